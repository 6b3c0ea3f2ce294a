"""The branches through one healthy point, in a family that is too large for a census."""

import pytest

from searches import named
from theory_atlas.branches.census.through import is_beside
from theory_atlas.branches.labels import Recorded
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.search import find_branches
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.errors import InputError
from theory_atlas.surveying.tasks.points import target_at


def test_the_action_of_palatini_gets_a_branch_that_later_searches_keep():
    theory = named("metric-affine")
    # A deformation of it, through which fewer cells pass.
    deformed = [-12, *[0] * 6, 18, 18, -4, -4, -10, 6, -17, 5, -9, 15, 5, 8, 10, 5, *[0] * 6]
    target, point = target_at(theory, deformed)
    found = find_branches(theory, target, None, at=point)
    (branch,) = found.branches
    assert (target, found.proved) == ("h2,g8", False)
    assert branch.piece.dimension > 1 and Witness(point).may_lie_on(theory, branch.stored_piece)
    assert Witness((-1, *[0] * 26)).may_lie_on(theory, branch.stored_piece)
    recorded = [Recorded(branch.label, branch.witness, branch.stored_piece)]
    (again,) = find_branches(theory, target, None, None, recorded, point).branches
    assert (again.label, again.witness) == (branch.label, branch.witness)


@pytest.mark.parametrize(("at", "fault"), [("1,3,-4", "is sick"), ("0,1,0", "has no particles")])
def test_a_point_that_no_branch_can_hold_is_refused(at, fault):
    with pytest.raises(InputError, match=fault):
        target_at(named("vector"), at)


def test_a_singular_solution_beside_a_piece_is_told_from_one_on_it():
    """Two quadrics meet in the twisted cubic and a line, along which their squares are singular."""
    theory = named("tensor")
    equations = ["t5", "t6", "t1*t3 - t2**2", "t2**2*t4**2 - 2*t2*t3**2*t4 + t3**4"]
    row = {"dimension": 2, "equations": equations, "nonzero": ["t2"], "restriction": None}
    stored_piece = StoredPiece.from_row(row, theory.couplings)
    on_line, on_both = (Witness(each).centre for each in [(1, 0, 0, 1, 0, 0), (1, 0, 0, 0, 0, 0)])
    assert stored_piece.is_undecided(on_line) and stored_piece.is_undecided(on_both)
    assert is_beside(theory, stored_piece, on_line) and not is_beside(theory, stored_piece, on_both)
