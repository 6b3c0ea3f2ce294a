"""The last look at a piece on which no proof closes and no random point is healthy: a climb toward health.

Each healthy pole is an eigenvalue of its block that rises through zero. The unitarity likelihood is high
where enough eigenvalues are negative at a small momentum, and positive at a large one. A climb that reaches a
healthy point shows that a branch exists. One that does not shows nothing.
"""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from theory_atlas.branches.measuring.membership import PieceFilter
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.numerics.padding import Array, Floats
from theory_atlas.sampling.scouting import typical_points

_CLIMBERS = 128
_ROUNDS = 300
"""More finds narrower regions, and wastes longer on sick pieces."""
_WINDOW = 10.0
"""The likelihood asks for squared masses within this factor of the theory's unit."""
_SHARPNESS = 10.0
_ENOUGH_HEALTHY = 32
_STEP_RANGE = 30.0


@np.errstate(all="ignore")
def climb(piece_filter: PieceFilter) -> Floats:
    """Some healthy points, if it reaches any. Like scouting, it has a seed of its own."""
    generator, starts = np.random.default_rng(0), typical_points(piece_filter)
    if not len(starts):
        return starts
    points = generator.choice(starts, _CLIMBERS)
    heights = _height(piece_filter, points)
    for _ in range(_ROUNDS):
        if np.isposinf(heights).sum() >= _ENOUGH_HEALTHY:
            break
        steps = generator.normal(size=points.shape) * _STEP_RANGE ** -generator.random((len(points), 1))
        trials = piece_filter.meter.project(points + steps / np.sqrt(points.shape[1]), 12)[0]
        reached = _height(piece_filter, trials)
        taken = (reached >= heights) & (reached > -np.inf)
        points[taken], heights[taken] = trials[taken], reached[taken]
        order, culled = np.argsort(heights, kind="stable"), _CLIMBERS // 16
        worst, best = order[:culled], order[-culled:]
        points[worst], heights[worst] = points[best], heights[best]
    return points[np.isposinf(heights)]


def _height(piece_filter: PieceFilter, points: Floats) -> Floats:
    """Infinite at a healthy point."""
    meter = piece_filter.meter
    heights = np.where(meter.measure(points).is_healthy, np.inf, _log_likelihood(piece_filter.finder, points))
    return np.where(meter.contains(points), heights, -np.inf)


def _log_likelihood(finder: PoleFinder, points: Floats) -> Floats:
    momenta = np.sqrt(finder.characteristic.mass_unit * np.array([1 / _WINDOW, _WINDOW]))
    total = np.zeros(len(points))
    for block, count in finder.wanted:
        terms = block.sector.orthonormal
        ends = np.einsum("cnab,kn->ckab", terms, np.vander(momenta, terms.shape[1], increasing=True))
        total += np.asarray(_rising(ends, np.nan_to_num(points), block.gauge_modes, count))
    return total


@jax.jit(static_argnums=(2, 3))
def _rising(ends: Array, points: Array, gauge_modes: int, count: int) -> Array:
    """How surely so many neighbouring eigenvalues change sign, without those of the gauge modes."""
    values = jnp.linalg.eigvalsh(jnp.tensordot(points, ends, 1))
    values = jnp.sort(jnp.take_along_axis(values, jnp.argsort(jnp.abs(values))[..., gauge_modes:], axis=-1))
    values *= _SHARPNESS / jnp.maximum(jnp.abs(values).max(axis=-1, keepdims=True), 1e-300)
    rising = jax.nn.log_sigmoid(-values[:, 0]) + jax.nn.log_sigmoid(values[:, 1])
    return rising[:, sliding_window_view(np.arange(rising.shape[1]), count)].sum(axis=2).max(axis=1)
