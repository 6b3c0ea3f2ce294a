"""The unitary prior by nested sampling on the unitarity likelihood, in the arctangents of the couplings.

The unitary region is the plateau where the log-likelihood is 0. Each iteration replaces the worse
half of the live points, until the plateau holds the better half. Volumes come from counting live
points, which stays right on plateaus, where the usual order statistics do not. The same slice
moves then spread walkers over the plateau.
"""

from collections.abc import Callable, Iterator
from math import hypot
from typing import Any

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.smc.resampling import systematic
from jax import Array

import theory_atlas.jax_setup  # noqa: F401
from theory_atlas.numerics.padding import Floats
from theory_atlas.sampling.priors.importance import estimate_volume, spread
from theory_atlas.spectra.batched.numerical import NumericalSpectrum

SMALLEST_VOLUME = 1e-12
"""The search for a unitary point ends when this share of the prior is left."""

_BELOW_PLATEAU = -np.finfo(float).tiny
_MAX_ITERATIONS = 200
_MAX_ROUNDS = 8
_MOVES_PER_ROUND = 2
_FEW = 100
_RECORDED_THREADS = 200


def slice_steps(couplings: int) -> int:
    """For each new point."""
    return max(6, 2 * couplings)


class NestedSampler:
    def __init__(
        self,
        spectrum: NumericalSpectrum,
        couplings: int,
        exponent: float,
        live: int,
        generator: np.random.Generator,
    ) -> None:
        self._spectrum, self._generator, self._half = spectrum, generator, live // 2
        # Angles are periodic: a coupling that passes through infinity is often next to a change of sign.
        sampler = blackjax.nss(
            logprior_fn=lambda angles: jnp.zeros(()),
            loglikelihood_fn=lambda angles: spectrum.log_likelihood(jnp.tan(angles), exponent),
            num_inner_steps=slice_steps(couplings),
            num_delete=self._half,
            max_steps=4,
            update_strategy=_one_child_each,
        )

        def step(key: Array, angles: Array, values: Array, factor: Array) -> tuple[Array, Array]:
            state = sampler.init(angles)
            state = state._replace(
                particles=state.particles._replace(loglikelihood=values),
                inner_kernel_params={"covariance_factor": factor},
            )
            particles = sampler.step(key, state)[0].particles
            return particles.position, particles.loglikelihood

        self._step = jax.jit(step)
        self._live = generator.uniform(-np.pi / 2, np.pi / 2, (2 * self._half, couplings))
        self._values = spectrum.log_likelihood(np.tan(self._live), exponent)
        self._walkers = self._previous = self._live[:0]
        self._independent = 1.0
        self._record: list[Floats] = []
        self._note_births(np.ones(len(self._live), dtype=bool), -np.inf)
        self.draws = 2 * self._half
        self.volume = 1.0
        """The share of the prior that the live points fill."""
        self.fraction = 0.0
        self.error = 0.0

    def climb(self, progress: Callable[[float], None]) -> None:
        """Sets a rough `fraction`, which stays 0 if no unitary point turns up."""
        floor = None
        for iteration in range(_MAX_ITERATIONS + 1):
            values = self._values
            # Points that tied with the last threshold are still in the set, but no longer count.
            inside = len(values) if floor is None else int(np.sum(values > floor))
            floor = np.sort(values)[self._half - 1]
            above, unitary = int(np.sum(values > floor)), int(np.sum(values == 0))
            exhausted = self.volume < SMALLEST_VOLUME and not unitary
            if not above or exhausted or iteration == _MAX_ITERATIONS:
                break
            self.volume *= above / inside
            before = self._live
            self._live, self._values = self._advance(before, values, spread(before))
            self._note_births(np.any(self._live != before, axis=1), floor)
            progress(min(1.0, np.log(self.volume) / np.log(SMALLEST_VOLUME)))
        if unitary:
            self.fraction = self.volume * unitary / inside
            # Counting errors say little: regions can gain or lose live points by any factor.
            self.error = self.fraction
            self._independent = unitary / (1 + iteration)

    def settle(self, known: Floats) -> bool:
        """Spread walkers over the plateau, from the unitary live points and the `known` unitary couplings.

        Importance sampling then corrects the fraction and the share of each region. Returns whether it could.
        """
        self._scatter([part for part in (self._live[self._values == 0], np.arctan(known)) if len(part)])
        last = None
        for _ in range(_MAX_ROUNDS):
            for _ in range(_MOVES_PER_ROUND):
                self._walk(spread(self._walkers))
            estimate = estimate_volume(self._spectrum, self._walkers, self._generator)
            if estimate.effective_samples < _FEW:
                continue
            key = jax.random.key(self._generator.integers(2**63))
            chosen = np.asarray(systematic(key, jnp.asarray(estimate.weights), self._half))
            self._walkers = estimate.angles[self._generator.permutation(chosen)]
            if last and abs(estimate.fraction - last.fraction) < 2 * hypot(estimate.error, last.error):
                self.fraction, self.error = estimate.fraction, estimate.error
                self._independent = min(self._half, estimate.effective_samples)
                return True
            last = estimate
        return False

    def restart(self, known: Floats) -> None:
        """Start the walkers again, from independent unitary couplings alone."""
        self._scatter([np.arctan(known)])
        self._independent = len(known)

    def batches(self) -> Iterator[Floats]:
        """Unitary points without end."""
        factor = spread(self._walkers)
        while True:
            self._walk(factor)
            yield np.tan(self._walkers)

    def effective_samples(self, count: int) -> float:
        """Walkers that remember their starts are worth no more than the points that they came from."""
        before, after = (part - part.mean(axis=0) for part in (self._previous, self._walkers))
        correlations = np.sum(before * after, axis=0) / np.maximum(np.sum(before**2, axis=0), 1e-300)
        memory = float(np.clip(correlations.max(), 0.0, 1.0))
        return min(count, max(self._independent, count * (1 - memory) / (1 + memory)))

    def threads(self) -> Floats:
        """The couplings, log-likelihoods and birth contours of all that some of the live slots have held."""
        table = np.concatenate(self._record)
        return np.column_stack([np.tan(table[:, :-2]), table[:, -2:]])

    def _note_births(self, new: np.ndarray, contour: float) -> None:
        slots = np.flatnonzero((new & (self._values > contour))[:_RECORDED_THREADS])
        self._record.append(
            np.column_stack([self._live[slots], self._values[slots], np.full(len(slots), contour)])
        )

    def _scatter(self, sources: list[Floats]) -> None:
        """Each source gives an equal share of the walkers."""
        size = self._live.shape[1]
        copies = [part[np.resize(self._generator.permutation(len(part)), self._half)] for part in sources]
        self._walkers = np.stack(copies, axis=1).reshape(-1, size)[: self._half]
        self._walk(np.eye(size) / 3)

    def _walk(self, factor: Floats) -> None:
        """A second copy of the walkers, marked as just below the plateau, is replaced by a move of each."""
        marks = np.repeat([0.0, _BELOW_PLATEAU], self._half)
        moved, _ = self._advance(np.tile(self._walkers, (2, 1)), marks, factor)
        self._previous, self._walkers = self._walkers, moved[self._half :]

    def _advance(self, angles: Floats, values: Floats, factor: Floats) -> tuple[Floats, Floats]:
        self.draws += self._half
        key = jax.random.key(self._generator.integers(2**63))
        angles, values = map(np.asarray, self._step(key, angles, values, factor))
        return angles - np.pi * np.rint(angles / np.pi), values


def _one_child_each(move: Callable[..., Any], steps: int, count: int) -> Callable[..., Any]:
    """A BlackJAX update that starts from each survivor in turn.

    Picking survivors at random would let the shares of separate unitary regions drift.
    """

    def update(key: Array, state: Any, threshold: Array, **parameters: Any) -> Any:
        above = state.particles.loglikelihood > threshold
        parents = jnp.flatnonzero(above, size=count)[jnp.arange(count) % jnp.sum(above)]

        def walk(key: Array, start: Any) -> Any:
            def step(particle: Any, key: Array) -> Any:
                return move(key, particle, loglikelihood_0=threshold, **parameters)[0], None

            return jax.lax.scan(step, start, jax.random.split(key, steps))[0]

        starts = jax.tree.map(lambda column: column[parents], state.particles)
        return jax.vmap(walk)(jax.random.split(key, count), starts), None

    return update
