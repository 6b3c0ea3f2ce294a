"""Theory files: TOML with a Lagrangian in index notation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from theory_atlas.actions import limits
from theory_atlas.actions.files.declarations import (
    require_count,
    require_distinct,
    symbol_name,
    theory_name,
    with_fonts,
)
from theory_atlas.actions.files.field_table import (
    Entry,
    conjugate_pairs,
    pairings,
    read_entries,
    real_fields,
    real_terms,
)
from theory_atlas.actions.files.matter import source_terms
from theory_atlas.actions.files.rounding import rounded
from theory_atlas.actions.files.toml_file import TomlFile, formula, require_known, typed
from theory_atlas.actions.geometry.geometries import FLAT, Geometry, read_geometry
from theory_atlas.actions.geometry.nonlinear import CurvedLagrangian, NonlinearExpansion
from theory_atlas.actions.geometry.quadratic import CurvedExpansion
from theory_atlas.actions.notation.notes import Notes
from theory_atlas.actions.notation.reader import Notation
from theory_atlas.actions.signature import (
    converted,
    from_euclidean,
    is_euclidean,
    read_signature,
    settled_signature,
)
from theory_atlas.actions.source import UnplacedError
from theory_atlas.actions.tensors.expansion import Expansion, NotPolynomialError
from theory_atlas.actions.tensors.vanishing import is_written_as_zero
from theory_atlas.actions.theory import MATTER, MOSTLY_MINUS, MOSTLY_PLUS, Field, Term, Theory
from theory_atlas.errors import InputError
from theory_atlas.text import clean_text


@lru_cache(maxsize=32)
def parse_theory(text: str, origin: str = "<theory>", signature: str | None = None) -> Theory:
    """The theory that the text of a theory file describes. `origin` names the file in messages.

    `signature` is for a file that declares none. The theory's `source` then declares it.
    """
    heading = f'signature = "{signature}"\n' if signature else ""
    if len(heading + text) > limits.MAX_FILE_BYTES:
        raise InputError(f"{origin}: the text is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes")
    file = TomlFile(clean_text(text), origin)
    data = file.load()
    with file.at("name"):
        name = theory_name(typed(data["name"], str, "name"))
    with file.at("description"):
        description = typed(data.get("description", ""), str, "description")
    with file.at("signature"):
        written, euclidean = data.get("signature"), is_euclidean(data.get("signature"))
        declared = MOSTLY_PLUS if euclidean else None if written is None else read_signature(written)
        stated = settled_signature(declared, signature)
        signature = stated or MOSTLY_MINUS
    reading = _Reading(file, data)
    theory, notes = reading.theory(), reading.notes
    with file.at("stands_for"):
        stands_for = typed(data.get("stands_for", {}), dict, "stands_for")
        if stands_for and tuple(stands_for) != theory.couplings:
            raise UnplacedError("[stands_for] needs one formula for each coupling, in their order")
        theory = replace(theory, stands_for=tuple((n, formula(text, n)) for n, text in stands_for.items()))
    with file.at("lagrangian"):
        if euclidean:
            theory = from_euclidean(theory)
        theory = rounded(
            replace(
                theory,
                name=name,
                terms=converted(theory.terms, signature),
                interactions=converted(theory.interactions, signature),
                sources=converted(theory.sources, signature),
                description=description.strip(),
                source=file.text if declared else heading + file.text,
                signature=signature,
                signature_declared=bool(stated),
                remarks=tuple(
                    r for r in theory.remarks if not euclidean or r != notes.remarks.get("euclidean")
                ),
                doubts=(*notes.doubts, *notes.euclidean * (not stated)),
            )
        )
    if "family" not in data:
        return theory
    from theory_atlas.actions.couplings.stepwise import read_family  # Few files need its grammar.

    with file.at("family"):
        return read_family(theory, typed(data["family"], dict, "family"))


@lru_cache(maxsize=32)
def curved_lagrangian(source: str, origin: str) -> CurvedLagrangian | None:
    """From a theory's `source`, if that has a geometry, a series or a background."""
    if not source:
        return None
    file = TomlFile(source, origin)
    reading = _Reading(file, file.load())
    reading.theory()
    return reading.nonlinear()


