"""Evidences against quadrature, and their errors against the scatter between seeds."""

import io

import numpy as np
import pyarrow.csv
import pytest

from theory_atlas import (
    InputError,
    Probe,
    example,
    export,
    plot,
    prior,
    probe,
    probe_weight,
    publish,
    sql,
    survey,
    verify,
)
from theory_atlas.algebra.polynomials.equations import parse_equation
from theory_atlas.probes.evidence import Prior, evidence
from theory_atlas.probes.probe import Particles
from theory_atlas.probes.rescaling import Rescaling

ANGLES = (np.arange(200_000) + 0.5) / 200_000 * np.pi / 2
SCALAR_MASSES = np.sqrt(np.tan(ANGLES))
"""On vector.0+.2.a, m^2 is the tangent of a uniform angle."""
SCALAR, PROCA = "vector.0+.2.a", "vector.1-.2.a"


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evidence") / "atlas"
    survey("vector", atlas=folder, samples=50, jobs=1, progress=False)
    return folder


def only(rows):
    (row,) = rows.to_pylist()
    return row


@pytest.mark.parametrize(("name", "exact"), [("dark-energy", 0.02172), ("vector-superradiance", 0.00453)])
def test_fifty_samples_give_the_evidence_of_quadrature(atlas, name, exact):
    row = only(probe(name, atlas))
    assert row["evidence_ratio"] == pytest.approx(exact, rel=0.01)
    assert row["evidence_error"] < 0.01 * exact and row["evidence_bound"] is None
    assert row["excluded_share"] == 1 - row["evidence_ratio"]


def test_the_divergence_from_the_prior(atlas):
    weights = probe_weight("dark-energy", 1.41e-32 * SCALAR_MASSES)
    ratios = weights[weights > 0] / weights.mean()
    exact = np.sum(ratios * np.log(ratios)) / len(weights)
    assert only(probe("dark-energy", atlas))["kl_divergence"] == pytest.approx(exact, rel=0.01)


def test_more_samples_are_drawn_where_the_stored_ones_leave_doubt(tmp_path):
    survey("tensor", targets="2+", atlas=tmp_path, samples=8, jobs=1, progress=False)
    light = Probe("light", 2, lambda mass: mass < 1, 1)
    assert only(probe(light, tmp_path, samples=0))["evidence_bound"] > 0.5214
    row = only(probe(light, tmp_path, samples=4000))
    assert (row["n_samples"], row["evidence_bound"]) == (8, None) and row["evidence_error"] < 0.01
    assert row["evidence_ratio"] == pytest.approx(0.5214, abs=3.5 * row["evidence_error"])


def test_a_function_that_changed_only_between_the_samples_gets_its_own_evidence(atlas):
    for bound in (0.02, 0.01):
        row = only(probe(Probe("tiny", 0, lambda mass, bound=bound: mass < bound, 1), atlas))
        assert row["evidence_ratio"] == pytest.approx(2 / np.pi * bound**2, rel=0.05)


def test_a_prior_in_arctangents(tmp_path):
    """m^2 is twice the ratio of two Cauchy numbers, and its logarithm has the density 2x / (π² sinh x)."""
    prior("fierz-pauli", atlas=tmp_path, samples=2000, progress=False)
    logs = np.linspace(-40, np.log((1.92e-23 / 1.52e-22) ** 2 / 2), 10**5)
    exact = np.trapezoid(2 * logs / np.sinh(logs), logs) / np.pi**2
    row = only(probe("graviton-mass", tmp_path))
    assert row["evidence_bound"] is None
    assert row["evidence_ratio"] == pytest.approx(exact, abs=3.5 * row["evidence_error"])


def test_masses_are_not_rescaled_where_that_would_change_the_force(tmp_path):
    """A scalar that couples through □φ has m² = b/a and α = 2 k b²/a³."""
    file = tmp_path / "derivative.toml"
    file.write_text(
        """
        name = "derivative"
        couplings = ["k", "a", "b"]
        lagrangian = '''k (d_c h_{ab} d^c h^{ab}/2 - d_a h^{ab} d^c h_{cb} + d_a h^{ab} d_b h^c_c
            - d_a h^b_b d^a h^c_c/2) + a/2 d_a phi d^a phi - b/2 phi^2'''
        fields = { h = { rank = 2, symmetric = [1, 2] }, phi = { rank = 0 } }
        sources = { mass = "h_{ab} + eta_{ab} box phi" }
        """
    )
    survey(file, targets="0+", atlas=tmp_path / "atlas", samples=1000, jobs=1, progress=False)
    heavy_and_weak = Probe(
        "weak", None, lambda seen: ((seen.mass_ev > 1) & (seen.alpha < 0.5)).all(-1), 1, ignores_residues=True
    )
    k, a, b = np.abs(np.random.default_rng(0).normal(size=(3, 10**5)))
    exact = np.mean((b > a) & (2 * k * b**2 / a**3 < 0.5))
    row = only(probe(heavy_and_weak, tmp_path / "atlas", samples=0))
    assert row["evidence_ratio"] == pytest.approx(exact, abs=3.5 * row["evidence_error"])


