"""The twin of `theory-atlas action`."""

from collections.abc import Sequence

from theory_atlas.action.field_content import parse_fields
from theory_atlas.action.theory import Theory
from theory_atlas.wave.general import DEFAULT_DERIVATIVES, general_action


def action(
    fields: str | Sequence[str],
    *more_fields: str,
    derivatives: int = DEFAULT_DERIVATIVES,
    parity_odd: bool = False,
    name: str | None = None,
) -> Theory:
    """The general action of fields such as `["symmetric-rank3", "scalar"]`. Its `source` is a theory file."""
    texts = [fields] if isinstance(fields, str) else list(fields)
    content = parse_fields([*texts, *more_fields])
    return general_action(content, derivatives=derivatives, parity_odd=parity_odd, name=name)
