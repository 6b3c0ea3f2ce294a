"""The instructions of the machine.

Each register holds one number for several points. An instruction is its `Operation`, two sizes, and the
registers that it reads. It fills the next unused registers, so nothing is ever overwritten.
"""

from enum import IntEnum, auto

LANES = 8
"""Points in one register. Wider registers would crowd the cache, and narrower ones leave AVX-512 idle."""

HEADER = 5
"""The operation, its two sizes, the number of words that follow, and the number of registers filled."""


class Operation(IntEnum):
    SUMS = auto()
    TILES = auto()
    ORTHONORMALISE = auto()
    DIAGONALISE = auto()
    INVERT = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    LESS = auto()
    WHERE = auto()
    ABSOLUTE = auto()
    SQRT = auto()
    LOG = auto()
    EXP = auto()
