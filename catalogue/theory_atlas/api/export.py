"""The twin of `theory-atlas export`."""

import io
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import pyarrow as pa

from theory_atlas.actions.couplings.points import parse_point
from theory_atlas.actions.files.writers import at_point, latex_text, theory_file_text
from theory_atlas.actions.names import shorten
from theory_atlas.actions.psalter.writer import psalter_text
from theory_atlas.actions.signature import signature_text
from theory_atlas.actions.theory import Theory
from theory_atlas.api.names import Source, find_stored, find_theory
from theory_atlas.api.theories import SCRIPT_SUFFIXES, load_theory, split_choice
from theory_atlas.errors import InputError
from theory_atlas.quantities import MASS_UNITS, Number, listed, real_number
from theory_atlas.releases.exports.files import output_path, replacing
from theory_atlas.releases.exports.samples import Row, branch_samples, coupling_names
from theory_atlas.releases.publishing.thinning import effective_count
from theory_atlas.releases.witness_theory import witness_theory
from theory_atlas.store.atlas import Atlas, AtlasSource, open_atlas
from theory_atlas.store.formats import write_rows
from theory_atlas.store.query import streamed_query
from theory_atlas.surveying.records.theories import stored_theory

if TYPE_CHECKING:
    from anesthetic import NestedSamples, Samples

THEORY_FORMATS = {"toml": theory_file_text, "latex": latex_text, "psalter": psalter_text}
QUERY_FORMATS = ("csv", "json", "latex")
SAMPLE_FORMATS = ("anesthetic", "getdist", "csv", "json")
FORMATS = tuple(dict.fromkeys([*THEORY_FORMATS, *SAMPLE_FORMATS, "nested"]))

_SUFFIXES = {".toml": "toml", ".tex": "latex", ".csv": "csv", ".json": "json"}
_SUFFIXES |= dict.fromkeys(SCRIPT_SUFFIXES, "psalter")

_FEW_SAMPLES = 100

_log = logging.getLogger(__name__)


def export(
    source: str | Path | Theory | None = None,
    atlas: AtlasSource = None,
    *,
    format: str | None = None,
    out: str | Path | TextIO | None = None,
    query: str | None = None,
    at: str | Mapping[str, Any] | Sequence[Any] | None = None,
    probe: str | Sequence[str] | None = None,
    scale: Number | None = None,
    signature: str | None = None,
    family: bool = False,
    force: bool = False,
) -> "str | Samples | NestedSamples | None":
    """A theory, a branch or the result of a `query`, in a form that other tools read.

    Args:
        source: A theory, or the label of a branch.
        atlas: The atlas folder; by default ./atlas.
        format: By default, the one that the ending of `out` implies.
        out: A file or a stream.
        query: SQL, in place of `source`.
        at: The couplings: text such as "t1=-1,t2=1/2", a mapping, or values in their order.
        probe, scale: The probes whose product weights the samples, stored or built in, and their scale in eV.
        signature: The one in which a theory is written, if it declares none: "+---" or "-+++".
        family: Whether a branch is written in its free couplings, and not at its witness.
        force: Whether to replace a file that theory-atlas did not write, or that was edited since.
    Returns:
        None with `out`. Otherwise `Samples` for `anesthetic`, `NestedSamples` for `nested`, and else text.
    """
    if (source is None) == (query is None):
        raise InputError("give one thing to export: a theory, a branch, or --query")
    target = Path(out).expanduser() if isinstance(out, str | Path) else out
    format, scale = _format(format, target), real_number("scale", scale, MASS_UNITS)
    if isinstance(target, Path):
        if source is not None and target.exists() and _is_same_file(source, target):
            raise InputError(f"{target} is the file being exported; write to another")
        for path in _getdist_paths(target).values() if format == "getdist" else [target]:
            output_path(path, force=force)
    elif force:
        raise InputError("--force applies to a file given with --out")
    is_theory = query is None and format in THEORY_FORMATS
    for option, value in (("--at", at), ("--signature", signature), ("--family", family or None)):
        if value is not None and not is_theory:
            raise InputError(f"{option} applies to a theory, exported as {', '.join(THEORY_FORMATS)}")
    if (probe or scale is not None) and (query is not None or format not in SAMPLE_FORMATS):
        raise InputError(f"--probe and --scale apply to a branch, exported as {', '.join(SAMPLE_FORMATS)}")
    if query is not None:
        if format not in QUERY_FORMATS:
            raise InputError(f"a query is exported as {', '.join(QUERY_FORMATS)}, not as {format}")
        with streamed_query(open_atlas(atlas), query) as rows:
            return _deliver(rows, format, target)
    assert source is not None
    if is_theory:
        if family and (format != "latex" or at is not None):
            source = load_theory(source, signature, atlas=atlas)
        return _deliver(_theory_text(source, atlas, format, at, signature), format, target)
    opened = open_atlas(atlas)
    stored = find_stored(source, opened)
    if not stored.is_label:
        labels = " or ".join(row["branch"] for row in stored.branches)
        hint = f"did you mean {shorten(labels, 400)}?" if labels else f"it has none in {opened.folder}"
        raise InputError(f"{stored.theory} is a theory, and samples are those of one branch; {hint}")
    (row,) = stored.branches
    # Other tools read these files, and none of their formats has a place for it.
    signature = signature_text(stored_theory(opened, stored.theory).signature)
    _log.info("The couplings are those of the signature %s.", signature)
    return _export_samples(opened, row, format, target, listed(probe), scale)


