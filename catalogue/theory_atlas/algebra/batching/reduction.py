"""Lenstra, Lenstra and Lovász's reduction of many small lattices in doubles, compiled by LLVM."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir

from theory_atlas.algebra.batching.assembly import DOUBLE, INTEGER, REGISTER, Routine, Value
from theory_atlas.algebra.batching.batched import Floats
from theory_atlas.algebra.batching.machine import compiled
from theory_atlas.algebra.batching.operations import LANES

_MOST_STEPS = 10**6
"""For one lattice. Only numbers that rounding has ruined get this far."""
_HALF = 0.501


def reduced(triangles: Floats, labels: Floats, lovasz: float) -> Floats:
    """Each lower triangle's rows span a lattice. This gives `labels` after the same row operations."""
    count, size, _ = triangles.shape
    width = -(-(size + labels.shape[2]) // LANES) * LANES
    spare = np.zeros(count * size * width + LANES)
    start = -spare.ctypes.data // spare.itemsize % LANES  # The machine needs the rows aligned.
    rows = spare[start : start + count * size * width].reshape(count, size, width)
    rows[..., :size], rows[..., size : size + labels.shape[2]] = triangles, labels
    _reducer()(rows.ctypes.data, count, size, width, lovasz)
    return rows[..., size : size + labels.shape[2]]


class _Lattice:
    """Writes the operations on the rows of one."""

    def __init__(self, routine: Routine, rows: Value, size: Value, width: Value) -> None:
        self._routine, self._rows, self._size, self._width = routine, rows, size, width

    def reduce(self, lovasz: Value) -> None:
        routine = self._routine
        place, steps = (routine.variable(routine.constant(INTEGER, 1)) for _ in range(2))
        with routine.as_long_as(lambda: place[0] < (steps[0] < _MOST_STEPS).where(self._size, 0)):
            k, steps[0] = place[0], steps[0] + 1
            self._shorten(k, k - 1)
            along, across, before = self._row(k)[k - 1], self._row(k)[k], self._row(k - 1)[k - 1]
            square = along * along + across * across
            with routine.builder.if_else((square < lovasz * before * before).raw) as (shorter, longer):
                with shorter:
                    self._exchange(k, along / square.call("sqrt"), across / square.call("sqrt"))
                    place[0] = (k < 2).where(k, k - 1)
                with longer:
                    with routine.loop(2, k + 1) as back:
                        self._shorten(k, k - back)
                    place[0] = k + 1

    def _row(self, index: Value) -> Value:
        return self._rows + index * self._width

    def _shorten(self, k: Value, j: Value) -> None:
        row, other = self._row(k), self._row(j)
        with self._routine.only_if(other[j].call("fabs") * _HALF < row[j].call("fabs")):
            times = (-(row[j] / other[j]).call("rint")).in_every_lane()
            with self._routine.loop(0, self._width, LANES) as i:
                own, taken = ((each + i).pointing_to(REGISTER) for each in (row, other))
                own[0] = times.times_plus(taken[0], own[0])

    def _exchange(self, k: Value, cosine: Value, sine: Value) -> None:
        """Row k and the one before. A rotation of two columns keeps the triangle."""
        with self._routine.loop(0, self._width, LANES) as i:
            first, second = ((self._row(each) + i).pointing_to(REGISTER) for each in (k - 1, k))
            first[0], second[0] = second[0], first[0]
        with self._routine.loop(k - 1, self._size) as i:
            pair = self._row(i) + (k - 1)
            pair[0], pair[1] = cosine * pair[0] + sine * pair[1], cosine * pair[1] - sine * pair[0]
        self._row(k - 1)[k] = 0.0


@cache
def _reducer() -> Any:
    module = ir.Module()
    routine = Routine(module, "run", DOUBLE.as_pointer(), INTEGER, INTEGER, INTEGER, DOUBLE)
    rows, count, size, width, lovasz = routine.arguments
    with routine.loop(0, count) as lattice:
        _Lattice(routine, rows + lattice * size * width, size, width).reduce(lovasz)
    routine.builder.ret_void()
    return compiled(module, ctypes.c_void_p, *[ctypes.c_int64] * 3, ctypes.c_double)
