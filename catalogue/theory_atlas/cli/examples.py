"""`theory-atlas examples`"""

import sys
from typing import Annotated

import typer

from theory_atlas.cli.options import AtlasOption, Format, FormatOption
from theory_atlas.errors import InputError


def examples(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The one to run. Leave it out to list them.")
    ] = None,
    print_sql: Annotated[bool, typer.Option("--sql", help="Print the query, to adapt it.")] = False,
    format: FormatOption = Format.table,
    atlas: AtlasOption = None,
) -> None:
    """List the example queries, or run one."""
    import pyarrow as pa

    from theory_atlas.api import examples as twins
    from theory_atlas.store.formats import write_rows

    if atlas is not None and (print_sql or name is None):
        raise InputError("--atlas is for running an example; give a NAME, and no --sql")
    chosen = list(twins.examples().values()) if name is None else [twins.find_example(name)]
    if print_sql:
        if format is not Format.table:
            raise InputError("--sql prints text, which has no --format")
        print("\n\n".join(f"-- {example.description}\n{example.query};" for example in chosen))
    elif name is None:
        listed = [{"example": example.name, "question": example.description} for example in chosen]
        write_rows(pa.Table.from_pylist(listed), format, sys.stdout)
    else:
        write_rows(twins.example(name, atlas), format, sys.stdout)
