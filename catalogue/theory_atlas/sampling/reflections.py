"""Large moves of the kinetic terms, within the linear space that the flags allow.

The area there is roughly a product of powers of a few linear forms: the entries of K that border on its
zeros. It is small where one of them vanishes, so short steps seldom change their signs, and a reflection
does. Many reflections are judged by that product, which costs little, and only their outcome by the area.
"""

import numpy as np

from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.fibres import Fibres, unit
from theory_atlas.sampling.flag_layout import FlagLayout

_RANDOM_MIRRORS = 4
"""Beside those of the forms, so that every direction can be reached."""
_REFLECTIONS = 16
_TINY = 1e-12


def reflected(
    layout: FlagLayout, fibres: Fibres, directions: Floats, powers: Floats, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """New unit kinetic terms, and the log of what they add to the odds of taking them."""
    count, forms = len(directions), len(powers)
    random = generator.normal(size=(*directions.shape, _RANDOM_MIRRORS))
    mirrors = _allowed(fibres, np.concatenate([fibres.borders(layout), random], axis=2))
    overlaps, heights = mirrors @ mirrors.mT, np.vecdot(mirrors, directions[:, None])
    rows, shifts = np.arange(count), np.zeros_like(heights)
    first = level = _logs(heights[:, :forms]) @ powers
    choices = generator.integers(heights.shape[1], size=(_REFLECTIONS, count))
    for chosen, coin in zip(choices, generator.exponential(size=choices.shape), strict=True):
        steps = 2 * heights[rows, chosen]
        trial = _logs((heights - steps[:, None] * overlaps[rows, chosen])[:, :forms]) @ powers
        taken = level - trial < coin
        level, steps = np.where(taken, trial, level), steps * taken
        heights -= steps[:, None] * overlaps[rows, chosen]
        shifts[rows, chosen] += steps
    return unit(directions - (shifts[:, None] @ mirrors)[:, 0]), first - level


def fitted_powers(layout: FlagLayout, fibres: Fibres, generator: np.random.Generator) -> Floats:
    """By least squares, between two random points in each fibre. Any powers keep the measure."""
    mirrors = _allowed(fibres, fibres.borders(layout))
    pair = _allowed(fibres, generator.normal(size=(len(mirrors), layout.kinetics, 2)))
    rises = np.subtract(*(fibres.areas(layout, each)[0] for each in pair.swapaxes(0, 1)))
    changes = np.subtract(*_logs(pair @ mirrors.mT).swapaxes(0, 1))
    usable = np.isfinite(rises) & np.isfinite(changes).all(axis=1)
    return np.linalg.lstsq(changes[usable], rises[usable])[0].clip(min=0)


def _allowed(fibres: Fibres, columns: Floats) -> Floats:
    """As unit rows. Where the flags allow none of a column, what rounding leaves gives way to zero."""
    rows = fibres.along(columns).mT
    squares = np.vecdot(rows, rows)
    return rows * np.where(squares > _TINY * np.vecdot(columns.mT, columns.mT), squares**-0.5, 0.0)[..., None]


def _logs(heights: Floats) -> Floats:
    return np.log(np.abs(heights) + _TINY)
