"""Hamiltonian Monte Carlo along field redefinitions: linear maps of the couplings that keep every piece.

A map g stretches the piece's area by det(g) times what its inverse does to the volume of the normals. The log
of that is the potential, and its slope is known wherever the normals are. So no equation is evaluated, and a
point stays on the piece to rounding.
"""

from math import ceil, factorial

import numpy as np

from theory_atlas.algebra.batching.batched import Batched
from theory_atlas.algebra.batching.decompositions import inverted, orthonormalised, part_of_product, unit
from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.orbit_frames import OrbitFrame, Redefinitions

TUNING_SWEEPS = 6

_MOST_STEPS, _STEPS_PER_ROOT = 5, 1.6
"""In one trajectory, by the square root of the number of generators. More would turn back, or cost more."""
_ACCEPTANCE = 0.8
_FIRST_STEP = 0.5
_STIFFNESS = 1.0
"""The least curvature of the potential that is assumed. Less allows longer steps where it seems flat."""
_TERMS, _EXACT = 26, 1e-16
"""Of the series of an exponential that moves a point. A step is refused unless the last is so small."""
_SQUARINGS = 3
"""Of an exponential of fourth order, good to 1e-4. It moves the normals, which only set the odds."""


class OrbitMoves:
    """Points are unit couplings, and normals are (points, equations, couplings) within the span `basis`."""

    def __init__(self, basis: Floats, redefinitions: Redefinitions, points: Floats, normals: Floats) -> None:
        """Generators that would take these points off the piece are left out."""
        self._frame = OrbitFrame.of(basis, redefinitions, points, normals)
        self._dimension = basis.shape[1] - normals.shape[1]
        self._directions, self._step = self._frame.mixing, _FIRST_STEP
        self._forces = np.empty((0, len(self._directions)))
        self._is_mixed = np.abs(self._frame.generators).sum(axis=0) > 0
        self._entries = self._frame.generators[:, self._is_mixed]
        self._enter, self._drift = Batched(self._entered), Batched(self._drifted)

    @np.errstate(all="ignore")
    def tune(self, points: Floats, normals: Floats, generator: np.random.Generator) -> Floats:
        """Like `advance`, but it fits the steps to the potential, and so is for burn-in only."""
        forces = self._enter(points, normals, first=1)[0] @ self._frame.mixing.T
        self._forces = np.concatenate([self._forces, forces[np.isfinite(forces).all(axis=1)]])
        stiffness, axes = np.linalg.eigh(self._forces.T @ self._forces / max(len(self._forces), 1))
        self._directions = (axes / np.sqrt(stiffness + _STIFFNESS)).T @ self._frame.mixing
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
        frame, directions = self._frame, self._directions
        if not len(directions):
            return points, normals, 1.0
        force, moved, turned = self._enter(points, normals)
        momenta = generator.normal(size=(len(points), len(directions)))
        steps = self._step * generator.uniform(0.5, 1.2, (len(points), 1))
        gain = np.vecdot(momenta, momenta) / 2
        for number in range(min(ceil(_STEPS_PER_ROOT * len(directions) ** 0.5), _MOST_STEPS)):
            momenta += steps / (1 if number else 2) * (force @ directions.T)
            force, moved, turned, log_stretch = self._drift(moved, turned, steps * momenta @ directions)
        momenta += steps / 2 * (force @ directions.T)
        taken = np.log(generator.random(len(points))) < gain + log_stretch - np.vecdot(momenta, momenta) / 2
        points, normals = points.copy(), normals.copy()
        points[taken] = unit(moved[taken] @ frame.to_couplings.T)
        normals[taken] = np.tensordot(turned[taken], frame.to_coordinates, 1)
        return points, normals, float(taken.mean())

    def _entered(self, point: Floats, normals: Floats) -> tuple[Floats, Floats, Floats]:
        """At one point: the force, and the point and its orthonormal normals in the frame's coordinates."""
        to_coordinates, to_couplings = self._frame[:2]
        normals, moved = orthonormalised(normals)[0], to_coordinates @ point
        turned = normals @ to_couplings
        return self._force(moved, point @ to_couplings, turned, normals @ to_coordinates.T), moved, turned

    def _drifted(self, point: Floats, normals: Floats, amounts: Floats) -> tuple[Floats, ...]:
        """The same after a step by these amounts of the generators, and the log of the area's stretch."""
        to_coordinates, to_couplings = self._frame[:2]
        exponent = np.zeros_like(point, shape=self._is_mixed.shape)
        exponent[self._is_mixed] = amounts @ self._entries
        moved, turned = _exactly_moved(exponent, point), normals @ _rough_exponential(-exponent)
        lowered, raised = to_couplings.T @ to_couplings @ moved, turned @ (to_coordinates @ to_coordinates.T)
        lower = part_of_product(turned, raised.T, np.tri(len(normals), dtype=bool))
        (inverse, pivots), square = inverted(lower + np.tril(lower, -1).T), lowered @ moved
        log_stretch = (np.log(pivots).sum() - self._dimension * np.log(square)) / 2
        return self._force(moved, lowered / square, turned, inverse @ raised), moved, turned, log_stretch

    def _force(self, point: Floats, lowered: Floats, normals: Floats, duals: Floats) -> Floats:
        """`lowered` is dual to the point, and `duals` to the normals."""
        left, right = np.vstack([normals, self._dimension * lowered]), np.vstack([duals, point])
        return -self._entries @ part_of_product(left.T, right, self._is_mixed)[self._is_mixed]


def _exactly_moved(exponent: Floats, point: Floats) -> Floats:
    """By the exponential. A series that does not end in time gives NaN."""
    powers = [point]
    for _ in range(_TERMS):
        powers.append(exponent @ powers[-1])
    moved = np.array([1 / factorial(power) for power in range(len(powers))]) @ np.stack(powers)
    return np.where(powers[-1] @ powers[-1] < (_EXACT * factorial(_TERMS)) ** 2, moved, np.nan)


def _rough_exponential(exponent: Floats) -> Floats:
    one, small = np.eye(len(exponent)), exponent * 0.5**_SQUARINGS
    square = small @ small
    found = one + small + square @ (one / 2 + small * (1 / 6) + square * (1 / 24))
    for _ in range(_SQUARINGS):
        found = found @ found
    return found
