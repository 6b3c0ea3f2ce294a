"""Which branches of a theory lie on the edge of which."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from theory_atlas.actions.theory import Theory
from theory_atlas.branches.census.proof import prove
from theory_atlas.branches.relations.reaching import Reach
from theory_atlas.branches.relations.stored_piece import StoredPiece


class Limit(NamedTuple):
    branch: str
    limit: str
    new_generators: int


def limits(
    theory: Theory, rows: Sequence[Mapping[str, Any]], progress: Callable[[float], None]
) -> Iterator[Limit]:
    """Among these rows of `branches`. For each, a curve of healthy points of `branch` ends on `limit`."""
    cells = _cells(theory, rows)
    for number, (other, edge) in enumerate(cells.items()):  # Curves to one end share much of their work.
        progress(number / len(cells))
        for label, start in cells.items():
            if start.may_reach(edge) and start.reaches(edge):
                yield Limit(label, other, edge.generators - start.generators)


def are_limits(theory: Theory, rows: Sequence[Mapping[str, Any]], pairs: Iterable[tuple[str, str]]) -> bool:
    """Whether a curve is found for each branch and its stored limit."""
    cells = _cells(theory, rows)
    found = ((cells.get(branch), cells.get(limit)) for branch, limit in pairs)
    return all(
        start
        and edge
        and start.may_reach(edge)
        and (start.reaches(edge) or start.reaches(edge, patient=True))
        for start, edge in found
    )


def _cells(theory: Theory, rows: Sequence[Mapping[str, Any]]) -> dict[str, Reach]:
    proofs = {target: prove(theory, target) for target in dict.fromkeys(row["target"] for row in rows)}
    stored_pieces = ((row, StoredPiece.from_row(row, theory.couplings)) for row in rows)
    found = (
        (row["branch"], proofs[row["target"]].cell_of(stored_piece), stored_piece)
        for row, stored_piece in stored_pieces
    )
    return {
        label: Reach(cell, stored_piece) for label, cell, stored_piece in found if cell and cell.is_rational
    }
