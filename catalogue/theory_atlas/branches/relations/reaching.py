"""Whether the healthy points of one cell come arbitrarily near a healthy point of another."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from operator import le

from flint import fmpq

from theory_atlas.algebra.cells.arcs import Solving, curve_ends
from theory_atlas.algebra.cells.charts import Chart
from theory_atlas.algebra.cells.orbits import onto_slices
from theory_atlas.algebra.cells.quadrics import inertia
from theory_atlas.algebra.polynomials.basics import OverBudget, ring
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.algebra.real.deciding import Point
from theory_atlas.branches.census.entries import whole_space
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.spectra.symbolic.generic import GenericSpectrum
from theory_atlas.spectra.symbolic.health import Health
from theory_atlas.wave.blocks import sector_block

_SPACELIKE = fmpq(-1)
_MOST_AIMS = 8
"""Patches of an edge that are tried. Those of a large branch run to hundreds, and most fail alike."""
_LONGEST_CHART = 200
"""In terms. The inequalities on a longer one take seconds, and its curves longer still."""


class Reach:
    """A cell, as the start of curves and as their end."""

    def __init__(self, cell: HealthyCell, stored_piece: StoredPiece) -> None:
        self.cell, self._cell, self.generators = cell, cell.section.cell, cell.content.generators
        self._equations = [each.exact for each in stored_piece.equations if isinstance(each, Polynomial)]
        self._whole = Chart.whole(ring(cell.section.variables).gens())
        self._health_on: dict[Chart, list[Health]] = {}

    def may_reach(self, edge: "Reach") -> bool:
        """Whether the edge is smaller, has no less symmetry, and solves this piece's equations."""
        return (
            edge.cell.dimension < self.cell.dimension
            and edge.generators >= self.generators
            and not any(each(*edge.cell.generic_point) for each in self._equations)
        )

    def reaches(self, edge: "Reach", *, patient: bool = False) -> bool:
        """Whether a healthy point of `edge` is a limit of this cell's. A true answer is certain.

        A `patient` search tries every patch and curve.
        """
        # In a limit, an eigenvalue can vanish but cannot change its sign.
        aims = (
            x for x, signature in edge._aims if any(all(map(le, signature, own)) for own in self._signatures)
        )
        tried = (entries for entries, _ in edge._aims) if patient else islice(aims, _MOST_AIMS)
        with suppress(OverBudget):
            for aim in (onto_slices(self._cell, each) for each in tried):
                if any(end == aim or edge._is_healthy_at(end) for end in self._ends(aim, patient)):
                    return True
        return False

    @cached_property
    def _aims(self) -> list[tuple[Point, tuple[int, ...]]]:
        """The entries at a point of each patch, and the blocks' signatures where no healthy pole lies."""
        found = []
        for point in self.cell.fine_patches():
            blocks = map(sector_block, self.cell.spectrum.sectors)
            matrices = (each.symmetric(each.matrix(point, _SPACELIKE), _SPACELIKE) for each in blocks)
            found.append((self.cell.in_entries(point), tuple(n for x in matrices for n in inertia(x))))
        return found

    @cached_property
    def _signatures(self) -> set[tuple[int, ...]]:
        return {signature for _, signature in self._aims}

    def _ends(self, aim: Point, patient: bool) -> Iterator[Point]:
        chart = self._solving.near(aim)
        if chart and max(map(len, chart.numerators)) <= _LONGEST_CHART:
            for inequalities in self._alternatives_on(chart):
                yield from curve_ends(chart, inequalities, aim, aim, patient=patient)
        if not (chart and chart.denominator(*aim)) and (start := self._cell.variables_at(aim)):
            for inequalities in self.cell.alternatives:
                yield from curve_ends(self._entries, inequalities, start, aim, patient=patient)

    @cached_property
    def _solving(self) -> Solving:
        inside = onto_slices(self._cell, self.cell.in_entries(self.cell.generic_point))
        return Solving(self._whole, self._cell.equations, inside)

    @cached_property
    def _entries(self) -> Chart:
        return self._whole.on(self._cell)

    def _is_healthy_at(self, entries: Point) -> bool:
        point = self._cell.variables_at(entries := onto_slices(self._cell, entries))
        return bool(point and self.cell.is_healthy(point) and tuple(self._cell.at(point)) == entries)

    def _alternatives_on(self, chart: Chart) -> list[Health]:
        """For another chart of the same piece, which gives the entries."""
        if chart not in self._health_on:
            self._health_on[chart] = []  # It stays so if they are too long.
            theory = self.cell.spectrum.theory
            couplings = tuple(each.compose(*chart.numerators) for each in whole_space(theory).numerators)
            with suppress(OverBudget):
                self._health_on[chart] = GenericSpectrum(theory, couplings, chart.denominator).alternatives()
        return self._health_on[chart]
