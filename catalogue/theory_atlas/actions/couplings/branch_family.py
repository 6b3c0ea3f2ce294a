"""A branch's equations, solved for one coupling at a time."""

import json
import random
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from math import prod
from operator import itemgetter
from typing import Any

from flint import fmpq

from theory_atlas.actions.couplings.conditions import bounded
from theory_atlas.actions.couplings.substitution import Substitution
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import (
    OverBudget,
    Poly,
    distinct,
    factors,
    powers_of,
    ring,
    substitute,
)
from theory_atlas.algebra.polynomials.evaluation import as_polynomial
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.polynomials.ratios import Ratio, ratio
from theory_atlas.errors import InputError

_MOST_STEPS, _COST_OF_FAILURE = 100, 10
"""Of the search for an order in which to solve. More would find a few more families, and refuse slower."""


def solve_equations(
    theory: Theory, branch: Mapping[str, Any], equations: Sequence[str], dimension: int | None
) -> Substitution | None:
    """A solution of this dimension on which nothing in the branch's `nonzero` vanishes, and so its piece.

    One with no sum in a denominator is preferred, as it leaves the residues as they are.
    """
    if any("det(" in text for text in equations):
        return None
    names, draws = list(theory.couplings), random.Random(0)
    witness = json.loads(branch["witness"] or "{}").get("point", {})
    nonzero = [as_polynomial(text, names) for text in branch["nonzero"] or () if "det(" not in text]
    anywhere = [Fraction(draws.randrange(2**40)) for _ in names]
    start = _Partial(
        [as_polynomial(text, names) for text in equations],
        [ratio(symbol) for symbol in ring(len(names)).gens()],
        [],
        [rational(Fraction(witness.get(name, 0))) for name in names],
    )
    found = []
    for partial in islice(start.search(), _MOST_STEPS + len(names)):
        if any(partial.equations):
            continue
        with suppress(OverBudget, InputError):
            solution = Substitution.of(theory, partial.values, partial.divisors)
            point = [rational(x(anywhere)) for x in partial.values]
            if dimension in (None, len(solution.free)) and all(each(*point) for each in nonzero):
                found.append((len(solution.scale), solution))
                if solution.scale.is_one() or len(found) > 3:
                    break
    for _, solution in sorted(found, key=itemgetter(0)):
        with suppress(InputError):  # It may be past the limits of a theory file.
            return solution if solution.theory else None
    return None


@dataclass(frozen=True)
class _Partial:
    """The `equations` left, each coupling's value so far, what was divided by, and the witness."""

    equations: list[Poly]
    values: list[Ratio]
    divisors: list[Poly]
    witness: list[fmpq]

    def search(self) -> Iterator["_Partial"]:
        """Depth first, through the couplings in which an equation is linear; the earliest first."""
        yield self
        cases = [
            [factor for factor in factors(each) if factor not in self.divisors and self._vanishes(factor)]
            for each in self.equations
            if each
        ]
        if not cases or not all(cases):
            return
        equations = distinct(prod(case[1:], start=case[0]) for case in cases)
        choices = [
            (slope.total_degree() > 0, len(slope), self._vanishes(slope), len(each), n, rest, slope)
            for each in distinct(factor for case in cases for factor in case)
            for n, degree in enumerate(each.degrees())
            if degree == 1
            for rest, slope in [powers_of(each, n)]
        ]
        choices.sort(key=lambda choice: choice[:5])
        is_forced = choices and not choices[0][0] and all(len(case) == 1 for case in cases)
        for *_, n, rest, slope in choices[:1] if is_forced else choices:
            try:
                yield from self._with(equations, n, ratio(-rest, slope)).search()
            except (OverBudget, ZeroDivisionError):
                yield from [self] * _COST_OF_FAILURE

    def _with(self, equations: list[Poly], n: int, value: Ratio) -> "_Partial":
        def moved(polynomial: Poly) -> Poly:
            return bounded(ratio(substitute(polynomial, n, value.numerator, value.denominator))).numerator

        if not all(divisors := [*map(moved, self.divisors), value.denominator]):
            raise ZeroDivisionError
        return _Partial(
            list(map(moved, equations)),
            [bounded(each.with_value(n, value)) for each in self.values],
            distinct(factor for each in divisors for factor in factors(each)),
            self.witness,
        )

    def _vanishes(self, polynomial: Poly) -> bool:
        """At the witness. One that is not rational is stored to far more digits than this asks."""
        if not (value := polynomial(*self.witness)):
            return True
        size = polynomial.context().from_dict({powers: abs(c) for powers, c in polynomial.terms()})
        return bool(abs(value) <= size(*map(abs, self.witness)) / 10**20)
