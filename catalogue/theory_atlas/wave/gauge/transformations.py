"""Finding short gauge transformations that account for all the generators on a piece of coupling space.

They are chosen at one random point, the fewest derivatives first. Their coefficients are then solved for on
the whole piece, which proves each a symmetry. No point has fewer generators than a generic one, so none is
missed.
"""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mat, fmpq_mpoly

from theory_atlas.actions.tensor_words import words_text
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import (
    Budget,
    OverBudget,
    Poly,
    cancelled,
    complexity,
    echelon,
    ring,
    times,
)
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.polynomials.ratios import ratio
from theory_atlas.wave.forms import Form, Number, combination, form_at, monomial_forms
from theory_atlas.wave.gauge.structures import (
    MAX_ORDER,
    Generator,
    Parameter,
    Structure,
    parameters,
    structures,
)
from theory_atlas.wave.gauge.text import transformation_words
from theory_atlas.wave.independence import dependent_columns
from theory_atlas.wave.products import cleared_products
from theory_atlas.wave.states import multiplets

MAX_LENGTH = 400
"""Characters in one transformation. Nobody reads a longer one."""

_WORK = 50_000
"""Terms of polynomials in solving for one transformation's coefficients, which are long if it takes more."""

Operator = dict[tuple[int, int], list[tuple[int, Poly]]]
"""For each power of k and column, the rows that have an entry, with that entry."""


@dataclass(frozen=True, eq=False)
class _Candidate:
    """One combination of `structures` is a symmetry. `modes` are its spins and states at the point."""

    parameter: Parameter
    structures: tuple[Structure, ...]
    modes: tuple[tuple[int, list[fmpq]], ...]


def gauge_transformations(
    theory: Theory, couplings: Sequence[Poly | Number], denominator: Poly | None = None
) -> list[str] | None:
    """`gauge_generators` as an atlas stores them, or None if one is too long."""
    found = gauge_generators(theory, couplings, denominator)
    texts = [words_text(transformation_words(theory, each)) for each in found or ()]
    return None if found is None or any(len(text) > MAX_LENGTH for text in texts) else texts


def gauge_generators(
    theory: Theory, couplings: Sequence[Poly | Number], denominator: Poly | None = None
) -> list[Generator] | None:
    """Transformations of the fields that give all the gauge modes, or None if there are no short ones.

    The couplings are numbers, or else `couplings` / `denominator` in the free parameters of a piece. A
    coefficient that varies is written in the couplings, so each parameter must be a linear form in them.
    """
    numerators = [
        each if isinstance(each, fmpq_mpoly) else ring(0).constant(rational(each)) for each in couplings
    ]
    context = numerators[0].context() if numerators else ring(0)
    below = context.constant(1) if denominator is None else denominator
    draw = random.Random(0)
    *values, k = (fmpq(draw.randrange(2**30, 2**31)) for _ in range(context.nvars() + 1))
    chosen = _choose(theory, form_at(theory, [top(*values) / below(*values) for top in numerators]), k)
    if not chosen:
        return None if chosen is None else []
    try:
        operator = _operator(theory, numerators, below)
        solved = (_coefficients(operator, each.structures, below**0) for each in chosen)
        return [
            Generator(each.parameter, each.structures, tuple(in_couplings(coefficients, numerators, below)))
            for each, coefficients in zip(chosen, solved, strict=True)
        ]
    except OverBudget:
        return None


def _choose(theory: Theory, form: Form, k: fmpq) -> list[_Candidate] | None:
    spins = [spin for field in theory.fields for spin in multiplets(field).spins]
    operator = sum((matrix * k**power for power, matrix in form.items()), fmpq_mat(len(spins), len(spins)))
    wanted = {
        spin: spins.count(spin) - _rank(zip(spins, operator.tolist(), strict=True), spin)
        for spin in set(spins)
    }

    def missing(candidates: Sequence[_Candidate]) -> dict[int, int]:
        modes = [mode for candidate in candidates for mode in candidate.modes]
        return {spin: n - _rank(modes, spin) for spin, n in wanted.items() if n}

    def cost(candidate: _Candidate) -> tuple[int, ...]:
        left = sum((2 * spin + 1) * count for spin, count in missing([*chosen, candidate]).items())
        parameter, terms = candidate.parameter, [each.term for each in candidate.structures]
        return (
            left,
            parameter.transverse,
            len(terms),
            len(parameter.states),
            sum(len(t.epsilons) for t in terms),
        )

    chosen: list[_Candidate] = []
    for order in range(MAX_ORDER + 1):
        lacking = {spin for spin, count in missing(chosen).items() if count}
        candidates = [
            candidate
            for parameter in parameters(theory.fields, order)
            if lacking.intersection(parameter.spins)
            for candidate in _symmetries(theory, form, k, parameter, order)
        ]
        while candidates := [each for each in candidates if missing([*chosen, each]) != missing(chosen)]:
            chosen.append(min(candidates, key=cost))
    if any(missing(chosen).values()):
        return None
    for candidate in list(chosen):
        if not any(missing(others := [each for each in chosen if each is not candidate]).values()):
            chosen = others
    return chosen


