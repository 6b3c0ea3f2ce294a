"""The independent components of fields, and terms evaluated on them exactly.

Every tensor and momentum here carries lower indices.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache
from itertools import combinations, pairwise, permutations, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from theory_atlas.actions.theory import Field, Monomial, Term
from theory_atlas.wave.subspaces import Integers, eigenspace, kernel, orthogonalise, permutation, swap

_Stored = tuple[tuple[int, ...], bytes]
"""The shape and the data of an array of integers, which can be hashed."""

METRIC = np.array([1, -1, -1, -1], dtype=np.int64)
"""The diagonal of the metric."""

EPSILON = np.zeros((4,) * 4, dtype=np.int64)
for _order in permutations(range(4)):
    EPSILON[_order] = (-1) ** sum(a > b for a, b in combinations(_order, 2))


@cache
def component_basis(field: Field) -> Integers:
    """Integer tensors of shape (components, 4, ..., 4) that span the values of a field.

    They are orthogonal, but not normalised, in the sum of squares of all tensor components.
    """
    rank = field.rank
    space = np.eye(4**rank, dtype=np.int64)
    for slots, sign in ((field.symmetric, 1), (field.antisymmetric, -1)):
        for first, second in pairwise(slots):
            space = eigenspace(space, swap(rank, first - 1, second - 1), sign)
    if field.hook:
        # The even permutations sum to the totally symmetric plus the totally antisymmetric part.
        space = kernel(space, np.sum([permutation(o) for o in ((0, 1, 2), (1, 2, 0), (2, 0, 1))], axis=0))
    if field.traceless:
        units = np.eye(4**rank, dtype=np.int64).reshape((4,) * rank + (-1,))
        for first, second in combinations(range(rank), 2):
            space = kernel(space, (units.diagonal(0, first, second) @ METRIC).reshape(-1, 4**rank))
    basis = orthogonalise(space).reshape((len(space),) + (4,) * rank)
    basis.flags.writeable = False
    return basis


def contract(term: Term, tensors: Sequence[NDArray[Any]], momenta: Sequence[ArrayLike]) -> NDArray[Any]:
    """A term's contraction, without its coefficient and without any factor of i.

    Factor j takes each value in `tensors[j]`, of shape (n_j, 4, ..., 4), and each derivative on it
    becomes the four-vector `momenta[j]`. The result has shape (n_1, n_2, ...). It is exact for
    arrays of integers or of Fractions.
    """
    vectors = [
        np.asarray(p) for factor, p in zip(term.factors, momenta, strict=True) for _ in factor.derivatives
    ]
    return _contract(term, tensors, vectors)


def quadratic_form(
    terms: Iterable[Term], bases: Mapping[str, Integers], directions: ArrayLike
) -> dict[tuple[Monomial, tuple[int, ...]], NDArray[np.object_]]:
    """The operator O(p) of L = field† O field, for a momentum p = sum of x_j * directions[j].

    Each key is a product of couplings and the powers of the x_j; each value is a non-zero matrix
    of Fractions between the tensors of `bases`, field after field. Fields go as exp(-i p x), and
    those of odd rank carry a factor i, which makes every matrix real and symmetric.
    """
    axes, stored = _stored(directions), {name: _stored(basis) for name, basis in bases.items()}
    ends = np.cumsum([0, *(len(basis) for basis in bases.values())])
    start = dict(zip(bases, ends.tolist(), strict=False))
    entries: dict[Any, dict[tuple[int, int], Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for term in terms:
        left, right = term.factors
        quarter_turns = len(left.derivatives) - len(right.derivatives)
        quarter_turns += len(right.indices) % 2 - len(left.indices) % 2
        half = term.coefficient / (2 if quarter_turns % 4 == 0 else -2)
        bare = Term(Fraction(1), (), (replace(left, field=""), replace(right, field="")), term.epsilons)
        for powers, i, j, number in _products(bare, stored[left.field], stored[right.field], axes):
            matrix = entries[term.monomial, powers]
            row, column, value = start[left.field] + i, start[right.field] + j, half * number
            matrix[row, column] += value
            matrix[column, row] += value
    return {key: _dense(matrix, int(ends[-1])) for key, matrix in entries.items() if any(matrix.values())}


def _stored(array: ArrayLike) -> _Stored:
    return np.shape(array), np.asarray(array, dtype=np.int64).tobytes()


@lru_cache(maxsize=2**13)
def _products(term: Term, *arrays: _Stored) -> list[tuple[tuple[int, ...], int, int, int]]:
    """The powers, row, column and value of each entry. Many theories of one survey share their operators."""
    *bases, axes = (np.frombuffer(data, dtype=np.int64).reshape(shape) for shape, data in arrays)
    blocks: dict[tuple[int, ...], Any] = defaultdict(int)
    for choice in product(range(len(axes)), repeat=sum(len(each.derivatives) for each in term.factors)):
        powers = tuple(choice.count(axis) for axis in range(len(axes)))
        blocks[powers] += _contract(term, bases, [axes[c] for c in choice])
    return [
        (n, i, j, int(block[i, j])) for n, block in blocks.items() for i, j in np.argwhere(block).tolist()
    ]


def _dense(entries: Mapping[tuple[int, int], Fraction], size: int) -> NDArray[np.object_]:
    matrix = np.full((size, size), Fraction(0), dtype=object)
    for place, value in entries.items():
        matrix[place] = value
    return matrix


def _contract(term: Term, tensors: Sequence[NDArray[Any]], vectors: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """`vectors` has one four-vector for each derivative, in the order of the factors."""
    slots = [(label,) for factor in term.factors for label in factor.derivatives]
    operands: list[tuple[NDArray[Any], list[int], tuple[int, ...]]]
    operands = [(vector, [], labels) for vector, labels in zip(vectors, slots, strict=True)]
    operands += [(EPSILON, [], labels) for labels in term.epsilons]
    operands += [(t, [j], f.indices) for j, (t, f) in enumerate(zip(tensors, term.factors, strict=True))]
    axis_of: dict[int, int] = {}
    arguments: list[Any] = []
    for array, leading, labels in operands:
        for slot, label in enumerate(labels):
            if label not in axis_of:
                axis_of[label] = len(tensors) + len(axis_of)
                array = array * METRIC.reshape((4,) + (1,) * (len(labels) - slot - 1))
        arguments += [array, leading + [axis_of[label] for label in labels]]
    # The default memory limit would forbid most pairwise steps and fall back on one slow nested loop.
    return np.einsum(*arguments, list(range(len(tensors))), optimize=("greedy", 2**26))
