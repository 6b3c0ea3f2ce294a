"""Newton's method for homogeneous equations on the unit sphere.

Every use is a choice of the directions along which a point may move: those of a random slice, the normals
where it is, or the normals where it came from. An equation counts as solved once its value is within the
rounding of its own terms. So a variable of 1e-30 is found to as many digits as one of order 1.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from theory_atlas.numerics.batches import QUICK
from theory_atlas.numerics.matrices import dot, eliminated
from theory_atlas.numerics.padding import Array
from theory_atlas.numerics.polynomials import Equations

REGULAR = 1e-10
"""Rounding moves a regular solution by less than this, and a singular one by more."""

_ROUNDING = 2e-15
_LONGEST_STEP = 1.0
_RIDGE = 1e-14
"""Keeps a step finite where the equations' gradients are dependent."""


def with_sphere(gradients: Array, points: Array) -> Array:
    """The gradients of the equations and, last, that of the sphere."""
    return jnp.concatenate([gradients, points[:, None]], axis=1)


def overlaps(equations: Equations, normals: Array, directions: Array) -> Array:
    """The product of two arrays like `with_sphere`'s, with a one on the diagonal for each padded equation."""
    products = dot(normals[:, :, None], directions[:, None])
    diagonal = jnp.eye(len(products))[..., None]
    is_padding = jnp.append(equations.inverse_degrees == 0, False)[:, None, None]
    return products * (1 + _RIDGE * diagonal) + diagonal * (is_padding + 1e-300)


def combination(equations: Equations, normals: Array, directions: Array, changes: Array) -> Array:
    """The sum of the directions that changes the equations, and last the sphere's, by so much."""
    system = jnp.concatenate([overlaps(equations, normals, directions), changes[:, None]], axis=1)
    return dot(directions.swapaxes(0, 1), eliminated(system)[0][:, None])


def newton(
    equations: Equations, starts: Array, along: Callable[[Array], Array], iterations: Array | int
) -> tuple[Array, Array]:
    """The points reached, and how far rounding could move each: infinitely far if it is no solution.

    `along` takes the normals, as `with_sphere` gives them, to as many directions. Those of the padded
    equations must be zero.
    """

    def step(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        points, _, done = state
        values, sizes, gradients = equations(points)
        is_met = jnp.abs(values) <= _ROUNDING * sizes
        is_solved = is_met.all(axis=0)
        changes = jnp.where(is_met, is_solved * _ROUNDING * sizes, values)
        normals = with_sphere(gradients, points)
        move = combination(equations, normals, along(normals), jnp.pad(changes, ((0, 1), (0, 0))))
        length = jnp.sqrt(dot(move, move))
        moved = points - move * jnp.minimum(1.0, _LONGEST_STEP / length)
        moved *= lax.rsqrt(dot(moved, moved))
        return jnp.where(is_solved, points, moved), jnp.where(is_solved, length, jnp.inf), done + 1

    def goes_on(state: tuple[Array, Array, Array]) -> Array:
        return (state[2] < iterations) & jnp.isinf(state[1]).any()

    starts *= lax.rsqrt(dot(starts, starts))
    return lax.while_loop(goes_on, step, (starts, jnp.full(starts.shape[1], jnp.inf), jnp.array(0)))[:2]


def toward_quadrics(matrices: Array, count: Array, starts: Array, iterations: Array) -> tuple[Array, Array]:
    """Starts for `newton`, and the last stride to each, where `count` quadrics meet in isolated lines.

    The matrices are (equations, coordinates, coordinates, lanes), with one more coordinate than equations.
    A step then has a closed form: half way to the vector that is orthogonal to all the gradients.
    """
    columns, size = jnp.moveaxis(matrices, 2, 0), len(starts)
    padding = jnp.eye(size - 1, size)[..., None] * (jnp.arange(size - 1) >= count)[:, None, None]

    def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        points = state[0]
        null = eliminated(dot(columns, points[:, None, None]) + padding)[0]
        null = jnp.concatenate([null, -jnp.ones_like(null[:1])])
        move = (null / dot(points, null) - points) / 2
        stride = jnp.sqrt(dot(move, move))
        moved = points + move * jnp.minimum(1.0, _LONGEST_STEP / stride)
        return moved * lax.rsqrt(dot(moved, moved)), stride

    return lax.fori_loop(0, iterations, step, (starts * lax.rsqrt(dot(starts, starts)), starts[0]))


@jax.jit(compiler_options=QUICK)
def descend(data: tuple[Equations, Array, int], starts: Array) -> tuple[Array, Array]:
    """By the shortest steps, for this inverse metric and this many iterations."""
    equations, inverse_metric, iterations = data
    return newton(equations, starts, lambda normals: jnp.tensordot(inverse_metric, normals, 1), iterations)
