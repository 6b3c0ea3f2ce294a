"""The propagator at a point: exact inverses of polynomial matrices, and their series at large κ."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly
from numpy.typing import NDArray

from theory_atlas.errors import InputError
from theory_atlas.loops.forms import Form
from theory_atlas.loops.precision import ZERO, Precision, largest, rationals
from theory_atlas.loops.states import Multiplet
from theory_atlas.wave.operator import sector_label

Polynomials = NDArray[np.object_]
Channel = tuple[int, ...]
"""Multiplets that the free action mixes."""

Pair = tuple[int, int]
"""Two multiplets of a channel, the lower number first."""


class GaugeSymmetryError(InputError):
    """There is no propagator."""


@dataclass(frozen=True, eq=False)
class Inverse:
    """One channel's propagator is adjugate / determinant."""

    channel: Channel
    adjugate: Polynomials
    determinant: fmpq_poly


class Propagator:
    def __init__(self, inverses: Sequence[Inverse]) -> None:
        self.inverses = inverses
        self._ratios = {
            (inverse.channel[i], inverse.channel[j]): (inverse.adjugate[i, j], inverse.determinant)
            for inverse in inverses
            for i, j in combinations_with_replacement(range(len(inverse.channel)), 2)
            if inverse.adjugate[i, j]
        }
        self.leading_powers: dict[Pair, int] = {
            pair: top.degree() - bottom.degree() for pair, (top, bottom) in self._ratios.items()
        }

    def series(self, pair: Pair, powers: range) -> list[fmpq]:
        """The coefficients of these falling powers of κ in one entry."""
        if pair not in self._ratios or not powers:
            return [ZERO] * len(powers)
        top, bottom = self._ratios[pair]
        shift = max(0, -powers[-1])
        quotient = top.left_shift(shift) // bottom
        return [quotient[power + shift] for power in powers]


def channels(states: Sequence[Multiplet], forms: Iterable[Form]) -> tuple[Channel, ...]:
    groups = [{number} for number in range(len(states))]
    for row, column, _ in (place for form in forms for place in form):
        if column not in groups[row]:
            joined = groups[row] | groups[column]
            for number in joined:
                groups[number] = joined
    return tuple(tuple(sorted(group)) for number, group in enumerate(groups) if number == min(group))


def channel_matrix(form: Form, channel: Channel) -> Polynomials:
    matrix = np.empty((len(channel), len(channel)), dtype=object)
    matrix.fill(fmpq_poly())
    for (row, column, power), value in form.items():
        if row in channel and column in channel:
            i, j, term = channel.index(row), channel.index(column), fmpq_poly([value]).left_shift(power)
            matrix[i, j] += term
            if i != j:
                matrix[j, i] += term * (-1) ** power
    return matrix


def propagator(
    states: Sequence[Multiplet], mixed: Sequence[Channel], form: Form, precision: Precision
) -> Propagator:
    """GaugeSymmetryError if the form is singular at every momentum."""
    inverses, singular = [], []
    for channel in mixed:
        adjugate, determinant = _inverted(channel_matrix(form, channel))
        if not determinant:
            parities = {states[number].parity for number in channel}
            singular.append(
                sector_label(states[channel[0]].spin, parities.pop() if len(parities) == 1 else None)
            )
            continue
        if precision.bits:
            scale = largest(value for entry in adjugate.ravel().tolist() for value in entry.coeffs())
            for place, entry in np.ndenumerate(adjugate):
                adjugate[place] = _cleaned(entry, scale, precision)
            determinant = _cleaned(determinant, largest(determinant.coeffs()), precision)
        inverses.append(Inverse(channel, adjugate, determinant))
    if singular:
        sectors = " and ".join(sorted(set(singular)))
        raise GaugeSymmetryError(
            f"there is an unfixed gauge symmetry at this point, in sector {sectors}, "
            "so the propagator does not exist. Add a gauge-fixing term or a mass term to the Lagrangian"
        )
    return Propagator(inverses)


def _cleaned(polynomial: Any, scale: fmpq, precision: Precision) -> fmpq_poly:
    return fmpq_poly(precision.clean(rationals(polynomial.coeffs()), scale).tolist())


def _inverted(matrix: Polynomials) -> tuple[Polynomials, fmpq_poly]:
    """The adjugate and determinant, up to one common sign, by fraction-free Gauss-Jordan elimination."""
    size, previous = len(matrix), fmpq_poly([1])
    rows = [[*row, *(fmpq_poly([int(i == j)]) for j in range(size))] for i, row in enumerate(matrix)]
    for k in range(size):
        found = next((i for i in range(k, size) if rows[i][k]), None)
        if found is None:
            return matrix, fmpq_poly()
        rows[k], rows[found] = rows[found], rows[k]
        pivot = rows[k]
        for i, row in enumerate(rows):
            if i != k:
                rows[i] = [(x * pivot[k] - y * row[k]) // previous for x, y in zip(row, pivot, strict=True)]
        previous = pivot[k]
    adjugate = np.empty((size, size), dtype=object)
    for i, j in np.ndindex(size, size):
        adjugate[i, j] = rows[i][size + j]
    return adjugate, previous
