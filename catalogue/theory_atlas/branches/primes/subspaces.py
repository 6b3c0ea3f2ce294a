"""What makes a prime special: the subspaces, in each spin, between which some order of its operator vanishes.

They are found for two actions in step, so that each has a counterpart.
"""

import random
from collections.abc import Iterator
from functools import cache
from itertools import chain, count, permutations, product

from flint import fmpq, fmpq_mat

from theory_atlas.branches.primes.parts import (
    KINDS,
    Action,
    identity,
    is_zero,
    maps,
    null_rows,
    relations,
    weighted,
)
from theory_atlas.branches.primes.writing import all_forms
from theory_atlas.wave.forms import combination
from theory_atlas.wave.states import multiplets

_Pair = tuple[fmpq_mat, fmpq_mat]
"""One thing in each of two actions. A subspace is given by independent rows."""
_Order = tuple[int, int]
"""A parity of rank and a power of k: its coefficient, once the fields of such ranks are times k."""
_MOST = 60
"""Subspaces in one spin. Some actions give an endless chain, whose first few already fix a redefinition."""


def matching(action: Action, standard: Action) -> fmpq_mat:
    """An invertible redefinition that matches as many of their special subspaces as it can, in turn."""
    space, draw = list(maps(standard.fields, action.fields)), random.Random(0)
    for (ours, theirs), _, _ in _zeros(action, standard) if len(space) > 1 else ():
        normals = null_rows(ours.transpose()).transpose()
        kept = [weighted(w, space) for w in relations([(theirs * x * normals).entries() for x in space])]
        if 0 < len(kept) < len(space) and weighted([draw.randrange(2**20) for _ in kept], kept).det():
            space = kept
        if len(space) == 1:
            break
    mixtures = (weighted([draw.randint(0, n) for _ in space], space) for n in count(1))
    return next(each for each in chain(space, mixtures) if each.det())


def with_subspaces_between(ours: Action, theirs: Action) -> Action:
    """A generic action whose special subspaces are part of the way from those of one to the other's.

    A subspace counts only if as many actions have it there as at the ends, so that the ends are limits.
    """
    forms, draw = list(all_forms(theirs.fields, sorted({*ours.form, *theirs.form}))), random.Random(0)
    ways = fmpq(0), fmpq(1), fmpq(draw.randrange(2**20), 2**20 + 7)
    spaces = [identity(len(forms))] * len(ways)
    orders = cache(lambda order: [_coefficient(Action.of(theirs.fields, form), order) for form in forms])
    for rows, order, columns in _zeros(ours, theirs, every=True):
        kept = []
        for way, space in zip(ways, spaces, strict=True):
            left, right = ((1 - way) * start + way * end for start, end in (rows, columns))
            conditions = fmpq_mat([(left * each * right.transpose()).entries() for each in orders(order)])
            kept.append(null_rows(space * conditions) * space)
        spaces = kept if len({each.nrows() for each in kept}) == 1 else spaces
    weights = fmpq_mat([[draw.randrange(2**20) for _ in range(spaces[-1].nrows())]]) * spaces[-1]
    return Action.of(theirs.fields, combination(zip(weights.entries(), forms, strict=True)))


def _zeros(*actions: Action, every: bool = False) -> Iterator[tuple[_Pair, _Order, _Pair]]:
    """A special subspace, an order, and a subspace with which that order gives it no term.

    Null subspaces come first, and then those orthogonal to them. Each comes once, unless `every` is set.
    """
    parities = sorted({field.rank % 2 for field in actions[0].fields})
    wanted = product(parities, range(0, max(actions[0].form) + 3, 2))
    pairs = ((each, (_coefficient(actions[0], each), _coefficient(actions[1], each))) for each in wanted)
    orders = {order: pair for order, pair in pairs if every or not is_zero(pair[0])}
    later = []
    for spin in range(max(field.rank for field in actions[0].fields) + 1):
        plain = [pair for pair in zip(*(_states(x, spin) for x in actions), strict=True) if pair[0].nrows()]
        plain = plain[:1] if len(plain) == 2 else plain
        known = [pair[0] for pair in plain]
        products = [*zip(plain, plain, strict=True), *permutations(plain, 2)]
        for (left, right), order in ((pair, order) for pair in products for order in orders):
            block = left[0] * orders[order][0] * right[0].transpose()
            if block.rank() == min(block.nrows(), block.ncols()):
                continue
            null = _orthogonal(left, orders[order], right)
            for found, other in ((null, right), (_orthogonal(plain[0], orders[order], null), null)):
                if found[0].nrows() == found[1].nrows() > 0 and other[0].nrows() == other[1].nrows():
                    if is_new := len(known) < _MOST and found[0] not in known:
                        known.append(found[0])
                        products.append((found, found))
                    if (is_new or every) and found is null:
                        yield found, order, other
                    elif is_new or every:
                        later.append((found, order, other))
    yield from later


def _coefficient(action: Action, order: _Order) -> fmpq_mat:
    parity, power = order
    extra = [int(field.rank % 2 == parity) for field in action.fields for _ in multiplets(field).spins]
    terms = [(action.form.get(power - m - n), i, j) for (i, m), (j, n) in product(enumerate(extra), repeat=2)]
    return fmpq_mat(action.size, action.size, [0 if x is None else x[i, j] for x, i, j in terms])


def _states(action: Action, spin: int) -> Iterator[fmpq_mat]:
    """All of this spin, and then those of each kind of field."""
    for kinds in (KINDS, *([kind] for kind in KINDS)):
        rows = [
            row
            for part in action.parts
            if part.kind in kinds
            for row, own in zip(part.rows.tolist(), multiplets(part.kind).spins, strict=True)
            if own == spin
        ]
        yield _basis(fmpq_mat(len(rows), action.size, list(chain(*rows))))


def _orthogonal(within: _Pair, matrices: _Pair, others: _Pair) -> _Pair:
    ours, theirs = (
        _basis(null_rows(rows * matrix * columns.transpose()) * rows)
        for rows, matrix, columns in zip(within, matrices, others, strict=True)
    )
    return ours, theirs


def _basis(rows: fmpq_mat) -> fmpq_mat:
    reduced, rank = rows.rref()
    return fmpq_mat(rank, rows.ncols(), reduced.entries()[: rank * rows.ncols()])
