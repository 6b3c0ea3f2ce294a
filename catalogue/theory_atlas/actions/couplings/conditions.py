"""Reading equations between couplings, such as `r1=0, r4=r3/2`, in the notation of Lagrangians."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lark import Token

from theory_atlas.actions import limits
from theory_atlas.actions.couplings.points import parse_number
from theory_atlas.actions.names import (
    font_of,
    name_key,
    name_keys,
    plain_characters,
    plain_name,
    shorten,
    suggestion,
)
from theory_atlas.actions.notation.syntax import parse_notation
from theory_atlas.actions.source import Source, UnplacedError
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import MAX_TERMS, OverBudget, ring
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.polynomials.ratios import Ratio, ratio
from theory_atlas.errors import InputError

Where = str | Mapping[str, Any] | Iterable[str]
"""Equations as one text, as several, or as a mapping from each coupling to its value or formula."""

MAX_CHARACTERS = 20_000
_MOST_BITS = (10**limits.MAX_DIGITS).bit_length() - 1
TOO_LARGE = (
    f"multiplied out, it is past the limit of {MAX_TERMS:,} terms, "
    f"of power {limits.MAX_POWER} or of {limits.MAX_DIGITS} digits"
)

_SEPARATOR = re.compile(r"(?<!\\)[,;]|\n|&&|\band\b")
_EQUALS = re.compile(r"==?|->|→|\\to\b")
_RUN_ON = re.compile(r"[\w)}]\s+[^\W\d]\w*\s*$")


@dataclass(frozen=True)
class Condition:
    """An equation. `subject` is the coupling that stands alone on one side, the left if both do.

    `difference` is the subject's side less the other, and `divisors` are all that either side divides by.
    """

    text: str
    difference: Ratio
    subject: int | None
    divisors: tuple[Ratio, ...]


class Unsolved(InputError):
    """The equations make sense, but give no coupling as a short formula in the others."""


def where_error(text: str, cause: object, kind: type[InputError] = InputError) -> InputError:
    return kind(f"--where '{shorten(text)}': {cause}")


def read_conditions(theory: Theory, where: Where) -> list[Condition]:
    """Each equation as a function of the theory's couplings. `a=b=0` stands for `a=0` and `b=0`."""
    conditions = []
    for text in _equations(where):
        try:
            *others, last = _sides(text)
            for side in others:
                reader = _Reader(theory.couplings, theory.interaction_couplings)
                left, right = reader.value(side), reader.value(last)
                if reader.lone_coupling(left) is None:
                    left, right = right, left
                subject = reader.lone_coupling(left)
                conditions.append(Condition(text, left - right, subject, tuple(reader.divisors)))
        except InputError as error:
            raise where_error(text, error) from None
        except ZeroDivisionError:
            raise where_error(text, "it divides by zero") from None
        except OverBudget:
            raise where_error(text, TOO_LARGE) from None
    return conditions


def read_formula(names: Sequence[str], text: str) -> Ratio:
    """A rational function of some couplings."""
    return _Reader(names).value(text)


def bounded(value: Ratio) -> Ratio:
    """The same value, or `OverBudget` if a theory file could not hold it."""
    for part in (value.numerator, value.denominator):
        if len(part) > MAX_TERMS or max(part.degrees(), default=0) > limits.MAX_POWER:
            raise OverBudget
        if any(number.height_bits() > _MOST_BITS for number in part.coeffs()):
            raise OverBudget
    return value


def _equations(where: Where) -> Iterator[str]:
    if isinstance(where, Mapping):
        where = [f"{name}={value}" for name, value in where.items()]
    if not isinstance(where, Iterable):
        raise InputError(f"--where takes equations such as 'a=0, b=c/2', not {shorten(repr(where))}")
    text = where if isinstance(where, str) else ",".join(map(str, where))
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"--where is past the limit of {MAX_CHARACTERS:,} characters")
    text = plain_characters(text).replace("\ufeff", "").strip()
    if re.fullmatch(r"\{[^{}]*\}|\[[^\[\]]*\]", text):
        text = text[1:-1]
    return filter(None, map(str.strip, _SEPARATOR.split(text)))


