"""Source constraints, and the propagator between sources that obey them, sector by sector.

Each field gets a source, through L = field† O field + J·field. Sources that obey the constraints then
exchange -J† Δ J / 4, where Δ is the inverse of O in any gauge. A pseudo-inverse, or a careless gauge, would
bring denominators that are no poles, so the gauge is chosen to bring none but powers of k.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product, zip_longest
from typing import Any

import numpy as np

from theory_atlas.actions.tensor_words import Word, words_text
from theory_atlas.actions.tensors.expression import inversions
from theory_atlas.actions.theory import Field, Theory
from theory_atlas.algebra.polynomials.basics import Poly, cancelled, powers_of, primitive, ring
from theory_atlas.algebra.polynomials.minors import Matrix, submatrix
from theory_atlas.algebra.polynomials.ratios import Ratio, ratio
from theory_atlas.spectra.exchange.elimination import inverse
from theory_atlas.spectra.exchange.family import Family, Value, plain
from theory_atlas.spectra.particles import JSON_FORMAT
from theory_atlas.wave.blocks import sector_block, unmixed
from theory_atlas.wave.build import sector_tensors, wave_operator
from theory_atlas.wave.gauge.text import constraint_words
from theory_atlas.wave.gauge.transformations import gauge_generators
from theory_atlas.wave.operator import Sector, sector_label


@dataclass(frozen=True)
class PropagatorTerm:
    """`matrix` / (k^2 - mass_squared)^order. A contact term has no mass, and is `matrix` * (k^2)^-order.

    In formulas, a term with a `mass_polynomial` stands for one at each root of that.
    """

    order: int
    matrix: tuple[tuple[Value, ...], ...]
    mass_squared: Value | None = None
    mass_polynomial: str | None = None

    def as_dict(self) -> dict[str, Any]:
        if self.order <= 0:
            return {"power": -self.order} | plain("coefficient", self.matrix)
        polynomial = {"mass_polynomial": self.mass_polynomial} if self.mass_polynomial else {}
        found = plain("mass_squared", self.mass_squared) | polynomial | {"order": self.order}
        return found | plain("residue", self.matrix)


@dataclass(frozen=True)
class SectorPropagator:
    """`sources` names the J_z = 0 member of each multiplet, as a sum of components in the rest frame.

    Each of `constraints` vanishes for all 2 spin + 1 members. The matrices act `between` the sources that
    stay free, and an entry has a further factor k where just one of its two is `odd`.
    """

    spin: int
    parity: int | None
    sources: dict[str, list[Word]]
    constraints: tuple[str, ...]
    between: tuple[str, ...]
    odd: tuple[bool, ...]
    poles: tuple[PropagatorTerm, ...]
    contact: tuple[PropagatorTerm, ...]

    @property
    def label(self) -> str:
        return sector_label(self.spin, self.parity)

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "sources": {name: words_text(words) for name, words in self.sources.items()},
            **{key: list(getattr(self, key)) for key in ("constraints", "between", "odd")},
            **{key: [term.as_dict() for term in getattr(self, key)] for key in ("poles", "contact")},
        }


@dataclass(frozen=True)
class Propagator:
    """`covariant` has all the constraints as tensor equations, or is None if they are too long.

    `momentum` and `root` name the variables of the formulas: k and z, unless couplings have those names.
    """

    covariant: tuple[list[Word], ...] | None
    sectors: tuple[SectorPropagator, ...]
    momentum: str
    root: str
    signature: str

    @property
    def constraints(self) -> int:
        """Their number, which is that of the gauge generators."""
        return sum((2 * sector.spin + 1) * len(sector.constraints) for sector in self.sectors)

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `propagator --json` prints it."""
        return (
            {"format": JSON_FORMAT, "constraints": self.constraints}
            | vars(self)
            | {
                "covariant": None if self.covariant is None else list(map(words_text, self.covariant)),
                "sectors": [sector.as_dict() for sector in self.sectors],
            }
        )


def saturated_propagator(family: Family, part: Theory) -> Propagator:
    """`part` is the family as a theory in its own parameters. May raise OverBudget."""
    wave = wave_operator(family.theory)
    matrices, denominator = family.matrices(wave, map(sector_block, wave.sectors))
    sectors = tuple(_sector(family, *each, denominator) for each in zip(wave.sectors, matrices, strict=True))
    has_constraints = any(sector.constraints for sector in sectors)
    generators = gauge_generators(part, ring(len(part.couplings)).gens()) if has_constraints else []
    covariant = None if generators is None else tuple(constraint_words(part, each) for each in generators)
    return Propagator(covariant, sectors, family.unused_name("k"), family.unused_name("z"), part.signature)


