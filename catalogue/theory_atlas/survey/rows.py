"""What a task hands to the store."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Rows(NamedTuple):
    """Some rows of one table, column by column.

    A column is a list, a NumPy array (two-dimensional for a column of lists), or one value that
    every row shares. A column left out is null. Tasks yield these in blocks, so memory stays flat.
    """

    table: str
    columns: Mapping[str, Any]

    @classmethod
    def one(cls, table: str, /, **values: Any) -> "Rows":
        """A single row."""
        return cls(table, {name: [value] for name, value in values.items()})
