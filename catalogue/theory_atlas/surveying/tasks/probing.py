"""From the samples in an atlas to its rows of `probe_weights`."""

import json
import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace as changed
from datetime import UTC, datetime
from functools import partial
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.algebra.polynomials.equations import parse_equation
from theory_atlas.algebra.polynomials.evaluation import float_value
from theory_atlas.observations.catalogue import stored_probe
from theory_atlas.probes.evidence import Prior, evidence
from theory_atlas.probes.probe import Floats, Particles, Probe
from theory_atlas.probes.rescaling import Rescaling
from theory_atlas.spectra.dimensions import has_scale_free_forces
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.columns import to_matrix
from theory_atlas.store.transaction import Transaction
from theory_atlas.store.weighted import Weighting, weightings
from theory_atlas.surveying.runs import record_run

Row = dict[str, Any]

_SAMPLES_AT_ONCE = 100_000
"""Small branches share a row group, so they are read together."""

_log = logging.getLogger(__name__)


class _Branch(NamedTuple):
    """`stored` has the rows of `probe_weights` under the probe's name and scale, if there are any."""

    row: Row
    theory: Row
    numbers: np.ndarray
    prior: Prior
    weights: Floats
    stored: pa.Table | None

    def is_as_stored(self) -> bool:
        if self.stored is None:
            return True
        places = self.numbers.searchsorted(self.stored["sample"].to_numpy())
        return np.allclose(self.weights.take(places, mode="clip"), self.stored["weight"].to_numpy(), 1e-6, 0)


def apply_probe(
    change: Transaction,
    probe: Probe,
    scale_ev: float | None,
    branches: Collection[str],
    plan: str | None = None,
    *,
    replace: bool = False,
) -> list[Weighting]:
    """Weight those of the branches to which the probe applies.

    Where its name stands for other data or weights, it is stored as NAME#2, unless told to `replace` them.
    """
    started, scale = datetime.now(UTC), probe.scale(scale_ev)
    if replace:
        change.delete("probe_weights", branch=list(branches), probe=probe.name, reference_scale_ev=scale)
    atlas, asked = change.atlas, probe.name
    for number in count(2):
        if replace or not _is_taken(atlas, probe, scale, branches):
            break
        probe = changed(probe, name=f"{asked}#{number}")
    if probe.name != asked:
        _log.warning("The atlas keeps its other %s, so this is %s; --replace replaces.", asked, probe.name)
    # A stored evidence may rest on more samples than are here, so it stays. But a user's function may
    # have changed between the samples' masses.
    is_built_in, weighted, fresh, stale = can_reweigh(asked), [], [], []
    for branch in _weighed(atlas, probe, scale, branches):
        label, stored = branch.row["branch"], branch.stored
        weighted.append(Weighting(label, probe.name, scale))
        is_whole = stored and len(stored) == len(branch.numbers) and not stored["branch_evidence"].null_count
        if not (is_whole and is_built_in):
            fresh.append(_columns(probe, scale, branch))
            stale += [label] * (stored is not None)
    if stale:
        change.delete("probe_weights", branch=stale, probe=probe.name, reference_scale_ev=scale)
    for columns in fresh:
        change.add("probe_weights", columns)
    if fresh:
        _record(
            change, probe, [Weighting(each["branch"], probe.name, scale) for each in fresh], started, plan
        )
    return weighted


def adopt_evidences(change: Transaction, probe: Probe, weighted: Collection[Weighting], drawn: Atlas) -> None:
    """Take the evidences of this probe from other samples of the same branches, where those are more."""
    started, keys = datetime.now(UTC), {each.branch: each for each in weighted}
    for branch in _weighed(drawn, probe, probe.scale(), keys):
        label, found = branch.row["branch"], _evidence_columns(probe, branch)
        stored = change.atlas.read("probe_weights", **keys[label]._asdict())
        if stored.num_rows and found["branch_unseen"] < stored["branch_unseen"][0].as_py():
            change.delete("probe_weights", **keys[label]._asdict())
            change.add("probe_weights", {name: stored[name] for name in stored.schema.names} | found)
            _record(change, probe, [keys[label]], started, None, drawn=len(branch.numbers))


def _record(
    change: Transaction, probe: Probe, done: list[Weighting], started: datetime, plan: str | None, **more: int
) -> None:
    _, name, scale = done[0]
    settings = {
        "probe": name,
        "spin": probe.spin,
        "reference_scale_ev": scale,
        "sha256": dict(probe.checksums),
    }
    work = [each.branch for each in done]
    record_run(change, kind="probe", settings=settings | more, work=work, started=started, plan=plan)


def can_reweigh(name: str) -> bool:
    return stored_probe(name) is not None


def reweigh(change: Transaction, wanted: Iterable[Weighting]) -> set[Weighting]:
    """Compute these again, after their samples changed, and return those that cannot be."""
    left, labels = set(wanted), defaultdict(list)
    for label, name, scale in sorted(left):
        labels[name, scale].append(label)
    for (name, scale), branches in labels.items():
        if probe := stored_probe(name):
            left -= set(apply_probe(change, probe, scale, branches))
    return left


def weight_problems(atlas: Atlas, label: str) -> Iterator[str]:
    """For `verify`. Rows with no evidence are older than the probes' present data and hypotheses."""
    rows = atlas.read("probe_weights", ["probe", "reference_scale_ev", "branch_evidence"], branch=label)
    for key in (
        rows.group_by(["probe", "reference_scale_ev"]).aggregate([("branch_evidence", "count")]).to_pylist()
    ):
        name, scale, has_evidence = key["probe"], key["reference_scale_ev"], key["branch_evidence_count"]
        probe = stored_probe(name)
        if probe and any(map(_Branch.is_as_stored, _weighed(atlas, probe, scale, [label]))):
            continue
        if probe and has_evidence:
            yield f"its weights for {name} do not follow from its masses"
        else:
            _log.info("%s: its %s is no probe that is built in today, so it cannot be redone.", label, name)


