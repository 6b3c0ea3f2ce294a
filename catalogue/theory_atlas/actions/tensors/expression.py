"""Sums of products of tensors, with open indices: the algebra behind both input languages."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, permutations, product
from math import factorial
from typing import NamedTuple

from theory_atlas.actions import limits
from theory_atlas.actions.source import UnplacedError
from theory_atlas.actions.theory import Monomial

METRIC, EPSILON = "<metric>", "<epsilon>"
"""Stand-ins for a field's name, for the two constant tensors."""

_LARGEST = 10**limits.MAX_DIGITS


class Index(NamedTuple):
    letter: str
    up: bool

    def flipped(self) -> "Index":
        return Index(self.letter, not self.up)


Label = Index | int
"""An open index, or the number of a contraction that is private to its product."""


class Tensor(NamedTuple):
    name: str
    indices: tuple[Label, ...]
    derivatives: tuple[Label, ...] = ()


class Product(NamedTuple):
    """`waiting` are derivatives at the right-hand end, which will act on the next factor."""

    monomial: Monomial = ()
    tensors: tuple[Tensor, ...] = ()
    waiting: tuple[Label, ...] = ()
    contractions: int = 0

    @property
    def fields(self) -> list[Tensor]:
        return [tensor for tensor in self.tensors if tensor.name not in (METRIC, EPSILON)]

    def relabelled(self, new: Mapping[Label, Label], contractions: int) -> "Product":
        def rename(labels: tuple[Label, ...]) -> tuple[Label, ...]:
            return tuple([new.get(label, label) for label in labels])

        tensors = tuple([Tensor(t.name, rename(t.indices), rename(t.derivatives)) for t in self.tensors])
        return Product(self.monomial, tensors, rename(self.waiting), contractions)


@dataclass(frozen=True)
class Expression:
    """Products with their coefficients. All have the same open indices, which may include matched pairs."""

    products: Mapping[Product, Fraction]
    indices: tuple[Index, ...] = ()

    def __post_init__(self) -> None:
        for index, count in Counter(self.indices).items():
            if count > 1:
                total = count + self.indices.count(index.flipped())
                how = f"{total} times" if total > 2 else f"twice {'up' if index.up else 'down'}"
                raise UnplacedError(
                    f"the index {index.letter} appears {how}; each must appear once up and once down"
                )

    def closed(self, only: Sequence[Index] = ()) -> "Expression":
        """With each matched pair of indices, or `only` these, made private. Its letter is then free."""
        pairs = only or [index for index in self.indices if index.up and index.flipped() in self.indices]
        if not pairs:
            return self
        number = {index: n for n, up in enumerate(pairs) for index in (up, up.flipped())}
        products = (
            (p.relabelled({i: p.contractions + n for i, n in number.items()}, p.contractions + len(pairs)), c)
            for p, c in self.products.items()
        )
        return gather(products, [index for index in self.indices if index not in number])

    def renamed(self, new: Mapping[Index, Index]) -> "Expression":
        labels: dict[Label, Label] = dict(new.items())
        products = {p.relabelled(labels, p.contractions): c for p, c in self.products.items()}
        return Expression(products, tuple(new.get(index, index) for index in self.indices))

    def negated(self) -> "Expression":
        return Expression({p: -c for p, c in self.products.items()}, self.indices)

    def varying(self) -> "Expression":
        """Without the products that have no field, and whose derivative is zero."""
        return Expression({p: c for p, c in self.products.items() if p.fields}, self.indices)

    def inverse(self) -> "Expression":
        if not self.products:
            raise UnplacedError("it divides by zero")
        if any(p.tensors or p.waiting for p in self.products):
            raise UnplacedError("only numbers and couplings can be in a denominator")
        if len(self.products) > 1:
            raise UnplacedError("a denominator cannot be a sum of couplings; make the sum a coupling itself")
        ((only, coefficient),) = self.products.items()
        return Expression({Product(tuple((name, -power) for name, power in only.monomial)): 1 / coefficient})

    def symmetrised(self, indices: Sequence[Index], sign: int) -> "Expression":
        """The mean over permutations of some open indices, with odd ones weighted by `sign`."""
        count = factorial(min(len(indices), 20))
        require_size(count * max(len(self.products), 1))
        products = []
        for order in permutations(indices):
            weight = Fraction(sign ** inversions([indices.index(index) for index in order]), count)
            moved = self.renamed(dict(zip(indices, order, strict=True)))
            products += [(p, c * weight) for p, c in moved.products.items()]
        return gather(products, self.indices)

    def times(self, right: "Expression") -> "Expression":
        """The product. Waiting derivatives pass over a constant and act on anything else."""
        require_size(len(self.products) * len(right.products))
        is_operand = any(p.fields and not p.waiting for p in right.products)
        products = (
            (result, a * b)
            for (first, a), (second, b) in product(self.products.items(), right.products.items())
            for result in _multiply(first, second, is_operand)
        )
        return gather(products, self.indices + right.indices)


