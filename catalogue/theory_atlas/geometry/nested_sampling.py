"""From the points of the paper's recipe to weighted samples of each branch."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from theory_atlas.geometry.branches import Findings
from theory_atlas.geometry.projection import project
from theory_atlas.geometry.sampling import (
    Harvest,
    accurate,
    apportion,
    in_blocks,
    uniform_harvest,
    with_neighbour_weights,
)
from theory_atlas.geometry.weights import cell_weights
from theory_atlas.search.algebra.equations import Floats
from theory_atlas.search.draws import Draws
from theory_atlas.search.measure import Verdict
from theory_atlas.search.nested import NestedSearch
from theory_atlas.search.scouting import tuned_slices
from theory_atlas.search.settings import PAPER_LIVE_POINTS, SearchSettings
from theory_atlas.search.sieve import count_verdicts
from theory_atlas.search.slices import CONVERGED

_SNAP_DISTANCE = 1e-2
"""The cube root of the residual that the paper's recipe accepts: how far off a repeated root it can stop."""
_SNAP_STEPS = 8
_MOST_NESTED_RUNS = 50
_UNIFORM_SAMPLES = 20_000
_SMALL_CELL = 0.1


def nested_harvests(
    findings: Findings,
    settings: SearchSettings,
    key: Sequence[int],
    dropped: Counter[str],
    progress: Callable[[float], None],
) -> Iterator[Harvest]:
    """Run the paper's recipe once, or until it has given `samples` healthy points."""
    search = NestedSearch(findings.meter, settings.live_points or PAPER_LIVE_POINTS)
    samples = settings.samples
    runs: list[list[Draws]] = []
    threads: Floats | None = None
    for run in range(_MOST_NESTED_RUNS):
        refined = search.run(np.random.default_rng([*key, run]), progress)
        threads = refined.threads if threads is None else threads
        dropped.update(no_convergence=int((~refined.converged).sum()))
        runs.append(_assign(findings, refined.points[refined.converged], dropped))
        found = sum(len(draws) for per_branch in runs for draws in per_branch)
        if samples is None or found >= samples or not found:
            break
    pooled = [Draws.join(parts) for parts in zip(*runs, strict=True)]
    kept = [(branch, draws) for branch, draws in zip(findings.branches, pooled, strict=True) if len(draws)]
    sizes = [len(draws) for _, draws in kept]
    if samples is not None and found > samples:
        sizes = [min(pair) for pair in zip(sizes, apportion(samples, sizes), strict=True)]
    for (branch, draws), size in zip(kept, sizes, strict=True):
        left_over = Counter[str]()
        blocks = in_blocks(iter([draws]), size, left_over)
        harvest = Harvest(branch, size, blocks, "knn", "rough", dropped=left_over, nested_threads=threads)
        by_cells = _with_cell_weights(harvest, key) if settings.weights == "auto" else None
        yield by_cells or with_neighbour_weights(harvest)
        threads = None


def _assign(findings: Findings, points: Floats, dropped: Counter[str]) -> list[Draws]:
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
        draws = accurate(branch, draws)
        dropped.update(draws.dropped)
        found.append(replace(draws, dropped=Counter()))
    return found


def _with_cell_weights(harvest: Harvest, key: Sequence[int]) -> Harvest | None:
    """None where slices cannot give a uniform sample to measure the cells with."""
    sampling = tuned_slices(harvest.branch.sieve)
    if sampling is None:
        return None
    uniform = next(
        uniform_harvest(harvest.branch, _UNIFORM_SAMPLES, sampling, [*key, _MOST_NESTED_RUNS], 1).blocks
    )
    blocks = list(harvest.blocks)
    weights, gaps = zip(
        *(cell_weights(b.healthy.points, uniform.healthy.points, uniform.weights) for b in blocks),
        strict=True,
    )
    weighted = [replace(block, weights=cells) for block, cells in zip(blocks, weights, strict=True)]
    reliability = "approximate" if max(gaps) < _SMALL_CELL else "rough"
    return replace(harvest, blocks=iter(weighted), method="cells", reliability=reliability)
