"""Doubles near a solution at which the unwanted poles stay far away.

Rounding each coupling by itself brings those poles back. But the doubles near a point form a lattice, with
many more dimensions than there are unwanted coefficients. Lattice reduction finds a point of it that is a
few hundred last bits along the piece, and far closer to the piece than one last bit.
"""

from math import ceil

import numpy as np
from flint import fmpz_mat
from scipy.linalg import qr

from theory_atlas.algebra.equations import Floats
from theory_atlas.branches.exact_poles import ExactPoleFinder
from theory_atlas.branches.poles import ISOLATION, PoleFinder

_REACH = 2.0**-44
"""The usual limit of a coupling's change. More reaches finer, until the piece's curvature shows."""
_FURTHEST = 1e-9
_AIM, _MET = ISOLATION / 4, 2.0
"""The size that unwanted terms are aimed at, and how many times that will do."""
_SAME_LENGTH = 2.0**-48
_SLACK = 0.1
"""A term that changes by less than this share of its aim, within reach, needs no row."""
_FINEST = 2.0**-62
"""Finer last bits would only swell the numbers."""
_BITS_GAINED = (8.0, 6.0, 3.0, 1.0, 1.0, 1.0, 1.0, 1.0)
"""Asked of each coupling that is moved, in each attempt. Fewer couplings reduce much faster."""
_SPARE_COUPLINGS = 1
_LOVASZ = 0.75
_UNIT = 2**24
"""The integer that stands for a change at its limit."""


def closer_doubles(finder: ExactPoleFinder, rounded: PoleFinder, starts: Floats, radii: Floats) -> Floats:
    """Where each unwanted term is small at |z| = radius, if such doubles are found, or else the last try."""
    points, rows = starts.copy(), np.arange(len(starts))
    for attempt, bits in enumerate(_BITS_GAINED):
        sizes = finder.unwanted(points[rows], radii[rows]) / _AIM
        unmet = (np.abs(sizes) > _MET).any(axis=1)
        rows, sizes = rows[unmet], sizes[unmet]
        # Most points need one attempt, and for those the slopes in doubles will do.
        all_slopes = (finder if attempt else rounded).unwanted_slopes(points[rows], radii[rows]) / _AIM
        for row, slopes, own in zip(rows, all_slopes, sizes, strict=True):
            if np.isfinite(slopes).all() and np.isfinite(own).all():
                points[row] = _improved(points[row], slopes, own, bits)
        rows = rows[np.abs(points[rows] - starts[rows]).max(axis=1) < _FURTHEST]
    return np.where(np.abs(points - starts).max(axis=1, keepdims=True) < _FURTHEST, points, starts)


def _improved(point: Floats, slopes: Floats, sizes: Floats, bits: float) -> Floats:
    """The point's length is kept too, so that it stays on the unit sphere."""
    slopes, sizes = np.vstack([slopes * (point != 0), point / _SAME_LENGTH]), np.append(sizes, 0.0)
    matters = (np.abs(slopes).max(axis=1) * _REACH > _SLACK) | (np.abs(sizes) > 1)
    step = _toward_piece(slopes[matters], sizes[matters])
    if np.abs(step).max() > _REACH / 2:
        return point + step
    return _nearest(point, slopes[matters], sizes[matters], bits)


def _toward_piece(slopes: Floats, sizes: Floats) -> Floats:
    """A damped step of Newton's method. Near a singular place, a solver in doubles stops short."""
    weights = 1 / np.maximum(np.abs(slopes).max(axis=1) * _FINEST, 1)
    rows = np.vstack([slopes * weights[:, None], np.eye(slopes.shape[1]) / _FURTHEST])
    return -np.linalg.lstsq(rows, np.pad(sizes * weights, (0, slopes.shape[1])))[0] * slopes.any(axis=0)


def _nearest(point: Floats, slopes: Floats, sizes: Floats, bits: float) -> Floats:
    """Babai's nearest plane, as the last row of a reduced basis."""
    steepest, steps = np.abs(slopes).max(axis=1) + 1, np.maximum(np.spacing(np.abs(point)), _FINEST)
    count = len(sizes) + _SPARE_COUPLINGS + ceil(np.log2(1 + steepest * steps.max()).sum() / bits)
    moved = [i for i in qr(slopes / steepest[:, None], pivoting=True, mode="r")[1][:count] if point[i]]
    basis = np.zeros((len(moved) + 1, len(moved) + len(sizes) + 1))
    basis[:-1, :-1] = np.hstack([np.eye(len(moved)) / _REACH, slopes[:, moved].T]) * steps[moved, None]
    basis[-1, len(moved) :] = [*sizes, _UNIT]
    reduced = fmpz_mat(*basis.shape, list(map(int, (basis * _UNIT).ravel().tolist()))).lll(False, _LOVASZ)
    row = next(row for row in reversed(range(len(basis))) if reduced[row, basis.shape[1] - 1])
    scale = _REACH / _UNIT * np.sign(int(reduced[row, basis.shape[1] - 1]))
    changed = point.copy()
    changed[moved] += [int(reduced[row, column]) * scale for column in range(len(moved))]
    return changed
