"""Sectors without the gauge modes that a theory has, in the same form, at all couplings."""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from flint import fmpq

from theory_atlas.wave.blocks import GENERIC_S, SpinBlock, sector_block
from theory_atlas.wave.independence import dependent_columns
from theory_atlas.wave.operator import Sector


class FixedGauge(NamedTuple):
    """`block` has one state set to zero for each mode, which adds no pole away from s = 0.

    `modes` gives for each such state its mode, as a value and a power of s on each state that it moves.
    """

    block: SpinBlock
    modes: dict[int, dict[int, tuple[fmpq, int]]]


@lru_cache(maxsize=256)
def fixed_gauge(sector: Sector) -> FixedGauge:
    """It finds the modes that are a power of s on each state."""
    block = sector_block(sector)
    near, far = (_null_vectors(block, s) for s in (GENERIC_S, 2 * GENERIC_S))
    modes = {}
    for state in sorted(near.keys() & far.keys()):
        ratios = {i: far[state].get(i, 0) / value for i, value in near[state].items()}
        powers = {i: int(x.p).bit_length() - int(x.q).bit_length() for i, x in ratios.items()}
        lowest = min(powers.values())
        mode = {i: (near[state][i] / fmpq(GENERIC_S) ** n, n - lowest) for i, n in powers.items()}
        if _annihilates(block, mode):
            modes[state] = mode
    entries = tuple(each for each in block.entries if each.row not in modes and each.column not in modes)
    return FixedGauge(replace(block, entries=entries), modes)


def _null_vectors(block: SpinBlock, s: int) -> dict[int, dict[int, fmpq]]:
    """Of the matrices of all couplings. Each is one on a state of its own, where the others vanish."""
    rows: dict[tuple[int, int], list[fmpq]] = defaultdict(lambda: [fmpq(0)] * block.size)
    for monomial, power, row, column, value in block.entries:
        rows[monomial, row][column] += value * s**power
    dependent = dependent_columns(list(rows.values()), block.size)
    return {state: {state: fmpq(1)} | {i: -x for i, x in own.items()} for state, own in dependent.items()}


def _annihilates(block: SpinBlock, mode: dict[int, tuple[fmpq, int]]) -> bool:
    totals: dict[tuple[int, int, int], fmpq] = defaultdict(fmpq)
    for monomial, power, row, column, value in block.entries:
        if column in mode:
            totals[monomial, row, power + mode[column][1]] += value * mode[column][0]
    return not any(totals.values())
