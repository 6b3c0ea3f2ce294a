"""The `theories` table, and the rule that a name in an atlas means one theory for good."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from theory_atlas.actions.files.printing import coupling_operators
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.tensors.terms import collect, content_hash
from theory_atlas.actions.theory import Theory
from theory_atlas.errors import InputError
from theory_atlas.spectra.dimensions import mass_dimensions
from theory_atlas.store.atlas import Atlas
from theory_atlas.store.columns import one_row, to_arrow
from theory_atlas.store.transaction import Transaction
from theory_atlas.wave.build import wave_operator


def theory_row(theory: Theory) -> dict[str, Any]:
    return {
        "theory": theory.name,
        "description": theory.description,
        "fields": [asdict(field) for field in theory.fields],
        "couplings": list(theory.couplings),
        "operators": coupling_operators(theory),
        "mass_dimensions": mass_dimensions(theory),
        "source": theory.source,
        "content_hash": content_hash(theory),
        "signature": theory.signature,
    }


@lru_cache(maxsize=256)
def theory_table(theory: Theory) -> pa.Table:
    return to_arrow("theories", one_row(theory_row(theory)))


def stored_sources(atlas: Atlas) -> dict[str, str]:
    return {row["theory"]: row["source"] for row in atlas.rows("theories", ["theory", "source"])}


def stored_theory(atlas: Atlas, name: str) -> Theory:
    rows = atlas.rows_with("theories", "theory", name)
    if not rows:
        raise InputError(f"{atlas.folder} has no theory {name!r}")
    return parse_theory(rows[0]["source"], f"the theory {name!r} in {atlas.folder}")


def difference(first: Theory, second: Theory) -> str | None:
    """What sets two theories apart. Comments, layout and total derivatives do not, nor `gains_sources`."""
    if first.source == second.source:
        return None
    if first.fields != second.fields:
        return "other fields"
    negated = (replace(term, coefficient=-term.coefficient) for term in second.sources)
    if first.sources and collect((*first.sources, *negated), first.fields):
        return "other [sources]"
    if content_hash(first) == content_hash(second):
        return None
    if first.couplings != second.couplings:
        return "other couplings"
    if content_hash(replace(first, terms=())) != content_hash(replace(second, terms=())):
        return "other interactions"
    return None if _wave_entries(first) == _wave_entries(second) else "another Lagrangian"


def gains_sources(atlas: Atlas, theories: Iterable[Theory]) -> set[str]:
    """Those that say how matter couples, unlike the stored ones, whose searches therefore lack forces."""
    stored = stored_sources(atlas)
    reworded = (
        each for each in theories if each.sources and stored.get(each.name, each.source) != each.source
    )
    return {theory.name for theory in reworded if not stored_theory(atlas, theory.name).sources}


def require_unchanged(atlas: Atlas, theories: Iterable[Theory]) -> None:
    sources = stored_sources(atlas)
    for theory in theories:
        if sources.get(theory.name, theory.source) == theory.source:
            continue
        if cause := difference(stored_theory(atlas, theory.name), theory):
            raise InputError(
                f"{atlas.folder} already has a theory named {theory.name!r} with {cause}; "
                f"drop its rows with `theory-atlas remove {theory.name}`, or give the new one another name"
            )


def record_theories(change: Transaction, theories: Sequence[Theory]) -> None:
    """Add the new theories, and take up the latest wording of the others."""
    require_unchanged(change.atlas, theories)
    sources = stored_sources(change.atlas)
    if outdated := gains_sources(change.atlas, theories):
        rows = change.atlas.rows("searches", theory=outdated)
        change.delete("searches", theory=outdated)
        for row in rows:
            change.add("searches", one_row(row | {"decided_by": None}))
    fresh = [theory for theory in theories if sources.get(theory.name) != theory.source]
    change.delete("theories", theory=[theory.name for theory in fresh])
    for theory in fresh:
        change.add("theories", theory_table(theory))


def _wave_entries(theory: Theory) -> dict[Any, Any]:
    wave = wave_operator(theory)
    return {
        (sector.label, wave.monomials[index[0]], index[1:]): value
        for sector in wave.sectors
        for index, value in np.ndenumerate(sector.coefficients)
        if value
    }
