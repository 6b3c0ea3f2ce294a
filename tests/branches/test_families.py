"""Branches whose formulas are too long to multiply out, as families that are solved in steps."""

import json
from fractions import Fraction

import jax
import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from theory_atlas import (
    InputError,
    batched_spectrum,
    export,
    force,
    load_theory,
    locate,
    loop,
    spectrum,
    survey,
)
from theory_atlas.actions.couplings.stepwise import parent_point, steps_of
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.cli.main import run
from theory_atlas.store.atlas import open_atlas
from theory_atlas.wave.build import wave_operator

ROOTED = "general-symmetric-rank3+vector.2+,h1,g1.7.a"
PROCA = """
name = "stepped"
couplings = ["a", "b", "c"]
lagrangian = "- a/2 d_a A_b d^a A^b + b/2 d_a A^a d_b A^b + c/2 A_a A^a"
[fields]
A = { rank = 1 }
[sources]
charge = "A_a"
[family]
couplings = ["u", "v"]
steps = [["u*x - 1"], ["a + b - 2*x", "a - b"], ["c - v**2*a"]]
"""


def test_a_family_in_steps_is_a_theory_at_each_point():
    """Its mass is v, and its residue 2 u."""
    family = parse_theory(PROCA)
    assert (
        family.couplings == ("u", "v") and parse_theory(export(family, format="toml")).steps == family.steps
    )
    (pole,) = spectrum(family, "u=3,v=1/2").poles
    assert (pole.mass_squared_exact, pole.residue) == (Fraction(1, 4), 6)
    assert force(family, [3, 2]) == force(family.parent, ["1/3", "1/3", "4/3"])
    assert locate(family, [3, 2], "bundled").known_as == ["Proca"]
    assert not parse_theory(export(family, format="toml", at=[3, 2])).couplings
    found = batched_spectrum(family)(np.array([[3, 0.5], [0, 1], [-1, 1]]))
    assert found.unitary.tolist() == [True, False, False] and found.flagged.tolist() == [False, True, False]
    with pytest.raises(InputError, match="no single solution"):
        spectrum(family, [0, 1])


@pytest.mark.parametrize(
    "command",
    ["spectrum", "force", "locate", "survey", "prior", "export --format psalter", "spectrum --where u=1"],
)
def test_what_needs_its_formulas_refuses_a_family_in_steps(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "family.toml").write_text(PROCA)
    assert run([*command.split(), "family.toml"]) == 2
    assert "is solved in steps" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("u*x - 1", "u*x**2 - 1", "step 1 is not linear"),
        (', "a - b"', "", "step 2 needs an equation for each of its 2"),
        (', ["c - v**2*a"]', "", "no step gives c"),
        ("v**2*a", "(u + v)**99", "must be multiplied out"),
        ("v**2*a", "sqrt(2) - sqrt(3)", "only one square root"),
        ("v**2*a", "v/a", "no polynomial"),
        ('["u", "v"]', '["u", "a"]', "'a'"),
        ("steps =", "step =", "unknown key 'step'"),
    ],
)
def test_malformed_steps_are_refused(old, new, cause):
    with pytest.raises(InputError, match=f"line 9: .*{cause}"):
        parse_theory(PROCA.replace(old, new))


@pytest.mark.parametrize("label", ["metric-affine.2+.14.a", "general-rank3.3-.30.a", ROOTED])
def test_a_label_with_no_short_solution_is_a_family_in_steps(label):
    """With the null vectors free, with the mass matrices held and a root, and from a cell with a root."""
    family, row = load_theory(label, atlas="bundled"), open_atlas("bundled").branch(label)
    assert len(family.couplings) == row["dimension"]
    point = [Fraction(n % 7 + 1, 10**6) for n in range(row["dimension"])]
    exact, function = spectrum(family, point), batched_spectrum(family)
    assert exact.unitary and [pole.label for pole in exact.poles] == row["target"].split(",")[:1]
    assert list(exact.massless.helicities) == row["massless_helicities"]
    found = function(np.array(point, dtype=float))
    assert found.unitary and found.residue[0] == pytest.approx(exact.poles[0].residue, rel=1e-6)
    assert found.mass_squared[0] == pytest.approx(exact.poles[0].mass_squared, rel=1e-6)
    if steps_of(family).radicand == 1:
        couplings = tuple(fmpq(*x.as_integer_ratio()) for x in parent_point(family, point))
        assert StoredPiece.from_row(row, family.parent.couplings).holds(
            wave_operator(family.parent), couplings
        )
        tangents = steps_of(family).tangents([fmpq(*x.as_integer_ratio()) for x in point])
        assert fmpq_mat(tangents).rank() == row["dimension"]


def test_jax_differentiates_past_gauge_modes_and_lost_poles(tmp_path):
    export(ROOTED, "bundled", out=tmp_path / "family.toml", family=True)
    family = load_theory(tmp_path / "family.toml")
    function, step = batched_spectrum(family), Fraction(1, 10**8)
    slopes = jax.jit(jax.vmap(jax.jacrev(lambda x: function(x)[:3:2])))(np.zeros((1, 7)))
    ends = (
        [spectrum(family, list(x * step)).poles[0] for x in (row, -row)] for row in np.eye(7, dtype=object)
    )
    wanted = [[up.mass_squared - down.mass_squared, up.residue - down.residue] for up, down in ends]
    np.testing.assert_allclose(np.squeeze(slopes).T, np.divide(wanted, 2 * float(step)), 1e-5, 1e-5)


def test_a_bare_label_is_located_at_its_witness():
    row = open_atlas("bundled").branch("tensor.2+.3.a")
    found = locate(row["branch"], atlas="bundled")
    assert {name: str(x) for name, x in found.at.items()} == json.loads(row["witness"])["point"]
    assert row["branch"] in found.branches and locate(ROOTED, atlas="bundled").branches == [ROOTED]


def test_a_label_gives_the_loop_shifts_at_its_witness(tmp_path):
    text = PROCA.partition("[sources]")[0].replace('"c"]', '"c", "g"]\ninteractions = "g A_a A^a d_b A^b"')
    survey(theory := parse_theory(text), atlas=tmp_path, targets="1-", samples=10, progress=False)
    (row,) = open_atlas(tmp_path).rows("branches")
    at_witness = loop(theory, json.loads(row["witness"])["point"] | {"g": 2})
    assert loop(row["branch"], "g=2", atlas=tmp_path) == at_witness and not at_witness.is_stable
    assert loop(row["branch"], "b=1,c=3,g=2", atlas=tmp_path).shifts == loop(theory, "1,1,3,2").shifts
