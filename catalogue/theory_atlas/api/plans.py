"""From the plans and theories that a user names to the tasks that they ask for."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations, combinations_with_replacement
from math import comb
from pathlib import Path
from typing import TYPE_CHECKING, Any

from theory_atlas.actions.couplings.conditions import Where
from theory_atlas.actions.couplings.points import parse_point
from theory_atlas.actions.couplings.substitution import subfamily
from theory_atlas.actions.names import shorten, suggestion
from theory_atlas.actions.theory import Theory
from theory_atlas.api.action import action
from theory_atlas.api.theories import built_in_paths, built_in_theories, load_theory, split_choice
from theory_atlas.branches.content import generic_content
from theory_atlas.branches.targets import PRIOR_TARGET, Target, all_targets, expand_targets
from theory_atlas.errors import InputError
from theory_atlas.resources import bundled
from theory_atlas.sampling.settings import PriorSettings, SearchSettings
from theory_atlas.store.transaction import Transaction
from theory_atlas.surveying.plan_file import (
    MAX_PLAN_BYTES,
    CensusEntry,
    PlanFile,
    ProbeEntry,
    SearchEntry,
    parse_plan,
)
from theory_atlas.surveying.records.planning import answers
from theory_atlas.surveying.records.theories import difference
from theory_atlas.surveying.tasks.census import CENSUS, CensusTask
from theory_atlas.surveying.tasks.task import Task
from theory_atlas.text import read_text
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.checks import require_surveyable
from theory_atlas.wave.linear import linear_family, linear_point

if TYPE_CHECKING:
    from theory_atlas.probes.probe import Probe

MAX_TASKS = 100_000

_SHARED_KEYS = ("samples", "seed", "time_budget")
_SEARCH_KEYS = (*_SHARED_KEYS, "method", "weights", "live_points")
_PLAN_MARK = re.compile(
    r"^\s*(\[\[\s*[\w\"']|\[?\s*(search|census|prior|probe)\w*\s*[\]=])", re.MULTILINE | re.IGNORECASE
)
_THEORY_MARK = re.compile(r"^\s*[\"']?lagrangian\b|ParticleSpectrum\s*\[", re.MULTILINE)

_log = logging.getLogger(__name__)


@dataclass
class Work:
    """The tasks, each (theory, target) once, and the probes to apply after them."""

    tasks: dict[tuple[str, str], Task] = field(default_factory=dict)
    probes: list[Callable[[Transaction], None]] = field(default_factory=list)
    insists: bool = False
    """Whether the user or a plan chose how to sample."""
    _theories: dict[str, Theory] = field(default_factory=dict)

    def add(self, task: Task) -> None:
        if cause := difference(self._theories.setdefault(task.theory.name, task.theory), task.theory):
            raise InputError(f"a second theory is named {task.theory.name!r}, with {cause}; rename one")
        if self.tasks.setdefault(task.key, task).recorded_settings != task.recorded_settings:
            raise InputError(
                f"{task} is asked for twice with different settings, and an atlas holds only one"
            )
        _require_few(len(self.tasks))


def built_in_plans() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("surveys").glob("*.toml"))}


def gather_work(
    sources: Sequence[str | Path | Theory],
    targets: Sequence[str],
    options: dict[str, Any],
    *,
    census: bool = False,
    at: Any = None,
    where: Where | None = None,
    signature: str | None = None,
) -> Work:
    """`options` are the settings that the user gave, which override every plan's."""
    if not sources:
        raise InputError("give at least one theory or plan to survey")
    _search_settings(options | {"live_points": None})  # A bad option is not the fault of a plan's entry.
    if census and targets:
        raise InputError("a census takes every target; give --census or --target, not both")
    if at is not None and (census or targets or len(sources) > 1 or _plan_path(sources[0])):
        raise InputError("--at takes one theory, and its point is the target: give no --target or --census")
    work = Work(insists=bool(options.keys() - {"samples", "time_budget"}))
    for source in sources:
        if (path := _plan_path(source)) is not None:
            if census or where or signature:
                raise InputError(
                    f"{path}: --census, --where and --signature are for theories; a plan has keys for them"
                )
            work.insists = True
            _add_plan(work, path, targets, options)
            continue
        model = subfamily(_load(source, signature), where)
        theory = _surveyed(model)
        require_surveyable(theory, None if isinstance(source, Theory) else str(source))
        if at is not None:
            from theory_atlas.surveying.tasks.points import target_at

            given = at if theory is model else linear_point(theory, model, parse_point(model.couplings, at))
            target, point = target_at(theory, given)
            work.add(replace(_task(theory, target, *_search_settings(options)), at=point))
            continue
        with _at(theory.name):
            wanted = [CENSUS] if census else expand_targets(wave_operator(theory), targets)
        if theory is not model and not (census or targets) and generic_content(model).has_particles:
            wanted = list(dict.fromkeys([*wanted, generic_content(model).target(generic_content(theory))]))
        for target in wanted:
            work.add(_task(theory, target, *_search_settings(options)))
    for key in options.keys() - _SHARED_KEYS:
        if all(task.kind == "prior" for task in work.tasks.values()):
            raise InputError(f"{key} applies to searches, and the plan has only priors")
    return work


