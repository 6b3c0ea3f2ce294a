"""The one measurement that every sampler feeds: whether points lie on a piece, their poles, and their health.

A `Meter` is plain arrays, so it runs wherever JAX does. Its points are rows of couplings of unit length.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from theory_atlas.branches.measuring.measured import Measured, PointStatus
from theory_atlas.numerics.batches import in_batches
from theory_atlas.numerics.newton import descend
from theory_atlas.numerics.padding import Array, Floats, Indices, Mask, padded, unit
from theory_atlas.numerics.polynomials import Equations, Forms, variables_for
from theory_atlas.spectra.batched.sectors import SectorArrays

_VANISHES = 1e-8
_CLEAR = 1e-11
"""Shares of a polynomial's size. Less than the first may be a zero, and more than the second may be none."""
_NUDGE, _MILD = 1e-12, 1e4
"""Rounding leaves less than the first in a variable. A hierarchy past the second has values that small."""
_SIGNED = 1e-2
"""Values with a smaller relative error than this have the right sign."""


class Span(NamedTuple):
    """The linear hull of a piece. Kernels work in its free couplings, padded with zeros."""

    free: Indices
    projection: Floats
    """From the free couplings to all of them, as (couplings, free)."""
    basis: Floats
    """From orthonormal coordinates to the free couplings."""

    def variables(self, points: Floats) -> Floats:
        return padded(points[:, self.free], (len(points), variables_for(len(self.free))))

    def points(self, variables: Floats) -> Floats:
        # Adding zero turns -0.0 into 0.0.
        return unit(variables[:, : len(self.free)] @ self.projection.T) + 0.0

    def square(self, matrix: Floats) -> Floats:
        """A map of the free couplings, padded for a kernel."""
        return padded(matrix, [variables_for(len(self.free))] * 2)


class Signs(NamedTuple):
    """Inequalities: each of `signs`, times the `factors` that its row of `has` marks, must be positive."""

    factors: Forms
    has: Floats
    signs: Floats

    def judge(self, variables: Floats) -> tuple[Mask, Mask]:
        """Where they surely hold, and where rounding leaves a doubt."""
        values, sizes = self.factors.at(variables)
        is_clear: Array = (np.abs(values) > _CLEAR * sizes).all(axis=1)
        return is_clear & (((values < 0) @ self.has.T + (self.signs < 0)) % 2 == 0).all(axis=1), ~is_clear


