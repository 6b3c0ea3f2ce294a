"""Linear algebra for one point inside a `Batched` function. Given plain arrays, LAPACK does the same."""

from typing import Any

import numpy as np

from theory_atlas.algebra.batching.batched import Floats
from theory_atlas.algebra.batching.machine import Operation
from theory_atlas.algebra.batching.tracing import Traced


def orthonormalised(rows: Any) -> tuple[Any, Any]:
    """Orthonormal rows, and the lower triangle with a positive diagonal that takes them back to `rows`."""
    if not isinstance(rows, Traced):
        columns, upper = np.linalg.qr(rows.T)
        signs = np.where(np.diagonal(upper) < 0, -1.0, 1.0)
        return (columns * signs).T, upper.T * signs
    (count, _), size = rows.shape, rows.places.size
    found = rows.tape.record(Operation.ORTHONORMALISE, (count, rows.shape[1]), rows.places, size + count**2)
    triangle = np.tril(found[size:].reshape(count, count))
    return Traced(rows.tape, found[:size].reshape(rows.shape)), Traced(rows.tape, triangle)


def diagonalised(matrix: Any) -> tuple[Any, Any]:
    """The eigenvalues of a symmetric matrix, in no order, and its eigenvectors as columns."""
    if not isinstance(matrix, Traced):
        return np.linalg.eigh(matrix)
    size = len(matrix)
    symmetric = np.triu(matrix.places) + np.triu(matrix.places, 1).T
    found = matrix.tape.record(Operation.DIAGONALISE, (size, size), symmetric, 2 * size**2)
    values, vectors = found.reshape(2, size, size)
    return Traced(matrix.tape, np.diagonal(values)), Traced(matrix.tape, vectors.T)


def length(vectors: Floats) -> Floats:
    """Along the last axis, which is kept."""
    return np.sqrt(np.vecdot(vectors, vectors))[..., None]


def unit(vectors: Floats) -> Floats:
    return vectors / (length(vectors) + 1e-150)
