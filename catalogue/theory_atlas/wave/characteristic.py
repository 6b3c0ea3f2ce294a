"""Each sector's characteristic polynomial in z = k^2, whose roots are its massive poles."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache, reduce

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly
from numpy.typing import NDArray

from theory_atlas.algebra.polynomials.basics import (
    MAX_TERMS,
    OverBudget,
    Poly,
    echelon,
    in_ring,
    irregular_point,
    linear_form,
    powers_of,
    ring,
)
from theory_atlas.algebra.polynomials.minors import Matrix, determinant, principal_minors
from theory_atlas.algebra.polynomials.surd import linear_image
from theory_atlas.errors import AtlasError
from theory_atlas.wave.blocks import Block, Entry, sector_block
from theory_atlas.wave.fixing import fixed_gauge
from theory_atlas.wave.operator import Sector, WaveOperator

_MAX_GAUGE_TERMS = 50 * MAX_TERMS


@dataclass(frozen=True, eq=False)
class SectorPolynomial:
    """A sector's determinant, with its gauge modes and its generic power of z taken out."""

    sector: Sector
    pencil: NDArray[np.object_]
    """The sector's block, of shape (couplings, powers of z, n, n)."""
    rank: int
    massless_order: int
    degree: int
    coefficients: tuple[Poly, ...] | None
    """Of z^0 to z^degree, in entry coordinates; None where they are too long to expand."""
    gauge_fixed: NDArray[np.object_] | None = None
    """The pencil without its gauge modes, if these do not depend on the couplings."""

    @property
    def square(self) -> NDArray[np.object_] | None:
        """A pencil whose determinant is this polynomial times z^massless_order, if there is one."""
        return self.gauge_fixed if self.gauge_modes else self.pencil

    @property
    def gauge_modes(self) -> int:
        return self.sector.size - self.rank

    @property
    def is_symmetric_pencil(self) -> bool:
        """Whether the block is M + z K, with M and K symmetric and M invertible."""
        one_kind = len({state.odd_rank for state in self.sector.states}) == 1
        return one_kind and self.pencil.shape[1] == 2 and not self.gauge_modes and not self.massless_order


@dataclass(frozen=True, eq=False)
class Characteristic:
    """All blocks of a theory that is linear in its couplings.

    The algebra works in entry coordinates, `entries` times the couplings. These are entries of the
    blocks themselves, in which determinants are short and of first degree in many variables.
    """

    wave: WaveOperator
    entries: fmpq_mat
    blocks: tuple[SectorPolynomial, ...]

    @property
    def size(self) -> int:
        return len(self.wave.couplings)

    @property
    def gauge_generators(self) -> int:
        return sum((2 * block.sector.spin + 1) * block.gauge_modes for block in self.blocks)

    @property
    def may_have_massless_states(self) -> bool:
        return any(block.gauge_modes or block.massless_order for block in self.blocks)

    @property
    def is_symmetric(self) -> bool:
        return all(block.is_symmetric_pencil for block in self.blocks)

    @property
    def has_fixed_symmetry(self) -> bool:
        """Whether no gauge generator depends on the couplings.

        The massless particles and their health then change only where a block's constant term vanishes.
        """
        return all(block.square is not None for block in self.blocks)

    @cached_property
    def inverse_entries(self) -> fmpq_mat:
        return self.entries.inv()

    @cached_property
    def mass_unit(self) -> float:
        """The z at which the terms with fewest and with most derivatives are of one size."""
        sizes: dict[int, float] = {}
        for sector in self.wave.sectors:
            for power, size in enumerate(np.abs(sector.orthonormal).max(axis=(0, 2, 3))):
                if size:
                    sizes[power] = max(sizes.get(power, 0.0), size)
        low, high = min(sizes), max(sizes)
        return (sizes[low] / sizes[high]) ** (2 / (high - low)) if high > low else 1.0

    def in_couplings(self, polynomial: Poly) -> Poly:
        return polynomial.compose(*self.entry_forms)

    def in_entries(self, polynomial: Poly) -> Poly:
        return polynomial.compose(*self.coupling_forms)

    def entries_at(self, couplings: Sequence[fmpq]) -> tuple[fmpq, ...]:
        return linear_image(self.entries, couplings)

    def couplings_at(self, entries: Sequence[fmpq]) -> tuple[fmpq, ...]:
        return linear_image(self.inverse_entries, entries)

    def kinetic_matrix(self, block: SectorPolynomial) -> Matrix:
        """The transpose of what multiplies z in a block, in the entries."""
        if block not in self._kinetic_matrices:
            forms = combined(self.inverse_entries.transpose().tolist(), block.pencil[:, 1]).T
            self._kinetic_matrices[block] = [[linear_form(ring(self.size), e) for e in row] for row in forms]
        return self._kinetic_matrices[block]

    @cached_property
    def _kinetic_matrices(self) -> dict[SectorPolynomial, Matrix]:
        return {}

    @cached_property
    def entry_forms(self) -> list[Poly]:
        """Each entry in the couplings."""
        return [linear_form(ring(self.size), row) for row in self.entries.tolist()]

    @cached_property
    def coupling_forms(self) -> list[Poly]:
        """Each coupling in the entries."""
        return [linear_form(ring(self.size), row) for row in self.inverse_entries.tolist()]


@lru_cache(maxsize=8)
def characteristic_of(wave: WaveOperator) -> Characteristic:
    pencils = [pencil_of(sector, len(wave.couplings)) for sector in wave.sectors]
    entries = entry_coordinates(wave)
    couplings = [linear_form(ring(entries.nrows()), row) for row in entries.inv().tolist()]
    blocks = (
        _polynomial(sector, pencil, couplings) for sector, pencil in zip(wave.sectors, pencils, strict=True)
    )
    return Characteristic(wave, entries, tuple(blocks))


