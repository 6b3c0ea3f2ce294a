"""Where a branch lies in coupling space, as an atlas describes it, and whether a rational point is there."""

import random
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from flint import fmpq, fmpq_mat, nmod_mat, nmod_poly

from theory_atlas.algebra.cells.modular import PRIMES, modulo
from theory_atlas.algebra.cells.quadrics import inertia
from theory_atlas.algebra.polynomials.basics import Poly, echelon, ring
from theory_atlas.algebra.polynomials.equations import Equation, LinearMatrix, Polynomial, parse_equation
from theory_atlas.algebra.polynomials.minors import determinant
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.polynomials.residues import residue
from theory_atlas.wave.characteristic import combined
from theory_atlas.wave.operator import Sector, WaveOperator

Point = tuple[fmpq, ...]

_DEFINITE = re.compile(r"the mass matrix of (\d[+-]?(?: or \d[+-]?)*) is definite")
WHOLLY_THIN = "no larger piece has healthy points"
"""How a restriction starts that only says why a thin piece is a branch. It cuts no point off."""
_PRIME = PRIMES[0]
_ORDERS = (6, 48)
"""A polynomial that vanishes to the last order along a random arc of a piece is taken to vanish on all of it.
The first settles most, and is far quicker."""


@dataclass(frozen=True)
class StoredPiece:
    """The closure of the solutions of `equations` at which none of `nonzero` vanishes."""

    COLUMNS: ClassVar = ("dimension", "equations", "nonzero", "restriction")

    dimension: int
    equations: Sequence[Equation] = ()
    nonzero: Sequence[Equation] = ()
    restriction: str | None = None

    @classmethod
    def from_row(cls, row: Mapping[str, Any], couplings: Sequence[str]) -> Self:
        """From a row of `branches`. Raises ValueError on text that no survey writes."""
        equations = [parse_equation(text, couplings) for text in row["equations"] or ()]
        nonzero = [parse_equation(text, couplings) for text in (equations and row["nonzero"]) or ()]
        return cls(row["dimension"], equations, nonzero, row["restriction"])

    def holds(self, wave: WaveOperator, point: Point) -> bool:
        """Exact, but that a singular solution of the equations is always taken to be on the piece."""
        if any(_value(equation, point) for equation in self.equations):
            return False
        if self.restriction and not _meets(wave, point, self.restriction):
            return False
        doubts = tuple(each for each in self.nonzero if self.equations and not _value(each, point))
        return not (
            doubts and _is_on_other_piece(tuple(self.equations), self.dimension, doubts, tuple(point))
        )

    def is_in_doubt(self, point: Point) -> bool:
        """Whether one of `nonzero` vanishes, so that a solution may belong to another piece."""
        return not all(_value(each, point) for each in self.nonzero)

    def is_undecided(self, point: Point) -> bool:
        """Whether a solution is in doubt and singular, so that `holds` cannot tell."""
        if not self.is_in_doubt(point):
            return False
        return len(echelon([_gradient(each, point) for each in self.equations])) < len(point) - self.dimension


@lru_cache(maxsize=64)
def _is_on_other_piece(
    equations: Sequence[Equation], dimension: int, doubts: Sequence[Equation], point: Point
) -> bool:
    """A piece's equations can have other solutions, on which one of its `nonzero` vanishes.

    `doubts` are those that vanish at the point.
    """
    gradients = [_gradient(equation, point) for equation in equations]
    independent = [pivot for pivot, _ in echelon(list(zip(*gradients, strict=True)))]
    if len(independent) != len(point) - dimension:
        return len(independent) > len(point) - dimension
    chosen = [equations[n] for n in independent], [gradients[n] for n in independent]
    for order in _ORDERS:
        arc = _random_arc(*chosen, point, order)
        values = _along(doubts, arc, order)
        if not (doubts := [each for each, value in zip(doubts, values, strict=True) if not value]):
            return False
    return True


