"""One search of one theory for one target, as rows."""

import time
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.equations import largest_residuals
from theory_atlas.branches.branch import Branch
from theory_atlas.branches.search import Findings, find_branches
from theory_atlas.branches.targets import Target
from theory_atlas.sampling import branch_samples as sampling
from theory_atlas.sampling.branch_samples import BranchSamples
from theory_atlas.sampling.climbing import climb
from theory_atlas.sampling.draws import Draws
from theory_atlas.sampling.participation import participation
from theory_atlas.sampling.scouting import first_points
from theory_atlas.sampling.settings import DEFAULT_SAMPLES, SearchSettings
from theory_atlas.sampling.tally import Tally
from theory_atlas.spectra.consistency.verdict import accidental_symmetry
from theory_atlas.spectra.exchange.on_branches import COLUMNS as FORCE_COLUMNS
from theory_atlas.spectra.exchange.on_branches import force_columns
from theory_atlas.statuses import Status
from theory_atlas.surveying.refuting import refuted
from theory_atlas.surveying.tasks.primes import prime_columns
from theory_atlas.surveying.tasks.recorded_labels import recorded_labels
from theory_atlas.surveying.tasks.rows import (
    Rows,
    branch_row,
    nested_rows,
    pole_rows,
    sample_rows,
    with_alphas,
)
from theory_atlas.surveying.tasks.trajectories import Origin, trajectory_rows

TRAJECTORY_STARTS = 3

Progress = Callable[[float], None]


def search_rows(
    theory: Theory,
    target: str,
    settings: SearchSettings,
    *,
    known: Sequence[Mapping[str, Any]] = (),
    at: tuple[Fraction, ...] | None = None,
    progress: Progress | None = None,
) -> Iterator[Rows]:
    started = time.perf_counter()
    report = progress or (lambda _: None)
    findings = find_branches(theory, target, first_points, climb, recorded_labels(theory, target, known), at)
    dropped = Counter(findings.dropped)
    stored: list[dict[str, Any]] = []
    origins: list[Origin] = []
    key = [settings.seed, zlib.crc32(target.encode())]
    if settings.method == "nested":
        # Optimistix and scikit-learn take seconds to import.
        from theory_atlas.sampling.nested.samples import nested_search

        per_branch, (remark, strays) = nested_search(findings, settings, key, dropped, report)
    else:
        per_branch, remark, strays = _projected_samples(findings, settings, key), "", ()
    for sampled in per_branch:
        done, wanted = sum(row["n_samples"] for row in stored), settings.samples or DEFAULT_SAMPLES
        row, origin = yield from _branch_rows(
            theory, target, sampled, partial(_advance, report, done, wanted)
        )
        dropped.update(sampled.dropped)
        stored.append(row)
        origins.append(origin)
    yield from trajectory_rows(theory, *origins)
    status, reason = findings.verdict
    gathered = sum(row["n_samples"] for row in stored)
    if findings.branches and not stored:
        status, reason = Status.NONE_FOUND, "healthy branches exist, but nested sampling reached none of them"
    elif stored and settings.samples and gathered < settings.samples:
        remark += f"; it gave only {gathered:,} of the {settings.samples:,} samples asked for"
    search = {
        "theory": theory.name,
        "target": target,
        "status": status,
        "reason": "; ".join(filter(None, [reason, remark])) or None,
        "attempts": dropped.total() + gathered,
        "dropped": dict(sorted((+dropped).items())),
        "proved": findings.proved and len(stored) == len(findings.branches),
        "decomposition": "exact" if findings.decomposition.is_exact or not findings.proof.open else "partial",
        "missed_share": 0.0 if findings.proved and not findings.branches else _missed_share(stored),
        "seconds": time.perf_counter() - started,
    }
    yield Rows.one("searches", **(refuted(search, remark) if strays else search))


def _advance(report: Progress, done: int, wanted: int, more: int) -> None:
    report(min((done + more) / wanted, 1.0))


