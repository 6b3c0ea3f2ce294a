"""The area of a piece in terms of masses, flags and the linear space of kinetic terms that these allow.

Gaussian noise picks each flag uniformly, among states in which M is a diagonal of signs. K must then have
zeros in the flag's frame. Some of those fix the flag's angles, and the others are the piece's equations. So
the area is their delta functions, times the determinant of the first along the angles, times the volume of
the gradients of the second. Frames are made orthonormal for this, since M may be nearly singular.

The batch is the last axis of a frame, and the first of everything else.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.equations import Floats
from theory_atlas.branches.flag_frames import flag_frames
from theory_atlas.sampling import lanes
from theory_atlas.sampling.flag_layout import FlagLayout

_SINGULAR = 1e-10
"""An M this close to singular, or conditions this close to dependent, leave only rounding in the area."""
_RIDGE = 1e-13
_WELL_POSED = 0.02
"""Less independent conditions are made orthonormal. That is slower, but their Gram matrix loses digits."""


class Eigenbases(NamedTuple):
    """Of every block's M, as (n, blocks, batch) and (n, n, blocks, batch)."""

    values: Floats
    axes: Floats

    @classmethod
    def at(cls, layout: FlagLayout, masses: Floats) -> "Eigenbases":
        values = np.ones((layout.size, len(layout.blocks), len(masses)))
        axes = np.eye(layout.size)[:, :, None, None] * values
        for b, block in enumerate(layout.blocks):
            own, vectors = np.linalg.eigh(np.tensordot(masses, block.float_masses, 1))
            values[: block.size, b], axes[: block.size, : block.size, b] = own.T, vectors.transpose(1, 2, 0)
        return cls(values, axes)


class Frames(NamedTuple):
    """Every block's flag as orthonormal columns, and M's inverse between them."""

    eigenbases: Eigenbases
    axes: Floats
    inverse_mass: Floats


class Fibres(NamedTuple):
    """For each of several points, unit masses and a flag in each block."""

    masses: Floats
    frames: Frames
    conditions: Floats
    """K's zeros as rows, to which the kinetic terms must be orthogonal."""
    across: Floats
    gram: Floats
    """Rows with the same span as those, and their Gram matrix."""
    log_density: Floats
    """The part that does not depend on the kinetic terms; minus infinity where there is no flag."""
    independence: Floats
    """How far the conditions are from dependent."""

    @classmethod
    def picked(cls, layout: FlagLayout, masses: Floats, eigenbases: Eigenbases, noise: Floats) -> "Fibres":
        places, spare, sides, combined = layout.picking
        values, signs = eigenbases.values, np.sign(eigenbases.values)
        choices = np.where(places[..., None] < 0, spare, noise.T[places])
        choices = lanes.product(eigenbases.axes.swapaxes(0, 1), choices) * (signs[:, None] * sides >= 0)
        vectors = lanes.product(lanes.orthonormalised(choices)[0], combined)
        mass = lanes.product(vectors.swapaxes(0, 1), signs[:, None] * vectors) * layout.in_mass
        axes, triangle = lanes.orthonormalised(vectors / np.sqrt(np.abs(values))[:, None])
        inverse_mass = lanes.product(triangle, lanes.product(mass, triangle.swapaxes(0, 1)))
        frames = Frames(eigenbases, lanes.product(eigenbases.axes, axes), inverse_mass)

        conditions = np.nan_to_num(
            _entries(layout.zero_places, frames.axes, frames.axes, layout.zero_tensors[1]), copy=False
        )
        gram, across = conditions @ conditions.mT, conditions.copy()
        squares = np.einsum("pii->pi", gram)
        squares += _RIDGE * squares + 1e-200
        lengths, pivots = np.sqrt(squares), np.einsum("pii->pi", np.linalg.cholesky(gram))
        if len(hard := np.flatnonzero((pivots / lengths).min(axis=1) < _WELL_POSED)):
            columns, upper = np.linalg.qr(conditions[hard].mT)
            across[hard], gram[hard] = columns.mT, np.eye(gram.shape[1])
            pivots[hard] = np.abs(np.einsum("pii->pi", upper))
        independence = (pivots / lengths).min(axis=1)
        log_density = (
            layout.log_volumes[np.arange(len(layout.blocks))[:, None], (values < 0).sum(axis=0)].sum(axis=0)
            - np.einsum("ib,ibp->p", layout.turn_powers, np.log(np.einsum("iibp->ibp", triangle)))
            - np.log(pivots).sum(axis=1)
        )
        usable = np.minimum(np.abs(values).min(axis=(0, 1)), independence) > _SINGULAR
        log_density[~(usable & np.isfinite(log_density))] = -np.inf
        return cls(masses, frames, conditions, across, gram, log_density, independence)

    def along(self, kinetics: Floats) -> Floats:
        """The part of each of (points, kinetic terms, vectors) that the flags allow."""
        return kinetics - self.across.mT @ np.linalg.solve(self.gram, self.across @ kinetics)

    def borders(self, layout: FlagLayout) -> Floats:
        """The entries of K beside its zeros, as linear forms in columns."""
        axes = self.frames.axes
        return np.nan_to_num(_entries(layout.border_places, axes, axes, layout.border_tensors), copy=False).mT

    def areas(self, layout: FlagLayout, kinetics: Floats) -> tuple[Floats, Floats]:
        """The log of the area at these allowed kinetic terms, and the piece's normals there, as rows.

        The area is on the unit sphere, for Gaussian masses and noise and a uniform log of the kinetic terms'
        length, and up to a constant.
        """
        axes, count = self.frames.axes, len(kinetics)
        kinetic = (layout.kinetic_matrices.reshape(-1, layout.kinetics) @ kinetics.T).reshape(axes.shape)
        pair = np.empty((2, *axes.shape))
        # Powers of M^-1 would swell the rounding in K's zeros beyond all else, so those are made exact.
        pair[1] = lanes.product(axes.swapaxes(0, 1), lanes.product(kinetic, axes)) * layout.in_kinetic
        pair[0] = lanes.product(self.frames.inverse_mass, pair[1])
        carried = lanes.product(axes, pair[0])
        by_mass = -0.5 * _entries(layout.zero_places, axes, carried, layout.zero_tensors[0])
        normals = np.concatenate([by_mass, self.conditions], axis=2)
        turns = (layout.turn_slopes @ pair.reshape(-1, count)).reshape(len(layout.zeros), -1, count)
        log_areas, angles = self.log_density, turns.shape[1]
        if angles:
            turns = np.nan_to_num(turns, copy=False).T
            signs, log_turns = np.linalg.slogdet(turns[..., :angles])
            turns[signs == 0, :, :angles] = np.eye(angles)
            weights = np.linalg.solve(turns[..., :angles], turns[..., angles:])
            normals, log_areas = normals[:, angles:] - weights.mT @ normals[:, :angles], log_areas + log_turns
        volumes = np.abs(
            np.einsum("pii->pi", np.linalg.qr(normals.mT, mode="raw")[0][:, :, : normals.shape[1]])
        )
        squares = np.vecdot(kinetics, kinetics)
        log_areas = log_areas + np.log(volumes).sum(axis=1)
        log_areas += (layout.fibre * np.log(squares) - layout.dimension * np.log1p(squares)) / 2
        return np.where(np.isfinite(log_areas), log_areas, -np.inf), normals


