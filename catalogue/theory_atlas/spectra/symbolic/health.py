"""Where the poles of one block are healthy, on a piece of coupling space with free parameters.

A healthy pole is an eigenvalue that rises through zero, which no small change of the couplings can undo. So
while a block keeps its rank and its number of poles, each healthy point is a limit of generic healthy points.
To decide the generic ones is then to decide them all. docs/census.md gives the argument.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from itertools import pairwise
from math import prod

from flint import fmpq_mpoly

from theory_atlas.algebra.polynomials.basics import (
    MAX_TERMS,
    OverBudget,
    Poly,
    cancelled,
    in_ring,
    powers_of,
    times,
)
from theory_atlas.algebra.polynomials.local_form import Pivot, local_form
from theory_atlas.algebra.polynomials.minors import Matrix, determinant, principal_minors, submatrix
from theory_atlas.algebra.real.signs import (
    ALWAYS,
    NEVER,
    Factor,
    Inequality,
    contradict,
    factorised,
    factors_of,
    positive,
)
from theory_atlas.wave.blocks import Block, SpinBlock, unmixed

_LONGEST_COFACTOR = 50_000
"""Cofactors share most of their factors, which then cancel."""
MOST_ALTERNATIVES = 5000
"""Lists of signs for one block. Their number is exponential in its size."""

Health = tuple[Inequality, ...]
"""At generic parameters, the poles are healthy just where all of these hold."""


@dataclass(frozen=True)
class Part:
    """States of a block that mix.

    Their operator is `matrix` / `denominator`, symmetric and polynomial in s. On a hypersurface,
    `modulus` is its irreducible equation.
    """

    key: str
    matrix: Matrix = field(compare=False)
    denominator: Poly = field(compare=False)
    modulus: Poly | None = field(default=None, compare=False)

    def reduced(self, polynomial: Poly) -> Poly:
        """The same function, which is zero only if the polynomial is."""
        return polynomial if self.modulus is None else polynomial % self.modulus

    @cached_property
    def s(self) -> Poly:
        return last_variable(self.matrix[0][0])

    @cached_property
    def _units(self) -> list[Poly]:
        """Factors of the denominator. Minors hold high powers of them."""
        found = (each for each in sorted(factors_of(self.denominator)) if each.size > 1 and not self.modulus)
        return [in_ring(each.exact, self.s.context().nvars()) for each in found]

    @cached_property
    def minors(self) -> dict[tuple[int, ...], Poly]:
        """The largest principal minors that are not zero, less factors of the denominator."""
        sizes = range(len(self.matrix), -1, -1)
        found = (principal_minors(self.matrix, size, units=self._units).items() for size in sizes)
        return next(filter(None, ({rows: y for rows, x in each if (y := self.reduced(x))} for each in found)))

    @property
    def rank(self) -> int:
        return len(next(iter(self.minors)))

    @cached_property
    def divisor(self) -> Poly:
        """The minors' common factor, whose roots are the poles. What it leaves of each is a square."""
        common = reduce(fmpq_mpoly.gcd, self.minors.values())
        if self.modulus and all(len(from_lowest(each / common)) > 1 for each in self.minors.values()):
            raise OverBudget  # They may share a root on the hypersurface alone.
        return common

    @cached_property
    def coefficients(self) -> list[Poly]:
        """Of the polynomial whose roots are the squared masses, by rising power."""
        return from_lowest(self.divisor)

    @property
    def poles(self) -> int:
        return len(self.coefficients) - 1

    @cached_property
    def mass_equations(self) -> list[tuple[Poly, int]]:
        """The irreducible factors of that polynomial, with their powers."""
        found = factorised(self.divisor)[1]
        return [(f.exact, power) for f, power in found if f.exact.degrees()[-1] and f.exact != self.s]

    @cached_property
    def generator_minors(self) -> list[list[Poly]]:
        """The largest minors of the gauge generators, each by rising power of s from its lowest."""
        if self.modulus:  # Their squares vanish with them.
            return [from_lowest(minor / self.divisor) for minor in self.minors.values()]
        squares = (factorised(minor / self.divisor)[1] for minor in self.minors.values())
        one = self.s**0
        return [from_lowest(prod((f.exact ** (n // 2) for f, n in found), start=one)) for found in squares]

    @cached_property
    def clean_fixing(self) -> tuple[int, ...] | None:
        """The states that the simplest gauge fixing keeps, among those that add no massive pole."""
        pairs = zip(self.minors, self.generator_minors, strict=True)
        clean = {rows: minor[0] for rows, minor in pairs if len(minor) == 1}
        return min(clean, key=lambda rows: (clean[rows].total_degree(), len(clean[rows])), default=None)

    @cached_property
    def extra_pole_guards(self) -> frozenset[Factor]:
        """One vanishes wherever the generators lose rank at a non-zero s.

        That adds a pole, always a sick one.
        """
        if self.clean_fixing is not None:
            return factors_of(*self.generator_minors[list(self.minors).index(self.clean_fixing)])
        lifted = [from_powers(minor, self.s) for minor in sorted(self.generator_minors, key=len)]
        for weight in range(1, len(lifted) * lifted[0].degrees()[-1] + 2):
            other = sum(weight**n * minor for n, minor in enumerate(lifted[1:]))
            if resultant := lifted[0].resultant(other, self.s.context().nvars() - 1):
                return factors_of(from_lowest(resultant)[0])
        raise OverBudget

    @cached_property
    def pivots(self) -> list[Pivot]:
        """Of the local form at s = 0.

        In a block of one helicity, their orders are those of the massless poles.
        """
        return local_form(self.matrix, self.s, at_most, self._units, self.reduced)

    @cached_property
    def massive_alternatives(self) -> list[Health]:
        """The poles are healthy just where one of these holds.

        They are much shorter than `massive_health`.
        """
        if self.modulus:
            return self._rising_pivots() if self.poles else [()]
        with suppress(OverBudget):
            if self.poles <= 1 or (
                self.poles < self.rank and all(f.degrees()[-1] == 1 for f, _ in self.mass_equations)
            ):
                return [self._pole_by_pole()]
        return self._rising_pivots()

    @cached_property
    def massive_health(self) -> Health:
        if len(self.massive_alternatives) > 1:
            return self._pole_by_pole()
        return self.massive_alternatives[0] if self.massive_alternatives else (NEVER,)

    @cached_property
    def massless_health(self) -> Health:
        """For a block of one helicity. It needs no alternatives, but can be long."""
        conditions = [
            [from_lowest(unit)[0], from_lowest(previous)[0], self.denominator] if order == 1 else None
            for order, unit, previous in self.pivots
            if order
        ]
        return _health(conditions)

    @cached_property
    def signs_near_zero(self) -> list[tuple[int, Inequality]]:
        """Each pivot's order at s = 0, and that it is positive just above."""
        return [(order, self._sign(unit, previous, 0)) for order, unit, previous in self.pivots]

    @cached_property
    def shortest_minor(self) -> tuple[int, ...]:
        return min(self.minors, key=lambda rows: len(self.minors[rows]))

    @cached_property
    def gauge_modes(self) -> dict[int, dict[int, Poly]]:
        """For each state outside `shortest_minor`, the null vector that vanishes on the others."""
        rows, found = self.shortest_minor, {}
        for state in sorted(set(range(len(self.matrix))) - set(rows)):
            columns = (*rows, state)
            squares = ([[self.matrix[i][j] for j in columns if j != left] for i in rows] for left in columns)
            cofactors = [
                (-1) ** n * determinant(each, _LONGEST_COFACTOR) if rows else self.s**0
                for n, each in enumerate(squares)
            ]
            sizes = cancelled(list(map(self.reduced, cofactors)))
            found[state] = {column: size for column, size in zip(columns, sizes, strict=True) if size}
        return found

    def _sign(self, unit: Poly, previous: Poly, end: int) -> Inequality:
        return positive(from_lowest(unit)[end], from_lowest(previous)[end], self.denominator)

    def _rising_pivots(self) -> list[Health]:
        """All poles are healthy just when, from small s to large, as many more pivots turn positive as
        negative."""
        ends = [[self._sign(unit, previous, end) for end in (0, -1)] for _, unit, previous in self.pivots]
        found: list[tuple[Health, int]] = [((), self.poles)]
        for number, (low, high) in enumerate(ends, 1):
            turns = {1: (-low, high), 0: (low * high,), -1: (low, -high)}
            longer = (
                ((*signs, *(each for each in needed if each != ALWAYS)), left - turn)
                for signs, left in found
                for turn, needed in turns.items()
                if abs(left - turn) <= len(ends) - number
            )
            if len(found := [each for each in longer if not contradict(each[0])]) > MOST_ALTERNATIVES:
                raise OverBudget
        return [signs for signs, _ in found]

    def _pole_by_pole(self) -> Health:
        return _health([each for equation, _ in self.mass_equations for each in self._at_roots(equation)])

    def _at_roots(self, equation: Poly) -> Iterator[list[Poly] | None]:
        """Products that must be positive for the roots of one factor to be healthy; None for a double
        pole."""
        coefficients = from_lowest(equation)
        if not all(coefficients):
            yield None
            return
        # Real roots are all positive just when the coefficients alternate in sign.
        yield from ([-low, high] for low, high in pairwise(coefficients))
        for order, unit, previous in local_form(self.matrix, equation, at_most, self._units):
            if order > 1:
                yield None
            elif order:
                weight = positive(unit, previous)
                odd = [from_lowest(f.exact) for f in sorted(weight.factors)]
                constant = weight.sign * self.denominator
                yield from _positive_residues(coefficients, constant, odd, self.s)


def parts(
    block: Block, monomials: Sequence[Poly], denominator: Poly, modulus: Poly | None = None
) -> list[tuple[tuple[int, ...], Part]]:
    """The block where its monomials are these polynomials over one denominator, as parts with their
    states."""
    matrix = block.restricted(monomials)
    context = matrix[0][0].context()
    if isinstance(block, SpinBlock):
        matrix = block.symmetric(matrix, last_variable(matrix[0][0]))
    lifted = in_ring(denominator, context.nvars())
    if modulus:
        modulus = in_ring(modulus, context.nvars())
        matrix = [[entry % modulus for entry in row] for row in matrix]
    pairs = ((row, column) for row in range(block.size) for column in range(row) if matrix[row][column])
    found = []
    for members in unmixed(block.size, pairs):
        part, below = submatrix(matrix, members), denominator
        if not lifted.is_constant():
            *entries, rest = cancelled([*(entry for row in part for entry in row), lifted])
            part = [entries[start : start + len(part)] for start in range(0, len(entries), len(part))]
            below = denominator if rest == lifted else from_lowest(rest)[0]
        found.append(
            (
                tuple(members),
                _shared(Part(f"{context.nvars()} {part} {below} {modulus}", part, below, modulus)),
            )
        )
    return found


@lru_cache(maxsize=2**15)
def _shared(part: Part) -> Part:
    """The first of equal parts, with what has been worked out for it."""
    return part


def _health(products: Sequence[list[Poly] | None]) -> Health:
    found = (NEVER if each is None or not all(each) else positive(*each) for each in products)
    return tuple(each for each in dict.fromkeys(found) if each != ALWAYS)


def _positive_residues(
    equation: list[Poly], constant: Poly, weights: list[list[Poly]], s: Poly
) -> Iterator[list[Poly]]:
    """That constant * weights / equation' is positive at each root, and the roots are real.

    By Hermite, that is so just when the Bezout matrix of the equation and the product is positive definite.
    """
    degree, leading = len(equation) - 1, equation[-1]
    if degree == 1:
        reduced = [_remainder(weight, equation) for weight in weights]
        yield [
            constant,
            leading,
            *(rest[0] for rest, _ in reduced),
            *[leading] * (sum(n for _, n in reduced) % 2),
        ]
        return
    rest, scalings = _remainder(
        from_lowest(reduce(times, (from_powers(w, s) for w in weights), s**0)), equation
    )
    rest += [leading * 0] * (degree + 1 - len(rest))
    bezout = [
        [
            sum(
                times(equation[i + j + 1 - k], rest[k]) - times(equation[k], rest[i + j + 1 - k])
                for k in range(max(0, i + j + 1 - degree), min(i, j) + 1)
            )
            for j in reversed(range(degree))
        ]
        for i in reversed(range(degree))
    ]
    for size in range(1, degree + 1):
        yield [
            determinant(submatrix(bezout, range(size))),
            *([constant] + [leading] * (scalings % 2)) * (size % 2),
        ]


def _remainder(dividend: list[Poly], divisor: list[Poly]) -> tuple[list[Poly], int]:
    """The remainder of the dividend times a power of the divisor's leading coefficient, and that power."""
    rest, scalings = list(dividend), 0
    while len(rest) >= len(divisor):
        top = rest.pop()
        shifted = [top * 0] * (len(rest) + 1 - len(divisor)) + divisor[:-1]
        rest = [at_most(times(x, divisor[-1]) - times(top, y)) for x, y in zip(rest, shifted, strict=True)]
        scalings += 1
    return rest, scalings


def last_variable(polynomial: Poly) -> Poly:
    """It stands for s."""
    context = polynomial.context()
    return context.gen(context.nvars() - 1)


def from_lowest(polynomial: Poly) -> list[Poly]:
    """The coefficients of the powers of s, from the lowest that is there, as polynomials without s."""
    count = polynomial.context().nvars() - 1
    found = [in_ring(each, count) for each in powers_of(polynomial, count)]
    return found[next((power for power, each in enumerate(found) if each), 0) :]


def from_powers(coefficients: Sequence[Poly], s: Poly) -> Poly:
    return sum(in_ring(each, s.context().nvars()) * s**power for power, each in enumerate(coefficients))


def at_most(polynomial: Poly, terms: int = MAX_TERMS) -> Poly:
    """Raises OverBudget on a longer one. Elimination multiplies two at each step, which takes seconds."""
    if len(polynomial) > terms:
        raise OverBudget
    return polynomial
