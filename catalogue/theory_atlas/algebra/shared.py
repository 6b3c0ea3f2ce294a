"""Polynomials that can be hashed and sorted, and that remember what has been worked out about them.

A case analysis meets the same few polynomials in thousands of cases, and FLINT's own cannot be hashed.
"""

from collections import Counter
from functools import cached_property, lru_cache
from math import prod

from theory_atlas.algebra.equations import Polynomial
from theory_atlas.algebra.polynomials import Poly, complexity, factor_powers, substitute

_REMEMBERED = 2**16
"""More repeats less work in a long census, and holds more memory."""


class Shared(tuple[int, int, str, int]):
    """Made by `shared`. It compares as its `complexity`, so simpler ones sort first."""

    exact: Poly
    degree: int
    size: int
    parts: tuple["Shared", ...] = ()
    """Where known, polynomials whose product it is, up to a number. They are quicker to factor."""

    @cached_property
    def numerical(self) -> Polynomial:
        return Polynomial(self.exact)

    @cached_property
    def degrees(self) -> dict[int, int]:
        """In each variable that it has."""
        return {index: int(n) for index, n in enumerate(self.exact.degrees()) if n} if self.size else {}

    @cached_property
    def factor_powers(self) -> tuple[tuple["Factor", int], ...]:
        """Simplest first."""
        if not self.parts:
            found = factor_powers(self.exact)
            return tuple(sorted((_irreducible(factor, self), power) for factor, power in found))
        powers = Counter[Factor]()
        for factor, power in (pair for part in self.parts for pair in part.factor_powers):
            powers[factor] += power
        return tuple(sorted(powers.items()))

    @cached_property
    def factors(self) -> tuple["Factor", ...]:
        return tuple(factor for factor, _ in self.factor_powers)

    @cached_property
    def slopes(self) -> dict[int, Poly]:
        """The coefficient of each variable of first degree."""
        return {index: self.exact.derivative(index) for index, n in self.degrees.items() if n == 1}


Factor = Shared
"""An irreducible one, with coprime whole coefficients of which the first is positive."""


def shared(polynomial: Poly) -> Shared:
    """Equal polynomials give equal results, and nearly always the same object."""
    new = Shared((*complexity(polynomial), polynomial.context().nvars()))
    new.exact, new.degree, new.size = polynomial, new[0], new[1]
    return _first(new)


@lru_cache(maxsize=_REMEMBERED)
def _first(polynomial: Shared) -> Shared:
    return polynomial


def _irreducible(factor: Poly, whole: Shared) -> Factor:
    found = whole if factor == whole.exact else shared(factor)
    found.factor_powers = ((found, 1),)
    return found


@lru_cache(maxsize=_REMEMBERED // 4)
def product_of(factors: tuple[Factor, ...]) -> Shared:
    """Of two or more."""
    found = shared(prod(factor.exact for factor in factors))
    found.parts = factors
    return found


@lru_cache(maxsize=_REMEMBERED)
def substituted(polynomial: Shared, variable: int, numerator: Shared, denominator: Shared) -> Shared:
    """As `substitute`."""
    found = shared(substitute(polynomial.exact, variable, numerator.exact, denominator.exact))
    if polynomial.parts and found.size:
        parts = [substituted(part, variable, numerator, denominator) for part in polynomial.parts]
        if len(varying := tuple(part for part in parts if part.degree)) > 1:
            found.parts = varying
    return found
