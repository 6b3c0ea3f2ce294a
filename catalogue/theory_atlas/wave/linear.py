"""A model as people write it, with numbers and powers of couplings, inside a family that can be surveyed.

A survey searches a sphere of couplings, and so needs one coupling for each operator. That family may be
larger than the model: `m` and `m^2` become independent, and the second may be negative.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import count
from math import prod
from typing import Any

from theory_atlas.actions.couplings.conditions import read_formula
from theory_atlas.actions.couplings.substitution import formula_text
from theory_atlas.actions.files.printing import joined, product_text
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.files.writers import theory_file_text
from theory_atlas.actions.limits import MAX_NAME_LENGTH
from theory_atlas.actions.names import name_key
from theory_atlas.actions.theory import Monomial, Term, Theory
from theory_atlas.algebra.polynomials.basics import OverBudget, Poly, distinct, factors, ring
from theory_atlas.algebra.polynomials.ratios import Ratio, ratio
from theory_atlas.errors import InputError
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.checks import MAX_SURVEY_COUPLINGS
from theory_atlas.wave.independence import relations

SUFFIX = "-linear"
_NAME = re.compile(r"[A-Za-z]\w*")


def linear_family(theory: Theory) -> Theory:
    """The theory with a coupling for each independent operator, or the theory itself if it is linear.

    Its `stands_for` gives each new coupling in the old ones. It has no interactions.
    """
    if not 0 < len(theory.couplings) <= MAX_SURVEY_COUPLINGS or wave_operator(theory).is_linear:
        return theory
    monomials = sorted(
        wave_operator(theory).monomials, key=lambda m: [theory.couplings.index(n) for n, _ in m]
    )
    operators: dict[Monomial, list[Term]] = defaultdict(list)
    for term in theory.terms:
        operators[term.monomial].append(replace(term, monomial=()))
    dependent = relations(theory.fields, [operators[monomial] for monomial in monomials])
    taken = {name_key(name) for name in (*theory.couplings, *(field.name for field in theory.fields))}
    terms, stands_for = list[Term](), {}
    for n, monomial in enumerate(monomials):
        if n not in dependent:
            parts = [(1, monomial), *((row[n], monomials[m]) for m, row in dependent.items() if n in row)]
            formula = joined([product_text(*part) for part in parts])
            name = formula if formula in theory.couplings else _new_name(monomial, len(parts) > 1, taken)
            taken.add(name_key(name))
            stands_for[name] = formula
            terms += [replace(term, monomial=((name, 1),)) for term in operators[monomial]]
    listed = ", ".join(f"{name} = {formula}" for name, formula in stands_for.items() if name != formula)
    family = replace(
        theory,
        name=linear_name(theory.name),
        description=f"{theory.name} with one coupling for each operator: {listed}.",
        couplings=tuple(stands_for),
        terms=tuple(terms),
        interactions=(),
        interaction_couplings=(),
        sources=() if any(term.monomial for term in theory.sources) else theory.sources,
        stands_for=tuple(stands_for.items()),
    )
    return parse_theory(theory_file_text(family, name_signature=theory.signature_declared), family.name)


def linear_name(name: str) -> str:
    return name[: MAX_NAME_LENGTH - len(SUFFIX)] + SUFFIX


def linear_point(family: Theory, model: Theory, point: Iterable[Fraction]) -> tuple[Fraction, ...]:
    """The couplings of the family at a point of the model."""
    values = tuple(point)
    try:
        return tuple(read_formula(model.couplings, formula)(values) for _, formula in family.stands_for)
    except ZeroDivisionError:
        raise InputError(f"{model.name}: the Lagrangian divides by a coupling that is zero here") from None


def model_conditions(family: Theory, branch: Mapping[str, Any]) -> str:
    """Where the model lies on a branch of its family and is healthy, from the branch's row."""
    formulas = dict(family.stands_for)
    names = list(dict.fromkeys(_NAME.findall(" ".join(formulas.values()))))

    def values(column: str) -> list[Ratio]:
        texts = (_NAME.sub(lambda name: f"({formulas[name[0]]})", text) for text in branch[column] or ())
        return [read_formula(names, text) for text in texts]

    try:
        equations, positive, nonzero = values("equations"), values("inequalities"), values("nonzero")
        poles = [read_formula(names, formula).denominator for formula in formulas.values()]
    except (InputError, OverBudget):
        return "its conditions are too long to write"
    if branch["inequalities"] is None:
        return "its inequalities are not known as formulas"
    nowhere = "nowhere that its formulas hold"
    if not all(positive + nonzero):
        return nowhere
    avoided = _factors([*poles, *(value.numerator for value in positive + nonzero)])
    one = ring(len(names)).constant(1)
    zeros = [
        prod((f for f in _factors([e.numerator]) if f not in avoided), start=one) for e in equations if e
    ]
    signs = [_sign(value) for value in positive]
    if any(zero.is_one() for zero in zeros) or -one in signs or any(-sign in signs for sign in signs):
        return nowhere
    strict = _factors(signs)
    groups = ((zeros, "= 0"), (signs, "> 0"), ([f for f in avoided if f not in strict], "!= 0"))
    found = (
        f"{formula_text(ratio(p), names)} {r}" for group, r in groups for p in group if not p.is_constant()
    )
    return ", ".join(dict.fromkeys(found)).replace("^", "**") or "everywhere"


def _factors(polynomials: Iterable[Poly]) -> list[Poly]:
    return distinct(factor for each in polynomials if not each.is_constant() for factor in factors(each))


def _sign(value: Ratio) -> Poly:
    """The shortest polynomial that has the sign of a ratio, wherever that is finite and not zero."""
    number, powers = (value.numerator * value.denominator).factor()
    start = value.numerator.context().constant(1 if number > 0 else -1)
    return prod((factor for factor, power in powers if power % 2), start=start)


def _new_name(monomial: Monomial, is_sum: bool, taken: set[str]) -> str:
    """Such as `one`, `m_sq` or `k_over_m`, with `_eff` where other products are added to it."""
    words = []
    for name, power in sorted(monomial, key=lambda pair: pair[1] < 0):
        size = abs(power)
        words += ["over"] * (power < 0) + [name] + ["sq" if size == 2 else f"p{size}"] * (size > 1)
    stem = "_".join((words or ["one"]) + ["eff"] * is_sum)[: MAX_NAME_LENGTH // 2].rstrip("_")
    return next(name for n in count(1) if name_key(name := stem + f"_{n}" * (n > 1)) not in taken)
