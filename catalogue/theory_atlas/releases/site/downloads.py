"""The files that a page offers: a theory file, LaTeX and a PSALTer script."""

from contextlib import suppress
from dataclasses import dataclass, replace

from theory_atlas.actions.files.writers import latex_text, theory_file_text
from theory_atlas.actions.psalter.writer import fits_psalter, psalter_text
from theory_atlas.errors import InputError
from theory_atlas.releases.exports.family import Family, rational_witness
from theory_atlas.releases.records import TheoryRecord
from theory_atlas.releases.text.paper import branch_latex
from theory_atlas.releases.witness_theory import file_name, witness_theory

TITLES = {"toml": "Theory file", "tex": "LaTeX", "m": "PSALTer script"}
_NOT_LINEAR = " PSALTer needs a Lagrangian that is linear in the couplings, so its script holds the witness."


@dataclass(frozen=True)
class Downloads:
    """`texts` are by file ending, and `note` says what they hold.

    `at` is the witness in the theory file's own couplings, if it has any.
    """

    texts: dict[str, str]
    note: str = ""
    at: str = ""


def theory_downloads(record: TheoryRecord) -> Downloads:
    theory = record.theory
    texts = {"toml": record.row["source"], "tex": latex_text(theory)}
    return Downloads(texts | ({"m": psalter_text(theory)} if fits_psalter(theory) else {}))


def branch_downloads(record: TheoryRecord, label: str, family: Family) -> Downloads:
    """Neither a theory file nor PSALTer takes equations, so without them solved a point must do."""
    latex, point = branch_latex(record, label, family), rational_witness(record.branches[label])
    name, about = file_name(record.theory, label), f"The branch {label}."
    whole = family.whole and replace(
        family.whole, name=name, description=f"{about} {family.whole.description}"
    )
    script = whole if whole and fits_psalter(whole) else None
    if not script:
        with suppress(InputError):
            script = witness_theory(record.theory, record.branches[label])
    if not (theory := whole or script):
        note = "No exact point is known, and rounding would add sick poles, so there is no theory file."
        return Downloads({"tex": latex}, note)
    held = (
        "the whole branch, with its equations solved in" if whole else "the witness, with its numbers put in"
    )
    note = f"The theory file holds {held}."
    texts = {"toml": theory_file_text(theory), "tex": latex}
    if script:
        texts["m"] = psalter_text(script)
        note += " So does the PSALTer script." if script is theory else _NOT_LINEAR
    return Downloads(texts, note, ",".join(f"{each}={point[each]}" for each in theory.couplings if point))
