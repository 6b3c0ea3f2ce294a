"""A prime's label, computed from invariants alone. Changing any of them would change stored labels."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np
from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from theory_atlas.actions.files.writers import with_root
from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.numbers import fraction
from theory_atlas.algebra.polynomials.surd import Surd
from theory_atlas.branches.content import Content
from theory_atlas.branches.primes.parts import KINDS, Action, is_zero, null_rows, relations, weighted
from theory_atlas.branches.primes.splitting import Summand, summands
from theory_atlas.branches.primes.writing import as_theory, named
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.spectra.particles import Spectrum
from theory_atlas.wave.blocks import monomial_values
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.forms import Number, combination, monomial_forms
from theory_atlas.wave.states import multiplets

PREFIX = "prime."
_MOMENTA = (fmpq(1009, 389), fmpq(577, 2003))
"""The larger rank at these two is that at generic k."""
_CHAINS = (1, 3, 5)
_Starts = dict[tuple[int, ...], list[list[list[fmpq]]]]
"""`_chain_starts` for the multiplets of each spin."""


@dataclass(frozen=True)
class Prime:
    """`summand.copies` primes, which differ only in which root they take and so share their invariants.

    `known` are the particles of all the copies, and `recorded` the label, where that spares working them out.
    """

    summand: Summand
    known: "Counter[str] | None" = None
    recorded: str | None = None
    share: int | None = None
    """How many of the copies belong to a theory with the root of `radicand`. The rest are its conjugate's."""
    radicand: int = 1

    @cached_property
    def theory(self) -> Theory:
        return as_theory(named(self.summand.action.fields), self.summand.action.form)

    @property
    def healthy_theory(self) -> Theory | None:
        """Of one copy, if that needs no other root than its theory's."""
        if self.radicand == 1:
            return self.theory if self.summand.copies == 1 else None
        candidates = [self.theory] * (self.summand.copies == 1) or self._at_roots()
        return next((each for each in candidates if exact_spectrum(each, ()).unitary), None)

    def _at_roots(self) -> Iterator[Theory]:
        c, b, *higher = self.summand.roots.coeffs()
        square = (b * b - 4 * c * higher[0]) / self.radicand
        if len(higher) == 1 and square.p.is_square() and square.q.is_square():
            (a,), (first, second) = higher, self.summand.at_a_root()
            whole = combination([(2 * abs(a), first.form), (-b * abs(a) / a, second.form)])
            for sign in (1, -1):
                multiple = combination([(sign * fmpq(square.p.isqrt(), square.q.isqrt()), second.form)])
                fields = named(first.fields)
                yield with_root(as_theory(fields, whole), as_theory(fields, multiple), self.radicand)

    @cached_property
    def spectrum(self) -> Spectrum:
        return exact_spectrum(self.theory, ())

    @cached_property
    def representations(self) -> list[str]:
        return [kind.name for kind in self.summand.action.fields][:: self.summand.copies]

    @cached_property
    def particles(self) -> Counter[str]:
        """Of all the copies, by words such as m1 and h2."""
        if self.known is not None:
            return self.known
        massless = (f"h{each}" for each in self.spectrum.massless.helicities if each >= 0)
        return Counter([*(f"m{pole.spin}" for pole in self.spectrum.poles), *massless])

    @property
    def massive_spins(self) -> list[int]:
        return sorted(int(word[1]) for word in self.particles.elements() if word[0] == "m")[
            :: self.summand.copies
        ]

    @property
    def helicities(self) -> list[int]:
        return sorted(int(word[1]) for word in self.particles.elements() if word[0] == "h")[
            :: self.summand.copies
        ]

    @property
    def gauge_generators(self) -> int:
        action = self.summand.action
        spins = [spin for kind in action.fields for spin in multiplets(kind).spins]
        tables = [
            weighted([k**n for n in action.form], list(action.form.values())).tolist() for k in _MOMENTA
        ]
        total = 0
        for spin in set(spins):
            own = [n for n, each in enumerate(spins) if each == spin]
            rank = max(fmpq_mat([table[n] for n in own]).rank() for table in tables)
            total += (2 * spin + 1) * (len(own) - rank)
        return total // self.summand.copies

    @cached_property
    def label(self) -> str:
        """Such as prime.m1.V.1a2b3c: the particles, the fields, and a digest of the ranks."""
        if self.recorded:
            return self.recorded
        particles = [f"m{spin}" for spin in self.massive_spins] + [f"h{each}" for each in self.helicities]
        ranks = [rank // self.summand.copies for rank in _ranks(self.summand.action)]
        digest = hashlib.sha256(json.dumps(ranks).encode()).hexdigest()[:6]
        return f"{PREFIX}{''.join(particles) or 'none'}.{''.join(self.representations)}.{digest}"

    def has_label_of(self, other: "Prime") -> bool:
        """The fields are compared first, as that is far quicker."""
        return self.representations == other.representations and self.label == other.label

    @property
    def duals(self) -> list[str]:
        return sorted({Prime(each).label for each in self.summand.duals} - {self.label})


def primes_at(theory: Theory, point: Sequence[Number], content: Content | None = None) -> list[Prime] | None:
    """The smallest first. None if it is undecided how far real numbers split a summand.

    The point's `content`, if it is known, gives the largest prime's particles by subtraction.
    """
    action, radicand = _rational_action(theory, point)
    found = summands(action)
    if any(each.copies > 1 and not each.has_real_roots for each in found):
        return None
    primes = sorted(map(Prime, found), key=lambda prime: prime.summand.action.size)
    if primes and content:
        words = [*(f"m{sector[0]}" for sector in content.massive), *(f"h{h}" for h in content.helicities)]
        others = sum((each.particles for each in primes[:-1]), Counter[str]())
        primes[-1] = replace(primes[-1], known=Counter(words * (1 if radicand == 1 else 2)) - others)
    return primes if radicand == 1 else _half_of(primes, radicand)


def _rational_action(theory: Theory, point: Sequence[Number]) -> tuple[Action, int]:
    """With a square root, it is the sum of the theory and its conjugate, which has the same invariants."""
    wave, forms = wave_operator(theory), monomial_forms(theory)
    exact = [fraction(x) if isinstance(x, fmpq) else x for x in point]
    values = dict(zip(wave.monomials, monomial_values(wave, exact), strict=True))
    if not (root := next((x for x in values.values() if isinstance(x, Surd)), None)):
        return Action.of(theory.fields, combination((values[m], form) for m, form in forms.items())), 1
    pairs = {m: root.like(x) for m, x in values.items()}
    plain = combination((pairs[m].whole[0], form) for m, form in forms.items())
    mixed = combination((pairs[m].multiple[0] * root.radicand, form) for m, form in forms.items())
    halves = ((n, np.array(plain[n].tolist()), np.array(mixed[n].tolist())) for n in plain)
    doubled = {n: fmpq_mat(np.block([[a, b], [b, a * root.radicand]]).tolist()) for n, a, b in halves}
    return Action.of(theory.fields * 2, doubled), root.radicand


def _half_of(primes: list[Prime], radicand: int) -> list[Prime] | None:
    kept, odd = [], Counter[str]()
    for prime in primes:
        share, odd[prime.label] = divmod(odd[prime.label] + prime.summand.copies, 2)
        kept += [Prime(prime.summand, prime.particles, prime.label, share, radicand)] * bool(share)
    return None if odd.total() else kept


def recorded_prime(theory: Theory, label: str) -> Prime:
    """Of a Lagrangian that is stored as this prime's. Raises ValueError if it splits."""
    (summand,) = summands(_rational_action(theory, ())[0])
    return Prime(summand, Counter(re.findall(r"[mh]\d", label.removeprefix(PREFIX).split(".")[0])), label)


def labels_of(primes: list[Prime]) -> list[str]:
    return sorted(prime.label for prime in primes for _ in range(prime.share or prime.summand.copies))


def _ranks(action: Action) -> Iterator[int]:
    """Of each order of the wave operator, and of all of it, between the kinds of field in each spin."""
    letters = [kind.name for kind in action.fields for _ in multiplets(kind).spins]
    spins = [spin for kind in action.fields for spin in multiplets(kind).spins]
    kinds = [kind.name for kind in KINDS if kind.name in letters]
    sets = [chosen for size in range(len(kinds)) for chosen in combinations(kinds, size + 1)]
    places = [
        [tuple(n for n, own in enumerate(spins) if own == spin and letters[n] in each) for each in sets]
        for spin in range(max(kind.rank for kind in action.fields) + 1)
    ]
    blocks = [
        (rows, columns) for own in places for rows in own for columns in (rows, *own[: len(kinds)], own[-1])
    ]
    orders = [action.form.get(power, action.form[0] * 0) for power in range(max(action.form) + 1)]
    whole = [weighted([k**power for power in range(len(orders))], orders) for k in _MOMENTA]
    for matrices in [*([each] for each in orders), whole]:
        tables = [_whole_numbers(each) for each in matrices if not is_zero(each)]
        ranks = {block: _largest_rank(tables, *block) for block in set(blocks)}
        yield from map(ranks.__getitem__, blocks)
    entries = [each.tolist() for each in orders]
    sectors = [[[[table[i][j] for j in own[-1]] for i in own[-1]] for table in entries] for own in places]
    starts = [
        {own[-1]: _chain_starts(sector[::end]) for own, sector in zip(places, sectors, strict=True)}
        for end in (1, -1)
    ]
    for kind in kinds:
        copies = [part.rows.tolist() for part in action.parts if part.kind.name == kind]
        yield from _joint_ranks(list(_conditions(copies, orders, starts, letters)))


def _whole_numbers(matrix: fmpq_mat) -> list[list[fmpz]]:
    return matrix.numer_denom()[0].tolist()


def _largest_rank(tables: list[list[list[fmpz]]], rows: Sequence[int], columns: Sequence[int]) -> int:
    rank = 0
    for table in tables:
        if rank < min(len(rows), len(columns)):
            rank = max(rank, fmpz_mat([[table[i][j] for j in columns] for i in rows]).rank())
    return rank


def _chain_starts(orders: list[list[list[fmpq]]]) -> list[list[list[fmpq]]]:
    """For each of `_CHAINS`, the first terms of the series that a sector annihilates to so many orders."""
    size, found = len(orders[0]), list[list[list[fmpq]]]()
    zeros = [fmpq(0)] * size
    for length in _CHAINS:
        rows = [
            [x for m in range(length) for x in (orders[m - n][i] if 0 <= m - n < len(orders) else zeros)]
            for n in range(length * (not found or bool(found[-1])))
            for i in range(size)
        ]
        found.append([each[:size] for each in relations(rows) if any(each[:size])])
    return found


def _conditions(
    copies: list[list[list[fmpq]]], orders: list[fmpq_mat], starts: list[_Starts], letters: list[str]
) -> Iterator[fmpq_mat]:
    """Linear conditions on a combination of the copies of one kind, each on one of its multiplets.

    One sort says that the multiplet feels no term of some order with some kind, and the other that it is
    part of the start of a chain, at k = 0 or infinity.
    """
    places = [[n for n, own in enumerate(letters) if own == kind] for kind in dict.fromkeys(letters)]
    for rows in zip(*copies, strict=True):
        matrix = fmpq_mat(list(rows))
        used = [n for n, column in enumerate(zip(*rows, strict=True)) if any(column)]
        for table, columns in product([(matrix * each).tolist() for each in orders], places):
            yield fmpq_mat([[row[n] for n in columns] for row in table])
        own = fmpq_mat([[row[n] for n in used] for row in rows])
        sector = next(each for each in starts[0] if used[0] in each)
        for chains in (each for end in starts for each in end[sector]):
            firsts = [[start[sector.index(n)] for start in chains] for n in used]
            yield own * null_rows(fmpq_mat(firsts)).transpose()


def _joint_ranks(conditions: list[fmpq_mat]) -> Iterator[int]:
    """Alone and in pairs. Pairs tie the spins together: they show the particles' relative parities."""
    grams = [each * each.transpose() for each in conditions]
    yield from (ranks := [gram.rank() for gram in grams])
    partial = [gram for gram, rank in zip(grams, ranks, strict=True) if 0 < rank < gram.nrows()]
    yield from ((first + second).rank() for first, second in combinations(partial, 2))
