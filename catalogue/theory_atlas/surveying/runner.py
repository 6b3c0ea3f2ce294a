"""A survey from start to end: skip what is done, resume what waits, run the rest, commit once."""

import logging
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from theory_atlas.actions.names import abridged
from theory_atlas.actions.theory import Theory
from theory_atlas.store.atlas import Atlas, current_state, read_consistently
from theory_atlas.store.commit import recover
from theory_atlas.store.transaction import SearchKey, Transaction, transaction
from theory_atlas.store.workspace import locked, require_intact, scratch_folder, writable_state, write_errors
from theory_atlas.surveying.records import staging
from theory_atlas.surveying.records.censuses import complete_censuses
from theory_atlas.surveying.records.planning import Step, Stored
from theory_atlas.surveying.records.recording import Finished, record
from theory_atlas.surveying.records.replacing import warn_of_kept
from theory_atlas.surveying.records.theories import require_unchanged, theory_table
from theory_atlas.surveying.tasks.census import (
    LIMIT_COLUMNS,
    CensusTask,
    LimitsTask,
    Row,
    record_census,
)
from theory_atlas.surveying.tasks.outcomes import Outcome
from theory_atlas.surveying.tasks.task import Task
from theory_atlas.surveying.workers.local import Report
from theory_atlas.surveying.workers.progress import SurveyProgress

_log = logging.getLogger(__name__)
_NAMED = 5


class Runner(Protocol):
    def run(
        self, tasks: Sequence[Task], scratch: Path, report: Report
    ) -> Generator[tuple[Task, Path], None, None]: ...


@dataclass(frozen=True)
class Failure:
    theory: str
    target: str
    error: str


@dataclass(frozen=True)
class SurveyResult:
    """The atlas's rows for the theories and targets asked for, whether new or already there.

    `tasks` lists what was asked for, with a census as its targets once they are known. Its `state` is `new`;
    `done` where the atlas already answers the task; `replace`, with the stored rows that go in `goes`; or
    `kept` where the stored result stays, since the atlas would otherwise be left with less.
    """

    atlas: Path
    tasks: pa.Table
    searches: pa.Table
    branches: pa.Table
    failures: tuple[Failure, ...]
    censuses: pa.Table | None = None


def run_survey(
    folder: Path,
    tasks: Sequence[Task],
    runner: Runner,
    *,
    afterwards: Sequence[Callable[[Transaction], None]] = (),
    progress: bool = True,
    dry_run: bool = False,
    replace: bool = False,
    insists: bool = True,
) -> SurveyResult:
    """`afterwards` are further changes, which see the new rows and are committed with them.

    `replace` and `insists` are as in `Stored`.
    """

    def read(atlas: Atlas) -> Stored:
        require_intact(atlas, checksums=True)
        require_unchanged(atlas, _theories(tasks))
        return Stored.read(atlas, _theories(tasks), replace=replace, insists=insists)

    before = read_consistently(writable_state(folder), read)
    censuses = [task for task in tasks if isinstance(task, CensusTask)]
    listings = {task.key: row for task in censuses if (row := before.listing(task))}
    failures: tuple[Failure, ...] = ()
    kept: dict[SearchKey, list[str]] = {}
    if dry_run:  # Of a census that is not worked out, the searches that it would meet in the atlas.
        tasks = [
            *tasks,
            *(each for task in censuses if task.key not in listings for each in before.met_by(task)),
        ]
    else:
        failures, kept = _carry_out(folder, tasks, before, listings, runner, afterwards, progress)
    steps = [
        Step(task, "kept", kept[task.key]) if task.key in kept else before.step(task)
        for task in _expanded(tasks, listings)
    ]
    warn_of_kept({step.task.key: step.lost for step in steps if step.state == "kept"})
    asked = [step.task for step in steps]
    searches, branches, stored = read_consistently(
        current_state(folder),
        lambda atlas: [
            *(_rows_of(atlas, table, asked) for table in ("searches", "branches")),
            atlas.read("censuses", theory=[task.theory.name for task in censuses if task.is_whole]),
        ],
    )
    return SurveyResult(folder, _listing(steps), searches, branches, failures, stored)


