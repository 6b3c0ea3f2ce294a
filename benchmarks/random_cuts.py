"""Check an atlas's complete censuses against healthy points that random linear cuts find.

usage: python benchmarks/random_cuts.py [ATLAS [CUTS [THEORY ...]]]
Each such point must lie on a stored branch with its content. By default: the bundled atlas, 1,000 cuts.
"""

import random
import sys
from functools import cache
from pathlib import Path

from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.branches.content import content_of, generic_content
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.store.atlas import bundled_folder, open_atlas
from theory_atlas.surveying.records.censuses import complete_censuses
from theory_atlas.surveying.records.theories import stored_theory
from theory_atlas.wave.build import wave_operator

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from cuts import randomly_cut


def missed_points(atlas, name, cuts):
    theory, draw = stored_theory(atlas, name), random.Random(0)
    wave, rows = wave_operator(theory), atlas.rows("branches", theory=name)
    healthy, contents, missed = 0, set(), 0

    @cache
    def stored_pieces(content):
        key = content.target(generic_content(theory)), list(content.gauge)
        own = (row for row in rows if (row["target"], row["gauge_sectors"]) == key)
        return [StoredPiece.from_row(row, theory.couplings) for row in own]

    for _ in range(cuts):
        point = randomly_cut(theory, draw, len(theory.couplings) // 2 + 1)
        found = any(point) and exact_spectrum(theory, point)
        if found and found.unitary and (content := content_of(wave, found)).has_particles:
            healthy += 1
            contents.add(content)
            if not any(
                stored_piece.holds(wave, tuple(map(rational, point)))
                for stored_piece in stored_pieces(content)
            ):
                missed += 1
                print(f"{name}: no branch holds {', '.join(map(str, point))}")
    print(f"{name}: {healthy} healthy points of {len(contents)} contents, {missed} on no branch", flush=True)
    return missed


def main(folder=None, cuts=1000, *names):
    atlas = open_atlas(folder or bundled_folder())
    return bool(
        sum(missed_points(atlas, name, int(cuts)) for name in names or sorted(complete_censuses(atlas)))
    )


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
