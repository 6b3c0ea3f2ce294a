"""The tables that probes are made from: black holes and curves of weight against mass."""

import math
from pathlib import Path

import numpy as np

from theory_atlas.errors import InputError
from theory_atlas.observations.tables import Column, parse_table
from theory_atlas.probes.curve import Curve
from theory_atlas.probes.superradiance import BlackHole
from theory_atlas.text import read_text

MAX_TABLE_BYTES = 50_000_000
MAX_AGE_YEARS = 1.4e10

_SOLAR = r"(?: (?:in )?(?:m ?(?:sun|sol|solar|odot)|solar|solar mass(?:es)?|m))?"
_WEIGHT = r"w|weights?"
_HOLE_COLUMNS = (
    Column(
        "mass",
        rf"(?:bh |black hole )?(?:mass(?:es)?(?: m)?|m|mbh|m bh|mass bh|final mass|mf){_SOLAR}",
        lambda mass: 1e-20 < mass < 1e13,
        "in solar masses, between 1e-20 and 1e13",
        wrong_unit=r"(?i)\bkg\b|_kg|10\^|1e\d",
    ),
    Column(
        "spin",
        r"(?:bh |black hole |dimensionless |final )?(?:spins?(?: a)?|a|a ?star|a bh|spin bh|chi|χ|af)",
        lambda spin: 0 <= spin <= 1,
        "the dimensionless magnitude, from 0 to 1",
    ),
    Column("weight", _WEIGHT, lambda weight: weight >= 0, "0 or more", optional=True),
)
_CURVE_COLUMNS = (
    Column(
        "mass",
        r"(?:boson |particle )?(?:mass(?:es)?|m|mu|μ)(?: (?:in )?[a-zμ]?ev)?",
        lambda mass: mass > 0,
        "in eV and above 0",
        wrong_unit=r"(?i)(?<![a-z])(?:[a-zμ]ev|kg)\b",
    ),
    Column(
        "weight",
        rf"{_WEIGHT}|likelihood|(?:survival )?probability|survival|p",
        lambda weight: weight >= 0,
        "a plain factor, 0 or more",
        wrong_unit=r"%|(?i:exclu|chi)",
    ),
)


def read_table_text(path: str | Path) -> str:
    return read_text(path, max_bytes=MAX_TABLE_BYTES, legacy=True)


def parse_black_hole(text: str, origin: str, age_years: float) -> BlackHole:
    """Posterior samples from a table of mass and spin, and perhaps weight."""
    if not (math.isfinite(age_years) and 0 < age_years <= MAX_AGE_YEARS):
        raise InputError(
            f"{origin}: the age must be in years, above 0 and up to {MAX_AGE_YEARS:g}, not {age_years:g}"
        )
    table = parse_table(text, origin, _HOLE_COLUMNS)
    if "weight" in table and not table["weight"].any():
        raise InputError(f"{origin}: every weight is 0")
    return BlackHole(table["mass"], table["spin"], age_years, table.get("weight"))


def parse_curve(text: str, origin: str) -> Curve:
    """A curve from a table of mass and weight, in any order. A mass given twice makes a step."""
    table = parse_table(text, origin, _CURVE_COLUMNS)
    masses, weights = table["mass"], table["weight"]
    if len(masses) < 2:
        raise InputError(f"{origin}: a curve needs at least two rows")
    if masses[0] > masses[-1]:
        masses, weights = masses[::-1], weights[::-1]
    order = np.argsort(masses, kind="stable")
    return Curve(masses[order], weights[order])
