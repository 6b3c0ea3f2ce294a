"""The paper's participation ratio: a local dimension read from each sample's nearest neighbours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from theory_atlas.sampling.neighbours import nearest, neighbourhoods

PAPER_NEIGHBOURS = 20
NEIGHBOURHOODS = (10, 20, 40, 80, 160)
_QUERIES = 200
_CHUNK = 2**16
"""Coordinates held at a time. More hide Python's overhead, and fewer stay in the processor's cache."""


@dataclass(frozen=True)
class Participation:
    """`local` is each sample's ratio at 20 neighbours, and None when there are too few distinct samples."""

    local: NDArray[np.float64] | None
    neighbours: list[int]
    ratios: list[float]

    @property
    def mean(self) -> float | None:
        return None if self.local is None else float(self.local.mean())


def participation(points: NDArray[np.float64], *, on_sphere: bool = True) -> Participation:
    """On the sphere one is added for the overall scale. Other sizes than 20 are averaged over a subset."""
    sizes = [size for size in NEIGHBOURHOODS if size < len(points)]
    if not sizes or np.ptp(points, axis=0).max() < 1e-9:
        return Participation(None, [], [])
    points = _in_own_span(points)
    around = nearest(points, points[:: max(len(points) // _QUERIES, 1)], sizes[-1] + 1)[:, 1:]
    ratios = _ratios(points, around, sizes) + on_sphere
    means, local = ratios.mean(axis=1), None
    if PAPER_NEIGHBOURS in sizes and len(around) == len(points):
        local = ratios[sizes.index(PAPER_NEIGHBOURS)]
    elif PAPER_NEIGHBOURS in sizes:
        local = _ratios(points, neighbourhoods(points, PAPER_NEIGHBOURS), [PAPER_NEIGHBOURS])[0] + on_sphere
        means[sizes.index(PAPER_NEIGHBOURS)] = local.mean()
    return Participation(local, sizes, means.tolist())


def _in_own_span(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Along the principal axes, the longest first and without the empty ones. Distances are the same."""
    centred = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    return centred @ axes[:, np.flatnonzero(variances > 1e-14 * variances[-1])[::-1]]


def _ratios(points: NDArray[np.float64], around: NDArray[np.intp], sizes: list[int]) -> NDArray[np.float64]:
    """For each size, of the first so many points that each row of `around` names.

    It is (sum of s^2)^2 / sum of s^4, from traces of the scatter matrix in place of its singular values s.
    """
    found, step = np.empty((len(sizes), len(around))), 1 + _CHUNK // (sizes[-1] * points.shape[1])
    for first in range(0, len(around), step):
        rows = around[first : first + step].T
        neighbours = points.take(rows, 0)
        for index, size in enumerate(sizes):
            centred = (neighbours[:size] - neighbours[:size].mean(axis=0)).swapaxes(0, 1)
            # With one array on both sides, NumPy would pick a routine that is slow for small matrices.
            other = centred.copy(order="K")
            scatter = (other.mT @ centred if size > points.shape[1] else centred @ other.mT.copy()).reshape(
                rows.shape[1], -1
            )
            trace = scatter[:, :: min(size, points.shape[1]) + 1].sum(axis=1)
            found[index, first : first + step] = trace**2 / np.maximum(np.vecdot(scatter, scatter), 1e-300)
    return found
