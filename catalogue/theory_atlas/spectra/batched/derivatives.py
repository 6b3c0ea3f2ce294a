"""The derivatives of a `Pencil`'s poles, by first-order perturbation of the block's null space at each.

JAX's own rules for eigenvalues divide by their gaps, which gauge modes and lost poles close.
"""

from functools import partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from theory_atlas.spectra.batched.floats import Array, Poles, balance, finite_or
from theory_atlas.spectra.batched.residues import SAME_MASS

if TYPE_CHECKING:
    from theory_atlas.spectra.batched.pencil import Pencil


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def differentiable_poles(pencil: "Pencil", monomials: Array) -> Poles:
    return pencil.poles_at(monomials)


@differentiable_poles.defjvp
def _with_slopes(pencil: "Pencil", primals: tuple[Array], tangents: tuple[Array]) -> tuple[Poles, Poles]:
    """Equal masses share the change of their inverse residues evenly."""
    (monomials,), found = primals, differentiable_poles(pencil, *primals)
    roots, size = found.mass_squared, len(pencil.longitudinal)
    if not pencil.poles:
        return found, jax.tree.map(jnp.zeros_like, found)
    powers = np.arange(pencil.coefficients.shape[1])[:, None, None]
    exponents = powers + (pencil.longitudinal[:, None] / 2 - pencil.longitudinal / 2)

    def block(values: Array, s: Array, coefficients: Array) -> Array:
        factors = jnp.sqrt(s)[..., None, None, None] ** (2 * exponents).astype(int)
        return (jnp.tensordot(values, coefficients, 1)[..., None, :, :, :] * factors).sum(axis=-3)

    scales = balance(block(jnp.abs(monomials), jnp.abs(roots), np.abs(pencil.coefficients)))
    weights = scales[..., :, None] * scales[..., None, :]
    left, values, right = jnp.linalg.svd(
        finite_or(block(monomials, roots, pencil.coefficients) * weights, 0)[0]
    )
    equal = (jnp.abs(roots[..., None] - roots[..., None, :]) < SAME_MASS * jnp.abs(roots)[..., None]).sum(-1)
    is_null = np.arange(size) >= len(pencil.kept) - equal[..., None]
    null = right.conj().mT * is_null[..., None, :] * scales[..., None]
    inverses = jnp.where(is_null, 0, 1 / jnp.where(is_null, 1, values))
    inverse = right.conj().mT * inverses[..., None, :] @ left.conj().mT * weights
    slope = null.mT @ block(monomials, roots, pencil.coefficients * exponents) @ null

    def nearby(moved: Array) -> tuple[Array, Array]:
        """The roots, and the sum of the inverse residues at each."""
        shift = slope.conj() * (null.mT @ block(moved, roots, pencil.coefficients) @ null)
        s = roots * (1 - shift.sum(axis=(-2, -1)) / (jnp.abs(slope) ** 2).sum(axis=(-2, -1)))
        vectors = null - inverse @ block(moved, s, pencil.coefficients) @ null
        overlaps = vectors.mT @ vectors + np.eye(size) * ~is_null[..., None]
        form = vectors.mT @ block(moved, s, pencil.coefficients * exponents) @ vectors
        return s, jnp.linalg.trace(jnp.linalg.solve(overlaps, form)) / s

    masses, inverse_residues = jax.jvp(nearby, primals, tangents)[1]
    return found, Poles(masses, -inverse_residues / equal * found.residue**2, jnp.zeros_like(found.error))
