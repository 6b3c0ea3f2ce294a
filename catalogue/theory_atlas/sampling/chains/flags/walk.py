"""Chains on a piece whose flags are free. Every move lands on the piece, with no Newton step.

The parameters are functions of Gaussian noise. A move changes part of that noise, and is accepted by the
ratio of the areas that the two points stand for. A large move can reach another patch of the piece.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import partial
from itertools import count, islice
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from theory_atlas.branches.measuring.meter import Meter
from theory_atlas.numerics.batches import QUICK, on_accelerator, side_by_side
from theory_atlas.numerics.padding import Array, Floats, Mask, padded, rounded_up
from theory_atlas.sampling.blocks import BLOCK
from theory_atlas.sampling.chains.flags.parametrisation import FlagMap, Place
from theory_atlas.sampling.chains.running import Chains, chain_count
from theory_atlas.sampling.draws import RARELY_HEALTHY, on_piece

_STEPS, _DRAWS = 14, 16
"""Moves for each draw, and draws in one call."""
_LEAST_SHARE = 0.05
"""Of fresh noise in a move; the most is all. Less gets out of narrower places, and wastes more moves."""
_BUDGET = 8
"""In draws of each chain, for the square of the dimension. More lets slower chains agree."""
_SETTLING, _DEEPEST = 3, 2.5
"""Chains find funnels slowly, so all would err toward heavy particles alike, which R-hat cannot see. After so
many calls they are sent down theirs by powers up to this."""
_ON_PIECE = 0.2
"""The least share of a parametrisation's points that must lie on the piece. It may cover others too."""


class Kind(IntEnum):
    """What a move does to its part of the noise.

    Much of a piece's area can lie in funnels, where several parameters are powers of one small number.
    Rescaling changes single parameters by factors, and deepening changes that number.
    """

    STIR = 0
    FLIP = 1
    RESCALE = 2
    DEEPEN = 3


class Moves(NamedTuple):
    """Each is equally likely."""

    kinds: Array
    parts: Array
    length: int

    @classmethod
    def of(cls, moves: Sequence[tuple[Kind, Mask]]) -> Self:
        kinds, parts = map(np.array, zip(*moves, strict=True))
        rows = rounded_up(len(moves), (128,))
        return cls(padded(kinds, (rows,)), padded(parts, (rows, parts.shape[1])), len(moves))


class _Position(NamedTuple):
    place: Place
    log_weight: Array
    variables: Array


