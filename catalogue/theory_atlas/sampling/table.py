"""Which sampler a branch gets: the first in `SAMPLERS` that suits it."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from theory_atlas.algebra.polynomials.equations import scaled_floats
from theory_atlas.branches.branch import Branch
from theory_atlas.numerics.batches import on_accelerator
from theory_atlas.numerics.padding import Floats, unit
from theory_atlas.sampling.draws import RARELY_HEALTHY, Sampler, on_piece
from theory_atlas.sampling.orbits import Orbits
from theory_atlas.sampling.scouting import typical_points
from theory_atlas.sampling.slices.sampler import Slices
from theory_atlas.wave.redefinitions import coupling_generators

if TYPE_CHECKING:
    from theory_atlas.sampling.chains.flags.parametrisation import FlagMap
    from theory_atlas.sampling.chains.flags.walk import Moves

_LARGEST_SLICED, _LARGEST_SLICED_WITH_FLAGS = 2000, 120
"""Products of the equations' degrees. Beyond the second, a CPU is quicker with chains where they can leap."""
_FEWEST_STIRRED = 1500
"""For fewer samples, setting up moves along redefinitions costs more than it gains."""


class Choice(NamedTuple):
    name: str
    weight_method: str
    sampler: Sampler


def slices(branch: Branch, samples: int) -> Slices | None:
    piece, meter = branch.piece, branch.meter
    roots = prod(equation.degree for equation in piece.solving)
    if branch.climbed is not None or roots > _LARGEST_SLICED:
        return None
    if roots > _LARGEST_SLICED_WITH_FLAGS and piece.flags and not on_accelerator() and _flags(branch):
        return None
    sampler = Slices.tuned(meter, roots, samples)
    if sampler is None or not piece.solving or samples < _FEWEST_STIRRED:
        return sampler
    points = sampler.draw(np.random.default_rng(2), 16).measured.points
    return replace(sampler, orbits=Orbits.of(meter, _generators(branch), points))


@lru_cache(maxsize=1)
def _flags(branch: Branch) -> "tuple[FlagMap, Moves] | None":
    # The chains import BlackJAX, which most surveys never need.
    from theory_atlas.sampling.chains.flags.layout import flag_map

    has_flags = branch.piece_filter.finder.characteristic.is_symmetric and not branch.content.generators
    if not (has_flags and branch.piece.solving and len(typical := typical_points(branch.piece_filter))):
        return None
    return flag_map(branch.piece_filter, typical)


def flag_chains(branch: Branch, samples: int) -> Sampler | None:
    from theory_atlas.sampling.chains.flags.walk import chains_on

    found = _flags(branch)
    return found and chains_on(branch.meter, *found, samples)


def geodesic_chains(branch: Branch, samples: int) -> Sampler:
    from theory_atlas.sampling.chains import geodesic

    found = on_piece(branch.meter, typical_points(branch.piece_filter))
    starts = found.healthy().measured.points
    confined = len(starts) <= RARELY_HEALTHY * len(found) + 1
    if confined:
        known = unit(scaled_floats([branch.witness.point])) if branch.climbed is None else branch.climbed
        starts = np.concatenate([starts, known])
    orbits = Orbits.of(branch.meter, _generators(branch), starts)
    return geodesic.geodesic_chains(branch.meter, starts, orbits, samples, confined=confined)


SAMPLERS: tuple[tuple[str, str, Callable[[Branch, int], Sampler | None]], ...] = (
    ("slices", "slices", slices),
    ("flags", "walk", flag_chains),
    ("geodesic", "walk", geodesic_chains),
)
"""Each name, its `weight_method`, and what tunes it to a branch for so many samples, if it suits."""


def chosen(branch: Branch, samples: int) -> Choice:
    """Slices that miss much give way to chains that can leap between patches, but not to the others."""
    rough = None
    for name, weight_method, tuned in SAMPLERS:
        if rough and tuned is geodesic_chains:
            break
        if sampler := tuned(branch, samples):
            if sampler.reliability != "rough":
                return Choice(name, weight_method, sampler)
            rough = rough or Choice(name, weight_method, sampler)
    assert rough
    return rough


def _generators(branch: Branch) -> Floats:
    """Of a change in the unit of mass, and of the field redefinitions, as maps of the couplings."""
    blocks = branch.piece_filter.finder.characteristic.blocks
    present = [block.sector.orthonormal.any(axis=(2, 3)) for block in blocks]
    powers = np.max([(each * np.arange(each.shape[1])).max(axis=1) for each in present], axis=0)
    exact = (np.array(matrix.tolist(), dtype=float) for matrix in coupling_generators(branch.theory))
    generators = np.array([np.diag(powers / 2), *exact])
    return generators / np.maximum(np.linalg.norm(generators, axis=(1, 2), keepdims=True), 1e-300)