def _surveyed(model: Theory) -> Theory:
    if (family := linear_family(model)) is not model:
        _log.warning("The survey is of %s, which is %s", family.name, family.description)
    return family


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _require_few(tasks: int) -> None:
    if tasks > MAX_TASKS:
        raise InputError(f"this asks for more than the limit of {MAX_TASKS:,} tasks")


def _plan_path(source: str | Path | Theory) -> Path | None:
    if isinstance(source, Theory):
        return None
    if not os.path.isfile(source):
        return built_in_plans().get(str(source))
    text = read_text(source, max_bytes=MAX_PLAN_BYTES) if os.path.getsize(source) <= MAX_PLAN_BYTES else ""
    return Path(source) if _PLAN_MARK.search(text) and not _THEORY_MARK.search(text) else None


def _load(source: str | Path | Theory, signature: str | None) -> Theory:
    if isinstance(source, str) and not os.path.exists(source):
        hint = suggestion(source, [*built_in_theories(), *built_in_plans()])
        if hint and hint == suggestion(source, built_in_plans()):
            raise InputError(f"{shorten(source)}: no such file, built-in theory or plan{hint}")
    return load_theory(source, signature)


def _add_plan(work: Work, path: Path, targets: Sequence[str], options: Mapping[str, Any]) -> None:
    plan = parse_plan(read_text(path, max_bytes=MAX_PLAN_BYTES), str(path))
    name = plan.name or path.stem
    with _at(str(path)):
        _search_settings(_given(plan, _SEARCH_KEYS) | {"live_points": None})
    tasks = list(_plan_tasks(plan, path, name, options))
    if targets:
        with _at(str(path)):
            tasks = _with_targets(tasks, targets)
    if not tasks:
        raise InputError(f"{path}: max_couplings leaves the plan no task")
    for place, task in tasks:
        with _at(place):
            work.add(task)
    for number, entry in enumerate(plan.probe, 1):
        with _at(f"{path}: [[probe]] {number}"):
            work.probes += _probe_steps(
                entry, path.parent, name, {task.key for _, task in tasks}, bool(targets)
            )


def _plan_tasks(
    plan: PlanFile, path: Path, name: str, options: Mapping[str, Any]
) -> Iterator[tuple[str, Task]]:
    """Each task with the place in the plan that asks for it."""
    for number, search in enumerate(plan.search, 1):
        with _at(place := f"{path}: [[search]] {number}"):
            settings = _search_settings(_given(plan, _SEARCH_KEYS), _given(search, _SEARCH_KEYS), options)
            for theory, target in _searches(search, path.parent):
                yield place, _task(theory, target, *settings, plan=name)
    for number, census in enumerate(plan.census, 1):
        with _at(place := f"{path}: [[census]] {number}"):
            settings = _search_settings(_given(plan, _SEARCH_KEYS), _given(census, _SEARCH_KEYS), options)
            for theory, _ in _theories(census, path.parent):
                yield place, _task(theory, CENSUS, *settings, plan=name)
    for number, prior in enumerate(plan.prior, 1):
        with _at(place := f"{path}: [[prior]] {number}"):
            values = _given(plan, _SHARED_KEYS) | _given(prior, (*_SHARED_KEYS, "method", "exponent"))
            values |= {key: options[key] for key in _SHARED_KEYS if key in options}
            budget = values.pop("time_budget", None)
            for source in prior.theories:
                theory = subfamily(
                    load_theory(_beside(path.parent, source), prior.signature), prior.where or None
                )
                yield place, Task(theory, PRIOR_TARGET, PriorSettings(**values), budget, name)


def _task(
    theory: Theory, target: str, settings: SearchSettings, budget: float | None, plan: str | None = None
) -> Task:
    """A target that spells out what the theory has at all couplings is the plain one."""
    wanted = Target.parse(target)
    if target != CENSUS and wanted.is_plain:
        return Task(theory, target, settings, budget, plan)
    generic = generic_content(theory)
    if wanted.massive and (wanted.helicities, wanted.generators) == (generic.helicities, generic.generators):
        return Task(theory, ",".join(wanted.massive), settings, budget, plan)
    return (CensusTask if wanted.generators is None else Task)(theory, target, settings, budget, plan)


def _given(section: Any, keys: Sequence[str]) -> dict[str, Any]:
    return {key: getattr(section, key) for key in keys if getattr(section, key) is not None}


def _search_settings(*layers: Mapping[str, Any]) -> tuple[SearchSettings, float | None]:
    """The settings and time budget. Later layers override earlier ones."""
    values: dict[str, Any] = {}
    for layer in layers:
        if layer.get("method", "nested") != "nested":
            values.pop("live_points", None)
        values |= layer
    budget = values.pop("time_budget", None)
    return SearchSettings(**values), budget


