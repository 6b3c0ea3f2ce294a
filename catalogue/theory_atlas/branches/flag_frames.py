"""The flags of given solutions, in floating point. The batch is the first axis."""

import numpy as np

from theory_atlas.algebra.equations import Floats


def flag_frames(masses: Floats, kinetics: Floats, depth: int, kernel: int, nullity: int) -> Floats:
    """Orthonormal columns: `depth` null vectors, `kernel` more that K kills, the rest, and the partners.

    K has this `nullity`. A null vector is the one in K's kernel that M pairs with no other there.
    """
    left, firsts, lasts = (
        np.broadcast_to(np.eye(masses.shape[1]), masses.shape),
        list[Floats](),
        list[Floats](),
    )
    for stage in range(depth):
        mass = left.mT @ masses @ left
        vectors = _nearest_zero(left.mT @ kinetics @ left)[..., : max(kernel if stage else nullity, 1)]
        if vectors.shape[2] > 1:
            vectors = vectors @ _nearest_zero(vectors.mT @ mass @ vectors)[..., :1]
        turned = left @ np.linalg.qr(np.concatenate([vectors, mass @ vectors], axis=2), "complete")[0]
        left, firsts, lasts = turned[..., 2:], [*firsts, turned[..., :1]], [turned[..., 1:2], *lasts]
    if 0 < kernel < left.shape[2]:
        left = left @ _nearest_zero(left.mT @ kinetics @ left)
    return np.concatenate([*firsts, left, *lasts], axis=2)


def _nearest_zero(matrices: Floats) -> Floats:
    """Eigenvectors as columns, by the size of their eigenvalues."""
    values, vectors = np.linalg.eigh(matrices)
    return np.take_along_axis(vectors, np.argsort(np.abs(values))[:, None], axis=2)
