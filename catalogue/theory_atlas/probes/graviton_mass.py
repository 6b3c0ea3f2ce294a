"""The bound on the graviton's mass from the dispersion of gravitational waves, as a cut."""

import numpy as np

from theory_atlas.probes.curve import Curve

GWTC3_BOUND_EV = 2.42e-23
"""At 90% credibility, as quoted in arXiv:2606.30785."""


def cut_curve(bound_ev: float = GWTC3_BOUND_EV) -> Curve:
    """Weight 1 up to and including the bound, and 0 above it."""
    return Curve(np.array([bound_ev, bound_ev * (1 + 1e-9)]), np.array([1.0, 0.0]))
