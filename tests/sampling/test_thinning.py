"""Balanced thinning, against the means of all the draws."""

import numpy as np
import pytest

from theory_atlas.sampling.thinning import balanced_steps


def test_the_draws_kept_have_nearly_the_mean_of_all():
    generator = np.random.default_rng(0)
    features = generator.normal(size=(20, 400, 10))
    steps = balanced_steps(features, 50, generator)
    assert steps.shape == (20, 50) and (np.diff(steps) < 0).all()
    error = features[np.arange(20)[:, None], steps].mean(axis=(0, 1)) - features.mean(axis=(0, 1))
    assert np.linalg.norm(error) < 0.2 * np.sqrt(10 / 1000)


def test_an_extreme_draw_is_kept_as_often_as_any_other():
    generator = np.random.default_rng(1)
    features = generator.lognormal(0, 3, size=(1, 16, 2))
    kept = np.concatenate([balanced_steps(features, 4, generator)[0] for _ in range(2000)])
    assert np.bincount(kept) / 2000 == pytest.approx(np.full(16, 0.25), abs=0.04)


@pytest.mark.parametrize("count", [1, 4, 7])
def test_a_walker_with_few_draws_gives_each_at_most_once(count):
    steps = balanced_steps(np.zeros((3, 7, 2)), count, np.random.default_rng(2))
    assert [len(set(row)) for row in steps.tolist()] == [count] * 3
