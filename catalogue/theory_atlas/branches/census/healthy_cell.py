"""One cell of constant content: its points, its edge, and its description in the theory's own couplings."""

import random
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import chain, islice, product
from typing import Any

from flint import fmpq

from theory_atlas.algebra.cells.cell import Cell
from theory_atlas.algebra.cells.charts import Chart
from theory_atlas.algebra.cells.orbits import vanishes_on_orbits
from theory_atlas.algebra.polynomials.basics import (
    OverBudget,
    Poly,
    composed,
    echelon,
    ring,
)
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.algebra.polynomials.numbers import smallest_first, whole_multiple
from theory_atlas.algebra.polynomials.surd import value_at
from theory_atlas.algebra.real.deciding import Point, solutions
from theory_atlas.algebra.real.shortening import shortened
from theory_atlas.algebra.real.signs import Factor, Inequality, factors_of, positive
from theory_atlas.algebra.real.trials import positive_at
from theory_atlas.branches.census.defining import Vanishing, defining_equations, linear_equations
from theory_atlas.branches.census.entries import coordinates, sector_polynomial, whole_space
from theory_atlas.branches.census.swept import swept_piece
from theory_atlas.branches.content import Content
from theory_atlas.branches.pieces import Piece, Subspace
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.spectra.symbolic.generic import GenericSpectrum
from theory_atlas.spectra.symbolic.health import Health
from theory_atlas.wave.characteristic import Characteristic

_CANDIDATES = 40
"""Points tried in each alternative, for small witnesses and for the patches that signs tell apart."""
_SMALL, _SHRUNK = 100, 3
"""Denominators can make long couplings of short variables. Past this size, so many points are shrunk."""
_IRREGULAR = 2**16


