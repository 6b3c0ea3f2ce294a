"""Polynomials as data: tables of monomials and coefficients, or sums of determinants of linear forms.

Points are (variables, lanes).
Each value comes with its *size*, the sum of the absolute values of its terms. Rounding is in proportion to
that, so tests against it hold however the variables are scaled.
"""

from collections.abc import Sequence
from functools import reduce
from operator import mul
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

import theory_atlas.jax_setup  # noqa: F401
from theory_atlas.numerics.batches import in_batches, lanes, light_lanes
from theory_atlas.numerics.matrices import dot, inverted, transposed
from theory_atlas.numerics.padding import Array, Floats, padded, rounded_up

Terms = Sequence[tuple[float, Sequence[int]]]
"""Each coefficient, with its variables repeated by their powers."""
DeterminantTerms = Sequence[tuple[float, Floats]]
"""Each weight, with its matrix as (variables, n, n). Sums that share a matrix hold the same array."""
Form = Terms | DeterminantTerms

_VARIABLES = (12, 20, 32, 48)
_NEARLY_ZERO = 1e-150
_EQUATIONS = (4, 6, 8, 12, 18)


def variables_for(count: int) -> int:
    """How many variables a kernel is given for this many."""
    return rounded_up(count, _VARIABLES)


class Polynomials(NamedTuple):
    monomials: Array
    """(factors, monomials): the variables of each, where the number of variables stands for 1."""
    coefficients: Array
    """(polynomials, monomials)."""

    @classmethod
    def of(cls, polynomials: Sequence[Terms], variables: int, factors: int, monomials: Sequence[int]) -> Self:
        """With so many factors, and a number of monomials from this ladder."""
        columns = {tuple(monomial): 0 for terms in polynomials for _, monomial in terms}
        table = np.full((rounded_up(len(columns), monomials), factors), variables)
        for column, monomial in enumerate(columns):
            columns[monomial], table[column, : len(monomial)] = column, monomial
        coefficients = np.zeros((len(polynomials), len(table)))
        for row, terms in enumerate(polynomials):
            for value, each in terms:
                coefficients[row, columns[tuple(each)]] += value
        return cls(*jax.device_put((table.T, coefficients)))

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The values and their sizes."""
        products = _products(self.monomials, points)
        return self.coefficients @ products, jnp.abs(self.coefficients) @ jnp.abs(products)


def _products(monomials: Array, points: Array) -> Array:
    with_one = jnp.concatenate([points, jnp.ones_like(points[:1])])
    return reduce(mul, (with_one.at[each].get(mode="promise_in_bounds") for each in monomials))


class Determinants(NamedTuple):
    matrices: Array
    """(variables, matrices, n, n)."""
    padding: Array
    """Ones on the diagonal, beyond each matrix's own size."""
    weights: Array
    """(sums, matrices)."""

    @classmethod
    def of(cls, sums: Sequence[DeterminantTerms], variables: int) -> Self | None:
        distinct = {id(matrix): matrix for terms in sums for _, matrix in terms}
        if not distinct:
            return None
        count = rounded_up(len(distinct), (8, 12, 16, 24))
        size = rounded_up(max(each.shape[1] for each in distinct.values()), (4, 6))
        stack = np.stack([padded(each, (variables, size, size)) for each in distinct.values()], axis=1)
        sizes = padded([each.shape[1] for each in distinct.values()], (count,))
        weights = np.zeros((len(sums), count))
        for row, terms in enumerate(sums):
            for weight, matrix in terms:
                weights[row, list(distinct).index(id(matrix))] += weight
        padding = np.eye(size) * (np.arange(size) >= sizes[:, None, None])
        return cls(*jax.device_put((padded(stack, (variables, count, size, size)), padding, weights)))

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        """The values, their sizes, and their gradients as (variables, sums, lanes)."""
        entries = jnp.tensordot(points, self.matrices, (0, 0))
        inverses, determinants = inverted(entries + self.padding)
        cofactors = jnp.nan_to_num(inverses.mT * determinants[..., None, None], posinf=0.0, neginf=0.0)
        sizes = jnp.abs(cofactors) * jnp.tensordot(jnp.abs(points), jnp.abs(self.matrices), (0, 0))
        gradients = self.weights @ jnp.einsum("vcij,lcij->vcl", self.matrices, cofactors)
        values = self.weights @ jnp.nan_to_num(determinants).T
        return values, jnp.abs(self.weights) @ sizes.sum(axis=(2, 3)).T, gradients


