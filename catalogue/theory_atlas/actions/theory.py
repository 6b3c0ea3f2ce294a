"""A theory as plain data: fields, couplings and fully contracted terms."""

from dataclasses import dataclass, field
from fractions import Fraction

MOSTLY_MINUS, MOSTLY_PLUS = "+---", "-+++"

Monomial = tuple[tuple[str, int], ...]
"""A product of couplings, as sorted (name, power) pairs. The empty product is a bare number."""


@dataclass(frozen=True)
class Field:
    """A real tensor field. Slots count from 1. A `pseudo` tensor takes an extra sign under parity."""

    name: str
    rank: int
    symmetric: tuple[int, ...] = ()
    antisymmetric: tuple[int, ...] = ()
    traceless: bool = False
    hook: bool = False
    pseudo: bool = False


MATTER = {"mass": Field("<mass>", 2, symmetric=(1, 2)), "charge": Field("<charge>", 1)}
"""The stress tensor and the electric current, by their keys under [sources]."""


@dataclass(frozen=True)
class Factor:
    """One field with the derivatives that act on it. Each integer labels a contraction."""

    field: str
    indices: tuple[int, ...] = ()
    derivatives: tuple[int, ...] = ()


@dataclass(frozen=True)
class Term:
    """A Lorentz scalar: every label appears twice, and the two are contracted with the metric.

    Fields, derivatives and epsilons all carry lower indices, with epsilon_0123 = +1.
    """

    coefficient: Fraction
    monomial: Monomial
    factors: tuple[Factor, ...]
    epsilons: tuple[tuple[int, ...], ...] = ()


Kind = tuple[tuple[str, ...], int]
"""The sorted fields of a term, and its number of derivatives."""

Number = tuple[tuple[Fraction, Monomial], ...]
"""A sum of rational multiples of products of pi and square roots."""


@dataclass(frozen=True)
class Rounding:
    """Terms of this kind were written with the factor `exact`, and are stored with `rounded`."""

    kind: Kind
    exact: Number
    rounded: Fraction


@dataclass(frozen=True)
class Tadpole:
    """A sum of products of couplings that must vanish for the background to solve the field equations."""

    parts: Number
    refusal: str


@dataclass(frozen=True)
class Theory:
    """Fields and a Lagrangian.

    `couplings` are those of the free theory, in file order. Couplings that appear in
    `interactions` alone are `interaction_couplings`. `source` is a theory file that reads back
    to this theory.

    The terms are always stored in (+,-,-,-). `signature` is the one in which the theory was written
    and is shown, `+---` or `-+++`; `signature_declared` is false where that was only assumed.

    A Lagrangian written in a `geometry` is stored expanded. `higher_order` lists its written terms that
    begin at third order, and so do not affect the spectrum.

    `sources` say how matter couples. They are the terms of h_{ab} T^{ab} and A_a J^a, for the metric and the
    vector that matter feels. The first factor of each is one of `MATTER`.

    `roundings` are the rational numbers that stand for pi and square roots. They change no verdict, but
    residues are then not exact numbers, and nor are masses if `has_rounded_masses`. `remarks` tell of
    whatever was read but may not have been meant. `doubts` tell of forms with two meanings: a user's file
    is refused for them, while a theory in an atlas keeps the meaning under which it was surveyed.

    The terms hold only at couplings where all `tadpoles`, such as a cosmological constant, vanish.
    A family that was made for a survey has each coupling's formula in those of its model in `stands_for`.

    A family that is too long to multiply out has the terms of its `parent`, and `steps` to its couplings.
    """

    name: str
    fields: tuple[Field, ...]
    couplings: tuple[str, ...]
    terms: tuple[Term, ...]
    interaction_couplings: tuple[str, ...] = ()
    interactions: tuple[Term, ...] = ()
    description: str = ""
    source: str = ""
    signature: str = MOSTLY_MINUS
    signature_declared: bool = False
    higher_order: tuple[str, ...] = ()
    roundings: tuple[Rounding, ...] = ()
    has_rounded_masses: bool = False
    remarks: tuple[str, ...] = field(default=(), compare=False)
    sources: tuple[Term, ...] = ()
    tadpoles: tuple[Tadpole, ...] = ()
    stands_for: tuple[tuple[str, str], ...] = field(default=(), compare=False)
    doubts: tuple[str, ...] = field(default=(), compare=False)
    parent: "Theory | None" = None
    steps: tuple[tuple[str, ...], ...] = ()

    def __hash__(self) -> int:
        """Of a small part, as many caches ask for it."""
        return hash((self.name, self.couplings, len(self.terms), self.terms[-1:]))
