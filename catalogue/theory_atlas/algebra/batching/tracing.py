"""Arrays that record what NumPy would do to them, as instructions for the machine.

A traced array is an array of register addresses, so slicing and joining cost nothing when the program runs.
Address 0 holds zero, and is left out of products: sparse and triangular matrices need no code of their own.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from theory_atlas.algebra.batching.operations import LANES, Operation

Places = NDArray[np.int32]

_TILE_COST = 6
"""Of one step of a tile, in products taken one by one."""
_FEW_PRODUCTS = 300
"""Tiles would save less than it takes to plan them."""


class Tape:
    def __init__(self) -> None:
        self.instructions: list[Places] = []
        self.constants: dict[float, int] = {0.0: 0}
        """With their addresses, which count down."""
        self.registers = 1

    def unused(self, count: int) -> Places:
        self.registers += count
        return np.arange((self.registers - count) * LANES, self.registers * LANES, LANES, dtype=np.int32)

    def record(self, operation: Operation, sizes: tuple[int, int], words: Places, results: int) -> Places:
        header = np.array([operation, *sizes, words.size, results], dtype=np.int32)
        self.instructions.append(np.concatenate([header, words.ravel()]))
        return self.unused(results)

    def places(self, array: Any) -> Places:
        if isinstance(array, Traced):
            return array.places
        array, known = np.asarray(array, dtype=float), self.constants
        found, present = np.zeros(array.shape, dtype=np.int32), array != 0
        found[present] = [known.setdefault(value, -LANES * len(known)) for value in array[present].tolist()]
        return found

    def elementwise(self, operation: Operation, *arrays: Any) -> Places:
        parts = list(map(self.places, arrays))
        words = np.empty((len(parts), *np.broadcast(*parts).shape), dtype=np.int32)
        for index, part in enumerate(parts):
            words[index] = part
        found, needed = _shortcut(operation, words)
        if count := int(np.count_nonzero(needed)):
            found[needed] = self.record(operation, (count, 0), words[:, needed], count)
        return found

    def sums(self, left: Places, right: Places) -> Places:
        """Of their products along the last axis."""
        pair = np.broadcast(left, right)
        shape, terms = pair.shape[:-1], pair.shape[-1]
        if not pair.size:
            return np.zeros(shape, dtype=np.int32)
        factors = np.empty((2, *pair.shape), dtype=np.int32)
        factors[0], factors[1] = left, right
        factors = factors.reshape(2, -1, terms)
        present = (factors[0] != 0) & (factors[1] != 0)
        lengths = present.sum(axis=1)
        found, count = np.zeros(shape, dtype=np.int32), int(np.count_nonzero(lengths))
        if not count:
            return found
        # Sums of like length go together in fours, with their terms moved to the front.
        order = np.argsort(-lengths, kind="stable")[:count]
        longest, groups = lengths[order[::4]], -(-count // 4)
        packed = np.zeros((2, 4 * groups, longest[0]), dtype=np.int32)
        steps, kept = np.arange(longest[0]), present[order]
        for side in range(2):
            packed[side, :count][steps < lengths[order, None]] = factors[side, order][kept]
        words = packed.reshape(2, groups, 4, -1).transpose(1, 3, 0, 2)[steps < longest[:, None]]
        words = np.concatenate([longest.astype(np.int32), words.ravel()])
        found.reshape(-1)[order] = self.record(Operation.SUMS, (groups, 0), words, 4 * groups)[:count]
        return found

    def product(self, left: Places, right: Places, wanted: NDArray[np.bool_] | bool = True) -> Places:
        """Of two matrices. Entries that are not `wanted` are zero."""
        terms = ((left != 0).astype(float) @ (right != 0)) * wanted
        rows, columns = np.nonzero(terms)
        found = np.zeros(terms.shape, dtype=np.int32)
        lefts, rights = _in_fours(left), _in_fours(right.T)
        used = np.zeros((len(lefts), len(rights)), dtype=bool)
        used[rows // 4, columns // 4] = True
        across, down = np.nonzero(used)
        steps = lefts[across].any(axis=2) & rights[down].any(axis=2)
        if _TILE_COST * steps.sum() >= terms.sum():
            found[rows, columns] = self.sums(left[rows], right.T[columns])
            return found
        words = np.concatenate([lefts[across], rights[down]], axis=2)[steps]
        words = np.concatenate([steps.sum(axis=1, dtype=np.int32), words.ravel()])
        tiles = self.record(Operation.TILES, (len(across), 0), words, 16 * len(across)).reshape(-1, 4, 4)
        numbers = np.cumsum(used).reshape(used.shape) - 1
        found[rows, columns] = tiles[numbers[rows // 4, columns // 4], rows % 4, columns % 4]
        return found


def _in_fours(rows: Places) -> Places:
    """As (groups, columns, 4), filled up with zeros."""
    padded = np.zeros((-(-len(rows) // 4), 4, rows.shape[1]), dtype=np.int32)
    padded.reshape(4 * len(padded), rows.shape[1])[: len(rows)] = rows
    return padded.mT


def _shortcut(operation: Operation, words: Places) -> tuple[Places, NDArray[np.bool_]]:
    """The results that a zero settles, and where it does not."""
    first, last = words[0, ...], words[-1, ...]
    if operation == Operation.ADD:
        return np.array(first + last), (first != 0) & (last != 0)
    if operation == Operation.SUBTRACT:
        return first.copy(), last != 0
    if operation == Operation.WHERE:
        return last.copy(), (first != 0) & (words[1] != last)
    if operation == Operation.MULTIPLY:
        return np.zeros_like(first), (first != 0) & (last != 0)
    keeps_zero = operation in (Operation.DIVIDE, Operation.ABSOLUTE, Operation.SQRT)
    return np.zeros_like(first), (first != 0) | (not keeps_zero)


def _matmul(tape: Tape, left: Any, right: Any) -> Places:
    a, b = tape.places(left), tape.places(right)
    if b.ndim == 1:
        return tape.sums(a, b)
    if a.ndim == b.ndim == 2 and a.size * b.shape[1] > _FEW_PRODUCTS:
        return tape.product(a, b)
    return tape.sums(a, b.mT) if a.ndim == 1 else tape.sums(a[..., None, :], b.mT[..., None, :, :])


def _simple(operation: Operation) -> Callable[..., Places]:
    return lambda tape, *arrays: tape.elementwise(operation, *arrays)


_UFUNCS: dict[Any, Callable[..., Places]] = {
    np.add: _simple(Operation.ADD),
    np.subtract: _simple(Operation.SUBTRACT),
    np.multiply: _simple(Operation.MULTIPLY),
    np.bitwise_and: _simple(Operation.MULTIPLY),
    np.divide: _simple(Operation.DIVIDE),
    np.less: _simple(Operation.LESS),
    np.absolute: _simple(Operation.ABSOLUTE),
    np.sqrt: _simple(Operation.SQRT),
    np.log: _simple(Operation.LOG),
    np.exp: _simple(Operation.EXP),
    np.greater: lambda tape, a, b: tape.elementwise(Operation.LESS, b, a),
    np.negative: lambda tape, a: tape.elementwise(Operation.SUBTRACT, 0.0, a),
    np.vecdot: lambda tape, a, b: tape.sums(tape.places(a), tape.places(b)),
    np.matmul: _matmul,
}
_JOINING = (np.concatenate, np.stack, np.vstack, np.hstack)
_REARRANGING = (np.diag, np.diagonal, np.triu, np.tril, np.zeros_like, np.moveaxis, np.broadcast_to)


class Traced(NDArrayOperatorsMixin):
    """It stands for an array of doubles at one point. A comparison gives ones and zeros."""

    def __init__(self, tape: Tape, places: Any) -> None:
        self.tape, self.places = tape, np.asarray(places)

    def __array_ufunc__(self, ufunc: Any, method: str, *arrays: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in _UFUNCS:
            return NotImplemented
        return Traced(self.tape, _UFUNCS[ufunc](self.tape, *arrays))

    def __array_function__(self, function: Any, _: Any, arguments: Sequence[Any], options: Any) -> Any:
        tape, (first, *others) = self.tape, arguments
        if function in _JOINING:
            return Traced(tape, function(list(map(tape.places, first)), *others, **options))
        if function in _REARRANGING:
            return Traced(tape, function(first.places, *others, **options))
        if function is np.where and isinstance(first, Traced):
            return Traced(tape, tape.elementwise(Operation.WHERE, *arguments))
        if function is np.where:
            return Traced(tape, np.where(first, *map(tape.places, others)))
        return NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("traced code cannot branch on a value; use numpy.where")

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator["Traced"]:
        return (Traced(self.tape, each) for each in self.places)

    def __getitem__(self, index: Any) -> "Traced":
        return Traced(self.tape, self.places[index])

    def __setitem__(self, index: Any, values: Any) -> None:
        self.places[index] = self.tape.places(values)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape

    @property
    def T(self) -> "Traced":
        return Traced(self.tape, self.places.T)

    @property
    def mT(self) -> "Traced":
        return Traced(self.tape, self.places.mT)

    def reshape(self, *shape: Any) -> "Traced":
        return Traced(self.tape, self.places.reshape(*shape))

    def copy(self) -> "Traced":
        return Traced(self.tape, self.places.copy())

    def sum(self, axis: int | None = None) -> "Traced":
        terms = self.places.ravel() if axis is None else np.moveaxis(self.places, axis, -1)
        return Traced(self.tape, self.tape.sums(terms, self.tape.places(1.0)))
