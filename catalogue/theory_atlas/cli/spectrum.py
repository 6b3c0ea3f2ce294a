"""`theory-atlas spectrum`"""

import json
import logging
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from theory_atlas.cli.options import (
    AtlasOption,
    AtOption,
    JsonOption,
    SignatureOption,
    TheoryArgument,
    WhereOption,
)
from theory_atlas.errors import InputError

if TYPE_CHECKING:
    from theory_atlas.actions.theory import Theory

_log = logging.getLogger(__name__)


class _Format(StrEnum):
    text = "text"
    json = "json"
    latex = "latex"


LatexOption = Annotated[bool, typer.Option("--latex", help="Print LaTeX.")]
PrintOption = Annotated[
    _Format | None, typer.Option("--format", case_sensitive=False, help="The same as --json or --latex.")
]


def one_format(format: _Format | None, as_json: bool, as_latex: bool) -> _Format:
    formats = {each for each in (format, as_json and _Format.json, as_latex and _Format.latex) if each}
    if len(formats) > 1:
        raise InputError("give one of --json, --latex and --format")
    return formats.pop() if formats else _Format.text


def spectrum(
    theory: TheoryArgument,
    at: AtOption = None,
    where: WhereOption = None,
    signature: SignatureOption = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="First print the Lagrangian as it was understood.")
    ] = False,
    as_json: JsonOption = False,
    as_latex: LatexOption = False,
    format: PrintOption = None,
    atlas: AtlasOption = None,
) -> None:
    """List the particles of a theory: at one point, or with no --at as formulas, with where it is unitary."""
    from theory_atlas.actions.couplings.substitution import subfamily
    from theory_atlas.actions.couplings.tadpoles import taking_roots
    from theory_atlas.actions.files.writers import explanation
    from theory_atlas.actions.signature import signature_text
    from theory_atlas.api import spectrum as twins
    from theory_atlas.api.couplings import family_of
    from theory_atlas.api.names import find_theory
    from theory_atlas.releases.text import spectrum_text

    format = one_format(format, as_json, as_latex)
    loaded, branch = find_theory(theory, atlas, signature)
    point, named = ",".join(at or []), theory if branch else loaded
    options: dict[str, Any] = {"where": where, "signature": signature, "atlas": atlas}
    if at or (branch and not where and format is not _Format.latex):
        chosen = subfamily(loaded, None if branch else where, has_point=True)
    elif not (loaded.couplings or where):
        chosen = subfamily(taking_roots(loaded), None)
    else:
        chosen = loaded
        with suppress(InputError):  # The twin answers in all the couplings, or raises it again.
            chosen = family_of(loaded, branch, where).theory
    if at or (format is not _Format.latex and not (chosen.couplings and (where or not branch))):
        if format is _Format.latex:
            raise InputError("LaTeX is for a theory's formulas; leave out --at")
        found = twins.spectrum(named, point, **options)
        data, lines = found.as_dict(), spectrum_text.point_report(found)
        if not found.unitary and not branch:
            _note_signature(loaded, lambda other: twins.spectrum(other, point, where=where).unitary)
    else:
        formulas = twins.symbolic_spectrum(named, **options)
        report = (
            spectrum_text.formula_latex_report if format is _Format.latex else spectrum_text.formula_report
        )
        data, lines = formulas.as_dict(), report(formulas)
        if formulas.ever_unitary is False and not branch:
            _note_signature(
                loaded, lambda other: bool(twins.symbolic_spectrum(other, where=where).ever_unitary)
            )
    if format is _Format.json:
        extra: dict[str, Any] = {"explanation": explanation(chosen)} if explain else {}
        print(json.dumps(data | {"signature": loaded.signature} | extra, indent=2))
        return
    if explain:
        comment = "% " * (format is _Format.latex)
        print("\n".join(comment + line for line in explanation(chosen).splitlines()), end="\n\n")
    print("\n".join(lines))
    if format is _Format.text:
        print(f"Signature: {signature_text(loaded.signature)}")


def _note_signature(theory: "Theory", is_healthy: Callable[["Theory"], bool]) -> None:
    from theory_atlas.api.theories import signature_note

    if note := signature_note(theory, is_healthy):
        _log.warning("%s", note)
