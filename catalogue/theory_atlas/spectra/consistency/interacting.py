"""A theory with its vertices at one point, and the search for one that breaks a gauge symmetry."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations_with_replacement, product

import numpy as np
from flint import fmpq, fmpz

from theory_atlas.actions.files.theory_file import curved_lagrangian
from theory_atlas.actions.geometry.geometries import CURVATURE, TORSION
from theory_atlas.actions.geometry.nonlinear import CurvedLagrangian
from theory_atlas.actions.tensors.constants import ROOT, ROOT_OF_PI, split_constants
from theory_atlas.actions.tensors.terms import require_denominators, unrounded
from theory_atlas.actions.theory import Term, Theory
from theory_atlas.algebra.polynomials.numbers import fraction
from theory_atlas.errors import AtlasError, InputError
from theory_atlas.spectra.consistency.obstructions import Obstructions, UnluckyError, Vertices, Wave
from theory_atlas.spectra.consistency.shells import Shell, gauge_modes, polynomial_solutions, primes, shells
from theory_atlas.wave.blocks import monomial_values
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.field_equations import FieldEquations

_MOST_UNLUCKY = 20
_FOR_PI = fmpq(1772453850905516027, 10**18)
"""Pi obeys no polynomial, so any irregular number in place of its root gives the same verdict."""

Job = tuple[Shell, ...]
Roots = Mapping[Shell, Sequence[int | None]]


@dataclass(frozen=True)
class Break:
    """The vertex of a gauge mode of `sector` with the solutions `modes` is `value`, modulo `prime`.

    `momenta` are those of the solutions, as the lower components of κ in exp(κ·x).
    """

    sector: str
    modes: tuple[str, ...]
    value: int
    prime: int
    momenta: list[list[int]]


def has_interactions(theory: Theory) -> bool:
    return bool(theory.interactions or _curved(theory))


def _curved(theory: Theory) -> CurvedLagrangian | None:
    """A plain file is not read again."""
    may_be = theory.higher_order or "geometry" in theory.source
    return curved_lagrangian(theory.source, theory.name) if may_be else None


class Interacting:
    """A theory at `values` of all its couplings, those of the interactions included."""

    def __init__(self, theory: Theory, values: Mapping[str, fmpq]) -> None:
        self.curved = _curved(theory)
        if self.curved and theory.roundings:  # Its vertices are not rounded, so its free action must not be.
            terms = unrounded(theory.terms, theory.roundings)
            written = replace(theory, couplings=(*theory.couplings, ROOT_OF_PI), terms=terms, roundings=())
        else:
            written = theory
        # A rescaling of the fields alone leaves every mass and rank, so the rounded theory gives those.
        self.theory, self._written = written if theory.has_rounded_masses else theory, written
        if _radicands(self.theory.terms):
            raise InputError(f"{theory.name}: its masses need a square root; make that part of a coupling")
        terms = (*written.terms, *written.interactions, *(self.curved.terms if self.curved else ()))
        self._radicands, self._values = _radicands(terms), {**values, ROOT_OF_PI: _FOR_PI}
        require_denominators((term.monomial for term in terms), self._values)
        point = [fraction(self._values[name]) for name in self.theory.couplings]
        self._monomials = monomial_values(wave_operator(self.theory), point)
        self.gauge = gauge_modes(self.theory, self._monomials)

    @property
    def own_generators(self) -> int:
        """Those of the geometry, which hold at every order. The coincident gauge has none left."""
        has = set(self.curved.geometry.has) if self.curved else set()
        return 10 if has == {CURVATURE, TORSION} else 4 * bool(has & {CURVATURE, TORSION})

    @cached_property
    def shells(self) -> list[Shell]:
        return shells(self.theory, self._monomials)

    def breaks(self, order: int) -> Iterator[Break]:
        """On each set of plane waves in turn. Fourth order means nothing unless third order has none."""

        def test(obstructions: Obstructions, job: Job, roots: Roots) -> Iterator[Break]:
            # Each set of masses has a conjugate, with the same verdict, that holds any one root of a shell.
            widest = max(job, key=lambda shell: len(roots[shell]))
            for waves in (x for x in assignments(job, roots) if (widest, roots[widest][0]) in x):
                yield from _broken(obstructions.vertices(waves), [x.name for x in job], obstructions.prime)

        return self._at_primes(combinations_with_replacement(self.shells, order - 1), test)

    def polynomial_breaks(self) -> Iterator[Break]:
        """At third order, on backgrounds that are polynomials in the coordinates."""
        degree, solutions = polynomial_solutions(self.theory, self._monomials)

        def test(obstructions: Obstructions, job: Job, _: Roots) -> Iterator[Break]:
            found = obstructions.polynomial_vertices(degree, solutions)
            return _broken(found, ["polynomial", job[0].name], obstructions.prime)

        return self._at_primes([(self.shells[-1],)] * (degree >= 0), test)

    def obstructions(self, prime: int) -> Obstructions:
        if any(value and not (value.p % prime and value.q % prime) for value in self._values.values()):
            raise UnluckyError
        values = self._values | {f"{ROOT}{n}": fmpq(fmpz(n).sqrtmod(prime)) for n in self._radicands}
        try:
            return Obstructions(FieldEquations(self._written, self.curved, values, prime), self.gauge)
        except ValueError:
            raise UnluckyError from None

    def _at_primes(
        self, jobs: Iterable[Job], test: Callable[[Obstructions, Job, Roots], Iterator[Break]]
    ) -> Iterator[Break]:
        """Each job at the first prime that has its masses, and the square roots in the action."""
        left, unlucky = list(jobs), 0
        for prime in (p for p in primes() if all(pow(n, p // 2, p) == 1 for n in self._radicands)):
            roots = {shell: shell.roots(prime) for shell in self.shells}
            # Few primes have all the roots of more than a cubic, whose conjugates then stand for each other.
            ready = [
                job
                for job in left
                if all(len(roots[x]) >= (x.degree if x.degree <= 3 else job.count(x)) for x in job)
            ]
            try:
                if ready:
                    obstructions = self.obstructions(prime)
                for job in ready:
                    yield from list(test(obstructions, job, roots))
                    left.remove(job)
            except UnluckyError:
                unlucky += 1
            if not left:
                return
            if unlucky > _MOST_UNLUCKY:
                break
        raise AtlasError(f"{self.theory.name}: no prime was found at which its vertices could be evaluated")


def _radicands(terms: Iterable[Term]) -> set[int]:
    names = {name for term in terms for name, _ in split_constants(term.monomial)[0]}
    return {int(name.removeprefix(ROOT)) for name in names - {ROOT_OF_PI}}


def assignments(job: Job, roots: Roots) -> Iterator[list[Wave]]:
    """Each way to give the waves of a job a root of their shells."""
    for chosen in product(*(combinations_with_replacement(roots[x], n) for x, n in Counter(job).items())):
        yield list(zip(job, chain(*chosen), strict=True))


def _broken(found: Vertices, modes: Sequence[str], prime: int) -> Iterator[Break]:
    for sector, values in found.values.items():
        if values and (total := np.sum(list(values.values()), axis=0) % prime).any():
            yield Break(sector, tuple(modes), int(total[total != 0][0]), prime, found.momenta)