def _theory_text(source: Source, atlas: AtlasSource, format: str, at: Any, signature: str | None) -> str:
    """A branch is written at its witness, but in LaTeX as the whole family."""
    theory, branch = find_theory(source, atlas, signature)
    if branch is None:
        return THEORY_FORMATS[format](
            theory if at is None else at_point(theory, parse_point(theory.couplings, at))
        )
    if at is not None:
        raise InputError(f"{branch['branch']} is exported at its witness; to use --at, name its theory")
    if format != "latex":
        return THEORY_FORMATS[format](witness_theory(theory, branch))
    from theory_atlas.releases.exports.family import branch_family
    from theory_atlas.releases.records import theory_record
    from theory_atlas.releases.text.paper import branch_latex

    record = theory_record(open_atlas(atlas), branch["theory"])
    return branch_latex(record, branch["branch"], branch_family(record.theory, branch))


def _format(given: str | None, target: Path | TextIO | None) -> str:
    format = (
        given.lower() if given else _SUFFIXES.get(target.suffix.lower()) if isinstance(target, Path) else None
    )
    if format not in FORMATS:
        cause = f"there is no format {shorten(given)!r}" if given else "give a --format"
        raise InputError(f"{cause}; the formats are {', '.join(FORMATS)}")
    assert format is not None
    if format == "getdist" and not isinstance(target, Path):
        raise InputError(
            "a GetDist chain is three files; give their root with --out, as in --out chains/proca"
        )
    if format in ("anesthetic", "nested") and isinstance(target, Path) and target.suffix != ".csv":
        raise InputError(f"{target}: anesthetic reads only names that end in .csv")
    return format


def _getdist_paths(root: Path) -> dict[str, Path]:
    from theory_atlas.releases.exports.chains import GETDIST_FILES

    if root.is_dir():
        raise InputError(f"{root} is a folder; give the chain's root, as in {root / 'proca'}")
    return {suffix: Path(str(root).removesuffix(".txt") + suffix) for suffix in GETDIST_FILES}


def _is_same_file(source: str | Path | Theory, target: Path) -> bool:
    name = "" if isinstance(source, Theory) else split_choice(str(source))[0]
    return os.path.exists(name) and target.samefile(name)


@contextmanager
def _opened(target: Path | TextIO) -> Iterator[TextIO]:
    if isinstance(target, Path):
        with replacing(target) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
            yield stream
    else:
        yield target


def _deliver(
    content: str | pa.Table | pa.RecordBatchReader, format: str, target: Path | TextIO | None
) -> str | None:
    held = io.StringIO()
    with _opened(held if target is None else target) as stream:
        if isinstance(content, str):
            stream.write(content)
        else:
            write_rows(content, format, stream)
    return held.getvalue() if target is None else None


def _export_samples(
    atlas: Atlas, row: Row, format: str, target: Path | TextIO | None, probes: list[str], scale: float | None
) -> "str | Samples | NestedSamples | None":
    from theory_atlas.releases.exports import chains

    if is_rough := row["weight_reliability"] == "rough":
        _log.warning("The weights of %s are rough, and so is any result from these samples.", row["branch"])
    if format == "nested":
        frame = chains.nested_samples(_nested_points(atlas, row), coupling_names(atlas, row["theory"]))
    else:
        samples = branch_samples(atlas, row)
        weights = samples.weights
        if probes or scale is not None:
            weights = weights * samples.weighting(probes, scale).weights
            if not weights.any():
                raise InputError(
                    f"none of the {len(weights):,} samples of {row['branch']} survives; draw more"
                )
            if (worth := effective_count(weights)) < _FEW_SAMPLES:
                _log.warning("After the probe these are worth only %.0f samples; draw more.", worth)
        chain = chains.chain(samples, weights)
        if format == "getdist":
            assert isinstance(target, Path)
            with ExitStack() as files:
                for suffix, path in _getdist_paths(target).items():
                    chains.GETDIST_FILES[suffix](chain, files.enter_context(_opened(path)))
            return None
        if format != "anesthetic":
            table = chain.table()
            if is_rough:
                table = table.append_column("weight_reliability", [["rough"] * table.num_rows])
            return _deliver(table, format, target)
        frame = chains.anesthetic_samples(chain)
    if target is None:
        return frame
    with _opened(target) as stream:
        frame.to_csv(stream, lineterminator="\n")
    return None


def _nested_points(atlas: Atlas, row: Row) -> pa.Table:
    """The run of the search that found this branch, under whichever of its branches it is stored."""
    siblings = atlas.read("branches", ["branch"], theory=row["theory"], target=row["target"])
    points = atlas.read("nested_points", branch=siblings["branch"].to_pylist())
    if not points.num_rows:
        raise InputError(
            f"{row['branch']} has no nested-sampling run; `survey` and `prior` store one with --method nested"
        )
    return points
