"""What a user means by a theory or a branch: the same for every command."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from theory_atlas.actions.files.writers import theory_file_text
from theory_atlas.actions.names import shorten, suggestion
from theory_atlas.actions.theory import Theory
from theory_atlas.api.theories import (
    SCRIPT_SUFFIXES,
    built_in_paths,
    built_in_theories,
    load_theory,
    split_choice,
)
from theory_atlas.errors import InputError

if TYPE_CHECKING:  # A file or a built-in name needs no atlas, and so no time to load Arrow.
    from theory_atlas.store.atlas import Atlas, AtlasSource

Source = str | Path | Theory


class Named(NamedTuple):
    """`branch` is the row of `branches`, if a label was given."""

    theory: Theory
    branch: dict[str, Any] | None = None


class Stored(NamedTuple):
    """A theory's name in an atlas, with the rows of its branches, or of the one whose label was given."""

    theory: str
    branches: list[dict[str, Any]]
    is_label: bool


def find_theory(source: Source, atlas: "AtlasSource" = None, signature: str | None = None) -> Named:
    """A file comes first, then a built-in theory, then the atlas. An atlas that is named comes second."""
    if not isinstance(source, str) or _is_file(source) or (atlas is None and source in built_in_paths()):
        return Named(load_theory(source, signature))

    from theory_atlas.store.atlas import open_atlas
    from theory_atlas.surveying.records.theories import stored_theory

    try:
        opened = open_atlas(atlas)
    except InputError:
        if atlas is not None:
            raise
        return Named(load_theory(source, signature))
    stored = _lookup(source, opened)
    if stored is None:
        if source not in built_in_paths():
            _refuse_near_miss(source, opened)
        return Named(load_theory(source, signature))
    theory = stored_theory(opened, stored.theory)
    if signature is not None:  # The rows hold in one signature, so the other is refused.
        theory = load_theory(
            replace(theory, signature_declared=True, source=theory_file_text(theory)), signature
        )
    return Named(theory, stored.branches[0] if stored.is_label else None)


def find_stored(source: Source, atlas: "Atlas") -> Stored:
    """The atlas's rows for a label, or for a theory given in any way that `find_theory` takes."""
    if isinstance(source, str) and (stored := _lookup(source, atlas)):
        return stored
    if isinstance(source, str) and not is_loadable(source):
        _refuse_near_miss(source, atlas)
        raise InputError(
            f"{atlas.folder} has no theory or branch '{shorten(source)}'; `theory-atlas show` lists them"
        )

    from theory_atlas.surveying.records.theories import difference, stored_theory
    from theory_atlas.wave.linear import linear_family, linear_name

    theory = load_theory(source)
    given = theory.name if isinstance(source, Theory) else str(source)
    if _lookup(theory.name, atlas) is None and _lookup(linear_name(theory.name), atlas):
        theory = linear_family(theory)
    if (stored := _lookup(theory.name, atlas)) is None:
        hint = atlas.bundled_hint(theory.name) or f"`theory-atlas survey {given}` adds it"
        raise InputError(f"{atlas.folder} has no theory '{theory.name}'; {hint}")
    if not stored.is_label and (cause := difference(stored_theory(atlas, stored.theory), theory)):
        raise InputError(
            f"{atlas.folder} has a theory named '{theory.name}' with {cause} than {given}; give that name "
            f"for the stored one, or `theory-atlas remove {theory.name}` and survey again"
        )
    return stored


def is_loadable(name: str) -> bool:
    """Whether it names a file or a built-in theory."""
    return _is_file(name) or name in built_in_paths()


def _is_file(name: str) -> bool:
    path = split_choice(name)[0]
    return os.path.exists(path) and not os.path.isdir(path)


def _theories(atlas: "Atlas") -> list[str]:
    return atlas.read("theories", ["theory"])["theory"].to_pylist()


def _lookup(name: str, atlas: "Atlas") -> Stored | None:
    if labelled := atlas.rows_with("branches", "branch", name):
        return Stored(labelled[0]["theory"], labelled, True)
    if name in _theories(atlas):
        return Stored(name, atlas.rows_with("branches", "theory", name), False)
    return None


def _refuse_near_miss(name: str, atlas: "Atlas") -> None:
    """Raise InputError if the name is in the bundled atlas, or is close to one in this atlas."""
    theories = _theories(atlas)
    if name.lower().endswith((".toml", *SCRIPT_SUFFIXES)):
        raise InputError(f"{shorten(name, 300)}: no such file")
    if hint := atlas.bundled_hint(name):
        raise InputError(f"{atlas.folder} has no theory or branch '{name}'; {hint}")
    if any(name.startswith(f"{theory}.") for theory in theories):
        atlas.branch(name)
    if hint := suggestion(name, [*theories, *built_in_theories()]):
        raise InputError(f"{shorten(name)}: no such file, built-in theory or theory in {atlas.folder}{hint}")
