"""Large moves of the kinetic terms, within the linear space that the flags allow.

The area there is roughly a product of powers of a few linear forms: the entries of K that border on its
zeros. It is small where one of them vanishes, so short steps seldom change their signs, and a reflection
does. Many reflections are judged by that product, which costs little, and only their outcome by the area.
"""

from collections.abc import Callable

import numpy as np

from theory_atlas.algebra.batching.batched import Batched
from theory_atlas.algebra.batching.decompositions import one_hot, unit
from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.fibres import Fibre
from theory_atlas.sampling.flag_layout import FlagLayout

_RANDOM_MIRRORS = 4
"""Beside those of the forms, so that every direction can be reached."""
_REFLECTIONS = 16
_TINY = 1e-12


class Reflections:
    def __init__(
        self,
        layout: FlagLayout,
        noise: Floats,
        log_weights: Callable[[Floats], Floats],
        generator: np.random.Generator,
    ) -> None:
        """The powers are fitted by least squares, between two points in each of these fibres.

        Any powers keep the measure.
        """
        self._layout, self._reflect = layout, Batched(self._reflected)
        borders = np.concatenate([*(block.borders for block in layout.blocks), np.zeros(layout.loose, bool)])
        self._borders, self._powers = borders, np.zeros(borders.sum())
        other = noise.copy()
        other[:, layout.kinetic_noise] = generator.normal(size=(len(noise), layout.kinetics))
        rises = log_weights(other) - log_weights(noise)
        changes = self._run(other, generator)[2] - self._run(noise, generator)[2]
        usable = np.isfinite(rises) & np.isfinite(changes).all(axis=1)
        self._powers = np.linalg.lstsq(changes[usable], rises[usable])[0].clip(min=0)

    def __call__(self, noise: Floats, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """New noise, and the log of what it adds to the odds of taking it."""
        moved = noise.copy()
        moved[:, self._layout.kinetic_noise], gain, _ = self._run(noise, generator)
        return moved, gain

    def _run(self, noise: Floats, generator: np.random.Generator) -> list[Floats]:
        count, forms = len(noise), len(self._powers)
        return self._reflect(
            noise,
            np.broadcast_to(self._powers, (count, forms)),
            generator.random((count, _RANDOM_MIRRORS, self._layout.fibre)) - 0.5,
            generator.integers(forms + _RANDOM_MIRRORS, size=(count, _REFLECTIONS)),
            generator.exponential(size=(count, _REFLECTIONS)),
        )

    def _reflected(
        self, noise: Floats, powers: Floats, random: Floats, choices: Floats, coins: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """At one point: the kinetic terms' new noise, the gain, and the logs of the forms before."""
        fibre, own, forms = Fibre.picked(self._layout, noise), noise[self._layout.kinetic_noise], len(powers)
        rows = np.concatenate([fibre.amounts.T[self._borders], random])
        # Where the flags allow none of a row, what rounding leaves gives way to zero.
        mirrors = np.where((np.vecdot(rows, rows) > _TINY)[:, None], unit(rows), 0.0)
        inside = fibre.basis @ own
        size = np.sqrt(inside @ inside)
        overlaps, heights = -2 * (mirrors @ mirrors.T), mirrors @ inside / size
        logs = _logs(heights[:forms])
        first = level = logs @ powers
        picks, steps = one_hot(choices, len(mirrors)), []
        for pick, change, coin in zip(picks, picks @ overlaps, coins, strict=True):
            step = pick @ heights
            moved = heights + step * change
            trial = _logs(moved[:forms]) @ powers
            taken = level - trial < coin
            level, heights = np.where(taken, trial, level), np.where(taken, moved, heights)
            steps.append(step * taken)
        return own - 2 * size * (np.stack(steps) @ picks @ mirrors) @ fibre.basis, first - level, logs


def _logs(heights: Floats) -> Floats:
    return np.log(np.abs(heights) + _TINY)
