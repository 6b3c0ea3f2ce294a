"""The massless particles of one helicity, from the sectors alone.

On either side of the light cone, the block of one helicity is congruent to the sum of the sectors that have
it. So the sectors give the jump of its signature at s = 0, and its poles are healthy just when that jump is
their number. The number differs from the sectors' own zeros only through the boost of the gauge generators.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product
from operator import mul
from typing import Any

from flint import fmpq_mpoly

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import OverBudget, Poly, divide_out, times
from theory_atlas.algebra.real.signs import ALWAYS, Factor, Inequality, contradict, factorised
from theory_atlas.spectra.symbolic.health import (
    MOST_ALTERNATIVES,
    Health,
    Part,
    at_most,
    from_lowest,
    last_variable,
)
from theory_atlas.wave.boosts import boosted_states
from theory_atlas.wave.fixing import fixed_gauge
from theory_atlas.wave.operator import Sector

_Vector = dict[Any, Poly]


@dataclass
class _Product:
    """Of powers of polynomials and of s. Only its order and its leading coefficient at s = 0 matter."""

    order: int = 0
    leads: list[tuple[Poly, int]] = field(default_factory=list)

    def multiply(self, polynomial: Poly, power: int) -> None:
        if not polynomial.is_constant():
            order, unit = divide_out(polynomial, s := last_variable(polynomial))
            self.order += order * power
            self.leads.append((unit % s, power))


@dataclass(frozen=True, eq=False)
class Massless:
    """`parts` are those of each sector whose spin is at least the helicity, with their states."""

    theory: Theory
    helicity: int
    parts: Mapping[Sector, Sequence[tuple[tuple[int, ...], Part]]]

    @property
    def particles(self) -> int:
        """A pole of higher order counts that many times."""
        return self._minor.order // (2 if self.helicity else 1)

    @cached_property
    def alternatives(self) -> list[Health]:
        """The poles are healthy just where one of these holds."""
        if not self.particles:
            return [()]
        signs = [
            sign
            for sector, parts in self.parts.items()
            for _, part in parts
            for order, sign in part.signs_near_zero
            if (order + sector.spin - self.helicity) % 2
        ]
        negative, odd = divmod(len(signs) - self.particles, 2)
        if negative < 0 or odd:
            return []
        # One pole jumps up or down by one, so the product of the signs tells which.
        parity = reduce(mul, signs, Inequality((-1) ** negative))
        choices = [(parity,)] if self.particles == 1 else _with_sum(signs, self.particles)
        return [tuple(x for x in each if x != ALWAYS) for each in choices if not contradict(each)]

    @property
    def guards(self) -> frozenset[Factor]:
        """One vanishes wherever there are more massless poles."""
        powers = Counter[Factor]()
        for lead, power in self._minor.leads:
            powers.update({factor: n * power for factor, n in factorised(from_lowest(lead)[0])[1]})
        return frozenset(+powers)

    @cached_property
    def _minor(self) -> _Product:
        """A largest principal minor of the helicity's block, of the least order.

        Such a minor is a fixed function times the square of the generators' minor on the other states.
        """
        minor, generators = _Product(), list[_Vector]()
        lift = max(each.rank for each in self.theory.fields)  # A power of s that clears the boost's.
        for sector, parts in self.parts.items():
            polarisations = boosted_states(self.theory, self.helicity)[sector.label]
            shift = (sector.spin - self.helicity) % 2
            s, fixed = parts[0][1].s, fixed_gauge(sector)
            modes = {own: {i: x * s**n for i, (x, n) in mode.items()} for own, mode in fixed.modes.items()}
            for states, part in parts:
                minor.multiply(part.minors[part.shortest_minor], len(polarisations))
                minor.order += shift * part.rank * len(polarisations)
                for own, mode in part.gauge_modes.items():
                    modes.setdefault(states[own], {states[i]: x for i, x in mode.items()})
            minor.order -= (sum(fixed.block.longitudinal) + shift * sector.size) * len(polarisations)
            for (own, mode), boosted in product(modes.items(), polarisations):
                minor.multiply(mode[own], -2)
                generator: _Vector = {}
                for state, size in mode.items():
                    for place, (value, power) in boosted[state].items():
                        generator[place] = generator.get(place, 0) + size * value * s ** (power // 2 + lift)
                minor.order -= 2 * lift
                generators.append(generator)
        _reduce(generators, minor, parts[0][1].reduced)
        return minor


def _reduce(generators: list[_Vector], minor: _Product, reduced: Callable[[Poly], Poly]) -> None:
    """Multiply by the square of the generators' minor of least order, found by elimination."""

    def primitive(vector: _Vector) -> _Vector:
        kept = {place: at_most(y) for place, x in vector.items() if (y := reduced(x))}
        content = reduce(fmpq_mpoly.gcd, sorted(kept.values(), key=len))
        minor.multiply(content, 2)
        return {place: x / content for place, x in kept.items()}

    rest = list(map(primitive, generators))
    while rest:
        rest.sort(key=lambda vector: -sum(map(len, vector.values())))
        first = rest.pop()
        place = min((p for p, x in first.items() if x % last_variable(x)), key=lambda p: len(first[p]))
        minor.multiply(pivot := first[place], 2)
        for number, other in enumerate(rest):
            if place in other:
                minor.multiply(pivot, -2)
                zero = pivot * 0
                rest[number] = primitive(
                    {
                        p: times(pivot, other.get(p, zero)) - times(other[place], first.get(p, zero))
                        for p in {**other, **first}
                    }
                )


def _with_sum(signs: Sequence[Inequality], total: int) -> list[Health]:
    """Each way for them to hold or fail so that those that hold are `total` more."""
    weights = Counter[frozenset[Factor]]()
    for sign in signs:
        weights[sign.factors] += sign.sign
    total -= weights.pop(frozenset(), 0)
    varying = {factors: weight for factors, weight in weights.items() if weight}
    found: list[tuple[Health, int]] = [((), total)]
    reach = sum(map(abs, varying.values()))
    for factors, weight in varying.items():
        reach -= abs(weight)
        longer = (((*own, Inequality(x, factors)), left - x * weight) for own, left in found for x in (1, -1))
        if len(found := [each for each in longer if abs(each[1]) <= reach]) > MOST_ALTERNATIVES:
            raise OverBudget
    return [own for own, left in found if not left]
