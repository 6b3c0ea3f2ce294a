"""Generic points of a cell over a large prime field, and the polynomials that vanish on them.

These only propose and compare. An equation is stored only after `Cell.satisfies` has proved it.
"""

import random
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, islice
from math import comb, isqrt, prod
from typing import Any

from flint import fmpq, nmod, nmod_mat, nmod_mpoly_ctx, nmod_poly

from theory_atlas.search.algebra.cells import Cell
from theory_atlas.search.algebra.characteristic import Characteristic
from theory_atlas.search.algebra.polynomials import OverBudget, Poly, powers_of, primitive, ring

PRIME = 2**62 - 57
_MAX_MONOMIALS = 400
_MAX_FAILURES = 200

Point = list[int]


class GenericPoints:
    """A repeatable supply of random points of a cell, in the couplings."""

    def __init__(self, cell: Cell, theory: Characteristic) -> None:
        self._supply = _points(cell, theory)
        self._drawn = [next(self._supply)]

    def take(self, count: int) -> list[Point]:
        self._drawn += islice(self._supply, max(count - len(self._drawn), 0))
        return self._drawn[:count]

    def all_vanish(self, polynomials: Sequence[Poly]) -> bool:
        return not any(_reduced(polynomial)(*self._drawn[0]) for polynomial in polynomials)

    def any_vanishes(self, polynomials: Sequence[Poly]) -> bool:
        return any(self.all_vanish([polynomial]) for polynomial in polynomials)

    def independent(self, polynomials: Sequence[Poly]) -> list[Poly]:
        """The earliest of the polynomials whose gradients are independent on the cell."""
        point = self._drawn[0]
        gradients = [[p.derivative(i)(*point) for i in range(len(point))] for p in map(_reduced, polynomials)]
        return [polynomials[index] for index in _independent_rows(gradients)]


def can_interpolate(variables: int, degree: int) -> bool:
    return degree == 1 or comb(variables + degree - 1, degree) <= _MAX_MONOMIALS


def vanishing_forms(
    points: GenericPoints, variables: Sequence[int], degree: int, known: Sequence[Poly]
) -> list[Poly | None]:
    """The forms of one degree that vanish on the cell, beyond the multiples of `known`.

    None stands for a form whose coefficients are too large to recover from one prime.
    """
    monomials = list(combinations_with_replacement(variables, degree))
    samples = points.take(len(monomials) + 2)
    values = [[prod(point[i] for i in monomial) % PRIME for monomial in monomials] for point in samples]
    kernel, nullity = nmod_mat(values, PRIME).nullspace()
    if not nullity:
        return []
    found = nmod_mat(kernel.transpose().tolist()[:nullity], PRIME).rref()[0].tolist()
    found.sort(key=lambda row: sum(map(bool, row)))
    symbols = ring(len(samples[0])).gens()
    basis = [prod(symbols[i] for i in monomial) for monomial in monomials]
    multiples = [
        _reduced(form * prod(symbols[i] for i in monomial)).to_dict()
        for form in known
        for monomial in combinations_with_replacement(variables, degree - form.total_degree())
    ]
    exponents = [tuple(monomial.count(i) for i in range(len(symbols))) for monomial in monomials]
    old = [[multiple.get(exponent, 0) for exponent in exponents] for multiple in multiples]
    new = [found[index - len(old)] for index in _independent_rows(old + found) if index >= len(old)]
    return [_lift(row, basis) for row in new]


def _lift(row: Sequence[Any], basis: Sequence[Poly]) -> Poly | None:
    values = [_small_fraction(int(value)) for value in row]
    if any(value is None for value in values):
        return None
    return primitive(sum(monomial * value for monomial, value in zip(basis, values, strict=True)))


def _small_fraction(residue: int) -> fmpq | None:
    """Wang's rational reconstruction."""
    bound = isqrt(PRIME // 2)
    remainder, next_remainder, multiplier, next_multiplier = PRIME, residue, 0, 1
    while next_remainder > bound:
        quotient = remainder // next_remainder
        remainder, next_remainder = next_remainder, remainder - quotient * next_remainder
        multiplier, next_multiplier = next_multiplier, multiplier - quotient * next_multiplier
    return fmpq(next_remainder, next_multiplier) if abs(next_multiplier) <= bound else None


def _independent_rows(rows: Sequence[Sequence[Any]]) -> list[int]:
    if not rows:
        return []
    reduced, rank = nmod_mat([[int(value) for value in row] for row in rows], PRIME).transpose().rref()
    return [next(j for j in range(i, len(rows)) if reduced[i, j]) for i in range(rank)]


def _residue(value: fmpq) -> int:
    return int(nmod(value.p, PRIME) / nmod(value.q, PRIME))


def _reduced(polynomial: Poly) -> Any:
    context = nmod_mpoly_ctx.get(("x", polynomial.context().nvars()), modulus=PRIME, ordering="degrevlex")
    return context.from_dict({exponents: _residue(value) for exponents, value in polynomial.terms()})


def _points(cell: Cell, theory: Characteristic) -> Iterator[Point]:
    generator = random.Random(0)
    steps = [(s.variable, _reduced(s.numerator), _reduced(s.denominator)) for s in reversed(cell.steps)]
    to_couplings = [[_residue(value) for value in row] for row in theory.inverse_entries.tolist()]
    unknown, powers = _univariate(cell.remaining[0]) if cell.remaining else (0, [])
    failures = 0
    while failures < _MAX_FAILURES:
        point = [generator.randrange(1, PRIME) for _ in range(theory.size)]
        if powers:
            roots = nmod_poly([int(power(*point)) for power in powers], PRIME).roots()
            failures = 0 if roots else failures + 1
            if not roots:
                continue
            point[unknown] = generator.choice(sorted(int(root) for root, _ in roots))
        for variable, numerator, denominator in steps:
            point[variable] = int(numerator(*point)) * pow(int(denominator(*point)), -1, PRIME) % PRIME
        yield [sum(a * b for a, b in zip(row, point, strict=True) if a) % PRIME for row in to_couplings]
    raise OverBudget  # The hypersurface splits over a number field in which this prime does not.


def _univariate(equation: Poly) -> tuple[int, list[Any]]:
    _, unknown = min((degree, index) for index, degree in enumerate(equation.degrees()) if degree)
    return unknown, [_reduced(power) for power in powers_of(equation, unknown)]
