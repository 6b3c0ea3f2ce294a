"""The formulas that an atlas stores, as LaTeX mathematics that needs no package.

Only numbers and names that were read as such reach the result. Any other text raises `ValueError`.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from lark import Token, Tree

from theory_atlas.actions.files.printing import joined, latex_name
from theory_atlas.algebra.polynomials.grammar import matrix_entries, parse

_parsed = lru_cache(maxsize=256)(parse)
"""A page sets each formula several times."""
_POWER = r"[A-Za-z]\w*(?:\*\*\d+)?"
_MONOMIAL = re.compile(rf"((?:[-+] ?)?(?:\d+(?:/\d+)?\*)?)({_POWER}(?:\*{_POWER})+)", re.ASCII)


@dataclass(frozen=True)
class Abbreviation:
    """`symbol` stands for a sum of signed `terms`, or for a `matrix`, which is given as it is stored."""

    symbol: str
    terms: list[str] | None = None
    matrix: str | None = None


class FormulaWriter:
    """With `longest_bracket`, a bracket of more terms, and every matrix, gets a name in `abbreviations`."""

    def __init__(self, longest_bracket: int | None = None) -> None:
        self.longest_bracket = longest_bracket
        self._named: dict[str, Abbreviation] = {}

    @property
    def abbreviations(self) -> list[Abbreviation]:
        return list(self._named.values())

    def terms(self, text: str) -> list[str]:
        """Each begins with its sign."""
        try:
            if "(" not in text:
                return [term for part in re.split(" (?=[-+] )", text) for term in _plain_terms(part)]
            return self._sum(_parsed(text))
        except RecursionError:
            raise ValueError("it is no formula") from None

    def _sum(self, tree: Tree) -> list[str]:
        terms, sign = [], "+"
        for child in tree.children:
            if isinstance(child, Token):
                sign = str(child)
            else:
                terms.append(f"{sign} {self._product(child)}")
        return terms

    def _product(self, tree: Tree) -> str:
        above = tree.children[:1]
        below: list[Tree | Token] = []
        for operator, factor in zip(tree.children[1::2], tree.children[2::2], strict=True):
            (above if operator == "*" else below).append(factor)
        if not below:
            return self._factors(above)
        if len(above) > 1 and all(map(_is_number, [above[0], *below])):
            return rf"{{\textstyle\frac{{{above[0]}}}{{{self._factors(below)}}}}} {self._factors(above[1:])}"
        return rf"\frac{{{self._factors(above, bare=True)}}}{{{self._factors(below, bare=True)}}}"

    def _factors(self, factors: list[Tree | Token], *, bare: bool = False) -> str:
        factors = [factor for factor in factors if factor != "1"] or factors[:1]
        if bare and len(factors) == 1 and isinstance(factors[0], Tree) and factors[0].data == "bracket":
            return self._inside(factors[0].children[0])
        words = [self._factor(factor) for factor in factors]
        return " ".join(rf"\cdot {word}" if n and word[0].isdigit() else word for n, word in enumerate(words))

    def _factor(self, node: Tree | Token) -> str:
        if isinstance(node, Token):
            if node.type == "DETERMINANT":
                return rf"\det {self._matrix(node.removeprefix('det(').removesuffix(')'))}"
            return latex_name(str(node)) if node.type == "NAME" else decimal_latex(node)
        if node.data == "power":
            return f"{self._factor(node.children[0])}^{{{node.children[2]}}}"
        inside = self._inside(node.children[-1])
        if node.data == "root":
            return rf"\sqrt{{{inside}}}"
        return rf"\left({{{inside}}}\right)" if re.search(r"[ ^]|\\frac", inside) else inside

    def _inside(self, tree: Tree) -> str:
        terms = self._sum(tree)
        latex = joined(terms)
        if self.longest_bracket is None or len(terms) <= self.longest_bracket:
            return latex
        return self._named.setdefault(latex, Abbreviation(self._next_symbol("P"), terms=terms)).symbol

    def _matrix(self, text: str) -> str:
        if self.longest_bracket is not None:
            return self._named.setdefault(text, Abbreviation(self._next_symbol("M"), matrix=text)).symbol
        rows = matrix_entries(text)
        body = r" \\ ".join(" & ".join(map(formula_latex, row)) for row in rows)
        return rf"\left(\begin{{array}}{{{'c' * max(map(len, rows))}}} {body} \end{{array}}\right)"

    def _next_symbol(self, letter: str) -> str:
        stem = rf"\mathsf{{{letter}}}"
        return f"{stem}_{{{1 + sum(each.symbol.startswith(stem) for each in self._named.values())}}}"


@lru_cache(maxsize=100_000)
def _plain_terms(text: str) -> list[str]:
    """The polynomials of a theory share their numbers and powers, so a monomial is set factor by factor."""
    if monomial := _MONOMIAL.fullmatch(text):
        (start,), powers = _plain_terms(f"{monomial[1]}x"), re.split(r"(?<!\*)\*(?!\*)", monomial[2])
        return [start.removesuffix("x") + " ".join(_plain_terms(each)[0][2:] for each in powers)]
    return FormulaWriter()._sum(parse(text))


def formula_latex(text: str) -> str:
    return joined(FormulaWriter().terms(text))


def decimal_latex(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text)


def mass_formulas(text: str | None) -> list[str]:
    """The parts of a stored `mass_formula`, one for each particle."""
    return [part.strip() for part in (text or "").split(";") if part.strip()]


def _is_number(node: Tree | Token) -> bool:
    return isinstance(node, Token) and node.type == "NUMBER"
