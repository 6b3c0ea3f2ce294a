"""Polynomial equations put in `Steps`, about one regular solution.

Some variables are made free. An equation that is then linear in those not yet known joins a step, which makes
further equations linear. The ranks that guide this are taken modulo a prime, at the solution.
"""

import random
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np
from flint import fmpq, fmpz, nmod_mat

from theory_atlas.algebra.cells.modular import PRIMES
from theory_atlas.algebra.cells.steps import Steps, gradient
from theory_atlas.algebra.cells.systems import Exact, System
from theory_atlas.algebra.polynomials.basics import sparse_terms
from theory_atlas.algebra.polynomials.residues import residue


class Staging:
    """Of a system, for the map to some polynomials in its variables."""

    def __init__(self, system: System, outputs: Exact) -> None:
        self._system, self._outputs = system, list(range(system.count, system.count + len(outputs)))
        system.named(outputs)
        self._equations = equations = list(map(sparse_terms, system.equations))
        self._prime = prime = next(each for each in PRIMES if fmpz(system.radicand).jacobi(each) == 1)
        root = int(fmpz(system.radicand).sqrtmod(prime))
        pairs = ((system.values[n], system.multiples.get(n, 0)) for n in range(system.count))
        values = [residue(a + b * root, prime) for a, b in pairs]
        reduced = ([(residue(x, prime), factors) for x, factors in terms] for terms in equations)
        self._slopes = np.array([gradient(terms, values, len(values)) for terms in reduced]) % prime
        self._variables = [{n for _, factors in terms for n in factors} for terms in equations]
        self._products = [
            {p for _, factors in terms for p in combinations(factors, 2)} for terms in equations
        ]
        self._tangents = self._kernel(range(len(equations)), range(1, len(values)))

    def attempts(self, dimension: int, count: int) -> Iterator[Steps]:
        """From so many orders of the variables, if the image has this dimension."""
        first, draw = list(self._system.first), random.Random(0)
        others = [n for n in range(1, self._outputs[0]) if n not in first]
        for _ in range(count if len(self._pivots(self._tangents, self._outputs)) == dimension else 0):
            yield from filter(None, [self._steps(first + others)])
            draw.shuffle(first)
            draw.shuffle(others)

    def _steps(self, order: Sequence[int]) -> Steps | None:
        """The variables that come first are free, or stay fixed if the outputs do not need them.

        None if some equations never become linear.
        """
        outputs, values = self._outputs, self._system.values
        idle = self._pivots(self._held(self._tangents, outputs), order)
        free = self._pivots(self._held(self._tangents, idle), order)
        if any(n in self._system.multiples for n in (*idle, *free)):
            return None
        known, found = {0, *idle, *free}, []
        while not known.issuperset(outputs):
            if not (rows := self._next_step(known)):
                return None
            found.append([self._equations[row] for row in rows])
            known = known.union(*(self._variables[row] for row in rows))
        places = {n: place for place, n in enumerate(dict.fromkeys([0, *free, *range(self._system.count)]))}
        held = [[[(fmpq(1), [n]), (-values[n], [])] for n in idle]] * bool(idle)
        steps = [
            [[(x, [places[n] for n in own]) for x, own in terms] for terms in step] for step in held + found
        ]
        return Steps(self._system.radicand, [values[n] for n in free], steps, [places[n] for n in outputs])

    def _next_step(self, known: set[int]) -> list[int]:
        """Equations with one new variable each, or else as few of the first linear ones as will do."""
        rows = [
            row
            for row, products in enumerate(self._products)
            if self._variables[row] - known and all(m in known or n in known for m, n in products)
        ]
        alone = {min(new): row for row in rows[::-1] if len(new := self._variables[row] - known) == 1}
        if found := [row for n, row in alone.items() if self._slopes[row, n]]:
            return found
        if not self._solvable(rows, known):
            return []
        count = bisect_left(range(len(rows)), True, key=lambda n: bool(self._solvable(rows[:n], known)))
        return self._solvable(rows[:count], known)

    def _solvable(self, rows: list[int], known: set[int]) -> list[int]:
        """Independent equations among these that fix all the variables in them."""
        while unknowns := sorted(set().union(*(self._variables[row] for row in rows)) - known):
            if not (loose := set(np.flatnonzero(self._kernel(rows, unknowns).any(axis=0)))):
                shortest = sorted(rows, key=lambda row: len(self._equations[row]))
                return self._pivots(self._slopes[:, unknowns].T, shortest)
            rows = [row for row in rows if loose.isdisjoint(self._variables[row])]
        return []

    def _kernel(self, rows: Iterable[int], columns: Sequence[int]) -> np.ndarray:
        """Rows over all the variables, of which only `columns` move."""
        vectors, count = self._matrix(self._slopes[list(rows)][:, columns]).nullspace()
        found = np.zeros((count, self._slopes.shape[1]), dtype=object)
        found[:, columns] = _array(vectors).T[:count]
        return found

    def _held(self, tangents: np.ndarray, variables: Sequence[int]) -> np.ndarray:
        """The combinations that move none of the variables."""
        weights, count = self._matrix(tangents[:, variables].T).nullspace()
        return _array(weights).T[:count] @ tangents % self._prime

    def _pivots(self, matrix: np.ndarray, columns: Sequence[int]) -> list[int]:
        """Each of these columns that is independent of those before it."""
        reduced, rank = self._matrix(matrix[:, columns]).rref()
        return [columns[next(j for j in range(i, len(columns)) if reduced[i, j])] for i in range(rank)]

    def _matrix(self, entries: np.ndarray) -> nmod_mat:
        return nmod_mat(len(entries), entries.shape[1], entries.ravel().tolist(), self._prime)


def _array(matrix: nmod_mat) -> np.ndarray:
    return np.array(list(map(int, matrix.entries())), dtype=object).reshape(matrix.nrows(), matrix.ncols())
