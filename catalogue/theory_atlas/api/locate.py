"""The twin of `theory-atlas locate`."""

import json
import logging
import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from theory_atlas.actions.couplings.conditions import Where
from theory_atlas.actions.files.field_content import field_kind
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.theory import Field, Theory
from theory_atlas.algebra.polynomials.numbers import fraction, rational
from theory_atlas.api.couplings import choice_in
from theory_atlas.api.primes import Summand, split, typical_point
from theory_atlas.api.theories import is_label, labelled, load_theory, signature_note
from theory_atlas.branches.content import generic_content
from theory_atlas.branches.relations.locating import Lagrangian, Placement
from theory_atlas.branches.relations.stored_piece import Point, StoredPiece
from theory_atlas.branches.targets import PRIOR_TARGET, Target, spelled_out
from theory_atlas.errors import InputError
from theory_atlas.spectra.exact.point import exact_spectrum
from theory_atlas.spectra.particles import Spectrum
from theory_atlas.store.atlas import Atlas, AtlasSource, bundled_folder, open_atlas, read_consistently
from theory_atlas.surveying.tasks.classics import known_as
from theory_atlas.surveying.tasks.primes import names_of
from theory_atlas.wave.build import wave_operator
from theory_atlas.wave.matching import fit

_CONTENT_COLUMNS = ("branch", "theory", "target", "massless_helicities", "gauge_generators", "gauge_sectors")
_log = logging.getLogger(__name__)


class Whereabouts(StrEnum):
    FOUND = "found"
    SICK = "sick"
    NO_PARTICLES = "no_particles"
    FIELDS_NOT_SURVEYED = "fields_not_surveyed"
    OUTSIDE_FAMILIES = "outside_families"
    CONTENT_NOT_SEARCHED = "content_not_searched"
    NOT_STORED = "not_stored"


