"""The forms that vanish on generic points of a cell, degree by degree. They are still to be proved.

A monomial *leads* a form if it is the form's first in lexicographic order, and then so do its multiples. The
others span all the cell's functions of that degree. So their number bounds the points needed, and where they
are independent, the degree has no form but the multiples of lower ones.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, combinations_with_replacement
from math import comb, isqrt
from typing import NamedTuple

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from theory_atlas.algebra.cells.modular import GenericPoints, independent_rows, pivots_of
from theory_atlas.algebra.polynomials.basics import Poly, primitive, ring
from theory_atlas.algebra.polynomials.residues import ModularPolynomial, matrix_of, monomial_residues

_MAX_MONOMIALS = 400
_MAX_GRADED_MONOMIALS = 100_000

Indices = NDArray[np.intp]
_Row = dict[int, int]
"""A form modulo the prime: its coefficients by the numbers of their monomials, the leading one first."""


class Interpolation:
    """For forms in some of the couplings. Scaling by each row of `grades` must keep the cell.

    `effort` multiplies the limits on the number of monomials.
    """

    def __init__(
        self,
        points: GenericPoints,
        variables: Sequence[int],
        grades: Sequence[Sequence[int]],
        effort: int = 1,
    ) -> None:
        self._points, self._variables = points, np.array(variables, dtype=np.intp)
        self._grades = tuple(tuple(row[index] for index in variables) for row in grades)
        self._most_in_grade, self._most = effort * _MAX_MONOMIALS, effort * _MAX_GRADED_MONOMIALS
        self._leading: dict[int, NDArray[np.bool_]] = {}

    def can_reach(self, degree: int) -> bool:
        """Whether `new_forms` is quick at this degree."""
        if comb(len(self._variables) + degree - 1, degree) > self._most:
            return False
        return all(each.shape[1] <= self._most_in_grade for each in self._groups(degree))

    def new_forms(self, degree: int, known: Sequence[Poly]) -> list[Poly | None]:
        """Those beyond the multiples of `known`, which must generate all that lower degrees have given.

        None stands for a form whose coefficients are too large to recover from one prime.
        """
        found = list(self._kernels(degree, self._groups(degree)))
        if not found:
            return []
        old, new = self._multiples_of(known, degree), []
        for rows in found:
            used = {number for row in rows for number in row}  # Any multiple is a sum of these rows.
            both = [row for row in old if not used.isdisjoint(row)] + rows
            dense = [[row.get(number, 0) for number in used] for row in both]
            places = independent_rows(dense, self._points.prime)
            new += [both[place] for place in places if place >= len(both) - len(rows)]
        return [self._lift(degree, row) for row in sorted(new, key=lambda row: (len(row), min(row)))]

    def graded_forms(self, degree: int) -> Iterator[Poly]:
        """Those of each grade that has few monomials, the fewest first.

        It passes over a grade that has just the multiples of what lower degrees have given.
        """
        if comb(len(self._variables) + degree - 1, degree) > self._most:
            return
        for rows in self._kernels(
            degree, [each for each in self._groups(degree) if each.shape[1] <= self._most_in_grade]
        ):
            yield from filter(None, (self._lift(degree, row) for row in rows))

    def _groups(self, degree: int) -> list[Indices]:
        return _by_grade(len(self._variables), degree, self._grades)

    def _kernels(self, degree: int, groups: Sequence[Indices]) -> Iterator[list[_Row]]:
        """For each group that has a form beyond the multiples of lower ones."""
        monomials, prime = _monomials(len(self._variables), degree), self._points.prime
        is_multiple = np.zeros(len(monomials.factors), dtype=bool)
        if degree - 1 in self._leading:
            is_multiple |= self._leading[degree - 1][monomials.divisors].any(axis=1)
        self._leading[degree] = is_multiple.copy()
        for members in groups:
            counts = (is_other := ~is_multiple[members]).sum(axis=1).tolist()
            if not any(counts):
                continue
            columns = self._points.columns(max(counts))[self._variables]
            values = monomial_residues(monomials.factors[members[is_other]], columns, prime)
            for index, (count, end) in enumerate(zip(counts, accumulate(counts), strict=True)):
                if count > 1 or (count and not values[end - 1, 0]):
                    rank = matrix_of(values[end - count : end, :count], prime).rank()
                    if rank < count:
                        yield self._rows(degree, members[index], rank)

    def _rows(self, degree: int, group: Indices, rank: int) -> list[_Row]:
        """The reduced basis of the combinations of these monomials that vanish, the sparsest first."""
        # With the columns reversed, the usual basis of the kernel is already in reduced echelon form.
        numbers, prime = group[::-1].tolist(), self._points.prime
        factors = _monomials(len(self._variables), degree).factors[numbers]
        values = monomial_residues(factors, self._points.columns(rank + 1)[self._variables], prime)
        reduced, rank = matrix_of(values.T, prime).rref()
        pivots, found = pivots_of(reduced, rank), []
        for free in sorted(set(range(len(group))) - set(pivots), reverse=True):
            entries = ((pivot, reduced[index, free]) for index, pivot in enumerate(pivots) if pivot < free)
            found.append(
                {numbers[free]: 1} | {numbers[pivot]: int(-value) for pivot, value in entries if value}
            )
            self._leading[degree][numbers[free]] = True
        return sorted(found, key=len)

    def _multiples_of(self, known: Sequence[Poly], degree: int) -> list[_Row]:
        if not known:
            return []
        variables = self._variables.tolist()
        numbers = {each: n for n, each in enumerate(combinations_with_replacement(variables, degree))}
        return [
            {numbers[tuple(sorted((*monomial, *factors)))]: value for value, factors in form.terms}
            for form in (ModularPolynomial(each, self._points.prime) for each in known)
            for monomial in combinations_with_replacement(variables, degree - form.exact.total_degree())
        ]

    def _lift(self, degree: int, row: _Row) -> Poly | None:
        context = ring(self._points.size)
        monomials = self._variables[_monomials(len(self._variables), degree).factors[list(row)]]
        total = context.constant(0)
        for monomial, value in zip(monomials.tolist(), row.values(), strict=True):
            if (term := _small_fraction(value, self._points.prime)) is None:
                return None
            for index in monomial:
                term = context.gen(index) * term
            total += term
        return primitive(total)


class _Monomials(NamedTuple):
    """All of one degree, in lexicographic order."""

    factors: Indices
    """The variables of each, repeated by their powers."""
    divisors: Indices
    """The number, in the degree below, of what is left without each of its factors."""


@lru_cache(maxsize=64)
def _monomials(variables: int, degree: int) -> _Monomials:
    if degree == 1:
        return _Monomials(np.arange(variables)[:, None], np.zeros((variables, 1), dtype=np.intp))
    lower = _monomials(variables, degree - 1).factors
    parents, last = np.nonzero(np.arange(variables) >= lower[:, -1:])
    factors, digits = np.column_stack([lower[parents], last]), variables ** np.arange(degree - 1)[::-1]
    codes = [np.delete(factors, place, axis=1) @ digits for place in range(degree)]
    return _Monomials(factors, np.searchsorted(lower @ digits, codes).T)


@lru_cache(maxsize=64)
def _by_grade(variables: int, degree: int, grades: tuple[tuple[int, ...], ...]) -> list[Indices]:
    """The numbers of the monomials, a row for each grade in the order of its first one.

    The rows of one length make one array, and the shortest come first.
    """
    factors = _monomials(variables, degree).factors
    if not grades or not variables:
        return [np.arange(len(factors))[None]] * bool(variables)
    weights = np.array(grades)[:, factors.T].sum(axis=1)
    order = np.lexsort(weights)
    starts = np.flatnonzero(np.append(True, np.diff(weights[:, order], axis=1).any(axis=0)))
    lengths, by_first = np.diff(starts, append=len(order)), np.argsort(order[starts])
    return [order[starts[by_first][lengths[by_first] == n, None] + np.arange(n)] for n in np.unique(lengths)]


def _small_fraction(residue: int, prime: int) -> fmpq | None:
    """Wang's rational reconstruction."""
    bound = isqrt(prime // 2)
    remainder, next_remainder, multiplier, next_multiplier = prime, residue, 0, 1
    while next_remainder > bound:
        quotient = remainder // next_remainder
        remainder, next_remainder = next_remainder, remainder - quotient * next_remainder
        multiplier, next_multiplier = next_multiplier, multiplier - quotient * next_multiplier
    return fmpq(next_remainder, next_multiplier) if abs(next_multiplier) <= bound else None
