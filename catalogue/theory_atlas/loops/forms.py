"""Quadratic actions between the multiplets at rest, as polynomials in the momentum κ."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from flint import fmpq

from theory_atlas.actions.tensors.terms import require_denominators
from theory_atlas.actions.theory import Field, Monomial, Term
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.loops.precision import ONE, Precision, rationals
from theory_atlas.loops.states import PLANE, Multiplet
from theory_atlas.wave.integers import matmul
from theory_atlas.wave.vertices import vertices


class Place(NamedTuple):
    """The coefficient of κ^power between two multiplets of one spin, with row <= column.

    The row's wave has momentum -κ and the column's +κ, so transposing gives a sign (-1)^power.
    """

    row: int
    column: int
    power: int


Form = dict[Place, fmpq]
"""The second derivative of an action with respect to its fields. Zeros are left out."""


def quadratic_forms(
    fields: Sequence[Field], states: Sequence[Multiplet], terms: Iterable[Term]
) -> dict[Monomial, Form]:
    """What multiplies each product of couplings, where that is not a total derivative."""
    of_field = [
        [a for a, state in enumerate(states) if state.field == number] for number in range(len(fields))
    ]
    tensors = [np.array([states[a].members[0] for a in numbers]) for numbers in of_field]
    forms: dict[Monomial, Form] = defaultdict(dict)
    for vertex in vertices(fields, terms, PLANE):
        for legs in vertex.orderings():
            first, second = legs.fields
            matrix = legs.at([(-1, 0), (1, 0)], [4 ** fields[number].rank for number in legs.fields])
            between = matmul(matmul(tensors[first], matrix), tensors[second].T)
            for i, j in np.argwhere(between).tolist():
                place = Place(of_field[first][i], of_field[second][j], vertex.derivatives)
                if place.row <= place.column:
                    forms[vertex.monomial][place] = rational(vertex.scale) * int(between[i, j])
    return dict(forms)


def combine(weighted: Iterable[tuple[fmpq, Form]]) -> Form:
    total: Form = {}
    for weight, form in weighted:
        for place, value in form.items():
            total[place] = total[place] + weight * value if place in total else weight * value
    return {place: value for place, value in total.items() if value}


def cleaned(form: Form, scale: fmpq, precision: Precision) -> Form:
    if precision.bits is None:
        return form
    values = precision.clean(rationals(list(form.values())), scale)
    return {place: value for place, value in zip(form, values, strict=True) if value}


def squared_unit(states: Sequence[Multiplet], place: Place) -> fmpq:
    """What a unit coefficient adds to the sum of squares of the wave operator's orthonormal components."""
    row, column = states[place.row], states[place.column]
    return fmpq((2 * row.spin + 1) * (1 if row is column else 2), 4 * row.norm * column.norm)


def monomial_value(monomial: Monomial, values: Mapping[str, fmpq]) -> fmpq:
    require_denominators([monomial], values)
    return prod((values[name] ** power for name, power in monomial), start=ONE)


def monomial_product(monomials: Iterable[Monomial]) -> Monomial:
    powers: dict[str, int] = defaultdict(int)
    for monomial in monomials:
        for name, power in monomial:
            powers[name] += power
    return tuple(sorted((name, power) for name, power in powers.items() if power))


def monomial_text(monomial: Monomial) -> str:
    return "*".join(name if power == 1 else f"{name}^{power}" for name, power in monomial) or "1"
