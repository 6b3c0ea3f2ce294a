"""The twins of `theory-atlas spectrum`."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from theory_atlas.actions.couplings.conditions import Unsolved, Where, read_conditions
from theory_atlas.actions.couplings.points import Point, has_root, point_with_roots, rereadable
from theory_atlas.actions.couplings.substitution import substitution
from theory_atlas.actions.couplings.tadpoles import require_solution, taking_roots
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import OverBudget, ring
from theory_atlas.api.couplings import choice_in, family_of, within_limits
from theory_atlas.api.names import Source, find_theory
from theory_atlas.errors import InputError
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.spectra.particles import Spectrum

if TYPE_CHECKING:
    from theory_atlas.spectra.symbolic.coordinates import Entries
    from theory_atlas.spectra.symbolic.spectrum import SymbolicSpectrum
    from theory_atlas.store.atlas import AtlasSource


def spectrum(
    theory: Source,
    at: Point = "",
    *,
    where: Where | None = None,
    signature: str | None = None,
    atlas: "AtlasSource" = None,
) -> Spectrum:
    """The particles and gauge symmetries of a theory at one point, decided exactly.

    Args:
        theory: A theory file, a PSALTer script, a built-in or stored name, a `Theory`, or a branch's label,
            which stands for its witness, or with `at` or `where` for the family in its free couplings.
        at: The couplings: text such as "t1=-1,t2=1/2", a mapping, or values in their order. They may
            hold the square root of one number, as in "1+2*sqrt(5)".
        where: Equations such as "r1=0, r4=r3/2". `at` then needs only the couplings left free.
        signature: "+---" or "-+++", for a file or script that declares none.
        atlas: Where to look for a stored name or a label.
    Returns:
        The massive poles, massless modes and gauge modes.
    """
    loaded, branch = find_theory(theory, atlas, signature)
    at = rereadable(at)
    if not where and (has_root(at) or taking_roots(loaded) is not loaded):
        point = point_with_roots(loaded.couplings, at)
        values = dict(zip(loaded.couplings, point, strict=True))
        return exact_spectrum(require_solution(taking_roots(loaded), values), point)
    chosen = choice_in(loaded, branch, at, where)
    if chosen.spectrum:
        return chosen.spectrum()
    return exact_spectrum(
        chosen.theory, chosen.family.read_point("") if chosen.point is None else chosen.point
    )


def symbolic_spectrum(
    theory: Source, *, where: Where | None = None, signature: str | None = None, atlas: "AtlasSource" = None
) -> "SymbolicSpectrum":
    """The particles at generic couplings as formulas, and the inequalities under which the theory is unitary.

    Args:
        theory: A theory file, a PSALTer script, a built-in or stored name, a `Theory`, or a branch's label.
        where: Equations such as "r1=0, r4=r3/2", which pick a subfamily.
        signature: "+---" or "-+++", for a file or script that declares none.
        atlas: Where to look for a stored name or a label.
    Returns:
        Masses, residues, gauge generators, massless helicities and inequalities.
    """
    from theory_atlas.spectra.symbolic import spectrum as formulas

    loaded, branch = find_theory(theory, atlas, signature)
    refusal = InputError if branch else Unsolved
    with within_limits(loaded):
        try:
            return formulas.symbolic_spectrum(family_of(loaded, branch, where))
        except (OverBudget, refusal):
            if found := formulas.spectrum_in(loaded, _cells(loaded, branch, where)):
                return found
            raise


def _cells(theory: Theory, branch: Mapping[str, Any] | None, where: Where | None) -> "Iterator[Entries]":
    """Ways to work out a subfamily in the entries of its theory's blocks."""
    from theory_atlas.branches.census.proof import prove
    from theory_atlas.branches.relations.stored_piece import StoredPiece
    from theory_atlas.branches.targets import PRIOR_TARGET
    from theory_atlas.spectra.symbolic.coordinates import Entries, entries_on

    if not branch:
        given = read_conditions(theory, where) if where else []
        divisors = [divisor.numerator for each in given for divisor in each.divisors]
        with suppress(Unsolved):  # Solving them for some couplings has chosen among their pieces.
            family, symbols = substitution(theory, where), ring(len(theory.couplings)).gens()
            free = [symbols[theory.couplings.index(name)] for name in family.free]
            divisors = [each.compose(*free) for each in family.nonzero]
        yield from entries_on(theory, [each.difference.numerator for each in given], divisors)
    elif not where and branch["target"] != PRIOR_TARGET:
        cell = prove(theory, branch["target"]).cell_of(StoredPiece.from_row(branch, theory.couplings))
        if cell and cell.is_rational:
            yield Entries(theory, cell.coordinates.entries, cell.swept)
