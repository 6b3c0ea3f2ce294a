"""Polynomials at one point inside a `Batched` function."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from theory_atlas.algebra.equations import Floats, Polynomial


def values_at(polynomials: Sequence[Polynomial], point: Floats) -> Floats:
    """They share their monomials, and each of those is one product with a shorter one."""
    terms = [[(float(value), tuple(factors)) for value, factors in each.terms] for each in polynomials]
    needed = {factors[:end] for own in terms for _, factors in own for end in range(1, len(factors) + 1)}
    monomials = sorted(needed | {()}, key=lambda factors: (len(factors), factors))
    places = {factors: place for place, factors in enumerate(monomials)}
    table = np.zeros_like(point, shape=len(monomials))
    table[0] = 1.0
    for degree, group in groupby(monomials[1:], len):
        new, shorter, last = np.array([(places[each], places[each[:-1]], each[-1]) for each in group]).T
        table[new] = table[shorter] * point[last] if degree > 1 else point[last]
    found = np.zeros_like(point, shape=len(terms))
    # Those of like length are padded to one array.
    for bits in {len(own).bit_length() for own in terms if own}:
        rows = [row for row, own in enumerate(terms) if len(own).bit_length() == bits]
        weights, chosen = np.zeros((len(rows), 2**bits)), np.zeros((len(rows), 2**bits), dtype=np.intp)
        for index, own in enumerate(terms[row] for row in rows):
            weights[index, : len(own)] = [value for value, _ in own]
            chosen[index, : len(own)] = [places[factors] for _, factors in own]
        found[rows] = np.vecdot(weights, table[chosen])
    return found
