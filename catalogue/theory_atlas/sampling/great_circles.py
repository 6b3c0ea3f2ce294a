"""Slice moves along random great circles, which keep the sphere's measure, for many chains at once.

This is the move of BlackJAX's nested slice sampler (Neal's stepping out and shrinking), with its limits.
BlackJAX maps one chain's loops over the batch, so that every loop of every move waits for the slowest chain.
Here each chain tries one angle in each round, whichever move it has reached. And the first bracket
narrows with the contour, where one of a radian would spend most of its tries on shrinking to the slice.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import theory_atlas.jax_setup  # noqa: F401
from theory_atlas.algebra.equations import Floats

WIDEST = 1.0
"""Of a first bracket, in radians."""
_WIDTH_IN_STEPS, _LONG_STEP = 8.0, 0.95
"""A bracket is so many times this quantile of the last steps. Less saves tries, but cuts long steps short."""
_MOST_WIDTHS = 10
_MOST_SHRINKS = 100
_ROUNDS = 32
"""Rounds in one compiled call. More cost less each, but overrun the last move further."""


class _Bracket(NamedTuple):
    """Angles from the chain's point. Each end may still step out so many times."""

    left: Array
    right: Array
    left_steps: Array
    right_steps: Array
    shrinks: Array


class _Trial(NamedTuple):
    """The next angle along the circle. As part of the loop's state, XLA works each of these out only once."""

    angle: Array
    cosine: Array
    sine: Array


class _State(NamedTuple):
    """The chains are the last axis. `steps` are the angles that they last moved by."""

    points: Array
    log_likelihoods: Array
    steps: Array
    moves: Array
    bracket: _Bracket
    trial: _Trial


class _Draws(NamedTuple):
    """One row for each move of each chain: a direction, and two numbers that place the first bracket."""

    directions: Array | Floats
    placements: Array | Floats
    width: Array | float

    def at(self, moves: Array) -> tuple[Array, _Bracket]:
        rows = moves * len(moves) + jnp.arange(len(moves))
        directions, (offset, share) = (jnp.take(part, rows, axis=0, mode="clip").T for part in self[:2])
        left, steps = -self.width * offset, (_MOST_WIDTHS * share).astype(int)
        return directions, _Bracket(left, left + self.width, steps, _MOST_WIDTHS - 1 - steps, 0 * steps)


class SliceMoves:
    """`log_likelihood` takes points of shape (couplings, chains), and then any arrays `given` in a call."""

    def __init__(self, log_likelihood: Callable[..., Array], moves: int) -> None:
        self._log_likelihood = log_likelihood
        self._moves = moves
        self._start = jax.jit(_start)
        self._advance = jax.jit(self._some_rounds)

    def __call__(
        self,
        generator: np.random.Generator,
        starts: Floats,
        log_likelihoods: Floats,
        contour: float,
        width: float,
        *given: Any,
    ) -> tuple[Floats, Floats, float]:
        """The points, one a row, and their log-likelihoods after all the moves above `contour`.

        The first bracket of each move has this `width`. The last result is a width for the next contour.
        """
        count, size = starts.shape
        rows = self._moves * count
        # NumPy's random numbers are many times cheaper than JAX's on a CPU, to draw and to compile.
        draws = jax.device_put(
            _Draws(generator.normal(size=(rows, size)), generator.random((rows, 2)), width)
        )
        state = self._start(starts.T, log_likelihoods, draws)
        while np.asarray(state.moves).min() < self._moves:
            state = self._advance(state, draws, contour, generator.random((_ROUNDS, count)), given)
        width = min(_WIDTH_IN_STEPS * float(np.quantile(np.abs(state.steps), _LONG_STEP)) or width, WIDEST)
        return np.asarray(state.points).T, np.asarray(state.log_likelihoods), width

    def _some_rounds(self, state: _State, draws: _Draws, contour: Array, shares: Array, given: Any) -> _State:
        state = lax.scan(partial(self._round, draws, contour, given), state, shares)[0]
        return state._replace(points=_unit(state.points))

    def _round(
        self, draws: _Draws, contour: Array, given: Any, state: _State, share: Array
    ) -> tuple[_State, None]:
        directions = draws.at(state.moves)[0]
        tangents = _unit(directions - state.points * _dot(state.points, directions))
        tried = state.points * state.trial.cosine + tangents * state.trial.sine
        values = self._log_likelihood(tried, *given)
        inside = values > contour
        bracket = _adjusted(state.bracket, state.trial.angle, inside, draws.width)
        accepted = inside & (bracket.shrinks > state.bracket.shrinks) & (state.moves < self._moves)
        ended = accepted | (bracket.shrinks == _MOST_SHRINKS)
        moves = state.moves + ended
        bracket = jax.tree.map(partial(jnp.where, ended), draws.at(moves)[1], bracket)
        points = jnp.where(accepted, tried, state.points)
        values = jnp.where(accepted, values, state.log_likelihoods)
        steps = jnp.where(accepted, state.trial.angle, state.steps)
        return _State(points, values, steps, moves, bracket, _trial(bracket, share)), None


def _start(points: Array, log_likelihoods: Array, draws: _Draws) -> _State:
    none, unmoved = jnp.zeros(len(log_likelihoods), dtype=int), jnp.zeros_like(log_likelihoods)
    bracket = draws.at(none)[1]
    # A new bracket tries one of its ends first, and so needs no random number.
    return _State(points, log_likelihoods, unmoved, none, bracket, _trial(bracket, none))


def _trial(bracket: _Bracket, share: Array) -> _Trial:
    """The left end while it may step out, then the right end, then a random angle between them."""
    left, right, left_steps, right_steps, _ = bracket
    angle = jnp.where(left_steps > 0, left, jnp.where(right_steps > 0, right, left + share * (right - left)))
    return _Trial(angle, jnp.cos(angle), jnp.sin(angle))


def _adjusted(bracket: _Bracket, angle: Array, inside: Array, width: Array | float) -> _Bracket:
    """After its trial: an end inside the slice steps out, and an angle between the ends replaces one."""
    left, right, left_steps, right_steps, shrinks = bracket
    at_left, at_right = left_steps > 0, (left_steps == 0) & (right_steps > 0)
    between = ~(at_left | at_right)
    return _Bracket(
        jnp.where(between & (angle < 0), angle, left - width * (at_left & inside)),
        jnp.where(between & (angle >= 0), angle, right + width * (at_right & inside)),
        jnp.where(at_left, (left_steps - 1) * inside, left_steps),
        jnp.where(at_right, (right_steps - 1) * inside, right_steps),
        shrinks + between,
    )


def _unit(vectors: Array) -> Array:
    return vectors * lax.rsqrt(_dot(vectors, vectors))


def _dot(left: Array, right: Array) -> Array:
    return jnp.asarray(sum(a * b for a, b in zip(left, right, strict=True)))
