"""A release's website: plain files that work from a folder, with no network."""

import json
import logging
import shutil
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed
from markupsafe import Markup

from theory_atlas.actions.files.latex_formulas import mass_formulas
from theory_atlas.actions.files.printing import latex_name, latex_terms
from theory_atlas.actions.files.writers import describe_field
from theory_atlas.actions.signature import written_interactions
from theory_atlas.releases.classic_points import classic_points
from theory_atlas.releases.exports.family import Family, branch_family
from theory_atlas.releases.exports.samples import BranchSamples, Row, branch_samples
from theory_atlas.releases.figures.style import spin_colour
from theory_atlas.releases.prime_records import PrimeRecord, by_particles, prime_records
from theory_atlas.releases.publishing.imprint import Imprint
from theory_atlas.releases.publishing.overview import Overview
from theory_atlas.releases.records import TheoryRecord, theory_records
from theory_atlas.releases.rendering import TEMPLATES, file_stem, render, write_text
from theory_atlas.releases.site import diagram
from theory_atlas.releases.site.downloads import TITLES, Downloads, branch_downloads, theory_downloads
from theory_atlas.releases.site.front_page import STATES, classic_examples, particle_table
from theory_atlas.releases.site.site_figures import (
    branch_figures,
    has_own_figures,
    is_pooled,
    is_worth_drawing,
    save_pictures,
    theory_figures,
)
from theory_atlas.releases.site.typesetting import (
    Typesetter,
    bare_mathml,
    mathml,
    signed_terms,
    transformation_terms,
)
from theory_atlas.releases.text import wording
from theory_atlas.statuses import Status
from theory_atlas.store.atlas import Atlas, current_state
from theory_atlas.store.formats import terminal_text
from theory_atlas.store.query import query, text_literal
from theory_atlas.store.schema import tables

_MOST_SAMPLES = 40_000
_LONGEST_LISTED_FORMULA = 70
_MANY_BRANCHES = 30
_RESULTS = {
    "naturalness": """
        select branch, sector, symmetry, new_generators,
            count(*) as paths, count(*) filter (is_natural) as stayed
        from trajectories where step = 0 group by all order by all
    """,
    "fifth_forces": """
        select branch, spin, parity, min(alpha) as lowest, max(alpha) as highest
        from poles where alpha != 0 group by all order by all
    """,
    "probes": "from probe_summary order by branch, probe, reference_scale_ev",
    "loops": """
        select branch, term, count(*) as samples, count(*) filter (is_stable) as stable,
            max(detuning) as detuning
        from loop_shifts group by all order by all
    """,
}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Site:
    folder: Path
    release: Atlas
    imprint: Imprint
    overview: Overview
    primes: dict[str, PrimeRecord]

    @cached_property
    def bibtex(self) -> str:
        return render("citation.bib", imprint=self.imprint)

    def write_page(self, template: str, stem: str, /, **values: Any) -> None:
        helpers = {"math": mathml, "symbol": _symbol, "literal": text_literal, "field_kind": describe_field}
        shared = {"imprint": self.imprint, "overview": self.overview, "wording": wording}
        shared |= {"signed_terms": signed_terms, "bibtex": self.bibtex}
        page = render(f"{template}.html", **helpers, **shared, **values)
        names = values["record"].scalars if "record" in values else ()
        for word, letter in wording.short_names(names).items():
            page = page.replace(bare_mathml(word), bare_mathml(letter))
        write_text(self.folder / f"{stem}.html", page)

    def offer(self, stem: str, downloads: Downloads) -> dict[str, str]:
        """Write the files. Returns the address of each, by its title."""
        for ending, text in downloads.texts.items():
            write_text(self.folder / "files" / f"{stem}.{ending}", text)
        return {TITLES[ending]: f"files/{stem}.{ending}" for ending in downloads.texts}


def write_site(folder: Path, release: Atlas, imprint: Imprint, overview: Overview, jobs: int | None) -> None:
    """`jobs` is how many processes draw. By default a large site gets all cores."""
    primes = prime_records(release)
    site = _Site(folder.absolute(), current_state(release.folder.absolute()), imprint, overview, primes)
    for name in ("figures", "files"):
        (folder / name).mkdir(parents=True)
    for name in ("site.css", "site.js"):
        shutil.copyfile(TEMPLATES / name, folder / name)
    records = list(theory_records(release))
    records.sort(key=lambda record: (_size(record), record.name))
    results = {name: _by_branch(release, sql) for name, sql in _RESULTS.items()}
    for record in records:
        for row in record.searches:
            row["is_unproved"] = row["target"] in record.unproved
        for label, row in record.branches.items():
            row |= {name: rows[label] for name, rows in results.items()}
            by_path = not record.more_gauge(label) and any(path["stayed"] for path in row["naturalness"])
            row["is_natural"] = bool(record.symmetric_limits(label)) or by_path
    particles, cells = particle_table(records)
    examples, groups = classic_examples(records), by_particles(primes)
    table = {"particles": particles, "cells": cells, "states": STATES}
    site.write_page("index", "index", records=records, examples=examples, groups=groups, **table)
    site.write_page("branches", "branches", records=records)
    site.write_page("theories", "theories", records=records)
    barren = [row for record in records for row in record.searches if row["status"] != Status.FOUND]
    site.write_page("searches", "searches", searches=barren)
    unproved = [row for record in records for row in record.unproved.values()]
    doubts = {label: record.doubts(label) for record in records for label in record.branches}
    rough = [label for label, words in doubts.items() if "rough" in words]
    site.write_page("reliability", "reliability", records=records, unproved=unproved, rough=rough)
    site.write_page("about", "about", tables=tables().values())

    jobs = min(jobs or (cpu_count() if release.count("branches") >= _MANY_BRANCHES else 1), len(records))
    largest_first = sorted(records, key=lambda record: -len(record.branches))
    tasks = [delayed(_write_primes)(site, doubts), *(delayed(_write_theory)(site, x) for x in largest_first)]
    for number, name in enumerate(Parallel(jobs, return_as="generator_unordered", batch_size=1)(tasks), 1):
        _log.info("[%d/%d] wrote the pages of %s", number, len(tasks), terminal_text(name))


