"""Masses, residues and massless norms as polynomials in the couplings, where those are short.

A tuned theory is healthy because terms cancel. Cancelling them once, exactly, leaves floating
point nothing to get wrong, even between couplings of very different sizes.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from theory_atlas.algebra.polynomials.basics import OverBudget, cancelled, powers_of
from theory_atlas.algebra.polynomials.equations import Polynomial, root_formulas
from theory_atlas.algebra.polynomials.local_form import local_form
from theory_atlas.algebra.polynomials.minors import principal_minors
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.spectra.batched.floats import monomial_powers
from theory_atlas.spectra.symbolic.health import at_most
from theory_atlas.wave.blocks import HelicityBlock, SpinBlock
from theory_atlas.wave.operator import WaveOperator

_MAX_STATES = 8
_MAX_TERMS = 600
"""Past these, `OverBudget` sends a block to linear algebra at each point: slower, but quick to set up."""


_short = partial(at_most, terms=_MAX_TERMS)


@dataclass(frozen=True)
class PoleFormula:
    """Poles at the roots of `equation`, with residue numerator / (equation' * cofactor).

    Each is a list of coefficients, by rising power of s.
    """

    equation: list[fmpq_mpoly]
    numerator: list[fmpq_mpoly]
    cofactor: list[fmpq_mpoly]

    @property
    def degree(self) -> int:
        return len(self.equation) - 1

    def mass_formulas(self, names: Sequence[str]) -> list[str]:
        """The squared masses as text; none above the second degree."""
        sign = 1 if self.equation[-1].leading_coefficient() > 0 else -1
        return root_formulas([Polynomial(sign * c) for c in self.equation], [*names, "s"])


@dataclass
class Formulas:
    """They hold wherever no guard vanishes. A massless mode is healthy where its ratio is positive."""

    poles: list[PoleFormula] = field(default_factory=list)
    ratios: list[tuple[fmpq_mpoly, fmpq_mpoly]] = field(default_factory=list)
    guards: list[fmpq_mpoly] = field(default_factory=list)


def cleared_monomials(wave: WaveOperator, context: Any) -> list[fmpq_mpoly]:
    """The products of couplings over one denominator, which comes last.

    It is a square, so it changes no sign.
    """
    powers = monomial_powers(wave)
    lift = -(powers.min(axis=0, initial=0) // 2) * 2
    padding = (0,) * (context.nvars() - len(lift))
    return [context.term(fmpq(1), (*row, *padding)) for row in [*(powers + lift).tolist(), lift.tolist()]]


class Deriver:
    """Works in the polynomials in the couplings and, as the last variable, s."""

    def __init__(self, wave: WaveOperator, context: Any = None) -> None:
        self._ring = context or fmpq_mpoly_ctx.get(
            [*(f"x{i}" for i in range(len(wave.couplings))), "s"], "lex"
        )
        self._s = self._ring.gens()[-1]
        *self._monomials, self._scale = cleared_monomials(wave, self._ring)

    def massive(self, block: SpinBlock, rank: int, fixed_generators: bool) -> Formulas:
        if block.size > _MAX_STATES:
            raise OverBudget
        matrix = block.matrix(self._monomials, self._s)
        matrix = [[x / rational(norm) for x in row] for row, norm in zip(matrix, block.norms, strict=True)]
        smaller, minors = (list(principal_minors(matrix, n, _MAX_TERMS).values()) for n in (rank - 1, rank))
        common = reduce(fmpq_mpoly.gcd, minors)
        formulas = Formulas(guards=[self._scale])
        if not fixed_generators:
            formulas.guards.append(self._generator_guard([minor / common for minor in minors]))
        # tr O^+ is the ratio of the last two elementary symmetric functions of the eigenvalues.
        numerator, denominator = cancelled([self._sum(smaller) * self._scale, self._sum(minors)])
        for factor, multiplicity in common.factor()[1]:
            equation = self._by_power(factor)
            if factor != self._s:
                formulas.guards += [equation[0], equation[-1]]
                if len(equation) > 1:
                    cofactor, remainder = divmod(denominator, factor)
                    if multiplicity > 1 or remainder or not cofactor % factor:
                        raise OverBudget
                    formulas.poles.append(self._pole(equation, numerator, cofactor))
        return formulas

    def massless(self, block: HelicityBlock) -> Formulas:
        pivots = local_form(block.matrix(self._monomials, self._s), self._s, watch=_short)
        formulas = Formulas(guards=[self._by_power(pivot.unit)[0] for pivot in pivots[-1:]])
        for order, unit, previous in pivots:
            if order:
                ratio = self._by_power(previous)[0], self._by_power(unit)[0]
                formulas.guards += ratio
                formulas.ratios.append(ratio if order == 1 else (-(self._s**0), self._s**0))
        return formulas

    def _pole(self, equation: list[fmpq_mpoly], numerator: fmpq_mpoly, cofactor: fmpq_mpoly) -> PoleFormula:
        top, bottom = self._by_power(numerator), self._by_power(cofactor)
        if len(equation) > 2:
            return PoleFormula(equation, top, bottom)
        # The root of a linear equation can be put in exactly.
        degree = max(len(top), len(bottom)) - 1
        at_root = [
            self._sum(
                _short(c * _short((-equation[0]) ** n * equation[1] ** (degree - n))) for n, c in enumerate(p)
            )
            for p in (top, bottom)
        ]
        numerator, cofactor = cancelled(at_root)
        return PoleFormula(equation, [numerator], [cofactor])

    def _generator_guard(self, cofactors: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
        """A polynomial that vanishes wherever the gauge generators lose rank at some s, which adds poles.

        Each cofactor is the square of a minor of the generators.
        """
        terms = ([c for c in self._by_power(cofactor) if c] for cofactor in cofactors)
        single = [found[0] for found in terms if len(found) == 1]
        if not single:
            raise OverBudget
        return min(single, key=lambda guard: (guard.total_degree(), len(guard)))

    def _sum(self, polynomials: Iterable[fmpq_mpoly]) -> fmpq_mpoly:
        return sum(polynomials, self._s * 0)

    def _by_power(self, polynomial: fmpq_mpoly) -> list[fmpq_mpoly]:
        return powers_of(polynomial, self._ring.nvars() - 1)
