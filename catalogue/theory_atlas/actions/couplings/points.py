"""A point in coupling space, read exactly."""

import numbers
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from theory_atlas.actions.limits import MAX_DIGITS
from theory_atlas.actions.names import name_key, name_keys, plain_characters, shorten, suggestion
from theory_atlas.actions.source import UnplacedError
from theory_atlas.errors import InputError

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?"
_ROOT = re.compile(r"√|sqrt\(")


Point = str | Mapping[str, Any] | Iterable[Any]


def rereadable(at: Point) -> Point:
    """With an iterator or an array as a list."""
    return at if isinstance(at, str | Mapping) or not isinstance(at, Iterable) else list(at)


def is_by_name(at: Point) -> bool:
    return isinstance(at, Mapping) or (isinstance(at, str) and "=" in at)


def parse_point(names: Sequence[str], at: Point, optional: Collection[str] = ()) -> tuple[Fraction, ...]:
    """The value of each coupling, from `t1=-1,t2=1/2`, from `-1,1/2`, or from a mapping or a sequence.

    A decimal means what it shows: 0.1 is 1/10. An `optional` coupling that is left out is zero.
    """
    values = given_values(names, at, optional)
    return tuple(values.get(name, Fraction(0)) for name in names)


def has_root(at: object) -> bool:
    """Of text, a mapping or a list."""
    return bool(_ROOT.search(str(list(at.values()) if isinstance(at, Mapping) else at)))


def point_with_roots(names: Sequence[str], at: Point) -> tuple[Any, ...]:
    """As `parse_point`, where a value may be a `Surd`, written as `1+2*sqrt(5)`."""
    values = _given(names, at, ())
    return tuple(_value(name, values[name], with_roots=True) for name in names)


def given_values(names: Sequence[str], at: Point, optional: Collection[str]) -> dict[str, Fraction]:
    """As `parse_point`, by name, and without the couplings that are left out."""
    return {name: _value(name, value) for name, value in _given(names, at, optional).items()}


def _given(names: Sequence[str], at: Point, optional: Collection[str]) -> dict[str, Any]:
    if isinstance(at, Mapping):
        return _by_name(names, at.items(), optional)
    if not isinstance(at, Iterable):
        raise InputError(f"a point is text, a mapping or a sequence, not {shorten(repr(at))}")
    values = _split(at) if isinstance(at, str) else list(at)
    if is_by_name(at):
        for entry in values:
            if entry.count("=") != 1:
                raise InputError(
                    f"the point has '{shorten(entry)}' where NAME=VALUE should be; "
                    "separate couplings with commas and write decimals with a point"
                )
        return _by_name(names, (entry.split("=") for entry in values), optional)
    if len(values) > len(names) or any(name not in optional for name in names[len(values) :]):
        raise InputError(
            f"the point has {len(values)} values, but the theory has {len(names)} couplings"
            + f": {', '.join(names)}" * bool(names)
        )
    return _by_name(names, zip(names, values, strict=False), optional)


def parse_number(text: str) -> Fraction:
    """An integer, a decimal or a ratio of two, exactly."""
    parts = [part.strip() for part in plain_characters(text).split("/")]
    matches = [re.fullmatch(_DECIMAL, part) for part in parts if len(part) <= MAX_DIGITS]
    if len(matches) < len(parts) or any(m and abs(int(m[1] or 0)) > MAX_DIGITS for m in matches):
        raise UnplacedError(f"'{shorten(text, 30)}' is past the limit of {MAX_DIGITS} digits")
    if len(parts) > 2 or not all(matches):
        raise UnplacedError(f"'{shorten(text)}' is not a number such as 2, -1/3, 0.25 or 1e-6")
    numerator, denominator = Fraction(parts[0]), Fraction(parts[1] if len(parts) == 2 else 1)
    if not denominator:
        raise UnplacedError(f"'{shorten(text)}' divides by zero")
    return numerator / denominator


def _split(text: str) -> list[str]:
    text = " ".join(plain_characters(text).split())
    text = re.sub(r"(?<![t√])\((\d+/\d+)\)", r"\1", text)
    if re.fullmatch(r"\[.*\]|\{.*\}|\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)", text):
        text = text[1:-1]
    text = re.sub(r" ?([=/*]) ?", r"\1", text)
    if _ROOT.search(text) and re.search("[=,;]", text):
        text = re.sub(r" ([+-])", r"\1", text)
    text = re.sub(r"([+-]) ", r"\1", text)
    return [entry for entry in re.split(r"[,; ]", text) if entry]


def _by_name(
    names: Sequence[str], pairs: Iterable[Sequence[Any]], optional: Collection[str]
) -> dict[str, Any]:
    known = name_keys(names)
    values: dict[str, Any] = {}
    for given, value in pairs:
        name = given if given in names else known.get(name_key(str(given)))
        if name is None:
            hint = suggestion(str(given), names) or f"; the couplings are {', '.join(names) or 'none'}"
            raise InputError(f"the point names an unknown coupling '{shorten(str(given))}'{hint}")
        if name in values:
            raise InputError(f"the point gives {name} twice")
        values[name] = value
    if missing := [name for name in names if name not in values and name not in optional]:
        raise InputError(f"the point gives no value for {', '.join(missing)}")
    return values


def _value(name: str, value: Any, *, with_roots: bool = False) -> Any:
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    try:
        return _with_root(str(value), with_roots) if _ROOT.search(str(value)) else parse_number(str(value))
    except ValueError as error:
        raise InputError(f"the value of {name}: {error}") from None


def _with_root(text: str, is_allowed: bool) -> Any:
    # FLINT and the parser are slow to load, and every command imports this module.
    from flint import fmpq

    from theory_atlas.algebra.polynomials.evaluation import as_number
    from theory_atlas.algebra.polynomials.numbers import fraction

    if not is_allowed:
        raise InputError("a square root is for `spectrum --at` alone, with no --where")
    if len(text) > MAX_DIGITS:
        raise InputError(f"'{shorten(text, 30)}' is past the limit of {MAX_DIGITS} digits")
    text = re.sub(r"√(\d+)", r"sqrt(\1)", plain_characters(text)).replace("√", "sqrt")
    found = as_number(re.sub(r"(?<=\d) ?sqrt", "*sqrt", text))
    return fraction(found) if isinstance(found, fmpq) else found