def test_errors_match_the_scatter_on_a_cone_with_three_mass_dimensions():
    """On ab = c^2, with a of dimension 2 and c of 1, arc lengths give the exact measure."""
    rescaling = Rescaling([2, 0, 1], 2, [parse_equation("a*b - c**2", "abc")])

    def cone(angles):
        points = np.c_[1 + np.cos(angles), 1 - np.cos(angles), np.sin(angles)]
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    fine = cone(2 * ANGLES)
    lengths = np.linalg.norm(np.gradient(fine, axis=0), axis=1)
    masses, shares = np.sqrt(fine[:, 0] / fine[:, 1]), lengths / lengths.sum()
    cut, found = Probe("cut", 0, lambda mass: mass < 0.3), []
    for seed in range(40):
        chosen = np.random.default_rng(seed).choice(len(fine), 50, p=shares)
        samples = Prior(fine[chosen], np.full(50, 0.02), 50, Particles((0,), masses[chosen, None]))
        found.append(evidence(cut, samples, cut.weigh(samples.particles), rescaling)[:2])
    values, errors = np.transpose(found)
    assert values.std() == pytest.approx(errors.mean(), rel=0.35)
    assert values.mean() == pytest.approx(shares[masses < 0.3].sum(), abs=3 * errors.mean() / 40**0.5)


def test_what_no_sample_reaches_is_a_bound(atlas):
    row = only(probe("dark-energy", atlas, scale=1, samples=0))
    assert row["evidence_bound"] == pytest.approx(3 / 50, rel=0.3)
    assert row["excluded_share"] == 1 - row["evidence_bound"] and row["kl_divergence"] is None


def test_a_product_and_a_range_of_scales(atlas):
    cut = Probe("cut", 0, lambda mass: mass < 1e-12)
    masses = 1e-12 * SCALAR_MASSES
    row = only(probe(["superradiance", cut], atlas, scale=1e-12))
    assert row["probe"] == "superradiance+cut"
    exact = np.mean(probe_weight("superradiance", masses) * (masses < 1e-12))
    assert row["evidence_ratio"] == pytest.approx(exact, rel=0.01)

    scales = 1e-34 * 1000 ** ((np.arange(300) + 0.5) / 300)
    weights = probe_weight("dark-energy", np.outer(scales, SCALAR_MASSES[20::40]))
    row = only(probe("dark-energy", atlas, scale="1e-34..1e-31 eV"))
    assert row["probe"] == "dark-energy@1e-34..1e-31eV"
    assert row["evidence_ratio"] == pytest.approx(weights.mean(), rel=0.01)
    assert verify(atlas, deep=True).problems == ()


def test_a_probe_that_sees_residues(atlas):
    """Residues are not rescaled, so its evidence is the plain mean."""
    rows = probe(
        Probe("strong", None, lambda seen: seen.residue[..., 0] > 4, 1), atlas, samples=0
    ).to_pylist()
    expected = sql(
        "select sum(weight * (residue > 4)::int) from samples join poles using (branch, sample) "
        "group by branch order by branch",
        atlas,
    )
    assert [row["evidence_ratio"] for row in rows] == pytest.approx(expected[0].to_pylist())


def test_the_bayes_factor_between_two_branches(atlas):
    probe(Probe("light", None, lambda seen: seen.mass_ev[..., 0] < 1, 1, ignores_residues=True), atlas)
    (row,) = [row for row in example("bayes-factors", atlas).to_pylist() if row["probe"] == "light"]
    assert (row["branch"], row["against"]) == (SCALAR, PROCA)
    assert row["bayes_factor"] == pytest.approx(np.arctan(1) / np.arctan(2**-0.5), abs=3.5 * row["error"])


def test_a_thinned_release_keeps_its_evidences(atlas, tmp_path):
    before = only(probe("dark-energy", atlas))
    publish(tmp_path / "thin", atlas, max_samples=5, tables_only=True)
    assert only(probe("dark-energy", tmp_path / "thin")) == before | {"n_samples": 5}


def test_exports_and_plots_multiply_probes_at_one_scale(atlas):
    def weights(*probes, **options):
        text = export(SCALAR, atlas, format="csv", probe=probes, **options)
        return pyarrow.csv.read_csv(io.BytesIO(text.encode()))["weight"].to_numpy()

    probe(Probe("up", 0, np.tanh), atlas, scale=[1, 2])
    probe(Probe("down", 0, lambda mass: 1 / (1 + mass)), atlas, scale=[2, 3])
    product = weights("up", scale=2) * weights("down", scale=2) / weights()
    assert weights("up", "down") == pytest.approx(product / product.sum())
    legend = plot(SCALAR, atlas, probe=["up", "down"]).legends[0]
    assert "up+down" in legend.texts[1].get_text()
    probe("superradiance", atlas)
    with pytest.raises(InputError, match="at one scale"):
        weights("up", "superradiance")
    both = weights("dark-energy", "superradiance", scale=1e-32)  # Neither is stored at this scale.
    probe("dark-energy+superradiance", atlas, scale=1e-32, samples=0)
    assert both == pytest.approx(weights("dark-energy+superradiance"))
