"""Whether strict polynomial inequalities have a real solution.

Trying small whole numbers shows quickly that most have one. Only an exact argument says that there is none.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache
from itertools import chain, count, filterfalse, islice
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from theory_atlas.algebra.polynomials.basics import Budget, OverBudget
from theory_atlas.algebra.polynomials.equations import Floats
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.real.projection import along, easiest_variable, in_plane, projections, scaled_away
from theory_atlas.algebra.real.signs import ALWAYS, Factor, Inequality, contradict, multiplied_down
from theory_atlas.algebra.real.trials import TRIALS, batches

Point = tuple[fmpq, ...]

_RESOURCE_LIMITS = (50_000, 50_000, 50_000, 500_000, 500_000, 3_000_000)
"""For Z3's attempts, each with another order of the variables. It counts its own steps and not seconds, so
the answer is the same on every machine. More decides harder systems, and wastes longer on hopeless
ones."""
_QUICK_ATTEMPTS = 2
_LONGEST_PATIENT = 40
"""In terms. On longer systems Z3 can spend hours on resultants, which its steps do not count."""
_CLIMBS, _LIFTS, _ORDERS = 12, 200, 6
_PROJECTED_TERMS = 10_000
"""For each of Z3's attempts. More settles longer systems, and wastes longer on the rest."""


def solution(inequalities: Iterable[Inequality], variables: int, *, patient: bool = True) -> Point | None:
    """A rational point where all hold, or None if there is no real one. Raises OverBudget if undecided."""
    limits = _RESOURCE_LIMITS if patient else _RESOURCE_LIMITS[:_QUICK_ATTEMPTS]
    found = _decided(frozenset(inequalities) - {ALWAYS}, variables, limits)
    if isinstance(found, OverBudget):
        raise OverBudget
    return found


def solutions(
    inequalities: Collection[Inequality], nonzero: Collection[Factor], variables: int, *, nudged: bool = True
) -> Iterator[Point]:
    """Points where the inequalities hold and none of `nonzero` vanishes, those of small height first.

    The `nudged` ones come last, and crowd without end around one solution.
    """
    for batch in batches(variables):
        yield from batch.passing(inequalities, nonzero)
    if nudged and (centre := solution(inequalities, variables)) is not None:
        yield from (point for point in _nudged(centre) if _passes(point, inequalities, nonzero))


@lru_cache(maxsize=2**16)
def _decided(
    inequalities: frozenset[Inequality], variables: int, limits: tuple[int, ...]
) -> Point | OverBudget | None:
    if contradict(inequalities):
        return None
    ordered = sorted(inequalities, key=lambda inequality: inequality.length)
    if found := _tried(ordered, variables):
        return found
    # A few short ones often conflict, and to take variables out of the long ones can cost minutes.
    short = multiplied_down(ordered)
    count = bisect_left(range(len(short)), True, key=lambda n: not _tried(short[:n], variables))
    if count < len(short) and _decided(frozenset(short[:count]), variables, limits[:_QUICK_ATTEMPTS]) is None:
        return None
    if climbed := _climbed(ordered, variables):
        return climbed
    for attempt in range(1 if len(limits) == _QUICK_ATTEMPTS else _ORDERS):
        with suppress(OverBudget):
            return _projected(ordered, variables, Budget(_PROJECTED_TERMS * len(limits)), attempt)
    terms = sum(factor.size for factor in {factor for each in ordered for factor in each.factors})
    return _by_z3(
        tuple(ordered), variables, limits if terms <= _LONGEST_PATIENT else limits[:_QUICK_ATTEMPTS]
    )


def _tried(inequalities: Sequence[Inequality], variables: int) -> Point | None:
    return next((point for batch in batches(variables) for point in batch.passing(inequalities, ())), None)


