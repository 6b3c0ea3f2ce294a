"""The classic theories: each propagates what the literature says, and names only the branch that holds it."""

import pytest

from theory_atlas import action, load_theory
from theory_atlas.algebra.polynomials.equations import parse_equation
from theory_atlas.branches.content import Content, content_of
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.branches.targets import spelled_out
from theory_atlas.surveying.tasks.classics import classics, known_as
from theory_atlas.wave.build import wave_operator

CONTENTS = {
    "Klein-Gordon": "0+,g0",
    "massless Klein-Gordon": "h0,g0",
    "Maxwell": "h1,g1",
    "Proca": "1-,g0",
    "Stueckelberg": "1-,g1",
    "massless Kalb-Ramond": "h0,g3",
    "massive Kalb-Ramond": "1+,g0",
    "massive three-form": "0-,g0",
    "Fierz-Pauli": "2+,g0",
    "linearised Einstein gravity": "h2,g4",
    "transverse gravity": "h0,h2,g3",
    "TDiff gravity with a massive scalar": "0+,h2,g3",
    "unimodular gravity": "h2,g4",
    "Curtright": "2-,g0",
    "Fronsdal": "h3,g9",
    "Maxwell-like spin 3": "h1,h3,g6",
    "Singh-Hagen": "3-,g0",
    "Starobinsky": "0+,h2,g4",
    "Einstein-Cartan": "h2,g10",
    "teleparallel equivalent of general relativity": "h2,g10",
    "Hayashi-Shirafuji": "h0,h2,g7",
}


@pytest.mark.parametrize("classic", classics(), ids=lambda classic: classic.name)
def test_a_classic_is_healthy_and_has_its_known_content(classic):
    theory, spectrum = classic.lagrangian.theory, classic.lagrangian.spectrum
    content = content_of(wave_operator(theory), spectrum)
    assert spectrum.unitary
    assert spelled_out(content.massive, content.helicities, content.generators) == CONTENTS[classic.name]
    assert classic.ranks == sorted(field.rank for field in theory.fields)
    assert classic.massive == sorted(content.massive)


def test_a_name_needs_the_content_and_the_equations():
    vector, proca = load_theory("vector"), Content(("1-",), (), ())
    curl, other = (
        StoredPiece(2, [parse_equation(text, vector.couplings)]) for text in ("t1 - t2", "t1 + t2")
    )
    assert known_as(vector, proca, curl) == ["Proca"]
    assert known_as(vector, Content((), (1,), ("0+",)), curl) == ["Maxwell"]
    assert known_as(vector, proca, other) == []


def test_a_theory_with_other_names_and_order_of_fields():
    theory = load_theory(action(["s:scalar", "W:vector"]))
    assert known_as(theory, Content(("1-",), (), ("0+",)), StoredPiece(6)) == ["Stueckelberg"]
