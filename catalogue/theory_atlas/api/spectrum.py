"""The twin of `theory-atlas spectrum`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from theory_atlas.action.points import parse_point
from theory_atlas.action.theory import Theory
from theory_atlas.api.theories import load_theory
from theory_atlas.spectrum.exact import exact_spectrum
from theory_atlas.spectrum.particles import Spectrum


def spectrum(theory: str | Path | Theory, at: str | Mapping[str, Any] | Iterable[Any] = "") -> Spectrum:
    """The particles and gauge symmetries of a theory at one point, decided exactly.

    `at` is text such as "t1=-1,t2=1/2", a mapping, or the values in the order of the couplings.
    """
    loaded = load_theory(theory)
    return exact_spectrum(loaded, parse_point(loaded.couplings, at))
