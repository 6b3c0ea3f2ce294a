"""Exact solution of polynomial equations by case analysis.

Equations are factored, and solved one at a time for a variable of first degree, once with its
coefficient non-zero and once with it zero. What is left is a list of disjoint cells. Each is the graph
of a rational map, over an open set or over one irreducible hypersurface, and so is irreducible.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from math import prod

from theory_atlas.algebra.polynomials import (
    Budget,
    OverBudget,
    Poly,
    complexity,
    distinct,
    factors,
    powers_of,
    substitute,
    times,
)
from theory_atlas.algebra.quadrics import rational_zero, semidefinite_kernel
from theory_atlas.algebra.shortening import is_impossible
from theory_atlas.algebra.signs import factorised, positive

_NO_BOUND = 10**9
_LONGEST_SIGNED = 30
_DEEPEST = 150
"""Cases within cases. It keeps clear of Python's own limit, whose error would be no verdict."""


@dataclass(frozen=True)
class Step:
    """variable = numerator / denominator, in the variables that no earlier step has solved for.

    A shear, whose numerator holds the variable itself, changes coordinates and solves nothing.
    """

    variable: int
    numerator: Poly
    denominator: Poly

    @cached_property
    def is_shear(self) -> bool:
        return self.numerator.degrees()[self.variable] > 0

    @property
    def equation(self) -> Poly:
        return self.denominator * self.numerator.context().gens()[self.variable] - self.numerator

    @cached_property
    def inverse(self) -> "Step":
        """Of a shear."""
        shift, scale = powers_of(self.numerator, self.variable)
        return Step(self.variable, self.denominator * scale.context().gens()[self.variable] - shift, scale)

    def apply(self, polynomial: Poly) -> Poly:
        return substitute(polynomial, self.variable, self.numerator, self.denominator)


@dataclass(frozen=True)
class Cell:
    """The points where the steps hold and `remaining` vanish, but none of `nonzero`.

    `nonzero` are irreducible and, like `remaining`, free of the solved variables.
    """

    steps: tuple[Step, ...] = ()
    remaining: tuple[Poly, ...] = ()
    nonzero: tuple[Poly, ...] = ()
    spare: int = 0
    """How many more steps can still lead to a component, by Krull's height theorem."""

    @property
    def solved(self) -> list[int]:
        return [step.variable for step in self.steps if not step.is_shear]

    @property
    def codimension(self) -> int:
        return len(self.solved) + len(self.remaining)

    @cached_property
    def equations(self) -> list[Poly]:
        """In the coordinates that the first step starts from, like `denominators`."""
        solving = [self._unsheared(s.equation, i) for i, s in enumerate(self.steps) if not s.is_shear]
        return solving + [self._unsheared(equation, len(self.steps)) for equation in self.remaining]

    @property
    def denominators(self) -> list[Poly]:
        """Irreducible polynomials, away from which `equations` have no solution but the cell's."""
        divisors = [(index, step.denominator) for index, step in enumerate(self.steps)]
        divisors += [
            (index, step.inverse.denominator) for index, step in enumerate(self.steps) if step.is_shear
        ]
        return distinct(
            factor for index, divisor in divisors for factor in factors(self._unsheared(divisor, index))
        )

    def _unsheared(self, polynomial: Poly, position: int) -> Poly:
        for step in reversed(self.steps[:position]):
            if step.is_shear:
                polynomial = step.inverse.apply(polynomial)
        return polynomial

    def reduce(self, polynomial: Poly) -> Poly:
        """A polynomial in the unsolved variables that vanishes where this one does on the cell."""
        for step in self.steps:
            polynomial = step.apply(polynomial)
        return polynomial

    def satisfies(self, polynomial: Poly) -> bool:
        """Whether the polynomial vanishes on the whole of a solved cell, decided exactly."""
        reduced = self.reduce(polynomial)
        return reduced.is_zero() or any((reduced % equation).is_zero() for equation in self.remaining)


def solve(equations: Sequence[Poly], nonzero: Sequence[Poly], codimension: int, budget: Budget) -> list[Cell]:
    """Cells that hold a dense part of every component of at most this codimension."""
    return list(_Solver(budget, linear_only=False).start(equations, nonzero, codimension))


def narrow(cell: Cell, equations: Sequence[Poly], budget: Budget) -> list[Cell]:
    """Disjoint cells of the complex points of a cell where equations vanish, as far as its `spare` allows.

    The equations need not be homogeneous.
    """
    start = replace(cell, remaining=(*map(cell.reduce, equations), *cell.remaining))
    return list(_Solver(budget, linear_only=False, is_real=False).cases(start))


def split(equations: Sequence[Poly], nonzero: Sequence[Poly], budget: Budget) -> list[Cell]:
    """Only factor, and solve linear equations: cheap, but the cells may be reducible or empty."""
    return list(_Solver(budget, linear_only=True).start(equations, nonzero, len(equations)))


