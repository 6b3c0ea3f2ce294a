"""A Markov chain on a piece that flags parametrise. Each move lands on the piece, with no Newton step.

The masses, the flags and the kinetic terms are functions of Gaussian noise. A move stirs part of that noise
so that it stays Gaussian, and is accepted by the ratio of the areas that the two points stand for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.equations import Floats
from theory_atlas.sampling.fibres import Eigenbases, Fibres, Frames, condition_noise, norm, unit
from theory_atlas.sampling.flag_layout import FlagLayout
from theory_atlas.sampling.leaps import in_batches
from theory_atlas.sampling.mass_moves import MassMove, MassMoves
from theory_atlas.sampling.reflections import fitted_powers, reflected

_FLAG_STIR = (0.1, 1.0)
"""Shares of fresh noise. More moves further and is accepted less often."""
_LOG_RATIO = (0.7, 0.7)
"""Mean and spread of the log of the kinetic terms' length over the masses', in a first guess."""
_FITTED = 256
"""Fibres that the powers of the reflections' guide are fitted on."""
_INDEPENDENT, _SAME_POINT = 1e-7, 1e-7


class State(NamedTuple):
    """Of each chain, in the layout's variables. The masses have unit length."""

    noise: Floats
    fibres: Fibres
    kinetics: Floats
    log_areas: Floats
    normals: Floats

    @property
    def log_weights(self) -> Floats:
        """As an independent proposal."""
        return self.log_areas + ((np.log(norm(self.kinetics)[:, 0]) - _LOG_RATIO[0]) / _LOG_RATIO[1]) ** 2 / 2


Move = tuple[State, Floats | float]
"""A proposal, and the log of what it adds to the odds of taking it."""
Step = Sequence[Callable[[State, np.random.Generator], Move]]
"""Kinds of move, of which one is made."""


