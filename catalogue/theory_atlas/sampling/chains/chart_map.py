"""A parametrisation of any piece that the algebra has solved: the rational map of its cell."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flint import fmpq_mat
from jax import lax

from theory_atlas.algebra.cells.cell import Cell
from theory_atlas.branches.measuring.arrays import float_terms
from theory_atlas.branches.measuring.meter import Span
from theory_atlas.numerics.matrices import orthonormalised, transposed
from theory_atlas.numerics.padding import Array, padded, rounded_up
from theory_atlas.numerics.polynomials import Polynomials, monomial_values
from theory_atlas.sampling.chains.parametrised import Kind, Moves, Place

_RESCALING, _DEEPENING = 0.7, 0.25
"""The spreads of those moves. More goes further, and is accepted less often."""
_SMALL = 0.5


class ChartMap(NamedTuple):
    """A cell's variables are entries of the blocks, which scale as couplings do, and flags' parameters."""

    steps: Polynomials
    """Stacked. Each has the numerator and the denominator of the variable that it sets."""
    solved: Array
    length: int
    """Of the steps, without their padding."""
    placing: Array
    """(variables, free variables), with empty columns for padding."""
    is_entry: Array
    is_parameter: Array
    to_coordinates: Array
    """Orthonormal ones on the piece's span."""
    to_variables: Array

    def start(self, noise: Array) -> Place:
        return Place(noise, [])

    def wandered(self, found: Place, key: Array) -> Place:
        return found

    def __call__(self, place: Place) -> tuple[Array, Array, Place]:
        (above, below), is_free = jnp.split(place.noise, 2), self.is_entry | self.is_parameter
        entries = above * self.is_entry
        # A parameter is a ratio of two components of a vector, and passes through infinity as easily as zero.
        free = entries / jnp.linalg.norm(entries, axis=0) + above / below * self.is_parameter
        start = self.placing @ free, self.placing[..., None] / jnp.where(is_free, free, 1.0)
        values, rates = lax.fori_loop(0, self.length, self._step, start)
        point = self.to_coordinates @ values
        length = jnp.linalg.norm(point, axis=0)
        tangents = self.to_coordinates @ transposed(rates * values[:, None]) / length
        areas = jnp.where(is_free, orthonormalised(tangents)[1], 1.0) * (1 + free**2 * self.is_parameter)
        return jnp.log(areas).sum(axis=0), self.to_variables @ point / length, place

    def _step(self, number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """The variables, and the derivatives of their logs by the free ones, with one more set."""
        (values, rates), (monomials, coefficients) = state, (each[number] for each in self.steps)
        products = monomial_values(monomials, values)
        above, below = coefficients @ products
        shares = products * (coefficients[0, :, None] / jnp.where(above == 0, 1.0, above))
        shares -= products * (coefficients[1, :, None] / below)
        powers = (monomials == jnp.arange(len(values))[:, None, None]).sum(axis=1)
        rate, variable = ((powers @ shares)[:, None] * rates).sum(axis=0), self.solved[number]
        return values.at[variable].set(above / below), rates.at[variable].set(rate)

    def rescaled(self, noise: Array, part: Array, fresh: Array, deepens: Array) -> tuple[Array, Array]:
        """Each by a factor of its own, or else the small ones by a power."""
        is_small, log_power = part & (jnp.abs(noise) < _SMALL), _DEEPENING * fresh[0]
        deepening = jnp.expm1(log_power) * is_small * jnp.log(jnp.abs(noise) / _SMALL)
        growth = jnp.where(deepens, deepening, _RESCALING * part * fresh)
        return noise * jnp.exp(growth), (growth + deepens * log_power * is_small).sum(axis=0)


def chart_map(span: Span, cell: Cell, to_couplings: fmpq_mat, free: list[int]) -> tuple[ChartMap, Moves]:
    """The cell must have no equation left to solve."""
    size, width = rounded_up(to_couplings.ncols(), (24, 48)), rounded_up(len(free), (12, 16, 24))
    pairs = [[float_terms(step.numerator), float_terms(step.denominator)] for step in reversed(cell.steps)]
    count = rounded_up(len(pairs), (64,))
    factors = rounded_up(max(len(each) for pair in pairs for terms in pair for _, each in terms), (8,))
    monomials = rounded_up(max(len(above) + len(below) for above, below in pairs), (16,))
    pairs += [[[(1.0, [])]] * 2] * (count - len(pairs))
    steps = [Polynomials.of(pair, size, factors, [monomials]) for pair in pairs]
    axes = np.linalg.solve(span.basis, np.array(to_couplings.tolist(), dtype=float)[span.free])
    is_entry = np.array(free) < to_couplings.nrows()
    found = ChartMap(
        Polynomials(*map(np.stack, zip(*steps, strict=True))),
        padded([step.variable for step in reversed(cell.steps)], (count,)),
        len(cell.steps),
        padded(np.eye(size)[:, free], (size, width)),
        padded(is_entry[:, None], (width, 1)),
        padded(~is_entry[:, None], (width, 1)),
        padded(axes, (len(span.square(span.basis)), size)),
        span.square(span.basis),
    )
    singles = np.tile(np.eye(len(free), width, dtype=bool), 2)
    moves = [(kind, part) for part in singles for kind in (Kind.STIR, Kind.STIR, Kind.RESCALE)]
    moves += [(kind, singles.any(axis=0)) for kind in (Kind.STIR, Kind.DEEPEN) * 4]
    return jax.device_put(found), Moves.of(moves)
