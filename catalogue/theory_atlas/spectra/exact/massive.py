"""The massive poles and gauge modes of one block at one point, exactly."""

from collections.abc import Sequence
from itertools import islice
from math import isfinite
from typing import Any

from flint import acb, arb, ctx, fmpq_mat, fmpq_poly

from theory_atlas.algebra.polynomials.basics import divide_out
from theory_atlas.algebra.polynomials.local_form import Pivot, local_form
from theory_atlas.algebra.polynomials.minors import Matrix, interpolation
from theory_atlas.algebra.polynomials.numbers import midpoint, rational
from theory_atlas.algebra.polynomials.roots import ACCURATE_BITS, Root, enclosures, roots
from theory_atlas.algebra.polynomials.surd import Surd
from theory_atlas.errors import InputError
from theory_atlas.spectra.particles import GaugeModes, Pole
from theory_atlas.wave.blocks import S, SpinBlock


def block_spectrum(block: SpinBlock, monomials: Sequence[Any]) -> tuple[list[Pole], list[GaugeModes]]:
    matrix = block.matrix(monomials)
    invariants = eigenvalue_invariants(
        [[x / rational(norm) for x in row] for row, norm in zip(matrix, block.norms, strict=True)]
    )
    symmetric = block.symmetric(matrix)
    poles = []
    # The product of the non-zero eigenvalues also vanishes where a gauge mode has zero length,
    # but there the local form finds no pole.
    for factor, _ in divide_out(invariants[-1], S)[1].factor()[1]:
        if modes := [pivot for pivot in local_form(symmetric, factor) if pivot.order]:
            parity = _parity(block, symmetric, factor, len(modes))
            for root in roots(factor):
                poles += _poles_at(root, modes, invariants, block.spin, parity)
    return poles, _gauge_modes(block, symmetric, block.size - (len(invariants) - 1))


