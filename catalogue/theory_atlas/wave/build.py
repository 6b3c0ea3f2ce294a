"""From a theory's terms to its exact wave operator, by evaluation on states in the rest frame."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from theory_atlas.actions.theory import Field, Monomial, Term, Theory
from theory_atlas.wave.components import quadratic_form
from theory_atlas.wave.operator import Sector, State, WaveOperator
from theory_atlas.wave.states import multiplets
from theory_atlas.wave.subspaces import Integers

RestFrameForm = dict[tuple[Monomial, tuple[int, ...]], NDArray[np.object_]]


def rest_frame_form(
    fields: Sequence[Field], terms: Iterable[Term], *, irreducible: bool = False
) -> RestFrameForm:
    """The terms between all multiplets. It is empty exactly when they add up to a total derivative."""
    return quadratic_form(
        terms,
        {field.name: multiplets(field, irreducible=irreducible).tensors for field in fields},
        [[1, 0, 0, 0]],
    )


@lru_cache(maxsize=64)
def wave_operator(theory: Theory, *, irreducible: bool = False) -> WaveOperator:
    """The wave operator of the free theory, one block for each sector.

    With `irreducible`, each state lies in one Lorentz representation. The determinants are then shorter.
    """
    form = rest_frame_form(theory.fields, theory.terms, irreducible=irreducible)
    monomials = _monomials(theory, {monomial for monomial, _ in form})
    states, spins = _states(theory.fields, irreducible)
    degree = max((power for _, (power,) in form), default=0)
    joined = np.zeros((len(states), len(states)), dtype=bool)
    for matrix in form.values():
        joined |= matrix.astype(bool)

    sectors = []
    for spin in sorted(set(spins)):
        even, odd = (
            [i for i, state in enumerate(states) if (spins[i], state.parity) == (spin, parity)]
            for parity in (1, -1)
        )
        mixed = joined[np.ix_(even, odd)].any()
        groups: dict[int | None, list[int]] = {None: even + odd} if mixed else {1: even, -1: odd}
        for parity, members in groups.items():
            if members:
                blocks = _blocks(form, monomials, degree, members)
                sectors.append(Sector(spin, parity, tuple(states[i] for i in members), blocks))
    return WaveOperator(theory.couplings, monomials, tuple(sectors))


def sector_tensors(fields: Sequence[Field], sector: Sector) -> list[tuple[Field, Integers]]:
    """The field and the rest-frame tensor of each of its states, in order."""
    by_name = {field.name: field for field in fields}
    return [(by_name[x.field], multiplets(by_name[x.field]).tensors[x.multiplet]) for x in sector.states]


def _monomials(theory: Theory, present: set[Monomial]) -> tuple[Monomial, ...]:
    linear = tuple(((name, 1),) for name in theory.couplings)
    if present <= set(linear):
        return linear
    return (*(monomial for monomial in linear if monomial in present), *sorted(present - set(linear)))


def _states(fields: Sequence[Field], irreducible: bool) -> tuple[list[State], list[int]]:
    states, spins = [], list[int]()
    for field in fields:
        found = multiplets(field, irreducible=irreducible)
        for n, tensor in enumerate(found.tensors):
            parity, norm = found.parities[n] * (-1) ** field.pseudo, Fraction(int(np.sum(tensor**2)))
            states.append(State(field.name, n, parity, field.rank % 2 == 1, norm))
        spins += found.spins
    return states, spins


def _blocks(
    form: RestFrameForm, monomials: Sequence[Monomial], degree: int, members: Sequence[int]
) -> NDArray[np.object_]:
    blocks = np.full((len(monomials), degree + 1, len(members), len(members)), Fraction(0), dtype=object)
    position = {monomial: m for m, monomial in enumerate(monomials)}
    for (monomial, (power,)), matrix in form.items():
        blocks[position[monomial], power] = matrix[np.ix_(members, members)]
    blocks.flags.writeable = False
    return blocks
