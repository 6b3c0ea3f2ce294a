"""Integer mass dimensions of the couplings."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from theory_atlas.actions.theory import MATTER, Theory
from theory_atlas.errors import AtlasError

_INFEASIBLE = 2
_COST_BELOW_FLOOR = 1000


@lru_cache(maxsize=64)
def mass_dimensions(theory: Theory) -> tuple[int, ...] | None:
    """A dimension for each coupling that gives every term dimension 4, and so every mass dimension 1.

    Fields have dimension 1 where that works, which gives an operator with n derivatives a coupling
    of dimension 2 - n. Otherwise the fields' dimensions are free, and the couplings take the least
    that are not negative, four-derivative terms aside. None means that there are no such integers,
    as when one coupling multiplies both a kinetic and a mass term of the same field.

    Args:
        theory: From `load_theory`.
    Returns:
        An integer for each coupling, or None.
    """
    fields = [field.name for field in theory.fields]
    rows = {
        (
            *(dict(term.monomial).get(name, 0) for name in theory.couplings),
            *(sum(factor.field == name for factor in term.factors) for name in fields),
            sum(len(factor.derivatives) for factor in term.factors),
        )
        for term in theory.terms
    }
    count = len(theory.couplings)
    table = np.array(sorted(rows), dtype=np.int64).reshape(len(rows), count + len(fields) + 1)
    powers, contents, derivatives = table[:, :count], table[:, count:-1], table[:, -1]
    canonical = np.array([2 - derivatives[column != 0].max(initial=0) for column in powers.T], dtype=np.int64)
    if np.array_equal(powers @ canonical, 2 - derivatives):
        return tuple(canonical.tolist())
    floor = np.minimum(canonical, 0)
    # Dimension-one fields are tried first here too: the couplings may enter through products.
    for free_fields in (False, True):
        field_part = contents if free_fields else contents[:, :0]
        excess = _least_excess(powers, field_part, (4 if free_fields else 2) - derivatives - powers @ floor)
        if excess is not None:
            return tuple((floor + excess).tolist())
    return None


@lru_cache(maxsize=64)
def has_scale_free_forces(theory: Theory, on_sphere: bool) -> bool:
    """Whether α and γ stay fixed as `mass_dimensions` scale the masses: if a mass's source has one dimension.

    `on_sphere`, they must also stay fixed as all the couplings take a common factor.
    """
    dimensions = dict(zip(theory.couplings, mass_dimensions(theory) or (), strict=False))
    stress = MATTER["mass"].name
    terms = [*theory.terms, *(term for term in theory.sources if term.factors[0].field == stress)]
    names = [stress, *(field.name for field in theory.fields)]
    contents = np.array([[[f.field for f in term.factors].count(name) for name in names] for term in terms])
    weights = [
        [
            sum(dimensions.get(name, 0) * power for name, power in term.monomial)
            + sum(len(factor.derivatives) for factor in term.factors),
            on_sphere * sum(power for _, power in term.monomial),
        ]
        for term in terms
    ]
    # Rescaled fields must undo the change of every term. All are bilinear, so they undo a common one too.
    return np.linalg.matrix_rank(np.hstack([contents, weights])) == np.linalg.matrix_rank(contents)


def _least_excess(
    powers: NDArray[np.int64], contents: NDArray[np.int64], wanted: NDArray[np.int64]
) -> NDArray[np.int64] | None:
    """The least integers x, negative only if they must be, with powers x + contents f = wanted for some f."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    count, fields = powers.shape[1], contents.shape[1]
    if not count + fields:
        return None
    is_coupling = np.repeat([True, False], [2 * count, fields])
    result = milp(
        np.repeat([1, _COST_BELOW_FLOOR, 0], [count, count, fields]),
        constraints=LinearConstraint(np.hstack([powers, -powers, contents]), wanted, wanted),
        integrality=is_coupling,
        bounds=Bounds(np.where(is_coupling, 0, -np.inf), np.where(is_coupling, _COST_BELOW_FLOOR, np.inf)),
    )
    if result.status == _INFEASIBLE:
        return None
    if not result.success:
        raise AtlasError(f"the mass dimensions could not be solved for: {result.message}")
    return np.rint(result.x[:count] - result.x[count : 2 * count]).astype(np.int64)
