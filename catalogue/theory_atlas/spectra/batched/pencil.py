"""The massive poles of a block by linear algebra, where formulas would be too long or masses coincide.

A principal block of full rank is a gauge fixing. Its polynomial eigenvalue problem gives candidate
poles, and those at which the whole block keeps its rank are artefacts of that fixing. How many
roots lie at infinity, at zero and in the artefacts is counted once, at an exact generic point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice
from math import comb

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from theory_atlas.algebra.polynomials.local_form import divide_out
from theory_atlas.algebra.polynomials.minors import submatrix
from theory_atlas.spectra.batched.floats import ROUNDING, TOLERANCE, Array, Poles, balance, finite_or, worst
from theory_atlas.spectra.batched.residues import SAME_MASS, residues_at
from theory_atlas.spectra.exact.massive import eigenvalue_invariants
from theory_atlas.spectra.particles import Pole
from theory_atlas.wave.blocks import GENERIC_S, S, SpinBlock

_SHIFT = -0.7371
_GAUGE_CHOICES = 30
_GAP = 10


@dataclass(frozen=True, eq=False)
class Pencil:
    coefficients: NDArray[np.float64]
    longitudinal: NDArray[np.bool_]
    kept: NDArray[np.int64]
    """The states that the gauge fixing keeps."""
    at_zero: int
    candidates: int
    poles: int
    always_sick: bool

    @classmethod
    def at(cls, block: SpinBlock, monomials: Sequence[fmpq], poles: Sequence[Pole]) -> "Pencil":
        """`poles` are the block's own at the generic point."""
        first: tuple[int, ...] = ()
        for state in range(block.size):
            columns = replace(block, entries=tuple(x for x in block.entries if x.column <= state))
            first += (state,) * (columns.rank_at(monomials, GENERIC_S) > len(first))
        rank = len(first)
        matrix = block.matrix(monomials)
        options = []
        for kept in {first, *islice(combinations(range(block.size), rank), _GAUGE_CHOICES)}:
            invariants = eigenvalue_invariants(submatrix(matrix, kept))
            if len(invariants) > rank:
                at_zero, rest = divide_out(invariants[-1], S)
                options.append((rest.degree(), at_zero, kept))
        candidates, at_zero, kept = min(options)
        return cls(
            block.orthonormal(len(monomials)),
            np.array(block.longitudinal),
            np.array(kept),
            at_zero,
            candidates,
            sum(pole.order for pole in poles),
            any(pole.order > 1 for pole in poles),
        )

    def __call__(self, monomials: Array) -> Poles:
        if monomials.__array_namespace__() is np:
            return self.poles_at(monomials)
        from theory_atlas.spectra.batched.derivatives import differentiable_poles  # It imports JAX.

        return differentiable_poles(self, monomials)

    def poles_at(self, monomials: Array) -> Poles:
        xp = monomials.__array_namespace__()
        terms = xp.tensordot(monomials, self.coefficients, axes=1)
        sizes = xp.tensordot(xp.abs(monomials), np.abs(self.coefficients), axes=1)
        roots, doubtful = self._candidates(terms, sizes)
        if not self.candidates:
            return Poles(roots, roots, xp.where(doubtful, np.inf, 0.0))
        gauge = len(self.longitudinal) - len(self.kept)
        residues, nearness, errors = residues_at(terms, sizes, roots, self.longitudinal, gauge)
        if self.candidates > self.poles:
            order = xp.argsort(nearness, axis=-1)
            artefacts = xp.take_along_axis(nearness, order[..., self.poles :], axis=-1)
            doubtful = doubtful | xp.any(~(artefacts > SAME_MASS), axis=-1)
            roots, residues, errors = (
                xp.take_along_axis(part, order[..., : self.poles], axis=-1)
                for part in (roots, residues, errors)
            )
        if self.always_sick:
            residues, errors = xp.where(errors < TOLERANCE, residues, np.nan), xp.zeros_like(errors)
        return Poles(roots, residues, xp.where(doubtful, np.inf, worst(errors)))

    def _candidates(self, terms: Array, sizes: Array) -> tuple[Array, Array]:
        """The finite, non-zero roots of the gauge-fixed determinant, from eigenvalues 1 / (s - shift)."""
        xp = terms.__array_namespace__()
        rank, powers = len(self.kept), self.coefficients.shape[1]
        terms, sizes = (part[..., self.kept[:, None], self.kept] for part in (terms, sizes))
        # s is measured in units of the ratio of the lowest terms to the highest.
        present = np.flatnonzero(self.coefficients[..., self.kept[:, None], self.kept].any(axis=(0, 2, 3)))
        ends = xp.max(sizes[..., present[[0, -1]], :, :], axis=(-2, -1))
        unit = (ends[..., :1] / ends[..., 1:]) ** (1 / max(1, int(np.ptp(present))))
        weights = (unit ** np.arange(float(powers)))[..., None, None]
        shift = _SHIFT if self.at_zero else 0.0
        recentre = np.array(
            [[comb(n, j) * shift ** max(0, n - j) for n in range(powers)] for j in range(powers)]
        )
        terms = xp.einsum("jn,...nab->...jab", recentre, terms * weights)
        sizes = xp.einsum("n,...nab->...ab", np.abs(recentre[0]), sizes * weights)
        scales = balance(xp.sqrt(sizes * xp.swapaxes(sizes, -1, -2)))
        terms = terms * (scales[..., :, None] * scales[..., None, :])[..., None, :, :]

        centre, doubtful = finite_or(terms[..., 0, :, :], np.eye(rank))
        values = xp.linalg.svd(centre, compute_uv=False)
        doubtful = doubtful | ~(TOLERANCE * values[..., -1] > ROUNDING * xp.maximum(values[..., 0], 1.0))
        centre = xp.where(doubtful[..., None, None], np.eye(rank), centre)
        higher = xp.concatenate([terms[..., n, :, :] for n in range(1, powers)], axis=-1)
        width = higher.shape[-1]
        companion = np.eye(width, k=-rank) - np.eye(width, rank) @ xp.linalg.solve(centre, higher)
        companion, broken = finite_or(companion, 0.0)
        inverse = xp.linalg.eigvals(companion) + 0j

        noise = ROUNDING * xp.max(xp.abs(companion), axis=(-2, -1))
        inverse, unclear = _drop_nearest(inverse, 0.0, width - self.at_zero - self.candidates, noise)
        if self.at_zero:
            inverse, unclear_at_zero = _drop_nearest(inverse, -1 / shift, self.at_zero, noise)
            unclear = unclear | unclear_at_zero
        roots = unit * (shift + 1 / inverse)
        roots = xp.where(xp.abs(roots.imag) < SAME_MASS * xp.abs(roots), roots.real, roots)
        return roots, doubtful | broken | unclear


def _drop_nearest(values: Array, centre: float, count: int, noise: Array) -> tuple[Array, Array]:
    """All but the `count` values nearest to `centre`, and whether a clear gap fails to part the two."""
    xp = values.__array_namespace__()
    values = xp.take_along_axis(values, xp.argsort(xp.abs(values - centre), axis=-1), axis=-1)
    distances = xp.abs(values - centre)
    floor = xp.maximum(noise / TOLERANCE, _GAP * distances[..., count - 1] if count else 0.0)
    return values[..., count:], xp.any(~(distances[..., count : count + 1] > floor[..., None]), axis=-1)
