"""Vertices between one gauge mode and some solutions of the linear equations, modulo a prime.

If one is not zero, no change of the transformation can save that symmetry. Every rank is checked against its
exact value, so the waves are the images of true ones, and a vertex that is not zero here is not zero. One
that vanishes at random momenta vanishes at all, but for a chance of about one in a million.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from flint import fmpz

from theory_atlas.actions.theory import Field, Monomial
from theory_atlas.algebra.polynomials.residues import matrix_of
from theory_atlas.spectra.consistency.shells import Shell
from theory_atlas.wave.build import sector_tensors, wave_operator
from theory_atlas.wave.components import METRIC, component_basis
from theory_atlas.wave.field_equations import FieldEquations, field_starts
from theory_atlas.wave.subspaces import Integers

Wave = tuple[Shell, int | None]
"""A shell, and its k^2 modulo the prime."""


class UnluckyError(Exception):
    """The prime, or a momentum drawn at random, is a special one."""


class Vertices(NamedTuple):
    """For each sector, and each product of couplings, the value on each gauge mode. That mode is at rest."""

    momenta: list[list[int]]
    values: dict[str, dict[Monomial, Integers]]


class Obstructions:
    """`gauge` has the exact number of generators in each sector."""

    def __init__(self, equations: FieldEquations, gauge: dict[str, int]) -> None:
        self.equations, self._gauge, self.prime = equations, gauge, equations.prime
        self._draw, fields = np.random.default_rng(self.prime), equations.theory.fields
        self._basis = self._embedded([(field, x) for field in fields for x in component_basis(field)])
        self._sectors = {
            sector.label: (2 * sector.spin + 1, self._embedded(sector_tensors(fields, sector)))
            for sector in wave_operator(equations.theory).sectors
            if sector.label in gauge
        }

    def vertices(self, waves: Sequence[Wave]) -> Vertices:
        """Of two solutions, or of three. For three, the cubic vertices must all vanish."""
        prime, single = self.prime, self._momenta([square for _, square in waves])
        momenta = (np.arange(2 ** len(waves))[:, None] >> np.arange(len(waves)) & 1) @ single % prime
        parts = np.zeros((len(momenta), self.equations.size), dtype=np.int64)
        for n, (shell, _) in enumerate(waves):
            parts[1 << n] = self._mixed(self._operator(single[n]), shell.solutions) @ self._basis % prime
        for first, second in combinations((1, 2, 4), 2) if len(waves) == 3 else ():
            rows = [0, first, second, first | second]
            source = sum(self.equations.sources(parts[rows], momenta[rows]).values(), 0 * parts[0])
            parts[first | second] = self._response(momenta[first | second], source % prime)
        return Vertices(
            single.tolist(), self._on_gauge_modes(self.equations.sources(parts, momenta), -momenta[-1])
        )

    def polynomial_vertices(self, degree: int, solutions: int) -> Vertices:
        """Of a solution that is a polynomial of this degree in q·x, and a pure gauge wave.

        It is the coefficient of ε^degree in u(ε) exp(ε q·x), for a series u that solves the linear equations
        through that power. There are so many `solutions`. Constant curvature is one in R^2 gravity.
        """
        prime, line, rest = self.prime, self._random(4), self._random(4) * np.eye(4, dtype=np.int64)[0]
        nodes = range(2 * degree + self.equations.derivatives + 1)
        powers = np.array([[pow(x, n, prime) for n in nodes] for x in nodes])
        interpolation = np.array([list(map(int, row)) for row in matrix_of(powers, prime).inv().tolist()])

        def solved(momenta: Integers, dimension: int) -> Integers:
            """A random series that solves the equations along a line of momenta, at each node."""
            series = (
                np.tensordot(interpolation[: degree + 1], [self._operator(x) for x in momenta], 1) % prime
            )
            toeplitz = np.block(
                [[series[max(i - j, 0)] * (i >= j) for j in range(degree + 1)] for i in range(degree + 1)]
            )
            found = self._mixed(toeplitz, dimension).reshape(degree + 1, -1)
            return powers[:, : degree + 1] @ found % prime @ self._basis % prime

        small = np.outer(nodes, line)
        momenta = np.stack([0 * small, small, -rest - small, 0 * small - rest], axis=1) % prime
        first, second = (
            solved(momenta[:, 1], solutions),
            solved(momenta[:, 2], (degree + 1) * sum(self._gauge.values())),
        )
        found = list(
            map(self.equations.sources, np.stack([0 * first, first, second, 0 * first], axis=1), momenta)
        )
        sources = {key: interpolation[degree] @ [each[key] for each in found] % prime for key in found[0]}
        return Vertices([line.tolist(), momenta[0, 2].tolist()], self._on_gauge_modes(sources, rest))

    def _on_gauge_modes(
        self, sources: dict[Monomial, Integers], momentum: Integers
    ) -> dict[str, dict[Monomial, Integers]]:
        """Those with J_z = 0 stand for all, since the other waves point anywhere."""
        operator, values = self._basis @ self.equations.operator(momentum), {}
        for label, (members, states) in self._sectors.items():
            modes = self._kernel(operator @ states.T, self._gauge[label] // members) @ states % self.prime
            values[label] = {monomial: modes @ source % self.prime for monomial, source in sources.items()}
        return values

    def _random(self, count: int) -> Integers:
        return self._draw.integers(1, self.prime, count)

    def _mixed(self, matrix: Integers, dimension: int) -> Integers:
        """A random vector of its kernel."""
        return self._random(dimension) @ self._kernel(matrix, dimension) % self.prime

    def _momenta(self, squares: Sequence[int | None]) -> Integers:
        """Random ones on these shells, reflected so that their sum is at rest. For exp(κ·x), κ^2 = -k^2."""
        prime = self.prime
        while True:
            rows = []
            for square in squares:
                plus, minus, x, y = self._random(4).tolist()
                minus = minus if square is None else (x * x + y * y - square) * pow(4 * plus, -1, prime)
                rows.append([(plus + minus) % prime, x, y, (plus - minus) % prime])
            momenta = np.array(rows)
            normal = momenta.sum(axis=0) % prime
            if pow(total := int(normal * METRIC @ normal) % prime, prime // 2, prime) == 1:
                normal[0] -= int(fmpz(total).sqrtmod(prime))
                if length := int(normal * METRIC @ normal) % prime:
                    shares = momenta * METRIC @ normal % prime * 2 * pow(length, -1, prime) % prime
                    return (momenta - np.outer(shares, normal)) % prime

    def _operator(self, momentum: Integers) -> Integers:
        basis = self._basis.astype(float)  # Its entries are small, so doubles are exact, and far quicker.
        return (basis @ self.equations.operator(momentum) @ basis.T).astype(np.int64) % self.prime

    def _response(self, momentum: Integers, source: Integers) -> Integers:
        """A field that cancels this source in the linear equations. Its gauge changes no vertex."""
        matrix = np.column_stack([self._operator(momentum), self._basis @ source])
        solutions = self._kernel(matrix, sum(self._gauge.values()) + 1)
        if not (sourced := solutions[solutions[:, -1] != 0]).size:
            raise UnluckyError
        return (
            sourced[0, :-1] * pow(int(sourced[0, -1]), -1, self.prime) % self.prime @ self._basis % self.prime
        )

    def _kernel(self, matrix: Integers, dimension: int) -> Integers:
        """As rows."""
        columns, nullity = matrix_of(matrix, self.prime).nullspace()
        if nullity != dimension:
            raise UnluckyError
        size = matrix.shape[1]
        return np.array(
            [[int(columns[row, n]) for row in range(size)] for n in range(nullity)], dtype=np.int64
        )

    def _embedded(self, tensors: Sequence[tuple[Field, Integers]]) -> Integers:
        fields = self.equations.theory.fields
        starts, rows = field_starts(fields), np.zeros((len(tensors), self.equations.size), dtype=np.int64)
        for row, (field, tensor) in zip(rows, tensors, strict=True):
            row[starts[fields.index(field)] :][: tensor.size] = tensor.ravel()
        return rows
