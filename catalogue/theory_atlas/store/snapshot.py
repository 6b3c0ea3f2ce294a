"""Writing a whole atlas afresh, with one file for each table. The same rows give the same bytes."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path

import pyarrow as pa

from theory_atlas.errors import AtlasError, InputError
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.columns import Columns, to_arrow
from theory_atlas.store.manifest import MANIFEST, StoredTable, manifest_text
from theory_atlas.store.schema import tables
from theory_atlas.store.writer import write_file

_COMPRESSION_LEVEL = 9  # Written once and downloaded often.


def write_atlas(folder: Path, rows: Mapping[str, pa.Table | Iterable[Columns]]) -> Atlas:
    """Write `<table>/<table>.parquet` for every table, and then the manifest.

    A table is given whole or as blocks; one left out is empty. Bulk tables keep the order given,
    which must have each branch's samples rising. The others are sorted by their keys.
    """
    if unknown := sorted(set(rows) - set(tables())):
        raise AtlasError(f"there is no table {', '.join(unknown)}")
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder} already holds an atlas")
    stored = {}
    for name, table in tables().items():
        given = rows.get(name, ())
        blocks = [given] if isinstance(given, pa.Table) else given
        if not table.is_bulk:
            blocks = [in_key_order(name, blocks)]
        (folder / name).mkdir(parents=True, exist_ok=True)
        path = folder / name / f"{name}.parquet"
        file = write_file(name, path, blocks, compression_level=_COMPRESSION_LEVEL)
        stored[name] = StoredTable(tuple(table.arrow.names), (file,))
    (folder / MANIFEST).write_text(manifest_text(folder, stored), encoding="utf-8", newline="\n")
    return Atlas(folder, stored)


def in_key_order(name: str, blocks: Iterable[Columns]) -> pa.Table:
    """The rows of a small table, sorted. AtlasError if two share a key."""
    table = tables()[name]
    rows = pa.concat_tables([table.arrow.empty_table(), *(to_arrow(name, block) for block in blocks)])
    rows = rows.sort_by([(column, "ascending") for column in table.key])
    keys = rows.select(table.key).to_pylist()
    for key, following in pairwise(keys):
        if key == following:
            raise AtlasError(f"two rows of the table {name} have the key {key}")
    return rows
