"""Check that every label of an older atlas names the same branch in a newer one.

usage: python benchmarks/kept_labels.py [OLD NEW]
With no folders it compares the bundled atlas with itself.
"""

import sys

from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.store.atlas import bundled_folder, open_atlas
from theory_atlas.surveying.records.theories import difference, stored_theory


def change(theory, old, new):
    """How a row of `branches` differs in meaning from the older one of its label, or None."""
    if new is None:
        return "it is gone"
    if any(old[name] != new[name] for name in ("dimension", "gauge_sectors", "massless_helicities")):
        return "it has another dimension or content"
    for first, second, whose in ((old, new, "old"), (new, old, "new")):
        # A joined branch may split, and a thin one may lose a restriction, so the old row is read loosely.
        loosened = second | {"restriction": None, "nonzero": None} if second is old else second
        witness = Witness.from_text(first["witness"], theory.couplings)
        if not witness.may_lie_on(theory, StoredPiece.from_row(loosened, theory.couplings)):
            return f"its {whose} witness is not on the other piece"
    return None


def main(old_folder, new_folder):
    old, new = open_atlas(old_folder), open_atlas(new_folder)
    rows, problems = {row["branch"]: row for row in new.rows("branches")}, []
    for name in old.read("theories", ["theory"])["theory"].to_pylist():
        theory = stored_theory(old, name)
        if cause := difference(theory, stored_theory(new, name)):
            problems.append(f"{name} has {cause}")
        for row in old.rows("branches", theory=name):
            if cause := change(theory, row, rows.get(row["branch"])):
                problems.append(f"{row['branch']}: {cause}")
    print(*problems, f"{old.count('branches'):,} labels, {len(problems)} problems", sep="\n")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main(*(sys.argv[1:] or [bundled_folder()] * 2)))