@dataclass(frozen=True)
class FlagWalk:
    layout: FlagLayout
    projectors: Floats
    """On the masses of each Lorentz representation."""

    @np.errstate(all="ignore")
    def proposals(self, count: int, generator: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Independent points with the logs of their importance weights, and the normals there.

        A try whose masses have no flags is left out.
        """
        layout = self.layout
        noise = self._noise(count, generator)
        if not len(noise):
            variables, size = layout.to_couplings.shape
            return np.empty((0, size)), np.empty(0), np.empty((0, variables - layout.dimension, variables))
        state = self._state(noise, generator.lognormal(*_LOG_RATIO, (len(noise), 1)))
        reached = state.log_areas > -np.inf
        return self._points(state)[reached], state.log_weights[reached], state.normals[reached]

    @np.errstate(all="ignore")
    def advance(self, points: Floats, generator: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """The points after one round of moves, with their weights and normals as in `proposals`."""
        state = self._state_behind(points, generator)
        for moves in self._sweep:
            trial, gain = moves[int(generator.integers(len(moves)))](state, generator)
            odds = trial.log_areas - state.log_areas + gain
            _overwrite(state, trial, np.flatnonzero(np.log(generator.random(len(points))) < odds))
        return self._points(state), state.log_weights, state.normals

    @np.errstate(all="ignore")
    def reaches(self, points: Floats) -> NDArray[np.bool_]:
        """Whether each point has flags of this shape, at which the conditions are independent."""
        state = self._state_behind(points, np.random.default_rng(0))
        return (state.fibres.independence > _INDEPENDENT) & (
            norm(self._points(state) - points)[:, 0] < _SAME_POINT
        )

    def _noise(self, count: int, generator: np.random.Generator) -> Floats:
        """For those of `count` tries whose masses have flags."""
        layout = self.layout
        masses = generator.normal(size=(count, layout.masses))
        masses = masses[layout.pencils.have_flags(masses)]
        return np.hstack([masses, generator.normal(size=(len(masses), layout.width - layout.masses))])

    @cached_property
    def _sweep(self) -> list[Step]:
        """Moves that the piece has no room for are left out."""
        reflect = [self._reflect_kinetics] * (self.layout.fibre > 1)  # On a line it gives a mirror image.
        turn = [self._turn_flag] * bool(self.layout.choices)
        masses = MassMoves(self.layout, self.projectors)

        def of_masses(*moves: MassMove) -> Step:
            return [partial(self._move_masses, move) for move in moves]

        steps: list[Step] = [
            *(reflect, turn, of_masses(*masses.swaps)),
            *(reflect, of_masses(*masses.spacings)),
            *(reflect, turn, of_masses(*masses.spacings, masses.dilated, masses.rescaled)),
            *(reflect, of_masses(masses.reversed)),
        ]
        return [moves for moves in steps if moves]

    def _reflect_kinetics(self, state: State, generator: np.random.Generator) -> Move:
        """Only the noise that the flags allow is turned, so that no equation needs to be solved."""
        noise, old = state.noise.copy(), unit(state.kinetics)
        new, gain = reflected(self.layout, state.fibres, old, self._powers, generator)
        self._kinetics(noise)[:] += (new - old) * np.vecdot(self._kinetics(noise), old)[:, None]
        kinetics = norm(state.kinetics) * new
        return State(noise, state.fibres, kinetics, *state.fibres.areas(self.layout, kinetics)), gain

    @cached_property
    def _powers(self) -> Floats:
        """Fitted with a seed of its own."""
        generator = np.random.default_rng(0)
        (noise,) = next(in_batches(lambda: [self._noise(_FITTED, generator)], _FITTED))
        return fitted_powers(self.layout, self._state(noise, np.ones((len(noise), 1))).fibres, generator)

    def _turn_flag(self, state: State, generator: np.random.Generator) -> Move:
        """Each chain turns one vector."""
        chosen = generator.integers(len(self._vectors), size=len(state.noise))
        shares = np.maximum(_shares(_FLAG_STIR, len(chosen), generator), self._must_jump[chosen, None])
        noise = _stirred(
            state.noise, generator.normal(size=state.noise.shape), shares * self._vectors[chosen]
        )
        return self._state(noise, norm(state.kinetics), state.fibres.frames.eigenbases), 0.0

    @cached_property
    def _vectors(self) -> Floats:
        """For each vector of the flags, ones where its noise is."""
        return np.array(
            [np.eye(self.layout.width)[columns].sum(axis=0) for _, columns in self.layout.choices]
        )

    @cached_property
    def _must_jump(self) -> Floats:
        """One for each vector that is one of the two null vectors of a plane, with nothing between them."""
        owners = [b for b, _ in self.layout.choices]
        blocks = (self.layout.blocks[b] for b in owners)
        stages = (owners[:number].count(b) for number, b in enumerate(owners))
        return np.array(
            [2 * s + 2 == 2 * each.depth == each.size for s, each in zip(stages, blocks, strict=True)], float
        )

    def _move_masses(self, move: MassMove, state: State, generator: np.random.Generator) -> Move:
        masses, log_stretch = move(self._masses(state.noise), state.fibres.frames.eigenbases, generator)
        noise = state.noise.copy()
        self._masses(noise)[:] = masses
        gain = log_stretch + (state.noise**2 - noise**2).sum(axis=1) / 2
        return self._state(noise, norm(state.kinetics)), gain

    def _state_behind(self, points: Floats, generator: np.random.Generator) -> State:
        """With a fresh draw of the noise, given the points that it leads to."""
        layout = self.layout
        masses, kinetics = np.split(points @ layout.to_couplings.T, [layout.masses], axis=1)
        masses, kinetics = unit(masses), kinetics / norm(masses)
        noise, eigenbases = generator.normal(size=(len(points), layout.width)), Eigenbases.at(layout, masses)
        self._masses(noise)[:] = masses * norm(self._masses(noise))
        condition_noise(layout, masses, eigenbases, kinetics, noise)
        fibres = Fibres.picked(layout, masses, eigenbases, noise)
        fresh, kinetics = np.moveaxis(fibres.along(np.stack([self._kinetics(noise), kinetics], axis=2)), 2, 0)
        self._kinetics(noise)[:] += unit(kinetics) * norm(fresh) - fresh
        return State(noise, fibres, kinetics, *fibres.areas(layout, kinetics))

    def _state(self, noise: Floats, ratios: Floats, eigenbases: Eigenbases | None = None) -> State:
        masses = unit(self._masses(noise))
        fibres = Fibres.picked(self.layout, masses, eigenbases or Eigenbases.at(self.layout, masses), noise)
        kinetics = ratios * unit(fibres.along(self._kinetics(noise)[..., None])[..., 0])
        return State(noise, fibres, kinetics, *fibres.areas(self.layout, kinetics))

    def _points(self, state: State) -> Floats:
        """Solving the conditions once more takes out what their Gram matrix has added to the rounding."""
        kinetics = state.fibres.along(state.kinetics[..., None])[..., 0]
        return unit(np.hstack([state.fibres.masses, kinetics])) @ self.layout.to_couplings

    def _masses(self, noise: Floats) -> Floats:
        """A view, like the next."""
        return noise[:, : self.layout.masses]

    def _kinetics(self, noise: Floats) -> Floats:
        return noise[:, -self.layout.kinetics :]


def _shares(limits: tuple[float, float], count: int, generator: np.random.Generator) -> Floats:
    return limits[0] * (limits[1] / limits[0]) ** generator.random((count, 1))


def _stirred(noise: Floats, fresh: Floats, shares: Floats) -> Floats:
    return np.sqrt(1 - shares**2) * noise + shares * fresh


def _overwrite(old: Any, new: Any, taken: NDArray[np.intp], *, is_frame: bool = False) -> None:
    """In every array of two like tuples."""
    if old is new:
        return
    if isinstance(old, tuple):
        for parts in zip(old, new, strict=True):
            _overwrite(*parts, taken, is_frame=is_frame or isinstance(old, Frames))
    else:
        place = (..., taken) if is_frame else taken
        old[place] = new[place]
