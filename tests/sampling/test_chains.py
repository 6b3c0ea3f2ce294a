"""Markov chains and their moves, against quadrature and against slices."""

from dataclasses import replace
from itertools import islice, repeat

import numpy as np
import pytest

from searches import findings, named
from theory_atlas.branches.flags import Pencils
from theory_atlas.branches.poles import PointStatus, PoleFinder
from theory_atlas.branches.proof import complex_pieces
from theory_atlas.sampling.branch_samples import uniform_samples
from theory_atlas.sampling.chains import FlagSampler, GeodesicSampler, split_r_hat
from theory_atlas.sampling.draws import Draws, seeded_batches
from theory_atlas.sampling.fibres import Fibres, Flag, Frame
from theory_atlas.sampling.orbits import OrbitMoves
from theory_atlas.sampling.scouting import tuned_chains, tuned_slices
from theory_atlas.wave.build import wave_operator

TENSOR_MOMENTS = [0.1526, 0.3075, 0.2220, 0.1743, 0.1000, 0.0436]


def chains_on(name, target, samples):
    branch = findings(name, target).branches[0]
    return branch, tuned_chains(branch.piece_filter, samples, named(name))


def test_chains_agree_and_give_the_uniform_measure_on_the_tensor_branch():
    branch, sampling = chains_on("tensor", "2+", 3000)
    sampled = uniform_samples(branch, 3000, sampling, [0], 1)
    (block,) = sampled.blocks
    assert (sampled.reliability, len(block), len(set(block.groups))) == ("approximate", 3000, 12)
    assert (block.measured.points**2).mean(axis=0) == pytest.approx(TENSOR_MOMENTS, abs=0.015)


def test_geodesic_chains_give_that_measure_too():
    _, sampling = chains_on("tensor", "2+", 1)
    sampler = GeodesicSampler(sampling.sampler.piece_filter, sampling.sampler.redefinitions, step_size=0.2)
    generator = np.random.default_rng(0)
    points = sampler.starts(generator, 2000)[0]
    orbits = OrbitMoves.near(*sampler.sweep(points, generator), sampler.redefinitions, generator)
    for _ in range(4):
        points = orbits.advance(*sampler.sweep(points, generator), 10, generator)
    assert (points**2).mean(axis=0) == pytest.approx(TENSOR_MOMENTS, abs=0.015)


@pytest.mark.parametrize("target", ["0+", "2+"])
def test_moves_stay_on_the_piece_and_keep_the_measure_of_slices(target):
    """With a block of three states, which keeps one pole or none."""
    branch, sampling = chains_on("general:scalar+symmetric-rank2", target, 1)
    sampler, generator = sampling.sampler, np.random.default_rng(0)
    assert isinstance(sampler, FlagSampler)
    slices = tuned_slices(branch.piece_filter, 2000).sampler
    uniform = Draws.join(list(islice(seeded_batches(slices.draw, [0], 1), 3))).healthy.points[:800]
    orbits, points = (
        OrbitMoves.near(*sampler.sweep(uniform[:50], generator), sampler.redefinitions, generator),
        uniform,
    )
    for _ in range(5):
        points = orbits.advance(*sampler.sweep(points, generator), 5, generator)
    assert np.median(np.abs((points * uniform).sum(axis=1))) < 0.8
    assert np.quantile(branch.piece_filter.residuals(points), 0.99) < 1e-13
    assert (branch.piece_filter.fold(points).statuses == PointStatus.HEALTHY).mean() > 0.95
    changes = points**2 - uniform**2
    # Points of one slice are alike, which widens the error.
    assert (np.abs(changes.mean(axis=0)) <= 5 * changes.std(axis=0) / np.sqrt(len(points))).all()


def test_the_area_is_not_rounding_noise_where_a_mass_matrix_is_nearly_singular():
    """Noise there would hold the chains. A block of six states takes the sixth power of M's inverse."""
    theory, generator = named("general:rank3"), np.random.default_rng(0)
    (piece,) = complex_pieces(theory, "2+").pieces
    pencils = Pencils.of_piece(PoleFinder.for_target(wave_operator(theory), "2+"), piece)
    largest = max(pencils.blocks, key=lambda block: block.size).float_masses
    masses, line = generator.normal(size=(2, 400, largest.shape[0]))
    rates = np.linalg.eigvals(np.linalg.solve(*(np.tensordot(x, largest, 1) for x in (masses, line))))
    masses = (masses - (1 - 1e-6) * line / rates[:, :1].real)[rates[:, 0].imag == 0]
    masses = masses[pencils.have_flags(masses)]
    noise = [generator.normal(size=(len(masses), len(block.stages), block.size)) for block in pencils.blocks]
    kinetics = generator.normal(size=(len(masses), len(pencils.kinetic_couplings)))

    def log_areas(masses):
        flags = [Flag.picked(b, Frame.at(b, masses), n) for b, n in zip(pencils.blocks, noise, strict=True)]
        return Fibres.of_flags(pencils, masses, flags).placed(pencils, kinetics, np.ones(len(masses)))[1]

    nudged = masses * (1 + 1e-15 * generator.normal(size=masses.shape))
    assert len(masses) > 30
    assert np.quantile(np.abs(log_areas(nudged) - log_areas(masses)), 0.9) < 1e-4


def test_a_map_that_leaves_the_piece_is_not_used():
    branch, sampling = chains_on("tensor", "2+", 1)
    sampler, generator = sampling.sampler, np.random.default_rng(0)
    points, normals = sampler.sweep(sampler.starts(generator, 32)[0], generator)
    generators = np.concatenate([sampler.redefinitions, generator.normal(size=(2, 6, 6))])
    moved = OrbitMoves.near(points, normals, generators, generator).advance(points, normals, 20, generator)
    assert np.median(np.linalg.norm(moved - points, axis=1)) > 0.2
    assert branch.piece_filter.residuals(moved).max() < 1e-11


def test_split_r_hat_sees_a_stray_chain_and_a_common_drift():
    chains = np.random.default_rng(0).normal(size=(200, 8, 3))
    assert split_r_hat(chains) == pytest.approx(1, abs=0.01)
    stray = chains.copy()
    stray[:, 0, 2] += 2
    assert split_r_hat(stray) == pytest.approx(np.sqrt(1 + 4 * 2 * 14 / (16 * 15)), abs=0.04)
    assert split_r_hat(chains + np.linspace(0, 2, 200)[:, None, None]) > 1.05


def test_chains_that_do_not_agree_are_rough(monkeypatch):
    branch, sampling = chains_on("tensor", "2+", 50)
    monkeypatch.setattr("theory_atlas.sampling.chains._FIRST_SWEEPS", 10)
    monkeypatch.setattr(FlagSampler, "_sweeps", lambda self, at, rng: repeat((at, self.sweep(at, rng)[1])))
    stuck = replace(sampling.sampler, redefinitions=np.eye(6)[None])
    sampled = uniform_samples(branch, 50, replace(sampling, sampler=stuck), [0], 1)
    assert sum(map(len, sampled.blocks)) == 50
    assert sampled.reliability == "rough"
