"""Exact healthy points of a branch: a generic one, and some in short numbers."""

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

from flint import fmpq

from theory_atlas.algebra.cells.steps import Steps
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.algebra.polynomials.numbers import whole_multiple
from theory_atlas.branches.branch import Branch
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.content import content_of
from theory_atlas.branches.families.solved import Solved, generic_steps
from theory_atlas.branches.primes.parts import relations
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.wave.build import wave_operator

_DRAWS, _REACH = 100, 5
"""Of the free variables of steps, for a point in short numbers. Smaller ones are more often special."""


class Points(NamedTuple):
    """`generic` comes with the `directions` of the branch there, unless it has a square root.

    The `plain` ones have the branch's particles too, in short numbers, and may be special.
    """

    generic: Sequence[Any]
    directions: list[list[fmpq]] | None
    plain: Iterator[Sequence[Any]]


def exact_points(branch: Branch) -> Points | None:
    witness, cell = branch.witness, branch.cell
    first = filter(None, [witness.exact if witness.solved else witness.point])
    if cell:
        point, directions = cell.generic_point, None
        if cell.is_rational:
            slopes = [x.exact_gradient(point) for x in branch.piece.equations if isinstance(x, Polynomial)]
            directions = relations([[slope[n] for slope in slopes] for n in range(len(point))])
        return Points(point, directions, chain(first, _of_cell(cell, witness)))
    solved, target = Solved.of_flags(branch.piece.flags), ",".join(branch.content.massive)
    if not (found := generic_steps(branch.theory, solved, target, witness, branch.piece.dimension)):
        return None
    steps, values = found
    directions = steps.tangents(values) if steps.radicand == 1 else None
    plain = chain(first, _of_flags(solved, branch)) if solved else chain(_of_steps(steps, branch), first)
    return Points(found.point, directions, plain)


def _of_cell(cell: HealthyCell, witness: Witness) -> Iterator[Sequence[Any]]:
    yield from (point for point in cell.exact_points() if point not in (witness.point, witness.exact))


def _of_flags(solved: Solved, branch: Branch) -> Iterator[Sequence[Fraction]]:
    drawn = (tuple(map(Fraction, whole_multiple(solved.couplings(x)))) for x in solved.trials)
    yield from (x for x in sorted(drawn, key=lambda x: len(str(x))) if branch.accepts(Witness(x)))


def _of_steps(steps: Steps, branch: Branch) -> Iterator[Sequence[Any]]:
    draw = random.Random(0)
    for _ in range(_DRAWS):
        with suppress(ZeroDivisionError):
            point = steps.at([fmpq(draw.choice((-1, 1)) * draw.randint(1, _REACH)) for _ in steps.centre])
            found = exact_spectrum(branch.theory, point)
            if found.unitary and content_of(wave_operator(branch.theory), found) == branch.content:
                yield point
