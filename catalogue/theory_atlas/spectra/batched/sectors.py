"""The poles of one sector at many points of a piece of coupling space. The sector is data for a few kernels.

On the piece, the sector's determinant c0 + c1 z + ... ends at the power that counts its poles. In doubles the
higher terms are rounding, and would give further poles far away. They are left out, so that the masses and
residues are those of the true point nearby.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from theory_atlas.numerics.batches import in_batches, light_lanes
from theory_atlas.numerics.matrices import inverted
from theory_atlas.numerics.padding import Array, Floats, padded, rounded_up
from theory_atlas.numerics.polynomials import Forms, variables_for
from theory_atlas.numerics.roots import companion_roots
from theory_atlas.spectra.batched.floats import balance, finite_or
from theory_atlas.spectra.batched.residues import residues_at

_ROUNDING = 2.0**-53
_ROOT_SPREAD = 1e-4
"""How far rounding parts the copies of a fourfold root. Distinct masses as close as this are lost."""
_NULL = 1e-10


class BlockArrays(NamedTuple):
    """A matrix that is linear in the variables and polynomial in z = k^2, as `SpinBlock` defines it."""

    terms: Array
    """(variables, powers of z, n, n)."""
    padding: Array
    """The same without variables: a unit matrix on the states that pad it."""
    longitudinal: Array

    @classmethod
    def of(cls, terms: Floats, longitudinal: tuple[bool, ...] = ()) -> Self:
        size, powers = rounded_up(terms.shape[2], (3, 4, 6, 8)), rounded_up(terms.shape[1], (3,))
        padding = padded(np.diag(np.arange(size) >= terms.shape[2])[None] + 0.0, (powers, size, size))
        terms = padded(terms, (variables_for(len(terms)), powers, size, size))
        return cls(*jax.device_put((terms, padding, padded(np.array(longitudinal, dtype=float), (size,)))))

    def at(self, points: Array) -> tuple[Array, Array]:
        """The terms as (lanes, powers of z, n, n), and the sizes of what was added up in each entry."""
        pairs = (points, self.terms), (jnp.abs(points), jnp.abs(self.terms))
        values, sizes = (jnp.tensordot(a, b, (0, 0)) + self.padding for a, b in pairs)
        return values, sizes


class Interpolated(NamedTuple):
    """A determinant that is too long to expand. Its coefficients follow from its values at a few z."""

    block: BlockArrays
    nodes: Array
    from_values: Array
    massless_order: int

    @classmethod
    def of(cls, terms: Floats, degree: int, massless_order: int) -> Self:
        # Chebyshev nodes keep the Vandermonde system well conditioned; an even number of them avoids 0.
        nodes = np.polynomial.chebyshev.chebpts1(rounded_up(degree + 1, (4, 8)))
        inverse = np.linalg.inv(np.vander(nodes, increasing=True))
        return cls(BlockArrays.of(terms), jax.device_put(nodes), jax.device_put(inverse), massless_order)

    def __call__(self, points: Array, radius: Array) -> tuple[Array, Array]:
        """The coefficients and their sizes. They are the most accurate for roots near |z| = radius."""
        z = radius[:, None] * self.nodes
        terms, sizes = self.block.at(points)
        powers = z[..., None] ** np.arange(terms.shape[1])
        inverses, determinants = inverted(jnp.einsum("lnp,lpij->lnij", powers, terms))
        spread = (jnp.abs(inverses.mT) * jnp.einsum("lnp,lpij->lnij", jnp.abs(powers), sizes)).sum(
            axis=(2, 3)
        )
        values, scales = (determinants / z**self.massless_order).T, radius ** np.arange(len(z.T))[:, None]
        errors = jnp.abs(self.from_values) @ jnp.nan_to_num(jnp.abs(values) * spread.T)
        return self.from_values @ values / scales, errors / scales


_interpolated = jax.jit(Interpolated.__call__)


class SectorPoles(NamedTuple):
    """A row for each point and a column for each pole. `errors` bound both values' relative rounding."""

    masses: Floats
    residues: Floats
    errors: Floats
    is_complex: np.ndarray


