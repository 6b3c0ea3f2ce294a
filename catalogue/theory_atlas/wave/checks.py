"""What a survey over the sphere of couplings needs of a theory."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from flint import fmpq

from theory_atlas.actions.files.printing import joined, plain_terms
from theory_atlas.actions.names import abridged
from theory_atlas.actions.tensors.terms import used_names
from theory_atlas.actions.theory import Term, Theory
from theory_atlas.errors import InputError
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.independence import relations

MAX_SURVEY_COUPLINGS = 120
MAX_SURVEY_STATES = 12
"""In one sector. The exact determinants cost twice as much with each state."""

_MOST_LISTED = 10


def require_surveyable(theory: Theory, origin: str | None = None) -> None:
    """Refuse a theory unless it is linear in its couplings, and each of them changes the action.

    The message starts with `origin`, such as the theory's file, or else with its name.
    """
    origin = origin or theory.name
    if not theory.couplings:
        raise InputError(
            f"{origin}: there is nothing to survey, as the free theory has no couplings; "
            "`spectrum` gives its particles, and `locate` its branch"
        )
    if len(theory.couplings) > MAX_SURVEY_COUPLINGS:
        count = len(theory.couplings)
        raise InputError(
            f"{origin}: it has {count} couplings, and a survey's limit is {MAX_SURVEY_COUPLINGS}; "
            "`--where` takes a subfamily of it, and `spectrum --at` any one point"
        )
    wave = wave_operator(theory)
    largest = max(wave.sectors, key=lambda sector: sector.size)
    if largest.size > MAX_SURVEY_STATES:
        raise InputError(
            f"{origin}: sector {largest.label} has {largest.size} states, "
            f"and a survey's limit is {MAX_SURVEY_STATES}; `spectrum --at` takes it at any one point"
        )
    if not wave.is_linear:
        nonlinear = {monomial for monomial in wave.monomials if [power for _, power in monomial] != [1]}
        term = next(term for term in theory.terms if term.monomial in nonlinear)
        cause = "is not linear in the couplings" if term.monomial else "has no coupling"
        raise InputError(
            f"{origin}: the term '{joined(plain_terms([term]))}' {cause}; "
            "a survey needs exactly one coupling as a factor of each term. "
            "The theory can go as it is to `spectrum`, for its particles and where it is unitary, "
            "and to `prior`, for samples of that region"
        )
    names, (operators, dependent) = theory.couplings, _operators(theory)
    faults = [
        _fault(names[column], operators[names[column]], {names[n]: value for n, value in combination.items()})
        for column, combination in dependent.items()
    ]
    if faults:
        listed = abridged(faults, _MOST_LISTED, "; ")
        # A coupling that only sets the strength of a source must not switch that off.
        strengths = {name for name in used_names(theory.sources) if operators.get(name) == []}
        fixed = ", ".join(f"{names[column]}={int(names[column] in strengths)}" for column in dependent)
        mend = f'. Add --where "{fixed}", which loses no Lagrangian' * (len(dependent) < len(names))
        raise InputError(f"{origin}: a survey needs independent couplings, but {listed}{mend}")


@lru_cache(maxsize=64)
def _operators(theory: Theory) -> tuple[dict[str, list[Term]], dict[int, dict[int, fmpq]]]:
    """The terms of each coupling, and their `relations`."""
    monomials = wave_operator(theory).monomials
    operators: dict[str, list[Term]] = {name: [] for name in theory.couplings}
    for term in theory.terms:
        if term.monomial in monomials:
            operators[term.monomial[0][0]].append(replace(term, monomial=()))
    return operators, relations(theory.fields, list(operators.values()))


def _fault(name: str, terms: list[Term], combination: Mapping[str, fmpq]) -> str:
    if not terms:
        return f"{name} multiplies no term of the Lagrangian"
    if not combination:
        return f"the operator of {name} vanishes or is a total derivative"
    parts = [
        f"{'-' if value < 0 else '+'} {f'{abs(value)} times ' * (abs(value) != 1)}that of {other}"
        for other, value in combination.items()
    ]
    return f"the operator of {name} equals {joined(parts)}, up to a total derivative"
