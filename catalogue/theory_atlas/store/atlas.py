"""An atlas as it stood when it was opened."""

import difflib
import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

from theory_atlas.errors import InputError
from theory_atlas.resources import bundled
from theory_atlas.store.manifest import MANIFEST, DataFile, StoredTable, read_manifest
from theory_atlas.store.reader import as_where, read_blocks
from theory_atlas.store.schema import tables

DEFAULT_FOLDER = Path("atlas")
BUNDLED = "bundled"
"""As an `atlas` argument, the atlas in the package, unless there is a user's atlas of that name here."""
WORK_FOLDER = ".work"
"""Locks, unfinished files and waiting tasks. Nothing in it is part of the atlas."""
KEPT = "finished-"
"""How the name of a finished task's folder starts, while it waits to enter the atlas."""

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Atlas:
    """In the reading methods, each keyword names a column and gives its value, or a list of values."""

    folder: Path
    stored: Mapping[str, StoredTable]

    def files(self, table: str) -> tuple[DataFile, ...]:
        return self.stored[table].files if table in self.stored else ()

    def count(self, table: str) -> int:
        return sum(file.rows for file in self.files(table))

    def files_of(self, branch: str) -> "Atlas":
        """The atlas less the files that only other branches have rows in, for quick queries on one."""
        stored = {}
        for name, table in self.stored.items():
            files = tuple(file for file in table.files if not file.branches or branch in file.branches)
            stored[name] = StoredTable(table.columns, files or table.files[:1])
        return Atlas(self.folder, stored)

    def without(self, paths: Collection[Path]) -> "Atlas":
        stored = {
            name: StoredTable(table.columns, tuple(file for file in table.files if file.path not in paths))
            for name, table in self.stored.items()
        }
        return Atlas(self.folder, stored)

    def waiting_tasks(self) -> int:
        """How many finished tasks of a running or interrupted survey are not in the atlas yet."""
        return sum(1 for _ in (self.folder / WORK_FOLDER).glob(f"*/{KEPT}*"))

    def blocks(self, table: str, columns: Sequence[str] | None = None, /, **where: Any) -> Iterator[pa.Table]:
        """The matching rows in stored order, in blocks of bounded size."""
        conditions = as_where(where)
        for file in self.files(table):
            yield from read_blocks(tables()[table], file, columns, conditions)

    def read(self, table: str, columns: Sequence[str] | None = None, /, **where: Any) -> pa.Table:
        if blocks := list(self.blocks(table, columns, **where)):
            return pa.concat_tables(blocks)
        schema = tables()[table].arrow
        return pa.Table.from_batches([], schema).select(columns or schema.names)

    def rows(self, table: str, columns: Sequence[str] | None = None, /, **where: Any) -> list[dict[str, Any]]:
        return self.read(table, columns, **where).to_pylist(maps_as_pydicts="strict")

    def rows_with(self, table: str, column: str, *values: str) -> list[dict[str, Any]]:
        """As `rows` with one condition, for quick commands: Arrow's filters import pandas."""
        whole, wanted = self.read(table), set(values)
        places = (n for n, each in enumerate(whole[column].to_pylist()) if each in wanted)
        return [row for n in places for row in whole.slice(n, 1).to_pylist(maps_as_pydicts="strict")]

    def sample_blocks(
        self, table: str, branch: str, columns: Sequence[str] | None = None
    ) -> Iterator[pa.Table]:
        """One branch's rows, in blocks that never part the rows of one sample. Includes `sample`."""
        names = columns and list(dict.fromkeys(["sample", *columns]))
        held = None
        for block in self.blocks(table, names, branch=branch):
            if held is not None:
                shared = int(block["sample"].to_numpy().searchsorted(held["sample"][-1].as_py(), "right"))
                held, block = pa.concat_tables([held, block.slice(0, shared)]), block.slice(shared)
                if block.num_rows == 0:
                    continue
                yield held
            held = block
        if held is not None:
            yield held

    def branch(self, label: str) -> dict[str, Any]:
        """The row of `branches` with this label. InputError, with suggestions, if there is none."""
        if rows := self.rows_with("branches", "branch", label):
            return rows[0]
        known = self.read("branches", ["branch"])["branch"].to_pylist()
        close = [name for name in known if name.startswith(label)] or difflib.get_close_matches(label, known)
        hint = f"did you mean {' or '.join(close[:5])}?" if close else "`theory-atlas show` lists them"
        raise InputError(f"{self.folder} has no branch {label!r}; {self.bundled_hint(label) or hint}")

    def bundled_hint(self, name: str) -> str | None:
        """Where to look for a theory or a branch that this atlas lacks, if the bundled one has it."""
        rows = current_state(bundled_folder()).rows
        names = {
            row[key]
            for table, key in (("theories", "theory"), ("branches", "branch"))
            for row in rows(table, [key])
        }
        return f"the bundled atlas has it: add --atlas {BUNDLED}" if name in names else None


AtlasSource = str | Path | Atlas | None


def open_atlas(source: AtlasSource = None) -> Atlas:
    """Open an atlas to read it. By default that is ./atlas, or failing that the bundled one."""
    if isinstance(source, Atlas):
        return source
    folder = atlas_folder(source)
    atlas, shipped = current_state(folder), bundled_folder()
    if atlas.stored or atlas.waiting_tasks():
        return atlas
    if source is None and not any(folder.glob("[!.]*")) and (shipped / MANIFEST).exists():
        _log.warning("There is no ./atlas, so this is the atlas bundled with theory-atlas.")
        return current_state(shipped)
    if (folder / WORK_FOLDER).is_dir():  # Its first survey has not finished a task yet.
        return atlas
    if folder.exists():
        raise InputError(f"{folder} is not an atlas: it has no {MANIFEST}")
    raise InputError(f"there is no atlas at {folder}; `theory-atlas survey` makes one")


def atlas_folder(source: AtlasSource) -> Path:
    """The folder that an `atlas` argument names, whether or not it exists."""
    if isinstance(source, Atlas):
        return source.folder
    if str(source) == BUNDLED and not Path(BUNDLED, MANIFEST).exists():
        return bundled_folder()
    return DEFAULT_FOLDER if source is None else Path(source).expanduser()


def bundled_folder() -> Path:
    return bundled("data", "atlas")


def is_bundled(folder: Path) -> bool:
    return folder.resolve() == bundled_folder().resolve()


def current_state(folder: Path) -> Atlas:
    """The atlas in `folder`, or an empty one if nothing has been committed there."""
    if folder.suffix.lower() == ".zip" and folder.is_file():
        raise InputError(f"{folder} is an archive; unpack it into a folder, and give that")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but an atlas is a folder")
    return Atlas(folder, read_manifest(folder) if (folder / MANIFEST).exists() else {})


def read_consistently(atlas: Atlas, read: Callable[[Atlas], _Result]) -> _Result:
    """Readers take no lock, so a commit can remove a file from under one. It then starts again."""
    while True:
        try:
            return read(atlas)
        except InputError:
            latest = current_state(atlas.folder)
            if latest == atlas:
                raise
            atlas = latest
