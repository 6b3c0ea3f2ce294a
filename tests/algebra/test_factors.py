"""The quick way to factor, against FLINT's general one."""

import random
from math import prod

import pytest

from theory_atlas.algebra.polynomials import factor_powers, primitive, ring


def random_polynomial(draw):
    symbols = ring(4).gens()
    terms = (prod(draw.choices(symbols, k=draw.randint(1, 2))) for _ in range(draw.randint(1, 3)))
    return sum(draw.choice([-2, 1, 3]) * term for term in terms) + draw.randint(0, 1)


def spelled(powers):
    return sorted((str(primitive(factor)), int(power)) for factor, power in powers)


def test_products_with_repeated_factors_and_monomials():
    draw = random.Random(0)
    for _ in range(500):
        product = prod(random_polynomial(draw) ** draw.choice([1, 1, 2]) for _ in range(draw.randint(1, 3)))
        assert spelled(factor_powers(product / -6)) == spelled(product.factor()[1])


@pytest.mark.parametrize("number", [0, -3])
def test_a_number_has_no_factors(number):
    assert factor_powers(ring(2).constant(number)) == []
