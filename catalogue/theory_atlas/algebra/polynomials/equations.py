"""The two forms that a stored equation takes, their values, and their text.

A determinant of many couplings expands to a million terms, so it is kept as a determinant. Both
forms are homogeneous polynomials with rational coefficients, written so that SymPy reads them.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby
from math import prod
from typing import Any

import numpy as np
from flint import arb, arb_mat, fmpq
from numpy.typing import NDArray

from theory_atlas.algebra.polynomials.basics import (
    Poly,
    complexity,
    linear_coefficients,
    primitive,
    sparse_terms,
)
from theory_atlas.algebra.polynomials.evaluation import as_polynomial
from theory_atlas.algebra.polynomials.grammar import DETERMINANT, matrix_entries

Floats = NDArray[np.float64]

_LARGEST_PLAIN_COEFFICIENT = 1000
_AT_ONCE = 2**15
"""Products held at a time. More hide Python's overhead, and fewer stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Polynomial:
    exact: Poly

    @classmethod
    def scaled(cls, polynomial: Poly) -> "Polynomial":
        """With whole coefficients where these are small, and otherwise with none above one."""
        whole = primitive(polynomial)
        largest = max(abs(value) for value in whole.coeffs())
        return cls(whole if largest <= _LARGEST_PLAIN_COEFFICIENT else whole / largest)

    @property
    def degree(self) -> int:
        return int(self.exact.total_degree())

    @cached_property
    def derivatives(self) -> list["Polynomial"]:
        return list(map(Polynomial, self._slopes))

    @cached_property
    def terms(self) -> list[tuple[fmpq, list[int]]]:
        """Each coefficient, with its variables repeated by their powers."""
        return sparse_terms(self.exact)

    @cached_property
    def weight(self) -> float:
        """The sum of the sizes of its coefficients."""
        return sum(float(np.abs(weights).sum()) for weights, _ in self._by_degree)

    def exact_gradient(self, point: Sequence[fmpq]) -> list[fmpq]:
        return [slope(*point) if slope else fmpq(0) for slope in self._slopes]

    @cached_property
    def _slopes(self) -> list[Poly]:
        return [self.exact.derivative(index) for index in range(self.exact.context().nvars())]

    def __neg__(self) -> "Polynomial":
        return Polynomial(-self.exact)

    def __call__(self, points: Floats) -> Floats:
        columns, total = points.T, np.zeros(len(points))
        if len(self.terms) > len(columns):
            columns = np.ascontiguousarray(columns)
        for weights, factors in self._by_degree:
            for first in range(0, len(weights), step := max(_AT_ONCE // max(len(points), 1), 1)):
                part = factors[:, first : first + step]
                products = columns[part[0]] if len(part) else np.ones((1, len(points)))
                for indices in part[1:]:
                    products *= columns[indices]
                total += weights[first : first + step] @ products
        return total

    @cached_property
    def _by_degree(self) -> list[tuple[Floats, NDArray[np.intp]]]:
        """The coefficients of the terms of each degree, and their variables as (factors, terms)."""
        groups = (list(terms) for _, terms in groupby(self.terms, lambda term: len(term[1])))
        return [
            (
                np.array([float(value) for value, _ in terms]),
                np.array([each for _, each in terms], dtype=np.intp).T,
            )
            for terms in groups
        ]

    def gradient(self, points: Floats) -> Floats:
        return np.stack([derivative(points) for derivative in self.derivatives], axis=1)

    def distance(self, points: Floats) -> Floats:
        """From each point to the polynomial's zeros, to first order."""
        slope = np.hypot.reduce(self.gradient(points), axis=1, initial=0)  # Its square may overflow.
        return np.abs(self(points)) / np.maximum(slope, 1e-300)

    def enclose(self, box: Sequence[arb]) -> arb:
        return sum(
            (prod(box[index] for index in variables) * arb(value) for value, variables in self.terms), arb(0)
        )

    def enclose_gradient(self, box: Sequence[arb]) -> list[arb]:
        return [derivative.enclose(box) for derivative in self.derivatives]

    def text(self, names: Sequence[str]) -> str:
        return sum_text(
            sorted(self.terms, key=lambda each: [-index for index in each[1]], reverse=True), names
        )


@dataclass(frozen=True, eq=False)
class LinearMatrix:
    """A square matrix of linear forms, as rationals of shape (couplings, n, n)."""

    exact: NDArray[np.object_]

    @property
    def size(self) -> int:
        return self.exact.shape[1]

    @cached_property
    def floats(self) -> Floats:
        return self.exact.astype(float)

    def at(self, points: Floats) -> Floats:
        return np.tensordot(points, self.floats, 1)

    def gradient(self, points: Floats) -> Floats:
        """Of the determinant."""
        return np.tensordot(cofactors(self.at(points)), self.floats, ((1, 2), (1, 2)))

    def enclose(self, box: Sequence[arb]) -> arb_mat:
        entries = np.full((self.size, self.size), arb(0), dtype=object)
        for coupling, row, column in zip(*np.nonzero(self.floats), strict=True):
            entries[row, column] += box[coupling] * self.exact[coupling, row, column]
        return arb_mat(entries.tolist())

    def enclose_gradient(self, box: Sequence[arb]) -> NDArray[np.object_]:
        """Of the determinant."""
        cofactors = ball_cofactors(self.enclose(box))
        gradient = np.full(len(box), arb(0), dtype=object)
        for coupling, row, column in zip(*np.nonzero(self.floats), strict=True):
            gradient[coupling] += cofactors[row][column] * self.exact[coupling, row, column]
        return gradient

    def text(self, names: Sequence[str]) -> str:
        if (key := tuple(names)) not in self._texts:
            entries = (
                (sum_text([(value, [i]) for i, value in enumerate(entry) if value], names) for entry in row)
                for row in self.exact.transpose(1, 2, 0).tolist()
            )
            self._texts[key] = "Matrix([[" + "], [".join(map(", ".join, entries)) + "]])"
        return self._texts[key]

    @cached_property
    def _texts(self) -> dict[tuple[str, ...], str]:
        """Several equations share one matrix."""
        return {}


@dataclass(frozen=True, eq=False)
class DeterminantSum:
    terms: tuple[tuple[fmpq, LinearMatrix], ...]

    @property
    def degree(self) -> int:
        return self.terms[0][1].size

    def __neg__(self) -> "DeterminantSum":
        return DeterminantSum(tuple((-weight, matrix) for weight, matrix in self.terms))

    def __call__(self, points: Floats) -> Floats:
        return np.sum([float(w) * np.linalg.det(matrix.at(points)) for w, matrix in self.terms], axis=0)

    def gradient(self, points: Floats) -> Floats:
        return np.sum([float(w) * matrix.gradient(points) for w, matrix in self.terms], axis=0)

    def enclose(self, box: Sequence[arb]) -> arb:
        return sum((matrix.enclose(box).det() * weight for weight, matrix in self.terms), arb(0))

    def enclose_gradient(self, box: Sequence[arb]) -> list[arb]:
        return list(np.sum([matrix.enclose_gradient(box) * arb(w) for w, matrix in self.terms], axis=0))

    def text(self, names: Sequence[str]) -> str:
        return _signed_sum([f"{w}*det({matrix.text(names)})" for w, matrix in self.terms])


Equation = Polynomial | DeterminantSum


def largest_residuals(equations: Sequence[Equation], points: Floats) -> Floats:
    values = [np.abs(equation(points)) for equation in equations]
    return np.max(values, axis=0) if values else np.zeros(len(points))


def cofactors(matrices: Floats) -> Floats:
    """Of each matrix in the last two axes. They are taken as zero where it is exactly singular."""
    regular = (determinants := np.linalg.det(matrices)) != 0
    adjugates = np.zeros_like(matrices)
    adjugates[regular] = np.linalg.inv(matrices[regular]) * determinants[regular][:, None, None]
    return adjugates.mT


def ball_cofactors(matrix: arb_mat) -> list[list[Any]]:
    rows = matrix.tolist()

    def cofactor(i: int, j: int) -> Any:
        minor = [row[:j] + row[j + 1 :] for row in rows[:i] + rows[i + 1 :]]
        return arb_mat(minor).det() * (-1) ** (i + j) if minor else arb(1)

    return [[cofactor(i, j) for j in range(len(rows))] for i in range(len(rows))]


def parse_equation(text: str, names: Sequence[str]) -> Equation:
    """The inverse of `text`. Raises ValueError on anything that `text` does not write."""
    equation: Equation
    if "det(" in text:
        matrices = list(dict.fromkeys(re.findall(DETERMINANT, text)))
        weights = linear_coefficients(as_polynomial(text, matrices))
        equation = DeterminantSum(
            tuple(zip(weights, (_matrix(m, tuple(names)) for m in matrices), strict=True))
        )
    else:
        equation = Polynomial(as_polynomial(text, names))
    if equation.text(names) != text:
        raise ValueError("it is not in the form that a survey writes")
    return equation


@lru_cache(maxsize=64)
def _matrix(text: str, names: tuple[str, ...]) -> LinearMatrix:
    rows = [
        [linear_coefficients(as_polynomial(entry, names)) for entry in row] for row in matrix_entries(text)
    ]
    return LinearMatrix(np.array(rows, dtype=object).transpose(2, 0, 1))


def sum_text(terms: Iterable[tuple[fmpq, list[int]]], names: Sequence[str]) -> str:
    parts = []
    for value, term in terms:
        powers = [names[i] if (n := term.count(i)) == 1 else f"{names[i]}**{n}" for i in dict.fromkeys(term)]
        number = str(value)
        if powers and number in ("1", "-1"):
            parts.append(number[:-1] + "*".join(powers))
        else:
            parts.append("*".join([number, *powers]))
    return _signed_sum(parts)


def _signed_sum(parts: Sequence[str]) -> str:
    """Of terms that may start with a minus sign."""
    return "".join([*parts[:1], *(f" - {p[1:]}" if p[0] == "-" else f" + {p}" for p in parts[1:])]) or "0"


def root_formulas(coefficients: Sequence[Equation], names: Sequence[str]) -> list[str]:
    """The roots of a polynomial, given by rising power, as text. There are none above the second degree."""
    if len(coefficients) > 3:
        return []
    if len(coefficients) == 2:
        numerator, denominator = (-coefficients[0]).text(names), coefficients[1].text(names)
        if denominator == "1":
            return [numerator]
        numerator = f"({numerator})" if " " in numerator else numerator
        return [
            f"{numerator}/{denominator}" if denominator.isidentifier() else f"{numerator}/({denominator})"
        ]
    c, b, a = (coefficient.text(names) for coefficient in coefficients)
    return [f"(-({b}) {sign} sqrt(({b})**2 - 4*({a})*({c})))/(2*({a}))" for sign in "-+"]


def factored_ratio(numerator: Poly, denominator: Poly, names: Sequence[str], *, rounded: bool = False) -> str:
    """In lowest terms, such as `-2*a*(b + c)/(3*d**2)`. If it was `rounded`, a long constant is a decimal."""
    if not numerator:
        return "0"
    common = numerator.gcd(denominator)
    number, sides = fmpq(1), []
    for polynomial, exponent in ((numerator / common, 1), (denominator / common, -1)):
        found = sorted(
            ((primitive(factor), n) for factor, n in polynomial.factor()[1]),
            key=lambda pair: complexity(pair[0]),
        )
        leading = prod((factor.leading_coefficient() ** n for factor, n in found), start=fmpq(1))
        number *= (polynomial.leading_coefficient() / leading) ** exponent
        texts = ((Polynomial(factor).text(names), len(factor), n) for factor, n in found)
        sides.append([(f"({text})" if terms > 1 else text) + f"**{n}" * (n > 1) for text, terms, n in texts])
    wholes = (f"{float(abs(number)):.15g}", 1) if rounded and number.q > 10**9 else (abs(number.p), number.q)
    top, bottom = (
        [str(whole)] * (str(whole) != "1") + side for whole, side in zip(wholes, sides, strict=True)
    )
    below = "*".join(bottom)
    return (
        "-" * (number < 0)
        + ("*".join(top) or "1")
        + (f"/({below})" if len(bottom) > 1 else f"/{below}" * bool(below))
    )


def scaled_floats(points: Sequence[Sequence[Any]]) -> Floats:
    """Exact points, each divided by its largest entry before it is rounded, so that none overflows."""
    exact = np.array(points, dtype=object)
    return (exact / np.abs(exact).max(axis=1, keepdims=True)).astype(float)
