"""Multiplying out a written Lagrangian, within the limits and with faults traced to their terms."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction

from theory_atlas.actions import limits
from theory_atlas.actions.source import Place, UnplacedError, blame
from theory_atlas.actions.tensors.constants import reduced
from theory_atlas.actions.tensors.expression import (
    EPSILON,
    METRIC,
    Expression,
    Index,
    Label,
    Product,
    derivatives,
    gather,
    number,
    require_size,
)
from theory_atlas.actions.tensors.terms import collect
from theory_atlas.actions.theory import Factor, Field, Term

Written = tuple[Place, Expression]


class NotPolynomialError(Exception):
    """A theory in flat space has a series in its fields, and needs an expansion that cuts it off."""


class Expansion:
    """The state of reading one theory: the work done, the depth reached and the inner terms seen."""

    is_curved = is_distorted = cuts_off = has_functions = False
    cut = 3
    """The order in the fields at which products and series are cut off, if they are."""

    def __init__(self, most_derivatives: int = limits.MAX_DERIVATIVES) -> None:
        self._most_derivatives = most_derivatives
        self._work = 0
        self._depth = 0
        self._inner: list[Written] = []
        self.tensors: list[Field] = []
        """Those whose symmetries are known."""

    def given(self) -> Iterable[tuple[str, Expression]]:
        """Names that need no definition. A curved space has some."""
        return ()

    def derivatives(self, symbol: str, indices: Sequence[Index]) -> Expression:
        """The operator written with `symbol`, such as `partial` or `nabla`. In flat space all are one."""
        return derivatives(indices)

    def differentiated(self, symbol: str, along: Index, operand: Expression) -> Expression:
        """The derivative of exactly this operand, where the operator would pass over a constant."""
        return self.times(self.derivatives(symbol, [along]), operand.varying())

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > limits.MAX_EXPANSION:
            raise UnplacedError(
                f"multiplying out the theory is past the limit of {limits.MAX_EXPANSION:,} partial products"
            )

    @contextmanager
    def nested(self) -> Iterator[None]:
        if self._depth >= limits.MAX_DEPTH:
            raise UnplacedError(f"brackets and definitions are nested past the limit of {limits.MAX_DEPTH}")
        self._depth += 1
        yield
        self._depth -= 1

    def times(self, left: Expression, right: Expression) -> Expression:
        result = left.times(right)
        self.spend(max(len(result.products), len(left.products) * len(right.products), 1))
        return result

    def symmetrised(self, expression: Expression, indices: Sequence[Index], sign: int) -> Expression:
        result = expression.symmetrised(indices, sign)
        self.spend(max(len(result.products), len(expression.products), 1) * len(indices) ** 2)
        return result

    def power(self, base: Expression, exponent: int) -> Expression:
        """A whole power of an expression without free indices."""
        if abs(exponent) > limits.MAX_POWER:
            raise UnplacedError(f"the power is past the limit of {limits.MAX_POWER}")
        base = base.closed()
        if base.indices:
            raise UnplacedError(
                f"a factor with {free_indices(base.indices)} is raised to the power {exponent}"
            )
        factor, result = base if exponent >= 0 else base.inverse(), number(1)
        for _ in range(abs(exponent)):
            result = self.times(result, factor)
        return result

    def add(self, terms: Sequence[Written]) -> Expression:
        """The sum of the terms in a bracket, which must agree in their open indices."""
        self._inner += terms
        terms = [term for term in terms if term[1].products or term[1].indices] or terms
        votes = Counter(frozenset(expression.indices) for _, expression in terms)
        usual = max(votes, key=lambda indices: (votes[indices], -len(indices)))
        for place, expression in terms:
            if frozenset(expression.indices) != usual:
                raise place.error(
                    f"it has {free_indices(expression.indices)}, "
                    f"but is added to a term with {free_indices(sorted(usual))}"
                )
        self.spend(sum(len(expression.products) for _, expression in terms))
        return gather((item for _, e in terms for item in e.products.items()), terms[0][1].indices)

    def finish(
        self, written: Iterable[Written], fields: Sequence[Field], *, vertices: bool
    ) -> tuple[Term, ...]:
        """The terms of a Lagrangian, or of its interactions, with like terms collected."""
        terms: list[Term] = []
        for place, expression in written:
            with blame(place):
                scalar = as_scalar(expression)
                require_size(len(terms) + len(scalar.products))
            for product, coefficient in scalar.products.items():
                if self.has_functions and not (vertices or self.cuts_off) and len(product.fields) != 2:
                    raise NotPolynomialError
                if fault := _fault(product, vertices, self._most_derivatives):
                    raise self._narrowest(place, product).error(fault)
                terms.append(without_metrics(product, coefficient))
        return collect(terms, fields)

    def _narrowest(self, place: Place, product: Product) -> Place:
        """The smallest written term inside `place` that has all the fields and derivatives of a product."""

        def outline(candidate: Product) -> list[tuple[str, int]]:
            return [(field.name, len(field.derivatives)) for field in candidate.fields]

        inside = [
            inner
            for inner, expression in self._inner
            if place.holds(inner)
            if product.fields and any(outline(other) == outline(product) for other in expression.products)
        ]
        return min([place, *inside], key=lambda candidate: candidate.end - candidate.start)


def free_indices(indices: Iterable[Index]) -> str:
    """Such as `the free indices a (down), b (up)`."""
    names = [f"{index.letter} ({'up' if index.up else 'down'})" for index in indices]
    return (
        f"the free {'index' if len(names) == 1 else 'indices'} {', '.join(names)}"
        if names
        else "no free index"
    )


def as_scalar(term: Expression) -> Expression:
    if (scalar := term.closed()).indices:
        raise UnplacedError(
            f"it has {free_indices(scalar.indices)}; each index must appear once up and once down"
        )
    return scalar


def wrong_rank(name: str, expected: Iterable[int], given: int) -> str:
    counts = " or ".join(str(count) for count in sorted(set(expected)))
    return f"{name} takes {counts} {'index' if counts == '1' else 'indices'}, but has {given}"


def _fault(product: Product, vertices: bool, most_derivatives: int) -> str | None:
    if product.waiting:
        return "a derivative has nothing to act on"
    names = [field.name for field in product.fields]
    has = f"{len(names)} field{'s' * (len(names) > 1)} ({', '.join(names)})" if names else "no field"
    if vertices and len(names) <= 2:
        return f"an interaction must be cubic or quartic, but it has {has}"
    if not vertices and len(names) != 2:
        return f"it is not quadratic: it has {has}"
    order = sum(len(field.derivatives) for field in product.fields)
    if order > (most := limits.MAX_VERTEX_DERIVATIVES if vertices else most_derivatives):
        return f"it has {order} derivatives; the limit is {most}"
    return None


def without_metrics(product: Product, coefficient: Fraction) -> Term:
    merged: dict[Label, Label] = {}
    numbers: dict[Label, int] = {}

    def root(label: Label) -> Label:
        while label in merged:
            label = merged[label]
        return label

    def renumber(labels: Sequence[Label]) -> tuple[int, ...]:
        return tuple(numbers.setdefault(root(label), len(numbers)) for label in labels)

    for metric in (tensor for tensor in product.tensors if tensor.name == METRIC):
        first, second = map(root, metric.indices)
        if first == second:
            coefficient *= 4
        else:
            merged[second] = first
    epsilons = tuple(renumber(tensor.indices) for tensor in product.tensors if tensor.name == EPSILON)
    factors = [
        Factor(f.name, derivatives=renumber(f.derivatives), indices=renumber(f.indices))
        for f in product.fields
    ]
    monomial, coefficient = reduced(product.monomial, coefficient)
    return Term(coefficient, monomial, tuple(factors), epsilons)
