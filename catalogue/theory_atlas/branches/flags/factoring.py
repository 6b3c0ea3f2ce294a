"""The conditions for a plain target, only factored: what is left where neither cells nor flags reach."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from theory_atlas.algebra.cells.cell import Cell
from theory_atlas.algebra.cells.solving import narrow, split
from theory_atlas.algebra.polynomials.basics import (
    Budget,
    OverBudget,
    Poly,
    complexity,
    distinct,
    factors,
    linear_form,
    null_vectors,
    primitive,
    ring,
)
from theory_atlas.algebra.polynomials.equations import Equation, Polynomial
from theory_atlas.algebra.polynomials.minors import determinant
from theory_atlas.branches.flags.determinants import LONGEST_EXPANSION, SampledBlock
from theory_atlas.branches.pieces import Decomposition, Piece, Subspace
from theory_atlas.wave.characteristic import Characteristic, SectorPolynomial, combined

_WORK, _PAIR_WORK = 3_000_000, 10_000
"""In terms. More factors the conditions of larger theories, and wastes longer on the rest."""
_SMALLEST_SAMPLED_BLOCK = 3


def factored_pieces(characteristic: Characteristic, counts: Sequence[int]) -> Decomposition:
    """`counts` is the number of poles wanted in each sector. A piece may join several irreducible ones."""
    wanted = list(zip(characteristic.blocks, counts, strict=True))
    if any(count > block.degree for block, count in wanted):
        return Decomposition((), True)
    known = [(block.coefficients, count) for block, count in wanted if block.coefficients is not None]
    equations = [c for coefficients, count in known for c in coefficients[count + 1 :] if not c.is_zero()]
    nonzero = [coefficients[power] for coefficients, count in known for power in (0, count)]
    unexpanded = (block for block, count in wanted if block.coefficients is None and count < block.degree)
    tops = [(block, factor) for block in unexpanded for factor in _top_factors(characteristic, block)]
    pieces, is_empty, budget = [], True, Budget(_WORK)
    for number, (lowered, *top) in enumerate([*tops, (None,)]):
        avoided = [factor for _, factor in tops[:number]]
        try:
            cells = list(_factored([*equations, *top], nonzero + avoided, budget))
        except OverBudget:
            return Decomposition((), False)
        is_empty &= not cells
        for cell, flats in cells:
            if piece := _unsolved_piece(characteristic, wanted, cell, lowered):
                apart = (piece.span.restrict(characteristic.in_couplings(each)) for each in avoided + flats)
                pieces.append(replace(piece, nonzero=tuple(map(Polynomial.scaled, apart))))
    return Decomposition(tuple(sorted(pieces, key=lambda piece: -piece.dimension)), is_empty)


def _factored(
    equations: list[Poly], nonzero: list[Poly], budget: Budget
) -> Iterator[tuple[Cell, list[Poly]]]:
    """Each cell, with a linear form for each linear space that was split off from it.

    Two quadrics can share such a space though neither factors. Other conditions may hold on all of it, and
    then its pieces are the largest.
    """
    for cell in split(equations, nonzero, budget):
        flats = list(_shared_spaces([each for each in cell.remaining if each.total_degree() == 2]))
        yield cell, [flat[0] for flat in flats]
        for flat in flats:
            yield from _factored([*cell.equations, *flat], [*cell.nonzero], budget)


def _shared_spaces(quadrics: list[Poly]) -> Iterator[list[Poly]]:
    """Pairs of linear forms on whose zeros two of them vanish."""
    for pair in combinations(quadrics, 2):
        with suppress(OverBudget):
            parts = (each.equations for each in narrow(Cell(spare=2), pair, Budget(_PAIR_WORK)))
            yield from (part for part in parts if all(each.total_degree() == 1 for each in part))


def _top_factors(characteristic: Characteristic, block: SectorPolynomial) -> list[Poly]:
    """Short factors of the highest coefficient of det(M + zK): those of M on the kernel that K always has."""
    if block.square is None or block.square.shape[1] != 2:
        return []
    pencil = combined(characteristic.inverse_entries.transpose().tolist(), block.square)
    left, right = (null_vectors(np.concatenate(each)) for each in (pencil[:, 1].swapaxes(1, 2), pencil[:, 1]))
    if not 0 < len(left) == len(right) == pencil.shape[2] - block.massless_order - block.degree:
        return []
    masses = (left @ pencil[:, 0] @ right.T).T
    return factors(determinant([[linear_form(ring(len(pencil)), each) for each in row] for row in masses]))


def _unsolved_piece(
    characteristic: Characteristic,
    wanted: list[tuple[SectorPolynomial, int]],
    cell: Cell,
    lowered: SectorPolynomial | None,
) -> Piece | None:
    """The cell's equations as they stand, but with those of large blocks left as determinants.

    The highest coefficient of the block `lowered` vanishes on the cell.
    """
    linear = [characteristic.in_couplings(step.equation) for step in cell.steps]
    span = Subspace(linear, characteristic.size)
    remaining = list(cell.remaining)
    sampled: list[Equation] = []
    for block, count in wanted:
        reduced = enumerate(map(cell.reduce, (block.coefficients or ())[count + 1 :]), count + 1)
        conditions = {power: primitive(condition) for power, condition in reduced if not condition.is_zero()}
        is_large = block.square is not None and (
            block.rank >= _SMALLEST_SAMPLED_BLOCK or not block.coefficients
        )
        # A condition that was factored must stay so, or its repeated roots would return.
        whole = {power: each for power, each in conditions.items() if each in remaining}
        is_factored = len(whole) < len(conditions)
        if is_factored:
            whole = {power: each for power, each in whole.items() if len(each) > LONGEST_EXPANSION}
        if not is_large or (is_factored and not whole):
            continue
        restricted = SampledBlock(block, span, characteristic.mass_unit)
        if 0 not in restricted.powers or count not in restricted.powers:
            return None
        if block is lowered and restricted.powers[-1] < block.degree:
            return None  # The span alone lowers it, so this is only a part of another piece.
        singly = (restricted.coefficients(power)[power] for power in whole)
        sampled += singly if is_factored else restricted.vanishing_above(count)[block is lowered :]
        remaining = [equation for equation in remaining if equation not in whole.values()]
    polynomials = sorted(
        distinct(span.restrict(characteristic.in_couplings(e)) for e in remaining), key=complexity
    )
    piece = Piece(span, (*map(Polynomial.scaled, polynomials), *sampled))
    return piece if piece.dimension > 0 else None
