"""The twins of `theory-atlas force` and `theory-atlas propagator`."""

from fractions import Fraction
from typing import TYPE_CHECKING

from theory_atlas.actions.couplings.conditions import Where
from theory_atlas.actions.couplings.points import Point
from theory_atlas.actions.files.printing import LATIN_INDICES
from theory_atlas.actions.files.writers import at_point
from theory_atlas.actions.theory import MATTER, Theory
from theory_atlas.api.couplings import Choice, choose, within_limits
from theory_atlas.api.names import Source
from theory_atlas.errors import InputError
from theory_atlas.spectra.exchange.family import Family
from theory_atlas.spectra.exchange.forces import Force
from theory_atlas.spectra.exchange.on_branches import static_forces

if TYPE_CHECKING:
    from theory_atlas.spectra.exchange.propagator import Propagator
    from theory_atlas.store.atlas import AtlasSource


def force(
    theory: Source,
    at: Point = "",
    *,
    where: Where | None = None,
    signature: str | None = None,
    atlas: "AtlasSource" = None,
) -> Force:
    """The static potentials of a point mass and of a point charge: numbers at a point, or else formulas.

    Args:
        theory: As for `spectrum`. It needs a `geometry` or a table `[sources]`.
        at: The couplings: text such as "t1=-1,t2=1/2", a mapping, or values in their order.
        where: Equations such as "r1=0, r4=r3/2". `at` then needs only the couplings left free.
        signature: "+---" or "-+++", for a file or script that declares none.
        atlas: Where to look for a stored name or a label.
    Returns:
        Whether a mass is admitted, Newton's constant, γ and the Yukawa terms, and the same for a charge.
    """
    chosen = choose(theory, at, where, signature, atlas)
    if not chosen.theory.sources:
        raise InputError(_how_to_couple(chosen.theory))
    with within_limits(chosen.theory):
        found = static_forces(_family(chosen))
    if chosen.is_approximate and chosen.point:
        # The poles that only rounding brings are those that move when it changes.
        nearby = (x * (1 + Fraction(n * n + 1, 10**30)) for n, x in enumerate(chosen.point))
        found = found.shared_with(static_forces(Family.at(chosen.theory, nearby)))
    return found


def propagator(
    theory: Source,
    at: Point = "",
    *,
    where: Where | None = None,
    signature: str | None = None,
    atlas: "AtlasSource" = None,
) -> "Propagator":
    """The constraints on sources, and the propagator between those that obey them, as numbers or formulas.

    Args:
        theory: As for `spectrum`.
        at: The couplings: text such as "t1=-1,t2=1/2", a mapping, or values in their order.
        where: Equations such as "r1=0, r4=r3/2". `at` then needs only the couplings left free.
        signature: "+---" or "-+++", for a file or script that declares none.
        atlas: Where to look for a stored name or a label.
    Returns:
        The constraints in covariant form, and each sector's constraints, poles and contact terms.
    """
    from theory_atlas.spectra.exchange.propagator import saturated_propagator

    chosen = choose(theory, at, where, signature, atlas)
    if chosen.is_approximate:
        raise InputError(
            f"{theory}: no rational point of it is known, and a rounded one has poles that the branch lacks; "
            "`spectrum` and `force` answer for it"
        )
    part = chosen.family.theory if chosen.point is None else at_point(chosen.theory, chosen.point)
    with within_limits(chosen.theory):
        return saturated_propagator(_family(chosen), part)


def _family(chosen: Choice) -> Family:
    if chosen.point is None:
        return Family.of(chosen.theory, chosen.family.values, chosen.family.free)
    return Family.at(chosen.theory, chosen.point)


def _how_to_couple(theory: Theory) -> str:
    lines = []
    for (key, matter), what in zip(MATTER.items(), ("the metric's perturbation", "the vector"), strict=True):
        indices = LATIN_INDICES[: matter.rank]
        fields = [f for f in theory.fields if f.rank == matter.rank and not f.antisymmetric]
        examples = [f"{field.name}_{{{indices}}}" for field in fields]
        examples += [
            f"2 {field.name} eta_{{ab}}" for field in theory.fields if (field.rank, key) == (0, "mass")
        ]
        lines += [f'{key} = "{example}"  # {what} that a {key} feels' for example in examples[:1]]
    lines = lines or ['mass = "h_{ab}"  # or charge = "A_a": any formula that is linear in the fields']
    return "\n  ".join(
        [
            f"{theory.name} does not say how matter couples. End its file with a table such as",
            "[sources]",
            *lines,
        ]
    )
