"""Linear algebra on many tiny matrices at once, with the batch as the last axis.

On a CPU this vectorises across the batch and is several times faster than batched LAPACK. Nothing
pivots: callers pass matrices in a random basis, or positive definite ones, and check their results.
"""

import numpy as np

from theory_atlas.algebra.equations import Floats


def solve(system: Floats) -> Floats:
    """The solution of (n, n + 1, lanes), whose last column is the right side. It overwrites `system`."""
    for index in range(len(system)):
        system[index, index + 1 :] /= system[index, index]
        system[index + 1 :, index + 1 :] -= system[index + 1 :, index, None] * system[index, index + 1 :]
    for index in range(len(system) - 1, 0, -1):
        system[:index, -1] -= system[:index, index] * system[index, -1]
    return system[:, -1]


def invert(matrix: Floats) -> tuple[Floats, Floats]:
    """The inverse and the determinant."""
    inverse, pivots = matrix.copy(), np.ones_like(matrix[0, 0])
    for index in range(len(matrix)):
        column = inverse[:, index].copy()
        pivots *= column[index]
        inverse[:, index], inverse[index, index] = 0.0, 1.0
        row = inverse[index] / column[index]
        inverse -= column[:, None] * row
        inverse[index] = row
    return inverse, pivots


def determinant(matrix: Floats) -> Floats:
    pivots = matrix[0, 0]
    while len(matrix) > 1:
        matrix = matrix[1:, 1:] - matrix[1:, :1] * (matrix[:1, 1:] / matrix[0, 0])
        pivots = pivots * matrix[0, 0]
    return pivots


def orthonormalised(columns: Floats) -> tuple[Floats, Floats]:
    """Q and R of (m, n, ...), by modified Gram-Schmidt, which keeps the zeros that they must have."""
    frame, triangle = columns.swapaxes(0, 1).copy(), np.zeros((columns.shape[1], *columns.shape[1:]))
    for index, vector in enumerate(frame):
        overlaps = np.einsum("ba...,a...->b...", frame[index:], vector)
        size = np.sqrt(overlaps[0])
        vector /= size
        np.divide(overlaps, size, out=triangle[index, index:])
        frame[index + 1 :] -= triangle[index, index + 1 :, None] * vector
    return frame.swapaxes(0, 1), triangle
