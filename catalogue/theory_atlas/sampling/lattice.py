"""Doubles near a solution at which the unwanted poles stay far away.

Rounding each coupling by itself brings those poles back. But the doubles near a point form a lattice, with
many more dimensions than there are unwanted coefficients. Lattice reduction finds a point of it that is a
few hundred last bits along the piece, and far closer to the piece than one last bit.
"""

from contextlib import suppress
from math import ceil

import numpy as np
from flint import fmpz_mat
from scipy.linalg import qr

from theory_atlas.algebra.equations import Floats
from theory_atlas.branches.exact_poles import exact_block
from theory_atlas.branches.poles import ISOLATION, PoleFinder

_REACH = 2.0**-44
"""The usual limit of a coupling's change. More reaches finer, until the piece's curvature shows."""
_FURTHEST = 100 * _REACH
_AIM = ISOLATION / 4
_BITS_GAINED = (5.0, 2.5, 1.0)
"""Asked of each coupling that is moved, in each attempt. Fewer couplings reduce much faster."""
_SPARE_COUPLINGS = 3
_UNIT = 2**24
"""The integer that stands for a change at its limit."""


def closer_doubles(finder: PoleFinder, point: Floats, radius: float) -> Floats:
    """Where each unwanted term is small at |z| = radius, if such doubles are found, or else the last try."""
    for bits in _BITS_GAINED:
        excess = _unwanted(finder, point, radius)
        if max((abs(value) for value, *_ in excess), default=0) <= 2:
            break
        with suppress(OverflowError):
            moved = _nearest(finder, point, excess, bits)
            point = moved if np.abs(moved - point).max() < _FURTHEST else point
    return point


def _unwanted(finder: PoleFinder, point: Floats, radius: float) -> list[tuple[float, float, int, int]]:
    """Each term in units of its aim, the factor that makes it so, and its block and power."""
    found = []
    for index, (block, count) in enumerate(zip(finder.characteristic.blocks, finder.counts, strict=True)):
        if block.degree > count:
            values = list(
                map(float, exact_block(finder.characteristic, block).coefficients(tuple(point.tolist())))
            )
            if not values[0]:
                return []
            factors = ((radius**power / (_AIM * values[0]), power) for power in range(count + 1, len(values)))
            found += [(values[power] * factor, factor, index, power) for factor, power in factors]
    return found


def _nearest(
    finder: PoleFinder, point: Floats, excess: list[tuple[float, float, int, int]], bits: float
) -> Floats:
    """Babai's nearest plane, as the last row of a reduced basis."""
    characteristic, steps = finder.characteristic, np.spacing(np.abs(point)) * (point != 0)
    gradients = {
        index: exact_block(characteristic, characteristic.blocks[index]).gradients(tuple(point.tolist()))
        for index in {index for _, _, index, _ in excess}
    }
    slopes = np.array(
        [[float(x) * factor for x in gradients[index][power]] for _, factor, index, power in excess]
    )
    # The length of the point is kept too, so that it stays on the unit sphere.
    slopes, values = np.vstack([slopes, point * 2.0**48]), np.array([*(each[0] for each in excess), 0.0])
    tight = np.abs(slopes).max(axis=1) * _REACH > 0.1
    wanted = np.log2(1 + np.abs(slopes[tight]).max(axis=1) * steps.max()).sum()
    order = qr(
        slopes[tight] / np.abs(slopes[tight]).max(axis=1, keepdims=True) * (point != 0),
        pivoting=True,
        mode="r",
    )[1]
    moved = [i for i in order[: tight.sum() + _SPARE_COUPLINGS + ceil(wanted / bits)] if point[i]]
    # A coupling with very fine last bits would only swell the numbers.
    steps = np.maximum(steps, 2.0**-62)
    rows = np.zeros((len(moved) + 1, len(moved) + tight.sum() + 1), dtype=object)
    for row, coupling in enumerate(moved):
        rows[row, row] = int(steps[coupling] / _REACH * _UNIT)
        rows[row, len(moved) : -1] = [int(x) for x in slopes[tight, coupling] * (steps[coupling] * _UNIT)]
    rows[-1, len(moved) :] = [*(int(x) for x in values[tight] * _UNIT), _UNIT**2]
    reduced = fmpz_mat(rows.tolist()).lll(delta=0.75).tolist()
    last = next(row for row in reversed(reduced) if row[-1])
    changed = point.copy()
    changed[moved] += (
        np.array([int(x) for x in last[: len(moved)]]) * (_REACH / _UNIT) * np.sign(int(last[-1]))
    )
    return changed
