"""The names of primes, and a branch's primes as columns."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import chain, islice, tee
from typing import TYPE_CHECKING, Any

from theory_atlas.actions.couplings.points import parse_point
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.files.writers import theory_file_text
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.numbers import coprime
from theory_atlas.branches.primes.comparing import essential_dimension, in_standard_fields
from theory_atlas.branches.primes.labels import Prime, labels_of, primes_at
from theory_atlas.branches.primes.writing import as_theory
from theory_atlas.resources import bundled
from theory_atlas.surveying.tasks.classics import classics, known_as
from theory_atlas.wave.forms import combination, form_at
from theory_atlas.wave.states import multiplets

if TYPE_CHECKING:
    from theory_atlas.branches.branch import Branch

_LARGEST_WRITTEN = 10**100
"""With larger coefficients, a Lagrangian's residues may not fit in doubles when it is read back."""
_SMALL_POINTS = 5
"""Tried for a Lagrangian with short numbers. More would shorten a few, and slow the others."""


@cache
def _groups() -> Mapping[str, Mapping[str, Any]]:
    return tomllib.loads(bundled("surveys", "classics", "primes.toml").read_text(encoding="utf-8"))


@cache
def _named() -> Mapping[str, list[str]]:
    named = {name: entry["primes"] for name, entry in _groups()["classic"].items()}
    for authors, group in _groups()["published"].items():
        for entry in group["cases"].values():
            alike = [case for case, other in group["cases"].items() if other["primes"] == entry["primes"]]
            named[f"{authors} {'/'.join(alike)}"] = entry["primes"]
    return named


def names_of(primes: Sequence[str] | None, others: Iterable[str] = ()) -> list[str]:
    """The named theories with just these primes, and `others`, in one order."""
    kept = set(others)
    return [name for name, labels in _named().items() if labels == primes or name in kept]


@cache
def named_form(label: str) -> Theory | None:
    """This prime as the first named theory has it, in that theory's own fields if none drops out."""
    names = names_of([label])
    if classic := next((each for each in classics() if each.name in names), None):
        theory = classic.lagrangian.theory
        (prime,) = primes_at(theory, ()) or []
        is_whole = prime.summand.action.size == sum(len(multiplets(field).spins) for field in theory.fields)
        return theory if is_whole else prime.theory
    for group in _groups()["published"].values():
        for case in (each for each in group["cases"].values() if label in each["primes"]):
            theory = _built_in(group["theory"])
            found = primes_at(theory, parse_point(theory.couplings, case["at"])) or []
            return next(each.theory for each in found if each.label == label)
    return None


@cache
def _built_in(name: str) -> Theory:
    return parse_theory(bundled("surveys", "theories", f"{name}.toml").read_text(encoding="utf-8"), name)


def prime_columns(branch: "Branch") -> dict[str, Any]:
    """`primes`, `summands` and `known_as`. A witness is often special, so they need a generic point."""
    from theory_atlas.branches.families.points import exact_points  # `locate` is quicker without.

    theory, content = branch.theory, branch.content
    holds, points = known_as(theory, content, branch.stored_piece), exact_points(branch)
    if not points or (primes := primes_at(theory, points.generic, content)) is None:
        return {"known_as": holds}
    primes.sort(key=lambda each: each.label)
    axes = [form_at(theory, points.generic, along=name) for name in theory.couplings if points.directions]
    tangents = [combination(zip(each, axes, strict=True)) for each in points.directions or ()]
    plain = (primes_at(theory, x, content) or () for x in islice(points.plain, _SMALL_POINTS))
    members = tee(chain.from_iterable(plain), len(primes))
    sources, are_named = zip(*map(_written, primes, members), strict=True) if primes else ((), ())
    summands = [
        {
            "prime": prime.label,
            "representations": prime.representations,
            "massive_spins": prime.massive_spins,
            "helicities": prime.helicities,
            "gauge_generators": prime.gauge_generators,
            "essential_dimension": essential_dimension(prime, tangents) if tangents else None,
            "source": source,
            "known_as": names_of([prime.label]) * is_named,
            "duals": prime.duals,
        }
        for prime, source, is_named in zip(primes, sources, are_named, strict=True)
    ]
    labels = labels_of(primes)
    names = names_of(labels if all(are_named) else None, holds)
    return {"primes": labels, "summands": summands, "known_as": names}


def _written(prime: Prime, plain: Iterator[Prime]) -> tuple[str | None, bool]:
    """A theory file, and whether it is a named theory's: a label alone does not earn a name.

    `plain` are primes elsewhere on its branch, in short numbers.
    """
    if (form := named_form(prime.label)) and in_standard_fields(prime, form):
        return _named_source(form), True
    alike = (x.healthy_theory for x in chain(plain, [prime]) if x.has_label_of(prime))
    short = (each for each in alike if each and max(map(abs, _whole_numbers(each))) < _LARGEST_WRITTEN)
    return next(map(_source, short), None), False


@cache
def _named_source(theory: Theory) -> str:
    return _source(as_theory(theory.fields, form_at(theory, ())))


def _whole_numbers(theory: Theory) -> tuple[Fraction, ...]:
    return coprime([term.coefficient for term in theory.terms])


def _source(theory: Theory) -> str:
    numbers = _whole_numbers(theory)
    terms = (replace(term, coefficient=x) for term, x in zip(theory.terms, numbers, strict=True))
    return theory_file_text(replace(theory, terms=tuple(terms)))
