"""Flags that follow a change in the eigenvalues of M, for one point of a `Batched` function.

Where M is nearly singular, the flags lie close to its axes. The angle between a vector and an axis is then
about a power of the ratio of two eigenvalues, so neither can change far alone.
"""

import numpy as np

from theory_atlas.algebra.batching.decompositions import diagonalised, length, sorting, unit
from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.flag_blocks import FlagBlock
from theory_atlas.sampling.flag_layout import FlagLayout

_LOOSE_GAP = 3.0
"""Between the logs of two eigenvalues. A narrower one says little about an angle."""
_ROUNDING = 1e-13


def carried_flags(layout: FlagLayout, noise: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The noise with these new masses, and the log of the Jacobian of the flags' part.

    The log of each angle changes in proportion to the gap that it spans.
    """
    moved, gain = noise.copy(), noise[0] * 0
    moved[layout.mass_noise] = masses
    for block, part in zip(layout.blocks, layout.flag_noise, strict=True):
        if block.vectors and block.size > 2:
            values, axes = diagonalised(block.mass @ noise[layout.mass_noise])
            new = axes.T @ (block.mass @ masses) @ axes
            both = np.stack([values, np.diagonal(new)])
            logs, rows = np.log(np.abs(both)), noise[part].reshape(block.vectors, -1) @ axes
            gaps = np.abs(logs[:, None] - logs[:, :, None]) + _LOOSE_GAP
            rows, own = _raised(block, rows, values < 0, gaps[1] / gaps[0])
            moved[part] = (rows @ axes.T).reshape(-1)
            gain = gain + np.where(_has_same_axes(both, new), own, -np.inf)
    return moved, gain


def _has_same_axes(values: Floats, new: Floats) -> Floats:
    """Whether the way back would find them. `values` are the old and the new, and `new` is M between them."""
    rows, columns = np.triu_indices(len(new), 1)
    too_close = np.abs(values[:, rows] - values[:, columns]) < 100 * _ROUNDING
    faults = [np.abs(new[rows, columns]) > _ROUNDING, values[0] * values[1] < 0, *too_close]
    return np.concatenate(faults).sum() < 0.5


def _raised(block: FlagBlock, rows: Floats, is_negative: Floats, powers: Floats) -> tuple[Floats, Floats]:
    """Each row's slopes from its nearest axis, raised to that axis's `powers`, and the log of the Jacobian.

    The earlier rows are first reflected onto their own axes, which leaves it a free point on a sphere.
    """
    sides, unused = np.stack([1.0 - is_negative, is_negative]), np.ones(block.size)
    found, back, gain = [], np.eye(block.size), rows[0, 0] * 0
    for stage in range(block.vectors):
        row, rows = rows[0], rows[1:]
        spheres = (sides if stage < block.depth else sides[:1] + sides[1:]) * unused
        old = row * spheres
        nearest = np.stack([sorting(-np.abs(each))[0] for each in old])
        largest, others, power = np.vecdot(old, nearest)[:, None], spheres - nearest, nearest @ powers
        slopes = old / largest
        growth = (power - 1) * np.log(np.abs(slopes) + (1.0 - others))
        raised = slopes * np.exp(growth)
        shrink = length(slopes) / length(raised)
        gain = gain + (np.log(power) * others + growth + np.log(shrink) * spheres).sum()
        found.append((row + (raised * (largest * shrink) - old).sum(axis=0)) @ back)
        there, home = (unit(unit(each) + nearest) for each in (slopes, raised))
        rows, back = rows - 2 * (rows @ there.T) @ there, back - 2 * home.T @ (home @ back)
        unused = unused - nearest.sum(axis=0)
    return np.stack(found), gain
