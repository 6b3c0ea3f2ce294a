"""The TOML of a theory file: its keys, the types of their values, and the lines on which they stand."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from theory_atlas.actions import limits
from theory_atlas.actions.names import shorten, suggestion
from theory_atlas.actions.notation.tokens import FOREIGN, MODEL_FILE
from theory_atlas.actions.source import Source, UnplacedError
from theory_atlas.errors import InputError

_REQUIRED = ("name", "couplings", "lagrangian", "fields")
_KEYS = (
    *_REQUIRED,
    "description",
    "signature",
    "geometry",
    "derivatives",
    "define",
    "interactions",
    "sources",
    "stands_for",
    "family",
)
_DIMENSION = re.compile(r"(?i)(?:space-?time[-_ ]?)?dim(?:ensions?)?|d")
_TYPES = {
    str: "text in quotes",
    list: "a list",
    dict: "a table",
    int: "a whole number",
    bool: "true or false",
}
_SINGLE_QUOTES = "put LaTeX between single quotes ('...' or '''...'''), where a backslash is kept"
_BEFORE_KEY = re.compile(r"""(?:[^#]*[\[{,.])?[ \t]*["']?""")
# What TOML makes of \beta, \frac, \theta, \rho, \nu and the like between double quotes.
_EATEN_COMMAND = re.compile(r"[\b\f]|\t(?:heta|frac|au|ensor|imes|ext|ilde)|\r(?:ho|ight|m)|[_^{]\nu|\nabla")


class TomlFile:
    """The TOML text, and the lines of its keys, which the TOML reader does not keep."""

    def __init__(self, text: str, origin: str) -> None:
        self.text, self.origin = text, origin

    def load(self) -> dict[str, Any]:
        # Spaces pasted from a web page or a PDF look like any other, but TOML refuses them.
        text = re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", self.text)
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(self._not_toml(str(error))) from None
        except (RecursionError, ValueError):
            raise InputError(f"{self.origin}: a value is nested too deeply or has too many digits") from None
        for key in data:
            with self.at(key):
                if not _DIMENSION.fullmatch(key):
                    require_known(key, _KEYS)
                elif data[key] not in (4, "4", "3+1", "1+3"):
                    raise UnplacedError("every theory here is in four dimensions, and no other is read")
        for table in ("fields", "define", "sources"):
            for key, value in data[table].items() if isinstance(data.get(table), dict) else ():
                if key in _KEYS and key not in data and not isinstance(value, dict):
                    with self.at(key, table):
                        raise UnplacedError(
                            f"'{key}' has become part of [{table}]; move it above that heading"
                        )
        if "geometry" in data:
            data.setdefault("fields", {})
        if missing := [key for key in _REQUIRED if key not in data]:
            raise InputError(f"{self.origin}: the theory file has no {' and no '.join(map(repr, missing))}")
        return data

    @contextmanager
    def at(self, key: str, table: str = "") -> Iterator[None]:
        """Report a fault found inside the block at the line of this key."""
        try:
            yield
        except UnplacedError as error:
            raise InputError(f"{self.origin}, line {self._find(key, table)[0]}: {error}") from None

    def source(self, key: str, value: Any, table: str = "") -> Source:
        with self.at(key, table):
            formula(key, "the key")
            text = formula(value, f"'{shorten(key)}'")
        line, rest = self._find(key, table)
        many_lines = re.match(r"""[ \t]*('{3}|"{3})(\n?)""", rest)
        return Source(text, self.origin, line + bool(many_lines and many_lines[2]), one_line=not many_lines)

    def _find(self, key: str, table: str) -> tuple[int, str]:
        """The line of a key, or else of its table, and the start of its value."""
        position, value = 0, ""
        for name in filter(None, (table, key)):
            spelled = re.escape(name[: limits.MAX_NAME_LENGTH]).replace("\\\\", r"\\\\?")
            for match in re.compile(rf"""{spelled}["']?[ \t]*+[=\].]""").finditer(self.text, position):
                before = self.text[max(match.start() - 200, 0) : match.start()].rpartition("\n")[2]
                if _BEFORE_KEY.fullmatch(before):
                    position, value = match.start(), self.text[match.end() : match.end() + 100]
                    break
        return self.text.count("\n", 0, position) + 1, value

    def _not_toml(self, complaint: str) -> str:
        place = re.search(r" \(at line (\d+), column \d+\)$", complaint)
        if MODEL_FILE.search(self.text):
            return f"{self.origin}: {FOREIGN}"
        if not place:
            return f"{self.origin}: not valid TOML: {shorten(complaint, 200)}"
        line, cause = self.text.split("\n")[int(place[1]) - 1], shorten(complaint[: place.start()])
        if "\\" in line and re.search(r"Unescaped|hex value", cause):
            cause = f"a backslash between double quotes; {_SINGLE_QUOTES}"
        elif re.search("[“”‘’]", line):
            cause = "curly quotes; use straight ones"
        elif re.search(r"\w'", line) and "'''" not in line and line.count("'") != 2:
            cause += (
                " (a key with a prime goes in double quotes, and a formula with one in three single ones)"
            )
        return f"{self.origin}, line {place[1]}: not valid TOML: {cause}, in '{shorten(line)}'"


def typed(value: Any, kind: type, what: str) -> Any:
    if type(value) is not kind:
        raise UnplacedError(f"{what} must be {_TYPES[kind]}, not {shorten(repr(value), 40)}")
    return value


def formula(value: Any, what: str) -> str:
    if _EATEN_COMMAND.search(typed(value, str, what)):
        raise UnplacedError(f"{what} has lost a backslash between double quotes; {_SINGLE_QUOTES}")
    return value


def require_known(key: str, known: Sequence[str]) -> None:
    if key not in known:
        hint = suggestion(key, known) or f"; the keys are {', '.join(known)}"
        raise UnplacedError(f"unknown key '{shorten(key)}'{hint}")
