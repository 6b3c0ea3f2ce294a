"""What a branch's samples say about it, summed block by block."""

from collections import Counter, defaultdict

import numpy as np

from theory_atlas.sampling.branch_samples import BranchSamples
from theory_atlas.sampling.draws import MOST_MISSED, Draws
from theory_atlas.sampling.weights import effective_samples
from theory_atlas.statuses import DropCause, sick_count

_STEEP = 1e8
"""Under a larger hierarchy in its equations, doubles may mistake a piece's points for those of another."""


class Tally:
    def __init__(self, sampled: BranchSamples) -> None:
        self._sampled = sampled
        self._area = None if sampled.reliability or not sampled.sampler else sampled.sampler.area_per_point
        self.samples = 0
        self._inverse_effective = 0.0
        self._groups = 0
        self._weight = self._squared_weight = 0.0
        self._patches: dict[bytes, Counter[int]] = defaultdict(Counter)
        """How many samples each group has in each patch."""

    def add(self, block: Draws) -> None:
        self.samples += len(block)
        measured = block.measured
        kinds = np.hstack([measured.points, measured.points**2]), np.log(measured.masses)
        effective = min(effective_samples(each, block.weights, block.groups) for each in kinds)
        if block.worth is not None:
            effective = block.worth * block.weights.sum() ** 2 / (block.weights @ block.weights)
        self._inverse_effective += (len(block) / self._sampled.size) ** 2 / effective
        per_group = np.bincount(block.groups, block.weights)
        self._groups += block.group_count
        self._weight += per_group.sum()
        self._squared_weight += float(per_group @ per_group)
        if self._unreached is None:
            groups = self._groups - block.group_count + block.groups
            for group, row in zip(groups.tolist(), self._signatures(block.measured.points), strict=True):
                self._patches[row.tobytes()][group] += 1

    @property
    def _unreached(self) -> float | None:
        return self._sampled.sampler.missed_share if self._sampled.sampler else None

    @property
    def effective_samples(self) -> float:
        return min(1 / self._inverse_effective, float(self.samples))

    @property
    def volume(self) -> float | None:
        area = self._area
        return area * self._weight / self._groups if area and self._groups > 1 else None

    @property
    def volume_error(self) -> float | None:
        area = self._area
        if not area or self._groups < 2:
            return None
        variance = self._squared_weight / self._groups - (self._weight / self._groups) ** 2
        return area * float(np.sqrt(max(variance, 0.0) / (self._groups - 1)))

    @property
    def missed_share(self) -> float:
        """What the sampler never reached, and what it reached but doubles could not resolve.

        Without recapture counts, the first is Good and Turing's estimate over patches of the branch.
        """
        unreached = self._unreached
        if unreached is None:
            unreached = sum(seen.total() for seen in self._patches.values() if len(seen) == 1) / self.samples
        dropped = self._sampled.dropped
        lost = dropped[DropCause.UNRESOLVED] + dropped[DropCause.RESIDUAL]
        lost += dropped[DropCause.OTHER_PIECE] * (self._sampled.branch.meter.hierarchy > _STEEP)
        resolved = self.samples + dropped[DropCause.SURPLUS] + sick_count(dropped)
        return 1 - (1 - unreached) * resolved / (resolved + lost)

    @property
    def reliability(self) -> str:
        sampled = self._sampled
        stated = sampled.reliability or (sampled.sampler.reliability if sampled.sampler else "rough")
        return "rough" if self.missed_share > MOST_MISSED or self._are_apart else stated

    @property
    def _are_apart(self) -> bool:
        """Whether chains lie in several patches and none has crossed, so that their starts set the shares."""
        groups = [group for seen in self._patches.values() for group in seen]
        return (
            self._sampled.weight_method == "walk"
            and len(self._patches) > 1
            and len(groups) == len(set(groups))
        )

    def _signatures(self, points: np.ndarray) -> np.ndarray:
        """The signature of each mass matrix. No path in a branch changes it, so it tells patches apart."""
        masses = (
            block.sector.orthonormal[:, 0]
            for block in self._sampled.branch.piece_filter.finder.characteristic.blocks
        )
        values = (np.linalg.eigvalsh(np.tensordot(points, matrix, 1)) for matrix in masses)
        return np.stack([(eigenvalues > 1e-12).sum(axis=1) for eigenvalues in values], axis=1)
