"""Hide a branch from a search, and see that the points of nested sampling give it away."""

import re
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from searches import findings, named
from theory_atlas.branches.search import Findings
from theory_atlas.branches.witnesses import strays
from theory_atlas.sampling.nested.evidence import evidence, healthy_points
from theory_atlas.sampling.nested.groups import groups_of
from theory_atlas.sampling.scouting import first_points
from theory_atlas.spectra.exact.point import exact_spectrum


class Unproved(Findings):
    proved = False


def without_branches(found, kind=Unproved):
    return kind(found.theory, found.target, found.proof, replace(found.decomposition, pieces=()))


def judged(found, points):
    dropped = Counter()
    healthy = healthy_points(found, points / np.linalg.norm(points, axis=1, keepdims=True), dropped)
    return evidence(found, healthy, np.zeros(len(healthy), dtype=bool), dropped).remark, dropped


def certified_spectrum(theory, remark):
    point = re.search(r"certified it: ([^ ;]+)", remark)[1]
    return exact_spectrum(named(theory), [Fraction(pair.split("=")[1]) for pair in point.split(",")])


def branch_points(found):
    """Far from the branch's edges, so that rational points nearby are healthy too."""
    points = first_points(found.branches[0].piece_filter)[0]
    return points[np.argsort(np.abs(np.log(found.branches[0].meter.measure(points).masses[:, 0])))[:3]]


@pytest.mark.parametrize(("theory", "target"), [("tensor", "0+"), ("tensor", "2+"), ("torsion", "2+")])
def test_a_hidden_branch_is_certified_and_reported(theory, target):
    found = findings(theory, target)
    remark, dropped = judged(without_branches(found), branch_points(found))
    witnesses = strays.reported(found.theory, remark)
    assert witnesses and +dropped == {"unknown_branch": 3}
    for witness in witnesses:
        assert witness.may_lie_on(found.theory, found.branches[0].stored_piece)
        if not witness.solved:
            spectrum = exact_spectrum(found.theory, witness.point)
            assert spectrum.unitary and [pole.label for pole in spectrum.poles] == [target]


def test_a_point_of_a_thin_real_piece_is_certified():
    point = np.array([[0, -1, 0, 0, 0, -1 / 2, -1 / 2, 1, 0, 1]]) + 1e-13 * np.sin(np.arange(10))
    remark, _ = judged(without_branches(findings("general:rank2", "0+,1-")), point)
    spectrum = certified_spectrum("general:rank2", remark)
    assert spectrum.unitary and [pole.label for pole in spectrum.poles] == ["0+", "1-"]


def test_a_box_certifies_a_point_where_no_rational_one_is_found(monkeypatch):
    monkeypatch.setattr(strays, "rational_solution_near", lambda *_: None)
    found = findings("tensor", "2+")
    remark, _ = judged(without_branches(found), branch_points(found))
    box = re.search(r"a box about ([^ ;]+)", remark)[1]
    t1, t2, t3, t4, t5, t6 = (Fraction(pair.split("=")[1]) for pair in box.split(","))
    assert abs(t4 + 2 * t6) + abs(4 * t1 * t3 + t1 * t5 - 2 * t2 * t6) < 1e-40
    read = strays.reported(found.theory, remark)
    assert read[0].point == (t1, t2, t3, t4, t5, t6) and remark.startswith(strays.report(found.theory, read))
    assert read[0].may_lie_on(found.theory, found.branches[0].stored_piece)
    assert not read[0].may_lie_on(found.theory, findings("tensor", "0+").branches[0].stored_piece)
    assert +judged(found, branch_points(found))[1] == {"other_piece": 3}


def test_a_point_that_contradicts_a_proof_is_called_a_bug():
    found = findings("tensor", "2+")
    remark, _ = judged(without_branches(found, Findings), branch_points(found))
    assert strays.reported(found.theory, remark)[0].may_lie_on(found.theory, found.branches[0].stored_piece)
    assert "contradicts the exact proof" in remark


def test_a_point_of_a_known_branch_raises_no_alarm():
    found = findings("tensor", "2+")
    remark, dropped = judged(found, branch_points(found))
    assert "NO KNOWN BRANCH" not in remark and +dropped == {"other_piece": 3}


def test_a_point_without_a_certificate_is_only_a_doubt(monkeypatch):
    monkeypatch.setattr(strays, "rational_solution_near", lambda *_: None)
    found = findings("tensor", "0+")  # Its repeated root rules out a box.
    remark, dropped = judged(without_branches(found, Findings), branch_points(found))
    assert "could not be certified" in remark and +dropped == {"uncertified": 3}


def test_a_point_that_a_tiny_mass_makes_look_healthy_is_told_by_an_exact_solution():
    point = np.array([-13, 26, 0, 40_000, 6_400, -37_000, 17_000, 37_000, 48_000, -55_000, 0, 0])
    spectrum = exact_spectrum(named("torsion"), list(map(Fraction, point.tolist())))
    assert [pole.label for pole in spectrum.poles] == ["1+"] and not spectrum.massless.modes
    remark, dropped = judged(findings("torsion", "1+,h0,g13"), point[None])
    assert "misjudged in doubles" in remark and +dropped == {"unresolved": 1}


def test_a_hidden_branch_is_certified_where_coarse_rounding_would_lose_its_mass():
    found = findings("tensor", "0+")  # Its repeated root rules out a box.
    remark, dropped = judged(without_branches(found), branch_points(found)[:1] * [1e-5, 1e-5, 1, 1, 1, 1])
    assert certified_spectrum("tensor", remark).unitary and +dropped == {"unknown_branch": 1}


def test_groups_are_the_connected_patches_with_the_largest_first():
    angles = np.concatenate([np.linspace(0, 1, 2000), np.linspace(2, 5, 4000)])
    groups = groups_of(np.column_stack([np.cos(angles), np.sin(angles)]))
    assert groups.tolist() == [1] * 2000 + [0] * 4000
