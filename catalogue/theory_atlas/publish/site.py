"""A release's website: plain files that work from a folder, with no network."""

import json
import logging
import shutil
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from markupsafe import Markup

from theory_atlas.action.printing import coupling_operators, latex_name, latex_terms
from theory_atlas.action.theory import Theory
from theory_atlas.action.writers import describe_field
from theory_atlas.publish.imprint import Imprint
from theory_atlas.publish.overview import STATUSES, Overview
from theory_atlas.publish.rendering import TEMPLATES, file_stem, render, write_text
from theory_atlas.publish.samples import BranchSamples, Row, branch_samples
from theory_atlas.publish.site_figures import branch_figures, save_pictures, theory_figures
from theory_atlas.publish.typesetting import Definition, Typesetter, mathml, signed_terms, target_mathml
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.formats import terminal_text
from theory_atlas.store.query import query, text_literal
from theory_atlas.store.schema import tables
from theory_atlas.survey.theories import stored_theory

_MOST_SAMPLES = 40_000
_LONGEST_LISTED_FORMULA = 70
_NATURALNESS = """
    select branch, sector, symmetry, new_generators, count(*) as paths, count(*) filter (is_natural) as stayed
    from trajectories where step = 0 group by all order by all
"""
_PROBES = "from probe_summary order by branch, probe, reference_scale_ev"
_LOOPS = """
    select branch, term, count(*) as samples, count(*) filter (is_stable) as stable, max(detuning) as detuning
    from loop_shifts group by all order by all
"""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Formulas:
    """Each line is a list of terms."""

    lines: list[list[Markup]]
    definitions: list[Definition]


def write_site(folder: Path, release: Atlas, imprint: Imprint, overview: Overview) -> None:
    (folder / "figures").mkdir(parents=True)
    for name in ("site.css", "site.js"):
        shutil.copyfile(TEMPLATES / name, folder / name)
    theories, searches, branches = (release.rows(name) for name in ("theories", "searches", "branches"))
    naturalness, probes, loops = (_by_branch(release, sql) for sql in (_NATURALNESS, _PROBES, _LOOPS))
    for row in branches:
        row["is_natural"] = any(path["stayed"] for path in naturalness[row["branch"]])
        row["listed_masses"] = _listed_masses(row["mass_formula"])
    shared = {"imprint": imprint, "overview": overview, "statuses": STATUSES, "target": target_mathml}
    page = partial(_write_page, folder, math=mathml, symbol=_symbol, literal=text_literal, **shared)

    page("index", "index", branches=branches)
    page("searches", "searches", searches=[row for row in searches if row["status"] != "found"])
    page("about", "about", tables=tables().values())
    listed = []
    for number, about in enumerate(theories, 1):
        name = about["theory"]
        _log.info("[%d/%d] drawing the pages of %s", number, len(theories), terminal_text(name))
        theory, drawn = stored_theory(release, name), []
        own_branches = [row for row in branches if row["theory"] == name]
        own_searches = [row for row in searches if row["theory"] == name]
        common = {"theory": about, "lagrangian": signed_terms(latex_terms(theory.terms))}
        for row in own_branches:
            label, stem = row["branch"], f"branch-{file_stem(row['branch'])}"
            drawn.append(branch_samples(release, row, _MOST_SAMPLES))
            figures = branch_figures(drawn[-1], release.read("trajectories", branch=label))
            results = {"naturalness": naturalness[label], "probes": probes[label], "loops": loops[label]}
            pictures = save_pictures(folder, stem, figures)
            page("branch", stem, pictures=pictures, **common, **results, **_branch_values(drawn[-1]))
        stem = f"theory-{file_stem(name)}"
        pictures = save_pictures(folder, stem, theory_figures(drawn))
        values = _theory_values(theory) | {"branches": own_branches, "searches": own_searches}
        page("theory", stem, pictures=pictures, **common, **values)
        listed.append(values | {"theory": about})
    page("theories", "theories", theories=listed)


def _write_page(folder: Path, template: str, stem: str, /, **values: Any) -> None:
    write_text(folder / f"{stem}.html", render(f"{template}.html", **values))


def _by_branch(release: Atlas, sql: str) -> dict[str, list[Row]]:
    rows = defaultdict(list)
    for row in query(release, sql).to_pylist():
        rows[row["branch"]].append(row)
    return rows


def _symbol(name: str) -> Markup:
    return mathml(latex_name(name))


def _formulas(texts: list[str] | None) -> Formulas:
    typesetter = Typesetter()
    return Formulas([typesetter.terms(text) for text in texts or ()], typesetter.definitions)


def _masses(formula: str | None) -> Formulas:
    return _formulas([text.strip() for text in (formula or "").split(";") if text.strip()])


def _listed_masses(formula: str | None) -> list[list[Markup]]:
    """Only what fits in a cell of the table of branches."""
    if formula is None or len(formula) > _LONGEST_LISTED_FORMULA:
        return []
    masses = _masses(formula)
    return [] if masses.definitions else masses.lines


def _theory_values(theory: Theory) -> dict[str, Any]:
    return {
        "fields": [(field.name, describe_field(field)) for field in theory.fields],
        "interactions": signed_terms(latex_terms(theory.interactions)),
        "operators": list(map(_operator_terms, coupling_operators(theory, latex=True))),
    }


def _operator_terms(latex: str) -> list[Markup]:
    signed = latex if latex.startswith("-") else f"+ {latex}"
    return signed_terms(signed.replace(" + ", "\n+ ").replace(" - ", "\n- ").splitlines())


def _branch_values(samples: BranchSamples) -> dict[str, Any]:
    row = samples.row
    return {
        "branch": row,
        "particles": samples.particles,
        "masses": _masses(row["mass_formula"]),
        "equations": _formulas(row["equations"]),
        "nonzero": _formulas(row["nonzero"]),
        "witness": row["witness"] and json.loads(row["witness"]),
    }
