"""Accidental symmetries, against known verdicts and against symmetries that must hold."""

import json
import random
from itertools import permutations, product

import pytest
import sympy
from flint import fmpq

from theory_atlas import InputError, consistency, load_theory
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.geometry.geometries import GEOMETRIES
from theory_atlas.cli.main import run
from theory_atlas.spectra.consistency.interacting import Interacting

VECTORS = "ABC"
MAXWELL = " ".join(f"- (d_a {v}_b - d_b {v}_a)^2/4" for v in VECTORS)


def theory_of(lagrangian, fields, couplings="", **keys):
    lines = ['name = "t"', f"couplings = {couplings.split()}", f"lagrangian = '{lagrangian}'"]
    lines += [f"{key} = '{text}'" for key, text in keys.items()]
    return parse_theory(
        "\n".join([*lines, "[fields]", *(f"{f} = {{ {kind} }}" for f, kind in fields.items())])
    )


def poincare(**values):
    return dict.fromkeys(load_theory("poincare").couplings, 0) | values


@pytest.mark.parametrize(
    ("name", "point", "generators", "order"),
    [
        ("new-general-relativity", (1, 2, -4), 10, None),
        ("new-general-relativity", (1, -1, -1), 7, 3),
        ("poincare", "", 10, None),
        ("poincare", poincare(r5=3, t1=1, t3=-1, lam=1), 11, 3),
        ("poincare", poincare(r3=-1, r4=-2, r5=2, t3=6, lam=6), 30, 4),
        ("poincare", poincare(r2=2, r5=-3, t3=1, lam=1), 23, None),
        ("poincare", poincare(lam=1), 34, None),
        ("quadratic-gravity", "k=0,a=1,b=0", 9, 3),
        ("quadratic-gravity", "k=0,a=-1,b=3", 5, None),
        ("symmetric-teleparallel", (1, -2, -1, 2), 4, None),
        ("metric-affine", [1] + [0] * 26, 8, None),
    ],
)
def test_known_verdicts(name, point, generators, order):
    found = consistency(name, point)
    assert (sum(found.gauge.values()), found.order, found.accidental_symmetry) == (
        generators,
        order,
        bool(order),
    )
    assert bool(found.breaks) == bool(order)
    assert all(each.value % each.prime for each in found.breaks)


def test_a_polynomial_background_can_break_what_plane_waves_do_not():
    found = consistency("poincare", poincare(r2=2, r5=-3, t3=1, lam=1))
    assert [each.sector for each in found.polynomial_breaks] == ["1+", "2+", "2-"]
    assert consistency("poincare", poincare(lam=1)).polynomial_breaks == ()


def test_the_general_vertex_of_three_maxwell_fields_must_be_antisymmetric():
    triples = ["".join(each) for each in product(VECTORS, repeat=3)]
    vertex = " + ".join(f"f{i}{j}{k} d_a {i}_b {j}^a {k}^b" for i, j, k in triples)
    couplings = " ".join(f"f{each}" for each in triples)
    found = consistency(
        theory_of(MAXWELL, dict.fromkeys(VECTORS, "rank = 1"), couplings, interactions=vertex)
    )
    assert found.order == 3
    symbols = sympy.symbols(couplings)
    matrix = sympy.linear_eq_to_matrix(list(map(sympy.sympify, found.conditions)), symbols)[0]
    assert not any(matrix * sympy.Matrix([sympy.LeviCivita(*map(VECTORS.index, each)) for each in triples]))
    assert len(matrix.nullspace()) == 1


def yang_mills(signature):
    signs = {each: sympy.LeviCivita(*map(VECTORS.index, each)) for each in permutations(VECTORS)}
    cubic = " ".join(f"{'+-'[sign == 1]} g d_a {i}_b {j}^a {k}^b" for (i, j, k), sign in signs.items())
    squares = " + ".join(f"({i}_a {j}_b - {j}_a {i}_b)^2" for i, j in ("AB", "BC", "CA"))
    return theory_of(
        MAXWELL,
        dict.fromkeys(VECTORS, "rank = 1"),
        "g q",
        interactions=f"{cubic} - q/4 ({squares})",
        signature=signature,
    )


