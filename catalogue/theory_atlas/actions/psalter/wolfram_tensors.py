"""The meaning of xAct's tensor expressions: from the tree of a Lagrangian to its terms."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from theory_atlas.actions.couplings.points import parse_number
from theory_atlas.actions.names import shorten, suggestion
from theory_atlas.actions.psalter.wolfram_syntax import REWRITERS, Node
from theory_atlas.actions.source import UnplacedError, blame
from theory_atlas.actions.tensors import expression as algebra
from theory_atlas.actions.tensors.constants import PI, square_root
from theory_atlas.actions.tensors.expansion import Expansion, Written, wrong_rank
from theory_atlas.actions.tensors.expression import EPSILON, METRIC, Expression, Index, Product
from theory_atlas.actions.tensors.vanishing import zero_terms
from theory_atlas.actions.theory import Field, Term

_CONSTANT_TENSORS = {"G": Field(METRIC, 2), "delta": Field(METRIC, 2), "epsilonG": Field(EPSILON, 4)}
_SIGNS = {"Symmetrize": 1, "Antisymmetrize": -1}
_ARITHMETIC = {"Plus": "sum", "Times": "product", "Power": "power"}
_OF_RULES = ("ReplaceAll", "ReplaceRepeated", "Join", "Flatten", "Thread")
FUNCTIONS = frozenset(
    {"CD", "Rational", "Sqrt", *_OF_RULES, *_CONSTANT_TENSORS, *_SIGNS, *_ARITHMETIC, *REWRITERS}
)
"""All that a Lagrangian may call, apart from its fields."""


def read_index(node: Node) -> Index:
    """`a` is up and `-a` is down."""
    letter = node.parts[0] if node.kind == "negative" else node
    if not letter.symbol:
        raise UnplacedError(f"'{shorten(node.place.text, 30)}' is not an index such as a or -a")
    return Index(letter.symbol, letter is node)


class TensorReader:
    """Reads one Lagrangian. Fields and coupling names are looked up by their Wolfram symbols."""

    def __init__(self, fields: Mapping[str, Field], couplings: Mapping[str, str]) -> None:
        self._fields, self._couplings = fields, couplings
        self._names = {*couplings.values(), *(field.name for field in fields.values())}
        self._expansion = Expansion()
        self._seen: list[Written] = []
        self._values: dict[Node, Expression] = {}

    def terms(self, lagrangian: Node) -> tuple[Term, ...]:
        written = self._written(lagrangian.parts if lagrangian.kind == "sum" else [lagrangian])
        return self._expansion.finish(written, list(self._fields.values()), vertices=False)

    def remarks(self) -> Iterator[str]:
        """On the terms that vanish by symmetry. One with no product left may have had a coupling set to 0."""
        return zero_terms((term for term in self._seen if term[1].products), self._fields.values())

    def _written(self, terms: Sequence[Node]) -> list[Written]:
        written = []
        for term in terms:
            with blame(term.place):
                written.append((term.place, self._value(term).closed()))
        self._seen += written
        return written

    def _value(self, node: Node) -> Expression:
        # Variables share their trees, so each is worked out once.
        if node not in self._values:
            self._values[node] = self._compound(node.kind, node.parts) if node.parts else self._leaf(node)
        return self._values[node]

    def _leaf(self, node: Node) -> Expression:
        if node.kind == "NUMBER":
            return algebra.number(parse_number(node.text))
        if node.symbol in self._couplings:
            return algebra.coupling(self._couplings[node.symbol])
        if node.symbol in ("Pi", "π") and "pi" not in self._names:
            return PI
        if node.symbol in self._fields:
            raise UnplacedError(
                f"the field {node.symbol} needs square brackets, which are empty for a scalar"
            )
        if node.symbol:
            raise UnplacedError(
                f"{shorten(node.symbol)} has no value and is not declared by DefConstantSymbol"
                + suggestion(node.symbol, self._couplings)
            )
        raise UnplacedError("a string, a list or a timing cannot be part of a Lagrangian")

    def _compound(self, kind: str, parts: Sequence[Node]) -> Expression:
        if kind == "sum":
            return self._expansion.add(self._written(parts))
        if kind == "product":
            total = self._value(parts[0])
            for part in parts[1:]:
                total = self._expansion.times(total, self._value(part))
            return total
        if kind == "negative":
            return self._value(parts[0]).negated()
        if kind == "inverse":
            return self._value(parts[0]).inverse()
        if kind == "power" and len(parts) == 2:
            base, products = self._value(parts[0]), self._value(parts[1]).products
            exponent = products.get(Product(), Fraction(0))
            if set(products) - {Product()} or exponent.denominator > 2:
                raise UnplacedError("powers must be whole numbers, or halves for a number")
            return self._expansion.power(
                square_root(base) if exponent.denominator == 2 else base, exponent.numerator
            )
        if kind == "call":
            return self._call(parts[0], parts[1:])
        raise UnplacedError(f"a {kind} of this form cannot be part of a Lagrangian")

    def _call(self, function: Node, arguments: Sequence[Node]) -> Expression:
        name = function.symbol
        if field := self._fields.get(name) or _CONSTANT_TENSORS.get(name):
            if len(arguments) != field.rank:
                raise UnplacedError(wrong_rank(name, [field.rank], len(arguments)))
            return algebra.tensor(field.name, [read_index(argument) for argument in arguments])
        if function.kind == "call" and function.parts[0].symbol == "CD" and len(arguments) == 1:
            varying = self._value(arguments[0]).varying()
            derivatives = algebra.derivatives([read_index(index) for index in function.parts[1:]])
            return self._expansion.times(derivatives, varying)
        if name in _SIGNS and len(arguments) in (1, 2):
            return self._symmetrised(name, *arguments)
        if name in _ARITHMETIC and arguments:
            return self._compound(_ARITHMETIC[name], arguments)
        if name == "Rational" and len(arguments) == 2:
            return self._expansion.times(self._value(arguments[0]), self._value(arguments[1]).inverse())
        if name == "Sqrt" and len(arguments) == 1:
            return square_root(self._value(arguments[0]))
        if name == "CD":
            raise UnplacedError("CD has nothing to act on; write CD[-a]@X or CD[-a][X]")
        if name and name not in FUNCTIONS:
            raise UnplacedError(f"{name} is not declared by DefField before this ParticleSpectrum")
        raise UnplacedError(f"{name or 'a function'} cannot take these arguments")

    def _symmetrised(self, name: str, argument: Node, listed: Node | None = None) -> Expression:
        value = self._value(argument).closed()
        if listed and listed.kind != "list":
            raise UnplacedError(f"{name} takes its indices as a list, such as {{-a, -b}}")
        indices = [read_index(index) for index in listed.parts] if listed else list(value.indices)
        for n, index in enumerate(indices):
            if index not in value.indices or index in indices[:n]:
                written = "-" * (not index.up) + index.letter
                raise UnplacedError(f"{name} lists {written}, which is repeated or is not a free index there")
        return self._expansion.symmetrised(value, indices, _SIGNS[name])
