"""`theory-atlas show`"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from theory_atlas.cli.options import AtlasOption

if TYPE_CHECKING:
    from theory_atlas.api.show import AtlasSummary, BranchSummary


def show(
    branch: Annotated[
        str | None, typer.Argument(metavar="[BRANCH]", help="A label such as tensor.2+.3.a.")
    ] = None,
    atlas: AtlasOption = None,
) -> None:
    """Summarise the atlas, or one branch."""
    from theory_atlas.api.show import show as twin

    if branch is None:
        _print_atlas(twin(None, atlas))
    else:
        _print_branch(twin(branch, atlas))


def _print_atlas(summary: "AtlasSummary") -> None:
    from theory_atlas.cli.listing import print_results

    print_results(summary.searches, summary.branches)
    counts = (f"{name} {summary.rows[name]:,}" for name in ("theories", "searches", "branches", "samples"))
    print(f"\n{summary.folder}: {', '.join(counts)}")
    if summary.waiting_tasks:
        print(
            f"Finished tasks waiting to enter the atlas: {summary.waiting_tasks}. "
            "If their survey was interrupted, the same command resumes it."
        )


def _print_branch(summary: "BranchSummary") -> None:
    from theory_atlas.store.formats import display, terminal_text, write_rows

    facts = {name: value for name, value in summary.row.items() if value not in (None, [])}
    width = max(map(len, facts))
    for name, value in facts.items():
        relation = {"equations": " = 0", "nonzero": " != 0"}.get(name)
        lines = [item + relation for item in value] if relation else [display(value)]
        for number, line in enumerate(lines):
            print(f"{'' if number else name:{width}}  {terminal_text(line)}")
    for rows in (summary.couplings, summary.poles, summary.naturalness, summary.probes):
        if rows.num_rows:
            print()
            write_rows(rows, "table", sys.stdout)
