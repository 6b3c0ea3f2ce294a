"""The nearest point of a piece, for points that are already close to it."""

import numpy as np

from theory_atlas.search.algebra.equations import Floats
from theory_atlas.search.algebra.pieces import Piece

_LONGEST_STEP = 0.5
_SETTLED = 1e-14


def project(piece: Piece, points: Floats, iterations: int) -> tuple[Floats, Floats]:
    """Unit vectors on the piece, and the length of each one's last Gauss-Newton step."""
    basis = piece.span.basis
    current = _unit(points @ basis)
    steps = np.full(len(points), np.inf if piece.solving else 0.0)
    for _ in range(iterations):
        moving = steps > _SETTLED
        if not moving.any():
            break
        couplings = current[moving] @ basis.T
        values = np.stack([equation(couplings) for equation in piece.solving], axis=1)
        normals = np.stack([equation.gradient(couplings) for equation in piece.solving], axis=1) @ basis
        # Rows of unit length keep the normal equations well conditioned, and the ridge solvable.
        lengths = np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-300)
        normals /= lengths
        gram = normals @ normals.swapaxes(1, 2) + 1e-14 * np.eye(len(piece.solving))
        step = (normals.swapaxes(1, 2) @ np.linalg.solve(gram, values[:, :, None] / lengths))[:, :, 0]
        steps[moving] = np.linalg.norm(step, axis=1)
        current[moving] = _unit(current[moving] - step / np.maximum(1.0, steps[moving, None] / _LONGEST_STEP))
    return current @ basis.T + 0.0, steps


def distance(piece: Piece, points: Floats) -> Floats:
    """On the unit sphere. Accurate when small; otherwise only known not to be small."""
    points = _unit(points)
    return np.linalg.norm(project(piece, points, 3)[0] - points, axis=1)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