def condition_noise(
    layout: FlagLayout, masses: Floats, eigenbases: Eigenbases, kinetics: Floats, noise: Floats
) -> None:
    """Turn fresh Gaussian noise, in place, into a draw of it given that it picks these terms' flags."""
    for b, block in enumerate(layout.blocks):
        size, depth = block.size, block.depth
        values, axes = eigenbases.values[:size, b].T, eigenbases.axes[:size, :size, b].transpose(2, 0, 1)
        kinetic = np.tensordot(kinetics, layout.kinetic_matrices[:size, :size, b], (1, 2))
        frames = flag_frames(
            np.tensordot(masses, block.float_masses, 1), kinetic, depth, block.kernel, block.kernel
        )
        vectors, rest = np.sqrt(np.abs(values))[..., None] * (axes.mT @ frames), np.eye(size) + 0 * kinetic
        for stage, columns in enumerate(each for own, each in layout.choices if own == b):
            choice = _times(axes.mT, noise[:, columns])
            free = _times(rest, choice)
            if stage == depth:
                kernel = np.linalg.qr(rest @ vectors[..., depth : depth + block.kernel])[0]
            vector = vectors[..., stage] if stage < depth else _times(kernel, _times(kernel.mT, free))
            vector = _times(rest, vector)
            for side in [values > 0, values < 0] if stage < depth else [values != 0]:
                used = unit(vector * side)
                choice += used * norm(free * side) - free * side
                rest -= used[:, :, None] * used[:, None]
            noise[:, columns] = _times(axes, choice)


def norm(vectors: Floats) -> Floats:
    return np.sqrt(np.vecdot(vectors, vectors))[:, None]


def unit(vectors: Floats) -> Floats:
    return vectors / (norm(vectors) + 1e-150)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _entries(places: NDArray[np.intp], left: Floats, right: Floats, tensors: Floats) -> Floats:
    """Each variable's matrix between two frames at each place, plus its transpose if the frames differ."""
    blocks, rows, columns = places
    pairs = (
        left[:, rows, blocks].swapaxes(0, 1)[:, :, None] * right[:, columns, blocks].swapaxes(0, 1)[:, None]
    )
    if left is not right:
        pairs += (
            left[:, columns, blocks].swapaxes(0, 1)[:, :, None]
            * right[:, rows, blocks].swapaxes(0, 1)[:, None]
        )
    return (pairs.reshape(len(blocks), len(left) ** 2, left.shape[-1]).mT @ tensors).swapaxes(0, 1)