@dataclass(frozen=True)
class Location:
    """The labels of the `branches` that hold a Lagrangian, and the names that they and its primes have.

    With no branch, `reason` says why. `couplings` gives the Lagrangian in the couplings of each branch's
    theory, where that is linear in them. A healthy Lagrangian is the sum of its `summands`, whose labels are
    `primes`, once its fields are replaced as in `redefinition`. `at` is the point taken for a family.
    """

    status: Whereabouts
    reason: str | None = None
    branches: list[str] = field(default_factory=list)
    known_as: list[str] = field(default_factory=list)
    couplings: dict[str, dict[str, Fraction]] = field(default_factory=dict)
    primes: list[str] | None = None
    summands: list[Summand] = field(default_factory=list, compare=False)
    redefinition: list[str] = field(default_factory=list, compare=False)
    at: dict[str, Fraction] | None = None

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `locate --json` prints it."""
        return {
            "format": 1,
            "branches": self.branches,
            "known_as": self.known_as,
            "status": str(self.status),
            "reason": self.reason,
            "couplings": {
                label: {name: str(value) for name, value in point.items()}
                for label, point in self.couplings.items()
            },
            "primes": self.primes,
            "summands": list(map(asdict, self.summands)),
            "redefinition": self.redefinition,
            "at": self.at and {name: str(value) for name, value in self.at.items()},
        }


def locate(
    theory: str | Path | Theory,
    at: str | Mapping[str, Any] | Iterable[Any] = "",
    atlas: AtlasSource = None,
    *,
    where: Where | None = None,
    signature: str | None = None,
) -> Location:
    """A Lagrangian's primes, and the branches of an atlas that hold it, whatever its variables.

    Args:
        theory: A theory file, a PSALTer script, a built-in name, a branch's label or a `Theory`.
        at: The couplings: text such as "t1=-1,t2=1/2", a mapping, or values in their order. Without it, a
            healthy point with the primes of generic couplings is taken, or a branch's witness.
        atlas: The atlas folder; by default ./atlas, or the bundled one if there is none.
        where: Equations that fix some couplings, such as "r1=0, r4=r3/2". `at` then needs only the others.
        signature: The one in which the theory is written, if it declares none.
    Returns:
        The primes, the names, and the branches or the reason that there is none.
    """
    loaded, branch = (
        labelled(str(theory), signature, atlas)
        if is_label(theory)
        else (load_theory(theory, signature), None)
    )
    chosen, opened = choice_in(loaded, branch, at, where), open_atlas(atlas)
    is_bare, loaded = isinstance(at, str) and not at and bool(chosen.family.free), chosen.theory
    witnessed = branch if is_bare and not where else None
    if chosen.is_approximate:
        if not witnessed:
            raise InputError(
                f"{loaded.name}: `locate` takes rational couplings, and these need a square root"
            )
        reason = (
            "Its witness is not rational, so these are the stored names and primes, with no redefinition."
        )
        names, primes = witnessed["known_as"] or [], witnessed["primes"]
        return Location(Whereabouts.FOUND, reason, [witnessed["branch"]], names, primes=primes)
    point = typical_point(chosen.family) if chosen.point is None else chosen.point
    if point is None:
        reason = "It is sick at generic couplings. Tuned ones may be healthy: give --at or --where."
        return Location(Whereabouts.SICK, reason)
    lagrangian = Lagrangian(loaded, point)
    spectrum = lagrangian.spectrum
    if not spectrum.unitary:
        reason = f"It is sick, and an atlas holds only healthy theories: {', '.join(_faults(spectrum))}."
        note = signature_note(loaded, lambda other: exact_spectrum(other, point).unitary)
        return Location(Whereabouts.SICK, f"{reason} {note}" if note else reason)
    found = _healthy_location(lagrangian, opened, atlas is None)
    primes, summands, redefinition = read_consistently(opened, lambda state: split(lagrangian.theory, state))
    if witnessed and witnessed["primes"] not in (None, primes):
        generic = " + ".join(witnessed["primes"])
        _log.warning("This is the witness of %s, which is special. Generic points give %s.", theory, generic)
    return replace(
        found,
        known_as=names_of(primes if all(each.same for each in summands) else None, found.known_as),
        primes=primes,
        summands=summands,
        redefinition=redefinition,
        at=dict(zip(loaded.couplings, point, strict=True)) if is_bare else None,
    )


def _healthy_location(lagrangian: Lagrangian, opened: Atlas, is_default: bool) -> Location:
    if not lagrangian.spectrum.poles and not lagrangian.spectrum.massless.modes:
        return Location(Whereabouts.NO_PARTICLES, "It has no particles, massive or massless.")
    found = read_consistently(opened, lambda state: _locate(state, lagrangian))
    if found.branches or not is_default or opened.folder == bundled_folder():
        return found
    if labels := _locate(open_atlas(bundled_folder()), lagrangian).branches:
        return replace(
            found, reason=f"{found.reason} With --atlas bundled it lies on {' and '.join(labels)}."
        )
    return found


def _faults(spectrum: Spectrum) -> Iterable[str]:
    massive = [f"a massive {pole.label} ({pole.verdict})" for pole in spectrum.poles if not pole.healthy]
    modes = (mode for mode in spectrum.massless.modes if mode.ghosts)
    return dict.fromkeys(massive + [f"a massless helicity {abs(m.helicity)} ({m.verdict})" for m in modes])


class _Holding(NamedTuple):
    """A branch whose equations the Lagrangian solves, at `point`."""

    label: str
    placed: Placement
    stored_piece: StoredPiece
    point: Point
    witness: Point | None

    def is_mistaken_for(self, other: "_Holding") -> bool:
        """Whether its equations also let in the other's piece, which is no smaller and holds the point."""
        if other.placed is not self.placed or other.stored_piece.dimension < self.stored_piece.dimension:
            return False
        if self.witness is None or other.witness is None:
            return False
        wave = wave_operator(self.placed.host)
        return (
            self.stored_piece.is_undecided(self.point)
            and self.stored_piece.holds(wave, other.witness)
            and not other.stored_piece.holds(wave, self.witness)
        )


