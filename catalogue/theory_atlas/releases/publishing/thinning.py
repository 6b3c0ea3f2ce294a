"""Keeping a few of a branch's rows. The choice depends on the samples' numbers alone, so it is fair."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from theory_atlas.store.atlas import Atlas

PATH_STEPS = 5


@dataclass(frozen=True)
class Subset:
    """The numbers of the kept samples, rising, and what is known of their old weights."""

    numbers: NDArray[np.int64]
    total_weight: float
    added_variance: float
    """What leaving out the others adds to the variance of a mean, in units of one sample's."""

    def effective_samples(self, before: float | None) -> float | None:
        return min(1 / (1 / before + self.added_variance), len(self.numbers)) if before else before

    def kept(self, block: pa.Table) -> pa.Table:
        return block.filter(np.isin(block["sample"].to_numpy(), self.numbers))


def choose_subset(atlas: Atlas, branch: str, size: int) -> Subset:
    """Samples with loop shifts, which only the first few have, go before the others."""
    rows = atlas.read("samples", ["sample", "weight"], branch=branch)
    numbers, weights = rows["sample"].to_numpy(), rows["weight"].to_numpy()
    has_shifts = np.isin(numbers, atlas.read("loop_shifts", ["sample"], branch=branch)["sample"].to_numpy())
    chosen = np.sort(np.lexsort((_scrambled(numbers), ~has_shifts, weights == 0))[:size])
    added = 1 / effective_count(weights[chosen]) - 1 / effective_count(weights)
    return Subset(numbers[chosen], float(weights[chosen].sum()), max(added, 0.0))


def few_paths(trajectories: pa.Table) -> pa.Table:
    """The first path with each outcome in each sector, cut to its ends and a few steps between."""
    paths = trajectories["trajectory"].to_numpy()
    outcomes = zip(
        *trajectories.select(["sector", "symmetry", "is_natural"]).to_pydict().values(), strict=True
    )
    first: dict[tuple, int] = {}
    for outcome, path in zip(outcomes, paths, strict=True):
        first.setdefault(outcome, path)
    keep = np.zeros(len(paths), dtype=bool)
    for path in first.values():
        steps = np.flatnonzero(paths == path)
        keep[steps[np.arange(PATH_STEPS) * (len(steps) - 1) // (PATH_STEPS - 1)]] = True
    return trajectories.filter(keep)


def effective_count(weights: NDArray[np.float64]) -> float:
    """Kish's effective sample size."""
    return float(1 / np.sum((weights / weights.sum()) ** 2))


def _scrambled(numbers: NDArray[np.int64]) -> NDArray[np.uint64]:
    """SplitMix64. A stride could fall in step with a sampler's chains, and NumPy's streams may change."""
    bits = (numbers.astype(np.uint64) + 1) * 0x9E3779B97F4A7C15
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return (bits ^ (bits >> 31)).astype(np.uint64)
