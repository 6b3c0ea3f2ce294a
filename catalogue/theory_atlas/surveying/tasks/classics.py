"""The classic theories, and the names that a branch earns by holding them."""

import tomllib
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

from theory_atlas.actions.couplings.points import parse_point
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.theory import Theory
from theory_atlas.branches.content import Content
from theory_atlas.branches.relations.locating import Lagrangian, Placement
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.resources import bundled


@dataclass(frozen=True)
class Classic:
    """The built-in `theory` at `point`. `ranks` are of its fields, and `massive` its particles' sectors."""

    name: str
    theory: str
    point: str
    ranks: list[int]
    massive: list[str]
    reference: str

    @cached_property
    def lagrangian(self) -> Lagrangian:
        path = bundled("surveys", "theories", f"{self.theory}.toml")
        theory = parse_theory(path.read_text(encoding="utf-8"), str(path))
        return Lagrangian(theory, parse_point(theory.couplings, self.point))

    def has_particles(self, sectors: tuple[str, ...]) -> bool:
        """Whether these are the massive ones. Where parities mix, a sector is only a spin."""
        return len(sectors) == len(self.massive) and all(map(str.startswith, self.massive, sorted(sectors)))


@cache
def classics() -> tuple[Classic, ...]:
    text = bundled("surveys", "classics", "classics.toml").read_text(encoding="utf-8")
    return tuple(Classic(**entry) for entry in tomllib.loads(text)["classic"])


def known_as(theory: Theory, content: Content, stored_piece: StoredPiece) -> list[str]:
    """The names of the classic theories that lie on a branch of `theory`, in the order of their list."""
    alike = (
        (name, placed) for name, placed in _placed_in(theory, content.massive) if placed.content == content
    )
    return list(dict.fromkeys(name for name, placed in alike if placed.point_on(stored_piece) is not None))


@lru_cache(maxsize=256)
def _placed_in(theory: Theory, massive: tuple[str, ...]) -> list[tuple[str, Placement]]:
    ranks = sorted(field.rank for field in theory.fields)
    fitting = (each for each in classics() if each.ranks == ranks and each.has_particles(massive))
    tried = ((each.name, each.lagrangian.placed_in(theory)) for each in fitting)
    return [(name, placed) for name, placed in tried if placed]
