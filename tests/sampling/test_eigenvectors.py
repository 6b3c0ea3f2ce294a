"""Products of linear forms, whose common zeros are those of one factor from each."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from theory_atlas.sampling.eigenvectors import real_solutions


@pytest.mark.parametrize("degrees", [(2,), (3, 1), (2, 2, 2, 2), (4, 2, 3)])
def test_every_solution_is_found(degrees):
    generator, width = np.random.default_rng(0), len(degrees) + 1
    factors = [generator.normal(size=(degree, width)) for degree in degrees]
    system = SimpleNamespace(
        degrees=degrees, values=lambda points: np.array([(each @ points).prod(axis=0) for each in factors])
    )
    slices = np.linalg.qr(generator.normal(size=(3, width, width)))[0]
    found, groups = real_solutions(system, slices)
    expected = np.array([np.linalg.svd(np.array(chosen))[2][-1] for chosen in product(*factors)])
    assert np.bincount(groups).tolist() == [len(expected)] * 3
    for index, axes in enumerate(slices):
        points = axes @ found[:, groups == index]
        cosines = np.abs(expected @ points) / np.linalg.norm(points, axis=0)
        assert cosines.max(axis=1) == pytest.approx(1, abs=1e-7)
