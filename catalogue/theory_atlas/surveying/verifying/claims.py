"""What the rows of one theory claim for all couplings: its verdicts, and the pieces and inequalities of
its branches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.cells.charts import Chart
from theory_atlas.algebra.polynomials.basics import OverBudget, ring
from theory_atlas.algebra.polynomials.equations import Floats, Polynomial
from theory_atlas.algebra.polynomials.evaluation import as_polynomial
from theory_atlas.algebra.real.deciding import solution
from theory_atlas.algebra.real.signs import ALWAYS, Inequality, positive
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.census.proof import Proof, prove, why_empty
from theory_atlas.branches.census.through import cell_on
from theory_atlas.branches.content import generic_content
from theory_atlas.branches.measuring.membership import anywhere, projector
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.branches.pieces import Piece, Subspace
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.targets import PRIOR_TARGET, Target, pole_counts
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.spectra.symbolic.spectrum import UnitaryRegion
from theory_atlas.statuses import Status
from theory_atlas.surveying.tasks.classics import known_as
from theory_atlas.surveying.tasks.primes import names_of
from theory_atlas.surveying.verifying.primes import prime_problems
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import generic_point
from theory_atlas.wave.redefinitions import essential_dimension

Row = Mapping[str, Any]

_NUDGE = 1e-3
_NUDGED_SAMPLES = 20
_LOOSE_ISOLATION = 1e-6


class SearchClaims:
    """One row of `searches` with its rows of `branches`. Reading them may raise ValueError."""

    def __init__(self, theory: Theory, search: Row, branches: Sequence[Row]) -> None:
        self.theory, self.search, self.branches = theory, search, branches
        self.target: str = search["target"]
        self.stored_pieces = {row["branch"]: StoredPiece.from_row(row, theory.couplings) for row in branches}
        self._cells: dict[str, HealthyCell | None] = {}

    @cached_property
    def proof(self) -> Proof:
        """It is not tried again for a search that only sampling settled, where it would only fail slowly."""
        is_exact = self.search["proved"] or any(row["inequalities"] is not None for row in self.branches)
        is_plain = Target.parse(self.target).is_plain
        if is_plain and self.branches and not is_exact:
            return Proof(unsolved=("not tried",))
        proof = prove(self.theory, self.target)
        return prove(self.theory, self.target, persistent=True) if proof.is_lost and self.branches else proof

    def cell(self, row: Row) -> HealthyCell | None:
        """A branch that was found through a point, beyond the reach of the proof, has its cell too."""
        if self.target == PRIOR_TARGET:
            return None
        if (label := row["branch"]) not in self._cells:
            found = self.proof.cell_of(self.stored_pieces[label])
            is_exact = row["inequalities"] is not None or not Target.parse(self.target).is_plain
            if found is None and is_exact and self.proof.open:
                witness = Witness.from_text(row["witness"], self.theory.couplings)
                found = cell_on(self.theory, self.target, self.stored_pieces[label], witness.centre)
            self._cells[label] = found
        return self._cells[label]

    def finder(self, row: Row) -> PoleFinder | None:
        """For a branch with a cell. The survey measures it by the determinants on its piece."""
        cell = self.cell(row)
        if cell is None:
            return None
        return PoleFinder(cell.characteristic, pole_counts(wave_operator(self.theory), self.target))

    def verdict_problems(self) -> Iterator[str]:
        status, is_proved = self.search["status"], self.search["proved"]
        if status in (Status.FAILED, Status.NONE_FOUND) and not is_proved:
            return
        if self.target == PRIOR_TARGET:
            with suppress(OverBudget):
                if status != Status.FOUND and UnitaryRegion(self.theory).ever_unitary:
                    yield f"it says {status}, but the theory has a unitary region"
        elif status != Status.FOUND and self.proof.cells:
            point = ", ".join(map(str, self.proof.cells[0].exact_points()[0]))
            yield f"it says {status}, but the couplings {point} are a healthy solution"
        elif status == Status.EMPTY:
            if not why_empty(self.theory, self.target):
                yield "it says empty, but its equations are not shown to have no solution"
        elif is_proved and self.proof.open:
            yield "it says proved, but the proof does not close"
        elif is_proved:
            found = [self.cell(row) for row in self.branches]
            for cell in (each for each in self.proof.pieces if each not in found):
                yield f"it says proved, but a branch of dimension {cell.dimension} is missing"

    def branch_problems(self, row: Row, samples: Floats) -> Iterator[str]:
        theory, stored_piece, cell = self.theory, self.stored_pieces[row["branch"]], self.cell(row)
        if self.target == PRIOR_TARGET:
            yield from self._prior_problems(row)
        elif cell and not cell.chart:
            yield from _rooted_problems(row, cell)
        elif cell and cell.chart:
            point = cell.patches[0]
            gradients = [
                [d.exact(*point) for d in e.derivatives]
                for e in stored_piece.equations
                if isinstance(e, Polynomial)
            ]
            yield from _differing(
                row, "essential_dimension", lambda: essential_dimension(theory, point, gradients)
            )
            yield from _inequality_problems(theory, row, cell.chart, cell.alternatives)
        elif not self.proof.open or not Target.parse(self.target).is_plain:
            yield "its equations and dimension are not those of a piece with this target and a healthy point"
        else:
            if row["inequalities"] is not None:
                yield "its inequalities cannot be derived again"
            if not self._keeps_target(stored_piece, samples):
                yield "its equations allow couplings with other particles"
        content = cell.content if cell else generic_content(theory)
        if cell is None and self.target != PRIOR_TARGET:
            content = replace(content, massive=Target.parse(self.target).massive)
        generic = cell.generic_point if cell else None
        yield from prime_problems(theory, row, generic, cell.content if cell else None)
        names = names_of(row["primes"], known_as(theory, content, stored_piece)) if row["known_as"] else ()
        if invented := set(row["known_as"] or ()) - set(names):
            yield f"it is not known as {', '.join(sorted(invented))}"

    def _prior_problems(self, row: Row) -> Iterator[str]:
        count = len(self.theory.couplings)
        yield from _differing(
            row, "essential_dimension", lambda: essential_dimension(self.theory, generic_point(count))
        )
        if row["inequalities"] is not None:
            whole = Chart.whole(ring(count).gens())
            yield from _inequality_problems(self.theory, row, whole, UnitaryRegion(self.theory).alternatives)

    def _keeps_target(self, stored_piece: StoredPiece, samples: Floats) -> bool:
        """Whether points that are moved along the stored equations still have no unwanted pole."""
        samples = samples[:: max(len(samples) // _NUDGED_SAMPLES, 1)]  # Neighbours may be of one chain.
        nudged = samples + _NUDGE * np.random.default_rng(0).normal(size=samples.shape)
        moved = projector(piece_to_solve(stored_piece, samples.shape[1])).project(nudged, 12)[0]
        meter = anywhere(PoleFinder.for_target(wave_operator(self.theory), self.target)).meter
        return bool((meter.unwanted(meter.measure(moved)) <= _LOOSE_ISOLATION).mean() > 0.2)


def piece_to_solve(stored_piece: StoredPiece, couplings: int) -> Piece:
    """A survey writes the linear equations first, and then as many as fix the piece's dimension."""
    linear = [each for each in stored_piece.equations if isinstance(each, Polynomial) and each.degree == 1]
    span = Subspace([each.exact for each in linear], couplings)
    others = [each for each in stored_piece.equations if each not in linear]
    return Piece(span, tuple(others[: max(len(span.free) - stored_piece.dimension, 0)]))


