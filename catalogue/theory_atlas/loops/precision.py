"""Rational linear algebra that is exact, or for a point known to many bits tells zero from rounding."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

Rationals = NDArray[np.object_]
"""Entries are `fmpq`."""

ZERO, ONE = fmpq(0), fmpq(1)


def rationals(values: Any) -> Rationals:
    return np.array(values, dtype=object)


def zeros(*shape: int) -> Rationals:
    return np.full(shape, ZERO, dtype=object)


def largest(values: Iterable[Any]) -> fmpq:
    return max(map(abs, values), default=ZERO)


@dataclass(frozen=True)
class Precision:
    """With `bits`, a number is zero if it has lost half of them to cancellation. Without, all is exact."""

    bits: int | None = None

    def clean(self, values: Rationals, scale: fmpq = ONE) -> Rationals:
        """Rounded, with the values that are negligible beside `scale` made zero."""
        if self.bits is None or not scale:
            return values
        unit = fmpq(2) ** (scale.p.bit_length() - scale.q.bit_length() - self.bits)
        steps = ((value / unit).floor() for value in values.ravel().tolist())
        kept = [step * unit if step.bit_length() > self.bits // 2 else ZERO for step in steps]
        return rationals(kept).reshape(values.shape)


EXACT = Precision()


class Span:
    """The span of some vectors, kept as an orthogonal basis."""

    def __init__(self, vectors: Iterable[Rationals], precision: Precision = EXACT) -> None:
        self._precision = precision
        self._basis: list[tuple[Rationals, Rationals]] = []
        for vector in vectors:
            self._add(vector)

    def normal_part(self, vector: Rationals) -> Rationals:
        scale = largest(vector)
        for direction, dual in self._basis:
            if overlap := dual @ vector:
                vector = self._precision.clean(vector - direction * overlap, scale)
        return vector

    def complement(self, size: int) -> list[Rationals]:
        """A basis of the vectors normal to the span."""
        whole = Span((), self._precision)
        whole._basis = list(self._basis)
        for unit in np.eye(size, dtype=object) + zeros(size):
            whole._add(unit)
        return [direction for direction, _ in whole._basis[len(self._basis) :]]

    def _add(self, vector: Rationals) -> None:
        if len(self._basis) < len(vector) and (normal := self.normal_part(vector)).any():
            self._basis.append((normal, normal / (normal @ normal)))
