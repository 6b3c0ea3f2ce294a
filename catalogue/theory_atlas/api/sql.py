"""The twin of `theory-atlas sql`."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from theory_atlas.store import query as duckdb_query
from theory_atlas.store.atlas import AtlasSource, open_atlas


def sql(query: str, atlas: AtlasSource = None, *, parameters: Sequence[Any] | None = None) -> pa.Table:
    """Run one read-only DuckDB query over the atlas. `parameters` fill its `?` marks."""
    return duckdb_query.query(open_atlas(atlas), query, parameters)
