"""Finding and loading theories."""

import logging
import os
import re
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.files.writers import with_source
from theory_atlas.actions.limits import MAX_FILE_BYTES
from theory_atlas.actions.names import shorten, suggestion
from theory_atlas.actions.signature import other_signature, read_signature, signature_text
from theory_atlas.actions.source import Source
from theory_atlas.actions.theory import Theory
from theory_atlas.errors import InputError
from theory_atlas.resources import bundled
from theory_atlas.text import read_text

if TYPE_CHECKING:
    from theory_atlas.store.atlas import AtlasSource

SCRIPT_SUFFIXES = (".m", ".wl", ".wls")
_CHOSEN = re.compile(r"(.+?\.(?:m|wls?)):(.*)", re.IGNORECASE)
_LABEL = re.compile(r".+\.[^.]+\.\d+\.[a-z]+(?<!\.toml)(?<!\.wl)(?<!\.wls)")
_log = logging.getLogger(__name__)


@cache
def built_in_theories() -> Mapping[str, Path]:
    """The shipped theory files, by names such as `tensor` and `textbook/podolsky`."""
    folder = bundled("surveys", "theories")
    return {p.relative_to(folder).with_suffix("").as_posix(): p for p in sorted(folder.rglob("*.toml"))}


@cache
def built_in_paths() -> Mapping[str, Path]:
    """The same, and by names without their folder, such as `podolsky`."""
    return {path.stem: path for path in built_in_theories().values()} | dict(built_in_theories())


def split_choice(source: str) -> tuple[str, str | None]:
    """The file and the TheoryName of `script.m:Name`. Any other source comes back whole."""
    chosen = None if os.path.exists(source) else _CHOSEN.fullmatch(source)
    return (chosen[1], chosen[2]) if chosen else (source, None)


def is_label(source: object) -> bool:
    """Whether it is spelled as a branch's label, and no file has that name."""
    return isinstance(source, str) and bool(_LABEL.fullmatch(source)) and not os.path.exists(source)


def load_theory(
    source: str | Path | Theory, signature: str | None = None, *, atlas: "AtlasSource" = None
) -> Theory:
    """A theory from a theory file, a built-in name, or a PSALTer script (`file.m` or `file.m:Name`).

    A branch's label gives that branch, as a family in its own free couplings.

    Args:
        source: The path or the name. A `Theory` comes back as it is, unless a signature is given.
        signature: The one in which it is written, if it declares none: "+---" (or "mostly-minus"), which
            is the default, or "-+++" (or "mostly-plus").
        atlas: Where to look for a label; by default in ./atlas, and then in the bundled atlas.
    Returns:
        The theory.
    """
    signature = None if signature is None else read_signature(signature)
    if isinstance(source, Theory):
        if signature is None or (source.signature_declared and source.signature == signature):
            return source
        return parse_theory(source.source or with_source(source).source, source.name, signature)
    if is_label(source):
        return _branch_family(str(source), signature, atlas)
    name, choice = split_choice(str(source))
    path = _find(name)
    if path.suffix.lower() == ".nb":
        raise InputError(f"{path}: a notebook cannot be read; save its input cells as a .wl or .m file")
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    if path.suffix.lower() in SCRIPT_SUFFIXES:
        from theory_atlas.actions.psalter.reader import parse_script

        found = parse_script(text, str(path), choice, path.stem, signature, partial(_beside, path))
        theory = found.theory
        for option in found.unapplied_options:
            _log.warning("%s: the option %s is not applied; the whole spectrum is analysed", path, option)
    else:
        theory = parse_theory(text, str(path), signature)
    if theory.doubts:
        raise InputError(theory.doubts[0])
    for term in theory.higher_order:
        _log.warning("%s: %s begins at third order or above, and does not affect the spectrum", path, term)
    for remark in theory.remarks:
        _log.warning("%s", remark)
    return theory


def in_other_signature(theory: Theory) -> Theory | None:
    """The same text read in the other signature, or nothing if the theory declares its own."""
    return None if theory.signature_declared else load_theory(theory, other_signature(theory.signature))


def signature_note(theory: Theory, is_healthy: Callable[[Theory], bool]) -> str | None:
    """What to tell a user whose theory is sick, if it declares no signature and is healthy in the other."""
    other = in_other_signature(theory)
    if other is None or other.terms == theory.terms or not is_healthy(other):
        return None
    return (
        f"No signature was declared, so {signature_text(theory.signature)} was assumed. "
        f"Read in the signature {signature_text(other.signature)}, mostly plus, it would be healthy: "
        f'if that is meant, pass --signature mostly-plus or put signature = "{other.signature}" in the file.'
    )


def labelled(label: str, signature: str | None, atlas: "AtlasSource") -> tuple[Theory, dict[str, Any]]:
    """A branch's theory and row. With no `atlas`, the bundled one is tried after ./atlas."""
    from theory_atlas.api.names import find_theory
    from theory_atlas.store.atlas import BUNDLED, open_atlas

    opened = open_atlas(atlas)
    is_stored = label in opened.read("branches", ["branch"])["branch"].to_pylist()
    if atlas is None and not is_stored and opened.bundled_hint(label):
        _log.warning("./atlas has no branch %s, so this is the bundled atlas's.", label)
        opened = open_atlas(BUNDLED)
    branch = opened.branch(label)
    return find_theory(label, opened, signature).theory, branch


def _branch_family(label: str, signature: str | None, atlas: "AtlasSource") -> Theory:
    from theory_atlas.branches.families.stored import branch_substitution

    solution = branch_substitution(*labelled(label, signature, atlas))
    if solution.parent.steps:
        _log.info("%s", solution.parent.description)
        return solution.parent
    if not solution.scale.is_one():
        _log.warning(
            "%s: its residues are not the atlas's, as its Lagrangian is multiplied by a square to clear "
            "denominators. Its description gives that factor.",
            label,
        )
    if not set(solution.free) <= set(solution.parent.couplings):
        _log.info("%s: its description gives its theory's couplings in %s.", label, ", ".join(solution.free))
    return solution.theory


def _find(name: str) -> Path:
    if os.path.exists(name) and not os.path.isdir(name):
        return Path(name)
    if name in (known := built_in_paths()):
        return known[name]
    if os.path.isdir(name):
        raise InputError(f"{name}: this is a folder, not a theory file")
    hint = suggestion(name, known) or f"; the built-in theories are {', '.join(built_in_theories())}"
    raise InputError(f"{shorten(name, 300)}: no such file or built-in theory{hint}")


def _beside(script: Path, name: str) -> Source:
    """A file that a script loads. A script from a stranger must not quote the user's other files."""
    path = Path(os.path.normpath(script.parent / name))
    if "\0" in name or not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(script.parent)):
        raise InputError(f"{shorten(name, 200)} is outside the folder of the script; copy it there")
    if path.suffix.lower() not in (*SCRIPT_SUFFIXES, ".txt"):
        raise InputError(f"{shorten(str(path), 200)}: only .m, .wl, .wls and .txt files are loaded")
    if not os.path.isfile(path):
        raise InputError(f"{shorten(str(path), 200)}: no such file")
    return Source(read_text(path, max_bytes=MAX_FILE_BYTES), str(path))
