"""Generic points of a cell over a large prime field, and the polynomials that vanish on them.

These only propose and compare. An equation is stored only after `Cell.satisfies` has proved it.
"""

import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations_with_replacement, islice
from math import comb, gcd, isqrt, prod
from operator import mul
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat, nmod_mat, nmod_mpoly_ctx, nmod_poly

from theory_atlas.algebra.cells import Cell
from theory_atlas.algebra.polynomials import OverBudget, Poly, powers_of, primitive, ring, sparse_terms

PRIMES = tuple(2**62 - offset for offset in (57, 87, 117, 143, 153, 167, 171, 195, 203, 273))
_MAX_MONOMIALS = 400
_MAX_GRADED_MONOMIALS = 100_000
_MAX_FAILURES = 100

Point = list[int]
Monomial = tuple[int, ...]
"""Its variables, repeated by their powers."""


class GenericPoints:
    """A repeatable supply of random points of a cell. `to_couplings` maps the cell's coordinates."""

    def __init__(self, cell: Cell, to_couplings: fmpq_mat) -> None:
        # A hypersurface that splits over a number field has points for some primes only.
        for prime in PRIMES:
            supply = _points(cell, to_couplings.ncols(), prime)
            if first := next(supply, None):
                break
        else:
            raise OverBudget
        self.prime, self._in_entries = prime, first
        rows = [[(residue(x, prime), i) for i, x in enumerate(row) if x] for row in to_couplings.tolist()]
        self._supply = (
            [sum(weight * point[i] for weight, i in row) % prime for row in rows]
            for point in chain([first], supply)
        )
        self._drawn = [next(self._supply)]
        self._columns: dict[tuple[int, ...], list[int]] = {}

    def values(self, monomial: tuple[int, ...], count: int) -> list[int]:
        """Of a product of couplings, at the first `count` points."""
        if len(monomial) > 2:
            return list(map(mul, self.values(monomial[:2], count), self.values(monomial[2:], count)))
        if len(known := self._columns.setdefault(monomial, [])) < count:
            known += (
                prod(point[i] for i in monomial) % self.prime for point in self.take(count)[len(known) :]
            )
        return known[:count]

    def take(self, count: int) -> list[Point]:
        self._drawn += islice(self._supply, max(count - len(self._drawn), 0))
        return self._drawn[:count]

    def value(self, polynomial: Poly) -> int:
        """At the first point."""
        return _Residues(polynomial, self.prime)(self._drawn[0])

    def vanishes(self, polynomial: Poly) -> bool:
        return not self.value(polynomial)

    def vanishes_in_entries(self, polynomial: Poly) -> bool:
        return not _Residues(polynomial, self.prime)(self._in_entries)

    def image_codimension(self, equations: Sequence[Poly]) -> int:
        """Given the cell's equations, where its last variables are ones that the couplings leave out."""
        point, count = self._in_entries, len(self._drawn[0])
        slopes = [_Residues(each, self.prime).gradient(point)[count:] for each in equations]
        return len(equations) - len(_independent_rows(slopes, self.prime))

    def independent(self, polynomials: Sequence[Poly]) -> list[Poly]:
        """The earliest of the polynomials whose gradients are independent on the cell."""
        gradients = [_Residues(each, self.prime).gradient(self._drawn[0]) for each in polynomials]
        return [polynomials[index] for index in _independent_rows(gradients, self.prime)]


def can_interpolate(variables: int, degree: int) -> bool:
    return degree == 1 or comb(variables + degree - 1, degree) <= _MAX_MONOMIALS


def vanishing_forms(
    points: GenericPoints,
    variables: Sequence[int],
    degree: int,
    known: Sequence[Poly],
    grades: Sequence[Sequence[int]],
) -> list[Poly | None]:
    """The forms of one degree that vanish on the cell, beyond the multiples of `known`.

    Scaling by each row of `grades` must keep the cell. None stands for a form
    whose coefficients are too large to recover from one prime.
    """
    monomials, prime = list(combinations_with_replacement(variables, degree)), points.prime
    places = {monomial: index for index, monomial in enumerate(monomials)}
    found = []
    for group in _by_grade(monomials, grades):
        for row in _vanishing_rows(points, group):
            found.append([0] * len(monomials))
            for monomial, value in zip(group, row, strict=True):
                found[-1][places[monomial]] = value
    if not found:
        return []
    found.sort(key=lambda row: (sum(map(bool, row)), list(map(bool, row)).index(True)))
    multiples = [
        {tuple(sorted((*monomial, *factors))): value for value, factors in form.terms}
        for form in (_Residues(each, prime) for each in known)
        for monomial in combinations_with_replacement(variables, degree - len(form.terms[0][1]))
    ]
    old = [[multiple.get(monomial, 0) for monomial in monomials] for multiple in multiples]
    new = [found[index - len(old)] for index in _independent_rows(old + found, prime) if index >= len(old)]
    return [_lift(points, row, monomials) for row in new]


def graded_forms(
    points: GenericPoints, variables: Sequence[int], degree: int, grades: Sequence[Sequence[int]]
) -> Iterator[Poly]:
    """Some forms that vanish on a cell which scaling by these grades keeps. Each has terms of one grade."""
    if comb(len(variables) + degree - 1, degree) > _MAX_GRADED_MONOMIALS:
        return
    groups = _by_grade(list(combinations_with_replacement(variables, degree)), grades)
    for monomials in sorted((each for each in groups if len(each) <= _MAX_MONOMIALS), key=len):
        yield from filter(None, (_lift(points, row, monomials) for row in _vanishing_rows(points, monomials)))


