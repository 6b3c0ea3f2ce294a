"""Field contents in a few words, such as `vector`, `traceless-symmetric-rank2` or `T_a[bc]`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, count
from typing import Any

from theory_atlas.actions.files.declarations import make_field, require_count, require_distinct, symbol_name
from theory_atlas.actions.limits import MAX_FIELDS, MAX_NAME_LENGTH, MAX_RANK
from theory_atlas.actions.names import name_key, plain_characters, shorten, suggestion
from theory_atlas.actions.notation.indices import is_mark, read_scripts, require_no_marks, symmetrisations
from theory_atlas.actions.source import UnplacedError
from theory_atlas.actions.tensors.expression import Index
from theory_atlas.actions.theory import Field

KINDS = {
    "scalar": "rank0",
    "vector": "rank1",
    "tensor": "symmetric-rank2",
    "two-form": "antisymmetric-rank2",
    "three-form": "antisymmetric-rank3",
    "torsion": "antisymmetric23-rank3",
    "nonmetricity": "symmetric23-rank3",
}
"""Names for common fields, and what they stand for."""

_WORD = re.compile(
    r"(?P<key>rank|(?:anti)?symmetric)(?:[-= ]?\[?(?P<slots>\d+(?:, ?\d+)*)\]?)?"
    r"|(?P<flag>traceless|hook|general)"
)
_SEPARATOR = r"[-:, ]+"
_BETWEEN_FIELDS = re.compile(r"\+(?=\s*[\w\\])")
"""As in the name of a general action. Any other plus is left for the message about a bad name."""
_RANK_WORD = re.compile("|".join(["rank", *KINDS]).replace("-", "."))
_KIND_WORD = re.compile(f"(?<![a-z])(?:{_RANK_WORD.pattern}|(?:anti)?symmetric|traceless|hook)(?![a-z])")
_LETTERS = {
    "scalar": ("phi", "chi", "psi"),
    "vector": ("A", "V", "W"),
    "rank2": ("F",),
    "symmetric-rank2": ("H",),
    "antisymmetric-rank2": ("B",),
    "symmetric-rank3": ("Q",),
    "antisymmetric-rank3": ("C",),
}


def parse_fields(texts: Sequence[str]) -> tuple[Field, ...]:
    """The fields that some FIELD texts describe. Those without a name get a customary letter."""
    texts = [part for text in texts for part in _BETWEEN_FIELDS.split(text)]
    require_count("fields", len(texts), MAX_FIELDS)
    if not texts:
        raise UnplacedError("no field is given; name at least one, such as 'vector'")
    parsed = [_parse_field(text) for text in texts]
    require_distinct([name for name, _ in parsed if name])
    taken = {name_key(name) for name, _ in parsed}
    fields = []
    for name, field in parsed:
        letters = _letters(field)
        candidates = chain(letters, (f"{letters[0]}{n}" for n in count(2)))
        fields.append(replace(field, name=name or next(c for c in candidates if c not in taken)))
        taken.add(fields[-1].name)
    return tuple(fields)


def field_kind(field: Field) -> str:
    """The standard FIELD text of a field, without its name."""
    words = ["traceless"] * field.traceless + ["hook"] * field.hook
    for word, slots in (("symmetric", field.symmetric), ("antisymmetric", field.antisymmetric)):
        if slots:
            words.append(word + "".join(map(str, slots)) * (len(slots) < field.rank))
    return "-".join([*words, {0: "scalar", 1: "vector"}.get(field.rank, f"rank{field.rank}")])


def _letters(field: Field) -> tuple[str, ...]:
    plain = field_kind(replace(field, traceless=False, hook=False))
    return _LETTERS.get(plain, ("T",) if field.antisymmetric else ("N",) if field.symmetric else ("K",))


def _parse_field(text: str) -> tuple[str, Field]:
    try:
        require_count("characters", len(text), 2 * MAX_NAME_LENGTH)
        name, options, rest = _split_name(plain_characters(text).strip())
        options = _from_words(rest, options)
        if "rank" not in options:
            raise UnplacedError("it has no rank; add one of rank0, rank1, rank2 and rank3")
        for key in ("symmetric", "antisymmetric"):
            if options.get(key) == "all":
                options[key] = range(1, min(max(options["rank"], 2), MAX_RANK) + 1)
        return name and symbol_name(name, options["rank"]), make_field(name or "X", **options)
    except UnplacedError as error:
        cause = str(error).replace("the field X ", "it ")
        raise UnplacedError(f"the field '{shorten(text)}': {cause}") from None


def _split_name(text: str) -> tuple[str, dict[str, Any], str]:
    """The name, what its indices say, and the words that follow."""
    head, separator, rest = (*re.split("([:=])", text, maxsplit=1), "", "")[:3]
    if _KIND_WORD.search(head.lower()):
        return "", {}, text
    indexed = re.fullmatch(r"(.+?)([_^].*)", head)
    if indexed and not _RANK_WORD.search(rest.lower()):
        return indexed[1], _from_indices(indexed[2]), rest
    return (head.strip(), {}, rest) if separator else ("", {}, text)


def _from_indices(script: str) -> dict[str, Any]:
    """Rank and symmetry from a script such as `a[bc]`. Heights do not matter here."""
    items = read_scripts(["_" + re.sub("[_^]", "", script)])
    letters: list[Index] = [item for item in items if not is_mark(item)]
    groups, rest = symmetrisations(items)
    require_no_marks(rest)
    if len(set(letters)) < len(letters) or len(groups) > 1:
        raise UnplacedError("write distinct indices with at most one bracket, as in T_a[bc]")
    options: dict[str, Any] = {"rank": len(letters)}
    for members, sign in groups:
        options["symmetric" if sign > 0 else "antisymmetric"] = [letters.index(m) + 1 for m in members]
    return options


def _from_words(text: str, options: dict[str, Any]) -> dict[str, Any]:
    rest = re.sub(
        "|".join(rf"\b{kind}\b" for kind in KINDS), lambda m: KINDS[m[0]], text.lower().replace("_", "-")
    )
    while rest := re.sub(f"^{_SEPARATOR}", "", rest):
        word = re.match(rf"(?:{_WORD.pattern})(?={_SEPARATOR}|$)", rest)
        if not word or (word["key"] == "rank" and not (word["slots"] or "").isdigit()):
            known = [*KINDS, "rank2", "rank3", "symmetric", "antisymmetric", "traceless", "hook"]
            unknown = re.split(_SEPARATOR, rest)[0]
            hint = suggestion(unknown, known) or f"; the words are {', '.join(known)}"
            raise UnplacedError(f"unknown word '{shorten(unknown)}'{hint}")
        key, digits = word["key"] or word["flag"], (word["slots"] or "")
        slots = [int(digit) for digit in digits if digit.isdigit()] or "all"
        value = True if word["flag"] else int(digits) if key == "rank" else slots
        if key != "general" and options.setdefault(key, value) != value:
            raise UnplacedError(f"it gives '{key}' twice")
        rest = rest[word.end() :]
    return options
