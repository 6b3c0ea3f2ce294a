"""Where the flags of all blocks put their zeros, as arrays that treat the blocks at once.

Each block is padded to the size of the largest. In a flag's frame the null vectors come first, then the
kernel, then the states that keep their poles, and last the partners that M pairs with the null vectors.
"""

from functools import cached_property
from itertools import product
from math import lgamma

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from theory_atlas.algebra.equations import Floats
from theory_atlas.branches.flags import Pencils

_ROUNDING = 1e-9


class FlagLayout:
    """For a piece that spans `basis`. Its variables are the masses, and then the kinetic terms in that span.

    Arrays of matrices have the shape (n, n, blocks, 1), and the last axis stands for the batch.
    """

    def __init__(self, pencils: Pencils, basis: Floats) -> None:
        self.pencils, self.masses = pencils, len(pencils.mass_couplings)
        axes, lengths, _ = np.linalg.svd(basis[pencils.kinetic_couplings], full_matrices=False)
        axes = axes[:, lengths > _ROUNDING]
        self.kinetics = axes.shape[1]
        self.to_couplings = np.zeros((self.masses + self.kinetics, pencils.size))
        self.to_couplings[: self.masses, pencils.mass_couplings] = np.eye(self.masses)
        self.to_couplings[self.masses :, pencils.kinetic_couplings] = axes.T
        self.to_couplings *= basis.any(axis=1)
        in_span = {block: np.tensordot(axes.T, block.float_kinetics, 1) for block in pencils.blocks}
        self.blocks = [block for block, each in in_span.items() if np.abs(each).max(initial=0) > _ROUNDING]
        """Those whose K does not vanish on the span."""
        self.size = max((block.size for block in self.blocks), default=0)
        self._matrices = [(block.float_masses, in_span[block]) for block in self.blocks]
        self.zeros = [
            (b, i, j)
            for b, block in enumerate(self.blocks)
            for i in range(block.depth + block.kernel)
            for j in range(i, block.size - min(i, block.depth))
        ]
        """Of K, as (block, row, column)."""
        self._turns = [
            (b, i, j)
            for b, block in enumerate(self.blocks)
            for i in range(block.depth + block.kernel)
            for j in (
                range(i + 1, block.size - 1 - i)
                if i < block.depth
                else range(block.depth + block.kernel, block.size - block.depth)
            )
        ]
        """The flags' angles: each turns one vector toward another."""

    @property
    def fibre(self) -> int:
        """The dimension of the kinetic terms that flags allow, where their conditions are independent."""
        return self.kinetics - len(self.zeros)

    @property
    def dimension(self) -> int:
        return self.masses + len(self._turns) + self.fibre

    @cached_property
    def mass_matrices(self) -> Floats:
        """(n, n, blocks, variables), like `kinetic_matrices`."""
        return self._padded([masses for masses, _ in self._matrices])

    @cached_property
    def kinetic_matrices(self) -> Floats:
        return self._padded([kinetics for _, kinetics in self._matrices])

    @cached_property
    def zero_places(self) -> NDArray[np.intp]:
        """The blocks, rows and columns of `zeros`, first those that fix the angles."""
        generator = np.random.default_rng(0)
        kinetic, inverse = generator.normal(size=(2, *self.in_kinetic.shape))
        kinetic, inverse = ((each + each.swapaxes(0, 1))[..., 0] for each in (kinetic, inverse))
        kinetic *= self.in_kinetic[..., 0]
        upper = np.triu(np.ones((self.size, self.size)))
        inverse *= np.einsum("ik,klb,jl->ijb", upper, self.in_mass[..., 0], upper) > 0
        pair = np.stack([np.einsum("ijb,jkb->ikb", inverse, kinetic), kinetic])
        slopes = (self._turn_slopes(self.zeros) @ pair.ravel()).reshape(len(self.zeros), -1)
        chosen: list[int] = []
        # The zeros beside K's other entries depend on the fewest angles, which keeps the elimination exact.
        for index in sorted(range(len(self.zeros)), key=lambda z: -sum(self.zeros[z][1:])):
            if self._turns and np.linalg.matrix_rank(slopes[[*chosen, index]], _ROUNDING) > len(chosen):
                chosen.append(index)
        others = [index for index in range(len(self.zeros)) if index not in chosen]
        return np.array(self.zeros)[chosen + others].T

    @cached_property
    def turn_slopes(self) -> csr_array:
        """From the entries of M^-1 K and of K to the slope of each zero along each angle."""
        return csr_array(self._turn_slopes(self.zero_places.T.tolist()))

    @cached_property
    def zero_tensors(self) -> tuple[Floats, Floats]:
        """For each zero its block's M and K, as (zeros, n * n, variables)."""
        blocks = self.zero_places[0]
        return _by_block(self.mass_matrices, blocks), _by_block(self.kinetic_matrices, blocks)

    @cached_property
    def border_places(self) -> NDArray[np.intp]:
        """The blocks, rows and columns of the entries of K that have only zeros before and above them."""
        before = np.cumsum(np.cumsum(self.in_kinetic[..., 0], axis=0), axis=1)
        places = np.argwhere((before == 1) & self.in_kinetic[..., 0]).tolist()
        inside = [(b, i, j) for i, j, b in places if i <= j < self.blocks[b].size]
        return np.array(inside, dtype=np.intp).reshape(-1, 3).T

    @cached_property
    def border_tensors(self) -> Floats:
        """For each of those its block's K, as (entries, n * n, variables)."""
        return _by_block(self.kinetic_matrices, self.border_places[0])

    @cached_property
    def in_kinetic(self) -> NDArray[np.bool_]:
        mask = np.ones((self.size, self.size, len(self.blocks), 1), dtype=bool)
        for b, i, j in self.zeros:
            mask[i, j, b] = mask[j, i, b] = False
        return mask

    @cached_property
    def in_mass(self) -> NDArray[np.bool_]:
        """The entries of M that are not zero, in a flag's frame among states that make M its own inverse."""
        row, column = np.indices((self.size, self.size))
        nearest, furthest = np.minimum(row, column), np.maximum(row, column)
        masks = [
            (row + column == each.size - 1) | ((nearest >= each.depth) & (furthest < each.size - each.depth))
            for each in self.blocks
        ]
        return np.stack(masks, axis=2)[..., None]

    @cached_property
    def turn_powers(self) -> Floats:
        """(n, blocks): the power of each vector's length by which the angles of the two frames differ."""
        powers = np.zeros((self.size, len(self.blocks)))
        for b, i, j in self._turns:
            powers[i, b] += 1
            powers[j, b] += 1 if i < self.blocks[b].depth else -1
        return powers

    @cached_property
    def log_volumes(self) -> Floats:
        """Of all the flags of each block, by the number of M's negative eigenvalues."""
        found = np.full((len(self.blocks), self.size + 1), -np.inf)
        for row, block in zip(found, self.blocks, strict=True):
            for downs in range(block.depth, block.size - block.depth + 1):
                sides = product((downs, block.size - downs), range(block.depth))
                row[downs] = -sum(lgamma((side - stage) / 2) for side, stage in sides)
        return found

    @cached_property
    def choices(self) -> list[tuple[int, slice]]:
        """For each vector that a flag chooses, its block and where its noise is. The masses' comes first."""
        found, start = [], self.masses
        # Without poles, the kernel fills what the null vectors leave, and so is no choice.
        for b, block in enumerate(self.blocks):
            for _ in range(block.depth + block.kernel * bool(block.poles)):
                found.append((b, slice(start, start := start + block.size)))
        return found

    @property
    def width(self) -> int:
        """Of the noise. Its last part is for the kinetic terms."""
        return (self.choices[-1][1].stop if self.choices else self.masses) + self.kinetics

    @cached_property
    def picking(self) -> tuple[NDArray[np.intp], Floats, Floats, Floats]:
        """How noise becomes a frame: four arrays for the columns that are made orthonormal.

        They are the noise in each entry or -1; what stands in for none; the sign of M to which each column is
        confined, or 0; and how the columns then combine. A null vector is a positive plus a negative one.
        """
        shape = (self.size, self.size, len(self.blocks))
        places, spare, sides = np.full(shape, -1), np.zeros(shape), np.zeros(shape[1:])
        combined = np.zeros(shape)
        for b, block in enumerate(self.blocks):
            size, depth = block.size, block.depth
            spare[:, :, b] = np.eye(self.size)
            spare[:size, :size, b] = np.random.default_rng(size).normal(size=(size, size))
            for stage, columns in enumerate(each for own, each in self.choices if own == b):
                for column in (stage, depth + stage) if stage < depth else (depth + stage,):
                    places[:size, column, b] = range(columns.start, columns.stop)
            sides[:depth, b], sides[depth : 2 * depth, b] = 1, -1
            for column in range(2 * depth, self.size):
                combined[column, column - depth * (column < size), b] = 1
            for stage in range(depth):
                pair = np.ix_([stage, depth + stage], [stage, size - 1 - stage], [b])
                combined[pair] = np.array([[[1], [1]], [[1], [-1]]]) / 2**0.5
        return places, spare[..., None], sides[..., None], combined[..., None]

    def _turn_slopes(self, zeros: list) -> Floats:
        """A null vector turns by M^-1 times an antisymmetric matrix, which keeps M."""
        slopes = np.zeros((len(zeros), len(self._turns), 2, self.size, self.size, len(self.blocks)))
        for (zero, (b, *place)), (turn, (own, i, j)) in product(enumerate(zeros), enumerate(self._turns)):
            for row, column in (place, place[::-1]) if own == b else ():
                is_null = i < self.blocks[b].depth
                slopes[zero, turn, int(not is_null), j, column, b] += row == i
                slopes[zero, turn, 0, i, column, b] -= is_null and row == j
        return slopes.reshape(-1, 2 * self.size**2 * len(self.blocks))

    def _padded(self, matrices: list[Floats]) -> Floats:
        padded = np.zeros((self.size, self.size, len(matrices), len(matrices[0])))
        for b, each in enumerate(matrices):
            padded[: each.shape[1], : each.shape[1], b] = each.transpose(1, 2, 0)
        return padded


def _by_block(matrices: Floats, blocks: NDArray[np.intp]) -> Floats:
    return matrices.reshape(-1, *matrices.shape[2:]).swapaxes(0, 1)[blocks]
