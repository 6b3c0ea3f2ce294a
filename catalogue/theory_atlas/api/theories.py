"""Finding and loading theories."""

import os
from pathlib import Path

from theory_atlas.action.limits import MAX_FILE_BYTES
from theory_atlas.action.names import shorten, suggestion
from theory_atlas.action.theory import Theory
from theory_atlas.action.theory_file import parse_theory
from theory_atlas.errors import InputError
from theory_atlas.resources import bundled
from theory_atlas.text import read_text


def built_in_theories() -> dict[str, Path]:
    """The shipped theory files, by names such as `tensor` and `textbook/podolsky`."""
    folder = bundled("surveys", "theories")
    return {p.relative_to(folder).with_suffix("").as_posix(): p for p in sorted(folder.rglob("*.toml"))}


def load_theory(source: str | Path | Theory) -> Theory:
    """A theory from a theory file or a built-in name."""
    if isinstance(source, Theory):
        return source
    path = _find(str(source))
    return parse_theory(read_text(path, max_bytes=MAX_FILE_BYTES), str(path))


def _find(name: str) -> Path:
    if os.path.exists(name) and not os.path.isdir(name):
        return Path(name)
    shipped = built_in_theories()
    known = {path.stem: path for path in shipped.values()} | shipped
    if name in known:
        return known[name]
    if os.path.isdir(name):
        raise InputError(f"{name}: this is a folder, not a theory file")
    hint = suggestion(name, known) or f"; the built-in theories are {', '.join(shipped)}"
    raise InputError(f"{shorten(name, 300)}: no such file or built-in theory{hint}")
