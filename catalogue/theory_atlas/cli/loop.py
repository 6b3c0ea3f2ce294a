"""`theory-atlas loop`"""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from theory_atlas.actions.signature import signature_text
from theory_atlas.cli.options import AtlasOption, JsonOption, SignatureOption

if TYPE_CHECKING:
    from theory_atlas.loops.results import LoopShifts


def loop(
    theory: Annotated[
        str, typer.Argument(metavar="THEORY", help="A theory with interactions: a file, a name or a label.")
    ],
    at: Annotated[
        list[str] | None,
        typer.Option(
            "--at",
            metavar="POINT",
            help="The couplings, such as t1=-1,t2=1/2. Interaction couplings default to 0.",
        ),
    ] = None,
    basis: Annotated[
        str | None,
        typer.Option(
            metavar="THEORY",
            help="Whose couplings to shift.",
            show_default="the general action of the same fields",
        ),
    ] = None,
    as_json: JsonOption = False,
    signature: SignatureOption = None,
    atlas: AtlasOption = None,
) -> None:
    """Compute the divergent one-loop shifts of the free couplings, and how they detune the theory."""
    from theory_atlas.api.loop import loop as loop_at

    found = loop_at(theory, ",".join(at or []), basis, signature, atlas=atlas)
    print(json.dumps(found.as_dict(), indent=2) if as_json else "\n".join(_report(found)))


def _report(found: "LoopShifts") -> Iterator[str]:
    from theory_atlas.releases.text.spectrum_text import columns

    yield f"Coefficients of 1/(pi^2 epsilon), d = 4 - epsilon, in the couplings of {found.basis}:"
    rows = [("coupling", "shift", "detuning", "operator")]
    rows += [
        (name, _shift(found, name), f"{found.detuning[name]:.6g}", found.operators[name])
        for name in found.shifts
    ]
    yield from columns(rows)
    yield f"Detuning: {_size(found.detuning_norm, found.detuning_mass_power)}"
    verdict = {True: "yes", False: "no", None: "cannot tell"}[found.is_stable]
    yield f"Radiatively stable in this basis: {verdict}"
    yield f"Outside the basis: {_size(found.outside_norm, found.outside_mass_power)}"
    for term in found.outside:
        yield f"  k^{term.derivatives}  {' with '.join(dict.fromkeys(term.states))}: {term.value:.10g}"
    yield f"Signature: {signature_text(found.signature)}"


def _shift(found: "LoopShifts", name: str) -> str:
    exact = found.exact_shifts[name]
    is_short = max(abs(exact.numerator), exact.denominator) < 10**9
    return str(exact) if is_short else f"{found.shifts[name]:.12g}"


def _size(norm: float, mass_power: int | None) -> str:
    if mass_power is None:
        return f"{norm:.6g}; the couplings have no mass dimensions, so no massless limit" if norm else "none"
    return f"{norm:.6g}, going as m^{mass_power} as the masses go to zero"
