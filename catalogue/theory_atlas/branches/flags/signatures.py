"""The signatures that force a block's K to have a kernel, which makes the real solutions thin.

A block's eigenvectors are orthogonal in a quadratic form, which is negative on each healthy particle. A
flag's null vectors pair off what the particles leave of it, and K must vanish on the rest. In a block of one
kind of rank that form is M. A block that mixes even and odd ranks has two: M on one kind with minus K on the
other. Where such a form is singular all over a piece, its null directions take no part.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.cells.quadrics import inertia
from theory_atlas.algebra.polynomials.basics import echelon
from theory_atlas.algebra.polynomials.equations import Floats
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.real.deciding import Point
from theory_atlas.algebra.real.trials import as_floats
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.flags.flag_cells import Kernels
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.wave.characteristic import combined, pencil_of
from theory_atlas.wave.operator import Sector

_TRIALS = 2000
_TRIED_POINTS = 300
"""For each alternative. Guards do not tell all signatures apart, and definite matrices are rare."""
_CHECKED_AT_ONCE = 16
_NULL = 1e-9
"""An eigenvalue this small may have either sign nearby, which can only make a kernel smaller."""

Counts = NDArray[np.intp]
Points = NDArray[Any]
"""As rows: of unit length in floating point, or else rational."""


@dataclass(frozen=True, eq=False)
class _Part:
    """The matrix between some states of a block that multiplies one power of k."""

    name: str
    sector: Sector
    power: int
    states: NDArray[np.bool_]

    def signature(self, points: Points) -> Counts:
        """The numbers of its positive and of its negative eigenvalues, as two rows."""
        if self.power >= self.sector.coefficients.shape[1]:
            return np.zeros((2, len(points)), dtype=np.intp)
        if points.dtype == object:
            return np.transpose([inertia(each.tolist()) for each in combined(points, self._exact)])
        matrices = self.sector.orthonormal[:, self.power, self.states][..., self.states]
        values = np.linalg.eigvalsh(np.tensordot(points, matrices, 1))
        return np.stack([(values > _NULL).sum(axis=1), (values < -_NULL).sum(axis=1)])

    @cached_property
    def _exact(self) -> NDArray[np.object_]:
        return np.vectorize(rational)(self.sector.coefficients[:, self.power, self.states][..., self.states])


@dataclass(frozen=True)
class _Form:
    parts: tuple[_Part, ...]
    size: int
    lost: int

    def kernels(self, points: Points, piece: Points) -> Counts:
        """The least that solutions nearby have, on the piece that has the generic points `piece`."""
        idle = self.size - self._signature(piece).sum(axis=0).max() if len(piece) else 0
        (ups, downs), lost = self._signature(points), self.lost - idle
        return np.abs(lost - 2 * np.clip(lost // 2, ups, self.size - idle - downs))

    def allows(self, points: Points) -> NDArray[np.bool_]:
        """Whether it has a negative direction for each particle."""
        return self._signature(points)[0] <= self.lost

    def text(self, point: Points) -> str:
        return " and ".join(
            "the {} has signature ({}, {})".format(part.name, *part.signature(point[None])[:, 0])
            for part in self.parts
        )

    def _signature(self, points: Points) -> Counts:
        return np.sum([part.signature(points)[:: -1 if part.power else 1] for part in self.parts], axis=0)


class Signatures:
    """For a plain target of a theory whose blocks are all M + zK."""

    def __init__(self, finder: PoleFinder) -> None:
        blocks = zip(finder.characteristic.blocks, finder.counts, strict=True)
        self._forms = [_forms(block.sector, poles) for block, poles in blocks]
        self._size, self._lost = finder.characteristic.size, np.array([own[0].lost for own in self._forms])
        self.least: Kernels = tuple((self._lost % 2).tolist())
        """Flags with these kernels reach every complex solution."""

    def larger_kernels(self) -> list[Kernels]:
        """Those that random couplings force, the smallest first."""
        generator = np.random.default_rng(0)
        points = generator.standard_cauchy((_TRIALS, self._size))
        columns, allowed = [], np.ones(_TRIALS, dtype=bool)
        for forms in self._forms:
            chosen = generator.integers(len(forms), size=_TRIALS)
            allowed &= np.choose(chosen, [form.allows(points) for form in forms])
            kernels = np.choose(chosen, [form.kernels(points, points) for form in forms])
            # A null direction in place of a positive or a negative one changes the kernel by one.
            columns.append(kernels + (len(forms) > 1) * generator.integers(-1, 2, _TRIALS))
        rows = np.minimum(np.transpose(columns)[allowed], self._lost)
        found = set(map(tuple, np.where(rows > 1, rows, self.least).tolist())) - {self.least}
        return sorted(found, key=lambda kernels: (sum(kernels), [-each for each in kernels]))

    def forcing(self, kernels: Kernels, points: Floats, around: Sequence[Floats]) -> str | None:
        """The signatures at one of these healthy points that force these kernels on every solution nearby.

        `around` has generic points of each complex piece that may pass through them.
        """
        usable, reasons = np.ones(len(points), dtype=bool), []
        for forms, kernel in zip(self._forms, kernels, strict=True):
            if kernel > 1:
                forced = np.array([[f.kernels(points, piece) >= kernel for piece in around] for f in forms])
                usable &= forced.any(axis=0).all(axis=0)
                reasons.append((forms, forced.sum(axis=1).argmax(axis=0)))
        for index in np.flatnonzero(usable)[:1]:
            return " and ".join(forms[best[index]].text(points[index]) for forms, best in reasons)
        return None


def parting(cell: HealthyCell, around: Sequence[Point]) -> str | None:
    """The signatures that keep some healthy point of a cell from being a limit of generic points of pieces.

    `around` has one generic point of each piece, with the same content. The answer is exact.
    """
    wave, content, chart = cell.coordinates.wave, cell.content, cell.chart
    first, usable = cell.generic_point, list[list[tuple[_Form, int]]]()
    pencils = {sector: pencil_of(sector, len(first)) for sector in wave.sectors}
    regular = {
        s: pencil
        for s, pencil in pencils.items()
        if pencil.shape[1] == 2 and not _nullity(pencil[:, 0], first)
    }
    own_nullities = {sector: _nullity(pencil[:, 1], first) for sector, pencil in regular.items()}
    for other in around:
        nullities = {sector: _nullity(pencil[:, 1], other) for sector, pencil in regular.items()}
        raised = (sector for sector in regular if own_nullities[sector] > nullities[sector])
        usable.append([(f, nullities[s]) for s in raised for f in _forms(s, content.massive.count(s.label))])
        if not usable[-1]:
            return None

    def barring(points: Points) -> list[NDArray[np.bool_]]:
        """For each piece, whether each of its usable forms bars each point."""
        return [
            np.array([form.kernels(points, np.array([other])) > nullity for form, nullity in own])
            for own, other in zip(usable, around, strict=True)
        ]

    def candidates() -> Iterator[Points]:
        """Doubles pass over the points that plainly fail."""
        assert chart
        yield np.array(cell.patches)
        values = list(cell.healthy_values(_TRIED_POINTS))
        directions = chart.directions(np.array(list(map(as_floats, values))))
        doubtful = ~np.isfinite(directions).all(axis=1)
        directions[doubtful] = 0
        for part in {part.name: part for own in usable for form, _ in own for part in form.parts}.values():
            doubtful |= part.signature(directions).sum(axis=0) != part.signature(np.array([first])).sum()
        chosen = np.flatnonzero(doubtful | np.all([each.any(axis=0) for each in barring(directions)], axis=0))
        for start in range(0, len(chosen), _CHECKED_AT_ONCE):
            yield np.array([chart.at(values[i]) for i in chosen[start : start + _CHECKED_AT_ONCE]])

    for tried in candidates():
        barred = barring(tried)
        for index in np.flatnonzero(np.all([each.any(axis=0) for each in barred], axis=0))[:1]:
            forms = (own[each[:, index].argmax()][0] for own, each in zip(usable, barred, strict=True))
            return " and ".join(dict.fromkeys(form.text(tried[index]) for form in forms))
    return None


def _nullity(matrices: NDArray[np.object_], point: Point) -> int:
    return matrices.shape[1] - len(echelon(combined([point], matrices)[0].tolist()))


@lru_cache(maxsize=256)
def _forms(sector: Sector, poles: int) -> list[_Form]:
    is_odd = np.array([state.odd_rank for state in sector.states])
    size, lost = sector.size, sector.size - poles
    if len(set(is_odd)) == 1:
        return [_Form((_Part(f"mass matrix of {sector.label}", sector, 0, is_odd == is_odd[0]),), size, lost)]

    def part(matrix: str, power: int, odd: bool) -> _Part:
        name = f"{matrix} matrix of the {'odd' if odd else 'even'} ranks in {sector.label}"
        return _Part(name, sector, power, is_odd == odd)

    return [_Form((part("mass", 0, odd), part("kinetic", 2, not odd)), size, lost) for odd in (False, True)]
