"""Writing Parquet files in flat memory. The bytes depend on the rows, not on how they were batched."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from theory_atlas.store.columns import Columns, to_arrow
from theory_atlas.store.manifest import DataFile, file_sha256
from theory_atlas.store.schema import tables

ROW_GROUP = 122_880  # DuckDB's own size: it scans one row group on one thread.


class TableWriter:
    """One file of one table. Call `close` to finish it, or `abandon` after an error."""

    def __init__(self, table: str, path: Path, *, compression_level: int = 1) -> None:
        self._table = tables()[table]
        self._path = path
        self._waiting = self._table.arrow.empty_table()
        self._rows = 0
        self._branches: set[str] = set()
        schema = self._table.arrow
        texts = [field.name for field in schema if pa.types.is_string(field.type)]
        # Validators read with fastparquet, which fails on delta encoding and on pages of version 2.
        self._writer = pq.ParquetWriter(
            path,
            schema,
            data_page_version="1.0",
            compression="zstd",
            compression_level=compression_level,
            use_dictionary=texts,
            write_statistics=[field.name for field in schema if not pa.types.is_nested(field.type)],
        )

    def add(self, columns: Columns) -> None:
        block = to_arrow(self._table.name, columns)
        self._rows += block.num_rows
        if self._table.is_bulk:
            self._branches.update(block["branch"].unique().to_pylist())
        self._waiting = pa.concat_tables([self._waiting, block])
        while self._waiting.num_rows >= ROW_GROUP:
            self._write_group()

    def close(self) -> DataFile:
        if self._waiting.num_rows:
            self._write_group()
        self._writer.close()
        size = self._path.stat().st_size
        return DataFile(self._path, self._rows, size, file_sha256(self._path), tuple(sorted(self._branches)))

    def abandon(self) -> None:
        with suppress(OSError, pa.ArrowException):
            self._writer.close()
        self._writer.is_open = False  # Or its destructor would try again, and print the error.
        self._path.unlink(missing_ok=True)

    def _write_group(self) -> None:
        self._writer.write_table(self._waiting.slice(0, ROW_GROUP).combine_chunks())
        self._waiting = self._waiting.slice(min(ROW_GROUP, self._waiting.num_rows))


def write_file(table: str, path: Path, blocks: Iterable[Columns], *, compression_level: int = 1) -> DataFile:
    writer = TableWriter(table, path, compression_level=compression_level)
    try:
        for block in blocks:
            writer.add(block)
        return writer.close()
    except BaseException:
        writer.abandon()
        raise