def _expanded(tasks: Sequence[Task], listings: Mapping[SearchKey, Row]) -> list[Task]:
    """With the searches of each census in its place, once they are known.

    One asked for by name keeps its settings.
    """
    named = {task.key: task for task in tasks}
    found: dict[SearchKey, Task] = {}
    for task in tasks:
        known = (
            task.searches(listings[task.key])
            if isinstance(task, CensusTask) and task.key in listings
            else [task]
        )
        for each in known:
            found.setdefault(each.key, each if each.key == task.key else named.get(each.key, each))
    return list(found.values())


def _theories(tasks: Sequence[Task]) -> list[Theory]:
    return list({task.theory.name: task.theory for task in tasks}.values())


def _listing(steps: Sequence[Step]) -> pa.Table:
    tasks = [step.task for step in steps]
    columns = {
        "theory": [task.theory.name for task in tasks],
        "target": [task.target for task in tasks],
        "couplings": [len(task.theory.couplings) for task in tasks],
        **{key: [task.recorded_settings[key] for task in tasks] for key in ("method", "samples", "seed")},
        "time_budget": pa.array([task.time_budget for task in tasks], pa.float64()),
        "state": [step.state for step in steps],
        "goes": pa.array([step.goes for step in steps], pa.string()),
    }
    return pa.table(columns)


def _carry_out(
    folder: Path,
    tasks: Sequence[Task],
    before: Stored,
    listings: dict[SearchKey, Row],
    runner: Runner,
    afterwards: Sequence[Callable[[Transaction], None]],
    progress: bool,
) -> tuple[tuple[Failure, ...], dict[SearchKey, list[str]]]:
    """It adds to `listings` the censuses that it works out. Returns the failures, and what `record` does."""
    started, listed = datetime.now(UTC), set(listings)
    censuses = [task for task in tasks if isinstance(task, CensusTask)]
    with write_errors(folder), ExitStack() as stack:
        with locked(folder):
            recover(folder)
            scratch = stack.enter_context(scratch_folder(folder))
        done: list[Finished] = []

        def perform(stage: Sequence[Task], also_claimed: Sequence[Task] = ()) -> list[Finished]:
            with locked(folder):
                staging.claim(folder, scratch, [*stage, *also_claimed])
            for theory in _theories(stage):  # A row that cannot be stored is better known before the work.
                theory_table(theory)
            outcomes = _outcomes(stage, scratch, runner, progress)
            done.extend(found := [(task, outcomes[task.key]) for task in stage])
            return found

        for task, outcome in perform([task for task in censuses if task.key not in listings]):
            if not outcome.error:
                (listings[task.key],) = outcome.rows.rows("censuses")
        steps = [before.step(task) for task in _expanded(tasks, listings) if task.is_search]
        _announce(folder, steps, before)
        searches = [step.task for step in steps]
        finished = perform([step.task for step in steps if step.is_to_do], searches)
        changed = {task.theory.name for task, _ in finished}
        whole = [each for each in censuses if each.is_whole and each.key in listings]
        whole = [each for each in whole if each.key not in listed or each.theory.name in changed]
        related = perform([_limits_task(folder, each, listings[each.key], finished) for each in whole])

        def conclude() -> None:
            for census, (_, outcome) in zip(whole, related, strict=True):
                _record_census(change, census, listings[census.key], outcome, replace=before.replace)

        with transaction(folder) as change:
            kept = record(
                change, _theories(tasks), finished, started, conclude=conclude, replace=before.replace
            )
            for step in afterwards:
                step(change)
        staging.discard([*searches, *(task for task, _ in done)], scratch)
    failures = tuple(Failure(*task.key, outcome.error) for task, outcome in done if outcome.error)
    for failure in failures:
        _log.warning("%s %s failed: %s", failure.theory, failure.target, failure.error)
    return failures, kept


