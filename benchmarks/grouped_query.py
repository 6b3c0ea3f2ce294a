"""A grouped query over ten million samples: `theory_atlas.sql` against plain DuckDB on the same files."""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import duckdb
import numpy as np

from theory_atlas.api.sql import sql
from theory_atlas.store.transaction import transaction

QUERY = (
    "select branch, count(*) as n, sum(weight * couplings[1] * couplings[1]) as moment "
    "from {samples} group by branch order by branch"
)


def build(folder: Path, samples: int, branches: int) -> None:
    """One file for each branch, as surveys leave them."""
    generator = np.random.default_rng(0)
    count = samples // branches
    with transaction(folder) as change:
        for number in range(branches):
            label = f"theory{number}.2+.3.a"
            change.delete("samples", branch=label)
            points = generator.normal(size=(count, 6))
            weights = generator.dirichlet(np.ones(count))
            rows = {"branch": label, "sample": np.arange(count), "couplings": points, "weight": weights}
            change.add("samples", rows)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000_000)
    parser.add_argument("--branches", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        writing = seconds(lambda: build(Path(folder), options.samples, options.branches))

        def ours() -> list[dict]:
            return sql(QUERY.format(samples="samples"), folder).to_pylist()

        def plain() -> list[dict]:
            with duckdb.connect() as connection:
                text = QUERY.format(samples=f"'{folder}/samples/*.parquet'")
                return connection.sql(text).to_arrow_table().to_pylist()

        np.testing.assert_allclose(*([row["moment"] for row in run()] for run in (ours, plain)))
        pairs = [(seconds(ours), seconds(plain)) for _ in range(options.repeats)]
    mine, baseline = map(median, zip(*pairs, strict=True))
    print(f"drawing, encoding, hashing and committing {options.samples:,} samples: {writing:.1f} s")
    print(f"theory_atlas.sql {mine:.3f} s, plain DuckDB {baseline:.3f} s")
    print(f"ratio {mine / baseline:.2f} (at most 1.2 wanted)")


if __name__ == "__main__":
    main()
