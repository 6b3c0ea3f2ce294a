"""The real points where random slices meet a piece, by Newton's method from many starts in each."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from theory_atlas.branches.measuring.meter import Meter
from theory_atlas.numerics.batches import QUICK, lanes, on_accelerator, side_by_side
from theory_atlas.numerics.matrices import dot
from theory_atlas.numerics.newton import REGULAR, newton, toward_quadrics
from theory_atlas.numerics.padding import Array, Floats, Indices, padded
from theory_atlas.numerics.polynomials import Equations

FEWEST_STARTS, MOST_STARTS = 8, 4096
_CHUNKS = 16
"""A call takes so many times `lanes()` starts."""
_DIFFERENT = 512
"""Starts in a call. If all its slices had the same few, they would share their luck."""
_GPU_CORES = 100
"""What a GPU is taken to be worth. More lets slices take branches from chains, and run for longer."""
_ITERATIONS = 11
"""And more for each equation. Fewer lose, unnoticed, roots that nearly meet. Their masses are extreme."""
_SAME_POINT = 1e-6
_GENTLE = 256
"""Under a larger hierarchy, a slice's own coordinates cannot tell neighbouring roots apart."""


class Roots(NamedTuple):
    """The distinct ones, the slice of each, how many starts led to each, and the number of slices."""

    points: Floats
    groups: Indices
    hits: Indices
    slices: int


def work_per_start(meter: Meter) -> float:
    """In nanoseconds of one core, or of a GPU, roughly."""
    equations = _equations(meter)
    closed, general = 200 + 4 * (equations.shape[1] + 1) ** 3, 3000 + equations.derivatives.size
    return (closed if _has_own_coordinates(meter) else general) / (_GPU_CORES if on_accelerator() else 1)


def slice_roots(meter: Meter, generator: np.random.Generator, slices: int, starts: int) -> Roots:
    """Of at least so many slices, with so many starts in each."""
    span, size, codimension = meter.span, len(meter.span.free), meter.codimension
    if not codimension:
        points = span.points(generator.normal(size=(slices, size)) @ span.basis.T)
        return Roots(points, np.arange(slices), np.ones(slices, dtype=int), slices)
    equations = _equations(meter)
    variables, rows = equations.shape
    count, iterations = _CHUNKS * lanes() // starts, meter.iterations(_ITERATIONS + 3 * codimension // 2)
    finest = 1.0 if meter.hierarchy <= _GENTLE else 1e-300
    hessians = equations.hessians() if _has_own_coordinates(meter) else None

    def solved(seed: int) -> tuple[Floats, Indices, Indices]:
        own, axes = np.random.default_rng(seed), np.zeros((count, rows + 1, variables))
        drawn = span.basis @ own.normal(size=(count, size, codimension + 1))
        axes[:, [*range(codimension), -1], :size] = np.linalg.qr(drawn)[0].mT
        firsts = own.normal(size=(rows + 1, max(starts, _DIFFERENT))) * axes[0].any(axis=1)[:, None]
        firsts = padded(firsts, (rows + 1, MOST_STARTS))
        if hessians is None:
            ends = _solved(_for_any_count(axes), firsts, starts, equations, iterations, finest)
        else:
            forms = axes[:, None] @ hessians @ axes[:, None].mT
            ends = _approached(_for_any_count(forms), firsts, starts, codimension, iterations + 1)
        points, keys = (np.asarray(each)[: count * starts] for each in ends)
        places, hits = _distinct(keys.reshape(count, starts))
        points, groups = points[places], places // starts
        return points if hessians is None else (points[:, None] @ axes[groups])[:, 0], groups, hits

    found = side_by_side(solved, list(generator.integers(2**62, size=ceil(slices / count))))
    found = [(points, groups + n * count, hits) for n, (points, groups, hits) in enumerate(found)]
    points, groups, hits = map(np.concatenate, zip(*found, strict=True))
    if hessians is None:
        return Roots(span.points(points), groups, hits, count * len(found))
    points, blurs = meter.project(span.points(points), 4)
    kept = blurs < REGULAR
    return Roots(points[kept], groups[kept], hits[kept], count * len(found))


def _equations(meter: Meter) -> Equations:
    return meter.equations.first(2) if meter.codimension <= 2 else meter.equations


def _has_own_coordinates(meter: Meter) -> bool:
    """Whether the roots can be sought in each slice's own few coordinates."""
    return meter.codimension > 0 and meter.hierarchy <= _GENTLE and meter.equations.are_quadrics


def _for_any_count(of_slices: Floats) -> Floats:
    return padded(of_slices, (_CHUNKS * lanes() // FEWEST_STARTS, *of_slices.shape[1:]))


def _distinct(keys: Floats) -> tuple[Indices, Indices]:
    """The flat place of one copy of each key in its row, and the number of its copies. NaN is no key."""
    order = (np.argsort(keys, axis=1) + keys.shape[1] * np.arange(len(keys))[:, None]).ravel()
    ranked = keys.ravel()[order]
    firsts = np.flatnonzero(~(np.diff(ranked.reshape(keys.shape), prepend=np.nan) < _SAME_POINT))
    is_key = np.isfinite(ranked[firsts])
    return order[firsts[is_key]], np.diff(firsts, append=keys.size)[is_key]


def _from_all_starts(
    solve: Callable[[Array, Array], tuple[Array, Array]],
    of_slices: Array,
    firsts: Array,
    starts: Array,
    width: int,
) -> tuple[Array, Array]:
    """A row and a key for each start. A CPU is quickest on `width` of them at a time."""

    def chunk(numbers: Array) -> tuple[Array, Array]:
        points, keys = solve(
            jnp.moveaxis(of_slices[numbers // starts], 0, -1),
            firsts[:, numbers % jnp.maximum(starts, _DIFFERENT)],
        )
        return points.T, keys

    points, keys = lax.map(
        chunk, jnp.arange(_CHUNKS * lanes()).reshape(-1, lanes() if on_accelerator() else width)
    )
    return points.reshape(keys.size, -1), keys.ravel()


def _mixed(values: Array) -> Array:
    return dot(np.random.default_rng(0).uniform(1, 2, (len(values), 1)), values)


@jax.jit(compiler_options=QUICK)
def _solved(
    axes: Array, firsts: Array, starts: Array, equations: Equations, iterations: Array, finest: Array
) -> tuple[Array, Array]:
    def solve(directions: Array, first: Array) -> tuple[Array, Array]:
        points, blurs = newton(
            equations, dot(directions, first[:, None]), lambda _: directions.swapaxes(0, 1), iterations
        )
        # The key tells lines apart by the relative sizes of their variables, down to the finest.
        keys = jnp.abs(_mixed(jnp.sign(points) * jnp.log1p(jnp.abs(points) / finest)))
        return points, jnp.where(blurs < REGULAR, keys, jnp.nan)

    return _from_all_starts(solve, axes, firsts, starts, 64)


@jax.jit(compiler_options=QUICK)
def _approached(
    forms: Array, firsts: Array, starts: Array, count: Array, iterations: Array
) -> tuple[Array, Array]:
    def solve(matrices: Array, first: Array) -> tuple[Array, Array]:
        points, strides = toward_quadrics(matrices, count, first, iterations)
        return points, jnp.where(strides < _SAME_POINT / 4, jnp.abs(_mixed(points)), jnp.nan)

    return _from_all_starts(solve, forms, firsts, starts, 128)
