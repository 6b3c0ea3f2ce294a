"""Small rational points of branches."""

import numpy as np
import pytest

from searches import findings, named
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.branches.branch import Branch
from theory_atlas.branches.flags.factoring import factored_pieces
from theory_atlas.branches.measuring.membership import PieceFilter
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.branches.witnesses.finding import find_witness
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.wave.build import wave_operator


def assert_small_and_healthy(theory, target, witness):
    assert not witness.solved
    assert all(value.denominator == 1 and abs(value) < 1000 for value in witness.point)
    spectrum = exact_spectrum(theory, witness.point)
    assert ",".join(pole.label for pole in spectrum.poles) == target
    assert spectrum.unitary
    assert not spectrum.gauge_generators


@pytest.mark.parametrize(("name", "target"), [("general:rank3", "3-"), ("general:rank2+rank2", "0+")])
def test_flags_give_integer_witnesses(name, target):
    theory = named(name)
    finder = PoleFinder.for_target(wave_operator(theory), target)
    (piece,) = factored_pieces(finder.characteristic, finder.counts).pieces
    no_samples = np.empty((0, len(theory.couplings)))
    assert_small_and_healthy(
        theory, target, find_witness(Branch("", theory, PieceFilter(finder, piece), None), no_samples)
    )


@pytest.mark.parametrize(
    ("name", "target"), [("general:vector+tensor", "1-"), ("general:vector+rank2", "1+")]
)
def test_long_denominators_of_a_parametrisation_leave_no_long_witness(name, target):
    theory = named(name)
    for branch in findings(name, target).branches:
        assert_small_and_healthy(theory, target, branch.witness)
        assert branch.stored_piece.holds(wave_operator(theory), tuple(map(rational, branch.witness.point)))
