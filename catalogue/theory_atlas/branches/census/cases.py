"""All of coupling space, cut into cells of constant content, and the cells that have a healthy point.

The sectors are settled one after another. Wherever a sector's mass would go to zero or infinity, or it
would gain a gauge mode, that place is solved for and becomes a case of its own. The rest goes on to the
next sector, unless the sectors so far can never be healthy together. docs/census.md says why nothing is
missed.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import NamedTuple

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.cells.charts import LONGEST_UNCANCELLED, Chart
from theory_atlas.algebra.cells.orbits import NO_GROUP, Group, carried
from theory_atlas.algebra.cells.solving import refine
from theory_atlas.algebra.polynomials.basics import MAX_TERMS, Budget, OverBudget, Poly
from theory_atlas.algebra.real.deciding import Point, solution
from theory_atlas.algebra.real.signs import Factor, Inequality, factors_of
from theory_atlas.branches.census.entries import coordinates, redefinitions, whole_space
from theory_atlas.branches.census.healthy_cell import HealthyCell, content_on
from theory_atlas.branches.census.rooted import RootedCell, on_sheets
from theory_atlas.branches.targets import Target
from theory_atlas.spectra.symbolic.generic import GenericSpectrum, both
from theory_atlas.spectra.symbolic.health import Health
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.operator import Sector

_SOLVING_TERMS = 100_000
"""For the equations of one case. Like the next, it counts work and not seconds."""
_MOST_CASES = 200_000
_WAYS, _MOST_REDONE = 4, 400
"""A boundary that leaves something open is solved in up to so many ways, while it has taken fewer cases."""
_MOST_IN_VAIN = 8
"""Such attempts in a row. Boundaries lie within boundaries, so their number would grow exponentially."""
_MOST_OPEN = 8
"""After this many cases that cannot be solved, the rest are unlikely to repay the time."""
_SMALL_THEORY = 17
"""With more couplings than this, the first such case ends the search, and the solver tries only briefly."""
_MOST_OPEN_IF_PERSISTENT = 30
_LARGEST_SLICED = 32
"""In couplings. Beyond it, slices take many seconds and have closed no search."""


@dataclass
class HealthyCells:
    """Unless something is `open`, every healthy point asked for has the content of one of `healthy`, and is
    a limit of its healthy points."""

    healthy: list[HealthyCell] = field(default_factory=list)
    open: list[str] = field(default_factory=list)
    cases: int = 0
    impossible: set[frozenset[Inequality]] = field(default_factory=set)
    """The lists of inequalities that were found to have no solution, in the variables of their cells."""


class Within(NamedTuple):
    """A search on the solutions of `equations` in the couplings, of the cells that may end at `point`."""

    equations: tuple[Poly, ...]
    point: Point


class _Edge(Enum):
    ZERO_MASS = auto()
    GAUGE_MODE = auto()
    INFINITE_MASS = auto()
    SHEETS = auto()


@dataclass(eq=False)
class _Boundary:
    """The part of a case where some equations hold."""

    kind: _Edge
    theory: Theory
    chart: Chart
    equations: list[Poly]
    excluded: tuple[list[Poly], ...]
    group: Group = NO_GROUP
    skip: int = 0

    @cached_property
    def solved_otherwise(self) -> "_Boundary | None":
        """The same points in other variables, if there are such."""
        other = replace(self, skip=self.skip + 1)
        solved = [[case.chart.cell.solved for case in each.cases or ()] for each in (self, other)]
        return other if other.skip < _WAYS and (solved[0] != solved[1] or self.cases is None) else None

    @cached_property
    def cases(self) -> list["_Case"] | None:
        """None if the equations cannot be solved within the budget."""
        found, longest = [], LONGEST_UNCANCELLED if self.chart.variables <= _SMALL_THEORY else MAX_TERMS
        try:
            for cell in refine(
                self.chart.cell, self.equations, Budget(_SOLVING_TERMS), self.skip, self.group
            ):
                chart = self.chart.on(cell, longest)
                excluded = tuple(carried(each, cell, len(self.chart.cell.steps)) for each in self.excluded)
                if all(excluded) and chart.dimension:
                    found.append(_Case(self.theory, chart, excluded, self.group))
        except OverBudget:
            return None
        return found


@dataclass(eq=False)
class _Stage:
    """One sector of a case: where it changes, and the rest of the case, on which it does not."""

    boundaries: list[_Boundary]
    chart: Chart
    excluded: tuple[list[Poly], ...]


class _Case:
    """A cell, less the common zeros of each system in `excluded`, which other cases cover."""

    def __init__(self, theory: Theory, chart: Chart, excluded: tuple[list[Poly], ...], group: Group) -> None:
        self.theory, self.chart, self._group = theory, chart, group
        self.spectrum = GenericSpectrum(theory, chart.numerators, chart.denominator, *chart.cell.remaining)
        self._stages = [_Stage([], chart, excluded)]

    @property
    def is_sliced(self) -> bool:
        return self._group.takes_slices

    def stage(self, number: int, sector: Sector) -> _Stage:
        if number + 1 == len(self._stages):
            self._stages.append(self._settle(self._stages[-1], sector))
        return self._stages[number + 1]

    def _settle(self, before: _Stage, sector: Sector) -> _Stage:
        stage = _Stage([], before.chart, before.excluded)

        def cut(kind: _Edge, factors: frozenset[Factor]) -> None:
            for factor in sorted(factors - stage.chart.nonzero):
                stage.boundaries.append(
                    _Boundary(kind, self.theory, stage.chart, [factor.exact], stage.excluded, self._group)
                )
                stage.chart = stage.chart.without([factor])

        if quadratic := stage.chart.cell.quadratic:  # Its two sheets meet, or one goes to infinity.
            cut(_Edge.SHEETS, factors_of(quadratic.a, quadratic.discriminant))
        parts = self.spectrum.parts(sector)
        cut(_Edge.ZERO_MASS, factors_of(*(part.coefficients[0] for part in parts)))
        for part in parts:
            system = [each for minor in part.generator_minors for each in minor if each]
            if all(factors_of(each) - stage.chart.nonzero for each in system):
                stage.boundaries.append(
                    _Boundary(_Edge.GAUGE_MODE, self.theory, stage.chart, system, stage.excluded, self._group)
                )
                stage.excluded += (system,)
        cut(_Edge.INFINITE_MASS, factors_of(*(part.coefficients[-1] for part in parts)))
        return stage


def healthy_cells(
    theory: Theory,
    target: Target | None = None,
    progress: Callable[[float], None] | None = None,
    *,
    persistent: bool = False,
    within: Within | None = None,
) -> HealthyCells:
    """Those of one target, or of every content with a particle.

    Work on a theory is kept for its next target. A `persistent` search goes on well after the proof is lost,
    since the special cases come last and are the easiest.
    """

    def searched(roots: list[_Case] | None, aim: Point | None = None) -> HealthyCells:
        search = _Search(theory, target, progress or (lambda _: None), persistent, aim)
        if roots is None:
            search.found.open.append("equations that are too hard to solve")
        for root in roots or ():
            search.visit(root, 0.0, 1.0)
        return search.found

    if within:
        whole = whole_space(theory)
        equations = [each.compose(*whole.numerators) for each in within.equations]
        boundary = _Boundary(_Edge.GAUGE_MODE, theory, whole, equations, ())
        return searched(boundary.cases, coordinates(theory).entries_at(within.point))
    if len(theory.couplings) > _LARGEST_SLICED or not redefinitions(theory):
        return searched([_root(theory, False)])
    # Slices reach further, but their formulas are longer once they are carried back to the couplings.
    found = {}
    for sliced in (False, True) if len(theory.couplings) <= _SMALL_THEORY else (True, False):
        found[sliced] = searched([_root(theory, sliced)])
        if not found[sliced].open:
            return found[sliced]
    return found[False]


def may_occur(theory: Theory, target: Target) -> bool:
    """Whether some cell has the massive particles of a plain target, healthy or not. False is proved."""
    sectors, cases = _in_order(theory), [_root(theory, False)]
    with suppress(OverBudget):
        for _ in range(_MOST_CASES):
            if not cases:
                return False
            if (case := cases.pop()).chart.cell.remaining:
                return True
            for number, sector in enumerate(sectors):
                surplus = case.spectrum.poles(sector) - target.massive.count(sector.label)
                for boundary in case.stage(number, sector).boundaries:
                    if surplus > 0 and boundary.kind is _Edge.INFINITE_MASS:
                        if boundary.cases is None:
                            return True
                        cases += boundary.cases
                if surplus:
                    break
            else:
                return True
    return True


def _in_order(theory: Theory) -> list[Sector]:
    """Small sectors give linear conditions, which shorten the large ones."""
    return sorted(wave_operator(theory, irreducible=True).sectors, key=lambda each: (each.size, -each.spin))


@lru_cache(maxsize=4)
def _root(theory: Theory, sliced: bool) -> _Case:
    return _Case(theory, whole_space(theory), (), Group(redefinitions(theory), sliced))


class _Search:
    def __init__(
        self,
        theory: Theory,
        target: Target | None,
        progress: Callable[[float], None],
        persistent: bool,
        aim: Point | None,
    ) -> None:
        self.found, self._target, self._progress = HealthyCells(), target, progress
        self._sectors = _in_order(theory)
        self._is_small = len(theory.couplings) <= _SMALL_THEORY
        self._most_open = _MOST_OPEN_IF_PERSISTENT if persistent else _MOST_OPEN if self._is_small else 1
        self._stopped, self._redone_in_vain = False, 0
        self.aim = aim
        """Entries of the blocks. Cells whose equations do not hold there are passed over."""

    def visit(self, case: _Case, start: float, end: float) -> None:
        """`start` and `end` are this case's place in the progress from 0 to 1."""
        if self.aim and any(each(*self.aim) for each in case.chart.cell.equations):
            return
        self.found.cases += 1
        if self.found.cases > _MOST_CASES:
            self._leave_open(f"the cases after the first {_MOST_CASES:,}", stop=True)
        if self._stopped:
            return
        self._progress(start)
        if case.chart.cell.remaining and not (case.chart.cell.quadratic and case.is_sliced):
            self._leave_open(f"a piece of dimension {case.chart.dimension} with no rational parametrisation")
            return
        boundaries: list[_Boundary] = []
        try:
            boundaries.extend(self._settle(case))
        except OverBudget:
            self._leave_open(
                f"a piece of dimension {case.chart.dimension} whose formulas are too long to decide"
            )
        width = (end - start) / max(len(boundaries), 1)
        for number, boundary in enumerate(boundaries):
            if self._stopped:
                return
            self._visit_boundary(boundary, start + number * width, start + (number + 1) * width)

    def _visit_boundary(self, boundary: _Boundary, start: float, end: float) -> None:
        """The length of formulas depends much on which variables are solved for."""
        found = self.found
        healthy, left_open, cases = len(found.healthy), len(found.open), found.cases
        while True:
            if boundary.cases is None:
                self._leave_open(
                    f"the edge of a piece of dimension {boundary.chart.dimension}, too hard to solve"
                )
            for inner in boundary.cases or ():
                self.visit(inner, start, end)
            if len(found.open) == left_open:
                self._redone_in_vain *= not boundary.skip
                return
            is_worth_more = self._is_small and not left_open and self._redone_in_vain < _MOST_IN_VAIN
            if not (
                is_worth_more
                and found.cases < min(cases + _MOST_REDONE, _MOST_CASES)
                and boundary.solved_otherwise
            ):
                return
            self._redone_in_vain += 1
            del found.healthy[healthy:], found.open[left_open:]
            boundary, self._stopped = boundary.solved_otherwise, False

    def _settle(self, case: _Case) -> Iterator[_Boundary]:
        """The boundaries that may hold the target.

        What they leave of the case is recorded if it is healthy.
        """
        spectrum, target = case.spectrum, self._target
        alternatives: list[Health] = [()]
        unsettled, helicity, generators = list(self._sectors), spectrum.highest_spin, 0
        for number, sector in enumerate(self._sectors):
            generators += (2 * sector.spin + 1) * spectrum.gauge_modes(sector)
            if target and target.generators is not None and generators > target.generators:
                return  # Tuning takes no symmetry away.
            stage, poles = case.stage(number, sector), spectrum.poles(sector)
            yield from (each for each in stage.boundaries if self._may_have_target(each, sector, poles))
            if target and poles != target.massive.count(sector.label):
                return
            alternatives = spectrum.with_massive(alternatives, sector)
            unsettled.remove(sector)
            # The states of one helicity belong to the sectors of that spin and above.
            while helicity > max((each.spin for each in unsettled), default=-1) and alternatives:
                alternatives = both(alternatives, spectrum.massless(helicity).alternatives)
                wanted = target.helicities if target and alternatives else None
                if wanted is not None and spectrum.massless_particles(helicity) != wanted.count(helicity):
                    return
                helicity -= 1
            alternatives = [
                each for each in alternatives if self._may_hold(each, case.chart, must_know=not unsettled)
            ]
            if not alternatives:
                return
        content = content_on(spectrum)
        if content.has_particles and (not target or target.generators in (None, generators)):
            kind = RootedCell if stage.chart.cell.remaining else HealthyCell
            self.found.healthy.append(kind(stage.chart, spectrum, content, tuple(alternatives)))

    def _may_have_target(self, boundary: _Boundary, sector: Sector, poles: int) -> bool:
        if self._target is None or boundary.kind is _Edge.SHEETS:
            return True
        if boundary.kind is _Edge.INFINITE_MASS:
            return poles > self._target.massive.count(sector.label)
        return not self._target.is_plain

    def _leave_open(self, what: str, *, stop: bool = False) -> None:
        if not self._stopped:
            self.found.open.append(what)
            self._stopped = stop or len(self.found.open) >= self._most_open

    def _may_hold(self, inequalities: Health, chart: Chart, *, must_know: bool) -> bool:
        cases = (each for _, each in on_sheets(inequalities, chart.cell))
        return any(self._has_solution(each, chart, must_know=must_know) for each in cases)

    def _has_solution(self, inequalities: Sequence[Inequality], chart: Chart, *, must_know: bool) -> bool:
        try:
            if solution(inequalities, chart.variables, patient=self._is_small and not self.found.open):
                return True
        except OverBudget:
            if must_know:
                raise
            return True
        self.found.impossible.add(frozenset(inequalities))
        return False
