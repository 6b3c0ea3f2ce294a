"""Slices against measures known by quadrature or in closed form."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import jax.monitoring
import numpy as np
import pytest

from searches import findings, searched
from theory_atlas import load_theory
from theory_atlas.algebra.polynomials.equations import largest_residuals
from theory_atlas.sampling import table
from theory_atlas.sampling.draws import on_piece
from theory_atlas.sampling.slices.sampler import Slices
from theory_atlas.sampling.weights import effective_samples
from theory_atlas.surveying.verifying.samples import recheck_branch
from written import theory_of

TENSOR_MOMENTS = [0.1526, 0.3075, 0.2220, 0.1743, 0.1000, 0.0436]
TENSOR_LIGHT_SHARE = 0.5214


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_slices_give_the_uniform_measure_on_the_tensor_branch(seed):
    (branch,) = searched("tensor", "2+", samples=20_000, seed=seed).branches
    assert branch.weight @ branch.couplings**2 == pytest.approx(TENSOR_MOMENTS, abs=0.01)
    assert branch.weight @ (branch.poles["mass_squared"] < 1) == pytest.approx(TENSOR_LIGHT_SHARE, abs=0.01)
    assert branch.volume == pytest.approx(5.406, abs=3.5 * branch.volume_error)
    assert 10_000 < branch.effective_samples <= 20_000


def test_the_torsion_branch_has_its_area_and_masses():
    """The reference is from slices with 512 starts each."""
    branch = searched("torsion", "2+", samples=30_000).branches[0]
    logs = np.log(branch.poles["mass_squared"])
    assert (branch.sampler, branch.weight_reliability) == ("slices", "unbiased")
    assert branch.volume == pytest.approx(23.5, abs=3 * np.hypot(branch.volume_error, 0.1))
    assert branch.weight @ logs == pytest.approx(-1.259, abs=3 * 2.35 / branch.effective_samples**0.5)


def test_slices_do_not_lose_the_heaviest_particles():
    """Their roots nearly meet those of a singular plane. The share is by quadrature."""
    sampler = table.slices(findings("tensor", "2+").branches[0], 400_000)
    draws = sampler.draw(np.random.default_rng(0), 250_000).healthy()
    is_heavy = draws.measured.masses[:, 0] > 1000
    assert draws.weights @ is_heavy / draws.weights.sum() == pytest.approx(0.000807, rel=0.2)


def test_too_few_starts_are_made_up_for_and_called_rough():
    sampler = Slices(findings("torsion", "2+").branches[0].meter, 16)
    draws = sampler.draw(np.random.default_rng(0), 8000)
    assert len(draws) / draws.group_count * sampler.area_per_point < 20
    assert draws.weights.sum() / draws.group_count * sampler.area_per_point == pytest.approx(23.5, rel=0.05)
    assert sampler.reliability == "rough"


@pytest.mark.parametrize("factor", ["1e-12", "1e-30", "1e30"])
def test_a_hierarchy_of_masses_loses_no_area(factor, tmp_path):
    """Two free scalars are healthy on a sixteenth of the sphere, whatever their units."""
    (path := tmp_path / "s.toml").write_text(
        Path(__file__).with_name("hierarchy.toml").read_text().replace("1e-12", factor)
    )
    theory = load_theory(path)
    (branch,) = searched(theory, "0+,0+", samples=4000).branches
    a, b, c, e = branch.couplings.T
    assert (branch.weight_reliability, branch.missed_share) == ("unbiased", 0)
    assert branch.volume == pytest.approx(np.pi**2 / 8, abs=3 * branch.volume_error)
    assert branch.poles["mass_squared"] == pytest.approx(
        np.sort(np.c_[b / a, float(factor) * e / c]).ravel(), rel=1e-12, abs=0
    )
    assert np.sort(branch.poles["residue"].reshape(-1, 2)) == pytest.approx(
        np.sort(np.c_[1 / a, 1 / c]), rel=1e-12
    )
    assert recheck_branch(theory, branch.row, branch.couplings, branch.poles) == []


@pytest.mark.parametrize("factor", ["1e-12", "1e-30", "1e30"])
def test_a_hierarchy_in_a_linear_equation_loses_no_area(factor):
    """Proca's branch is the quarter of a plane on which b = factor times a."""
    lagrangian = f"- {factor} a/2 d_a A_b d^a A^b + b/2 d_a A^a d_b A^b + m/2 A_a A^a"
    theory = theory_of(lagrangian, couplings="abm", fields="A = { rank = 1 }")
    (branch,) = searched(theory, "1-", samples=200).branches
    a, b, m = branch.couplings.T
    assert (branch.volume, branch.missed_share) == pytest.approx((np.pi / 2, 0))
    assert (b / a, branch.poles["mass_squared"] * b / m) == (
        pytest.approx(float(factor), rel=1e-14, abs=0),
        pytest.approx(1),
    )
    assert recheck_branch(theory, branch.row, branch.couplings, branch.poles) == []


