"""A function of one point, written in NumPy, made to run on many.

Batched LAPACK spends longer on each call than on a tiny matrix, and JAX takes seconds to compile for each
new shape. Here a function is traced in milliseconds, and only its interpreter is compiled.
"""

import threading
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from math import prod

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.batching.operations import LANES
from theory_atlas.algebra.batching.tracing import Tape, Traced

Floats = NDArray[np.float64]
Shapes = tuple[tuple[int, ...], ...]
PointFunction = Callable[..., Sequence[Floats]]

_REGISTER_BYTES = 8 * LANES


class Batched:
    """`function` takes arrays and gives a tuple of them. Here each has a first axis more, for the points.

    The function may use arithmetic, `@`, `vecdot`, `sum`, `where`, `<`, `>`, `&`, `abs`, `sqrt`, `log`,
    `exp`, any fixed indexing, and `decompositions`. A point's result does not depend on the other points.
    """

    def __init__(self, function: PointFunction) -> None:
        self._function, self._programs = function, dict[Shapes, _Program]()

    def __call__(self, *arrays: NDArray, first: int | None = None) -> list[Floats]:
        """All the function's results, or the `first` few."""
        shapes = tuple(each.shape[1:] for each in arrays)
        if shapes not in self._programs:
            self._programs[shapes] = _Program(self._function, shapes)
        return self._programs[shapes].run(arrays, first)


class _Program:
    def __init__(self, function: PointFunction, shapes: Shapes) -> None:
        tape = Tape()
        inputs = [Traced(tape, tape.unused(prod(shape)).reshape(shape)) for shape in shapes]
        self._input_sizes = list(map(prod, shapes))
        outputs = list(map(tape.places, function(*inputs)))
        ends = list(accumulate((each.size for each in outputs), initial=0))
        self._outputs = [
            (slice(*pair), each.shape) for pair, each in zip(pairwise(ends), outputs, strict=True)
        ]
        sizes = np.array([len(tape.instructions), sum(self._input_sizes), ends[-1]], dtype=np.int32)
        self._words = np.concatenate([sizes, *(each.ravel() for each in outputs), *tape.instructions])
        self._constants = np.array(list(tape.constants))[::-1, None]
        self._registers = len(self._constants) + tape.registers

    def run(self, arrays: Sequence[Floats], first: int | None) -> list[Floats]:
        # A small survey never gets here, and would notice the time that LLVM takes to load.
        from theory_atlas.algebra.batching.machine import interpreter

        count, wanted = len(arrays[0]), self._outputs[:first]
        flat = [each.reshape(count, size) for each, size in zip(arrays, self._input_sizes, strict=True)]
        inputs = np.concatenate(flat, axis=1, out=np.empty((count, sum(self._input_sizes))))
        outputs, zero = np.empty((count, wanted[-1][0].stop)), _scratch.load(self._constants, self._registers)
        interpreter()(self._words.ctypes.data, zero, inputs.ctypes.data, outputs.ctypes.data, *outputs.shape)
        return [outputs[:, columns].reshape(count, *shape) for columns, shape in wanted]


class _Scratch(threading.local):
    """The registers, which all programs of one thread share."""

    _registers = _constants = np.empty((0, LANES))
    _zero = 0

    def load(self, constants: Floats, count: int) -> int:
        """The address of a program's last constant, which is zero. A run leaves the constants as they are."""
        if constants is self._constants:
            return self._zero
        if len(self._registers) < count:
            spare = np.empty((count + 1) * LANES)
            start = -spare.ctypes.data % _REGISTER_BYTES // spare.itemsize  # The machine needs them aligned.
            self._registers = spare[start : start + count * LANES].reshape(count, LANES)
        self._registers[: len(constants)] = self._constants = constants
        self._zero = self._registers.ctypes.data + (len(constants) - 1) * _REGISTER_BYTES
        return self._zero


_scratch = _Scratch()
