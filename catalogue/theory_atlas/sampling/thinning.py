"""Which of a chain's many draws to keep, so that those kept have nearly the mean of them all.

Of each two neighbours, the one is kept that offsets the error so far, as in the halving of Dwivedi and Mackey
(arXiv:2105.05842). Every draw is as likely to be kept as its neighbour, so no statistic is biased.
"""

import numpy as np
from numpy.typing import NDArray

from theory_atlas.algebra.equations import Floats

_MOST_HALVINGS = 3
"""Draws that are closer together than this leaves differ too little to be worth a choice."""


def balanced_steps(features: Floats, count: int, generator: np.random.Generator) -> NDArray[np.intp]:
    """For (walkers, steps, features), `count` steps of each walker, as rows."""
    walkers, length, _ = features.shape
    halvings = min((length // count).bit_length() - 1, _MOST_HALVINGS)
    steps = np.tile(np.linspace(length - 1, 0, count << halvings).round().astype(np.intp), (walkers, 1))
    for _ in range(halvings):
        values = features[np.arange(walkers)[:, None], steps]
        keeps_first = _offsetting(np.concatenate(values[:, ::2] - values[:, 1::2])).reshape(walkers, -1)
        # The other halves balance as well, and the coin between the two makes the odds exactly even.
        steps = np.where(keeps_first ^ (generator.random() < 0.5), steps[:, ::2], steps[:, 1::2])
    return steps


def _offsetting(differences: Floats) -> NDArray[np.bool_]:
    """Whether to add each row or subtract it, so that their running sum stays short."""
    total, is_added = np.zeros(differences.shape[1]), []
    for row in differences:
        is_added.append(total @ row < 0)
        total += row if is_added[-1] else -row
    return np.array(is_added)
