"""The meaning of index notation: from the text of a Lagrangian to its terms."""

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from lark import Token, Tree

from theory_atlas.actions.couplings.points import parse_number
from theory_atlas.actions.limits import MAX_POWER
from theory_atlas.actions.names import ACCENTS, name_key, plain_name, shorten
from theory_atlas.actions.notation.calls import Calls, Role, unbraced
from theory_atlas.actions.notation.coordinates import check_coordinates, check_square
from theory_atlas.actions.notation.hints import component
from theory_atlas.actions.notation.index_free import (
    Contractions,
    Value,
    missing_indices,
    require_one_product,
    two_meanings,
)
from theory_atlas.actions.notation.indices import (
    DERIVATIVE_MARKS,
    is_mark,
    letters,
    read_scripts,
    require_no_marks,
    symmetrisations,
)
from theory_atlas.actions.notation.meanings import Definition, Meanings
from theory_atlas.actions.notation.notes import Notes
from theory_atlas.actions.notation.parsing import place_of
from theory_atlas.actions.notation.placeholders import matter, without_matter
from theory_atlas.actions.notation.symbols import Symbols, conjugated
from theory_atlas.actions.notation.syntax import is_half_power, lone_symbol, parse_lagrangian
from theory_atlas.actions.notation.tokens import CONJUGATE
from theory_atlas.actions.source import Place, Source, UnplacedError, blame
from theory_atlas.actions.tensors import expression as algebra
from theory_atlas.actions.tensors import series
from theory_atlas.actions.tensors.constants import conjugate, square_root
from theory_atlas.actions.tensors.expansion import Expansion, Written, wrong_rank
from theory_atlas.actions.tensors.expression import Expression, Index
from theory_atlas.actions.tensors.vanishing import zero_terms
from theory_atlas.actions.theory import Field, Term


class _Call(NamedTuple):
    """A name and the factor that holds its arguments."""

    head: Any
    argument: Any
    role: Role


