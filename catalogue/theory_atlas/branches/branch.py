"""A branch, and everything exact that an atlas says about it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.cells.charts import Chart
from theory_atlas.algebra.polynomials.basics import OverBudget, ring
from theory_atlas.algebra.polynomials.equations import Floats, Polynomial
from theory_atlas.algebra.real.signs import ALWAYS, Inequality
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.content import Content, content_of, generic_content
from theory_atlas.branches.formulas import mass_formula
from theory_atlas.branches.measuring.membership import Massless, PieceFilter
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.branches.pieces import Piece
from theory_atlas.branches.relations.stored_piece import WHOLLY_THIN, StoredPiece
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import Characteristic, characteristic_of, generic_point
from theory_atlas.wave.gauge.transformations import gauge_transformations
from theory_atlas.wave.redefinitions import essential_dimension, free_quotient

if TYPE_CHECKING:
    from theory_atlas.branches.measuring.meter import Meter


@dataclass(frozen=True, eq=False)
class Branch:
    """`cell` is a dense cell of the piece, where one is known. `apart` is as in `Proof.pieces`."""

    label: str
    theory: Theory
    piece_filter: PieceFilter
    witness: Witness
    cell: HealthyCell | None = None
    apart: str | None = None
    climbed: Floats | None = None
    """Healthy points, where only a climb has reached any."""

    @property
    def piece(self) -> Piece:
        return self.piece_filter.piece

    @cached_property
    def meter(self) -> "Meter":
        """Its inequalities, where they are known, judge the massless particles."""
        massless = self.piece_filter.massless
        if massless and self.inequalities:
            return replace(
                self.piece_filter, massless=massless._replace(inequalities=self.inequalities)
            ).meter
        return self.piece_filter.meter

    @cached_property
    def content(self) -> Content:
        if self.cell:
            return self.cell.content
        generic = generic_content(self.theory)
        return Content(tuple(self.piece_filter.finder.target.elements()), generic.helicities, generic.gauge)

    @property
    def mass_formula(self) -> str | None:
        """The shorter of those from the blocks on its cell and from the blocks at all couplings."""
        finders = [self.piece_filter.finder]
        if self.cell and (whole := self._whole_blocks()):
            finders.insert(0, PoleFinder(whole, finders[0].counts))
        return min(filter(None, (mass_formula(each, self.piece) for each in finders)), key=len, default=None)

    def _whole_blocks(self) -> Characteristic | None:
        """The blocks at all couplings, if their determinants keep their constant terms on the branch."""
        generic, own = generic_content(self.theory), self.content
        if not own.massive or (own.helicities, own.gauge) != (generic.helicities, generic.gauge):
            return None
        whole = characteristic_of(wave_operator(self.theory))
        entries = whole.entries_at(self.witness.centre)
        return whole if all(b.coefficients and b.coefficients[0](*entries) for b in whole.blocks) else None

    @cached_property
    def inequalities(self) -> list[Inequality] | None:
        """In the couplings. None where they are too long to work out."""
        if self.cell is None or self.cell.inequalities is None:
            return None
        try:
            self.cell.nonzero_in_couplings(self.piece.span)
            found = {self.cell.in_couplings(each, self.piece.span) for each in self.cell.inequalities}
        except OverBudget:
            return None
        return sorted(found - {ALWAYS}, key=lambda each: each.length)

    @cached_property
    def stored_piece(self) -> StoredPiece:
        nonzero: Sequence[Polynomial] = self.piece.nonzero
        with suppress(OverBudget):  # Then the inequalities are left out too.
            nonzero = (
                *nonzero,
                *(self.cell.nonzero_in_couplings(self.piece.span) if self.cell else ()),
            )
        distinct = list({str(each.exact): each for each in nonzero}.values())
        return StoredPiece(self.piece.dimension, self.piece.equations, distinct, self.restriction)

    def accepts(self, witness: Witness) -> bool:
        """Whether it is an exact healthy point of this content, at which none of `nonzero` vanishes."""
        wave = wave_operator(self.theory)
        if not witness.is_inside(self.theory, self.stored_piece):
            return False
        spectrum = exact_spectrum(self.theory, witness.exact or witness.point)
        return spectrum.unitary and content_of(wave, spectrum) == self.content

    @property
    def restriction(self) -> str | None:
        where = self.piece.thin_where or self.apart
        return where and f"{WHOLLY_THIN} where {where}"

    @property
    def essential_dimension(self) -> int | None:
        """None if the only points at hand may be special ones, where the orbit is smaller."""
        if self.cell is None or not self.cell.is_rational:
            point, dimension = self.witness.point, self.piece.dimension
            return None if self.witness.solved else free_quotient(self.theory, point, dimension)
        generic = self.cell.generic_point
        equations = [each for each in self.piece.equations if isinstance(each, Polynomial)]
        return essential_dimension(self.theory, generic, [each.exact_gradient(generic) for each in equations])

    @property
    def gauge_transformations(self) -> list[str] | None:
        if not self.content.gauge:
            return []
        # Without a cell, the target is plain, and the symmetry is the one that all couplings have.
        chart = self.cell.chart if self.cell else Chart.whole(ring(len(self.theory.couplings)).gens())
        return gauge_transformations(self.theory, chart.numerators, chart.denominator) if chart else None


def filter_for(theory: Theory, finder: PoleFinder, piece: Piece, cell: HealthyCell | None) -> PieceFilter:
    """With a test of the massless particles, wherever there are any and a point to take their form from."""
    blocks = finder.characteristic
    if cell and cell.content.helicities:
        return PieceFilter(finder, piece, Massless(theory, cell.generic_point))
    if not cell and blocks.may_have_massless_states and blocks.has_fixed_symmetry:
        return PieceFilter(finder, piece, Massless(theory, tuple(generic_point(blocks.size))))
    return PieceFilter(finder, piece)
