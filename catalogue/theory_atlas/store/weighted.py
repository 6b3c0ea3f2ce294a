"""Which probes have weighted which branches."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from theory_atlas.actions.names import abridged
from theory_atlas.store.atlas import Atlas

_NAMED = 5


class Weighting(NamedTuple):
    branch: str
    probe: str
    reference_scale_ev: float


def weightings(atlas: Atlas, labels: Collection[str]) -> set[Weighting]:
    columns = list(Weighting._fields)
    return {
        Weighting(**row)
        for block in atlas.blocks("probe_weights", columns, branch=list(labels))
        for row in block.group_by(columns).aggregate([]).to_pylist()
    }


def describe_weightings(found: Iterable[Weighting]) -> list[str]:
    """One phrase for each probe and scale."""
    labels = defaultdict(list)
    for branch, probe, scale in sorted(found):
        labels[probe, scale].append(branch)
    return [
        f"{probe} at {scale:g} eV on {abridged(named, _NAMED)}"
        for (probe, scale), named in sorted(labels.items())
    ]