def _projected_samples(
    findings: Findings, settings: SearchSettings, key: list[int]
) -> Iterator[BranchSamples]:
    if not findings.branches:
        return iter(())
    per_branch = sampling.projected(findings, settings.samples or DEFAULT_SAMPLES, key)
    return map(sampling.with_neighbour_weights, per_branch) if settings.weights == "knn" else per_branch


def _branch_rows(
    theory: Theory, target: str, sampled: BranchSamples, advance: Callable[[int], None]
) -> Generator[Rows, None, tuple[dict[str, Any], Origin]]:
    branch, tally = sampled.branch, Tally(sampled)
    chart = branch.cell and branch.cell.chart
    couplings = (chart.numerators, chart.denominator) if chart else ()
    # With no chart, the answers are those of generic couplings, and hold only for their symmetry.
    is_known = chart or Target.parse(target).is_plain
    forces = force_columns(theory, *couplings) if is_known else dict.fromkeys(FORCE_COLUMNS)
    forces["gauge_sectors"] = list(branch.content.gauge)
    primes = prime_columns(branch)  # Meanwhile another thread may draw the first block.
    for block in sampled.blocks:
        local = participation(block.measured.points)
        if not tally.samples:
            first, starts = local, block.measured.points[:: max(len(block) // TRAJECTORY_STARTS, 1)]
        yield from _sample_rows(branch, forces, block, tally.samples, len(block) / sampled.size, local.local)
        tally.add(block)
        advance(tally.samples)
    names, piece = theory.couplings, branch.piece
    row = branch_row(
        first,
        branch.content.polarisations,
        branch=branch.label,
        theory=theory.name,
        target=target,
        dimension=piece.dimension,
        dimension_method="exact" if piece.is_solved else "jacobian",
        n_samples=tally.samples,
        effective_samples=tally.effective_samples,
        volume=tally.volume,
        volume_error=tally.volume_error,
        sampler=sampled.sampler_name,
        weight_method=sampled.weight_method,
        weight_reliability=tally.reliability,
        missed_share=tally.missed_share,
        equations=[equation.text(names) for equation in piece.equations],
        nonzero=[polynomial.text(names) for polynomial in branch.stored_piece.nonzero],
        restriction=branch.restriction,
        mass_formula=branch.mass_formula,
        witness=branch.witness.text(names),
        inequalities=branch.inequalities and [each.text(names) for each in branch.inequalities],
        gauge_generators=branch.content.generators,
        gauge_transformations=branch.gauge_transformations,
        essential_dimension=branch.essential_dimension,
        accidental_symmetry=accidental_symmetry(theory, *couplings) if is_known else None,
        **primes,
        **forces,
    )
    yield row
    if sampled.nested_threads is not None and len(sampled.nested_threads):
        yield nested_rows(branch.label, sampled.nested_threads)
    origin = Origin(branch.label, starts[:TRAJECTORY_STARTS].copy(), branch.meter.distance)
    return {name: values[0] for name, values in row.columns.items()}, origin


def _sample_rows(
    branch: Branch,
    forces: Mapping[str, Any],
    block: Draws,
    first: int,
    share: float,
    local: np.ndarray | None,
) -> Iterator[Rows]:
    measured, numbers = block.measured, first + np.arange(len(block))
    weights = block.weights * (share / block.weights.sum())
    residuals = largest_residuals(branch.piece.equations, measured.points)
    yield sample_rows(branch.label, numbers, measured.points, weights, local, residuals)
    sectors = [b.sector for b, count in branch.piece_filter.finder.wanted for _ in range(count)]
    spins, parities = [sector.spin for sector in sectors], [sector.parity for sector in sectors]
    if sectors:
        poles = pole_rows(
            branch.label, numbers, spins, parities * len(block), measured.masses, measured.residues
        )
        yield with_alphas(poles, branch.theory, forces, measured.points)


def _missed_share(stored: list[dict[str, Any]]) -> float | None:
    """By area, so over the branches of the largest dimension."""
    if not stored:
        return None
    largest = [row for row in stored if row["dimension"] == stored[0]["dimension"]]
    areas = [row["volume"] for row in largest]
    return float(np.average([row["missed_share"] for row in largest], weights=areas if all(areas) else None))
