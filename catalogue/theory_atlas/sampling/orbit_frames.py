"""The redefinitions that keep a piece, in coordinates in which their matrices are sparse."""

from typing import NamedTuple, Self

import numpy as np

from theory_atlas.algebra.equations import Floats

_IDLE = 1e-9
_ROUNDING = 1e-12
_INDEPENDENT = 1e-3
"""The least new part of a form that becomes a coordinate. Less would swell the rounding."""


class Redefinitions(NamedTuple):
    generators: Floats
    """Of linear maps of the couplings, as (generators, couplings, couplings)."""
    forms: Floats
    """Linear forms in the couplings, as rows. The fewer of them each map mixes, the quicker the moves."""


NO_REDEFINITIONS = Redefinitions(np.empty(0), np.empty(0))
"""For a sampler that only finds points."""


class OrbitFrame(NamedTuple):
    to_coordinates: Floats
    to_couplings: Floats
    """Matrices that act on a column, within the piece's span."""
    generators: Floats
    """Independent and traceless, in the coordinates."""
    mixing: Floats
    """Each row combines them to one of an orthonormal set, in the couplings."""

    @classmethod
    def of(cls, basis: Floats, redefinitions: Redefinitions, points: Floats, normals: Floats) -> Self:
        """Generators that would take these points off the piece are left out."""
        inside = _keeping(basis, redefinitions.generators, points, normals)
        square = _independent(np.concatenate([redefinitions.forms @ basis, np.eye(basis.shape[1])]))
        inverse = np.linalg.inv(square)
        flat = (square @ inside @ inverse).reshape(len(inside), square.size)
        sparse, pivots = _reduced(flat)
        generators = sparse.reshape(inside.shape)
        # Coordinates that mix go side by side, so that the matrices are made of blocks.
        linked = np.abs(generators).sum(axis=0) + np.eye(len(square))
        order = np.argsort((np.linalg.matrix_power(linked + linked.T > 0, len(square))).argmax(axis=1))
        return cls(
            _cleared(square[order] @ basis.T),
            _cleared(basis @ inverse[:, order]),
            generators[:, order][:, :, order],
            flat[:, pivots],
        )


def _keeping(basis: Floats, generators: Floats, points: Floats, normals: Floats) -> Floats:
    """Orthonormal and traceless combinations that keep the piece, as they act on its span."""
    moves, size = points @ generators.mT, basis.shape[1]
    frames = np.linalg.qr(normals.mT)[0]
    across = [moves - moves @ basis @ basis.T, (moves.swapaxes(0, 1) @ frames).swapaxes(0, 1)]
    # The median point is judged, since normals are mostly rounding near a singular one.
    sizes = (np.concatenate(across, axis=2) ** 2).sum(axis=(0, 2))
    flat = np.concatenate(across, axis=2)[:, sizes <= np.nanmedian(sizes)].reshape(len(generators), -1)
    rates, axes = np.linalg.eigh(flat @ flat.T / len(points))
    inside = basis.T @ np.tensordot(axes[:, rates < _IDLE].T, generators, 1) @ basis
    inside -= np.einsum("aii->a", inside)[:, None, None] * np.eye(size) / size
    _, sizes, flat = np.linalg.svd(inside.reshape(-1, size**2), full_matrices=False)
    return flat[sizes**2 > _IDLE].reshape(-1, size, size)


def _independent(forms: Floats) -> Floats:
    """The first that make a basis, with unit length."""
    chosen, axes = [], np.empty((0, forms.shape[1]))
    for form in forms:
        new, size = form - axes @ form @ axes, np.linalg.norm(form)
        if np.linalg.norm(new) > _INDEPENDENT * size + _IDLE:
            chosen.append(form / size)
            axes = np.vstack([axes, new / np.linalg.norm(new)])
    return np.array(chosen)


def _reduced(rows: Floats) -> tuple[Floats, list[int]]:
    """Independent rows in reduced echelon form, which has few entries, and the columns of its ones."""
    rows, pivots = rows.copy(), []
    for index in range(len(rows)):
        pivots.append(pivot := int(np.abs(rows[index]).argmax()))
        row = rows[index] / rows[index, pivot]
        rows -= rows[:, pivot, None] * row
        rows[index] = row
    return _cleared(rows), pivots


def _cleared(matrix: Floats) -> Floats:
    return np.where(np.abs(matrix) > _ROUNDING, matrix, 0.0)
