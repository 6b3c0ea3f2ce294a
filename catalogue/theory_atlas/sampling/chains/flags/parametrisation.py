"""A parametrisation of a piece whose flags are free: any masses, with any flags that they have, give points.

Noise picks the eigenvalues of the masses M, then a flag of null vectors in each block, then kinetic terms K
in the linear space that the flags allow. In a flag's frame K then has some *zeros*. The area that the noise
stands for follows from how those change with the couplings, and with the angles of the frames. M's axes
move only along field redefinitions. The chains are the last axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from theory_atlas.numerics.matrices import orthonormalised, product, transposed
from theory_atlas.numerics.padding import Array
from theory_atlas.sampling.chains.flags.frames import frame_of, noise_behind, rows_along, rows_from
from theory_atlas.sampling.chains.flags.redefining import Redefinitions, congruent

_LOG_MEAN, _LOG_SPREAD = -2.5, 2.5
"""Of the eigenvalues of M over K, in a first guess. In most of a large piece they differ widely."""
_RESCALING, _DEEPENING = 0.5, 0.35
"""The spreads of those moves. More goes further, and is accepted less often."""
_SINGULAR = 1e-10
"""An M this close to singular, or links this close to dependent, leave only rounding in the area."""


class Place(NamedTuple):
    noise: Array
    axes: list[Array]
    """Of each block's M. They change only as a chain wanders."""


class FlagBlock(NamedTuple):
    """Its states are the axes of one generic M, by Lorentz representation and then by rising eigenvalue."""

    depth: int
    kernel: int
    """The number of null vectors in its flag, and the dimension on which K vanishes beyond them."""
    representations: Array
    """A number for that of each state."""
    copies: Array
    """(n, eigenvalues): 1 or -1 where a state has that eigenvalue of a representation's M, or minus it."""
    powers: Array
    """Of each vector's length, by which the frame's angles differ from those where M is made of signs."""
    links: Array
    """(links, n²): its part of the linear conditions on all blocks' K, that some couplings give them."""
    free: Array
    zeros: Array
    """(2, entries): the row and column of each such entry of K in the frame. Padding lies outside it."""
    turn_entries: Array
    turn_signs: Array
    """(2, angles, zeros): a zero changes along an angle by two of the entries of M^-1 K and K, so signed."""
    spares: Array
    """(conditions, zeros): generic rows, one for each condition that the block puts on the couplings."""

    def normals(self, values: Array, frame: Array, states: Array, kinetic: Array) -> tuple[Array, Array]:
        """The gradients of the sums of zeros that no turn changes, and the volume that the turns sweep."""
        if not len(self.spares):
            return jnp.zeros((0, 1, 1, 2, values.shape[1])), 1.0
        quotient = product(product(frame / values, transposed(frame)), kinetic)
        entries = jnp.concatenate([quotient, kinetic]).reshape(-1, values.shape[1])
        first, second = self.turn_signs[..., None] * entries[self.turn_entries]
        spares = jnp.broadcast_to(self.spares[..., None], (len(self.spares), *first.shape[1:]))
        rows, lengths = orthonormalised(jnp.concatenate([first + second, spares]))
        swept = jnp.where(self.turn_signs.any(axis=(0, 2))[:, None], lengths[: len(first)], 1.0).prod(axis=0)
        sums = _symmetric(self.zeros, len(frame)) @ rows[len(first) :, None]
        # As M changes the frame follows it, by -dM M^-1 / 2.
        sides = jnp.stack([-product(transposed(quotient), states), states], axis=2)
        halves = (sums[:, :, :, None] * states).sum(axis=2)
        return (sides[:, :, None] * halves[:, :, None, :, None]).sum(axis=1), swept


class _Geometry(NamedTuple):
    log_weight: Array
    states: list[Array]
    """Each block's frame, along its own states."""
    matrices: list[Array]
    normals: list[Array]


