"""From the healthy cells of one content to its pieces: a cell on the edge of a larger one is part of that."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, product

from theory_atlas.algebra.polynomials.basics import OverBudget
from theory_atlas.algebra.real.deciding import Point
from theory_atlas.algebra.real.shortening import is_impossible
from theory_atlas.algebra.real.signs import Inequality, factors_of, positive
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.flags.signatures import parting

_LONGEST_LANDMARK = 12
"""In terms. Longer polynomials seldom tell a thin piece from its surroundings, and slow the solver."""


def distinct_pieces(cells: Sequence[HealthyCell]) -> tuple[dict[HealthyCell, str | None], list[str]]:
    """The largest first, and what is left open.

    A cell that solves a larger one's equations is kept only if it is proved to be thin. It then comes
    with what holds at some of its healthy points, and at none of the pieces around it.
    """
    kept: dict[HealthyCell, str | None] = {}
    left_open = []
    for cell in sorted(cells, key=lambda each: -each.dimension):
        alike = [each for each in kept if each.content == cell.content]
        try:
            if any(each.is_same(cell) for each in alike):
                continue
            around = [each for each in alike if each.contains(cell)]
            if around and not (apart := _thin_place(cell, around)):
                continue
            cell.piece  # noqa: B018
            if not cell.is_rational and any(each.may_contain(cell) for each in alike):
                left_open.append(f"whether a piece of dimension {cell.dimension} is part of a larger one")
            kept[cell] = apart if around else None
        except OverBudget:
            left_open.append(too_long(cell))
    return kept, left_open


def too_long(cell: HealthyCell) -> str:
    return f"a healthy piece of dimension {cell.dimension} whose equations are too long to write"


def _thin_place(cell: HealthyCell, around: Sequence[HealthyCell]) -> str | None:
    if any(each.is_smooth_at(cell.generic_point) for each in around):
        return None
    return next(filter(None, chain(_by_signs(cell, around), _by_signatures(cell, around))), None)


def _by_signs(cell: HealthyCell, around: Sequence[HealthyCell]) -> Iterator[str]:
    names = cell.coordinates.wave.couplings
    with suppress(OverBudget):
        for point in cell.patches:
            yield " and ".join(f"{each.text(names)} > 0" for each in _apart(cell, around, point))


def _by_signatures(cell: HealthyCell, around: Sequence[HealthyCell]) -> Iterator[str | None]:
    if all(each.is_rational for each in around):
        yield parting(cell, [each.generic_point for each in around])


def _apart(cell: HealthyCell, around: Sequence[HealthyCell], point: Point) -> tuple[Inequality, ...]:
    """Signs that the point has, and that are proved impossible for the healthy points around it."""
    guards = []
    for own, guard in ((each.section.cell, x) for each in (cell, *around) for x in each.section.nonzero):
        if own.slices:  # The redefinitions keep many of them.
            guards.append(guard.exact)
        with suppress(OverBudget):
            guards += own.swept.unsheared([guard.exact])
    entries = cell.in_entries(point)
    signs = [
        Inequality(1 if value > 0 else -1, frozenset([factor]))
        for factor in sorted(factors_of(*(guard for guard in guards if len(guard) <= _LONGEST_LANDMARK)))
        if (value := factor.exact(*entries))
    ]
    pulled: list[dict[Inequality, Inequality | None]] = [{} for _ in around]
    for sign, (each, signs_there) in product(signs, zip(around, pulled, strict=True)):
        with suppress(OverBudget):  # The proof may do without it.
            signs_there[sign] = each.entries.pulled(sign)

    def excludes(chosen: list[Inequality]) -> bool:
        return all(
            is_impossible(
                [*inequalities, *filter(None, map(signs_there.get, chosen))], each.section.variables
            )
            for each, signs_there in zip(around, pulled, strict=True)
            for inequalities in each.alternatives
        )

    if not excludes(signs):
        return ()
    for sign in reversed(signs.copy()):
        if excludes([other for other in signs if other != sign]):
            signs.remove(sign)
    in_couplings = (cell.coordinates.in_couplings(each.sign * min(each.factors).exact) for each in signs)
    return tuple(map(positive, in_couplings))
