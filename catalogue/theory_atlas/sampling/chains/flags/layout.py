"""From a piece and its blocks to the arrays of a `FlagMap`."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product
from operator import le
from typing import NamedTuple

import jax
import numpy as np
from scipy.linalg import block_diag, null_space

from theory_atlas.branches.flags.flag_cells import Kernels
from theory_atlas.branches.flags.pencils import Pencils
from theory_atlas.branches.measuring.membership import PieceFilter
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.numerics.padding import Floats, padded, rounded_up
from theory_atlas.numerics.polynomials import variables_for
from theory_atlas.sampling.chains.flags.parametrisation import FlagBlock, FlagMap
from theory_atlas.sampling.chains.flags.symmetries import ROUNDING, States, mass_spectra, redefinitions
from theory_atlas.sampling.chains.flags.walk import Kind, Moves
from theory_atlas.wave.characteristic import characteristic_of

_KERNEL = 1e-11
_COVERED, _INDEPENDENT = 0.9, 1e-7
"""Below one, since some of a piece that flags do cover lies very near dependent conditions."""

Places = list[tuple[int, int]]


class _Block(NamedTuple):
    """In a flag's frame the null vectors come first, then K's kernel, and last the null vectors' partners."""

    mass: Floats
    kinetic: Floats
    depth: int
    kernel: int

    @property
    def size(self) -> int:
        return len(self.mass)

    @property
    def kinetic_zeros(self) -> Places:
        return [
            (i, j) for i in range(self.depth + self.kernel) for j in range(i, self.size - min(i, self.depth))
        ]

    @property
    def turns(self) -> Places:
        """The angles that move the flag. Those of null vectors come first, and keep M as it is."""
        held = self.depth + self.kernel
        nulls = [(i, j) for i in range(self.depth) for j in range(i + 1, self.size - 1 - i)]
        return [*nulls, *product(range(self.depth, held), range(held, self.size - self.depth))]

    @property
    def free(self) -> Places:
        return [each for each in _upper(self.size) if each not in self.kinetic_zeros]

    @property
    def usual_sizes(self) -> tuple[int, ...]:
        """They hold the zeros, free entries, angles and conditions of the deepest flags."""
        return *[(self.size + 1) ** 2 // 4] * 2, max((self.size - 1) ** 2 // 4, 1), self.size

    @property
    def is_usual(self) -> bool:
        zeros, angles = len(self.kinetic_zeros), len(self.turns)
        return all(map(le, (zeros, len(self.free), angles, zeros - angles), self.usual_sizes))

    def arrays(self, links: Floats, states: States, *, is_usual: bool) -> FlagBlock:
        """Padded to the usual sizes or to the largest, so that two programs serve a theory's pieces."""
        size, zeros, entries = self.size, self.kinetic_zeros, len(_upper(self.size))
        largest = entries, entries, max(size**2 // 4, 1), entries
        count, free, angles, conditions = self.usual_sizes if is_usual else largest
        shape = 2, rounded_up(len(self.turns), (angles,)), count
        powers, turn_entries, turn_signs = np.zeros(size), np.zeros(shape, dtype=int), np.zeros(shape)
        for angle, (p, q) in enumerate(self.turns):
            is_null = p < self.depth
            powers[[p, q]] -= 1, 1 if is_null else -1
            for (zero, pair), slot in product(enumerate(zeros), range(2)):
                own, other = pair[slot], pair[1 - slot]
                if own == p or (own == q and is_null):
                    turn_entries[slot, angle, zero] = (size * (not is_null) + p + q - own) * size + other
                    turn_signs[slot, angle, zero] = 1 if own == p else -1
        spares = np.random.default_rng(0).normal(size=(len(zeros) - len(self.turns), len(zeros)))
        return FlagBlock(
            self.depth,
            self.kernel,
            states.representations,
            states.copies,
            powers,
            links,
            padded(np.array(self.free, dtype=int).reshape(-1, 2).T, (2, free), size),
            padded(np.array(zeros, dtype=int).reshape(-1, 2).T, (2, count), size),
            turn_entries,
            turn_signs,
            padded(spares, (conditions * (size > 1), count)),
        )

    def conditions_at(self, point: Floats) -> Floats:
        """K's zeros as linear forms, for the flag that this solution has."""
        rest, firsts, lasts = np.eye(self.size), list[Floats](), list[Floats]()
        for stage in range(self.depth + 1):
            values, axes = np.linalg.eigh(rest @ (self.kinetic @ point) @ rest.T)
            rest = axes.T[np.argsort(np.abs(values))] @ rest
            if stage < self.depth:
                turned = np.linalg.qr((rest[1:] @ (self.mass @ point) @ rest[0])[:, None], "complete")[0].T
                firsts, lasts, rest = (
                    [*firsts, rest[0]],
                    [turned[0] @ rest[1:], *lasts],
                    turned[1:] @ rest[1:],
                )
        frame = np.vstack([*firsts, rest, *lasts])
        return np.array([frame[i] @ (frame[j] @ self.kinetic) for i, j in self.kinetic_zeros])


def _upper(size: int) -> Places:
    return list(combinations_with_replacement(range(size), 2))


def _kernels(finder: PoleFinder, points: Floats) -> Kernels:
    """The largest that flags can have, given each K's usual nullity. A null vector takes two poles."""
    kernels = []
    for block, poles in zip(finder.characteristic.blocks, finder.counts, strict=True):
        zeros = (
            np.abs(np.linalg.eigvalsh(np.tensordot(points, block.pencil[:, -1].astype(float), 1))) < _KERNEL
        ).sum(1)
        nullity = max(int(np.quantile(zeros, 0.2)), 1)
        kernels.append(nullity - (block.degree - poles - nullity) % 2)
    return tuple(kernels)


def flag_map(piece_filter: PieceFilter, typical: Floats) -> tuple[FlagMap, Moves] | None:
    """None unless the piece's flags are free.

    `typical` are points of the piece that another method has found.
    """
    piece, span = piece_filter.piece, piece_filter.meter.span
    whole = characteristic_of(piece_filter.finder.characteristic.wave)  # With all the poles of each block.
    finder = PoleFinder(whole, piece_filter.finder.counts)
    kernels, terms = _kernels(finder, typical), [each.sector.orthonormal for each in whole.blocks]
    if not (pencils := Pencils.with_kernels(finder, kernels)):
        return None
    states, differences, repulsions = mass_spectra([each[pencils.mass_couplings, 0] for each in terms])
    axes = padded(span.projection @ span.basis, (len(span.projection), variables_for(len(span.free))))
    blocks = []
    for each, own, poles, kernel in zip(terms, states, finder.counts, kernels, strict=True):
        mass, kinetic = ((own.axes.T @ each[:, power] @ own.axes).T @ axes for power in (0, 2))
        scale = float(np.linalg.norm(kinetic)) / len(mass)  # With entries of like sizes, K moves more freely.
        is_bound, depth = poles < len(mass) and scale > ROUNDING, (len(mass) - poles - kernel) // 2
        blocks.append(_Block(mass, kinetic / max(scale, ROUNDING**0.5), is_bound * depth, is_bound * kernel))
    links = _links(blocks)
    fibre, masses = sum(len(each.free) for each in blocks) - len(links), len(pencils.mass_couplings)
    dimension = masses + fibre + sum(len(each.turns) for each in blocks)
    has_all_masses = np.linalg.matrix_rank(axes[pencils.mass_couplings], ROUNDING) == masses
    if not (fibre > 0 and has_all_masses and piece.dimension == dimension < len(span.free)):
        return None
    if not piece.is_solved:  # It may join the pieces of free flags to others.
        bound = [each for each in blocks if each.kinetic_zeros]
        conditions = [np.vstack([each.conditions_at(point) for each in bound]) for point in typical @ axes]
        if np.mean(np.linalg.svd(conditions, compute_uv=False)[:, -1] > _INDEPENDENT) < _COVERED:
            return None
    matrices = [np.stack([each.mass.T, each.kinetic.T], axis=-1) for each in blocks]
    group = redefinitions(matrices, [each.generators for each in states], dimension)
    if not group or differences.shape[1] + round(repulsions.sum()) != masses:
        return None
    links = padded(links, (rounded_up(len(links), (12,)), links.shape[1]))
    parts = np.hsplit(links, np.cumsum([each.size**2 for each in blocks])[:-1])
    is_usual = all(each.is_usual for each in blocks)
    arrays = tuple(each.arrays(parts[n], states[n], is_usual=is_usual) for n, each in enumerate(blocks))
    found = FlagMap(arrays, group, differences, repulsions, span.square(span.basis))
    return jax.device_put(found), _moves(found.noise_parts, blocks)


def _links(blocks: Sequence[_Block]) -> Floats:
    """Rows of symmetric matrices, one for each block, that are orthogonal to the K of any couplings."""
    kinetics = np.vstack([each.kinetic.reshape(each.size**2, -1) for each in blocks])
    mirrors = [np.arange(each.size**2).reshape(each.size, -1).T.ravel() for each in blocks]
    twists = block_diag(*(np.eye(len(each)) - np.eye(len(each))[each] for each in mirrors))
    return null_space(np.vstack([kinetics.T, twists]), ROUNDING).T


def _moves(sizes: list[int], blocks: Sequence[_Block]) -> Moves:
    """The most go to what is slowest to change: the eigenvalues' sizes, and the first vectors of flags."""
    part = np.repeat(np.arange(len(sizes)), sizes)
    logs, signs, kinetics = (part == number for number in (0, 1, part[-1]))
    moves = [(Kind.RESCALE, np.arange(len(part)) == value) for value in range(sizes[0])] * 2
    moves += [(Kind.FLIP, signs), (Kind.FLIP, kinetics)] * 2
    moves += [(Kind.DEEPEN, logs)] * 2 * sizes[0] + [(Kind.STIR, kinetics)] * 4
    for number, block in enumerate(blocks, 2):
        row = np.where(part == number, (np.arange(len(part)) - sum(sizes[:number])) // block.size, -1)
        for stage in range(block.depth):
            moves += [(Kind.STIR, row // 2 == stage)] * max(2 * (block.size - 2 * stage - 2), 1)
        if block.size - 2 * block.depth > 1:
            moves += [(Kind.STIR, row >= 2 * block.depth)] * (1 + 3 * bool(block.kernel))
    return Moves.of(moves)
