"""Numbers of 32 digits, against fractions."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

from theory_atlas.algebra.twofold import Twofold, determinants, whole_product

fractions = np.vectorize(Fraction, otypes=[object])


def exactly(values):
    return fractions(values.high) + fractions(values.low)


def drawn(seed, *shape):
    generator = np.random.default_rng(seed)
    high = generator.normal(size=shape) * 2.0 ** generator.integers(-8, 8, shape)
    return Twofold(high, np.spacing(high) * generator.uniform(-0.5, 0.5, shape))


def test_arithmetic_keeps_30_digits():
    left, right = drawn(0, 200), drawn(1, 200)
    a, b = exactly(left), exactly(right)
    assert (abs(exactly(left + -right) - (a - b)) < 1e-30 * (abs(a) + abs(b))).all()
    assert (abs(exactly(left * right) / (a * b) - 1) < 1e-30).all()
    assert (abs(exactly(left.reciprocal()) * a - 1) < 1e-30).all()
    for numerators, denominator in (([3**90, -1], 7**40), ([3**900, -(5**550)], 7**500)):
        ratios = exactly(Twofold.of_ratios(numerators, denominator))
        assert (abs(ratios * denominator / np.array(numerators) - 1) < 1e-30).all()


@pytest.mark.parametrize("bits", [1, 20, 40])
def test_a_product_with_whole_numbers_keeps_30_digits(bits):
    whole, values = np.random.default_rng(0).integers(-(2**bits), 2**bits, (2, 5, 40)), drawn(1, 2, 40, 3)
    error = exactly(whole_product(whole.astype(float), values)) - whole.astype(object) @ exactly(values)
    assert (abs(error) < 1e-30 * (abs(whole) @ abs(values.high))).all()


@pytest.mark.parametrize("size", [1, 2, 5])
def test_determinants_keep_digits_that_doubles_lose(size):
    matrices = drawn(size, size, size, 6)
    if size > 1:
        matrices.high[1] = 2 * matrices.high[0]
        matrices[0, 0, : 3 * (size > 2)] = Twofold.of(np.array(0.0))  # These need an exchange of rows.
    expected = [Fraction(str(sympy.Matrix(each.T).det())) for each in exactly(matrices).T]
    assert determinants(matrices).high == pytest.approx(list(map(float, expected)), rel=1e-9, abs=0)
