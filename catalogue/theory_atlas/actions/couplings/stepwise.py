"""A family whose couplings come from free ones through linear steps, as in the table [family] of its file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import chain, count
from typing import Any

from flint import fmpq, fmpz

from theory_atlas.actions import limits
from theory_atlas.actions.files.declarations import require_count, require_distinct, symbol_name
from theory_atlas.actions.files.toml_file import require_known, typed
from theory_atlas.actions.files.writers import with_source
from theory_atlas.actions.names import name_key, shorten
from theory_atlas.actions.source import UnplacedError
from theory_atlas.actions.theory import Tadpole, Theory
from theory_atlas.algebra.cells.steps import Steps, Terms
from theory_atlas.algebra.polynomials.basics import OverBudget, sparse_terms
from theory_atlas.algebra.polynomials.equations import sum_text
from theory_atlas.algebra.polynomials.evaluation import as_polynomial
from theory_atlas.algebra.polynomials.numbers import rational
from theory_atlas.errors import InputError

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_ROOT = re.compile(r"sqrt\((\d{1,18})\)")
_ROOT_NAME = "_root"


def new_names(theory: Theory, letter: str) -> Iterator[str]:
    """Such as u1, u2 and so on, but for those that the theory has."""
    own = (*theory.couplings, *theory.interaction_couplings, *(field.name for field in theory.fields))
    taken = set(map(name_key, own))
    return (name for n in count(1) if name_key(name := f"{letter}{n}") not in taken)


def with_steps(parent: Theory, steps: Steps, name: str, description: str) -> Theory:
    """Its free couplings are measured from the centre of the steps."""
    free = tuple(name for name, _ in zip(new_names(parent, "u"), steps.centre, strict=False))
    last = max(n for each in steps.systems for n in each.unknowns)
    given, others = dict(zip(steps.outputs, parent.couplings, strict=True)), new_names(parent, "x")
    names = [f"sqrt({steps.radicand})", *(given.get(n) or next(others) for n in range(1, last + 1)), *free]
    shifts = [[(fmpq(1), [n]), (fmpq(-1), [last + n]), (-x, [])] for n, x in enumerate(steps.centre, 1)]
    texts = tuple(
        tuple(sum_text([term for term in terms if term[0]], names) for terms in step)
        for step in (shifts, *steps.steps)
    )
    return with_source(
        replace(_family(parent, name[: limits.MAX_NAME_LENGTH], free, texts), description=description)
    )


def read_family(theory: Theory, table: Mapping[str, Any]) -> Theory:
    """From the theory that the rest of the file gives."""
    for key in table:
        require_known(key, ["couplings", "steps"])
    names, steps = (typed(table.get(key), list, f"'{key}' of [family]") for key in ("couplings", "steps"))
    free = tuple(symbol_name(typed(name, str, "each coupling")) for name in names)
    require_distinct([*free, *theory.couplings, *theory.interaction_couplings])
    texts = tuple(tuple(typed(x, str, "an equation") for x in typed(step, list, "a step")) for step in steps)
    try:
        steps_of(family := _family(with_source(theory), theory.name, free, texts))
    except ValueError as error:
        raise UnplacedError(f"in [family], {error}") from None
    return replace(family, source=theory.source)


def _family(parent: Theory, name: str, free: tuple[str, ...], steps: tuple[tuple[str, ...], ...]) -> Theory:
    """What cannot take it point by point refuses it, as for a tadpole that no couplings cancel."""
    refusal = (
        f"{name} is solved in steps, as its formulas are too long for this. `spectrum`, `force`, `locate` "
        f"and `export` take it with no --where, at a point: give {shorten(', '.join(free))} with --at"
    )
    never = (Tadpole(((Fraction(-1), ()),), refusal),)
    theory = replace(parent, name=name, couplings=free, stands_for=())
    return replace(theory, parent=parent, steps=steps, tadpoles=never)


@lru_cache(maxsize=8)
def steps_of(family: Theory) -> Steps:
    """Raises ValueError if they are malformed."""
    assert family.parent
    texts = list(chain(*family.steps))
    require_count("equations", len(texts), limits.MAX_COUPLINGS)
    radicand, *others = {int(each) for text in texts for each in _ROOT.findall(text)} or [1]
    if others or not radicand or fmpz(radicand).moebius_mu() == 0:
        raise ValueError("there may be only one square root, of a number with no square factor")
    names = dict.fromkeys([_ROOT_NAME, *family.couplings, *_NAME.findall(_ROOT.sub("", " ".join(texts)))])
    places = {name: n for n, name in enumerate(names)}

    def terms(text: str) -> Terms:
        if "(" in (plain := _ROOT.sub(_ROOT_NAME, text)):
            raise ValueError(f"'{shorten(text)}' must be multiplied out, with no bracket but a root's")
        own = list(dict.fromkeys([_ROOT_NAME, *_NAME.findall(plain)]))
        return [(x, [places[own[n]] for n in each]) for x, each in sparse_terms(as_polynomial(plain, own))]

    steps = [list(map(terms, step)) for step in family.steps]
    if missing := [name for name in family.parent.couplings if name not in places]:
        raise ValueError(f"no step gives {shorten(', '.join(missing))}")
    outputs = [places[name] for name in family.parent.couplings]
    found = Steps(radicand, [fmpq(0)] * len(family.couplings), steps, outputs)
    found.systems  # noqa: B018  It checks their form.
    return found


def parent_point(family: Theory, point: Sequence[Fraction]) -> tuple[Any, ...]:
    """Fractions, or `Surd` numbers if the steps have a root."""
    try:
        return steps_of(family).at(list(map(rational, point)))
    except ZeroDivisionError:
        raise InputError(f"{family.name}: one of its steps has no single solution at this point") from None
    except OverBudget:
        raise InputError(f"{family.name}: its steps give too many digits at this point") from None


def rational_parent_point(family: Theory, point: Sequence[Fraction]) -> tuple[Fraction, ...]:
    if (radicand := steps_of(family).radicand) > 1:
        raise InputError(f"{family.name}: its points need sqrt({radicand}), which this command does not take")
    return parent_point(family, point)
