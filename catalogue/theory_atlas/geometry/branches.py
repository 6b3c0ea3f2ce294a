"""A target's branches: the pieces of its solution set that have a certified healthy point."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, product
from string import ascii_lowercase

import numpy as np
from numpy.typing import NDArray

from theory_atlas.action.theory import Theory
from theory_atlas.geometry.formulas import mass_formula
from theory_atlas.geometry.projection import distance
from theory_atlas.geometry.witness import Witness, find_witness, generic_rational_point
from theory_atlas.search.algebra.decompose import decompose
from theory_atlas.search.algebra.equations import Floats
from theory_atlas.search.algebra.pieces import Decomposition, Piece
from theory_atlas.search.measure import Meter, Verdict
from theory_atlas.search.scouting import first_points, sick_count
from theory_atlas.search.sieve import Sieve
from theory_atlas.spectrum.light_cone import massless_verdict
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.checks import require_surveyable

_SAME_PIECE = 1e-7


@dataclass(frozen=True)
class Branch:
    label: str
    sieve: Sieve
    witness: Witness
    helicities: tuple[int, ...]
    """Of the massless polarisations."""

    @property
    def piece(self) -> Piece:
        return self.sieve.piece

    @property
    def mass_formula(self) -> str | None:
        return mass_formula(self.sieve.meter, self.piece)

    @property
    def restriction(self) -> str | None:
        blocks = self.sieve.meter.theory.blocks
        choices = [
            " or ".join(blocks[index].sector.label for index in sorted(s)) for s in self.piece.definite
        ]
        return " and ".join(f"the mass matrix of {labels} is definite" for labels in choices) or None


@dataclass(frozen=True)
class Findings:
    """`dropped` counts the attempts on pieces that gave no branch."""

    meter: Meter
    decomposition: Decomposition
    branches: tuple[Branch, ...]
    dropped: Counter[str]

    @property
    def verdict(self) -> tuple[str, str | None]:
        """The search's status and its reason."""
        uncertified = self.dropped["uncertified"]
        doubt = f"{uncertified:,} points looked healthy on a piece for which no witness could be certified"
        if self.branches:
            return "found", doubt if uncertified else None
        if self.decomposition.proof_of_emptiness:
            return "empty", self.decomposition.proof_of_emptiness
        if uncertified:
            return "none_found", doubt
        if sick := sick_count(self.dropped):
            return "sick", f"each of the {sick:,} solutions found has a ghost, a tachyon or a complex mass"
        if self.decomposition.is_exact:
            return "none_found", "the equations have complex solutions, but no regular real one was found"
        return "none_found", "the equations are too large to solve exactly, and no regular solution was found"


def find_branches(theory: Theory, target: str) -> Findings:
    """Takes no seed: the same theory and target always give the same branches and labels."""
    require_surveyable(theory)
    meter = Meter.for_target(wave_operator(theory), target)
    decomposition = decompose(meter.theory, meter.counts)
    letters = {piece.dimension: _letters() for piece in decomposition.pieces}
    branches, dropped = [], Counter[str]()
    for piece in decomposition.pieces:
        sieve, helicities = _sieve(theory, meter, piece)
        draws = first_points(sieve)
        points = draws.healthy.points
        if len(points) and piece.cell is None and _inside_larger(points, piece, decomposition):
            continue
        if witness := find_witness(theory, sieve, points) if len(points) else None:
            label = f"{theory.name}.{target}.{piece.dimension}.{next(letters[piece.dimension])}"
            branches.append(Branch(label, sieve, witness, helicities))
        else:
            dropped += draws.dropped + Counter(uncertified=len(points))
    return Findings(meter, decomposition, tuple(branches), dropped)


def _sieve(theory: Theory, meter: Meter, piece: Piece) -> tuple[Sieve, tuple[int, ...]]:
    """With a test of the massless sector wherever there can be one, and that sector's helicities."""
    plain = Sieve(meter, piece)
    reference = generic_rational_point(plain) if meter.theory.may_have_massless_states else None
    if reference is None:
        return plain, ()
    judge = massless_verdict(theory, reference)

    def verdicts(points: Floats) -> NDArray[np.int64]:
        healthy, doubtful = judge(points)
        return np.select([healthy, doubtful], [Verdict.HEALTHY, Verdict.UNRESOLVED], Verdict.SICK_MASSLESS)

    return Sieve(meter, piece, verdicts), tuple(judge.content.helicities)


def _inside_larger(points: Floats, piece: Piece, decomposition: Decomposition) -> bool:
    larger = (other for other in decomposition.pieces if other.dimension > piece.dimension)
    return any(np.median(distance(other, points)) < _SAME_PIECE for other in larger)


def _letters() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(ascii_lowercase, repeat=length))
