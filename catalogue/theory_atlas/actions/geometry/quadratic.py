"""From a polynomial in curvature, torsion, non-metricity and matter to its quadratic action."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain, count
from itertools import product as choices
from math import prod

from theory_atlas.actions.couplings.tadpoles import tadpoles
from theory_atlas.actions.geometry.by_parts import collect_by_parts
from theory_atlas.actions.geometry.geometries import Geometry
from theory_atlas.actions.geometry.products import FULL, HIGHER, CurvedProducts, without_marks
from theory_atlas.actions.geometry.tensors import BASIC, first_orders, lone_curvatures
from theory_atlas.actions.limits import MAX_DECLARED_DERIVATIVES
from theory_atlas.actions.names import name_key, shorten
from theory_atlas.actions.source import Place, UnplacedError, blame
from theory_atlas.actions.tensors.expansion import Written, as_scalar, without_metrics
from theory_atlas.actions.tensors.expression import (
    METRIC,
    Expression,
    Label,
    Product,
    inversions,
    require_size,
)
from theory_atlas.actions.tensors.terms import collect
from theory_atlas.actions.theory import MATTER, Factor, Field, Monomial, Tadpole, Term


class CurvedExpansion(CurvedProducts):
    """Expands a scalar times the volume element about flat space, exactly, to second order.

    Every basic tensor vanishes in flat space. So a product of two needs only their first orders, and
    only a curvature that stands alone is needed to second order.

    `fields` are those that the geometry varies, under names that are not `taken`. `higher_order` gathers
    the written terms that begin at third order.
    """

    def __init__(self, geometry: Geometry, taken: Collection[str] = ()) -> None:
        super().__init__(geometry)
        keys = {name_key(name) for name in taken}
        self._names = {field.name: _free_name(field.name, keys) for field in geometry.fields}
        self.fields = tuple(replace(field, name=self._names[field.name]) for field in geometry.fields)
        self.higher_order: list[str] = []
        self.tadpoles: list[Tadpole] = []

    def finish(
        self, written: Iterable[Written], fields: Sequence[Field], *, vertices: bool
    ) -> tuple[Term, ...]:
        """The quadratic terms. `fields` are the matter fields."""
        terms: list[Term] = []
        sources: list[tuple[str, Monomial, Fraction, Place]] = []
        for place, expression in written:
            with blame(place):
                scalar = as_scalar(expression)
                quadratic = chain.from_iterable(self._second_order(*item) for item in scalar.products.items())
                for term in collect(quadratic, self.tensors):
                    terms += self._linearised(term)
                self._list_higher_order(place, scalar)
                for product, coefficient in scalar.products.items():
                    if self.order(product) < 2 and (value := _source(product, coefficient, fields)):
                        name = "".join(field.name for field in product.fields)
                        sources += [(name, product.monomial, value, place)] * bool(name or self.is_curved)
        self.tadpoles += tadpoles(sources)
        found = collect_by_parts(terms, [*self.fields, *fields])
        with blame(place):
            require_size(len(found))
        return found

    def metric_source(self) -> tuple[Term, ...]:
        """The first order of the metric, contracted with the stress tensor."""
        factors = tuple(Factor(field.name, (0, 1)) for field in (MATTER["mass"], BASIC["deltag"]))
        return collect(self._linearised(Term(Fraction(1), (), factors)), self.fields)

    def _second_order(self, product: Product, coefficient: Fraction) -> Iterator[Term]:
        """A product as terms with two basic tensors or matter fields."""
        if product.waiting:
            raise UnplacedError("a derivative has nothing to act on")
        order = self.order(product)
        if order == 2:
            yield without_metrics(without_marks(product), coefficient)
        elif order == 1:
            (field,) = product.fields
            if FULL in dict(product.monomial):
                raise UnplacedError(
                    r"beside one field alone the connection in \nabla matters; give each \nabla its index, "
                    r"and put it directly before its operand, as in \nabla^a \nabla_a R"
                )
            if field.name in lone_curvatures() and not field.derivatives:
                yield from _lone_curvature(product, coefficient, lone_curvatures()[field.name])

    def _linearised(self, term: Term) -> Iterator[Term]:
        options = [list(self._first_order(factor)) for factor in term.factors]
        self.spend(prod(map(len, options)))
        for (left, a), (right, b) in choices(*options):
            if (order := len(left.derivatives) + len(right.derivatives)) > MAX_DECLARED_DERIVATIVES:
                raise UnplacedError(
                    f"expanded, it has {order} derivatives; the limit is {MAX_DECLARED_DERIVATIVES}"
                )
            yield replace(term, coefficient=term.coefficient * a * b, factors=(left, right))

    def _first_order(self, factor: Factor) -> Iterator[tuple[Factor, Fraction]]:
        value = first_orders(self.geometry).get(factor.field)
        if value is None:
            yield factor, Fraction(1)
            return
        labels: dict[Label, int] = dict(zip(value.indices, factor.indices, strict=True))
        for product, coefficient in value.products.items():
            (field,) = product.tensors
            indices, inner = (tuple(labels[i] for i in part) for part in (field.indices, field.derivatives))
            yield Factor(self._names[field.name], indices, factor.derivatives + inner), coefficient

    def _list_higher_order(self, place: Place, scalar: Expression) -> None:
        """List the term, or else the terms in its brackets, that are wholly of third order or more."""
        if all(self.order(product) < HIGHER for product in scalar.products):
            return
        inside = [written for written in self._inner if place.holds(written[0])]
        texts, end = [], place.start
        for inner, expression in sorted([(place, scalar), *inside], key=lambda w: (w[0].start, -w[0].end)):
            if inner.start >= end and {self.order(product) for product in expression.products} == {HIGHER}:
                texts.append(_text(inner))
                end = inner.end
        self.higher_order += texts or [f"part of {_text(place)}"]


def _text(place: Place) -> str:
    return shorten(place.text.removeprefix("+"))


def _free_name(name: str, taken: Collection[str]) -> str:
    return next(free for free in chain([name], (f"{name}{n}" for n in count(2))) if free not in taken)


def _lone_curvature(product: Product, coefficient: Fraction, value: Expression) -> Iterator[Term]:
    (curvature,) = product.fields
    constants = tuple(tensor for tensor in product.tensors if tensor != curvature)
    for part, weight in value.products.items():
        labels: dict[Label, Label] = dict(zip(value.indices, curvature.indices, strict=True))
        labels |= {n: n + product.contractions for n in range(part.contractions)}
        tensors = constants + part.relabelled(labels, 0).tensors
        yield without_metrics(Product(product.monomial, tensors), coefficient * weight)


def _source(product: Product, coefficient: Fraction, matter: Sequence[Field]) -> Fraction:
    """The number that a product is, or that multiplies a lone matter field or its trace."""
    tensors = [tensor for tensor in product.tensors if tensor not in product.fields]
    for lone in product.fields:
        field = next((field for field in matter if field.name == lone.name), None)
        if field is None or lone.derivatives or field.antisymmetric or field.traceless:
            return Fraction(0)
        tensors += [lone._replace(name=METRIC)] * bool(lone.indices)
    term = without_metrics(Product((), tuple(tensors)), coefficient)
    if not term.epsilons:
        return term.coefficient
    if any(len(set(labels)) < 4 for labels in term.epsilons):
        return Fraction(0)
    return -24 * term.coefficient * (-1) ** sum(map(inversions, term.epsilons))
