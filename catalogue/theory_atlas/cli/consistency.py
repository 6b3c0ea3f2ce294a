"""`theory-atlas consistency`"""

import json

from theory_atlas.cli.options import (
    AtlasOption,
    AtOption,
    JsonOption,
    SignatureOption,
    TheoryArgument,
    WhereOption,
)


def consistency(
    theory: TheoryArgument,
    at: AtOption = None,
    where: WhereOption = None,
    signature: SignatureOption = None,
    as_json: JsonOption = False,
    atlas: AtlasOption = None,
) -> None:
    """Say whether the interactions break a gauge symmetry. Couplings that --at leaves out are generic."""
    from theory_atlas.api.consistency import consistency as twin
    from theory_atlas.releases.text.consistency_text import consistency_report

    found = twin(theory, ",".join(at or []), where=where, signature=signature, atlas=atlas)
    print(json.dumps(found.as_dict(), indent=2) if as_json else "\n".join(consistency_report(found)))
