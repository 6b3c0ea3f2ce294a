"""A stored branch as a family of theories in free couplings."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import fmpq

from theory_atlas.actions.couplings.branch_family import solve_equations
from theory_atlas.actions.couplings.stepwise import new_names, with_steps
from theory_atlas.actions.couplings.substitution import Substitution, substitution
from theory_atlas.actions.limits import MAX_POWER
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import OverBudget, Poly, factors, powers_of, ring
from theory_atlas.algebra.polynomials.ratios import Ratio, ratio
from theory_atlas.errors import InputError

if TYPE_CHECKING:
    from theory_atlas.algebra.cells.steps import Steps
    from theory_atlas.branches.families.solved import Solved

_TENTHS, _TRIALS = 20, 1000
_SHORT = 300
"""Terms in all. Shortening fewer would cost more time than it saves."""


def branch_substitution(theory: Theory, branch: Mapping[str, Any]) -> Substitution:
    """From a row of `branches`: in the theory's own couplings if that is short, and else in new ones.

    A family that is too long to multiply out is itself the `parent`, which has `steps`.
    """
    if solution := solve_equations(theory, branch, branch["equations"] or [], branch["dimension"]):
        return solution
    # Most branches do not need the census.
    from theory_atlas.branches.families.solved import solved_again, stored_steps

    solved, label = solved_again(theory, branch), branch["branch"]
    with suppress(OverBudget, InputError):
        if solved and not solved.cell.remaining:
            solution = _multiplied_out(theory, solved)
            if _suits_doubles(solution):
                return solution
    if not (found := stored_steps(theory, branch, solved)):
        raise InputError(
            f"{label}: no exact solution of its equations was found, so it has no free couplings; "
            "use its samples, its witness, or its theory with the equations that `show` gives"
        )
    return substitution(_well_centred(theory, found.steps, label), None)


def _suits_doubles(solution: Substitution) -> bool:
    """Long polynomials can cancel so much that most points are flagged."""
    from theory_atlas.spectra.batched.numerical import numerical_spectrum

    points = np.random.default_rng(0).normal(size=(_TRIALS // 10, len(solution.free)))
    return bool(numerical_spectrum(solution.theory)(points).flagged.mean() < 0.5)


def _well_centred(theory: Theory, steps: "Steps", label: str) -> Theory:
    """A witness may be too near a further symmetry for doubles. A plainer point then takes its place."""
    from theory_atlas.spectra.batched.numerical import numerical_spectrum

    description = f"An open part of the branch {label}, which is healthy where its couplings are all zero."
    family, centre = with_steps(theory, steps, label, description), np.array(steps.centre, dtype=float)
    if numerical_spectrum(family)(centre * 0).unitary:
        return family
    trials = np.random.default_rng(0).integers(-_TENTHS, _TENTHS + 1, (_TRIALS, len(centre)))
    for tenths in trials[numerical_spectrum(family)(trials / 10 - centre).unitary][:1].tolist():
        return with_steps(theory, replace(steps, centre=[fmpq(x, 10) for x in tenths]), label, description)
    return family


def _multiplied_out(theory: Theory, solved: "Solved") -> Substitution:
    """The couplings as polynomials."""
    values = [ratio(symbol) for symbol in ring(solved.to_couplings.ncols()).gens()[: len(theory.couplings)]]
    for step in solved.cell.steps:
        values = [each.with_value(step.variable, ratio(step.numerator, step.denominator)) for each in values]
    entries = _shortest(values)
    used = _variables(map(ratio, entries))
    places = {f"x{old}": f"x{new}" for new, old in enumerate(used)}
    entries = [each.project_to_context(ring(len(used)), places) for each in entries]
    rows = ((c * x for c, x in zip(row, entries, strict=False)) for row in solved.to_couplings.tolist())
    names = tuple(name for name, _ in zip(new_names(theory, "u"), used, strict=False))
    return Substitution(theory, names, tuple(ratio(sum(row, entries[0] * 0)) for row in rows), ())


def _shortest(values: list[Ratio]) -> list[Poly]:
    """As `_without_denominators`, after making coordinates of their factors wherever that shortens it."""
    best = _without_denominators(values)
    for factor in factors(_common_denominator(values)) if _length(best) > _SHORT else ():
        for n in (n for n, degree in enumerate(factor.degrees()) if degree == 1):
            rest, slope = powers_of(factor, n)
            with suppress(OverBudget):
                moved = [each.with_value(n, ratio(factor - 2 * rest, slope)) for each in values]
                if _length(_without_denominators(moved)) < _length(best):
                    return _shortest(moved)
    return best


def _without_denominators(values: list[Ratio]) -> list[Poly]:
    """The same cone, with each point still reached once. The first variables are its entries.

    An entry that only multiplies takes up its own denominators. One other becomes an overall factor, and
    takes up the rest.
    """
    symbols = values[0].numerator.context().gens()
    entries = [n for n in _variables(values) if n < len(values)]
    powers = [max(x.numerator.degrees()[n] + 2 * x.denominator.degrees()[n] for x in values) for n in entries]
    others = [n for n, power in zip(entries, powers, strict=True) if power > 1]
    for n in (n for n in entries if n not in others):
        below = _common_denominator([ratio(x.numerator.derivative(n), x.denominator) for x in values])
        values = [each.with_value(n, ratio(symbols[n] * below)) for each in values]
    below = ratio(_common_denominator(values))
    cleared = [(each * below).numerator for each in values]
    choices = ([x.subs({n: 1}) * symbols[n] for x in cleared] for n in others)
    return min(choices, key=_length, default=cleared)


def _length(polynomials: Sequence[Poly]) -> float:
    """Infinite if a theory file could not hold their powers."""
    return sum(map(len, polynomials)) if all(max(x.degrees()) <= MAX_POWER for x in polynomials) else inf


def _variables(values: Iterable[Ratio]) -> list[int]:
    return sorted(set().union(*(each.variables for each in values)))


def _common_denominator(values: Sequence[Ratio]) -> Poly:
    return reduce(lambda total, each: total * (each / total.gcd(each)), (x.denominator for x in values))