def eigenvalue_invariants(matrix: Matrix) -> list[fmpq_poly]:
    """The elementary symmetric functions e_0, ..., e_rank of the eigenvalues, by interpolation in s."""
    if surds := [x for row in matrix for x in row if isinstance(x, Surd)]:
        return _with_root([list(map(surds[0].like, row)) for row in matrix])
    size = len(matrix)
    count = 1 + sum(max(0, *(x.degree() for x in row)) for row in matrix)
    nodes = range(-(count // 2), count - count // 2)
    values = [fmpq_mat([[-x(s) for x in row] for row in matrix]).charpoly().coeffs()[::-1] for s in nodes]
    solved = interpolation(nodes) * fmpq_mat(values)
    invariants = [fmpq_poly(column) for column in solved.transpose().tolist()]
    return invariants[: 1 + max(j for j in range(size + 1) if invariants[j])]


def _with_root(matrix: list[list[Surd]]) -> list[Any]:
    """The invariants are polynomials in the root too, so they follow from rational values in its place."""
    nodes, root = range(len(matrix) + 1), Surd(fmpq_poly(), fmpq_poly(1), matrix[0][0].radicand)
    found = [root * 0 for _ in nodes]
    for node, column in zip(nodes, interpolation(nodes).transpose().tolist(), strict=True):
        weight = sum(root**power * value for power, value in enumerate(column))
        there = eigenvalue_invariants([[x.whole + x.multiple * node for x in row] for row in matrix])
        found[: len(there)] = (total + weight * value for total, value in zip(found, there, strict=False))
    return found[: 1 + max(j for j in nodes if found[j])]


def _poles_at(
    root: Root, modes: Sequence[Pivot], invariants: Sequence[fmpq_poly], spin: int, parity: int | None
) -> list[Pole]:
    slope = root.factor.derivative()
    # Simple poles come first, ghosts before the rest, to match the order of the residues.
    kinds = sorted(
        (
            mode.order,
            mode.order == 1 and (not root.is_real or root.sign(mode.unit * mode.previous * slope) > 0),
        )
        for mode in modes
    )
    with ctx.workprec(ACCURATE_BITS):
        residues = _residues(root, invariants, [order for order, _ in kinds])
    mass_squared = root.ball
    return [
        Pole(
            spin=spin,
            parity=parity,
            mass_squared=as_float(mass_squared.real),
            mass_squared_imag=as_float(mass_squared.imag),
            residue=as_float(residue.real),
            residue_imag=0.0 if root.is_real else as_float(residue.imag),
            order=order,
            ghost=not positive,
            tachyon=root.is_real and root.sign(S) < 0,
            is_complex=not root.is_real,
            mass_squared_exact=root.as_fraction,
        )
        for (order, positive), residue in zip(kinds, residues, strict=True)
    ]


def _residues(root: Root, invariants: Sequence[fmpq_poly], orders: Sequence[int]) -> list[acb]:
    """The residue of tr O^+ = e_(rank-1) / e_rank, shared among the poles at one root."""
    depth = divide_out(invariants[-1], root.factor)[0]
    numerator = list(islice(root.taylor(invariants[-2]), depth))
    denominator = list(islice(root.taylor(invariants[-1]), depth, 2 * depth))
    total = series_quotient(numerator, denominator)[-1]
    simple = orders.count(1)
    separate = _simple_residues(root, invariants, simple, len(orders) - simple) if len(orders) > 1 else []
    others = len(orders) - len(separate)
    return separate + [(total - sum(separate)) / others for _ in range(others)]


def series_quotient(top: Sequence[Any], bottom: Sequence[Any]) -> list[Any]:
    """The first terms of one power series over another, as many as `top` has."""
    series: list[Any] = []
    for term in top:
        for earlier, weight in zip(series[::-1], bottom[1:], strict=False):
            term -= earlier * weight
        series.append(term / bottom[0])
    return series


def _simple_residues(root: Root, invariants: Sequence[fmpq_poly], simple: int, higher: int) -> list[acb]:
    """The inverse slopes of the eigenvalues that cross zero at a real root, rising.

    They are the roots of the edge of slope one in the Newton polygon of the characteristic polynomial.
    """
    if not root.is_real:
        return []
    edge = [
        (-1) ** (simple - n) * next(islice(root.taylor(invariants[-1 - higher - simple + n]), n, None)).real
        for n in range(simple + 1)
    ]
    if edge[-1].is_zero():
        return []
    found = enclosures(fmpq_poly([midpoint(coefficient) for coefficient in edge]), ACCURATE_BITS)
    return [acb(value) for value in sorted(ball.real.mid() for ball in found)]


def _parity(block: SpinBlock, symmetric: Matrix, factor: fmpq_poly, modes: int) -> int | None:
    """The parity that all the modes at a root share, if they have one."""
    parities = {state.parity for state in block.states}
    if len(parities) == 1:
        return parities.pop()
    for parity in (1, -1):
        pivots = local_form(_bordered(block, symmetric, parity), factor)
        if sum(pivot.order > 0 for pivot in pivots) == 2 * modes:
            return parity
    return None


def _gauge_modes(block: SpinBlock, symmetric: Matrix, nullity: int) -> list[GaugeModes]:
    if not nullity:
        return []
    parities = [state.parity for state in block.states]
    counts: dict[int | None, int] = {parities[0]: nullity}
    if len(set(parities)) > 1:
        counts = {
            p: parities.count(p) - len(local_form(_bordered(block, symmetric, p), S)) // 2 for p in (1, -1)
        }
        counts[None] = nullity - sum(counts.values())
    return [GaugeModes(block.spin, parity, count) for parity, count in counts.items() if count]


def _bordered(block: SpinBlock, symmetric: Matrix, parity: int) -> Matrix:
    """A symmetric matrix with twice the rank, at every s, of the rows of one parity."""
    rows = [row for row, state in zip(symmetric, block.states, strict=True) if state.parity == parity]
    zero = fmpq_poly()
    return [[zero] * len(rows) + row for row in rows] + [
        [*column, *[zero] * block.size] for column in zip(*rows, strict=True)
    ]


def as_float(ball: arb) -> float:
    value = 0.0 if ball.contains(0) else float(ball)
    if not isfinite(value) or (value == 0 and not ball.contains(0)):
        raise InputError("a mass or residue at this point is outside the range 1e-308 to 1e308")
    return value
