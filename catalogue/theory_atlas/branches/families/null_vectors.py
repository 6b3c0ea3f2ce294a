"""The family through a witness, where the blocks are M + s K and the inverses W of M form a linear space.

The masses of a block are the roots of det(1 + s K W). A pole is lost just where K or W has a null vector, and
the rest are those of both with that direction taken out. With these vectors as further variables, the
conditions can be solved in linear steps. Where the fields can be redefined to give any M nearby, it is held
at the witness's, its isometries move the vectors, and the last steps redefine the fields.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.cells.staging import Staging
from theory_atlas.algebra.cells.steps import Steps
from theory_atlas.algebra.cells.systems import Exact, System, as_vector
from theory_atlas.algebra.polynomials.basics import OverBudget, Poly, echelon
from theory_atlas.branches.census.entries import coordinates
from theory_atlas.branches.primes.parts import is_zero, relations
from theory_atlas.branches.witnesses.deflation import gauge_fixed_blocks, inverse_space
from theory_atlas.spectra.dimensions import mass_dimensions
from theory_atlas.wave.characteristic import combined
from theory_atlas.wave.redefinitions import coupling_generators

_ORDERS = 1000
"""Of making the variables free. Many leave an equation that is not linear."""


class _Pencil(NamedTuple):
    """A block's matrix for each kinetic entry and for each mass entry, and the poles that it keeps."""

    kinetics: Exact
    masses: Exact
    poles: int


def steps_through(
    theory: Theory, counts: Sequence[int], witness: Sequence[fmpq], dimension: int
) -> Iterator[Steps]:
    """Candidates of this dimension, with so many poles in each sector, about a multiple of the witness.

    A theory of another form gives none, or raises OverBudget or ZeroDivisionError.
    """
    entries, dimensions = coordinates(theory), np.array(mass_dimensions(theory) or ())
    if len(set(dimensions)) != 2:
        return
    is_mass = np.count_nonzero(np.array(entries.entries.tolist())[:, dimensions == max(dimensions)], 1) > 0
    blocks = [
        combined(entries.inverse_entries.transpose().tolist(), each) for each in gauge_fixed_blocks(theory)
    ]
    pencils = [_Pencil(x[~is_mass], x[is_mass], count) for x, count in zip(blocks, counts, strict=True)]
    point, to_couplings = np.array(entries.entries_at(witness)), np.array(entries.inverse_entries.tolist())
    point /= abs(point[is_mass]).max()
    moves, room = _redefinitions(theory, point, is_mass), 3 * len(point) + sum(x[0].size for x in blocks)
    for splits in (True, False) if moves else ():
        own = (system := System(2 * room + len(moves) * len(point))).variables(point)
        system.require(own[is_mass] - point[is_mass])
        for pencil in pencils:
            _turn(
                system, pencil, own[~is_mass], combined(point[None, is_mass], pencil.masses)[0], splits=splits
            )
        for move in moves:
            own = _redefined(system, own, move)
        yield from Staging(system, to_couplings @ own).attempts(dimension, 1)
    if inverses := inverse_space([each.masses for each in pencils]):
        own = (system := System(room)).variables(point)
        _invert(system, pencils, inverses, own[~is_mass], own[is_mass])
        yield from Staging(system, to_couplings @ own).attempts(dimension, _ORDERS)


def _invert(
    system: System, pencils: Sequence[_Pencil], inverses: Sequence[Exact], kinetics: Exact, masses: Exact
) -> None:
    """The conditions with the coordinates of W, and the null vectors, as variables."""
    at_witness = (combined([list(map(system.value, masses))], each.masses)[0] for each in pencils)
    wanted = [-x for each in at_witness for x in fmpq_mat(each.tolist()).inv().entries()]
    rows = np.concatenate([each.reshape(len(each), -1) for each in inverses], axis=1).tolist()
    own, conditions = system.variables(relations([*rows, wanted])[0][:-1]), (list[Poly](), list[Poly]())
    for pencil, inverse in zip(pencils, inverses, strict=True):
        pair = np.tensordot(kinetics, pencil.kinetics, 1), np.tensordot(own, inverse, 1)
        system.require((np.tensordot(masses, pencil.masses, 1) @ pair[1] - _identity(pair[1])).flat)
        for side, vector, space in _null_vectors(system, pencil, pair, are_free=True):
            conditions[side].extend(space @ pair[side] @ vector)
    for unknowns, equations in zip((kinetics, own), conditions, strict=True):
        system.require_linear(equations, unknowns)


