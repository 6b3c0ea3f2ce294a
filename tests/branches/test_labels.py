"""A label stays with its witness."""

from dataclasses import replace

import pytest

from searches import findings, named
from theory_atlas.branches.labels import Recorded, labelled
from theory_atlas.branches.search import find_branches
from theory_atlas.store.atlas import bundled_folder, open_atlas
from theory_atlas.surveying.records.theories import stored_theory
from theory_atlas.surveying.tasks.recorded_labels import recorded_labels

PAIR = "general:symmetric-rank3+scalar"


def no_scout(piece_filter):
    raise AssertionError("a proved search needs no scout")


def test_a_recorded_letter_is_kept_and_a_lost_one_is_not_given_again():
    first, second = (each for each in findings(PAIR, "0+").branches if each.piece.dimension == 5)
    stem, elsewhere = first.label[:-1], findings(PAIR, "1-").branches[0]
    recorded = [
        Recorded(stem + "a", second.witness, second.stored_piece),
        Recorded(stem + "b", elsewhere.witness, elsewhere.stored_piece),
    ]
    found = {each.label: each.witness for each in labelled([first, second], "0+", recorded)}
    assert found == {stem + "a": second.witness, stem + "c": first.witness}


@pytest.mark.parametrize(("name", "target"), [("general-vector+rank2", "1-"), ("torsion", "1+,1-")])
def test_a_search_gives_the_bundled_labels_to_the_same_pieces(name, target):
    theory = stored_theory(open_atlas(bundled_folder()), name)
    recorded = {each.label: each for each in recorded_labels(theory, target)}
    found = find_branches(theory, target, no_scout, None, list(recorded.values()))
    assert found.proved and {each.label for each in found.branches} == recorded.keys()
    for branch in found.branches:
        assert branch.cell.is_dense_in(recorded[branch.label].stored_piece)


def test_another_theory_of_a_bundled_name_inherits_nothing():
    assert recorded_labels(named("tensor"), "0+")
    assert not recorded_labels(replace(named("vector"), name="tensor"), "0+")
