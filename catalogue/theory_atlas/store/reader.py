"""Reading one Parquet file in blocks, with simple conditions on its rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from theory_atlas.errors import InputError
from theory_atlas.store.manifest import DataFile
from theory_atlas.store.schema import Table

Where = Mapping[str, set[Any]]
"""The values allowed in each of some columns."""


def as_where(conditions: Mapping[str, Any]) -> Where:
    """Each condition is one value, or a collection of allowed values."""
    return {
        name: set(value) if isinstance(value, list | tuple | set | frozenset) else {value}
        for name, value in conditions.items()
    }


def may_match(file: DataFile, where: Where) -> bool:
    """False when the manifest alone shows that no row of the file meets the conditions."""
    if file.rows == 0 or not all(where.values()):
        return False
    return not (file.branches and "branch" in where and where["branch"].isdisjoint(file.branches))


def matches(block: pa.Table, where: Where) -> pa.ChunkedArray:
    """Which rows meet all of at least one condition."""
    import pyarrow.compute as pc  # A tenth of the start-up of `sql` and `show`, which do not need it.

    mask = None
    for name, values in where.items():
        inside = pc.is_in(block[name], pa.array(list(values), block[name].type))
        mask = inside if mask is None else pc.and_(mask, inside)
    return mask


def read_blocks(
    table: Table, file: DataFile, columns: Sequence[str] | None = None, where: Where | None = None
) -> Iterator[pa.Table]:
    """The matching rows, a row group at a time. A column that the file predates is null."""
    where = where or {}
    if not may_match(file, where):
        return
    if file.branches and where.get("branch", set()).issuperset(file.branches):
        where = {name: values for name, values in where.items() if name != "branch"}
    names = list(columns or table.arrow.names)
    wanted = pa.schema(table.arrow.field(name) for name in dict.fromkeys([*names, *where]))
    try:
        with pq.ParquetFile(file.path, pre_buffer=False) as parquet:
            present = [name for name in wanted.names if name in parquet.schema_arrow.names]
            for group in range(parquet.num_row_groups):
                if "branch" in where and not _may_hold(parquet.metadata.row_group(group), where["branch"]):
                    continue
                block = _with_schema(parquet.read_row_group(group, present), wanted)
                if where:
                    block = block.filter(matches(block, where))
                if block.num_rows:
                    yield block.select(names)
    except (OSError, pa.ArrowException) as error:
        cause = "the file is missing" if isinstance(error, FileNotFoundError) else str(error).strip()
        raise InputError(f"{file.path} cannot be read: {cause}") from error


def _may_hold(group: pq.RowGroupMetaData, branches: set[str]) -> bool:
    first = group.column(0)
    span = first.statistics
    if first.path_in_schema != "branch" or span is None or not span.has_min_max:
        return True
    return any(span.min <= branch <= span.max for branch in branches)


def _with_schema(block: pa.Table, schema: pa.Schema) -> pa.Table:
    arrays = [
        block[field.name] if field.name in block.schema.names else pa.nulls(block.num_rows, field.type)
        for field in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)