@dataclass(frozen=True, eq=False)
class HealthyCell:
    """A cell whose generic points have this content, and are healthy just where one of the alternatives
    holds.

    `section` gives the couplings at a point or more of nearly every orbit of the field redefinitions. Its
    variables are entries of the blocks, unless a step has changed them.
    """

    section: Chart
    spectrum: GenericSpectrum
    content: Content
    alternatives: tuple[Health, ...]
    _nonzero_on: dict[Subspace, tuple[Polynomial, ...] | None] = field(default_factory=dict)

    @property
    def swept(self) -> Cell:
        return self.section.cell.swept

    @property
    def is_rational(self) -> bool:
        return not self.section.cell.remaining

    @cached_property
    def chart(self) -> Chart | None:
        """The couplings on the whole cell, if that is rational. May raise OverBudget."""
        if not self.is_rational:
            return None
        is_whole = self.swept is self.section.cell
        return self.section if is_whole else whole_space(self.spectrum.theory).on(self.swept)

    @cached_property
    def dimension(self) -> int:
        return self.section.variables - self.swept.codimension

    @property
    def coordinates(self) -> Characteristic:
        return coordinates(self.spectrum.theory)

    @cached_property
    def guards(self) -> frozenset[Factor]:
        """Where none vanishes, the content is this one and the alternatives decide."""
        return self.spectrum.guards()

    @cached_property
    def patches(self) -> list[Point]:
        """The couplings at some healthy points with nothing special about them, whose guards differ in
        sign."""
        return list(self._patches(self.section.nonzero, self.examples))

    @cached_property
    def generic_point(self) -> Point:
        """The first of `patches` as whole numbers, at which polynomials are quicker to evaluate."""
        return tuple(map(fmpq, whole_multiple(next(self._patches(self.section.nonzero, self.examples)))))

    def fine_patches(self) -> list[Point]:
        """As `patches`, told apart by all the factors of the inequalities too."""
        factors = (each.factors for inequalities in self.alternatives for each in inequalities)
        examples = self._examples(10 * _CANDIDATES, nudged=False)
        return list(self._patches(self.section.nonzero.union(*factors), chain(examples, self.examples)))

    def _patches(
        self, factors: frozenset[Factor], examples: Iterable[tuple[Health, Point]]
    ) -> Iterator[Point]:
        generator, guards, seen = random.Random(0), sorted(factors), set()
        for inequalities, point in examples:
            signs, scale = positive_at(guards, point), _IRREGULAR**2
            while signs not in seen:
                moved = tuple(scale * x + generator.randrange(-_IRREGULAR, _IRREGULAR) for x in point)
                if all(each.holds(moved) for each in inequalities) and signs == positive_at(guards, moved):
                    seen.add(signs)
                    yield self._couplings(moved)
                scale *= _IRREGULAR

    def exact_points(self) -> list[Any]:
        """Healthy couplings as coprime whole numbers, the smallest first. The last is generic."""
        return self._small_points

    @cached_property
    def _small_points(self) -> list[tuple[Fraction, ...]]:
        found = {whole_multiple(self._couplings(point)): point for _, point in self.examples}
        for best in smallest_first(found)[:_SHRUNK]:
            while max(map(abs, best)) > _SMALL:
                near = {whole_multiple(self._couplings(each)): each for each in self._beside(found[best])}
                found |= near
                if (smaller := smallest_first([best, *near])[0]) == best:
                    break
                best = smaller
        points = (*smallest_first(found), whole_multiple(self.generic_point))
        return [tuple(map(Fraction, point)) for point in points]

    def _couplings(self, point: Point) -> Point:
        return self.coordinates.couplings_at(self.swept.at(point))

    def _beside(self, point: Point) -> Iterator[Point]:
        """The healthy values of the chart's variables that differ from these in one, which is small."""
        for index, value in product(range(len(point)), range(-4, 5)):
            if self.is_healthy(moved := (*point[:index], fmpq(value), *point[index + 1 :])):
                yield moved

    def is_healthy(self, point: Point) -> bool:
        """At these values of its variables."""
        return all(guard.exact(*point) for guard in self.section.nonzero | self.guards) and any(
            all(each.holds(point) for each in inequalities) for inequalities in self.alternatives
        )

    def may_contain(self, other: "HealthyCell") -> bool:
        """Whether a smaller cell solves this one's equations."""
        quick = linear_equations(self.section.cell) if self.section.cell.slices else self.swept.equations
        if other.dimension >= self.dimension or any(value_at(each, other._inside) for each in quick):
            return False
        return not any(value_at(each.exact, other.generic_point) for each in self._equations)

    def contains(self, other: "HealthyCell") -> bool:
        """Whether a smaller cell lies on this one's piece."""
        return (
            other.is_rational
            and self.may_contain(other)
            and self.holds(other.generic_point)
            and all(
                vanishes_on_orbits(other.section.cell, self.coordinates.in_entries(each.exact))
                for each in self._equations
            )
        )

    def is_same(self, other: "HealthyCell") -> bool:
        """Cells are disjoint, but the orbits through two slices need not be."""
        is_sliced = self.dimension == other.dimension and (
            self.section.cell.slices or other.section.cell.slices
        )
        return bool(is_sliced and self._piece and other.is_dense_in(self._piece))

    def holds(self, couplings: Point) -> bool:
        """Whether the point lies on its piece. Where the equations leave that in doubt, more are sought."""
        return self.stored_piece.holds(self.coordinates.wave, couplings) and not (
            self.stored_piece.is_undecided(couplings) and self._vanishing.excludes(self.in_entries(couplings))
        )

    @cached_property
    def _vanishing(self) -> Vanishing:
        return Vanishing(self.section.cell, self.section.variables)

    def is_smooth_at(self, couplings: Point) -> bool:
        """For a point of the piece. Where it is, real points of the full dimension are all around."""
        gradients = [each.exact_gradient(couplings) for each in self._equations]
        return len(echelon(gradients)) == len(couplings) - self.dimension

    @property
    def piece(self) -> Piece:
        """Its closure. The piece's cell is in the entries of `characteristic`. May raise OverBudget."""
        if self._piece is None:
            raise OverBudget
        return self._piece

    @cached_property
    def _piece(self) -> Piece | None:
        with suppress(OverBudget):
            if self.section.cell.slices:
                return swept_piece(self.spectrum.theory, self.section.cell, self._inside)
            piece = defining_equations(self.coordinates, self.swept)
            with suppress(OverBudget):
                return replace(piece, nonzero=self.nonzero_in_couplings(piece.span))
            divisors = factors_of(*(self._on_span(each, piece.span) for each in self.swept.denominators))
            return replace(piece, nonzero=tuple(Polynomial.scaled(each.exact) for each in sorted(divisors)))
        return None

    @cached_property
    def entries(self) -> Chart:
        """The chart that gives the entries of the blocks."""
        return Chart.whole(ring(self.section.variables).gens()).on(self.swept)

    def is_dense_in(self, stored_piece: StoredPiece | Piece) -> bool:
        """Only the dimension, the equations and `nonzero` count."""
        if stored_piece.dimension != self.dimension or not all(
            isinstance(each, Polynomial) for each in stored_piece.equations
        ):
            return False
        zeros, others = (
            (value_at(each.exact, self.generic_point) for each in part if isinstance(each, Polynomial))
            for part in (stored_piece.equations, stored_piece.nonzero)
        )
        return not any(zeros) and all(others)

    @cached_property
    def characteristic(self) -> Characteristic:
        """With the ranks and determinants that the blocks have here."""
        sectors = self.spectrum.sectors
        blocks = (sector_polynomial(self.swept, self.spectrum, each, self._inside) for each in sectors)
        return replace(self.coordinates, blocks=tuple(blocks))

    @cached_property
    def inequalities(self) -> list[Inequality] | None:
        """One short list in place of the alternatives; None if it is too long to work out."""
        try:
            found = self.alternatives[0] if len(self.alternatives) == 1 else self.spectrum.health()
            return shortened(found, self.section.variables)
        except OverBudget:
            return None

    def in_entries(self, couplings: Point) -> Point:
        return self.coordinates.entries_at(couplings)

    @cached_property
    def stored_piece(self) -> StoredPiece:
        return StoredPiece(self.dimension, self.piece.equations, self.piece.nonzero)

    def in_couplings(self, inequality: Inequality, span: Subspace) -> Inequality:
        """In the couplings that are free in the piece's span."""
        unsheared = (self.swept.unsheared([factor.exact])[0] for factor in inequality.factors)
        return Inequality(inequality.sign) * positive(*(self._on_span(each, span) for each in unsheared))

    def nonzero_in_couplings(self, span: Subspace) -> tuple[Polynomial, ...]:
        """Where none vanishes, a solution of the piece's equations is in the cell, and `inequalities`
        decide."""
        if span not in self._nonzero_on:
            try:
                self._nonzero_on[span] = self._nonzero_in_couplings(span)
            except OverBudget:
                self._nonzero_on[span] = None
        if (found := self._nonzero_on[span]) is None:
            raise OverBudget
        return found

    def _nonzero_in_couplings(self, span: Subspace) -> tuple[Polynomial, ...]:
        used = self.guards.union(*(each.factors for each in self.inequalities or ()))
        found = [*(self.swept.unsheared([each.exact])[0] for each in used), *self.swept.denominators]
        factors = sorted(factors_of(*(self._on_span(each, span) for each in sorted(found, key=len)[::-1])))
        return tuple(Polynomial.scaled(factor.exact) for factor in factors)

    @cached_property
    def examples(self) -> list[tuple[Health, Point]]:
        """Healthy values of the chart's variables, each with the alternative that it meets."""
        return list(self._examples(_CANDIDATES))

    def healthy_values(self, count: int) -> Iterator[Point]:
        """The chart's variables at so many examples of each alternative."""
        return (point for _, point in self._examples(count))

    def _examples(self, count: int, *, nudged: bool = True) -> Iterator[tuple[Health, Point]]:
        avoided = self.section.nonzero | self.guards
        for inequalities in self.alternatives:
            for point in islice(
                solutions(inequalities, avoided, self.section.variables, nudged=nudged), count
            ):
                yield inequalities, point

    @property
    def _equations(self) -> list[Polynomial]:
        return [each for each in self.piece.equations if isinstance(each, Polynomial)]

    @cached_property
    def _inside(self) -> Point:
        return self.in_entries(self.generic_point)

    def _on_span(self, polynomial: Poly, span: Subspace) -> Poly:
        return composed(polynomial, _entries_on(self.coordinates, span))


def content_on(spectrum: GenericSpectrum) -> Content:
    sectors, helicities = spectrum.sectors, range(spectrum.highest_spin + 1)
    return Content(
        tuple(sector.label for sector in sectors for _ in range(spectrum.poles(sector))),
        tuple(helicity for helicity in helicities for _ in range(spectrum.massless_particles(helicity))),
        tuple(sector.label for sector in sectors for _ in range(spectrum.gauge_modes(sector))),
    )


@lru_cache(maxsize=64)
def _entries_on(coordinates: Characteristic, span: Subspace) -> list[Poly]:
    return span.restrict_linear(coordinates.entries)
