"""Whether a branch has the primes that its row gives."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.theory import Theory
from theory_atlas.branches.content import Content
from theory_atlas.branches.families.solved import solved_again, stored_steps
from theory_atlas.branches.primes.labels import labels_of, primes_at
from theory_atlas.errors import InputError
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.prime_table import prime_rows
from theory_atlas.surveying.tasks.primes import names_of
from theory_atlas.wave.forms import Number


def prime_problems(
    theory: Theory, row: Mapping[str, Any], generic: Sequence[Number] | None, content: Content | None = None
) -> Iterator[str]:
    """A `content` spares the largest spectrum, whose residues at a long generic point may underflow."""
    if row["primes"] is not None:
        if not generic and (found := stored_steps(theory, row, solved_again(theory, row))):
            generic = found.point
        if not generic or row["primes"] != _labels(theory, generic, content):
            yield "its primes are not those of a generic point"
    for summand in row["summands"] or ():
        label = summand["prime"]
        if label not in (row["primes"] or ()) or not set(summand["known_as"] or ()) <= set(names_of([label])):
            yield f"its summand {label} is not among its primes, or has a name that is not its own"
        try:
            if summand["source"] and _labels(parse_theory(summand["source"], label), ()) != [label]:
                yield f"the Lagrangian of its summand {label} is not that prime"
        except (InputError, ValueError) as error:
            yield f"the Lagrangian of its summand {label} cannot be read: {error}"


def table_problems(atlas: Atlas) -> Iterator[str]:
    """Every comparison is made again."""
    if "primes" in atlas.stored:
        stored = {row["prime"]: row for row in atlas.rows("primes")}
        derived = {row["prime"]: row for row in prime_rows(atlas.rows("branches", ["branch", "summands"]))}
        for label in sorted(stored.keys() | derived.keys()):
            if stored.get(label) != derived.get(label):
                yield f"{label}: its row of primes does not follow from the branches"


def _labels(theory: Theory, point: Sequence[Number], content: Content | None = None) -> list[str]:
    return labels_of(primes_at(theory, point, content) or [])
