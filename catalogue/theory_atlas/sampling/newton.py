"""Newton's method inside a slice: a subspace just large enough to meet the piece in isolated lines."""

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.batching.batched import Batched
from theory_atlas.algebra.batching.decompositions import inverted, unit
from theory_atlas.algebra.equations import Floats
from theory_atlas.algebra.gauss_newton import apply, length
from theory_atlas.sampling import lanes
from theory_atlas.sampling.system import Polynomials, System

CONVERGED = 1e-10
"""Length of Newton's last step. Only a regular solution gets this close."""

_LONGEST_STEP = 1.0
_WORTH_PACKING = 0.8
"""Finished lanes are taken out once fewer than this share still move. Doing so costs a copy."""
_STEPS_A_CALL = 3
"""More spread the cost of loading a slice, and take longer to trace and to notice convergence."""
_AT_ONCE = 2048


@np.errstate(all="ignore")
def newton_in_slices(
    system: System, slices: Floats, starts: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """The unit vectors reached, in each slice's own coordinates, and the length of the last step.

    `slices` is (variables, equations + 1, lanes) and `starts` is (equations + 1, lanes).
    """
    width, count = starts.shape
    found, steps, active = np.empty_like(starts), np.empty(count), np.arange(count)
    position = starts / length(starts)
    for left in reversed(range(iterations)):
        values, jacobian = system.evaluate(apply(slices, position))
        linear = np.empty((width, width + 1, len(active)))
        np.einsum("evl,vwl->ewl", jacobian, slices, out=linear[:-1, :-1])
        # The last row keeps the step tangent to the sphere.
        linear[:-1, -1], linear[-1, :-1], linear[-1, -1] = values, position, 0.0
        step = lanes.solve(linear)
        size = length(step)
        position = position - np.minimum(1.0, _LONGEST_STEP / size) * step
        position /= length(position)
        moving = np.flatnonzero(size >= CONVERGED)
        if not left or len(moving) < _WORTH_PACKING * len(active):
            found[:, active], steps[active] = position, size
            if not len(moving):
                break
            active, position, slices = active[moving], position.take(moving, 1), slices.take(moving, 2)
    return found, steps


class CompiledNewton:
    """The same method in vector registers, which repays its set-up from some thousands of starts."""

    def __init__(self, polynomials: Polynomials) -> None:
        self._polynomials, self._advance = polynomials, Batched(self._steps)

    @np.errstate(all="ignore")
    def __call__(
        self, slices: Floats, groups: NDArray[np.intp], starts: Floats, iterations: int
    ) -> tuple[Floats, Floats]:
        """As `newton_in_slices`, for (slices, variables, equations + 1) and the slice of each start."""
        in_free, positions = self._polynomials.basis @ slices, (starts / length(starts)).T.copy()
        steps = np.empty(len(groups))
        for first in range(0, len(groups), _AT_ONCE):
            active = np.arange(first, min(first + _AT_ONCE, len(groups)))
            for _ in range(0, iterations, _STEPS_A_CALL):
                moved, sizes = self._advance(in_free.take(groups[active], 0), positions.take(active, 0))
                positions[active], steps[active] = moved, sizes
                active = active[sizes >= CONVERGED]
        return positions.T, steps

    def _steps(self, axes: Floats, position: Floats) -> tuple[Floats, Floats]:
        polynomials = self._polynomials
        for _ in range(_STEPS_A_CALL):
            jacobian = polynomials.in_free @ polynomials.products(axes @ position) @ axes
            # By Euler's identity, this is Newton's step, with the last row to keep it tangent to the sphere.
            values = np.hstack([jacobian @ position / polynomials.degrees, np.zeros(1)])
            step = inverted(np.vstack([jacobian, position]))[0] @ values
            size = np.sqrt(step @ step)
            position = unit(position - np.where(size > _LONGEST_STEP, _LONGEST_STEP / size, 1.0) * step)
        return position, size