def refine(cell: Cell, equations: Sequence[Poly], budget: Budget) -> list[Cell]:
    """Disjoint cells that hold every real point of a cell where equations in its unsolved variables
    vanish."""
    start = replace(cell, remaining=(*equations, *cell.remaining), spare=_NO_BOUND)
    return list(_Solver(budget, linear_only=False, is_thorough=True).cases(start))


class _Solver:
    def __init__(
        self, budget: Budget, *, linear_only: bool, is_thorough: bool = False, is_real: bool = True
    ) -> None:
        """`is_thorough` parametrises more cells.

        The pieces that labels are ordered by are found without it.
        """
        self._is_thorough, self._is_real = is_thorough, is_real
        self._budget, self._depth, self._used_real_step = budget, 0, False
        self._linear_only = linear_only

    def start(self, equations: Sequence[Poly], nonzero: Sequence[Poly], spare: int) -> Iterator[Cell]:
        if not any(polynomial.is_zero() for polynomial in nonzero):
            whole = Cell((), tuple(equations), self._all_factors(nonzero), spare)
            found = list(self.cases(whole))
            # Krull's bound is for complex components. One with no real point inside may have some on its
            # edge.
            if not found and self._used_real_step and any(self.cases(replace(whole, spare=_NO_BOUND))):
                raise OverBudget
            yield from found

    def _factors(self, polynomial: Poly) -> list[Poly]:
        return [factor.exact for factor, _ in factorised(self._budget.spend(polynomial))[1]]

    def _all_factors(self, polynomials: Sequence[Poly]) -> tuple[Poly, ...]:
        found = (factorised(self._budget.spend(polynomial))[1] for polynomial in polynomials)
        return tuple({factor.key: factor.exact for each in found for factor, _ in each}.values())

    def cases(self, cell: Cell) -> Iterator[Cell]:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise OverBudget
        yield from self._next_cases(cell)
        self._depth -= 1

    def _next_cases(self, cell: Cell) -> Iterator[Cell]:
        choices = [
            [factor for factor in self._factors(equation) if factor not in cell.nonzero]
            for equation in cell.remaining
            if not equation.is_zero()
        ]
        if not all(choices) or cell.spare < bool(choices):
            return
        single = sorted(distinct(choice[0] for choice in choices if len(choice) == 1), key=complexity)
        several = [choice for choice in choices if len(choice) > 1 and not any(f in single for f in choice)]
        products = [prod(choice) for choice in several]
        cell = replace(cell, remaining=(*single, *products))
        if single and single[0].total_degree() == 1:
            yield from self._eliminate(cell, single[0], _first_variable(single[0]))
        elif several:
            yield from self._each_factor(cell, min(several, key=lambda c: (complexity(c[-1]), len(c))))
        else:
            yield from self._irreducible(cell)

    def _each_factor(self, cell: Cell, choice: list[Poly]) -> Iterator[Cell]:
        for index, factor in enumerate(choice):
            nonzero = (*cell.nonzero, *choice[:index])
            yield from self.cases(replace(cell, remaining=(factor, *cell.remaining), nonzero=nonzero))

    def _irreducible(self, cell: Cell) -> Iterator[Cell]:
        for equation in cell.remaining if self._is_real else ():
            if forms := semidefinite_kernel(equation):
                spare = cell.spare + len(forms) - 1
                self._used_real_step = True
                yield from self.cases(replace(cell, remaining=(*forms, *cell.remaining), spare=spare))
                return
        pivot = None if self._linear_only else self._best_pivot(cell)
        if pivot is not None:
            yield from self._eliminate(cell, *pivot)
        elif self._linear_only:
            yield cell
        elif self._is_real and (sheared := self._shear(cell)):
            yield from self.cases(sheared)
        elif self._is_thorough and len(cell.remaining) == 1 and (found := _square(cell.remaining[0])):
            yield from self._change(cell, *found)
        elif self._is_thorough and (flat := next(filter(_keeps_its_sign, cell.remaining), None)):
            slopes = (flat.derivative(variable) for variable, degree in enumerate(flat.degrees()) if degree)
            yield from self.cases(
                replace(cell, remaining=(*slopes, *(e for e in cell.remaining if e is not flat)))
            )
        elif len(cell.remaining) <= 1:
            yield cell
        else:
            yield from self._lower_degree(cell)

    def _best_pivot(self, cell: Cell) -> tuple[Poly, int] | None:
        """The equation and variable whose elimination should swell the others least."""
        degrees, options = _degrees(cell.remaining), []
        totals = list(map(sum, zip(*degrees, strict=True)))
        for index, equation in enumerate(cell.remaining):
            for variable in (v for v, degree in enumerate(degrees[index]) if degree == 1):
                coefficient = self._budget.spend(equation.derivative(variable))
                options.append(
                    ((totals[variable] - 1) * coefficient.total_degree(), coefficient, index, variable)
                )
        if not options:
            return None
        least = min(growth for growth, *_ in options)
        *_, index, variable = min(
            (
                sum(f.exact not in cell.nonzero for f, _ in factorised(each)[1]),
                each.total_degree(),
                len(each),
                *place,
            )
            for growth, each, *place in options
            if growth == least
        )
        return cell.remaining[index], variable

    def _eliminate(self, cell: Cell, equation: Poly, variable: int) -> Iterator[Cell]:
        constant, coefficient = powers_of(equation, variable)
        step = Step(variable, -constant, coefficient)
        others = [other for other in cell.remaining if other != equation]
        nonzero = [step.apply(polynomial) for polynomial in (*cell.nonzero, coefficient)]
        if not any(polynomial.is_zero() for polynomial in nonzero):
            remaining = tuple(step.apply(other) for other in others)
            solved = Cell((*cell.steps, step), remaining, self._all_factors(nonzero), cell.spare - 1)
            yield from self.cases(solved)
        # The equation is irreducible, so its two coefficients vanish together in codimension two.
        if not coefficient.is_constant() and cell.spare >= 2:
            yield from self.cases(replace(cell, remaining=(coefficient, constant, *others)))

    def _shear(self, cell: Cell) -> Cell | None:
        """Turn an axis to a rational zero of a quadric, which is then of first degree along it."""
        zero = next(filter(None, map(rational_zero, cell.remaining)), None)
        if zero is None:
            return None
        context = cell.remaining[0].context()
        symbols, (axis, *others) = context.gens(), zero
        for variable in others:
            shifted = symbols[variable] + symbols[axis] * (zero[variable] / zero[axis])
            step = Step(variable, shifted, context.constant(1))
            nonzero = self._all_factors([step.apply(polynomial) for polynomial in cell.nonzero])
            cell = Cell((*cell.steps, step), tuple(map(step.apply, cell.remaining)), nonzero, cell.spare)
        return cell

    def _change(self, cell: Cell, step: Step, scales: Sequence[Poly]) -> Iterator[Cell]:
        """Change a variable where none of the scales vanishes.

        Each place where one does is a case of its own.
        """
        for factor in self._all_factors(scales):
            if factor not in cell.nonzero:
                yield from self.cases(replace(cell, remaining=(factor, *cell.remaining)))
                cell = replace(cell, nonzero=(*cell.nonzero, factor))
        nonzero = self._all_factors([step.apply(polynomial) for polynomial in cell.nonzero])
        yield from self.cases(
            Cell((*cell.steps, step), tuple(map(step.apply, cell.remaining)), nonzero, cell.spare)
        )

    def _lower_degree(self, cell: Cell) -> Iterator[Cell]:
        """One step of Euclid's algorithm between two equations that share a variable."""
        degrees, sizes = _degrees(cell.remaining), list(map(len, cell.remaining))
        options = [
            (low, high, sizes[i] * sizes[j], variable, i, j)
            for i, j in permutations(range(len(sizes)), 2)
            for variable, (low, high) in enumerate(zip(degrees[i], degrees[j], strict=True))
            if 0 < low <= high
        ]
        if not options:
            raise OverBudget
        low_degree, high_degree, _, variable, i, j = min(options)
        low, high = cell.remaining[i], cell.remaining[j]
        symbol = low.context().gens()[variable]
        lead, high_lead = powers_of(low, variable)[-1], powers_of(high, variable)[-1]
        lowered = lead * high - high_lead * low * symbol ** (high_degree - low_degree)
        others = [other for other in cell.remaining if other is not low and other is not high]
        nonzero = self._all_factors([*cell.nonzero, lead])
        yield from self.cases(replace(cell, remaining=(low, lowered, *others), nonzero=nonzero))
        yield from self.cases(replace(cell, remaining=(lead, low - lead * symbol**low_degree, high, *others)))


