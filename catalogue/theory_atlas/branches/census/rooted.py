"""Cells that exist only over the rationals with a square root.

One variable is a root of a quadratic, whose discriminant is a number times a square. The blocks are worked
out modulo that equation, and each sign is decided on both of its sheets.
"""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count, islice
from math import prod
from typing import Any

from flint import fmpq

from theory_atlas.algebra.cells.cell import Cell, Quadratic
from theory_atlas.algebra.polynomials.basics import OverBudget
from theory_atlas.algebra.polynomials.shared import shared
from theory_atlas.algebra.polynomials.surd import Surd, linear_image, value_at
from theory_atlas.algebra.real.deciding import Point, solutions
from theory_atlas.algebra.real.projection import at_root
from theory_atlas.algebra.real.shortening import shortened
from theory_atlas.algebra.real.signs import Factor, Inequality, contradict, factorised
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.spectra.symbolic.health import Health

_CANDIDATES = 20
_IRREGULAR = 2**16


def on_sheets(inequalities: Health, cell: Cell) -> Iterator[tuple[int, Health]]:
    """Lists in the free variables alone, each with the sign of the root. A rational cell has the one."""
    if not (quadratic := cell.quadratic):
        yield 0, inequalities
        return
    for sign in (-1, 1):
        cases = at_root(inequalities, quadratic.variable, shared(quadratic.equation), sign)
        yield from ((sign, tuple(each)) for each in cases if not contradict(each))


class RootedCell(HealthyCell):
    """Its points are of `Surd` numbers. It has no `chart`."""

    @cached_property
    def guards(self) -> frozenset[Factor]:
        return self.spectrum.guards() | self.section.nonzero

    @cached_property
    def inequalities(self) -> list[Inequality] | None:
        with suppress(OverBudget):
            if len(self.alternatives) == 1:
                return shortened(self.alternatives[0], self.section.variables)
        return None

    @cached_property
    def examples(self) -> list[tuple[Health, Point]]:
        return [(each, point) for _, each, point in self._on_sheets]

    @cached_property
    def generic_point(self) -> Point:
        draw, (sign, inequalities, point) = random.Random(0), self._on_sheets[0]
        scales = (_IRREGULAR**n for n in count(2))
        near = ([scale * x + draw.randrange(_IRREGULAR) for x in point] for scale in scales)
        return self._lifted(next(x for x in near if all(each.holds(x) for each in inequalities)), sign)

    def exact_points(self) -> list[Any]:
        found = [self._lifted(point, sign) for sign, _, point in self._on_sheets]
        return [*sorted(found, key=lambda point: len("".join(map(str, point)))), self.generic_point]

    @property
    def _quadratic(self) -> Quadratic:
        assert self.section.cell.quadratic
        return self.section.cell.quadratic

    @cached_property
    def _on_sheets(self) -> list[tuple[int, Health, Point]]:
        avoided = {x for x in self.guards if self._quadratic.variable not in x.degrees}
        return [
            (sign, case, point)
            for inequalities in self.alternatives
            for sign, case in on_sheets(inequalities, self.section.cell)
            for point in islice(solutions(case, avoided, self.section.variables), _CANDIDATES)
            if all(value_at(each.exact, self._with_root(point, sign)) for each in self.guards)
        ]

    def _with_root(self, point: Sequence[fmpq], sign: int) -> list[Surd]:
        quadratic = self._quadratic
        half = prod(
            (x.exact(*point) ** (n // 2) for x, n in factorised(quadratic.discriminant)[1]), start=fmpq(1)
        )
        root = Surd.root(quadratic.discriminant(*point) / half**2)
        assert isinstance(root, Surd), "the equation is irreducible"
        found = list(map(root.like, point))
        found[quadratic.variable] = (root * sign * abs(half) - quadratic.b(*point)) / (
            2 * quadratic.a(*point)
        )
        return found

    def _lifted(self, point: Sequence[fmpq], sign: int) -> Any:
        """The couplings, in whole numbers."""
        return linear_image(
            self.coordinates.inverse_entries, self.swept.at(self._with_root(point, sign)), whole=True
        )
