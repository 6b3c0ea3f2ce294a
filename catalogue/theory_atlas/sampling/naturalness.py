"""Paths from a point to where a new gauge symmetry emerges in one sector.

A gauge generator is a polynomial null vector of the sector's wave operator, and so a null vector
of the block-Toeplitz matrix of its coefficients. The path is the steepest descent of the smallest
singular value that is not zero already. The size of the action is held fixed, since shrinking it
to nothing is no symmetry.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from theory_atlas.spectra.batched.floats import float_monomials, monomial_powers
from theory_atlas.wave.blocks import sector_block, spin_blocks
from theory_atlas.wave.operator import Sector, WaveOperator

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]

ZERO = 1e-8
"""A singular value below this, in an action of unit size, belongs to a gauge mode."""

_CONVERGED = 1e-13
_LONGEST_STEP = 0.16
_SHORTEST_STEP = 1e-3
_SHORTFALL = 0.9
_CROSSED = 0.9
_STALLED = 1e-3
_MAX_STEPS = 80
_FLOW_TIMES = np.geomspace(1e-12, 1.0, 81)
_GENERIC_S = (-1.2937, 0.8191)


@dataclass(frozen=True, eq=False)
class Path:
    """`points[0]` is the start. `gained` has the number of new gauge multiplets of each sector at the end."""

    points: Floats
    singular_values: Floats
    gained: Counts


def descend(wave: WaveOperator, starts: Sequence[Floats]) -> list[list[tuple[Sector, Path]]]:
    """For the starts of each branch, a path from each in each sector that is not pure gauge already.

    All branches are stepped together to hide Python's overhead, and none changes another's paths.
    """
    points, branches = np.concatenate(starts), np.repeat(np.arange(len(starts)), list(map(len, starts)))
    existing = _least_on_branch(_nullities(_unit_blocks(wave), _unit_monomials(wave, points)), branches)
    found: list[list[tuple[Sector, Path]]] = [[] for _ in starts]
    for index, sector in enumerate(wave.sectors):
        if (free := existing[:, index] < sector.size).any():
            paths = _sector_paths(wave, index, points[free], branches[free], existing[free])
            for branch, path in zip(branches[free], paths, strict=True):
                found[branch].append((sector, path))
    return found


def _sector_paths(
    wave: WaveOperator, index: int, starts: Floats, branches: Counts, existing: Counts
) -> list[Path]:
    blocks, monomials = _unit_blocks(wave), _unit_monomials(wave, starts)

    @cache
    def kernel_sizes(degree: int) -> Counts:
        values = np.linalg.svd(_combined(monomials, _toeplitz(blocks[index], degree)), compute_uv=False)
        return _least_on_branch(np.sum(values < ZERO, axis=1), branches)

    lowest = _degrees_of_gauge_modes(blocks[index], kernel_sizes, existing[:, index])
    paths: dict[int, Path] = {}
    # Generators with the fewest derivatives come first. A lone state has no room for more.
    for extra in range(min(2, wave.sectors[index].size)):
        alike = defaultdict(list)
        for i, degree in enumerate((lowest + extra).tolist()):
            if i not in paths or not paths[i].gained[index]:
                alike[degree, int(kernel_sizes(degree)[i])].append(i)
        for (degree, skipped), rows in alike.items():
            flows = _flow(wave, _toeplitz(blocks[index], degree), skipped, starts[rows])
            ends = _unit_monomials(wave, np.array([points[-1] for points, _ in flows]))
            gains = np.maximum(_nullities(blocks, ends) - existing[rows], 0)
            for i, flow, gained, vanished in zip(rows, flows, gains, _vanished(wave, ends), strict=True):
                reached = flow[1][-1] < ZERO and gained[index] > 0 and not vanished
                if reached or i not in paths:
                    paths[i] = Path(*flow, gained * reached)
    return [paths[i] for i in range(len(starts))]


def _least_on_branch(counts: Counts, branches: Counts) -> Counts:
    _, firsts, places = np.unique(branches, return_index=True, return_inverse=True)
    return np.minimum.reduceat(counts, firsts)[places]


def _combined(weights: Floats, arrays: Floats) -> Floats:
    """`tensordot`, a row at a time: one product of matrices would round a row by how many there are."""
    return (weights[:, None] @ arrays.reshape(len(arrays), -1)).reshape(len(weights), *arrays.shape[1:])


@lru_cache(maxsize=16)
def _unit_blocks(wave: WaveOperator) -> list[Floats]:
    return [sector_block(sector).orthonormal(len(wave.monomials)) for sector in wave.sectors]


def _unit_monomials(wave: WaveOperator, points: Floats) -> Floats:
    monomials = float_monomials(wave, points)
    return monomials / np.linalg.norm(monomials, axis=-1, keepdims=True)


def _nullities(blocks: Iterable[Floats], monomials: Floats) -> Counts:
    """The number of gauge multiplets at each point, in each sector."""
    counts = []
    for block in blocks:
        powers = np.vander(_GENERIC_S, block.shape[1], increasing=True)
        matrices = np.einsum("sp,bpij->bsij", powers, np.tensordot(monomials, block, 1))
        counts.append(np.sum(np.linalg.svd(matrices, compute_uv=False) < 10 * ZERO, axis=-1).min(axis=1))
    return np.stack(counts, axis=1)


def _vanished(wave: WaveOperator, monomials: Floats) -> NDArray[np.bool_]:
    """Where the whole action is gone, or that of some fields which never meet the others."""
    sizes = [np.abs(monomials @ part).max(axis=1) for part in _independent_parts(wave)]
    return np.any(np.array(sizes) < 10 * ZERO, axis=0)


@lru_cache(maxsize=16)
def _independent_parts(wave: WaveOperator) -> list[Floats]:
    """For each set of fields that mix, all the entries of their operator, monomial by monomial."""
    count = len(wave.monomials)
    parts: list[tuple[set[str], Floats]] = []
    for block in spin_blocks(wave):
        fields = {state.field for state in block.states}
        met = [part for part in parts if part[0] & fields]
        entries = np.hstack([block.orthonormal(count).reshape(count, -1), *(part[1] for part in met)])
        parts = [part for part in parts if not part[0] & fields]
        parts.append((fields.union(*(part[0] for part in met)), entries))
    return [entries for _, entries in parts if entries.any()]


def _toeplitz(block: Floats, degree: int) -> Floats:
    """For each monomial, the map from the coefficients of a vector of this degree in s to those of O v."""
    count, powers, size, _ = block.shape
    matrix = np.zeros((count, powers + degree, size, degree + 1, size))
    for shift in range(degree + 1):
        matrix[:, shift : shift + powers, :, shift] = block
    return matrix.reshape(count, (powers + degree) * size, (degree + 1) * size)


def _degrees_of_gauge_modes(
    block: Floats, kernel_sizes: Callable[[int], Counts], nullities: Counts
) -> Counts:
    """The least degree that holds them all: from there on, each further degree adds one null vector each."""
    found = np.full(len(nullities), -1)
    for degree in range(block.shape[1] * block.shape[2]):
        added = kernel_sizes(degree) - (kernel_sizes(degree - 1) if degree else 0)
        found[(found < 0) & (added >= nullities)] = degree
        if found.min() >= 0:
            break
    return np.maximum(found, 0)


def _flow(wave: WaveOperator, toeplitz: Floats, skipped: int, starts: Floats) -> list[tuple[Floats, Floats]]:
    """The points and singular values along the gradient flow from each start, all stepped together."""
    target = toeplitz.shape[2] - skipped - 1
    radii = np.linalg.norm(starts, axis=1)
    points = starts.copy()
    values, jacobians, residuals = _linearise(wave, toeplitz, target, points)
    history = [(np.arange(len(starts)), starts, values.copy())]
    longest = np.full(len(starts), _LONGEST_STEP)
    active = np.flatnonzero(values > _CONVERGED)
    for _ in range(_MAX_STEPS):
        if not len(active):
            break
        scale = radii[active, None]
        steps = _SHORTFALL * _flow_step(
            jacobians[active] * scale[..., None], residuals[active], longest[active]
        )
        trials = points[active] + scale * steps
        if wave.is_linear:
            trials *= scale / np.linalg.norm(trials, axis=1, keepdims=True)
        new_values, new_jacobians, new_residuals = _linearise(wave, toeplitz, target, trials)
        lengths = np.linalg.norm(steps, axis=1)
        gain = 1 - new_values / values[active]
        # A step that crossed the symmetric point would end on the far side of the branch's edge.
        uphill = np.einsum("bin,bi->bn", new_jacobians, new_residuals)
        crossed = np.sum(uphill * steps, axis=1) > _CROSSED * np.linalg.norm(uphill, axis=1) * lengths
        better = (gain > 0) & ~crossed
        moved = active[better]
        points[moved], values[moved] = trials[better], new_values[better]
        jacobians[moved], residuals[moved] = new_jacobians[better], new_residuals[better]
        history.append((moved, points[moved], values[moved]))
        longest[active] = np.where(better, np.minimum(2 * longest[active], _LONGEST_STEP), lengths / 4)
        stuck = np.where(
            better, gain < _STALLED * np.minimum(lengths, 1e-2), lengths < _SHORTEST_STEP * values[active]
        )
        active = active[~stuck & (values[active] > _CONVERGED)]
    owners, points, values = map(np.concatenate, zip(*history, strict=True))
    return [(points[owners == i], values[owners == i]) for i in range(len(starts))]


def _linearise(
    wave: WaveOperator, toeplitz: Floats, target: int, points: Floats
) -> tuple[Floats, Floats, Floats]:
    """The singular value, and the Jacobian J and value r of T v as v follows the couplings.

    J^T r is the singular value times its Hellmann-Feynman gradient u^T (dT/dθ) v.
    """
    monomials = float_monomials(wave, points)
    size = np.linalg.norm(monomials, axis=1, keepdims=True)
    unit = monomials / size
    left, values, right = np.linalg.svd(_combined(unit, toeplitz), full_matrices=False)
    residuals = left[:, :, target] * values[:, target, None]
    jacobians = _combined(right[:, target], toeplitz.T)
    jacobians = (jacobians - residuals[:, :, None] * unit[:, None, :]) / size[:, :, None]
    # Turning v absorbs whatever lies along the larger singular directions.
    stiff = left[:, :, :target]
    jacobians -= stiff @ (stiff.transpose(0, 2, 1) @ jacobians)
    if not wave.is_linear:
        jacobians = jacobians @ _monomial_gradients(wave, points)
    return values[:, target], jacobians, residuals


def _monomial_gradients(wave: WaveOperator, points: Floats) -> Floats:
    powers = monomial_powers(wave)
    lowered = powers[:, None, :] - np.eye(powers.shape[1]) * (powers != 0)[:, :, None]
    return powers * np.prod(points[:, None, None, :] ** lowered, axis=-1)


def _flow_step(jacobians: Floats, residuals: Floats, longest: Floats) -> Floats:
    """The exact gradient flow of |r + J step|^2, followed for as long as the step stays short enough.

    Unlike a plain gradient step it does not zigzag in a narrow valley, and it ends near Newton's step.
    """
    left, rates, right = np.linalg.svd(jacobians, full_matrices=False)
    rates = np.maximum(rates, 1e-100)
    distances = np.einsum("bij,bi->bj", left, residuals) / rates
    # Stopping at a time of order 1/|r| leaves alone the directions in which J is only rounding and curvature.
    horizon = 30 / (rates[:, 0] * np.linalg.norm(residuals, axis=1))
    times = horizon[:, None] * _FLOW_TIMES
    shares = np.expm1(-(rates**2)[:, :, None] * times[:, None])
    allowed = np.sum((distances**2)[:, None] @ shares**2 <= longest[:, None, None] ** 2, axis=(1, 2))
    return np.einsum(
        "bj,bjn->bn", distances * shares[np.arange(len(shares)), :, np.maximum(allowed - 1, 0)], right
    )
