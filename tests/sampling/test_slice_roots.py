"""The points where slices meet a piece, against areas in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from searches import findings
from theory_atlas.algebra.polynomials.basics import ring
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.branches.measuring.membership import projector
from theory_atlas.branches.pieces import Piece, Subspace
from theory_atlas.sampling.slices.roots import slice_roots

A, B, C, D = ring(4).gens()


def roots_of(equations, slices, starts):
    meter = projector(Piece(Subspace([], 4), tuple(map(Polynomial, equations))))
    return slice_roots(meter, np.random.default_rng(0), slices, starts)


@pytest.mark.parametrize("ratio", [1, 15])
def test_a_line_meets_a_torus_as_often_as_its_area_says(ratio):
    """A great sphere has the area 4π and meets each line once. The torus has the area 4π² r s."""
    found = roots_of([ratio**2 * (A**2 + B**2) - C**2 - D**2], 20_000, 32)
    expected = np.pi * ratio / (1 + ratio**2)
    assert len(found.points) / found.slices == pytest.approx(expected, abs=3.5 / found.slices**0.5)


def test_a_root_with_a_vanishing_coupling_is_counted_once():
    """Among the solutions is the line a = b, c = 0, which meets each plane once."""
    found = roots_of([(A - B) * (A**2 + D**2) + C * B**2, (A - B) * B * D + C * (A**2 + 3 * D**2)], 200, 64)
    counts = np.bincount(found.groups[np.abs(found.points[:, 2]) < 1e-10])
    assert counts.max() == 1 and counts.sum() > 0.95 * found.slices


def test_a_slices_own_coordinates_give_the_roots_that_the_couplings_do():
    meter = findings("torsion", "2+").branches[0].meter
    own, direct = (
        slice_roots(each, np.random.default_rng(0), 100, 256)
        for each in (meter, replace(meter, hierarchy=1e3))
    )
    gaps = KDTree(np.vstack([own.points, -own.points])).query(direct.points)[0]
    assert len(own.points) == pytest.approx(len(direct.points), rel=0.01) and (gaps < 1e-10).mean() > 0.99


def test_a_variable_that_is_only_rounding_does_not_count_as_nonzero():
    """Otherwise the points of another component, on which it is zero, would pass for samples."""
    meter = projector(Piece(Subspace([], 4), (Polynomial(A * B - C * D),), nonzero=(Polynomial(C),)))
    points = np.array([[0.6, small / 0.6 * 0.8, small, 0.8] for small in (1e-9, 1e-17)])
    assert meter.contains(points).tolist() == [True, False]
