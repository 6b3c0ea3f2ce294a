"""Cells through one healthy point, or on one stored piece, in a family too large for its whole proof."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, islice

import numpy as np
from flint import fmpq

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.cells.cell import Cell
from theory_atlas.algebra.cells.solving import narrow
from theory_atlas.algebra.polynomials.basics import (
    Budget,
    OverBudget,
    echelon,
    linear_form,
    null_vectors,
    ring,
)
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.real.deciding import Point
from theory_atlas.algebra.real.signs import factors_of
from theory_atlas.branches.census.cases import Within
from theory_atlas.branches.census.defining import Vanishing
from theory_atlas.branches.census.entries import coordinates
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.census.proof import prove
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import combined, pencil_at, pencil_of

_SOLVING_TERMS = 100_000
"""More settles the singular points of larger pieces, and makes `locate` slower at them."""
_IRREGULAR_MASSES = (-1009, -2003, -3001)
"""Values of k^2 at which a healthy point has no null vector but its gauge modes."""
_Matrices = np.ndarray
"""Rationals of shape (couplings, n, n)."""


def pieces_through(theory: Theory, target: str, point: Point) -> dict[HealthyCell, str | None]:
    """As `Proof.pieces`, for a healthy point of the target.

    Where the case analysis does not reach the point, it is confined to ever smaller linear spaces through
    it, down to its own ray. Only the largest piece found there is kept, and it may be part of a larger one.
    """
    size = len(point)
    spaces = (echelon(rows) for rows in accumulate(_linear_conditions(theory, point), initial=[]))
    for rows in {len(rows): rows for rows in spaces}.values():
        equations = tuple(linear_form(ring(size), row) for _, row in rows)
        pieces = prove(theory, target, persistent=True, within=Within(equations, point)).pieces
        if found := {each: apart for each, apart in pieces.items() if each.holds(point)}:
            return dict(islice(found.items(), 1)) if equations else found
    return {}


def cell_on(theory: Theory, target: str, stored_piece: StoredPiece, witness: Point) -> HealthyCell | None:
    """A dense cell of a stored piece, from its own equations."""
    equations = [each.exact for each in stored_piece.equations if isinstance(each, Polynomial)]
    if len(equations) < len(stored_piece.equations):
        return None
    proof = prove(theory, target, persistent=True, within=Within(tuple(equations), witness))
    return proof.cell_of(stored_piece)


def _linear_conditions(theory: Theory, point: Point) -> Iterator[list[list[fmpq]]]:
    """The gauge modes stay. Then each field's own kinetic matrix keeps its null vectors, the largest first.

    Then each block keeps its direction, and at last all the couplings do.
    """
    sectors = sorted(wave_operator(theory, irreducible=True).sectors, key=lambda each: -each.size)
    pencils = [pencil_of(sector, len(point)) for sector in sectors]
    values = (pencil_at(each, fmpq(z)) for each in pencils for z in _IRREGULAR_MASSES)
    yield [row for each in values for row in _keeping_kernel(each, point)]
    own = [
        sector.coefficients[:, -1][:, states][:, :, states]
        for sector in sectors
        for field in theory.fields
        if (states := [number for number, state in enumerate(sector.states) if state.field == field.name])
    ]
    for matrices in sorted(own, key=lambda each: -each.shape[1]):
        yield _keeping_kernel(np.vectorize(rational)(matrices), point)
    for pencil in pencils:
        yield _keeping_direction(pencil.reshape(len(point), -1).T.tolist(), point)
    yield _keeping_direction(np.eye(len(point), dtype=int).tolist(), point)


def _keeping_kernel(matrices: _Matrices, point: Point) -> list[list[fmpq]]:
    return (matrices @ null_vectors(combined([point], matrices)[0]).T).reshape(len(point), -1).T.tolist()


def _keeping_direction(forms: list[list[fmpq]], point: Point) -> list[list[fmpq]]:
    """That some linear forms stay in proportion to their values at the point."""
    rows = np.array(forms, dtype=object)
    values = rows @ np.array(point)
    if not any(values):
        return forms
    first = next(number for number, value in enumerate(values) if value)
    return (rows * values[first] - np.outer(values, rows[first])).tolist()


def is_beside(theory: Theory, stored_piece: StoredPiece, point: Point) -> bool:
    """Whether a singular solution of a stored piece's equations is proved to lie outside the piece."""
    equations = [each.exact for each in stored_piece.equations if isinstance(each, Polynomial)]
    if len(equations) < len(stored_piece.equations):
        return False
    blocks = coordinates(theory)
    with suppress(OverBudget):
        nonzero = [
            blocks.in_entries(each.exact) for each in stored_piece.nonzero if isinstance(each, Polynomial)
        ]
        factors = tuple(each.exact for each in sorted(factors_of(*nonzero)))
        start = Cell(nonzero=factors, spare=blocks.size - stored_piece.dimension)
        cells = narrow(start, list(map(blocks.in_entries, equations)), Budget(_SOLVING_TERMS))
        largest = [each for each in cells if blocks.size - each.codimension == stored_piece.dimension]
        return bool(largest) and all(
            Vanishing(each, blocks.size).excludes(blocks.entries_at(point)) for each in largest
        )
    return False
