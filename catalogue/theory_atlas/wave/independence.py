"""Linear relations between quadratic operators, up to total derivatives."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from flint import fmpq

from theory_atlas.actions.theory import Field, Term
from theory_atlas.algebra.polynomials.basics import echelon
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.wave.build import rest_frame_form


def relations(fields: Sequence[Field], operators: Sequence[Iterable[Term]]) -> dict[int, dict[int, fmpq]]:
    """For each operator that is a combination of earlier, independent ones, its coefficients in them.

    The operators are compared on components, so the identities of four dimensions are included.
    """
    rows: dict[tuple[int, ...], list[fmpq | int]] = {}
    for column, terms in enumerate(operators):
        for (_, powers), matrix in rest_frame_form(fields, terms).items():
            for i, j in np.argwhere(np.triu(matrix.astype(bool))).tolist():
                rows.setdefault((*powers, i, j), [0] * len(operators))[column] += rational(matrix[i, j])
    return dependent_columns(list(rows.values()), len(operators))


def dependent_columns(rows: Sequence[Sequence[Any]], size: int) -> dict[int, dict[int, fmpq]]:
    """The same for the columns of a rational matrix. Each gives one vector of its null space."""
    reduced = dict(echelon(rows))
    return {
        column: {pivot: row[column] for pivot, row in reduced.items() if row[column]}
        for column in range(size)
        if column not in reduced
    }
