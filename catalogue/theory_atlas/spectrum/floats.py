"""Floating-point helpers that work alike on NumPy and JAX arrays, with any leading batch axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory_atlas.wave.operator import WaveOperator

Array = Any
"""A NumPy array, a JAX array or a JAX tracer."""

ROUNDING = 1e-14
"""A generous bound on the relative rounding error of a short sum of products."""

TOLERANCE = 1e-4
"""A quantity whose relative error could exceed this is in doubt."""


class Verdict(NamedTuple):
    """`margins` are positive exactly where the modes are healthy, and pass through zero or infinity."""

    margins: Array
    doubtful: Array


class Poles(NamedTuple):
    """The last axis of `mass_squared` and `residue`, which are complex, runs over the poles."""

    mass_squared: Array
    residue: Array
    doubtful: Array


@dataclass(frozen=True, eq=False)
class Products:
    """Products of some of the numbers along a last axis. A row of `members` is padded with -1."""

    members: NDArray[np.int64]

    @classmethod
    def of(cls, members: Sequence[Sequence[int]]) -> "Products":
        table = np.full((len(members), max([1, *map(len, members)])), -1)
        for row, chosen in zip(table, members, strict=True):
            row[: len(chosen)] = chosen
        return cls(table)

    def __call__(self, numbers: Array) -> Array:
        xp = numbers.__array_namespace__()
        padded = xp.concatenate([numbers, xp.ones((*numbers.shape[:-1], 1))], axis=-1)
        first, *others = (padded[..., column] for column in self.members.T % padded.shape[-1])
        for other in others:
            first = first * other
        return first


def monomial_powers(wave: WaveOperator) -> NDArray[np.int64]:
    """The power of each coupling in each monomial."""
    powers = [[dict(monomial).get(name, 0) for name in wave.couplings] for monomial in wave.monomials]
    return np.array(powers, dtype=np.int64).reshape(len(wave.monomials), len(wave.couplings))


def float_monomials(wave: WaveOperator, points: Array) -> Array:
    if wave.is_linear:
        return points
    xp = points.__array_namespace__()
    return xp.prod(points[..., None, :] ** monomial_powers(wave).astype(float), axis=-1)


def balance(sizes: Array) -> Array:
    """Scales w that bring the largest entry in each row of w_i sizes_ij w_j near to 1."""
    xp = sizes.__array_namespace__()
    scales = xp.ones(sizes.shape[:-1])
    for _ in range(4):
        largest = scales * xp.max(sizes * scales[..., None, :], axis=-1)
        scales = scales / xp.sqrt(xp.where(largest > 0, largest, 1.0))
    return scales


def finite_or(matrices: Array, replacement: Array) -> tuple[Array, Array]:
    """Matrices that LAPACK can take, and where they had to be replaced."""
    xp = matrices.__array_namespace__()
    broken = ~xp.all(xp.isfinite(matrices), axis=(-2, -1))
    return xp.where(broken[..., None, None], replacement, matrices), broken
