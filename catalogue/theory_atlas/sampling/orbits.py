"""Hamiltonian Monte Carlo along field redefinitions: linear maps of the couplings that keep every piece.

A map g stretches the piece's area by det(g) times what its inverse does to the volume of the normals. The log
of that is the potential, and its slope is known wherever the normals are. So no equation is evaluated, and a
point stays on the piece to rounding.
"""

from math import ceil

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.fibres import norm

TUNING_SWEEPS = 6

_MOST_STEPS, _STEPS_PER_ROOT = 5, 1.6
"""In one trajectory, by the square root of the number of generators. More would turn back, or cost more."""
_ACCEPTANCE = 0.8
_FIRST_STEP = 0.5
_STIFFNESS = 1.0
"""The least curvature of the potential that is assumed. Less allows longer steps where it seems flat."""
_IDLE = 1e-9
_MOST_TERMS = 30
_EXACT, _ROUGH = 1e-16, 1e-4
"""Where the series of an exponential ends: for a point, and for normals, which only set the odds."""


class OrbitMoves:
    """Points are unit couplings, and normals are (points, equations, couplings) within the span `basis`."""

    def __init__(self, basis: Floats, generators: Floats, points: Floats, normals: Floats) -> None:
        """Generators that would take these points off the piece are left out."""
        self._basis, self._dimension = basis, basis.shape[1] - normals.shape[1]
        moves = points @ generators.mT
        across = np.concatenate(
            [moves - moves @ basis @ basis.T, np.einsum("pve,apv->ape", np.linalg.qr(normals.mT)[0], moves)],
            axis=2,
        )
        # The median point is judged, since normals are mostly rounding near a singular one.
        sizes = (across**2).sum(axis=(0, 2))
        across = across[:, sizes <= np.nanmedian(sizes)].reshape(len(generators), -1)
        rates, axes = np.linalg.eigh(across @ across.T / len(points))
        inside = basis.T @ np.tensordot(axes[:, rates < _IDLE].T, generators, 1) @ basis
        inside -= np.einsum("aii->a", inside)[:, None, None] * np.eye(basis.shape[1]) / basis.shape[1]
        _, sizes, flat = np.linalg.svd(inside.reshape(-1, basis.shape[1] ** 2), full_matrices=False)
        self._generators = flat[sizes**2 > _IDLE]
        """Orthonormal and traceless, each as one row."""
        self._directions, self._step = self._generators, _FIRST_STEP
        self._forces = np.empty((0, len(self._generators)))

    @np.errstate(all="ignore")
    def tune(self, points: Floats, normals: Floats, generator: np.random.Generator) -> Floats:
        """Like `advance`, but it fits the steps to the potential, and so is for burn-in only."""
        forces = self._force(self._generators, points @ self._basis, self._orthonormal(normals))
        self._forces = np.concatenate([self._forces, forces[np.isfinite(forces).all(axis=1)]])
        stiffness, axes = np.linalg.eigh(self._forces.T @ self._forces / max(len(self._forces), 1))
        self._directions = (axes / np.sqrt(stiffness + _STIFFNESS)).T @ self._generators
        points, accepted = self._trajectory(points, normals, generator)[::2]
        self._step *= np.exp(accepted - _ACCEPTANCE)
        return points

    @np.errstate(all="ignore")
    def advance(
        self, points: Floats, normals: Floats, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The points and their normals after one trajectory."""
        return self._trajectory(points, normals, generator)[:2]

    def _trajectory(
        self, points: Floats, normals: Floats, generator: np.random.Generator
    ) -> tuple[Floats, Floats, float]:
        moved, turned, size = points @ self._basis, self._orthonormal(normals), self._basis.shape[1]
        momenta = generator.normal(size=(len(points), len(self._directions)))
        steps = self._step * generator.uniform(0.5, 1.2, (len(points), 1))
        gain = np.vecdot(momenta, momenta) / 2
        for number in range(min(ceil(_STEPS_PER_ROOT * len(self._directions) ** 0.5), _MOST_STEPS)):
            momenta += steps / (1 if number else 2) * self._force(self._directions, moved, turned)
            exponents = (steps * momenta @ self._directions).reshape(-1, size, size)
            moved = _exponential(moved[:, None], exponents.mT, _EXACT)[:, 0]
            turned = _exponential(turned, -exponents.astype(np.float32), _ROUGH)
            gain -= self._dimension * np.log((lengths := norm(moved))[:, 0])
            moved /= lengths
        momenta += steps / 2 * self._force(self._directions, moved, turned)
        gain += np.linalg.slogdet(turned @ turned.mT)[1] / 2 - np.vecdot(momenta, momenta) / 2
        taken = np.log(generator.random(len(points))) < gain
        return (
            np.where(taken[:, None], moved @ self._basis.T, points),
            np.where(taken[:, None, None], turned @ self._basis.T, normals),
            float(taken.mean()),
        )

    def _force(self, directions: Floats, points: Floats, normals: Floats) -> Floats:
        gram = normals @ normals.mT + np.float32(1e-6) * np.eye(normals.shape[1], dtype=np.float32)
        radial = points[:, None].astype(np.float32)
        left = np.concatenate([normals, self._dimension * radial], axis=1)
        right = np.concatenate([np.linalg.inv(gram) @ normals, radial], axis=1)
        return -((left.mT @ right).reshape(len(points), -1) @ directions.T.astype(np.float32)).astype(float)

    def _orthonormal(self, normals: Floats) -> Floats:
        return np.linalg.qr((normals @ self._basis).mT)[0].mT.astype(np.float32, order="C")


def _exponential(rows: Floats, exponents: Floats, tolerance: float) -> Floats:
    """`rows` times the exponential of each matrix. A series that does not end in time gives NaN."""
    found = np.empty_like(rows)
    left: NDArray[np.intp] = np.arange(len(rows))
    total, term = rows.copy(), rows
    for power in range(1, _MOST_TERMS + 1):
        term = term @ exponents
        term *= 1 / power
        total += term
        if power % 3:
            continue
        goes_on = (np.abs(term) > tolerance).any(axis=(1, 2))
        if 2 * goes_on.sum() < len(left):  # The few longest series go on alone.
            found[left] = total
            left, total, term, exponents = left[goes_on], total[goes_on], term[goes_on], exponents[goes_on]
            if not len(left):
                return found
    found[left] = np.where((np.abs(term) > tolerance).any(axis=(1, 2), keepdims=True), np.nan, total)
    return found
