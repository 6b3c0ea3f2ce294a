"""Small helpers over FLINT's rational polynomials, and the budget that bounds exact work."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from math import comb, gcd, lcm, prod
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly_ctx

Poly = Any
"""An `fmpq_mpoly`. FLINT's stubs are too narrow for the mixed arithmetic used here."""

MAX_TERMS = 4000
"""The longest polynomial that is factored or stored. Longer ones take seconds each, and nobody reads them."""
_MAX_PRODUCT = 2_000_000
_MAX_COMPOSED = 50_000
_BETWEEN_TERMS = re.compile(" [+-] ")
_POWER = re.compile(r"([A-Za-z_]\w*)(?:\^(\d+))?")


class OverBudget(Exception):
    """The exact calculation grew too large, or met a shape that it cannot solve."""


class Budget:
    """Work is counted in terms and not in seconds, so a result does not depend on the machine."""

    def __init__(self, terms: int) -> None:
        self._left = terms

    def spend(self, polynomial: Poly) -> Poly:
        self._left -= len(polynomial) + 1
        if self._left < 0 or len(polynomial) > MAX_TERMS:
            raise OverBudget
        return polynomial


def ring(variables: int) -> Any:
    return fmpq_mpoly_ctx.get(("x", variables), "degrevlex")


def times(left: Poly, right: Poly) -> Poly:
    """The product, refused beforehand when it would be huge."""
    if len(left) * len(right) > _MAX_PRODUCT:
        raise OverBudget
    return left * right


def composed(polynomial: Poly, values: Sequence[Poly]) -> Poly:
    """The homogeneous polynomial at homogeneous values, refused beforehand when that could be huge."""
    lengths = [max(len(value), 1) for value in values]
    by_terms = sum(
        prod(comb(lengths[index] + term.count(index) - 1, term.count(index)) for index in set(term))
        for _, term in sparse_terms(polynomial)
    )
    if by_terms > _MAX_COMPOSED:
        used = sum(map(any, zip(*(value.degrees() for value in values if value), strict=True)))
        degree = polynomial.total_degree() * max(value.total_degree() for value in values)
        if comb(used + degree - 1, degree) > _MAX_COMPOSED:
            raise OverBudget
    return polynomial.compose(*values)


def linear_form(context: Any, coefficients: Iterable[Any]) -> Poly:
    terms = (variable * value for variable, value in zip(context.gens(), coefficients, strict=False) if value)
    return sum(terms, context.constant(0))


def linear_coefficients(form: Poly) -> list[fmpq]:
    row = [fmpq(0)] * form.context().nvars()
    for exponents, value in form.terms():
        row[list(exponents).index(1)] = value
    return row


def sparse_terms(polynomial: Poly) -> list[tuple[fmpq, list[int]]]:
    """Each coefficient, with its variables repeated by their powers.

    They are read from its text. FLINT's own list makes an object for every variable of every term.
    """
    found, places = [], _places(polynomial.context())
    for value, term in zip(polynomial.coeffs(), _BETWEEN_TERMS.split(str(polynomial)), strict=False):
        found.append(
            (value, [places[name] for name, power in _POWER.findall(term) for _ in range(int(power or 1))])
        )
    return found


@cache
def _places(context: Any) -> dict[str, int]:
    return {name: index for index, name in enumerate(context.names())}


def echelon(rows: Sequence[Sequence[Any]]) -> list[tuple[int, list[fmpq]]]:
    """The non-zero rows of the reduced echelon form, each with its pivot column."""
    if not rows:
        return []
    reduced, rank = fmpq_mat([list(row) for row in rows]).rref()
    return [(next(i for i, value in enumerate(row) if value), row) for row in reduced.tolist()[:rank]]


def primitive(polynomial: Poly) -> Poly:
    """The multiple with coprime integer coefficients and a positive leading one."""
    values = polynomial.coeffs()
    scale = fmpq(lcm(*(int(value.q) for value in values)), gcd(*(int(value.p) for value in values)))
    return polynomial * (scale if values[0] > 0 else -scale)


def factors(polynomial: Poly) -> list[Poly]:
    """The distinct irreducible factors, simplest first."""
    return sorted((factor for factor, _ in factor_powers(polynomial)), key=complexity)


def factor_powers(polynomial: Poly) -> list[tuple[Poly, int]]:
    """The primitive irreducible factors with their powers, in any order.

    One of first degree in some variable is irreducible once the common factor of its two coefficients is
    taken out. Most are of that kind, and this takes half the time of FLINT's general method.
    """
    if polynomial.is_constant():
        return []
    monomial, context = polynomial.term_content(), polynomial.context()
    found = [(context.gen(index), int(power)) for index, power in enumerate(monomial.degrees()) if power]
    rest = polynomial / monomial
    while 1 in (degrees := rest.degrees()):
        common = rest.derivative(degrees.index(1)).gcd(rest)
        found.append((primitive(rest / common), 1))
        rest = common
    return found + [(primitive(factor), int(power)) for factor, power in rest.factor()[1]]


def complexity(polynomial: Poly) -> tuple[int, int, str]:
    return polynomial.total_degree(), len(polynomial), str(polynomial)


def distinct(polynomials: Iterable[Poly]) -> list[Poly]:
    return list({str(polynomial): polynomial for polynomial in polynomials}.values())


def powers_of(polynomial: Poly, variable: int) -> list[Poly]:
    """The coefficient of each power of one variable, from the constant up."""
    symbol = polynomial.context().gen(variable)
    found = []
    while not polynomial.is_zero():
        found.append(polynomial.subs({variable: 0}))
        polynomial = (polynomial - found[-1]) / symbol
    return found


def substitute(polynomial: Poly, variable: int, numerator: Poly, denominator: Poly) -> Poly:
    """The polynomial at variable = numerator / denominator, cleared of that denominator."""
    if polynomial.derivative(variable).is_zero():  # Quicker than asking for all the degrees.
        return polynomial
    *lower, result = powers_of(polynomial, variable)
    scale = denominator
    for coefficient in reversed(lower):
        result = times(result, numerator) + times(coefficient, scale)
        scale = times(scale, denominator)
    return result
