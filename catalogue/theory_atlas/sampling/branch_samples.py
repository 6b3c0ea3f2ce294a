"""Weighted samples of each branch, in blocks of bounded size."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from theory_atlas.branches.branch import Branch
from theory_atlas.branches.search import Findings
from theory_atlas.numerics.batches import ahead
from theory_atlas.numerics.padding import Floats
from theory_atlas.sampling.blocks import apportion, cut_into_blocks
from theory_atlas.sampling.draws import Draws, Sampler
from theory_atlas.sampling.table import Choice, chosen
from theory_atlas.sampling.weights import neighbour_weights
from theory_atlas.statuses import DropCause

_THIN_SHARE = 0.25
_MOST_BARREN_BATCHES = 200


@dataclass
class BranchSamples:
    """The samples of one branch. `dropped` and the sampler's figures are final once `blocks` is exhausted."""

    branch: Branch
    size: int
    blocks: Iterator[Draws]
    sampler_name: str
    weight_method: str
    sampler: Sampler | None = None
    """None for nested sampling."""
    reliability: str | None = None
    """Of weights that are not the sampler's own."""
    dropped: Counter[str] = field(default_factory=Counter)
    nested_threads: Floats | None = None
    """Of the search's first nested-sampling run, kept with its first branch."""


def projected(findings: Findings, samples: int, key: Sequence[int]) -> Iterator[BranchSamples]:
    """A thin branch gets a quarter as many samples as one of the largest dimension."""
    top = findings.branches[0].piece.dimension
    shares = [1.0 if branch.piece.dimension == top else _THIN_SHARE for branch in findings.branches]
    pairs = enumerate(zip(findings.branches, apportion(samples, shares), strict=True))
    # All are tuned first, so that the earlier ones are drawn meanwhile.
    return iter(
        [uniform_samples(branch, size, chosen(branch, size), [*key, n]) for n, (branch, size) in pairs]
    )


def uniform_samples(branch: Branch, size: int, choice: Choice, key: Sequence[int]) -> BranchSamples:
    dropped = Counter[str]()
    blocks = in_blocks(choice.sampler.batches(np.random.default_rng(key), size), size, dropped)
    return BranchSamples(branch, size, ahead(blocks), *choice, dropped=dropped)


def with_neighbour_weights(sampled: BranchSamples) -> BranchSamples:
    """The same samples with the paper's weights, which are biased at edges and in high dimension."""
    dimension = sampled.branch.piece.dimension
    blocks = (replace(b, weights=neighbour_weights(b.measured.points, dimension)) for b in sampled.blocks)
    return replace(sampled, blocks=blocks, weight_method="knn", reliability="rough")


def in_blocks(batches: Iterator[Draws], total: int, dropped: Counter[str]) -> Iterator[Draws]:
    for block, rest in cut_into_blocks(
        batches, total, lambda parts, n: Draws.join(parts).cut(n), _MOST_BARREN_BATCHES
    ):
        dropped.update(block.dropped)
        surplus = len(rest)
        yield block
    dropped[DropCause.SURPLUS] += surplus
