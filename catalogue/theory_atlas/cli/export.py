"""`theory-atlas export`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from theory_atlas.cli.options import AtlasOption, ForceOption, ProbeOption, ScaleOption, SignatureOption


def export(
    source: Annotated[
        str | None, typer.Argument(metavar="[THEORY_OR_BRANCH]", help="A theory, or a branch's label.")
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="A theory, or a branch's witness: toml or psalter. A theory, or a branch's family: latex. "
            "A branch's samples: anesthetic, getdist, csv or json. Its nested-sampling run: nested. "
            "A query: csv, json or latex.",
            show_default="from the ending of FILE",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For getdist, the chain's root.", show_default="stdout"),
    ] = None,
    query: Annotated[str | None, typer.Option(metavar="SQL", help="Export this query's rows.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="POINT", help="Put numbers for the couplings, as in t1=-1,t2=1/2.")
    ] = None,
    signature: SignatureOption = None,
    probe: ProbeOption = None,
    scale: ScaleOption = None,
    family: Annotated[
        bool, typer.Option("--family", help="Write a branch in its free couplings, and not at its witness.")
    ] = False,
    force: ForceOption = False,
    atlas: AtlasOption = None,
) -> None:
    """Write a theory, a branch or a query for other tools."""
    from theory_atlas.api.export import export as twin

    twin(
        source,
        atlas,
        format=format,
        out=out or sys.stdout,
        query=query,
        at=at,
        probe=probe,
        scale=scale,
        signature=signature,
        family=family,
        force=force,
    )
