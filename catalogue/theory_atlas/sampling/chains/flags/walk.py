"""Chains on a piece whose flags are free. Every move lands on the piece, with no Newton step.

The parameters are functions of Gaussian noise. A move changes part of that noise, and is accepted by the
ratio of the areas that the two points stand for. A large move can reach another patch of the piece.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import partial
from itertools import count, islice
from math import ceil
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
_TILT, _TILTED = 0.5, 0.1
"""Chains find funnels slowly, so all would err toward heavy particles alike, which R-hat cannot see. So they
first favour the hierarchy of M, each by its own power up to this, for so many draws per squared dimension."""
_RELEASED, _BURN_IN = 2, 0.1
"""Calls after that, in which chains leave the depths that have hardly any area; then a share is dropped."""
_CREWED, _MANY = 150, 2000
"""There is a crew of chains for each so much of the squared dimension, since slow chains learn little by
going on. So many samples get at least two, which two cores can share, and a higher limit."""
_LIBRARY = {"xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"}
"""XLA's own loops sum these small arrays a fifth sooner than its library. A later JAX may lack the option."""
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
    walk, square = partial(_visits, meter, parametrisation, moves), meter.dimension**2
    points = np.concatenate(list(islice(walk(1, 0, np.random.default_rng(0)), _DRAWS)))
    found = on_piece(meter, points)
    if len(found) < _ON_PIECE * len(points) or len(found.healthy()) < RARELY_HEALTHY * len(found):
        return None
    least, most = (2, 6) if samples >= _MANY else (1, 4)
    crews = min(max(square // _CREWED, least), most)
    walk = partial(walk, crews, ceil(_TILTED * square / _DRAWS))
    return Chains(meter, walk, (_BUDGET * square + min(samples, BLOCK) // 4) // crews, burn_in=_BURN_IN)


def _visits(
    meter: Meter, flags: FlagMap, moves: Moves, crews: int, tilted: int, generator: np.random.Generator
) -> Iterator[Floats]:
    """The first call makes independent draws, to start in many patches. `tilted` ones follow."""
    size, crews = (chain_count() * crews, 1) if on_accelerator() else (chain_count(), crews)
    unknown = np.full(size, -1e300), np.full((meter.equations.shape[0], size), np.nan)
    noises = generator.normal(size=(crews, moves.parts.shape[1], size))
    positions = [_Position(flags.start(noise), *unknown) for noise in noises]
    tilts = np.linspace(0, _TILT, crews * size).reshape(crews, size)
    for call in count():
        given = zip(positions, generator.integers(2**62, size=crews), tilts * (call <= tilted), strict=True)
        ends = side_by_side(partial(_advanced, flags, moves, not call), list(given))
        positions = [position for position, _ in ends]
        if call > tilted + _RELEASED * bool(tilted):
            yield from map(meter.span.points, np.concatenate([visited.mT for _, visited in ends], axis=1))


@jax.jit(compiler_options=QUICK | (_LIBRARY if jax.__version_info__[:2] == (0, 10) else {}))
def _advanced(
    parametrisation: FlagMap, moves: Moves, is_fresh: bool, given: tuple[_Position, int, Array]
) -> tuple[_Position, Array]:
    start, seed, tilts = given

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
        gain += tilts * (parametrisation.hierarchy(noise) - parametrisation.hierarchy(position.place.noise))
        place = jax.tree.map(partial(jnp.where, number < 2), planned, Place(noise, axes))
        log_weight, variables, found = parametrisation(place)
        planned = lax.cond(number == 0, lambda: parametrisation.wandered(found, key), lambda: planned)
        is_taken = (number < 2) | (jnp.log(coin) < log_weight - position.log_weight + gain)
        taken = partial(jnp.where, is_taken & jnp.isfinite(log_weight))
        return (jax.tree.map(taken, _Position(place, log_weight, variables), position), planned), None

    return lax.scan(sweep, start, jax.random.split(jax.random.key(seed), _DRAWS))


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
