"""`locate`, on an atlas whose few rows come from closed forms, and on the bundled one."""

import json
import random
from fractions import Fraction

import pytest
from flint import fmpq

from theory_atlas import InputError, action, load_theory
from theory_atlas.actions.couplings.substitution import subfamily
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.api.locate import locate
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.store.atlas import open_atlas
from theory_atlas.store.columns import one_row
from theory_atlas.store.snapshot import write_atlas
from theory_atlas.surveying.records.theories import theory_row
from theory_atlas.wave.build import wave_operator
from written import theory_of

A, PAIR = "A = { rank = 1 }", "phi = { rank = 0 }\nchi = { rank = 0 }"
F = "[define]\n'F_{ab}' = 'd_a A_b - d_b A_a'"
GRAVITY = ["t1", "t2", "t4 + 2*t6", "8*t3*t6 + 3*t5**2 - 4*t5*t6 + 4*t6**2"]
PROCA = "2*det(Matrix([[t1, t3], [t2, t3]]))"


def named(name, lagrangian, couplings, fields, tail=""):
    text = theory_of(lagrangian, couplings=couplings, fields=fields, tail=tail).source
    return parse_theory(text.replace('"test"', f'"{name}"'))


def branch(label, equations=(), gauge=0, helicities=(), restriction=None):
    theory, target, dimension, _ = label.split(".")
    return {
        "branch": label,
        "theory": theory,
        "target": target,
        "dimension": int(dimension),
        "n_samples": 0,
        "equations": list(equations),
        "restriction": restriction,
        "gauge_generators": gauge,
        "massless_helicities": list(helicities),
    }


def atlas_of(folder, theories, branches, searches=()):
    rows = {"theories": map(theory_row, theories), "branches": branches, "searches": searches}
    return write_atlas(folder, {table: list(map(one_row, given)) for table, given in rows.items()}).folder


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    theories = [load_theory(name) for name in ("vector", "tensor", "torsion", "fierz-pauli")]
    theories.append(named("proca-m", "-1/4 F_{ab} F^{ab} + m^2/2 A_a A^a", "m", A, F))
    theories.append(named("one-light", "a (d phi)^2 + b (d chi)^2 - m chi^2", "abm", PAIR))
    theories.append(load_theory(action(["scalar", "scalar"], name="scalars")))
    branches = [
        branch("vector.1-.2.a", [PROCA]),
        branch("vector.h1,g1.1.a", ["t1 - t2", "t3"], 1, [-1, 1]),
        branch("tensor.h2,g4.2.a", GRAVITY, 4, [-2, 2]),
        branch("torsion.2-,g4.3.a", gauge=4),
        branch("fierz-pauli.any.2.a"),
        branch("proca-m.any.1.a"),
        branch("one-light.any.3.a"),
        branch("scalars.0+.5.a", ["4*t4*t6 - t5**2"]),
        branch("scalars.0+.4.a", ["t5", "t6"], restriction="the mass matrix of 0+ is definite"),
    ]
    searches = [{"theory": "tensor", "target": "0+", "status": "none_found"}]
    return atlas_of(tmp_path_factory.mktemp("located") / "atlas", theories, branches, searches)


def test_operators_names_and_total_derivatives_drop_out(atlas):
    lagrangian = "- a (d_b V_c - d_c V_b) d^b V^c + 7 (d_b V_c d^c V^b - d_b V^b d_c V^c) + b^3 V_c V^c"
    found = locate(theory_of(lagrangian, couplings="ab", fields="V = { rank = 1 }"), "a=3/2, b=2", atlas)
    assert (found.branches, found.known_as, found.reason) == (["vector.1-.2.a"], ["Proca"], None)
    assert found.couplings == {"vector.1-.2.a": {"t1": 3, "t2": 3, "t3": -16}}


def test_a_branch_has_the_names_of_all_the_classics_on_it(atlas):
    found = locate("unimodular-gravity", [5], atlas)
    assert found.branches == ["tensor.h2,g4.2.a"]
    assert found.known_as == ["linearised Einstein gravity", "unimodular gravity"]


def test_a_traceless_field_is_part_of_its_parent(atlas):
    fields = "h = { rank = 2, symmetric = [1, 2], traceless = true }"
    theory = theory_of("d_c h_{ab} d^c h^{ab}/2 - d_a h^{ab} d^c h_{bc}", couplings="", fields=fields)
    assert locate(theory, atlas=atlas) == locate("unimodular-gravity", [1], atlas)


def test_a_hook_is_part_of_its_parent_in_any_order_of_slots(atlas):
    found = locate("curtright", "1,1", atlas)
    assert (found.branches, found.known_as) == (["torsion.2-,g4.3.a"], ["Curtright"])
    point = found.couplings["torsion.2-,g4.3.a"]
    assert locate("torsion", point, atlas) == found


def test_a_prior_holds_the_points_that_have_its_content(atlas):
    assert locate("fierz-pauli", "-1,2", atlas).branches == ["fierz-pauli.any.2.a"]
    assert locate("fierz-pauli", "-1,0", atlas).branches == ["tensor.h2,g4.2.a"]


def test_a_prior_that_is_not_linear_may_need_irrational_couplings(atlas):
    assert locate("proca", "a=1, b=2", atlas).branches == ["proca-m.any.1.a", "vector.1-.2.a"]
    assert locate("proca", "a=2, b=2", atlas).branches == ["vector.1-.2.a"]


