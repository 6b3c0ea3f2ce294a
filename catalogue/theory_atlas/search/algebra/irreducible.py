"""From solved cells to irreducible pieces with short equations, thin real pieces included."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

from theory_atlas.search.algebra.cells import Cell, solve
from theory_atlas.search.algebra.characteristic import Block, Characteristic
from theory_atlas.search.algebra.equations import Polynomial
from theory_atlas.search.algebra.modular import GenericPoints, can_interpolate, vanishing_forms
from theory_atlas.search.algebra.pieces import Piece, Subspace
from theory_atlas.search.algebra.polynomials import (
    MAX_TERMS,
    Budget,
    OverBudget,
    Poly,
    complexity,
    determinant,
    distinct,
    factors,
    linear_form,
    ring,
)

WORK_BUDGET = 150_000
_HIGHEST_INTERPOLATED_DEGREE = 4


def irreducible_pieces(
    theory: Characteristic, counts: Sequence[int], equations: list[Poly], nonzero: list[Poly]
) -> list[Piece]:
    """Raises OverBudget when the equations, in entry coordinates, cannot be solved exactly."""
    forced = {
        index: _rank_conditions(theory, block, count)
        for index, (block, count) in enumerate(zip(theory.blocks, counts, strict=True))
        if block.is_symmetric_pencil and block.sector.size - count >= 2 and block.degree > count
    }
    components = _Components(theory, equations, forced)
    components.add(solve(equations, nonzero, len(equations), Budget(WORK_BUDGET)))
    budget = Budget(WORK_BUDGET)
    with suppress(OverBudget):  # Thin pieces have no area; the large ones stand without them.
        for sectors in _subsets(sorted(forced)) if components.pieces else ():
            extra = [equation for index in sectors for equation in forced[index]]
            nullities = {i: theory.blocks[i].sector.size - counts[i] for i in sectors}
            implied = sum(theory.blocks[i].degree - counts[i] for i in sectors)
            bound = len(equations) - implied + sum(n * (n + 1) // 2 for n in nullities.values())
            components.add(solve(extra + equations, nonzero, bound, budget))
    return components.finish()


def _subsets(items: list[int]) -> Iterator[tuple[int, ...]]:
    for size in range(1, len(items) + 1):
        yield from combinations(items, size)


def _rank_conditions(theory: Characteristic, block: Block, poles: int) -> list[Poly]:
    """With M definite, M + z K has as many poles as K has rank: so these minors of K must vanish."""
    context = ring(theory.size)
    kinetic = [[theory.in_entries(linear_form(context, e)) for e in row] for row in block.pencil[:, 1].T]
    choices = list(combinations(range(block.sector.size), poles + 1))
    minors = (
        determinant([[kinetic[i][j] for j in columns] for i in rows])
        for position, rows in enumerate(choices)
        for columns in choices[position:]
    )
    return [minor for minor in minors if not minor.is_zero()]


class _Components:
    """Collects cells, and keeps those that are more than a part of a larger one."""

    def __init__(self, theory: Characteristic, equations: list[Poly], forced: dict[int, list[Poly]]) -> None:
        self._theory = theory
        self._conditions = [theory.in_couplings(equation) for equation in equations]
        if any(len(condition) > MAX_TERMS for condition in self._conditions):
            raise OverBudget
        self._forced = {index: list(map(theory.in_couplings, minors)) for index, minors in forced.items()}
        self.pieces: dict[Piece, tuple[GenericPoints, frozenset[int]]] = {}

    def add(self, cells: list[Cell]) -> None:
        for cell in sorted(cells, key=lambda cell: cell.codimension):
            points = GenericPoints(cell, self._theory)
            reduced = frozenset(index for index, minors in self._forced.items() if points.all_vanish(minors))
            dimension = self._theory.size - cell.codimension
            if not self._is_known(points, dimension) and all(self._needs(points, dimension, reduced)):
                self.pieces[self._piece(cell, points)] = points, reduced

    def finish(self) -> list[Piece]:
        needs = {p: self._needs(points, p.dimension, reduced) for p, (points, reduced) in self.pieces.items()}
        return [replace(piece, definite=sets) for piece, sets in needs.items() if all(sets)]

    def _is_known(self, points: GenericPoints, dimension: int) -> bool:
        return any(
            piece.dimension == dimension
            and _lies_on(points, piece)
            and not points.any_vanishes([polynomial.exact for polynomial in piece.nonzero])
            for piece in self.pieces
        )

    def _needs(
        self, points: GenericPoints, dimension: int, reduced: frozenset[int]
    ) -> tuple[frozenset[int], ...]:
        """For each larger piece around this one, the sectors whose definite mass matrix would rule it out."""
        if len(points.independent(self._conditions)) == self._theory.size - dimension:
            return ()  # The solution set is smooth here, so nothing larger passes through.
        sets = {
            reduced - larger_reduced
            for larger, (_, larger_reduced) in self.pieces.items()
            if larger.dimension > dimension and _lies_on(points, larger)
        }
        return tuple(sorted((s for s in sets if not any(other < s for other in sets)), key=sorted))

    def _piece(self, cell: Cell, points: GenericPoints) -> Piece:
        theory = self._theory
        chain = [theory.in_couplings(equation) for equation in cell.equations]
        linear = self._proved(cell, vanishing_forms(points, range(theory.size), 1, []))
        span = Subspace([form for form in chain if form.total_degree() == 1] + linear, theory.size)

        def on_cell(polynomials: list[Poly]) -> list[Poly]:
            found = [f for p in map(span.restrict, polynomials) if not p.is_zero() for f in factors(p)]
            return [factor for factor in distinct(found) if points.all_vanish([factor])]

        chain = on_cell(chain)
        generators, complete_to = self._generators(cell, points, span, chain)
        needed = generators + [equation for equation in chain if equation.total_degree() > complete_to]
        codimension = cell.codimension - len(span.equations)
        solving = points.independent(
            sorted(distinct(generators + on_cell(self._conditions) + chain), key=complexity)
        )
        if len(solving) != codimension or any(len(equation) > MAX_TERMS for equation in needed):
            raise OverBudget
        if not all(cell.satisfies(theory.in_entries(equation)) for equation in solving):
            raise OverBudget
        denominators = [span.restrict(theory.in_couplings(factor)) for factor in cell.denominators]
        nonzero = distinct(factor for polynomial in denominators for factor in factors(polynomial))
        return Piece(
            span,
            tuple(map(Polynomial.scaled, solving)),
            tuple(Polynomial.scaled(equation) for equation in needed if equation not in solving),
            # One irreducible equation in a subspace has no other component to tell apart.
            tuple(map(Polynomial.scaled, sorted(nonzero, key=complexity))) if codimension > 1 else (),
            cell,
        )

    def _generators(
        self, cell: Cell, points: GenericPoints, span: Subspace, chain: list[Poly]
    ) -> tuple[list[Poly], int]:
        """The cell's equations of lowest degree, and the degree up to which they imply all others."""
        generators: list[Poly] = []
        highest = max((equation.total_degree() for equation in chain), default=1)
        for degree in range(2, min(highest, _HIGHEST_INTERPOLATED_DEGREE) + 1):
            if not can_interpolate(len(span.free), degree):
                return generators, degree - 1
            proposed = vanishing_forms(points, span.free, degree, generators)
            proved = self._proved(cell, proposed)
            generators += proved
            if len(proved) < len(proposed):
                return generators, degree - 1
        return generators, _HIGHEST_INTERPOLATED_DEGREE

    def _proved(self, cell: Cell, forms: list[Poly | None]) -> list[Poly]:
        return [form for form in forms if form is not None and cell.satisfies(self._theory.in_entries(form))]


def _lies_on(points: GenericPoints, piece: Piece) -> bool:
    return points.all_vanish([e.exact for e in piece.equations if isinstance(e, Polynomial)])
