"""A move that forgets where a chain is, and so joins the patches of a piece."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from theory_atlas.algebra.equations import Floats

Weighted = Sequence[Floats]
"""Points, the logs of their importance weights, and any further arrays with a row for each."""


def leap(here: Weighted, tries: Weighted, generator: np.random.Generator) -> float:
    """Each row chooses by weight, in place, between its point and its share of the independent `tries`.

    The choice keeps the measure. It gives the share of rows that moved.
    """
    logs = np.column_stack([here[1], tries[1].reshape(len(here[1]), -1)])
    chosen = (logs + generator.gumbel(size=logs.shape)).argmax(axis=1)
    moved = np.flatnonzero(chosen)
    for own, others in zip(here, tries, strict=True):
        own[moved] = others[moved * (logs.shape[1] - 1) + chosen[moved] - 1]
    return len(moved) / len(chosen)


def in_batches(propose: Callable[[], Weighted], count: int) -> Iterator[Weighted]:
    """Proposals, so many at a time and without end."""
    waiting = propose()
    while True:
        while len(waiting[0]) < count:
            waiting = [np.concatenate(pair) for pair in zip(waiting, propose(), strict=True)]
        yield [each[:count] for each in waiting]
        waiting = [each[count:] for each in waiting]
