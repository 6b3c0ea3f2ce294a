"""The wave operator as exact data, one block for each sector."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from theory_atlas.actions.theory import Monomial


def sector_label(spin: int, parity: int | None) -> str:
    """`2+`, `1-`, or a bare `1` for mixed parity."""
    return f"{spin}{ {1: '+', -1: '-', None: ''}[parity] }"


@dataclass(frozen=True)
class State:
    """The real, J_z = 0 member of one rotation multiplet of a field, in the rest frame.

    States are orthogonal but not normalised, so that the arithmetic stays rational: `norm` is
    the sum of the squares of all the state's tensor components. `multiplet` counts those of its field.
    """

    field: str
    multiplet: int
    parity: int
    odd_rank: bool
    norm: Fraction


@dataclass(frozen=True, eq=False)
class Sector:
    """The block O(k) = sum over m, n of monomial[m] * k**n * coefficients[m, n], with L = field† O field.

    The states of odd-rank fields carry a factor i, which makes every block real and symmetric.
    Odd powers of k then join odd-rank to even-rank states, and even powers join like to like.
    `parity` is None where parity-odd terms mix the two parities of one spin.
    """

    spin: int
    parity: int | None
    states: tuple[State, ...]
    coefficients: NDArray[np.object_]
    """Fractions, of shape (monomials, highest power of k + 1, states, states)."""

    @cached_property
    def label(self) -> str:
        return sector_label(self.spin, self.parity)

    @property
    def size(self) -> int:
        return len(self.states)

    @cached_property
    def orthonormal(self) -> NDArray[np.float64]:
        """`coefficients` as floats, between normalised states."""
        lengths = np.sqrt([float(state.norm) for state in self.states])
        return self.coefficients.astype(float) / np.outer(lengths, lengths)


@dataclass(frozen=True, eq=False)
class WaveOperator:
    """All sectors of a theory, by rising spin and with even parity first.

    When the theory is linear in its couplings, `monomials` are the couplings themselves, in order.
    """

    couplings: tuple[str, ...]
    monomials: tuple[Monomial, ...]
    sectors: tuple[Sector, ...]

    @property
    def is_linear(self) -> bool:
        return self.monomials == tuple(((name, 1),) for name in self.couplings)
