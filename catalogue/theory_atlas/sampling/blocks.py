"""Cutting a stream of batches into blocks of bounded size."""

from collections.abc import Callable, Iterator, Sequence, Sized
from math import ceil
from typing import TypeVar

import numpy as np

from theory_atlas.errors import AtlasError

BLOCK = 20_000
"""Samples held at once. More gives nearer neighbours for the participation ratio, and takes more memory."""

Batch = TypeVar("Batch", bound=Sized)


def cut_into_blocks(
    batches: Iterator[Batch],
    total: int,
    cut: Callable[[list[Batch], int], Sequence[Batch]],
    most_barren: float,
) -> Iterator[tuple[Batch, Batch]]:
    """Blocks of nearly equal size that hold `total` samples, each with what is left over so far.

    `cut` joins batches and parts them after so many samples. Over `most_barren` empty batches in a row fail.
    """
    waiting: list[Batch] = []
    for size in block_sizes(total):
        barren = 0
        while sum(map(len, waiting)) < size:
            waiting.append(next(batches))
            barren = 0 if len(waiting[-1]) else barren + 1
            if barren > most_barren:
                raise AtlasError("healthy points are too rare on this branch to gather the samples asked for")
        block, rest = cut(waiting, size)
        waiting = [rest]
        yield block, rest


def block_sizes(total: int) -> list[int]:
    return apportion(total, [1.0] * ceil(total / BLOCK))


def apportion(total: int, shares: Sequence[float]) -> list[int]:
    """Whole numbers in these proportions, each at least one, that sum to `total` if they can."""
    spare = max(total - len(shares), 0)
    edges = np.rint(spare * np.cumsum([0, *shares]) / sum(shares)).astype(int)
    return [1 + int(size) for size in np.diff(edges)]
