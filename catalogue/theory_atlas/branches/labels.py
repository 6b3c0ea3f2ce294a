"""A label belongs to its witness: whichever branch holds that point has that label, for ever."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, product
from string import ascii_lowercase
from typing import Any, NamedTuple

from theory_atlas.branches.branch import Branch
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.witnesses.witness import Witness


class Recorded(NamedTuple):
    """A label that an atlas has given, with the witness and the piece that it stored."""

    label: str
    witness: Witness
    stored_piece: StoredPiece

    @classmethod
    def from_row(cls, row: Mapping[str, Any], couplings: Sequence[str]) -> "Recorded":
        """From a row of `branches`."""
        return cls(
            row["branch"], Witness.from_text(row["witness"], couplings), StoredPiece.from_row(row, couplings)
        )

    def is_on(self, branch: Branch) -> bool:
        return branch.piece.dimension == self.stored_piece.dimension and self.witness.may_lie_on(
            branch.theory, branch.stored_piece
        )


def labelled(branches: Sequence[Branch], target: str, recorded: Sequence[Recorded]) -> tuple[Branch, ...]:
    """The largest first. Earlier records go before later ones, and new branches take the unused letters."""
    labels: dict[int, str] = {}
    for record in recorded:
        # Where pieces cross at the witness, the stored equations tell which of them was meant.
        holders = [
            (not branch.witness.may_lie_on(branch.theory, record.stored_piece), number)
            for number, branch in enumerate(branches)
            if number not in labels and record.is_on(branch)
        ]
        if holders:
            labels[min(holders)[1]] = record.label
    taken = {each.label for each in recorded}
    for number, branch in enumerate(branches):
        names = (f"{branch.theory.name}.{target}.{branch.piece.dimension}.{each}" for each in _letters())
        taken.add(labels.setdefault(number, next(name for name in names if name not in taken)))
    found = (replace(branch, label=labels[number]) for number, branch in enumerate(branches))
    return tuple(sorted(found, key=lambda each: (-each.piece.dimension, len(each.label), each.label)))


def _letters() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(ascii_lowercase, repeat=length))
