"""Which branches of a theory lie on the edge of which."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from theory_atlas.actions.theory import Theory
from theory_atlas.branches.census.proof import prove
from theory_atlas.branches.relations.locus import Locus
from theory_atlas.branches.relations.reaching import Reach


class Limit(NamedTuple):
    branch: str
    limit: str
    new_generators: int


def limits(
    theory: Theory, rows: Sequence[Mapping[str, Any]], progress: Callable[[float], None]
) -> Iterator[Limit]:
    """Among these rows of `branches`. For each, a curve of healthy points of `branch` ends on `limit`."""
    strata = _strata(theory, rows)
    for number, (other, edge) in enumerate(strata.items()):  # Curves to one end share much of their work.
        progress(number / len(strata))
        for label, start in strata.items():
            if start.may_reach(edge) and start.reaches(edge):
                yield Limit(label, other, edge.generators - start.generators)


def are_limits(theory: Theory, rows: Sequence[Mapping[str, Any]], pairs: Iterable[tuple[str, str]]) -> bool:
    """Whether a curve is found for each branch and its stored limit."""
    strata = _strata(theory, rows)
    found = ((strata.get(branch), strata.get(limit)) for branch, limit in pairs)
    return all(
        start
        and edge
        and start.may_reach(edge)
        and (start.reaches(edge) or start.reaches(edge, patient=True))
        for start, edge in found
    )


def _strata(theory: Theory, rows: Sequence[Mapping[str, Any]]) -> dict[str, Reach]:
    proofs = {target: prove(theory, target) for target in dict.fromkeys(row["target"] for row in rows)}
    loci = ((row, Locus.from_row(row, theory.couplings)) for row in rows)
    found = ((row["branch"], proofs[row["target"]].stratum_of(locus), locus) for row, locus in loci)
    return {
        label: Reach(stratum, locus) for label, stratum, locus in found if stratum and stratum.is_rational
    }
