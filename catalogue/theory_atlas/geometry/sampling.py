"""Weighted samples of each branch, in blocks of bounded size."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from theory_atlas.errors import AtlasError
from theory_atlas.geometry.branches import Branch, Findings
from theory_atlas.geometry.weights import neighbour_weights
from theory_atlas.search.algebra.equations import Floats
from theory_atlas.search.draws import Draws, seeded_batches
from theory_atlas.search.scouting import Sampling, tuned_sampling
from theory_atlas.search.sieve import EQUATION_TOLERANCE
from theory_atlas.search.slices import SliceSampler

BLOCK = 20_000

_THIN_SHARE = 0.25
_MOST_BARREN_BATCHES = 2000


@dataclass
class Harvest:
    """The samples of one branch. `dropped` is complete once `blocks` is exhausted."""

    branch: Branch
    size: int
    blocks: Iterator[Draws]
    method: str
    reliability: str
    area_per_point: float | None = None
    """The branch's area, if each group held one point on average."""
    missed_share: float | None = None
    dropped: Counter[str] = field(default_factory=Counter)
    nested_threads: Floats | None = None
    """Of the search's first nested-sampling run, kept with its first branch."""


def projected(findings: Findings, samples: int, key: Sequence[int], threads: int) -> Iterator[Harvest]:
    """A thin branch gets a quarter as many samples as one of the largest dimension."""
    top = findings.branches[0].piece.dimension
    shares = [1.0 if branch.piece.dimension == top else _THIN_SHARE for branch in findings.branches]
    for index, (branch, size) in enumerate(zip(findings.branches, apportion(samples, shares), strict=True)):
        yield uniform_harvest(branch, size, tuned_sampling(branch.sieve, size), [*key, index], threads)


def uniform_harvest(
    branch: Branch, size: int, sampling: Sampling, key: Sequence[int], threads: int
) -> Harvest:
    sampler, dropped = sampling.sampler, Counter[str]()
    batches = seeded_batches(lambda generator: accurate(branch, sampler.draw(generator)), key, threads)
    harvest = Harvest(
        branch,
        size,
        in_blocks(batches, size, dropped),
        sampling.method,
        sampling.reliability,
        dropped=dropped,
    )
    if isinstance(sampler, SliceSampler):
        return replace(
            harvest, area_per_point=sampler.area_per_point, missed_share=sampler.sightings.missed_share
        )
    return harvest


def with_neighbour_weights(harvest: Harvest) -> Harvest:
    """The same samples with the paper's weights, which are biased at edges and in high dimension."""
    dimension = harvest.branch.piece.dimension
    blocks = (replace(b, weights=neighbour_weights(b.healthy.points, dimension)) for b in harvest.blocks)
    return replace(harvest, blocks=blocks, method="knn", reliability="rough", area_per_point=None)


def accurate(branch: Branch, draws: Draws) -> Draws:
    solves = branch.sieve.residuals(draws.healthy.points) <= EQUATION_TOLERANCE
    good = solves & branch.sieve.meter.is_repeatable(draws.healthy)
    dropped = draws.dropped + Counter(residual=int((~solves).sum()), unresolved=int((solves & ~good).sum()))
    return Draws(draws.healthy[good], draws.weights[good], draws.groups[good], draws.group_count, dropped)


def in_blocks(batches: Iterator[Draws], total: int, dropped: Counter[str]) -> Iterator[Draws]:
    waiting: list[Draws] = []
    for size in apportion(total, [1.0] * ceil(total / BLOCK)):
        barren = 0
        while sum(map(len, waiting)) < size:
            waiting.append(next(batches))
            barren = 0 if len(waiting[-1]) else barren + 1
            if barren > _MOST_BARREN_BATCHES:
                raise AtlasError("healthy points are too rare on this branch to gather the samples asked for")
        block, rest = Draws.join(waiting).cut(size)
        dropped.update(block.dropped)
        waiting = [rest]
        yield block
    dropped.update(surplus=len(waiting[0]))


def apportion(total: int, shares: Sequence[float]) -> list[int]:
    """Whole numbers in these proportions, each at least one, that sum to `total` if they can."""
    spare = max(total - len(shares), 0)
    edges = np.rint(spare * np.cumsum([0, *shares]) / sum(shares)).astype(int)
    return [1 + int(size) for size in np.diff(edges)]
