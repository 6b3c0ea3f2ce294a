"""How the prior spreads along the paths on which all the masses grow together.

Multiplying each coupling of mass dimension Δ by e^(sΔ) multiplies every mass by e^s, keeps α and γ, and maps
a branch to itself. So a sample can stand for all its images, each in proportion to the prior's density there
times the Jacobian of the map. That leaves every mean unbiased, and reaches masses that no sample has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from theory_atlas.algebra.polynomials.equations import Equation
from theory_atlas.probes.probe import Floats

_RANK_GAP = 1e-7
"""A singular value of unit gradients counts as zero below this."""


@dataclass(frozen=True, eq=False)
class Rescaling:
    """For the unit sphere, on the cone of this `dimension` that `equations` cut out.

    With no `equations` at all, it is for the prior that is uniform in the arctangent of each coupling.
    """

    mass_dimensions: Sequence[int]
    dimension: int
    equations: Sequence[Equation] | None

    def shares(self, points: Floats, shifts: Floats) -> Floats | None:
        """For each point, the share of each s in `shifts`. None if the equations do not fix the tangents."""
        powers = np.array(self.mass_dimensions)
        if self.equations is None:
            moved = (np.outer(x, np.exp(shifts * n)) for x, n in zip(points.T, powers, strict=True) if n)
            logs = shifts * powers.sum() - sum(np.log1p(x**2) for x in moved) + 0 * points[:, :1]
        elif (tangents := self._tangents(points[:1] if self._is_flat else points)) is None:
            return None
        else:
            powers = powers - powers.min()  # A common factor is undone by the return to the sphere.
            radii = points**2 @ np.exp(2 * np.outer(powers, shifts))
            logs = _log_stretch(tangents, powers, shifts) - self.dimension / 2 * np.log(radii)
        densities = np.exp(logs - logs.max(axis=1, keepdims=True))
        return densities / densities.sum(axis=1, keepdims=True)

    @property
    def _is_flat(self) -> bool:
        """Then one point's tangents serve for all."""
        return all(each.degree == 1 for each in self.equations or ())

    def _tangents(self, points: Floats) -> Floats | None:
        """Orthonormal rows that span the cone's tangent space at each point."""
        count, size = points.shape
        if not self.equations:
            return np.broadcast_to(np.eye(size), (count, size, size)) if self.dimension == size else None
        normals = np.stack([equation.gradient(points) for equation in self.equations], axis=1)
        normals /= np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-300)
        _, sizes, axes = np.linalg.svd(normals, full_matrices=normals.shape[1] < size)
        rank = np.sum(np.median(sizes, axis=0) > _RANK_GAP)
        return axes[:, rank:] if rank == size - self.dimension else None


def _log_stretch(tangents: Floats, powers: Floats, shifts: Floats) -> Floats:
    """The logarithm of the factor by which the map stretches areas: half that of det(T e^(2sΔ) Tᵀ).

    The matrix is a polynomial in e^(2sΔ) with a unit sum of coefficients, so one companion matrix
    for each point gives the determinant at every s.
    """
    count, size, _ = tangents.shape
    unit = max(np.gcd.reduce(powers), 1)
    degree = max(powers.max() // unit, 1)
    companion = np.tile(np.eye(degree * size, k=-size), (count, 1, 1))
    for order in range(degree):
        choices = np.array([comb(power // unit, order + 1) for power in powers])
        companion[:, :size, order * size : (order + 1) * size] = -(tangents * choices) @ tangents.mT
    roots = np.linalg.eigvals(companion) if degree > 1 else np.linalg.eigvalsh(companion)
    growth = np.expm1(2 * unit * shifts)
    with np.errstate(divide="ignore"):
        # The determinant's degree is at most the sum of the powers, so the other roots are zero.
        ordered = np.take_along_axis(roots, np.argsort(-np.abs(roots)), axis=1)[
            :, : int(powers.sum() // unit)
        ]
        logs = (np.log(np.abs(1 - root[:, None] * growth)) for root in ordered.T)
        return sum(logs, np.zeros((count, len(shifts)))) / 2
