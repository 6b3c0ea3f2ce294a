"""Exact subspaces of the tensors of one rank. A subspace is an integer matrix whose rows span it."""

from collections.abc import Iterable, Sequence
from math import gcd
from typing import SupportsInt

import numpy as np
from flint import fmpz_mat
from numpy.typing import NDArray

Integers = NDArray[np.int64]


def permutation(order: Sequence[int]) -> Integers:
    """The operator that reorders the slots of a flattened tensor."""
    size = 4 ** len(order)
    return np.eye(size, dtype=np.int64)[np.arange(size).reshape((4,) * len(order)).transpose(order).ravel()]


def swap(rank: int, first: int, second: int) -> Integers:
    """The operator that exchanges two slots, counted from 0."""
    return permutation([{first: second, second: first}.get(slot, slot) for slot in range(rank)])


def on_each_slot(matrix: Integers, rank: int) -> Integers:
    """The sum over slots of a 4 x 4 matrix acting on that slot."""
    total = np.zeros((4**rank, 4**rank), dtype=np.int64)
    for slot in range(rank):
        before, after = (np.eye(4**count, dtype=np.int64) for count in (slot, rank - slot - 1))
        total += np.kron(np.kron(before, matrix), after)
    return total


def kernel(space: Integers, operator: Integers) -> Integers:
    """The part of a subspace that an operator sends to zero."""
    if not len(space):
        return space
    image = operator @ space.T
    vectors, nullity = fmpz_mat((image.T @ image).tolist()).nullspace()
    rows = [_primitive(row) for row in vectors.transpose().tolist()[:nullity]]
    return np.array(rows, dtype=np.int64).reshape(nullity, len(space)) @ space


def eigenspace(space: Integers, operator: Integers, value: int) -> Integers:
    return kernel(space, operator - value * np.eye(len(operator), dtype=np.int64))


def orthogonalise(space: Integers) -> Integers:
    """Gram-Schmidt in integers, each row with no common factor and a positive first entry."""
    done: list[NDArray[np.object_]] = []
    for row in space.astype(object):
        for earlier in done:
            if overlap := row @ earlier:
                row = row * (earlier @ earlier) - earlier * overlap
        done.append(np.array(_primitive(row), dtype=object))
    return np.array(done, dtype=np.int64).reshape(space.shape)


def _primitive(row: Iterable[SupportsInt]) -> list[int]:
    entries = [int(entry) for entry in row]
    divisor = gcd(*entries) * (1 if next(entry for entry in entries if entry) > 0 else -1)
    return [entry // divisor for entry in entries]
