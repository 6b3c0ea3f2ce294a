"""A branch's theory with the numbers of its witness put in."""

from collections.abc import Sequence
from dataclasses import replace

from theory_atlas.actions.files.writers import at_point, with_root
from theory_atlas.actions.names import shorten
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.numbers import fraction
from theory_atlas.algebra.polynomials.surd import Surd
from theory_atlas.errors import InputError
from theory_atlas.releases.exports.samples import Row

_LONGEST_NAME = 150
"""It leaves room, within the limit on a theory's name, for the rest of a label."""


def file_name(theory: Theory, label: str) -> str:
    """For a theory that is written from a branch."""
    return shorten(theory.name, _LONGEST_NAME) + label.removeprefix(theory.name)


def witness_theory(theory: Theory, branch: Row) -> Theory:
    """For writing out: its terms may hold a square root. Raises InputError if no exact point is known."""
    from theory_atlas.branches.witnesses.witness import Witness

    if branch["witness"] is None:
        raise InputError(f"{branch['branch']} has no witness")
    witness = Witness.from_text(branch["witness"], theory.couplings)
    name = file_name(theory, branch["branch"])
    if not witness.solved:
        return at_point(theory, witness.point, name)
    if witness.exact:
        return _at_surd(theory, witness.exact, name)
    raise InputError(
        f"{branch['branch']}: no rational point of it is known, and rounded couplings would give a theory "
        "with further, sick poles. `show` gives its equations and its witness"
    )


def _at_surd(theory: Theory, point: Sequence[Surd], name: str) -> Theory:
    """A surveyed theory is linear in its couplings."""
    parts = zip(*((fraction(x.whole[0]), fraction(x.multiple[0])) for x in point), strict=True)
    whole, multiple = (at_point(theory, part, name) for part in parts)
    values = ", ".join(map("{} = {}".format, theory.couplings, point))
    return replace(
        with_root(whole, multiple, point[0].radicand),
        interactions=(),
        sources=(),
        interaction_couplings=(),
        description=f"The free part of {theory.name} at {values}",
    )
