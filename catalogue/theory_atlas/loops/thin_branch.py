"""The normals of a thin real branch, which two derivatives of the determinants do not always show."""

from collections.abc import Sequence
from functools import lru_cache

from flint import fmpq

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import echelon
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.algebra.polynomials.numbers import fraction
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.census.proof import prove
from theory_atlas.branches.content import content_of, generic_content
from theory_atlas.branches.relations.stored_piece import has_definite_mass_matrix
from theory_atlas.errors import InputError
from theory_atlas.loops.precision import Rationals, rationals
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import combined, pencil_of
from theory_atlas.wave.checks import require_surveyable
from theory_atlas.wave.operator import Sector


def thin_normals(theory: Theory, point: Sequence[fmpq]) -> list[Rationals] | None:
    """The gradients of the equations of the thin branch through these free couplings, if there is one.

    Only where the point has a definite mass matrix, which keeps the larger pieces' real points away.
    """
    try:
        require_surveyable(theory)
    except InputError:
        return None
    wave, generic = wave_operator(theory), generic_content(theory)
    definite = [s for s in wave.sectors if _is_pencil(s) and has_definite_mass_matrix(s, tuple(point))]
    if generic.gauge or not definite:
        return None
    content = content_of(wave, exact_spectrum(theory, list(map(fraction, point))))
    for cell, apart in _pieces(theory, content.target(generic)).items():
        equations = [each for each in cell.piece.equations if isinstance(each, Polynomial)]
        # With M definite, M + z K has as many poles as K has rank.
        if not any(each.exact(*point) for each in equations) and all(
            _kinetic_rank(each, cell.generic_point) <= content.massive.count(each.label) for each in definite
        ):
            return [rationals(each.exact_gradient(point)) for each in equations] if apart else None
    return None


def _is_pencil(sector: Sector) -> bool:
    one_kind = len({state.odd_rank for state in sector.states}) == 1
    return one_kind and sector.size > 1 and sector.coefficients.shape[1] == 3


def _kinetic_rank(sector: Sector, point: Sequence[fmpq]) -> int:
    return len(echelon(combined([point], pencil_of(sector, len(point))[:, 1])[0].tolist()))


@lru_cache(maxsize=64)
def _pieces(theory: Theory, target: str) -> dict[HealthyCell, str | None]:
    return prove(theory, target).pieces