def _rank(states: Iterable[tuple[int, list[fmpq]]], spin: int) -> int:
    """Of those that have this spin."""
    return int(fmpq_mat(rows).rank()) if (rows := [row for own, row in states if own == spin]) else 0


def _symmetries(
    theory: Theory, form: Form, k: fmpq, parameter: Parameter, order: int
) -> Iterator[_Candidate]:
    """A basis of the symmetries at the point that have this parameter, and this many derivatives at most."""
    basis = [each for n in range(order + 1) for each in structures(theory.fields, parameter, n)]
    rows: dict[tuple[int, int], list[fmpq | int]] = defaultdict(lambda: [0] * len(basis))
    for column, structure in enumerate(basis):
        for power, matrix in form.items():
            for place, value in enumerate((matrix * structure.matrix).entries()):
                if value:
                    rows[power + structure.order, place][column] = value
    for column, weights in dependent_columns(list(rows.values()), len(basis)).items():
        if basis[column].order < order:
            continue
        parts = [*((-weight, basis[pivot]) for pivot, weight in weights.items()), (fmpq(1), basis[column])]
        # With several terms a reducible parameter is being projected, and its parts are plainer.
        if parameter.irreducible or len(parts) == 1:
            states = combination((weight * k**each.order, {0: each.matrix}) for weight, each in parts)[0]
            modes = zip(parameter.spins, states.transpose().tolist(), strict=True)
            yield _Candidate(parameter, tuple(each for _, each in parts), tuple(modes))


def _operator(theory: Theory, numerators: Sequence[Poly], below: Poly) -> Operator:
    """The form on the piece, cleared of its denominators."""
    values = {name: ratio(top, below) for name, top in zip(theory.couplings, numerators, strict=True)}
    forms = monomial_forms(theory)
    weights = cleared_products(forms, values, below**0)[0]
    entries: dict[tuple[int, int, int], Poly] = defaultdict(int)
    for weight, form in zip(weights, forms.values(), strict=True):
        for power, matrix in form.items() if weight else ():
            for place, value in enumerate(matrix.entries()):
                if value:
                    entries[power, *divmod(place, matrix.ncols())] += weight * value
    operator: Operator = defaultdict(list)
    for (power, row, column), entry in entries.items():
        operator[power, column].append((row, entry))
    return operator


def _coefficients(operator: Operator, parts: Sequence[Structure], one: Poly) -> list[Poly]:
    """The combination that the operator annihilates at every point of the piece."""
    rows: dict[tuple[int, int, int], list[Poly]] = defaultdict(lambda: [one * 0] * len(parts))
    for n, part in enumerate(parts):
        matrix = part.matrix.tolist()
        for (power, column), entries in operator.items():
            for state, value in enumerate(matrix[column]):
                for row, entry in entries if value else ():
                    rows[power + part.order, row, state][n] += entry * value
    budget = Budget(_WORK)
    kernel: list[list[Poly]] = [[one * (m == n) for m in range(len(parts))] for n in range(len(parts))]
    for equation in sorted(rows.values(), key=lambda entries: sum(map(len, entries))):
        images: list[Poly] = [sum(map(times, equation, vector)) for vector in kernel]
        if any(images):
            pivot = min((n for n, image in enumerate(images) if image), key=lambda n: complexity(images[n]))
            first, scale = kernel.pop(pivot), images.pop(pivot)
            kernel = [
                cancelled(
                    [
                        budget.spend(times(x, scale) - times(y, image))
                        for x, y in zip(vector, first, strict=True)
                    ]
                )
                for vector, image in zip(kernel, images, strict=True)
            ]
    if len(kernel) != 1:  # The random point was special.
        raise OverBudget
    return kernel[0]


def in_couplings(coefficients: Sequence[Poly], numerators: Sequence[Poly], below: Poly) -> list[Poly]:
    """With each parameter written as a linear form in the couplings, the last of them by preference."""
    size, context = len(numerators), ring(len(numerators))
    if all(each.is_constant() for each in coefficients):
        return [context.constant(each.leading_coefficient()) for each in coefficients]
    symbols = below.context().gens()
    used = [n for n in range(len(symbols)) if any(each.degrees()[n] > 0 for each in coefficients)]
    columns = [each.to_dict() for each in (*numerators[::-1], *(symbols[n] * below for n in used))]
    exponents = dict.fromkeys(key for column in columns for key in column)
    rows = echelon([[column.get(key, 0) for column in columns] for key in exponents])
    if rows[-1][0] >= size:
        raise OverBudget
    forms: list[Poly] = [context.constant(0)] * len(symbols)
    for column, n in enumerate(used, size):
        forms[n] = sum(context.gen(size - 1 - pivot) * row[column] for pivot, row in rows)
    return cancelled([each.compose(*forms) for each in coefficients])