def generic_point(size: int) -> list[fmpq]:
    return list(irregular_point(size))


def pencil_at(pencil: NDArray[np.object_], z: fmpq) -> NDArray[np.object_]:
    """The matrix of each coupling at one value of z."""
    total = pencil[:, 0].copy()
    for power in range(1, pencil.shape[1]):
        present = pencil[:, power].astype(bool)
        total[present] += pencil[:, power][present] * z**power
    return total


def combined(
    weights: Sequence[Sequence[fmpq]] | NDArray[np.object_], arrays: NDArray[np.object_]
) -> NDArray[np.object_]:
    """For each row of weights, that sum of the rational arrays. FLINT is far quicker at it than NumPy."""
    rows = np.asarray(weights, dtype=object)
    product = fmpq_mat(rows.tolist()) * fmpq_mat(len(arrays), arrays[0].size, arrays.ravel().tolist())
    return np.fromiter(product.entries(), dtype=object).reshape(len(rows), *arrays.shape[1:])


def determinant_powers(pencil: NDArray[np.object_], point: Sequence[fmpq]) -> list[int]:
    """The powers of z present in the determinant at one point."""
    context = ring(1)
    values = combined([point], pencil)[0].transpose(1, 2, 0)
    matrix = [[context.from_dict({(p,): c for p, c in enumerate(entry)}) for entry in row] for row in values]
    return sorted(int(exponents[0]) for exponents in determinant(matrix).monoms())


@lru_cache(maxsize=256)
def pencil_of(sector: Sector, couplings: int) -> NDArray[np.object_]:
    """For odd spin the block is transposed: stored determinants are written that way round."""
    array = sector_block(sector).array(couplings)
    array.flags.writeable = False
    return array.swapaxes(2, 3) if sector.spin % 2 else array


@lru_cache(maxsize=8)
def entry_coordinates(wave: WaveOperator) -> fmpq_mat:
    """Independent entries: of the smallest blocks first, since these give the linear conditions."""
    candidates = [
        (pencil.shape[2], row != column, list(pencil[:, power, row, column]))
        for pencil in (pencil_of(sector, len(wave.couplings)) for sector in wave.sectors)
        for power, row, column in np.ndindex(pencil.shape[1:])
        if row <= column
    ]
    forms = [form for *_, form in sorted(candidates, key=lambda candidate: candidate[:2])]
    return fmpq_mat([forms[pivot] for pivot, _ in echelon(list(zip(*forms, strict=True)))])


def _polynomial(sector: Sector, pencil: NDArray[np.object_], couplings: list[Poly]) -> SectorPolynomial:
    count = len(pencil)
    *point, z = generic_point(count + 1)
    rank = fmpq_mat(combined([point], pencil_at(pencil, z))[0].tolist()).rank()
    fixed = _gauge_fixed(sector, pencil, rank) if rank < sector.size else None
    if not rank or (rank < sector.size and fixed is None):
        matrix = sector_block(sector).restricted(couplings)
        return _expanded(sector, pencil, rank, _gcd_of_minors(sector, matrix, rank), fixed)
    square = pencil if fixed is None else fixed
    with suppress(OverBudget):
        return _expanded(sector, pencil, rank, determinant(_polynomial_matrix(square, couplings)), fixed)
    powers = determinant_powers(square, point)
    return SectorPolynomial(sector, pencil, rank, powers[0], powers[-1] - powers[0], None, fixed)


def _polynomial_matrix(pencil: NDArray[np.object_], couplings: Sequence[Poly]) -> Matrix:
    """It has z as one more variable."""
    entries = tuple(Entry._make((*place, pencil[tuple(place)])) for place in np.argwhere(pencil).tolist())
    return Block(entries, (Fraction(1),) * pencil.shape[2]).restricted(couplings)


def _gauge_fixed(sector: Sector, pencil: NDArray[np.object_], rank: int) -> NDArray[np.object_] | None:
    """The pencil less one state for each gauge mode, and less the powers of z that rows or columns share.

    None unless each gauge mode is the same at all couplings, and is a power of z on each state. Only then
    does fixing the gauge add no pole.
    """
    kept = [state for state in range(sector.size) if state not in fixed_gauge(sector).modes]
    if len(kept) != rank:
        return None
    fixed = pencil[:, :, kept][:, :, :, kept].copy()
    for lines in (np.moveaxis(fixed, 2, 0), np.moveaxis(fixed, 3, 0)):
        for line in lines:
            line[:] = np.roll(line, -int(line.astype(bool).any(axis=(0, 2)).argmax()), axis=1)
    return fixed


def _gcd_of_minors(sector: Sector, matrix: Matrix, rank: int) -> Poly:
    """Each gauge fixing multiplies the determinant by poles of its own; the gcd has none of them."""
    try:
        return reduce(fmpq_mpoly.gcd, principal_minors(matrix, rank, _MAX_GAUGE_TERMS).values())
    except OverBudget:
        raise AtlasError(
            f"sector {sector.label} has gauge modes and minors of over {_MAX_GAUGE_TERMS:,} terms, "
            "which is beyond what a survey can handle"
        ) from None


def _expanded(
    sector: Sector,
    pencil: NDArray[np.object_],
    rank: int,
    polynomial: Poly,
    fixed: NDArray[np.object_] | None,
) -> SectorPolynomial:
    count = len(pencil)
    coefficients = [in_ring(c, count) for c in powers_of(polynomial, count)]
    order = next(power for power, coefficient in enumerate(coefficients) if not coefficient.is_zero())
    return SectorPolynomial(
        sector, pencil, rank, order, len(coefficients) - order - 1, tuple(coefficients[order:]), fixed
    )
