"""Traced functions against NumPy and LAPACK on the same points."""

import numpy as np
import pytest

from theory_atlas.algebra.batching.batched import Batched
from theory_atlas.algebra.batching.decompositions import (
    diagonalised,
    inverted,
    orthonormalised,
    part_of_product,
    sorting,
)
from theory_atlas.algebra.batching.polynomials import values_at
from theory_atlas.algebra.equations import Polynomial
from theory_atlas.algebra.polynomials import ring

SPARSE = np.array([[0.0, 2.0, 0.0], [0.0, 0.0, 0.0], [-1.5, 0.0, 1.0]])


def arithmetic(matrix, vector):
    turned = SPARSE @ matrix @ vector
    chosen = np.where((turned > 0) & (vector < 0.5), np.exp(turned / 9), -np.sqrt(np.abs(turned)))
    stacked = np.stack([vector, np.log(1 + vector * vector)])
    stacked[0, 1] = 0.0
    return chosen, np.triu(matrix).sum(axis=0), np.vecdot(stacked, vector), matrix.T[::2]


@pytest.mark.parametrize("count", [0, 1, 7, 8, 21])
def test_arithmetic_is_numpys(count):
    generator = np.random.default_rng(count)
    matrices, vectors = generator.normal(size=(count, 3, 3)), generator.normal(size=(count, 3))
    found = Batched(arithmetic)(matrices, vectors)
    assert [each.shape for each in found] == [(count, 3), (count, 3), (count, 2), (count, 2, 3)]
    for point in range(count):
        for own, expected in zip(found, arithmetic(matrices[point], vectors[point]), strict=True):
            np.testing.assert_allclose(own[point], expected, atol=1e-14)


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (6, 6), (11, 14)])
def test_orthonormal_rows_are_lapacks(shape):
    rows = np.random.default_rng(0).normal(size=(9, *shape))
    columns, upper = np.linalg.qr(rows.mT)
    signs = np.sign(np.einsum("pii->pi", upper))[:, None]
    for own, expected in zip(
        Batched(orthonormalised)(rows), [(columns * signs).mT, upper.mT * signs], strict=True
    ):
        np.testing.assert_allclose(own, expected, atol=1e-11)


@pytest.mark.parametrize("density", [0.1, 0.6, 1.0])
def test_large_products_are_numpys(density):
    generator = np.random.default_rng(0)
    rows, fixed = generator.normal(size=(9, 13, 10)), generator.normal(size=(10, 15))
    fixed, wanted = fixed * (generator.random(fixed.shape) < density), generator.random((13, 15)) < density
    whole, part = Batched(lambda each: (each @ fixed, part_of_product(each, fixed, wanted)))(rows)
    np.testing.assert_allclose(whole, rows @ fixed, atol=1e-13)
    np.testing.assert_allclose(part, (rows @ fixed) * wanted, atol=1e-13)


def test_an_inverse_and_its_pivots_are_lapacks():
    matrices = np.random.default_rng(0).normal(size=(9, 5, 5))
    inverses, pivots = Batched(inverted)(matrices)
    np.testing.assert_allclose(inverses, np.linalg.inv(matrices), atol=1e-10)
    np.testing.assert_allclose(pivots.prod(axis=1), np.linalg.det(matrices))


def test_polynomials_have_their_exact_values_at_whole_points():
    x, y, z = ring(3).gens()
    polynomials, points = [x * y**3 - 2 * z + 5, 0 * x, (x + y - z) ** 4, y], [[2, -3, 1], [0, 4, 7]]
    (found,) = Batched(lambda at: (values_at(list(map(Polynomial, polynomials)), at),))(np.array(points))
    assert found.tolist() == [[float(each(*point)) for each in polynomials] for point in points]


def test_sorting_is_stable():
    keys = np.random.default_rng(0).integers(4, size=(20, 6)).astype(float)
    (order,) = Batched(lambda each: (sorting(each) @ np.arange(6),))(keys)
    assert np.array_equal(order, np.argsort(keys, kind="stable"))


@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_eigenvectors_are_lapacks(size):
    halves = np.random.default_rng(size).normal(size=(20, size, size))
    matrices = np.concatenate([halves + halves.mT, np.eye(size)[None], np.ones((1, size, size))])
    values, axes = Batched(diagonalised)(matrices)
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(matrices), atol=1e-13)
    np.testing.assert_allclose(axes * values[:, None] @ axes.mT, matrices, atol=1e-13)


def test_a_point_does_not_depend_on_its_neighbours():
    halves = np.random.default_rng(1).normal(size=(8, 5, 5))
    matrices, program = halves + halves.mT, Batched(diagonalised)
    matrices[3] = np.nan
    for together, alone in zip(program(matrices), program(matrices[5:6]), strict=True):
        assert np.array_equal(together[5], alone[0])


def test_a_branch_on_a_value_is_refused():
    with pytest.raises(TypeError, match="cannot branch"):
        Batched(lambda x: (x if x[0] > 0 else -x,))(np.ones((2, 2)))
