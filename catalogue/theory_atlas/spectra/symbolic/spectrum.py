"""A theory's spectrum at generic couplings, as formulas, and the region in which it is unitary."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from theory_atlas.actions.couplings.substitution import Substitution
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import OverBudget, Poly, in_ring
from theory_atlas.algebra.polynomials.equations import Polynomial, factored_ratio
from theory_atlas.algebra.real.deciding import Point, solution, solutions
from theory_atlas.algebra.real.shortening import conflict, is_impossible, shortened
from theory_atlas.algebra.real.signs import NEVER, Factor, Inequality, factors_of, multiplied_down
from theory_atlas.spectra.particles import JSON_FORMAT, GaugeModes, sector_order
from theory_atlas.spectra.symbolic.coordinates import Couplings, Entries
from theory_atlas.spectra.symbolic.health import Health, Part, from_powers, parts
from theory_atlas.spectra.symbolic.residues import Deriver
from theory_atlas.wave.blocks import SpinBlock, spin_blocks
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.operator import WaveOperator, sector_label


@dataclass(frozen=True)
class SymbolicPole:
    """One massive multiplet. `residue` is that of tr O^+ in k^2, or None where it is too long to write.

    Masses that are the roots of one polynomial have no `mass_squared`. Each has a pole with that
    `mass_polynomial`, and its residue is then a function of the root.
    """

    spin: int
    parity: int | None
    mass_squared: str | None
    residue: str | None
    mass_polynomial: str | None = None

    @property
    def label(self) -> str:
        return sector_label(self.spin, self.parity)


@dataclass(frozen=True)
class SymbolicSpectrum:
    """The particles at generic couplings. Formulas are text that SymPy reads, given the couplings as symbols.

    Where none of `nonzero` vanishes, the theory is unitary exactly where all `inequalities` are positive;
    they are None if too long to write. `ever_unitary` is True, False (proved) or None (undecided), and
    speaks of generic couplings alone. `conflict` pairs conditions that cannot hold together with the
    particles that need them.
    """

    theory: str
    signature: str
    couplings: tuple[str, ...]
    root: str
    """The name of the variable in a `mass_polynomial`: z, unless a coupling has that name."""
    poles: tuple[SymbolicPole, ...]
    gauge: tuple[GaugeModes, ...]
    helicities: tuple[int, ...]
    inequalities: tuple[str, ...] | None
    nonzero: tuple[str, ...]
    ever_unitary: bool | None
    conflict: tuple[tuple[str, str], ...]
    example: dict[str, str] | None
    """A unitary point."""
    equations: tuple[str, ...] = ()
    """Where a subfamily's formulas are in all the couplings of its theory, these vanish on it."""

    @property
    def gauge_generators(self) -> int:
        return sum(modes.generators for modes in self.gauge)

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `spectrum --json` prints it."""
        return {
            "format": JSON_FORMAT,
            "theory": self.theory,
            "signature": self.signature,
            "couplings": list(self.couplings),
            "equations": list(self.equations),
            "poles": [
                {key: value for key, value in vars(pole).items() if key != "mass_polynomial" or value}
                for pole in self.poles
            ],
            "gauge_generators": self.gauge_generators,
            "gauge": [{"spin": g.spin, "parity": g.parity, "generators": g.generators} for g in self.gauge],
            "massless": {"polarisations": len(self.helicities), "helicities": list(self.helicities)},
            "inequalities": None if self.inequalities is None else list(self.inequalities),
            "nonzero": list(self.nonzero),
            "ever_unitary": self.ever_unitary,
            "conflict": [{"inequality": text, "needed_by": source} for text, source in self.conflict],
            "example": self.example,
        }


class UnitaryRegion:
    """Where a theory is unitary, among generic couplings. Any of its properties may raise OverBudget.

    It is worked out in the couplings, or else in the variables of `inner`.
    """

    def __init__(self, theory: Theory, inner: Couplings | None = None) -> None:
        self.theory, self.inner = theory, inner or Couplings(theory)
        self.names, self.spectrum = self.inner.names, self.inner.spectrum
        self.variables = int(self.spectrum.denominator.context().nvars())

    @cached_property
    def alternatives(self) -> list[Health]:
        """Those that are not proved impossible. The small sectors come first, since they often settle it."""
        found: list[Health] = [()]
        for sector in sorted(self.spectrum.sectors, key=lambda sector: sector.size):
            found = found and [
                e for e in self.spectrum.with_massive(found, sector) if not is_impossible(e, self.variables)
            ]
        found = self.spectrum.with_massless(found)
        return [each for each in found if self._is_possible(each) is not False]

    @property
    def ever_unitary(self) -> bool | None:
        verdicts = [self._is_possible(each) for each in self.alternatives]
        return True if True in verdicts else None if verdicts else False

    @cached_property
    def inequalities(self) -> list[Inequality] | None:
        """In `names`, and as short as can be. Of an empty region, a few that already conflict."""
        with suppress(OverBudget):
            return self._inequalities and list(map(self.inner.shown, self._inequalities))
        return None

    @cached_property
    def _inequalities(self) -> list[Inequality] | None:
        try:
            if not self.alternatives:
                return self._conflict()
            found = self.alternatives[0] if len(self.alternatives) == 1 else self.spectrum.health()
            return shortened(found, self.variables) if self.ever_unitary else list(dict.fromkeys(found))
        except OverBudget:
            return None if self.alternatives else [NEVER]

    @cached_property
    def nonzero(self) -> list[Factor]:
        return sorted(self.inner.shown_factors(self._guards))

    @cached_property
    def _guards(self) -> frozenset[Factor]:
        used = self.inequalities and self._inequalities
        own = factors_of(*self.inner.cell.nonzero, *self.inner.divisors)
        return self.spectrum.guards().union(own, *(each.factors for each in used or ()))

    def example(self) -> Point | None:
        """In the couplings."""
        for each in filter(self._is_possible, self.alternatives):
            points = map(self.inner.cell.at, solutions(each, self._guards, self.variables))
            return self.inner.couplings_at(next(x for x in points if all(f.exact(*x) for f in self.nonzero)))
        return None

    def named_conflict(self) -> list[tuple[str, str]]:
        """Each conflicting inequality of an empty region, with the sector or helicity that needs it."""
        found = [] if self.alternatives or not self.inequalities else self._inequalities or []
        return [
            (self.inner.shown(each).text(self.names), self._sources.get(each, "the spectrum"))
            for each in found
        ]

    @cached_property
    def _sources(self) -> dict[Inequality, str]:
        found: dict[Inequality, str] = {}
        with suppress(OverBudget):
            for name, inequalities in self.spectrum.named_health():
                needed = (*inequalities, *multiplied_down(inequalities))
                found |= {each: name for each in needed if each not in found}
                if NEVER in found:
                    break
        return found

    def _conflict(self) -> list[Inequality]:
        found = conflict(list(self._sources), self.variables)
        return found if is_impossible(found, self.variables) else [NEVER]

    def _is_possible(self, inequalities: Health) -> bool | None:
        try:
            return solution(inequalities, self.variables) is not None
        except OverBudget:
            return None


def symbolic_spectrum(family: Substitution) -> SymbolicSpectrum:
    """May raise OverBudget."""
    return _described(UnitaryRegion(family.theory), family.scale, family.nonzero)


def spectrum_in(theory: Theory, ways: Iterable[Entries]) -> SymbolicSpectrum | None:
    """In all the couplings, by the first way that gives every formula, or else one that gives the masses."""
    found = None
    for entries in ways:
        with suppress(OverBudget):
            found = _described(UnitaryRegion(theory, entries))
            if found.inequalities is not None and found.ever_unitary is not None:
                break
    return found


def _described(
    region: UnitaryRegion, scale: Poly | None = None, divisors: Sequence[Poly] = ()
) -> SymbolicSpectrum:
    theory, names = region.theory, region.names
    spectrum, root = region.spectrum, "z"
    while root in theory.couplings:
        root += "z"
    helicities = [h for h in range(spectrum.highest_spin + 1) for _ in range(spectrum.massless_particles(h))]
    gauge = (
        GaugeModes(sector.spin, sector.parity, spectrum.gauge_modes(sector)) for sector in spectrum.sectors
    )
    poles = sorted(_poles(region, scale, root), key=lambda pole: sector_order(pole.spin, pole.parity))
    example = region.example()
    return SymbolicSpectrum(
        theory.name,
        theory.signature,
        theory.couplings,
        root,
        tuple(poles),
        tuple(modes for modes in gauge if modes.multiplets),
        tuple(sorted([*helicities, *(-helicity for helicity in helicities if helicity)])),
        None if region.inequalities is None else tuple(each.text(names) for each in region.inequalities),
        tuple(factor.numerical.text(names) for factor in sorted({*region.nonzero, *factors_of(*divisors)})),
        region.ever_unitary,
        tuple(region.named_conflict()),
        (example and dict(zip(theory.couplings, map(str, example), strict=False))) or None,
        region.inner.equations,
    )


def _poles(region: UnitaryRegion, scale: Poly | None, root: str) -> Iterator[SymbolicPole]:
    spectrum = region.spectrum
    wave = wave_operator(region.theory, irreducible=True)
    names, rounded = [*(region.names or ["_"]), root], bool(region.theory.roundings)
    massive = {sector.spin for sector in spectrum.sectors if spectrum.poles(sector)}
    for block in (each for each in spin_blocks(wave) if each.spin in massive):
        parities = {state.parity for state in block.states}
        parity = parities.pop() if len(parities) == 1 else None
        for _, part in parts(block, spectrum.monomials, spectrum.denominator):
            is_own = not isinstance(region.inner, Entries)
            residues = list(_residues(wave, block, part, scale)) if part.poles and is_own else []
            for equation, power in region.inner.mass_equations(part):
                found = next((pair for other, pair in residues if not other % equation), None)
                residue = found and factored_ratio(*found, names, rounded=rounded)
                degree, constant = equation.degrees()[-1], equation.subs({len(names) - 1: 0})
                if degree == 1:
                    mass = factored_ratio(
                        -constant, equation.derivative(len(names) - 1), names, rounded=rounded
                    )
                    yield from [SymbolicPole(block.spin, parity, mass, residue)] * power
                else:
                    polynomial = Polynomial(equation).text(names)
                    yield from [SymbolicPole(block.spin, parity, None, residue, polynomial)] * (
                        degree * power
                    )


def _residues(
    wave: WaveOperator, block: SpinBlock, part: Part, scale: Poly | None
) -> Iterator[tuple[Poly, tuple[Poly, Poly]]]:
    """Each mass equation with the numerator and denominator of its residue, unless those are too long."""
    context = part.s.context()
    factor = in_ring(scale, context.nvars()) if scale else 1
    with suppress(OverBudget):
        for pole in Deriver(wave, context).massive(block, part.rank, True).poles:
            equation, top, bottom = (
                from_powers(each, part.s) for each in (pole.equation, pole.numerator, pole.cofactor)
            )
            yield equation, (top * factor, equation.derivative(context.nvars() - 1) * bottom)