def chains_on(meter: Meter, parametrisation: FlagMap, moves: Moves, samples: int) -> Chains | None:
    """None if the parametrisation misses the piece, or if hardly any of its points is healthy."""
    walk = partial(_visits, meter, parametrisation, moves)
    points = np.concatenate(list(islice(walk(np.random.default_rng(0), settles=False), _DRAWS)))
    found = on_piece(meter, points)
    if len(found) < _ON_PIECE * len(points) or len(found.healthy()) < RARELY_HEALTHY * len(found):
        return None
    return Chains(meter, walk, _BUDGET * meter.dimension**2 + min(samples, BLOCK) // 4)


def _visits(
    meter: Meter, parametrisation: FlagMap, moves: Moves, generator: np.random.Generator, settles: bool = True
) -> Iterator[Floats]:
    # A CPU takes the chains in two halves, which two cores can share.
    shape = moves.parts.shape[1], chain_count()
    noises = np.hsplit(generator.normal(size=shape), 1 if on_accelerator() else 2)
    unknown = np.full((meter.equations.shape[0], noises[0].shape[1]), np.nan)
    positions = [
        _Position(parametrisation.start(noise), np.full(noise.shape[1], -1e300), unknown) for noise in noises
    ]
    for call in count():
        # In the first, every move is an independent draw, so that the chains start in many patches.
        advance = partial(_advanced, parametrisation, moves, not call)
        given = list(zip(positions, generator.integers(2**62, size=len(positions)), strict=True))
        ends = side_by_side(advance, given)
        positions = [position for position, _ in ends]
        if call == _SETTLING:
            powers = np.split(np.geomspace(1, _DEEPEST, chain_count()), len(positions))
            positions = list(map(partial(_deepened, parametrisation.noise_parts[0]), positions, powers))
        if call > (_SETTLING + 1 if settles else 0):
            yield from map(meter.span.points, np.concatenate([visited.mT for _, visited in ends], axis=1))


def _deepened(count: int, position: _Position, powers: Floats) -> _Position:
    """With the ratios of the eigenvalues, whose logs are the first `count` of the noise, raised to powers."""
    (logs, rest), axes = np.split(position.place.noise, [count]), position.place.axes
    noise = np.vstack([logs.max(axis=0) + powers * (logs - logs.max(axis=0)), rest])
    return position._replace(place=Place(noise, axes), log_weight=np.full(len(powers), -1e300))


@jax.jit(compiler_options=QUICK)
def _advanced(
    parametrisation: FlagMap, moves: Moves, is_fresh: bool, given: tuple[_Position, int]
) -> tuple[_Position, Array]:
    def sweep(position: _Position, key: Array) -> tuple[_Position, Array]:
        keys, shape = jax.random.split(key, 3), position.place.noise.shape
        # Singles are random enough for a proposal, and are drawn much more quickly.
        fresh = jax.random.normal(keys[1], (_STEPS, *shape), jnp.float32)
        draws = np.arange(_STEPS) + 2 * is_fresh, fresh, jax.random.uniform(keys[2], (_STEPS, 3, shape[1]))
        (position, _), _ = lax.scan(partial(step, keys[0]), (position, position.place), draws)
        return position, position.variables

    def step(
        key: Array, state: tuple[_Position, Place], draws: tuple
    ) -> tuple[tuple[_Position, Place], None]:
        """The first wanders, and the second arrives. So the parametrisation is compiled only once."""
        (position, planned), (number, fresh, (choice, size, coin)) = state, draws
        move = (choice * moves.length).astype(int)
        share = jnp.where(is_fresh, 1.0, jnp.minimum(_LEAST_SHARE ** (1.2 * size - 0.2), 1.0))
        kind, part = jnp.where(is_fresh, Kind.STIR, moves.kinds[move]), moves.parts[move].T | is_fresh
        noise, axes = position.place
        noise, gain = _proposed(parametrisation, noise, kind, part, share, fresh.astype(float))
        place = jax.tree.map(partial(jnp.where, number < 2), planned, Place(noise, axes))
        log_weight, variables, found = parametrisation(place)
        planned = lax.cond(number == 0, lambda: parametrisation.wandered(found, key), lambda: planned)
        is_taken = (number < 2) | (jnp.log(coin) < log_weight - position.log_weight + gain)
        taken = partial(jnp.where, is_taken & jnp.isfinite(log_weight))
        return (jax.tree.map(taken, _Position(place, log_weight, variables), position), planned), None

    return lax.scan(sweep, given[0], jax.random.split(jax.random.key(given[1]), _DRAWS))


def _proposed(
    parametrisation: FlagMap, noise: Array, kind: Array, part: Array, share: Array, fresh: Array
) -> tuple[Array, Array]:
    """New noise, and the log of what it adds to the odds of taking it."""
    stirred = jnp.where(part, jnp.sqrt(1 - share**2) * noise + share * fresh, noise)  # It stays Gaussian.
    least = jnp.where(part, fresh, jnp.inf).min(axis=0)
    flipped = jnp.where(part & (fresh <= jnp.maximum(least, 2 * share - 2)), -noise, noise)
    scaled, gain = parametrisation.rescaled(noise, part, fresh, kind == Kind.DEEPEN)
    gain = jnp.where(kind >= Kind.RESCALE, gain + (noise**2 - scaled**2).sum(axis=0) / 2, 0.0)
    return jnp.where(kind == Kind.STIR, stirred, jnp.where(kind == Kind.FLIP, flipped, scaled)), gain
