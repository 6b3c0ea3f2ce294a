"""Every check of one stored theory and its rows. Each problem starts with the name of what is wrong."""

from collections.abc import Iterator, Sequence

import numpy as np

from theory_atlas.actions.theory import Theory
from theory_atlas.errors import InputError
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.columns import to_matrix
from theory_atlas.surveying.records.theories import stored_theory, theory_table
from theory_atlas.surveying.verifying.claims import Row, SearchClaims
from theory_atlas.surveying.verifying.forces import force_problems
from theory_atlas.surveying.verifying.samples import recheck_branch


def theory_problems(atlas: Atlas, row: Row, deep: bool) -> list[str]:
    """`row` is one of `theories`."""
    try:
        theory = stored_theory(atlas, row["theory"])
    except InputError as error:
        return [str(error)]
    (expected,) = theory_table(theory).to_pylist()
    columns = [
        "theory",
        "fields",
        "couplings",
        "mass_dimensions",
        "content_hash",
        *["signature"] * bool(row["signature"]),
    ]
    problems = [
        f"{row['theory']}: the column {column} does not follow from the theory's source"
        for column in columns
        if row[column] != expected[column]
    ]
    if row["couplings"] == expected["couplings"]:
        branches = atlas.rows("branches", theory=row["theory"])
        for search in atlas.rows("searches", theory=row["theory"]):
            own = [branch for branch in branches if branch["target"] == search["target"]]
            problems += _search_problems(atlas, theory, search, own, deep)
    if deep and not problems:
        from theory_atlas.surveying.verifying.derived import census_problems

        problems += census_problems(atlas, theory)
    return problems


def _search_problems(
    atlas: Atlas, theory: Theory, search: Row, branches: Sequence[Row], deep: bool
) -> Iterator[str]:
    name = f"{search['theory']} {search['target']}"
    try:
        claims = SearchClaims(theory, search, branches)
        verdicts = list(claims.verdict_problems())
    except (ValueError, ZeroDivisionError) as error:
        yield f"{name}: its equations or target cannot be read: {error}"
        return
    for branch in branches:
        problems = list(dict.fromkeys(_branch_problems(atlas, claims, branch)))
        if deep and not problems:
            from theory_atlas.surveying.verifying.derived import derived_problems

            problems += derived_problems(atlas, claims, branch)
        yield from (f"{branch['branch']}: {problem}" for problem in problems)
    yield from (f"{name}: {problem}" for problem in verdicts)


def _branch_problems(atlas: Atlas, claims: SearchClaims, branch: Row) -> Iterator[str]:
    finder = claims.finder(branch)
    for number, block in enumerate(atlas.blocks("samples", ["sample", "couplings"], branch=branch["branch"])):
        numbers, couplings = block["sample"].to_numpy(), to_matrix(block["couplings"])
        poles = atlas.read("poles", branch=branch["branch"], sample=numbers.tolist()).drop_columns("branch")
        columns = {name: poles[name].to_numpy() for name in poles.schema.names}
        order = np.argsort(numbers)
        columns["sample"] = order[np.searchsorted(numbers, columns["sample"], sorter=order)]
        yield from recheck_branch(claims.theory, branch, couplings, columns, finder)
        yield from force_problems(claims, branch, couplings, columns)
        if not number:
            yield from claims.branch_problems(branch, couplings)
