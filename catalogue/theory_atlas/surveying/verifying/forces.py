"""The columns of static forces and accidental symmetries, worked out again."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from theory_atlas.algebra.polynomials.basics import ring
from theory_atlas.algebra.polynomials.evaluation import float_value
from theory_atlas.branches.targets import PRIOR_TARGET
from theory_atlas.spectra.consistency.verdict import accidental_symmetry
from theory_atlas.spectra.exchange.alphas import Floats, pole_alphas
from theory_atlas.spectra.exchange.on_branches import COLUMNS, force_columns
from theory_atlas.surveying.verifying.claims import Row, SearchClaims

_TOLERANCE = 1e-5
"""Relative. The strengths of the worst conditioned poles repeat to about 1e-7."""


def force_problems(claims: SearchClaims, row: Row, points: Floats, poles: Mapping[str, Any]) -> Iterator[str]:
    """`poles` are as for `pole_alphas`, with `alpha`. Rows from before these columns have only nulls."""
    theory, stored = claims.theory, np.asarray(poles["alpha"], float)
    verdict = row["accidental_symmetry"]
    if verdict is not None and verdict != accidental_symmetry(theory, *_couplings(claims, row)):
        yield "its accidental_symmetry does not follow from the theory"
    if all(row[name] is None for name in COLUMNS) and np.isnan(stored).all():
        return
    fresh = force_columns(theory, *_couplings(claims, row))
    columns = dict(zip(theory.couplings, points.T, strict=True))

    def is_right(name: str) -> bool:
        if row[name] == fresh[name] or not all(isinstance(each[name], str) for each in (row, fresh)):
            return bool(row[name] == fresh[name])
        try:  # On a curved branch one function has many formulas.
            return _close(*(float_value(each[name], columns) for each in (row, fresh)))
        except ValueError:
            return False

    yield from (f"its {name} does not follow from the theory" for name in COLUMNS if not is_right(name))
    alphas = pole_alphas(theory, {**row, **fresh}, points, poles)
    if not _close(stored, np.nan if alphas is None else alphas):
        yield "the alpha of a pole does not follow from its couplings"


def _close(stored: Any, fresh: Any) -> bool:
    return bool(np.allclose(stored, fresh, rtol=_TOLERANCE, atol=0, equal_nan=True))


def _couplings(claims: SearchClaims, row: Row) -> tuple[Any, ...]:
    if (cell := claims.cell(row)) and cell.chart:
        return cell.chart.numerators, cell.chart.denominator
    return (ring(len(claims.theory.couplings)).gens(),) if row["target"] == PRIOR_TARGET else ()
