"""The variables in which a spectrum is worked out, and in which its formulas are written.

Determinants are far shorter in the entries of the blocks than in the couplings, so long ones stay in those.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import compress, groupby
from operator import mod, mul, not_

from flint import fmpq, fmpq_mat

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.cells.cell import Cell, Step
from theory_atlas.algebra.cells.charts import Chart
from theory_atlas.algebra.cells.solving import narrow, refine
from theory_atlas.algebra.polynomials.basics import (
    Budget,
    OverBudget,
    Poly,
    cancelled,
    echelon,
    linear_coefficients,
    linear_form,
    primitive,
    ring,
    sparse_terms,
)
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.algebra.real.deciding import Point
from theory_atlas.algebra.real.signs import Factor, Inequality, factors_of, positive
from theory_atlas.errors import InputError
from theory_atlas.spectra.symbolic.generic import GenericSpectrum
from theory_atlas.spectra.symbolic.health import Part, from_lowest, from_powers
from theory_atlas.spectra.symbolic.residues import cleared_monomials
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import entry_coordinates

_SOLVING_TERMS, _WAYS = 100_000, 4
"""The equations of a subfamily are solved in so many ways, for one in which its formulas are short."""


class Couplings:
    """A theory's own couplings. `names` are the texts of the variables that are shown.

    `divisors` are the couplings in a denominator of its sources or interactions.
    """

    divisors: Sequence[Poly] = ()

    def __init__(self, theory: Theory) -> None:
        *monomials, below = cleared_monomials(wave_operator(theory), ring(max(len(theory.couplings), 1)))
        self.spectrum = GenericSpectrum(theory, (*monomials, below * 0), below)
        self.names, self.cell = theory.couplings, Cell()
        self.equations: tuple[str, ...] = ()
        inverted = {n for term in theory.sources + theory.interactions for n, p in term.monomial if p < 0}
        self.divisors = [below.context().gen(n) for n, name in enumerate(self.names) if name in inverted]

    def couplings_at(self, shown: Sequence[fmpq]) -> Point:
        return tuple(shown)

    def shown(self, inequality: Inequality) -> Inequality:
        return Inequality(inequality.sign) * positive(*self._unsheared(inequality.factors))

    def shown_factors(self, factors: Iterable[Factor]) -> frozenset[Factor]:
        return factors_of(*self._unsheared(factors), *self.cell.denominators)

    def mass_equations(self, part: Part) -> Iterator[tuple[Poly, int]]:
        """As the part's own, with s after the variables that are shown."""
        for equation, power in part.mass_equations:
            coefficients = cancelled(self.cell.unsheared(from_lowest(equation)))
            yield primitive(from_powers(coefficients, part.s)), power

    def _unsheared(self, factors: Iterable[Factor]) -> list[Poly]:
        return [self.cell.unsheared([each.exact])[0] for each in factors]


class Entries(Couplings):
    """A cell in the linear forms `entries` of the couplings. Each is shown as its form, in brackets."""

    def __init__(self, theory: Theory, entries: fmpq_mat, cell: Cell) -> None:
        names, forms = theory.couplings, _forms(entries)
        chart = Chart.whole(_forms(entries.inv())).on(cell)
        self.spectrum = GenericSpectrum(theory, chart.numerators, chart.denominator)
        is_flat = [each.total_degree() == 1 and _is_homogeneous(each) for each in cell.equations]
        rows = echelon([linear_coefficients(x.compose(*forms)) for x in compress(cell.equations, is_flat)])
        linear = [linear_form(ring(len(names)), row) for _, row in rows]
        # What is shown of each form has coprime whole coefficients, and no coupling that `linear` fix.
        reduced = [reduce(mod, linear, each) or each for each in forms]
        scales, symbols = [primitive(each) / each for each in reduced], ring(len(names)).gens()
        scalings = (Step(n, scale * symbols[n], scale**0) for n, scale in enumerate(scales))
        self.cell = replace(cell, steps=(*scalings, *cell.steps))
        self._inverse = fmpq_mat([linear_coefficients(each) for each in map(mul, scales, forms)]).inv()
        texts = (Polynomial(primitive(each)).text(names) for each in reduced)
        self.names = tuple(text if text in names else f"({text})" for text in texts)
        curved = compress(self.cell.equations, map(not_, is_flat))
        self.equations = (
            *(Polynomial.scaled(each).text(names) for each in linear),
            *(Polynomial.scaled(each).text(self.names) for each in curved),
        )

    def couplings_at(self, shown: Sequence[fmpq]) -> Point:
        return tuple((self._inverse * fmpq_mat(len(shown), 1, list(shown))).entries())


def entries_on(theory: Theory, equations: Sequence[Poly], nonzero: Sequence[Poly]) -> Iterator[Entries]:
    """Ways to parametrise the largest piece of the real solutions, where none of `nonzero` vanishes."""
    wave, size = wave_operator(theory, irreducible=True), len(theory.couplings)
    if not wave.is_linear or theory.tadpoles or (entries := entry_coordinates(wave)).nrows() < size:
        return
    couplings = _forms(entries.inv())
    equations, nonzero = ([each.compose(*couplings) for each in part] for part in (equations, nonzero))
    is_cone = all(map(_is_homogeneous, equations))
    for skip in range(_WAYS if is_cone and equations else 1):
        with suppress(OverBudget):
            budget, start = Budget(_SOLVING_TERMS), Cell(spare=len(equations))
            cells = refine(start, equations, budget, skip) if is_cone else narrow(start, equations, budget)
            cells.sort(key=lambda cell: cell.codimension)
            by_size = (alike for _, alike in groupby(cells, lambda cell: cell.codimension))
            kept = ([x for x in alike if not any(map(x.satisfies, nonzero))] for alike in by_size)
            if len(largest := next(filter(None, kept), [])) > 1:
                raise InputError(
                    f"the equations hold on {len(largest)} separate families; "
                    "add one that chooses, or give a branch's label"
                )
            yield from (Entries(theory, entries, each) for each in largest if not each.remaining)


def _forms(rows: fmpq_mat) -> list[Poly]:
    return [linear_form(ring(rows.ncols()), row) for row in rows.tolist()]


def _is_homogeneous(polynomial: Poly) -> bool:
    return len({len(term) for _, term in sparse_terms(polynomial)}) <= 1
