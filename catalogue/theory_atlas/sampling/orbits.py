"""Metropolis moves along field redefinitions: linear maps of the couplings that keep a piece.

They need no Newton step, and the piece's normals give the factor by which they stretch its area.
"""

from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy.linalg import expm

from theory_atlas.branches.measuring.meter import Meter
from theory_atlas.numerics.batches import QUICK, in_batches
from theory_atlas.numerics.matrices import dot, eliminated, orthonormalised, transposed
from theory_atlas.numerics.newton import REGULAR
from theory_atlas.numerics.padding import Array, Floats, unit
from theory_atlas.numerics.polynomials import Equations

_MAPS, _STEPS = 64, 16
"""Maps to choose from, and moves in one call. More moves leave points less alike, at a cost in proportion."""
_STRIDE = 1.5
"""The typical size of a map's exponent. More moves further, and is accepted less often."""
_NUDGE, _KEPT = 1e-4, 1e-3
"""A generator keeps the piece if so short a step along it leaves the piece by under this share of itself."""
_TRIED = 16
_STEEPEST = 1e6
"""Under a larger hierarchy, the rounding of a map would swamp the smallest couplings."""


@dataclass(frozen=True)
class Orbits:
    meter: Meter
    maps: Floats
    """Each with its inverse, in orthonormal coordinates on the span. They keep volumes."""

    @classmethod
    def of(cls, meter: Meter, generators: Floats, points: Floats) -> Self | None:
        """From the combinations of generators, which act on couplings, that keep the piece at `points`."""
        if meter.hierarchy > _STEEPEST or not len(points):
            return None
        points, axes = points[:_TRIED], meter.span.projection @ meter.span.basis
        nudged = unit(points + _NUDGE * points @ generators.mT).reshape(-1, points.shape[1])
        away = (meter.project(nudged, 4)[0] - nudged).reshape(len(generators), len(points), -1) / _NUDGE
        # Points near a singular one, whose normals are mostly rounding, are left out.
        away = away[:, np.argsort(np.linalg.norm(away, axis=(0, 2)))[: len(points) // 2 + 1]]
        mixing, leaks, _ = np.linalg.svd(away.reshape(len(generators), -1) / len(points) ** 0.5)
        kept = axes.T @ np.tensordot(mixing.T[(leaks > 10 * _KEPT).sum() :], generators, 1) @ axes
        size = axes.shape[1]
        kept -= np.trace(kept, axis1=1, axis2=2)[:, None, None] * np.eye(size) / size
        _, lengths, rows = np.linalg.svd(kept.reshape(len(kept), size**2), full_matrices=False)
        if not len(rows := rows[lengths > _KEPT]):
            return None
        amounts = np.random.default_rng(0).normal(size=(_MAPS, len(rows))) * _STRIDE / len(rows) ** 0.5
        exponents = (amounts @ rows).reshape(_MAPS, size, size)
        return cls(
            meter, np.array([[meter.span.square(expm(sign * e)) for sign in (1, -1)] for e in exponents])
        )

    def stirred(self, points: Floats, generator: np.random.Generator, width: int = 0) -> Floats:
        """A point stays put unless the equations fix the moved one to its last digits."""
        span, maps = self.meter.span, self.maps[generator.integers(_MAPS, size=_STEPS)]
        data = self.meter.equations, span.square(span.basis), maps, self.meter.dimension
        coordinates = span.variables(points) @ np.linalg.pinv(span.square(span.basis)).T
        coins = generator.random((len(points), 2, _STEPS))
        (moved,) = in_batches(_stirred, data, coordinates, coins, width=width)
        moved, blurs = self.meter.project(span.points(moved), 4, width)
        return np.where(blurs[:, None] < REGULAR, moved, points)


@jax.jit(compiler_options=QUICK)
def _stirred(data: tuple[Equations, Array, Array, int], coordinates: Array, coins: Array) -> tuple[Array]:
    equations, basis, maps, dimension = data
    is_real = equations.inverse_degrees > 0

    def move(state: Array, given: tuple[Array, Array]) -> tuple[Array, None]:
        (points, normals, height), (pair, (side, chance)) = state, given
        moved = jnp.where(side < 0.5, pair[0] @ points, pair[1] @ points)
        back, forth = (jnp.tensordot(each, normals, (0, 0)) for each in pair)
        turned = jnp.where(side < 0.5, forth, back)
        gram = dot(turned[:, :, None], turned[:, None]) + jnp.diag(~is_real)[..., None]
        reached = (eliminated(gram)[1] - dimension * jnp.log(dot(moved, moved))) / 2
        is_taken = jnp.log(chance) < reached - height
        return jax.tree.map(
            lambda new, old: jnp.where(is_taken, new, old), (moved, turned, reached), state
        ), None

    gradients = jnp.tensordot(basis, equations(basis @ coordinates)[2], (0, 0))
    normals = transposed(orthonormalised(transposed(gradients))[0])
    start = coordinates, normals, jnp.zeros(coordinates.shape[1])
    return (basis @ lax.scan(move, start, (maps, coins))[0][0],)