def _sector(family: Family, sector: Sector, matrix: Matrix, denominator: Poly) -> SectorPropagator:
    longitudinal, zero = sector_block(sector).longitudinal, family.constant(0)
    stem = "J" * (1 + max(len(name) - len(name.lstrip("J")) for name in ("", *family.names)))
    names = [f"{stem}{n + 1}" for n in range(sector.size)]
    constraints: list[str] = []
    between: list[str] = []
    odd: list[bool] = []
    entries: dict[tuple[int, int], Ratio] = {}
    for states in unmixed(
        sector.size, ((i, j) for i, j in product(range(sector.size), repeat=2) if matrix[i][j])
    ):
        block, first = submatrix(matrix, states), len(between)
        own = [(names[n], longitudinal[n]) for n in states]
        numerators, below, nulls = inverse(block)
        constraints += [_combination(family, null, own, scaled=True) for null in nulls]
        basis = _gauge_fixed(nulls, [is_odd for _, is_odd in own], family.s)
        if nulls and basis:
            numerators, below, _ = inverse(_sandwich(basis, block))
        for row in basis:
            used = [source for source, weight in zip(own, row, strict=True) if weight]
            is_plain = len(used) == 1 and sum(row) == 1
            between.append(used[0][0] if is_plain else _combination(family, row, own, scaled=False))
            odd.append(is_plain and used[0][1])
        for i, j in np.ndindex(len(basis), len(basis)):
            top = numerators[i][j] * denominator * family.s ** int(odd[first + i] and odd[first + j])
            entries[first + i, first + j] = ratio(top, below)

    def matrices(parts: dict[tuple[int, int], list[Ratio]], root: Any) -> Iterator[tuple[int, Any]]:
        """Those that are not zero, numbered, from each entry's list of coefficients."""
        for n, column in enumerate(zip_longest(*parts.values(), fillvalue=zero)):
            found, size = dict(zip(parts, column, strict=True)), range(len(between))
            if any(column):
                yield n, tuple(tuple(family.value(found.get((i, j), zero), root) for j in size) for i in size)

    poles = [
        PropagatorTerm(n + 1, values, mass.squared, mass.polynomial)
        for mass in family.poles(entries.values())
        for n, values in matrices(
            {at: family.principal_part(x, mass.factor) for at, x in entries.items()}, mass.root
        )
    ]
    contact = matrices({at: family.polynomial_part(x) for at, x in entries.items()}, None)
    return SectorPropagator(
        sector.spin,
        sector.parity,
        dict(zip(names, _components(family.theory.fields, sector), strict=True)),
        tuple(constraints),
        tuple(between),
        tuple(odd),
        tuple(poles),
        tuple(PropagatorTerm(-n, values) for n, values in contact),
    )


def _gauge_fixed(nulls: Matrix, odd: Sequence[bool], s: Poly) -> Matrix:
    """The states to keep, as rows of weights. Each gauge mode removes one on which it is a mere power of k.

    Where it has none, Euclid's algorithm makes one by changes of basis that are regular at every k.
    """
    basis = [[s**0 * int(i == j) for j in range(len(odd))] for i in range(len(odd))]
    nulls, left = [list(null) for null in nulls], list(range(len(odd)))
    while nulls:
        null = nulls[-1] = cancelled(nulls[-1])
        powers = {n: powers_of(x, s.context().nvars() - 1) for n, x in enumerate(null) if x}
        if lone := [n for n, found in powers.items() if sum(map(bool, found)) == 1]:
            gone = min(lone, key=lambda n: (len(powers[n]), odd[n], len(null[n]), -n))
            nulls = [
                [x * null[gone] - y * other[gone] for x, y in zip(other, null, strict=True)]
                for other in nulls[:-1]
            ]
            left.remove(gone)
            continue
        low, *_, high = sorted(powers, key=lambda n: len(powers[n]))
        scale, shift = powers[low][-1], powers[high][-1] * s ** (len(powers[high]) - len(powers[low]))
        basis[low] = [scale * x + shift * y for x, y in zip(basis[low], basis[high], strict=True)]
        nulls = [
            [x if n == low else scale * x - shift * other[low] * int(n == high) for n, x in enumerate(other)]
            for other in nulls
        ]
    return [basis[n] for n in left]


def _sandwich(basis: Matrix, matrix: Matrix) -> Matrix:
    """basis matrix basis^T."""
    for _ in range(2):
        matrix = [[sum(x * y for x, y in zip(new, row, strict=True)) for row in matrix] for new in basis]
    return matrix


def _combination(
    family: Family, weights: Sequence[Poly], sources: Sequence[tuple[str, bool]], *, scaled: bool
) -> str:
    """Of sources, of which the odd ones come with a factor k. If `scaled`, any common factor is dropped."""
    *parameters, k = family.s.context().gens()
    found = [
        x.compose(*parameters, k**2) * k ** int(odd) for x, (_, odd) in zip(weights, sources, strict=True)
    ]
    if scaled:
        found = cancelled(found)
        first = next(filter(None, found))
        found = [x * (primitive(first).leading_coefficient() / first.leading_coefficient()) for x in found]
    texts = (
        (family.formula(ratio(x), family.unused_name("k")), name)
        for x, (name, _) in zip(found, sources, strict=True)
        if x
    )
    terms = ({"1": "", "-1": "-"}.get(text, f"{text}*") + name for text, name in texts)
    return " + ".join(terms).replace("+ -", "- ")


def _components(fields: Sequence[Field], sector: Sector) -> Iterator[list[Word]]:
    """Each state's source, with the components that its field's symmetry relates added up."""
    for field, tensor in sector_tensors(fields, sector):
        slots = [n - 1 for n in field.symmetric + field.antisymmetric]
        weights: Counter[str] = Counter()
        for place in np.argwhere(tensor):
            swaps = inversions(place[slots].tolist()) * bool(field.antisymmetric)
            value, place[slots] = int(tensor[tuple(place)]) * (-1) ** swaps, sorted(place[slots])
            weights["".join(map(str, place))] += value
        yield _sum_words(field, weights)


def _sum_words(field: Field, weights: Counter[str]) -> list[Word]:
    """The states of a field of odd rank carry a factor i, so their sources carry -i."""
    words = []
    for indices, weight in weights.items():
        words += [Word("mark", "+" if weight * (-1) ** field.rank > 0 else "-")]
        words += [Word("scalar", str(abs(weight)))] * (abs(weight) != 1) + [Word("scalar", "i")] * (
            field.rank % 2
        )
        words += [Word("source", field.name, (("^", indices),) * bool(indices))]
    return words[words[0].text == "+" :]
