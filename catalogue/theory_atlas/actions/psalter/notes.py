"""The comment in an exported script that holds what PSALTer cannot say."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field, replace

from lark import Token

from theory_atlas.actions.signature import read_signature
from theory_atlas.actions.source import Source, UnplacedError
from theory_atlas.actions.theory import Term

_PREFIX = "theory-atlas:"


@dataclass
class Notes:
    """Everything is given by its Wolfram symbol, or by its TheoryName."""

    names: dict[str, str] = field(default_factory=dict)
    """True names, where Wolfram or xAct needed another."""

    traceless: list[str] = field(default_factory=list)
    hook: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """Fields and couplings that belong to the theory although no term has them."""

    signature: str = ""
    pseudo: list[str] = field(default_factory=list)
    products: dict[str, str] = field(default_factory=dict)
    """Constants that stand for a product of couplings, such as `g^-1 m^2`, or for the empty one, `1`."""

    def with_products(self, term: Term, couplings: Collection[str]) -> Term:
        """The term with each such constant written out."""
        powers = Counter({name: power for name, power in term.monomial if name not in self.products})
        for symbol, power in term.monomial:
            for word in set(self.products.get(symbol, "1").split()) - {"1"}:
                factor = re.fullmatch(r"(\w+)\^(-?[0-9]{1,2})", word)
                if not factor or factor[1] not in couplings:
                    raise UnplacedError(f"the '{_PREFIX}' comment gives {symbol} no product of couplings")
                powers[factor[1]] += power * int(factor[2])
        return replace(term, monomial=tuple(sorted(pair for pair in powers.items() if pair[1])))

    def comment(self) -> str:
        """The comment, or nothing if there is nothing to say. No name can close it early."""
        content = {key: value for key, value in asdict(self).items() if value}
        text = json.dumps(content).replace("*", "\\u002a")
        return f"(* {_PREFIX} {text} *)" if content else ""


def read_notes(comments: Iterable[Token], source: Source, notes: Notes) -> None:
    """Add what the comments of one file say to `notes`."""
    for comment in comments:
        if comment.startswith(_PREFIX):
            try:
                for key, value in json.loads(comment.removeprefix(_PREFIX)).items():
                    known = vars(notes)[key]
                    if key == "signature":
                        notes.signature = read_signature(value)
                        continue
                    texts = value.values() if isinstance(value, dict) else value
                    if type(value) is not type(known) or not all(isinstance(text, str) for text in texts):
                        raise ValueError
                    setattr(notes, key, known | value if isinstance(value, dict) else known + value)
            except (ValueError, KeyError, AttributeError, TypeError, RecursionError):
                raise source.error(
                    comment.start_pos or 0,
                    f"a '{_PREFIX}' comment must be a JSON object with a 'signature', "
                    "the tables 'names' and 'products' "
                    "or the lists 'traceless', 'hook', 'pseudo' and 'unused'",
                ) from None
