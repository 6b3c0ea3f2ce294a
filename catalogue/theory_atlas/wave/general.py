"""The general quadratic action of a field content, or of a geometry."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, count, islice

from theory_atlas.actions import limits
from theory_atlas.actions.files.declarations import require_distinct, theory_name
from theory_atlas.actions.files.field_content import field_kind
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.files.writers import describe_field, with_source
from theory_atlas.actions.geometry.geometries import CURVATURE, Geometry, read_geometry
from theory_atlas.actions.geometry.invariants import invariants
from theory_atlas.actions.names import name_key
from theory_atlas.actions.tensors.contractions import contractions
from theory_atlas.actions.theory import MOSTLY_MINUS, Field, Term, Theory
from theory_atlas.errors import InputError
from theory_atlas.wave.independence import relations

DEFAULT_DERIVATIVES = 2


def general_action(
    fields: Sequence[Field],
    *,
    derivatives: int = DEFAULT_DERIVATIVES,
    parity_odd: bool = False,
    name: str | None = None,
) -> Theory:
    """One coupling for each independent operator with at most so many derivatives, modulo total derivatives.

    The couplings t1, t2, ... rise with the number of derivatives; within one number, the
    parity-even operators come first.
    """
    if type(derivatives) is not int or not 0 <= derivatives <= limits.MAX_DERIVATIVES:
        raise InputError(
            f"the number of derivatives must be from 0 to {limits.MAX_DERIVATIVES}, not {derivatives!r}"
        )
    require_distinct([field.name for field in fields])
    name = _default_name(fields, derivatives, parity_odd) if name is None else theory_name(name)

    operators: list[Term] = []
    for order in range(derivatives + 1):
        for epsilon in (False, True) if parity_odd else (False,):
            for left, right in combinations_with_replacement(fields, 2):
                operators += _independent(left, right, order, epsilon)
                if len(operators) > limits.MAX_COUPLINGS:
                    raise InputError(
                        f"the general action is past the limit of {limits.MAX_COUPLINGS:,} couplings; "
                        "take fewer fields or fewer derivatives"
                    )

    taken = {name_key(field.name) for field in fields}
    couplings = tuple(islice((f"t{n}" for n in count(1) if f"t{n}" not in taken), len(operators)))
    terms = tuple(replace(term, monomial=((c, 1),)) for c, term in zip(couplings, operators, strict=True))
    content = " and ".join(f"{field.name} ({describe_field(field)})" for field in fields)
    description = (
        f"The general {'' if parity_odd else 'parity-even '}quadratic action of {content}, "
        f"with up to {derivatives} derivative{'s' * (derivatives != 1)}."
    )
    return with_source(Theory(name, tuple(fields), couplings, terms, description=description))


def geometric_action(geometry: str, *, parity_odd: bool = False, name: str | None = None) -> Theory:
    """One coupling for each scalar up to curvature squared whose quadratic action is independent.

    The parity-even scalars come first.
    """
    space = read_geometry(geometry)
    name = f"general-{space.name}{'-odd' * parity_odd}" if name is None else theory_name(name)
    scalars = list(invariants(space, epsilon=False))
    scalars += invariants(space, epsilon=True) if parity_odd else ()
    spanning = _of_scalars(space, scalars, name, "")
    operators: dict[str, list[Term]] = {coupling: [] for coupling in spanning.couplings}
    for term in spanning.terms:
        operators[term.monomial[0][0]].append(term)
    dependent = relations(spanning.fields, list(operators.values()))
    highest = CURVATURE if CURVATURE in space.has else space.has[0]
    description = (
        f"The general {'' if parity_odd else 'parity-even '}action of the {space.name} geometry, "
        f"up to {highest} squared."
    )
    return _of_scalars(
        space, [text for n, text in enumerate(scalars) if n not in dependent], name, description
    )


def _of_scalars(geometry: Geometry, scalars: Sequence[str], name: str, description: str) -> Theory:
    couplings = [f"t{n}" for n in range(1, len(scalars) + 1)]
    keys = {"name": name, "description": description, "geometry": geometry.name, "signature": MOSTLY_MINUS}
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    body = "\n+ ".join(f"{coupling} {scalar}" for coupling, scalar in zip(couplings, scalars, strict=True))
    lines += [f"couplings = {json.dumps(couplings)}", f"lagrangian = '''\n  {body}\n'''\n"]
    return parse_theory("\n".join(lines))


def _independent(left: Field, right: Field, order: int, epsilon: bool) -> list[Term]:
    candidates = contractions(left, right, order, epsilon=epsilon)
    dependent = relations(list(dict.fromkeys((left, right))), [[term] for term in candidates])
    return [term for n, term in enumerate(candidates) if n not in dependent]


def _default_name(fields: Sequence[Field], derivatives: int, parity_odd: bool) -> str:
    content = "+".join(field_kind(field) for field in fields)
    if len(content) > limits.MAX_NAME_LENGTH // 2:
        content = f"{len(fields)}-fields-{hashlib.sha256(content.encode()).hexdigest()[:8]}"
    order = f"-d{derivatives}" if derivatives != DEFAULT_DERIVATIVES else ""
    return f"general-{content}{order}{'-odd' * parity_odd}"
