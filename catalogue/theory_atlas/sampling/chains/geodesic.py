"""Chains for any piece, which know nothing but its equations. They cannot leap between distant parts.

It is constrained Hamiltonian Monte Carlo with a reverse projection check (Lelièvre, Rousset and Stoltz,
arXiv:1807.02356): each step slides along the tangent and projects back.
"""

from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from theory_atlas.branches.measuring.meter import Meter
from theory_atlas.numerics.batches import QUICK
from theory_atlas.numerics.matrices import dot
from theory_atlas.numerics.newton import combination, newton, with_sphere
from theory_atlas.numerics.padding import Array, Floats
from theory_atlas.numerics.polynomials import Equations
from theory_atlas.sampling.chains.running import Chains, chain_count
from theory_atlas.sampling.orbits import Orbits

_BUDGET, _BUDGETED = 500, 1000
"""In draws, and in proportion for fewer samples than the second. More lets slower chains agree."""
_STEPS, _PROJECTION_STEPS = 2, 6
_FIRST_STEP, _STEP_RANGE, _ACCEPTANCE = 0.1, 10.0, 0.6
"""A range of step sizes lets a chain leave the sharply curved places near singular points."""
_TUNING = 16
_RETURNED = 1e-7


def geodesic_chains(
    meter: Meter, starts: Floats, orbits: Orbits | None, samples: int, *, confined: bool
) -> Chains:
    """`confined` ones stay in the healthy region, where that is too small a share of the piece to hit."""
    walk, budget = (
        partial(_visits, meter, starts, orbits, confined),
        _BUDGET * min(samples, _BUDGETED) // _BUDGETED,
    )
    return Chains(meter, walk, 0 if confined else budget, "rough" if confined else "approximate")


def _visits(
    meter: Meter, starts: Floats, orbits: Orbits | None, confined: bool, generator: np.random.Generator
) -> Iterator[Floats]:
    span, count, size = meter.span, chain_count(), _FIRST_STEP
    points, basis = starts[np.resize(generator.permutation(len(starts)), count)], span.square(span.basis)

    def allowed(trials: Floats) -> Floats:
        is_allowed = meter.contains(trials) & meter.measure(trials).is_healthy if confined else True
        return np.where(np.reshape(is_allowed, (-1, 1)), trials, points)

    for tuning in range(-_TUNING, 2**62):
        sizes, chances = size * _STEP_RANGE ** -generator.random(count), generator.random((_STEPS, count))
        noise = generator.normal(size=(len(basis), count))
        ends, moved = _walked(meter.equations, basis, span.variables(points).T, noise, sizes, chances)
        trials, before = np.where(np.asarray(moved)[:, None], span.points(np.asarray(ends).T), points), points
        points = allowed(trials)
        if tuning < 0:
            size = min(size * np.exp(3 * ((points != before).any(axis=1).mean() - _ACCEPTANCE)), 1.0)
        if orbits:
            points = allowed(orbits.stirred(points, generator, count))
        if tuning >= 0:
            yield points


@jax.jit(compiler_options=QUICK)
def _walked(
    equations: Equations, basis: Array, starts: Array, noise: Array, sizes: Array, chances: Array
) -> tuple[Array, Array]:
    """The chains' ends, and which have moved. `basis` takes orthonormal coordinates to the variables."""
    to_coordinates = jnp.linalg.pinv(basis)

    def frame(position: Array) -> Array:
        return with_sphere(jnp.tensordot(basis, equations(basis @ position)[2], (0, 0)), position)

    def tangent(normals: Array, vector: Array) -> Array:
        return vector - combination(equations, normals, normals, dot(normals, vector[:, None]))

    def slide(state: tuple[Array, Array, Array], _: None) -> tuple[tuple[Array, Array, Array], tuple]:
        """One step, which ends facing back. The point slides in the plane that touches the sphere."""
        position, normals, velocity = state
        ahead = position + sizes * velocity
        directions = jnp.tensordot(basis, normals.at[:, -1].set(ahead), 1)
        found, blurs = newton(equations, basis @ ahead, lambda _: directions, _PROJECTION_STEPS)
        landed = to_coordinates @ found
        landed *= lax.rsqrt(dot(landed, landed))
        normals = frame(landed)
        end = landed, normals, tangent(normals, position) / (sizes * dot(position, landed))
        return end, (end, jnp.isfinite(blurs))

    def step(state: tuple[Array, Array, Array], chance: Array) -> tuple[tuple[Array, Array, Array], Array]:
        (back, *_), (ends, is_solved) = lax.scan(slide, state, length=2)
        landed, normals, reverse = (each[0] for each in ends)
        gap, velocity = back - state[0], state[2]
        is_taken = is_solved.all(axis=0) & (dot(gap, gap) < _RETURNED**2)
        is_taken &= 2 * jnp.log(chance) < dot(velocity, velocity) - dot(reverse, reverse)
        taken, refused = (landed, normals, -reverse), (*state[:2], -velocity)
        return jax.tree.map(partial(jnp.where, is_taken), taken, refused), is_taken

    position = to_coordinates @ starts
    normals = frame(position)
    end, moved = lax.scan(
        step, (position, normals, tangent(normals, to_coordinates @ basis @ noise)), chances
    )
    return basis @ end[0], moved.any(axis=0)