def _random_arc(
    equations: Sequence[Equation], gradients: list[list[fmpq]], point: Point, order: int
) -> list[Poly]:
    """A power series through a point that solves equations whose gradients are independent there.

    It is taken modulo a large prime, which keeps its coefficients short.
    """
    solved = [pivot for pivot, _ in echelon(gradients)]
    inverse = fmpq_mat([[row[n] for n in solved] for row in gradients]).inv().tolist()
    draw, (t,) = random.Random(0), ring(1).gens()
    arc = [
        modulo(value + draw.randrange(2**15, 2**16) * (n not in solved) * t, _PRIME)
        for n, value in enumerate(point)
    ]
    for known in range(order):
        errors = _along(equations, arc, known + 1)
        for n, row in zip(solved, inverse, strict=True):
            arc[n] -= sum(residue(weight, _PRIME) * error for weight, error in zip(row, errors, strict=True))
    return arc


def _along(equations: Sequence[Equation], arc: list[Poly], order: int) -> list[Poly]:
    """Their values, as power series."""
    series = nmod_mat([[int(each[(n,)]) for n in range(order + 1)] for each in arc], _PRIME)

    @cache
    def determinant_of(matrix: LinearMatrix) -> nmod_poly:
        entries = [nmod_poly(row, _PRIME) for row in (_entry_forms(matrix) * series).tolist()]
        return determinant([entries[at : at + matrix.size] for at in range(0, len(entries), matrix.size)])

    def value(equation: Equation) -> Poly:
        if isinstance(equation, Polynomial):
            return _truncated(_reduced(equation).compose(*arc), order)
        terms = (determinant_of(matrix) * residue(weight, _PRIME) for weight, matrix in equation.terms)
        total = sum(terms, nmod_poly([], _PRIME))
        return arc[0].context().from_dict({(n,): int(total[n]) for n in range(order + 1)})

    return list(map(value, equations))


@lru_cache(maxsize=64)
def _reduced(polynomial: Polynomial) -> Poly:
    return modulo(polynomial.exact, _PRIME)


@lru_cache(maxsize=64)
def _entry_forms(matrix: LinearMatrix) -> nmod_mat:
    forms = matrix.exact.reshape(len(matrix.exact), -1).T
    return nmod_mat([[residue(value, _PRIME) for value in row] for row in forms], _PRIME)


def _gradient(equation: Equation, point: Point) -> list[fmpq]:
    if isinstance(equation, Polynomial):
        return equation.exact_gradient(point)
    total = np.full(len(point), fmpq(0))
    for weight, matrix in equation.terms:
        values = combined([point], matrix.exact)[0]
        for row, column in np.ndindex(values.shape):
            minor = fmpq_mat(np.delete(np.delete(values, row, 0), column, 1).tolist()).det()
            total += matrix.exact[:, row, column] * (weight * minor * (-1) ** (row + column))
    return list(total)


def _truncated(series: Poly, order: int) -> Poly:
    return series % series.context().gen(0) ** (order + 1)


def _value(equation: Equation, point: Point) -> fmpq:
    if isinstance(equation, Polynomial):
        return equation.exact(*point)
    matrices = ((weight, combined([point], matrix.exact)[0]) for weight, matrix in equation.terms)
    return sum((weight * fmpq_mat(matrix.tolist()).det() for weight, matrix in matrices), fmpq(0))


def _meets(wave: WaveOperator, point: Point, restriction: str) -> bool:
    if restriction.startswith(WHOLLY_THIN):
        return True
    definite = {sector.label for sector in wave.sectors if has_definite_mass_matrix(sector, point)}
    for clause in restriction.split(" and "):
        if not (match := _DEFINITE.fullmatch(clause)):
            raise ValueError(f"the restriction '{clause}' is not in the form that a survey writes")
        if definite.isdisjoint(match[1].split(" or ")):
            return False
    return True


def has_definite_mass_matrix(sector: Sector, point: Point) -> bool:
    masses = np.tensordot(np.array(point), np.vectorize(rational)(sector.coefficients[:, 0]), 1)
    return sector.size in inertia(masses.tolist())
