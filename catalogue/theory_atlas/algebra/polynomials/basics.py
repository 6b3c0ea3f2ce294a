"""Small helpers over FLINT's rational polynomials, and the budget that bounds exact work."""

import random
from collections.abc import Iterable, Sequence
from functools import cache, reduce
from itertools import accumulate
from math import comb, gcd, prod
from operator import mul
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz_mat
from flint.utils.flint_exceptions import DomainError
from numpy.typing import NDArray

Poly = Any
"""An `fmpq_mpoly`. FLINT's stubs are too narrow for the mixed arithmetic used here."""

MAX_TERMS = 4000
"""The longest polynomial that is factored or stored. Longer ones take seconds each, and nobody reads them."""
_MAX_PRODUCT = 2_000_000
_MAX_COMPOSED = 50_000
_LONGEST_READ = 50
"""Up to so many terms, FLINT reads a polynomial quicker than it moves one to another ring."""


class OverBudget(Exception):
    """The exact calculation grew too large, or met a shape that it cannot solve."""


class Budget:
    """Work is counted in terms and not in seconds, so a result does not depend on the machine."""

    def __init__(self, terms: int) -> None:
        self._left = terms

    def spend(self, polynomial: Poly) -> Poly:
        self.spend_on([len(polynomial)])
        return polynomial

    def spend_on(self, lengths: Sequence[int]) -> None:
        """Polynomials with these numbers of terms."""
        self._left -= sum(lengths) + len(lengths)
        if lengths and (self._left < 0 or max(lengths) > MAX_TERMS):
            raise OverBudget


@cache
def ring(variables: int) -> Any:
    return fmpq_mpoly_ctx.get(("x", variables), "degrevlex")


def in_ring(polynomial: Poly, variables: int) -> Poly:
    """The same polynomial with more variables, or with fewer where it lacks the last ones."""
    if polynomial.is_constant():
        return ring(variables).constant(polynomial.leading_coefficient() if polynomial else 0)
    if len(polynomial) <= _LONGEST_READ:
        return fmpq_mpoly(str(polynomial), ring(variables))
    return polynomial.project_to_context(ring(variables))


def times(left: Poly, right: Poly) -> Poly:
    """The product, refused beforehand when it would be huge."""
    if len(left) * len(right) > _MAX_PRODUCT:
        raise OverBudget
    return left * right


def composed(polynomial: Poly, values: Sequence[Poly]) -> Poly:
    """The homogeneous polynomial at homogeneous values, refused beforehand when that could be huge."""
    lengths = [max(len(value), 1) for value in values]
    is_short = len(polynomial) * max(lengths) ** max(polynomial.total_degree(), 0) <= _MAX_COMPOSED
    by_terms = (
        prod([comb(lengths[index] + (n := term.count(index)) - 1, n) for index in set(term)])
        for _, term in ([] if is_short else sparse_terms(polynomial))
    )
    if any(total > _MAX_COMPOSED for total in accumulate(by_terms)):
        used = sum(map(any, zip(*(value.degrees() for value in values if value), strict=True)))
        degree = polynomial.total_degree() * max(value.total_degree() for value in values)
        if comb(used + degree - 1, degree) > _MAX_COMPOSED:
            raise OverBudget
    return polynomial.compose(*values)


def linear_form(context: Any, coefficients: Iterable[Any]) -> Poly:
    terms = [context.gen(index) * value for index, value in enumerate(coefficients) if value]
    return sum(terms, context.constant(0))


def linear_coefficients(form: Poly) -> list[fmpq]:
    row = [fmpq(0)] * form.context().nvars()
    for value, (index,) in sparse_terms(form):
        row[index] = value
    return row


def sparse_terms(polynomial: Poly) -> list[tuple[fmpq, list[int]]]:
    """Each coefficient, with its variables repeated by their powers.

    They are read from its text. FLINT's own list makes an object for every variable of every term.
    """
    powers, terms = _powers(polynomial.context()), str(polynomial).lstrip("-").split()[::2]
    return [
        (value, [index for power in term.split("*") if not power[0].isdigit() for index in powers[power]])
        for value, term in zip(polynomial.coeffs(), terms, strict=False)
    ]


def exact_values(polynomial: Poly, columns: NDArray[np.object_]) -> NDArray[np.object_]:
    """At many rational points, given a row for each variable.

    FLINT converts every variable for each point, which is the larger cost of a short polynomial.
    """
    if len(polynomial) * polynomial.total_degree() > 2 * len(columns):
        return np.array([polynomial(*point) for point in columns.T.tolist()], dtype=object)
    total = np.zeros(columns.shape[1], dtype=object)
    for value, factors in sparse_terms(polynomial):
        term = reduce(mul, columns[factors]) if factors else 1
        total += term if value == 1 else term * (int(value) if value.q == 1 else value)
    return total


class _Powers(dict[str, tuple[int, ...]]):
    """From text such as `x3^2` to that variable, repeated by its power."""

    def __missing__(self, text: str) -> tuple[int, ...]:
        name, power = text.split("^")
        return self.setdefault(text, self[name] * int(power))


@cache
def _powers(context: Any) -> _Powers:
    return _Powers({name: (index,) for index, name in enumerate(context.names())})


def echelon(rows: Sequence[Sequence[Any]]) -> list[tuple[int, list[fmpq]]]:
    """The non-zero rows of the reduced echelon form, each with its pivot column."""
    if not rows:
        return []
    reduced, rank = fmpq_mat([list(row) for row in rows]).rref()
    return [(next(i for i, value in enumerate(row) if value), row) for row in reduced.tolist()[:rank]]


