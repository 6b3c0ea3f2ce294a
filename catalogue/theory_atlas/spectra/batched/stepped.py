"""`Steps` in floating point, on NumPy and JAX arrays with any leading batch axes."""

from math import sqrt

import numpy as np

from theory_atlas.algebra.cells.steps import Linear, Steps
from theory_atlas.spectra.batched.floats import Array, finite_or, worst

_ROUNDING = 2.0**-52


class FloatSteps:
    """Gives the outputs, and how far rounding may have moved any step's solution, relative to its size."""

    def __init__(self, steps: Steps) -> None:
        self._constants = np.array([1.0, sqrt(steps.radicand)])
        order = [-1, *range(1 + len(steps.centre)), *(n for each in steps.systems for n in each.unknowns)]
        places = {n: place for place, n in enumerate(order)}
        self._systems = [_System(each, places) for each in steps.systems]
        self._outputs = np.array([places[n] for n in steps.outputs])

    def __call__(self, points: Array) -> tuple[Array, Array]:
        xp = points.__array_namespace__()
        values = xp.concatenate([xp.broadcast_to(self._constants, (*points.shape[:-1], 2)), points], axis=-1)
        errors = []
        for system in self._systems:
            solution, error = system(values)
            values = xp.concatenate([values, solution], axis=-1)
            errors.append(error)
        return values[..., self._outputs], worst(*errors, axes=0)


class _System:
    def __init__(self, system: Linear, places: dict[int, int]) -> None:
        size, products = len(system.unknowns), sorted({tuple(factors) for *_, factors in system.terms})
        width, rows = max(1, *map(len, products)), {each: n for n, each in enumerate(products)}
        # Place 0 holds the number one.
        self._factors = np.array([[places[n] for n in x] + [0] * (width - len(x)) for x in products]).T
        weights = np.zeros((len(products), size, size + 1))
        for row, column, number, factors in system.terms:
            weights[rows[tuple(factors)], row, column] += float(number)
        entries = np.argwhere(weights[..., :-1].any(axis=0))
        self._is_diagonal = len(entries) == size
        if self._is_diagonal:
            i, j = entries[np.argsort(entries[:, 1])].T
            weights = np.stack([weights[:, i, j], weights[:, i, -1]], axis=-1)
        self._weights = weights

    def __call__(self, values: Array) -> tuple[Array, Array]:
        xp = values.__array_namespace__()
        products = xp.prod(values[..., self._factors], axis=-2)
        table = xp.tensordot(products, self._weights, axes=1)
        sizes = xp.tensordot(xp.abs(products), np.abs(self._weights), axes=1)
        if self._is_diagonal:
            return -table[..., 1] / table[..., 0], _ROUNDING * worst(sizes[..., 0] / xp.abs(table[..., 0]))
        scales = 1 / xp.max(sizes[..., :-1], axis=-1, keepdims=True)
        table, sizes, identity = table * scales, sizes * scales, np.eye(table.shape[-2])
        matrix, broken = finite_or(table[..., :-1], identity)
        broken = broken | (xp.linalg.det(matrix) == 0)
        matrix = xp.where(broken[..., None, None], identity, matrix)
        solution = -xp.linalg.solve(matrix, table[..., -1:])
        drift = xp.abs(xp.linalg.inv(matrix)) @ (sizes[..., :-1] @ xp.abs(solution))
        error = _ROUNDING * xp.max(drift, axis=(-2, -1)) / (xp.max(xp.abs(solution), axis=(-2, -1)) + 1e-300)
        return solution[..., 0], xp.where(broken, np.inf, error)