def _rooted_problems(row: Row, cell: HealthyCell) -> Iterator[str]:
    """A cell with a square root has no chart to pull inequalities back to, so their text is compared."""
    if row["inequalities"] is not None:
        found = (cell.in_couplings(each, cell.piece.span) for each in cell.inequalities or ())
        names = cell.spectrum.theory.couplings
        if {each.text(names) for each in found if each != ALWAYS} != set(row["inequalities"]):
            yield "its inequalities are not those of its piece"


def _differing(row: Row, column: str, compute: Callable[[], Any]) -> Iterator[str]:
    if row[column] is not None and row[column] != (value := compute()):
        yield f"{column} is {row[column]}, and should be {value}"


def _inequality_problems(
    theory: Theory, row: Row, chart: Chart, alternatives: Sequence[Sequence[Inequality]]
) -> Iterator[str]:
    """It looks for a point of the piece where the stored inequalities and the theory disagree."""
    if row["inequalities"] is None:
        return
    try:
        polynomials = [as_polynomial(text, list(theory.couplings)) for text in row["inequalities"]]
    except ValueError as error:
        yield f"its inequalities cannot be read: {error}"
        return
    with suppress(OverBudget):
        pulled = [chart.pulled(positive(each)) if each else None for each in polynomials]
        stored = [each for each in pulled if each is not None]
        if len(stored) < len(pulled) or any(
            _has_solution([*healthy, -each], chart) for healthy in alternatives for each in stored
        ):
            yield "its inequalities leave out healthy points"
        elif _ways_to_fail(alternatives, stored, chart):
            yield "its inequalities let in sick points"


def _ways_to_fail(
    alternatives: Sequence[Sequence[Inequality]], given: list[Inequality], chart: Chart
) -> list[list[Inequality]]:
    """Each breaks one inequality of every alternative, and can hold beside `given`."""
    found: list[list[Inequality]] = [[]]
    for healthy in alternatives:
        longer = ([*faults, -each] for faults in found for each in healthy)
        found = [faults for faults in longer if _has_solution([*given, *faults], chart)]
    return found


def _has_solution(inequalities: list[Inequality], chart: Chart) -> bool:
    try:
        return solution(inequalities, chart.variables, patient=False) is not None
    except OverBudget:
        return False