def _by_kind(forms: Sequence[Form], rows: int) -> tuple[list, list]:
    """Both lists have `rows` entries, and the one of the other kind is empty."""
    forms = [*forms, *[[]] * (rows - len(forms))]
    is_sum = [bool(terms) and isinstance(terms[0][1], np.ndarray) for terms in forms]
    pairs = [([], terms) if kind else (terms, []) for terms, kind in zip(forms, is_sum, strict=True)]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


class Forms(NamedTuple):
    """Any number of polynomials of either kind, for their values alone."""

    polynomials: Polynomials
    determinants: Determinants | None
    length: int
    variables: int

    @classmethod
    def of(cls, forms: Sequence[Form], variables: int) -> Self:
        polynomials, sums = _by_kind(forms, rounded_up(len(forms), (16, 64)))
        variables = variables_for(variables)
        factors = rounded_up(
            max((len(each) for terms in polynomials for _, each in terms), default=0), (4, 8)
        )
        table = Polynomials.of(polynomials, variables, factors, (64, 256, 1024))
        return cls(table, Determinants.of(sums, variables), len(forms), variables)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The values and their sizes, with a row for each row of `points`."""
        if not self.length:
            return np.zeros((len(points), 0)), np.zeros((len(points), 0))
        width = lanes() if self.determinants else light_lanes()
        points = padded(points, (len(points), self.variables))
        values, sizes = in_batches(_evaluated, self[:2], points, width=width)
        return values[:, : self.length], sizes[:, : self.length]


@jax.jit
def _evaluated(forms: tuple[Polynomials, Determinants | None], points: Array) -> tuple[Array, Array]:
    values, sizes = forms[0](points)
    if forms[1] is None:
        return values, sizes
    more = forms[1](points)
    return values + more[0], sizes + more[1]


class Equations(NamedTuple):
    """Homogeneous equations, each with a table of its own monomials."""

    monomials: Array
    """(factors, equations, monomials), as for `Polynomials`."""
    coefficients: Array
    """(equations, monomials)."""
    derivatives: Array
    """(equations, variables, monomials): of each variable times the derivative by it."""
    determinants: Determinants | None
    inverse_degrees: Array
    """Zero for each equation that is padding."""

    @classmethod
    def of(cls, forms: Sequence[Form], degrees: Sequence[int], variables: int) -> Self:
        rows, variables = rounded_up(len(forms), _EQUATIONS), variables_for(variables)
        polynomials, sums = _by_kind(forms, rows)
        factors = rounded_up(
            max((len(each) for terms in polynomials for _, each in terms), default=0), (4, 6)
        )
        count = rounded_up(max(map(len, polynomials)), (16, 32, 128, 256))
        table, coefficients = np.full((factors, rows, count), variables), np.zeros((rows, count))
        for row, terms in enumerate(polynomials):
            for column, (value, each) in enumerate(terms):
                table[: len(each), row, column], coefficients[row, column] = each, value
        powers = (table[:, :, None] == np.arange(variables)[:, None]).sum(axis=0)
        arrays = table, coefficients, powers * coefficients[:, None]
        return jax.device_put(
            cls(*arrays, Determinants.of(sums, variables), padded(1 / np.array(degrees), (rows,)))
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of variables and of equations, with their padding."""
        return self.derivatives.shape[1::-1]

    def first(self, count: int) -> Self:
        """With less padding, for a kernel that runs long enough to repay a compilation of its own."""
        sums = self.determinants and self.determinants._replace(weights=self.determinants.weights[:count])
        table, coefficients, derivatives, inverse_degrees = map(np.asarray, self[:3] + self[4:])
        return type(self)(
            table[:, :count], coefficients[:count], derivatives[:count], sums, inverse_degrees[:count]
        )

    @property
    def are_quadrics(self) -> bool:
        return self.determinants is None and set(np.asarray(self.inverse_degrees).tolist()) <= {0, 0.5}

    def hessians(self) -> Floats:
        """Of quadrics, as (equations, variables, variables)."""
        first, second = np.asarray(self.monomials)[:2, :, None] == np.arange(self.shape[0])[:, None]
        half = (first * np.asarray(self.coefficients)[:, None]) @ second.mT
        return half + half.mT

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        """The values, their sizes, and their gradients as (variables, equations, lanes)."""
        nonzero = jnp.where(points == 0, _NEARLY_ZERO, points)
        products = _products(self.monomials, nonzero)
        scaled = transposed(self.derivatives @ products)
        sizes = jnp.abs(self.coefficients[..., None] * products).sum(axis=1)
        found = (
            dot(scaled, np.ones(len(points))) * self.inverse_degrees[:, None],
            sizes,
            scaled / nonzero[:, None],
        )
        return found if self.determinants is None else jax.tree.map(jnp.add, found, self.determinants(points))
