"""A branch as a family of Lagrangians: its theory with the equations solved in, as far as that is short."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache

from theory_atlas.actions.couplings.branch_family import solve_equations
from theory_atlas.actions.couplings.substitution import Substitution
from theory_atlas.actions.files.latex_formulas import FormulaWriter
from theory_atlas.actions.files.printing import latex_terms, plain_terms
from theory_atlas.actions.signature import written_terms
from theory_atlas.actions.tensors.constants import split_constants
from theory_atlas.actions.theory import Monomial, Term, Theory
from theory_atlas.algebra.polynomials.equations import Polynomial, factored_ratio
from theory_atlas.algebra.polynomials.ratios import ratio
from theory_atlas.releases.exports.samples import Row

_LONGEST_SOLVED = 300
"""Characters of the equations that are not linear. Longer ones give a Lagrangian that nobody can read."""
_NOT_LINEAR = re.compile(r"[A-Za-z_]\w*\*|\(")


@dataclass(frozen=True)
class Family:
    """`theory` is in the free couplings, `solved` gives each other one, and `remaining` must vanish too.

    `nonzero` has the branch's own, and whatever solving divided by. `whole` is the branch with no
    equation left, if that is known. It may differ from `theory` by a square that clears its denominators.
    """

    theory: Theory
    solved: dict[str, str] = field(default_factory=dict)
    remaining: list[str] = field(default_factory=list)
    nonzero: list[str] = field(default_factory=list)
    whole: Theory | None = None

    def lagrangian(self, *, latex: bool) -> list[str]:
        """Signed pieces. A lone coupling is taken out of its terms, and an operator out of all other ones."""
        write = latex_terms if latex else plain_terms
        brackets = (r"\bigl(", r"\bigr)") if latex else ("(", ")")
        by_coupling: dict[Monomial, list[Term]] = defaultdict(list)
        by_operator: dict[Term, list[tuple[Fraction, Monomial]]] = defaultdict(list)
        for term in written_terms(self.theory):
            constants, couplings = split_constants(term.monomial)
            if [power for _, power in couplings] in ([], [1]):
                by_coupling[couplings].append(replace(term, monomial=constants))
            else:
                operator = replace(term, coefficient=Fraction(1), monomial=constants)
                by_operator[operator].append((term.coefficient, couplings))
        pieces = []
        for coupling, terms in by_coupling.items():
            if len(terms) == 1 or not coupling:
                pieces += write(replace(term, monomial=term.monomial + coupling) for term in terms)
                continue
            sign = 1 if terms[0].coefficient > 0 else -1
            (factor,) = write([Term(Fraction(sign), coupling, ())])
            inside = write(replace(term, coefficient=sign * term.coefficient) for term in terms)
            pieces += _bracketed(f"{factor} {brackets[0]}", inside, brackets[1])
        for operator, parts in by_operator.items():
            inside = [_fraction(*part, latex) for part in parts]
            after = write([operator])[0].removeprefix("+")
            if len(inside) == 1:
                pieces.append(inside[0] + after)
            else:
                pieces += _bracketed(f"+ {brackets[0]}", inside, brackets[1] + after)
        return pieces or ["+ 0"]


def branch_family(theory: Theory, branch: Row) -> Family:
    """All equations are solved if that leaves no sum in a denominator, and otherwise the linear ones."""
    equations = branch["equations"] or []
    linear = [text for text in equations if not _NOT_LINEAR.search(text)]
    others = [text for text in equations if text not in linear]
    whole = None
    if others and sum(map(len, others)) <= _LONGEST_SOLVED:
        solution = solve_equations(theory, branch, equations, branch["dimension"])
        if solution and _holds_witness(solution, branch):
            whole = solution.theory
            if solution.scale.is_one():
                return _family(branch, solution, [], whole)
    # The branch lies within its linear equations, so nothing in `nonzero` can vanish throughout them.
    if solution := _solved_linear(theory, tuple(linear)):
        return _family(branch, solution, others, whole if others else solution.theory)
    return Family(theory, {}, equations, branch["nonzero"] or [])  # Such as a Lagrangian past the limits.


@lru_cache(maxsize=1024)
def _solved_linear(theory: Theory, equations: tuple[str, ...]) -> Substitution | None:
    """Many branches share them."""
    return solve_equations(theory, {"witness": None, "nonzero": None}, equations, None)


def rational_witness(branch: Row) -> dict[str, Fraction] | None:
    witness = json.loads(branch["witness"] or "null")
    if witness is None or witness["kind"] != "rational":
        return None
    return {name: Fraction(value) for name, value in witness["point"].items()}


def _bracketed(before: str, terms: list[str], after: str) -> list[str]:
    return [before + terms[0].removeprefix("+ "), *terms[1:-1], terms[-1] + after]


def _fraction(number: Fraction, couplings: Monomial, latex: bool) -> str:
    """With its sign, such as `- 3*t1*t5**2/(4*t6)`."""
    above, below = (
        [str(whole)] * (whole != 1)
        + [n + f"**{side * p}" * (side * p > 1) for n, p in couplings if side * p > 0]
        for side, whole in ((1, abs(number.numerator)), (-1, number.denominator))
    )
    divisor = f"/({'*'.join(below)})" if len(below) > 1 else "".join(f"/{factor}" for factor in below)
    text = f"{'-' if number < 0 else '+'} {'*'.join(above) or 1}{divisor}"
    return FormulaWriter().terms(text)[0] if latex else text


def _holds_witness(solution: Substitution, branch: Row) -> bool:
    point = rational_witness(branch)
    return point is not None and all(
        ratio(divisor)([point[name] for name in solution.free]) for divisor in solution.nonzero
    )


def _family(branch: Row, solution: Substitution, remaining: list[str], whole: Theory | None) -> Family:
    names = solution.free
    solved = {name: factored_ratio(x.numerator, x.denominator, names) for name, x in solution.fixed.items()}
    nonzero = [*(branch["nonzero"] or ()), *(Polynomial(each).text(names) for each in solution.nonzero)]
    theory = replace(solution.theory, name=solution.parent.name)
    return Family(theory, solved, remaining, list(dict.fromkeys(nonzero)), whole)
