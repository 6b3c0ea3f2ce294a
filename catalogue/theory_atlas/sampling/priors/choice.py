"""The unitary prior of a tuned theory: which sampler to use, and what it found."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import sqrt
from typing import TYPE_CHECKING

import numpy as np

from theory_atlas.actions.theory import Theory
from theory_atlas.errors import AtlasError, InputError
from theory_atlas.numerics.padding import Floats
from theory_atlas.sampling.priors.direct import DirectSampler
from theory_atlas.spectra.batched.numerical import numerical_spectrum
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.statuses import DropCause

if TYPE_CHECKING:
    from theory_atlas.sampling.priors.nested import NestedSampler

# Work is counted in spectra of a small theory, never in seconds, so that the result is the same everywhere.
_PILOT_WORK = 2**22
_PILOT_HITS = 30
_NESTED_WORK = 2e7
_ITERATION_WORK = 4e5
_DEEP_PILOT_WORK = 2**24
_COUNTING_WORK = 2**26
_COUNTED_HITS = 100
_MAX_DIRECT_WORK = 2e10
_SPECTRA_PER_SLICE = 20
_LIVE_POINTS = (200, 2000)


@dataclass(frozen=True)
class PriorSampling:
    """Its figures are final once the last point has been taken from `batches`."""

    theory: Theory
    direct: DirectSampler
    nested: "NestedSampler | None"
    counter: "DirectSampler | NestedSampler"
    """The one that measured the fraction."""
    reliability: str

    @property
    def method(self) -> str:
        return "nested" if self.nested else "direct"

    @property
    def fraction(self) -> float:
        return self.counter.fraction

    @property
    def attempts(self) -> int:
        return self.direct.draws + (self.nested.draws if self.nested else 0)

    @property
    def error(self) -> float:
        return self.counter.error

    def batches(self) -> Iterator[Floats]:
        return (self.nested or self.direct).batches()

    def effective_samples(self, count: int) -> float:
        return self.nested.effective_samples(count) if self.nested else float(count)

    @cached_property
    def missed_fraction(self) -> float:
        """The share of the prior that is unitary, but that rounding left without a verdict."""
        doubts = self.direct.doubts
        unitary = sum(exact_spectrum(self.theory, [Fraction(x) for x in point]).unitary for point in doubts)
        return self.direct.dropped[DropCause.IN_DOUBT] / self.direct.draws * unitary / max(1, len(doubts))

    @property
    def missed_share(self) -> float | None:
        """Of the unitary region. Nested sampling cannot tell what it has missed."""
        if self.nested or not self.fraction:
            return None
        return self.missed_fraction / (self.missed_fraction + self.fraction)

    def why_empty(self) -> str:
        """What was tried, when `fraction` is 0."""
        direct = self.direct
        judged = direct.draws - direct.dropped[DropCause.IN_DOUBT]
        if direct.hits or self.missed_fraction or 2 * judged < direct.draws:
            raise AtlasError(
                f"{self.theory.name}: the unitary region is too fine to sample in floating point"
            )
        reason = f"none of {judged:,} draws from the prior is unitary"
        if self.nested:
            return f"{reason}, nor any point of nested sampling down to {self.nested.volume:.0e} of the prior"
        return f"{reason}, so any unitary fraction is below {3 / judged:.0e} (the method nested looks deeper)"


def start_sampling(
    theory: Theory, samples: int, seed: int, method: str, exponent: float, progress: Callable[[float], None]
) -> PriorSampling:
    """Try direct draws, then go on with whichever method is quicker, unless `method` names one."""
    spectrum, couplings = numerical_spectrum(theory), len(theory.couplings)
    direct = DirectSampler(spectrum, couplings, np.random.default_rng([seed, 0]))
    direct.explore(_PILOT_HITS, (_DEEP_PILOT_WORK if method == "direct" else _PILOT_WORK) // spectrum.cost)
    direct_work = spectrum.cost * samples / direct.fraction if direct.hits else np.inf
    if method == "direct" or (method == "auto" and direct_work < _NESTED_WORK):
        return _directly(theory, direct, direct_work)

    from theory_atlas.sampling.priors.nested import NestedSampler, slice_steps

    work_per_point = spectrum.cost * slice_steps(couplings) * _SPECTRA_PER_SLICE
    affordable = 2 * _ITERATION_WORK / work_per_point
    if method == "auto" and (direct_work < samples * work_per_point or 4 * affordable < _LIVE_POINTS[0]):
        return _directly(theory, direct, direct_work)
    live = int(np.clip(affordable, *_LIVE_POINTS))
    nested = NestedSampler(spectrum, couplings, exponent, live, np.random.default_rng([seed, 1]))
    nested.climb(progress)
    if not nested.fraction:
        direct.explore(1, _DEEP_PILOT_WORK // spectrum.cost)
    if not (nested.fraction or direct.hits):
        return PriorSampling(theory, direct, nested, nested, "rough")
    if nested.settle(direct.found):
        expected = nested.fraction * direct.draws
        if direct.hits < expected + 4 * sqrt(expected) + 1 + 4 * nested.error * direct.draws:
            return PriorSampling(theory, direct, nested, nested, "approximate")
    # The walkers do not cover the region, as on a thin curved sheet. Counting direct hits is slow but sure.
    direct.explore(_COUNTED_HITS, _COUNTING_WORK // spectrum.cost)
    if not direct.hits:
        return PriorSampling(theory, direct, nested, nested, "rough")
    nested.restart(direct.found)
    return PriorSampling(theory, direct, nested, direct, "rough")


def _directly(theory: Theory, direct: DirectSampler, work: float) -> PriorSampling:
    if direct.hits and work > _MAX_DIRECT_WORK:
        raise InputError(
            f"{theory.name}: only about {direct.fraction:.0e} of the prior is unitary, too little for this "
            "many direct samples; ask for fewer, or use the method nested"
        )
    return PriorSampling(theory, direct, None, direct, "unbiased")
