"""All that an atlas says of one theory, samples aside: its branches, their limits, and what is proved."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.signature import signature_text
from theory_atlas.actions.theory import Theory
from theory_atlas.releases.curved_action import CurvedAction, curved_action
from theory_atlas.releases.exports.samples import Row
from theory_atlas.releases.text.wording import LEFT_OUT, Particles, counted, is_plain
from theory_atlas.store.atlas import Atlas
from theory_atlas.wave.operator import sector_label

_DIMENSIONS = {
    "exact": (True, "The dimension is exact, from the solved equations."),
    "open_set": (True, "The branch fills a volume of the couplings."),
    "jacobian": (False, "The dimension is from the numerical rank of the equations' Jacobian."),
}


@dataclass(frozen=True)
class TheoryRecord:
    """`row` is that of `theories`. `branches` and `particles` are by label, the simplest content first."""

    row: Row
    theory: Theory
    branches: dict[str, Row]
    particles: dict[str, Particles]
    searches: list[Row]
    census: Row | None
    limits: list[Row]

    @property
    def name(self) -> str:
        return self.row["theory"]

    @property
    def signature(self) -> str:
        return signature_text(self.theory.signature)

    @cached_property
    def curved_action(self) -> CurvedAction | None:
        return curved_action(self.theory)

    @property
    def ranks(self) -> list[int]:
        return sorted(field.rank for field in self.theory.fields)

    @property
    def scalars(self) -> set[str]:
        """The names that take no indices."""
        return {*self.theory.couplings, *(field.name for field in self.theory.fields if not field.rank)}

    @property
    def known_as(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.branches.values() for name in row["known_as"] or ()))

    @cached_property
    def is_complete(self) -> bool:
        """Whether every healthy point with a particle is proved to lie on one of `branches`."""
        targets = {row["target"] for row in self.branches.values()}
        return bool(self.census and self.census["complete"] and targets >= set(self.census["targets"] or ()))

    @property
    def census_state(self) -> str:
        return "complete" if self.is_complete else "incomplete" if self.census else "none"

    @property
    def completeness(self) -> str:
        if self.is_complete:
            return (
                "The census is complete: every healthy point with a particle is proved to lie on one of the "
                "theory's branches, so every other content is impossible. A spin written with no parity "
                "covers both parities, and their mixtures."
            )
        if self.census is None:
            return "The theory has no census here: nothing is claimed of a content that was not searched for."
        reason = self.census["reason"] or "some of its branches are not in this atlas"
        return f"The census is not complete, so the theory may have further branches. Left open: {reason}."

    @cached_property
    def unproved(self) -> dict[str, Row]:
        """By target, the searches that found branches with no proof that there are no others."""
        found = (row for row in self.searches if row["status"] == "found" and row["target"] != "any")
        return {row["target"]: row for row in found if not (row["proved"] or self.is_complete)}

    def doubts(self, label: str) -> list[str]:
        """Keys of `wording.DOUBTS`."""
        row = self.branches[label]
        return ["unproved"] * (row["target"] in self.unproved) + ["rough"] * (
            row["weight_reliability"] == "rough"
        )

    def restriction_note(self, label: str) -> str | None:
        """A stored restriction is a region, or a reason that names one."""
        text = self.branches[label]["restriction"]
        return text and f"It is a branch of its own {'because' if ' where ' in text else 'where'} {text}."

    def short_label(self, label: str) -> str:
        return label.removeprefix(f"{self.name}.")

    def limits_of(self, label: str) -> list[Row]:
        """The branches on its edge, the largest first."""
        return self._largest_first(self._edges[0][label])

    def limit_of(self, label: str) -> list[Row]:
        """The branches on whose edge it lies, the smallest first."""
        return self._largest_first(self._edges[1][label])[::-1]

    @cached_property
    def nearest_limits(self) -> list[tuple[str, str]]:
        """The limits that are not reached through another: the transitive reduction."""
        below = self._edges[0]
        return [
            (label, limit)
            for label in self.branches
            for limit in sorted(below[label].difference(*(below[other] for other in below[label])))
        ]

    def symmetric_limits(self, label: str) -> list[Row]:
        """The limits with more gauge generators, but for those whose interactions break a symmetry."""
        return [row for row in self.more_gauge(label) if not row["accidental_symmetry"]]

    def more_gauge(self, label: str) -> list[Row]:
        own = self.branches[label]["gauge_generators"] or 0
        return [row for row in self.limits_of(label) if (row["gauge_generators"] or 0) > own]

    def symmetry_note(self, label: str) -> str | None:
        row = self.branches[label]
        if row["accidental_symmetry"] is None or not row["gauge_generators"]:
            return None
        if row["accidental_symmetry"]:
            return "Some of it is accidental: interactions break it, so this spectrum is strongly coupled."
        return "It survives the interactions as written, on plane waves and through fourth order at least."

    def naturalness_note(self, label: str) -> str | None:
        count, total = len(self.symmetric_limits(label)), len(self.more_gauge(label))
        if count:
            more = f", and {total - count} more in which interactions break one" * (total > count)
            return f"It has {counted(count, 'limit')} with more gauge symmetry{more}."
        return "No: in each limit with more gauge symmetry, interactions break one." if total else None

    def limits_note(self, label: str) -> str | None:
        """Why none are listed, if none were looked for."""
        if self.branches[label]["target"] == "any":
            return "Limits are not worked out for a prior."
        return None if self.census or self.limits else "Limits are worked out only in a census."

    def standing(self, label: str) -> tuple[list[str], list[str]]:
        """What is proved of a branch, and what is not."""
        row = self.branches[label]
        claims = [_witness_claim(row)]
        if row["dimension_method"] in _DIMENSIONS:
            claims.append(_DIMENSIONS[row["dimension_method"]])
        if row["inequalities"] is None:
            claims.append((False, "No inequalities say just where it is healthy."))
        else:
            claims.append((True, "The inequalities are exact over the reals."))
        if row["target"] != "any":
            claims += self._search_claims(row["target"])
            claims.append((self.is_complete, self.completeness))
        if self.limits_note(label) is None:
            claims.append((False, "The list of limits may be incomplete. Each one on it is proved."))
        return [text for holds, text in claims if holds], [text for holds, text in claims if not holds]

    def inequalities_note(self, label: str) -> str | None:
        """What to say in place of the inequalities, where there are none to show."""
        row = self.branches[label]
        if row["inequalities"] is not None:
            return None if row["inequalities"] else "None: the branch is healthy throughout."
        if row["known_as"] is None and row["gauge_sectors"] is None:
            return "This row predates the inequalities; surveying the theory again adds them."
        return "The inequalities are too long to write."

    def transformations_note(self, label: str) -> str | None:
        row = self.branches[label]
        if row["gauge_transformations"]:
            return None
        if row["gauge_generators"] == 0:
            return "None: the branch has no gauge symmetry."
        if row["gauge_sectors"] is None:
            return "This row predates the gauge transformations."
        return "The gauge transformations are too long to write."

    def force_note(self, label: str) -> str | None:
        """What to say of the force on a mass, beside any formulas. None if the atlas does not know."""
        row = self.branches[label]
        if row["admits_matter"] is None:
            return None
        if not row["admits_matter"]:
            return "A gauge symmetry forbids a mass at generic points, though special ones may admit it."
        if row["newton"] == "0":
            return "A mass can be coupled, but no massless particle carries its force."
        return "Far from a mass M the potential is -newton M/r. Einstein's gravity has gamma = 1."

    def _search_claims(self, target: str) -> list[tuple[bool, str]]:
        search = next((row for row in self.searches if row["target"] == target), None)
        if search is None or self.is_complete:
            return []
        count = counted(sum(row["target"] == target for row in self.branches.values()), "branch", "branches")
        claims = [
            (False, f"The target {target} has {count} here, and it is not proved that it has no other.")
        ]
        if search["proved"]:
            claims = [(True, f"The target {target} has {count}, and no other healthy point.")]
        if search["decomposition"] == "partial" and not search["proved"]:
            claims.append((False, "Exact algebra ran out of budget, so the branch may join several pieces."))
        return claims + [(False, LEFT_OUT)] * is_plain(target)

    @cached_property
    def _edges(self) -> tuple[dict[str, set[str]], dict[str, set[str]]]:
        below, above = defaultdict(set), defaultdict(set)
        for row in self.limits:
            below[row["branch"]].add(row["limit"])
            above[row["limit"]].add(row["branch"])
        return below, above

    def _largest_first(self, labels: set[str]) -> list[Row]:
        return sorted(
            (self.branches[label] for label in labels), key=lambda r: (-r["dimension"], r["branch"])
        )


def theory_record(atlas: Atlas, name: str) -> TheoryRecord:
    (record,) = theory_records(atlas, only=name)
    return record


def theory_records(atlas: Atlas, only: str | None = None) -> Iterator[TheoryRecord]:
    tables = "theories", "branches", "searches", "censuses"
    theories, branches, searches, censuses = (
        atlas.rows(each) if only is None else atlas.rows_with(each, "theory", only) for each in tables
    )
    labels = (each["branch"] for each in branches)
    limits = atlas.rows("limits") if only is None else atlas.rows_with("limits", "branch", *labels)
    for row in theories:
        name = row["theory"]
        own = [branch for branch in branches if branch["theory"] == name]
        particles = {each["branch"]: Particles.of(each, _prior_sectors(atlas, each)) for each in own}
        own.sort(key=lambda each: _simplicity(each, particles[each["branch"]]))
        yield TheoryRecord(
            row,
            parse_theory(row["source"], f"the theory {name!r} in {atlas.folder}"),
            {each["branch"]: each for each in own},
            particles,
            [search for search in searches if search["theory"] == name],
            next((census for census in censuses if census["theory"] == name), None),
            [limit for limit in limits if limit["branch"] in particles and limit["limit"] in particles],
        )


def _simplicity(branch: Row, particles: Particles) -> tuple[Any, ...]:
    words = particles.words
    return len(words), words, particles.generators or 0, -branch["dimension"], branch["branch"]


def _prior_sectors(atlas: Atlas, row: Row) -> list[str]:
    if row["target"] != "any":
        return []
    block = next(atlas.sample_blocks("poles", row["branch"], ["spin", "parity"]), None)
    poles = [] if block is None else block.slice(0, 256).to_pylist()
    return [sector_label(p["spin"], p["parity"]) for p in poles if p["sample"] == poles[0]["sample"]]


def _witness_claim(row: Row) -> tuple[bool, str]:
    if not row["witness"]:
        return False, "No point of it has been certified."
    if json.loads(row["witness"])["kind"] != "interval":
        return True, "It has a healthy point, the witness, whose spectrum was checked in exact arithmetic."
    return True, "It has a healthy point, the witness, certified by interval arithmetic."