def null_vectors(matrix: NDArray[np.object_]) -> NDArray[np.object_]:
    """A basis of a rational matrix's kernel, as rows of whole numbers."""
    vectors, nullity = fmpq_mat(matrix.tolist()).numer_denom()[0].nullspace()
    return np.array(vectors.tolist()).T[:nullity]


def primitive(polynomial: Poly) -> Poly:
    """The multiple with coprime integer coefficients and a positive leading one."""
    values = fmpq_poly(polynomial.coeffs())
    scale = fmpq(values.denom(), values.numer().content())
    return polynomial * (scale if values[0] > 0 else -scale)


def factors(polynomial: Poly) -> list[Poly]:
    """The distinct irreducible factors, simplest first."""
    return sorted((factor for factor, _ in factor_powers(polynomial)), key=complexity)


def factor_powers(polynomial: Poly) -> list[tuple[Poly, int]]:
    """The primitive irreducible factors with their powers, in any order.

    The common factor with a derivative holds all that is repeated, or is free of that variable. What it
    leaves is nearly always irreducible, and to show so is far quicker than FLINT's general method.
    """
    if polynomial.total_degree() <= 1:
        return [] if polynomial.is_constant() else [(primitive(polynomial), 1)]
    monomial, context = polynomial.term_content(), polynomial.context()
    rest, found = polynomial, []
    if not monomial.is_constant():
        rest = polynomial / monomial
        found = [(context.gen(index), int(power)) for index, power in enumerate(monomial.degrees()) if power]
    while not rest.is_constant():
        degrees = rest.degrees()
        variable = degrees.index(1 if 1 in degrees else min(filter(None, degrees)))
        common = rest.derivative(variable).gcd(rest)
        distinct_ones, rest = rest / common, common
        if degrees[variable] == 1:
            found.append((primitive(distinct_ones), 1))
            continue
        for factor in _split(distinct_ones, variable):
            power, rest = divide_out(rest, factor)
            found.append((primitive(factor), power + 1))
    return found


def _split(polynomial: Poly, variable: int) -> list[Poly]:
    """The irreducible factors, where none is repeated and each has this variable."""
    point, powers = _small_point(polynomial.context().nvars()), powers_of(polynomial, variable)
    on_line = fmpq_poly([power(*point) for power in powers])
    if [factor.degree() for factor, _ in on_line.factor()[1]] == [len(powers) - 1]:
        return [polynomial]  # Any factors would show on a line that keeps the degree.
    return [factor for factor, _ in polynomial.factor()[1]]


@cache
def irregular_point(size: int) -> list[fmpq]:
    """Large enough that no polynomial met here vanishes by chance."""
    generator = random.Random(size)
    return [fmpq(generator.randrange(2**60, 2**61)) for _ in range(size)]


@cache
def _small_point(size: int) -> list[fmpq]:
    generator = random.Random(0)
    return [fmpq(generator.randrange(2, 200)) for _ in range(size)]


def divides(factor: Poly, polynomial: Poly) -> bool:
    """An exact division fails quickly, where the remainder can have millions of terms."""
    try:
        polynomial / factor
    except DomainError:
        return False
    return True


def divide_out(polynomial: Any, factor: Any) -> tuple[int, Any]:
    """How often a factor divides a non-zero polynomial, and what is left."""
    order = 0
    while True:
        quotient, remainder = divmod(polynomial, factor)
        if remainder:
            return order, polynomial
        order, polynomial = order + 1, quotient


def cancelled(polynomials: Sequence[Poly]) -> list[Poly]:
    """Each over the monic common factor of all. To divide is quicker than to find a common factor."""
    common, *others = sorted(filter(None, polynomials), key=len)
    for other in others:
        if common.is_constant():
            return list(polynomials)
        if len(common) == 1 or not divides(common, other):
            common = common.gcd(other)
    common /= common.leading_coefficient()
    return [each / common for each in polynomials]


def complexity(polynomial: Poly) -> tuple[int, int, str]:
    return int(polynomial.total_degree()), len(polynomial), polynomial.str()


def distinct(polynomials: Iterable[Poly]) -> list[Poly]:
    found: list[Poly] = []
    for polynomial in polynomials:
        if polynomial not in found:  # To compare is far quicker than to write out a key.
            found.append(polynomial)
    return found


def powers_of(polynomial: Poly, variable: int) -> list[Poly]:
    """The coefficient of each power of one variable, from the constant up."""
    symbol = polynomial.context().gen(variable)
    found = []
    while not polynomial.is_zero():
        polynomial, lowest = divmod(polynomial, symbol)
        found.append(lowest)
    return found


def substitute(polynomial: Poly, variable: int, numerator: Poly, denominator: Poly) -> Poly:
    """The polynomial at variable = numerator / denominator, cleared of that denominator."""
    if polynomial.derivative(variable).is_zero():  # Quicker than asking for all the degrees.
        return polynomial
    *lower, result = powers_of(polynomial, variable)
    scale = None
    for coefficient in reversed(lower):
        scale = denominator if scale is None else times(scale, denominator)
        result = times(result, numerator) + times(coefficient, scale)
    return result


def gradings(polynomials: Iterable[Poly], size: int) -> list[list[int]]:
    """A basis of the ways to weight the variables so that each polynomial has terms of one weight."""
    gram = np.zeros((size, size))
    for polynomial in (each for each in polynomials if len(each) > 1):
        places = [
            row * size + index for row, (_, term) in enumerate(sparse_terms(polynomial)) for index in term
        ]
        powers = np.bincount(places, minlength=len(polynomial) * size).reshape(-1, size).astype(float)
        gram += (powers - powers[0]).T @ (powers - powers[0])
    kernel, count = fmpz_mat(gram.astype(int).tolist()).nullspace()
    rows = ([int(kernel[row, column]) for row in range(size)] for column in range(count))
    return [[x // common for x in row] for row in rows for common in [gcd(*row)]]
