"""A piece's equations as arrays, to be evaluated at many points at once."""

from collections.abc import Sequence
from functools import reduce
from operator import mul
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.equations import DeterminantSum, Floats, Polynomial
from theory_atlas.algebra.gauss_newton import apply
from theory_atlas.branches.pieces import Piece, Subspace
from theory_atlas.sampling import lanes


class Polynomials(NamedTuple):
    """Gradients only: a homogeneous polynomial's value follows from Euler's identity."""

    basis: Floats
    """Takes the variables to the free couplings, in which the polynomials are sparse."""
    monomials: NDArray[np.intp]
    """(factors, monomials): indices into the free couplings, with a 1 appended for lower degrees."""
    gradients: Floats
    """(equations, variables, monomials)."""
    in_free: Floats
    """The same by the free couplings, mostly zeros."""
    degrees: Floats

    def products(self, free: Floats) -> Floats:
        """The monomials' values."""
        padded = np.concatenate([free, np.ones((1, *free.shape[1:]))])
        return reduce(mul, (padded[factor] for factor in self.monomials))

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        jacobian = _contract(self.gradients, self.products(self.basis @ points))
        return apply(jacobian, points) / self.degrees[:, None], jacobian

    def values(self, points: Floats) -> Floats:
        return self.evaluate(points)[0]


class Determinants(NamedTuple):
    """Weighted sums of the determinants of matrices of one size."""

    matrices: Floats
    """(n, n, matrices, variables)."""
    weights: Floats
    """(equations, matrices)."""

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        size, _, count, _ = self.matrices.shape
        inverse, determinant = lanes.invert(_contract(self.matrices, points).reshape(size, size, -1))
        adjugate = (inverse * determinant).reshape(size * size, count, -1)
        slopes = self.matrices.transpose(2, 3, 1, 0).reshape(count, -1, size * size)
        gradients = slopes @ adjugate.transpose(1, 0, 2)
        return self.weights @ determinant.reshape(count, -1), np.tensordot(self.weights, gradients, 1)

    def values(self, points: Floats) -> Floats:
        return self.weights @ lanes.determinant(_contract(self.matrices, points))


class System(NamedTuple):
    """Homogeneous equations in orthonormal variables on a piece's span; points are (variables, lanes)."""

    parts: tuple[Polynomials | Determinants, ...]
    degrees: tuple[int, ...]
    basis: Floats
    """Takes the variables to the couplings."""

    def normals(self, couplings: Floats) -> Floats:
        """The gradients at rows of couplings, as (points, equations, couplings)."""
        return (self.basis @ self.evaluate(self.basis.T @ couplings.T)[1].T).mT

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """The values, and the Jacobian of shape (equations, variables, lanes)."""
        if len(self.parts) == 1:
            return self.parts[0].evaluate(points)
        values, jacobians = zip(*(part.evaluate(points) for part in self.parts), strict=True)
        return np.concatenate(values), np.concatenate(jacobians)

    def values(self, points: Floats) -> Floats:
        return np.concatenate([part.values(points) for part in self.parts])


def system_of(piece: Piece) -> System:
    span = piece.span
    polynomials = [equation for equation in piece.solving if isinstance(equation, Polynomial)]
    sums = [equation for equation in piece.solving if isinstance(equation, DeterminantSum)]
    sizes = sorted({equation.degree for equation in sums})
    parts: list[Polynomials | Determinants] = [_polynomials(polynomials, span)] if polynomials else []
    parts += [
        _determinants([equation for equation in sums if equation.degree == size], span) for size in sizes
    ]
    return System(
        tuple(parts), (*(p.degree for p in polynomials), *sorted(s.degree for s in sums)), span.basis
    )


def _polynomials(equations: Sequence[Polynomial], span: Subspace) -> Polynomials:
    free, basis = span.free, span.basis[span.free]
    width = max(equation.degree for equation in equations) - 1
    columns = {(index, *[len(free)] * (width - 1)): index for index in range(len(free))}
    entries = []
    for row, equation in enumerate(equations):
        for variable, coupling in enumerate(free):
            for value, factors in equation.derivatives[coupling].terms:
                monomial = (*map(free.index, factors), *[len(free)] * (width - len(factors)))
                entries.append((row, variable, columns.setdefault(monomial, len(columns)), float(value)))
    gradients = np.zeros((len(equations), len(free), len(columns)))
    for row, variable, column, number in entries:
        gradients[row, variable, column] = number
    degrees = np.array([float(equation.degree) for equation in equations])
    return Polynomials(basis, np.array(list(columns)).T, basis.T @ gradients, gradients, degrees)


def _determinants(equations: Sequence[DeterminantSum], span: Subspace) -> Determinants:
    matrices = list(dict.fromkeys(matrix for equation in equations for _, matrix in equation.terms))
    weights = np.zeros((len(equations), len(matrices)))
    for row, equation in enumerate(equations):
        for weight, matrix in equation.terms:
            weights[row, matrices.index(matrix)] = float(weight)
    # Two fixed rotations stand in for pivoting: they keep the determinant and make no pivot vanish.
    size = matrices[0].size
    left, right = np.linalg.qr(np.random.default_rng(size).normal(size=(2, size, size)))[0]
    stack = left @ np.array([np.tensordot(span.basis.T, matrix.floats, 1) for matrix in matrices]) @ right
    return Determinants(stack.transpose(2, 3, 0, 1).copy(), weights * np.sign(np.linalg.det(left @ right)))


def _contract(array: Floats, columns: Floats) -> Floats:
    """`array @ columns`, as one product of matrices and not a stack of them."""
    return (array.reshape(-1, len(columns)) @ columns).reshape(*array.shape[:-1], -1)
