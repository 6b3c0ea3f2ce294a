"""The kernels against NumPy and exact arithmetic."""

import subprocess
import sys

import jax
import numpy as np
import pytest

from theory_atlas.numerics.batches import ahead, in_batches
from theory_atlas.numerics.matrices import eliminated, inverted, orthonormalised
from theory_atlas.numerics.newton import REGULAR, descend
from theory_atlas.numerics.padding import padded
from theory_atlas.numerics.polynomials import Equations, Forms


@pytest.mark.parametrize("count", [0, 1, 256, 700])
def test_any_number_of_points_goes_through_one_program(count):
    points, shapes = np.arange(3.0 * count).reshape(count, 3), set()

    def kernel(scale, columns):
        shapes.add(columns.shape)
        return (scale * columns.sum(axis=0),)

    assert in_batches(kernel, 2, points)[0].tolist() == (2 * points.sum(axis=1)).tolist()
    assert len(shapes) == 1


def test_small_linear_algebra_is_numpys():
    matrices, sides = np.random.default_rng(1).normal(size=(9, 5, 5)), np.ones((9, 5, 1))
    solutions, logs = jax.jit(eliminated)(np.concatenate([matrices, sides], axis=2).transpose(1, 2, 0))
    inverses, determinants = jax.jit(inverted)(matrices)
    assert pytest.approx(np.linalg.solve(matrices, sides)[..., 0]) == np.asarray(solutions).T
    assert np.asarray(inverses) == pytest.approx(np.linalg.inv(matrices))
    assert np.asarray(determinants) == pytest.approx(np.linalg.det(matrices))
    assert np.asarray(logs) == pytest.approx(np.linalg.slogdet(matrices)[1])


@pytest.mark.parametrize("length", [7, 70])
def test_gram_and_schmidt_give_lapacks_factorisation_up_to_signs(length):
    matrices = np.random.default_rng(2).normal(size=(3, length, 4)) * [1, 1e-9, 1, 0]
    rows, lengths = (np.asarray(each).T for each in jax.jit(orthonormalised)(matrices.T))
    columns, triangles = np.linalg.qr(matrices)
    diagonals = np.diagonal(triangles, axis1=1, axis2=2)
    assert rows == pytest.approx(columns * np.sign(diagonals)[:, None], abs=1e-14)
    assert lengths == pytest.approx(np.abs(diagonals), rel=1e-9, abs=1e-22)


def test_polynomials_and_determinants_are_evaluated_side_by_side():
    matrix, points = (np.random.default_rng(3).normal(size=shape) for shape in [(3, 3, 3), (5, 3)])
    forms = [[(2.0, [0, 0, 1]), (-1.0, [2, 2, 2])], [(3.0, matrix)]]
    x, y, z = points.T

    def exact(points):
        x, y, z = points.T
        return np.c_[2 * x * x * y - z**3, 3 * np.linalg.det(np.tensordot(points, matrix, 1))]

    values, sizes = Forms.of(forms, 3).at(points)
    assert values == pytest.approx(exact(points)) and sizes[:, 0] == pytest.approx(
        2 * x * x * abs(y) + abs(z) ** 3
    )
    equations = Equations.of(forms, [3, 3], 3).first(2)
    values, _, gradients = map(np.asarray, equations(padded(points, (5, equations.shape[0])).T))
    slopes = [(exact(points + step) - exact(points - step)).T / 2e-6 for step in 1e-6 * np.eye(3)]
    assert pytest.approx(exact(points)) == values.T and gradients[:3] == pytest.approx(
        np.array(slopes), abs=1e-6
    )


def test_newton_finds_a_tiny_variable_to_all_its_digits_and_refuses_a_double_root():
    def solved(terms, size):
        equations = Equations.of([terms], [2], size)
        starts = padded(np.random.default_rng(4).normal(size=(20, size)), (20, equations.shape[0]))
        return in_batches(descend, (equations, np.eye(equations.shape[0]), 60), starts)

    points, blurs = solved([(1.0, [0, 1]), (-1e-30, [2, 2])], 3)
    assert (blurs < REGULAR).all() and points[:, 0] * points[:, 1] / points[:, 2] ** 2 == pytest.approx(
        1e-30, rel=1e-14, abs=0
    )
    assert not (solved([(1.0, [0, 0]), (-2.0, [0, 1]), (1.0, [1, 1])], 2)[1] < REGULAR).any()


def test_the_kernels_need_no_exact_algebra():
    """So they can be timed on a machine that has only the JAX family."""
    code = """
import sys
import theory_atlas.sampling.slices.sampler
import theory_atlas.sampling.chains.flags.walk
assert not {"flint", "z3", "pyarrow", "duckdb", "lark", "pydantic"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_items_made_ahead_keep_their_order_and_their_error(monkeypatch):
    def items():
        yield from range(5)
        raise ArithmeticError

    monkeypatch.setattr("theory_atlas.numerics.batches.threads", lambda: 2)
    found = ahead(items())
    assert [next(found) for _ in range(5)] == [0, 1, 2, 3, 4]
    with pytest.raises(ArithmeticError):
        next(found)
