"""What the two input languages share in turning tokens into a tree."""

from collections.abc import Sequence
from functools import cache

from lark import Lark, Token, Tree, UnexpectedToken

from theory_atlas.action.limits import MAX_DEPTH
from theory_atlas.action.names import shorten
from theory_atlas.action.source import Place, Source

_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Brackets:
    """Checks that brackets match, and how deep they go, before anything recurses into them."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.opened: list[tuple[str, int]] = []

    def open(self, bracket: str, position: int) -> None:
        if len(self.opened) >= MAX_DEPTH:
            raise self._source.error(position, f"brackets are nested past the limit of {MAX_DEPTH}")
        self.opened.append((bracket, position))

    def close(self, bracket: str, position: int) -> int:
        """The position of the bracket that this one closes."""
        if not self.opened:
            raise self._source.error_near(position, f"'{bracket}' closes no bracket")
        opener, start = self.opened.pop()
        if _CLOSERS[opener] != bracket:
            raise self._source.error_near(position, f"'{opener}' is closed by '{bracket}'")
        return start

    def end(self) -> None:
        if self.opened:
            bracket, position = self.opened[-1]
            raise self._source.error_near(position, f"'{bracket}' is never closed")


def parse_tokens(grammar: str, tokens: Sequence[Token], source: Source) -> Tree[Token]:
    """The tree of a non-empty run of tokens, under a grammar that declares all its terminals."""
    parser = _parser(grammar).parse_interactive("")
    try:
        for token in tokens:
            parser.feed_token(token)
        return parser.feed_eof(tokens[-1])
    except UnexpectedToken as error:
        ended = error.token.type == "$END"
        culprit = tokens[-1] if ended else error.token
        cause = "something is missing after" if ended else "unexpected"
        raise source.error_near(culprit.start_pos or 0, f"{cause} '{shorten(culprit, 30)}'") from None


def place_of(node: Tree[Token] | Token, source: Source) -> Place:
    first = last = node
    while isinstance(first, Tree):
        first = first.children[0]
    while isinstance(last, Tree):
        last = last.children[-1]
    return Place(source, first.start_pos or 0, last.end_pos or 0)


@cache
def _parser(grammar: str) -> Lark:
    return Lark(grammar, parser="lalr", lexer="basic", maybe_placeholders=False)
