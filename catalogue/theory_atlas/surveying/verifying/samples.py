"""A branch's points: its witness, and its samples with their masses and residues."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.equations import (
    Equation,
    Floats,
    Polynomial,
    largest_residuals,
    parse_equation,
)
from theory_atlas.algebra.polynomials.evaluation import float_value
from theory_atlas.branches.content import Content, content_of, generic_content
from theory_atlas.branches.measuring.measured import EQUATION_TOLERANCE
from theory_atlas.branches.measuring.membership import PieceFilter
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.targets import PRIOR_TARGET, Target
from theory_atlas.branches.witnesses import interval
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.errors import InputError
from theory_atlas.spectra.batched.numerical import numerical_spectrum
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.surveying.verifying.claims import piece_to_solve
from theory_atlas.wave.build import wave_operator

_AGREEMENT = 1e-6
"""A stored value may differ by this, or by `_MARGIN` times its rounding error. Machines round differently."""
_MARGIN, _UNDECIDED = 100, 0.05
"""Where that allows more than the second, only exact arithmetic can tell a forged value."""
_EXACT_SAMPLES, _ISOLATED = 2, 1e-8
_RANK_SAMPLES = 9
_FORMULA_SAMPLES = 200
_FLAT = 1e-11

Poles = Mapping[str, np.ndarray]


def recheck_branch(
    theory: Theory,
    branch: Mapping[str, Any],
    couplings: Floats,
    poles: Poles,
    finder: PoleFinder | None = None,
) -> list[str]:
    """The problems found.

    `poles["sample"]` counts rows of `couplings`. A spelled-out target needs its `finder`.
    """
    try:
        equations = [parse_equation(text, theory.couplings) for text in branch["equations"] or ()]
        witness = Witness.from_text(branch["witness"], theory.couplings)
        target = branch["target"]
        if finder is None and target != PRIOR_TARGET:
            finder = PoleFinder.for_target(wave_operator(theory), target)
    except (ValueError, KeyError, TypeError, ZeroDivisionError) as error:
        return [f"its equations, witness or target cannot be read: {error}"]
    order = np.lexsort((poles["pole"], poles["sample"]))
    poles = {name: column[order] for name, column in poles.items()}
    return [
        *_witness_problems(theory, finder, equations, witness, branch),
        *_equation_problems(equations, couplings, branch["dimension"]),
        *_pole_problems(theory, finder, StoredPiece(branch["dimension"], equations), couplings, poles),
        *_formula_problems(theory, branch["mass_formula"], couplings, poles),
    ]


def _witness_problems(
    theory: Theory,
    finder: PoleFinder | None,
    equations: list[Equation],
    witness: Witness,
    branch: Mapping[str, Any],
) -> Iterator[str]:
    problem: str | None
    content = None
    if witness.solved and not witness.exact and finder is not None and len(equations) >= len(witness.solved):
        problem = interval.certify(theory, finder, equations, witness.point, witness.solved)
        content = replace(generic_content(theory), massive=Target.parse(branch["target"]).massive)
    elif not witness.is_inside(theory, StoredPiece(len(witness.point), equations)):
        problem = "it does not solve the equations"
    else:
        try:
            spectrum = exact_spectrum(theory, witness.exact or witness.point)
            problem, content = (
                None if spectrum.unitary else "it is not unitary",
                content_of(wave_operator(theory), spectrum),
            )
        except InputError as error:
            problem = str(error)
    if problem:
        yield f"the witness fails: {problem}"
    elif content:
        yield from _content_problems(content, generic_content(theory), branch)


def _content_problems(content: Content, generic: Content, branch: Mapping[str, Any]) -> Iterator[str]:
    if (
        content != generic
        if branch["target"] == PRIOR_TARGET
        else content.target(generic) != branch["target"]
    ):
        yield f"the witness fails: its particles are {content.target(generic)}"
    columns = {
        "gauge_generators": content.generators,
        "gauge_sectors": list(content.gauge),
        "massless_polarisations": len(content.polarisations),
        "massless_helicities": list(content.polarisations),
    }
    for name, value in columns.items():
        if branch.get(name) not in (None, value):
            yield f"{name} is {branch[name]}, but the witness has {value}"


def _formula_problems(theory: Theory, text: str | None, couplings: Floats, poles: Poles) -> Iterator[str]:
    if text is None:
        return
    try:
        columns = dict(zip(theory.couplings, couplings[:_FORMULA_SAMPLES].T, strict=True))
        values = [
            float_value(formula, columns) + 0 * couplings[:_FORMULA_SAMPLES, 0] for formula in text.split(";")
        ]
    except ValueError as error:
        yield f"its mass_formula cannot be read: {error}"
        return
    if len(values) * len(couplings) == len(poles["sample"]):
        stored = np.sort(poles["mass_squared"].reshape(len(couplings), -1)[:_FORMULA_SAMPLES], axis=1)
        # A long formula cancels badly near a branch's edge, so a few samples may miss.
        if (
            np.isclose(np.sort(np.transpose(values), axis=1), stored, rtol=_AGREEMENT, atol=0)
            .all(axis=1)
            .mean()
            >= 0.75
        ):
            return
    yield "its mass_formula does not give the masses of its samples"


def _equation_problems(equations: list[Equation], couplings: Floats, dimension: int) -> Iterator[str]:
    rank = 0
    if equations:
        off = largest_residuals(equations, couplings) > EQUATION_TOLERANCE
        if off.any():
            yield f"{off.sum():,} sample(s) miss the equations by more than {EQUATION_TOLERANCE:g}"
            return
        spread = couplings[:: max(len(couplings) // _RANK_SAMPLES, 1)]  # Neighbours may share one chain.
        normals = np.stack([equation.gradient(spread) for equation in equations], axis=1)
        lengths = np.linalg.norm(normals, axis=2, keepdims=True)
        # An inherited equation can be flat on the whole branch, and then its gradient is only rounding.
        noise = _FLAT * np.stack([_steepest(each, spread) for each in equations], axis=1)[..., None]
        normals /= np.where(lengths > noise, lengths, np.inf)
        rank = int(np.median(np.linalg.matrix_rank(normals, tol=1e-9)))
    if couplings.shape[1] - rank != dimension:
        yield f"the equations give dimension {couplings.shape[1] - rank}, not {dimension}"


def _steepest(equation: Equation, points: Floats) -> Floats:
    """The size of a gradient in which nothing cancels."""
    if isinstance(equation, Polynomial):
        absolute = equation.exact.context().from_dict(
            {at: abs(c) for at, c in equation.exact.to_dict().items()}
        )
        return np.linalg.norm(Polynomial(absolute).gradient(np.abs(points)), axis=1)
    sizes = (abs(float(w)) * np.linalg.norm(matrix.gradient(points), axis=1) for w, matrix in equation.terms)
    return np.sum(list(sizes), axis=0)


def _pole_problems(
    theory: Theory, finder: PoleFinder | None, stored_piece: StoredPiece, couplings: Floats, poles: Poles
) -> Iterator[str]:
    """Measure every sample again, and look for the poles of a few in exact spectra."""
    if finder is None:
        spectra = numerical_spectrum(theory)(couplings)
        values = {"mass_squared": spectra.mass_squared, "residue": spectra.residue}
        judged, healthy, errors = ~spectra.flagged, spectra.unitary, np.zeros(len(couplings))
        exactly = [*range(len(couplings))][:_EXACT_SAMPLES]
    else:
        meter = PieceFilter(finder, piece_to_solve(stored_piece, couplings.shape[1])).meter
        measured = replace(meter, accuracy=_UNDECIDED / _MARGIN).measure(couplings)
        values = {"mass_squared": measured.masses, "residue": measured.residues}
        judged, healthy, errors = measured.errors < _UNDECIDED / _MARGIN, measured.is_healthy, measured.errors
        # Rounding brings further poles into an exact spectrum. Far away, they leave the others alone.
        # But it may break a gauge symmetry, and that can move any pole of its sector.
        is_firm = not any(sector.count and sector.gauge_modes for sector in meter.sectors)
        isolated = np.flatnonzero(is_firm & (meter.unwanted(measured) < _ISOLATED))
        exactly = [*isolated[:_EXACT_SAMPLES], *np.flatnonzero(~judged)]
    if values["residue"].size != len(poles["sample"]):
        yield f"its samples should have {values['residue'].shape[1]} pole(s) each"
        return
    if (sick := (judged & ~healthy) | ~np.isfinite(couplings).all(axis=1)).any():
        yield f"{sick.sum():,} sample(s) are not healthy solutions when measured again"
        return
    allowed = np.maximum(_AGREEMENT, _MARGIN * np.where(judged, errors, 0.0))[:, None]
    for name, column in values.items():
        stored, found = (np.sort(each.reshape(column.shape), axis=1) for each in (poles[name], column))
        if (differ := judged & ~np.isclose(stored, found, rtol=allowed, atol=0).all(axis=1)).any():
            yield f"{differ.sum():,} sample(s) have a {name} that does not follow from their couplings"
            return
    for row in exactly if len(poles["sample"]) else ():
        exact = exact_spectrum(theory, [Fraction(value) for value in couplings[row]]).poles
        mine = poles["sample"] == row
        for spin, mass in zip(poles["spin"][mine], poles["mass_squared"][mine], strict=True):
            if not any(
                p.healthy and p.spin == spin and np.isclose(p.mass_squared, mass, rtol=1e-4, atol=0)
                for p in exact
            ):
                yield f"an exact spectrum has no healthy pole of spin {spin} at the stored m^2 = {mass:.6g}"
                return
