"""Samples from Markov chains, for pieces that a slice meets in too many points to find them all."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np

from theory_atlas.search.algebra.equations import Floats
from theory_atlas.search.draws import Draws
from theory_atlas.search.geodesic import descend, walk
from theory_atlas.search.measure import Verdict
from theory_atlas.search.sieve import Sieve, count_verdicts
from theory_atlas.search.slices import CONVERGED
from theory_atlas.search.system import System, system_of

CHAINS = 64

_DESCENT_STEPS = 32
_POLISH_STEPS = 4
_MOST_DESCENTS = 200
_THINNING = 16


@dataclass(frozen=True)
class ChainSampler:
    sieve: Sieve
    step_size: float = 0.0
    burn_in: int = 0
    samples_per_chain: int = 1

    @cached_property
    def system(self) -> System:
        return system_of(self.sieve.piece)

    @property
    def step_cost(self) -> float:
        """Roughly, the multiplications in one step of one chain."""
        return (len(self.sieve.piece.solving) + 1) ** 2 * len(self.sieve.piece.span.free)

    def starts(self, generator: np.random.Generator) -> tuple[Floats, Counter[str]]:
        """Up to `CHAINS` regular points of the piece, as (variables, chains), and the starts that failed."""
        basis = self.sieve.piece.span.basis
        found, dropped = np.empty((basis.shape[1], 0)), Counter[str]()
        for _ in range(_MOST_DESCENTS):
            guesses = generator.normal(size=(basis.shape[1], CHAINS))
            guesses /= np.linalg.norm(guesses, axis=0)
            points, steps = map(np.asarray, descend(self.system, guesses, _DESCENT_STEPS))
            points = points[:, steps < CONVERGED]
            inside = self.sieve.contains(points.T @ basis.T)
            dropped.update(no_convergence=CHAINS - len(inside), other_piece=int((~inside).sum()))
            found = np.concatenate([found, points[:, inside]], axis=1)
            if found.shape[1] >= CHAINS:
                break
        return found[:, :CHAINS], dropped

    def advance(self, points: Floats, steps: int, generator: np.random.Generator) -> tuple[Floats, float]:
        """Move every chain on; also gives the median share of steps accepted."""
        key = jax.random.key(generator.integers(2**32))
        ends, accepted = walk(self.system, _filled(points), key, self.step_size, steps)
        return np.asarray(ends)[:, : points.shape[1]], float(np.median(accepted)) / steps

    def draw(self, generator: np.random.Generator) -> Draws:
        points, dropped = self.starts(generator)
        visited = []
        for index in range(self.samples_per_chain):
            steps = self.burn_in // _THINNING if index else self.burn_in
            if steps and points.size:
                points = self.advance(points, steps, generator)[0]
            visited.append(self._polished(points))
        couplings = np.stack(visited, axis=1).reshape(-1, self.sieve.meter.theory.size)
        groups = np.arange(len(couplings)) // self.samples_per_chain
        usable = np.isfinite(couplings).all(axis=1)
        dropped.update(unresolved=int((~usable).sum()))
        inside = self.sieve.contains(couplings[usable])
        dropped.update(other_piece=int((~inside).sum()))
        measured, groups = self.sieve.fold(couplings[usable][inside]), groups[usable][inside]
        healthy = measured.verdicts == Verdict.HEALTHY
        return Draws(
            measured[healthy],
            np.ones(healthy.sum()),
            groups[healthy],
            CHAINS,
            dropped + count_verdicts(measured),
        )

    def _polished(self, points: Floats) -> Floats:
        """As couplings, with NaN where rounding keeps Newton's method from converging."""
        if points.size:
            polished, steps = descend(self.system, _filled(points), _POLISH_STEPS)
            points = np.where(np.asarray(steps) < 100 * CONVERGED, polished, np.nan)[:, : points.shape[1]]
        return points.T @ self.sieve.piece.span.basis.T


def _filled(points: Floats) -> Floats:
    """Repeated up to the one shape that is compiled."""
    return np.take(points, np.arange(CHAINS) % points.shape[1], axis=1)
