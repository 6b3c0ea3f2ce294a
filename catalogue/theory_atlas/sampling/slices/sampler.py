"""Uniform samples from random slices.

By Crofton's formula, the points where a uniformly random subspace of complementary dimension meets a
piece are uniform on it, and their mean number gives its area. Newton's method finds them from many
starts in each slice. How often each was found again tells how many were never found.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import ceil, lgamma, sqrt
from typing import Self

import numpy as np
from scipy.special import binom

from theory_atlas.branches.measuring.meter import Meter
from theory_atlas.numerics.batches import lanes
from theory_atlas.numerics.padding import Floats, rounded_up
from theory_atlas.sampling.draws import MOST_MISSED, Draws, on_piece
from theory_atlas.sampling.orbits import Orbits
from theory_atlas.sampling.slices.roots import FEWEST_STARTS, MOST_STARTS, slice_roots, work_per_start
from theory_atlas.statuses import DropCause

_STARTS_PER_ROOT, _FIRST_STARTS = 2, 128
"""A first guess takes so many for each complex point of a slice, and at most so many in all."""
_SATURATED, _SHORT, _USABLE = 0.025, 0.035, 0.3
"""Shares of the points that are never found. A trial seeks fewer than the first. Above the second a slice
gets more starts after all, and above the last slices are given up."""
_UNSEEN = 5
"""The points never found are unlike the rest, and shift a mean by about a fifth of its spread times their
share. So that share is also kept below this over the root of the samples, and the shift within one error."""
_ENOUGH_RECAPTURES, _MOST_TRIALS = 150, 16
_SAMPLES_PER_TRIAL = 2500
"""A larger request repays a longer trial, whose noise less often doubles the starts for nothing."""
_USUAL_HITS = np.array([10, 13, 14])
"""Counts of points found once, twice and three times, which steady those of a small trial."""
_MOST_HITS = 32
_FEWEST_HEALTHY = 4
_WORK, _WORK_PER_SAMPLE = 2e10, 3e6
"""Slices give up a branch that needs more, in the units of `work_per_start`."""
_LARGEST_BATCH = 2**13


@dataclass
class Slices:
    meter: Meter
    starts: int
    """In each slice."""
    orbits: Orbits | None = None
    """They keep the measure, and make the points of one slice less alike."""
    _hits: Floats = field(default_factory=lambda: np.zeros(_MOST_HITS))
    """With this many starts, how many points were found once, twice, and so on."""
    _tried: int = 0
    _healthy: int = 0

    @classmethod
    def tuned(cls, meter: Meter, roots: int, samples: int = 0) -> Self | None:
        """With the fewest starts that find nearly all the real points of a slice, which has so many `roots`.

        None if a slice holds too many points to find most of them, or if healthy points cost too much.
        """
        guess = rounded_up(min(_STARTS_PER_ROOT * roots, _FIRST_STARTS), [FEWEST_STARTS])
        generator, sampler = np.random.default_rng(1), cls(meter, guess if meter.codimension else 1)
        effort = int(np.clip(samples // _SAMPLES_PER_TRIAL, 1, 16))
        goal = min(_SATURATED, _UNSEEN / sqrt(max(samples, 1)))
        while meter.codimension:
            for _ in range(_MOST_TRIALS * effort):
                sampler.draw(generator, 1)
                if sampler._hits.sum() >= _ENOUGH_RECAPTURES * effort:
                    break
            if sampler.missed_share <= goal or sampler.starts >= MOST_STARTS:
                break
            sampler = cls(
                meter, min(sampler.starts * (4 if sampler.missed_share > _USABLE else 2), MOST_STARTS)
            )
        work = sampler.starts * work_per_start(meter)
        slices_per_sample = (_WORK / max(samples, 100) + _WORK_PER_SAMPLE) / work
        while sampler.missed_share <= _USABLE and sampler._healthy < _FEWEST_HEALTHY:
            if (left := ceil(_FEWEST_HEALTHY * slices_per_sample) - sampler._tried) <= 0:
                return None
            sampler.draw(generator, min(max(sampler._tried, 1 if meter.codimension else lanes()), left))
        if sampler.missed_share > _USABLE or sampler._tried > sampler._healthy * slices_per_sample:
            return None
        return sampler._thinned(goal) if effort > 1 and meter.codimension else sampler

    def _thinned(self, goal: float) -> Self:
        """With as few starts as would still do, and the hits that the trial would have had with them."""
        found, kept = np.arange(1, _MOST_HITS + 1), np.arange(_MOST_HITS + 1)[:, None]
        for starts in np.linspace(self.starts / 2, self.starts, 8, endpoint=False).astype(int).tolist():
            share = starts / self.starts
            lost, *hits = (binom(found, kept) * share**kept * (1 - share) ** (found - kept)) @ self._hits
            if starts >= FEWEST_STARTS and self.missed_share + lost / self._hits.sum() <= goal:
                return replace(self, starts=starts, _hits=np.array(hits))
        return self

    @property
    def reliability(self) -> str:
        return (
            "rough"
            if self.missed_share > MOST_MISSED
            else "approximate"
            if self.missed_share > _SHORT
            else "unbiased"
        )

    @property
    def area_per_point(self) -> float:
        half = self.meter.dimension / 2
        return float(2 * np.exp(half * np.log(np.pi) - lgamma(half))) / self.meter.images

    @property
    def missed_share(self) -> float:
        if not self._hits.any():
            return float(self.meter.codimension > 0)
        unseen = self._hits[0] * self._unseen_per_single
        return float(unseen / (self._hits.sum() + unseen))

    @property
    def _unseen_per_single(self) -> float:
        """If rates are gamma-distributed, (n + 1) f(n + 1) / f(n) is linear in n, for f(n) found n times."""
        counts = self._hits[:3] + _USUAL_HITS
        first, second = np.array([2, 3]) * counts[1:] / counts[:-1]
        return min(1 / np.clip(2 * first - second, first / 2, first), 2.0)

    def batches(self, generator: np.random.Generator, samples: int) -> Iterator[Draws]:
        while True:
            missing = max(samples, 1)
            slices = ceil((missing + sqrt(missing)) * max(self._tried, 1) / (self._healthy + 1))
            draws = self.draw(generator, min(slices, max(_LARGEST_BATCH, 16 * lanes()))).healthy()
            if self.missed_share > _SHORT and self._hits.any() and self.starts < MOST_STARTS:
                self.starts = min(3 * self.starts // 2, MOST_STARTS)  # The trial was lucky.
                self._hits = np.zeros(_MOST_HITS)
                continue
            samples -= len(draws)
            yield draws

    def draw(self, generator: np.random.Generator, slices: int) -> Draws:
        """From at least so many slices, with the sick points too."""
        points, groups, hits, slices = slice_roots(self.meter, generator, slices, self.starts)
        if self.orbits:
            points = self.orbits.stirred(points, generator)
        draws = on_piece(self.meter, points, groups, hits.astype(float))
        if self.meter.codimension:
            self._hits += np.bincount(np.minimum(draws.weights, _MOST_HITS).astype(int) - 1, None, _MOST_HITS)
        self._tried += slices
        self._healthy += int(draws.measured.is_healthy.sum())
        # A point found just once also stands for those never found.
        weights = 1 + (draws.weights == 1) * self._unseen_per_single * (self.meter.codimension > 0)
        failed = {
            DropCause.NO_CONVERGENCE: slices * self.starts - int(hits.sum()),
            DropCause.FOUND_AGAIN: int(hits.sum()) - len(hits),
        }
        return replace(draws, weights=weights, group_count=slices, dropped=draws.dropped + Counter(failed))
