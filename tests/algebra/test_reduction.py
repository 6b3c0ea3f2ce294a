"""Lattice reduction in doubles, against the definition of a reduced basis."""

import numpy as np
import pytest
from flint import fmpz_mat

from theory_atlas.algebra.batching.reduction import reduced


@pytest.mark.parametrize("size", [1, 2, 7, 30])
def test_the_basis_is_reduced_and_spans_the_same_lattice(size):
    identities = np.tile(np.eye(size), (3, 1, 1))
    bases = np.concatenate([1e7 * np.random.default_rng(size).normal(size=(3, size, 2)), identities], axis=2)
    changes = reduced(np.linalg.qr(bases.mT, mode="r").mT, identities, 0.75)
    assert (changes == np.rint(changes)).all()
    for change, basis in zip(changes, bases, strict=True):
        assert abs(fmpz_mat(change.astype(int).tolist()).det()) == 1
        triangle = np.linalg.qr((change @ basis).T, mode="r").T
        heights = np.abs(triangle.diagonal())
        assert (np.abs(np.tril(triangle, -1)) < 0.51 * heights).all()
        assert (heights[1:] ** 2 + triangle.diagonal(-1) ** 2 > 0.749 * heights[:-1] ** 2).all()
