"""The exact answer to a search: its pieces with a healthy point, and what is left open."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import OverBudget
from theory_atlas.algebra.real.signs import Inequality
from theory_atlas.branches.census.absorbing import distinct_pieces, too_long
from theory_atlas.branches.census.cases import Within, healthy_cells, may_occur
from theory_atlas.branches.census.healthy_cell import HealthyCell
from theory_atlas.branches.content import generic_content
from theory_atlas.branches.pieces import Piece
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.targets import Target, pole_counts
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import characteristic_of


@dataclass(frozen=True)
class Proof:
    """Unless something is `open`, every healthy point of the target lies on one of `pieces`.

    `cells` also has those that are part of a larger piece. `unsolved` is what cutting them out left open.
    """

    cells: tuple[HealthyCell, ...] = ()
    unsolved: tuple[str, ...] = ()
    impossible: frozenset[frozenset[Inequality]] = frozenset()
    """As in `HealthyCells`."""

    @property
    def pieces(self) -> dict[HealthyCell, str | None]:
        """The largest first. A thin one comes with where no larger piece has healthy points."""
        return self._described[0]

    @property
    def open(self) -> Sequence[str]:
        return self.unsolved or self._described[1]

    @property
    def is_lost(self) -> bool:
        """Whether it stopped with nothing to show. A search with no other branch then tries `persistent`."""
        return bool(self.unsolved and not self.cells)

    def cell_of(self, stored_piece: StoredPiece | Piece) -> HealthyCell | None:
        return next((each for each in self.cells if each.is_dense_in(stored_piece)), None)

    @cached_property
    def _described(self) -> tuple[dict[HealthyCell, str | None], list[str]]:
        return distinct_pieces(self.cells)


def prove(theory: Theory, target: str, *, persistent: bool = False, within: Within | None = None) -> Proof:
    """For a canonical target."""
    found = healthy_cells(theory, _spelled_out(theory, target), persistent=persistent, within=within)
    cells, left_open = [], list(found.open)
    for cell in found.healthy:
        try:
            cells += [cell] * bool(cell.examples)
        except OverBudget:
            left_open.append(too_long(cell))
    return Proof(tuple(cells), tuple(left_open), frozenset(found.impossible))


def why_empty(theory: Theory, target: str) -> str | None:
    """The proof, if there is one, that no real couplings have a plain target's particles, healthy or not."""
    if not Target.parse(target).is_plain:
        return None
    wave = wave_operator(theory)
    characteristic = characteristic_of(wave)
    for block, count in zip(characteristic.blocks, pole_counts(wave, target), strict=True):
        if count > block.degree:
            most = f"at most {block.degree} massive pole(s)" if block.degree else "no massive pole"
            return f"sector {block.sector.label} has {most} at any couplings"
    # A generator that depends on the couplings can add a sick pole inside a cell.
    if characteristic.has_fixed_symmetry and not may_occur(theory, _spelled_out(theory, target)):
        return "exact case analysis shows that no real couplings have these massive particles and no others"
    return None


def _spelled_out(theory: Theory, target: str) -> Target:
    wanted = Target.parse(target)
    return replace(wanted, generators=generic_content(theory).generators) if wanted.is_plain else wanted


def healthy_targets(
    theory: Theory, within: Target | None, progress: Callable[[float], None]
) -> tuple[list[str], list[str]]:
    """The targets that have a healthy point, the simplest first, and what is left open."""
    found, generic = healthy_cells(theory, within, progress), generic_content(theory)
    contents = sorted(
        {each.content for each in found.healthy}, key=lambda c: (c.generators, len(c.massive), c)
    )
    return list(dict.fromkeys(content.target(generic) for content in contents)), found.open


def open_text(left_open: Sequence[str]) -> str:
    return "; ".join(what + f" ({count} times)" * (count > 1) for what, count in Counter(left_open).items())
