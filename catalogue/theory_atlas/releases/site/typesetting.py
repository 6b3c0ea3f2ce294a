"""Stored formulas as MathML, which browsers typeset with no script and no network.

Browsers do not break MathML into lines, so each term is an element of its own. A bracket that
is too long for a fraction or a root, and every matrix, gets a name and is written out after.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

from latex2mathml.converter import convert
from markupsafe import Markup

from theory_atlas.actions.files.latex_formulas import Abbreviation, FormulaWriter
from theory_atlas.actions.tensor_words import transformation_pieces
from theory_atlas.algebra.polynomials.grammar import matrix_entries

_BESIDE_A_WORD = re.compile(r"(\\mathrm\{\w+\}(?= [^+-])|[^+-](?= \\mathrm)) ")
"""Without a space there, two names would read as one."""
_BEFORE_PROSE = re.compile(r"(?<=.)(?=\\ \\textrm)")
_LONGEST_BRACKET = 8
"""In terms."""
_LARGEST_MATRIX, _LONGEST_SET = 1_500, 3_000
"""In characters, of a matrix and of any other formula. A larger one is of more use as text to copy."""


@dataclass(frozen=True)
class Definition:
    """`terms` has a polynomial's terms; or `cells` has a matrix's entries; or `text` has it as stored."""

    symbol: Markup
    size: str
    terms: list[Markup] | None = None
    cells: list[list[Markup]] | None = None
    text: str | None = None


@dataclass(frozen=True)
class Formulas:
    """Each line is a list of signed terms. `definitions` are of the names that first appear in these."""

    lines: list[list[Markup]]
    definitions: list[Definition]


class Typesetter:
    """For one page, on which each name has one meaning. What cannot be read is shown as it is."""

    def __init__(self) -> None:
        self._writer, self._numbers = FormulaWriter(_LONGEST_BRACKET), count(1)

    def formulas(self, texts: Iterable[str]) -> Formulas:
        known = len(self._writer.abbreviations)
        lines, folded = [], []
        for text in texts:
            if len(text) <= _LONGEST_SET or "det(" in text:
                lines.append(self._terms(text))
                continue
            symbol = mathml(rf"\mathsf{{Q}}_{{{next(self._numbers)}}}")
            lines.append([symbol])
            folded.append(Definition(symbol, f"{len(re.findall(' [-+] ', text)) + 1:,} terms", text=text))
        return Formulas(lines, [*map(self._definition, self._writer.abbreviations[known:]), *folded])

    def _terms(self, text: str) -> list[Markup]:
        try:
            return signed_terms(self._writer.terms(text))
        except ValueError:
            return _as_it_is(text)

    def _definition(self, named: Abbreviation) -> Definition:
        symbol = mathml(named.symbol)
        if named.terms:
            return Definition(symbol, f"{len(named.terms)} terms", terms=signed_terms(named.terms))
        assert named.matrix is not None
        rows = matrix_entries(named.matrix)
        size = f"a {len(rows)} × {len(rows)} matrix"
        if len(named.matrix) > _LARGEST_MATRIX:
            return Definition(symbol, size, text=named.matrix)
        return Definition(symbol, size, cells=[[Markup().join(self._terms(e)) for e in row] for row in rows])


def signed_terms(terms: Iterable[str]) -> list[Markup]:
    """From LaTeX terms that each begin with a sign."""
    return [mathml("{}" + term if n else term.removeprefix("+ ")) for n, term in enumerate(terms)]


def transformation_terms(text: str, scalars: Collection[str]) -> list[Markup]:
    try:
        pieces = transformation_pieces(text, scalars)
        return signed_terms(part for piece in pieces for part in _BEFORE_PROSE.split(piece))
    except ValueError:
        return _as_it_is(text)


@lru_cache(maxsize=50_000)
def mathml(latex: str) -> Markup:
    """Only for LaTeX that this package made from numbers and identifiers: the result is not escaped."""
    symbols, depth = [""], 0
    for word in re.split(r"(?<!\\) ", _BESIDE_A_WORD.sub(r"\1\\, ", latex)):
        symbols[-1] += f"{word} "
        if not (depth := depth + word.count("{") - word.count("}")):
            symbols.append("")
    return Markup(f"<math><mrow>{''.join(map(bare_mathml, filter(str.strip, symbols)))}</mrow></math>")


@lru_cache(maxsize=50_000)
def bare_mathml(latex: str) -> str:
    """As it stands within a larger formula. Terms seldom recur, but their symbols do."""
    return convert(latex).partition("<mrow>")[2].removesuffix("</mrow></math>")


def _as_it_is(text: str) -> list[Markup]:
    return [Markup("<code>{}</code>").format(text)]
