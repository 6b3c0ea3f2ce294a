"""A witness: one point of a branch whose spectrum is checked without rounding."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from flint import arb, ctx, fmpq

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.equations import Polynomial
from theory_atlas.algebra.polynomials.evaluation import as_number
from theory_atlas.algebra.polynomials.numbers import fraction, midpoint, rational
from theory_atlas.algebra.polynomials.surd import Surd, value_at
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.witnesses import interval
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.spectra.particles import Spectrum
from theory_atlas.wave.build import wave_operator

Point = tuple[Fraction, ...]


@dataclass(frozen=True)
class Witness:
    """A rational point, or, where `solved` lists couplings, the centre of a box that is thin in those.

    The box may be about an `exact` point with a square root.
    """

    point: Point
    solved: tuple[int, ...] = ()
    exact: tuple[Surd, ...] = ()

    @classmethod
    def at(cls, exact: Sequence[Any]) -> "Witness":
        """Of fractions, or of `Surd` numbers."""
        if not isinstance(exact[0], Surd):
            return cls(tuple(exact))
        with ctx.workprec(interval.BITS):
            centre = (round(fraction(midpoint(x.balls()[0].real)), interval.DIGITS) for x in exact)
            return cls(tuple(centre), tuple(n for n, x in enumerate(exact) if x.multiple), tuple(exact))

    @property
    def centre(self) -> tuple[fmpq, ...]:
        return tuple(map(rational, self.point))

    def may_lie_on(self, theory: Theory, stored_piece: StoredPiece) -> bool:
        """A false answer is certain."""
        if not self.solved:
            return stored_piece.holds(wave_operator(theory), self.centre)
        with ctx.workprec(interval.BITS):
            box = [arb(value, rational(interval.RADIUS)) for value in self.centre]
            return all(equation.enclose(box).contains(0) for equation in stored_piece.equations)

    def is_inside(self, theory: Theory, stored_piece: StoredPiece) -> bool:
        """Whether it is an exact solution at which none of `nonzero` vanishes."""
        if not self.solved:
            return not stored_piece.is_in_doubt(self.centre) and stored_piece.holds(
                wave_operator(theory), self.centre
            )
        if not (self.exact and all(isinstance(each, Polynomial) for each in stored_piece.equations)):
            return False
        zeros, others = (
            (value_at(each.exact, self.exact) for each in part if isinstance(each, Polynomial))
            for part in (stored_piece.equations, stored_piece.nonzero)
        )
        return not any(zeros) and all(others)

    def spectrum(self, theory: Theory, particles: int) -> Spectrum:
        """Given the number of massive particles of its branch.

        The solution in a box is proved to have just those. Its rounded centre has far heavier poles too,
        which are left out.
        """
        found = exact_spectrum(theory, self.exact or self.point)
        if self.exact or not self.solved:
            return found
        by_mass = sorted(
            found.poles, key=lambda pole: abs(complex(pole.mass_squared, pole.mass_squared_imag))
        )
        kept = [replace(pole, mass_squared_exact=None) for pole in found.poles if pole in by_mass[:particles]]
        return replace(found, poles=tuple(kept))

    def text(self, names: Sequence[str]) -> str:
        if not self.solved:
            return json.dumps(
                {"kind": "rational", "point": dict(zip(names, map(str, self.point), strict=True))}
            )
        stored = {
            "kind": "algebraic" if self.exact else "interval",
            "point": dict(zip(names, map(_decimal, self.point), strict=True)),
            "solved_for": [names[index] for index in self.solved],
            "radius": f"{float(interval.RADIUS):g}",
        }
        if self.exact:
            stored["exact"] = dict(zip(names, map(str, self.exact), strict=True))
            stored["minimal_polynomial"] = f"x**2 - {self.exact[0].radicand}"
        return json.dumps(stored)

    @classmethod
    def from_text(cls, text: str, names: Sequence[str]) -> "Witness":
        stored = json.loads(text)
        if "exact" in stored:
            values = [as_number(stored["exact"][name]) for name in names]
            if root := next((each for each in values if isinstance(each, Surd)), None):
                return cls.at(list(map(root.like, values)))
        point = tuple(Fraction(stored["point"][name]) for name in names)
        return cls(point, tuple(names.index(name) for name in stored.get("solved_for", ())))


def _decimal(value: Fraction) -> str:
    digits = str(abs(round(value * 10**interval.DIGITS))).zfill(interval.DIGITS + 1)
    text = f"{digits[: -interval.DIGITS]}.{digits[-interval.DIGITS :]}".rstrip("0").rstrip(".")
    return f"-{text}" if value < 0 else text