def _record_census(
    change: Transaction, census: CensusTask, listing: Row, related: Outcome, *, replace: bool
) -> None:
    """A stored census with the same targets stays if it proves more than the new one."""
    earlier, name = change.atlas, census.theory.name
    record_census(change, census, listing, related)
    for stored in () if replace else earlier.rows("censuses", theory=name):
        is_weaker = related.error or (stored["complete"] and name not in complete_censuses(change.atlas))
        if is_weaker and set(listing["targets"] or ()) <= set(stored["targets"] or ()):
            _log.warning("The new census of %s is not complete, so the stored one stays.", name)
            change.restore(earlier)


def _announce(folder: Path, steps: Sequence[Step], before: Stored) -> None:
    if done := [step.task for step in steps if step.state == "done"]:
        _log.info("Skipping %d of %d tasks, which %s already has.", len(done), len(steps), folder)
    if other := [str(task) for task in done if before.current[task.key] != task.recorded_settings]:
        _log.info(
            "These have as many samples or more, from other settings; --replace redoes them: %s.",
            abridged(other, _NAMED),
        )
    replaced = [step.task.key in before.current for step in steps if step.state == "replace"]
    if outdated := replaced.count(False):
        _log.info("Results of an older method, to be redone: %d.", outdated)
    if any(replaced):
        _log.info("Results to be replaced by those of the new settings: %d.", sum(replaced))


def _limits_task(folder: Path, census: CensusTask, listing: Row, finished: Sequence[Finished]) -> LimitsTask:
    name, targets = census.theory.name, set(listing["targets"])
    fresh = {
        task.target: outcome for task, outcome in finished if task.theory.name == name and not outcome.error
    }
    rows = read_consistently(
        current_state(folder),
        lambda atlas: atlas.rows("branches", LIMIT_COLUMNS, theory=name, target=targets - fresh.keys()),
    )
    rows += [
        row for target in targets & fresh.keys() for row in fresh[target].rows.rows("branches", LIMIT_COLUMNS)
    ]
    rows.sort(key=lambda row: row["branch"])
    return LimitsTask(census.theory, "limits", census.settings, census.time_budget, census.plan, rows)


def _outcomes(
    tasks: Sequence[Task], scratch: Path, runner: Runner, visible: bool
) -> dict[SearchKey, Outcome]:
    outcomes = {task.key: outcome for task in tasks if (outcome := staging.resume(task, scratch))}
    if outcomes:
        _log.info("Resuming: %d of %d tasks were finished by an earlier run.", len(outcomes), len(tasks))
    # The longest first, so that no core is left with a big task at the end.
    remaining = sorted((t for t in tasks if t.key not in outcomes), key=lambda t: -len(t.theory.couplings))
    if not remaining:
        return outcomes
    try:
        with (
            SurveyProgress(len(remaining), visible=visible) as display,
            closing(runner.run(remaining, scratch, display.report)) as results,
        ):
            for task, result in results:
                outcomes[task.key] = staging.keep(task, result)
                display.finish(task, outcomes[task.key])
    except (KeyboardInterrupt, OSError):
        _log.warning("Stopped after %d of %d tasks; the same command resumes.", len(outcomes), len(tasks))
        raise
    return outcomes


def _rows_of(atlas: Atlas, table: str, tasks: Sequence[Task]) -> pa.Table:
    """In the order in which the tasks were asked for."""
    place = {task.key: number for number, task in enumerate(tasks)}
    rows = atlas.read(table)
    keys = zip(rows["theory"].to_pylist(), rows["target"].to_pylist(), strict=True)
    order = sorted((place[key], index) for index, key in enumerate(keys) if key in place)
    return rows.take(pa.array([index for _, index in order], pa.int64()))
