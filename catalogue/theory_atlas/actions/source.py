"""Places in a user's text, and errors that point at them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from theory_atlas.actions.names import shorten
from theory_atlas.errors import InputError


class UnplacedError(InputError):
    """A fault in the input, found by code that does not know where in the file it is."""


@dataclass(frozen=True)
class Source:
    """Text that starts at `first_line` of the file `origin`, and may be all on that line."""

    text: str
    origin: str
    first_line: int = 1
    one_line: bool = False

    def part(self, position: int, text: str) -> "Source":
        """A text that stands at this position."""
        line = self.first_line + (0 if self.one_line else self.text.count("\n", 0, position))
        return Source(text, self.origin, line, one_line=True)

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"{self.origin}, line {self.part(position, '').first_line}: {message}")

    def error_near(self, position: int, message: str) -> InputError:
        """An error that quotes the line around the position."""
        start = max(self.text.rfind("\n", 0, position) + 1, position - 40)
        return self.error(position, f"{message}, in '{shorten(self.text[start:].partition(chr(10))[0])}'")


class Place(NamedTuple):
    """One written term."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def holds(self, other: "Place") -> bool:
        return other.source is self.source and self.start <= other.start and other.end <= self.end

    def error(self, message: str) -> InputError:
        return self.source.error(self.start, f"in the term '{shorten(self.text, 120)}': {message}")

    def remark(self, message: str) -> str:
        """For something that is read, but may not be what was meant."""
        return str(self.error(message))


@contextmanager
def blame(place: Place) -> Iterator[None]:
    """Report a fault found inside the block at this term."""
    try:
        yield
    except UnplacedError as error:
        raise place.error(str(error)) from None
