"""The curves that ship with the package, each a JSON file that also says where it came from."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from theory_atlas.probes.curve import Curve
from theory_atlas.resources import bundled

BLACK_HOLES = {"M33_X-7": 3e6, "IRAS_09149-6206": 4.5e7}
"""The shipped black holes, with their ages in years. The second is given the Salpeter time."""

GRIDS = {"converged": 600, "paper": 50}
"""Points along each side of the grid in Omega_m and H0 r_d."""


@cache
def shipped_curve(name: str) -> Curve:
    stored = json.loads(bundled("data", "curves", f"{name}.json").read_text(encoding="utf-8"))
    logarithmic = "log_weight" in stored
    return Curve(
        np.array(stored["mass_ev"]), np.array(stored["log_weight" if logarithmic else "weight"]), logarithmic
    )


def curve_text(curve: Curve, provenance: Mapping[str, Any]) -> str:
    """One line for each key, rounded so that the last bits of a machine's arithmetic do not show."""
    content = {
        **provenance,
        "mass_ev": [float(f"{mass:.11g}") for mass in curve.masses_ev],
        "log_weight" if curve.logarithmic else "weight": (np.round(curve.values, 6) + 0.0).tolist(),
    }
    return (
        "{\n"
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        + "\n}\n"
    )
