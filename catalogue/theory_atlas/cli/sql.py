"""`theory-atlas sql`"""

import sys
from contextlib import ExitStack
from typing import Annotated

import typer

from theory_atlas.cli.options import AtlasOption, Format, FormatOption

_TABLE_ROWS = 2_000


def sql(
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="One DuckDB query, or - to read it from stdin.")
    ],
    format: FormatOption = Format.table,
    atlas: AtlasOption = None,
) -> None:
    """Query the atlas in SQL. Try "show tables" and "describe branches"."""
    import pyarrow as pa

    from theory_atlas.store.atlas import open_atlas, read_consistently
    from theory_atlas.store.formats import write_rows
    from theory_atlas.store.query import streamed_query

    text = sys.stdin.read().removeprefix("\ufeff") if query == "-" else query
    with ExitStack() as stack:
        reader = read_consistently(
            open_atlas(atlas), lambda state: stack.enter_context(streamed_query(state, text))
        )
        if format is not Format.table:
            write_rows(reader, format, sys.stdout)
            return
        batches, count = [], 0
        for batch in reader:
            batches.append(batch)
            count += batch.num_rows
            if count > _TABLE_ROWS:
                break
        rows = pa.Table.from_batches(batches, reader.schema)
    if rows.schema.names == ["explain_key", "explain_value"]:
        print(*rows["explain_value"].to_pylist())
    else:
        write_rows(rows.slice(0, min(count, _TABLE_ROWS)), format, sys.stdout)
    if count > _TABLE_ROWS:
        print(f"These are the first {_TABLE_ROWS:,} rows; --format csv or json gives all.", file=sys.stderr)
