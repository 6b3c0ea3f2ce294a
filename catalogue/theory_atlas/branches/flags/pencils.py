"""Solutions as linear spaces: a block M + zK loses its poles where a flag of subspaces makes it triangular.

Take a vector v with M(v, v) = 0 and K v = 0. The block then has the poles of the smaller one on the vectors
that are M-orthogonal to v, taken modulo v. A last pole goes with any v for which K v = 0. Every solution
arises so, and once the masses and these vectors are chosen, the conditions on K are linear.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Self

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.polynomials.equations import Floats
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.branches.pieces import Piece


@dataclass(frozen=True, eq=False)
class Pencil:
    """A block M + zK that must lose some poles, as one exact matrix for each mass or kinetic coupling."""

    masses: NDArray[np.object_]
    kinetics: NDArray[np.object_]
    lengths: Floats
    """Of its states."""
    poles: int
    depth: int
    """The number of null vectors in its flag. The rest of its poles go with the rank of K."""

    @property
    def size(self) -> int:
        return len(self.lengths)

    @property
    def kernel(self) -> int:
        """The dimension on which K vanishes, once the null vectors are taken out."""
        return self.size - self.poles - 2 * self.depth

    @cached_property
    def float_masses(self) -> Floats:
        """Between normalised states."""
        return self.masses.astype(float) / np.outer(self.lengths, self.lengths)

    @property
    def stages(self) -> range:
        """The size of what is left of the block as each vector of the flag is chosen."""
        return range(self.size, self.poles, -2)

    def is_null(self, stage: int) -> bool:
        """Whether this stage's vector must have M(v, v) = 0."""
        return stage - self.poles >= 2


@dataclass(frozen=True, eq=False)
class Pencils:
    """The blocks of a theory in which each coupling is either a mass term or has two derivatives."""

    mass_couplings: NDArray[np.intp]
    kinetic_couplings: NDArray[np.intp]
    blocks: tuple[Pencil, ...]

    @classmethod
    def of_piece(cls, finder: PoleFinder, piece: Piece) -> Self | None:
        """With the deepest flags. None for a thin piece, and wherever `with_kernels` gives none."""
        blocks = zip(finder.characteristic.blocks, finder.counts, strict=True)
        found = cls.with_kernels(finder, [(block.degree - poles) % 2 for block, poles in blocks])
        return found if found and found.dimension == piece.dimension else None

    @classmethod
    def with_kernels(cls, finder: PoleFinder, kernels: Sequence[int]) -> Self | None:
        """None for any other theory, or where a block has gauge modes or mixes ranks."""
        blocks = finder.characteristic.blocks
        if not (finder.characteristic.is_symmetric and all(b.degree == b.sector.size for b in blocks)):
            return None
        in_masses, in_kinetics = np.any([block.pencil.astype(bool).any(axis=(2, 3)) for block in blocks], 0).T
        if (in_masses & in_kinetics).any():
            return None
        pencils = tuple(
            Pencil(
                block.pencil[in_masses, 0],
                block.pencil[in_kinetics, 1],
                np.sqrt([float(state.norm) for state in block.sector.states]),
                poles,
                (block.degree - poles - kernel) // 2,
            )
            for block, poles, kernel in zip(blocks, finder.counts, kernels, strict=True)
            if poles < block.degree
        )
        return cls(np.flatnonzero(in_masses), np.flatnonzero(in_kinetics), pencils) if pencils else None

    @property
    def size(self) -> int:
        return len(self.mass_couplings) + len(self.kinetic_couplings)

    @property
    def dimension(self) -> int:
        """Of the solutions at whose flags the linear conditions are independent."""
        return self.size - sum(2 * each.depth + comb(each.kernel + 1, 2) for each in self.blocks)

    def have_flags(self, masses: Floats) -> NDArray[np.bool_]:
        """Where each M has enough eigenvalues of both signs. Other real solutions are thin."""
        fits = np.ones(len(masses), dtype=bool)
        for block in sorted(self.blocks, key=lambda each: each.size):
            if needed := block.depth:
                values = np.linalg.eigvalsh(np.tensordot(masses[fits], block.float_masses, 1))
                fits[fits] = (values[:, needed - 1] < 0) & (values[:, -needed] > 0)
        return fits
