"""The states of the sectors, boosted along z to a momentum that reaches the light cone as s goes to 0."""

from dataclasses import replace
from functools import cache, lru_cache, reduce

import numpy as np

from theory_atlas.actions.theory import Field, Theory
from theory_atlas.algebra.polynomials.basics import echelon
from theory_atlas.wave.blocks import sector_block
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.components import EPSILON
from theory_atlas.wave.states import multiplets
from theory_atlas.wave.subspaces import on_each_slot

Boosted = dict[tuple[str, int], tuple[int, int]]
"""For each field and light-cone component, a value and the power of k that multiplies it."""

_LIGHT_CONE = np.array([[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0], [1, 0, 0, -1]])


@lru_cache(maxsize=256)
def boosted_states(theory: Theory, helicity: int) -> dict[str, list[list[Boosted]]]:
    """By the label of each irreducible sector that has this helicity, its states in each real polarisation.

    They are scaled by k so that the operator between them is the sector's symmetric form, times s where
    the spin less the helicity is odd. Every power of k is then even.
    """
    components = {field.name: _components(replace(field, name=""), helicity) for field in theory.fields}
    found = {}
    for sector in (s for s in wave_operator(theory, irreducible=True).sectors if s.spin >= helicity):
        states = []
        for state, odd in zip(sector.states, sector_block(sector).longitudinal, strict=True):
            shift = odd + (sector.spin - helicity) % 2
            states.append(
                [
                    {(state.field, place): (value, weight + shift) for place, (value, weight) in each.items()}
                    for each in components[state.field][state.multiplet]
                ]
            )
        found[sector.label] = [list(each) for each in zip(*states, strict=True)]
    return found


@cache
def _components(field: Field, helicity: int) -> dict[int, list[dict[int, tuple[int, int]]]]:
    """Each multiplet's polarisations, as independent components with their boost weights."""
    rank, found = field.rank, multiplets(field, irreducible=True)
    chosen = [number for number, spin in enumerate(found.spins) if spin >= helicity]
    about_x, about_z = (on_each_slot(EPSILON[0, axis], rank) for axis in (1, 3))
    states = found.tensors.reshape(-1, 4**rank)[chosen].T
    for lower in range(helicity):  # A turn about x mixes in the next helicity, and the rest is projected out.
        states = about_x @ states
        for other in range(lower + 1):
            states = -about_z @ about_z @ states - other**2 * states
    frame = reduce(np.kron, [_LIGHT_CONE] * rank, np.eye(1, dtype=np.int64))
    polarisations = [(frame @ each).T for each in ([states, about_z @ states] if helicity else [states])]
    weights = on_each_slot(np.diag([1, 0, 0, -1]), rank).diagonal()
    places = [place for place, _ in echelon(np.concatenate(polarisations).tolist())]
    return {
        number: [
            {p: (int(each[row, p]), int(weights[p])) for p in places if each[row, p]}
            for each in polarisations
        ]
        for row, number in enumerate(chosen)
    }
