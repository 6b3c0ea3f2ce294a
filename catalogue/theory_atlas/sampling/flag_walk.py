"""A Markov chain on a piece that flags parametrise. Each move lands on the piece, with no Newton step.

The masses, the flags and the kinetic terms are functions of Gaussian noise. A move stirs part of that noise
so that it stays Gaussian, and is accepted by the ratio of the areas that the two points stand for.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.batching.batched import Batched
from theory_atlas.algebra.batching.decompositions import length
from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.fibres import noise_behind, weighted_point
from theory_atlas.sampling.flag_layout import FlagLayout
from theory_atlas.sampling.funnels import carried_flags
from theory_atlas.sampling.leaps import in_batches
from theory_atlas.sampling.mass_moves import MassMove, MassMoves
from theory_atlas.sampling.reflections import Reflections

_FLAG_STIR = (0.1, 1.0)
"""Shares of fresh noise. More moves further and is accepted less often."""
_FITTED = 256
"""Fibres that the powers of the reflections' guide are fitted on."""
_INDEPENDENT, _SAME_POINT = 1e-7, 1e-7

State = tuple[Floats, Floats]
"""Each walker's noise, and the log of its weight as an independent proposal."""
Move = Callable[[Floats, np.random.Generator], tuple[Floats, Floats | float]]
"""From noise to a proposal, and the log of what it adds to the odds of taking it."""


class FlagWalk:
    def __init__(self, layout: FlagLayout, projectors: Floats) -> None:
        """The projectors are on the masses of each Lorentz representation."""
        self.layout, self.mass_moves = layout, MassMoves(layout.pencils, projectors)
        self._weighted = Batched(partial(weighted_point, layout))
        self._behind = Batched(partial(noise_behind, layout))
        self._carried = Batched(partial(carried_flags, layout))

    def proposals(self, count: int, generator: np.random.Generator) -> State:
        """Independent ones. A try whose masses have no flags is left out."""
        masses = generator.normal(size=(count, self.layout.masses))
        masses = masses[self.mass_moves.have_flags(masses)]
        noise = np.hstack([masses, generator.normal(size=(len(masses), self.layout.width - masses.shape[1]))])
        log_weights = self.log_weights(noise)
        return noise[log_weights > -np.inf], log_weights[log_weights > -np.inf]

    def state_behind(self, points: Floats, generator: np.random.Generator) -> State:
        """With a fresh draw of the noise, given the points that it leads to."""
        fresh = generator.normal(size=(len(points), self.layout.width))
        (noise,) = self._behind(points @ self.layout.to_couplings.T, fresh)
        return noise, self.log_weights(noise)

    @np.errstate(all="ignore")
    def advance(self, state: State, generator: np.random.Generator) -> None:
        """One round of moves, in place."""
        noise, log_weights = state
        for moves in self._sweep:
            trial, gain = moves[int(generator.integers(len(moves)))](noise, generator)
            found = self.log_weights(trial)
            taken = log_weights - found - gain < generator.exponential(size=len(noise))
            noise[taken], log_weights[taken] = trial[taken], found[taken]

    def log_weights(self, noise: Floats) -> Floats:
        (found,) = self._weighted(noise, first=1)
        return np.where(np.isfinite(found), found, -np.inf)

    def points(self, noise: Floats) -> tuple[Floats, Floats]:
        """Unit couplings, and the piece's normals there as rows."""
        _, points, normals = self._weighted(noise, first=3)
        return points @ self.layout.to_couplings, normals @ self.layout.to_couplings

    def reaches(self, points: Floats) -> NDArray[np.bool_]:
        """Whether each point has flags of this shape, at which the conditions are independent."""
        _, again, _, independence = self._weighted(self.state_behind(points, np.random.default_rng(0))[0])
        is_same = length(again @ self.layout.to_couplings - points)[:, 0] < _SAME_POINT
        return is_same & (independence > _INDEPENDENT).all(axis=1)

    @cached_property
    def _sweep(self) -> list[Sequence[Move]]:
        """Each step makes one of a few kinds of move. Those that the piece has no room for are left out."""
        reflect = [self._reflections()] if self.layout.fibre > 1 else []  # On a line it gives a mirror image.
        turn = [self._turn_flag] * any(block.vectors for block in self.layout.blocks)
        masses = self.mass_moves

        def of_masses(*moves: MassMove) -> Sequence[Move]:
            return [partial(self._move_masses, move) for move in moves]

        spacing, power = (
            [partial(self._carry_flags, m) for m in own] for own in (masses.spacings, masses.powers)
        )
        steps: list[Sequence[Move]] = [
            *(reflect, turn, turn, power, turn, turn, of_masses(*masses.swaps)),
            *(reflect, turn, turn, spacing, turn, of_masses(masses.dilated, masses.rescaled)),
            *(turn, of_masses(masses.reversed)),
        ]
        return [moves for moves in steps if moves]

    def _reflections(self) -> Reflections:
        """Fitted with a seed of their own."""
        generator = np.random.default_rng(0)
        noise, _ = next(in_batches(partial(self.proposals, _FITTED, generator), _FITTED))
        return Reflections(self.layout, noise, self.log_weights, generator)

    def _turn_flag(self, noise: Floats, generator: np.random.Generator) -> tuple[Floats, float]:
        """Each walker turns one vector."""
        places, must_jump = self._vectors
        chosen, (least, most) = generator.integers(len(places), size=len(noise)), _FLAG_STIR
        shares = np.maximum(least * (most / least) ** generator.random(len(noise)), must_jump[chosen])
        stirred, moved = places[chosen], noise.copy()
        shares = np.repeat(shares, stirred.sum(axis=1))
        moved[stirred] = np.sqrt(1 - shares**2) * noise[stirred] + shares * generator.normal(size=len(shares))
        return moved, 0.0

    @cached_property
    def _vectors(self) -> tuple[NDArray[np.bool_], Floats]:
        """Where the noise of each vector is, and 1 if it is one of just two: the null vectors of a plane."""
        places, must_jump, columns = [], [], np.arange(self.layout.width)
        for block, part in zip(self.layout.blocks, self.layout.flag_noise, strict=True):
            for stage in range(block.vectors):
                places.append((columns - part.start) // block.size == stage)
                must_jump.append(2 * stage + 2 == 2 * block.depth == block.size)
        return np.array(places), np.array(must_jump, float)

    def _move_masses(
        self, move: MassMove, noise: Floats, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        masses, moved = noise[:, self.layout.mass_noise], noise.copy()
        found, log_stretch = move(masses, generator)
        moved[:, self.layout.mass_noise] = found
        return moved, log_stretch + (np.vecdot(masses, masses) - np.vecdot(found, found)) / 2

    def _carry_flags(
        self, move: MassMove, noise: Floats, generator: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """For a move that keeps the masses' axes and length."""
        masses, of_masses = move(noise[:, self.layout.mass_noise], generator)
        moved, of_flags = self._carried(noise, masses)
        return moved, of_masses + of_flags
