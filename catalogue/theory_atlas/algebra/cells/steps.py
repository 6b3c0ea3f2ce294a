"""A map that is given by systems of linear equations, which are solved one after another.

Multiplied out it may have millions of terms, but its value at one point is cheap.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly
from numpy.typing import NDArray

from theory_atlas.algebra.cells.cell import Cell
from theory_atlas.algebra.polynomials.basics import OverBudget, sparse_terms
from theory_atlas.algebra.polynomials.numbers import fraction
from theory_atlas.algebra.polynomials.surd import Surd

Terms = list[tuple[fmpq, list[int]]]
"""A polynomial that is to vanish, as `sparse_terms` gives it."""

_MOST_BITS = 200_000
"""In one value. Each step can multiply their number."""


def gradient(terms: Iterable[tuple[Any, list[int]]], values: Any, size: int) -> NDArray[np.object_]:
    """Along so many variables, where each has its place in `values`."""
    found = np.zeros(size, dtype=object)
    for number, factors in terms:
        for place, n in enumerate(factors):
            found[n] += prod((values[m] for m in factors[:place] + factors[place + 1 :]), start=number)
    return found


class Linear(NamedTuple):
    """Each term has a row, a column, a number and known factors. The last column is the constant."""

    unknowns: list[int]
    terms: list[tuple[int, int, fmpq, list[int]]]


@dataclass(frozen=True, eq=False)
class Steps:
    """Variable 0 is the root of `radicand`, and the next ones are free. `centre` is a point of those.

    Each step has as many equations as it has new variables, and is linear in these.
    """

    radicand: int
    centre: Sequence[fmpq]
    steps: Sequence[Sequence[Terms]]
    outputs: Sequence[int]

    @classmethod
    def of_cell(cls, cell: Cell, outputs: fmpq_mat, values: Sequence[fmpq], sign: int) -> "Steps":
        """Linear forms on a cell, about these values of its variables. `sign` is that of its root, if any."""
        steps, radicand = [(x.variable, x.denominator, x.numerator, x.numerator * 0) for x in cell.steps], 1
        solved = set(cell.solved)
        if quadratic := cell.quadratic:
            number, parts = quadratic.discriminant.factor()
            root: Any = Surd.root(number)
            half = prod((x ** (n // 2) for x, n in parts), start=quadratic.a**0 * sign * root.multiple[0])
            steps.append((quadratic.variable, 2 * quadratic.a, -quadratic.b, half))
            solved, radicand = solved | {quadratic.variable}, root.radicand
        used = {n for _, *parts in steps for x in parts for n, degree in enumerate(x.degrees()) if degree > 0}
        free = sorted(used.union(range(outputs.nrows())) - solved)
        places, found = {n: place for place, n in enumerate(free, 1)}, []
        for new, (variable, below, above, with_root) in enumerate(reversed(steps), len(free) + 1):
            sides = [(below, [new]), (-above, []), (-with_root, [0])]
            terms = ((x, own, old) for side, own in sides for x, old in sparse_terms(side))
            found.append([[(x, own + [places[n] for n in old]) for x, own, old in terms]])
            places[variable] = new
        last = range(start := len(free) + len(steps) + 1, start + outputs.nrows())
        rows = ([(-x, [places[n]]) for n, x in enumerate(row) if x] for row in outputs.tolist())
        found.append([[(fmpq(1), [n]), *row] for n, row in zip(last, rows, strict=True)])
        return cls(radicand, [values[n] for n in free], found, last)

    @cached_property
    def systems(self) -> list[Linear]:
        """Raises ValueError, with the place of the step, if one is not of that form."""
        known, found = set(range(1 + len(self.centre))), []
        for number, equations in enumerate(self.steps, 1):
            unknowns = sorted({n for terms in equations for _, factors in terms for n in factors} - known)
            if not 0 < len(unknowns) == len(equations):
                raise ValueError(f"step {number} needs an equation for each of its {len(unknowns)} new names")
            columns, terms = {n: column for column, n in enumerate(unknowns)}, []
            for row, (value, factors) in ((row, term) for row, each in enumerate(equations) for term in each):
                if len(new := [columns[n] for n in factors if n in columns]) > 1:
                    raise ValueError(f"step {number} is not linear in its new names")
                terms.append((row, [*new, len(unknowns)][0], value, [n for n in factors if n in known]))
            found.append(Linear(unknowns, terms))
            known.update(unknowns)
        return found

    def at(self, point: Sequence[fmpq]) -> tuple[Any, ...]:
        """Fractions, or all `Surd` numbers. Raises ZeroDivisionError where a step is singular."""
        values, root = self.values(point), Surd.root(fmpq(self.radicand))
        return tuple(
            map(root.like if isinstance(root, Surd) else fraction, (values[n] for n in self.outputs))
        )

    def values(self, point: Sequence[fmpq]) -> dict[int, Any]:
        """Of all the variables."""
        values = dict(enumerate([Surd.root(fmpq(self.radicand)), *point]))
        for unknowns, terms in self.systems:
            matrix = np.full((len(unknowns), len(unknowns) + 1), fmpq(0), dtype=object).tolist()
            for row, column, number, factors in terms:
                matrix[row][column] += prod(map(values.__getitem__, factors), start=number)
            values |= dict(zip(unknowns, self._solution(matrix), strict=True))
        return values

    def tangents(self, point: Sequence[fmpq]) -> list[list[fmpq]]:
        """The derivatives of the outputs along each free variable. There must be no root."""
        values, size = self.values(point), len(point)
        slopes = np.eye(max(values) + 1, size, -1, dtype=object)
        for equations, (unknowns, _) in zip(self.steps, self.systems, strict=True):
            rows = np.array([gradient(terms, values, len(slopes)) for terms in equations])
            known = [n for n in np.flatnonzero(rows.any(axis=0)) if n not in unknowns]
            drift = fmpq_mat((-rows[:, known] @ slopes[known]).tolist())
            slopes[unknowns] = fmpq_mat(rows[:, unknowns].tolist()).solve(drift).tolist()
        return slopes[list(self.outputs)].T.tolist()

    def _solution(self, matrix: list[list[Any]]) -> list[Any]:
        """With a root, each number acts on pairs of rationals."""
        size, root = len(matrix), next((x for row in matrix for x in row if isinstance(x, Surd)), None)
        if root is not None:
            pairs = [[(x.whole[0], x.multiple[0]) for x in map(root.like, row)] for row in matrix]
            (a, c), (b, d) = (np.hsplit(each, [size]) for each in np.array(pairs).transpose(2, 0, 1))
            matrix = np.block([[a, b * self.radicand, c], [b, a, d]]).tolist()
        left, right = fmpq_mat([row[:-1] for row in matrix]), fmpq_mat([[-row[-1]] for row in matrix])
        found = left.solve(right).entries()
        if max(x.height_bits() for x in found) > _MOST_BITS:
            raise OverBudget
        if root is None:
            return found
        parts = zip(found[:size], found[size:], strict=True)
        return [Surd(fmpq_poly([x]), fmpq_poly([y]), self.radicand) if y else x for x, y in parts]
