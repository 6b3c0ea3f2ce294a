"""What `locate` says of a Lagrangian's primes."""

import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count, islice

from flint import fmpq

from theory_atlas.actions.couplings.substitution import Substitution
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.files.writers import describe_field
from theory_atlas.actions.names import name_key
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import primitive, ring
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.algebra.polynomials.numbers import fraction
from theory_atlas.api.couplings import within_limits
from theory_atlas.branches.primes.comparing import in_standard_fields
from theory_atlas.branches.primes.labels import labels_of, primes_at
from theory_atlas.branches.primes.writing import as_theory, lagrangian_text, named, redefinition_text
from theory_atlas.errors import InputError
from theory_atlas.store.atlas import Atlas
from theory_atlas.surveying.tasks.primes import named_form, names_of

_SMALL_POINTS = 40
"""Tried as a family's point, before one with long numbers is taken."""


@dataclass(frozen=True)
class Summand:
    """One prime of a Lagrangian, in new `fields`, or one for each real root of the polynomial `roots`.

    `same` is True where `lagrangian` is the label's own at other values of its couplings, as checked by
    substitution. It is None, for undecided, where only their invariants are known to agree.
    """

    prime: str
    known_as: list[str]
    same: bool | None
    fields: dict[str, str]
    lagrangian: str
    roots: str | None
    duals: list[str]


def split(theory: Theory, atlas: Atlas) -> tuple[list[str] | None, list[Summand], list[str]]:
    """The labels of a theory with no couplings, its summands, and its fields in theirs."""
    if (primes := primes_at(theory, ())) is None:
        return None, [], []
    taken = {name_key(field.name) for field in theory.fields}
    summands, pieces, numbers = [], [], count(1)
    for prime in sorted(primes, key=lambda each: each.label):
        standard = named_form(prime.label) or _stored_form(prime.label, atlas)
        moved = standard and in_standard_fields(prime, standard)
        powers = moved or prime.summand.at_a_root()
        plain = named(powers[0].fields)
        number = next(
            n
            for n in numbers
            if taken.isdisjoint(name_key(f"{x}{n}") for x in ["z", *(f.name for f in plain)])
        )
        fields, root = [replace(field, name=f"{field.name}{number}") for field in plain], f"z{number}"
        terms = []
        for n, action in enumerate(powers):
            terms += [
                replace(t, monomial=((root, n),) * bool(n)) for t in as_theory(fields, action.form).terms
            ]
            pieces.append(({0: "", 1: root}.get(n, f"{root}^{n}"), fields, action.origin))
        polynomial = sum(c * ring(1).gen(0) ** n for n, c in enumerate(prime.summand.roots.coeffs()))
        summands.append(
            Summand(
                prime.label,
                names_of([prime.label]) if moved else [],
                True if moved else None,
                {field.name: describe_field(field) for field in fields},
                lagrangian_text(Theory("", tuple(fields), (), tuple(terms), signature=theory.signature)),
                Polynomial(primitive(polynomial)).text([root]) if len(powers) > 1 else None,
                prime.duals,
            )
        )
    return labels_of(primes), summands, list(redefinition_text(theory, pieces))


def _stored_form(label: str, atlas: Atlas) -> Theory | None:
    sources = (row["source"] for row in atlas.rows_with("primes", "prime", label) if row["source"])
    return next((parse_theory(text, f"{label} in {atlas.folder}") for text in sources), None)


def typical_point(family: Substitution) -> tuple[Fraction, ...] | None:
    """A healthy point with the primes of generic couplings, as small as is found. None if those are sick."""
    from theory_atlas.algebra.real.deciding import solutions
    from theory_atlas.spectra.symbolic.spectrum import UnitaryRegion

    with within_limits(family.parent):
        region = UnitaryRegion(family.theory)
        if region.ever_unitary is None:
            raise InputError(
                f"{family.parent.name}: no healthy point was found or ruled out; give one with --at"
            )
        if (centre := region.example()) is None:
            return None
    health = next(each for each in region.alternatives if all(x.holds(centre) for x in each))
    draw = random.Random(0)
    nudged = (tuple(x + fmpq(draw.randrange(10**6), 10**digits) for x in centre) for digits in count(7))
    generic = next(point for point in nudged if all(each.holds(point) for each in health))

    def labels(point: Sequence[fmpq]) -> list[str]:
        return labels_of(primes_at(family.theory, point) or [])

    wanted = labels(generic)
    for point in islice(solutions(health, region.nonzero, region.variables), _SMALL_POINTS):
        with suppress(InputError, ZeroDivisionError):  # Where --where divides by zero.
            if labels(point) == wanted:
                return family.parent_point(list(map(fraction, point)))
    return family.parent_point(list(map(fraction, generic)))
