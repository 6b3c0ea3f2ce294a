"""A rational solution of polynomial equations near an approximate one, which may be singular.

The approximate solution only guides the choices. Each equation is replaced by its factor that passes nearest,
which removes repeated roots. A linear equation is solved exactly, and when none is left a variable is pinned
to a rational value. So whatever comes out solves the equations exactly.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq

from theory_atlas.algebra.polynomials.basics import Poly, distinct, factors, ring
from theory_atlas.algebra.polynomials.equations import Floats, Polynomial
from theory_atlas.algebra.polynomials.numbers import fraction, rational

_NEWTON_STEPS = 60
"""At a singular solution each step only halves the distance."""
_SETTLED = 1e-12
_SOLVED = 1e-9
_LONGEST = 10**100
"""The largest denominator that is recognised in a solution."""
_FLAT = 1e-10
_LARGEST_DENOMINATOR = 10**4


def rational_solution_near(
    equations: Sequence[Poly], start: Floats, first: Sequence[int] = ()
) -> list[fmpq] | None:
    """None if these choices lead to none. Variables that can move go to the nearest whole number, and
    `first` before the others."""
    context = ring(len(start))
    values, free, point = list(context.gens()), list(range(len(start))), start
    while free:
        equations = distinct(_nearest_factor(each, point) for each in equations if not each.is_zero())
        if any(each.is_constant() for each in equations):
            return None
        linear = next((each for each in equations if each.total_degree() == 1), None)
        if linear is None:
            variable, number, point = _pinned(equations, point, free, first)
            value = context.constant(number)
        else:
            variable = max(free, key=lambda index: abs(linear[context.gen(index).monoms()[0]]))
            value = context.gen(variable) - linear / linear.derivative(variable)
        replacements = [value if index == variable else each for index, each in enumerate(context.gens())]
        equations, values = ([each.compose(*replacements) for each in part] for part in (equations, values))
        free.remove(variable)
    origin = [fmpq(0)] * len(start)
    return [value(*origin) for value in values] if all(each.is_zero() for each in equations) else None


def _nearest_factor(equation: Poly, point: Floats) -> Poly:
    if len(found := factors(equation) or [equation]) == 1:
        return found[0]
    return min(found, key=lambda each: Polynomial(each).distance(point[None])[0])


def _pinned(
    equations: Sequence[Poly], point: Floats, free: list[int], first: Sequence[int]
) -> tuple[int, fmpq, Floats]:
    """A variable, a rational value for it, and a solution that has this value."""
    system = [Polynomial(each) for each in equations]

    def nonlinearity(index: int) -> tuple[int, int]:
        degrees = [each.degrees()[index] for each in equations]
        return max(degrees, default=0), sum(degrees)

    # The variables of highest degree go first, so that those left to be solved for are rational.
    order = [each for each in first if each in free]
    order += sorted((each for each in free if each not in first), key=nonlinearity, reverse=True)
    reach = np.abs(point).max() / 4
    for variable in order:
        moved = point.copy()
        moved[variable] = round(point[variable])
        solution = _solved(system, moved, [index for index in free if index != variable])
        # Homogeneous equations would let any of `first` move, at the price of all the others vanishing.
        if solution is not None and (variable not in first or np.abs(solution - point).max() < reach):
            return variable, fmpq(int(moved[variable])), solution
    solution = _solved(system, point, free)
    point = point if solution is None else solution
    guess = rational(Fraction(point[order[0]]).limit_denominator(_LARGEST_DENOMINATOR))
    return order[0], _isolated(system, point, order[0]) or guess, point


def _isolated(system: Sequence[Polynomial], point: Floats, variable: int) -> fmpq | None:
    """The variable at a regular solution that cannot move, if its digits show a fraction."""
    exact = [rational(Fraction(value)) for value in point]
    rows = [each.exact_gradient(exact) for each in system]
    sizes = [max(map(abs, row)) or fmpq(1) for row in rows]
    inverse = np.linalg.pinv(
        [[float(x / size) for x in row] for row, size in zip(rows, sizes, strict=True)], _FLAT
    )
    for _ in range(_NEWTON_STEPS):
        errors = [each.exact(*exact) / size for each, size in zip(system, sizes, strict=True)]
        if (largest := max(map(abs, errors))) * _LONGEST**3 < 1 or largest > 1:
            break
        steps = inverse @ [float(each / largest) for each in errors]
        moved = (x - largest * rational(Fraction(step)) for x, step in zip(exact, steps, strict=True))
        exact = [fmpq((x * _LONGEST**4).floor(), _LONGEST**4) for x in moved]
    found = rational(fraction(exact[variable]).limit_denominator(_LONGEST))
    return found if abs(found - exact[variable]) ** 2 * _LONGEST**5 < 1 else None


def _solved(system: Sequence[Polynomial], start: Floats, free: list[int]) -> Floats | None:
    """Gauss-Newton steps in the free variables. Exact values keep rounding from blurring a singular root."""
    point, scale = start.copy(), np.abs(start).max()
    if not system:
        return point
    for _ in range(_NEWTON_STEPS):
        exact = [rational(Fraction(value)) for value in point]
        rows = np.array([[float(p.exact(*exact)) for p in (each, *each.derivatives)] for each in system])
        rows /= np.maximum(np.hypot.reduce(rows, axis=1, keepdims=True), 1e-300)
        step = np.linalg.lstsq(rows[:, 1:][:, free], rows[:, 0], _FLAT)[0]
        point[free] -= step
        if np.abs(point - start).max() > scale:
            return None
        if np.linalg.norm(step) <= _SETTLED * scale:
            break
    return point if np.abs(rows[:, 0]).max() <= _SOLVED else None
