"""A theory, or a theory at one point, as a theory file or as LaTeX."""

import json
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import prod

from flint import fmpz

from theory_atlas.actions.couplings.tadpoles import require_solution, taking_roots
from theory_atlas.actions.files.matter import written_sources
from theory_atlas.actions.files.printing import joined, latex_name, latex_terms, plain_terms
from theory_atlas.actions.limits import MAX_DERIVATIVES
from theory_atlas.actions.signature import signature_text, written_interactions, written_terms
from theory_atlas.actions.tensors.constants import ROOT
from theory_atlas.actions.tensors.terms import collect, kind_of
from theory_atlas.actions.theory import Field, Term, Theory
from theory_atlas.errors import InputError

_TERMS_PER_LATEX_LINE = 3


def theory_file_text(theory: Theory, *, name_signature: bool = True) -> str:
    """A theory file in the theory's own signature, with every definition and bracket multiplied out."""
    if theory.parent:
        parent = replace(theory.parent, name=theory.name, description=theory.description)
        steps = ("  [\n" + "".join(f"    {_quoted(x)},\n" for x in step) + "  ],\n" for step in theory.steps)
        table = f"\n[family]\ncouplings = {json.dumps(theory.couplings)}\nsteps = [\n{''.join(steps)}]\n"
        return theory_file_text(parent, name_signature=name_signature) + table
    require_solution(taking_roots(theory))
    lines = [f"name = {_quoted(theory.name)}"]
    if theory.description:
        lines.append(f"description = {_quoted(theory.description)}")
    if name_signature:
        lines.append(f"signature = {_quoted(theory.signature)}")
    most = max((kind_of(term)[1] for term in theory.terms), default=0)
    if most > MAX_DERIVATIVES:
        lines.append(f"derivatives = {most}")
    lines.append(f"couplings = {json.dumps(theory.couplings + theory.interaction_couplings)}")
    lines.append(f"lagrangian = {_block(written_terms(theory))}")
    if theory.interactions:
        lines.append(f"interactions = {_block(written_interactions(theory))}")
    lines += ["", "[fields]", *(f"{field.name} = {{ {_field_keys(field)} }}" for field in theory.fields)]
    if theory.sources:
        lines += ["", "[sources]", *(f"{key} = {_quoted(text)}" for key, text in written_sources(theory))]
    if theory.stands_for and theory.couplings == tuple(dict(theory.stands_for)):
        lines += ["", "[stands_for]", *(f"{name} = {_quoted(text)}" for name, text in theory.stands_for)]
    return "\n".join(lines) + "\n"


def with_source(theory: Theory) -> Theory:
    """A theory that no theory file gave, with the `source` that every theory has."""
    return replace(theory, source=theory_file_text(theory, name_signature=theory.signature_declared))


def at_point(theory: Theory, point: Sequence[Fraction], name: str | None = None) -> Theory:
    """The theory with a number in place of each coupling of the free theory. The description lists them."""
    if theory.parent:
        from theory_atlas.actions.couplings.stepwise import rational_parent_point

        theory, point = theory.parent, rational_parent_point(theory, point)
    values = dict(zip(theory.couplings, map(Fraction, point), strict=True))
    theory = require_solution(theory, values)

    def substituted(term: Term) -> Term:
        if zero := [n for n, power in term.monomial if power < 0 and values.get(n) == 0]:
            raise InputError(f"{theory.name}: {zero[0]} is in a denominator, so it cannot be zero")
        number = prod(values[n] ** power for n, power in term.monomial if n in values)
        left = tuple(pair for pair in term.monomial if pair[0] not in values)
        return replace(term, coefficient=term.coefficient * number, monomial=left)

    terms, vertices, sources = (
        collect(map(substituted, part), theory.fields)
        for part in (theory.terms, theory.interactions, theory.sources)
    )
    used = {n for term in vertices for n, _ in term.monomial}
    others = tuple(n for n in theory.interaction_couplings if n in used)
    description = (
        f"{theory.name} at {', '.join(f'{n} = {value}' for n, value in values.items()) or 'its only point'}"
    )
    fixed = replace(theory, couplings=(), terms=terms, interaction_couplings=others, interactions=vertices)
    return with_source(replace(fixed, name=name or theory.name, description=description, sources=sources))


