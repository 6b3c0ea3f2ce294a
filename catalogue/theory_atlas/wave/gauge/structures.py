"""What a gauge transformation is made of: a parameter, and covariant ways to turn it into a field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from flint import fmpq_mat

from theory_atlas.actions.tensors.contractions import contractions
from theory_atlas.actions.theory import Field, Term
from theory_atlas.algebra.polynomials.basics import Poly, echelon
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.wave.build import rest_frame_form
from theory_atlas.wave.forms import between_fields, lorentz_squares
from theory_atlas.wave.states import multiplets

MAX_ORDER = 4
"""Derivatives in a transformation. One that needs more is too long to be of use."""

_SYMMETRIC_TRACELESS = (
    Field("", 0),
    Field("", 1),
    Field("", 2, (1, 2), traceless=True),
    Field("", 3, (1, 2, 3), traceless=True),
)
_FORMS = (Field("", 2, antisymmetric=(1, 2)), Field("", 3, antisymmetric=(1, 2, 3)))


@dataclass(frozen=True)
class Parameter:
    """A tensor of arbitrary functions, which has no divergence if it is `transverse`."""

    kind: Field
    transverse: bool = False
    irreducible: bool = True

    @cached_property
    def states(self) -> list[int]:
        """The multiplets of its kind that it has. Those that are transverse have no time index."""
        tensors = multiplets(self.kind).tensors
        spatial = (slice(1, None),) * self.kind.rank
        return [
            n
            for n, tensor in enumerate(tensors)
            if not self.transverse or np.sum(tensor[spatial] ** 2) == np.sum(tensor**2)
        ]

    @cached_property
    def spins(self) -> list[int]:
        return [multiplets(self.kind).spins[n] for n in self.states]


@dataclass(frozen=True, eq=False)
class Structure:
    """One term of δ(field) for the field at `position`, as `matrix` * k**order on the multiplets.

    `term` is its contraction with a tensor like the field, which comes first and has no derivative.
    """

    position: int
    term: Term
    order: int
    matrix: fmpq_mat


@dataclass(frozen=True, eq=False)
class Generator:
    """A gauge transformation: the sum of its `structures`, each times a polynomial in the couplings."""

    parameter: Parameter
    structures: tuple[Structure, ...]
    coefficients: tuple[Poly, ...]


@cache
def parameters(fields: tuple[Field, ...], order: int) -> tuple[Parameter, ...]:
    """Those to try with so many derivatives.

    Transverse, traceless and symmetric ones can give any generator. The others make the usual ones plainer.
    """
    irreducible, reducible = list(_SYMMETRIC_TRACELESS), []
    if order < 2:
        pairs = [f for f in fields if f.rank == 3 and len(f.symmetric + f.antisymmetric) < 3]
        irreducible += _FORMS
        irreducible += [
            Field("", 3, f.symmetric, () if f.symmetric else f.antisymmetric or (2, 3), True, True)
            for f in pairs
        ]
        reducible = [Field("", 2, (1, 2)), Field("", 2), *(replace(field, name="") for field in fields)]
    kinds = [k for k in dict.fromkeys(irreducible + reducible) if k.rank <= max(f.rank for f in fields)]
    free = [Parameter(kind, False, kind in irreducible) for kind in kinds]
    whole = (
        each
        for each in free
        if 0 < each.kind.rank == max(len(each.kind.symmetric + each.kind.antisymmetric), 1)
    )
    return (*free, *(replace(each, transverse=True) for each in whole))


@cache
def structures(fields: Sequence[Field], parameter: Parameter, order: int) -> tuple[Structure, ...]:
    """A basis of those with exactly so many derivatives, the plainest first."""
    return tuple(
        Structure(
            position,
            term,
            order,
            between_fields(fields, [parameter.kind], {(position, 0): block}) * _columns(parameter),
        )
        for position, field in enumerate(fields)
        for term, block in _on_one_field(replace(field, name=""), parameter, order)
    )


@cache
def _columns(parameter: Parameter) -> fmpq_mat:
    size = len(multiplets(parameter.kind).spins)
    return fmpq_mat([[int(row == state) for state in parameter.states] for row in range(size)])


def _on_one_field(field: Field, parameter: Parameter, order: int) -> list[tuple[Term, fmpq_mat]]:
    found = _evaluated(field, parameter.kind, order)
    if parameter.transverse and parameter.kind.antisymmetric:
        # The dual of a transverse form is a curl, which is plainer written as one.
        found = [(term, block) for term, block in found if not term.epsilons]
    columns = [(block * _columns(parameter)).entries() for _, block in found]
    return [found[pivot] for pivot, _ in echelon(list(zip(*columns, strict=True)))]


@cache
def _evaluated(field: Field, kind: Field, order: int) -> list[tuple[Term, fmpq_mat]]:
    if (field.rank + kind.rank + order) % 2:
        return []
    pair = replace(field, name="field"), replace(kind, name="parameter")
    squares = lorentz_squares(field)
    found = []
    for epsilon in (False, True):
        for term in contractions(*pair, order, epsilon=epsilon):
            left, right = term.factors
            moved = replace(right, derivatives=left.derivatives + right.derivatives)
            term = replace(term, factors=(replace(left, derivatives=()), moved))
            for matrix in rest_frame_form(pair, [term]).values():
                rows = zip(matrix[: len(squares), len(squares) :], squares, strict=True)
                found.append(
                    (term, fmpq_mat([[rational(2 * x / square) for x in row] for row, square in rows]))
                )
    return found
