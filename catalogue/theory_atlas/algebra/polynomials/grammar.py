"""The one grammar of all that an atlas stores as text: formulas, matrices and gauge transformations."""

from functools import cache, lru_cache
from typing import Any

from lark import Lark, LarkError, Tree

DETERMINANT = r"det\(Matrix\(\[\[.*?\]\]\)\)"
_GRAMMAR = r"""
sum: SIGN? product (SIGN product)*
product: _factor (OPERATOR _factor)*
_factor: power | _atom
power: _atom POWER NUMBER
_atom: NUMBER | DECIMAL | NAME | bracket | root | DETERMINANT
bracket: "(" sum ")"
root: ROOT sum ")"

transformation: _shift (COMMA _shift)* (COMMA JOINT _condition)*
_shift: DELTA symbol EQUALS PART? SIGN? _summand (SIGN _summand)*
_summand: (symbol | FRACTION | coefficient)+
_condition: symbol+ (EQUALS FRACTION | PROSE (SLOTS PROSE?)?)
symbol: STEM SCRIPT* EXPONENT?
!coefficient: "(" sum ")" EXPONENT?

// A matrix is read entry by entry, and only when it is needed: it can be very long, and often repeats.
DETERMINANT.2: /<determinant>/
ROOT.2: "sqrt("
POWER.2: "**" | "^"
OPERATOR: "*" | "/"
SIGN: "+" | "-"
DECIMAL.1: /[0-9]+(\.[0-9]+(e[-+][0-9]+)?|e[-+][0-9]+)/
NUMBER: /[0-9]+/
NAME: /[A-Za-z_][A-Za-z0-9_]*/

DELTA: "δ"
COMMA: ","
EQUALS: "="
PART.1: /the [a-z ]+? part of/
JOINT: "where" | "and"
PROSE.1: /(is|and)( (a |and )?(traceless|hook|(anti)?symmetric( in)?))+/
SLOTS: /[a-c]{2}/
STEM: /[A-Za-z]([A-Za-z0-9]|_(?!\{|[a-z](?![A-Za-z0-9])))*/
SCRIPT: /[_^]([a-z]|\{[a-z()\[\]|]+\})/
EXPONENT: /\*\*[0-9]+/
FRACTION: /[0-9]+(\/[0-9]+)?/
%ignore " "
""".replace("<determinant>", DETERMINANT)


def parse(text: str, start: str = "sum") -> Tree[Any]:
    """Raises ValueError on anything else. Nothing in the text is ever run as code."""
    try:
        return _parser(start).parse(text)
    except LarkError:
        raise ValueError("it is no formula") from None


@lru_cache(maxsize=64)
def matrix_entries(determinant: str) -> list[list[str]]:
    """Of `det(Matrix([[a, b], [c, d]]))`, or of the matrix alone."""
    rows = determinant.partition("[[")[2].rpartition("]]")[0].split("], [")
    return [row.split(", ") for row in rows]


@cache
def _parser(start: str) -> Lark:
    return Lark(_GRAMMAR, start=start, parser="lalr")
