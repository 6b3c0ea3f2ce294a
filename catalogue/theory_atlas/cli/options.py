"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from theory_atlas.cli.numbers import count, electronvolts


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    latex = "latex"


AtlasOption = Annotated[
    Path | None,
    typer.Option(
        "--atlas",
        metavar="DIR",
        help="The atlas folder, or bundled for the one in the package.",
        show_default="./atlas",
    ),
]
FormatOption = Annotated[
    Format, typer.Option("--format", case_sensitive=False, help="How to print the rows.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
SignatureOption = Annotated[
    str | None,
    typer.Option(
        "--signature",
        metavar="SIGNS",
        help="The signature of a theory that declares none: +--- (mostly-minus) or -+++ (mostly-plus).",
        show_default="+---",
    ),
]
SeedOption = Annotated[
    int | None,
    typer.Option("--seed", metavar="S", parser=count, help="Seed of the random draws.", show_default="0"),
]
ProbeOption = Annotated[
    list[str] | None,
    typer.Option("--probe", metavar="NAME", help="Weight the samples by this probe; several multiply."),
]
ScaleOption = Annotated[
    float | None,
    typer.Option(
        "--scale",
        metavar="EV",
        parser=electronvolts,
        help="Their one reference scale, unless just one is stored.",
    ),
]
WhereOption = Annotated[
    list[str] | None,
    typer.Option(
        "--where", metavar="EQUATIONS", help='The subfamily where these hold, such as "r1=0, r4=r3/2".'
    ),
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Replace a file that theory-atlas did not write, or that was edited.")
]
TheoryArgument = Annotated[
    str, typer.Argument(metavar="THEORY", help="A theory file, a PSALTer script, a name or a branch's label.")
]
AtOption = Annotated[
    list[str] | None,
    typer.Option("--at", metavar="POINT", help="The couplings, such as t1=-1,t2=1/2. Read exactly."),
]
