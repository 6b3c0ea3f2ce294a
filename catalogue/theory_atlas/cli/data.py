"""`theory-atlas data`"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from theory_atlas.cli.options import ForceOption, JsonOption

JSON_FORMAT = 1

data = typer.Typer(
    name="data",
    help="The raw observational files behind the probes.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@data.command("list")
def list_files(as_json: JsonOption = False) -> None:
    """Show each raw file: its source and credit, and whether it is on this machine."""
    from theory_atlas.api.data import data_list

    files = data_list()
    if as_json:
        print(
            json.dumps(
                [
                    asdict(f.source) | {"path": str(f.path), "status": f.status, "format": JSON_FORMAT}
                    for f in files
                ],
                indent=2,
            )
        )
        return
    for file in files:
        source = file.source
        print(f"{file.path}: {file.status}\n  {source.url}\n  {source.credit}; licence: {source.licence}")


@data.command()
def fetch(
    mirror: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Download from URL/<file name> instead of the public sources."),
    ] = None,
) -> None:
    """Download the raw files and check their hashes. They go to THEORY_ATLAS_DATA, or else to your cache."""
    from theory_atlas.api.data import data_fetch

    for file in data_fetch(mirror=mirror):
        print(f"{file.path}: {file.status}")


@data.command()
def rebuild(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the curves.")],
    force: ForceOption = False,
) -> None:
    """Compute the probes' curves of weight against mass from the raw files."""
    from theory_atlas.api.data import data_rebuild

    print(*data_rebuild(out, force=force), sep="\n")
