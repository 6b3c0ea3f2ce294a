"""A tuned theory's unitary prior, as the rows of a branch with the target `any`."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import OverBudget, ring
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.real.signs import Factor
from theory_atlas.branches.content import generic_content
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.targets import PRIOR_TARGET
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.errors import AtlasError, InputError
from theory_atlas.numerics.padding import Floats
from theory_atlas.sampling.blocks import cut_into_blocks
from theory_atlas.sampling.participation import Participation, participation
from theory_atlas.sampling.priors.choice import PriorSampling, start_sampling
from theory_atlas.sampling.settings import PriorSettings
from theory_atlas.spectra.batched.floats import SIGN_TOLERANCE
from theory_atlas.spectra.batched.numerical import numerical_spectrum
from theory_atlas.spectra.consistency.verdict import accidental_symmetry
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.spectra.exchange.on_branches import force_columns
from theory_atlas.spectra.particles import Spectrum, sector_order
from theory_atlas.spectra.symbolic.spectrum import UnitaryRegion
from theory_atlas.statuses import DropCause, Status
from theory_atlas.surveying.tasks.classics import known_as
from theory_atlas.surveying.tasks.rows import (
    Rows,
    branch_row,
    nested_rows,
    pole_rows,
    sample_rows,
    with_alphas,
)
from theory_atlas.surveying.tasks.trajectories import Origin, trajectory_rows
from theory_atlas.wave.characteristic import generic_point
from theory_atlas.wave.gauge.transformations import gauge_transformations
from theory_atlas.wave.redefinitions import essential_dimension

_TRAJECTORY_STARTS = 4
_WITNESS_CANDIDATES = 200
_STORED_TOLERANCE = 1e-7
_CLIMB_SHARE = 0.5


def prior_rows(
    theory: Theory,
    *,
    samples: int,
    seed: int,
    method: str = "auto",
    exponent: float = 0.5,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Rows]:
    """Equally weighted samples, uniform in the arctangent of each coupling over the unitary region."""
    started = time.perf_counter()
    PriorSettings(samples, seed, method, exponent)
    if not theory.couplings:
        raise InputError(f"{theory.name} has no couplings, so it has no prior")
    report = progress or (lambda share: None)
    search = {"theory": theory.name, "target": PRIOR_TARGET}
    region = UnitaryRegion(theory)
    if reason := _proof_of_no_volume(region):
        seconds = time.perf_counter() - started
        yield Rows.one("searches", **search, status=Status.SICK, reason=reason, proved=True, seconds=seconds)
        return

    sampling = start_sampling(
        theory, samples, seed, method, exponent, lambda done: report(_CLIMB_SHARE * done)
    )
    if sampling.fraction:
        yield from _branch_rows(theory, region, sampling, samples, report)
        status, reason = Status.FOUND, f"unitary fraction {sampling.fraction:.4g} ± {sampling.error:.2g}"
        if not sampling.nested:
            reason += ", by direct draws, which need no likelihood and no exponent"
    elif _is_ever_unitary(region):
        raise AtlasError(
            f"{theory.name}: it has a unitary region, which `spectrum` gives, too small to sample this way"
        )
    else:
        status = Status.SICK if sampling.nested else Status.NONE_FOUND
        reason = f"none found: {sampling.why_empty()}"
    dropped = dict(sampling.direct.dropped)
    if unused := sampling.attempts - sum(dropped.values()) - samples * (status == Status.FOUND):
        dropped[DropCause.DEAD_POINT if sampling.nested else DropCause.SURPLUS] = unused
    yield Rows.one(
        "searches",
        **search,
        status=status,
        reason=reason,
        proved=status == Status.FOUND,
        attempts=sampling.attempts,
        dropped=dropped,
        missed_share=sampling.missed_share,
        seconds=time.perf_counter() - started,
    )


def _is_ever_unitary(region: UnitaryRegion) -> bool | None:
    try:
        return region.ever_unitary
    except OverBudget:
        return None


def _proof_of_no_volume(region: UnitaryRegion) -> str | None:
    verdict = _is_ever_unitary(region)
    if verdict is None and numerical_spectrum(region.spectrum.theory).always_sick:
        return "at generic couplings the propagator has a double or higher pole"
    if verdict is not False:
        return None
    needs = [f"{name} needs {text} > 0" for text, name in region.named_conflict() if text != "-1"]
    return "proved: " + (
        "; ".join(needs) or "at generic couplings there is a ghost, a tachyon or a double pole"
    )


def _exact_columns(theory: Theory, region: UnitaryRegion) -> dict[str, Any]:
    names, content = theory.couplings, generic_content(theory)
    columns = {
        "nonzero": [],
        "gauge_generators": content.generators,
        "gauge_sectors": list(content.gauge),
        "gauge_transformations": gauge_transformations(theory, ring(len(names)).gens())
        if content.gauge
        else [],
        "essential_dimension": essential_dimension(theory, generic_point(len(names))),
        "known_as": known_as(theory, content, StoredPiece(len(names))),
        "accidental_symmetry": accidental_symmetry(theory, ring(len(names)).gens()),
        **force_columns(theory, ring(len(names)).gens()),
    }
    with suppress(OverBudget):
        if region.inequalities is not None:
            columns["nonzero"] = [factor.numerical.text(names) for factor in region.nonzero]
            columns["inequalities"] = [each.text(names) for each in region.inequalities]
    return columns


def _branch_rows(
    theory: Theory,
    region: UnitaryRegion,
    sampling: PriorSampling,
    samples: int,
    report: Callable[[float], None],
) -> Iterator[Rows]:
    label = f"{theory.name}.{PRIOR_TARGET}.{len(theory.couplings)}.a"
    spectrum, columns = numerical_spectrum(theory), _exact_columns(theory, region)
    start = _CLIMB_SHARE if sampling.nested else 0.0
    blocks = cut_into_blocks(
        sampling.batches(), samples, lambda parts, n: np.split(np.concatenate(parts), [n]), np.inf
    )
    first: tuple[Floats, Participation] | None = None
    done = 0
    for points, _ in blocks:
        numbers, done = done + np.arange(len(points)), done + len(points)
        report(start + (1 - start) * done / samples)
        neighbourhoods = participation(np.arctan(points), on_sphere=False)
        first = first or (points, neighbourhoods)
        yield sample_rows(label, numbers, points, 1 / samples, neighbourhoods.local, 0.0)
        if spectrum.spins:
            yield with_alphas(_pole_rows(theory, label, numbers, points), theory, columns, points)

    assert first is not None
    points, neighbourhoods = first
    missed = sampling.missed_fraction
    yield branch_row(
        neighbourhoods,
        spectrum.generic.massless.helicities,
        branch=label,
        theory=theory.name,
        target=PRIOR_TARGET,
        dimension=len(theory.couplings),
        dimension_method="open_set",
        n_samples=samples,
        effective_samples=sampling.effective_samples(samples),
        volume=sampling.fraction,
        volume_error=float(np.hypot(sampling.error, missed)),
        sampler=sampling.method,
        weight_method=sampling.method,
        weight_reliability="rough" if missed > sampling.error else sampling.reliability,
        missed_share=sampling.missed_share,
        equations=[],
        mass_formula="; ".join(spectrum.mass_formulas or ()) or None,
        witness=_witness(theory, points[:_WITNESS_CANDIDATES], region.nonzero if columns["nonzero"] else []),
        **columns,
    )

    if sampling.nested:
        yield nested_rows(label, sampling.nested.threads())

    yield from trajectory_rows(
        theory, Origin(label, points[:_TRAJECTORY_STARTS], partial(outside_prior, theory))
    )


def outside_prior(theory: Theory, path: Floats) -> Floats:
    """1 where a point is surely not unitary, and 0 elsewhere."""
    spectra = numerical_spectrum(theory)(path, SIGN_TOLERANCE)
    return 1.0 - (spectra.unitary | spectra.flagged)


def _pole_rows(theory: Theory, label: str, numbers: np.ndarray, points: Floats) -> Rows:
    spectrum = numerical_spectrum(theory)
    spectra = spectrum(points, _STORED_TOLERANCE)
    masses, residues = spectra.mass_squared, spectra.residue
    sectors = [sector_order(*sector) for sector in zip(spectrum.spins, spectrum.parities, strict=True)]
    order = np.lexsort((masses, np.broadcast_to([sectors.index(s) for s in sectors], masses.shape)))
    masses, residues = np.take_along_axis(masses, order, 1), np.take_along_axis(residues, order, 1)
    parities = list(spectrum.parities) * len(points)
    count = len(sectors)
    for row in np.flatnonzero(spectra.flagged):
        exact = _confirmed(theory, [Fraction(x) for x in points[row]])
        masses[row], residues[row] = zip(
            *((pole.mass_squared, pole.residue) for pole in exact.poles), strict=True
        )
        parities[row * count : (row + 1) * count] = [pole.parity for pole in exact.poles]
    return pole_rows(label, numbers, spectrum.spins, parities, masses, residues)


def _witness(theory: Theory, points: Floats, nonzero: list[Factor]) -> str:
    """The simplest unitary point found by rounding samples to fractions."""
    point = [Fraction(x) for x in points[0]]
    for digits in range(16):
        rounded = [[Fraction(x).limit_denominator(10**digits) for x in row] for row in points]
        unitary = np.flatnonzero(
            numerical_spectrum(theory)(np.array(rounded, dtype=float), SIGN_TOLERANCE).unitary
        )
        clear = [rounded[i] for i in unitary if all(f.exact(*map(rational, rounded[i])) for f in nonzero)]
        if clear:
            point = min(clear, key=lambda row: sum(len(str(abs(x))) for x in row))
            break
    _confirmed(theory, point)
    return Witness(tuple(point)).text(theory.couplings)


def _confirmed(theory: Theory, point: list[Fraction]) -> Spectrum:
    exact = exact_spectrum(theory, point)
    if not exact.unitary or tuple(pole.spin for pole in exact.poles) != numerical_spectrum(theory).spins:
        raise AtlasError(
            f"{theory.name}: the exact spectrum contradicts the sampler at {[float(x) for x in point]}"
        )
    return exact
