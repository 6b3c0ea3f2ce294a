"""What a stray, a certified healthy point on no known branch, does to its search's row."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from theory_atlas.actions.theory import Theory
from theory_atlas.statuses import DropCause, Status
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.columns import one_row
from theory_atlas.store.transaction import Transaction

Row = Mapping[str, Any]


def refuted(search: Row, reason: str) -> dict[str, Any]:
    """The row without its claims to be complete. `reason` holds the points."""
    status = Status.FOUND if search["status"] == Status.FOUND else Status.NONE_FOUND
    return {**search, "status": status, "reason": reason, "proved": False, "missed_share": None}


def refuted_searches(atlas: Atlas) -> dict[tuple[str, str], Row]:
    rows = atlas.rows("searches", ["theory", "target", "reason", "dropped"])
    return {(r["theory"], r["target"]): r for r in rows if DropCause.UNKNOWN_BRANCH in (r["dropped"] or ())}


def keep_strays(change: Transaction, theory: Theory, earlier: Row) -> None:
    """The strays of one result of a search refute whichever result the atlas keeps."""
    atlas, where = change.atlas, {"theory": earlier["theory"], "target": earlier["target"]}
    (stayed,) = atlas.rows("searches", **where)
    row = _with_strays_of(earlier, theory, stayed, atlas.rows("branches", **where))
    if row != stayed:
        change.delete("searches", **where)
        change.add("searches", one_row(row))


def _with_strays_of(earlier: Row, theory: Theory, search: Row, branches: Sequence[Row]) -> dict[str, Any]:
    """The row inherits each stray that its own branches do not hold either."""
    # The exact algebra is slow to import, and otherwise only workers need it.
    from theory_atlas.branches.relations.stored_piece import StoredPiece
    from theory_atlas.branches.witnesses.strays import report, reported

    stored_pieces = [StoredPiece.from_row(row, theory.couplings) for row in branches]
    own = reported(theory, search["reason"] or "")
    inherited = [
        stray
        for stray in reported(theory, earlier["reason"] or "")
        if stray not in own
        and not any(stray.may_lie_on(theory, stored_piece) for stored_piece in stored_pieces)
    ]
    if not inherited:
        return dict(search)
    dropped = Counter(search["dropped"] or {}) + Counter({DropCause.UNKNOWN_BRANCH: len(inherited)})
    reason = f"{report(theory, inherited + own)}; {len(inherited)} point(s) are from another survey"
    counts = {
        "attempts": (search["attempts"] or 0) + len(inherited),
        "dropped": dict(sorted(dropped.items())),
    }
    return refuted(search, reason) | counts
