"""The paper's participation ratio: a local dimension read from each sample's nearest neighbours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree  # Every survey gets here, and scikit-learn is ten times slower to import.

PAPER_NEIGHBOURS = 20
NEIGHBOURHOODS = (10, 20, 40, 80, 160)
_QUERIES = 200
_CHUNK = 1024
_TREE_DIMENSION = 12
"""In more, a tree visits most points anyway, and a product of matrices is several times quicker."""


@dataclass(frozen=True)
class Participation:
    """`local` is each sample's ratio at 20 neighbours, and None when there are too few distinct samples."""

    local: NDArray[np.float64] | None
    neighbours: list[int]
    ratios: list[float]

    @property
    def mean(self) -> float | None:
        return None if self.local is None else float(self.local.mean())


def participation(points: NDArray[np.float64], threads: int = 1, *, on_sphere: bool = True) -> Participation:
    """On the sphere one is added for the overall scale. Other sizes than 20 are averaged over a subset."""
    sizes = [size for size in NEIGHBOURHOODS if size < len(points)]
    if not sizes or np.ptp(points, axis=0).max() < 1e-9:
        return Participation(None, [], [])
    points = _in_own_span(points)
    tree = KDTree(points, leafsize=32, balanced_tree=False) if points.shape[1] <= _TREE_DIMENSION else None

    def nearest(queries: NDArray[np.float64], size: int) -> NDArray[np.intp]:
        found = (
            tree.query(queries, size + 1, workers=threads)[1]
            if tree
            else _by_distance(points, queries, size + 1)
        )
        return found[:, 1:]

    def ratios(rows: NDArray[np.intp]) -> NDArray[np.float64]:
        chunks = [_ratio(points[rows[start : start + _CHUNK]]) for start in range(0, len(rows), _CHUNK)]
        return np.concatenate(chunks) + on_sphere

    local = ratios(nearest(points, PAPER_NEIGHBOURS)) if PAPER_NEIGHBOURS in sizes else None
    around = nearest(points[:: max(len(points) // _QUERIES, 1)], sizes[-1])
    means = [local if size == PAPER_NEIGHBOURS else ratios(around[:, :size]) for size in sizes]
    return Participation(local, sizes, [float(np.mean(mean)) for mean in means if mean is not None])


def _by_distance(points: NDArray[np.float64], queries: NDArray[np.float64], size: int) -> NDArray[np.intp]:
    """So many of the points for each query, the nearest first."""
    found, halves = [], np.vecdot(points, points) / 2
    for part in np.array_split(queries, 1 + len(queries) // 64):
        gaps = halves - part @ points.T
        near = np.argpartition(gaps, size - 1)[:, :size]
        found.append(
            np.take_along_axis(near, np.argsort(np.take_along_axis(gaps, near, 1), kind="stable"), 1)
        )
    return np.concatenate(found)


def _in_own_span(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Along the principal axes, without the empty ones: the same distances, and a faster tree."""
    centred = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    return centred @ axes[:, variances > 1e-14 * variances[-1]]


def _ratio(neighbourhoods: NDArray[np.float64]) -> NDArray[np.float64]:
    """(sum of s^2)^2 / sum of s^4, from traces of the scatter matrix in place of its singular values s."""
    size = neighbourhoods.shape[1]
    centred = neighbourhoods - np.full((1, size), 1 / size) @ neighbourhoods  # Faster than a strided mean.
    scatter = centred.swapaxes(1, 2) @ centred
    return np.einsum("pii->p", scatter) ** 2 / np.maximum(np.einsum("pij,pij->p", scatter, scatter), 1e-300)