def gradings(polynomials: Iterable[Poly], size: int) -> list[list[int]]:
    """A basis of the ways to weight the variables so that each polynomial has terms of one weight."""
    terms = (sparse_terms(each) for each in polynomials if each)
    powers = (
        np.array([np.bincount(term, minlength=size) if term else [0] * size for _, term in each])
        for each in terms
    )
    differences = np.concatenate([np.zeros((1, size), dtype=int), *(each - each[0] for each in powers)])
    kernel, count = fmpz_mat((differences.T @ differences).tolist()).nullspace()
    return [[int(x) // gcd(*map(int, row)) for x in row] for row in kernel.transpose().tolist()[:count]]


def _by_grade(monomials: list[Monomial], grades: Sequence[Sequence[int]]) -> list[list[Monomial]]:
    if not grades or not monomials:
        return [monomials]
    groups: dict[bytes, list[Monomial]] = {}
    for monomial, weights in zip(monomials, np.array(grades).T[np.array(monomials)].sum(axis=1), strict=True):
        groups.setdefault(weights.tobytes(), []).append(monomial)
    return list(groups.values())


def _vanishing_rows(points: GenericPoints, monomials: Sequence[Monomial]) -> list[list[int]]:
    """The reduced basis of the combinations that vanish, the sparsest first."""
    size, prime = len(monomials), points.prime
    # With the columns reversed, the usual basis of the kernel is already in reduced echelon form.
    values = [points.values(monomial, size + 1) for monomial in reversed(monomials)]
    reduced, rank = nmod_mat(fmpz_mat(values).transpose(), prime).rref()
    if rank == size:
        return []
    pivots, found = _pivots(reduced, rank), []
    for free in sorted(set(range(size)) - set(pivots), reverse=True):
        found.append(row := [0] * size)
        row[-1 - free] = 1
        for index, pivot in enumerate(pivots):
            row[-1 - pivot] = -int(reduced[index, free]) % prime
    return sorted(found, key=lambda row: sum(map(bool, row)))


def _lift(points: GenericPoints, row: Sequence[int], monomials: Sequence[Monomial]) -> Poly | None:
    size = len(points.take(1)[0])
    terms = {
        tuple(map(monomial.count, range(size))): _small_fraction(value, points.prime)
        for monomial, value in zip(monomials, row, strict=True)
        if value
    }
    return None if any(value is None for value in terms.values()) else primitive(ring(size).from_dict(terms))


def _small_fraction(residue: int, prime: int) -> fmpq | None:
    """Wang's rational reconstruction."""
    bound = isqrt(prime // 2)
    remainder, next_remainder, multiplier, next_multiplier = prime, residue, 0, 1
    while next_remainder > bound:
        quotient = remainder // next_remainder
        remainder, next_remainder = next_remainder, remainder - quotient * next_remainder
        multiplier, next_multiplier = next_multiplier, multiplier - quotient * next_multiplier
    return fmpq(next_remainder, next_multiplier) if abs(next_multiplier) <= bound else None


def _independent_rows(rows: Sequence[Sequence[Any]], prime: int) -> list[int]:
    if not rows:
        return []
    return _pivots(*nmod_mat(fmpz_mat(rows).transpose(), prime).rref())


def _pivots(reduced: nmod_mat, rank: int) -> list[int]:
    found: list[int] = []
    for row in range(rank):
        found.append(
            next(j for j in range(found[-1] + 1 if found else 0, reduced.ncols()) if reduced[row, j])
        )
    return found


class _Residues:
    """A polynomial modulo a prime. FLINT would convert every variable's value again for each evaluation."""

    def __init__(self, polynomial: Poly, prime: int) -> None:
        self._prime = prime
        self.terms = [(residue(value, prime), factors) for value, factors in sparse_terms(polynomial)]

    def __call__(self, point: Point) -> int:
        return (
            sum(prod(map(point.__getitem__, factors), start=value) for value, factors in self.terms)
            % self._prime
        )

    def gradient(self, point: Point) -> Point:
        slopes = [0] * len(point)
        for value, factors in self.terms:
            for place, index in enumerate(factors):
                slopes[index] += prod(
                    map(point.__getitem__, factors[:place] + factors[place + 1 :]), start=value
                )
        return [slope % self._prime for slope in slopes]


def residue(value: fmpq, prime: int) -> int:
    return int(value.p) * pow(int(value.q), -1, prime) % prime


def modulo(polynomial: Poly, prime: int) -> Any:
    context = nmod_mpoly_ctx.get(("x", polynomial.context().nvars()), modulus=prime, ordering="degrevlex")
    return context.from_dict({exponents: residue(value, prime) for exponents, value in polynomial.terms()})


def _points(cell: Cell, size: int, prime: int) -> Iterator[Point]:
    generator = random.Random(0)
    steps = [
        (s.variable, _Residues(s.numerator, prime), _Residues(s.denominator, prime))
        for s in reversed(cell.steps)
    ]
    unknown, powers = _univariate(cell.remaining[0], prime) if cell.remaining else (0, [])
    failures = 0
    while failures < _MAX_FAILURES:
        point = [generator.randrange(1, prime) for _ in range(size)]
        if powers:
            roots = nmod_poly([power(point) for power in powers], prime).roots()
            failures = 0 if roots else failures + 1
            if not roots:
                continue
            point[unknown] = generator.choice(sorted(int(root) for root, _ in roots))
        for variable, numerator, denominator in steps:
            point[variable] = numerator(point) * pow(denominator(point), -1, prime) % prime
        yield point


def _univariate(equation: Poly, prime: int) -> tuple[int, list[_Residues]]:
    _, unknown = min((degree, index) for index, degree in enumerate(equation.degrees()) if degree)
    return unknown, [_Residues(power, prime) for power in powers_of(equation, unknown)]