def _locate(atlas: Atlas, lagrangian: Lagrangian) -> Location:
    hosts = list(_hosts(atlas, lagrangian.theory.fields))
    placements = {host.name: placed for host in hosts if (placed := lagrangian.placed_in(host))}
    holding: list[_Holding] = []
    # Filtering in Python spares the import of Arrow's compute functions.
    for row in sorted(
        atlas.rows("branches", (*_CONTENT_COLUMNS, *StoredPiece.COLUMNS, "witness")),
        key=lambda row: row["branch"],
    ):
        placed = placements.get(row["theory"])
        if placed is None or not _has_content(row, placed):
            continue
        try:
            stored_piece = StoredPiece.from_row(row, placed.host.couplings)
            if (point := placed.point_on(stored_piece)) is not None:
                witness = json.loads(row["witness"])["point"] if row["witness"] else None
                example = witness and tuple(
                    rational(Fraction(witness[name])) for name in placed.host.couplings
                )
                holding.append(_Holding(row["branch"], placed, stored_piece, point, example))
        except (ValueError, KeyError, TypeError, ZeroDivisionError) as error:
            raise InputError(f"{atlas.folder}: the branch {row['branch']} cannot be read: {error}") from None
    if holding := [each for each in holding if not any(map(each.is_mistaken_for, holding))]:
        names = (
            name
            for each in holding
            for name in known_as(each.placed.host, each.placed.content, each.stored_piece)
        )
        couplings = {
            each.label: dict(zip(each.placed.host.couplings, map(fraction, each.point), strict=True))
            for each in holding
            if each.point
        }
        labels = [each.label for each in holding]
        return Location(Whereabouts.FOUND, None, labels, list(dict.fromkeys(names)), couplings)
    if placements:
        return _unsearched(atlas, list(placements.values()))
    kinds = [field_kind(field) for field in lagrangian.theory.fields]
    if not hosts:
        return Location(
            Whereabouts.FIELDS_NOT_SURVEYED,
            f"Its fields ({', '.join(kinds)}) are not surveyed in this atlas. "
            f"`theory-atlas action {' '.join(kinds)}` writes their general action, for a survey.",
        )
    return Location(
        Whereabouts.OUTSIDE_FAMILIES,
        f"It is outside the surveyed families of its fields: no couplings of "
        f"{' or '.join(host.name for host in hosts)} give this Lagrangian. "
        "Higher derivatives and parity-odd terms need a general action that has them.",
    )


def _hosts(atlas: Atlas, fields: tuple[Field, ...]) -> Iterator[Theory]:
    """The stored theories with these fields. No other is parsed."""
    for row in sorted(atlas.rows("theories", ["theory", "fields", "source"]), key=lambda row: row["theory"]):
        if fit(
            [replace(f, pseudo=False) for f in fields],
            [Field(**_with_tuples(stored)) for stored in row["fields"]],
        ):
            host = parse_theory(row["source"], f"the theory {row['theory']!r} in {atlas.folder}")
            if fit(fields, host.fields):  # Only its text tells which fields are pseudo-tensors.
                yield replace(host, name=row["theory"])


def _with_tuples(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()}


def _has_content(row: Mapping[str, Any], placed: Placement) -> bool:
    content = placed.content
    if row["target"] == PRIOR_TARGET:
        return content == generic_content(placed.host)
    return (
        Target.parse(row["target"]).massive == content.massive
        and tuple(sorted(row["massless_helicities"] or ())) == content.polarisations
        and (row["gauge_generators"] or 0) == content.generators
        # Older atlases lack the sectors. The total is enough on the piece, where none has fewer than usual.
        and (row["gauge_sectors"] is None or sorted(row["gauge_sectors"]) == sorted(content.gauge))
    )


def _unsearched(atlas: Atlas, placements: list[Placement]) -> Location:
    """For a Lagrangian that lies in these theories, and on none of their branches."""
    searched = {(row["theory"], row["target"]) for row in atlas.rows("searches", ["theory", "target"])}
    censused = {row["theory"] for row in atlas.rows("censuses", ["theory"])}
    targets = {each.host.name: each.content.target(generic_content(each.host)) for each in placements}
    for each in placements:
        name, content = each.host.name, each.content
        covering = {targets[name]}
        if content.helicities:
            covering.add(spelled_out(content.massive, content.helicities, None))
        if name in censused or any((name, target) in searched for target in covering):
            return Location(
                Whereabouts.NOT_STORED,
                f"It is healthy and lies in {name}, whose content {targets[name]} was searched, but no "
                "stored branch holds it. That search was incomplete or is out of date, or a release left "
                f"the branch out. {_advice(each)}",
            )
    name, target = next(iter(targets.items()))
    return Location(
        Whereabouts.CONTENT_NOT_SEARCHED,
        f"It is healthy and lies in {name}, but its content {target} was not searched there. "
        + _advice(placements[0]),
    )


def _advice(placed: Placement) -> str:
    if not (point := ",".join(map("{}={}".format, placed.host.couplings, placed.points[0]))):
        return "A survey needs a family that is linear in its couplings."
    return f"`theory-atlas survey {shlex.quote(placed.host.name)} --at {point}` adds its branch."
