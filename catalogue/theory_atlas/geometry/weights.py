"""Weights toward the uniform measure, and what a weighted sample is worth."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from theory_atlas.geometry.participation import PAPER_NEIGHBOURS

Floats = NDArray[np.float64]


def neighbour_weights(points: Floats, dimension: int) -> Floats:
    """The paper's inverse density. On the sphere a branch has one dimension fewer than `dimension`."""
    neighbours = min(PAPER_NEIGHBOURS, len(points) - 1)
    radii = KDTree(points).query(points, [neighbours + 1])[0][:, 0]
    return (radii / radii.max()) ** (dimension - 1) if radii.any() else np.ones(len(points))


def effective_samples(points: Floats, weights: Floats, groups: NDArray[np.int64]) -> float:
    """Kish's size, or less where points of one group are so alike that the moments scatter more."""
    weights = weights / weights.sum()
    kish = 1 / float(weights @ weights)
    features = np.concatenate([points, points**2], axis=1)
    deviations = features - weights @ features
    variance = float(weights @ (deviations**2).sum(axis=1))
    starts = np.flatnonzero(np.diff(groups, prepend=groups[0] - 1))
    scatter = float((np.add.reduceat(weights[:, None] * deviations, starts) ** 2).sum())
    if len(starts) == len(points) or variance < 1e-20:
        return kish
    return min(kish, variance / scatter) if len(starts) > 1 else 1.0