def _sides(text: str) -> list[str]:
    sides = _EQUALS.split(text)
    if any(re.search("[<>≤≥≠]|!$", side) for side in sides):
        raise UnplacedError("only equations can be imposed, not inequalities")
    if len(sides) < 2:
        raise UnplacedError(
            "this is not an equation such as a=0 or b=c/2; "
            "separate equations with commas and write decimals with a point"
        )
    if not all(map(str.strip, sides)):
        raise UnplacedError("one side is empty")
    if any(_RUN_ON.search(side) for side in sides[1:-1]):
        raise UnplacedError("separate equations with commas, or write the product with '*'")
    return sides


class _Side(Source):
    """Part of an option, which has no lines to point at."""

    def error(self, position: int, message: str) -> InputError:
        return InputError(message)

    error_near = error


class _Reader:
    """Evaluates the notation's syntax trees, and keeps whatever they divide by."""

    def __init__(self, names: Sequence[str], interaction_couplings: Sequence[str] = ()) -> None:
        self._names, self._keys, self._others = names, name_keys(names), interaction_couplings
        self._ring = ring(len(names))
        self.divisors: list[Ratio] = []

    def value(self, text: str) -> Ratio:
        if stray := re.search("[#%]", text):  # In a Lagrangian these begin a comment.
            raise UnplacedError(f"unexpected character '{stray[0]}'")
        return self._sum(parse_notation(_Side(text, "--where"), self._names)[0])

    def lone_coupling(self, value: Ratio) -> int | None:
        symbols = self._ring.gens() if value.denominator.is_one() else ()
        return next((n for n, symbol in enumerate(symbols) if value.numerator == symbol), None)

    def _sum(self, node: Any) -> Ratio:
        total = ratio(self._ring.constant(0))
        for term in node.children:
            product = ratio(self._ring.constant(1))
            divide = False
            for part in term.children:
                if isinstance(part, Token):
                    product = -product if part == "-" else product
                    divide |= part == "/"
                else:
                    product = bounded(product * self._power(self._factor(part), -1 if divide else 1))
                    divide = False
            total = bounded(total + product)
        return total

    def _factor(self, node: Any) -> Ratio:
        atom, *suffixes = node.children
        if scripts := [suffix for suffix in suffixes if suffix.type == "SCRIPT"]:
            if getattr(atom, "type", "") != "WORD" or any(script[0] == "^" for script in scripts):
                raise UnplacedError("a power must be a whole number, and only a name takes a subscript")
            atom = Token("WORD", "".join([atom, *scripts]))
        powers = [re.sub(r"[^-0-9]", "", suffix) for suffix in suffixes if suffix.type == "POWER"]
        if len(powers) > 1:
            raise UnplacedError("a power of a power needs brackets")
        return self._power(self._atom(atom), int(powers[0][:10]) if powers else 1)

    def _power(self, base: Ratio, exponent: int) -> Ratio:
        if abs(exponent) > limits.MAX_POWER:
            raise UnplacedError(f"a power is past the limit of {limits.MAX_POWER}")
        if exponent < 0:
            self.divisors.append(base)
        return bounded(base**exponent)

    def _atom(self, node: Any) -> Ratio:
        if not isinstance(node, Token):
            if node.data == "bracket" and len(node.children) == 3:
                return self._sum(node.children[1])
            if node.data != "fraction":
                raise UnplacedError("only sums, products and whole powers of couplings are read")
            top, bottom = map(self._atom, node.children[1:])
            return top * self._power(bottom, -1)
        if node.type == "NUMBER":
            return ratio(self._ring.constant(rational(parse_number(node))))
        names = self._names
        if name := self._keys.get(font_of(node) + name_key(node)) or self._keys.get(name_key(node)):
            return ratio(self._ring.gen(names.index(name)))
        if name := name_keys(self._others).get(name_key(node)):
            raise UnplacedError(f"{name} appears only in the interactions, not in the free theory")
        hint = suggestion(plain_name(node), names) or f"; the couplings are {', '.join(names) or 'none'}"
        raise UnplacedError(f"unknown coupling '{shorten(node)}'{hint}")
