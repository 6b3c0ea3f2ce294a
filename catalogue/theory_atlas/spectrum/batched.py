"""The spectrum for samplers written in JAX. Importing this puts JAX in float64."""

import theory_atlas.jax_setup  # noqa: F401
from theory_atlas.action.theory import Theory
from theory_atlas.spectrum.numerical import NumericalSpectrum, numerical_spectrum


def batched_spectrum(theory: Theory) -> NumericalSpectrum:
    """A function from couplings to `Spectra`, with fixed shapes, that callers can jit and vmap."""
    return numerical_spectrum(theory)