@pytest.mark.parametrize("heavy", ["phi", "chi"])
def test_two_fields_of_one_kind_match_in_either_order(atlas, heavy):
    theory = theory_of(f"(d phi)^2 + (d chi)^2 - 5 {heavy}^2", couplings="", fields=PAIR)
    assert locate(theory, atlas=atlas).couplings == {"one-light.any.3.a": {"a": 1, "b": 1, "m": 5}}


def test_a_thin_branch_holds_only_where_its_restriction_does(atlas):
    theory = theory_of("(d phi)^2 - phi^2 + m chi^2", couplings="m", fields=PAIR)
    assert locate(theory, [-1], atlas).branches == ["scalars.0+.4.a", "scalars.0+.5.a"]
    assert locate(theory, [1], atlas).branches == ["scalars.0+.5.a"]


@pytest.mark.parametrize(
    ("theory", "at", "status", "reason"),
    [
        ("vector", "1,3,-4", "sick", r"a massive 0+ (ghost, tachyon)"),
        ("vector", f"1,{1 + Fraction(1, 10**40)},-4", "sick", "ghost"),
        ("proca", "1,-1", "sick", "--signature mostly-plus"),
        ("vector", "0,1,0", "no_particles", "no particles"),
        ("kalb-ramond", "1,1", "fields_not_surveyed", "(antisymmetric-rank2) are not surveyed"),
        ("vector", "0,1,4", "content_not_searched", "survey vector --at t1=0,t2=1,t3=4`"),
        ("transverse-gravity", "1,0,1,1", "content_not_searched", "content 0+,h2,g3 was not"),
        ("tensor", "-1,0,1,0,0,0", "not_stored", "0+ was searched"),
    ],
)
def test_the_reason_that_no_branch_holds_it(atlas, theory, at, status, reason):
    found = locate(theory, at, atlas)
    assert (found.branches, found.status) == ([], status)
    assert reason in found.reason


def test_a_lagrangian_outside_the_surveyed_families(tmp_path):
    family = subfamily(load_theory("vector"), "t1=0")
    found = locate("proca", "1,1", atlas_of(tmp_path, [family], []))
    assert found.status == "outside_families"
    assert family.name in found.reason


@pytest.mark.parametrize(
    ("point", "holds"),
    [((1, 1, 1), True), ((0, 0, 5), True), ((1, 2, 0), False), ((0, 0, 0), True), ((1, 2, 3), False)],
)
def test_a_stored_piece_is_the_closure_of_the_solutions_where_nonzero_do_not_vanish(point, holds):
    """The equation gives the parabolic cylinder t2 = t1^2, and also the plane t3 = 0."""
    row = {"dimension": 2, "equations": ["t1**2*t3 - t2*t3"], "nonzero": ["t2", "t3"], "restriction": None}
    vector = load_theory("vector")
    assert (
        StoredPiece.from_row(row, vector.couplings).holds(wave_operator(vector), tuple(map(fmpq, point)))
        == holds
    )


def test_a_damaged_equation_is_named(tmp_path):
    atlas = atlas_of(tmp_path, [load_theory("vector")], [branch("vector.1-.2.a", ["t1 - t9"])])
    with pytest.raises(InputError, match=r"vector\.1-\.2\.a cannot be read"):
        locate("proca", "1,1", atlas)


def test_a_local_atlas_that_lacks_it_points_to_the_bundled_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    atlas_of(tmp_path / "atlas", [load_theory("tensor")], [])
    found = locate("proca", "1,2")
    assert found.branches == []
    assert "With --atlas bundled it lies on vector.1-.2.a" in found.reason


def test_a_bundled_witness_lies_on_its_own_branch():
    bundled = open_atlas("bundled")
    sources = {row["theory"]: row["source"] for row in bundled.rows("theories")}
    rows = [(row, json.loads(row["witness"])) for row in bundled.rows("branches")]
    exact = [(row, witness["point"]) for row, witness in rows if witness["kind"] == "rational"]
    for row, point in random.Random(0).sample(exact, 12):
        assert row["branch"] in locate(parse_theory(sources[row["theory"]]), point, bundled).branches


def test_equations_stored_as_determinants_hold_a_theory_with_auxiliary_fields():
    proca = "- d_a v_b (d^a v^b - d^b v^a) + v_a v^a"
    auxiliary = " + ".join(f"{n} K_{{abc}} K^{{{order}}}" for n, order in ((9, "abc"), (1, "bac")))
    fields, tail = "K = { rank = 3 }", "[define]\nv_a = 'K_{ab}^b'"
    found = locate(
        theory_of(f"{proca} + {auxiliary}", couplings="", fields=fields, tail=tail), atlas="bundled"
    )
    assert [label.split(".")[:2] for label in found.branches] == [["general-rank3", "1-"]]


@pytest.mark.parametrize("letter", "abc")
def test_a_piece_that_solves_the_equations_of_another_is_not_taken_for_it(letter):
    label = f"general-symmetric-rank2+symmetric-rank2.0+.12.{letter}"
    (row,) = open_atlas("bundled").rows("branches", ["witness"], branch=label)
    found = locate(action(["symmetric-rank2"] * 2), json.loads(row["witness"])["point"], "bundled")
    assert found.branches == [label]