@pytest.mark.parametrize("factor", ["1e-12", "1e-30"])
@pytest.mark.parametrize(("mixing", "sheets"), [("{0} b", 1), ("b", 2)])
def test_a_hierarchy_in_a_curved_equation_loses_no_area(factor, mixing, sheets):
    """One pole needs a singular kinetic matrix. That is nearly two planes, or else nearly one plane twice."""
    first = "a" if sheets == 1 else f"{factor} a"
    kinetic = f"{first} d_a phi d^a phi + 2 {mixing.format(factor)} d_a phi d^a chi + c d_a chi d^a chi"
    theory = theory_of(
        f"{kinetic} - m (phi^2 + chi^2)", couplings="abcm", fields="phi = { rank = 0 }\nchi = { rank = 0 }"
    )
    (branch,) = searched(theory, "0+", samples=2000).branches
    a, b, c, m = branch.couplings.T
    a, b = (a, b * float(factor)) if sheets == 1 else (a * float(factor), b)
    assert a * c / b**2 == pytest.approx(1, rel=1e-13)
    assert branch.poles["mass_squared"] == pytest.approx(m / (a + c), rel=1e-12)
    assert branch.weight_reliability == "unbiased"
    assert branch.volume == pytest.approx(
        2 * np.pi if sheets == 1 else np.pi, abs=3.5 * branch.volume_error + 1e-6
    )
    assert recheck_branch(theory, branch.row, branch.couplings, branch.poles) == []


def test_a_flat_branch_has_its_exact_area():
    (branch,) = searched("vector", "1-", samples=100).branches
    assert branch.volume == pytest.approx(np.pi / 2)


def test_the_papers_weights_come_close_in_two_dimensions():
    (branch,) = searched("tensor", "2+", samples=10_000, weights="knn").branches
    assert (branch.weight_method, branch.volume) == ("knn", None)
    assert branch.weight @ branch.couplings**2 == pytest.approx(TENSOR_MOMENTS, abs=0.015)


def test_rows_do_not_depend_on_threads_but_do_on_the_seed(monkeypatch):
    def rows(threads, seed):
        monkeypatch.setattr("theory_atlas.numerics.batches.threads", lambda: threads)
        return searched("torsion", "1+", samples=3000, seed=seed)

    one, two, other = rows(1, 4), rows(2, 4), rows(1, 5)
    assert one.dropped == two.dropped
    for a, b, c in zip(one.branches, two.branches, other.branches, strict=True):
        assert a.row == b.row
        assert np.array_equal(a.couplings, b.couplings)
        assert not np.array_equal(a.couplings, c.couplings)


def test_redefinitions_part_the_points_of_a_slice_and_keep_their_measure():
    stirred = table.slices(findings("torsion", "2+").branches[0], 5000)
    before, after = (
        each.draw(np.random.default_rng(0), 3000) for each in (replace(stirred, orbits=None), stirred)
    )
    features = [np.c_[each.measured.points**2, np.log(each.measured.masses)] for each in (before, after)]
    worth = [
        effective_samples(f, each.weights, each.groups)
        for f, each in zip(features, (before, after), strict=True)
    ]
    assert len(before) == pytest.approx(len(after), rel=0.001) and worth[1] > 1.2 * worth[0]
    errors = features[0].std(axis=0) / np.sqrt(worth[0])
    assert (np.abs(features[1].mean(axis=0) - features[0].mean(axis=0)) <= 4 * errors).all()


def test_a_census_compiles_a_few_programs():
    jax.clear_caches()
    traced = []

    def count(event, *_, **__):
        traced.append(event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(count)
    try:
        branches = sum(
            len(searched(name, each, samples=50).branches)
            for name in ("tensor", "torsion")
            for each in ("0+", "1-", "2+")
        )
        first = sum(traced)
        branches += sum(
            len(searched("torsion", each, samples=50).branches) for each in ("0-", "1+", "2-", "0+,0-")
        )
    finally:
        jax.monitoring.unregister_event_duration_listener(count)
    assert branches > 15 and 5 < first <= 14 and sum(traced) - first <= 2


def test_blocks_join_into_one_weighted_sample():
    result = searched("tensor", "1-", samples=45_000)
    (branch,) = result.branches
    assert np.array_equal(branch.sample, np.arange(45_000))
    assert branch.weight.sum() == pytest.approx(1, abs=1e-12)
    assert len(np.unique(branch.couplings, axis=0)) == 45_000
    assert result.attempts == 45_000 + Counter(result.dropped).total()


def test_a_point_that_misses_the_equations_by_more_than_verify_allows_is_dropped():
    branch = findings("torsion", "2+").branches[0]
    points = table.chosen(branch, 10).sampler.draw(np.random.default_rng(0), 1).healthy().measured.points[:50]
    nudged = (
        points
        + 1e-9
        * np.random.default_rng(1).normal(size=points.shape)
        @ branch.meter.span.projection
        @ branch.meter.span.projection.T
    )
    assert len(on_piece(branch.meter, points)) == 50
    kept = on_piece(branch.meter, nudged)
    assert kept.dropped["residual"] > 0
    assert (largest_residuals(branch.piece.equations, kept.measured.points) < 1e-10).all()
