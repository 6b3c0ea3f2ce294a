"""The twin of `theory-atlas loop`."""

import logging
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from theory_atlas.actions.couplings.points import Point, parse_point, rereadable
from theory_atlas.actions.couplings.tadpoles import require_solution
from theory_atlas.actions.theory import Theory
from theory_atlas.api.couplings import choice_in
from theory_atlas.api.theories import in_other_signature, is_label, labelled, load_theory
from theory_atlas.errors import InputError
from theory_atlas.loops.results import LoopShifts
from theory_atlas.loops.shifts import loop_model

if TYPE_CHECKING:
    from theory_atlas.store.atlas import AtlasSource

_log = logging.getLogger(__name__)


def loop(
    theory: str | Path | Theory,
    at: Point = "",
    basis: str | Path | Theory | None = None,
    signature: str | None = None,
    *,
    atlas: "AtlasSource" = None,
) -> LoopShifts:
    """The one-loop shifts of the couplings of `basis`, by default the general action of the theory's fields.

    `at` gives the couplings; an interaction coupling that is left out is 0. The first call for a
    theory prepares its diagrams, and later calls reuse them.

    Args:
        theory: A theory file, a PSALTer script, a built-in name, a `Theory`, or a branch's label, which
            stands for its witness unless `at` has its free couplings.
        at: The couplings: text such as "t1=-1,t2=1/2", a mapping, or values in their order.
        basis: The theory in whose operators the shifts are written. If it declares no signature, it is
            read in that of `theory`.
        signature: The one in which `theory` is written, if it declares none: "+---" or "-+++".
        atlas: Where to look for a label.
    Returns:
        The shifts, and their part that leaves the branch.
    """
    loaded, point = _with_point(theory, at, signature, atlas)
    optional = loaded.interaction_couplings
    if off := [
        name for name, value in zip(optional, point[len(loaded.couplings) :], strict=True) if not value
    ]:
        _log.info("Interaction couplings at 0: %s.", ", ".join(off))
    if basis is not None:
        basis = load_theory(basis)
        if basis.signature != loaded.signature:
            basis = in_other_signature(basis) or basis
    return loop_model(loaded, basis).at(point)


def _with_point(
    source: str | Path | Theory, at: Point, signature: str | None, atlas: "AtlasSource"
) -> tuple[Theory, tuple[Fraction, ...]]:
    """The free couplings come first, and then those of the interactions."""
    if is_label(source):
        theory, branch = labelled(str(source), signature, atlas)
        at, others = rereadable(at), theory.interaction_couplings
        with suppress(InputError):
            strengths, witness = parse_point(others, at, others), choice_in(theory, branch, "", None)
            if witness.point and not witness.is_approximate:
                return theory, witness.point + strengths
    theory = load_theory(source, signature, atlas=atlas)
    if theory.steps:
        require_solution(theory)
    others = theory.interaction_couplings
    return theory, parse_point(theory.couplings + others, at, others)
