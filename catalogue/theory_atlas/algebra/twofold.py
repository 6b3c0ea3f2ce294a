"""Arrays of about 32 digits, each number the sum of two doubles, by Dekker's arithmetic."""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil
from typing import Any

import numpy as np

from theory_atlas.algebra.equations import Floats

_SPLITTER = 2.0**27 + 1
_KEPT_BITS = 500
"""Of the longest numerator: far from overflow, and plenty for the shorter ones."""


@dataclass(frozen=True)
class Twofold:
    """An error is about 1e-32 of the operands, and not of their sum."""

    high: Floats
    low: Floats

    @classmethod
    def of(cls, values: Floats) -> "Twofold":
        return cls(values, np.zeros_like(values))

    @classmethod
    def of_ratios(cls, numerators: list[int], denominator: int) -> "Twofold":
        """They share one division, since that of long integers is slow."""
        shift = max(max(map(int.bit_length, numerators), default=0) - _KEPT_BITS, 0)
        kept = [each >> shift for each in numerators]
        high = list(map(float, kept))
        low = [float(each - int(part)) for each, part in zip(kept, high, strict=True)]
        factor = Fraction(2**shift, denominator)
        scale = cls(np.array(float(factor)), np.array(float(factor - Fraction(float(factor)))))
        return cls(np.array(high), np.array(low)) * scale

    @classmethod
    def joined(cls, parts: list["Twofold"], axis: int) -> "Twofold":
        return cls(
            *(np.concatenate(each, axis) for each in zip(*((p.high, p.low) for p in parts), strict=True))
        )

    def __getitem__(self, index: Any) -> "Twofold":
        return Twofold(self.high[index], self.low[index])

    def __setitem__(self, index: Any, values: "Twofold") -> None:
        self.high[index], self.low[index] = values.high, values.low

    def each(self, function: Any, *arguments: Any) -> "Twofold":
        """For a function that rounds nothing, such as a reshaping or a product with a power of two."""
        return Twofold(function(self.high, *arguments), function(self.low, *arguments))

    def __neg__(self) -> "Twofold":
        return self.each(np.negative)

    def __add__(self, other: "Twofold") -> "Twofold":
        total = self.high + other.high
        share = total - self.high
        return _tidied(total, (self.high - (total - share)) + (other.high - share) + (self.low + other.low))

    def __mul__(self, other: "Twofold") -> "Twofold":
        product, (a, b), (c, d) = self.high * other.high, _halves(self.high), _halves(other.high)
        error = (a * c - product + a * d + b * c) + b * d
        return _tidied(product, error + (self.high * other.low + self.low * other.high))

    def reciprocal(self) -> "Twofold":
        first = 1 / self.high
        product = self * Twofold.of(first)
        return _tidied(first, first * ((1 - product.high) - product.low))


def whole_product(whole: Floats, values: Twofold) -> Twofold:
    """`whole @ values`, for whole numbers. The values are cut so short that BLAS rounds none of the parts."""
    bits = 51 - int(np.log2(1 + np.abs(whole).sum(axis=-1).max(initial=0)))
    exponents, rest = np.frexp(np.abs(values.high).max(axis=-2, keepdims=True))[1], values.high
    total = Twofold.of(whole @ values.low)
    for part in range(1, 1 + ceil(53 / bits)):
        shifter = np.ldexp(1.5, exponents + 52 - part * bits)
        short = rest + shifter - shifter
        total, rest = total + Twofold.of(whole @ short), rest - short
    return total + Twofold.of(whole @ rest)


def determinants(matrices: Twofold) -> Twofold:
    """Of (n, n, lanes), by elimination with row exchanges. It overwrites them."""
    lanes = np.arange(matrices.high.shape[2])
    found = Twofold.of(np.ones(len(lanes)))
    while len(matrices.high) > 1:
        best = np.abs(matrices.high[:, 0]).argmax(axis=0)
        top = matrices[best, :, lanes].each(lambda rows: rows.T.copy())
        matrices[best, :, lanes] = matrices[0].each(lambda rows: rows.T.copy())
        found *= top[0].each(np.multiply, np.where(best, -1.0, 1.0))
        matrices = matrices[1:, 1:] + matrices[1:, :1] * -top[0].reciprocal() * top[1:]
    return found * matrices[0, 0]


def _halves(values: Floats) -> tuple[Floats, Floats]:
    scaled = _SPLITTER * values
    high = scaled - (scaled - values)
    return high, values - high


def _tidied(large: Floats, small: Floats) -> Twofold:
    high = large + small
    return Twofold(high, small - (high - large))