def _turn(system: System, pencil: _Pencil, kinetics: Exact, mass: Exact, *, splits: bool) -> None:
    """The conditions with the witness's vectors, after the Cayley transform of an antisymmetric matrix."""
    turn, moved = mass * 0, dict[str, Exact]()
    for i, j in combinations(range(len(mass)), 2):
        (turn[i, j],) = system.variables([0], first=True)
        turn[j, i] = -turn[i, j]

    def turned(vector: Exact) -> Exact:
        if (key := str(vector)) not in moved:
            moved[key] = system.variables(vector)
            system.require((mass - turn) @ moved[key] - (mass + turn) @ vector)
        return moved[key]

    pair = np.tensordot(kinetics, pencil.kinetics, 1), np.array(fmpq_mat(mass.tolist()).inv().tolist())
    for side, vector, space in _null_vectors(system, pencil, pair, splits=splits):
        if side == 0:
            system.require(np.stack(list(map(turned, space))) @ pair[0] @ turned(vector))


def _null_vectors(
    system: System, pencil: _Pencil, pair: Sequence[Exact], *, are_free: bool = False, splits: bool = False
) -> Iterator[tuple[int, Exact, Exact]]:
    """Which of K and W is singular at the witness, a null vector, and the space on which it is one.

    With `splits`, only the vector that is null for M is taken from a plane on which K vanishes: a rational
    witness may have to lie where two sheets meet, and that picks one.
    """
    # The null vectors that K has at all couplings lose no pole.
    span = echelon(np.concatenate(pencil.kinetics).tolist())
    spaces = [_identity(pair[0])[[pivot for pivot, _ in span]], np.array([row for _, row in span])]
    while (size := len(spaces[0])) > pencil.poles:
        forms = (space @ matrix @ space.T for space, matrix in zip(spaces, pair, strict=True))
        values = [[list(map(system.value, row)) for row in form] for form in forms]
        side = int(not fmpq_mat(values[1]).det())
        if not len(vectors := np.array(relations(values[side]))):
            raise OverBudget
        if splits and (side, len(vectors)) == (0, 2):
            plane = fmpq_mat(vectors.tolist())
            a, b, _, c = (plane * fmpq_mat(values[1]).solve(plane.transpose())).entries()
            root = system.root(b * b - a * c, may_be_irrational=size == 2)
            if root is not None:
                vector = as_vector((root - b, a) if a else (1, 0)) @ vectors
                if size == 2:
                    yield side, vector @ spaces[0], spaces[0]
                    return
                vectors = vector[None] / vector[np.flatnonzero(vector)[-1]]
        pivots = [np.flatnonzero(each)[-1] for each in vectors]
        rest = [n for n in range(size) if n not in pivots]
        for vector in vectors:
            if are_free:
                vector[rest] = system.variables(vector[rest], first=True)
            yield side, vector @ spaces[side], spaces[side]
        spaces[side] = spaces[side][rest]
        spaces[1 - side] = spaces[1 - side][rest] - vectors[:, rest].T @ spaces[1 - side][pivots]


def _identity(like: Exact) -> Exact:
    return np.eye(len(like), dtype=object)


def _redefinitions(theory: Theory, point: Exact, is_mass: Exact) -> list[Exact]:
    """Generators that scale the entries or are nilpotent, if they move the masses in every direction."""
    entries, size = coordinates(theory), len(point)
    flat = [(entries.entries * x * entries.inverse_entries).entries() for x in coupling_generators(theory)]
    basis = (np.array(row).reshape(size, size) for _, row in echelon(flat))
    moves = [each for each in basis if _is_scaling(each) or is_zero(fmpq_mat(each.tolist()) ** size)]
    chosen = [moves[n] for n, _ in echelon(list(zip(*((x @ point)[is_mass] for x in moves), strict=True)))]
    return chosen if len(chosen) == is_mass.sum() else []


def _is_scaling(move: Exact) -> bool:
    return np.count_nonzero(move) == np.count_nonzero(move.diagonal())


def _redefined(system: System, entries: Exact, move: Exact) -> Exact:
    """After the flow of one generator, by a new variable."""
    new, changed = entries.copy(), np.flatnonzero(move.astype(bool).any(axis=1))
    amount = system.variables([int(_is_scaling(move))], first=True)
    if _is_scaling(move):
        whole = fmpq_mat([move.diagonal()[changed].tolist()]).numer_denom()[0].entries()
        new[changed], powers = system.variables(entries[changed]), np.array(whole, dtype=int).astype(object)
        ups, downs = (amount ** np.maximum(sign * powers, 0) for sign in (1, -1))
        system.require(new[changed] * downs - entries[changed] * ups)
        return new
    change, order = entries, 1
    while any(change := move @ change * (amount / order)):
        new, order = new + change, order + 1
    new[changed] = system.named(new[changed])
    return new
