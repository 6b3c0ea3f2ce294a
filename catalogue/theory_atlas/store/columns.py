"""Between lists or NumPy arrays and Arrow tables in the schema's types."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from theory_atlas.errors import AtlasError
from theory_atlas.store.schema import tables

Columns: TypeAlias = Mapping[str, Any] | pa.Table | pa.RecordBatch
"""Rows, column by column. A column may be one value that all rows share; one left out is null."""


def to_arrow(table: str, columns: Columns) -> pa.Table:
    """The rows with exactly the columns and types of `table`."""
    schema = tables()[table].arrow
    if isinstance(columns, pa.Table | pa.RecordBatch):
        columns = dict(zip(columns.schema.names, columns.columns, strict=True))
    if unknown := sorted(set(columns) - set(schema.names)):
        raise AtlasError(f"the table {table} has no column {', '.join(unknown)}")
    lengths = {len(values) for values in columns.values() if _is_column(values)} or {1}
    if len(lengths) > 1:
        raise AtlasError(f"columns for the table {table} differ in length: {sorted(lengths)}")
    (length,) = lengths
    arrays = []
    for field in schema:
        try:
            array = _to_array(columns.get(field.name), field.type, length)
        except (pa.ArrowException, TypeError, OverflowError) as error:
            raise AtlasError(f"{table}.{field.name} cannot be stored as {field.type}: {error}") from error
        if array.null_count and not field.nullable:
            raise AtlasError(f"{table}.{field.name} needs a value in every row")
        arrays.append(array)
    return pa.Table.from_arrays(arrays, schema=schema)


def one_row(row: Mapping[str, Any]) -> Columns:
    return {name: [value] for name, value in row.items()}


def to_matrix(column: pa.ChunkedArray) -> NDArray[np.float64]:
    """A column of equally long lists, such as one branch's `couplings`, with a row for each list."""
    lists = column.combine_chunks()
    widths = np.diff(lists.offsets.to_numpy())
    if len(widths) == 0:
        return np.empty((0, 0))
    if (widths != widths[0]).any():
        raise AtlasError("the stored lists differ in length")
    return lists.flatten().to_numpy(zero_copy_only=False).reshape(len(widths), widths[0])


def _is_column(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim > 0
    return isinstance(values, list | tuple | range | pa.Array | pa.ChunkedArray)


def _to_array(values: Any, kind: pa.DataType, length: int) -> pa.Array | pa.ChunkedArray:
    if values is None:
        return pa.nulls(length, kind)
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values if values.type == kind else values.cast(kind)
    if isinstance(values, np.ndarray) and values.ndim == 2:
        offsets = pa.array(np.arange(length + 1) * values.shape[1], pa.int32())
        return pa.ListArray.from_arrays(offsets, pa.array(values.ravel(), kind.value_type), type=kind)
    if _is_column(values):
        return pa.array(values, kind)
    return pa.repeat(pa.scalar(values.item() if isinstance(values, np.ndarray) else values, kind), length)
