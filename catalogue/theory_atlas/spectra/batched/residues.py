"""The roots of polynomials and the residues of a block there, in floating point."""

import numpy as np

from theory_atlas.spectra.batched.floats import ROUNDING, Array, balance, finite_or

SAME_MASS = 1e-7
"""Squared masses closer than this are one. Less would let rounding split a degenerate pair."""


def companion_roots(coefficients: Array) -> Array:
    """Of polynomials given by rising power along the last axis; NaN where the degree drops."""
    xp = coefficients.__array_namespace__()
    degree = coefficients.shape[-1] - 1
    last_column = -coefficients[..., :-1, None] / coefficients[..., -1:, None]
    if degree == 1:
        return last_column[..., 0] + 0j
    if degree == 2 and xp is np:
        return _quadratic_roots(last_column[..., 1, 0] / 2, -last_column[..., 0, 0])
    companion, broken = finite_or(np.eye(degree, k=-1) + last_column * np.eye(degree)[-1], 0.0)
    return xp.where(broken[..., None], np.nan, xp.linalg.eigvals(companion)) + 0j


@np.errstate(all="ignore")
def _quadratic_roots(mean: Array, product: Array) -> Array:
    """The larger is found first, where nothing cancels. A complex pair is exactly conjugate."""
    root = np.sqrt(mean**2 - product + 0j)
    larger = mean + np.where(mean < 0, -root, root)
    roots = np.stack(
        [larger, np.where(root.imag != 0, larger.conj(), product / (larger.real + (larger == 0)))], -1
    )
    return np.where(np.isfinite(larger)[..., None], roots, np.nan)


def simple_residues(block: Array, points: Array, roots: Array, longitudinal: Array) -> tuple[Array, Array]:
    """The first two results of `residues_at`, but sooner, for positive simple roots and no gauge mode.

    `block` has each coupling's `terms`. It is NumPy's alone, and works with the roots as the last axis.
    """
    exponents, at = (
        _exponents(block.shape[1], longitudinal)[..., None],
        np.repeat(points, roots.shape[1], axis=0).T,
    )
    orders = np.rint(2 * exponents[..., 0]).astype(int)
    factors = (np.sqrt(roots.ravel()) ** np.arange(orders.min(), orders.max() + 1)[:, None])[
        orders - orders.min()
    ]
    terms = np.tensordot(block, at, (0, 0)) * factors
    if block.shape[2] == roots.shape[1] == 1:
        return roots / (terms * exponents).sum(axis=0).reshape(roots.shape), np.zeros(roots.shape)
    sizes = (np.tensordot(np.abs(block), np.abs(at), (0, 0)) * factors).sum(axis=0)
    scales = balance(sizes.transpose(2, 0, 1)).T
    matrix, broken = finite_or((terms.sum(axis=0) * scales * scales[:, None]).transpose(2, 0, 1), 1.0)
    nearness, null = _nearest_null(matrix)
    null *= scales
    slope = np.einsum("ijl,il,jl->l", (terms * exponents).sum(axis=0), null, null) / (null**2).sum(axis=0)
    return roots / slope.reshape(roots.shape), np.where(broken, np.inf, nearness).reshape(roots.shape)


def _nearest_null(matrices: Array) -> tuple[Array, Array]:
    """The smallest singular value of each symmetric matrix, and a column along its vector."""
    if matrices.shape[1] == 2:
        first, second, across = matrices[:, 0, 0], matrices[:, 1, 1], matrices[:, 1, 0]
        mean = (first + second) / 2
        value = mean - np.copysign(np.hypot(first - mean, across), mean)
        is_steeper = np.abs(first - value) > np.abs(second - value)
        return np.abs(value), np.where(is_steeper, [across, value - first], [value - second, across])
    values, vectors = np.linalg.eigh(matrices)
    rows, least = np.arange(len(values)), np.abs(values).argmin(axis=1)
    return np.abs(values[rows, least]), vectors[rows, :, least].T.copy()


def _exponents(powers: int, longitudinal: Array) -> Array:
    """Of s in each term, once D is undone. That makes the block symmetric again."""
    return np.arange(powers)[:, None, None] + np.subtract.outer(*[longitudinal / 2] * 2)


def residues_at(
    terms: Array, sizes: Array, roots: Array, longitudinal: Array, gauge: int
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
    factors = k ** np.rint(2 * exponents).astype(int)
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
    slopes = xp.linalg.eigvals(finite_or(slopes, 0.0)[0])
    turn = xp.sum(same * np.tri(roots.shape[-1], k=-1, dtype=int), axis=-1, keepdims=True)
    chosen = xp.take_along_axis(xp.argsort(-xp.abs(slopes), axis=-1), xp.minimum(turn, size - 1), axis=-1)
    residues = roots / xp.take_along_axis(slopes, chosen, axis=-1)[..., 0]

    strengths = xp.linalg.svd(finite_or(form, 0.0)[0], compute_uv=False)
    weakest = xp.take_along_axis(strengths, xp.maximum(nullity - gauge - 1, 0), axis=-1)[..., 0]
    tilt = (last_null + ROUNDING) / xp.minimum(first_regular, 1.0)
    # At a tachyon a gauge mode can have zero length, and then the trace has a pole of its own.
    errors = tilt / xp.minimum(weakest, xp.where(roots.real > 0, volume, volume**2))
    return residues, values[..., gauge], xp.where(broken | singular, np.inf, errors)
