"""The primes of the bundled censuses: their cost beside the censuses', and that of comparing them."""

import time
from collections import Counter
from types import SimpleNamespace

from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.branches.census.proof import prove
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.witnesses.witness import Witness
from theory_atlas.store.atlas import open_atlas
from theory_atlas.store.prime_table import prime_rows
from theory_atlas.surveying.tasks.primes import prime_columns


def main():
    atlas, seconds, rows = open_atlas("bundled"), Counter(), []
    for census in atlas.rows("censuses"):
        theory = parse_theory(atlas.rows("theories", theory=census["theory"])[0]["source"])
        for row in atlas.rows("branches", theory=census["theory"]):
            start, stored_piece = time.process_time(), StoredPiece.from_row(row, theory.couplings)
            cell = prove(theory, row["target"]).cell_of(stored_piece)
            branch = SimpleNamespace(
                theory=theory, cell=cell, content=cell.content, stored_piece=stored_piece, piece=cell.piece
            )
            branch.witness = Witness.from_text(row["witness"], theory.couplings)
            cell.examples  # noqa: B018  A survey has found these already, for its witness.
            seconds["cells"] += (middle := time.process_time()) - start
            rows.append({"branch": row["branch"], **prime_columns(branch)})
            seconds["splitting"] += time.process_time() - middle
    start = time.process_time()
    primes = prime_rows(rows)
    seconds["comparing"] = time.process_time() - start
    print("Seconds of CPU:", {name: round(value, 1) for name, value in seconds.items()})
    print(f"{len(rows)} branches have {len(primes)} primes, {sum(not x['known_as'] for x in primes)} unnamed")
    print("Undecided:", {each["prime"]: each["undecided"] for each in primes if each["undecided"]})


if __name__ == "__main__":
    main()
