"""A witness for a proposed piece, which has no cell to take one from."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import chain, compress, cycle, islice
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from theory_atlas.algebra.cells.cell import Cell
from theory_atlas.algebra.cells.surds import surds_on_line
from theory_atlas.algebra.polynomials.basics import Poly, exact_values, powers_of
from theory_atlas.algebra.polynomials.equations import Floats, scaled_floats
from theory_atlas.algebra.polynomials.numbers import smallest_first, whole_multiple
from theory_atlas.branches.branch import Branch
from theory_atlas.branches.flags.flag_cells import FlagCell
from theory_atlas.branches.flags.flag_points import integer_solutions
from theory_atlas.branches.flags.pencils import Pencils
from theory_atlas.branches.measuring.membership import PieceFilter
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.witnesses import interval
from theory_atlas.branches.witnesses.deflation import deflated_points
from theory_atlas.branches.witnesses.witness import Point, Witness

_HEIGHTS = (1, 2, 3, 5, 10, 30, 100, 10**3, 10**4, 10**6, 10**9)
_CANDIDATES = 30
_NEAR_CANDIDATES = 5
_LINE_HEIGHTS = (1, 2, 2, 3, 3, 4, 4, 6, 6, 8, 8, 12, 12, 16, 24, 32)
_LINES = 400
_SURD_BATCHES = 2

_Whole = tuple[int, ...]
"""Couplings with no common factor."""


def find_witness(branch: Branch, points: Floats) -> Witness | None:
    """Rational and small if possible, else with a square root, and else a box near one of these points."""
    theory, piece_filter = branch.theory, branch.piece_filter
    candidates = _rational_candidates(piece_filter, points[:_CANDIDATES])
    passing = (Witness(point) for some in candidates for point in _passing(piece_filter, some))
    if (witness := next(filter(branch.accepts, passing), None)) or not branch.piece.solving:
        return witness
    finder = piece_filter.finder  # Where the blocks are symmetric pencils, their flags have been tried.
    starts = () if finder.characteristic.is_symmetric else points[:_NEAR_CANDIDATES]
    deflated = (each for sample in starts for each in deflated_points(theory, finder.counts, sample))
    others = chain(_with_roots(branch), (Witness(tuple(map(Fraction, each))) for each in deflated))
    if witness := next(filter(branch.accepts, others), None):
        return witness
    equations = piece_filter.piece.equations
    for sample in points[:_NEAR_CANDIDATES]:
        centre, solved = interval.refine(equations[: len(sample) - piece_filter.piece.dimension], sample)
        if interval.certify(theory, piece_filter.finder, equations, centre, solved) is None:
            return Witness(tuple(centre), tuple(solved))
    return None


def _rational_candidates(piece_filter: PieceFilter, points: Floats) -> Iterator[set[_Whole]]:
    """Sets of exact solutions, the smaller integers first."""
    piece, theory = piece_filter.piece, piece_filter.finder.characteristic
    if not piece.solving:
        for height in _HEIGHTS:
            rounded = np.rint(height * points / np.abs(points).max(axis=1, keepdims=True)).astype(int)
            spanned = rounded.astype(object) @ piece.span.projection.T
            yield {whole_multiple(list(row)) for row in spanned if any(row)}
    if pencils := Pencils.of_piece(piece_filter.finder, piece):
        kinetic = np.isin(np.arange(pencils.size), pencils.kinetic_couplings)
        signs = np.array([(overall * np.where(kinetic, k, 1)) for overall in (1, -1) for k in (1, -1)])
        solutions = sorted(integer_solutions(pencils), key=lambda point: np.abs(point).sum())
        stored_piece = StoredPiece(piece.dimension, piece.equations)
        for solution in solutions:
            if stored_piece.holds(theory.wave, tuple(map(fmpq, solution))):
                yield {whole_multiple(list(row)) for row in solution * signs.astype(object)}
    if piece.flags:
        cell, matrix, generator = piece.flags.cell, piece.flags.to_couplings, np.random.default_rng(0)
        if cell.remaining:
            batches = on_hypersurface(cell.remaining[0], anywhere(piece.flags))
        else:
            batches = (
                generator.integers(-n, n + 1, (_LINES, matrix.ncols())).tolist() for n in _LINE_HEIGHTS
            )
        yield from (lifted(matrix, cell, rows) for rows in batches)
        # Where conjugate sheets meet, the flags are irrational but the couplings are not.
        for lines in (
            islice(integer_lines(cell.remaining[0], anywhere(piece.flags)), _SURD_BATCHES)
            if cell.remaining
            else ()
        ):
            surds = (each for line in lines for each in surds_on_line(cell, matrix, *line))
            yield {
                tuple(int(x.whole[0]) for x in each) for each in surds if not any(x.multiple for x in each)
            }


def _with_roots(branch: Branch) -> Iterator[Witness]:
    """Exact solutions that are on the piece and healthy in doubles, the smaller integers first."""
    flags, meter = branch.piece.flags, branch.piece_filter.meter
    for lines in (
        integer_lines(flags.cell.remaining[0], anywhere(flags)) if flags and flags.cell.remaining else ()
    ):
        assert flags
        surds = (each for line in lines for each in surds_on_line(flags.cell, flags.to_couplings, *line))
        found = sorted(map(Witness.at, surds), key=lambda each: len("".join(map(str, each.exact))))
        if found:
            points = scaled_floats([each.point for each in found])
            points /= np.linalg.norm(points, axis=1, keepdims=True)
            yield from compress(found, meter.measure(points).is_healthy & meter.contains(points))


def _passing(piece_filter: PieceFilter, candidates: set[_Whole]) -> Iterator[Point]:
    """Those that are on the piece and healthy in doubles, smallest first."""
    ordered = smallest_first(filter(any, candidates))
    for exact in filter(None, (ordered[:_CANDIDATES], ordered[_CANDIDATES:])):
        rounded = scaled_floats(exact)
        rounded /= np.linalg.norm(rounded, axis=1, keepdims=True)
        healthy = piece_filter.meter.measure(rounded).is_healthy
        for point in compress(exact, piece_filter.meter.contains(rounded) & healthy):
            yield tuple(map(Fraction, point))


def anywhere(flags: FlagCell) -> Floats:
    """Values of its variables, to start lines from."""
    return np.random.default_rng(0).uniform(-1, 1, (_LINES, flags.to_couplings.ncols()))


def on_hypersurface(equation: Poly, near: Floats) -> Iterator[list[list[fmpq]]]:
    """Rational zeros, met by chance."""
    for lines in integer_lines(equation, near):
        yield [[*row[:axis], root, *row[axis + 1 :]] for row, axis, on in lines for root, _ in on.roots()]


def integer_lines(equation: Poly, near: Floats) -> Iterator[list[tuple[list[Any], int, fmpq_poly]]]:
    """Batches of ever larger integer points, each with an axis and the equation along that axis."""
    generator, degrees = np.random.default_rng(0), equation.degrees()
    lowest = min(filter(None, degrees))
    axes = [(axis, powers_of(equation, axis)) for axis, degree in enumerate(degrees) if degree == lowest]
    for height in _LINE_HEIGHTS:
        starts = height * generator.choice(near, _LINES) + generator.normal(size=(_LINES, near.shape[1]))
        yield [
            (row, axis, fmpq_poly([power(*row) for power in powers]))
            for row, (axis, powers) in zip(np.rint(starts).astype(int).tolist(), cycle(axes))
        ]


def lifted(to_couplings: fmpq_mat, cell: Cell, rows: Sequence[Sequence[int | fmpq]]) -> set[_Whole]:
    """The couplings at those values of the free variables that are inside the cell."""
    columns = np.array(rows, dtype=object).reshape(-1, to_couplings.ncols()).T.copy()
    for polynomial in cell.nonzero:
        columns = columns[:, exact_values(polynomial, columns).astype(bool)]
    for step in reversed(cell.steps):
        below = exact_values(step.denominator, columns) * fmpq(1)
        columns[step.variable] = exact_values(step.numerator, columns) / below
    couplings = fmpq_mat(*columns.T.shape, columns.T.ravel().tolist()) * to_couplings.transpose()
    return set(map(whole_multiple, couplings.tolist()))
