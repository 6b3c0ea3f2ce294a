"""What a task hands to the store."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np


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


def nested_rows(branch: str, threads: np.ndarray) -> Rows:
    """Each row of `threads` is a point's couplings, then its log-likelihood and its birth contour."""
    columns = {
        "couplings": threads[:, :-2],
        "log_likelihood": threads[:, -2],
        "log_likelihood_birth": threads[:, -1],
    }
    return Rows("nested_points", {"branch": branch, "point": np.arange(len(threads)), **columns})
