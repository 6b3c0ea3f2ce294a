"""Whether a given Lagrangian lies in a theory, and on one of that theory's branches. All of it is exact."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import islice
from math import prod

from flint import fmpq

from theory_atlas.actions.files.writers import at_point
from theory_atlas.actions.theory import Theory
from theory_atlas.branches.content import Content, content_of
from theory_atlas.branches.relations.stored_piece import Point, StoredPiece
from theory_atlas.errors import AtlasError
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.spectra.particles import GaugeModes, Spectrum
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.forms import form_at
from theory_atlas.wave.matching import MAX_MATCHINGS, matchings, monomial_equations, transformed
from theory_atlas.wave.operator import WaveOperator

_RESOURCE_LIMIT = 5_000_000
"""Steps of Z3, and not seconds, so that the answer is the same on every machine."""


@dataclass(frozen=True)
class Placement:
    """A Lagrangian as a member of `host`, with the content that it has there.

    `points` are the host's couplings for each matching of the fields. A host that is not linear in them
    has one empty point instead: they may be irrational, and its one branch, a prior, has no equations.
    """

    host: Theory
    content: Content
    points: tuple[Point, ...]

    def point_on(self, stored_piece: StoredPiece) -> Point | None:
        """The first of the points that lies there."""
        solutions = (point for point in self.points if stored_piece.holds(wave_operator(self.host), point))
        return next((point for point in solutions if not self._is_beside(stored_piece, point)), None)

    def _is_beside(self, stored_piece: StoredPiece, point: Point) -> bool:
        if not (stored_piece.equations and stored_piece.is_undecided(point)):
            return False
        from theory_atlas.branches.census.through import is_beside  # Few points need the case analysis.

        return is_beside(self.host, stored_piece, point)


class Lagrangian:
    """A theory at one point."""

    def __init__(self, theory: Theory, point: Sequence[Fraction]) -> None:
        # With numbers for couplings, parities that mix only elsewhere fall into their own sectors.
        self.theory = at_point(replace(theory, interactions=(), interaction_couplings=()), point)

    @cached_property
    def spectrum(self) -> Spectrum:
        return exact_spectrum(self.theory, ())

    def placed_in(self, host: Theory) -> Placement | None:
        """None if no couplings of the host give this Lagrangian, up to a total derivative."""
        form, wave = form_at(self.theory, ()), wave_operator(host)
        ways = list(islice(matchings(self.theory.fields, host.fields), MAX_MATCHINGS + 1))
        if len(ways) > MAX_MATCHINGS:
            logging.getLogger(__name__).warning(
                "Only the first %d ways to match the fields of %s were tried.", MAX_MATCHINGS, host.name
            )
        systems = (monomial_equations(host, transformed(form, way)) for way in ways[:MAX_MATCHINGS])
        solvable = [system for system in systems if system is not None]
        points: Iterable[Point]
        if wave.is_linear:
            points = dict.fromkeys(_solution(system, len(host.couplings)) for system in solvable)
        else:
            points = [()] * any(_has_real_couplings(wave, system) for system in solvable)
        return Placement(host, self._content_in(wave), tuple(points)) if points else None

    def _content_in(self, host: WaveOperator) -> Content:
        """Whatever the host's fields have beyond these is pure gauge."""
        spare = _multiplets(host) - _multiplets(wave_operator(self.theory))
        gauge = self.spectrum.gauge + tuple(GaugeModes(*sector, count) for sector, count in spare.items())
        return content_of(host, replace(self.spectrum, gauge=gauge))


def _multiplets(wave: WaveOperator) -> Counter[tuple[int, int]]:
    return Counter((sector.spin, state.parity) for sector in wave.sectors for state in sector.states)


def _solution(system: Sequence[tuple[int, list[fmpq]]], size: int) -> Point:
    values = {pivot: row[-1] for pivot, row in system}
    return tuple(values.get(n, fmpq(0)) for n in range(size))


def _has_real_couplings(wave: WaveOperator, system: Sequence[tuple[int, list[fmpq]]]) -> bool:
    """Whether the products of couplings can solve the system: m^2 = 2 can, and m^2 = -1 cannot."""
    import z3

    context = z3.Context()
    symbols = {name: z3.Real(name, context) for name in wave.couplings}
    values = [z3.Real(f"#{n}", context) for n in range(len(wave.monomials))]
    solver = z3.SolverFor("QF_NRA", context)
    solver.set("rlimit", _RESOURCE_LIMIT)
    for value, monomial in zip(values, wave.monomials, strict=True):
        above, below = (
            prod(
                (symbols[name] for name, n in monomial for _ in range(sign * n)), start=z3.RealVal(1, context)
            )
            for sign in (1, -1)
        )
        solver.add(value * below == above, below != 0)
    for _, row in system:
        *weights, total = (z3.RealVal(str(number), context) for number in row)
        solver.add(sum(w * value for w, value in zip(weights, values, strict=True)) == total)
    verdict = solver.check()
    if verdict == z3.unknown:
        raise AtlasError(f"could not decide whether real {', '.join(wave.couplings)} give this Lagrangian")
    return bool(verdict == z3.sat)
