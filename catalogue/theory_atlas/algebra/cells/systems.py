"""Polynomial equations that are written down together with one exact solution."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly
from numpy.typing import NDArray

from theory_atlas.algebra.polynomials.basics import OverBudget, Poly, factors, ring, sparse_terms
from theory_atlas.algebra.polynomials.surd import Surd

Exact = NDArray[Any]
"""Of rationals or polynomials."""

_LARGEST_PRODUCT = 10**8
"""Of the numbers of terms in two factors. It takes about a second."""


class System:
    """Variable 0 stands for √`radicand`. At the solution, each is its `values` + `multiples` of that root.

    `first` are the variables that should be free, if they can.
    """

    def __init__(self, most_variables: int) -> None:
        self._ring, self.radicand, self.count = ring(most_variables), 1, 1
        self.values, self.multiples = [fmpq(0)] * most_variables, {0: fmpq(1)}
        self.equations: list[Poly] = []
        self.first: list[int] = []

    def value(self, polynomial: Any) -> fmpq:
        """At the solution, without the multiple of the root."""
        return polynomial(*self.values) if isinstance(polynomial, fmpq_mpoly) else fmpq(polynomial)

    def variables(self, values: Iterable[Any], *, first: bool = False) -> Exact:
        """New ones, which have the values of these numbers or polynomials at the solution."""
        start = self.count
        for each in values:
            self.values[self.count] = self.value(each)
            if isinstance(each, fmpq_mpoly) and (slope := each.derivative(0)):
                self.multiples[self.count] = self.value(slope)
            self.count += 1
        self.first += range(start, self.count) if first else []
        return as_vector(map(self._ring.gen, range(start, self.count)))

    def named(self, polynomials: Exact) -> Exact:
        """As new variables, which keeps later equations short."""
        self.require((new := self.variables(polynomials)) - polynomials)
        return new

    def root(self, square: fmpq, *, may_be_irrational: bool) -> Any:
        """None if it is not real, or needs a root that is not allowed or is a second one."""
        if square <= 0 or not isinstance(root := Surd.root(square), Surd):
            return None if square < 0 else square and root
        if not may_be_irrational or self.radicand not in (1, root.radicand):
            return None
        self.radicand = root.radicand
        return self._ring.gen(0) * root.multiple[0]

    def require(self, zeros: Iterable[Poly]) -> None:
        self.equations += filter(None, zeros)

    def require_linear(self, zeros: Sequence[Poly], unknowns: Exact) -> None:
        """Linear forms in the unknowns, and what keeps their rank as low as it is at the solution."""
        self.require(zeros)
        places = [sparse_terms(each)[0][1][0] for each in unknowns]
        rows = [[each.derivative(n) for n in places] for each in zeros if each]
        if (rank := fmpq_mat([list(map(self.value, row)) for row in rows]).rank()) < len(rows):
            for _ in range(rank):
                self._eliminate(rows)
            left = (min(filter(None, row), key=len) for row in rows if any(row))
            self.require(min((x for x in factors(each) if not self.value(x)), key=len) for each in left)

    def _eliminate(self, rows: list[list[Poly]]) -> None:
        """One step of Gauss's method, with the pivot that should swell the other rows least."""
        lengths = np.array([list(map(len, row)) for row in rows])
        growth = (lengths.sum(axis=1, keepdims=True) - lengths) * (lengths.sum(axis=0) - lengths) * lengths
        places = sorted(map(tuple, np.argwhere(lengths)), key=growth.__getitem__)
        i, j = next((i, j) for i, j in places if self.value(rows[i][j]))
        pivot = rows.pop(i)
        for row in (each for each in rows if each[j]):
            if max(map(len, row)) * max(map(len, pivot)) > _LARGEST_PRODUCT:
                raise OverBudget
            row[:] = [x * pivot[j] - y * row[j] for x, y in zip(row, pivot, strict=True)]
            if any(row) and self.value(common := reduce(fmpq_mpoly.gcd, row)):
                row[:] = [x / common for x in row]


def as_vector(values: Iterable[Any]) -> Exact:
    """NumPy would take a polynomial for a sequence."""
    return np.fromiter(values, dtype=object)