@pytest.mark.parametrize("signature", ["+---", "-+++"])
def test_yang_mills_needs_its_quartic_term(signature):
    theory = yang_mills(signature)
    assert [consistency(theory, at).order for at in ("g=3,q=9", "g=3,q=0", "g=3,q=8", "")] == [None, 4, 4, 4]
    assert consistency(theory, where="q = g^2").order is None


def test_einstein_s_cubic_vertex_passes_and_no_potential_does():
    theory = load_theory("fierz-pauli-interacting")
    off = dict.fromkeys(theory.interaction_couplings, 0)
    assert consistency(theory, off | {"t2": 0}).order is None
    assert consistency(theory, "t2=0").conditions == ("t7", "t8", "t9")
    assert consistency(theory).gauge == {}


SCALARS = {
    "metric": ["R", "R^2", "R_{ab} R^{ab}", "R_{abcd} R^{cdef} R_{ef}^{ab}", "phi box R", "R^4"],
    "teleparallel": ["T_{abc} T^{abc}", "T_{abc} T^{bac}", "T^a_{ab} T_c^{cb}", r"\nabla^a T^b_{ba} phi"],
    "riemann-cartan": [
        "R",
        "epsilon^{abcd} R_{abcd}",
        "R_{ab} R^{ab}",
        "T_{abc} T^{abc}",
        "T_{abc} T^{abe} R^c_e",
    ],
    "torsion-free": ["R", "Q_{abc} Q^{abc}", "Rhom_{ab} Rhom^{ab}", "Q_{abc} Q^{abe} R^c_e"],
    "metric-affine": ["R", "Q_{abc} Q^{abc}", "T_{abc} T^{abc}", "T_{abc} Q^{bac}", r"(\nabla_a V^a) R"],
    "symmetric-teleparallel": ["RLC", "RLC^2"],
}


@pytest.mark.parametrize(("geometry", "signature"), list(zip(GEOMETRIES, ["+---", "-+++"] * 3, strict=True)))
def test_diffeomorphisms_and_local_lorentz_rotations_always_survive(geometry, signature):
    draw = random.Random(geometry + signature)
    matter = [
        "(d_a phi)^2",
        "phi RLC",
        "(d_a V_b)^2",
        "V_a V^a e^{phi}",
        "S_{ab} S^{ab}",
        "S^{ab} V_a d_b phi",
    ]
    lagrangian = " + ".join(f"{draw.randint(1, 99)} {term}" for term in SCALARS[geometry] + matter)
    fields = {"phi": "rank = 0", "V": "rank = 1", "S": "rank = 2, symmetric = true, traceless = true"}
    point = Interacting(theory_of(lagrangian, fields, geometry=geometry, signature=signature), {})
    assert sum(point.gauge.values()) == (point.own_generators or 4)
    assert not any(point.breaks(3))
    point.shells = [point.shells[0], draw.choice(point.shells[1:-1]), point.shells[-1]]
    assert not any(point.breaks(4))


@pytest.mark.parametrize(
    ("strength", "order"), [("d_a V_b - d_b V_a", None), (r"\nabla_a V_b - \nabla_b V_a", 4)]
)
def test_torsion_breaks_a_gauge_symmetry_only_if_it_is_in_the_field_strength(strength, order):
    """Free waves of this torsion are gradients, which the cubic vertex does not feel."""
    lagrangian = f"- R/(16 pi) + R^2 - ({strength})^2"
    assert consistency(theory_of(lagrangian, {"V": "rank = 1"}, geometry="riemann-cartan")).order == order


