"""What a theory or a label, `--at` and `--where` select together: one point, or a family."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

from theory_atlas.actions.couplings.conditions import Where
from theory_atlas.actions.couplings.points import Point, parse_point, rereadable
from theory_atlas.actions.couplings.substitution import Substitution, substitution
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import MAX_TERMS, OverBudget, Poly, distinct, factors, ring
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.algebra.polynomials.ratios import Ratio, ratio
from theory_atlas.api.names import Source, find_theory
from theory_atlas.errors import InputError

if TYPE_CHECKING:
    from theory_atlas.spectra.particles import Spectrum
    from theory_atlas.store.atlas import AtlasSource


_log = logging.getLogger(__name__)


class Choice(NamedTuple):
    """`point` has all the couplings of `family.parent`, and is None where the whole family is meant.

    A witness that is the rounded centre of a box has its certified `spectrum`, to be called for.
    """

    family: Substitution
    point: tuple[Fraction, ...] | None
    spectrum: "Callable[[], Spectrum] | None" = None

    @property
    def is_approximate(self) -> bool:
        return self.spectrum is not None

    @property
    def theory(self) -> Theory:
        return self.family.parent


def choose(
    theory: Source, at: Point, where: Where | None, signature: str | None, atlas: "AtlasSource"
) -> Choice:
    return choice_in(*find_theory(theory, atlas, signature), at, where)


def choice_in(loaded: Theory, branch: Mapping[str, Any] | None, at: Point, where: Where | None) -> Choice:
    """A bare label stands for its witness. With `where`, or its free couplings in `at`, it is a family."""
    at = rereadable(at)
    has_point = at is not None and at != ""
    if branch is not None and not where:
        if not has_point:
            return _witness(loaded, branch)
        with suppress(InputError):
            point = parse_point(loaded.couplings, at)
            _note_if_outside(loaded, branch, point)
            return Choice(whole := substitution(loaded, None), whole.parent_point(point))
    family = family_of(loaded, branch, where)
    if family.parent.steps and has_point and not where:
        return _after_steps(family.parent, at)
    if has_point or not family.theory.couplings:  # Making that theory refuses a cosmological constant.
        return Choice(family, family.read_point(at if has_point else ""))
    return Choice(family, None)


def family_of(theory: Theory, branch: Mapping[str, Any] | None, where: Where | None) -> Substitution:
    if branch is None:
        return substitution(theory, where)
    from theory_atlas.branches.families.stored import branch_substitution

    outer = branch_substitution(theory, branch)
    if not where:
        return outer
    inner = substitution(outer.theory, where)
    one = ring(len(inner.free)).constant(1)

    def inside(polynomial: Poly) -> Ratio:
        terms = (
            prod(map(pow, inner.values, map(int, powers)), start=ratio(one * number))
            for powers, number in polynomial.terms()
        )
        return sum(terms, ratio(one * 0))

    if not all(divisors := [inside(each) for each in outer.nonzero]):
        raise InputError(
            f"--where makes a denominator of the family {branch['branch']} zero; name its theory"
        )
    values = tuple(inside(each.numerator) / inside(each.denominator) for each in outer.values)
    nonzero = distinct([*inner.nonzero, *(factor for each in divisors for factor in factors(each.numerator))])
    return Substitution(theory, inner.free, values, tuple(nonzero))


@contextmanager
def within_limits(theory: Theory) -> Iterator[None]:
    try:
        yield
    except OverBudget:
        raise InputError(
            f"{theory.name}: its formulas are past the limit of {MAX_TERMS:,} terms; "
            "take a subfamily with --where, or one point with --at"
        ) from None


def _witness(theory: Theory, branch: Mapping[str, Any]) -> Choice:
    from theory_atlas.branches.targets import Target
    from theory_atlas.branches.witnesses.witness import Witness

    if branch["witness"] is None:
        raise InputError(f"{branch['branch']} has no witness")
    witness = Witness.from_text(branch["witness"], theory.couplings)
    if not witness.solved:
        return Choice(substitution(theory, None), witness.point)
    particles = len(Target.parse(branch["target"]).massive)
    return Choice(substitution(theory, None), witness.point, lambda: witness.spectrum(theory, particles))


def _after_steps(family: Theory, at: Point) -> Choice:
    from theory_atlas.actions.couplings.stepwise import parent_point
    from theory_atlas.branches.witnesses.witness import Witness

    assert family.parent
    parent, point = family.parent, Witness.at(parent_point(family, parse_point(family.couplings, at)))
    spectrum = partial(point.spectrum, parent, 0) if point.solved else None
    return Choice(substitution(parent, None), point.point, spectrum)


def _note_if_outside(theory: Theory, branch: Mapping[str, Any], point: Iterable[Fraction]) -> None:
    from theory_atlas.algebra.polynomials.evaluation import as_polynomial

    values = list(map(rational, point))
    equations = (
        as_polynomial(text, theory.couplings) for text in branch["equations"] or () if "det(" not in text
    )
    if any(equation(*values) for equation in equations):
        _log.warning(
            "The point is not exactly on %s; the answer is that of %s there.", branch["branch"], theory.name
        )
