"""The unitary prior by rejection, from draws that are uniform in the arctangent of each coupling."""

from collections import Counter
from collections.abc import Iterator
from math import sqrt

import jax
import numpy as np
from scipy.stats import qmc

from theory_atlas.numerics.batches import QUICK, in_batches, light_lanes
from theory_atlas.numerics.padding import Array, Floats
from theory_atlas.spectra.batched.floats import SIGN_TOLERANCE
from theory_atlas.spectra.batched.numerical import NumericalSpectrum, Spectra
from theory_atlas.statuses import DropCause

_DOUBTS_KEPT = 20


def verdicts(spectrum: NumericalSpectrum, points: Floats) -> Spectra:
    """On JAX's device, flagged only where a sign is in doubt."""
    return Spectra(*in_batches(_judged, spectrum, points, width=light_lanes() if spectrum.cost < 20 else 0))


@jax.jit(static_argnums=0, compiler_options=QUICK)
def _judged(spectrum: NumericalSpectrum, points: Array) -> list[Array]:
    return [each.T for each in spectrum(points.T, SIGN_TOLERANCE)]


class DirectSampler:
    """The draws are a scrambled Sobol sequence: unbiased, and steadier than independent ones."""

    def __init__(self, spectrum: NumericalSpectrum, couplings: int, generator: np.random.Generator) -> None:
        self._spectrum = spectrum
        self._generator = generator
        self._sequence = qmc.Sobol(couplings, bits=52, rng=generator)
        self._batch = 2**13 if spectrum.cost < 20 else 2**9
        self.found = np.empty((0, couplings))
        """The unitary points that `explore` drew."""
        self.draws = 0
        self.hits = 0
        self.dropped: Counter[str] = Counter()
        self.doubts: list[Floats] = []
        """The first few points that rounding left without a verdict."""

    @property
    def fraction(self) -> float:
        return self.hits / self.draws

    @property
    def error(self) -> float:
        """The standard error that independent draws would have."""
        return sqrt(max(1, self.hits * (1 - self.fraction))) / self.draws

    def explore(self, hits: int, max_draws: int) -> None:
        """Draw until there are this many unitary points. They are kept for `batches`."""
        while self.hits < hits and self.draws < max_draws:
            self.found = np.concatenate([self.found, self._draw()])

    def batches(self) -> Iterator[Floats]:
        """Unitary points without end."""
        yield self.found
        while True:
            yield self._draw()

    def _draw(self) -> Floats:
        # Shuffled, since every n-th point of a Sobol sequence is no fair sample.
        cube = self._generator.permutation(self._sequence.random(self._batch))
        points = np.tan(np.pi * (cube - 0.5))
        spectra = verdicts(self._spectrum, points)
        real = np.all(spectra.mass_squared_imag == 0, axis=1)
        causes = {
            DropCause.IN_DOUBT: spectra.flagged,
            DropCause.COMPLEX_MASS: ~real,
            DropCause.TACHYON: np.any(spectra.mass_squared <= 0, axis=1),
            DropCause.GHOST: ~np.all(spectra.healthy, axis=1),
            DropCause.MASSLESS_GHOST: ~spectra.massless_healthy,
        }
        counted = np.zeros(len(points), dtype=bool)
        for cause, applies in causes.items():
            self.dropped += Counter({cause: int(np.sum(applies & ~counted))})
            counted |= applies
        self.doubts += list(points[spectra.flagged][: _DOUBTS_KEPT - len(self.doubts)])
        self.draws += len(points)
        self.hits += int(spectra.unitary.sum())
        return points[spectra.unitary]
