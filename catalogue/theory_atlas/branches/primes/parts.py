"""A quadratic action on the Lorentz-irreducible parts of its fields, and covariant linear algebra on those.

Maps built with epsilon count as covariant, so a three-form is a vector and a pseudoscalar a scalar.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain, product
from typing import NamedTuple, Self

from flint import fmpq, fmpq_mat

from theory_atlas.actions.theory import Field
from theory_atlas.wave.forms import Form, between_fields
from theory_atlas.wave.gauge.structures import Parameter, structures
from theory_atlas.wave.states import multiplets

KINDS = (
    Field("Q", 3, (1, 2, 3), traceless=True),
    Field("T", 3, antisymmetric=(2, 3), traceless=True, hook=True),
    Field("H", 2, (1, 2), traceless=True),
    Field("B", 2, antisymmetric=(1, 2)),
    Field("V", 1),
    Field("S", 0),
)
"""The irreducible tensors of rank up to 3. Their letters and their order are in every prime's label."""


class Part(NamedTuple):
    """A copy of `kind` among some fields: rows are its multiplets, and columns theirs."""

    kind: Field
    rows: fmpq_mat


@dataclass(frozen=True, eq=False)
class Action:
    """`form` on `fields`. `origin` has, in a row for each multiplet, the theory's own fields there."""

    fields: tuple[Field, ...]
    form: Form
    origin: Form

    @classmethod
    def of(cls, fields: Sequence[Field], form: Form) -> Self:
        size = sum(len(multiplets(field).spins) for field in fields)
        return cls(tuple(fields), {0: fmpq_mat(size, size), **form}, {0: identity(size)})

    @cached_property
    def size(self) -> int:
        return int(self.form[0].nrows())

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """For each kind, a basis of its covariant maps into the fields."""
        return _parts(tuple(map(bare, self.fields)))

    def on(self, parts: Sequence[Part], shift: Form | None = None) -> "Action":
        """With the fields confined to independent parts, or to the rows of `shift`, which stand for them."""
        rows = shift or {0: stacked((part.rows for part in parts), self.size)}
        return Action(
            tuple(part.kind for part in parts),
            {0: fmpq_mat(*[rows[0].nrows()] * 2), **pulled_back(self.form, rows)},
            times(rows, self.origin),
        )

    def kernel(self, matrices: Iterable[fmpq_mat], among: Sequence[Part] | None = None) -> list[Part]:
        """Independent parts that span all those whose rows each of the matrices sends to zero."""
        wall, found = stacked((each.transpose() for each in matrices), self.size).transpose(), []
        for kind in KINDS:
            maps = [part.rows for part in (self.parts if among is None else among) if part.kind == kind]
            weights = relations([(rows * wall).entries() for rows in maps])
            found += [Part(kind, weighted(each, maps)) for each in weights]
        return independent(found)


def bare(field: Field) -> Field:
    return replace(field, name="", pseudo=False)


@cache
def _parts(fields: tuple[Field, ...]) -> tuple[Part, ...]:
    found = ((kind, structures(fields, Parameter(bare(kind)), 0)) for kind in KINDS)
    return tuple(Part(kind, each.matrix.transpose()) for kind, own in found for each in own)


@cache
def maps(sources: tuple[Field, ...], images: tuple[Field, ...]) -> tuple[fmpq_mat, ...]:
    """A basis of the covariant maps, with a row for each multiplet of the sources."""
    return tuple(
        between_fields(images, sources, {(m, n): each.matrix}).transpose()
        for (m, image), (n, source) in product(enumerate(images), enumerate(sources))
        for each in structures((bare(image),), Parameter(bare(source)), 0)
    )


def independent(parts: Sequence[Part], beyond: Sequence[Part] = ()) -> list[Part]:
    """Each part that is not in the span of those before it, and of `beyond`."""
    if not parts:
        return []
    # Being irreducible, a part lies in a covariant span wholly or not at all.
    owners = [n for n, part in enumerate([*beyond, *parts], -len(beyond)) for _ in range(part.rows.nrows())]
    rows = stacked((part.rows for part in (*beyond, *parts)), parts[0].rows.ncols())
    reduced, rank = rows.transpose().rref()
    pivots = (next(j for j in range(i, len(owners)) if reduced[i, j]) for i in range(rank))
    return [parts[n] for n in dict.fromkeys(owners[pivot] for pivot in pivots) if n >= 0]


def relations(vectors: Sequence[Sequence[fmpq]]) -> list[list[fmpq]]:
    """A basis of the weights with which the vectors sum to zero. Each has a last weight of one."""
    return null_rows(fmpq_mat(list(vectors))).tolist() if vectors else []


def null_rows(matrix: fmpq_mat) -> fmpq_mat:
    """The same for the rows of a matrix."""
    columns, count = matrix.transpose().numer_denom()[0].nullspace()
    size = matrix.nrows()
    entries = columns.transpose().entries()[: count * size] if count else []
    # FLINT gives every vector the same last weight.
    return fmpq_mat(count, size, entries) / next(filter(None, reversed(entries)), 1)


def stacked(matrices: Iterable[fmpq_mat], columns: int) -> fmpq_mat:
    entries = list(chain.from_iterable(matrix.entries() for matrix in matrices))
    return fmpq_mat(len(entries) // columns, columns, entries)


def weighted(weights: Iterable[fmpq | int], matrices: Sequence[fmpq_mat]) -> fmpq_mat:
    return sum((w * each for w, each in zip(weights, matrices, strict=True) if w), matrices[0] * 0)


def identity(size: int) -> fmpq_mat:
    return fmpq_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])


def trace(matrix: fmpq_mat) -> fmpq:
    return sum((matrix[i, i] for i in range(matrix.nrows())), fmpq(0))


def is_zero(matrix: fmpq_mat) -> bool:
    return bool(matrix == fmpq_mat(matrix.nrows(), matrix.ncols()))


def times(left: Form, right: Form) -> Form:
    """The product of two matrices of polynomials in k, without the powers that cancel."""
    total: dict[int, fmpq_mat] = {}
    for (m, first), (n, second) in product(left.items(), right.items()):
        total[m + n] = total[m + n] + first * second if m + n in total else first * second
    return {power: total[power] for power in sorted(total) if not is_zero(total[power])}


def transposed(form: Form) -> Form:
    return {power: matrix.transpose() for power, matrix in form.items()}


def pulled_back(form: Form, rows: Form) -> Form:
    """The form after substituting for its fields."""
    return times(times(rows, form), transposed(rows))
