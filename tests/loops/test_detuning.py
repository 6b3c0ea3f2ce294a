import json
import logging
import math
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

from searches import findings
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.api.loop import loop
from theory_atlas.api.theories import load_theory
from theory_atlas.cli.main import run
from theory_atlas.errors import InputError
from theory_atlas.loops.shifts import LoopModel
from theory_atlas.loops.thin_branch import thin_normals
from theory_atlas.store.columns import to_arrow
from theory_atlas.surveying.tasks.looping import MAX_SAMPLES, loop_rows
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.general import general_action

VECTOR = {"A": "rank = 1"}
GENERAL_VECTOR = "-t1/2 d_a A_b d^a A^b + t2/2 d_a A^a d_b A^b - t3/2 A_a A^a"
TENSOR_EQUATIONS = ["t4 + 2*t6", "8*t3*t6 + 3*t5**2 - 4*t5*t6 + 4*t6**2", "4*t1*t3 + t1*t5 - 2*t2*t6"]


@pytest.fixture(scope="module")
def vector(make_theory):
    return make_theory(VECTOR, "t1 t2 t3 g lam", GENERAL_VECTOR, "g A_a A^a d_b A^b + lam A_a A^a A_b A^b")


@pytest.fixture(scope="module")
def tensor(make_theory):
    cubic = make_theory(
        {"H": "rank = 2, symmetric = [1, 2]"},
        "g",
        "H_{ab} H^{ab}",
        "g H_a^b H_b^c H_c^a + g H^{ab} d_a H_c^c d_b H_d^d",
    )
    return replace(load_theory("tensor"), interactions=cubic.interactions, interaction_couplings=("g",))


def spin_two_point(t1, t5, t6):
    t3 = -(3 * t5**2 - 4 * t5 * t6 + 4 * t6**2) / (8 * t6)
    return [t1, (4 * t1 * t3 + t1 * t5) / (2 * t6), t3, -2 * t6, t5, t6]


def rows_of(theory, equations, dimension, points):
    branch = {"branch": "b", "dimension": dimension, "equations": equations}
    samples = {"sample": np.arange(len(points)), "couplings": np.array(points, dtype=float)}
    return [row for rows in loop_rows(theory, branch, samples) for row in to_arrow(*rows).to_pylist()]


def test_fierz_pauli_detuning_is_the_part_normal_to_its_two_operators():
    found = loop("fierz-pauli-interacting", "t1=-1,t2=1/2,t7=1/3,t10=2", basis="tensor")
    shifts = np.array(list(found.shifts.values()))
    surface = np.array([[0, 0, 1 / 2, 1, -1, -1 / 2], [-1, 1, 0, 0, 0, 0]]).T
    expected = shifts - surface @ np.linalg.lstsq(surface, shifts)[0]
    np.testing.assert_allclose(list(found.detuning.values()), expected, atol=1e-14)
    assert (found.detuning_mass_power, found.is_stable) == (-2, False)


def test_a_point_of_an_untuned_theory_is_judged_against_its_branch(vector):
    assert loop(vector, "t1=1,t2=3,t3=-4,g=1").detuning_norm == 0
    proca = loop(vector, "t1=1,t2=1,t3=-4,g=1", basis="vector")
    excess = (proca.shifts["t1"] - proca.shifts["t2"]) / 2
    assert excess and proca.detuning == pytest.approx({"t1": excess, "t2": -excess, "t3": 0})


def test_a_repeated_root_counts_as_a_condition(tensor):
    """The 0+ branch is t4 = t5 = t6 = 0, but the determinants only give t5 squared."""
    found = loop(tensor, [-1, -2, 3, 0, 0, 0, 1], basis="tensor")
    assert found.shifts["t5"] != 0
    assert found.detuning == {name: x if name >= "t4" else 0 for name, x in found.shifts.items()}