@dataclass(frozen=True)
class SectorArrays:
    """`polynomial` has `count` roots on the piece, and `degree` elsewhere.

    Without gauge modes, it is the determinant of `block` over z to the `massless_order`.
    """

    polynomial: Forms | Interpolated
    block: BlockArrays
    degree: int
    count: int
    gauge_modes: int
    massless_order: int
    mass_unit: float

    @np.errstate(all="ignore")
    def coefficients(self, points: Floats) -> tuple[Floats, Floats]:
        """Of each power of z up to `degree`, with their sizes."""
        if isinstance(self.polynomial, Forms):
            return self.polynomial.at(points)
        is_probed = self.count and not self.massless_order
        radii = np.full(len(points), self.mass_unit * (_ROUNDING ** (0.5 / self.count) if is_probed else 1.0))
        values, sizes = in_batches(_interpolated, self.polynomial, points, radii)
        if self.count:  # A light particle needs nodes of its own scale.
            radii = np.fmin(np.abs(values[:, 0] / values[:, self.count]) ** (1 / self.count), self.mass_unit)
            values, sizes = in_batches(_interpolated, self.polynomial, points, radii)
        return values[:, : self.degree + 1], sizes[:, : self.degree + 1]

    def constant(self, points: Floats) -> tuple[Floats, Floats]:
        """The first of `coefficients`, as one column. It vanishes at a further gauge or massless mode."""
        if isinstance(self.polynomial, Forms):
            values, sizes = self.polynomial.at(points)
        else:
            radii = np.full(len(points), self.mass_unit * (1.0 if self.massless_order else _ROUNDING))
            values, sizes = in_batches(_interpolated, self.polynomial, points, radii)
        return values[:, :1], sizes[:, :1]

    def poles(self, points: Floats) -> SectorPoles:
        """By rising squared mass. Where one is not positive, the residues mean nothing."""
        coefficients, sizes = (each[:, : self.count + 1] for each in self.coefficients(points))
        masses, slopes, errors, is_repeated, is_complex = in_batches(
            _roots, None, coefficients, sizes, width=light_lanes()
        )
        residues = np.full(masses.shape, np.nan)
        is_positive = (masses > 0).all(axis=1) & ~is_complex
        is_plain = ~is_repeated & (self.gauge_modes == 0)
        if (rows := np.flatnonzero(is_positive & is_plain)).size:
            at = np.repeat(points[rows], self.count, axis=0), masses[rows].ravel(), errors[rows].ravel()
            traces, blurs = (each.reshape(-1, self.count) for each in in_batches(_adjugate, self.block, *at))
            residues[rows], errors[rows] = traces / slopes[rows] / masses[rows] ** self.massless_order, blurs
        if (rows := np.flatnonzero(is_positive & ~is_plain)).size:
            found, blurs = in_batches(
                _on_null_space, (self.block, self.gauge_modes), points[rows], masses[rows]
            )
            residues[rows], errors[rows] = (
                found,
                np.maximum(blurs, np.where(is_repeated[rows, None], 0.0, errors[rows])),
            )
        return SectorPoles(masses, residues, errors, is_complex)


@jax.jit
def _roots(_: None, coefficients: Array, sizes: Array) -> tuple[Array, ...]:
    """The roots, with the copies of a repeated one averaged; the slopes there; and the roots' errors."""
    found = companion_roots(coefficients.T).T
    is_complex = (jnp.abs(found.imag) > _ROOT_SPREAD * jnp.abs(found)).any(axis=0)
    roots = jnp.sort(found.real, axis=0)
    same = jnp.abs(roots[:, None] - roots) <= _ROOT_SPREAD * jnp.abs(roots)
    roots = (same * roots).sum(axis=1) / same.sum(axis=1)
    orders = np.arange(len(coefficients))[:, None, None]
    powers = jnp.stack([roots**order for order in range(len(coefficients))])
    terms = coefficients[:, None] * powers
    slopes = (orders * terms).sum(axis=0)
    blur = _ROUNDING * (sizes[:, None] * jnp.abs(powers)).sum(axis=0) + jnp.abs(terms.sum(axis=0))
    return roots, slopes / roots, blur / jnp.abs(slopes), same.sum(axis=(0, 1)) > len(roots), is_complex


@jax.jit
def _adjugate(block: BlockArrays, points: Array, masses: Array, errors: Array) -> tuple[Array, Array]:
    """The trace of the adjugate at a simple pole, and its error.

    Over the determinant's slope it is the residue. `residues_at` takes the slope of the vanishing eigenvalue,
    which for a heavy particle is mostly rounding.
    """
    exponents = (
        np.arange(block.terms.shape[1])[:, None, None]
        + (block.longitudinal[:, None] - block.longitudinal) / 2
    )
    factors = jnp.exp(jnp.log(masses)[:, None, None, None] * exponents)
    terms, sizes = (each * factors for each in block.at(points))
    scales = balance(sizes.sum(axis=1))
    weights = scales[:, :, None] * scales[:, None]
    values, vectors = jnp.linalg.eigh(finite_or(terms.sum(axis=1) * weights, 0.0)[0])
    is_null = jnp.arange(values.shape[1]) == jnp.argmin(jnp.abs(values), axis=1, keepdims=True)
    others, null = jnp.where(is_null, 1.0, values), (vectors * is_null[:, None]).sum(axis=2) * scales
    slopes = jnp.einsum("lia,lij,lja->la", vectors, (terms * exponents).sum(axis=1) * weights, vectors)
    sensitivity = 1 + jnp.abs(slopes * ~is_null / others).sum(axis=1)
    trace = (others / scales**2).prod(axis=1) * (null**2).sum(axis=1)
    return trace, errors * sensitivity + _ROUNDING / jnp.abs(others).min(axis=1)


@jax.jit
def _on_null_space(data: tuple[BlockArrays, int], points: Array, masses: Array) -> tuple[Array, Array]:
    """The residues where gauge modes or a repeated pole share the null space, and their errors."""
    block, gauge_modes = data
    residues, nearness, errors = residues_at(*block.at(points), masses.T, block.longitudinal, gauge_modes)
    return residues.real.T, jnp.where(nearness < _NULL, errors / 100, jnp.inf).T
