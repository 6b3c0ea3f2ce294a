"""`theory-atlas force` and `theory-atlas propagator`"""

import json

from theory_atlas.cli.options import (
    AtlasOption,
    AtOption,
    JsonOption,
    SignatureOption,
    TheoryArgument,
    WhereOption,
)
from theory_atlas.cli.spectrum import LatexOption, PrintOption, one_format


def force(
    theory: TheoryArgument,
    at: AtOption = None,
    where: WhereOption = None,
    signature: SignatureOption = None,
    as_json: JsonOption = False,
    atlas: AtlasOption = None,
) -> None:
    """Give the static potentials of a point mass or charge: at one point, or with no --at as formulas."""
    from theory_atlas.api import exchange as twins
    from theory_atlas.releases.text.exchange_text import force_report

    found = twins.force(theory, ",".join(at or []), where=where, signature=signature, atlas=atlas)
    print(json.dumps(found.as_dict(), indent=2) if as_json else "\n".join(force_report(found)))


def propagator(
    theory: TheoryArgument,
    at: AtOption = None,
    where: WhereOption = None,
    signature: SignatureOption = None,
    as_json: JsonOption = False,
    as_latex: LatexOption = False,
    format: PrintOption = None,
    atlas: AtlasOption = None,
) -> None:
    """Give the constraints on sources, and the propagator between those that obey them."""
    from theory_atlas.api import exchange as twins
    from theory_atlas.releases.text.exchange_text import propagator_latex, propagator_report

    chosen = one_format(format, as_json, as_latex)
    found = twins.propagator(theory, ",".join(at or []), where=where, signature=signature, atlas=atlas)
    report = propagator_latex if chosen == "latex" else propagator_report
    print(json.dumps(found.as_dict(), indent=2) if chosen == "json" else "\n".join(report(found)))
