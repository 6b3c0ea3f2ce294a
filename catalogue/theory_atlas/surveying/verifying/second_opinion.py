"""The inequalities that a theory's proofs take to have no solution, put to cvc5 as a second solver."""

import multiprocessing
from collections import Counter
from collections.abc import Sequence

from joblib import Parallel, delayed

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.real.deciding import as_smtlib
from theory_atlas.branches.census.cases import healthy_cells
from theory_atlas.branches.census.proof import prove

_MILLISECONDS = 2000
"""For each question. More confirms a few of the longest."""
_LONGEST_WAIT = 10
"""In seconds, with the start of a process."""


def second_opinions(theory: Theory, targets: Sequence[str], has_census: bool) -> Counter[str]:
    """How many cvc5 has `confirmed`, left `undecided` or `refuted`, among those of these proved searches."""
    questions = {each for target in targets for each in prove(theory, target).impossible}
    questions |= healthy_cells(theory).impossible if has_census else set()
    return Counter(_in_time(as_smtlib(each, len(theory.couplings))) for each in questions)


def _in_time(script: str) -> str:
    """cvc5 does not look at its clock inside a resultant, which can take hours."""
    try:
        return str(Parallel(2, timeout=_LONGEST_WAIT)([delayed(_answer)(script)])[0])
    except multiprocessing.TimeoutError:
        return "undecided"


def _answer(script: str) -> str:
    import cvc5

    solver = cvc5.Solver(cvc5.TermManager())
    solver.setOption("tlimit-per", str(_MILLISECONDS))
    solver.setLogic("QF_NRA")
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "inequalities")
    while not (command := parser.nextCommand()).isNull():
        command.invoke(solver, parser.getSymbolManager())
    result = solver.checkSat()
    return "confirmed" if result.isUnsat() else "refuted" if result.isSat() else "undecided"
