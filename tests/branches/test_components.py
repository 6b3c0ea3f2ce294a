"""Pieces found through flags, against the case analysis where that closes, and against exact spectra."""

from functools import cache

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from searches import findings, named
from theory_atlas.algebra.polynomials.basics import OverBudget
from theory_atlas.algebra.polynomials.equations import largest_residuals
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.api.theories import load_theory
from theory_atlas.branches.census.proof import Proof, prove
from theory_atlas.branches.flags.components import proposed_pieces
from theory_atlas.branches.flags.flag_equations import FlagPiece
from theory_atlas.branches.flags.signatures import Signatures
from theory_atlas.branches.measuring.membership import anywhere, projector
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.branches.pieces import Decomposition
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.surveying.tasks.recorded_labels import recorded_labels
from theory_atlas.wave.build import wave_operator


@cache
def by_flags(name, target):
    return proposed_pieces(named(name), PoleFinder.for_target(wave_operator(named(name)), target))


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("tensor", "2+"),
        ("general:rank2", "2+"),
        ("torsion", "2-"),
        ("torsion", "0+,2+"),
        ("general:scalar+symmetric-rank2", "0+"),
        ("general:scalar+vector", "1-"),
    ],
)
def test_flags_give_the_pieces_that_the_proof_does(name, target):
    wave, proof, found = wave_operator(named(name)), prove(named(name), target), by_flags(name, target)
    assert found.is_exact and not proof.open
    for cell in proof.pieces:
        stored_pieces = (StoredPiece(each.dimension, each.equations, each.nonzero) for each in found.pieces)
        assert (
            sum(
                each.dimension == cell.dimension and each.holds(wave, cell.patches[0])
                for each in stored_pieces
            )
            == 1
        )
    assert sum(bool(each.thin_where) for each in found.pieces) <= len(proof.pieces)


@pytest.mark.parametrize(
    ("fields", "target", "dimensions"),
    [
        ("scalar+scalar+vector", "0+", [8, 8, 7]),
        ("scalar+vector+vector", "0+", [9, 9, 8, 8, 8, 7]),
        ("vector+antisymmetric-rank2+antisymmetric-rank2", "0+", [9, 9, 9, 8]),
    ],
)
def test_flags_and_the_proof_agree_on_the_thin_pieces_of_blocks_that_mix_ranks(fields, target, dimensions):
    """No sign of a short polynomial shows that the last piece is thin."""
    name = f"general:{fields}"
    wave, proof, found = wave_operator(named(name)), prove(named(name), target), by_flags(name, target)
    assert found.is_exact and not proof.open
    assert [kept.dimension for kept in proof.pieces] == dimensions
    for kept in proof.pieces:
        (twin,) = (
            each
            for each in found.pieces
            if each.dimension == kept.dimension
            and StoredPiece(each.dimension, each.equations, each.nonzero).holds(wave, kept.patches[0])
        )
        assert bool(twin.thin_where) == bool(proof.pieces[kept])
    assert len(found.pieces) == len(dimensions)


def test_the_proof_sees_a_definite_mass_matrix_whose_determinant_has_a_common_sign():
    """Three scalars with definite masses must lose all their kinetic terms: six conditions for three."""
    found = findings("general:scalar+scalar+scalar+antisymmetric-rank3", "0-")
    assert found.proved
    assert [kept.dimension for kept in found.proof.pieces] == [11, 8]
    assert [branch.piece.dimension for branch in found.branches] == [11, 8]


def test_no_regular_solution_is_near_a_point_that_signatures_call_thin():
    """By Newton's method from points around it, which finds them beside a point of the larger piece."""
    name, generator = "general:scalar+scalar+vector", np.random.default_rng(0)
    *larger, thin = by_flags(name, "0+").pieces
    finder = PoleFinder.for_target(wave_operator(named(name)), "0+")

    def with_regular_neighbours(piece):
        measured = anywhere(finder).meter.measure(piece.flags.drawn(np.random.default_rng(0), 2000))
        points = measured.points[measured.is_healthy][:200]
        reached = np.zeros(len(points), dtype=bool)
        for each in larger:
            ends, steps = projector(each).project(points + 1e-4 * generator.normal(size=points.shape), 8)
            is_near = (steps < 1e-12) & (np.linalg.norm(ends - points, axis=1) < 1e-3)
            reached |= is_near & (projector(thin).distance(ends) > 1e-6)
        return points, reached

    points, reached = with_regular_neighbours(thin)
    signatures = Signatures(finder)
    around = [each.flags.drawn(generator, 50) for each in larger]
    is_thin = np.array([bool(signatures.forcing(thin.flags.kernels, each[None], around)) for each in points])
    assert is_thin.sum() > 10 and not reached[is_thin].any()
    assert with_regular_neighbours(larger[0])[1].mean() > 0.9


def test_a_thin_piece_of_three_fields_becomes_a_branch_where_the_proof_stays_open():
    found = findings("general:scalar+vector+tensor", "0+")
    assert found.decomposition.is_exact and not found.proved
    assert [branch.piece.dimension for branch in found.branches] == [11, 11, 11, 11, 9]
    thin = found.branches[-1]
    spectrum = exact_spectrum(found.theory, thin.witness.point)
    assert spectrum.unitary and [pole.label for pole in spectrum.poles] == ["0+"]
    assert "the kinetic matrix of the odd ranks in 0+" in thin.restriction