def test_mass_powers_are_those_of_the_actual_limit(tensor):
    def at(s):
        t1, t2, *kinetic = spin_two_point(F(3), F(2), F(-5))
        return loop(tensor, [t1 * s**2, t2 * s**2, *kinetic, 1], basis="tensor")

    named, heavier, lighter = at(1), at(F(1, 2**20)), at(F(1, 2**21))
    lengths = [(math.hypot(*x.shifts.values()), x.detuning_norm, x.outside_norm) for x in (heavier, lighter)]
    measured = np.log2(np.divide(*lengths))
    assert measured == pytest.approx([named.mass_power, named.detuning_mass_power, named.outside_mass_power])


def test_rescaling_a_field_is_no_detuning(make_theory):
    theory = make_theory(
        {"phi": "rank = 0"}, "m", "1/2 d_a phi d^a phi - m^2/2 phi^2", "phi^2 d_a phi d^a phi"
    )
    found = loop(theory, "m=2")
    assert all(found.shifts.values()) and found.detuning_norm == 0
    assert list(loop(theory, "m=2", basis=theory).shifts) == ["m^2"]


def test_no_mass_power_without_mass_dimensions(make_theory):
    theory = make_theory(
        VECTOR, "", "-1/2 d_a A_b d^a A^b + 1/2 d_a A^a d_b A^b + A_a A^a", "A_a A^a d_b A^b"
    )
    found = loop(theory)
    assert found.detuning_norm > 0 and found.detuning_mass_power is None and found.is_stable is None


def test_results_do_not_depend_on_which_points_came_first(vector):
    points = [[F(x) for x in point] for point in ((1, 3, -4, 1, 2), (1, 1, -4, 1, 2), (0, 1, 4, 1, 2))]
    model = LoopModel(vector)
    assert [model.at(point) for point in points] == [LoopModel(vector).at(point) for point in points]


def test_rounded_samples_give_the_shifts_of_the_exact_branch(tensor):
    exact = [spin_two_point(F(1, 3), F(2, 7), F(-5, 9)), spin_two_point(F(1, 30000), F(-3, 11), F(-1, 3))]
    rows = rows_of(tensor, TENSOR_EQUATIONS, 3, exact)
    assert [(row["sample"], row["term"]) for row in rows] == [(0, "g^2"), (1, "g^2")]
    for row, point in zip(rows, exact, strict=True):
        expected = loop(tensor, [*point, 1])
        assert row["shifts"] == pytest.approx(list(expected.shifts.values()), rel=1e-9)
        assert row["detuning"] == pytest.approx(expected.detuning_norm, rel=1e-9)
        assert row["outside"] == pytest.approx(expected.outside_norm, rel=1e-9)
        assert row["mass_power"] == expected.detuning_mass_power


def test_a_shift_along_the_branch_has_exactly_no_detuning(vector):
    rows = {row["term"]: row for row in rows_of(vector, ["t1 - t2"], 2, [[0.6, 0.6 + 1e-13, -0.5]])}
    assert any(rows["lam"]["shifts"])
    assert (rows["lam"]["detuning"], rows["lam"]["mass_power"], rows["lam"]["is_stable"]) == (0, None, True)
    assert rows["g^2"]["detuning"] > 0 and not rows["g^2"]["is_stable"]


def test_the_terms_add_up_to_the_whole_shift():
    theory = load_theory("fierz-pauli-interacting")
    values = dict(zip(theory.interaction_couplings, range(2, 10), strict=True))
    total, stable = 0, set()
    for row in rows_of(theory, [], 2, [[-1.25, 0.5]]):
        factors = [factor.partition("^") for factor in row["term"].split("*") if factor != "1"]
        total += np.array(row["shifts"]) * math.prod(values[name] ** int(n or 1) for name, _, n in factors)
        stable |= {row["term"]} if row["is_stable"] else set()
    assert total == pytest.approx(list(loop(theory, {"t1": -1.25, "t2": 0.5} | values).shifts.values()))
    assert stable == {"1", "t10", "t11", "t12", "t13"}


