"""Primes in words."""

from collections.abc import Iterator, Mapping
from typing import Any


def decomposition_lines(found: Mapping[str, Any]) -> Iterator[str]:
    """From the JSON of `locate`."""
    yield ""
    if found["primes"] and not found["summands"]:
        yield f"Primes: {', '.join(found['primes'])}"
        return
    if not found["summands"]:
        yield (
            "Its primes are undecided."
            if found["primes"] is None
            else "No prime is left: every field drops out."
        )
        return
    yield "Primes:"
    for each in found["summands"]:
        yield f"  {each['prime']}" + f" ({', '.join(each['known_as'])})" * bool(each["known_as"])
        if each["roots"]:
            yield f"    once for each root of {each['roots']}; sum over them below"
        yield f"    L = {each['lagrangian']}"
        yield "    " + "; ".join(f"{name}: {kind}" for name, kind in each["fields"].items())
        if each["same"]:
            yield "    It is this label's Lagrangian, but for the values of its couplings."
        else:
            yield "    It has this label's invariants. No redefinition to a stored member of it was found."
        if each["duals"]:
            yield f"    Eliminating the other auxiliary fields gives its dual, {', '.join(each['duals'])}."
    yield "The Lagrangian is their sum, up to a total derivative, after the redefinition"
    yield from (f"  {text}" for text in found["redefinition"])
