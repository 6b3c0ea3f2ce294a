"""The wave operator as small matrices of polynomials in s = k^2.

Massive particles are read from the sectors in the rest frame, and massless ones from the blocks
of one helicity at a momentum that reaches the light cone as s goes to 0.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly
from numpy.typing import NDArray

from theory_atlas.actions.tensors.constants import radicand
from theory_atlas.actions.tensors.terms import require_denominators
from theory_atlas.actions.theory import Field, Theory
from theory_atlas.algebra.polynomials.basics import Poly, in_ring, ring
from theory_atlas.algebra.polynomials.minors import Matrix
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.polynomials.surd import Surd
from theory_atlas.errors import InputError
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.components import EPSILON, component_basis, quadratic_form
from theory_atlas.wave.operator import Sector, State, WaveOperator
from theory_atlas.wave.subspaces import Integers, eigenspace, on_each_slot, orthogonalise

S = fmpq_poly([0, 1])

GENERIC_S = 2**61 - 1
"""A value of s at which a block has its full rank, for generic couplings."""


class Entry(NamedTuple):
    monomial: int
    power: int
    row: int
    column: int
    value: fmpq


@dataclass(frozen=True, eq=False)
class Block:
    """A matrix whose entries add up as value * monomials[monomial] * s**power.

    `norms` are the squared lengths of its states, which are orthogonal.
    """

    entries: tuple[Entry, ...]
    norms: tuple[Fraction, ...]

    @property
    def size(self) -> int:
        return len(self.norms)

    def matrix(self, monomials: Sequence[Any], s: Any = S) -> Matrix:
        """The block for given values of the monomials, which may be numbers or polynomials, as may `s`."""
        powers = [s**n for n in range(1 + max((entry.power for entry in self.entries), default=0))]
        matrix = [[s * 0] * self.size for _ in range(self.size)]
        for monomial, power, row, column, value in self.entries:
            if monomials[monomial]:
                matrix[row][column] = matrix[row][column] + monomials[monomial] * value * powers[power]
        return matrix

    def rank_at(self, monomials: Sequence[Any], s: int) -> int:
        """With a square root, it is half the rank of the block as a map of pairs of rationals."""
        if not (root := next((each for each in monomials if isinstance(each, Surd)), None)):
            return int(fmpq_mat(self.matrix(monomials, fmpq(s))).rank())
        parts = zip(*((x.whole[0], x.multiple[0]) for x in map(root.like, monomials)), strict=True)
        a, b = (np.array(self.matrix(part, fmpq(s)), dtype=object) for part in parts)
        return int(fmpq_mat(np.block([[a, b * root.radicand], [b, a]]).tolist()).rank()) // 2

    def restricted(self, monomials: Sequence[Poly]) -> Matrix:
        """The block on a piece of coupling space, where the monomials are polynomials in some parameters.

        Its entries have s as one more variable. They are summed first, since they are the shorter.
        """
        count = monomials[0].context().nvars()
        s = ring(count + 1).gen(count)
        matrix = [[s * 0] * self.size for _ in range(self.size)]
        for terms, places in self._sums.items():
            if total := sum([monomials[monomial] * value for monomial, value in terms]):
                lifted = in_ring(total, count + 1)
                for power, row, column in places:
                    matrix[row][column] = matrix[row][column] + lifted * s**power
        return matrix

    @cached_property
    def _sums(self) -> dict[tuple[tuple[int, fmpq], ...], list[tuple[int, int, int]]]:
        """Each sum of monomials with their values, and the powers, rows and columns that have it."""
        by_place, found = defaultdict(list), defaultdict(list)
        for monomial, power, row, column, value in self.entries:
            by_place[power, row, column].append((monomial, value))
        for place, terms in by_place.items():
            found[tuple(terms)].append(place)
        return dict(found)

    def array(self, monomials: int, least_powers: int = 1) -> NDArray[np.object_]:
        """Rationals of shape (monomials, powers of s, size, size)."""
        powers = max([least_powers, *(entry.power + 1 for entry in self.entries)])
        array = np.full((monomials, powers, self.size, self.size), fmpq(0), dtype=object)
        for monomial, power, row, column, value in self.entries:
            array[monomial, power, row, column] += value
        return array

    def orthonormal(self, monomials: int) -> NDArray[np.float64]:
        """`array` as floats between normalised states, with at least two powers of s."""
        lengths = np.sqrt([float(norm) for norm in self.norms])
        return self.array(monomials, 2).astype(float) / np.outer(lengths, lengths)

    def split(self, monomials: Sequence[Any] | None = None) -> list[Self]:
        """The parts that do not mix, at all couplings or for given values of the monomials."""
        mixing = ((e.row, e.column) for e in self.entries if monomials is None or monomials[e.monomial])
        return [self._part(members) for members in unmixed(self.size, mixing)]

    def _part(self, members: Sequence[int]) -> Self:
        if len(members) == self.size:
            return self
        place = {state: i for i, state in enumerate(members)}
        entries = tuple(
            Entry(monomial, power, place[row], place[column], value)
            for monomial, power, row, column, value in self.entries
            if row in place and column in place
        )
        return replace(self, entries=entries, norms=tuple(self.norms[state] for state in members))


@dataclass(frozen=True, eq=False)
class SpinBlock(Block):
    """D^-1 O(k) D, which has the eigenvalues of a sector's O(k) and only even powers of k.

    D is k for the states whose highest helicity carries an odd number of momenta, and 1 for the rest.
    """

    spin: int
    states: tuple[State, ...]

    @cached_property
    def longitudinal(self) -> tuple[bool, ...]:
        """Where D is k."""
        return tuple(_is_longitudinal(self.spin, state) for state in self.states)

    def symmetric(self, matrix: Matrix, s: Any = S) -> Matrix:
        """D O D. Its signs are those of the norms of states, for spacelike momenta too."""
        return [
            [x * s for x in row] if odd else row for row, odd in zip(matrix, self.longitudinal, strict=True)
        ]

    def _part(self, members: Sequence[int]) -> Self:
        return replace(super()._part(members), states=tuple(self.states[state] for state in members))


@dataclass(frozen=True, eq=False)
class HelicityBlock(Block):
    """The symmetric operator between real states of helicity ±h, at p = (1 + s/4, 0, 0, 1 - s/4).

    It stands for `copies` equal blocks.
    """

    helicity: int
    copies: int


def unmixed(size: int, pairs: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The groups of states that these pairs join."""
    part_of = [{state} for state in range(size)]
    for row, column in pairs:
        if column not in part_of[row]:
            joined = part_of[row] | part_of[column]
            for state in joined:
                part_of[state] = joined
    return [sorted(part) for state, part in enumerate(part_of) if state == min(part)]


