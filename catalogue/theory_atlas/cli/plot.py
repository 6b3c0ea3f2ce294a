"""`theory-atlas plot`"""

from pathlib import Path
from typing import Annotated

import typer

from theory_atlas.cli.numbers import count
from theory_atlas.cli.options import AtlasOption, ForceOption, ProbeOption, ScaleOption


def plot(
    branch: Annotated[
        str, typer.Argument(metavar="BRANCH", help="A label such as tensor.2+.3.a, or a theory.")
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="corner, probe, sky, census, trajectories, dimension, masses or forces.",
            show_default="corner for a branch, sky for a theory",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .pdf or .svg file.", show_default="a PNG, named for you"),
    ] = None,
    coupling: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES", help="The axes, such as t1,t3, or m_0p,alpha_0p for a mass and its force."
        ),
    ] = None,
    probe: ProbeOption = None,
    scale: ScaleOption = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="S", parser=count, help="Seed of the sky's rotation.", show_default="0"),
    ] = None,
    dpi: Annotated[int, typer.Option(metavar="N", parser=count, help="Dots per inch.")] = 300,
    force: ForceOption = False,
    atlas: AtlasOption = None,
) -> None:
    """Draw a branch, or all the branches of a theory."""
    from theory_atlas.api.plot import plot as twin
    from theory_atlas.releases.rendering import file_stem

    words = [kind or "plot", *(probe or ()), None if scale is None else f"{scale:g}"]
    path = out or Path(file_stem(" ".join([branch, *filter(None, words)])) + ".png")
    twin(
        branch,
        atlas,
        kind=kind,
        out=path,
        coupling=coupling or (),
        probe=probe,
        scale=scale,
        seed=seed,
        dpi=dpi,
        force=force,
    )
    print(path)
