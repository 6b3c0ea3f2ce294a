"""Whether two primes are the same but for their couplings, and how many couplings a prime has.

Asking a redefinition to take one prime's special subspaces to the other's is linear. The two are then one
theory, at two values of its couplings, if they lie in an irreducible family whose generic member has their
label. That family is the straight line between them, or, where an essential coupling turns a subspace, all
the actions that have the subspaces between theirs.
"""

import random
from collections.abc import Iterable, Sequence
from itertools import product

from flint import fmpq, fmpq_mat

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.branches.primes.labels import Prime
from theory_atlas.branches.primes.parts import (
    Action,
    is_zero,
    maps,
    pulled_back,
    times,
)
from theory_atlas.branches.primes.splitting import summands
from theory_atlas.branches.primes.subspaces import matching, with_subspaces_between
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.wave.forms import Form, as_columns, combination, form_at
from theory_atlas.wave.redefinitions import variation
from theory_atlas.wave.states import multiplets

_LONGEST = 100_000
"""Bits in one order of an action. Longer ones stay undecided, as their exact ranks can take a minute."""


def in_standard_fields(prime: Prime, standard: Theory) -> list[Action] | None:
    """The prime in the fields of a member of its label, as that theory at other values of its couplings.

    The result is in the form of `Summand.at_a_root`. None if no redefinition is found, which proves nothing.
    """
    if any(term.monomial for term in standard.terms):  # It has a square root.
        return None
    goal = Action.of(standard.fields, form_at(standard, ()))
    kinds = [part.kind for part in goal.parts for _ in range(prime.summand.copies)]
    if kinds != [part.kind for part in prime.summand.action.parts]:
        return None
    if _are_on_a_line(moved := _moved(prime, goal), goal, prime.label):
        return moved
    if prime.summand.copies > 1 or _is_long(moved[0]):
        return None
    if prime.massive_spins:  # A subspace may depend on the unit of mass.
        ours, theirs = (x.poles[0].mass_squared_exact for x in (prime.spectrum, exact_spectrum(standard, ())))
        goal = _rescaled(goal, rational(theirs / ours)) if ours and theirs else goal
        if _are_on_a_line(moved := _moved(prime, goal), goal, prime.label):
            return moved
    return moved if _is_prime(with_subspaces_between(moved[0], goal), prime.label) else None


def _moved(prime: Prime, goal: Action) -> list[Action]:
    powers = prime.summand.at_a_root() if prime.summand.copies > 1 else [prime.summand.action]
    rows = matching(_general(powers), goal)
    shift = {0: rows / next(filter(None, (rows * powers[-1].origin[0]).entries()))}  # For short numbers.
    no_mass = {0: goal.form[0] * 0}
    return [
        Action(goal.fields, {**no_mass, **pulled_back(x.form, shift)}, times(shift, x.origin)) for x in powers
    ]


def _general(actions: Sequence[Action]) -> Action:
    draw = random.Random(0)
    return Action.of(
        actions[0].fields, combination((fmpq(draw.randrange(1, 2**20)), x.form) for x in actions)
    )


def _are_on_a_line(moved: Sequence[Action], goal: Action, label: str) -> bool:
    between = _general([goal, *moved])
    # With two orders, a factor for each is only a factor and the unit of mass.
    orders = [n for n, matrix in between.form.items() if not is_zero(matrix)]
    is_rescaled = len(orders) <= 2 and all(_are_parallel([goal, *moved], n) for n in orders)
    return is_rescaled or (not _is_long(between) and _is_prime(between, label))


def _is_long(action: Action) -> bool:
    bits = max(x.height_bits() for matrix in action.form.values() for x in matrix.entries())
    return bool(action.size**2 * bits > _LONGEST)


def _rescaled(action: Action, ratio: fmpq) -> Action:
    """With its squared masses divided by `ratio`. Rescaling the fields of odd rank too keeps it rational."""
    odd, size = [field.rank % 2 for field in action.fields for _ in multiplets(field).spins], action.size
    places = list(product(range(size), repeat=2))
    form = {
        n: fmpq_mat(size, size, [m[i, j] * ratio ** ((n + odd[i] + odd[j]) // 2) for i, j in places])
        for n, m in action.form.items()
    }
    return Action.of(action.fields, form)


def _is_prime(action: Action, label: str) -> bool:
    return [(Prime(each).label, each.copies) for each in summands(action)] == [(label, 1)]


def _are_parallel(actions: Sequence[Action], order: int) -> bool:
    """Whether this order of each action is a multiple of the first one's."""
    rows = [each.form[order].entries() for each in actions if order in each.form]
    return order in actions[0].form and any(rows[0]) and fmpq_mat(rows).rank() == 1


def essential_dimension(prime: Prime, tangents: Iterable[Form]) -> int | None:
    """How many of a prime's couplings these changes of its theory move, and no redefinition moves back.

    None where eliminating auxiliary fields could have inflated the count, or the prime has conjugates.
    """
    action = prime.summand.action
    if prime.summand.copies > 1:
        return None
    orbit = [variation(action.form, each.transpose()) for each in maps(action.fields, action.fields)]
    moves = [pulled_back(tangent, action.origin) for tangent in tangents]
    count = as_columns(orbit + moves).rank() - as_columns(orbit).rank()
    return int(count) if set(action.origin) == {0} or count <= bool(prime.massive_spins) else None
