"""Proposals for the masses of a chain on flags. Each gives new masses, and what it adds to the log odds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.fibres import Eigenbases, norm
from theory_atlas.sampling.flag_layout import FlagLayout
from theory_atlas.sampling.mass_spectra import MassSpectra

_DILATION, _RESCALING = 2.0, 1.0
"""Spreads of the log of a factor. More moves further, and is accepted less often."""
_CROSSING = 0.15
"""The share of dilations that also change the sign of the eigenvalue."""

Proposal = tuple[Floats, Floats | float]
MassMove = Callable[[Floats, Eigenbases, np.random.Generator], Proposal]


@dataclass(frozen=True)
class MassMoves:
    layout: FlagLayout
    projectors: Floats
    """On the masses of each Lorentz representation."""

    @property
    def swaps(self) -> list[MassMove]:
        """One move, or none where the piece has no room for it, like the next."""
        spectra = self._spectra
        return [lambda masses, _, generator: spectra.swapped(masses, generator)] * bool(spectra.pairs.size)

    @property
    def spacings(self) -> list[MassMove]:
        spectra = self._spectra
        return [lambda masses, _, generator: spectra.respaced(masses, generator)] * (spectra.size > 1)

    def dilated(self, masses: Floats, eigenbases: Eigenbases, generator: np.random.Generator) -> Proposal:
        """Along a random line, multiply the distance to the nearest place where one block's M is singular."""
        blocks = self.layout.blocks
        sizes = np.array([each.size for each in blocks])
        index = generator.choice(len(blocks), p=sizes / sizes.sum())
        size, line = blocks[index].size, generator.normal(size=masses.shape)
        values, axes = (
            eigenbases.values[:size, index].T,
            eigenbases.axes[:size, :size, index].transpose(2, 0, 1),
        )
        slope = axes.mT @ np.tensordot(line / norm(masses), blocks[index].float_masses, 1) @ axes
        rates = np.linalg.eigvals(np.nan_to_num(slope / values[..., None], posinf=0, neginf=0))
        nearest = np.take_along_axis(rates, np.abs(rates).argmax(axis=1)[:, None], axis=1)
        logs = _DILATION * generator.normal(size=nearest.shape)
        factors = np.exp(logs) * np.where(generator.random(logs.shape) < _CROSSING, -1, 1)
        steps = (factors - 1) / nearest.real
        # The way back must start from the same root.
        is_nearest = np.abs(rates / (1 + steps * rates)) <= 1.000001 * np.abs(nearest / factors)
        valid = is_nearest.all(axis=1, keepdims=True) & (nearest.imag == 0)
        return np.where(valid, masses + steps * line, masses), np.where(valid, logs, -np.inf)[:, 0]

    def rescaled(self, masses: Floats, _: Eigenbases, generator: np.random.Generator) -> Proposal:
        """Those of one representation."""
        projectors = self.projectors[generator.integers(len(self.projectors), size=len(masses))]
        logs = _RESCALING * generator.normal(size=len(masses))
        moved = masses + np.expm1(logs)[:, None] * (projectors @ masses[..., None])[..., 0]
        return moved, logs * projectors.trace(axis1=1, axis2=2)

    def reversed(self, masses: Floats, _: Eigenbases, generator: np.random.Generator) -> Proposal:
        """Those of some representations, in any way that leaves flags. No path changes a signature so."""
        options = (masses @ self._reversals.mT).swapaxes(0, 1)
        fits = self.layout.pencils.have_flags(np.concatenate(options)).reshape(options.shape[:2])
        odds = fits * generator.random(fits.shape)
        odds[:, 0] = 0.0
        return options[np.arange(len(options)), odds.argmax(axis=1)], 0.0

    @cached_property
    def _spectra(self) -> MassSpectra:
        return MassSpectra.of(self.layout.pencils.blocks, self.projectors)

    @cached_property
    def _reversals(self) -> Floats:
        """The identity comes first. Reversing all the masses would only give a mirror image."""
        chosen = np.array(list(product((0, 1), repeat=len(self.projectors) - 1)))
        return np.eye(self.projectors.shape[1]) - 2 * np.tensordot(chosen, self.projectors[1:], 1)


def mass_projectors(generators: Floats) -> Floats:
    """For redefinitions acting on the masses, the projectors that commute with them all."""
    size = generators.shape[1]
    commutators = np.concatenate([np.kron(g, np.eye(size)) - np.kron(np.eye(size), g.T) for g in generators])
    rates, axes = np.linalg.eigh(commutators.T @ commutators)
    commuting = axes[:, rates < 1e-9]
    values, vectors = np.linalg.eig(
        (commuting @ np.sin(1 + np.arange(commuting.shape[1]))).reshape(size, size)
    )
    parts = np.unique(np.abs(values[:, None] - values) < 1e-7, axis=0)
    projectors = np.array([(vectors * part) @ np.linalg.inv(vectors) for part in parts])
    real = projectors.real[np.abs(projectors.imag).max(axis=(1, 2)) < 1e-7]
    return real if len(real) else np.eye(size)[None]
