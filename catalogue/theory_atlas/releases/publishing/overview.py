"""What a release says of its own rows: their source, completeness and reliability."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

from theory_atlas.observations.catalogue import probe_credits
from theory_atlas.releases.text.wording import HEALTHY, LEFT_OUT, VERDICTS, counted, verdict
from theory_atlas.statuses import DropCause
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.manifest import MANIFEST, file_sha256
from theory_atlas.store.query import query

PAPER = "2606.30785"
"""The arXiv number of the paper whose method made the rows."""

_WITNESSES = {
    "rational": "a rational point, checked exactly",
    "algebraic": "a point with a square root, checked exactly",
    "interval": "a box, certified by intervals",
}
_DIMENSIONS = {
    "exact": "from the solved equations",
    "jacobian": "from the Jacobian's rank at regular points",
    "open_set": "that of a prior, which fills a volume",
}


@dataclass(frozen=True)
class Section:
    """Plain sentences, with no markup."""

    heading: str
    statements: list[str]


@dataclass(frozen=True)
class Overview:
    summary: str
    sections: tuple[Section, ...]
    selection: str | None
    """The query that chose the branches."""


def overview(release: Atlas, selection: str | None, *, is_thinned: bool) -> Overview:
    searches, branches = release.rows("searches"), release.rows("branches")
    summary = (
        f"{counted(len(branches), 'branch', 'branches')} of ghost-free and tachyon-free couplings, from "
        f"{counted(len(searches), 'search', 'searches')} of "
        f"{counted(release.count('theories'), 'field theory', 'field theories')}, with "
        f"{counted(release.count('samples'), 'weighted sample', 'weighted samples')}."
    )
    sections = (
        Section("Source", _source(release)),
        Section("Completeness", _completeness(release, searches, selection is not None, is_thinned)),
        Section("Reliability", _reliability(branches)),
    )
    return Overview(summary, sections, selection)


def _source(release: Atlas) -> list[str]:
    runs = release.rows("runs", ["kind", "plan", "seed", "method", "versions"])
    versions = sorted({(run["versions"] or {}).get("theory-atlas", "") for run in runs} - {""})
    statements = [
        f"Every row was computed by theory-atlas{' ' * bool(versions)}{', '.join(versions)}, by the "
        f"numerical polology of arXiv:{PAPER}. The table runs has all settings and library versions."
    ]
    recipes = {
        f"{'Searches' if run['kind'] == 'search' else 'Priors'}: method {run['method']}, seed {run['seed']}"
        + (f", plan {run['plan']}." if run["plan"] else ".")
        for run in runs
        if run["kind"] != "probe"
    }
    statements += sorted(recipes, reverse=True)
    for probe in query(release, "select distinct probe from probe_weights order by 1")["probe"].to_pylist():
        credits = "; ".join(probe_credits(probe)) or "data supplied by the authors of this release"
        statements.append(f"Probe {probe}: {credits}.")
    statements.append(f"The tables' manifest has the SHA-256 {file_sha256(release.folder / MANIFEST)}.")
    return statements


def _completeness(
    release: Atlas, searches: list[dict[str, Any]], is_selection: bool, is_thinned: bool
) -> list[str]:
    statements = []
    if censuses := [row["complete"] for row in release.rows("censuses", ["complete"])]:
        statements.append(
            f"Of {counted(len(censuses), 'census', 'censuses')}, {sum(censuses):,} proved complete: every "
            "healthy point of such a theory that has a particle lies on one of its branches."
        )
    statements.append(
        f"{'Otherwise, a' if censuses else 'A'} theory or a target with no row in searches is not covered: "
        "nothing is claimed about it."
    )
    verdicts = Counter(map(verdict, searches))
    statements += [
        f"{word.capitalize()}, {counted(verdicts[word], 'search', 'searches')}: {meaning}"
        for word, meaning in VERDICTS.items()
        if verdicts[word]
    ]
    statements.append(LEFT_OUT)
    if proved := sum(row["status"] == "found" and bool(row["proved"]) for row in searches):
        statements.append(
            f"In {counted(proved, 'search', 'searches')}, the list of branches is proved complete."
        )
    if partial := sum(row["decomposition"] == "partial" for row in searches):
        statements.append(
            f"In {counted(partial, 'search', 'searches')}, exact algebra did not finish splitting the "
            "solutions into irreducible pieces, so a branch may join several."
        )
    if shares := [row["missed_share"] for row in searches if row["missed_share"] is not None]:
        statements.append(
            f"The largest estimated share of healthy solutions that a search missed is {max(shares):.1%}."
        )
    dropped = sum((Counter(row["dropped"]) for row in searches), Counter())
    if is_selection or dropped[DropCause.NOT_SELECTED]:
        statements.append("The branches are a selection from a larger atlas, which may have had others.")
    if is_thinned or dropped[DropCause.THINNED]:
        statements.append(
            f"The rows are thinned: {counted(dropped[DropCause.THINNED], 'sample was', 'samples were')} "
            "left out at random, and only a few trajectories remain. Weights and effective samples are "
            "those of what is left; volumes and participation ratios are those of the full sample."
        )
    return statements


def _reliability(branches: list[dict[str, Any]]) -> list[str]:
    def tally(subject: str, values: list[str | None], meanings: dict[str, str]) -> list[str]:
        counts = Counter(meanings.get(value, value) if value else "not recorded" for value in values)
        parts = [f"{what} ({counted(n, 'branch', 'branches')})" for what, n in sorted(counts.items())]
        return [f"{subject}: {'; '.join(parts)}."] if parts else []

    kinds = [row["witness"] and json.loads(row["witness"])["kind"] for row in branches]
    statements = [
        *tally("Witnesses", kinds, _WITNESSES),
        *tally("Dimensions", [row["dimension_method"] for row in branches], _DIMENSIONS),
        *tally("Weights", [row["weight_reliability"] for row in branches], {}),
    ]
    if effective := [row["effective_samples"] for row in branches if row["effective_samples"]]:
        statements.append(
            f"A branch has from {min(effective):,.0f} to {max(effective):,.0f} effective samples."
        )
    return [
        *statements,
        HEALTHY,
        "The command theory-atlas verify checks every witness and spectrum again, from these files alone.",
    ]