def _is_taken(atlas: Atlas, probe: Probe, scale: float, branches: Collection[str]) -> bool:
    runs = sorted(atlas.rows("runs", ["finished", "settings"], kind="probe"), key=lambda run: run["finished"])
    latest = {each["probe"]: each.get("sha256") for each in (json.loads(run["settings"]) for run in runs)}
    if latest.get(probe.name) not in (None, dict(probe.checksums)):
        return True
    held = {each.branch for each in weightings(atlas, branches) if each[1:] == (probe.name, scale)}
    return not all(map(_Branch.is_as_stored, _weighed(atlas, probe, scale, held)))


def _columns(probe: Probe, scale: float, branch: _Branch) -> Row:
    return {
        "branch": branch.row["branch"],
        "sample": branch.numbers,
        "probe": probe.name,
        "reference_scale_ev": scale,
        "weight": branch.weights,
        "spin": probe.spin,
        "mass_ev": None if probe.spin is None else probe.counted_mass(branch.prior.particles),
        **_evidence_columns(probe, branch),
    }


def _evidence_columns(probe: Probe, branch: _Branch) -> Row:
    row, theory = branch.row, branch.theory
    rescaling, on_sphere = None, row["target"] != "any"
    if theory.get("mass_dimensions") and (
        branch.prior.particles.alpha is None
        or has_scale_free_forces(parse_theory(theory["source"]), on_sphere)
    ):
        equations = [parse_equation(text, theory["couplings"]) for text in row["equations"] or ()]
        rescaling = Rescaling(theory["mass_dimensions"], row["dimension"], equations if on_sphere else None)
    found = evidence(probe, branch.prior, branch.weights, rescaling)
    return {f"branch_{name}": value for name, value in found._asdict().items()}


def _weighed(atlas: Atlas, probe: Probe, scale: float, labels: Collection[str]) -> Iterator[_Branch]:
    """Each branch to which the probe applies, with its samples' weights."""
    theories = {
        row["theory"]: row
        for row in atlas.rows("theories", ["theory", "couplings", "mass_dimensions", "source"])
    }
    batches, total = defaultdict(list), 0
    for row in filter(partial(_may_apply, probe), atlas.rows("branches", branch=list(labels))):
        batches[(total := total + row["n_samples"]) // _SAMPLES_AT_ONCE].append(row)
    for rows in batches.values():
        names = [row["branch"] for row in rows]
        samples = _by_branch(atlas.read("samples", ["branch", "sample", "couplings", "weight"], branch=names))
        poles = _by_branch(atlas.read("poles", branch=names))
        stored = _by_branch(
            atlas.read("probe_weights", branch=names, probe=probe.name, reference_scale_ev=scale)
        )
        for label, row in zip(names, rows, strict=True):
            theory, own = theories.get(row["theory"], {}), samples[label]
            couplings, shares = to_matrix(own["couplings"]), own["weight"].to_numpy()
            particles = _particles(row, theory, couplings, poles.get(label), scale)
            if probe.applies(particles):
                prior = Prior(couplings, shares / shares.sum(), row["effective_samples"], particles)
                weights = np.asarray(probe.weigh(particles))
                yield _Branch(row, theory, own["sample"].to_numpy(), prior, weights, stored.get(label))


def _may_apply(probe: Probe, row: Row) -> bool:
    """From the target alone, which spares reading the samples. A prior's names no particles."""
    spins = tuple(int(word[0]) for word in row["target"].split(",") if word[:1].isdigit())
    ones = np.ones(len(spins))
    return row["target"] == "any" or probe.applies(Particles(spins, ones, ones, ones, 1.0))


def _by_branch(rows: pa.Table) -> dict[str, pa.Table]:
    """Each branch's rows, which are stored in the order of its samples and poles."""
    runs, found = pc.run_end_encode(rows["branch"].combine_chunks()), defaultdict(list)
    for label, (start, end) in zip(
        runs.values.to_pylist(), pairwise([0, *runs.run_ends.to_pylist()]), strict=True
    ):
        found[label].append(rows[start:end])
    return {label: pa.concat_tables(parts) for label, parts in found.items()}


def _particles(row: Row, theory: Row, couplings: Floats, poles: pa.Table | None, scale: float) -> Particles:
    spins, *columns = (
        np.empty((len(couplings), 0)) if poles is None else poles[name].to_numpy().reshape(len(couplings), -1)
        for name in ("spin", "mass_squared", "residue", "alpha")
    )
    values = dict(zip(theory.get("couplings", ()), couplings.T, strict=False))
    return seen_by_probes(row, values, spins[0].tolist(), columns, scale)


def seen_by_probes(
    row: Row, couplings: Mapping[str, Floats], spins: Sequence[int], poles: Sequence[Floats], scale: float
) -> Particles:
    """`poles` are the squared masses, the residues and the α of a branch's samples."""
    (masses_squared, residues, alphas), gamma = poles, None
    if row.get("gamma") is not None:
        gamma = np.broadcast_to(float_value(row["gamma"], couplings), len(alphas))
    # The first release stored no helicities, so two polarisations could be a graviton's.
    helicities = row["massless_helicities"] or [2, -2] * ((row["massless_polarisations"] or 0) > 1)
    alpha = None if gamma is None else alphas
    return Particles(tuple(spins), scale * np.sqrt(masses_squared), residues, alpha, gamma, tuple(helicities))
