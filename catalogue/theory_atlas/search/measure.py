"""The one measurement that every search method feeds: masses, residues, health and isolation."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from theory_atlas.search.algebra.characteristic import Block, Characteristic, characteristic
from theory_atlas.search.algebra.equations import Floats, Polynomial
from theory_atlas.search.targets import pole_counts
from theory_atlas.wave.operator import WaveOperator

ISOLATION = 1e-8
"""Largest |c_j z^j / c_0| allowed for an unwanted coefficient, up to z = the heaviest target mass."""

ACCURACY = 1e-8
"""Largest relative change that rounding may make to a stored mass or residue."""

_LIGHTEST = 1e-10
_SAME_MASS = 1e-4
_NULL = 1e-10
_SHORT_EXPANSION = 60


class Verdict(IntEnum):
    HEALTHY = 0
    TACHYON = 1
    GHOST = 2
    COMPLEX_MASS = 3
    SICK_MASSLESS = 4
    OTHER_POLES = 5
    """Rounding, or a point that is no solution, leaves another pole too near the target's."""
    UNRESOLVED = 6
    """A mass is zero, infinite or repeated, as far as doubles can tell."""


SICK = (Verdict.TACHYON, Verdict.GHOST, Verdict.COMPLEX_MASS, Verdict.SICK_MASSLESS)


@dataclass(frozen=True)
class Measured:
    """Points, with one column of `masses` (squared) and of `residues` for each pole of the target."""

    points: Floats
    masses: Floats
    residues: Floats
    verdicts: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: NDArray[np.bool_] | NDArray[np.int64] | slice) -> "Measured":
        return Measured(
            self.points[chosen], self.masses[chosen], self.residues[chosen], self.verdicts[chosen]
        )

    @classmethod
    def join(cls, parts: Sequence["Measured"]) -> "Measured":
        columns = zip(*((p.points, p.masses, p.residues, p.verdicts) for p in parts), strict=True)
        return cls(*map(np.concatenate, columns))


class Meter:
    """Measures points against one target; `counts` is the number of poles wanted in each sector."""

    def __init__(self, theory: Characteristic, counts: Sequence[int]) -> None:
        self.theory = theory
        self.counts = tuple(counts)
        self._entries = np.array(theory.entries.tolist(), dtype=float)
        self._expansions = {
            block: [Polynomial(coefficient) for coefficient in block.coefficients]
            for block in theory.blocks
            if block.coefficients
            and (block.gauge_modes or sum(map(len, block.coefficients)) <= _SHORT_EXPANSION)
        }
        self._pencils = {block: block.pencil.astype(float) for block in theory.blocks}

    @classmethod
    def for_target(cls, wave: WaveOperator, target: str) -> "Meter":
        return cls(characteristic(wave), pole_counts(wave, target))

    @cached_property
    def wanted(self) -> list[tuple[Block, int]]:
        return [(block, count) for block, count in zip(self.theory.blocks, self.counts, strict=True) if count]

    @property
    def target(self) -> Counter[str]:
        return Counter({block.sector.label: count for block, count in self.wanted})

    def masses(self, points: Floats) -> NDArray[np.complex128]:
        """The target's squared masses, if the points are solutions."""
        unit = np.full(len(points), self.theory.mass_unit)
        roots = [
            _roots(self._coefficients(block, points, unit)[:, : count + 1]) for block, count in self.wanted
        ]
        return np.concatenate(roots, axis=1) * self.theory.mass_unit

    @np.errstate(all="ignore")
    def measure(
        self, points: Floats, masses: NDArray[np.complex128] | None = None, *, isolation: float = ISOLATION
    ) -> Measured:
        masses = self.masses(points) if masses is None else masses
        sizes = np.abs(masses) / self.theory.mass_unit
        resolved = ((sizes > _LIGHTEST) & (sizes < 1 / _LIGHTEST)).all(axis=1)
        real = (np.abs(masses.imag) <= _SAME_MASS * np.abs(masses)).all(axis=1)
        radius = self.theory.mass_unit * np.where(resolved, sizes.max(axis=1), 1.0)
        isolated = self._leftover(points, radius) <= isolation
        positive = (masses.real > 0).all(axis=1)
        candidates = resolved & isolated & real & positive
        squared, residues = masses.real.copy(), np.full(masses.shape, np.nan)
        start = 0
        for block, count in self.wanted:
            poles = candidates, slice(start, start + count)
            squared[poles], residues[poles] = _poles(block, points[candidates], squared[poles])
            start += count
        verdicts = np.select(
            [
                ~resolved,
                ~isolated,
                ~real,
                ~positive,
                ~np.isfinite(residues).all(axis=1),
                (residues < 0).any(axis=1),
            ],
            [
                Verdict.UNRESOLVED,
                Verdict.OTHER_POLES,
                Verdict.COMPLEX_MASS,
                Verdict.TACHYON,
                Verdict.UNRESOLVED,
                Verdict.GHOST,
            ],
            Verdict.HEALTHY,
        )
        return Measured(points, squared, residues, verdicts)

    def is_repeatable(self, measured: Measured) -> NDArray[np.bool_]:
        """Whether healthy points stay so, with the same masses and residues, when their last bits change."""
        nudge = 1 + np.finfo(float).eps * (np.arange(self.theory.size) % 3 - 1)
        again = self.measure(measured.points * nudge)
        before, after = (np.hstack([m.masses, m.residues]) for m in (measured, again))
        return (again.verdicts == Verdict.HEALTHY) & (np.abs(after - before) <= ACCURACY * before).all(axis=1)

    def has_constant_terms(self, points: Floats) -> NDArray[np.bool_]:
        """Whether every c_0 stands clear of rounding. Where one vanishes, the ratios to it are noise."""
        clear = np.ones(len(points), dtype=bool)
        for block in self.theory.blocks:
            if block.coefficients and (block.gauge_modes or block.massless_order):
                clear &= Polynomial(block.coefficients[0]).distance(points @ self._entries.T) > _LIGHTEST
            elif not block.massless_order:
                masses = block.sector.orthonormal[:, 0]
                smallest = np.abs(np.linalg.eigvalsh(np.tensordot(points, masses, 1))).min(axis=1)
                clear &= smallest > _LIGHTEST * np.abs(masses).max()
        return clear

    def _leftover(self, points: Floats, radius: Floats) -> Floats:
        """The largest unwanted term of any determinant at |z| = radius, relative to its constant term."""
        largest = np.zeros(len(points))
        for block, count in zip(self.theory.blocks, self.counts, strict=True):
            terms = np.abs(self._coefficients(block, points, radius))
            largest = np.maximum(largest, terms[:, count + 1 :].max(axis=1, initial=0.0) / terms[:, 0])
        return largest

    def _coefficients(self, block: Block, points: Floats, radius: Floats) -> Floats:
        """c_j radius^j, for each power j of z."""
        powers = np.arange(block.degree + 1)
        if block in self._expansions:
            entries = (self._entries @ points.T).T
            return np.stack([c(entries) for c in self._expansions[block]], axis=1) * radius[:, None] ** powers
        # Chebyshev nodes keep the Vandermonde system well conditioned; an even number of them avoids 0.
        count = block.degree + 1 + (block.degree % 2 == 0 and block.massless_order > 0)
        nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        z = radius[:, None] * nodes
        pencil = np.tensordot(points, self._pencils[block], 1)
        matrices = np.einsum("pnj,pjab->pnab", z[:, :, None] ** np.arange(pencil.shape[1]), pencil)
        values = np.linalg.det(matrices) / z**block.massless_order
        return values @ np.linalg.pinv(nodes[:, None] ** powers).T


