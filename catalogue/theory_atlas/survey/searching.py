"""One search of one theory for one target, as rows."""

import time
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any

import numpy as np

from theory_atlas.action.theory import Theory
from theory_atlas.geometry import sampling
from theory_atlas.geometry.branches import Branch, Findings, find_branches
from theory_atlas.geometry.participation import participation
from theory_atlas.geometry.projection import distance
from theory_atlas.geometry.sampling import Harvest
from theory_atlas.geometry.tally import Tally
from theory_atlas.search.draws import Draws
from theory_atlas.search.settings import DEFAULT_SAMPLES, SearchSettings
from theory_atlas.survey.rows import Rows, nested_rows, pole_rows
from theory_atlas.survey.trajectories import trajectory_rows

TRAJECTORY_STARTS = 3

Progress = Callable[[float], None]


def search_rows(
    theory: Theory,
    target: str,
    settings: SearchSettings,
    *,
    threads: int = 1,
    progress: Progress | None = None,
) -> Iterator[Rows]:
    started = time.perf_counter()
    report = progress or (lambda _: None)
    findings = find_branches(theory, target)
    dropped = Counter(findings.dropped)
    stored: list[dict[str, Any]] = []
    for harvest in _harvests(findings, target, settings, dropped, threads, report):
        done, wanted = sum(row["n_samples"] for row in stored), settings.samples or DEFAULT_SAMPLES
        row = yield from _branch_rows(
            theory, target, harvest, threads, partial(_advance, report, done, wanted)
        )
        dropped.update(harvest.dropped)
        stored.append(row)
    status, reason = findings.verdict
    gathered = sum(row["n_samples"] for row in stored)
    if findings.branches and not stored:
        status, reason = "none_found", "healthy branches exist, but nested sampling reached none of them"
    elif stored and settings.samples and gathered < settings.samples:
        reason = f"nested sampling gave only {gathered:,} of the {settings.samples:,} samples asked for"
    yield Rows.one(
        "searches",
        theory=theory.name,
        target=target,
        status=status,
        reason=reason,
        attempts=dropped.total() + gathered,
        dropped=dict(sorted((+dropped).items())),
        decomposition="exact" if findings.decomposition.is_exact else "partial",
        missed_share=0.0 if status == "empty" else _missed_share(stored),
        seconds=time.perf_counter() - started,
    )


def _advance(report: Progress, done: int, wanted: int, more: int) -> None:
    report(min((done + more) / wanted, 1.0))


def _harvests(
    findings: Findings,
    target: str,
    settings: SearchSettings,
    dropped: Counter[str],
    threads: int,
    report: Progress,
) -> Iterator[Harvest]:
    if not findings.branches:
        return iter(())
    key = [settings.seed, zlib.crc32(target.encode())]
    if settings.method == "nested":
        # BlackJAX and Optimistix take seconds to import.
        from theory_atlas.geometry.nested_sampling import nested_harvests

        return nested_harvests(findings, settings, key, dropped, report)
    harvests = sampling.projected(findings, settings.samples or DEFAULT_SAMPLES, key, threads)
    return map(sampling.with_neighbour_weights, harvests) if settings.weights == "knn" else harvests


def _branch_rows(
    theory: Theory, target: str, harvest: Harvest, threads: int, advance: Callable[[int], None]
) -> Generator[Rows, None, dict[str, Any]]:
    branch, tally = harvest.branch, Tally(harvest)
    for block in harvest.blocks:
        local = participation(block.healthy.points, threads)
        if not tally.samples:
            first, starts = local, block.healthy.points[:: max(len(block) // TRAJECTORY_STARTS, 1)]
        yield from _sample_rows(branch, block, tally.samples, len(block) / harvest.size, local.local)
        tally.add(block)
        advance(tally.samples)
    names, piece = theory.couplings, branch.piece
    row = {
        "branch": branch.label,
        "theory": theory.name,
        "target": target,
        "dimension": piece.dimension,
        "dimension_method": "jacobian" if piece.cell is None else "exact",
        "participation_ratio": first.mean,
        "participation_neighbours": first.neighbours,
        "participation_ratios": first.ratios,
        "n_samples": tally.samples,
        "effective_samples": tally.effective_samples,
        "volume": tally.volume,
        "volume_error": tally.volume_error,
        "weight_method": harvest.method,
        "weight_reliability": harvest.reliability,
        "missed_share": tally.missed_share,
        "equations": [equation.text(names) for equation in piece.equations],
        "nonzero": [polynomial.text(names) for polynomial in piece.nonzero],
        "restriction": branch.restriction,
        "mass_formula": branch.mass_formula,
        "witness": branch.witness.text(names),
        "gauge_generators": branch.sieve.meter.theory.gauge_generators,
        "massless_polarisations": len(branch.helicities),
        "massless_helicities": list(branch.helicities),
    }
    yield Rows.one("branches", **row)
    if harvest.nested_threads is not None and len(harvest.nested_threads):
        yield nested_rows(branch.label, harvest.nested_threads)
    yield from trajectory_rows(theory, branch.label, starts[:TRAJECTORY_STARTS], partial(distance, piece))
    return row


def _sample_rows(
    branch: Branch, block: Draws, first: int, share: float, local: np.ndarray | None
) -> Iterator[Rows]:
    measured, numbers = block.healthy, first + np.arange(len(block))
    yield Rows(
        "samples",
        {
            "branch": branch.label,
            "sample": numbers,
            "couplings": measured.points,
            "weight": block.weights * (share / block.weights.sum()),
            "local_dimension": local,
            "residual": branch.sieve.residuals(measured.points),
        },
    )
    sectors = [b.sector for b, count in branch.sieve.meter.wanted for _ in range(count)]
    spins, parities = [sector.spin for sector in sectors], [sector.parity for sector in sectors]
    yield pole_rows(branch.label, numbers, spins, parities * len(block), measured.masses, measured.residues)


def _missed_share(stored: list[dict[str, Any]]) -> float | None:
    """By area, so over the branches of the largest dimension."""
    if not stored:
        return None
    largest = [row for row in stored if row["dimension"] == stored[0]["dimension"]]
    areas = [row["volume"] for row in largest]
    return float(np.average([row["missed_share"] for row in largest], weights=areas if all(areas) else None))
