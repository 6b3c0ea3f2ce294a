"""Markov chains, against quadrature and against slices."""

from itertools import islice

import jax
import numpy as np
import pytest
from scipy.integrate import quad

from searches import findings, first_branch, named
from theory_atlas import action
from theory_atlas.algebra.polynomials.basics import ring
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.branches.measuring.membership import projector
from theory_atlas.branches.pieces import Piece, Subspace
from theory_atlas.branches.search import find_branches
from theory_atlas.sampling import table
from theory_atlas.sampling.branch_samples import uniform_samples
from theory_atlas.sampling.chains.flags.layout import flag_map
from theory_atlas.sampling.chains.geodesic import geodesic_chains
from theory_atlas.sampling.chains.running import Chains
from theory_atlas.sampling.scouting import first_points, typical_points
from theory_atlas.sampling.slices.sampler import Slices
from theory_atlas.sampling.tally import Tally
from theory_atlas.surveying.verifying.samples import recheck_branch

TENSOR_MOMENTS = [0.1526, 0.3075, 0.2220, 0.1743, 0.1000, 0.0436]


def features(draws):
    points = draws.measured.points
    return np.hstack([points, points**2, np.tanh(np.log(draws.measured.masses) / 2)])


def mean_and_error(draws):
    """The error is from the scatter between chains or slices."""
    shares = draws.weights / draws.weights.sum()
    mean, totals = shares @ features(draws), np.zeros((draws.group_count, features(draws).shape[1]))
    np.add.at(totals, draws.groups, shares[:, None] * (features(draws) - mean))
    return mean, np.linalg.norm(totals, axis=0)


def batch(sampler, samples):
    return next(sampler.batches(np.random.default_rng(0), samples))


def assert_alike(walked, other):
    (found, error), (expected, other_error) = mean_and_error(walked), mean_and_error(other)
    errors = np.hypot(error, other_error) + 1e-12
    assert np.median(errors / (features(other).std(axis=0) + 1e-9)) < 0.08
    assert (np.abs(found - expected) <= 4.5 * errors).all()


@pytest.mark.parametrize("kind", [table.flag_chains, table.geodesic_chains])
def test_chains_agree_and_give_the_uniform_measure_on_the_tensor_branch(kind):
    sampler = kind(findings("tensor", "2+").branches[0], 20_000)
    draws = batch(sampler, 20_000)
    assert (sampler.reliability, len(draws)) == ("approximate", 20_000)
    assert (draws.measured.points**2).mean(axis=0) == pytest.approx(TENSOR_MOMENTS, abs=0.01)
    assert np.log(draws.measured.masses).mean() == pytest.approx(
        -0.063, abs=3 * 1.75 / (20_000 * draws.worth) ** 0.5
    )


@pytest.mark.parametrize("target", ["0+", "2+"])
def test_flags_give_the_measure_of_slices(target):
    """With a block of three states, which keeps one pole or none."""
    branch = findings("general:scalar+symmetric-rank2", target).branches[0]
    uniform = table.slices(branch, 1).draw(np.random.default_rng(0), 2000).healthy()
    assert_alike(batch(table.flag_chains(branch, 20_000), 20_000), uniform)


def test_flags_with_a_kernel_give_the_measure_of_slices():
    branches = findings("general:tensor+tensor", "2+").branches
    (branch,) = (each for each in branches if each.label.endswith("11.a"))
    uniform = Slices(branch.meter, 2048).draw(np.random.default_rng(0), 200).healthy()
    assert_alike(batch(table.flag_chains(branch, 5000), 5000), uniform)


def test_the_area_is_not_rounding_noise_where_a_mass_matrix_is_nearly_singular():
    """Noise there would draw the chains in. The eigenvalues of M span up to ten decades."""
    piece_filter, generator = (
        findings("general:rank3", "2+").branches[0].piece_filter,
        np.random.default_rng(0),
    )
    parametrisation, moves = flag_map(piece_filter, typical_points(piece_filter))
    noise = generator.normal(size=(400, moves.parts.shape[1]))
    noise[:, : parametrisation.noise_parts[0]] *= 2
    nudged = noise * (1 + 1e-15 * generator.normal(size=noise.shape))
    evaluated = jax.jit(lambda own, noise: own(own.start(noise))[:2])
    (here, there), (variables, _) = (
        np.split(np.asarray(each).T, 2) for each in evaluated(parametrisation, np.vstack([noise, nudged]).T)
    )
    is_point = np.isfinite(here)
    assert is_point.sum() > 30 and np.quantile(np.abs(here[is_point] - there[is_point]), 0.95) < 1e-3
    values, sizes = piece_filter.meter.vanishing.at(variables[is_point])
    assert np.quantile(np.abs(values / sizes).max(axis=1), 0.9) < 1e-11


