"""When two terms are the same term, and a theory's content hash."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, replace
from fractions import Fraction
from functools import lru_cache
from itertools import groupby, permutations, product
from typing import Any

from theory_atlas.actions.tensors.expression import EPSILON, inversions
from theory_atlas.actions.theory import MATTER, Factor, Field, Kind, Monomial, Rounding, Term, Theory
from theory_atlas.errors import InputError

_Port = tuple[int, int]
"""A tensor's position, and one of its groups of interchangeable slots."""

Shape = tuple[tuple[str, ...], tuple[tuple[_Port, ...], ...]]
"""The tensors of a term, and the two ports that each contraction joins."""

_DERIVATIVES, _SYMMETRIC, _ANTISYMMETRIC = -2, -1, 0


def shape(term: Term, fields: Mapping[str, Field]) -> tuple[Shape, int]:
    """A term's contraction in a standard form, and the sign that the term has relative to that form.

    The form does not depend on index names, on the order of factors or on the order of (anti)symmetric slots.
    """
    return _shape(term.factors, term.epsilons, tuple(fields.get(factor.field) for factor in term.factors))


@lru_cache(maxsize=20_000)  # The branches of a theory have the same terms, with other coefficients.
def _shape(
    factors: tuple[Factor, ...], epsilons: tuple[tuple[int, ...], ...], fields: tuple[Field | None, ...]
) -> tuple[Shape, int]:
    names, forms = _forms(Term(Fraction(1), (), factors, epsilons), {f.name: f for f in fields if f})
    edges, sign = min(forms)
    return (names, edges), sign


def is_zero_by_symmetry(term: Term, fields: Mapping[str, Field]) -> bool:
    """Whether some exchange of slots or of factors turns it into its negative, or it takes a zero trace."""
    names, forms = _forms(term, fields)
    edges, sign = forms[0]
    for (left, right), count in Counter(edges).items():
        groups = (left[1], right[1])
        is_traceless = left[0] == right[0] and names[left[0]] in fields and fields[names[left[0]]].traceless
        if (is_traceless and _DERIVATIVES not in groups) or (left == right and left[1] == _ANTISYMMETRIC):
            return True
        if count > 1 and groups.count(_ANTISYMMETRIC) == 1:
            return True
    return (edges, -sign) in forms


def used_names(terms: Iterable[Term]) -> set[str]:
    """The fields and couplings that appear."""
    return {name for term in terms for name in (*dict(term.monomial), *(f.field for f in term.factors))}


def kind_of(term: Term) -> Kind:
    return tuple(sorted(f.field for f in term.factors)), sum(len(f.derivatives) for f in term.factors)


def unrounded(terms: Iterable[Term], roundings: Iterable[Rounding]) -> tuple[Term, ...]:
    """Stored terms with pi and square roots back in their coefficients."""
    by_kind = {rounding.kind: rounding for rounding in roundings}
    found = []
    for term in terms:
        if (rounding := by_kind.get(kind_of(term))) is None:
            found.append(term)
            continue
        for weight, constants in rounding.exact:
            coefficient = term.coefficient * weight / rounding.rounded
            found.append(replace(term, coefficient=coefficient, monomial=constants + term.monomial))
    return tuple(found)


def collect(terms: Iterable[Term], fields: Sequence[Field]) -> tuple[Term, ...]:
    """Like terms added up, each in the form and the place in which it first came."""
    by_name = {field.name: field for field in (*fields, *MATTER.values())}
    found: dict[tuple[Monomial, Shape], tuple[Term, int]] = {}
    for term in terms:
        form, sign = shape(term, by_name)
        key = (term.monomial, form)
        if key in found:
            first, first_sign = found[key]
            term = replace(first, coefficient=first.coefficient + term.coefficient * sign * first_sign)
            sign = first_sign
        found[key] = (term, sign)
    return tuple(term for term, _ in found.values() if term.coefficient)


def content_hash(theory: Theory) -> str:
    """SHA-256 of the fields, the couplings in order and the terms, but not of the name or the layout."""
    by_name = {field.name: field for field in theory.fields}
    terms = []
    for term in collect(theory.terms + theory.interactions, theory.fields):
        form, sign = shape(term, by_name)
        terms.append((term.monomial, form, str(term.coefficient * sign)))
    # A proper tensor is hashed without its last entry, `pseudo`, as in every stored atlas.
    fields = sorted(astuple(field)[: None if field.pseudo else -1] for field in theory.fields)
    content = [fields, theory.couplings, theory.interaction_couplings, sorted(terms)]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _forms(
    term: Term, fields: Mapping[str, Field]
) -> tuple[tuple[str, ...], list[tuple[tuple[tuple[_Port, ...], ...], int]]]:
    """The names of the tensors, and the contractions and sign for each order of those that are alike."""
    tensors = [*term.factors, *(Factor(EPSILON, labels) for labels in term.epsilons)]
    tensors.sort(key=_kind)
    alike = [permutations(group) for _, group in groupby(tensors, _kind)]
    forms = [_edges([t for group in order for t in group], fields) for order in product(*alike)]
    return tuple(tensor.field for tensor in tensors), forms


def _kind(tensor: Factor) -> tuple[str, int]:
    return tensor.field, len(tensor.derivatives)


def _slots(tensor: Factor, fields: Mapping[str, Field]) -> Iterator[tuple[int, int]]:
    """The label and the group of each slot."""
    field = fields.get(tensor.field)
    for label in tensor.derivatives:
        yield label, _DERIVATIVES
    for slot, label in enumerate(tensor.indices, 1):
        if field is None or slot in field.antisymmetric:
            yield label, _ANTISYMMETRIC
        else:
            yield label, _SYMMETRIC if slot in field.symmetric else slot


def _edges(
    tensors: Sequence[Factor], fields: Mapping[str, Field]
) -> tuple[tuple[tuple[_Port, ...], ...], int]:
    ends = defaultdict(list)
    skew = defaultdict(list)
    for position, tensor in enumerate(tensors):
        for label, group in _slots(tensor, fields):
            ends[label].append((position, group))
            if group == _ANTISYMMETRIC:
                skew[position].append(label)
    edges = sorted((tuple(sorted(ports)), label) for label, ports in ends.items())
    rank = {label: n for n, (_, label) in enumerate(edges)}
    swaps = sum(inversions([rank[label] for label in labels]) for labels in skew.values())
    return tuple(ports for ports, _ in edges), -1 if swaps % 2 else 1


def require_denominators(monomials: Iterable[Monomial], values: Mapping[str, Any]) -> None:
    for name, power in (factor for monomial in monomials for factor in monomial):
        if power < 0 and not values.get(name, 1):
            raise InputError(f"the Lagrangian divides by {name}, which is zero at this point")
