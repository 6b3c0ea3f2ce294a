"""The value of a stored formula."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly
from lark import Token, Tree

from theory_atlas.algebra.polynomials.basics import Poly, ring
from theory_atlas.algebra.polynomials.grammar import DETERMINANT, matrix_entries, parse
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.polynomials.surd import Surd

_HIGHEST_POWER = 100
_LARGEST_ROOT_BITS = 60
_NAME = re.compile(rf"({DETERMINANT}|[A-Za-z_][A-Za-z0-9_]*)")
_UNSAFE = re.compile(r"/(?! *[1-9])|\^(?!(100|[0-9]{1,2})(?! *[0-9^]))|[^-+*/^() 0-9x]")
"""FLINT would end the process on a division by zero, and fill the memory on a high power."""


def float_value(text: str, columns: Mapping[str, Any]) -> Any:
    """Each name stands for an array, and `pi` for itself. Raises ValueError on any other text."""

    def leaf(token: Token) -> Any:
        if token.type == "DETERMINANT":
            rows = matrix_entries(token)
            entries = np.broadcast_arrays(*(float_value(entry, columns) for row in rows for entry in row))
            return np.linalg.det(np.stack(entries, axis=-1).reshape(-1, len(rows), len(rows)))
        return ({"pi": np.pi} | dict(columns))[token] if token.type == "NAME" else np.float64(token)

    with np.errstate(all="ignore"):
        return _whole(text, leaf)


def as_polynomial(text: str, names: Sequence[str]) -> Poly:
    """Raises ValueError unless the text is a polynomial in the names. A determinant may serve as a name."""
    return _polynomial(text, tuple(names))


@lru_cache(maxsize=4096)
def _polynomial(text: str, names: tuple[str, ...]) -> Poly:
    symbols, parts = dict(zip(names, ring(len(names)).names(), strict=True)), _NAME.split(text)
    if unknown := [name for name in parts[1::2] if name not in symbols]:
        raise ValueError(f"'{unknown[0][:20]}' is no coupling")
    parts[1::2] = map(symbols.__getitem__, parts[1::2])
    if not _UNSAFE.search(plain := re.sub(r"(\*\*|\^) *", "^", "".join(parts))):
        with suppress(ValueError):
            return fmpq_mpoly(plain, ring(len(names)))
    raise ValueError(f"it is no polynomial with rational coefficients and powers up to {_HIGHEST_POWER}")


def as_number(text: str) -> Surd | fmpq:
    """Raises ValueError unless it is made of numbers, their sums, products and ratios, and one root."""

    def root(value: Any) -> Surd | fmpq:
        if isinstance(value, Surd) or value < 0 or value.height_bits() > _LARGEST_ROOT_BITS:
            raise ValueError("only a positive fraction of up to 18 digits can be under a root")
        return Surd.root(value) if value else value

    if re.search(r"\*\*|[^-+*/(). 0-9]", text.replace("sqrt(", "(")):
        raise ValueError("it is not a number such as (1 + 2*sqrt(5))/3")
    found = _whole(text, lambda token: rational(Fraction(token)), root)
    return found.whole[0] if isinstance(found, Surd) and not found.multiple else found


def _whole(text: str, leaf: Callable[[Token], Any], root: Callable[[Any], Any] = np.sqrt) -> Any:
    try:
        return _value(parse(text), leaf, root)
    except KeyError as error:
        raise ValueError(f"'{error.args[0][:20]}' is no coupling") from None
    except ValueError:
        raise
    except (ArithmeticError, TypeError, RecursionError) as error:
        raise ValueError(f"it has no value of this kind: {error}") from None


def _value(node: Tree[Any] | Token, leaf: Callable[[Token], Any], root: Callable[[Any], Any]) -> Any:
    if isinstance(node, Token):
        return leaf(node)
    parts, value = node.children, partial(_value, leaf=leaf, root=root)
    if node.data == "product":
        total = value(parts[0])
        for operator, part in zip(parts[1::2], parts[2::2], strict=True):
            total = total * value(part) if operator == "*" else total / value(part)
        return total
    if node.data == "sum":
        total, sign = 0, "+"
        for part in parts:
            if isinstance(part, Token):
                sign = part
            else:
                total = total + value(part) if sign == "+" else total - value(part)
        return total
    if node.data == "power":
        if (power := int(str(parts[2]))) > _HIGHEST_POWER:
            raise ValueError(f"a power is above {_HIGHEST_POWER}")
        return value(parts[0]) ** power
    return root(value(parts[-1])) if node.data == "root" else value(parts[-1])
