"""A solved cell of couplings and flags: its points modulo a prime, and its rational map in floating point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import fmpq_mat

from theory_atlas.algebra.cells.cell import Cell
from theory_atlas.algebra.cells.modular import GenericPoints
from theory_atlas.algebra.cells.solving import narrow
from theory_atlas.algebra.polynomials.basics import Budget, Poly, gradings, powers_of, ring
from theory_atlas.algebra.polynomials.equations import Floats, Polynomial
from theory_atlas.numerics.roots import companion_roots
from theory_atlas.wave.characteristic import generic_point

Kernels = tuple[int, ...]
"""For each block, how many poles it loses by the rank of K. It loses the others along a flag."""


@dataclass(frozen=True, eq=False)
class FlagCell:
    """A cell whose first variables are entries of the blocks, and whose others are the flags' parameters."""

    cell: Cell
    to_couplings: fmpq_mat
    kernels: Kernels

    @cached_property
    def points(self) -> GenericPoints:
        """They give the entries."""
        return GenericPoints(self.cell, fmpq_mat(np.eye(*self._shape, dtype=int).tolist()))

    @cached_property
    def grades(self) -> list[list[int]]:
        """Scaling the entries by each row, as powers, keeps it."""
        return [row[: self._shape[0]] for row in gradings(self.cell.equations, self._shape[1])]

    @cached_property
    def codimension(self) -> int:
        """Of its image in the couplings."""
        return self.points.image_codimension(self.cell.equations)

    def satisfies(self, polynomial: Poly) -> bool:
        """Whether a polynomial in the entries vanishes on all of it, decided exactly."""
        return self.cell.satisfies(polynomial.project_to_context(ring(self._shape[1])))

    def has_image_of(self, other: "FlagCell", budget: Budget) -> bool:
        """Whether it has a flag for a generic point of the other. A true answer needs a rational one."""
        if other.cell.remaining:
            return False
        point = generic_point(self._shape[1])
        for step in reversed(other.cell.steps):
            point[step.variable] = step.numerator(*point) / step.denominator(*point)
        pinned = [
            x - value for x, value in zip(ring(len(point)).gens(), point[: self._shape[0]], strict=False)
        ]
        return bool(narrow(replace(self.cell, spare=len(point)), pinned, budget))

    @np.errstate(all="ignore")
    def drawn(self, generator: np.random.Generator, count: int) -> Floats:
        """Up to `count` unit couplings on it, far from uniform."""
        shape = count, self._shape[1]
        points = self._solved(generator.normal(size=shape) * generator.lognormal(0, 0.5, shape), generator)
        couplings = points @ self._float_map
        couplings /= np.linalg.norm(couplings, axis=1, keepdims=True)
        return couplings[np.isfinite(couplings).all(axis=1)]

    def _solved(self, points: Floats, generator: np.random.Generator) -> Floats:
        for variable, powers in self._roots:
            roots = companion_roots(np.stack([each(points) for each in powers], axis=1))
            root = roots[np.arange(len(points)), generator.integers(roots.shape[1], size=len(points))]
            points[:, variable] = np.where(root.imag == 0, root.real, np.nan)
        for variable, numerator, denominator in self._steps:
            points[:, variable] = numerator(points) / denominator(points)
        return points

    @cached_property
    def _roots(self) -> list[tuple[int, list[Polynomial]]]:
        """The remaining equation, if any, by the powers of a variable of lowest degree."""
        lowest = (min((n, v) for v, n in enumerate(each.degrees()) if n)[1] for each in self.cell.remaining)
        pairs = zip(lowest, self.cell.remaining, strict=True)
        return [(variable, list(map(Polynomial, powers_of(each, variable)))) for variable, each in pairs]

    @cached_property
    def _steps(self) -> list[tuple[int, Polynomial, Polynomial]]:
        return [
            (s.variable, Polynomial(s.numerator), Polynomial(s.denominator)) for s in self.cell.steps[::-1]
        ]

    @cached_property
    def _float_map(self) -> Floats:
        return np.array(self.to_couplings.tolist(), dtype=float).T

    @property
    def _shape(self) -> tuple[int, int]:
        return self.to_couplings.nrows(), self.to_couplings.ncols()
