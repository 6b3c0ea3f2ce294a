"""A census as users run it, and what `verify` makes of false claims in it."""

import json
import shutil
from fractions import Fraction

import numpy as np
import pytest
import sympy

from searches import named, searched
from theory_atlas import InputError, example, prior, probe, spectrum, sql, survey, verify
from theory_atlas.cli.main import run
from theory_atlas.store.columns import one_row
from theory_atlas.store.transaction import transaction

FIERZ_PAULI, EINSTEIN, PROCA, MAXWELL = (
    "tensor.2+.3.a",
    "tensor.h2,g4.2.a",
    "vector.1-.2.a",
    "vector.h1,g1.1.a",
)
SETTINGS = {"samples": 60, "jobs": 1, "progress": False}


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("census") / "atlas"
    assert not survey("vector", "tensor", census=True, atlas=folder, **SETTINGS).failures
    probe("graviton-mass", folder)
    return folder


@pytest.fixture
def copy(atlas, tmp_path):
    return shutil.copytree(atlas, tmp_path / "atlas")


def rows(atlas, query):
    return [tuple(row.values()) for row in sql(query, atlas).to_pylist()]


def test_the_censuses_are_complete_and_verify(atlas):
    assert rows(atlas, "select theory, complete, n_branches, reason from censuses order by 1") == [
        ("tensor", True, 12, None),
        ("vector", True, 3, None),
    ]
    found = verify(atlas, deep=True)
    assert (found.problems, found.outdated) == ((), ())


def test_the_classics_have_their_names_symmetries_and_parameters(atlas):
    query = "select branch, known_as[1], essential_dimension, gauge_sectors from branches"
    found = {label: rest for label, *rest in rows(atlas, query)}
    assert [found[label] for label in (PROCA, MAXWELL, FIERZ_PAULI)] == [
        ["Proca", 1, []],
        ["Maxwell", 0, ["0+"]],
        ["Fierz-Pauli", 1, []],
    ]
    assert found[EINSTEIN][1:] == [0, ["0+", "1-"]]


def test_limits_make_fierz_pauli_natural(atlas):
    limits = rows(atlas, "select * from limits")
    assert {(PROCA, MAXWELL, 1), (FIERZ_PAULI, EINSTEIN, 4)} <= set(limits)
    assert [row for row in limits if row[0].startswith("vector")] == [(PROCA, MAXWELL, 1)]
    assert FIERZ_PAULI in example("natural", atlas)["branch"].to_pylist()


def test_inequalities_hold_on_the_samples_and_at_the_witness(atlas):
    query = "select branch, theory, inequalities, nonzero, witness from branches"
    for label, name, inequalities, nonzero, witness in rows(atlas, query):
        point = json.loads(witness)["point"]
        assert spectrum(name, point).unitary
        exact = {key: sympy.Rational(x) for key, x in point.items()}
        assert all(sympy.sympify(text, exact) > 0 for text in inequalities)
        assert all(sympy.sympify(text, exact) != 0 for text in nonzero)
        samples = np.array(rows(atlas, f"select couplings from samples where branch = '{label}'"))[:, 0]
        assert all((sympy.lambdify(list(point), text)(*samples.T) > 0).all() for text in inequalities)


def test_a_massless_branch_has_its_exact_area(atlas):
    """Each of these is one ray, and so one point of the sphere."""
    assert (
        rows(atlas, "select volume from branches where target in ('h1,g1', 'h0,g9')")
        == [pytest.approx((1,))] * 2
    )


def test_a_second_census_does_nothing(copy):
    before = (copy / "manifest.json").read_bytes()
    again = survey("vector", census=True, atlas=copy, **SETTINGS)
    assert set(again.tasks["state"].to_pylist()) == {"done"}
    assert (copy / "manifest.json").read_bytes() == before


def test_a_target_without_g_means_every_g_and_gives_the_same_rows(atlas, tmp_path):
    found = survey("tensor", targets=["h2", "h1", "2+,g0"], atlas=tmp_path, **SETTINGS)
    assert [(row["target"], row["status"], row["proved"]) for row in found.searches.to_pylist()] == [
        ("h2,g3", "found", True),
        ("h2,g4", "found", True),
        ("h1", "sick", True),
        ("2+", "found", True),
    ]
    query = (
        "select * from branches join samples using (branch) where target like 'h2,%' order by branch, sample"
    )
    assert sql(query, tmp_path) == sql(query, atlas)


def test_a_plan_takes_a_census_of_a_subfamily(tmp_path):
    plan = tmp_path / "plan.toml"
    plan.write_text('[[census]]\ntheories = "vector"\nwhere = "t2 = t1"\n', encoding="utf-8")
    found = survey(plan, atlas=tmp_path / "atlas", **SETTINGS)
    assert found.branches["target"].to_pylist() == ["1-", "h1,g1"]
    assert found.censuses["theory"][0].as_py().startswith("vector-where-")


