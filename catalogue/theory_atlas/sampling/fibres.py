"""The point that noise picks and the area that it stands for, for one point of a `Batched` function.

Given the masses and the flags, the kinetic terms lie in a linear space, the fibre. The area is the delta
functions of K's zeros, times the determinant along the angles of those that fix them, times the volume of
the gradients of the others.
"""

from typing import NamedTuple

import numpy as np

from theory_atlas.algebra.batching.decompositions import inverted, length, orthonormalised, unit
from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.flag_blocks import Flag
from theory_atlas.sampling.flag_layout import FlagLayout

_SINGULAR = 1e-10
"""An M this close to singular, or conditions this close to dependent, leave only rounding in the area."""
_LOG_RATIO = (0.7, 0.7)
"""Mean and spread of the log of the kinetic terms' length over the masses', in a first guess."""


class Fibre(NamedTuple):
    masses: Floats
    """Of unit length."""
    flags: list[Flag]
    basis: Floats
    """Orthonormal rows of kinetic terms."""
    amounts: Floats
    """Of each row."""
    independence: Floats
    """How far each of the conditions on the amounts is from depending on the earlier ones."""
    stretches: Floats
    """Their product is the volume in the kinetic terms of a unit volume in the amounts."""

    @classmethod
    def picked(cls, layout: FlagLayout, noise: Floats) -> "Fibre":
        masses = unit(noise[layout.mass_noise])
        flags = [b.picked(masses, noise[at]) for b, at in zip(layout.blocks, layout.flag_noise, strict=True)]
        allowed = np.zeros_like(noise, shape=(layout.amount_parts[-1].stop, len(layout.weights)))
        parts = [
            *(b.allowed(flag) for b, flag in zip(layout.blocks, flags, strict=True)),
            np.eye(layout.loose),
        ]
        for own, entries, part in zip(layout.amount_parts, layout.entry_parts, parts, strict=True):
            allowed[own, entries] = part
        conditions, triangle = orthonormalised(layout.relations @ allowed.T)
        rows = np.random.default_rng(0).normal(size=(layout.fibre, len(allowed)))
        for _ in range(2):  # Once leaves rounding that would take the point off its piece.
            rows = orthonormalised(rows - rows @ conditions.T @ conditions)[0]
        basis, stretch = orthonormalised(rows @ allowed @ layout.from_entries.T)
        amounts = inverted(stretch)[0] @ rows
        return cls(masses, flags, basis, amounts, np.diagonal(triangle), np.diagonal(stretch))


def weighted_point(layout: FlagLayout, noise: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The log of its importance weight, up to a constant, and the point, its normals and `independence`.

    The weight is NaN or has no finite log where there is no point.
    """
    fibre = Fibre.picked(layout, noise)
    ratio = np.exp(_LOG_RATIO[0] + _LOG_RATIO[1] * noise[-1])
    inside, radius = ratio * unit(fibre.basis @ noise[layout.kinetic_noise]), np.sqrt(1 + ratio * ratio)
    amounts = inside @ fibre.amounts
    blocks = zip(layout.blocks, fibre.flags, layout.amount_parts, strict=False)
    rows, pivots = zip(*(b.normals(flag, amounts[at]) for b, flag, at in blocks), strict=True)
    normals, triangle = orthonormalised(np.concatenate(rows))
    above = [*pivots, np.diagonal(triangle), np.stack([flag.density for flag in fibre.flags])]
    factors = np.concatenate([*above, 1 / np.concatenate([fibre.independence, fibre.stretches])])
    log_weight = np.log(np.abs(factors)).sum() + noise[-1] * noise[-1] / 2
    log_weight = log_weight + layout.fibre * np.log(ratio) - layout.dimension * np.log(radius)
    delicate = np.concatenate([fibre.independence, *(flag.mass_values for flag in fibre.flags)])
    log_weight = np.where((np.abs(delicate) < _SINGULAR).sum() > 0, -np.inf, log_weight)
    point = np.concatenate([fibre.masses, inside @ fibre.basis]) / radius
    return log_weight, point, normals, fibre.independence


def noise_behind(layout: FlagLayout, point: Floats, fresh: Floats) -> tuple[Floats]:
    """Fresh Gaussian noise, turned into a draw of it given that it picks this point."""
    masses, kinetics, noise = point[: layout.masses], point[layout.masses :], fresh.copy()
    noise[layout.mass_noise] = unit(masses) * length(fresh[layout.mass_noise])
    noise[-1] = (np.log(length(kinetics) / length(masses))[0] - _LOG_RATIO[0]) / _LOG_RATIO[1]
    for block, part in zip(layout.blocks, layout.flag_noise, strict=True):
        noise[part] = block.noise_behind(masses, kinetics, fresh[part]) if block.vectors else fresh[part]
    basis, own = Fibre.picked(layout, noise).basis, fresh[layout.kinetic_noise]
    inside = basis @ own
    noise[layout.kinetic_noise] = own + (unit(basis @ kinetics) * length(inside) - inside) @ basis
    return (noise,)