@pytest.mark.parametrize("seed", [0])
def test_a_nonlinear_redefinition_changes_no_verdict(seed):
    """Scalar electrodynamics with the wrong or the right seagull term, read as a series about its vacuum."""
    draw = random.Random(seed)
    a, b, c = (draw.randint(1, 9) for _ in range(3))
    changes = [("A_@", "x"), (f"(A_@ + {a} x d_@ y + {b} y^2 A_@)", f"(sinh(x) + {c} A_e A^e)")]
    for seagull, current, order in [(1, 1, None), (2, 1, 4), (1, 2, 3)]:
        for vector, x in changes:
            on = {letter: vector.replace("@", letter) for letter in "ab"}
            lagrangian = f"- (d_a {on['b']} - d_b {on['a']})^2/4 + (d_a {x})^2/2 + (d_a y)^2/2 - {x}^2 - y^2"
            lagrangian += (
                f" + {on['a']} ({x} d^a y - {current} y d^a {x}) + {seagull}/2 {on['a']}^2 ({x}^2 + y^2)"
            )
            fields = {"A": "rank = 1", "x": 'rank = 0, background = "0"', "y": "rank = 0"}
            assert consistency(theory_of(lagrangian, fields)).order == order


def test_irrational_masses():
    """Charged scalars whose squared masses are the roots of an irreducible cubic."""
    names, mixing = ["x", "y", "z"], [[1, 1, 0], [1, 2, 1], [0, 1, 5]]
    free = "- (d_a A_b - d_b A_a)^2/4" + "".join(f" + (d_a {n}{part})^2/2" for n in names for part in "12")
    for (i, left), (j, right), part in product(enumerate(names), enumerate(names), "12"):
        free += f" - {mixing[i][j]} {left}{part} {right}{part}" * bool(mixing[i][j])
    currents = " + ".join(f"q{n} A^a ({n}1 d_a {n}2 - {n}2 d_a {n}1)" for n in names)
    fields = {"A": "rank = 1"} | {f"{n}{part}": "rank = 0" for n in names for part in "12"}
    found = consistency(theory_of(free, fields, "qx qy qz", interactions=currents))
    assert found.conditions == ("qx - qz", "qy - qz")
    assert [each.modes for each in found.breaks] == [("massive 0+", "massive 0+")]


def test_a_value_that_the_first_prime_divides():
    first = consistency("new-general-relativity", (1, -1, -1)).breaks[0].prime
    found = consistency("new-general-relativity", [fmpq(n, first) for n in (1, -1, -1)])
    assert (found.order, found.breaks[0].prime < first) == (3, True)


def test_the_command(capsys):
    assert run(["consistency", "new-general-relativity", "--at", "1,-1,-1", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["format"], found["accidental_symmetry"], found["order"]) == (1, True, 3)
    assert run(["consistency", "new-general-relativity", "--where", "b=2*a, c=-4*a"]) == 0
    assert "through fourth order only, and for the action as written" in capsys.readouterr().out
    with pytest.raises(InputError, match="has no interactions"):
        consistency("maxwell")
    with pytest.raises(InputError, match="has 2 values"):
        consistency("new-general-relativity", "1,2")


@pytest.mark.parametrize(("further", "order"), [("", None), ("+ sqrt(3) (phi + phi^* - 2 v) A_a A^a", 3)])
def test_the_abelian_higgs_model_whatever_the_normalisation_of_its_vacuum(further, order):
    # The background v of (re + i im)/sqrt(2) leaves a square root in the free action and in the vertices.
    lagrangian = "- (d_a A_b - d_b A_a)^2/4 + |d_a phi - i e A_a phi|^2 - lam (|phi|^2 - v^2)^2"
    fields = {"A": "rank = 1", "phi": 'rank = 0, complex = true, background = "v"'}
    found = consistency(theory_of(lagrangian + further, fields, "e v lam"))
    assert (found.gauge, found.order) == ({"0+": 1}, order)


@pytest.mark.parametrize(("strength", "order"), [("1", None), ("2", 3)])
def test_a_square_root_in_an_exponent(strength, order):
    # Einstein's action for the metric exp(phi sqrt(2/3)) g has Weyl's symmetry. No other strength does.
    lagrangian = f"exp(sqrt(2/3) phi) R + exp({strength} sqrt(2/3) phi) (d phi)^2"
    theory = theory_of(lagrangian, {"phi": "rank = 0"}, geometry="metric", signature="-+++")
    found = consistency(theory)
    assert (sum(found.gauge.values()), found.order) == (5, order)
