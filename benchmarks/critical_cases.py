"""The healthy critical cases of Poincaré gauge theory, which arXiv:1812.02675 counts, beside its census.

In a case, each sector's determinant has a lowest and a highest power of k. Setting any of the factors of
their coefficients to zero gives further cases. None of this uses the census.
"""

import random
from collections import Counter
from functools import cache, reduce
from itertools import combinations

import numpy as np
from flint import fmpq

from theory_atlas import load_theory
from theory_atlas.actions.couplings.substitution import subfamily
from theory_atlas.algebra.polynomials import basics
from theory_atlas.algebra.polynomials.minors import determinant
from theory_atlas.algebra.polynomials.numbers import fraction, rational
from theory_atlas.branches.content import content_of
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.targets import Target
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.spectra.symbolic.spectrum import UnitaryRegion
from theory_atlas.store.atlas import open_atlas
from theory_atlas.wave.build import wave_operator

THEORY = load_theory("poincare")
WAVE, SIZE = wave_operator(THEORY), len(THEORY.couplings)
RING = basics.ring(SIZE + 1)


@cache
def minors(sector):
    """The principal ones, the largest first, as polynomials in the couplings and k."""
    *couplings, k = RING.gens()

    def entry(i, j):
        terms = np.ndenumerate(sector.coefficients[:, :, i, j])
        return sum(rational(c) * couplings[m] * k**n for (m, n), c in terms)

    subsets = (combinations(range(sector.size), n) for n in range(sector.size, 0, -1))
    return [[determinant([[entry(i, j) for j in own] for i in own]) for own in level] for level in subsets]


def on(case, values):
    """A case is its linear equations in echelon form."""
    values = list(values)
    for pivot, row in case:
        values[pivot] -= sum(c * x for c, x in zip(row, values, strict=False))
    return values


def conditions(case):
    values = on(case, RING.gens())
    for sector in WAVE.sectors:
        levels = ([x for minor in level if (x := minor.compose(*values))] for level in minors(sector))
        if largest := next(filter(None, levels), None):
            powers = list(filter(None, basics.powers_of(reduce(lambda a, b: a.gcd(b), largest), SIZE)))
            yield from (tuple(basics.linear_coefficients(x)) for x in basics.factors(powers[0] * powers[-1]))


@cache
def meet(case, row):
    return tuple((pivot, tuple(own)) for pivot, own in basics.echelon([*(own for _, own in case), row]))


def cases():
    found, waiting = {()}, [()]
    while waiting:
        below = {case := waiting.pop()}
        for row in set(conditions(case)):
            below |= {meet(each, row) for each in below}
        waiting += below - found
        found |= below
    return found


def verdict(case, branches):
    draw = random.Random(0)
    point = tuple(on(case, [fmpq(draw.randrange(2**30)) for _ in range(SIZE)]))
    spectrum = exact_spectrum(THEORY, list(map(fraction, point)))
    if not spectrum.poles and not spectrum.massless.helicities and spectrum.unitary:
        return "propagates nothing"
    where = [" + ".join(map("({})*{}".format, row, THEORY.couplings)) + " = 0" for _, row in case]
    if not UnitaryRegion(subfamily(THEORY, ", ".join(where) or None)).ever_unitary:
        return "sick"
    content = content_of(WAVE, spectrum)
    around = [
        stored_piece.dimension
        for row, stored_piece in branches
        if Target.parse(row["target"]).massive == content.massive
        and row["gauge_generators"] == content.generators
        and stored_piece.holds(WAVE, point)
    ]
    if not around:
        return "healthy, and ON NO BRANCH"
    return "healthy, a whole branch" if SIZE - len(case) in around else "healthy, inside a larger branch"


if __name__ == "__main__":
    rows = open_atlas("bundled").rows("branches", theory=THEORY.name)
    branches = [(row, StoredPiece.from_row(row, THEORY.couplings)) for row in rows]
    print(f"{len(rows)} branches; cases:", dict(Counter(verdict(case, branches) for case in cases())))