def _beside(folder: Path, name: str) -> str:
    """A plan's paths are relative to the plan, never to where the command is run."""
    path = os.path.join(folder, os.path.expanduser(name).replace("\\", "/"))
    if os.path.isfile(split_choice(path)[0]):
        return path
    if name not in (known := built_in_paths()):
        raise InputError(
            f"{shorten(name, 300)}: no such file beside the plan, or built-in theory{suggestion(name, known)}"
        )
    return str(known[name])


def _theories(entry: CensusEntry, folder: Path) -> Iterator[tuple[Theory, bool]]:
    """Each with whether the entry names it."""
    theories = [(load_theory(_beside(folder, source), entry.signature), True) for source in entry.theories]
    for whole, named in theories + [(theory, False) for theory in _family(entry)]:
        theory = _surveyed(subfamily(whole, entry.where or None))
        if entry.max_couplings is None or len(theory.couplings) <= entry.max_couplings:
            require_surveyable(theory)
            yield theory, named


def _searches(entry: SearchEntry, folder: Path) -> Iterator[tuple[Theory, str]]:
    unused: dict[str, InputError] = {}
    used = set()
    count = 0
    for theory, named in _theories(entry, folder):
        wave = wave_operator(theory)
        targets = []
        for particles in entry.particles or ([] if entry.targets else [1]):
            count += comb(len(wave.sectors) + particles - 1, particles)
            _require_few(count)
            targets += all_targets(wave, particles)
        for text in entry.targets:
            try:
                targets += expand_targets(wave, [text])
                used.add(text)
            except InputError as error:
                if named:
                    raise InputError(f"{theory.name}: {error}") from None
                unused.setdefault(text, InputError(f"no theory fits; in {theory.name}, {error}"))
        yield from ((theory, target) for target in targets)
    for text in sorted(unused.keys() - used):
        raise unused[text]


def _family(entry: CensusEntry) -> Iterator[Theory]:
    pairs = combinations_with_replacement if entry.identical_pairs else combinations
    for content in [*entry.fields, *pairs(dict.fromkeys(entry.pairs_of), 2)]:
        yield action(content, derivatives=entry.derivatives, parity_odd=entry.parity_odd)


def _with_targets(tasks: list[tuple[str, Task]], texts: Sequence[str]) -> list[tuple[str, Task]]:
    """A census gives way to those of the targets that its theory has sectors for."""
    kept = []
    for text in texts:
        found = [(place, task) for place, task in tasks if task.target in _targets_if_any(task, text)]
        for place, task in tasks:
            if task.target == CENSUS and isinstance(task.settings, SearchSettings):
                narrowed = (
                    _task(task.theory, each, task.settings, task.time_budget, task.plan)
                    for each in _targets_if_any(task, text)
                )
                named = {other.key for _, other in found}
                found += [(place, each) for each in narrowed if each.key not in named]
        if not found:
            raise InputError(f"no task has the target '{shorten(text)}'; --dry-run lists the tasks")
        kept += found
    return kept


def _targets_if_any(task: Task, text: str) -> list[str]:
    if task.kind == "prior":
        return [text.strip()]
    try:
        return expand_targets(wave_operator(task.theory), [text])
    except InputError:
        return []


def _probe_steps(
    entry: ProbeEntry, folder: Path, plan: str, searches: set[tuple[str, str]], narrowed: bool
) -> list[Callable[[Transaction], None]]:
    from theory_atlas.observations.catalogue import load_probe  # Most plans have no probe.

    names = {theory for theory, _ in searches}
    for name in entry.theories:
        if name not in names and not narrowed:
            raise InputError(f"the plan has no theory '{shorten(name)}'{suggestion(name, names)}")
    probe = load_probe(
        entry.name,
        black_holes=[folder / hole if os.path.isfile(folder / hole) else hole for hole in entry.black_holes],
        ages=entry.ages,
        grid=entry.grid,
        table=entry.table and folder / entry.table,
        spin=entry.spin,
        columns=entry.columns,
    )
    chosen = {key for key in searches if not entry.theories or key[0] in entry.theories}
    scales = [probe.scale(scale) for scale in entry.scales] or [probe.scale(None)]
    return [partial(_apply, probe, scale, chosen, plan) for scale in dict.fromkeys(scales)]


def _apply(
    probe: "Probe", scale: float, searches: set[tuple[str, str]], plan: str, change: Transaction
) -> None:
    from theory_atlas.surveying.tasks.probing import apply_probe

    rows = change.atlas.rows("branches", ["branch", "theory", "target"])
    asked = defaultdict(list)
    for theory, target in searches:
        asked[theory].append(target)
    labels = [
        row["branch"] for row in rows if any(answers(row["target"], each) for each in asked[row["theory"]])
    ]
    weighted = apply_probe(change, probe, scale, labels, plan)
    _log.info("%s at %g eV: weighted %d branches.", probe.name, scale, len(weighted))
