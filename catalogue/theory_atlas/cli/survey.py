"""`theory-atlas survey` and `theory-atlas prior`"""

import logging
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from theory_atlas.cli.numbers import count, real
from theory_atlas.cli.options import AtlasOption, SeedOption, SignatureOption, WhereOption
from theory_atlas.errors import AtlasError
from theory_atlas.sampling.settings import DEFAULT_SAMPLES

if TYPE_CHECKING:
    from theory_atlas.surveying.runner import SurveyResult

_WHAT_ELSE = (
    "No branch has these targets. `theory-atlas survey THEORY --census` finds every healthy content, "
    "gauge and massless ones too, and `theory-atlas spectrum THEORY` gives the generic particles."
)
_Samples = Annotated[
    int | None,
    typer.Option(
        metavar="N", parser=count, help="Healthy samples for each target.", show_default=str(DEFAULT_SAMPLES)
    ),
]
_TimeBudget = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", parser=real, help="Stop a task after this long, and record it as failed."
    ),
]
_Replace = Annotated[
    bool,
    typer.Option("--replace", help="Replace stored results even if that loses samples, weights or proofs."),
]
_Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", parser=count, help="Cores to use.", show_default="all"),
]


def survey(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="PLAN_OR_THEORY...", help="Plans or theories: files, or built-in names."),
    ],
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="T", help="Such as 2+, 0+,2+ or h2. Repeatable.", show_default="every single particle"
        ),
    ] = None,
    census: Annotated[
        bool, typer.Option("--census", help="Find every branch, gauge and massless ones too.")
    ] = False,
    at: Annotated[
        str | None, typer.Option(metavar="POINT", help="Add the branches through this healthy point.")
    ] = None,
    samples: _Samples = None,
    seed: SeedOption = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="project|nested", help="nested is the paper's recipe.", show_default="project"),
    ] = None,
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="auto|knn", help="knn is the paper's nearest-neighbour weights.", show_default="auto"
        ),
    ] = None,
    live_points: Annotated[
        int | None,
        typer.Option(metavar="N", parser=count, help="Live points of --method nested.", show_default="10000"),
    ] = None,
    time_budget: _TimeBudget = None,
    jobs: _Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler: an address or a file.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the tasks and what they replace, and stop.")
    ] = False,
    where: WhereOption = None,
    signature: SignatureOption = None,
    replace: _Replace = False,
    atlas: AtlasOption = None,
) -> None:
    """Search theories for healthy branches and add them to the atlas."""
    from theory_atlas.api.survey import survey as twin
    from theory_atlas.releases.text.listing import write_results
    from theory_atlas.store.formats import terminal_text, write_rows

    # Dask logs a traceback when it loses its scheduler, which the survey reports in one line.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    result = twin(
        *sources,
        atlas=atlas,
        targets=target or (),
        at=at,
        samples=samples,
        seed=seed,
        method=method,
        weights=weights,
        live_points=live_points,
        time_budget=time_budget,
        jobs=jobs,
        where=where,
        signature=signature,
        replace=replace,
        scheduler=scheduler,
        dry_run=dry_run,
        census=census,
    )
    if dry_run:
        write_rows(result.tasks.drop_columns("goes"), "table", sys.stdout)
        for row in result.tasks.to_pylist():
            if row["goes"]:
                print(terminal_text(f"{row['theory']} {row['target']}: {row['goes']}"))
        done = result.tasks["state"].to_pylist().count("done")
        print(f"Tasks: {result.tasks.num_rows}. Already in {result.atlas}: {done}.", file=sys.stderr)
        return
    write_results(result.searches, result.branches, sys.stdout)
    _print_model_conditions(result)
    for row in result.censuses.to_pylist() if result.censuses else ():
        state = "complete" if row["complete"] else f"not complete; {row['reason']}"
        print(
            terminal_text(f"The census of {row['theory']} has {row['n_branches']} branches, and is {state}.")
        )
    _raise_failures(result)
    if not (result.branches.num_rows or census or result.censuses):
        print(_WHAT_ELSE, file=sys.stderr)


def prior(
    theory: Annotated[str, typer.Argument(metavar="THEORY", help="A theory file or a built-in name.")],
    samples: Annotated[
        int, typer.Option(metavar="N", parser=count, help="Unitary samples to store.")
    ] = DEFAULT_SAMPLES,
    seed: SeedOption = None,
    method: Annotated[str, typer.Option(metavar="auto|direct|nested", help="How to sample.")] = "auto",
    exponent: Annotated[
        float, typer.Option(metavar="U", parser=real, help="The power in the unitarity likelihood.")
    ] = 0.5,
    time_budget: _TimeBudget = None,
    jobs: _Jobs = None,
    where: WhereOption = None,
    signature: SignatureOption = None,
    replace: _Replace = False,
    atlas: AtlasOption = None,
) -> None:
    """Sample a tuned theory's unitary prior and add it to the atlas."""
    from theory_atlas.api.survey import prior as twin
    from theory_atlas.releases.text.listing import write_results
    from theory_atlas.store.formats import terminal_text

    result = twin(
        theory,
        atlas=atlas,
        samples=samples,
        seed=seed or 0,
        method=method,
        exponent=exponent,
        time_budget=time_budget,
        jobs=jobs,
        where=where,
        signature=signature,
        replace=replace,
    )
    _raise_failures(result)
    if result.branches.num_rows == 0:
        (search,) = result.searches.to_pylist()
        verdict = "no unitary volume (sick)" if search["proved"] else "no unitary volume was found"
        print(terminal_text(f"{search['theory']}: {verdict}: {search['reason']}"))
        print(
            "Tuned couplings may be healthy: `theory-atlas survey THEORY --census` finds them.",
            file=sys.stderr,
        )
        return
    write_results(result.searches, result.branches, sys.stdout)
    for branch in result.branches.to_pylist():
        print(f"\nUnitary fraction: {branch['volume']:.4g} +/- {branch['volume_error'] or 0:.2g}")


def _print_model_conditions(result: "SurveyResult") -> None:
    from theory_atlas.store.atlas import open_atlas
    from theory_atlas.store.formats import terminal_text
    from theory_atlas.surveying.records.theories import stored_theory
    from theory_atlas.wave.linear import SUFFIX, model_conditions

    rows = [row for row in result.branches.to_pylist() if row["theory"].endswith(SUFFIX)]
    for name in dict.fromkeys(row["theory"] for row in rows):
        if (family := stored_theory(open_atlas(result.atlas), name)).stands_for:
            print(terminal_text(f"Where {name.removesuffix(SUFFIX)} is on each, and healthy:"))
            for row in (row for row in rows if row["theory"] == name):
                print(terminal_text(f"  {row['branch']}: {model_conditions(family, row)}"))


def _raise_failures(result: "SurveyResult") -> None:
    if result.failures:
        counts = f"{len(result.failures)} of {result.tasks.num_rows}"
        raise AtlasError(f"{counts} tasks failed; the same command tries them again")