def number(value: Fraction | int) -> Expression:
    return gather([(Product(), Fraction(value))], ())


def coupling(name: str) -> Expression:
    return Expression({Product(((name, 1),)): Fraction(1)})


def tensor(name: str, indices: Sequence[Index]) -> Expression:
    return Expression({Product((), (Tensor(name, tuple(indices)),)): Fraction(1)}, tuple(indices))


def derivatives(indices: Sequence[Index]) -> Expression:
    """The operator that differentiates the next factor."""
    return Expression({Product(waiting=tuple(indices)): Fraction(1)}, tuple(indices))


def gather(products: Iterable[tuple[Product, Fraction]], indices: Sequence[Index]) -> Expression:
    """The sum of products that all have the given open indices."""
    total: dict[Product, Fraction] = {}
    for count, (key, coefficient) in enumerate(products, 1):
        require_size(count)
        value = total[key] = total[key] + coefficient if key in total else coefficient
        if max(abs(value.numerator), value.denominator) > _LARGEST:
            raise UnplacedError(f"a number is past the limit of {limits.MAX_DIGITS} digits")
    return Expression({key: value for key, value in total.items() if value}, tuple(indices))


def require_size(terms: int) -> None:
    if terms > limits.MAX_TERMS:
        raise UnplacedError(f"multiplied out, it is past the limit of {limits.MAX_TERMS:,} terms")


def inversions(order: Sequence[int]) -> int:
    return sum(a > b for a, b in combinations(order, 2))


def _multiply(left: Product, right: Product, is_operand: bool) -> Iterator[Product]:
    if left.contractions and right.contractions:
        shift: dict[Label, Label] = {n: n + left.contractions for n in range(right.contractions)}
        right = right.relabelled(shift, right.contractions)
    joined = Product(
        _multiply_monomials(left.monomial, right.monomial),
        left.tensors + right.tensors,
        left.waiting + right.waiting,
        left.contractions + right.contractions,
    )
    _require_small(joined)
    # The Leibniz rule: each waiting derivative lands on one field, or (None) goes on waiting.
    targets: list[int | None] = [j for j, t in enumerate(right.tensors) if t.name not in (METRIC, EPSILON)]
    if right.waiting or not is_operand:
        targets.append(None)
    for choice in product(targets, repeat=len(left.waiting)):
        tensors, waiting = list(right.tensors), right.waiting
        for label, j in zip(reversed(left.waiting), choice, strict=True):
            if j is None:
                waiting = (label, *waiting)
            else:
                tensors[j] = Tensor(tensors[j].name, tensors[j].indices, (label, *tensors[j].derivatives))
        yield Product(joined.monomial, left.tensors + tuple(tensors), waiting, joined.contractions)


def _multiply_monomials(left: Monomial, right: Monomial) -> Monomial:
    if not (left and right):
        return left or right
    powers = dict(left)
    for name, power in right:
        powers[name] = powers.get(name, 0) + power
        if abs(powers[name]) > limits.MAX_POWER:
            raise UnplacedError(f"the power of {name} is past the limit of {limits.MAX_POWER}")
    return tuple(sorted((name, power) for name, power in powers.items() if power))


def _require_small(candidate: Product) -> None:
    names = [t.name for t in candidate.tensors]
    metrics, epsilons = names.count(METRIC), names.count(EPSILON)
    if len(names) - metrics - epsilons > limits.MAX_VERTEX_FIELDS:
        raise UnplacedError(
            f"it has more than {limits.MAX_VERTEX_FIELDS} fields; "
            "the Lagrangian must be quadratic, and interactions cubic or quartic"
        )
    order = len(candidate.waiting) + sum(len(t.derivatives) for t in candidate.tensors)
    if order > limits.MAX_DECLARED_DERIVATIVES:
        raise UnplacedError(
            f"it has {order} derivatives; the limit is {limits.MAX_DERIVATIVES}, "
            f"or {limits.MAX_VERTEX_DERIVATIVES} in an interaction"
        )
    if epsilons > limits.MAX_EPSILONS or metrics > limits.MAX_METRICS:
        raise UnplacedError(
            f"it is past the limit of {limits.MAX_EPSILONS} epsilons and {limits.MAX_METRICS} metrics"
        )