class Notation:
    """Reads expressions in one theory's fields, couplings and definitions."""

    def __init__(
        self,
        fields: Sequence[Field],
        couplings: Sequence[str],
        define: Mapping[str, Source],
        expansion: Expansion | None = None,
        composites: Sequence[Definition] = (),
        notes: Notes | None = None,
    ) -> None:
        self._fields, self._couplings = fields, frozenset(couplings)
        self._expansion = expansion or Expansion()
        self._expansion.tensors += fields
        self._seen: list[Written] = []
        self._before: list[Written] = []  # the earlier terms of the sum that is being read
        self._notes = notes or Notes()
        meanings = Meanings(fields, couplings, composites, define, self._expansion.given())
        self._symbols = Symbols(meanings, self._expansion, self._notes, self.expression)
        self._calls = Calls(self._symbols, self._expansion, self._notes)
        self._symbols.read_definitions()

    def terms(self, source: Source, *, vertices: bool = False) -> tuple[Term, ...]:
        written = (without_matter(*term, self._notes) for term in self._written(source))
        return self._expansion.finish(written, self._fields, vertices=vertices)

    def expression(self, source: Source) -> Expression:
        """The value of a text that may have free indices."""
        return self._expansion.add(list(self._written(source)))

    def review(self) -> list[str]:
        """Remarks on all that has been read. A definition that is used and is identically zero is refused."""
        definitions = list(self._symbols.zero_definitions())
        return [*self._notes.remarks.values(), *definitions, *zero_terms(self._seen, self._expansion.tensors)]

    def _written(self, source: Source) -> Iterator[Written]:
        names = {*self._symbols.meanings.table, *(plain_name(a.key) for a in self._symbols.scope.values())}
        tree, factor, source, volumes = parse_lagrangian(source, names, self._couplings, self._notes)
        for volume in volumes if self._expansion.is_curved else ():
            accent = re.search(ACCENTS, volume)
            self._notes.metric(f"{accent[0] if accent else ''}g", place_of(volume, source))
        if factor:
            with blame(place_of(factor, source)):
                divisor = self._bracket(factor.children, source).expression.inverse()
        before: list[Written] = []
        for term in tree.children:
            with blame(place := place_of(term, source)):
                self._before = before
                value = self._term(term, source)
                require_no_marks(value.items)
                if value.unwritten:
                    raise missing_indices(self._expansion, value)
                total = self._expansion.times(divisor, value.expression) if factor else value.expression
            before.append((place, value.expression.closed()))
            self._seen += [(place, total)] * (not self._symbols.scope)
            yield place, total.closed()

    def _bracket(self, terms: Sequence[Any], source: Source) -> Value:
        written: list[Written] = []
        values: list[Value] = []
        with self._expansion.nested():
            for term in terms:
                with blame(place := place_of(term, source)):
                    self._before = written
                    values.append(value := self._term(term, source))
                    # An index bracket that ends outside this one needs the letters left as they are.
                    first, scripts = (list(v.items) * any(map(is_mark, v.items)) for v in (values[0], value))
                    if scripts != first:
                        require_no_marks(scripts or first)
                    if len(value.unwritten) != len(values[0].unwritten):
                        raise missing_indices(self._expansion, value if value.unwritten else values[0])
                total = value.expression
                if value.unwritten:
                    total = total.renamed(dict(zip(value.unwritten, values[0].unwritten, strict=True)))
                written.append((place, total if first else total.closed()))
        self._seen += written * (not self._symbols.scope)
        total, unwritten = self._expansion.add(written), values[0].unwritten
        return Value(
            total,
            first or [index for index in total.indices if index not in unwritten],
            unwritten,
            values[0].name if len(values) == 1 and unwritten else "(...)",
            is_divergence=all(value.is_divergence for value in values),
        )

    def _term(self, term: Any, source: Source) -> Value:
        contractions = Contractions(self._expansion)
        factors: list[Expression] = []
        items: list[Index] = []
        negative = divide = False
        for part in self._with_calls(term.children, source):
            if isinstance(part, Token):
                negative ^= part == "-"
                divide |= part == "/"
                if part.type == "DOT":
                    contractions.dot()
                continue
            if isinstance(part, _Call):
                value = self._call(part, source, contractions.divergences)
            else:
                value = self._factor(part, source, contractions.divergences)
            contractions.add(value)
            factors.append(series.inverse(self._expansion, value.expression) if divide else value.expression)
            items += value.items
            divide = False
        rest = contractions.finish()
        check_coordinates(items, place_of(term, source), self._notes)
        total, *others = (f.renamed(contractions.partners) if contractions.partners else f for f in factors)
        for factor in others:
            if self._notes.is_euclidean:  # There the height of an index means nothing.
                factor = factor.renamed({i: i.flipped() for i in factor.indices if i in total.indices})
            total = self._expansion.times(total, factor)
        value = self._symmetrised(Value(total.negated() if negative else total, items))
        return rest._replace(expression=value.expression, items=value.items) if rest else value

    def _with_calls(self, parts: Sequence[Any], source: Source) -> list[Any]:
        found: list[Any] = []
        for n, part in enumerate(parts):
            role, head = Role.FACTOR, found[-1] if found else None
            if isinstance(part, Tree) and isinstance(head, Tree):
                role = Role.ARGUMENTS if self._elementary(head) else self._calls.role(head, part, source)
            if role is Role.FACTOR:
                found.append(part)
                continue
            if self._elementary(head) and not _is_bracket(part.children[0]) and "/" in parts[n + 1 : n + 2]:
                raise UnplacedError("put the function's argument in brackets")
            found[-1] = _Call(head, part, role)
        return found

    def _elementary(self, factor: Any) -> str:
        """The name of the function, if it is one that needs no definition."""
        word = (lone_symbol(factor.children[0]) or [""])[0]
        return name_key(word) if name_key(word) in series.ELEMENTARY and not self._symbols.found(word) else ""

    def _call(self, call: _Call, source: Source, divergences: int) -> Value:
        (atom, *suffixes), (bracket, *later) = call.head.children, call.argument.children
        place = Place(source, place_of(call.head, source).start, place_of(call.argument, source).end)
        scripts = [suffix for suffix in suffixes if suffix.type == "SCRIPT"]
        powers = [suffix for suffix in suffixes if suffix.type == "POWER"]
        if name := self._elementary(call.head):
            if scripts or any("-" in power for power in powers):
                raise UnplacedError(f"{name} takes no index and no negative power")
            if _is_bracket(bracket):
                argument = self._atom(bracket, source)
            else:
                argument, later = self._factor(call.argument, source, 0), []
                if not argument.expression.varying().products:
                    raise UnplacedError("put the function's argument in brackets")
            value = Value(series.elementary(self._expansion, name, argument.expression))
        else:
            word, inner = lone_symbol(atom) or ("", [])
            self._expansion.has_functions |= not self._symbols.found(word, inner + scripts).keys() - {0}
            word = f"{plain_name(word)}LC" if call.role is Role.LEVI_CIVITA else word
            nodes = unbraced(bracket).children[1::2] if call.role is Role.ARGUMENTS else []
            arguments = [
                self._argument(node, word, inner + scripts, n, source) for n, node in enumerate(nodes)
            ]
            is_raised = powers or any(suffix.type == "POWER" for suffix in later)
            value = self._symbols.value(
                word, inner + scripts, place, 0 if is_raised else divergences, arguments
            )
        scripts = [suffix for suffix in later if suffix.type == "SCRIPT"]
        value = self._with_scripts(value, scripts, place) if scripts else value
        return self._raised(value, powers + [suffix for suffix in later if suffix.type == "POWER"], place)

    def _argument(
        self, node: Any, word: str, scripts: list[str], n: int, source: Source
    ) -> Expression | None:
        """Nothing for the name of a tensor that the function's key has in the same place."""
        symbol = lone_symbol(node)
        if symbol and 0 not in self._symbols.found(*symbol):
            functions = (m for m in self._symbols.found(word, scripts).values() if isinstance(m, Definition))
            names = {self._symbols.identity(name) for f in functions for name in f.parameters[n : n + 1]}
            if self._symbols.identity(*symbol) in names:
                return None
        value = self._bracket(node.children, source).expression.closed()
        if value.indices or (value.varying().products and any(p.waiting for p in value.products)):
            raise UnplacedError("the argument of a function must be a scalar, or an operator such as box")
        return value

    def _symmetrised(self, value: Value) -> Value:
        groups, items = symmetrisations(value.items)
        total = value.expression
        for indices, sign in groups:
            total = self._expansion.symmetrised(total, indices, sign)
        return value._replace(expression=total, items=items)

    def _factor(self, factor: Any, source: Source, divergences: int) -> Value:
        atom, *suffixes = factor.children
        scripts = [suffix for suffix in suffixes if suffix.type == "SCRIPT"]
        powers = [suffix for suffix in suffixes if suffix.type == "POWER"]
        place, symbol = place_of(factor, source), lone_symbol(atom)
        if symbol and (exponent := self._exponential(symbol[0], symbol[1] + scripts, place)):
            value = Value(series.elementary(self._expansion, "exp", exponent))
        elif symbol and not divergences and self._is_raised_to_a_coupling(*symbol, scripts):
            base = self._symbols.value(*symbol, place).expression
            value = Value(series.power(self._expansion, base, self._exponent(scripts[0], place)))
        elif symbol:
            meaning = self._symbols.found("R").get(0) if symbol == ("R", []) and not scripts else None
            if isinstance(meaning, Definition) and meaning.is_given:
                self._calls.note_curvature(place, has_connection=False)
            value = self._symbols.value(symbol[0], symbol[1] + scripts, place, 0 if powers else divergences)
        elif _is_bracket(atom) and atom.children[0] == "|":
            value = self._bracket(atom.children[1].children, source)
            return self._modulus(value, [*scripts, *powers], place)
        else:
            value = self._atom(atom, source)
            value = self._with_scripts(value, scripts, place) if scripts else value
        return self._raised(value, powers, place)

    def _raised(self, value: Value, powers: Sequence[str], place: Place) -> Value:
        if len(powers) > 1:
            raise UnplacedError("a power of a power needs brackets")
        return self._power(value, powers[0], place) if powers else value

    def _exponential(self, word: str, scripts: Sequence[str], place: Place) -> Expression | None:
        """The exponent, if the symbol is a power of e and not a tetrad or a field."""
        if name_key(word) != "e" or len(scripts) != 1 or scripts[0][0] != "^" or scripts[0] == CONJUGATE:
            return None
        is_known = self._symbols.found(scripts[0][1:]) or self._symbols.is_built_in(scripts[0][1:])
        is_index = re.fullmatch(r"\W*[^\W\d]+\W*", scripts[0]) and not is_known and "-" not in scripts[0]
        is_field = any(not isinstance(meaning, str) for meaning in self._symbols.found(word).values())
        return None if is_field or is_index else self._exponent(scripts[0], place)

    def _is_raised_to_a_coupling(self, word: str, inner: Sequence[str], scripts: Sequence[str]) -> bool:
        """As in `phi^n`, where phi can take no index."""
        if len(scripts) != 1 or scripts[0][0] != "^" or self._symbols.meanings.named(word, inner)[1]:
            return False
        meanings = self._symbols.found(word, [*inner, *scripts])
        power = self._symbols.found(re.sub(r"^\^\{?[-\d]*", "{", scripts[0]))
        return (
            isinstance(power.get(0), str) and 1 not in meanings and not isinstance(meanings.get(0, ""), str)
        )

    def _exponent(self, script: str, place: Place) -> Expression:
        with self._expansion.nested():
            return self.expression(place.source.part(place.start, script[1:]))

    def _modulus(self, value: Value, suffixes: Sequence[str], place: Place) -> Value:
        digits = re.sub(r"[\s^{}*()]", "", "?".join(suffixes))
        if digits not in ("2", "4", "6", "8"):
            raise UnplacedError("a modulus is read only to an even power, as in |phi|^2")
        if len(value.unwritten) > 1:
            raise UnplacedError("the modulus of a form may hold a factorial; write the indices out")
        value = self._symmetrised(value)
        require_no_marks(value.items)
        check_square(base := value.expression.closed(), place, self._notes)
        mirror = conjugate(base).renamed({index: index.flipped() for index in base.indices})
        return Value(self._expansion.power(self._expansion.times(base, mirror), int(digits) // 2))

    def _with_scripts(self, value: Value, scripts: Sequence[str], place: Place) -> Value:
        """Scripts on a bracket write its unwritten indices, as in `(d·h)_a`, or differentiate it.

        They may also conjugate it, or raise it to a power that is no whole number.
        """
        if CONJUGATE in scripts:
            value, scripts = conjugated(value, "the bracket"), [s for s in scripts if s != CONJUGATE]
            if not scripts:
                return value
        base = value.expression
        is_exponent = len(scripts) == 1 and re.fullmatch(r"\^(?:\\[,;]|[^,;])*", scripts[0])
        if (
            is_exponent
            and not base.closed().indices
            and 0 < len(base.varying().products) < len(base.products)
        ):
            return Value(series.power(self._expansion, base, self._exponent(scripts[0], place)))
        items = [] if any(script[0] == "'" for script in scripts) else read_scripts(scripts)
        cut = next((n for n, item in enumerate(items) if item.letter in DERIVATIVE_MARKS), len(items))
        own, along = items[:cut], items[cut:]
        if not items or (own and not value.unwritten):
            raise UnplacedError(
                f"'{shorten(scripts[0], 30)}' follows a bracket or a number; "
                "indices belong on a name, and powers are whole numbers"
            )
        if own:
            if len(indices := letters(own)) != len(value.unwritten):
                raise UnplacedError(wrong_rank(value.name, [len(value.unwritten)], len(indices)))
            named = value.expression.renamed(dict(zip(value.unwritten, indices, strict=True)))
            value = Value(named, [*value.items, *own])
        return self._symbols.differentiated(value, along)

    def _power(self, value: Value, power: str, place: Place) -> Value:
        check_coordinates(value.items, place, self._notes)
        value = self._symmetrised(value)
        require_no_marks(value.items)
        base, digits = value.expression.closed(), re.sub(r"[^-0-9]", "", power)
        is_half = is_half_power(power)
        exponent = int(digits[: -1 if is_half else None]) if len(digits) < 10 else MAX_POWER + 1
        if (is_half or exponent < 0) and not base.indices and base.varying().products:
            fraction = algebra.number(Fraction(exponent, 1 + is_half))
            return Value(series.power(self._expansion, base, fraction))
        base = square_root(base) if is_half else base
        is_square = 0 < exponent <= MAX_POWER and exponent % 2 == 0
        if value.unwritten and not is_square:
            raise UnplacedError(
                component(f"'{shorten(place.text)}' is a component, or an odd power of a tensor")
            )
        if base.indices and is_square:
            name = value.name
            require_one_product(self._expansion, value, value, f"{name}^2")
            if len(value.unwritten) > 1 and exponent > 2:
                raise two_meanings(
                    f"{name}^{exponent}", f"({name}^2)^{exponent // 2}", "the trace of a power"
                )
            check_square(base, place, self._notes)
            mirror = base.renamed({index: index.flipped() for index in base.indices})
            base, exponent = self._expansion.times(base, mirror), exponent // 2
        return Value(self._expansion.power(base, exponent))

    def _atom(self, atom: Any, source: Source) -> Value:
        if _is_bracket(atom):
            if len(atom.children) > 3:
                raise UnplacedError(
                    f"unexpected '{atom.children[2]}', as the bracket follows no function under [define]"
                )
            return self._bracket(atom.children[1].children, source)
        if isinstance(atom, Tree) and atom.data == "root":
            base = self._atom(atom.children[1], source).expression
            half = algebra.number(Fraction(1, 2))
            return Value(
                series.power(self._expansion, base, half) if base.varying().products else square_root(base)
            )
        if isinstance(atom, Tree):
            top, bottom = (self._atom(part, source) for part in atom.children[1:])
            quotient = self._expansion.times(
                top.expression, series.inverse(self._expansion, bottom.expression)
            )
            return top._replace(expression=quotient)
        if atom.type == "WORD":
            return self._symbols.value(atom, [], place_of(atom, source))
        if atom.type == "MATTER":
            return Value(matter(atom[1:], self._symbols.meanings.table.keys() - self._couplings))
        if atom.type == "REST_CONJUGATED":
            if len(self._before) != 1:
                raise UnplacedError(
                    "put it in brackets with the one term that it conjugates, as in (X + h.c.)"
                )
            before = self._before[0][1]
            return conjugated(Value(before, before.indices), "the term before it")
        return Value(algebra.number(parse_number(atom)))


def _is_bracket(atom: Any) -> bool:
    return isinstance(atom, Tree) and atom.data == "bracket"
