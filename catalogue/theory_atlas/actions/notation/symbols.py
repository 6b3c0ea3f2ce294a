"""What a name with its scripts stands for: a field, a coupling, a definition or a built-in symbol."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count

from theory_atlas.actions.names import ACCENTS, font_of, name_key, plain_name, shorten
from theory_atlas.actions.notation.hints import no_conjugate, unknown_name
from theory_atlas.actions.notation.index_free import Value, two_meanings
from theory_atlas.actions.notation.indices import (
    DERIVATIVE_MARKS,
    YOUNG_BAR,
    is_mark,
    letters,
    read_scripts,
    with_young_bar,
)
from theory_atlas.actions.notation.meanings import BUILT_IN, Definition, Meaning, Meanings
from theory_atlas.actions.notation.notes import Notes
from theory_atlas.actions.notation.tokens import CONJUGATE
from theory_atlas.actions.source import Place, Source, UnplacedError
from theory_atlas.actions.tensors import expression as algebra
from theory_atlas.actions.tensors.constants import IMAGINARY_UNIT, PI, conjugate
from theory_atlas.actions.tensors.expansion import Expansion, free_indices, wrong_rank
from theory_atlas.actions.tensors.expression import EPSILON, METRIC, Expression, Index
from theory_atlas.actions.tensors.vanishing import is_written_as_zero, vanishes
from theory_atlas.actions.theory import Field

Arguments = Sequence[Expression | None]
"""None stands for an argument that only names a tensor, as in `F_{ab}(A)`."""

_BOX = algebra.derivatives([Index("a", False), Index("a", True)]).closed()
_SYNONYMS = dict.fromkeys(("partial", "∂", "nabla", "barnabla"), "d")
_SYNONYMS |= dict.fromkeys(("Box", "square", "□", "barBox"), "box")
_SYNONYMS |= dict.fromkeys(("delta", "g", "barg"), "eta") | {"varepsilon": "epsilon"}


class Symbols:
    """Gives each name its value. `read` gives the value of the text of a definition."""

    def __init__(
        self, meanings: Meanings, expansion: Expansion, notes: Notes, read: Callable[[Source], Expression]
    ) -> None:
        self.meanings, self._expansion, self._notes, self._read = meanings, expansion, notes, read
        self._unwritten = (Index(f"unwritten {n}", False) for n in count(1))
        self._mentions: set[str] = set()
        self.scope: dict[str, Definition] = {}
        """The arguments of the function whose body is being read."""
        found = (meaning for by_rank in meanings.table.values() for meaning in by_rank.values())
        parts = (m.fluctuation for m in found if isinstance(m, Definition) and m.fluctuation)
        self._has_complex = any(conjugate(part) != part for part in parts)

    def read_definitions(self) -> None:
        for definition in self.meanings.definitions:
            if not definition.parameters:
                self.defined(definition)

    @property
    def is_defining_curvature(self) -> bool:
        """Whether the body of a scalar such as `\\mathcal{R}` or `\\hat R` is being read."""
        keys = (plain_name(d.key) for d in self.meanings.definitions if d.started)
        return any(re.fullmatch(f"(?:{ACCENTS})?R", key) for key in keys)

    def identity(self, word: str, scripts: Sequence[str] = ()) -> str:
        """What all the spellings of one name have in common."""
        return font_of(word) + self.meanings.canonical(name_key(self.meanings.named(word, scripts)[0]))

    def found(self, word: str, scripts: Sequence[str] = ()) -> dict[int, Meaning]:
        """The meanings of a name, by their numbers of indices."""
        meanings = self.meanings.of(name_key(self.meanings.named(word, scripts)[0]), font_of(word))
        argument = self.scope.get(self.identity(word, scripts)) if self.scope else None
        return meanings | {0: argument} if argument else meanings

    def is_built_in(self, word: str) -> bool:
        key = name_key(word).replace("∇", "nabla")
        return _SYNONYMS.get(key, key) in (*BUILT_IN, "pi", *"i" * self._has_complex)

    def zero_definitions(self) -> Iterator[str]:
        """A remark on each definition that vanishes. One that is used is refused, as it hides whole terms.

        A trace that is zero because its field was declared traceless is no such slip.
        """
        unconstrained = [replace(field, traceless=False, hook=False) for field in self._expansion.tensors]
        for definition in (d for d in self.meanings.definitions if not d.parameters):
            value, body = self.defined(definition), definition.body
            if not is_written_as_zero(body.text) and vanishes(value, self._expansion.tensors):
                cause = f"the definition of '{definition.key}' as '{shorten(body.text)}' is identically zero"
                if definition.used and vanishes(value, unconstrained):
                    raise body.error(0, f"{cause}, and so is every term that uses it; correct or remove it")
                yield str(body.error(0, cause))

    def value(
        self, word: str, scripts: Sequence[str], place: Place, divergences: int = 0, arguments: Arguments = ()
    ) -> Value:
        """`divergences` are the indices that dotted derivatives before it will take."""
        meanings, font = self.found(word, scripts), font_of(word)
        name, others = self.meanings.named(word, scripts)
        if CONJUGATE in others:
            scripts = [script for script in scripts if script != CONJUGATE]
            return conjugated(self.value(word, scripts, place, divergences, arguments), plain_name(name))
        key = name_key(name).replace("∇", "nabla")
        if not meanings and key in ("pi", *"i" * self._has_complex) and not others:
            return Value(PI if key == "pi" else IMAGINARY_UNIT)
        if not meanings and _SYNONYMS.get(key, key) not in BUILT_IN:
            return self._derived(word, scripts, place, divergences)
        word, scripts = name, others
        own, along = self._split(word, meanings, scripts)
        value = self._indexed(word, key, meanings, own, divergences, arguments, place)
        if value and (meaning := meanings.get(len(value.expression.indices))) is not None:
            self._note_spelling(key, font, meaning, place)
        elif key in ("g", "barg") and self._expansion.is_curved:
            self._notes.metric(key, place)
        if value is None:
            ranks = list(meanings) or [BUILT_IN[_SYNONYMS.get(key, key)]]
            message = wrong_rank(plain_name(word), ranks, given := len(letters(own)))
            lacks_braces = 0 < given < max(ranks) and "{" not in scripts[-1]
            if ranks == [4] and not meanings and "{" in "".join(scripts):
                message += ", and every theory here is in four dimensions"
            raise UnplacedError(
                message + " (several indices in a row go in braces, as in _{ab})" * lacks_braces
            )
        return self.differentiated(value, along)

    def _derived(self, word: str, scripts: Sequence[str], place: Place, divergences: int) -> Value:
        """The conjugate or the dual of something that is declared."""
        parts = re.fullmatch(r"\\?(bar|overline|star)\s*(.+)", word, re.DOTALL)
        meanings = self.found(parts[2], scripts) if parts else {}
        if parts and meanings and parts[1] != "star" and self._has_complex:
            return conjugated(self.value(parts[2], scripts, place, divergences), plain_name(parts[2]))
        if parts and meanings and parts[1] == "star":
            value = self.value(parts[2], scripts, place)
            if dual := self._dual(value):
                pair = "its last two indices" if len(value.expression.indices) > 2 else "both its indices"
                self._notes.remark(word, place, f"the dual of {value.name} is half an epsilon on {pair}")
                return value._replace(expression=dual, name=f"star{value.name}")
        table = self.meanings.table
        indexed = [name for name, found in table.items() if max(found)]
        known = [*table, *BUILT_IN, "partial", "nabla", "frac", "sqrt"]
        name = self.meanings.named(word, scripts)[0]
        raise UnplacedError(unknown_name(name, known, [*indexed, "d", "partial", "nabla", "∂", "∇"]))

    def _dual(self, value: Value) -> Expression | None:
        """Of a two-form, or of Levi-Civita's curvature. Any other has several duals."""
        slots, expression = [*value.unwritten, *value.items], value.expression
        if len(slots) not in (2, 2 if self._expansion.is_distorted else 4) or set(slots) != set(
            expression.indices
        ):
            return None
        pair, summed = slots[-2:], [next(self._unwritten) for _ in range(2)]
        if len(slots) == 2 and not vanishes(expression.symmetrised(pair, 1), self._expansion.tensors):
            return None
        epsilon = algebra.tensor(EPSILON, [*pair, *(index.flipped() for index in summed)])
        product = epsilon.times(expression.renamed(dict(zip(pair, summed, strict=True))))
        return algebra.gather(((p, c / 2) for p, c in product.closed(summed).products.items()), slots)

    def _note_spelling(self, key: str, font: str, meaning: Meaning, place: Place) -> None:
        """Two fonts are two names. A pasted Lagrangian may still differ from its tensors' definitions."""
        name = self.meanings.canonical(key)
        self._mentions.add(name)
        if meaning in self.scope.values():
            return
        thing: object = meaning, place.source.text
        if isinstance(meaning, Definition) and meaning.is_given:
            thing = name
        elif isinstance(meaning, str) or (
            isinstance(meaning, Definition) and not (meaning.indices or meaning.fluctuation)
        ):
            thing = (meaning,)
        letter = key if "var" in (key[:3], name[:3]) else name
        spelling = rf"\math{font}{{{letter}}}" if font else letter
        if other := self._notes.other_spelling(thing, spelling):
            self._notes.doubt(
                place,
                f"{other} and {spelling} are two names, but only one has a meaning; declare or define the "
                "other, or write both alike",
            )

    def differentiated(self, value: Value, along: Sequence[Index]) -> Value:
        """`along` begins with a comma or a semicolon, and each index after one is a derivative."""
        if not along:
            return value
        if value.is_bare_derivative or any(p.waiting for p in value.expression.products):
            raise UnplacedError("a comma or a semicolon among indices is a derivative, and needs a field")
        if not letters(along):
            raise UnplacedError(f"no index follows the '{along[0].letter}'")
        expression, symbol = value.expression, ""
        for item in along:
            symbol = DERIVATIVE_MARKS.get(item.letter, symbol)
            if not is_mark(item):
                expression = self._expansion.differentiated(symbol, item, expression)
        items = [*value.items, *(item for item in along if item.letter not in DERIVATIVE_MARKS)]
        return value._replace(expression=expression, items=items, may_be_tensor=False)

    def _split(
        self, word: str, meanings: Mapping[int, Meaning], scripts: Sequence[str]
    ) -> tuple[list[Index], list[Index]]:
        """The symbol's own indices and marks, and those from the comma or semicolon on."""
        items, name = read_scripts(scripts), plain_name(word)
        field = next((meaning for meaning in meanings.values() if isinstance(meaning, Field)), None)
        marks = [n for n, item in enumerate(items) if item.letter in DERIVATIVE_MARKS]
        if not marks:
            items = with_young_bar(items)
            bars = [n for n, item in enumerate(items) if item.letter == YOUNG_BAR]
            if bars and field and field.rank == len(letters(items[: bars[0]])):
                raise UnplacedError(f"a bar is not read as a derivative of {name}; write a comma")
            return items, []
        own, along = items[: marks[0]], items[marks[0] :]
        if field and field.rank == 3 == len(letters(items)) and letters(own) and along[0].letter == ",":
            # Fields of mixed symmetry are also written T_{ab,c}.
            if len(letters(own)) in meanings:
                raise two_meanings(f"{name} with a comma", f"the field {name}_{{abc}}", "a derivative of it")
            return [item for item in items if item.letter != ","], []
        stacked = read_scripts(scripts[-1:]) if not re.search(r"(?<!\\)[,;]", scripts[-1]) else []
        if stacked and len(letters(own + stacked)) in meanings:
            # In h_{,b}^{ab} the last script stands over the comma, and holds indices of h itself.
            if len(letters(own)) in meanings:
                raise UnplacedError(
                    f"the indices after the comma may all be derivatives, as in {name}_{{,a}}^{{,b}}, "
                    f"or the last script may belong to {name}, as in {name}^{{b}}_{{,a}}; write one of these"
                )
            own, along = own + stacked, along[: -len(stacked)]
        return with_young_bar(own), along

    def _indexed(
        self,
        word: str,
        key: str,
        meanings: Mapping[int, Meaning],
        items: Sequence[Index],
        divergences: int,
        arguments: Arguments,
        place: Place,
    ) -> Value | None:
        """Nothing if the name takes another number of indices."""
        name, indices = plain_name(word), letters(items)
        built_in = _SYNONYMS.get(key, key)
        if key in ("g", "barg") and any(not isinstance(meaning, str) for meaning in meanings.values()):
            built_in = ""
        ranks = [rank for rank in meanings if rank > len(indices)]
        if indices:
            ranks = [rank for rank in ranks if rank == len(indices) + divergences]
        elif (0 in meanings and not divergences) or (built_in in ("d", "box") and not divergences):
            ranks = []
        if len(ranks) > 1:
            first, second = (f"{name}_{{{'abcefghi'[:rank]}}}" for rank in sorted(ranks)[:2])
            raise two_meanings(name, first, second)
        unwritten = [next(self._unwritten) for _ in range(ranks[0] - len(indices) if ranks else 0)]
        meaning = meanings.get(len(slots := unwritten + indices))
        if isinstance(meaning, Field):
            return Value(algebra.tensor(meaning.name, slots), items, unwritten, name)
        if isinstance(meaning, Definition):
            value = self._called(meaning, arguments, place) if meaning.parameters else self.defined(meaning)
            meaning.used = True
            self._mentions |= meaning.mentions
            self._expansion.spend(len(value.products))
            value = value.renamed(dict(zip(meaning.indices, slots, strict=True)))
            return Value(value, items, unwritten, name, may_be_tensor=not slots and len(meanings) > 1)
        if meaning is not None:
            return Value(algebra.coupling(meaning), items)
        if built_in == "d":
            unwritten = [] if indices else [next(self._unwritten)]
            operator = self._expansion.derivatives(key, indices or unwritten)
            return Value(operator, items, unwritten, name, is_bare_derivative=not indices)
        if BUILT_IN.get(built_in) != len(indices):
            return None
        constant = METRIC if built_in == "eta" else EPSILON
        return Value(_BOX if built_in == "box" else algebra.tensor(constant, indices), items)

    def defined(self, definition: Definition) -> Expression:
        if definition.value is None:
            definition.value = self._body(definition, {})
        return definition.value

    def _called(self, function: Definition, arguments: Arguments, place: Place) -> Expression:
        """A function that is written without its arguments takes those of its key."""
        arguments = arguments or [
            self.value(name, [], place).expression if 0 in self.found(name) else None
            for name in function.parameters
        ]
        self._expansion.spend(len(function.body.text) + 100)  # Each call parses the text again.
        scope = {
            self.identity(name): Definition(name, [], function.body, value)
            for name, value in zip(function.parameters, arguments, strict=True)
            if value is not None
        }
        return self._body(function, scope)

    def _body(self, definition: Definition, scope: dict[str, Definition]) -> Expression:
        if definition.started:
            raise UnplacedError(f"'{definition.key}' is defined in terms of itself")
        outer = self.scope, self._mentions
        definition.started, self.scope, self._mentions = True, scope, definition.mentions
        try:
            with self._expansion.nested():
                value = self._read(definition.body)
        except UnplacedError as error:
            raise definition.body.error(0, f"in the definition of '{definition.key}': {error}") from None
        definition.started, (self.scope, self._mentions) = False, outer
        if definition.fluctuation:
            if any(product.tensors or product.waiting for product in value.products):
                raise definition.body.error(0, "a background value is made of numbers and couplings")
            value = algebra.gather([*value.products.items(), *definition.fluctuation.products.items()], ())
        if value.products and set(value.indices) != set(definition.indices):
            raise definition.body.error(
                0,
                f"'{definition.key}' has {free_indices(definition.indices)}, "
                f"but its definition has {free_indices(value.indices)}",
            )
        return Expression(value.products, tuple(definition.indices))


def conjugated(value: Value, name: str) -> Value:
    if (other := conjugate(value.expression)) == value.expression:
        raise UnplacedError(no_conjugate(name))
    return value._replace(expression=other)
