"""The twin of `theory-atlas consistency`."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from theory_atlas.actions.couplings.conditions import Where
from theory_atlas.actions.couplings.points import Point, given_values, is_by_name, parse_point, rereadable
from theory_atlas.actions.couplings.substitution import substitution
from theory_atlas.algebra.polynomials.numbers import fraction, rational
from theory_atlas.api.couplings import choice_in
from theory_atlas.api.names import Source, find_theory
from theory_atlas.errors import InputError
from theory_atlas.spectra.consistency.interacting import has_interactions
from theory_atlas.spectra.consistency.verdict import Consistency, consistency_at, generic_values

if TYPE_CHECKING:
    from theory_atlas.store.atlas import AtlasSource


def consistency(
    theory: Source,
    at: Point = "",
    *,
    where: Where | None = None,
    signature: str | None = None,
    atlas: "AtlasSource" = None,
) -> Consistency:
    """Whether the interactions break a gauge symmetry of the quadratic action, at third or fourth order.

    Args:
        theory: As for `spectrum`. It needs a `geometry`, `interactions`, or a series in its fields.
        at: Couplings, as for `spectrum`. Given by name, any that is left out is generic.
        where: Equations such as "r1=0, r4=r3/2", which may hold the couplings of the interactions too.
        signature: "+---" or "-+++", for a file or script that declares none.
        atlas: Where to look for a stored name or a label.
    Returns:
        The order, the sectors and the vertices that show it, and the conditions on free cubic couplings.
    """
    loaded, branch = find_theory(theory, atlas, signature)
    if not has_interactions(loaded):
        raise InputError(f"{loaded.name} has no interactions: its file needs `interactions` or a `geometry`")
    names, point = loaded.couplings + loaded.interaction_couplings, None
    whole = replace(loaded, couplings=names, interaction_couplings=())
    if branch is None:
        family = substitution(whole, where)
    else:
        family, point, certified = choice_in(loaded, branch, at, where)
        if certified and sum(consistency(loaded).gauge.values()) != branch["gauge_generators"]:
            raise InputError(
                f"{branch['branch']} has no rational witness, and only an exact point has its symmetry"
            )
    given = {} if branch else _given(family.free, "" if at is None else at, loaded.interaction_couplings)
    generic = [name for name in family.free if name not in given and point is None]
    values = generic_values(generic) | {name: rational(value) for name, value in given.items()}
    if branch is None and loaded.interactions:  # Conditions on the cubic couplings are in those left free.
        family.parent_point([fraction(values[name]) for name in family.free])
        return consistency_at(family.theory, values, generic)
    point = family.parent_point([fraction(values[name]) for name in family.free]) if point is None else point
    others = generic_values(loaded.interaction_couplings, 2)
    values = dict(zip(family.parent.couplings, map(rational, point), strict=True)) | others
    found = consistency_at(whole, values, list(others))
    return replace(found, generic=(*generic, *others))


def _given(names: Sequence[str], at: Point, of_vertices: Sequence[str]) -> dict[str, Fraction]:
    if (at := rereadable(at)) and not is_by_name(at):
        parse_point(names, at, of_vertices)  # Without names, a value that is missing is likely a slip.
    return given_values(names, at, names)