@np.errstate(all="ignore")
def _roots(coefficients: Floats) -> NDArray[np.complex128]:
    """By the companion matrix, in rising order; NaN where the leading coefficient vanishes."""
    monic = -coefficients[:, :-1] / coefficients[:, -1:]
    degree = monic.shape[1]
    if degree == 1:
        return monic.astype(complex)
    finite = np.asarray(np.isfinite(monic).all(axis=1))
    companion = np.tile(np.eye(degree, k=-1), (len(monic), 1, 1))
    companion[finite, :, -1] = monic[finite]
    return np.where(finite[:, None], np.sort(np.linalg.eigvals(companion)), np.nan).astype(complex)


def _poles(block: Block, points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Masses, with repeated roots averaged, and residues: NaN for a repeated root without as many states."""
    same = np.abs(masses[:, :, None] - masses[:, None]) <= _SAME_MASS * masses[:, :, None]
    masses = (same * masses[:, None]).sum(axis=2) / same.sum(axis=2)
    operator = np.tensordot(points, block.sector.orthonormal, 1)
    residues = np.empty(masses.shape)
    for pole in range(masses.shape[1]):
        states, place = same[:, pole].sum(axis=1), same[:, pole, :pole].sum(axis=1)
        for count in np.unique(states):
            rows = states == count
            found = _residues(operator[rows], masses[rows, pole], count, block.gauge_modes)
            residues[rows, pole] = np.take_along_axis(found, place[rows, None], axis=1)[:, 0]
    return masses, residues


def _residues(operator: Floats, mass: Floats, states: int, gauge_modes: int) -> Floats:
    """1 / (u† dO/dz u) for each state. On the null space dO/dz vanishes along the gauge modes."""
    powers = np.arange(operator.shape[1])
    monomials = np.sqrt(mass)[:, None] ** powers
    slope = np.einsum("pn,pnab->pab", monomials * powers / (2 * mass[:, None]), operator)
    if operator.shape[2] < states + gauge_modes:
        return np.full((len(mass), states), np.nan)
    if operator.shape[2] == 1:
        return 1 / slope[:, 0]
    values, vectors = np.linalg.eigh(np.einsum("pn,pnab->pab", monomials, operator))
    smallest = np.argsort(np.abs(values), axis=1)[:, : states + gauge_modes]
    null = np.take_along_axis(vectors, smallest[:, None], axis=2)
    slopes = np.linalg.eigvalsh(null.swapaxes(1, 2) @ slope @ null)
    slopes = np.take_along_axis(slopes, np.argsort(-np.abs(slopes), axis=1)[:, :states], axis=1)
    size = np.einsum("pn,pnab->p", monomials, np.abs(operator))
    is_null = np.abs(np.take_along_axis(values, smallest, axis=1)).max(axis=1) <= _NULL * size
    return np.where(is_null[:, None], 1 / slopes, np.nan)
