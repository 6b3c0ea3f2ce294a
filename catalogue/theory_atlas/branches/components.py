"""The irreducible pieces of a large theory, thin real ones included, from the cells of its flags.

A real flag has as many null vectors as the signature of M allows. Where that is fewer than a complex one has,
the real solutions have a lower dimension: so each signature of the masses has pieces of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice, permutations, tee

import numpy as np

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.equations import Floats
from theory_atlas.algebra.modular import graded_forms, gradings
from theory_atlas.algebra.polynomials import (
    Budget,
    OverBudget,
    Poly,
)
from theory_atlas.branches.flag_cells import Depths, FlagCell
from theory_atlas.branches.flag_equations import Component
from theory_atlas.branches.incidence import Incidence
from theory_atlas.branches.membership import PieceFilter
from theory_atlas.branches.pieces import Decomposition, Piece
from theory_atlas.branches.poles import PointStatus, PoleFinder
from theory_atlas.branches.projection import lie_on
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import characteristic_of

_WORK = 800_000
"""In terms, for the flags of all signatures. More solves larger theories, and wastes longer on the rest."""
_TRIALS, _CHART_TRIALS = 2000, 100
_LARGEST_BLOCK = 5
"""A block of n states has n! cells of flags."""
_SEPARATING_DEGREES = (3, 4, 5)
"""The last takes seconds, so it is tried only for two pieces with the same equations."""


def flag_pieces(theory: Theory, finder: PoleFinder, unsolved: Decomposition) -> Decomposition:
    """`unsolved` split exactly, or as it stands if that is out of reach.

    A thin piece is included only if it shows a healthy point.
    """
    characteristic = finder.characteristic
    if characteristic.may_have_massless_states or any(b.pencil.shape[1] != 2 for b in characteristic.blocks):
        return unsolved
    try:
        splitter = _Splitter(theory, finder)
        found = splitter.components(splitter.incidence.deepest)
        pieces = splitter.inheriting([each.piece(characteristic, found) for each in found], unsolved.pieces)
        for depths in splitter.thin_depths():
            level = splitter.components(depths)
            for each in (each for each in level if not any(map(each.is_same, found))):
                if where := splitter.thin_place(each, depths):
                    found.append(each)
                    pieces.append(replace(each.piece(characteristic, level), thin_where=where))
    except OverBudget:
        return unsolved
    return Decomposition(tuple(pieces), True)


def healthy_points(finder: PoleFinder, flags: FlagCell) -> Floats:
    """Those among a fixed set of draws."""
    measured = finder.measure(flags.drawn(np.random.default_rng(0), _TRIALS), isolation=np.inf)
    return measured.points[measured.statuses == PointStatus.HEALTHY]


def chart_of(theory: Theory, piece_filter: PieceFilter, depths: Depths) -> FlagCell | None:
    """A cell that reaches almost every real point of a piece once, given the depths of its generic flags.

    Deeper flags than those are not unique, and may be complex at real points.
    """
    piece, finder = piece_filter.piece, piece_filter.finder
    if piece.flags is None or not all(each.is_symmetric_pencil for each in finder.characteristic.blocks):
        return None
    cells = [piece.flags]
    if piece.flags.depths != depths:
        try:
            cells = Incidence(theory, finder.counts).cells(depths, Budget(_WORK))
        except OverBudget:
            return None
    for cell in cells:
        if cell.codimension == piece.flags.codimension and len(cell.free) == piece.dimension:
            points = cell.drawn(np.random.default_rng(0), _CHART_TRIALS)
            if lie_on(piece, points) and piece_filter.contains(points).mean() > 0.5:
                return cell
    return None


class _Splitter:
    def __init__(self, theory: Theory, finder: PoleFinder) -> None:
        self._finder, self._entries = finder, characteristic_of(wave_operator(theory, irreducible=True))
        if any(block.coefficients is None or block.rank > _LARGEST_BLOCK for block in self._entries.blocks):
            raise OverBudget
        self._budget = Budget(_WORK)
        self._forms: dict[tuple[Component, int], Iterator[Poly]] = {}
        self.incidence = Incidence(theory, finder.counts)

    def components(self, depths: Depths) -> list[Component]:
        """Largest first. Raises OverBudget unless their equations tell them apart."""
        counts, found = self._finder.counts, list[Component]()
        wanted = [
            (b.coefficients or ())[count] for b, count in zip(self._entries.blocks, counts, strict=True)
        ]
        for cell in self.incidence.cells(depths, self._budget):
            new = Component(cell, self._entries, counts)
            if any(map(cell.points.vanishes, wanted)):
                continue
            around = [each for each in found if new.solves(each)]
            if any(each.flags.codimension < cell.codimension for each in around) and not new.is_smooth:
                if depths == self.incidence.deepest:  # It may be a part of the larger one, or a piece itself.
                    raise OverBudget
                continue
            found.append(new)
        for one, other in permutations(found, 2):
            if other.solves(one):
                one.equations.extend(islice(self._separating(one, other, _SEPARATING_DEGREES[:-1]), 1))
        for one, other in permutations(found, 2):
            if one.is_same(other):
                one.equations.extend(islice(self._separating(one, other, _SEPARATING_DEGREES[-1:]), 1))
        if any(one.is_same(other) for one, other in combinations(found, 2)):
            raise OverBudget
        return found

    def _separating(self, one: Component, other: Component, degrees: Sequence[int]) -> Iterator[Poly]:
        """Equations of one that the other does not satisfy."""
        for degree in degrees:
            if (one, degree) not in self._forms:
                self._forms[one, degree] = graded_forms(one.flags.points, one.span.free, degree, self._grades)
            self._forms[one, degree], forms = tee(self._forms[one, degree])
            yield from (
                each for each in forms if not other.flags.points.vanishes(each) and one.flags.satisfies(each)
            )

    @cached_property
    def _grades(self) -> list[list[int]]:
        return gradings(
            (each for block in self._entries.blocks for each in block.coefficients or ()), self._entries.size
        )

    def thin_depths(self) -> list[Depths]:
        """Those that random masses allow, the deepest first. A block that mixes ranks has no signature."""
        if not all(block.is_symmetric for block in self.incidence.blocks):
            return []
        points = np.random.default_rng(0).standard_cauchy((_TRIALS, self._entries.size))
        found = {tuple(map(int, row)) for row in self._depths(points) if row.min() >= 0}
        return sorted(found - {self.incidence.deepest}, key=lambda depths: (-sum(depths), depths))

    def thin_place(self, component: Component, depths: Depths) -> str | None:
        """The signatures at a healthy point that has no deeper flag, if one is found."""
        points = healthy_points(self._finder, component.flags)
        for point in points[(self._depths(points) <= depths).all(axis=1)][:1]:
            blocks = zip(
                self._finder.characteristic.blocks,
                self._ups(point[None])[0],
                depths,
                self.incidence.deepest,
                strict=True,
            )
            return " and ".join(
                f"the mass matrix of {block.sector.label} has signature ({ups}, {block.rank - ups})"
                for block, ups, depth, deepest in blocks
                if depth < deepest
            )
        return None

    def inheriting(self, pieces: list[Piece], unsolved: Sequence[Piece]) -> list[Piece]:
        """First a healthy part of each unsolved piece, in their order, so that each label stays with one.

        A piece that does not split keeps its equations.
        """
        if len(pieces) == len(unsolved) == 1 and pieces[0].dimension == unsolved[0].dimension:
            return [replace(unsolved[0], flags=pieces[0].flags)]
        healthy = {each: healthy_points(self._finder, each.flags) for each in pieces if each.flags}
        heirs: list[Piece] = []
        for old in unsolved:
            heirs += [
                each
                for each, points in healthy.items()
                if each not in heirs and each.dimension == old.dimension and lie_on(old, points)
            ][:1]
        return heirs + [each for each in pieces if each not in heirs]

    def _ups(self, points: Floats) -> np.ndarray:
        """The number of positive eigenvalues of each M."""
        matrices = (
            np.tensordot(points, b.sector.orthonormal[:, 0], 1) for b in self._finder.characteristic.blocks
        )
        return np.stack([(np.linalg.eigvalsh(each) > 0).sum(axis=1) for each in matrices], axis=1)

    def _depths(self, points: Floats) -> np.ndarray:
        """Of the deepest real flags. M is negative on each healthy particle, and the flags have the rest."""
        ups = self._ups(points)
        return np.minimum(ups, np.array([block.lost for block in self.incidence.blocks]) - ups)
