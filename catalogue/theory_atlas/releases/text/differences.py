"""What sets two atlases apart. When and how fast the work was done does not count."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from theory_atlas.errors import InputError
from theory_atlas.releases.publishing.metadata import DATA_PACKAGE
from theory_atlas.releases.text.wording import counted
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.query import query
from theory_atlas.store.schema import Table, tables

_SUMMARIES = {"theories": "description", "searches": "status", "branches": "mass_formula"}
_BOOKKEEPING = ("seconds", "run")
_RUN_COLUMNS = ["plan", "settings", "versions"]

_Keyed = Mapping[str, Mapping[str, Any]]


class Change(NamedTuple):
    """`change` is added, removed or changed. `column` is None where whole rows are meant."""

    change: str
    table: str
    key: str
    column: str | None
    old: str | None
    new: str | None


def differences(old: Atlas, new: Atlas) -> Iterator[Change]:
    before, after = _imprint(old), _imprint(new)
    if before and after:
        yield from _changed_cells("release", "", before, after)
    for name in _SUMMARIES:
        yield from _row_changes(name, _keyed_rows(old, name), _keyed_rows(new, name))
    shared = set(_keyed_rows(old, "branches")) & set(_keyed_rows(new, "branches"))
    for table in tables().values():
        if table.is_bulk:
            yield from _bulk_changes(table.name, _digests(old, table, shared), _digests(new, table, shared))


def _imprint(atlas: Atlas) -> dict[str, Any]:
    """Empty for an atlas that is no release."""
    path = atlas.folder / DATA_PACKAGE
    if not path.exists():
        return {}
    try:
        package = json.loads(path.read_bytes())
        return {
            "title": package["title"],
            "version": package["version"],
            "date": package.get("created", "")[:10],
            "authors": "; ".join(", ".join(_details(person)) for person in package["contributors"]),
            "license": package["licenses"][0]["name"],
        }
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {error}") from error


def _details(person: Mapping[str, str]) -> list[str]:
    return [value for key, value in person.items() if key != "role"]


def _keyed_rows(atlas: Atlas, name: str) -> _Keyed:
    """A search's row also holds what its run says of how it was made."""
    rows = atlas.rows(name)
    if name == "searches":
        runs = {run.pop("run"): run for run in atlas.rows("runs", ["run", *_RUN_COLUMNS])}
        rows = [row | runs.get(row["run"], dict.fromkeys(_RUN_COLUMNS)) for row in rows]
    return {" ".join(row[column] for column in tables()[name].key): row for row in rows}


def _row_changes(table: str, before: _Keyed, after: _Keyed) -> Iterator[Change]:
    for key in sorted({*before, *after}):
        if key not in before:
            yield Change("added", table, key, None, None, after[key][_SUMMARIES[table]])
        elif key not in after:
            yield Change("removed", table, key, None, before[key][_SUMMARIES[table]], None)
        else:
            yield from _changed_cells(table, key, before[key], after[key])


def _changed_cells(
    table: str, key: str, before: Mapping[str, Any], after: Mapping[str, Any]
) -> Iterator[Change]:
    for column in before:
        old, new = before[column], after[column]
        if isinstance(old, dict) and isinstance(new, dict):
            names = [name for name in sorted({*old, *new}) if old.get(name) != new.get(name)]
            old, new = ({name: side[name] for name in names if name in side} for side in (old, new))
        if column not in _BOOKKEEPING and _text(old) != _text(new):
            yield Change("changed", table, key, column, _text(old), _text(new))


def _text(value: Any) -> str | None:
    """With every digit, so that no change is too small to show."""
    return value if value is None or isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _digests(atlas: Atlas, table: Table, branches: set[str]) -> dict[str, tuple[int, str]]:
    """The number and a hash of each branch's rows, or of each probe's there, whatever their order."""
    groups = "branch, probe, reference_scale_ev" if table.name == "probe_weights" else "branch"
    columns = ", ".join(f'"{column.name}"' for column in table.columns)
    found = query(
        atlas,
        f"select branch, concat_ws(' ', {groups}) as key, count(*) as n, "
        f"sum(hash(hash({columns})))::varchar as digest from {table.name} group by {groups}",
    )
    return {row["key"]: (row["n"], row["digest"]) for row in found.to_pylist() if row["branch"] in branches}


def _bulk_changes(
    table: str, before: Mapping[str, tuple[int, str]], after: Mapping[str, tuple[int, str]]
) -> Iterator[Change]:
    for key in sorted({*before, *after}):
        if before.get(key) != after.get(key):
            old, new = (
                counted(side[key][0], "row", "rows") if key in side else None for side in (before, after)
            )
            change = "added" if old is None else "removed" if new is None else "changed"
            yield Change(change, table, key, None, old, f"{new}, with other values" if old == new else new)
