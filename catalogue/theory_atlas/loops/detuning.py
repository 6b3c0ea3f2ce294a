"""The part of a shift that leaves the theory's branch, and how fast it vanishes with the mass."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from theory_atlas.loops.precision import Precision, Rationals, Span


class Surface:
    """The branch near one point, given by `tangents` in the couplings of the basis.

    `exponents` are the mass dimensions of those couplings, if they have any.
    """

    def __init__(
        self, tangents: Sequence[Rationals], exponents: Sequence[fmpq] | None, precision: Precision
    ) -> None:
        self._whole = Span(tangents, precision)
        self._levels = []
        for level in sorted(set(exponents or ())):
            kept = np.array([exponent <= level for exponent in exponents or ()])
            span = self._whole if kept.all() else Span((tangent[kept] for tangent in tangents), precision)
            self._levels.append((level, kept, span))

    def normal_part(self, shift: Rationals) -> Rationals:
        return self._whole.normal_part(shift)

    def exponent(self, shift: Rationals) -> fmpq | None:
        """The power of s in the distance between shift and surface, when s^exponents multiplies both.

        As s goes to 0 the couplings of lowest dimension dominate, so it is the first dimension up to
        which no tangent matches the shift. None if one matches all of it.
        """
        return next(
            (level for level, kept, span in self._levels if span.normal_part(shift[kept]).any()), None
        )
