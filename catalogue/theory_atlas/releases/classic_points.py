"""Where each classic theory lies on a branch. The whole family seldom looks like the textbook's member."""

from dataclasses import dataclass
from fractions import Fraction

from theory_atlas.actions.files.writers import at_point
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.numbers import fraction
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.releases.exports.family import Family
from theory_atlas.releases.exports.samples import Row
from theory_atlas.surveying.tasks.classics import classics


@dataclass(frozen=True)
class ClassicPoint:
    """`point` is in the couplings of the branch's theory, and `member` is that theory there."""

    name: str
    reference: str
    point: dict[str, Fraction]
    member: Family

    @property
    def at(self) -> str:
        """As `--at` takes it."""
        return ", ".join(f"{name}={value}" for name, value in self.point.items())


def classic_points(theory: Theory, branch: Row) -> list[ClassicPoint]:
    """Those in `known_as` that lie on the branch itself. A theory not linear in its couplings has none."""
    found: dict[str, ClassicPoint] = {}
    ranks = sorted(field.rank for field in theory.fields)
    for classic in classics():
        if classic.name in found or classic.name not in (branch["known_as"] or ()) or classic.ranks != ranks:
            continue
        placed = classic.lagrangian.placed_in(theory)
        if placed is None or placed.content.generators != (branch["gauge_generators"] or 0):
            continue
        if point := placed.point_on(StoredPiece.from_row(branch, theory.couplings)):
            values = dict(zip(theory.couplings, map(fraction, point), strict=True))
            member = Family(at_point(theory, list(values.values())))
            found[classic.name] = ClassicPoint(classic.name, classic.reference, values, member)
    return list(found.values())