def _projected(given: list[Inequality], variables: int, budget: Budget, attempt: int) -> Point | None:
    """Take out one variable after another. Z3 gets what is left where that cannot go on."""
    trimmed = (Inequality(each.sign, frozenset(filterfalse(_is_square_sum, each.factors))) for each in given)
    budget.spend_on([0])
    if contradict(inequalities := list(trimmed)):
        return None
    inequalities = multiplied_down(inequalities)
    budget.spend_on([factor.size for each in inequalities for factor in each.factors])
    found: Point | None
    if found := next(batches(variables)[-1].passing(inequalities, ()), None):
        return _lifted(given, None, found)
    cases: Iterable[list[Inequality]]
    if (variable := easiest_variable(inequalities, attempt)) is not None:
        cases = projections(inequalities, variable)
    elif scaled := scaled_away(inequalities):
        variable, cases = scaled
    elif len({x for each in inequalities for factor in each.factors for x in factor.degrees}) <= 2:
        found = _in_plane(tuple(inequalities), variables)
        return found and _lifted(given, None, found)
    else:
        budget.spend_on([_PROJECTED_TERMS // 10])
        answer = _by_z3(tuple(inequalities), variables, _RESOURCE_LIMITS[:_QUICK_ATTEMPTS])
        if isinstance(answer, OverBudget):
            raise answer
        return answer and _lifted(given, None, answer)
    is_open = False
    for projection in cases:
        try:
            if below := _projected(projection, variables, budget, attempt):
                return _lifted(given, variable, below)
        except OverBudget:
            is_open = True
    if is_open:
        raise OverBudget
    return None


@lru_cache(maxsize=2**10)
def _in_plane(inequalities: Sequence[Inequality], variables: int) -> Point | None:
    return next(
        (point for point in in_plane(inequalities, variables) if _passes(point, inequalities, ())), None
    )


@lru_cache(maxsize=2**14)
def _is_square_sum(factor: Factor) -> bool:
    return not any(degree % 2 for degree in factor.degrees.values()) and all(
        value > 0 and not any(term.count(x) % 2 for x in term) for value, term in factor.numerical.terms
    )


def _lifted(inequalities: list[Inequality], variable: int | None, centre: Point) -> Point:
    """A solution that differs from a generic point beside the centre only in this variable."""
    for near in islice(chain([centre], _nudged(centre)), _LIFTS):
        for point in [near] if variable is None else along(inequalities, variable, near):
            if _passes(point, inequalities, ()):
                return point
    raise OverBudget


def _nudged(centre: Point) -> Iterator[Point]:
    """Ever nearer to it."""
    generator = np.random.default_rng(0)
    for step in count(1):
        nudges = generator.integers(-9, 10, len(centre)).tolist()
        yield tuple(x + fmpq(nudge, 2 ** (step // 4)) for x, nudge in zip(centre, nudges, strict=True))


@np.errstate(all="ignore")
def held(points: Floats, inequalities: Collection[Inequality]) -> NDArray[np.bool_]:
    """Of shape (inequalities, points), in floating point."""
    signs = {f: np.sign(f.numerical(points)) for f in {f for each in inequalities for f in each.factors}}
    values = np.ones((len(inequalities), len(points)))
    for row, inequality in zip(values, inequalities, strict=True):
        row *= inequality.sign
        for factor in inequality.factors:
            row *= signs[factor]
    return values > 0


def seen_holding(inequalities: Collection[Inequality], variables: int) -> dict[Inequality, int]:
    """For each, one bit for every trial point at which it holds in floating point."""
    rows = np.packbits(
        held(np.concatenate([each.floats for each in batches(variables)]), inequalities), axis=1
    )
    return {each: int.from_bytes(row.tobytes()) for each, row in zip(inequalities, rows, strict=True)}


def _passes(point: Point, inequalities: Iterable[Inequality], nonzero: Iterable[Factor]) -> bool:
    return all(factor.exact(*point) for factor in nonzero) and all(each.holds(point) for each in inequalities)


def _climbed(inequalities: list[Inequality], variables: int) -> Point | None:
    """Change one variable at a time, so that more of the inequalities hold, the shortest first."""
    point = batches(variables)[1].floats[0]
    worth = 0.9 ** np.arange(len(inequalities))
    for changed, values in _changes(variables):
        trials = np.tile(point, (TRIALS, 1))
        trials[np.arange(1, TRIALS), changed] = values[1:]
        point = trials[np.argmax(worth @ held(trials, inequalities))]
    exact = tuple(fmpq(int(value)) for value in point)
    return exact if _passes(exact, inequalities, ()) else None


@cache
def _changes(variables: int) -> list[tuple[NDArray[np.int64], Floats]]:
    """For each step of a climb, the variables to try and their new values."""
    generator, found = np.random.default_rng(0), []
    for _ in range(_CLIMBS):
        values = generator.choice([-1, 1], TRIALS) * np.rint(np.exp(generator.uniform(-2, 7, TRIALS)))
        found.append((generator.integers(variables, size=TRIALS - 1), values))
    return found


def as_smtlib(inequalities: Iterable[Inequality], variables: int) -> str:
    script = "".join(f"(declare-const x{index} Real)" for index in range(variables))
    for inequality in inequalities:
        product = " ".join(_smt(factor) for factor in sorted(inequality.factors))
        script += f"(assert (> (* {_number(inequality.sign)} 1 {product}) 0))"
    return script


@lru_cache(maxsize=2**10)
def _by_z3(
    inequalities: Sequence[Inequality], variables: int, limits: tuple[int, ...]
) -> Point | OverBudget | None:
    import z3

    script = as_smtlib(inequalities, variables)
    for attempt, limit in enumerate(limits):
        context = z3.Context()  # A fresh one, so that no earlier question changes this one's steps.
        solver = z3.With(z3.Tactic("qfnra-nlsat", context), shuffle_vars=attempt > 0, seed=attempt).solver()
        solver.set("rlimit", limit)
        solver.from_string(script)
        verdict = solver.check()
        if verdict == z3.unsat:
            return None
        if verdict == z3.sat:
            model = solver.model()
            values = [model.eval(z3.Real(f"x{index}", context), True) for index in range(variables)]
            if point := _rational_near(values, inequalities):
                return point
    return OverBudget()


def _rational_near(values: list[Any], inequalities: Sequence[Inequality]) -> Point | None:
    for digits in (1, 2, 4, 8, 16, 32, 64, 128):
        near = (value.approx(digits) if hasattr(value, "approx") else value for value in values)
        point = tuple(rational(Fraction(x.as_fraction()).limit_denominator(10**digits)) for x in near)
        if _passes(point, inequalities, ()):
            return point
    return None


def _smt(factor: Factor) -> str:
    terms = (
        f"(* {_number(value)} 1{''.join(f' x{index}' for index in indices)})"
        for value, indices in factor.numerical.terms
    )
    return f"(+ 0 {' '.join(terms)})"


def _number(value: Any) -> str:
    return f"(- {-value})" if value < 0 else str(value)
