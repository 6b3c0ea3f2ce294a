"""Nearest neighbours, by products of matrices. Beyond a few dimensions a tree visits most points anyway."""

from math import isqrt

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.equations import Floats

Indices = NDArray[np.intp]

_AT_ONCE = 128
"""Queries. More hide Python's overhead, and fewer stay in the processor's cache."""
_SINGLE_ROUNDING = 2e-6
"""Bounds the error of a difference of squared distances in single precision, over the squared size."""
_FEWEST_LAYERS = 3
"""With smaller groups, two partial sorts take longer than one."""
_REACHED = 0.97
"""The share of queries that a slab is made wide enough for. The others are compared with every point."""


def nearest(points: Floats, queries: Floats, size: int) -> Indices:
    """So many of the points for each query, the nearest first."""
    columns, rows = _factors(points, queries)
    parts = np.array_split(rows, 1 + len(rows) // _AT_ONCE)
    return np.concatenate([_smallest(part @ columns, size)[0] for part in parts])


def neighbourhoods(points: Floats, size: int) -> Indices:
    """For each point, so many nearest others, in no order. It is quickest if the first axis is the longest.

    Each point is first compared in single precision, with those in a slab around it.
    """
    order = np.argsort(points[:, 0], kind="stable")
    points, found = points[order], np.empty((len(points), size + 1), dtype=np.intp)
    columns, rows = (each.astype(np.float32) for each in _factors(points, points))
    heights, squares = np.pad(points[:, 0], 1, constant_values=(-np.inf, np.inf)), np.vecdot(points, points)
    error, reach, doubtful = _SINGLE_ROUNDING * squares.max(), np.inf, np.ones(len(points), dtype=bool)
    for first in range(0, len(points) if len(points) > size + 1 else 0, _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        own = points[part, 0]
        low, high = np.searchsorted(points[:, 0], [own[0] - reach, own[-1] + reach])
        low, high = (
            max(min(low, first - size - 1), 0),
            min(max(high, first + len(own) + size + 1), len(points)),
        )
        near, gaps = _smallest(rows[part] @ columns[:, low:high], size + 2)
        found[part], radii = low + near[:, :-1], np.sqrt(np.abs(gaps[:, -2] + squares[part]) + error)
        is_inside = (heights[low] < own - radii) & (own + radii < heights[high + 1])
        doubtful[part] = ~is_inside | (np.minimum(gaps[:, 1] - gaps[:, 0], gaps[:, -1] - gaps[:, -2]) < error)
        reach = np.sort(radii)[int(_REACHED * len(radii))]
    found[doubtful] = nearest(points, points[doubtful], size + 1)
    return order[found[np.argsort(order), 1:]]


def _factors(points: Floats, queries: Floats) -> tuple[Floats, Floats]:
    """Columns and rows whose products are the squared distances, less the square of the query."""
    return np.vstack([points.T, np.vecdot(points, points)]), np.c_[-2 * queries, np.ones(len(queries))]


def _smallest(values: NDArray[np.floating], size: int) -> tuple[Indices, NDArray[np.floating]]:
    """The places and values in each row, rising. They lie in the groups that have the smallest minima."""
    count, width = values.shape
    depth = isqrt(width // size)
    if depth < _FEWEST_LAYERS:
        places = np.argpartition(values, size - 1)[:, :size]
        return _rising(values, places + np.arange(count)[:, None] * width)
    groups, starts = width // depth, np.arange(count)[:, None]
    minima = values[:, : depth * groups].reshape(count, depth, groups).min(axis=1)
    best = np.argpartition(minima, size - 1)[:, :size] + starts * width
    rest = np.arange(depth * groups, width) + starts * width
    places = np.hstack([*(best + layer * groups for layer in range(depth)), rest])
    places = places.take(np.argpartition(values.take(places), size - 1)[:, :size] + starts * places.shape[1])
    return _rising(values, places)


def _rising(values: NDArray[np.floating], places: Indices) -> tuple[Indices, NDArray[np.floating]]:
    """From places in the flattened values."""
    (count, size), width = places.shape, values.shape[1]
    starts = np.arange(count)[:, None]
    places = places.take(np.argsort(values.take(places)) + starts * size)
    return places - starts * width, values.take(places)
