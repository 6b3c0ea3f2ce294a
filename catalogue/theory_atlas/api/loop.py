"""The twin of `theory-atlas loop`."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from theory_atlas.action.points import parse_point
from theory_atlas.action.theory import Theory
from theory_atlas.api.theories import load_theory
from theory_atlas.loops.results import LoopShifts
from theory_atlas.loops.shifts import loop_model

_log = logging.getLogger(__name__)


def loop(
    theory: str | Path | Theory,
    at: str | Mapping[str, Any] | Iterable[Any] = "",
    basis: str | Path | Theory | None = None,
) -> LoopShifts:
    """The one-loop shifts of the couplings of `basis`, by default the general action of the theory's fields.

    `at` gives the couplings; an interaction coupling that is left out is 0. The first call for a
    theory prepares its diagrams, and later calls reuse them.
    """
    loaded = load_theory(theory)
    optional = loaded.interaction_couplings
    point = parse_point(loaded.couplings + optional, at, optional)
    if off := [
        name for name, value in zip(optional, point[len(loaded.couplings) :], strict=True) if not value
    ]:
        _log.info("Interaction couplings at 0: %s.", ", ".join(off))
    return loop_model(loaded, None if basis is None else load_theory(basis)).at(point)
