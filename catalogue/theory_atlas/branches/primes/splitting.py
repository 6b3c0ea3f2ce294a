"""Dropping the absent fields, eliminating the auxiliary ones, and splitting what is left.

Each field is cut into irreducible parts. The redefinitions that are self-adjoint for every order of the wave
operator are a linear space, and the eigenspaces of its members are summands. A field with a mass term and no
term of two or more derivatives is auxiliary. So is a multiplier with no derivative, together with the field
that it sets to zero. These are eliminated, and the steps repeat. An auxiliary field stays if a multiplier of
its own representation has derivatives, since the result would depend on the variables.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_poly

from theory_atlas.branches.primes.parts import (
    KINDS,
    Action,
    Part,
    identity,
    independent,
    is_zero,
    maps,
    pulled_back,
    relations,
    stacked,
    times,
    trace,
    weighted,
)
from theory_atlas.wave.forms import combination


@dataclass(frozen=True)
class Summand:
    """As far as rational numbers split an action.

    It is a sum of one prime for each of the `roots`, the eigenvalues of `splitter`, which is self-adjoint for
    every term. `duals` are what eliminating the other auxiliary fields gives.
    """

    action: Action
    splitter: fmpq_mat
    roots: fmpq_poly
    duals: tuple["Summand", ...] = ()

    @cached_property
    def copies(self) -> int:
        return int(self.roots.degree())

    @property
    def has_real_roots(self) -> bool:
        roots: list[Any] = self.roots.complex_roots()
        return all(root.imag.is_zero() for root, _ in roots)

    def at_a_root(self) -> list[Action]:
        """The prime of a root z, as the coefficients of 1, z, z^2, ... in its form and in its origin."""
        action, roots, splitter = self.action, self.roots, self.splitter
        while not is_zero(
            error := _polynomial_at(roots, splitter)
        ):  # Newton's method removes a nilpotent part.
            splitter -= error * _polynomial_at(roots.derivative(), splitter).inv()
        chosen: list[Part] = []
        for part in action.parts:
            spanned = [Part(kind, rows * splitter**n) for kind, rows in chosen for n in range(self.copies)]
            chosen += independent([part], spanned)
        # roots(splitter) / (splitter - z) projects on the eigenspace, times the derivative of roots at z.
        own, kinds = _rows(chosen), tuple(part.kind for part in chosen)
        rows = [own * _polynomial_at(roots.right_shift(n + 1), splitter) for n in range(self.copies)]
        weights = [roots.derivative().left_shift(n) % roots for n in range(self.copies)]
        mixed = ([each[power] for each in weights] for power in range(self.copies))
        return [
            Action(
                kinds,
                times(times({0: weighted(w, rows)}, action.form), {0: own.transpose()}),
                times({0: r}, action.origin),
            )
            for w, r in zip(mixed, rows, strict=True)
        ]


def summands(action: Action) -> list[Summand]:
    absent = action.kernel(action.form.values())
    if not (present := independent(action.parts, absent)):
        return []
    return [each for piece in _split(action.on(present)) for each in _without_auxiliaries(piece)]


def _split(action: Action) -> list[Summand]:
    """By the eigenspaces of a redefinition that is self-adjoint for every term."""
    basis = maps(action.fields, action.fields)
    skew = ((each * matrix for matrix in action.form.values()) for each in basis)
    weights = relations([[x for m in products for x in (m - m.transpose()).entries()] for products in skew])
    space = [weighted(each, basis) for each in weights]
    for splitter in _splitters(action, space):
        _, factors = splitter.minpoly().factor()
        if len(factors) > 1:
            spaces = (action.kernel([_polynomial_at(factor**power, splitter)]) for factor, power in factors)
            return [each for parts in spaces for each in _split(action.on(parts))]
    whole = Summand(action, splitter, factors[0][0])
    # If the space is the complex numbers but for nilpotents, then no real map in it splits anything.
    if not whole.has_real_roots and fmpq_mat([[trace(x * y) for x in space] for y in space]).rank() == 2:
        return [Summand(action, splitter * 0, fmpq_poly([0, 1]))]
    return [whole]


def _splitters(action: Action, space: list[fmpq_mat]) -> Iterator[fmpq_mat]:
    """Those that give plain redefinitions come first. The last has as many eigenvalues as any."""
    yield from space
    if len(space) > 1:
        # Equal primes can be told apart in many ways, and a map that forgets one field does it rationally.
        for part in action.parts:
            forgetting = relations([(part.rows * each).entries() for each in space])
            yield from (weighted(each, space) for each in forgetting)
        draw = random.Random(0)
        generic = weighted([draw.randrange(2**40) for _ in space], space)
        count = _distinct_eigenvalues(generic)
        yield next((each for each in space if _distinct_eigenvalues(each) == count), generic)


def _distinct_eigenvalues(matrix: fmpq_mat) -> int:
    return sum(factor.degree() for factor, _ in matrix.minpoly().factor()[1])


def _polynomial_at(polynomial: fmpq_poly, matrix: fmpq_mat) -> fmpq_mat:
    total, one = matrix * 0, identity(matrix.nrows())
    for coefficient in reversed(polynomial.coeffs()):
        total = total * matrix + coefficient * one
    return total


def _without_auxiliaries(piece: Summand) -> list[Summand]:
    """Of two ways, the one that leaves fewer components is taken, and on a tie that which keeps odd ranks."""
    ways = [_eliminating(piece.action, parts) for parts in _auxiliaries(piece.action)]
    if not ways:
        return [piece]
    chosen, *others = sorted(ways, key=lambda way: sum(_components(each.action) for each in way))
    if others and len(chosen) == 1 and len(others[0]) == 1:
        return [replace(chosen[0], duals=(*chosen[0].duals, *others[0], *others[0][0].duals))]
    return chosen


def _components(action: Action) -> int:
    return sum({"Q": 16, "T": 16, "H": 9, "B": 6, "V": 4, "S": 1}[kind.name] for kind in action.fields)


def _auxiliaries(action: Action) -> list[list[Part]]:
    """The sets of fields whose own equations give them algebraically, without raising the action's order."""
    mass = action.form[0]
    derivatives = {power: matrix for power, matrix in action.form.items() if power}
    if constant := action.kernel(derivatives.values()):
        # A field with no derivative anywhere is auxiliary, or a multiplier that sets another field to zero.
        multipliers = action.kernel([*derivatives.values(), mass * _rows(constant).transpose()])
        if massive := independent(constant, multipliers):
            return [massive]
        return [constant + independent(action.parts, action.kernel([mass * _rows(constant).transpose()]))]
    slow = action.kernel(matrix for power, matrix in derivatives.items() if power > 1)
    # Beside a multiplier of its own kind, a field's elimination would depend on the variables. It stays.
    kinds = ([part for part in slow if part.kind == kind] for kind in KINDS)
    solvable = [parts for parts in kinds if parts and (_rows(parts) * mass * _rows(parts).transpose()).det()]
    even, odd = ([p for p in chain(*solvable) if p.kind.rank % 2 == n] for n in (0, 1))
    if (
        even
        and odd
        and 1 in derivatives
        and not is_zero(_rows(even) * derivatives[1] * _rows(odd).transpose())
    ):
        return [even, odd]
    return [even + odd] if even or odd else []


def _eliminating(action: Action, auxiliary: Sequence[Part]) -> list[Summand]:
    """The summands with the auxiliary fields at the solution of their equations."""
    if not (kept := independent(action.parts, auxiliary)):
        return []
    own, shift = {0: _rows(auxiliary)}, {0: _rows(kept)}
    solver = {0: own[0].transpose() * pulled_back(action.form, own)[0].inv() * own[0]}
    # Each step solves to one more order in derivatives, and the series ends.
    while step := times(times(shift, action.form), solver):
        shift = {n: m for n, m in combination([(fmpq(1), shift), (fmpq(-1), step)]).items() if not is_zero(m)}
    return summands(action.on(kept, shift))


def _rows(parts: Sequence[Part]) -> fmpq_mat:
    return stacked((part.rows for part in parts), parts[0].rows.ncols())
