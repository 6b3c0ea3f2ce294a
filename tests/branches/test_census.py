"""The census and the proofs, against points that are found without solving any polynomial."""

import json
import random
from collections import Counter
from fractions import Fraction
from functools import cache, partial
from pathlib import Path

import pytest
from flint import fmpq

from cuts import randomly_cut
from searches import findings, named, searched
from theory_atlas import load_theory, spectrum
from theory_atlas.algebra.polynomials.numbers import fraction, rational
from theory_atlas.api.action import action
from theory_atlas.branches.census import cases
from theory_atlas.branches.census.proof import Proof, healthy_targets, prove
from theory_atlas.branches.content import content_of, generic_content
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.search import find_branches
from theory_atlas.branches.targets import all_targets
from theory_atlas.sampling.scouting import first_points
from theory_atlas.surveying.tasks.primes import prime_columns
from theory_atlas.surveying.verifying.samples import recheck_branch
from theory_atlas.surveying.verifying.second_opinion import second_opinions
from theory_atlas.wave.build import wave_operator

KNOWN = Path(__file__).with_name("known")
HEALTHY = json.loads((KNOWN / "healthy-points.json").read_text(encoding="utf-8"))


@cache
def census(name):
    targets, left_open = healthy_targets(named(name), None, lambda share: None)
    proofs = [prove(named(name), target) for target in targets]
    assert not left_open and not any(proof.open for proof in proofs)
    return {cell: apart for proof in proofs for cell, apart in proof.pieces.items()}


def holders(name, point):
    theory, exact = named(name), tuple(rational(Fraction(x)) for x in point)
    wave = wave_operator(theory)
    content = content_of(wave, spectrum(theory, point))
    pieces = (kept.piece for kept in census(name) if kept.content == content)
    return [p for p in pieces if StoredPiece(p.dimension, p.equations, p.nonzero).holds(wave, exact)]


@pytest.mark.parametrize("name", HEALTHY)
def test_every_known_point_is_on_one_branch(name):
    assert [len(holders(name, point)) for point in HEALTHY[name]] == [1] * len(HEALTHY[name])


@pytest.mark.parametrize(
    "name", ["tensor", "symmetric-rank3", "general:scalar+vector", "general:vector+vector", "general:rank2"]
)
def test_each_healthy_point_of_a_random_cut_is_on_a_branch(name):
    theory, draw, contents = named(name), random.Random(0), set()
    for _ in range(500):
        point = randomly_cut(theory, draw)
        found = spectrum(theory, point)
        if found.unitary and (found.poles or found.massless.modes):
            assert holders(name, point), point
            contents.add(content_of(wave_operator(theory), found))
    assert len(contents) >= 5


@pytest.mark.parametrize("name", ["symmetric-rank3", "general:vector+vector", "general:rank2"])
def test_only_a_thin_piece_lies_inside_another_of_its_content(name):
    for kept in census(name):
        around = holders(name, [fraction(x) for x in kept.patches[0]])
        assert kept.piece in around
        assert [piece.dimension for piece in around].count(kept.dimension) == 1
        assert (len(around) > 1) == bool(census(name)[kept])


def test_one_theory_in_two_sets_of_fields_has_one_census():
    whole, parts = (
        Counter((kept.content, kept.dimension) for kept in census(name))
        for name in ("general:rank2", "general:symmetric-rank2+antisymmetric-rank2")
    )
    assert whole == parts
    assert len({content for content, _ in whole}) >= 65


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("tensor", [3, 0, 0]),
        ("symmetric-rank3", [2, 0, 0]),
        ("general:rank2", [4, 8, 1]),
        ("torsion", [6, 16, 8]),
    ],
)
def test_which_massive_contents_can_be_healthy(name, counts):
    theory = named(name)
    assert not generic_content(theory).gauge
    for particles, count in enumerate(counts, 1):
        proofs = [prove(theory, target) for target in all_targets(wave_operator(theory), particles)]
        assert not any(proof.open for proof in proofs)
        assert sum(bool(proof.pieces) for proof in proofs) == count


@pytest.mark.parametrize(
    ("name", "target", "point"),
    [
        ("torsion", "1+,1-", "-1 0 -2 -1 1 -1/2 1 1/2 0 1/4 0 0"),
        ("general:rank2", "0+,1-", "0 -1 0 0 0 -1/2 -1/2 1 0 1"),
    ],
)
def test_a_thin_piece_that_sampling_misses_is_found(name, target, point):
    found = findings(name, target)
    (branch,) = found.branches
    assert found.proved and branch.stored_piece.holds(
        wave_operator(named(name)), tuple(map(fmpq, point.split()))
    )


