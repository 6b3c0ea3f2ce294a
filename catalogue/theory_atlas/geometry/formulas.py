"""A branch's squared masses in closed form."""

from collections.abc import Sequence

from theory_atlas.search.algebra.characteristic import Block, Characteristic
from theory_atlas.search.algebra.determinants import SampledBlock
from theory_atlas.search.algebra.equations import Equation, Polynomial
from theory_atlas.search.algebra.pieces import Piece
from theory_atlas.search.algebra.polynomials import Poly, powers_of, primitive, ring
from theory_atlas.search.measure import Meter

_LONGEST_EXPANSION = 150


def mass_formula(meter: Meter, piece: Piece) -> str | None:
    """None when some mass is a root of an irreducible polynomial above the second degree."""
    formulas = []
    for block, count in meter.wanted:
        for coefficients in _factors(meter.theory, piece, block, count):
            if len(coefficients) > 3:
                return None
            formulas += _roots(coefficients, meter.theory.wave.couplings)
    return "; ".join(formulas)


def _factors(theory: Characteristic, piece: Piece, block: Block, count: int) -> list[Sequence[Equation]]:
    """The coefficients of each factor of the block's polynomial in z."""
    if block.coefficients and (
        block.gauge_modes or max(map(len, block.coefficients[: count + 1])) <= _LONGEST_EXPANSION
    ):
        coefficients = [piece.span.restrict(theory.in_couplings(c)) for c in block.coefficients[: count + 1]]
        if block.gauge_modes or max(map(len, coefficients)) <= _LONGEST_EXPANSION:
            return [list(map(Polynomial, factor)) for factor in _factored(coefficients)]
    return [SampledBlock(block, piece.span, theory.mass_unit).coefficients(count)]


def _factored(coefficients: Sequence[Poly]) -> list[list[Poly]]:
    context = coefficients[0].context()
    extended = ring(context.nvars() + 1)
    z = extended.gens()[-1]
    polynomial: Poly = sum(c.project_to_context(extended) * z**power for power, c in enumerate(coefficients))
    found = []
    for factor, repeats in polynomial.factor()[1]:
        powers = [c.project_to_context(context) for c in powers_of(primitive(factor), context.nvars())]
        sign = 1 if powers[-1].coeffs()[0] > 0 else -1
        found += [[sign * c for c in powers]] * repeats if len(powers) > 1 else []
    return found


def _roots(coefficients: Sequence[Equation], names: Sequence[str]) -> list[str]:
    if len(coefficients) == 2:
        numerator, denominator = (-coefficients[0]).text(names), coefficients[1].text(names)
        if denominator == "1":
            return [numerator]
        numerator = f"({numerator})" if " " in numerator else numerator
        return [
            f"{numerator}/{denominator}" if denominator.isidentifier() else f"{numerator}/({denominator})"
        ]
    c, b, a = (coefficient.text(names) for coefficient in coefficients)
    return [f"(-({b}) {sign} sqrt(({b})**2 - 4*({a})*({c})))/(2*({a}))" for sign in "-+"]
