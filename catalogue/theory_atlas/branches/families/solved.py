"""A branch with its equations solved: as a cell, a cell of flags, or else in steps through its witness."""

import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice, product
from math import prod
from typing import Any, NamedTuple, Self

from flint import fmpq, fmpq_mat

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.cells.cell import Cell, Step
from theory_atlas.algebra.cells.solving import refine
from theory_atlas.algebra.cells.steps import Steps
from theory_atlas.algebra.polynomials.basics import Budget, OverBudget, factors, powers_of
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.algebra.polynomials.surd import linear_image
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.census.proof import prove
from theory_atlas.branches.census.through import cell_on
from theory_atlas.branches.families.null_vectors import steps_through
from theory_atlas.branches.flags.components import proposed_pieces
from theory_atlas.branches.flags.flag_cells import FlagCell
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.targets import Target, pole_counts
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.wave.build import wave_operator

_GENERIC, _SMALL = 2**20, 3
"""Parameters drawn up to the first meet no special relation. The second gives short Lagrangians."""
_SOLVING_TERMS = 100_000
_DRAWS = 60
"""More would find the healthy points of narrower regions, at the cost of an exact spectrum each."""
_CENTRES = 12
_NUDGES = (10**7, 10**9, 10**12, 10**15, 10**20, 10**30)
"""The denominators of points beside a healthy one, whose last digits are random. Short ones may be sick."""


class Generic(NamedTuple):
    """`values` are generic and healthy ones of the free variables."""

    steps: Steps
    values: list[fmpq]

    @property
    def point(self) -> tuple[Any, ...]:
        return self.steps.at(self.values)


class Solved(NamedTuple):
    """A dense cell, which may need a square root. `trials` are values of its variables, some healthy."""

    cell: Cell
    to_couplings: fmpq_mat
    trials: Sequence[Sequence[fmpq]]

    @classmethod
    def of_cell(cls, cell: HealthyCell) -> Self:
        return cls(cell.swept, cell.coordinates.inverse_entries, [x for _, x in cell.examples])

    @classmethod
    def of_flags(cls, flags: FlagCell | None) -> Self | None:
        """The last trial is generic."""
        if flags is None or (cell := _without_roots(flags.cell)) is None:
            return None
        count = flags.to_couplings.ncols()
        return cls(cell, flags.to_couplings, [*_drawn(cell, count, _SMALL), *_drawn(cell, count, _GENERIC)])

    def couplings(self, values: Sequence[fmpq]) -> tuple[fmpq, ...]:
        """If it is rational."""
        return linear_image(self.to_couplings, self.cell.at(values))

    def steps(self, theory: Theory) -> Iterator[Steps]:
        """About its healthy trials."""
        for values, sign in product(self.trials, (1, -1) if self.cell.remaining else (1,)):
            steps = Steps.of_cell(self.cell, self.to_couplings, values, sign)
            with suppress(ZeroDivisionError):
                yield from [steps] * exact_spectrum(theory, steps.at(steps.centre)).unitary


def solved_again(theory: Theory, row: Mapping[str, Any]) -> Solved | None:
    """A stored branch, solved as its survey did."""
    stored_piece, target = StoredPiece.from_row(row, theory.couplings), row["target"]
    is_polynomial = all(isinstance(each, Polynomial) for each in stored_piece.equations)
    if not (cell := prove(theory, target).cell_of(stored_piece) if is_polynomial else None):
        if found := _flags_again(theory, target, stored_piece):
            return found
        if witness := _witness(theory, row):
            cell = cell_on(theory, target, stored_piece, witness.centre)
    return Solved.of_cell(cell) if cell else None


def stored_steps(theory: Theory, row: Mapping[str, Any], solved: Solved | None) -> Generic | None:
    return generic_steps(theory, solved, row["target"], _witness(theory, row), row["dimension"])


def _witness(theory: Theory, row: Mapping[str, Any]) -> Witness | None:
    return Witness.from_text(row["witness"], theory.couplings) if row["witness"] else None


def _flags_again(theory: Theory, target: str, stored_piece: StoredPiece) -> Solved | None:
    if not Target.parse(target).is_plain:
        return None
    wave = wave_operator(theory)
    for piece in proposed_pieces(theory, PoleFinder.for_target(wave, target)).pieces:
        if piece.dimension == stored_piece.dimension and (solved := Solved.of_flags(piece.flags)):
            point = solved.couplings(solved.trials[-1])
            if not stored_piece.is_in_doubt(point) and stored_piece.holds(wave, point):
                return solved
    return None


def generic_steps(
    theory: Theory, solved: Solved | None, target: str, witness: Witness | None, dimension: int
) -> Generic | None:
    """With no cell, they give the witness's piece."""
    wanted, draw = Target.parse(target), random.Random(0)
    # A trial in small numbers may be healthy only because it has lost a particle.
    candidates = islice(solved.steps(theory), _CENTRES) if solved else iter(())
    if wanted.is_plain and witness and not witness.solved:
        counts = pole_counts(wave_operator(theory), target)
        candidates = chain(candidates, islice(steps_through(theory, counts, witness.centre, dimension), 1))
    with suppress(OverBudget, ZeroDivisionError):
        for steps, below in ((steps, below) for steps in candidates for below in _NUDGES):
            values = [fmpq((x * below).floor() + draw.randrange(_GENERIC), below) for x in steps.centre]
            if (found := exact_spectrum(theory, steps.at(values))).unitary:
                return Generic(steps, values) if len(found.poles) == len(wanted.massive) else None
    return None


def _without_roots(cell: Cell) -> Cell | None:
    """Completing the squares in its last equation, if it has one, often leaves a quadric with a zero."""
    if not cell.remaining:
        return cell
    (equation,), steps = cell.remaining, list(cell.steps)
    for n, symbol in enumerate(equation.context().gens()):
        if equation.degrees()[n] == 2:
            _, slope, square = powers_of(equation, n)
            number, parts = square.factor()
            if all(power % 2 == 0 for _, power in parts):
                root = prod((part ** (power // 2) for part, power in parts), start=symbol**0)
                steps.append(Step(n, symbol * root - slope / (2 * number), root**2))
                equation = max(factors(steps[-1].apply(equation)), key=lambda each: each.degrees()[n])
    with suppress(OverBudget):
        for found in refine(Cell(tuple(steps)), [equation], Budget(_SOLVING_TERMS)):
            if not found.remaining and found.codimension == cell.codimension:
                return found
    return None


def _drawn(cell: Cell, count: int, reach: int) -> Iterator[list[fmpq]]:
    draw = random.Random(0)
    for _ in range(_DRAWS):
        values = [fmpq(draw.choice((-1, 1)) * draw.randint(1, reach)) for _ in range(count)]
        with suppress(ZeroDivisionError):
            if all(each(*values) for each in cell.nonzero) and cell.at(values):
                yield values