def test_geodesic_chains_stay_valid_in_thirty_dimensions():
    """On 25 |u|^2 + |v|^2 = |w|^2, the share of |u|^2 in |u|^2 + |v|^2 follows a one-dimensional integral."""
    size, generator = 10, np.random.default_rng(0)
    squares = [symbol**2 for symbol in ring(3 * size).gens()]
    cone = 25 * sum(squares[:size]) + sum(squares[size : 2 * size]) - sum(squares[2 * size :])
    meter = projector(Piece(Subspace([], 3 * size), (Polynomial(cone),)))

    def density(angle):
        def radii(t):
            u, v = np.cos(t), np.sin(t)
            unscaled = np.array([u, v, np.sqrt(25 * u * u + v * v)])
            return unscaled / np.linalg.norm(unscaled)

        speed = np.linalg.norm(radii(angle + 1e-6) - radii(angle - 1e-6))
        return 1e18 * speed * np.prod(radii(angle)) ** (size - 1)

    def share(points):
        return (points[..., :size] ** 2).sum(axis=-1) / (points[..., : 2 * size] ** 2).sum(axis=-1)

    expected = quad(lambda t: np.cos(t) ** 2 * density(t), 0, np.pi / 2)[0] / quad(density, 0, np.pi / 2)[0]
    starts = meter.project(generator.normal(size=(1000, 3 * size)), 30)[0]
    walk = geodesic_chains(meter, starts, None, 1, confined=False).walk(generator)
    means = share(np.array(list(islice(walk, 300, 3000)))).mean(axis=0)
    error = means.std() / len(means) ** 0.5
    assert abs(share(starts).mean() - expected) > 6 * error  # Projection alone is biased.
    assert abs(means.mean() - expected) < 3 * error


def test_chains_that_agree_on_the_couplings_but_not_on_the_masses_are_rough():
    """A hundredth of a radian holds masses of any smallness, and the couplings hardly tell them apart."""
    meter = findings("vector", "1-").branches[0].meter

    def reliability(lightest):
        def walk(generator):
            while True:
                angles = generator.uniform(0, np.pi / 2, 16)
                angles *= np.where(generator.random(16) < 0.5, np.repeat([1e-4, lightest], 8), 1)
                yield np.c_[np.cos(angles) / 2**0.5, np.cos(angles) / 2**0.5, -np.sin(angles)]

        sampler = Chains(meter, walk, 100)
        assert len(batch(sampler, 100)) == 100
        return sampler.reliability

    assert (reliability(1e-4), reliability(1e-20)) == ("approximate", "rough")


def test_a_large_piece_is_sampled_by_flags_and_its_rows_verify():
    theory = named("general:symmetric23-rank3")
    branch = first_branch("general:symmetric23-rank3", "2-", samples=150)
    assert (branch.sampler, branch.weight_method, branch.weight_reliability) == (
        "flags",
        "walk",
        "approximate",
    )
    assert recheck_branch(theory, branch.row, branch.couplings, branch.poles) == []
    wrong = branch.poles | {"mass_squared": branch.poles["mass_squared"] * (1 + 1e-4)}
    problems = recheck_branch(theory, branch.row, branch.couplings, wrong)
    assert "have a mass_squared that does not follow" in problems[0]


def test_flags_give_the_measure_of_slices_with_parity_odd_terms():
    """Parity-odd terms make a representation complex, so that its M has pairs of opposite eigenvalues."""
    branch = find_branches(action("rank2", parity_odd=True), "2+", first_points).branches[0]
    uniform = table.slices(branch, 1).draw(np.random.default_rng(0), 1500).healthy()
    assert_alike(batch(table.flag_chains(branch, 10_000), 10_000), uniform)


def test_chains_that_never_cross_between_patches_are_rough():
    """Each group of chains has both signs of the mass matrix's determinant, so that R-hat sees nothing."""
    branch = findings("general:scalar+scalar", "0+").branches[0]
    points = table.slices(branch, 1).draw(np.random.default_rng(0), 4000).healthy().measured.points
    masses = branch.piece_filter.finder.characteristic.blocks[0].sector.orthonormal[:, 0]
    is_definite = np.linalg.det(np.tensordot(points, masses, 1)) > 0

    def reliability(crossing):
        def walk(generator):
            while True:
                sides = [generator.choice(points[is_definite == side], 16) for side in (True, False)]
                draws = np.stack(sides, axis=1).reshape(32, -1)
                yield generator.permutation(draws) if crossing else draws

        sampled = uniform_samples(branch, 300, table.Choice("", "walk", Chains(branch.meter, walk, 100)), [0])
        tally = Tally(sampled)
        tally.add(next(sampled.blocks))
        return sampled.sampler.reliability, tally.reliability

    assert (reliability(True), reliability(False)) == (("approximate",) * 2, ("approximate", "rough"))


def test_chains_that_barely_move_are_worth_one_sample_each():
    meter = findings("vector", "1-").branches[0].meter

    def walk(generator):
        starts = generator.uniform(0.1, 1.4, 1024)
        while True:
            angles = starts + 1e-3 * generator.normal(size=1024)
            yield np.c_[np.cos(angles) / 2**0.5, np.cos(angles) / 2**0.5, -np.sin(angles)]

    assert 4096 * batch(Chains(meter, walk, 100), 4096).worth == pytest.approx(1024, rel=0.2)
