from pathlib import Path

import pytest

from theory_atlas.store.column_docs import with_current_schema
from theory_atlas.store.schema import tables, views


def test_the_manual_describes_the_current_schema():
    page = (Path(__file__).parents[2] / "docs" / "tables.md").read_text(encoding="utf-8")
    assert page == with_current_schema(page), "run: python -m theory_atlas.store.column_docs docs/tables.md"


@pytest.mark.parametrize("table", tables().values(), ids=tables())
def test_keys_are_required_columns_and_everything_is_described(table):
    assert set(table.key) <= {column.name for column in table.columns if column.required}
    assert table.description and all(column.description for column in table.columns)


def test_views_are_described():
    assert views() and all(view.description and view.query for view in views().values())
