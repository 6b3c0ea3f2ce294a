"""The spectrum as a function of floating-point couplings, for `jax.jit`, `jax.vmap` and NumPy alike."""

import random
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from flint import fmpq, fmpq_mat

from theory_atlas.actions.couplings.stepwise import parent_point, steps_of
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import OverBudget
from theory_atlas.errors import InputError
from theory_atlas.spectra.batched.closed_form import ClosedForms
from theory_atlas.spectra.batched.floats import SIGN_TOLERANCE, TOLERANCE, Array, float_monomials, worst
from theory_atlas.spectra.batched.light_cone import LightConeBlock
from theory_atlas.spectra.batched.pencil import Pencil
from theory_atlas.spectra.batched.stepped import FloatSteps
from theory_atlas.spectra.exact.massive import block_spectrum
from theory_atlas.spectra.exact.massless import singular_helicity_blocks
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.spectra.particles import sector_order
from theory_atlas.spectra.symbolic.residues import Deriver, Formulas
from theory_atlas.wave.blocks import GENERIC_S, Block, monomial_values, spin_blocks
from theory_atlas.wave.build import wave_operator

_AnyBlock = TypeVar("_AnyBlock", bound=Block)
_CHUNK = 1024
"""Points that NumPy takes at once, so that the work stays in the cache."""


class Spectra(NamedTuple):
    """The first four have a last axis that runs over the poles. Where `flagged`, trust nothing else.

    A point is flagged where a rank drops (a new symmetry, or a pole at zero or infinite mass), where
    masses meet, and where rounding could spoil a value. No verdict is true at a flagged point.
    """

    mass_squared: Array
    mass_squared_imag: Array
    residue: Array
    healthy: Array
    massless_margins: Array
    """One for each kind of massless mode, positive where it is healthy."""
    massless_healthy: Array
    unitary: Array
    flagged: Array


