"""Terms as text, in the notation of theory files or in LaTeX. Both read back to the same terms."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any

from theory_atlas.actions.names import GREEK
from theory_atlas.actions.signature import written_terms
from theory_atlas.actions.tensors.constants import ROOT, ROOT_OF_PI, split_constants
from theory_atlas.actions.tensors.expression import EPSILON, Index
from theory_atlas.actions.theory import Factor, Monomial, Term, Theory

LATIN_INDICES = "abcefghijklmnpqrstuvwxyz"
_GREEK_INDICES = tuple(f"\\{GREEK[letter]}" for letter in "μνρσαβγλκτξζωχψυιπ")
_GREEK_COMMANDS = {name for name in GREEK.values() if name.islower() and name != "omicron"}
_GREEK_COMMANDS |= set("Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split())  # noqa: SIM905
_GREEK_COMMANDS |= {f"var{name}" for name in ("epsilon", "theta", "pi", "rho", "sigma", "phi")}


@lru_cache(maxsize=20_000)
def lettered(
    factors: tuple[Factor, ...], epsilons: tuple[tuple[int, ...], ...], alphabet: Sequence[str]
) -> list[tuple[str, list[Index], list[Index]]]:
    """The name, derivatives and indices of each tensor of a term, with each letter first down and then up."""
    seen: dict[object, Index] = {}

    def letters(labels: Iterable[object]) -> list[Index]:
        return [
            seen[label].flipped()
            if label in seen
            else seen.setdefault(label, Index(alphabet[len(seen)], False))
            for label in labels
        ]

    tensors = [*(Factor(EPSILON, labels) for labels in epsilons), *factors]
    return [(tensor.field, letters(tensor.derivatives), letters(tensor.indices)) for tensor in tensors]


def spelled(term: Term, pi: str, root: str, spell: Callable[[str], str] = str) -> Iterator[tuple[str, int]]:
    """The constants and then the couplings of a term, with their powers. `root` has `%s` for its argument."""
    constants, couplings = split_constants(term.monomial)
    yield from ((root % name.removeprefix(ROOT), 1) for name, _ in constants if name != ROOT_OF_PI)
    if power := dict(constants).get(ROOT_OF_PI):
        yield (root % pi, power) if power % 2 else (pi, power // 2)
    yield from ((spell(name), power) for name, power in couplings)


def plain_terms(terms: Iterable[Term], alphabet: str = LATIN_INDICES) -> list[str]:
    """Each term with its sign, such as `- 1/2 t1 d_a A_b d^a A^b`."""
    texts = []
    for term in terms:
        words = [str(abs(term.coefficient))] * (abs(term.coefficient) != 1)
        # Without the star, 1/4 pi could be taken for 1/(4 pi).
        words += ["*"] * bool(term.coefficient.denominator > 1 and split_constants(term.monomial)[0])
        words += [
            name if power == 1 else f"{name}^{power}" for name, power in spelled(term, "pi", "sqrt(%s)")
        ]
        words += _plain_tensors(term.factors, term.epsilons, alphabet)
        texts.append(" ".join(["-" if term.coefficient < 0 else "+", *words]))
    return texts


def latex_terms(terms: Iterable[Term]) -> list[str]:
    """Each term with its sign, as LaTeX mathematics that needs no package."""
    texts = []
    for term in terms:
        size = abs(term.coefficient)
        words = [rf"\frac{{{size.numerator}}}{{{size.denominator}}}" if size.denominator > 1 else str(size)]
        words *= size != 1
        powers = spelled(term, r"\pi", r"\sqrt{%s}", latex_name)
        words += [name + f"^{{{power}}}" * (power != 1) for name, power in powers]
        for name, derivatives, indices in lettered(term.factors, term.epsilons, _GREEK_INDICES):
            words += [rf"\partial{_latex_scripts([index])}" for index in derivatives]
            symbol = latex_name("epsilon" if name == EPSILON else name)
            words.append(symbol + "{}" * bool(indices and "_" in symbol) + _latex_scripts(indices))
        texts.append(" ".join(["-" if term.coefficient < 0 else "+", *words]))
    return texts


def product_text(number: Any, monomial: Monomial) -> str:
    """A fraction times a product of couplings, with its sign and as SymPy reads it: `- 3/2*a*b**2/c`."""
    above, below = (
        [name + f"**{side * power}" * (side * power > 1) for name, power in monomial if side * power > 0]
        for side in (1, -1)
    )
    size = [str(abs(number))] * (abs(number) != 1 or not above)
    return f"{'-' if number < 0 else '+'} " + "/".join(["*".join(size + above), *below])


def joined(signed_terms: Sequence[str], separator: str = " ") -> str:
    """The sum of terms that each begin with a sign."""
    return separator.join(signed_terms).removeprefix("+ ") or "0"


@lru_cache(maxsize=4096)
def latex_name(name: str) -> str:
    """A field or a coupling as LaTeX mathematics: `theta1` is `\\theta_{1}`, and `kin` is upright."""
    numbered = re.fullmatch(r"([A-Za-z]+)([0-9]+)", name)
    stem, *subscripts = numbered.groups() if numbered else name.split("_")
    subscript = r"\_".join(_latex_word(part) for part in subscripts)
    return _latex_word(stem) + (f"_{{{subscript}}}" if subscript else "")


def coupling_operators(theory: Theory, *, latex: bool = False) -> list[str]:
    """For each coupling in order, what it multiplies in the free Lagrangian, in the theory's signature."""
    operators: dict[str, list[Term]] = {name: [] for name in theory.couplings}
    for term in written_terms(theory):
        for name, _ in split_constants(term.monomial)[1]:
            lowered = ((other, power - (other == name)) for other, power in term.monomial)
            operators[name].append(replace(term, monomial=tuple(pair for pair in lowered if pair[1])))
    return [joined((latex_terms if latex else plain_terms)(terms)) for terms in operators.values()]


@lru_cache(maxsize=20_000)
def _plain_tensors(
    factors: tuple[Factor, ...], epsilons: tuple[tuple[int, ...], ...], alphabet: str
) -> list[str]:
    words = []
    for name, derivatives, indices in lettered(factors, epsilons, alphabet):
        words += [f"d{_plain_scripts([index])}" for index in derivatives]
        words.append(("epsilon" if name == EPSILON else name) + _plain_scripts(indices))
    return words


def _latex_word(word: str) -> str:
    if primed := re.fullmatch("(.+?)((?:prime)+)", word):
        return "{" + _latex_word(primed[1]) + primed[2].replace("prime", "'") + "}"
    if word in _GREEK_COMMANDS:
        return f"\\{word}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"


def _runs(indices: Sequence[Index]) -> list[tuple[str, str]]:
    return [
        ("^" if up else "_", "".join(i.letter for i in run)) for up, run in groupby(indices, lambda i: i.up)
    ]


def _plain_scripts(indices: Sequence[Index]) -> str:
    return "".join(mark + (run if len(run) == 1 else f"{{{run}}}") for mark, run in _runs(indices))


def _latex_scripts(indices: Sequence[Index]) -> str:
    return "{}".join(f"{mark}{{{run}}}" for mark, run in _runs(indices))