def with_root(whole: Theory, multiple: Theory, radicand: int) -> Theory:
    """The first, plus the terms of the second times a square root. Neither has couplings."""
    root = tuple((f"{ROOT}{prime}", 1) for prime, _ in fmpz(radicand).factor())
    return replace(whole, terms=(*whole.terms, *(replace(term, monomial=root) for term in multiple.terms)))


def latex_text(theory: Theory) -> str:
    """An `align*` environment to paste into a document that uses amsmath, with the fields in comments."""
    require_solution(theory)
    notes = [theory.name, *theory.description.splitlines(), conventions(theory.signature)]
    notes += [f"${latex_name(field.name)}$: {describe_field(field)}" for field in theory.fields]
    rows = [_latex_rows(r"\mathcal{L}", written_terms(theory))]
    if theory.interactions:
        rows.append(_latex_rows(r"\mathcal{L}_{\mathrm{int}}", written_interactions(theory)))
    comments = ["% " + "".join(c if c.isprintable() else " " for c in note) for note in notes]
    return "\n".join([*comments, r"\begin{align*}", " \\\\\n".join(rows), r"\end{align*}", ""])


def explanation(theory: Theory) -> str:
    """The Lagrangian as it was understood: multiplied out, one term a line, in its own signature."""
    assumed = "" if theory.signature_declared else " No signature was declared, so this one is assumed."
    lines = [f"Theory: {theory.name}", conventions(theory.signature) + assumed, "Fields:"]
    lines += [f"  {field.name}: {describe_field(field)}" for field in theory.fields]
    lines.append(f"Couplings: {', '.join(theory.couplings + theory.interaction_couplings) or 'none'}")
    for title, terms in (
        ("Lagrangian", written_terms(theory)),
        ("Interactions", written_interactions(theory)),
    ):
        if terms or title == "Lagrangian":
            texts = plain_terms(terms) or ["0"]
            lines += [f"{title}:", *(f"  {text}" for text in texts)]
    lines += [f"A {key} feels: {text}" for key, text in written_sources(theory)]
    if theory.higher_order:
        lines += ["Of third order or above, and so left out:", *(f"  {text}" for text in theory.higher_order)]
    return "\n".join(lines)


def conventions(signature: str) -> str:
    return f"Signature {signature_text(signature)}, epsilon_{{0123}} = +1."


def describe_field(field: Field) -> str:
    """Such as `rank 3, antisymmetric in slots 2 and 3, traceless`."""
    words = [f"rank {field.rank}"]
    for word, slots in (("symmetric", field.symmetric), ("antisymmetric", field.antisymmetric)):
        if slots:
            words.append(word if len(slots) == field.rank else f"{word} in slots {slots[0]} and {slots[1]}")
    return ", ".join(
        words + ["traceless"] * field.traceless + ["hook"] * field.hook + ["pseudo"] * field.pseudo
    )


def _quoted(text: str) -> str:
    # TOML's basic strings have the escapes of JSON, and also forbid a bare DEL.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _block(terms: Sequence[Term]) -> str:
    body = joined(plain_terms(terms), "\n")
    return f"'''\n{'' if body.startswith('-') else '  '}{body}\n'''"


def _field_keys(field: Field) -> str:
    keys = {"symmetric": field.symmetric, "antisymmetric": field.antisymmetric}
    options = keys | {"traceless": field.traceless, "hook": field.hook, "pseudo": field.pseudo}
    return ", ".join(
        [f"rank = {field.rank}", *(f"{key} = {json.dumps(v)}" for key, v in options.items() if v)]
    )


def _latex_rows(symbol: str, terms: Sequence[Term]) -> str:
    texts = latex_terms(terms)
    rows = [
        " ".join(texts[n : n + _TERMS_PER_LATEX_LINE]) for n in range(0, len(texts), _TERMS_PER_LATEX_LINE)
    ]
    return f"  {symbol} &= " + joined(rows, " \\\\\n  &\\quad ")
