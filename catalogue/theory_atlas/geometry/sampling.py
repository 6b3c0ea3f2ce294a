"""Weighted samples of each branch, by either method, in blocks of bounded size."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from theory_atlas.errors import AtlasError
from theory_atlas.geometry.branches import Branch, Findings
from theory_atlas.geometry.projection import project
from theory_atlas.geometry.weights import neighbour_weights
from theory_atlas.search.algebra.equations import Floats
from theory_atlas.search.draws import Draws, seeded_batches
from theory_atlas.search.measure import Verdict
from theory_atlas.search.scouting import Sampling, tuned_sampling
from theory_atlas.search.sieve import EQUATION_TOLERANCE, count_verdicts
from theory_atlas.search.slices import CONVERGED, SliceSampler

BLOCK = 20_000

_THIN_SHARE = 0.25
_MOST_BARREN_BATCHES = 2000
_SNAP_DISTANCE = 1e-2
"""The cube root of the residual that the paper's recipe accepts: how far off a repeated root it can stop."""
_SNAP_STEPS = 8
_MOST_NESTED_RUNS = 50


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
    for index, (branch, size) in enumerate(zip(findings.branches, _apportion(samples, shares), strict=True)):
        yield _harvest(branch, size, tuned_sampling(branch.sieve, size), [*key, index], threads)


def _harvest(branch: Branch, size: int, sampling: Sampling, key: Sequence[int], threads: int) -> Harvest:
    sampler, dropped = sampling.sampler, Counter[str]()
    batches = seeded_batches(lambda generator: _accurate(branch, sampler.draw(generator)), key, threads)
    harvest = Harvest(
        branch, size, _blocks(batches, size, dropped), sampling.method, sampling.reliability, dropped=dropped
    )
    if isinstance(sampler, SliceSampler):
        return replace(
            harvest, area_per_point=sampler.area_per_point, missed_share=sampler.sightings.missed_share
        )
    return harvest


def nested(
    findings: Findings,
    samples: int | None,
    live_points: int,
    key: Sequence[int],
    dropped: Counter[str],
    progress: Callable[[float], None],
) -> Iterator[Harvest]:
    """Run the paper's recipe once, or until it has given `samples` healthy points."""
    from theory_atlas.search.nested import NestedSearch  # BlackJAX and Optimistix take seconds to import.

    search = NestedSearch(findings.meter, live_points)
    runs: list[list[Draws]] = []
    threads: Floats | None = None
    for run in range(_MOST_NESTED_RUNS):
        refined = search.run(np.random.default_rng([*key, run]), progress)
        threads = refined.threads if threads is None else threads
        dropped.update(no_convergence=int((~refined.converged).sum()))
        runs.append(assign(findings, refined.points[refined.converged], dropped))
        found = sum(len(draws) for per_branch in runs for draws in per_branch)
        if samples is None or found >= samples or not found:
            break
    pooled = [Draws.join(parts) for parts in zip(*runs, strict=True)]
    kept = [(branch, draws) for branch, draws in zip(findings.branches, pooled, strict=True) if len(draws)]
    sizes = [len(draws) for _, draws in kept]
    if samples is not None and found > samples:
        sizes = [min(pair) for pair in zip(sizes, _apportion(samples, sizes), strict=True)]
    for (branch, draws), size in zip(kept, sizes, strict=True):
        left_over = Counter[str]()
        harvest = Harvest(
            branch, size, _blocks(iter([draws]), size, left_over), "knn", "rough", dropped=left_over
        )
        yield with_neighbour_weights(replace(harvest, nested_threads=threads))
        threads = None


def assign(findings: Findings, points: Floats, dropped: Counter[str]) -> list[Draws]:
    """Polish each near-solution onto its nearest branch, and keep the healthy ones."""
    distances = np.full((len(findings.branches) + 1, len(points)), _SNAP_DISTANCE)
    polished = []
    for index, branch in enumerate(findings.branches, 1):
        nearest, steps = project(branch.piece, points, _SNAP_STEPS)
        regular = (steps < CONVERGED) & branch.sieve.contains(nearest)
        distances[index] = np.where(regular, np.linalg.norm(nearest - points, axis=1), np.inf)
        polished.append(nearest)
    choices = distances.argmin(axis=0)
    strays = findings.meter.measure(points[choices == 0])
    dropped.update(
        count_verdicts(strays) + Counter(other_piece=int((strays.verdicts == Verdict.HEALTHY).sum()))
    )
    found = []
    for index, (branch, nearest) in enumerate(zip(findings.branches, polished, strict=True), 1):
        measured = branch.sieve.measure(nearest[choices == index])
        healthy = measured[measured.verdicts == Verdict.HEALTHY]
        draws = Draws(
            healthy, np.ones(len(healthy)), np.arange(len(healthy)), len(healthy), count_verdicts(measured)
        )
        draws = _accurate(branch, draws)
        dropped.update(draws.dropped)
        found.append(replace(draws, dropped=Counter()))
    return found


def with_neighbour_weights(harvest: Harvest) -> Harvest:
    """The same samples with the paper's weights, which are biased at edges and in high dimension."""
    dimension = harvest.branch.piece.dimension
    blocks = (replace(b, weights=neighbour_weights(b.healthy.points, dimension)) for b in harvest.blocks)
    return replace(harvest, blocks=blocks, method="knn", reliability="rough", area_per_point=None)


def _accurate(branch: Branch, draws: Draws) -> Draws:
    solves = branch.sieve.residuals(draws.healthy.points) <= EQUATION_TOLERANCE
    good = solves & branch.sieve.meter.is_repeatable(draws.healthy)
    dropped = draws.dropped + Counter(residual=int((~solves).sum()), unresolved=int((solves & ~good).sum()))
    return Draws(draws.healthy[good], draws.weights[good], draws.groups[good], draws.group_count, dropped)


def _blocks(batches: Iterator[Draws], total: int, dropped: Counter[str]) -> Iterator[Draws]:
    waiting: list[Draws] = []
    for size in _apportion(total, [1.0] * ceil(total / BLOCK)):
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


def _apportion(total: int, shares: Sequence[float]) -> list[int]:
    """Whole numbers in these proportions, each at least one, that sum to `total` if they can."""
    spare = max(total - len(shares), 0)
    edges = np.rint(spare * np.cumsum([0, *shares]) / sum(shares)).astype(int)
    return [1 + int(size) for size in np.diff(edges)]
