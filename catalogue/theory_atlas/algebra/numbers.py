"""Conversions between Python's fractions and FLINT's rationals and balls."""

from collections.abc import Sequence
from fractions import Fraction
from math import gcd, lcm

from flint import arb, fmpq


def rational(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def midpoint(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def coprime(values: Sequence[Fraction]) -> tuple[Fraction, ...]:
    """The positive multiple whose entries are whole numbers with no common factor."""
    scale = Fraction(lcm(*(c.denominator for c in values)), gcd(*(c.numerator for c in values)))
    return tuple(
        Fraction(c.numerator * scale.numerator // (c.denominator * scale.denominator)) for c in values
    )