def test_the_pieces_that_can_be_written_are_kept_where_another_cannot(monkeypatch):
    name, whole = "general:scalar+vector+vector", FlagPiece.piece

    def failing(component, *arguments):
        if component.dimension == 7:
            raise OverBudget
        return whole(component, *arguments)

    monkeypatch.setattr(FlagPiece, "piece", failing)
    found = by_flags.__wrapped__(name, "0+")
    assert (found.is_exact, [each.dimension for each in found.pieces]) == (False, [9, 9, 8, 8, 8])


def generic_point_of(flags):
    point = [fmpq(int(x)) for x in np.random.default_rng(0).integers(1, 1000, flags.to_couplings.ncols())]
    for step in reversed(flags.cell.steps):
        point[step.variable] = step.numerator(*point) / step.denominator(*point)
    return tuple((flags.to_couplings * fmpq_mat([[x] for x in point])).entries())


def test_an_empty_target_has_no_piece():
    assert by_flags("symmetric-rank3", "3-") == Decomposition((), True)


def test_flags_find_the_pieces_that_slices_prove_in_a_large_theory(monkeypatch):
    theory = named("general:tensor+tensor")
    wave, proved = wave_operator(theory), prove(theory, "0+").pieces
    monkeypatch.setattr("theory_atlas.branches.search.prove", lambda *_, **__: Proof(unsolved=("not tried",)))
    found = findings.__wrapped__("general:tensor+tensor", "0+")
    assert found.decomposition.is_exact
    assert [(each.dimension, bool(apart)) for each, apart in proved.items()] == [
        (branch.piece.dimension, bool(branch.restriction)) for branch in found.branches
    ]
    assert [branch.piece.dimension for branch in found.branches] == [12, 12, 12, 10, 8]
    for branch in found.branches:
        spectrum = exact_spectrum(theory, branch.witness.point)
        assert spectrum.unitary and [pole.label for pole in spectrum.poles] == ["0+"]
        assert branch.stored_piece.holds(wave, tuple(map(rational, branch.witness.point)))
        points = branch.piece.flags.drawn(np.random.default_rng(0), 20)
        exact = generic_point_of(branch.piece.flags)
        for other in (each for each in found.branches if each.piece.dimension == branch.piece.dimension):
            on_it = (largest_residuals(other.piece.equations, points) < 1e-10) & other.meter.contains(points)
            assert (on_it.mean() > 0.5) == (other is branch)
        assert branch.stored_piece.holds(wave, exact)
    # The first and the last large piece differ in their null directions, which no determinant sees.
    first, _, last = found.branches[:3]
    assert not first.stored_piece.holds(wave, generic_point_of(last.piece.flags))
    assert not last.stored_piece.holds(wave, generic_point_of(first.piece.flags))


def test_a_block_too_long_to_expand_is_split_by_the_short_factor_of_its_highest_coefficient():
    theory = load_theory("metric-affine")
    wave = wave_operator(theory)
    pieces = proposed_pieces(theory, PoleFinder.for_target(wave, "3-")).pieces
    # In each of 0+, 1+, 1- and 2+, either the kinetic matrix or the inverse mass matrix is singular.
    assert [piece.dimension for piece in pieces] == [14] * 2**4
    stored_pieces = [StoredPiece(piece.dimension, piece.equations, piece.nonzero) for piece in pieces]
    sides = set()
    for record in recorded_labels(theory, "3-")[:3]:
        (holder,) = (
            stored_piece for stored_piece in stored_pieces if stored_piece.holds(wave, record.witness.centre)
        )
        sides.add(bool(holder.nonzero))
    assert sides == {True, False}


def test_a_linear_space_that_two_conditions_share_gives_pieces_of_its_own():
    """On it the kinetic matrices of 0+ and 2+ are singular, and so is that of 1- at no further cost."""
    theory = load_theory("metric-affine")
    point = [-131200, -41000, -82000, 54700, -360800, -17300, 20600, -156620, 145960, 29103, -67940, 59580]
    point += [147600, 86100, -233700, 455100, -750300, 17220, -172200, 24600, -551040, -93070, 73800, 147600]
    point += [73800, -147600, -295200]
    wave, found = wave_operator(theory), exact_spectrum(theory, point)
    assert found.unitary and [(pole.spin, pole.parity) for pole in found.poles] == [(0, -1)]
    pieces = proposed_pieces(theory, PoleFinder.for_target(wave, "0-")).pieces
    assert [piece.dimension for piece in pieces] == [15] * 8 + [14] * 16
    stored_pieces = [StoredPiece(piece.dimension, piece.equations, piece.nonzero) for piece in pieces[:8]]
    (holder,) = (
        stored_piece for stored_piece in stored_pieces if stored_piece.holds(wave, tuple(map(fmpq, point)))
    )
    assert not holder.is_undecided(tuple(map(fmpq, point)))
