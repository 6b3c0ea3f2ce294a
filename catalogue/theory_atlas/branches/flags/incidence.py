"""The solutions of a large theory, solved together with the flags that make its blocks lose their poles.

Elimination in the couplings alone soon grows past any budget. With the flags of `pencils.py` as further
variables every condition is linear in the couplings, and the same case analysis stays short.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, permutations

import numpy as np
from flint import fmpq, fmpq_mat

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.cells.cell import Cell
from theory_atlas.algebra.cells.solving import narrow
from theory_atlas.algebra.polynomials.basics import Budget, Poly, distinct, factors, linear_form, ring
from theory_atlas.algebra.polynomials.minors import Matrix, determinant
from theory_atlas.branches.flags.flag_cells import FlagCell, Kernels
from theory_atlas.wave.blocks import unmixed
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import combined, entry_coordinates, pencil_of
from theory_atlas.wave.redefinitions import coupling_generators, field_generators

_Vector = dict[int, Poly]


@dataclass(frozen=True, eq=False)
class _Block:
    """M + zK, which must lose `lost` poles. Any redefinition may mix the states of one of `groups`."""

    masses: Matrix
    kinetics: Matrix
    lost: int
    groups: list[int]
    start: int
    """The variable of its first parameter."""
    is_symmetric: bool

    def codimension(self, kernel: int) -> int:
        """Among all such pencils. No component has more, by Krull's height theorem."""
        return self.lost + kernel * (kernel - 1) // 2

    def cases(self, kernel: int) -> Iterator[tuple[int, list[Poly]]]:
        """For each Schubert cell of flags, the number of its parameters and the conditions."""
        size, depth = len(self.masses), (self.lost - kernel) // 2
        symmetric_steps = [*[1] * depth, kernel, size - self.lost, *[1] * depth]
        steps = (
            symmetric_steps if self.is_symmetric else [kernel, *[1] * (self.lost - kernel), size - self.lost]
        )
        ends = [sum(steps[: level + 1]) for level, step in enumerate(steps) for _ in range(step)]
        parameters = self.masses[0][0].context().gens()[self.start :]
        for pivots in filter(partial(self._is_needed, ends), permutations(range(size))):
            supply, vectors = iter(parameters), [{pivot: self.masses[0][0] ** 0} for pivot in pivots]
            for vector, pivot, end in zip(vectors, pivots, ends, strict=True):
                vector |= {row: next(supply) for row in pivots[end:] if row > pivot}
            conditions = (
                self._null(vectors, depth) if self.is_symmetric else self._triangular(vectors, kernel, supply)
            )
            yield len(parameters) - len(list(supply)), conditions

    def _is_needed(self, ends: Sequence[int], pivots: Sequence[int]) -> bool:
        """Vectors with one end span one subspace in any order.

        A redefinition keeps each component, and a generic one puts the pivots of each group in order.
        """
        return all(
            pivots[i] < pivots[j] or (ends[i] != ends[j] and self.groups[pivots[i]] != self.groups[pivots[j]])
            for i, j in combinations(range(len(pivots)), 2)
        )

    def _null(self, flag: list[_Vector], depth: int) -> list[Poly]:
        """K kills each null vector, and then a kernel, among the vectors M-orthogonal to the earlier ones."""

        def paired(matrix: Matrix, left: _Vector, others: list[_Vector]) -> list[Poly]:
            image = _applied(matrix, left)
            return image if len(others) == len(flag) else [_applied([image], right)[0] for right in others]

        conditions = []
        for index, vector in enumerate(flag[: self.lost - depth]):
            start = min(index, depth)
            conditions += paired(self.kinetics, vector, flag[start : len(flag) - start])
            conditions += paired(self.masses, vector, flag[index : -index - 1]) * (index < depth)
        return conditions

    def _triangular(self, flag: list[_Vector], kernel: int, supply: Iterator[Poly]) -> list[Poly]:
        """K kills a kernel, and takes each further vector to M times a sum of the earlier ones."""
        conditions = []
        for index, vector in enumerate(flag[: self.lost]):
            image = _applied(self.kinetics, vector)
            for earlier, weight in zip(flag[: index * (index >= kernel)], supply, strict=False):
                image = [x - weight * y for x, y in zip(image, _applied(self.masses, earlier), strict=True)]
            conditions += image
        return conditions


def _applied(matrix: Matrix, vector: _Vector) -> list[Poly]:
    return [sum(row[state] * value for state, value in vector.items()) for row in matrix]


class Incidence:
    """For a theory whose blocks are all M + zK with an invertible M, with `counts` poles wanted in each."""

    def __init__(self, theory: Theory, counts: Sequence[int]) -> None:
        wave, count = wave_operator(theory, irreducible=True), len(theory.couplings)
        symmetric = [len({state.odd_rank for state in sector.states}) == 1 for sector in wave.sectors]
        sizes = [
            s.size * (s.size - 1) // (1 + is_symmetric)
            for s, is_symmetric in zip(wave.sectors, symmetric, strict=True)
        ]
        rows = [[*row, *[fmpq(0)] * sum(sizes)] for row in entry_coordinates(wave).inv().tolist()]
        self._to_couplings, context = fmpq_mat(rows), ring(count + sum(sizes))
        is_even = not any(len(term.epsilons) % 2 for term in theory.terms)
        is_general = is_even and len(coupling_generators(theory)) == len(field_generators(theory))
        self.blocks: list[_Block] = []
        starts = np.cumsum([count, *sizes])
        for sector, poles, start, is_symmetric in zip(wave.sectors, counts, starts, symmetric, strict=False):
            pencil = combined(np.array(rows).T, pencil_of(sector, count))
            firsts, seconds = np.nonzero(sector.coefficients[:, 0].astype(bool).any(axis=0) & is_general)
            mixed = unmixed(sector.size, zip(firsts.tolist(), seconds.tolist(), strict=True))
            order = [state for group in mixed for state in group]
            masses, kinetics = (
                [[linear_form(context, pencil[:, power, i, j]) for j in order] for i in order]
                for power in (0, 1)
            )
            groups = [number for number, group in enumerate(mixed) for _ in group]
            self.blocks.append(
                _Block(masses, kinetics, sector.size - poles, groups, int(start), is_symmetric)
            )
        self._nonzero = tuple(
            distinct(f for block in self.blocks for f in factors(determinant(block.masses)))
        )

    def cells(self, kernels: Kernels, budget: Budget) -> list[FlagCell]:
        """Some hold a dense part of each component of the couplings that have such flags."""
        most = sum(block.codimension(kernel) for block, kernel in zip(self.blocks, kernels, strict=True))
        cells = [Cell(nonzero=self._nonzero, spare=most)]
        for block, kernel in sorted(zip(self.blocks, kernels, strict=True), key=lambda pair: pair[0].lost):
            cases = list(block.cases(kernel))
            cells = [
                found
                for cell in cells
                for parameters, conditions in cases
                for found in narrow(replace(cell, spare=cell.spare + parameters), conditions, budget)
            ]
        flagged = (FlagCell(cell, self._to_couplings, kernels) for cell in cells)
        return sorted(
            (each for each in flagged if each.codimension <= most), key=lambda each: each.codimension
        )
