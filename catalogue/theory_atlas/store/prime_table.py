"""The table `primes`, which follows from the summands of the branches."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from theory_atlas.errors import InputError
from theory_atlas.store.atlas import Atlas

Row = dict[str, Any]
_SHARED = ("prime", "representations", "massive_spins", "helicities", "gauge_generators")


def prime_rows(branches: Iterable[Mapping[str, Any]], earlier: Atlas | None = None) -> list[Row]:
    """A prime that occurs just as it does in an `earlier` atlas keeps its row, and is not compared again."""
    rows = {row["prime"]: row for row in earlier.rows("primes")} if earlier else {}
    before = _occurrences(earlier.rows("branches", ["branch", "summands"])) if earlier and rows else {}
    return [
        rows[label] if label in rows and before.get(label) == found else _row(found)
        for label, found in sorted(_occurrences(branches).items())
    ]


def _occurrences(branches: Iterable[Mapping[str, Any]]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in sorted(branches, key=lambda row: row["branch"]):
        for summand in row.get("summands") or ():
            found[summand["prime"]].append({"branch": row["branch"], **summand})
    return found


def _row(found: list[Row]) -> Row:
    sources = sorted({each["source"] for each in found} - {None}, key=lambda text: (len(text), text))
    same = sources[:1]
    for source in sources[1:]:
        same += [source] * any(_is_same(source, other, found[0]["prime"]) for other in same)
    branches = {each["branch"] for each in found}
    dimensions = {each["essential_dimension"] for each in found} - {None}
    return {
        **{name: found[0][name] for name in _SHARED},
        "essential_dimension": max(dimensions, default=None),
        "known_as": max((each["known_as"] or [] for each in found), key=len),
        "duals": sorted({label for each in found for label in each["duals"] or ()}),
        "n_branches": len(branches),
        "undecided": sorted({x["branch"] for x in found if x["source"] not in same and len(found) > 1}),
        "lagrangian": " ".join(same[0].partition("'''")[2].partition("'''")[0].split()) if same else None,
        "source": same[0] if same else None,
    }


@lru_cache(maxsize=2**14)
def _is_same(source: str, standard: str, label: str) -> bool:
    """A text that cannot be read is left for `verify` to report."""
    from theory_atlas.actions.files.theory_file import parse_theory  # Most commits compare nothing.
    from theory_atlas.branches.primes.comparing import in_standard_fields
    from theory_atlas.branches.primes.labels import recorded_prime

    with suppress(InputError, ValueError):
        return (
            in_standard_fields(recorded_prime(parse_theory(source), label), parse_theory(standard))
            is not None
        )
    return False
