"""A target's branches: the pieces of its solution set that have a certified healthy point."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.equations import Floats, scaled_floats
from theory_atlas.branches.branch import Branch, filter_for
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.census.proof import Proof, open_text, prove, why_empty
from theory_atlas.branches.census.through import cell_on, pieces_through
from theory_atlas.branches.flags.components import proposed_pieces
from theory_atlas.branches.labels import Recorded, labelled
from theory_atlas.branches.measuring.membership import PieceFilter, lie_on
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.branches.pieces import Decomposition, Piece
from theory_atlas.branches.relations.stored_piece import WHOLLY_THIN
from theory_atlas.branches.targets import Target, pole_counts
from theory_atlas.branches.witnesses.finding import find_witness
from theory_atlas.branches.witnesses.witness import Point, Witness
from theory_atlas.errors import AtlasError
from theory_atlas.statuses import DropCause, Status, sick_count
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.checks import require_surveyable

Scout = Callable[[PieceFilter], tuple[Floats, Counter[str]]]
"""Gives some healthy points of a piece, and counts the attempts that failed."""
Climb = Callable[[PieceFilter], Floats]
"""Gives healthy points of a piece whose random points are all sick, if it can reach any."""

_SICK = "exact case analysis over the reals shows that no point with these particles is healthy"


@dataclass(frozen=True)
class Findings:
    """`decomposition` has the pieces that were proposed because the proof is open.

    `dropped` counts the attempts on those that gave no branch.
    """

    theory: Theory
    target: str
    proof: Proof
    decomposition: Decomposition
    branches: tuple[Branch, ...] = ()
    dropped: Counter[str] = field(default_factory=Counter)

    @cached_property
    def finder(self) -> PoleFinder:
        """For a plain target."""
        return PoleFinder.for_target(wave_operator(self.theory), self.target)

    @property
    def proved(self) -> bool:
        """Whether every healthy point of the target is proved to lie on one of the branches."""
        return not self.proof.open or bool(self._why_empty)

    @property
    def verdict(self) -> tuple[Status, str | None]:
        """The search's status and its reason."""
        if self._why_empty:
            return Status.EMPTY, self._why_empty
        if self.proved:
            return (Status.FOUND, None) if self.branches else (Status.SICK, _SICK)
        notes = [f"left open: {open_text(self.proof.open)}"]
        if uncertified := self.dropped[DropCause.UNCERTIFIED]:
            notes.append(f"{uncertified:,} points looked healthy on a piece with no certified witness")
        if self.branches:
            return Status.FOUND, "; ".join(notes)
        sampled = f" among {sick_count(self.dropped):,} solutions or by a climb" * bool(
            self.decomposition.pieces
        )
        tried = f"none found{sampled}, which proves nothing"
        return Status.NONE_FOUND, "; ".join([tried, *notes])

    @cached_property
    def _why_empty(self) -> str | None:
        return None if self.branches else why_empty(self.theory, self.target)


def find_branches(
    theory: Theory,
    target: str,
    scout: Scout,
    climb: Climb | None = None,
    recorded: Sequence[Recorded] = (),
    at: Point | None = None,
) -> Findings:
    """Takes no seed. The branches that hold the witnesses of `recorded` keep those labels, and
    one of them holds the healthy point `at`.

    The exact case analysis gives the branches. Only where it is left open are further pieces proposed and
    scouted; if that finds nothing they are climbed, and then the case analysis goes further.
    """
    require_surveyable(theory)
    proof = prove(theory, target)
    findings = Findings(theory, target, proof, Decomposition((), not proof.open))
    if proof.open and Target.parse(target).is_plain:
        findings = replace(findings, decomposition=proposed_pieces(theory, findings.finder))
        findings = _scouted(findings, scout, recorded)
        if climb and not (findings.branches or proof.cells or findings.proved):
            findings = _climbed(findings, climb)
    if proof.is_lost and not (findings.branches or findings.proved or at):
        proof = prove(theory, target, persistent=True)
    branches = list(findings.branches)
    for cell, apart in proof.pieces.items():
        if not any(_covers(branch, cell) for branch in findings.branches):
            branches.append(_from_cell(theory, target, cell, apart, recorded))
    if proof.open:
        branches += _restored(theory, target, branches, recorded)
    if at and not any(Witness(at).may_lie_on(theory, each.stored_piece) for each in branches):
        if not (through := pieces_through(theory, target, Witness(at).centre)):
            raise AtlasError("no cell through the point could be written")
        branches += [_from_cell(theory, target, *each, recorded) for each in through.items()]
    return replace(findings, branches=labelled(branches, target, recorded))


