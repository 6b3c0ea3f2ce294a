"""Strict inequalities with one variable taken out, by putting in the few values that it needs to be tried at.

Their solutions are open, so only generic values of the other variables matter, and an interval of solutions
starts at minus infinity or just above a root. This is Weispfenning's virtual substitution, which needs no
factor above the second degree. Its formulas stay short here, because those of determinants factorise.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import combinations, pairwise, product
from operator import mul
from random import Random

from flint import fmpq, fmpq_poly

from theory_atlas.algebra.polynomials.basics import (
    OverBudget,
    Poly,
    distinct,
    gradings,
    powers_of,
    substitute,
    times,
)
from theory_atlas.algebra.polynomials.numbers import fraction, midpoint, rational
from theory_atlas.algebra.polynomials.roots import enclosures
from theory_atlas.algebra.real.signs import Factor, Inequality, positive

_HIGHEST_IN_PLANE = 20
"""In degree. The resultants have its square, and their roots soon take minutes."""

_Sign = tuple[list[Inequality], Inequality]
"""Some conditions, and the sign that a factor has where they hold."""


def easiest_variable(inequalities: Collection[Inequality], attempt: int) -> int | None:
    """The one whose removal should leave the shortest formulas, if any can be removed.

    Later attempts give each variable a random handicap, and so take them in other orders.
    """
    holders = defaultdict(list)
    for factor in {factor for each in inequalities for factor in each.factors}:
        for variable, degree in factor.degrees.items():
            holders[variable].append((factor.size, degree))
    options = [
        (sum(a**n * b**m for (a, m), (b, n) in combinations(own, 2)), sum(n for _, n in own), variable)
        for variable, own in holders.items()
        if all(n <= 2 for _, n in own) or (len(own) == 1 and own[0][1] % 2)
    ]
    handicaps = {v: Random(f"{attempt} {v}").choice((1, 10, 100, 1000)) if attempt else 1 for v in holders}
    return min(options, key=lambda each: (each[0] * handicaps[each[2]], each))[2] if options else None


def projections(inequalities: Collection[Inequality], variable: int) -> Iterator[list[Inequality]]:
    """Lists without the variable, of which one has a solution just when the inequalities do."""
    own = sorted({factor for each in inequalities for factor in each.factors if variable in factor.degrees})
    for signs in _places(own, variable):
        yield from _cases(inequalities, own, signs)


def at_root(
    inequalities: Collection[Inequality], variable: int, of: Factor, root: int
) -> Iterator[list[Inequality]]:
    """The same, for the variable at one real root of a quadratic that divides none of the factors."""
    own = sorted({of, *(x for each in inequalities for x in each.factors if variable in x.degrees)})
    return _cases(inequalities, own, [_above_root(each, variable, of, root) for each in own])


def _cases(
    inequalities: Collection[Inequality], own: Sequence[Factor], signs: list[list[_Sign]]
) -> Iterator[list[Inequality]]:
    for choice in product(*signs):
        known = {factor: sign for factor, (_, sign) in zip(own, choice, strict=True)}
        yield [condition for conditions, _ in choice for condition in conditions] + [
            reduce(
                mul,
                (known[x] for x in each.factors & known.keys()),
                Inequality(each.sign, each.factors - set(own)),
            )
            for each in inequalities
        ]


def scaled_away(inequalities: Collection[Inequality]) -> tuple[int, list[list[Inequality]]] | None:
    """A variable that a scaling which keeps every sign can bring to 1 or -1, with the list for each."""
    factors = sorted({factor for each in inequalities for factor in each.factors})
    grades = gradings((each.exact for each in factors), factors[0].exact.context().nvars())
    degrees = [(n, v) for each in factors for v, n in each.degrees.items() if any(row[v] for row in grades)]
    if not degrees:
        return None
    variable = max(degrees)[1]
    return variable, [
        [
            Inequality(each.sign)
            * positive(*(factor.exact.subs({variable: value}) for factor in each.factors))
            for each in inequalities
        ]
        for value in (1, -1)
    ]


def _places(own: Sequence[Factor], variable: int) -> Iterator[list[list[_Sign]]]:
    """At each value to be tried, the signs that each factor can have."""
    for side in (-1, 1):
        leading = (powers_of(each.exact, variable)[-1] * side ** each.degrees[variable] for each in own)
        yield [[([], positive(each))] for each in leading]
    for factor in own:
        for root in {1: (0,), 2: (-1, 1)}.get(factor.degrees[variable], ()):
            yield [_above_root(each, variable, factor, root) for each in own]


@lru_cache(maxsize=2**14)
def _above_root(factor: Factor, variable: int, of: Factor, root: int) -> list[_Sign]:
    """`root` is the sign of the square root in that of a quadratic, and 0 for the root of a linear one."""
    degree = factor.degrees[variable]
    if not root:
        constant, slope = powers_of(of.exact, variable)
        value = slope if factor == of else substitute(factor.exact, variable, -constant, slope)
        return [([], positive(value, slope ** (degree % 2 * (factor != of))))]
    c, b, a = powers_of(of.exact, variable)
    square = times(b, b) - 4 * times(a, c)
    if factor == of:
        return [([positive(square)], Inequality(root))]
    # In y = 2 a x + b, whose square that is, the factor is even + odd y over a power of 2 a.
    in_y = substitute(factor.exact, variable, a.context().gen(variable) - b, 2 * a)
    powers, scale = powers_of(in_y, variable), a ** (degree % 2)
    even, odd = (sum(times(x, square**n) for n, x in enumerate(powers[first::2])) for first in (0, 1))
    if not (even and odd):
        return [([], positive(even or odd * root, scale))]
    even_wins = positive(times(even, even) - times(times(odd, odd), square))
    return [([even_wins], positive(even, scale)), ([-even_wins], positive(odd * root, scale))]


def along(
    inequalities: Collection[Inequality], variable: int, point: Sequence[fmpq]
) -> Iterator[tuple[fmpq, ...]]:
    """The point with a short value of the variable from each interval on which no factor changes sign."""
    factors = {factor for each in inequalities for factor in each.factors if variable in factor.degrees}
    return _between_zeros([each.exact for each in factors], variable, point)


def in_plane(inequalities: Collection[Inequality], size: int) -> Iterator[tuple[fmpq, ...]]:
    """For two variables at most: a point of every region in which no factor vanishes.

    The roots in one variable keep their number and order between the zeros of these polynomials in the other.
    """
    factors = sorted({factor for each in inequalities for factor in each.factors})
    *others, y = sorted({variable for each in factors for variable in each.degrees})
    if factors[-1].degree > _HIGHEST_IN_PLANE and others:
        raise OverBudget
    own = [each.exact for each in factors if y in each.degrees]
    edges = [powers_of(each.exact, y)[-1] for each in factors]
    edges += [each.resultant(each.derivative(y), y) for each in own if each.degrees()[y] > 1]
    edges += [first.resultant(second, y) for first, second in combinations(own, 2)]
    origin = (fmpq(0),) * size
    for point in _between_zeros(edges, others[0], origin) if others else [origin]:
        yield from along(inequalities, y, point)


def _between_zeros(
    polynomials: Sequence[Poly], variable: int, point: Sequence[fmpq]
) -> Iterator[tuple[fmpq, ...]]:
    on_line = (fmpq_poly([x(*point) for x in powers_of(each, variable)]) for each in polynomials)
    parts = distinct(x / x.leading_coefficient() for each in on_line for x, _ in each.factor()[1])
    roots = (root for each in parts for root in enclosures(each, 256))
    ends = sorted((midpoint(x.real), midpoint(x.real.rad())) for x in roots if x.imag.is_zero())
    bound = 2 * max((abs(x) for x, _ in ends), default=fmpq(0)) + 2
    for (low, below), (high, above) in pairwise([(-bound, fmpq(0)), *ends, (bound, fmpq(0))]):
        if 4 * max(below, above) >= high - low:
            raise OverBudget
        middle = fraction((low + high) / 2)
        near = (rational(middle.limit_denominator(2**bits)) for bits in range(0, 1000, 2))
        value = next((x for x in near if 4 * abs(x - rational(middle)) < high - low), rational(middle))
        yield (*point[:variable], value, *point[variable + 1 :])
