"""Typeset formulas are read back into SymPy, and must equal what was stored."""

from unicodedata import normalize
from xml.etree import ElementTree

import pytest
import sympy
from sympy.parsing.sympy_parser import implicit_multiplication, parse_expr, standard_transformations

from theory_atlas.releases.rendering import file_stem
from theory_atlas.releases.site.typesetting import Typesetter

LONG = " + ".join(f"{n}*t{n}**2" for n in range(2, 14))
MATRIX = "det(Matrix([[t1, -1/2*t2 + t3], [0, t3]]))"


def linear(node):
    parts = [linear(child) for child in node]
    if node.tag == "msub":
        return "".join(part.strip("() ") for part in parts)
    if node.tag == "msubsup":
        return f"({parts[0]}{parts[1]}**({parts[2]}))"
    forms = {"mfrac": "(({})/({}))", "msup": "(({})**({}))", "msqrt": "sqrt({})"}
    if node.tag in forms:
        return forms[node.tag].format(*parts)
    return (
        " ".join(parts) if parts else normalize("NFKC", node.text or "").replace("−", "-").replace("·", "*")
    )


def read(terms, names):
    text = linear(ElementTree.fromstring(f"<sum>{''.join(terms)}</sum>")).replace("det ", "")
    return parse_expr(text, dict(names), (*standard_transformations, implicit_multiplication))


@pytest.mark.parametrize(
    "text",
    [
        "-t1/t6",
        "1/(t1)",
        "0",
        "(t1/t2)**2 - (-t1)**2 + (t1**2)**3",
        "-3/4*t1**2*t12 + t2 - 1/8*t3 + 2*3",
        "t1/2 - 1/2*t1/t3",
        "(-t1 - 4*t2)/(4*t3)",
        "(-(-t1) - sqrt((-t1)**2 - 4*(t2)*(-t3 + t4)))/(2*(t2))",
        "(-(t1*t2) + sqrt((t1*t2)**2 - 4*(1)*(2)))/(2*(1/3*t2**2))",
        f"(-({LONG}) + sqrt(({LONG})**2 - 4*(t1)*({LONG} - t1)))/(2*(t1))",
        f"(-1*{MATRIX})/(2/3*{MATRIX} - 1*det(Matrix([[t2, t1], [t1, t3]])))",
    ],
)
def test_typesetting_keeps_the_value(text):
    formulas = Typesetter().formulas([text])
    names = {f"t{n}": sympy.Symbol(f"t{n}") for n in range(14)}
    for definition in formulas.definitions:
        if definition.terms:
            value = read(definition.terms, names)
        else:
            value = sympy.Matrix([[read([cell], names) for cell in row] for row in definition.cells]).det()
        names[linear(ElementTree.fromstring(definition.symbol))] = value
    assert sympy.simplify(read(formulas.lines[0], names) - sympy.sympify(text)) == 0


def test_large_formulas_stay_short_and_share_their_names():
    typesetter, row = Typesetter(), ", ".join([LONG.replace("**2", "")] * 6)
    large = f"det(Matrix([{', '.join([f'[{row}]'] * 6)}]))"
    first, second = typesetter.formulas([f"1*{large} - 2*{MATRIX}"]), typesetter.formulas([f"1*{large}"])
    assert len("".join(first.lines[0])) < 600
    assert [definition.size for definition in first.definitions] == ["a 6 × 6 matrix", "a 2 × 2 matrix"]
    assert first.definitions[0].text == large[4:-1]
    assert second.definitions == []


def test_words_do_not_run_together():
    assert Typesetter().formulas(["mass*kin*x + y"]).lines[0][0].count("<mspace") == 2


def test_what_is_no_formula_stays_text():
    assert Typesetter().formulas(["<img src=x>"]).lines == [["<code>&lt;img src=x&gt;</code>"]]


def test_file_names_are_safe_and_distinct_without_case():
    labels = ["a.1+.2.a", "a.1-.2.a", "A.1+.2.a", "../a", "a/", "CON", "場", "力", "x" * 300, "-rf"]
    stems = [file_stem(label) for label in labels]
    assert len({stem.lower() for stem in stems}) == len(labels)
    assert all(stem.isascii() and stem.replace("-", "").isalnum() and stem[0] != "-" for stem in stems)
    assert max(map(len, stems)) < 60


def test_a_huge_formula_is_folded_away_as_text():
    text = " + ".join(f"{n}*t1**{n % 9 + 2}*t2" for n in range(2, 400))
    formulas = Typesetter().formulas(["t1", text])
    (folded,) = formulas.definitions
    assert (folded.text, folded.size) == (text, "398 terms") and formulas.lines[1] == [folded.symbol]
