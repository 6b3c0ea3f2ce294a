"""The residues of a block at its poles, from its null spaces there, in floating point."""

import numpy as np

from theory_atlas.spectra.batched.floats import ROUNDING, Array, balance, finite_or

SAME_MASS = 1e-7
"""Squared masses closer than this are one. Less would let rounding split a degenerate pair."""


def _exponents(powers: int, longitudinal: Array) -> Array:
    """Of s in each term, once D is undone. That makes the block symmetric again."""
    return np.arange(powers)[:, None, None] + (longitudinal[:, None] / 2 - longitudinal / 2)


def residues_at(
    terms: Array, sizes: Array, roots: Array, longitudinal: Array, gauge: Array
) -> tuple[Array, Array, Array]:
    """At each root: the residue, how nearly the block loses rank, and a bound on the relative errors.

    `terms` is a `SpinBlock` by powers of s, `sizes` bounds what was added up in each of its entries, and
    `gauge` counts its gauge modes.
    """
    xp = terms.__array_namespace__()
    size, powers = terms.shape[-1], terms.shape[-3]
    if size == 1 and roots.shape[-1] == 1 and not gauge:  # A lone state needs no linear algebra.
        slopes = np.arange(1, powers) * roots ** np.arange(powers - 1)
        slope = xp.sum(terms[..., 1:, 0, 0] * slopes, axis=-1, keepdims=True)
        size = xp.sum(sizes[..., 1:, 0, 0] * xp.abs(slopes), axis=-1, keepdims=True)
        return 1 / slope, xp.zeros(roots.shape), ROUNDING * size / xp.abs(slope)
    exponents = _exponents(powers, longitudinal)
    k = xp.sqrt(roots)[..., None, None, None]
    factors = k ** (2 * exponents).astype(int)
    terms, sizes = terms[..., None, :, :, :] * factors, sizes[..., None, :, :, :] * xp.abs(factors)
    scales = balance(xp.sum(sizes, axis=-3))
    weights = scales[..., :, None] * scales[..., None, :]
    matrix, broken = finite_or(xp.sum(terms, axis=-3) * weights, 0.0)
    logarithmic_slope = xp.sum(terms * exponents, axis=-3) * weights

    _, values, right = xp.linalg.svd(matrix)
    values = xp.concatenate([values[..., ::-1], xp.ones_like(values[..., :1])], axis=-1)
    vectors = xp.conj(right[..., ::-1, :])
    same = xp.abs(roots[..., :, None] - roots[..., None, :]) < SAME_MASS * xp.abs(roots)[..., None]
    nullity = xp.clip(gauge + xp.sum(same, axis=-1), 1, size)[..., None]
    last_null, first_regular = (
        xp.take_along_axis(values, n, axis=-1)[..., 0] for n in (nullity - 1, nullity)
    )

    # On the null space, dO/ds has the inverse residues as eigenvalues, and zero for each gauge mode.
    null = vectors * (np.arange(size) < nullity)[..., None]
    form = null @ logarithmic_slope @ xp.swapaxes(null, -1, -2)
    lengths = xp.linalg.norm(null * scales[..., None, :], axis=-1, keepdims=True)
    lengths = xp.where(lengths > 0, lengths, 1.0)
    unit = null * scales[..., None, :] / lengths
    overlaps = unit @ xp.swapaxes(unit, -1, -2) + np.eye(size) * (np.arange(size) >= nullity)[..., None]
    volume = xp.abs(xp.linalg.det(overlaps))
    singular = ~(volume > ROUNDING)
    overlaps = xp.where(singular[..., None, None], np.eye(size), overlaps)
    slopes = xp.linalg.solve(overlaps, form / (lengths * xp.swapaxes(lengths, -1, -2)))
    slopes, form = finite_or(slopes, 0.0)[0], finite_or(form, 0.0)[0]
    if roots.shape[-1] == 1:  # Both have rank one.
        residues, weakest = roots / xp.linalg.trace(slopes), xp.linalg.norm(form, axis=(-2, -1))
    else:
        slopes, strengths = xp.linalg.eigvals(slopes), xp.linalg.svd(form, compute_uv=False)
        turn = xp.sum(same * np.tri(roots.shape[-1], k=-1, dtype=int), axis=-1, keepdims=True)
        chosen = xp.take_along_axis(xp.argsort(-xp.abs(slopes), axis=-1), xp.minimum(turn, size - 1), axis=-1)
        residues = roots / xp.take_along_axis(slopes, chosen, axis=-1)[..., 0]
        weakest = xp.take_along_axis(strengths, xp.maximum(nullity - gauge - 1, 0), axis=-1)[..., 0]

    tilt = (last_null + ROUNDING) / xp.minimum(first_regular, 1.0)
    # At a tachyon a gauge mode can have zero length, and then the trace has a pole of its own.
    errors = tilt / xp.minimum(weakest, xp.where(roots.real > 0, volume, volume**2))
    return residues, values[..., gauge], xp.where(broken | singular, np.inf, errors)
