"""Couplings as functions of some parameters, and the poles of a function of those and of s = k^2."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import count, islice
from typing import Any, NamedTuple, Self

import numpy as np
from flint import ctx, fmpq_poly

from theory_atlas.actions.tensors.terms import require_denominators
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import (
    Poly,
    distinct,
    divide_out,
    factors,
    in_ring,
    powers_of,
    ring,
)
from theory_atlas.algebra.polynomials.equations import Polynomial, factored_ratio
from theory_atlas.algebra.polynomials.minors import Matrix
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.polynomials.ratios import Ratio, ratio
from theory_atlas.algebra.polynomials.roots import ACCURATE_BITS, Root, roots
from theory_atlas.spectra.exact.massive import as_float, series_quotient
from theory_atlas.wave.blocks import SpinBlock
from theory_atlas.wave.operator import WaveOperator
from theory_atlas.wave.products import cleared_products

_PI = Fraction("3.14159265358979323846264338327950")

Value = float | complex | str
"""A number at a point, and otherwise a formula that SymPy reads."""


class Mass(NamedTuple):
    """A root of an irreducible `factor`. In formulas, one with a `polynomial` stands for all its roots."""

    factor: Poly
    squared: Any
    polynomial: str | None
    root: Root | None


@dataclass(frozen=True, eq=False)
class Family:
    """Each coupling of `theory` as a ratio in the parameters `names`. With none, it is one point.

    All polynomials have s as their last variable.
    """

    theory: Theory
    couplings: tuple[Ratio, ...]
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, theory: Theory, couplings: Iterable[Ratio], names: Sequence[str]) -> Self:
        """From ratios in the parameters alone."""
        size = len(names) + 1
        lifted = (Ratio(in_ring(x.numerator, size), in_ring(x.denominator, size)) for x in couplings)
        return cls(theory, tuple(lifted), tuple(names))

    @classmethod
    def at(cls, theory: Theory, point: Iterable[Any]) -> Self:
        return cls(theory, tuple(ratio(ring(1).constant(rational(x))) for x in point))

    @cached_property
    def s(self) -> Poly:
        return ring(len(self.names) + 1).gens()[-1]

    def unused_name(self, letter: str) -> str:
        return next(name for n in count(1) if (name := letter * n) not in self.names)

    def constant(self, value: Fraction | int) -> Ratio:
        return ratio(self.s**0 * rational(value))

    def matrices(self, wave: WaveOperator, blocks: Iterable[SpinBlock]) -> tuple[list[Matrix], Poly]:
        """The symmetric form of each block, and their common denominator."""
        values = dict(zip(wave.couplings, self.couplings, strict=True))
        require_denominators(wave.monomials, values)
        cleared, common = cleared_products(wave.monomials, values, self.s**0)
        return [block.symmetric(block.matrix(cleared, self.s), self.s) for block in blocks], common

    def poles(self, functions: Iterable[Ratio]) -> list[Mass]:
        """Where some function has one. At a point, they come by rising mass."""
        below = distinct(each.denominator for each in functions)
        found = []
        for factor in distinct(factor for each in below for factor in factors(each) if factor.degrees()[-1]):
            constant, slope, *higher = powers_of(factor, len(self.names))
            if not self.names:
                found += [Mass(factor, self.value(ratio(self.s), x), None, x) for x in roots(_in_s(factor))]
            elif higher:
                found.append(
                    Mass(factor, None, Polynomial(factor).text([*self.names, self.unused_name("z")]), None)
                )
            else:
                found.append(Mass(factor, self.value(ratio(-constant, slope)), None, None))
        return found if self.names else sorted(found, key=lambda x: (np.real(x.squared), np.imag(x.squared)))

    def principal_part(self, function: Ratio, factor: Poly) -> list[Ratio]:
        """The coefficients of 1/(s - m^2), 1/(s - m^2)^2, ... about a root m^2 of an irreducible factor.

        They are functions of that root, for which s stands, unless it is rational in the parameters.
        """
        order, variable = divide_out(function.denominator, factor)[0], len(self.names)
        constant, *others = powers_of(factor, variable)

        def taylor(polynomial: Poly) -> Iterator[Ratio]:
            for n in count(1):
                term = ratio(polynomial)
                yield term.with_value(variable, ratio(-constant, others[0])) if len(others) == 1 else term
                polynomial = polynomial.derivative(variable) / n

        top, bottom = taylor(function.numerator), taylor(function.denominator)
        found = series_quotient(list(islice(top, order)), list(islice(bottom, order, 2 * order)))[::-1]
        return [each if each.numerator % factor else self.constant(0) for each in found]

    def polynomial_part(self, function: Ratio) -> list[Ratio]:
        """The coefficients of 1, s, s^2, ... in what is left of a function without its poles."""
        parts = (function.numerator, function.denominator)
        top, bottom = ([ratio(each) for each in powers_of(part, len(self.names))[::-1]] for part in parts)
        return series_quotient(top[: max(len(top) - len(bottom) + 1, 0)], bottom)[::-1]

    def value(self, function: Ratio, root: Root | None = None, *, over_pi: bool = False) -> Value:
        """`root` is the value of s, at a point."""
        if self.names:
            return self.formula(function, over_pi=over_pi)
        if not function:
            return 0.0
        root = root or roots(fmpq_poly([0, 1]))[0]
        with ctx.workprec(ACCURATE_BITS):
            ball = root.value(_in_s(function.numerator)) / root.value(_in_s(function.denominator))
            ball /= rational(_PI) if over_pi else 1
        return as_float(ball.real) if root.is_real else complex(as_float(ball.real), as_float(ball.imag))

    def formula(self, function: Ratio, variable: str | None = None, *, over_pi: bool = False) -> str:
        """`variable` is the name of the last one, if that is no root."""
        names = ["pi", *self.names, variable or self.unused_name("z")]
        symbol, *others = ring(len(names)).gens()
        top, bottom = (
            x.compose(*others, ctx=symbol.context()) for x in (function.numerator, function.denominator)
        )
        # A theory's own pi is stored as a number, which only a number can cancel.
        is_numerical = bool(self.theory.roundings) or (over_pi and "pi" in self.names)
        if over_pi:
            bottom *= rational(_PI) if is_numerical else symbol
        return factored_ratio(top, bottom, names, rounded=is_numerical)


def plain(name: str, value: Any) -> dict[str, Any]:
    """An entry for JSON. Complex numbers, alone or in lists, get a second one for their imaginary parts."""

    def part(item: Any, which: str) -> Any:
        return [part(x, which) for x in item] if isinstance(item, tuple) else getattr(item, which, item)

    real, imaginary = part(value, "real"), part(value, "imag")
    return {name: real} | ({f"{name}_imag": imaginary} if _is_complex(value) else {})


def _is_complex(value: Any) -> bool:
    return any(map(_is_complex, value)) if isinstance(value, tuple) else isinstance(value, complex)


def _in_s(polynomial: Poly) -> fmpq_poly:
    return fmpq_poly([each(0) for each in powers_of(polynomial, 0)])