class _Reading:
    """The fields, couplings and terms of a file, as they are written in its own signature."""

    def __init__(self, file: TomlFile, data: Mapping[str, Any]) -> None:
        self._file, self._data, self.notes = (
            file,
            data,
            Notes(is_euclidean=is_euclidean(data.get("signature"))),
        )
        with file.at("geometry"):
            self._geometry = read_geometry(data["geometry"]) if "geometry" in data else None
        with file.at("derivatives"):
            self._most = typed(data.get("derivatives", limits.MAX_DERIVATIVES), int, "derivatives")
            if "derivatives" in data and (
                self._geometry or not 0 <= self._most <= limits.MAX_DECLARED_DERIVATIVES
            ):
                raise UnplacedError(
                    f"derivatives runs from 0 to {limits.MAX_DECLARED_DERIVATIVES}, and takes no geometry"
                )
        with file.at("fields"):
            require_count("fields", len(table := typed(data["fields"], dict, "fields")), limits.MAX_FIELDS)
            if not (table or self._geometry):
                raise UnplacedError("[fields] is empty; declare a field such as A = { rank = 1 }")
            names = [formula(key, "the field") for key in table]
        with file.at("couplings"):
            require_count("couplings", len(typed(data["couplings"], list, "couplings")), limits.MAX_COUPLINGS)
            names = with_fonts(names + [formula(entry, "each coupling") for entry in data["couplings"]])
        self._entries = read_entries(file, table, names[: len(table)])
        with file.at("couplings"):
            self._couplings = [symbol_name(name) for name in names[len(table) :]]
            require_distinct([*(entry.field.name for entry in self._entries), *self._couplings])
        with file.at("define"):
            require_count(
                "definitions", len(typed(data.get("define", {}), dict, "define")), limits.MAX_DEFINITIONS
            )
        self._define = {key: file.source(key, body, "define") for key, body in data.get("define", {}).items()}

    def theory(self) -> Theory:
        """With each field and its barred twin as one complex field, where their kinetic terms say so."""
        pairs = [pair for pair in conjugate_pairs(self._entries) if not pair[0].is_complex]
        theory, entries, remarks = None, list(self._entries), []
        try:
            theory = self._in_any_space(entries)
        except InputError:
            if not pairs:  # With any, the cause may be an i, which only complex fields allow.
                raise
        for entry, other in pairs:
            pair = entry.field.name, other.field.name
            found = pairings(pair, theory.terms) if theory else {True}
            told = f"{self._file.origin}: {pair[1]} {{}} the conjugate of {pair[0]}; "
            if found == {True}:
                entries[self._entries.index(entry)] = entry._replace(is_complex=True)
                remarks.append(told.replace("{}", "is read as") + "if not, declare it with complex = false")
            elif True in found:
                advice = f"declare {pair[0]} with complex = true or false"
                self.notes.doubts.append(told.replace("{}", "may be") + advice)
        theory = self._in_any_space(entries) if remarks or not theory else theory
        return replace(theory, remarks=(*theory.remarks, *remarks))

    def nonlinear(self) -> CurvedLagrangian | None:
        """The Lagrangian that `theory` read, again and through fourth order."""
        entries, geometry = self._last_read
        if geometry is None:
            return None
        fields, composites = real_fields(entries)
        expansion = NonlinearExpansion(geometry)
        notation = Notation(fields, self._couplings, self._define, expansion, composites, self.notes)
        terms = notation.terms(self._file.source("lagrangian", self._data["lagrangian"]))
        return CurvedLagrangian(geometry, terms, -1 if self.notes.is_euclidean else 1)

    def _in_any_space(self, entries: Sequence[Entry]) -> Theory:
        has_background = any(entry.background for entry in entries)
        try:
            try:
                return self._read(entries, self._geometry or (FLAT if has_background else None))
            except NotPolynomialError:
                return self._read(entries, FLAT)
        except InputError as error:
            # The wrong one of two meanings is the likelier cause.
            raise InputError(self.notes.doubts[0]) if self.notes.doubts else error from None

    def _read(self, entries: Sequence[Entry], geometry: Geometry | None) -> Theory:
        file, data, couplings = self._file, self._data, self._couplings
        self._last_read: tuple[Sequence[Entry], Geometry | None] = entries, geometry
        if geometry and "interactions" in data:
            cause = "a series or a background" if geometry is FLAT else "a geometry"
            with file.at("interactions" if geometry is FLAT else "geometry"):
                raise UnplacedError(
                    f"with {cause} a file takes no 'interactions'; write them in the lagrangian"
                )
        with file.at("fields"):
            fields, composites = real_fields(entries)
            require_distinct(taken := [*(field.name for field in fields), *couplings])
        curved = CurvedExpansion(geometry, [*taken, *(c.key for c in composites)]) if geometry else None
        notation = Notation(
            fields, couplings, self._define, curved or Expansion(self._most), composites, self.notes
        )
        fields = (*curved.fields, *fields) if curved else fields
        with file.at("lagrangian"):
            terms = real_terms(
                notation.terms(lagrangian := file.source("lagrangian", data["lagrangian"])), fields
            )
        with file.at("interactions"):
            written = file.source("interactions", data.get("interactions", ""))
            vertices = (
                real_terms(notation.terms(written, vertices=True), fields) if written.text.strip() else ()
            )
        sources = self._sources(Notation(fields, couplings, {}) if curved else notation, fields)
        remarks = notation.review()
        if curved and curved.is_curved and "mass" not in data.get("sources", {}):
            if self.notes.has_minimal_matter:
                sources = (*curved.metric_source(), *sources)
            else:
                remarks.append(
                    f"{file.origin}: its matter is not minimally coupled, so a force needs [sources]"
                )
        if not terms and not is_written_as_zero(lagrangian.text):
            remarks.append(str(lagrangian.error(0, "the quadratic Lagrangian is identically zero")))
        free, bound = ({n for term in part for n, _ in term.monomial} for part in (terms + sources, vertices))
        return Theory(
            "",
            fields,
            tuple(name for name in couplings if name not in bound - free),
            terms,
            tuple(name for name in couplings if name in bound - free),
            vertices,
            higher_order=tuple(curved.higher_order) if curved else (),
            remarks=tuple(remarks),
            sources=sources,
            tadpoles=tuple(curved.tadpoles) if curved else (),
        )

    def _sources(self, notation: Notation, fields: Sequence[Field]) -> tuple[Term, ...]:
        file, terms = self._file, list[Term]()
        with file.at("sources"):
            felt = typed(self._data.get("sources", {}), dict, "sources")
        for key in sorted(felt, reverse=True):
            with file.at(key, "sources"):
                require_known(key, list(MATTER))
                try:
                    value = notation.expression(file.source(key, felt[key], "sources"))
                except NotPolynomialError:
                    raise UnplacedError(f"write {key} to first order in the fields") from None
                terms += real_terms(source_terms(key, value, fields), fields)
        return tuple(terms)
