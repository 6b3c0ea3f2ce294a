"""Weighted samples of each branch, in blocks of bounded size."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from math import ceil, sqrt

import numpy as np

from theory_atlas.algebra.equations import Floats
from theory_atlas.branches.branch import Branch
from theory_atlas.branches.search import Findings
from theory_atlas.sampling.blocks import apportion, cut_into_blocks
from theory_atlas.sampling.chains import MIXED, ChainSampler
from theory_atlas.sampling.climbing import climbed_walk
from theory_atlas.sampling.confined import confined_walk, is_confined
from theory_atlas.sampling.draws import Draws, seeded_batches
from theory_atlas.sampling.rounding import settled
from theory_atlas.sampling.scouting import Sampling, tuned_sampling
from theory_atlas.sampling.slices import MOST_SLICES, SliceSampler
from theory_atlas.sampling.weights import neighbour_weights
from theory_atlas.statuses import DropCause

_THIN_SHARE = 0.25
_MOST_BARREN_BATCHES = 2000
_BATCHES = 8
"""Of slices, for one branch. Fewer hide Python's overhead, and leave more over from the last."""
_SMALL_BATCH, _WORTH_SHARING = 2e7, 1e8
"""In the units of `start_cost`: enough work to hide Python's overhead, and enough to give to threads."""
_FIRST_BATCH = 2**32 - 1
"""The number of its random stream. Those of the batches that threads share count up from zero."""


@dataclass
class BranchSamples:
    """The samples of one branch. `dropped` and `reliability` are final once `blocks` is exhausted."""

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


def projected(findings: Findings, samples: int, key: Sequence[int], threads: int) -> Iterator[BranchSamples]:
    """A thin branch gets a quarter as many samples as one of the largest dimension."""
    top = findings.branches[0].piece.dimension
    shares = [1.0 if branch.piece.dimension == top else _THIN_SHARE for branch in findings.branches]
    for index, (branch, size) in enumerate(zip(findings.branches, apportion(samples, shares), strict=True)):
        # Where random points of a piece would all be sick, chains that stay healthy take their place.
        if branch.climbed is not None:
            yield region_samples(branch, size, climbed_walk, [*key, index])
        elif is_confined(branch):
            yield region_samples(branch, size, confined_walk, [*key, index])
        else:
            sampling = tuned_sampling(branch.piece_filter, size, findings.theory)
            yield uniform_samples(branch, size, sampling, [*key, index], threads)


def uniform_samples(
    branch: Branch, size: int, sampling: Sampling, key: Sequence[int], threads: int
) -> BranchSamples:
    sampler = sampling.sampler
    sampled = BranchSamples(branch, size, iter(()), sampling.method, sampling.reliability)

    def batch(sampler: SliceSampler | ChainSampler, generator: np.random.Generator) -> Draws:
        draws = storable(branch, sampler.draw(generator))
        if draws.r_hat >= MIXED:
            sampled.reliability = "rough"
        return draws if isinstance(sampler, SliceSampler) else draws.thinned(sampler.samples)

    def sliced(sampler: SliceSampler) -> Iterator[Draws]:
        """Each batch shows better how many slices the rest takes. If that is much work, threads share it."""
        cost, tried, found = sampler.starts * sampler.start_cost, 0, 0
        fewest = min(ceil(_SMALL_BATCH / cost), sampler.most_slices)
        following = replace(sampler, most_slices=fewest)
        for number in count(_FIRST_BATCH, -1):
            yield (draws := batch(following, np.random.default_rng([*key, number])))
            tried, found = tried + draws.group_count, found + len(draws)
            missing = max(size - found, 1)
            slices = ceil(tried * (missing + sqrt(missing)) / (found + 1))
            if slices > MOST_SLICES or slices * cost > _WORTH_SHARING:
                break
            following = replace(sampler, most_slices=slices)
        slices = min(tried * size // (_BATCHES * (found + 1)), MOST_SLICES)
        larger = replace(sampler, most_slices=max(slices, fewest))
        yield from seeded_batches(partial(batch, larger), key, threads)

    if isinstance(sampler, SliceSampler):
        sampled.area_per_point, sampled.missed_share = sampler.area_per_point, sampler.missed_share
        batches = sliced(sampler)
    else:
        # One batch of chains fills a block, so a second thread would only waste one.
        batches = seeded_batches(partial(batch, sampler), key, 1)
    sampled.blocks = in_blocks(batches, size, sampled.dropped)
    return sampled


def region_samples(
    branch: Branch, size: int, walk: Callable[[Branch, np.random.Generator], Floats], key: Sequence[int]
) -> BranchSamples:
    """From chains that never leave their patch of the healthy region, so the weights are `rough`.

    `walk` gives unit couplings as (chains, steps, couplings).
    """

    def batch(generator: np.random.Generator) -> Draws:
        visited = walk(branch, generator)
        groups = np.repeat(np.arange(len(visited)), visited.shape[1])
        measured = branch.piece_filter.measure(np.concatenate(visited))
        return storable(
            branch, Draws(measured, np.ones(len(groups)), groups, len(visited), Counter()), mirror=False
        )

    dropped = Counter[str]()
    blocks = in_blocks(seeded_batches(batch, key, 1), size, dropped)
    return BranchSamples(branch, size, blocks, "walk", "rough", dropped=dropped)


def with_neighbour_weights(sampled: BranchSamples) -> BranchSamples:
    """The same samples with the paper's weights, which are biased at edges and in high dimension."""
    dimension = sampled.branch.piece.dimension
    blocks = (replace(b, weights=neighbour_weights(b.measured.points, dimension)) for b in sampled.blocks)
    return replace(sampled, blocks=blocks, method="knn", reliability="rough", area_per_point=None)


def storable(branch: Branch, draws: Draws, *, mirror: bool = True) -> Draws:
    """Those that are healthy, and accurate enough."""
    return replace(draws, measured=settled(branch, draws.measured, mirror=mirror)).healthy()


def in_blocks(batches: Iterator[Draws], total: int, dropped: Counter[str]) -> Iterator[Draws]:
    for block, rest in cut_into_blocks(
        batches, total, lambda parts, n: Draws.join(parts).cut(n), _MOST_BARREN_BATCHES
    ):
        dropped.update(block.dropped)
        surplus = len(rest)
        yield block
    dropped[DropCause.SURPLUS] += surplus