@dataclass(frozen=True)
class Meter:
    span: Span
    dimension: int
    equations: Equations
    """As many as the codimension in the span."""
    hierarchy: float
    """The largest ratio between two coefficients of one of those."""
    vanishing: Forms
    nonzero: Forms
    is_solved: bool
    """Otherwise nothing has removed the solutions with a massless or gauge mode, and the sectors must."""
    sectors: Sequence[SectorArrays]
    """Those with a pole at least, and all unless `is_solved`."""
    accuracy: float
    """A healthy point whose masses or residues have a larger relative error is `UNRESOLVED`."""
    massless: Callable[[Floats], tuple[Mask, Mask]] | None
    """From the variables, where the massless particles are surely healthy, and where that is in doubt."""
    mass_flip: Floats | None
    """The signs of the couplings that take z to -z, if there are such and they keep the piece."""

    @property
    def codimension(self) -> int:
        return len(self.span.free) - self.dimension

    @property
    def images(self) -> int:
        """How many points `fold` takes to one."""
        return 2 if self.mass_flip is None else 4

    def iterations(self, usual: int) -> int:
        """Of Newton's method. Toward two roots that nearly meet, each only halves the distance."""
        return usual + 2 * max(int(np.log2(self.hierarchy)) - 10, 0)

    def project(self, points: Floats, iterations: int, width: int = 0) -> tuple[Floats, Floats]:
        """The nearest points of the piece to some that are close, and how far rounding could move each."""
        span = self.span
        variables = points @ span.projection @ span.basis @ span.basis.T
        if not self.codimension:
            return span.points(variables), np.zeros(len(points))
        data = self.equations, span.square(span.basis @ span.basis.T), iterations
        found, blurs = in_batches(
            descend, data, padded(variables, (len(points), self.equations.shape[0])), width=width
        )
        return span.points(found), blurs

    def distance(self, points: Floats) -> Floats:
        """From the piece, on the unit sphere. Accurate when small; otherwise only known not to be small."""
        return np.nan_to_num(np.linalg.norm(self.project(unit(points), 3)[0] - unit(points), axis=1), nan=1.0)

    def contains(self, points: Floats) -> Mask:
        return self.place(points)[0]

    def place(self, points: Floats) -> tuple[Mask, Floats]:
        """Which points of the span lie on the piece, clear of its edges, and each one's largest residual."""
        variables = self.span.variables(points)
        values, sizes = self.vanishing.at(variables)
        inside: Array = np.isfinite(points).all(axis=1) & (np.abs(values) <= _VANISHES * sizes).all(axis=1)
        residuals = np.abs(values).max(axis=1, initial=0.0)
        constants = [] if self.is_solved else [sector.constant for sector in self.sectors]
        # Only a nudge shows that a term is nothing but the rounding of a variable that should be zero.
        nudge = _NUDGE * min(_MILD / self.hierarchy, 1.0) ** 2 * np.sin(np.arange(variables.shape[1]) + 1)
        for nonzero in (self.nonzero.at, *constants):
            values, sizes = nonzero(variables)
            blurs = np.abs(nonzero(variables + nudge)[0] - values) if self.codimension else 0.0
            inside &= (np.abs(values) > np.maximum(_CLEAR * sizes, blurs)).all(axis=1)
        return inside, residuals

    @np.errstate(all="ignore")
    def unwanted(self, measured: Measured) -> Floats:
        """The largest term of a determinant that the target forbids, over c0, at the heaviest mass."""
        variables, largest = self.span.variables(measured.points), np.zeros(len(measured))
        radii = np.abs(measured.masses).max(axis=1) if measured.masses.shape[1] else None
        for sector in self.sectors:
            radius = np.reshape(sector.mass_unit if radii is None else radii, (-1, 1))
            terms = sector.coefficients(variables)[0] * radius ** np.arange(sector.degree + 1)
            largest = np.maximum(
                largest, np.abs(terms / terms[:, :1])[:, sector.count + 1 :].max(1, initial=0)
            )
        return largest

    def measure(self, points: Floats) -> Measured:
        """For points of the piece."""
        return self._with_massless(self._massive(points))

    def fold(self, points: Floats) -> Measured:
        """Measure each point's healthy mirror image, where it has one.

        Reversing the action reverses every residue, and reversing z every squared mass. Both are
        isometries of the piece, so at most one of `images` points is healthy and areas are kept.
        """
        if not any(sector.count for sector in self.sectors):  # Only massless particles tell the two apart.
            is_sick = self.measure(points).statuses == PointStatus.SICK_MASSLESS
            return self.measure(np.where(is_sick[:, None], -points, points) + 0.0)
        if self.mass_flip is not None:
            sector = next(each for each in self.sectors if each.count)
            lowest = sector.coefficients(self.span.variables(points))[0][:, :2]
            points = np.where(np.equal(*np.sign(lowest.T))[:, None], points * self.mass_flip, points)
        measured = self._massive(points)
        reverse = (measured.statuses == PointStatus.GHOST) & (measured.residues < 0).all(axis=1)
        sign, statuses = np.where(reverse, -1.0, 1.0)[:, None], self._resolved(measured)
        mirrored = replace(measured, points=points * sign + 0.0, residues=measured.residues * sign)
        return self._with_massless(replace(mirrored, statuses=np.where(reverse, statuses, measured.statuses)))

    def _massive(self, points: Floats) -> Measured:
        variables, none = self.span.variables(points), np.empty((len(points), 0))
        poles = [sector.poles(variables) for sector in self.sectors if sector.count]
        masses, residues, errors = (np.hstack([none, *(each[n] for each in poles)]) for n in range(3))
        faults = {
            PointStatus.COMPLEX_MASS: np.any([np.zeros(len(points)), *(p.is_complex for p in poles)], axis=0),
            PointStatus.TACHYON: (masses < 0).any(axis=1),
            PointStatus.GHOST: ((residues < 0) & (errors < _SIGNED)).any(axis=1),
        }
        errors = np.where(np.isfinite(residues * errors), errors, np.inf).max(axis=1, initial=0.0)
        measured = Measured(points, masses, residues, np.zeros(len(points), dtype=int), errors)
        return replace(
            measured, statuses=np.select(list(faults.values()), list(faults), self._resolved(measured))
        )

    def _resolved(self, measured: Measured) -> Indices:
        return np.where(measured.errors <= self.accuracy, PointStatus.HEALTHY, PointStatus.UNRESOLVED)

    def _with_massless(self, measured: Measured) -> Measured:
        if self.massless is None or not measured.is_healthy.any():
            return measured
        verdicts, statuses = (
            self.massless(self.span.variables(measured.points[measured.is_healthy])),
            measured.statuses.copy(),
        )
        causes = [PointStatus.HEALTHY, PointStatus.UNRESOLVED]
        statuses[measured.is_healthy] = np.select(verdicts, causes, PointStatus.SICK_MASSLESS)
        return replace(measured, statuses=statuses)
