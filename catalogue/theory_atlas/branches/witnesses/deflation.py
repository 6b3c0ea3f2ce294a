"""A rational point beside a sample, where the blocks are M + s K and the M^-1 form a linear space.

The masses of a block are the roots of det(1 + s K W), with W = M^-1. A pole is lost just where K or W has a
null vector, and the rest are those of both with that direction taken out. Once such vectors are rounded, all
the conditions are linear in K and in W.
"""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.cells.nearby import rational_solution_near
from theory_atlas.algebra.polynomials.basics import Poly, echelon, in_ring, linear_form, ring
from theory_atlas.algebra.polynomials.equations import Floats, Polynomial
from theory_atlas.algebra.polynomials.numbers import whole_multiple
from theory_atlas.spectra.dimensions import mass_dimensions
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import combined
from theory_atlas.wave.fixing import fixed_gauge

_HEIGHTS = (50, 1000, 20_000)
"""The size of the largest entries when others are rounded. Small ones stray further, and are shorter."""
_LARGEST = 10**280
"""The residues at a larger point may be outside the range of doubles."""
_NULL = 1e-8
_ORDERS = 30
"""Of rounding the vectors. The last ones cannot move, and some orders leave them irrational."""

Exact = NDArray[np.object_]


def deflated_points(theory: Theory, counts: Sequence[int], sample: Floats) -> Iterator[tuple[int, ...]]:
    """They have no more than so many poles in each sector."""
    dimensions = np.array(mass_dimensions(theory) or [0] * len(sample))
    is_mass, blocks = dimensions == dimensions.max(), gauge_fixed_blocks(theory)
    masses, kinetic = [each[is_mass] for each in blocks], [each[~is_mass] for each in blocks]
    if len(set(dimensions)) != 2 or not (inverses := inverse_space(masses)):
        return
    near = _flat([np.linalg.inv(np.tensordot(sample[is_mass], x.astype(float), 1))[None] for x in masses])[0]
    starts = sample[~is_mass], np.linalg.lstsq(_flat(inverses).astype(float).T, near)[0]
    floats = (np.tensordot(starts[0], each.astype(float), 1) for each in kinetic)
    ranks = [np.linalg.matrix_rank(each, _NULL * np.abs(starts[0]).max()) for each in floats]
    for attempt, height in product(range(_ORDERS), _HEIGHTS):
        system = _System(starts, sum(each[0].size for each in blocks) // 2, height)
        for sector in zip(kinetic, inverses, counts, strict=True):
            system.add(*sector)
        with suppress(ZeroDivisionError):
            if found := system.solution(attempt):
                own, wanted = (
                    found[: len(starts[0])],
                    _inverted(inverses, found[len(starts[0]) : len(sample)]),
                )
                # Rounding can lower the rank of a K, and so land on another piece.
                if ranks != [len(echelon(combined([own], each)[0].tolist())) for each in kinetic]:
                    continue
                solved = [row[-1] for _, row in echelon([*zip(*_flat(masses), wanted, strict=True)])]
                point = _joined(sample, {True: solved, False: own}, is_mass)
                yield from [point] * (max(map(abs, point)) < _LARGEST)


def _joined(sample: Floats, parts: dict[bool, list[fmpq]], is_mass: NDArray[np.bool_]) -> tuple[int, ...]:
    """The masses and the other couplings scale separately. They take about the sample's proportion."""
    whole = {kind: np.array(whole_multiple(part), dtype=object) for kind, part in parts.items()}
    sizes = {kind: max(abs(whole[kind])) / Fraction(abs(sample[is_mass == kind]).max()) for kind in parts}
    point = np.zeros(len(sample), dtype=object)
    for kind, size in sizes.items():
        point[is_mass == kind] = whole[kind] * round(max(sizes.values()) / size)
    return tuple(point)


def gauge_fixed_blocks(theory: Theory) -> list[Exact]:
    """For each sector, the matrix of each coupling at s = 1, with the gauge fixed."""
    found = []
    for fixed in map(fixed_gauge, wave_operator(theory, irreducible=True).sectors):
        kept = [state for state in range(fixed.block.size) if state not in fixed.modes]
        found.append(fixed.block.array(len(theory.couplings)).sum(axis=1)[:, kept][:, :, kept])
    return found


def inverse_space(masses: Sequence[Exact]) -> list[Exact] | None:
    """A basis, in the same form, if the inverses span no more dimensions than the matrices."""
    draw, count = random.Random(0), len(masses[0])
    try:
        rows = echelon(
            [_inverted(masses, [draw.randrange(2**20) for _ in range(count)]) for _ in range(count + 1)]
        )
    except ZeroDivisionError:
        return None
    parts = np.split(np.array([row for _, row in rows]), np.cumsum([x[0].size for x in masses])[:-1], axis=1)
    return [x.reshape(y.shape) for x, y in zip(parts, masses, strict=True)] if len(rows) == count else None


def _inverted(blocks: Sequence[Exact], values: Sequence[int | fmpq]) -> list[fmpq]:
    matrices = (np.tensordot(np.array(values, dtype=object), each, 1).tolist() for each in blocks)
    return [entry for matrix in matrices for entry in fmpq_mat(matrix).inv().entries()]


def _flat(blocks: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([each.reshape(len(each), -1) for each in blocks], axis=1)


class _System:
    """Equations in the coordinates of K and of W, and then in the null vectors."""

    def __init__(self, starts: Sequence[Floats], spare: int, height: int) -> None:
        self._start = [value * height / abs(each).max() for each in starts for value in each]
        self._height = height
        self._couplings, self._equations = len(self._start), list[Poly]()
        self._ring = ring(self._couplings + spare)

    def add(self, kinetic: Exact, inverse: Exact, poles: int) -> None:
        """One sector."""
        # The null vectors that K has at all couplings need no variables.
        span = np.array([row for _, row in echelon(np.concatenate(kinetic).tolist())]).reshape(
            -1, len(kinetic[0])
        )
        pivots = [list(map(bool, row)).index(True) for row in span]
        pair = [
            self._matrix(kinetic[:, pivots][:, :, pivots], 0),
            self._matrix(span @ inverse @ span.T, len(kinetic)),
        ]
        while len(pair[0]) > poles:
            factored = [np.linalg.svd(self._floats(each)) for each in pair]
            side = int(np.argmin([each.S[-1] for each in factored]))
            near = factored[side].Vh[-1]
            pivot = int(np.abs(near).argmax())
            rest = [n for n in range(len(near)) if n != pivot]
            vector = {n: self._variable(near[n] / near[pivot]) for n in rest}
            own, other = pair[side], pair[1 - side]
            self._equations += [row[pivot] + sum(row[n] * vector[n] for n in rest) for row in own]
            other = [[row[n] - vector[n] * row[pivot] for n in rest] for row in other]
            pair[1 - side] = [
                [x - vector[n] * y for x, y in zip(other[n], other[pivot], strict=True)] for n in rest
            ]
            pair[side] = [[own[i][j] for j in rest] for i in rest]

    def solution(self, attempt: int) -> list[fmpq] | None:
        size = len(self._start)
        equations = [in_ring(each, size) for each in self._equations]
        order = list(range(self._couplings, size))
        if attempt:
            random.Random(attempt).shuffle(order)
        return rational_solution_near(equations, np.array(self._start), order)

    def _matrix(self, matrices: Exact, first: int) -> list[list[Poly]]:
        return [[linear_form(self._ring, [0] * first + list(entry)) for entry in row] for row in matrices.T]

    def _floats(self, matrix: list[list[Poly]]) -> Floats:
        point = np.zeros((1, self._ring.nvars()))
        point[0, : len(self._start)] = self._start
        return np.array([[Polynomial(entry)(point)[0] for entry in row] for row in matrix])

    def _variable(self, value: float) -> Poly:
        self._start.append(value * self._height)
        return self._ring.gen(len(self._start) - 1) / self._height
