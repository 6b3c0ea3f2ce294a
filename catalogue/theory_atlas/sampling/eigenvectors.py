"""All real solutions in a slice at once, as eigenvectors, with no search from random starts.

The multiples of the equations, up to Macaulay's degree, write every monomial in terms of as many as there
are solutions. Multiplying by a ratio of two coordinates is then a small matrix with one eigenvector for each.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, combinations_with_replacement, groupby, product
from math import comb

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.system import System

_ENTRIES_AT_ONCE = 2**18
_JITTER = 1e-9
"""Added to the coefficients, it breaks up any curve of solutions and barely moves the regular ones."""


def macaulay_size(degrees: Sequence[int]) -> int:
    """The number of monomials of Macaulay's degree, which grows with the method's cost and its rounding."""
    return comb(sum(degrees) + 1, len(degrees))


@np.errstate(all="ignore")
def real_solutions(system: System, slices: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Rough solutions as (equations + 1, solutions), in each slice's own coordinates, and the slice of each.

    `slices` is (slices, variables, equations + 1).
    """
    layout = _layout(system.degrees)
    at_nodes = (slices.reshape(-1, layout.width) @ layout.nodes).reshape(*slices.shape[:2], -1)
    values = system.values(np.concatenate(at_nodes, axis=1)).reshape(len(system.degrees), len(slices), -1)
    fitted = [value @ fit for value, fit in zip(values, layout.fits, strict=True)]
    coefficients = np.hstack([c / np.linalg.norm(c, axis=1, keepdims=True) for c in fitted]) + layout.jitter
    parts = np.array_split(
        coefficients, min(1 + len(slices) * layout.size**2 // _ENTRIES_AT_ONCE, len(slices))
    )
    ratios = np.concatenate([layout.multiplications(part) for part in parts])
    roots, vectors = np.linalg.eig(np.nan_to_num(ratios[:, 0], posinf=0.0, neginf=0.0))
    vectors = vectors.real
    points = np.einsum("sab,siab->isb", vectors, ratios @ vectors[:, None])
    groups, columns = np.nonzero(roots.imag == 0)
    return np.vstack([np.ones(len(groups)), points[:, groups, columns]]), groups


class _Layout:
    """Where each coefficient goes in the relations between monomials, for equations of these degrees."""

    def __init__(self, degrees: tuple[int, ...]) -> None:
        self.width = len(degrees) + 1
        terms = [self._monomials(degree) for degree in degrees]
        generator = np.random.default_rng(0)
        nodes = generator.normal(size=(self.width, 3 * max(map(len, terms)) // 2))
        self.nodes = nodes / np.linalg.norm(nodes, axis=0)
        self.fits = [np.linalg.pinv((self.nodes ** powers[:, :, None]).prod(axis=1)) for powers in terms]
        """From an equation's values at the nodes to its coefficients."""
        self.jitter = _JITTER * generator.normal(size=sum(map(len, terms)))

        # With x_0 = 1, the kept monomials have each x_i below the i-th degree. Only their neighbours and
        # the equations' own terms need to be written by them, which is a small part of Macaulay's matrix.
        kept = list(product(*map(range, degrees)))
        shifted = [[_times(m, i, 1) for m in kept] for i in range(len(degrees))]
        in_equations = [list(map(tuple, each[:, 1:].tolist())) for each in terms]
        removed = sorted(set(chain(*shifted, *in_equations)) - set(kept), key=lambda m: (sum(m), m))
        place = {m: index for index, m in enumerate([*removed, *kept])}
        self.size, self._shifts = len(place), np.array([[place[m] for m in each] for each in shifted])
        offsets = np.cumsum([0, *map(len, terms)])
        self._levels: list[tuple[int, int, NDArray[np.intp], NDArray[np.intp]]] = []
        for _, group in groupby(removed, sum):
            level, given, derived = list(group), [], []
            for row, m in enumerate(level):
                lower = [(place.get(_times(m, i, -1), self.size), i) for i in range(len(degrees))]
                if (divisor := min(lower))[0] < len(removed):
                    # Its relation is that of the divisor, times the missing variable.
                    derived.append((row, *divisor))
                else:  # It is the leading power of one equation.
                    i = int(np.argmax(m))
                    given += [(row, place[term], offsets[i] + n) for n, term in enumerate(in_equations[i])]
            from_equations, from_divisors = (
                np.array(each, dtype=np.intp).reshape(-1, 3).T for each in (given, derived)
            )
            self._levels.append((place[level[0]], place[level[-1]] + 1, from_equations, from_divisors))

    def multiplications(self, coefficients: Floats) -> Floats:
        """By x_i / x_0 for i > 0, as (slices, i, solutions, solutions). Each degree is solved in turn."""
        count, kept = len(coefficients), self._shifts.shape[1]
        normal_forms = np.empty((count, self.size, kept))
        for first, last, (rows, columns, sources), (multiples, divisors, factors) in self._levels:
            relations = np.zeros((count, last - first, self.size))
            relations[:, rows, columns] = coefficients[:, sources]
            relations[:, multiples[:, None], self._shifts[factors]] = normal_forms[:, divisors]
            relations[:, multiples, first + multiples] -= 1.0
            known = relations[..., :first] @ normal_forms[:, :first] + relations[..., -kept:]
            normal_forms[:, first:last] = -np.linalg.solve(relations[..., first:last], known)
        normal_forms[:, -kept:] = np.eye(kept)
        return normal_forms[:, self._shifts]

    def _monomials(self, degree: int) -> NDArray[np.int64]:
        choices = combinations_with_replacement(range(self.width), degree)
        return np.array([np.bincount(choice, minlength=self.width) for choice in choices])


def _times(monomial: tuple[int, ...], variable: int, power: int) -> tuple[int, ...]:
    return (*monomial[:variable], monomial[variable] + power, *monomial[variable + 1 :])


_layout = lru_cache(maxsize=32)(_Layout)
