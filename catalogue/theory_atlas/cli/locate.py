"""`theory-atlas locate`"""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from theory_atlas.cli.options import AtlasOption, JsonOption, SignatureOption, WhereOption

if TYPE_CHECKING:
    from theory_atlas.api.locate import Location


def locate(
    theory: Annotated[
        str, typer.Argument(metavar="THEORY", help="A theory file, a PSALTer script, a name or a label.")
    ],
    at: Annotated[
        list[str] | None,
        typer.Option("--at", metavar="POINT", help="The couplings, such as t1=-1,t2=1/2. Read exactly."),
    ] = None,
    where: WhereOption = None,
    signature: SignatureOption = None,
    atlas: AtlasOption = None,
    as_json: JsonOption = False,
) -> None:
    """Split a Lagrangian into primes, and find the branches of the atlas that hold it."""
    from theory_atlas.api.locate import locate as locate_in

    found = locate_in(theory, ",".join(at or []), atlas, where=where, signature=signature)
    print(json.dumps(found.as_dict(), indent=2) if as_json else "\n".join(_report(found)))


def _report(found: "Location") -> Iterator[str]:
    from theory_atlas.releases.text.primes_text import decomposition_lines

    if found.at:
        at = ", ".join(f"{name}={value}" for name, value in found.at.items())
        yield f"At the healthy point {at}:"
    if not found.branches:
        yield f"No branch holds this Lagrangian. {found.reason}"
    for label in found.branches:
        yield label
        if point := found.couplings.get(label):
            yield "  at " + ", ".join(f"{name}={value}" for name, value in point.items())
    if found.branches and found.reason:
        yield found.reason
    if found.known_as:
        yield f"Known as: {', '.join(found.known_as)}"
    if found.status != "sick":
        yield from decomposition_lines(found.as_dict())
