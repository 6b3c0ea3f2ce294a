"""Points and theories with a square root, and the pieces that have no rational witness."""

import json
import random
from dataclasses import replace
from fractions import Fraction
from functools import partial
from math import prod

import pytest
import sympy
from flint import fmpq_poly

from searches import findings, named
from theory_atlas import export, force, spectrum
from theory_atlas.algebra.cells.surds import surds_on_line
from theory_atlas.algebra.polynomials.equations import scaled_floats
from theory_atlas.algebra.polynomials.surd import value_at
from theory_atlas.branches.census.proof import healthy_targets, prove
from theory_atlas.branches.labels import Recorded
from theory_atlas.branches.targets import pole_counts
from theory_atlas.branches.witnesses.deflation import deflated_points
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.errors import InputError
from theory_atlas.releases.exports.family import Family
from theory_atlas.releases.records import theory_record
from theory_atlas.releases.site.downloads import branch_downloads
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.store.atlas import open_atlas
from theory_atlas.wave.build import wave_operator

NAME = "general:vector+symmetric-rank3"


@pytest.fixture
def branch(monkeypatch):
    theory = named(NAME)
    (found,) = (each for each in findings(NAME, "0+").branches if each.witness.solved)
    row = {"branch": found.label, "target": "0+", "witness": found.witness.text(theory.couplings)}
    monkeypatch.setattr("theory_atlas.api.export.find_theory", lambda *_: (theory, row))
    return found


def test_the_witness_solves_the_equations_in_computer_algebra(branch):
    names = branch.theory.couplings
    stored = json.loads(branch.witness.text(names))
    point = {name: sympy.sympify(value) for name, value in stored["exact"].items()}
    assert stored["minimal_polynomial"] == "x**2 - 5"
    assert not any(sympy.sympify(each.text(names), point).expand() for each in branch.piece.equations)
    assert [pole.label for pole in spectrum(branch.theory, point).poles] == ["0+"]


@pytest.mark.parametrize(("format", "suffix"), [("toml", "toml"), ("psalter", "m")])
def test_the_export_reads_back_with_the_particles_of_its_branch(branch, tmp_path, format, suffix):
    (path := tmp_path / f"root.{suffix}").write_text(export(branch.label, format=format), encoding="utf-8")
    found = spectrum(path)
    assert found.unitary and [pole.label for pole in found.poles] == ["0+"] and not found.gauge
    with pytest.raises(InputError, match="only `spectrum` at a point"):
        force(path)


def test_its_page_offers_the_same_theory(branch):
    record = theory_record(open_atlas("bundled"), "general-symmetric-rank3+vector")
    (row,) = (
        row
        for row in record.branches.values()
        if '"rational"' not in row["witness"] and row["target"] == "0+"
    )
    record = replace(record, theory=branch.theory)
    row["witness"] = branch.witness.text(branch.theory.couplings)
    files = branch_downloads(record, row["branch"], Family(record.theory))
    assert "sqrt(5)" in files.texts["toml"] and "Sqrt[5]" in files.texts["m"]


@pytest.mark.parametrize("name", ["tensor", "poincare", "general:scalar+vector"])
def test_a_generic_point_with_a_root_has_the_spectrum_of_the_rational_points_beside_it(name):
    theory, draw = named(name), random.Random(0)
    parts = [(draw.randint(-20, 20), draw.randint(1, 9)) for _ in theory.couplings]
    found = spectrum(theory, ", ".join(f"{a} - {b}*sqrt(7)" for a, b in parts))
    near = spectrum(theory, [a - b * Fraction(7**0.5) for a, b in parts])
    assert (found.gauge, found.massless) == (near.gauge, near.massless)
    for own, other in zip(found.poles, near.poles, strict=True):
        assert own.verdict == other.verdict and own.mass_squared_exact is None
        assert (own.mass_squared, own.residue) == pytest.approx((other.mass_squared, other.residue))


def test_a_tuning_between_roots_is_exact():
    (pole,) = spectrum("vector", "t1=√8, t2=4/sqrt(2), t3=-3√2").poles
    assert (pole.label, pole.healthy, pole.mass_squared_exact) == ("1-", True, Fraction(3, 2))


@pytest.mark.parametrize(
    ("at", "cause"),
    [
        ("sqrt(2), sqrt(3), 1", "only one square root"),
        ("sqrt(2)+sqrt(3), 1, 1", "cannot be used together"),
        ("sqrt(-2), 1, 1", "positive fraction"),
        ("1/(sqrt(2)-sqrt(2)), 1, 1", "the value of t1"),
        ("sqrt(2)^9, 1, 1", "not a number such as"),
    ],
)
def test_a_root_that_cannot_be_kept_is_refused(at, cause):
    with pytest.raises(InputError, match=cause):
        spectrum("vector", at)


def test_the_census_closes_over_the_root_of_5():
    targets, left_open = healthy_targets(named(NAME), None, lambda _: None)
    assert not left_open and "2+,h1,g1" in targets


def test_on_both_sheets_the_inequalities_agree_with_the_exact_spectrum():
    (cell,) = (each for each in prove(named(NAME), "2+,g3").cells if not each.is_rational)
    own, blocks, draw, verdicts = cell.section.cell, cell.coordinates, random.Random(0), set()
    _, axis, *powers = own.quadratic
    for _ in range(15):
        row = [draw.randint(-30, 30) for _ in named(NAME).couplings]
        on_line = fmpq_poly([each(*row) for each in powers])
        for point in surds_on_line(own, blocks.inverse_entries, row, axis, on_line):
            sign = partial(_value, point=blocks.entries_at(point))
            verdicts.add(verdict := exact_spectrum(named(NAME), point).unitary)
            assert verdict == any(all(-sign(x) < 0 for x in each) for each in cell.alternatives)
    assert verdicts == {True, False}


def _value(inequality, point):
    return prod((value_at(each.exact, point) for each in inequality.factors), start=inequality.sign)


def test_irrational_flags_can_leave_a_rational_witness():
    theory, branches = (
        named("general:symmetric23-rank3"),
        findings("general:symmetric23-rank3", "0+").branches,
    )
    assert any(len(equation) == 2 for each in branches for equation in each.piece.flags.cell.remaining)
    for branch in branches:
        spectrum = exact_spectrum(theory, branch.witness.point)
        assert spectrum.unitary and [pole.label for pole in spectrum.poles] == ["0+"]


def test_a_box_is_not_exported(monkeypatch):
    theory, box = named("vector"), Witness((Fraction(1), Fraction(1), Fraction(-1)), (0,))
    row = {"branch": "vector.1-.2.a", "target": "1-", "witness": box.text(theory.couplings)}
    monkeypatch.setattr("theory_atlas.api.export.find_theory", lambda *_: (theory, row))
    with pytest.raises(InputError, match="no rational point of it is known"):
        export(row["branch"], format="toml")


@pytest.mark.parametrize("label", ["metric-affine.0+.14.a", "metric-affine.2+.14.d"])
def test_a_rational_point_lies_beside_a_sample_of_metric_affine_gravity(label):
    theory, row = named("metric-affine"), open_atlas("bundled").branch(label)
    wave, record = wave_operator(theory), Recorded.from_row(row, theory.couplings)
    points = deflated_points(
        theory, pole_counts(wave, row["target"]), scaled_floats([record.witness.point])[0]
    )
    point = next(each for each in points if exact_spectrum(theory, each).unitary)
    assert [pole.label for pole in exact_spectrum(theory, point).poles] == [row["target"]]
    assert Witness(point).is_inside(theory, record.stored_piece)