def monomial_values(wave: WaveOperator, point: Sequence[Fraction | Surd]) -> list[Any]:
    """The value of each product of couplings in the wave operator."""
    if len(point) != len(wave.couplings):
        raise InputError(f"the point has {len(point)} values for {len(wave.couplings)} couplings")
    exact = (x if isinstance(x, Surd) else rational(Fraction(x)) for x in point)
    values: dict[str, Any] = dict(zip(wave.couplings, exact, strict=True))
    require_denominators(wave.monomials, values)
    radicands = [radicand(tuple(pair for pair in each if pair[0] not in values)) for each in wave.monomials]
    roots = set(radicands) - {1}
    if len(roots := roots | {x.radicand for x in point if isinstance(x, Surd)}) > 1:
        raise InputError(f"only one square root can be used, not those of {min(roots)} and {max(roots)}")
    found = [
        prod((values[name] ** n for name, n in each if name in values), start=Surd.root(fmpq(square)))
        for each, square in zip(wave.monomials, radicands, strict=True)
    ]
    return [x.whole[0] if isinstance(x, Surd) and not x.multiple else x for x in found]


@lru_cache(maxsize=64)
def spin_blocks(wave: WaveOperator) -> tuple[SpinBlock, ...]:
    """The sectors, in order, each cut into the parts that never mix."""
    return tuple(part for sector in wave.sectors for part in sector_block(sector).split())


@lru_cache(maxsize=256)
def helicity_blocks(theory: Theory, helicity: int) -> tuple[HelicityBlock, ...]:
    """The blocks of helicity ±`helicity` that never mix."""
    # Without epsilon, the states that are odd under a reflection repeat the even ones.
    repeats = helicity > 0 and not any(term.epsilons for term in theory.terms)
    bases = {
        field.name: _helicity_states(replace(field, name=""), helicity, (1,) if repeats else (1, -1))
        for field in theory.fields
    }
    bases = {name: basis for name, basis in bases.items() if len(basis)}
    terms = [term for term in theory.terms if all(factor.field in bases for factor in term.factors)]
    position = {monomial: m for m, monomial in enumerate(wave_operator(theory).monomials)}
    form = quadratic_form(terms, bases, [[1, 0, 0, 1], [1, 0, 0, -1]])
    entries = tuple(
        Entry(position[monomial], power, row, column, rational(matrix[row, column] / 4**power))
        for (monomial, (_, power)), matrix in form.items()
        for row, column in np.argwhere(matrix).tolist()
    )
    norms = tuple(Fraction(int(np.sum(state**2))) for basis in bases.values() for state in basis)
    return tuple(HelicityBlock(entries, norms, helicity, 2 if repeats else 1).split())


def _is_longitudinal(spin: int, state: State) -> bool:
    return (spin + state.odd_rank) % 2 == 1


@lru_cache(maxsize=256)
def sector_block(sector: Sector) -> SpinBlock:
    """A whole sector as one block."""
    odd = [_is_longitudinal(sector.spin, state) for state in sector.states]
    entries = tuple(
        Entry(m, (n - odd[i] + odd[j]) // 2, i, j, rational(sector.coefficients[m, n, i, j]))
        for m, n, i, j in np.argwhere(sector.coefficients).tolist()
    )
    return SpinBlock(entries, tuple(state.norm for state in sector.states), sector.spin, sector.states)


@cache
def _helicity_states(field: Field, helicity: int, reflections: tuple[int, ...]) -> Integers:
    """States of definite weight under boosts along z, between which the operator is sparse."""
    rank = field.rank
    rotation = on_each_slot(EPSILON[0, 3], rank)
    boost = on_each_slot(np.fliplr(np.diag([1, 0, 0, 1])), rank)
    mirror = np.diag((-1) ** on_each_slot(np.diag([0, 0, 1, 0]), rank).diagonal())
    space = eigenspace(component_basis(field).reshape(-1, 4**rank), -rotation @ rotation, helicity**2)
    halves = [eigenspace(space, mirror, sign) for sign in reflections]
    parts = [orthogonalise(eigenspace(half, boost, w)) for half in halves for w in range(-rank, rank + 1)]
    return np.concatenate(parts).reshape((sum(map(len, parts)),) + (4,) * rank)
