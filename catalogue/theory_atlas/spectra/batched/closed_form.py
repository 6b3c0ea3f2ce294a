"""Formulas evaluated in floating point, each value with a bound on its rounding error."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from math import prod
from typing import NamedTuple

import numpy as np
from flint import fmpq_mpoly
from numpy.typing import NDArray

from theory_atlas.numerics.roots import companion_roots
from theory_atlas.spectra.batched.floats import ROUNDING, Array, Margins, Poles, worst
from theory_atlas.spectra.symbolic.residues import Formulas, PoleFormula

_POLISHES = 3
"""Newton steps on the eigenvalues of a companion matrix, whose small ones are otherwise inaccurate."""


class Bounded(NamedTuple):
    value: Array
    error: Array

    def take(self, places: NDArray[np.int64]) -> "Bounded":
        return Bounded(self.value[..., places], self.error[..., places])

    def relative(self) -> Array:
        return self.error / abs(self.value)


class ClosedForms:
    """A theory's formulas. `order` has the place in `formulas.poles` of each pole that comes out."""

    def __init__(self, formulas: Formulas, couplings: int) -> None:
        self._polynomials: list[fmpq_mpoly] = []
        self._places: dict[str, int] = {}
        by_degree = sorted(enumerate(formulas.poles), key=lambda pair: pair[1].degree)
        self.order = [place for place, pole in by_degree for _ in range(pole.degree)]
        self._groups = [
            self._group([pole for _, pole in members])
            for _, members in groupby(by_degree, key=lambda pair: pair[1].degree)
        ]
        self._ratios = np.array([self._enter(pair) for pair in formulas.ratios], dtype=np.int64).reshape(
            -1, 2
        )
        self._guards = np.unique(np.array(self._enter(formulas.guards), dtype=np.int64))
        self._table = _PolynomialTable(self._polynomials, couplings)
        self.size = self._table.size + 10 * sum(pole.degree**2 for pole in formulas.poles)

    def __call__(self, points: Array) -> tuple[list[Poles], Margins]:
        table = self._table(points)
        poles = [_poles(*(table.take(places) for places in group)) for group in self._groups]
        margins = table.value[..., self._ratios[:, 0]] / table.value[..., self._ratios[:, 1]]
        return poles, Margins(margins, worst(table.take(self._guards).relative()))

    def _enter(self, polynomials: Iterable[fmpq_mpoly]) -> list[int]:
        places = []
        for polynomial in polynomials:
            places.append(self._places.setdefault(str(polynomial), len(self._polynomials)))
            if places[-1] == len(self._polynomials):
                self._polynomials.append(polynomial)
        return places

    def _group(self, poles: Sequence[PoleFormula]) -> list[NDArray[np.int64]]:
        """Where the equations, numerators and cofactors of poles of one degree are in the table."""
        zero = poles[0].equation[0] * 0
        parts = []
        for rows in zip(*((pole.equation, pole.numerator, pole.cofactor) for pole in poles), strict=True):
            width = max(map(len, rows))
            parts.append(np.array([self._enter(row + [zero] * (width - len(row))) for row in rows]))
        return parts


class _Products:
    """Products of some of the `count` numbers along a last axis.

    Matrices of zeros and ones pick the factors, which is exact and several times quicker than indexing.
    """

    def __init__(self, members: Sequence[Sequence[int]], count: int) -> None:
        self._pickers = np.zeros((max([1, *map(len, members)]), count, len(members)))
        for product, chosen in enumerate(members):
            self._pickers[np.arange(len(chosen)), np.array(chosen, dtype=int), product] = 1
        self._padding = 1 - self._pickers.sum(axis=1)

    def __call__(self, numbers: Array) -> Array:
        return prod(
            numbers @ picker + ones for picker, ones in zip(self._pickers, self._padding, strict=True)
        )


class _PolynomialTable:
    """Polynomials as products of their irreducible factors, which cancel far less than the expanded forms."""

    def __init__(self, polynomials: Sequence[fmpq_mpoly], couplings: int) -> None:
        factors: dict[str, tuple[int, fmpq_mpoly]] = {}
        constants, members = [], []
        for polynomial in polynomials:
            constant, found = polynomial.factor()
            constants.append(float(constant))
            members.append(
                [factors.setdefault(str(f), (len(factors), f))[0] for f, power in found for _ in range(power)]
            )
        monomials = sorted({powers for _, factor in factors.values() for powers in factor.monoms()})
        row_of = {powers: row for row, powers in enumerate(monomials)}
        self._coefficients = np.zeros((len(monomials), len(factors)))
        for column, factor in factors.values():
            for powers, coefficient in factor.terms():
                self._coefficients[row_of[powers], column] = float(coefficient)
        self._monomials = _Products(
            [[i for i, n in enumerate(m) for _ in range(n)] for m in monomials], couplings
        )
        self._products = _Products(members, len(factors))
        self._constants = np.array(constants)
        self.size = len(monomials)

    def __call__(self, points: Array) -> Bounded:
        monomials = self._monomials(points)
        factors = monomials @ self._coefficients
        ceilings = abs(factors) + abs(monomials) @ (ROUNDING * np.abs(self._coefficients))
        values = self._constants * self._products(factors)
        return Bounded(values, np.abs(self._constants) * self._products(ceilings) - abs(values))


def _poles(equation: Bounded, numerator: Bounded, cofactor: Bounded) -> Poles:
    """The arguments have shape (..., equations, coefficients)."""
    xp = equation.value.__array_namespace__()
    *batch, count, width = equation.value.shape
    degree = width - 1
    if degree == 1:
        constant, slope = equation.value[..., 0], equation.value[..., 1]
        residues = numerator.value[..., 0] / (slope * cofactor.value[..., 0])
        error = worst(numerator.relative(), cofactor.relative(), axes=2)
        return Poles(-constant / slope + 0j, residues + 0j, error)

    derivative = Bounded(*(part[..., 1:] * np.arange(1.0, width) for part in equation))
    roots = companion_roots(equation.value)
    for _ in range(_POLISHES * (degree > 2)):
        roots = roots - _horner(equation.value, roots) / _horner(derivative.value, roots)
    size = xp.abs(roots)
    left_over = xp.abs(_horner(equation.value, roots)) + _horner(equation.error, size)
    drift = degree * left_over / xp.abs(_horner(derivative.value, roots))
    slope, top, bottom = (_at_roots(part, roots, size, drift) for part in (derivative, numerator, cofactor))
    errors = [drift / size, slope.relative(), top.relative(), bottom.relative()]
    if degree > 2:
        gaps = xp.abs(roots[..., :, None] - roots[..., None, :]) + np.diag(np.full(degree, np.inf))
        errors.append(drift / xp.min(gaps, axis=-1))
    residues = top.value / (slope.value * bottom.value)
    shape = (*batch, count * degree)
    return Poles(roots.reshape(shape), residues.reshape(shape), worst(*errors, axes=2))


def _horner(coefficients: Array, x: Array) -> Array:
    total = coefficients[..., -1:]
    for n in reversed(range(coefficients.shape[-1] - 1)):
        total = total * x + coefficients[..., n : n + 1]
    return total


def _at_roots(polynomial: Bounded, roots: Array, size: Array, drift: Array) -> Bounded:
    """A polynomial at roots whose absolute values are `size`, each of which may be out by `drift`."""
    width = polynomial.value.shape[-1]
    steepness = _horner(abs(polynomial.value) * np.arange(float(width)), size) / size
    return Bounded(_horner(polynomial.value, roots), _horner(polynomial.error, size) + drift * steepness)
