"""The twin of `theory-atlas show`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, overload

import pyarrow as pa

from theory_atlas.store.atlas import Atlas, AtlasSource, open_atlas, read_consistently
from theory_atlas.store.query import query, text_literal
from theory_atlas.store.schema import tables


@dataclass(frozen=True)
class AtlasSummary:
    """`rows` counts each table's rows. `waiting_tasks` are finished, but not yet in the atlas."""

    folder: Path
    rows: dict[str, int]
    searches: pa.Table
    branches: pa.Table
    waiting_tasks: int


@dataclass(frozen=True)
class BranchSummary:
    """`row` is the branch's row in `branches`. Means and spreads use the samples' weights."""

    row: dict[str, Any]
    couplings: pa.Table
    poles: pa.Table
    naturalness: pa.Table
    probes: pa.Table


_COUPLINGS = """
with owner as (
    select couplings as names, mass_dimensions
    from theories join branches using (theory) where branch = {branch}
), entries as (
    select weight, unnest(couplings) as x, generate_subscripts(couplings, 1) as i
    from samples where branch = {branch}
)
select any_value(names[i]) as coupling, any_value(mass_dimensions[i]) as mass_dimension,
    sum(weight * x) as mean, sqrt(greatest(0, sum(weight * x * x) - mean * mean)) as spread,
    min(x) as lowest, max(x) as highest
from entries, owner group by i order by i
"""
_POLES = """
select spin::varchar || case parity when 1 then '+' when -1 then '-' else '' end as particle,
    min(mass_squared) as lowest_mass_squared, exp(weighted_avg(ln(mass_squared), weight)) as geometric_mean,
    max(mass_squared) as highest
from poles join samples using (branch, sample) where branch = {branch} and mass_squared > 0
group by pole, spin, parity order by pole, spin, parity desc
"""
_NATURALNESS = """
select sector, count(distinct trajectory) as trajectories,
    count(distinct trajectory) filter (is_natural) as "natural"
from trajectories where branch = {branch} group by sector order by sector
"""
_PROBES = (
    "select * exclude (branch) from probe_summary where branch = {branch} order by probe, reference_scale_ev"
)


@overload
def show(branch: None = None, atlas: AtlasSource = None) -> AtlasSummary: ...
@overload
def show(branch: str, atlas: AtlasSource = None) -> BranchSummary: ...


def show(branch: str | None = None, atlas: AtlasSource = None) -> AtlasSummary | BranchSummary:
    """A summary of the atlas, or of one branch."""
    if branch is None:
        return read_consistently(open_atlas(atlas), _atlas_summary)
    return read_consistently(open_atlas(atlas), lambda state: _branch_summary(state, branch))


def _atlas_summary(atlas: Atlas) -> AtlasSummary:
    rows = {name: atlas.count(name) for name in tables()}
    return AtlasSummary(
        atlas.folder, rows, atlas.read("searches"), atlas.read("branches"), atlas.waiting_tasks()
    )


def _branch_summary(atlas: Atlas, label: str) -> BranchSummary:
    row = atlas.branch(label)
    narrowed = atlas.files_of(label)
    queries = (_COUPLINGS, _POLES, _NATURALNESS, _PROBES)
    return BranchSummary(row, *(query(narrowed, text.format(branch=text_literal(label))) for text in queries))
