"""Products in a curved space: cut off past second order, and with the derivative of the full connection.

A derivative in an `Expression` is Levi-Civita's. It commutes with the metric and with epsilon, as in
flat space, and the order of several does not matter: beside one field they make a total derivative,
and beside two their commutator is of third order.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import count

from theory_atlas.actions.geometry.geometries import CURVATURE, NONMETRICITY, Geometry
from theory_atlas.actions.geometry.tensors import ABSENT, BASIC, named_tensors
from theory_atlas.actions.source import UnplacedError
from theory_atlas.actions.tensors.expansion import Expansion
from theory_atlas.actions.tensors.expression import (
    Expression,
    Index,
    Product,
    Tensor,
    coupling,
    derivatives,
    gather,
    tensor,
)

FULL = "<nabla>"
"""Stands among the couplings once for each derivative of the full connection that has yet to act."""

HIGHER = Expansion.cut
"""The order of a product that was cut off. It stays as one stand-in, so that its term can be listed."""

_STAND_IN = "<higher order"
_SUMMED = Index("of a connection term", False)


class CurvedProducts(Expansion):
    """Multiplies out a Lagrangian in the basic tensors of a geometry, and in matter fields."""

    def __init__(self, geometry: Geometry) -> None:
        super().__init__()
        self.geometry = geometry
        self.is_curved, self.is_distorted, self.cuts_off = bool(geometry.has), geometry.is_distorted, True
        self.tensors += BASIC.values()
        self._stand_ins = count()

    def given(self) -> Iterable[tuple[str, Expression]]:
        if not self.is_curved:
            return ()
        levi_civita = derivatives([Index("a", False)])
        return [*named_tensors(self.geometry), ("nablaLC", levi_civita), ("mathringnabla", levi_civita)]

    def derivatives(self, symbol: str, indices: Sequence[Index]) -> Expression:
        operator = derivatives(indices)
        for _ in indices if symbol == "nabla" and self.geometry.is_distorted else ():
            operator = coupling(FULL).times(operator)
        return operator

    def differentiated(self, symbol: str, along: Index, operand: Expression) -> Expression:
        if symbol == "nabla" and self.geometry.is_distorted:
            return self._full_derivative(along, operand)
        return super().differentiated(symbol, along, operand)

    def times(self, left: Expression, right: Expression) -> Expression:
        is_operator = any(p.waiting for p in right.products)
        has_fields = any(p.fields for p in right.products)
        # Derivatives pass over a constant. With non-metricity, the metric and epsilon are none.
        varies = has_fields or (NONMETRICITY in self.geometry.has and any(p.tensors for p in right.products))
        can_act = varies and not is_operator
        acting = {p: c for p, c in left.products.items() if can_act and _is_full_derivative(p)}
        if can_act and not has_fields and any(p.waiting and p not in acting for p in left.products):
            raise UnplacedError(
                r"only \nabla can differentiate the metric or epsilon, as in Q_{abc} = \nabla_a g_{bc}; "
                "put them before any other derivative"
            )
        rest = Expression({p: c for p, c in left.products.items() if p not in acting}, left.indices)
        products = list(self._cut_product(rest, right))
        for operator, coefficient in acting.items():
            operand = right
            for index in reversed(operator.waiting):
                assert isinstance(index, Index)
                operand = self._full_derivative(index, operand)
            others = tuple(index for index in left.indices if index not in operator.waiting)
            head = without_marks(operator)._replace(waiting=())
            products += self._cut_product(Expression({head: coefficient}, others), operand)
        return gather(products, left.indices + right.indices)

    def order(self, product: Product) -> int:
        """The order at which a product begins, or `cut`."""
        for field in product.fields:
            if field.name in ABSENT:
                hint = r"; that of Levi-Civita is RLC or \mathring{R}" * (ABSENT[field.name] == CURVATURE)
                raise UnplacedError(f"the geometry {self.geometry.name} has no {ABSENT[field.name]}{hint}")
            if field.name.startswith(_STAND_IN):
                return self.cut
        return len(product.fields)

    def _cut_product(self, left: Expression, right: Expression) -> Iterator[tuple[Product, Fraction]]:
        is_operand = any(p.fields and not p.waiting for p in right.products)
        orders = {p: self.order(p) for p in right.products}
        groups: dict[tuple[int, bool], dict[Product, Fraction]] = defaultdict(dict)
        for product, coefficient in left.products.items():
            groups[self.order(product), bool(product.waiting)][product] = coefficient
        for (order, differentiates), part in groups.items():
            kept = {p: c for p, c in right.products.items() if order + orders[p] < self.cut}
            if len(kept) < len(right.products):
                # Each has its own name, as two that cancel would go unlisted.
                stand_in = Tensor(f"{_STAND_IN} {next(self._stand_ins)}>", left.indices + right.indices)
                yield Product((), (stand_in,)), Fraction(1)
            if differentiates and is_operand:
                kept = {p: c for p, c in kept.items() if p.fields or p.waiting}
            result = super().times(Expression(part, left.indices), Expression(kept, right.indices))
            yield from result.products.items()

    def _full_derivative(self, along: Index, operand: Expression) -> Expression:
        """Levi-Civita's derivative, and one term in the distortion for each free index."""
        products = list(self._cut_product(derivatives([along]), operand.varying()))
        low = Expression(
            {p: c for p, c in operand.products.items() if self.order(p) + 1 < self.cut}, operand.indices
        )
        for index in operand.indices:
            summed = _SUMMED._replace(up=index.up)
            slots = (index, along, summed.flipped()) if index.up else (summed.flipped(), along, index)
            term = super().times(tensor(BASIC["N"].name, slots), low.renamed({index: summed}))
            products += (term if index.up else term.negated()).closed([summed]).products.items()
        return gather(products, (along, *operand.indices))


def without_marks(product: Product) -> Product:
    return product._replace(monomial=tuple(pair for pair in product.monomial if pair[0] != FULL))


def _is_full_derivative(operator: Product) -> bool:
    """Whether all its derivatives are of the full connection, and the height of each index is known."""
    marks = dict(operator.monomial).get(FULL)
    return marks == len(operator.waiting) and all(isinstance(label, Index) for label in operator.waiting)
