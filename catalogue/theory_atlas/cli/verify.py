"""`theory-atlas verify`"""

from pathlib import Path
from typing import Annotated

import typer

from theory_atlas.cli.options import AtlasOption
from theory_atlas.errors import AtlasError, InputError


def verify(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="The same as --atlas.")] = None,
    atlas: AtlasOption = None,
) -> None:
    """Re-check an atlas from its stored rows alone. Exits with 1 if it finds a problem."""
    from theory_atlas.api.verify import verify as twin
    from theory_atlas.store.formats import terminal_text

    if folder is not None and atlas is not None:
        raise InputError("give the atlas once: as DIR or with --atlas")
    result = twin(folder or atlas)
    for problem in result.problems:
        print(terminal_text(problem))
    if not result.ok:
        raise AtlasError(f"{result.atlas} failed its checks; problems found: {len(result.problems)}")
    counts = f"files {result.files}, branches {result.branches}, samples {result.samples:,}"
    print(f"{result.atlas} passed its checks: {counts}")
