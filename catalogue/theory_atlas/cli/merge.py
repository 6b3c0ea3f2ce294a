"""`theory-atlas merge`"""

from pathlib import Path
from typing import Annotated

import typer


def merge(
    sources: Annotated[
        list[Path], typer.Argument(metavar="ATLAS...", help="Atlases or releases to bring in.")
    ],
    atlas: Annotated[
        Path | None,
        typer.Option(
            "--atlas", "--out", metavar="DIR", help="The atlas to make or add to.", show_default="./atlas"
        ),
    ] = None,
    prefer: Annotated[
        str | None,
        typer.Option(
            metavar="first|last", help="Which stays, where two have a search with different settings."
        ),
    ] = None,
) -> None:
    """Join atlases that were made apart."""
    from theory_atlas.api.merge import merge as twin

    result = twin(*sources, atlas=atlas, prefer=prefer)
    print(
        f"{result.atlas}: searches added {result.added}, replaced {result.replaced}, skipped {result.skipped}"
    )
