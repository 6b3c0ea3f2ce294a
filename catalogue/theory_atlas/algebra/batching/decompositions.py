"""Linear algebra for one point inside a `Batched` function."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.batching.batched import Floats
from theory_atlas.algebra.batching.operations import Operation
from theory_atlas.algebra.batching.tracing import Traced


def orthonormalised(rows: Any) -> tuple[Any, Any]:
    """Orthonormal rows, and the lower triangle with a positive diagonal that takes them back to `rows`."""
    (count, _), size = rows.shape, rows.places.size
    found = rows.tape.record(Operation.ORTHONORMALISE, rows.shape, rows.places, size + count**2)
    triangle = np.tril(found[size:].reshape(count, count))
    return Traced(rows.tape, found[:size].reshape(rows.shape)), Traced(rows.tape, triangle)


def diagonalised(matrix: Any) -> tuple[Any, Any]:
    """The eigenvalues of a symmetric matrix, in no order, and its eigenvectors as columns."""
    size, upper = len(matrix), np.triu(matrix.places)
    found = matrix.tape.record(Operation.DIAGONALISE, (size, size), upper + np.triu(upper, 1).T, 2 * size**2)
    values, vectors = found.reshape(2, size, size)
    return Traced(matrix.tape, np.diagonal(values)), Traced(matrix.tape, vectors.T)


def inverted(matrix: Any) -> tuple[Any, Any]:
    """The inverse, and the pivots. No rows are exchanged, so no leading minor may vanish."""
    size = len(matrix)
    found = matrix.tape.record(Operation.INVERT, (size, size), matrix.places, size**2 + size)
    return Traced(matrix.tape, found[: size**2].reshape(size, size)), Traced(matrix.tape, found[size**2 :])


def part_of_product(left: Any, right: Any, wanted: NDArray[np.bool_]) -> Any:
    """These entries of `left @ right`, and zeros. The others cost nothing."""
    tape = (left if isinstance(left, Traced) else right).tape
    return Traced(tape, tape.product(tape.places(left), tape.places(right), wanted))


def one_hot(indices: Any, count: int) -> Any:
    """For each whole number a row with a one at that place, by which a product can pick."""
    return np.abs(indices[..., None] - np.arange(count)) < 0.5


def sorting(keys: Any) -> Any:
    """The permutation matrix whose rows pick the keys from the least up. Equal ones keep their order."""
    less, earlier = keys < keys[:, None], np.tri(len(keys), k=-1, dtype=bool)
    return one_hot(np.where(earlier, 1.0 - less.T, less).sum(axis=1), len(keys)).T


def length(vectors: Floats) -> Floats:
    """Along the last axis, which is kept."""
    return np.sqrt(np.vecdot(vectors, vectors))[..., None]


def unit(vectors: Floats) -> Floats:
    return vectors / (length(vectors) + 1e-150)
