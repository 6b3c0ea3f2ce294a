"""Curves that reach a point from inside a region of a cell.

To find one proves that the point is on its edge.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import compress
from math import log, prod
from operator import add

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from theory_atlas.algebra.cells.cell import Cell, Step
from theory_atlas.algebra.cells.charts import Chart
from theory_atlas.algebra.polynomials.basics import MAX_TERMS, OverBudget, Poly, powers_of, sparse_terms
from theory_atlas.algebra.polynomials.equations import Floats
from theory_atlas.algebra.polynomials.shared import Factor, shared
from theory_atlas.algebra.real.deciding import Point
from theory_atlas.algebra.real.signs import Inequality, factors_of

_ARCS = 600
"""Tried for each point. More would miss fewer edges that only a narrow cusp reaches."""
_CHECKED = 12
"""The curves that are followed exactly, unless the search is patient."""
_DIVISORS = 16
_LONGEST_SHIFTED = 20_000
"""In terms before they cancel. More finds a few more limits, at a second or so each."""


@dataclass(eq=False)
class Solving:
    """The ways to solve the equations of one irreducible piece, of which `inside` is a generic point."""

    chart: Chart
    equations: Sequence[Poly]
    inside: Point

    def near(self, point: Point) -> Chart | None:
        """A chart whose denominators vanish at the point as seldom as may be."""
        if not self._left:
            return self.chart
        if not self._steps:
            return None
        regular = (number for number, step in enumerate(self._steps) if step.denominator(*point))
        return self._after(next(regular, 0)).near(point)

    @cached_property
    def _left(self) -> list[Poly]:
        on_piece = (
            f for each in self.equations if each for f in factors_of(each) if not f.exact(*self.inside)
        )
        return [factor.exact for factor in sorted(set(on_piece))]

    @cached_property
    def _steps(self) -> list[Step]:
        pairs = (
            (v, powers_of(each, v)) for each in self._left for v, n in enumerate(each.degrees()) if n == 1
        )
        steps = [Step(variable, -low, high) for variable, (low, high) in pairs if high(*self.inside)]
        return sorted(steps, key=lambda step: (step.denominator.total_degree(), len(step.denominator)))

    def _after(self, number: int) -> "Solving":
        if number not in self._known:
            step = self._steps[number]
            chart = self.chart.on(Cell((*self.chart.cell.steps, step)))
            self._known[number] = Solving(chart, [step.apply(each) for each in self._left], self.inside)
        return self._known[number]

    @cached_property
    def _known(self) -> dict[int, "Solving"]:
        return {}


def curve_ends(
    chart: Chart, inequalities: Sequence[Inequality], start: Point, aim: Point, *, patient: bool = False
) -> Iterator[Point]:
    """The chart's coordinates at the ends of some curves on which the inequalities hold, nearest to `aim`
    first.

    Each free variable goes as its `start` plus a whole number times a power of the curve's parameter. A
    coordinate that is 0/0 at the start can tend to another value than it has in `aim`.
    """
    known = _expansions(start)

    def about(factor: Factor) -> _Terms:
        return known.get(factor) or known.setdefault(factor, _Terms(factor.exact, start))

    try:
        signs = [(each.sign, list(map(about, each.factors))) for each in inequalities]
        passing = np.ones(_ARCS, dtype=bool)
        for sign, factors in signs:
            if not (passing := passing & (prod((each.signs for each in factors), start=sign) > 0)).any():
                return
        below = about(shared(chart.denominator))
        bound = () if below.value else {step.variable for step in chart.cell.steps}
        misses = ((n, chart.numerators[n] - aim[n] * chart.denominator) for n in bound)
        errors = {n: _Terms(miss, start) for n, miss in misses if miss}
        excess = np.array([np.ones(_ARCS), *(each.orders - below.orders for each in errors.values())])
        (places,) = np.nonzero(passing & (below.signs != 0) & (excess.min(axis=0) >= 0))
    except OverBudget:
        return
    nearest = places[np.argsort((excess[:, places] == 0).sum(axis=0), kind="stable")]
    for place in nearest[: _ARCS if patient else _CHECKED]:
        values = (prod((x.leading(place) for x in factors), start=sign) for sign, factors in signs)
        if not ((scale := below.leading(place)) and all(each > 0 for each in values)):
            continue
        if below.value:
            yield tuple(chart.at(start))
            return
        moved = {n: x.leading(place) for n, x in errors.items() if x.orders[place] == below.orders[place]}
        yield tuple(x + moved.get(n, 0) / scale for n, x in enumerate(aim))


@lru_cache(maxsize=32)
def _expansions(start: Point) -> dict[Factor, "_Terms"]:
    return {}


class _Terms:
    """A polynomial along the curves through a point. What concerns all the curves may raise OverBudget."""

    def __init__(self, polynomial: Poly, start: Point) -> None:
        self._polynomial, self._start, self.value = polynomial, start, polynomial(*start)

    @cached_property
    def _terms(self) -> list[tuple[fmpq, list[int]]]:
        """In powers of the distance from the point, less some that lead on no curve."""
        moved, symbols = [n for n, x in enumerate(self._start) if x], self._polynomial.context().gens()
        if len(self._polynomial) * 2 ** int(self._polynomial.total_degree()) > _LONGEST_SHIFTED:
            terms = sparse_terms(self._polynomial)
            if sum(prod(term.count(index) + 1 for index in moved) for _, term in terms) > _LONGEST_SHIFTED:
                raise OverBudget
        rest = self._polynomial.compose(*map(add, symbols, self._start))
        if len(rest) > MAX_TERMS:
            raise OverBudget
        found: list[tuple[fmpq, list[int]]] = []
        while (
            rest and len(found) < _DIVISORS
        ):  # The last term has the lowest degree, so its multiples never lead.
            lowest = rest.context().term(rest.coefficient(len(rest) - 1), rest.monomial(len(rest) - 1))
            found += sparse_terms(lowest)
            rest %= lowest
        return found + sparse_terms(rest)

    @cached_property
    def _exponents(self) -> Floats:
        size = len(self._start)
        places = [row * size + index for row, (_, term) in enumerate(self._terms) for index in term]
        return np.bincount(places, minlength=len(self._terms) * size).reshape(-1, size).astype(float)

    @cached_property
    def orders(self) -> Floats:
        """The lowest power of the parameter on each curve."""
        if self.value:
            return np.zeros(_ARCS)
        return (self._exponents @ _arcs(len(self._start))[:, 0].T).min(axis=0)

    @cached_property
    def signs(self) -> NDArray[np.int8] | int:
        """That power's on each curve, in floating point."""
        if self.value:
            return 1 if self.value > 0 else -1
        powers, sizes = _arcs(len(self._start)).transpose(1, 2, 0)
        leads = self._exponents @ powers == self.orders
        logs = np.array([[log(abs(int(x.p))) - log(int(x.q))] for x, _ in self._terms])
        logs = np.where(leads, logs + self._exponents @ np.log(np.abs(sizes)), -np.inf)
        odd = (self._exponents @ (sizes < 0) + np.array([[x < 0] for x, _ in self._terms])).astype(int) & 1
        return np.sign(((1 - 2 * odd) * np.exp(logs - logs.max(axis=0))).sum(axis=0)).astype(np.int8)

    def leading(self, place: int) -> fmpq:
        """That power's exact coefficient on one curve."""
        if self.value:
            return self.value
        powers, sizes = _arcs(len(self._start))[place].tolist()
        leads = self._exponents @ powers == self.orders[place]
        terms = compress(self._terms, leads)
        return sum((prod((sizes[n] for n in term), start=x) for x, term in terms), fmpq(0))


@cache
def _arcs(variables: int) -> NDArray[np.int64]:
    """For each curve, the power and then the coefficient of each variable."""
    generator, shape = np.random.default_rng(0), (_ARCS, variables)
    powers = generator.integers(1, generator.integers(2, 8, (_ARCS, 1)), shape)
    sizes = np.rint(np.exp(generator.uniform(0, 5, shape))).astype(np.int64)
    return np.stack([powers, sizes * generator.choice([-1, 1], shape)], axis=1)
