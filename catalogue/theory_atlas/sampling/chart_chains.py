"""Chains for any piece that the algebra has solved, through the rational map of its cell.

Each walker leaps between independent draws of the cell's free variables, weighted by the area that they stand
for. Where the map draws too seldom, a walker would stay long; moves along redefinitions take it out of there.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from theory_atlas.algebra.equations import Floats
from theory_atlas.branches.flag_cells import FlagCell
from theory_atlas.sampling.chains import ChainSampler
from theory_atlas.sampling.fibres import norm
from theory_atlas.sampling.leaps import Weighted, in_batches, leap

_BUDGET = 1000
_TRIES = 16
"""In one leap. More makes a walker's points less alike, at a cost in proportion."""
_PROPOSALS = 2048
_TRAJECTORIES = 1
_FITTING_ROUNDS, _FITTING_DRAWS, _FITTED = 2, 2500, 60
"""The last is the effective number of draws that a fit rests on. Weights are flattened until it is met."""
_LOGISTIC = 0.6
"""The scale of a logistic distribution that is a little wider than a standard normal one."""
_OVERALL = 1.1


class _Logs(NamedTuple):
    """The centre and spread of the log of each free variable's size."""

    centres: Floats
    spreads: Floats


@dataclass(frozen=True, kw_only=True)
class ChartSampler(ChainSampler):
    chart: FlagCell
    """It reaches almost every real point of the piece just once."""
    nullities: tuple[int, ...]
    """Of each block's K."""

    @property
    def budget(self) -> int:
        return _BUDGET

    def starts(self, generator: np.random.Generator, count: int) -> tuple[Floats, Counter[str]]:
        points, log_weights, *_ = self._proposals(self._logs, _FITTING_DRAWS, generator)
        return points[np.argsort(-log_weights - generator.gumbel(size=len(points)))[:count]], Counter()

    def visits(self, starts: Floats, generator: np.random.Generator) -> Iterator[Floats]:
        basis = self.piece_filter.piece.span.basis
        tries = in_batches(partial(self._proposals, self._logs, _PROPOSALS, generator), len(starts) * _TRIES)

        def sweep(points: Floats) -> tuple[Floats, Floats]:
            here = points.copy(), *self._weighted_at(points, generator)[1:]
            leap(here, next(tries), generator)
            frames = np.linalg.qr(np.nan_to_num(here[2] @ basis).mT, "complete")[0]
            return here[0], (basis @ frames[..., len(self.chart.free) :]).mT

        return self._with_orbits(sweep, starts, generator, _TRAJECTORIES)

    @cached_property
    def _is_entry(self) -> np.ndarray:
        """Which free variables carry the overall scale."""
        return np.array(self.chart.free) < self.chart.to_couplings.nrows()

    @cached_property
    def _logs(self) -> _Logs:
        """Fitted by the cross-entropy method, with a seed of its own."""
        generator, count = np.random.default_rng(0), len(self.chart.free)
        found = _Logs(np.zeros(count), np.ones(count))
        for _ in range(_FITTING_ROUNDS):
            _, log_weights, _, sizes = self._proposals(found, _FITTING_DRAWS, generator)
            if len(log_weights) < 2 * _FITTED:
                break
            while 1 / ((weights := softmax(log_weights)) @ weights) < _FITTED:
                log_weights *= 0.85
            found = _Logs(weights @ sizes, np.sqrt(weights @ (sizes - weights @ sizes) ** 2))
        return found

    @np.errstate(all="ignore")
    def _proposals(self, logs: _Logs, count: int, generator: np.random.Generator) -> Weighted:
        """Those of `count` tries that are real."""
        shape = count, len(logs.centres)
        sizes = logs.centres + _LOGISTIC * logs.spreads * generator.logistic(size=shape)
        variables = self.chart.completed(np.exp(sizes) * generator.choice([-1, 1], shape), generator)
        found = self._weighted(logs, variables)
        return [each[found[1] > -np.inf] for each in found]

    @np.errstate(all="ignore")
    def _weighted_at(self, points: Floats, generator: np.random.Generator) -> Weighted:
        """With a fresh draw of the overall scale."""
        variables, count = self.chart.variables_at(points, self.nullities), self._is_entry.sum()
        offsets = (np.log(np.abs(variables[:, self.chart.free])) - self._logs.centres)[:, self._is_entry]
        scales = _OVERALL / count**0.5 * generator.normal(size=len(points)) - offsets.mean(axis=1)
        variables[:, : points.shape[1]] *= np.exp(scales)[:, None]
        return self._weighted(self._logs, variables)

    def _weighted(self, logs: _Logs, variables: Floats) -> Weighted:
        """Unit couplings, their log weights, their tangents, and the log sizes of their free variables."""
        points, tangents = self.chart.with_tangents(variables)
        lengths, sizes = norm(points), np.log(np.abs(variables[:, self.chart.free]))
        tangents /= lengths[..., None]
        noise = np.abs(sizes - logs.centres) / (_LOGISTIC * logs.spreads)
        volumes = np.einsum("pii->pi", np.linalg.qr(tangents.mT, mode="raw")[0][..., : sizes.shape[1]])
        log_weights = (np.log(np.abs(volumes)) + sizes + noise + 2 * np.log1p(np.exp(-noise))).sum(axis=1)
        # The overall scale is no part of a point on the sphere, so any measure may be given to it.
        offsets = (sizes - logs.centres)[:, self._is_entry]
        log_weights -= offsets.sum(axis=1) ** 2 / (2 * _OVERALL**2 * offsets.shape[1])
        return points / lengths, np.where(np.isfinite(log_weights), log_weights, -np.inf), tangents, sizes