def _restored(
    theory: Theory, target: str, found: Sequence[Branch], recorded: Sequence[Recorded]
) -> list[Branch]:
    """The recorded branches that an open search has not reached, each proved again from its equations."""
    restored: list[Branch] = []
    for record in recorded:
        larger = (
            each for each in (*found, *restored) if each.piece.dimension >= record.stored_piece.dimension
        )
        thin_where = (record.stored_piece.restriction or "").partition(f"{WHOLLY_THIN} where ")[2] or None
        around = [each for each in larger if record.witness.may_lie_on(theory, each.stored_piece)]
        if any(not thin_where or record.is_on(each) for each in around) or record.witness.solved:
            continue
        if cell := cell_on(theory, target, record.stored_piece, record.witness.centre):
            restored.append(_from_cell(theory, target, cell, thin_where, recorded))
    return restored


def _scouted(findings: Findings, scout: Scout, recorded: Sequence[Recorded]) -> Findings:
    """A piece that holds a recorded witness needs no scout."""
    theory, branches, dropped = findings.theory, [], Counter[str]()
    for piece in findings.decomposition.pieces:
        blank = _without_witness(theory, findings.finder, piece, findings.proof.cell_of(piece))
        if not (witness := next(filter(blank.accepts, _candidates(blank, recorded)), None)):
            known = _recorded_on(blank, recorded)
            points, missed = (_directions(known), Counter[str]()) if known else scout(blank.piece_filter)
            if _inside_larger(points, piece, findings.decomposition):
                continue
            if not (len(points) and (witness := find_witness(blank, points))):
                dropped += missed + Counter({DropCause.UNCERTIFIED: len(points)})
                continue
        branches.append(replace(blank, witness=witness))
    return replace(findings, branches=tuple(branches), dropped=dropped)


def _climbed(findings: Findings, climb: Climb) -> Findings:
    theory, branches, dropped = findings.theory, [], Counter(findings.dropped)
    for piece in findings.decomposition.pieces:
        blank = _without_witness(theory, findings.finder, piece, None)
        points = climb(blank.piece_filter)
        if not len(points) or _inside_larger(points, piece, findings.decomposition):
            continue
        if witness := find_witness(blank, points):
            branches.append(replace(blank, witness=witness, climbed=points))
        else:
            dropped[DropCause.UNCERTIFIED] += len(points)
    return replace(findings, branches=tuple(branches), dropped=dropped)


def _covers(proposed: Branch, cell: HealthyCell) -> bool:
    """An open proof may have missed the larger piece that a cell is part of."""
    is_part = proposed.piece.dimension >= cell.dimension
    return is_part and Witness.at(cell.exact_points()[-1]).may_lie_on(proposed.theory, proposed.stored_piece)


def _from_cell(
    theory: Theory, target: str, cell: HealthyCell, apart: str | None, recorded: Sequence[Recorded]
) -> Branch:
    finder = PoleFinder(cell.characteristic, pole_counts(wave_operator(theory), target))
    blank = replace(_without_witness(theory, finder, cell.piece, cell), apart=apart)
    if not (witness := next(filter(blank.accepts, _candidates(blank, recorded)), None)):
        raise AtlasError(
            f"the exact spectrum contradicts the inequalities of a piece of dimension {cell.dimension}"
        )
    return replace(blank, witness=witness)


def _without_witness(theory: Theory, finder: PoleFinder, piece: Piece, cell: HealthyCell | None) -> Branch:
    return Branch("", theory, filter_for(theory, finder, piece, cell), Witness(()), cell)


def _candidates(branch: Branch, recorded: Sequence[Recorded]) -> Iterator[Witness]:
    """A branch keeps its recorded witness if it can, and otherwise takes the smallest of its cell."""
    small = (Witness.at(point) for each in filter(None, [branch.cell]) for point in each.exact_points())
    return chain(_recorded_on(branch, recorded), small)


def _recorded_on(branch: Branch, recorded: Sequence[Recorded]) -> list[Witness]:
    return [each.witness for each in recorded if each.is_on(branch)]


def _directions(witnesses: Sequence[Witness]) -> Floats:
    points = scaled_floats([each.point for each in witnesses])
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _inside_larger(points: Floats, piece: Piece, decomposition: Decomposition) -> bool:
    """Whether an unsolved piece is only a part of another."""
    larger = (other for other in decomposition.pieces if other.dimension > piece.dimension)
    return not piece.is_solved and any(lie_on(other, points) for other in larger)