class NumericalSpectrum:
    """Maps couplings of shape (..., couplings) to `Spectra`, in JAX for JAX arrays and else in NumPy.

    `spins` and `parities` label the poles. They, and all ranks, are those of `generic`, the exact
    spectrum at a generic point. A pole of order n takes n places. `mass_formulas` has the squared
    masses as text, by sector, or is None if one of them has no closed form.
    """

    def __init__(self, theory: Theory) -> None:
        draws, self._names, self._steps = random.Random(0), theory.couplings, None
        point: Sequence[Any] = [Fraction(draws.randrange(2**40, 2**41), 2**40) for _ in theory.couplings]
        if theory.parent:
            self._steps = FloatSteps(steps_of(theory))
            # Shorter numbers, as each step multiplies their digits.
            theory, point = theory.parent, parent_point(theory, [round(x, 6) for x in point])
        self._wave = wave_operator(theory)
        self.generic = exact_spectrum(theory, point)
        self._pencils: list[Pencil] = []
        self._light_cone: list[LightConeBlock] = []
        monomials = monomial_values(self._wave, point)
        deriver, formulas = Deriver(self._wave), Formulas()
        of_formulas, of_pencils = self._prepare_massive(monomials, deriver, formulas)
        self._prepare_massless(theory, monomials, deriver, formulas)
        self._closed_forms = ClosedForms(formulas, len(theory.couplings))
        labels = [of_formulas[place] for place in self._closed_forms.order] + of_pencils
        self._order = np.array(sorted(range(len(labels)), key=lambda i: sector_order(*labels[i])), dtype=int)
        self.spins = tuple(labels[i][0] for i in self._order)
        self.parities = tuple(labels[i][1] for i in self._order)
        texts = [text for pole in formulas.poles for text in pole.mass_formulas(theory.couplings)]
        self.mass_formulas = tuple(texts) if len(texts) == len(labels) else None

    @property
    def always_sick(self) -> bool:
        """Whether a generic point has a pole of higher order."""
        return self.generic.massless.highest_order > 1 or any(pole.order > 1 for pole in self.generic.poles)

    @property
    def cost(self) -> int:
        """A rough measure of the work for each point, in units of the work for a small theory."""
        pencils = sum((1 + pencil.candidates) * (4 + len(pencil.kept) ** 2) for pencil in self._pencils)
        light_cone = sum(block.coefficients.shape[-1] ** 2 // 4 + 2 for block in self._light_cone)
        return 1 + self._closed_forms.size // 100 + pencils + light_cone

    def __call__(self, couplings: Array, tolerance: float = TOLERANCE) -> Spectra:
        """A point is flagged unless every relative error is surely below `tolerance`, at most 0.2."""
        if not 0 < tolerance <= SIGN_TOLERANCE:
            raise InputError(f"tolerance must be above 0 and at most {SIGN_TOLERANCE}, not {tolerance!r}")
        xp = couplings.__array_namespace__() if hasattr(couplings, "__array_namespace__") else np
        points = xp.asarray(couplings, dtype=np.float64)
        if points.shape[-1:] != (len(self._names),):
            names = ", ".join(self._names)
            raise InputError(f"points of shape {points.shape} need a last axis that runs over {names}")
        with np.errstate(all="ignore"):
            if xp is not np or points.ndim < 2 or len(points) <= _CHUNK:
                return self._evaluate(points, tolerance)
            parts = [self._evaluate(points[i : i + _CHUNK], tolerance) for i in range(0, len(points), _CHUNK)]
        return Spectra(*map(np.concatenate, zip(*parts, strict=True)))

    def log_likelihood(self, couplings: Array, exponent: float = 0.5) -> Array:
        """The unitarity likelihood of arXiv:2606.30785: 0 exactly where unitary, and -inf where in doubt.

        Massless ghosts are penalised as massive ones are.
        """
        spectra = self(couplings, SIGN_TOLERANCE)
        xp = spectra.flagged.__array_namespace__()
        with np.errstate(all="ignore"):
            real, imaginary = spectra.mass_squared, xp.abs(spectra.mass_squared_imag)
            larger_part = xp.sqrt((xp.hypot(real, imaginary) + xp.abs(real)) / 2)
            imaginary_mass = xp.where(real < 0, larger_part, imaginary / (2 * larger_part))
            signs = xp.concatenate([spectra.residue, -imaginary_mass, spectra.massless_margins], axis=-1)
            power = xp.abs(signs) ** exponent
            penalty = xp.sum(xp.where(signs < 0, 2 / (power + 1 / power), 0.0), axis=-1)
        sick = xp.where(spectra.flagged, -np.inf, -xp.maximum(penalty, np.finfo(float).tiny))
        return xp.where(spectra.unitary, 0.0, sick)

    def _evaluate(self, points: Array, tolerance: float) -> Spectra:
        xp = points.__array_namespace__()
        points, error = self._steps(points) if self._steps else (points, 0.0)
        monomials = float_monomials(self._wave, points)
        poles, verdict = self._closed_forms(points)
        poles += [pencil(monomials) for pencil in self._pencils]
        verdicts = [verdict, *(block(monomials) for block in self._light_cone)]
        none = xp.zeros((*points.shape[:-1], 0), dtype=complex)
        mass_squared = xp.concatenate([none, *(part.mass_squared for part in poles)], axis=-1)
        residue = xp.concatenate([none, *(part.residue for part in poles)], axis=-1).real
        mass_squared, residue = mass_squared[..., self._order], residue[..., self._order]
        margins = xp.concatenate([part.margins for part in verdicts], axis=-1)

        error = worst(*(part.error for part in poles), *(part.error for part in verdicts), error, axes=0)
        flagged = (error >= tolerance) | ~xp.all(xp.isfinite(points), axis=-1)
        if not self.always_sick:
            in_range = xp.isfinite(mass_squared.real) & xp.isfinite(residue) & (residue != 0)
            flagged = flagged | ~xp.all(in_range | (mass_squared.imag != 0), axis=-1)
        healthy = (mass_squared.imag == 0) & (mass_squared.real > 0) & (residue > 0) & ~flagged[..., None]
        massless_healthy = xp.all(margins > 0, axis=-1) & ~flagged
        unitary = xp.all(healthy, axis=-1) & massless_healthy & (not self.always_sick)
        return Spectra(
            mass_squared.real,
            mass_squared.imag,
            residue,
            healthy,
            margins,
            massless_healthy,
            unitary,
            flagged,
        )

    def _prepare_massive(
        self, monomials: Sequence[fmpq], deriver: Deriver, formulas: Formulas
    ) -> tuple[list[tuple[int, int | None]], list[tuple[int, int | None]]]:
        """The spin and parity of each formula, and of each pole of the pencils."""
        of_formulas, of_pencils = [], []
        for block in spin_blocks(self._wave):
            rank = block.rank_at(monomials, GENERIC_S)
            if not rank:
                continue
            poles, _ = block_spectrum(block, monomials)
            parities = {pole.parity for pole in poles}
            label = block.spin, parities.pop() if len(parities) == 1 else None
            has_fixed = _has_fixed_generators(block, len(monomials), rank)
            if found := self._derived(deriver.massive, block, rank, has_fixed):
                formulas.poles += found.poles
                formulas.guards += found.guards
                of_formulas += [label] * len(found.poles)
            else:
                self._pencils.append(Pencil.at(_without_zeros(block, monomials), monomials, poles))
                of_pencils += [label] * self._pencils[-1].poles
        return of_formulas, of_pencils

    def _prepare_massless(
        self, theory: Theory, monomials: Sequence[fmpq], deriver: Deriver, formulas: Formulas
    ) -> None:
        for block in singular_helicity_blocks(theory, monomials):
            rank = block.rank_at(monomials, GENERIC_S)
            # Then a massless pole can arise only from a massive one, and that is flagged already.
            if block.rank_at(monomials, 0) == rank and _has_fixed_generators(block, len(monomials), rank):
                continue
            if found := self._derived(deriver.massless, block):
                formulas.ratios += found.ratios
                formulas.guards += found.guards
            else:
                self._light_cone.append(
                    LightConeBlock.at(_without_zeros(block, monomials), monomials, balanced=True)
                )

    def _derived(self, derive: Callable[..., Formulas], *arguments: Any) -> Formulas | None:
        """None if they are too long, or would be those of a parent theory."""
        with suppress(OverBudget):
            return None if self._steps else derive(*arguments)
        return None


@lru_cache(maxsize=64)
def numerical_spectrum(theory: Theory) -> NumericalSpectrum:
    """Prepared once for each theory. It does not import JAX."""
    return NumericalSpectrum(theory)


def _without_zeros(block: _AnyBlock, monomials: Sequence[Any]) -> _AnyBlock:
    """Without the entries that cancel at a generic point, where they would be only rounding."""
    totals: dict[tuple[int, ...], Any] = defaultdict(int)
    for each in block.entries:
        totals[each[1:4]] += monomials[each.monomial] * each.value
    return replace(block, entries=tuple(each for each in block.entries if totals[each[1:4]]))


def _has_fixed_generators(block: Block, monomials: int, rank: int) -> bool:
    """Whether the gauge generators, if any, are the same at all couplings."""
    if rank == block.size:
        return True
    stacked = fmpq_mat(monomials * block.size, block.size)
    for monomial, power, row, column, value in block.entries:
        stacked[monomial * block.size + row, column] += value * GENERIC_S**power
    return bool(stacked.rank() == rank)
