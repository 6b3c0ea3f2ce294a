"""From the healthy cells of one content to its pieces: a cell on the edge of a larger one is part of that."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, product

from theory_atlas.algebra.polynomials.basics import OverBudget
from theory_atlas.algebra.real.deciding import Point
from theory_atlas.algebra.real.shortening import is_impossible
from theory_atlas.algebra.real.signs import Inequality, factors_of, positive
from theory_atlas.branches.census.stratum import Stratum
from theory_atlas.branches.flags.signatures import parting

_LONGEST_LANDMARK = 12
"""In terms. Longer polynomials seldom tell a thin piece from its surroundings, and slow the solver."""


def distinct_pieces(strata: Sequence[Stratum]) -> tuple[dict[Stratum, str | None], list[str]]:
    """The largest first, and what is left open.

    A stratum that solves a larger one's equations is kept only if it is proved to be thin. It then comes
    with what holds at some of its healthy points, and at none of the pieces around it.
    """
    kept: dict[Stratum, str | None] = {}
    left_open = []
    for stratum in sorted(strata, key=lambda each: -each.dimension):
        alike = [each for each in kept if each.content == stratum.content]
        try:
            if any(each.is_same(stratum) for each in alike):
                continue
            around = [each for each in alike if each.contains(stratum)]
            if around and not (apart := _thin_place(stratum, around)):
                continue
            stratum.piece  # noqa: B018
            if not stratum.is_rational and any(each.may_contain(stratum) for each in alike):
                left_open.append(f"whether a piece of dimension {stratum.dimension} is part of a larger one")
            kept[stratum] = apart if around else None
        except OverBudget:
            left_open.append(too_long(stratum))
    return kept, left_open


def too_long(stratum: Stratum) -> str:
    return f"a healthy piece of dimension {stratum.dimension} whose equations are too long to write"


def _thin_place(stratum: Stratum, around: Sequence[Stratum]) -> str | None:
    if any(each.is_smooth_at(stratum.generic_point) for each in around):
        return None
    return next(filter(None, chain(_by_signs(stratum, around), _by_signatures(stratum, around))), None)


def _by_signs(stratum: Stratum, around: Sequence[Stratum]) -> Iterator[str]:
    names = stratum.coordinates.wave.couplings
    with suppress(OverBudget):
        for point in stratum.patches:
            yield " and ".join(f"{each.text(names)} > 0" for each in _apart(stratum, around, point))


def _by_signatures(stratum: Stratum, around: Sequence[Stratum]) -> Iterator[str | None]:
    if all(each.is_rational for each in around):
        yield parting(stratum, [each.generic_point for each in around])


def _apart(stratum: Stratum, around: Sequence[Stratum], point: Point) -> tuple[Inequality, ...]:
    """Signs that the point has, and that are proved impossible for the healthy points around it."""
    guards = []
    for cell, guard in ((each.section.cell, x) for each in (stratum, *around) for x in each.section.nonzero):
        if cell.slices:  # The redefinitions keep many of them.
            guards.append(guard.exact)
        with suppress(OverBudget):
            guards += cell.swept.unsheared([guard.exact])
    entries = stratum.in_entries(point)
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
    in_couplings = (stratum.coordinates.in_couplings(each.sign * min(each.factors).exact) for each in signs)
    return tuple(map(positive, in_couplings))
