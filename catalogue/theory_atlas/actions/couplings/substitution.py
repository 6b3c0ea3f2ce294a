"""`--where`: the subfamily of a theory on which some equations between its couplings hold."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Self

from flint import fmpq_mpoly_ctx

from theory_atlas.actions import limits
from theory_atlas.actions.couplings.conditions import (
    TOO_LARGE,
    Condition,
    Unsolved,
    Where,
    bounded,
    read_conditions,
    where_error,
)
from theory_atlas.actions.couplings.points import Point, given_values, is_by_name, parse_point
from theory_atlas.actions.couplings.tadpoles import require_solution
from theory_atlas.actions.files.writers import with_source
from theory_atlas.actions.tensors.terms import collect
from theory_atlas.actions.theory import Monomial, Term, Theory
from theory_atlas.algebra.polynomials.basics import OverBudget, Poly, distinct, factors, powers_of, ring
from theory_atlas.algebra.polynomials.numbers import fraction, rational
from theory_atlas.algebra.polynomials.ratios import Ratio, ratio
from theory_atlas.errors import InputError

_MOST_NAMED = 40
"""Characters of a subfamily's name that list the fixed couplings. Its digest tells it from the others."""


@dataclass(frozen=True, eq=False)
class Substitution:
    """Each coupling of `parent`, in order, as a function of the couplings left `free`.

    The polynomials of `values`, `nonzero` and `scale` are in `ring(len(free))`.
    """

    parent: Theory
    free: tuple[str, ...]
    values: tuple[Ratio, ...]
    nonzero: tuple[Poly, ...]
    """The irreducible factors of everything that the equations divide by."""

    @classmethod
    def of(cls, parent: Theory, values: Sequence[Ratio], nonzero: Iterable[Poly]) -> Self:
        """From polynomials in all the parent's couplings. Those that `values` depend on are free."""
        free = sorted(set().union(*(value.variables for value in values)))
        context, places = ring(len(free)), {f"x{old}": f"x{new}" for new, old in enumerate(free)}

        def in_free(polynomial: Poly) -> Poly:
            if polynomial.is_constant():
                return context.constant(polynomial.leading_coefficient())
            return polynomial.project_to_context(context, places)

        moved = tuple(ratio(in_free(value.numerator), in_free(value.denominator)) for value in values)
        return cls(parent, tuple(parent.couplings[n] for n in free), moved, tuple(map(in_free, nonzero)))

    def __str__(self) -> str:
        """The equations, solved, such as `r1 = 0, r4 = 1/2*r3`."""
        return ", ".join(f"{name} = {formula_text(value, self.free)}" for name, value in self.fixed.items())

    @property
    def fixed(self) -> dict[str, Ratio]:
        pairs = zip(self.parent.couplings, self.values, strict=True)
        return {name: value for name, value in pairs if name not in self.free}

    def parent_point(self, point: Sequence[Fraction]) -> tuple[Fraction, ...]:
        """The parent's couplings, for these values of the free ones."""
        for divisor in map(ratio, self.nonzero):
            if not divisor(point):
                raise InputError(
                    f"--where divides by {formula_text(divisor, self.free)}, which is zero at this point"
                )
        values = tuple(value(point) for value in self.values)
        require_solution(self.parent, dict(zip(self.parent.couplings, values, strict=True)))
        return values

    def read_point(self, at: Point) -> tuple[Fraction, ...]:
        """The parent's couplings from `--at`, which needs only the free ones. Any other must agree."""
        if not is_by_name(at):
            try:
                values = parse_point(self.free, at)
            except InputError as error:
                raise InputError(f"with --where, {error}" if self.fixed else str(error)) from None
            return self.parent_point(values)
        given = given_values((*self.free, *self.fixed), at, self.fixed)
        point = self.parent_point([given[name] for name in self.free])
        for name, value in zip(self.parent.couplings, point, strict=True):
            if given.get(name, value) != value:
                raise InputError(f"the point has {name} = {given[name]}, but --where makes it {value}")
        return point

    @cached_property
    def scale(self) -> Poly:
        """The subfamily's Lagrangian over the parent's: the least square that clears sums from denominators.

        The parent's residues are the subfamily's times this. Masses and signs are the same.
        """
        return self._root**2

    @cached_property
    def _root(self) -> Poly:
        """The sources are multiplied by this, as the fields are in effect, so that forces stay the same."""
        root, felt = ring(len(self.free)).constant(1), {term.monomial for term in self.parent.sources}
        for monomial, weight in self._weights.items():
            for factor, power in weight.denominator.factor()[1]:
                if len(factor) > 1:
                    part = factor ** (power if monomial in felt else (power + 1) // 2)
                    root = bounded(ratio(root * (part / root.gcd(part)))).numerator
        return root / root.leading_coefficient()

    @cached_property
    def theory(self) -> Theory:
        """The subfamily, or the parent itself where nothing is fixed."""
        values, context = dict(zip(self.parent.couplings, self.values, strict=True)), ring(len(self.free))
        parent = require_solution(self.parent, values, lambda n: ratio(context.constant(rational(n))))
        if not self.fixed:
            return parent
        with _blamed(str(self)):
            terms, vertices = (
                self._substituted(part, self.scale) for part in (parent.terms, parent.interactions)
            )
            sources = self._substituted(parent.sources, self._root)
        description = f"{parent.name} where {self}."
        if not self.scale.is_one():
            scale = formula_text(ratio(self.scale), self.free)
            description += f" The Lagrangian is multiplied by the square {scale}, to clear its denominators."
        used = {name for term in vertices for name, _ in term.monomial}
        return with_source(
            replace(
                parent,
                name=self._name(),
                couplings=self.free,
                terms=terms,
                interaction_couplings=tuple(name for name in parent.interaction_couplings if name in used),
                interactions=vertices,
                sources=sources,
                stands_for=(),
                description=description,
            )
        )

    @cached_property
    def _weights(self) -> dict[Monomial, Ratio]:
        """The value of each product of couplings, without its interaction couplings."""
        values = dict(zip(self.parent.couplings, self.values, strict=True))
        terms = self.parent.terms + self.parent.interactions + self.parent.sources
        monomials = dict.fromkeys(term.monomial for term in terms)
        weights = dict.fromkeys(monomials, ratio(ring(len(self.free)).constant(1)))
        for monomial in monomials:
            for name, power in (pair for pair in monomial if pair[0] in values):
                if power < 0 and not values[name]:
                    raise where_error(str(self), f"the Lagrangian divides by {name}, so it cannot be zero")
                weights[monomial] = bounded(weights[monomial] * values[name] ** power)
        return weights

    def _substituted(self, terms: Sequence[Term], scale: Poly) -> tuple[Term, ...]:
        weights = {m: bounded(self._weights[m] * ratio(scale)) for m in {term.monomial for term in terms}}
        if sum(len(weights[term.monomial].numerator) for term in terms) > limits.MAX_TERMS:
            raise OverBudget
        result = []
        for term in terms:
            weight = weights[term.monomial]
            (below,) = weight.denominator.monoms()
            kept = [pair for pair in term.monomial if pair[0] in self.parent.interaction_couplings]
            for above, number in weight.numerator.terms():
                powers = [(n, int(a - b)) for n, a, b in zip(self.free, above, below, strict=True) if a != b]
                coefficient = term.coefficient * fraction(number)
                result.append(replace(term, coefficient=coefficient, monomial=tuple(sorted(kept + powers))))
        return collect(result, self.parent.fields)

    def _name(self) -> str:
        digest = hashlib.sha256(f"{self.parent.name}\n{self}".encode()).hexdigest()[:8]
        fixed = "-".join(self.fixed)
        suffix = f"-where-{f'{fixed}-' * (len(fixed) <= _MOST_NAMED)}{digest}"
        return self.parent.name[: limits.MAX_NAME_LENGTH - len(suffix)] + suffix


def subfamily(theory: Theory, where: Where | None, *, has_point: bool = False) -> Theory:
    """The theory in the couplings that `where` leaves free, under a name of its own.

    With `has_point` its tadpoles may stay, as `read_point` will require them to vanish.
    """
    return substitution(replace(theory, tadpoles=()) if has_point else theory, where).theory


def substitution(theory: Theory, where: Where | None) -> Substitution:
    """Solve the equations. A coupling that stands alone on one side is the one that its equation fixes.

    Any other equation fixes the last of the couplings for which it is easiest to solve.
    """
    names = theory.couplings
    conditions = [] if where is None else read_conditions(theory, where)
    fixed: dict[int, Ratio] = {}
    divisors: list[Ratio] = []

    def current(value: Ratio) -> Ratio:
        for variable in value.variables & fixed.keys():
            value = bounded(value.with_value(variable, fixed[variable]))
        return value

    for condition in _definitions_first(conditions, names):
        with _blamed(condition.text):
            divisors += map(current, condition.divisors)
            if equation := current(condition.difference):
                variable, value, divisor = _solved(condition, equation.numerator, divisors, names)
                changed = (n for n, old in fixed.items() if variable in old.variables)
                fixed |= {n: bounded(fixed[n].with_value(variable, value)) for n in changed}
                fixed[variable] = value
                divisors = [old.with_value(variable, value) for old in (*divisors, divisor)]
            if not all(divisors):
                raise ZeroDivisionError

    values = [fixed.get(n, ratio(symbol)) for n, symbol in enumerate(ring(len(names)).gens())]
    return Substitution.of(theory, values, _factors_of(divisors))


@contextmanager
def _blamed(text: str) -> Iterator[None]:
    try:
        yield
    except ZeroDivisionError:
        raise where_error(text, "with the other equations, this makes a denominator zero") from None
    except OverBudget:
        raise where_error(text, TOO_LARGE, Unsolved) from None


def _definitions_first(conditions: Sequence[Condition], names: Sequence[str]) -> list[Condition]:
    """Each coupling's first definition, after those of the couplings that it uses; then the relations."""
    defined: dict[int, Condition] = {}
    relations = []
    for condition in conditions:
        if condition.subject is None or condition.subject in defined:
            relations.append(replace(condition, subject=None))
        else:
            defined[condition.subject] = condition
    symbols = ring(len(names)).gens()
    uses = {n: sorted((ratio(symbols[n]) - c.difference).variables) for n, c in defined.items()}
    try:
        return [defined[n] for n in TopologicalSorter(uses).static_order() if n in defined] + relations
    except CycleError as error:
        cycle = error.args[1][:0:-1]
        through = f" through {', '.join(names[n] for n in cycle[1:])}" * (len(cycle) > 1)
        raise where_error(
            ", ".join(dict.fromkeys(defined[n].text for n in cycle)),
            f"{names[cycle[0]]} is given in terms of itself{through}, which is a cycle; "
            "give each coupling in terms of those that stay free",
        ) from None


def _solved(
    condition: Condition, equation: Poly, divisors: Sequence[Ratio], names: Sequence[str]
) -> tuple[int, Ratio, Ratio]:
    """The coupling that an equation fixes, its value, and what was divided by to find it."""
    nonzero = _factors_of(divisors)
    cases = [factor for factor in factors(equation) if factor not in nonzero]
    if not cases:
        alone = condition.difference.numerator.is_constant()
        raise where_error(condition.text, "it never holds" if alone else "it contradicts the other equations")
    if len(cases) > 1:
        choices = " or ".join(f"{formula_text(ratio(case), names)} = 0" for case in cases)
        raise where_error(
            condition.text, f"it holds where {choices}, which are separate families; choose one"
        )
    linear = {n: powers_of(cases[0], n) for n, degree in enumerate(cases[0].degrees()) if degree == 1}
    if not linear:
        raise where_error(
            condition.text, "it cannot be solved for any coupling without taking a root", Unsolved
        )
    variable = min(
        linear, key=lambda n: (n != condition.subject, len(linear[n][1]), linear[n][1].total_degree(), -n)
    )
    rest, slope = linear[variable]
    return variable, ratio(-rest, slope), ratio(slope)


def _factors_of(values: Iterable[Ratio]) -> list[Poly]:
    parts = (part for value in values if value.variables for part in (value.numerator, value.denominator))
    return distinct(factor for part in parts if not part.is_constant() for factor in factors(part))


def formula_text(value: Ratio, names: Sequence[str]) -> str:
    context = fmpq_mpoly_ctx.get(tuple(names), "degrevlex")
    top, bottom = (context.from_dict(part.to_dict()) for part in (value.numerator, value.denominator))
    if bottom.is_one():
        return str(top)
    return "/".join(str(part) if str(part).isalnum() else f"({part})" for part in (top, bottom))