def _keeps_its_sign(equation: Poly) -> bool:
    """Then the real zeros of a homogeneous equation are just those of its derivatives."""
    variables, sign = equation.context().nvars(), positive(equation)
    return len(equation) <= _LONGEST_SIGNED and any(
        is_impossible([each], variables) for each in (sign, -sign)
    )


def _square(equation: Poly) -> tuple[Step, list[Poly]] | None:
    """A change of one variable y that turns an equation into y^2 = d, where d is of first degree in another.

    It comes with the polynomials that it divides by.
    """
    for variable in (index for index, degree in enumerate(equation.degrees()) if degree == 2):
        c, b, a = powers_of(equation, variable)
        found = factorised(times(b, b) - 4 * times(a, c))[1]
        root = prod((factor.exact ** (power // 2) for factor, power in found), start=a**0)
        rest = prod((factor.exact for factor, power in found if power % 2), start=a**0)
        if 1 in rest.degrees():
            symbols, pivot = equation.context().gens(), list(rest.degrees()).index(1)
            others = [symbols[i] for i, degree in enumerate(rest.degrees()) if degree and i != pivot]
            scale = root * others[0] ** (rest.total_degree() // 2 - 1)  # It keeps the change homogeneous.
            return Step(variable, scale * symbols[variable] - b, 2 * a), [a, scale]
    return None


def _degrees(polynomials: Sequence[Poly]) -> list[list[int]]:
    """FLINT's own integers are slow to make and to compare."""
    return [list(map(int, each.degrees())) for each in polynomials]


def _first_variable(form: Poly) -> int:
    return list(form.degrees()).index(1)