def test_only_the_first_samples_get_rows(vector):
    samples = {"sample": np.array([MAX_SAMPLES - 1, MAX_SAMPLES]), "couplings": np.array([[1.0, 2, 3]] * 2)}
    (rows,) = loop_rows(vector, {"branch": "b", "dimension": 3, "equations": []}, samples)
    assert set(rows.columns["sample"]) == {MAX_SAMPLES - 1}


def test_a_gauge_theory_gets_a_note_instead_of_rows(vector, caplog):
    with caplog.at_level(logging.WARNING):
        assert rows_of(vector, [], 3, [[1, 1, 0]]) == []
    assert "gauge symmetry" in caplog.text


def test_a_basis_must_fit_the_theory(vector, make_theory):
    renamed = make_theory({"V": "rank = 1"}, "c", "c V_a V^a")
    point = "t1=1,t2=3,t3=-4,g=1"
    found = loop(vector, point, renamed)
    assert found.exact_shifts["c"] == -loop(vector, point, "vector").exact_shifts["t3"] / 2
    assert {term.derivatives for term in found.outside} >= {2}
    with pytest.raises(InputError, match="matches no single field"):
        loop(vector, point, "tensor")
    with pytest.raises(InputError, match=r"not independent.* b is"):
        loop(vector, point, make_theory(VECTOR, "a b", "a d_a A^a d_b A^b + b d_a A^b d_b A^a"))


def test_outside_terms_are_entries_of_the_wave_operator(make_theory):
    fields = {"H": "rank = 2, symmetric = [1, 2]", "A": "rank = 1"}
    theory = make_theory(
        fields,
        "",
        "d_c H_{ab} d^c H^{ab} - H_{ab} H^{ab} - d_a A_b d^a A^b + 3 A_a A^a",
        "H^{ab} A_a A_b + A_a A^a d_b A^b + H^{ab} H_{bc} d_a A^c",
    )
    whole = loop(theory, basis=general_action(theory.fields, derivatives=4))
    wave = wave_operator(general_action(theory.fields, derivatives=4))
    (sector,) = (sector for sector in wave.sectors if sector.label == "1-")
    expected = np.tensordot(list(whole.shifts.values()), sector.orthonormal, 1)
    outside = loop(theory, basis=make_theory(fields, "c", "c H_a^a H_b^b")).outside
    found = {(term.derivatives, term.states): term.value for term in outside}
    assert expected[1, 0, 1] and found[1, ("H 1-", "A 1-")] == pytest.approx(expected[1, 0, 1])
    assert expected[2, 1, 1] and found[2, ("A 1-", "A 1-")] == pytest.approx(expected[2, 1, 1])


def test_a_sample_with_no_shift_still_has_a_row(make_theory):
    theory = make_theory({"phi": "rank = 0"}, "z lam", "z d_a phi d^a phi", "lam phi^4")
    assert [(row["shifts"], row["is_stable"]) for row in rows_of(theory, [], 1, [[1]])] == [([0, 0], True)]


def test_the_command(capsys):
    arguments = ["loop", "fierz-pauli-interacting", "--at", "t1=-1,t2=1/2", "--basis", "tensor"]
    assert run([*arguments, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["shifts"]["t1"] == 55 / 1152
    assert run(arguments) == 0
    assert "55/1152" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fierz-pauli-interacting", "--at", "t1=-1,t2=0"], "unfixed gauge symmetry"),
        (["fierz-pauli-interacting", "--at", "t1=-1"], "no value for t2"),
        (["fierz-pauli", "--at", "t1=-1,t2=1"], "no `interactions`"),
    ],
)
def test_refusals(arguments, message, capsys):
    assert run(["loop", *arguments]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("target", ["1+", "1-"])
def test_a_thin_branch_has_all_its_normals(target):
    large, thin = findings("torsion", target).branches
    points = ([rational(value) for value in point] for point in thin.cell.exact_points())
    normals = next(filter(None, (thin_normals(load_theory("torsion"), point) for point in points)))
    assert np.linalg.matrix_rank(np.array(normals, dtype=float)) == 12 - 4
    assert thin_normals(load_theory("torsion"), [rational(value) for value in large.witness.point]) is None
