"""The rows that go into a release: all or some branches, with all or some of their samples."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from theory_atlas.actions.names import shorten
from theory_atlas.errors import InputError
from theory_atlas.releases.publishing.thinning import Subset, choose_subset, few_paths
from theory_atlas.statuses import DropCause
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.columns import Columns
from theory_atlas.store.prime_table import prime_rows
from theory_atlas.store.query import query
from theory_atlas.store.reader import matches
from theory_atlas.store.schema import tables

Row = dict[str, Any]

_BRANCHES_AT_ONCE, _SMALL = 64, 2_000
"""That many branches of that many samples are held in memory, to save time."""


def selected_branches(atlas: Atlas, sql: str) -> list[str]:
    """The labels in the `branch` column of a query's result."""
    result = query(atlas, sql)
    if "branch" not in result.schema.names:
        raise InputError("the query must give a column named branch, as in: select branch from branches")
    labels = {str(label) for label in result.column(result.schema.names.index("branch")).unique().to_pylist()}
    if not labels:
        raise InputError("the query selects no branch, so there is nothing to publish")
    if unknown := labels - set(atlas.read("branches", ["branch"])["branch"].to_pylist()):
        raise InputError(f"the query gives {shorten(min(unknown))!r}, which is no branch of {atlas.folder}")
    return sorted(labels)


def release_rows(
    atlas: Atlas, labels: Sequence[str] | None, max_samples: int | None
) -> Mapping[str, Iterable[Columns]]:
    """Every table, ready for `write_atlas`. Bulk tables are read only as they are written."""
    everything = sorted(atlas.rows("branches"), key=lambda row: row["branch"])
    wanted = set(labels or ())
    chosen = [row for row in everything if labels is None or row["branch"] in wanted]
    subsets = {
        row["branch"]: choose_subset(atlas, row["branch"], max_samples)
        for row in chosen
        if max_samples and row["n_samples"] > max_samples
    }
    branches = [_thinned_branch(row, subsets.get(row["branch"])) for row in chosen]
    names = {row["theory"] for row in (atlas.rows("theories", ["theory"]) if labels is None else chosen)}
    searches = list(_searches(atlas.rows("searches", theory=names), everything, branches))
    used = {row["run"] for row in searches}
    runs = [
        row for row in atlas.rows("runs") if labels is None or row["run"] in used or row["kind"] == "probe"
    ]
    kept = {row["branch"] for row in chosen}
    partial = {row["theory"] for row in everything if row["branch"] not in kept}
    small = {"theories": atlas.rows("theories", theory=names), "searches": searches, "branches": branches}
    small |= {"censuses": atlas.rows("censuses", theory=names - partial), "runs": runs}
    small["primes"] = prime_rows(chosen, atlas)
    rows: dict[str, Iterable[Columns]] = {
        name: [{key: [row[key] for row in found] for key in found[0]}]
        for name, found in small.items()
        if found
    }
    rows["limits"] = [atlas.read("limits", branch=kept, limit=kept)]
    for name, table in tables().items():
        if table.is_bulk and not (max_samples and name == "nested_points"):
            rows[name] = _bulk_rows(atlas, name, chosen, subsets, bool(max_samples))
    return rows


def _thinned_branch(row: Row, subset: Subset | None) -> Row:
    if subset is None:
        return row
    effective = subset.effective_samples(row["effective_samples"])
    return row | {"n_samples": len(subset.numbers), "effective_samples": effective}


def _searches(searches: list[Row], before: list[Row], after: list[Row]) -> Iterator[Row]:
    """Those with a branch left or with none to lose, each accounting for the samples left out."""
    counts = {row["branch"]: row["n_samples"] for row in after}
    found = defaultdict(list)
    for row in before:
        found[row["theory"], row["target"]].append(row)
    for search in searches:
        own = found[search["theory"], search["target"]]
        kept = [row for row in own if row["branch"] in counts]
        if own and not kept:
            continue
        left_out = {
            DropCause.THINNED: sum(row["n_samples"] - counts[row["branch"]] for row in kept),
            DropCause.NOT_SELECTED: sum(row["n_samples"] for row in own if row["branch"] not in counts),
        }
        for cause, count in left_out.items():
            if count:
                dropped = search["dropped"] or {}
                search["dropped"] = dropped | {cause: dropped.get(cause, 0) + count}
        # The estimate was of what lies on none of the search's branches.
        yield search if len(kept) == len(own) else search | {"missed_share": None, "proved": False}


def _bulk_rows(
    atlas: Atlas, table: str, branches: Sequence[Row], subsets: Mapping[str, Subset], is_thinned: bool
) -> Iterator[pa.Table]:
    for label, blocks in _blocks_by_branch(atlas, table, branches):
        if is_thinned and table == "trajectories":
            yield few_paths(pa.concat_tables([tables()[table].arrow.empty_table(), *blocks]))
            continue
        subset = subsets.get(label) if "sample" in tables()[table].key else None
        for block in blocks:
            if subset is not None:
                block = subset.kept(block)
            if subset is not None and table == "samples":
                weights = pa.array(block["weight"].to_numpy() / subset.total_weight)
                block = block.set_column(block.schema.get_field_index("weight"), "weight", weights)
            yield block


def _blocks_by_branch(
    atlas: Atlas, table: str, branches: Sequence[Row]
) -> Iterator[tuple[str, Iterable[pa.Table]]]:
    """Small branches share a row group, so they are read together and it is not decoded once for each."""
    for start in range(0, len(branches), _BRANCHES_AT_ONCE):
        batch = branches[start : start + _BRANCHES_AT_ONCE]
        # A nested-sampling run is long however few samples were kept.
        small = {row["branch"] for row in batch if row["n_samples"] <= _SMALL and table != "nested_points"}
        held = atlas.read(table, branch=small)
        for label in (row["branch"] for row in batch):
            if label not in small:
                yield label, atlas.blocks(table, branch=label)
            elif (own := held.filter(matches(held, {"branch": {label}}))).num_rows:
                yield label, [own]
