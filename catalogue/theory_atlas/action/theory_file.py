"""Theory files: TOML with a Lagrangian in index notation."""

import re
import tomllib
from fractions import Fraction

from theory_atlas.action.theory import Factor, Field, Term, Theory


def parse_theory(text: str, origin: str = "<theory>") -> Theory:
    data = tomllib.loads(text)
    fields = tuple(
        Field(
            n,
            f["rank"],
            tuple(f.get("symmetric", ())),
            tuple(f.get("antisymmetric", ())),
            f.get("traceless", False),
            f.get("hook", False),
        )
        for n, f in data["fields"].items()
    )
    terms, vertices = (_terms(data.get(key, ""), data["couplings"]) for key in ("lagrangian", "interactions"))
    free, bound = ({name for term in part for name, _ in term.monomial} for part in (terms, vertices))
    couplings = tuple(name for name in data["couplings"] if name in free or name not in bound)
    others = tuple(name for name in data["couplings"] if name not in couplings)
    return Theory(data["name"], fields, couplings, terms, others, vertices, data.get("description", ""), text)


def _terms(text: str, couplings: list[str]) -> tuple[Term, ...]:
    terms = []
    for sign, body in re.findall(r"([+-]?)\s*([^+-]+)", text.strip()):
        number, powers, factors, epsilons = Fraction(-1 if sign == "-" else 1), {}, [], []
        pending: tuple[int, ...] = ()
        for slash, name, script in re.findall(r"(/?)([A-Za-z0-9]+)((?:[_^](?:\{\w+\}|[a-z]))*)", body):
            labels = tuple(ord(letter) for letter in script if letter.isalpha())
            if name.isdigit():
                number *= Fraction(name) ** (-1 if slash else 1)
            elif name in couplings:
                powers[name] = powers.get(name, 0) + (-1 if slash else 1)
            elif name == "d":
                pending += labels
            elif name == "epsilon":
                epsilons.append(labels)
            else:
                factors.append(Factor(name, labels, pending))
                pending = ()
        terms.append(Term(number, tuple(sorted(powers.items())), tuple(factors), tuple(epsilons)))
    return tuple(terms)
