"""The first step of Noether's procedure: the linear conditions on cubic couplings that save a symmetry."""

from collections.abc import Collection, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement, islice
from math import isqrt

import numpy as np

from theory_atlas.actions.files.printing import joined, product_text
from theory_atlas.actions.theory import Monomial
from theory_atlas.algebra.polynomials.residues import matrix_of, residue
from theory_atlas.spectra.consistency.interacting import Interacting, assignments
from theory_atlas.spectra.consistency.obstructions import UnluckyError
from theory_atlas.spectra.consistency.shells import primes

_MOST_PRIMES = 20_000
"""Tried for those at which all masses exist. A polynomial of degree n may have all its roots at one in n!."""


def cubic_conditions(points: Sequence[Interacting], free: Collection[str]) -> list[str] | None:
    """What must vanish for third order to pass, as linear forms in products of the `free` couplings.

    The points differ in those alone. None if they give different conditions, or if no prime will do.
    """
    theory = points[0].theory
    quadratic = {name for term in theory.terms for name, _ in term.monomial}
    cubic = (term.monomial for term in theory.interactions if len(term.factors) == 3)
    columns = {each: tuple(pair for pair in each if pair[0] in free) for each in cubic}
    # So that each condition begins with a coupling of the vertices alone, in the order of the file.
    keys = sorted(
        set(columns.values()),
        key=lambda key: (
            all(name in quadratic for name, _ in key),
            [(theory.couplings.index(n), p) for n, p in key],
        ),
    )
    places = {monomial: keys.index(key) for monomial, key in columns.items()}
    modulus, residues, before = 1, np.zeros(0, dtype=object), None
    for prime in islice(primes(), _MOST_PRIMES):
        if any(len(shell.roots(prime)) < shell.degree for point in points for shell in point.shells):
            continue
        try:
            rows, *others = (_reduced_rows(point, keys, places, prime) for point in points)
        except UnluckyError:
            continue
        if any(other != rows for other in others):
            return None
        new = np.array(rows, dtype=object).reshape(len(rows), len(keys))
        if new.shape != residues.shape:
            modulus, residues = 1, 0 * new
        residues += modulus * ((new - residues) * pow(modulus, -1, prime) % prime)
        modulus *= prime
        if (numbers := [[_small_fraction(x, modulus) for x in row] for row in residues]) == before:
            return [
                joined([product_text(x, key) for x, key in zip(row, keys, strict=True) if x])
                for row in numbers
            ]
        before = numbers
    return None


def _reduced_rows(
    point: Interacting, keys: Sequence[Monomial], places: dict[Monomial, int], prime: int
) -> list[list[int]]:
    obstructions, roots = point.obstructions(prime), {shell: shell.roots(prime) for shell in point.shells}
    scales = [pow(residue(obstructions.equations.value(key), prime), -1, prime) for key in keys]
    rows: list[list[int]] = []
    for waves in (
        each for job in combinations_with_replacement(point.shells, 2) for each in assignments(job, roots)
    ):
        before = -1
        while before < len(rows):  # Random waves give a new row for as long as there is one.
            before = len(rows)
            for values in filter(None, obstructions.vertices(waves).values.values()):
                block = np.zeros((len(keys), max(map(len, values.values()))), dtype=np.int64)
                np.add.at(block, [places[monomial] for monomial in values], list(values.values()))
                rows += (block.T % prime * scales % prime).tolist()
            reduced, rank = matrix_of(rows or [[0]], prime).rref()
            rows = [list(map(int, row)) for row in reduced.tolist()[:rank]]
    return rows


def _small_fraction(value: int, modulus: int) -> Fraction:
    """The one with this residue, if the modulus is large enough."""
    return value - modulus * Fraction(value, modulus).limit_denominator(isqrt(modulus // 2))