def test_a_prior_has_inequalities_and_takes_where(tmp_path):
    (row,) = prior("vector", where="t2=t1", atlas=tmp_path, **SETTINGS).branches.to_pylist()
    assert (row["inequalities"], row["known_as"], row["essential_dimension"]) == (["t1", "-t3"], ["Proca"], 1)
    assert verify(tmp_path, deep=True).ok


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"census": True, "targets": "2+"}, "not both"),
        ({"targets": "h3"}, "no helicity 3"),
        ({"targets": "g4"}, "at least one particle"),
    ],
)
def test_refusals(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        survey("tensor", atlas=tmp_path, **options)


def test_free_scalars_are_sampled_inside_their_small_region():
    theory = named("general:scalar+scalar+scalar+scalar")
    found = searched(theory, "0+,0+,0+,0+", samples=50)
    (branch,) = found.branches
    assert (found.proved, branch.dimension, branch.n_samples) == (True, 20, 50)
    assert spectrum(theory, [Fraction(x) for x in branch.couplings[0]]).unitary


def rewrite(atlas, table, where, **values):
    with transaction(atlas) as change:
        found = change.atlas.rows(table, **where)
        change.delete(table, **where)
        for row in found:
            change.add(table, one_row(row | values))


@pytest.mark.parametrize(
    ("label", "values", "words"),
    [
        (FIERZ_PAULI, {"mass_formula": "42*t1"}, "mass_formula"),
        (FIERZ_PAULI, {"gauge_generators": 4}, "new generators"),
        ("vector.0+.2.a", {"gauge_generators": 4}, "gauge_generators"),
        (EINSTEIN, {"gauge_sectors": ["0+", "0+"]}, "gauge_sectors"),
        (EINSTEIN, {"massless_helicities": [-1, 1]}, "massless_helicities"),
        (EINSTEIN, {"known_as": ["Maxwell"]}, "not known as Maxwell"),
        (PROCA, {"essential_dimension": 2}, "essential_dimension"),
        (PROCA, {"inequalities": ["t2"]}, "let in sick points"),
        (PROCA, {"inequalities": ["t2", "-t3", "t2 + t3"]}, "leave out healthy points"),
    ],
)
def test_verify_trusts_no_column(copy, label, values, words):
    rewrite(copy, "branches", {"branch": label}, **values)
    assert any(words in problem for problem in verify(copy).problems)


@pytest.mark.parametrize("proved", [True, False])
def test_verify_refuses_a_branch_with_no_equations_and_a_larger_dimension(copy, proved):
    with transaction(copy) as change:
        change.delete_summaries(["vector"])
        change.delete("limits", branch=PROCA)
    rewrite(copy, "searches", {"theory": "vector", "target": "1-"}, proved=proved)
    rewrite(copy, "branches", {"branch": PROCA}, equations=[], dimension=3, inequalities=None)
    for table in ("branches", "samples", "poles", "trajectories"):
        rewrite(copy, table, {"branch": PROCA}, branch="vector.1-.3.a")
    assert any(problem.startswith("vector.1-.3.a: its equations") for problem in verify(copy).problems)


@pytest.mark.parametrize("status", ["empty", "sick"])
def test_a_false_verdict_is_named_and_then_redone(copy, status, capsys):
    with transaction(copy) as change:
        (row,) = change.atlas.rows("searches", theory="vector", target="1-")
        change.delete_searches([("vector", "1-")])
        change.add("searches", one_row(row | {"status": status, "decided_by": None}))
    assert run(["verify", str(copy)]) == 1
    printed = capsys.readouterr()
    assert f"vector 1-: it says {status}, but the couplings" in printed.out
    assert "next survey:\n  vector 1-" in printed.err
    again = survey("vector", targets="1-", atlas=copy, **SETTINGS)
    assert (again.tasks["state"].to_pylist(), again.branches["branch"].to_pylist()) == (["replace"], [PROCA])


@pytest.mark.parametrize(
    ("table", "where", "values", "words"),
    [
        ("probe_weights", {"branch": FIERZ_PAULI}, {"weight": 0.5}, "weights for graviton-mass"),
        ("trajectories", {"branch": PROCA}, {"is_natural": True}, "trajectory"),
        ("limits", {"branch": PROCA}, {"branch": "vector.0+.2.a"}, "limits"),
    ],
)
def test_deep_redoes_what_was_derived(copy, table, where, values, words):
    rewrite(copy, table, where, **values)
    assert any(words in problem for problem in verify(copy, deep=True).problems)