def _size(record: TheoryRecord) -> tuple[bool, int, list[int], int]:
    """Gravity comes last."""
    ranks = sorted((field.rank for field in record.theory.fields), reverse=True)
    return bool(record.curved_action), len(ranks), ranks, len(record.theory.couplings)


def _write_theory(site: _Site, record: TheoryRecord) -> str:
    """Its own page, and those of its branches."""
    stem, pools = f"theory-{file_stem(record.name)}", is_pooled(record)
    drawn: list[BranchSamples] = []
    for label, row in record.branches.items():
        is_read = is_worth_drawing(row) or (pools and row["n_samples"])
        samples = branch_samples(site.release, row, _MOST_SAMPLES) if is_read else None
        is_drawn = is_worth_drawing(row) and has_own_figures(record, row)
        _write_branch(site, record, label, samples if is_drawn else None)
        drawn += [samples] if samples else []
    site.write_page(
        "theory",
        stem,
        record=record,
        lagrangian=_lagrangian(Family(record.theory)),
        interactions=signed_terms(latex_terms(written_interactions(record.theory))),
        diagram=diagram.census_diagram(record, can_hide_lines=True),
        sizes={"box": diagram.BOX_HEIGHT, "line": diagram.LINE_HEIGHT},
        spin_colour=spin_colour,
        masses={label: _listed_masses(row["mass_formula"]) for label, row in record.branches.items()},
        pictures=save_pictures(site.folder, stem, theory_figures(drawn)),
        files=site.offer(stem, theory_downloads(record)),
    )
    return record.name


def _write_primes(site: _Site, doubts: dict[str, list[str]]) -> str:
    for alike in by_particles(site.primes).values():
        for prime in alike:
            terms, stem = prime.theory and _lagrangian(Family(prime.theory)), file_stem(prime.label)
            site.write_page("prime", stem, prime=prime, lagrangian=terms, alike=alike, doubts=doubts)
    return "the primes"


def _write_branch(site: _Site, record: TheoryRecord, label: str, samples: BranchSamples | None) -> None:
    row, stem, typesetter = record.branches[label], f"branch-{file_stem(label)}", Typesetter()
    family, pictures = branch_family(record.theory, row), []
    if samples is not None:
        steps = site.release.read("trajectories", branch=label)
        pictures = save_pictures(site.folder, stem, branch_figures(samples, steps))
    downloads = branch_downloads(record, label, family)
    site.write_page(
        "branch",
        stem,
        record=record,
        branch=row,
        primes=[site.primes[each] for each in row["primes"] or () if each in site.primes],
        classics=[(each, _lagrangian(each.member)) for each in classic_points(record.theory, row)],
        lagrangian=_lagrangian(family),
        solved_for=list(family.solved),
        solved=typesetter.formulas(family.solved.values()),
        remaining=typesetter.formulas(family.remaining),
        masses=typesetter.formulas(mass_formulas(row["mass_formula"])),
        inequalities=typesetter.formulas(row["inequalities"] or ()),
        nonzero=typesetter.formulas(family.nonzero),
        transformations=[transformation_terms(t, record.scalars) for t in row["gauge_transformations"] or ()],
        forces=typesetter.formulas(filter(None, (row["newton"], row["gamma"]))),
        witness=row["witness"] and json.loads(row["witness"]),
        pictures=pictures,
        files=site.offer(stem, downloads),
        downloads=downloads,
    )


def _by_branch(release: Atlas, sql: str) -> dict[str, list[Row]]:
    rows = defaultdict(list)
    for row in query(release, sql).to_pylist():
        rows[row["branch"]].append(row)
    return rows


def _symbol(name: str) -> Markup:
    return mathml(latex_name(name))


def _lagrangian(family: Family) -> list[Markup]:
    return signed_terms(family.lagrangian(latex=True))


def _listed_masses(formula: str | None) -> list[list[Markup]]:
    """Only what fits in a cell of the table of branches."""
    if formula is None or len(formula) > _LONGEST_LISTED_FORMULA:
        return []
    masses = Typesetter().formulas(mass_formulas(formula))
    return [] if masses.definitions else masses.lines
