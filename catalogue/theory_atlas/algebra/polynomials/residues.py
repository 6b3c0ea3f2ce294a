"""Arithmetic modulo a prime of up to 62 bits, on whole arrays at once.

A residue is any 64-bit integer of its class that is no larger than the prime in size.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np
from flint import fmpq, fmpz_mat, nmod_mat
from numpy.typing import NDArray

from theory_atlas.algebra.polynomials.basics import Poly, sparse_terms

Residues = NDArray[np.int64]

_HALF = 31
_AT_ONCE = 2**13
"""Products held at a time. More hide Python's overhead, and fewer stay in the processor's cache."""


def residue(value: fmpq, prime: int) -> int:
    numerator, denominator = int(value.p), int(value.q)
    return (numerator if denominator == 1 else numerator * pow(denominator, -1, prime)) % prime


def multiplied(left: Residues, right: Residues, prime: int) -> Residues:
    """Doubles give each quotient by the prime, which is short. The remainder is exact despite overflow."""
    high, low = right >> _HALF, right & (2**_HALF - 1)
    share = left / prime
    upper = left * high - np.rint(share * high).astype(np.int64) * prime
    quotient = np.rint(upper * (2**_HALF / prime) + share * low).astype(np.int64)
    return (upper << _HALF) + left * low - quotient * prime


def summed(terms: Residues, prime: int) -> Residues:
    """Over the first axis."""
    return terms.sum(axis=0) - np.rint(terms.sum(axis=0, dtype=float) / prime).astype(np.int64) * prime


def inverted(values: Residues, prime: int) -> Residues:
    """With one inversion for all of them, by Montgomery's trick."""
    whole = values.tolist()
    *before, total = accumulate(whole, lambda left, right: left * right % prime, initial=1)
    inverse, found = pow(total, -1, prime), []
    for value, earlier in zip(reversed(whole), reversed(before), strict=True):
        found.append(inverse * earlier % prime)
        inverse = inverse * value % prime
    return np.array(found[::-1], dtype=np.int64)


def monomial_residues(monomials: NDArray[np.intp], columns: Residues, prime: int) -> Residues:
    """A monomial is a row of variables, and a variable is a row of `columns`. Gives a row for each."""
    parts, step = [], max(_AT_ONCE // columns.shape[1], 1)
    for first in range(0, len(monomials), step):
        first_factors, *others = monomials[first : first + step].T
        values = columns[first_factors]
        for variables in others:
            values = multiplied(values, columns[variables], prime)
        parts.append(values)
    return np.concatenate(parts)


def matrix_of(rows: Residues | Sequence[Sequence[int]], prime: int) -> nmod_mat:
    return nmod_mat(fmpz_mat(rows.tolist() if isinstance(rows, np.ndarray) else rows), prime)


class ModularPolynomial:
    def __init__(self, polynomial: Poly, prime: int) -> None:
        self.exact, self._prime = polynomial, prime

    @cached_property
    def terms(self) -> list[tuple[int, list[int]]]:
        """As in `sparse_terms`."""
        return [(residue(value, self._prime), factors) for value, factors in sparse_terms(self.exact)]

    def __call__(self, columns: Residues) -> Residues:
        """Given a row for each variable, and a last row of ones."""
        if not self.exact:
            return np.zeros_like(columns[0])
        weights, monomials = self._arrays
        return summed(
            multiplied(monomial_residues(monomials, columns, self._prime), weights, self._prime), self._prime
        )

    @cached_property
    def _arrays(self) -> tuple[Residues, NDArray[np.intp]]:
        width = max(self.exact.total_degree(), 1)
        padded = [factors + [-1] * (width - len(factors)) for _, factors in self.terms]
        return np.array([[value] for value, _ in self.terms], dtype=np.int64), np.array(padded)