class FlagMap(NamedTuple):
    blocks: tuple[FlagBlock, ...]
    redefinitions: Redefinitions
    differences: Array
    repulsions: Array
    """(pairs, eigenvalues), and the power of each such sum or difference in the volume of the masses."""
    to_variables: Array

    @property
    def noise_parts(self) -> list[int]:
        """Sizes of the noise: for the eigenvalues' logs and signs, each flag, and the kinetic terms."""
        values, frames = self.differences.shape[1], [len(each.powers) ** 2 for each in self.blocks]
        return [values, values, *frames, sum(each.free.shape[1] for each in self.blocks)]

    def start(self, noise: Array) -> Place:
        return Place(noise, [np.eye(len(b.powers))[..., None].repeat(noise.shape[1], 2) for b in self.blocks])

    def __call__(self, place: Place) -> tuple[Array, Array, _Geometry]:
        """The log of the area that this noise stands for, the free couplings, and the work behind them."""
        found, group = self._geometry(place), self.redefinitions
        is_condition = jnp.concatenate([each.spares.any(axis=1) for each in self.blocks])[:, None]
        heights = jnp.where(is_condition, orthonormalised(group.gradients(found.normals))[1], 1.0)
        length = jnp.linalg.norm(point := group.point(found.matrices), axis=0)
        log_weight = found.log_weight + jnp.log(heights.prod(axis=0)) - group.dimension * jnp.log(length)
        return log_weight, self.to_variables @ point / length, found

    def hierarchy(self, noise: Array) -> Array:
        """The sum of the logs by which M's eigenvalues fall short of the largest."""
        logs = _LOG_SPREAD * noise[: self.noise_parts[0]]
        return (logs.max(axis=0) - logs).sum(axis=0)

    def rescaled(self, noise: Array, part: Array, fresh: Array, deepens: Array) -> tuple[Array, Array]:
        """Some eigenvalues by one factor, or else their ratios to the largest by a power.

        With the new noise comes the log of its Jacobian. Reversing the Gaussian `fresh` numbers undoes it.
        """
        largest, log_power = jnp.where(part, noise, -1e300).max(axis=0), _DEEPENING * fresh[0]
        change = jnp.where(deepens, jnp.expm1(log_power) * (noise - largest), _RESCALING * fresh[0])
        return noise + part * change, deepens * log_power * (part.sum(axis=0) - 1)

    def wandered(self, found: _Geometry, key: Array) -> Place:
        """Along field redefinitions, and then a fresh draw of the noise that leads to the new point."""
        group, keys = self.redefinitions, jax.random.split(key)
        normals = [(each + each.swapaxes(1, 2)) / 2 for each in found.normals]
        maps, factors = group.walked(found.matrices, normals, keys[0])
        point = group.point(
            [congruent(g, each) * factors for g, each in zip(maps, found.matrices, strict=True)]
        )
        matrices = [jnp.tensordot(each, point, (0, 0)) for each in group.terms]
        spectra = [_diagonalised(b, each[:, :, 0]) for b, each in zip(self.blocks, matrices, strict=True)]
        copies = jnp.concatenate([each.copies for each in self.blocks])
        masses = (copies / jnp.abs(copies).sum(axis=0)).T @ jnp.concatenate([own for own, _ in spectra])

        fresh, spare = (
            self._split(each.astype(float))
            for each in jax.random.normal(keys[1], (2, sum(self.noise_parts), masses.shape[1]), jnp.float32)
        )
        noises, allowed, amounts = [], [], []
        for n, (block, (_, axes)) in enumerate(zip(self.blocks, spectra, strict=True)):
            values, (own, other) = (
                block.copies @ masses,
                (x[2 + n].reshape(axes.shape) for x in (fresh, spare)),
            )
            frame = product(product(found.states[n], jnp.linalg.inv(maps[n].T).T), transposed(axes))
            rows = rows_along(values, frame, block.depth, block.kernel, other)
            noises.append(noise_behind(values, rows, block.depth, own).reshape(-1, masses.shape[1]))
            allowed.append(_allowed(block, product(frame_of(values, rows, block.depth)[0], axes)))
            doubled = 2.0 - (block.free[0] == block.free[1])[:, None]
            amounts.append(
                doubled * (allowed[-1] * matrices[n][:, :, 1].reshape(allowed[-1].shape[1:])).sum(axis=1)
            )
        scale, (inside, lengths) = (
            jnp.linalg.norm(jnp.concatenate(amounts), axis=0),
            self._fibre(allowed, fresh[-1]),
        )
        logs = (jnp.log(jnp.abs(masses) / scale) - _LOG_MEAN) / _LOG_SPREAD
        kinetics = fresh[-1] + lengths[-1] * (jnp.concatenate(amounts) / scale - inside)
        noise = jnp.concatenate([logs, jnp.sign(masses) * jnp.abs(fresh[1]), *noises, kinetics])
        return Place(noise, [axes for _, axes in spectra])

    def _split(self, noise: Array) -> list[Array]:
        return jnp.split(noise, np.cumsum(self.noise_parts)[:-1])

    def _geometry(self, place: Place) -> _Geometry:
        logs, signs, *of_flags, of_kinetics = self._split(place.noise)
        masses = jnp.sign(signs) * jnp.exp(sizes := _LOG_MEAN + _LOG_SPREAD * logs)
        log_weight = self.repulsions @ jnp.log(jnp.abs(self.differences @ masses))
        log_weight += (sizes + logs**2 / 2).sum(axis=0)
        frames: list[Array] = []
        for block, axes, noise in zip(self.blocks, place.axes, of_flags, strict=True):
            rows, log_measure = rows_from(block.copies @ masses, noise.reshape(axes.shape), block.depth)
            frame, lengths = frame_of(block.copies @ masses, rows, block.depth)
            frames, log_weight = [*frames, frame], log_weight + log_measure + block.powers @ jnp.log(lengths)
        states = list(map(product, frames, place.axes))
        allowed = list(map(_allowed, self.blocks, states))
        amounts, lengths = self._fibre(allowed, of_kinetics)

        matrices, normals, volume = [], list[Array](), 1 / lengths[:-1].prod(axis=0)
        for n, own in enumerate(jnp.split(amounts, np.cumsum([len(each) for each in allowed])[:-1])):
            block, axes, values = self.blocks[n], place.axes[n], self.blocks[n].copies @ masses
            half = (own[:, None] * allowed[n]).sum(axis=0).reshape(axes.shape) / 2
            matrices.append(
                jnp.stack([product(transposed(axes) * values, axes), half + transposed(half)], axis=2)
            )
            gradients, swept = block.normals(
                values, frames[n], states[n], _symmetric(block.free, len(axes)) @ own
            )
            normals, volume = [*normals, gradients], volume * swept
        is_clear = jnp.concatenate([jnp.abs(masses), lengths[:-1]]).min(axis=0) > _SINGULAR
        return _Geometry(
            jnp.where(is_clear, log_weight + jnp.log(volume), -jnp.inf), states, matrices, normals
        )

    def _fibre(self, allowed: list[Array], noise: Array) -> tuple[Array, Array]:
        """Unit amounts of the allowed matrices that obey the links, nearest to the noise.

        With them come how far each link is from depending on the others, and last the length of that noise.
        """
        links = jnp.concatenate([block.links @ own for block, own in zip(self.blocks, allowed, strict=True)])
        is_real = jnp.append(jnp.hstack([each.links for each in self.blocks]).any(axis=1), True)
        is_free = jnp.concatenate([each.free[0] < len(each.powers) for each in self.blocks])
        rows, lengths = orthonormalised(
            jnp.concatenate([transposed(links), (noise * is_free[:, None])[None]])
        )
        return rows[-1], jnp.where(is_real[:, None], lengths, 1.0)


def _allowed(block: FlagBlock, states: Array) -> Array:
    """For each free entry of K, the outer product of its two vectors."""
    first, second = states.at[block.free].get(mode="fill", fill_value=0)
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1, states.shape[-1])


def _symmetric(places: Array, size: int) -> Array:
    """(size, size, places): each has a half at its place, and another at the mirror image."""
    rows, columns = places[:, None] == np.arange(size)[:, None]
    return (1.0 * (rows[:, None] & columns) + (columns[:, None] & rows)) / 2


def _diagonalised(block: FlagBlock, mass: Array) -> tuple[Array, Array]:
    """The eigenvalues, and the axes as rows, in the order of the block's states."""
    if len(mass) == 1:
        return mass[0], jnp.ones_like(mass)
    spread = 3 * jnp.linalg.norm(mass, axis=(0, 1)) * jnp.diag(block.representations)[..., None]
    axes = jnp.linalg.eigh((mass + spread).T)[1].T
    return (product(axes, mass) * axes).sum(axis=1), axes
