"""Rows that `verify --deep` works out again: censuses, limits, probe weights, trajectories and loop
shifts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from math import isclose
from typing import Any

import numpy as np
import pyarrow as pa

from theory_atlas.actions.theory import Theory
from theory_atlas.algebra.polynomials.basics import ring
from theory_atlas.branches.census.proof import healthy_targets
from theory_atlas.branches.measuring.membership import projector
from theory_atlas.branches.relations.limits import are_limits
from theory_atlas.branches.targets import PRIOR_TARGET
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.columns import to_arrow, to_matrix
from theory_atlas.surveying.tasks.looping import loop_rows
from theory_atlas.surveying.tasks.priors import outside_prior
from theory_atlas.surveying.tasks.probing import weight_problems
from theory_atlas.surveying.tasks.trajectories import Origin, trajectory_rows
from theory_atlas.surveying.verifying.claims import Row, SearchClaims, piece_to_solve
from theory_atlas.wave.gauge.transformations import gauge_transformations

_PATH_TOLERANCE = 1e-3
"""A path is many steps of an iteration, and another machine rounds each differently."""


def census_problems(atlas: Atlas, theory: Theory) -> Iterator[str]:
    for census in atlas.rows("censuses", theory=theory.name):
        targets, left_open = healthy_targets(theory, None, lambda _: None)
        if census["complete"] and (left_open or set(targets) != set(census["targets"] or ())):
            yield f"a census that is not complete, though it says so: {theory.name}"
    rows = [row for row in atlas.rows("branches", theory=theory.name) if row["target"] != PRIOR_TARGET]
    stored = {
        (row["branch"], row["limit"]) for row in atlas.rows("limits", branch=[r["branch"] for r in rows])
    }
    if stored and not are_limits(theory, rows, stored):
        yield f"limits that no path of healthy points shows: {theory.name}"


def derived_problems(atlas: Atlas, claims: SearchClaims, row: Row) -> Iterator[str]:
    theory, cell = claims.theory, claims.cell(row)
    if row["gauge_transformations"]:
        chart = (
            (cell.chart.numerators, cell.chart.denominator)
            if cell and cell.chart
            else (ring(len(theory.couplings)).gens(),)
        )
        if row["gauge_transformations"] != gauge_transformations(theory, *chart):
            yield "its gauge_transformations are not those of the theory"
    yield from weight_problems(atlas, row["branch"])
    yield from _path_problems(atlas, claims, row)
    yield from _shift_problems(atlas, theory, row)


def _path_problems(atlas: Atlas, claims: SearchClaims, row: Row) -> Iterator[str]:
    """A release keeps only some paths and steps, so each stored step is looked for among the new ones."""
    theory, stored = claims.theory, atlas.read("trajectories", branch=row["branch"]).to_pylist()
    starts = list(dict.fromkeys(tuple(step["couplings"]) for step in stored if step["step"] == 0))
    if row["target"] == PRIOR_TARGET:
        on_branch: Callable[..., np.ndarray] = partial(outside_prior, theory)
    else:
        on_branch = projector(
            piece_to_solve(claims.stored_pieces[row["branch"]], len(theory.couplings))
        ).distance
    blocks = trajectory_rows(theory, Origin(row["branch"], np.array(starts), on_branch))
    fresh = _by_path([step for block in blocks for step in to_arrow(*block).to_pylist()])
    compared = ("couplings", "singular_value", "symmetry", "new_generators", "is_natural")
    for key, steps in _by_path(stored).items():
        again = {step["step"]: step for step in fresh.get(key, ())}
        for step in steps:
            other = again.get(step["step"]) or again.get(len(again) - 1, {})
            if not _agree(
                {n: step[n] for n in compared},
                {n: other.get(n) for n in compared},
                _PATH_TOLERANCE,
                _PATH_TOLERANCE,
            ):
                yield f"its trajectory {step['trajectory']} is not the path from its first point"
                break


def _by_path(steps: Sequence[Row]) -> dict[Any, list[Row]]:
    keys = {step["trajectory"]: (step["sector"], *step["couplings"]) for step in steps if step["step"] == 0}
    paths: dict[Any, list[Row]] = {}
    for step in steps:
        paths.setdefault(keys.get(step["trajectory"]), []).append(step)
    return paths


def _shift_problems(atlas: Atlas, theory: Theory, row: Row) -> Iterator[str]:
    stored = atlas.read("loop_shifts", branch=row["branch"])
    if stored.num_rows:
        samples = atlas.read("samples", branch=row["branch"], sample=stored["sample"].to_pylist())
        columns = {"sample": samples["sample"].to_numpy(), "couplings": to_matrix(samples["couplings"])}
        fresh = [to_arrow(*block) for block in loop_rows(theory, row, columns)] if theory.interactions else []
        order = [("sample", "ascending"), ("term", "ascending")]
        again = pa.concat_tables([stored.slice(0, 0), *fresh]).sort_by(order).to_pydict()
        if not _agree(stored.sort_by(order).to_pydict(), again, 1e-6, 1e-12):
            yield "its loop shifts do not follow from its couplings"


def _agree(stored: Any, fresh: Any, relative: float, absolute: float = 0.0) -> bool:
    if isinstance(stored, Mapping):
        return all(_agree(value, fresh[name], relative, absolute) for name, value in stored.items())
    if isinstance(stored, list) and isinstance(fresh, list):
        return len(stored) == len(fresh) and all(
            _agree(a, b, relative, absolute) for a, b in zip(stored, fresh, strict=True)
        )
    if isinstance(stored, float) and isinstance(fresh, float):
        return isclose(stored, fresh, rel_tol=relative, abs_tol=absolute)
    return bool(stored == fresh)
