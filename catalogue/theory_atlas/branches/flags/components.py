"""The irreducible pieces of a large theory, thin real ones included, from the cells of its flags.

A real flag has as many null vectors as a block's signature allows. Where that is fewer than a complex one
has, the real solutions have a lower dimension: so each signature has pieces of its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import Budget, OverBudget
from theory_atlas.algebra.polynomials.equations import Floats
from theory_atlas.branches.flags.factoring import factored_pieces
from theory_atlas.branches.flags.flag_cells import FlagCell, Kernels
from theory_atlas.branches.flags.flag_equations import FlagPiece
from theory_atlas.branches.flags.incidence import Incidence
from theory_atlas.branches.flags.separating import Separator
from theory_atlas.branches.flags.signatures import Signatures
from theory_atlas.branches.measuring.membership import anywhere
from theory_atlas.branches.measuring.poles import PoleFinder
from theory_atlas.branches.pieces import Decomposition, Piece
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.characteristic import characteristic_of

_WORK = 1_200_000
"""In terms, for the flags of all signatures. More solves larger theories, and wastes longer on the rest."""
_TRIALS, _FEW_TRIALS = 2000, 100
_LARGEST_BLOCK = 5
"""A block of n states has n! cells of flags."""


def proposed_pieces(theory: Theory, finder: PoleFinder) -> Decomposition:
    """The pieces of a plain target, as far as flags can split them, and otherwise only factored.

    A thin piece is included only if it shows a healthy point.
    """
    known = factored_pieces(finder.characteristic, finder.counts)
    characteristic = finder.characteristic
    if characteristic.may_have_massless_states or any(b.pencil.shape[1] != 2 for b in characteristic.blocks):
        return known
    try:
        splitter = _Splitter(theory, finder)
        complex_ones = splitter.components(splitter.signatures.least)
    except OverBudget:
        return known
    pieces, found, is_exact = list(known.pieces), list(complex_ones), True
    try:
        split = [splitter.piece(each, found) for each in found]
        # A piece that does not split keeps its determinants, which are the shorter equations.
        is_whole = len(split) == len(pieces) == 1 and split[0].dimension == pieces[0].dimension
        pieces = [replace(pieces[0], flags=split[0].flags)] if is_whole else split
    except OverBudget:
        is_exact = False
    for kernels in splitter.signatures.larger_kernels():
        try:
            level = splitter.components(kernels)
        except OverBudget:
            return Decomposition(tuple(pieces), False)
        for each in level:
            if any(map(each.is_same, found)) or not (where := splitter.thin_place(each, complex_ones)):
                continue
            found.append(each)
            try:
                pieces.append(replace(splitter.piece(each, level), thin_where=where))
            except OverBudget:
                is_exact = False
    return Decomposition(tuple(pieces), is_exact)


@lru_cache(maxsize=1)
def _drawn(flags: FlagCell) -> Floats:
    return flags.drawn(np.random.default_rng(0), _TRIALS)


@lru_cache(maxsize=16)
def _few_of_each(cells: tuple[FlagCell, ...]) -> list[Floats]:
    generator = np.random.default_rng(0)
    return [each.drawn(generator, _FEW_TRIALS) for each in cells]


def _healthy(finder: PoleFinder, points: Floats) -> Floats:
    measured = anywhere(finder).meter.measure(points)
    return measured.points[measured.is_healthy]


class _Splitter:
    def __init__(self, theory: Theory, finder: PoleFinder) -> None:
        self._finder, self._entries = finder, characteristic_of(wave_operator(theory, irreducible=True))
        if any(block.coefficients is None or block.rank > _LARGEST_BLOCK for block in self._entries.blocks):
            raise OverBudget
        self._budget = Budget(_WORK)
        self._separator = Separator(self._entries)
        self.incidence, self.signatures = Incidence(theory, finder.counts), Signatures(finder)

    def components(self, kernels: Kernels) -> list[FlagPiece]:
        """Largest first."""
        counts, found = self._finder.counts, list[FlagPiece]()
        wanted = [
            (b.coefficients or ())[count] for b, count in zip(self._entries.blocks, counts, strict=True)
        ]
        for cell in self.incidence.cells(kernels, self._budget):
            new = FlagPiece(cell, self._entries, counts)
            if any(map(cell.points.vanishes, wanted)):
                continue
            around = [each for each in found if new.solves(each)]
            if any(new.is_same(each) and each.flags.has_image_of(cell, self._budget) for each in around):
                continue  # Its points have more than one flag.
            if any(each.flags.codimension < cell.codimension for each in around) and not new.is_smooth:
                if kernels == self.signatures.least:  # It may be a part of the larger one, or a piece itself.
                    raise OverBudget
                continue
            found.append(new)
        return found

    def piece(self, one: FlagPiece, level: Sequence[FlagPiece]) -> Piece:
        """Raises OverBudget unless its equations tell it from the others of its level."""
        self._separator.single_out(one, [each for each in level if each is not one])
        return one.piece(self._finder.characteristic, level)

    def thin_place(self, component: FlagPiece, complex_ones: Sequence[FlagPiece]) -> str | None:
        """The signatures at a healthy point near which all solutions have its kernels, if one is found."""
        around = tuple(each.flags for each in complex_ones if component.solves(each))
        for batch in filter(len, np.split(_drawn(component.flags), [_FEW_TRIALS])):
            points, kernels = _healthy(self._finder, batch), component.flags.kernels
            if len(points) and (where := self.signatures.forcing(kernels, points, _few_of_each(around))):
                return where
        return None
