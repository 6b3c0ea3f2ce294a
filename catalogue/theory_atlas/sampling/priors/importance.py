"""The volume of a unitary region by importance sampling, given points that are spread over it.

Nested sampling finds a tiny region, but its volumes can be far out: the likelihood also tends to
its maximum where a mass or residue diverges, and such places can take nearly all the live points.
This estimate does not depend on how the points were found.
"""

from dataclasses import dataclass
from math import log, pi

import numpy as np
from scipy.linalg import solve_triangular
from scipy.stats import multivariate_t

from theory_atlas.numerics.padding import Floats
from theory_atlas.sampling.priors.direct import verdicts
from theory_atlas.spectra.batched.numerical import NumericalSpectrum

_CLUSTER_COUNTS = (1, 4, 16, 64)
_BATCH = 2**13
_WORK = 2**20
_ENOUGH_HITS = 20_000


@dataclass(frozen=True)
class Estimate:
    """`angles` are the unitary draws, and `weights`, which sum to 1, make them uniform."""

    fraction: float
    error: float
    angles: Floats
    weights: Floats

    @property
    def effective_samples(self) -> float:
        return 1 / float(self.weights @ self.weights) if len(self.weights) else 0.0


def spread(angles: Floats) -> Floats:
    """The Cholesky factor of the points' covariance, kept regular."""
    covariance = np.atleast_2d(np.cov(angles, rowvar=False))
    ridge = np.diag(1e-14 * len(covariance) * covariance.diagonal() + 1e-32)
    return np.linalg.cholesky(covariance + ridge).astype(float)


def estimate_volume(spectrum: NumericalSpectrum, angles: Floats, generator: np.random.Generator) -> Estimate:
    mixture = _Mixture(angles, generator)
    hits: list[Floats] = []
    draws = 0
    while draws < max(1, _WORK // spectrum.cost) and sum(len(part) for part in hits) < _ENOUGH_HITS:
        trials = mixture.draw(_BATCH, generator)
        trials = trials[np.all(np.abs(trials) < pi / 2, axis=1)]
        hits.append(trials[verdicts(spectrum, np.tan(trials)).unitary])
        draws += _BATCH
    found = np.concatenate(hits)
    ratios = np.exp(-mixture.log_density(found) - angles.shape[1] * log(pi))
    fraction = float(ratios.sum()) / draws
    if not fraction:
        return Estimate(0.0, np.inf, found, ratios)
    weights = ratios / ratios.sum()
    return Estimate(fraction, fraction * float(np.sqrt(weights @ weights - 1 / draws)), found, weights)


class _Mixture:
    """Student's t distributions on clusters of several sizes, to follow thin, curved or separate pieces."""

    def __init__(self, angles: Floats, generator: np.random.Generator) -> None:
        dimension = angles.shape[1]
        smallest = 2 * dimension + 2
        whitened = solve_triangular(spread(angles), (angles - angles.mean(axis=0)).T, lower=True).T
        clusters = [angles]
        for count in _CLUSTER_COUNTS[1:]:
            if 2 * smallest * count <= len(angles):
                labels = _cluster(whitened, count, generator)
                clusters += [
                    part for label in range(count) if len(part := angles[labels == label]) >= smallest
                ]
        sizes = np.array([len(cluster) for cluster in clusters])
        self._shares = sizes / sizes.sum()
        self._parts = [(cluster.mean(axis=0), spread(cluster)) for cluster in clusters]
        # Each part maps one standard distribution, since SciPy refuses shapes as thin as these can be.
        self._standard = multivariate_t(np.zeros(dimension), df=2 + 2 * dimension)

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        units = self._standard.rvs(count, generator).reshape(count, -1)
        split = np.split(units, np.cumsum(generator.multinomial(count, self._shares))[:-1])
        return np.concatenate([c + u @ f.T for (c, f), u in zip(self._parts, split, strict=True)])

    def log_density(self, angles: Floats) -> Floats:
        total = np.full(len(angles), -np.inf)
        for share, (centre, factor) in zip(self._shares, self._parts if len(angles) else (), strict=False):
            density = self._standard.logpdf(solve_triangular(factor, (angles - centre).T, lower=True).T)
            total = np.logaddexp(total, density + log(share) - np.log(factor.diagonal()).sum())
        return total


def _cluster(points: Floats, count: int, generator: np.random.Generator) -> np.ndarray:
    """Voronoi cells about randomly chosen points. Unlike k-means, this gives dense places more cells."""
    centres = points[generator.choice(len(points), count, replace=False)]
    return np.argmin(np.sum(centres**2, axis=1) - 2 * points @ centres.T, axis=1)
