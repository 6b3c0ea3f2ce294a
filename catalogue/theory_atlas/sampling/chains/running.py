"""Independent chains, which run until they agree on the couplings and the masses, or plainly cannot."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from math import ceil

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.diagnostics import effective_sample_size, potential_scale_reduction

from theory_atlas.branches.measuring.meter import Meter
from theory_atlas.numerics.batches import on_accelerator
from theory_atlas.numerics.padding import Array, Floats, padded, rounded_up
from theory_atlas.sampling.blocks import block_sizes
from theory_atlas.sampling.draws import Draws, on_piece
from theory_atlas.statuses import DropCause

MIXED = 1.05
"""Chains agree when the split R-hat of each coupling, of its square and of each log mass is below this."""

_JUDGED, _FEWEST_JUDGED = 2048, 32
"""Evenly spaced draws on which the chains' agreement is judged: in all, and of each."""
_GROUPS = 8
_LONGEST_BURN_IN = 320
_FORGETTING = 0.3
"""The fewest draws kept, for the square of the dimension. More forgets the starts better."""
_WORTH = 0.015
"""Independent draws that the chains seek for each sample. On a large piece, time is in proportion."""
_HOPELESS = 3
"""Chains stop once they seem to need this many times their budget."""
_MOST_VISITS = 2**21
"""Of all chains together. It bounds the memory."""
_SPARE = 1.05

Walk = Callable[[np.random.Generator], Iterator[Floats]]
"""Gives each chain's next point as a row of couplings, without end. Its stationary measure is the area."""


def chain_count() -> int:
    """In one crew. Each must burn in, which costs a CPU time and a GPU almost nothing."""
    return 768 if on_accelerator() else 32


@dataclass
class Chains:
    meter: Meter
    walk: Walk
    budget: int
    """The most draws of each chain that are spent on making the chains agree."""
    reliability: str = "approximate"
    burn_in: float = 0.25
    """The share of each chain that is dropped."""
    area_per_point = missed_share = None

    def batches(self, generator: np.random.Generator, samples: int) -> Iterator[Draws]:
        """One batch fills a block, and the next goes on from where it ended."""
        visits, wanted, burn_in = self.walk(generator), max(block_sizes(samples)), self.burn_in
        while True:
            yield self._batch(visits, wanted, burn_in)
            burn_in = 0.0

    def _batch(self, visits: Iterator[Floats], wanted: int, burn_in: float) -> Draws:
        visited = [next(visits)]
        budget = min(self.budget, _MOST_VISITS // (chains := len(visited[0])))
        shortest = min(_FORGETTING * self.meter.dimension**2, budget)
        judged = max(_JUDGED // chains, _FEWEST_JUDGED)
        length = ceil(max(_SPARE * wanted / chains, judged, shortest) / (1 - burn_in))
        while True:
            visited += islice(visits, length - len(visited))
            kept = visited[min(int(burn_in * length), _LONGEST_BURN_IN) :]
            r_hat, effective, share = self._judged(self._spaced(kept, judged), chains)
            # The excess of R-hat squared over one falls as one over the length.
            needed = length * (r_hat**2 - 1) / (MIXED**2 - 1)
            is_hopeless = not needed < _HOPELESS * budget
            needed = max(needed, length * _WORTH * wanted / effective)
            if needed <= length or length >= budget or is_hopeless:
                break
            length = ceil(min(np.clip(1.1 * needed, 1.25 * length, 2 * length), budget))
        if not r_hat < MIXED:
            self.reliability = "rough"
        count = min(ceil(_SPARE * wanted / chains / max(share, 0.01)), len(kept))
        draws = on_piece(self.meter, self._spaced(kept, count), np.repeat(np.arange(chains), count)).healthy()
        chosen = np.isin(np.arange(len(draws)), np.linspace(0, len(draws) - 1, wanted).round())
        draws = draws.only(chosen, Counter({DropCause.SURPLUS: int((~chosen).sum())}))
        return replace(draws, worth=min(effective / max(len(draws), 1), 1.0))

    def _spaced(self, visited: list[Floats], count: int) -> Floats:
        """So many evenly spaced draws of each chain, chain after chain."""
        steps = np.linspace(len(visited) - 1, 0, count).astype(int)[::-1]
        return np.concatenate(np.stack([visited[step] for step in steps], axis=1))

    def _judged(self, points: Floats, chains: int) -> tuple[float, float, float]:
        """The largest R-hat, how many independent samples the draws are worth, and their healthy share."""
        measured = self.meter.fold(points)
        is_healthy = measured.is_healthy & self.meter.contains(points)
        if is_healthy.sum() < 2:
            return np.inf, 1.0, 0.0
        healthy, poles = measured[is_healthy], measured.masses.shape[1]
        values = np.hstack([np.log(healthy.masses), healthy.points, healthy.points**2])
        # A sick draw adds nothing to a mean over the healthy ones, and so counts as no deviation.
        deviations = np.zeros((len(points), values.shape[1]))
        deviations[is_healthy] = values - values.mean(axis=0)
        varies = deviations.std(axis=0) > 1e-9 * np.abs(values).max(axis=0)
        shape = len(points), rounded_up(values.shape[1], (104,))
        found = _diagnostics(padded(deviations, shape).reshape(chains, -1, shape[1]))
        r_hats, sizes = (np.asarray(each)[: len(varies)] for each in found)
        times, share = np.where(varies, 1 / np.maximum(sizes, 1), 0.0), float(is_healthy.mean())
        slowest = max(
            times[:poles].max(initial=1 / len(points)), times[poles:].sum() / max(varies[poles:].sum(), 1)
        )
        return float(r_hats[varies].max(initial=1.0)), max(share / slowest, 1.0), share


@jax.jit
def _diagnostics(draws: Array) -> tuple[Array, Array]:
    """For (chains, draws, features). For R-hat each chain is split in two, so that a drift shows.

    R-hat is nested (arXiv:2110.13017): it compares a few groups of chains, however many these are. For the
    effective size all are put end to end, as it would otherwise count a short chain as half.
    """
    halves = jnp.concatenate(jnp.split(draws, 2, axis=1))
    r_hats = potential_scale_reduction(halves.reshape(2 * _GROUPS, -1, draws.shape[2]))
    return r_hats, effective_sample_size(draws.reshape(1, -1, draws.shape[2]))