def test_a_sum_of_squares_does_not_empty_a_target():
    found = find_branches(load_theory(KNOWN / "false-empty.toml"), "1+", first_points)
    (branch,) = found.branches
    assert found.proved and branch.stored_piece.holds(
        wave_operator(branch.theory), tuple(map(fmpq, (1, 1, 0, 0, 0, 1)))
    )


def test_a_search_that_runs_out_of_budget_claims_nothing(monkeypatch):
    monkeypatch.setattr(cases, "_MOST_CASES", 1)
    found = findings.__wrapped__("tensor", "0+,2+")
    assert not found.proved
    assert found.verdict[0] == "none_found" and "left open" in found.verdict[1]


def test_a_healthy_cell_whose_equations_are_too_long_is_left_open():
    found = prove(action(geometry="torsion-free"), "0+").cells
    smallest = min(found, key=lambda each: each.dimension)
    long = max(found, key=lambda each: sum(len(x.numerator) for x in each.swept.steps if x.is_shear))
    proof = Proof((long, smallest))
    assert list(proof.pieces) == [smallest] and "too long to write" in proof.open[0]


def test_a_thin_piece_is_proved_by_a_few_short_signs_among_long_ones():
    pieces = prove(named("poincare-odd"), "2").pieces
    assert [(each.dimension, bool(apart)) for each, apart in pieces.items()] == [(9, False)] * 4 + [(7, True)]


def test_a_climb_finds_a_region_that_neither_sampling_nor_the_proof_reaches():
    theory, target = named("general:" + "+".join(["scalar"] * 6)), ",".join(["0+"] * 6)
    found = searched(theory, target, samples=40)
    (branch,) = found.branches
    assert (found.status, found.proved, branch.dimension) == ("found", False, 42)
    assert (branch.n_samples, branch.weight_reliability) == (40, "rough")
    assert recheck_branch(theory, branch.row, branch.couplings, branch.poles) == []


def test_two_massive_gravitons_are_proved_on_slices_of_the_redefinitions():
    found = find_branches(named("general:tensor+tensor"), "2+,2+", first_points)
    (branch,) = found.branches
    assert found.proved and branch.cell.section.cell.slices
    assert spectrum(found.theory, branch.witness.point).unitary
    # Two copies of Fierz and Pauli's theory have two masses, and GL(2) acts on the traces and on the rest.
    assert branch.piece.dimension - branch.essential_dimension == 8 and branch.essential_dimension >= 2


def test_a_mass_holds_off_the_slice_on_which_its_gauge_was_fixed():
    (cell,) = prove(named("general:tensor+tensor"), "0+,h1,g6").pieces
    (pole,) = spectrum(cell.spectrum.theory, list(map(fraction, cell.generic_point))).poles
    (block,) = (each for each in cell.characteristic.blocks if each.degree)
    low, high = (each(*cell.in_entries(cell.generic_point)) for each in block.coefficients)
    assert fraction(-low / high) == pole.mass_squared_exact


def test_a_prime_with_no_mass_term_is_compared_with_its_named_form():
    branches = findings("poincare-odd", "h1,g28").branches
    assert branches and all(prime_columns(each)["primes"] for each in branches)


def test_a_piece_whose_determinant_has_a_long_constant_factor_becomes_a_branch():
    found = findings("general:scalar+scalar+scalar+antisymmetric-rank2", "h0,g3")
    assert found.proved and [branch.piece.dimension for branch in found.branches] == [10, 10, 7, 7]
    assert all(spectrum(found.theory, branch.witness.point).unitary for branch in found.branches)


def test_a_second_solver_confirms_what_the_census_of_a_tensor_rules_out():
    pytest.importorskip("cvc5")
    answers = second_opinions(named("general:rank2"), ["0+,2+"], True)
    assert answers.keys() == {"confirmed"} and answers["confirmed"] > 10


def test_the_parity_odd_rank_2_field_has_a_complete_census_that_holds_random_cuts():
    theory, draw = action(["rank2"], parity_odd=True), random.Random(0)
    wave, generic, proof_of = wave_operator(theory), generic_content(theory), cache(partial(prove, theory))
    targets, left_open = healthy_targets(theory, None, lambda share: None)
    assert not left_open
    for _ in range(300):
        found = spectrum(theory, point := randomly_cut(theory, draw))
        if found.unitary and (content := content_of(wave, found)).has_particles:
            assert content.target(generic) in targets
            pieces = proof_of(content.target(generic)).pieces
            assert any(each.content == content and each.holds(tuple(map(rational, point))) for each in pieces)
    assert proof_of.cache_info().currsize >= 5


def test_a_thin_piece_is_found_on_slices():
    """Two traces with a definite mass matrix lose their poles only if their kinetic matrix vanishes."""
    pieces = prove(named("general:symmetric-rank2+symmetric-rank2"), "h2,h2,g6").pieces
    assert [(each.dimension, bool(apart)) for each, apart in pieces.items()] == [(11, False), (10, True)]
