"""The directions in which a free action can move without a new pole coming in from infinite mass.

A new pole is a new power of κ in a channel's determinant. The directions here are combinations of
the action's own forms, one for each product of its couplings.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from theory_atlas.loops.forms import Form
from theory_atlas.loops.precision import Rationals, Span, rationals, zeros
from theory_atlas.loops.propagator import Inverse, Polynomials, channel_matrix


def branch_normals(inverses: Sequence[Inverse], forms: Sequence[Form]) -> list[Rationals]:
    """Vectors normal to the branch through a point, at which these channels have lost poles.

    Where a condition is a square, such as t5² = 0, its gradient vanishes and says nothing. So each
    combination of conditions that has no gradient is differentiated once more.
    """
    if not inverses:
        return []
    steps = [
        [inverse.adjugate @ channel_matrix(form, inverse.channel) for form in forms] for inverse in inverses
    ]
    gradients = rationals(
        [
            [np.trace(step)[power] for step in products]
            for inverse, products in zip(inverses, steps, strict=True)
            for power in _new_powers(inverse, forms)
        ]
    ).reshape(-1, len(forms))
    tangents = Span(gradients).complement(len(forms))
    flat = Span(gradients.T).complement(len(gradients))
    if not (tangents and flat):
        return list(gradients)
    hessians = rationals(
        [
            hessian
            for inverse, products in zip(inverses, steps, strict=True)
            for hessian in _hessians(inverse, products, tangents, _new_powers(inverse, forms))
        ]
    )
    # The tangents are orthogonal, so this turns a covector on them back into a vector.
    duals = rationals([tangent / (tangent @ tangent) for tangent in tangents])
    return [
        *gradients,
        *(row @ duals for weights in flat for row in np.tensordot(weights, hessians, 1) if row.any()),
    ]


def _new_powers(inverse: Inverse, forms: Sequence[Form]) -> range:
    derivatives = max(place.power for form in forms for place in form)
    return range(inverse.determinant.degree() + 2, derivatives * len(inverse.channel) + 1, 2)


def _hessians(
    inverse: Inverse, steps: Sequence[Polynomials], tangents: Sequence[Rationals], powers: range
) -> Iterator[Rationals]:
    """Of each new coefficient of the determinant, by Jacobi's formula, on the tangents."""
    along = np.tensordot(rationals(tangents), np.array(steps), 1)
    hessians = zeros(len(powers), len(along), len(along))
    for (i, first), (j, second) in combinations_with_replacement(enumerate(along), 2):
        change = (np.trace(first) * np.trace(second) - np.sum(first * second.T)) // inverse.determinant
        hessians[:, i, j] = hessians[:, j, i] = [change[power] for power in powers]
    yield from hessians
