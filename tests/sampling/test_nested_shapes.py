"""Nested sampling on targets with gauge generators or massless particles."""

import json
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from searches import findings, named, searched
from theory_atlas.branches import shapes
from theory_atlas.branches.content import content_of, generic_content
from theory_atlas.branches.measuring.measured import PointStatus
from theory_atlas.branches.targets import Target
from theory_atlas.branches.witnesses import strays
from theory_atlas.sampling.nested.health import measure_content, shape_at
from theory_atlas.sampling.nested.samples import nested_search
from theory_atlas.sampling.settings import SearchSettings
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.surveying.tasks.census import CensusTask
from theory_atlas.wave.build import wave_operator

KNOWN = json.loads((Path(__file__).parents[1] / "branches/known/healthy-points.json").read_text("utf-8"))
FEW = {"method": "nested", "live_points": 50, "weights": "knn"}


def unit(point):
    return np.array([point], dtype=float) / np.linalg.norm(point)


def target_at(theory, point):
    spectrum = exact_spectrum(theory, list(map(Fraction, point)))
    return content_of(wave_operator(theory), spectrum).target(generic_content(theory)), spectrum


@pytest.mark.parametrize("name", KNOWN)
def test_each_known_point_has_a_listed_shape_and_is_healthy_for_its_own_target_alone(name):
    theory = named(name)
    points = np.concatenate([unit(point) for point in KNOWN[name]])
    targets, spectra = zip(*(target_at(theory, point) for point in KNOWN[name]), strict=True)
    spelled = [index for index, target in enumerate(targets) if not Target.parse(target).is_plain]
    assert spelled
    for index in spelled:
        measured = measure_content(theory, targets[index], np.concatenate([points, -points]))
        assert np.flatnonzero(measured.statuses == PointStatus.HEALTHY).tolist() == [index]
        assert measured.masses[index] == pytest.approx([pole.mass_squared for pole in spectra[index].poles])
        residues = measured.residues[index] / np.linalg.norm(KNOWN[name][index])
        assert residues == pytest.approx([pole.residue for pole in spectra[index].poles])
        listed = shapes.shapes_of(theory, targets[index])
        assert shape_at(wave_operator(theory), points[index]) in listed.shapes and not listed.cut_short


def test_the_length_of_a_generator_is_not_taken_for_a_tachyon():
    theory = named("general:scalar+vector")
    (branch,) = searched(theory, "1-,g1", samples=20).branches  # Stueckelberg's: the generator is (m, k).
    measured = measure_content(theory, "1-,g1", branch.couplings)
    assert shape_at(wave_operator(theory), branch.couplings[0]).blocks[0] == (1, 0, 1)
    assert (measured.statuses == PointStatus.HEALTHY).all()
    assert measured.masses.ravel() == pytest.approx(branch.poles["mass_squared"])


def test_a_double_massless_pole_is_not_healthy():
    theory, point = named("vector"), [1, 3, 0]
    target, spectrum = target_at(theory, point)
    assert spectrum.massless.highest_order == 2
    assert measure_content(theory, target, unit(point)).statuses.tolist() == [PointStatus.SICK_MASSLESS]


def test_the_points_of_linearised_gravity_become_samples_of_its_branch():
    result = searched("tensor", "h2,g4", **FEW)
    (branch,) = result.branches
    assert (branch.branch, result.proved, result.attempts) == ("tensor.h2,g4.2.a", True, 50)
    assert "all on known branches; it tried 1 shape(s) of the blocks with 50 live points" in result.reason
    t1, t2, t3, t4, t5, t6 = branch.couplings.T
    assert np.abs([t1, t2, t4 + 2 * t6, 3 * t5**2 + 8 * t3 * t6 - 4 * t5 * t6 + 4 * t6**2]).max() < 1e-10
    assert branch.n_samples > 25 and (t6 > 0).all()


def test_a_withheld_curved_branch_is_reached_and_certified():
    found, dropped = findings("symmetric-rank3", "h3,g5"), Counter()
    withheld = replace(found, branches=())
    samples, evidence = nested_search(withheld, SearchSettings(**FEW), [0], dropped, lambda _: None)
    assert not list(samples) and dropped["unknown_branch"] > 25
    assert evidence.strays and strays.reported(found.theory, evidence.remark) == list(evidence.strays)
    for stray in evidence.strays:
        target, spectrum = target_at(found.theory, stray.point)
        assert target == "h3,g5" and spectrum.unitary
        assert stray.may_lie_on(found.theory, found.branches[0].stored_piece)


def test_each_shape_of_a_content_is_tried():
    result = searched("general:antisymmetric-rank2", "h0,g3", **FEW)
    assert [branch.gauge_sectors for branch in result.branches] in ([["1+"], ["1-"]], [["1-"], ["1+"]])
    assert "tried 2 shape(s)" in result.reason and result.attempts == 100


def test_the_seed_alone_decides_the_points():
    first, again, other = (searched("tensor", "0+,g5", seed=seed, **FEW).branches[0] for seed in (1, 1, 2))
    assert np.array_equal(first.couplings, again.couplings)
    assert not np.array_equal(first.couplings, other.couplings)


@pytest.mark.parametrize("target", ["h1,g2", "h0,h0"])
def test_a_content_with_no_shape_keeps_the_verdict_of_the_proof(target):
    result = searched("vector", target, **FEW)
    assert (result.status, result.attempts) == ("sick", 0)
    assert result.reason.startswith("exact case analysis") and "found no shape" in result.reason


def test_a_run_that_stops_short_says_so_and_proves_nothing(monkeypatch):
    monkeypatch.setattr(shapes, "_MOST_TRIES", 1)
    result = searched("vector", "h1,g1", **FEW)
    assert (result.status, result.proved) == ("none_found", False)
    assert result.reason.endswith("left further shapes untried")


def test_an_open_number_of_generators_is_not_left_to_the_case_analysis():
    def listed(method):
        task = CensusTask(named("symmetric-rank3"), "h1", SearchSettings(method=method))
        (rows,) = task.rows(lambda _: None)
        return set(rows.columns["targets"][0])

    assert listed("project") == {"h1,g1", "h1,g8", "h1,g17"} < listed("nested")
