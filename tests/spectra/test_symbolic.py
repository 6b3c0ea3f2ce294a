"""Formulas and inequalities, against published ones and against the exact spectrum."""

import json
import random
from fractions import Fraction
from functools import partial
from itertools import pairwise

import pytest
import sympy
import z3

from searches import named
from spectra.made_up import AWKWARD
from theory_atlas import InputError, action, spectrum, symbolic_spectrum
from theory_atlas.actions.couplings.substitution import subfamily, substitution
from theory_atlas.cli.main import run
from written import theory_of

CASE_1 = "r1=0, t1=0, t3=0, lam=0, r4=r3/2"


def value(text, names, point):
    return sympy.sympify(text, dict(zip(names, map(sympy.Rational, point), strict=True)))


@pytest.mark.parametrize(
    ("name", "where", "published"),
    [
        # arXiv:2606.30785, with its denominators cleared
        (
            "stueckelberg",
            None,
            [
                "-t1",
                "-t3",
                "6*t1*t5 + t1**2 - t1*t6 + t6**2",
                "12*t1**2*t2 - 2*t1**2*t3 + 2*t1*t3*t6 + 6*t1*t4*t6 + t3*t6**2",
            ],
        ),
        # Case 1 of arXiv:1910.14197
        ("poincare-expanded", CASE_1, ["t2", "-r2", "-r3*(2*r3 + r5)*(r3 + 2*r5)"]),
    ],
)
def test_published_inequalities_are_equivalent_and_no_shorter(name, where, published):
    found = symbolic_spectrum(name, where=where)
    symbols = {name: z3.Real(name) for name in found.couplings}
    ours, theirs = (
        z3.And([eval(text, {}, symbols) > 0 for text in side]) for side in (found.inequalities, published)
    )
    solver = z3.Solver()
    solver.add(ours != theirs)
    assert solver.check() == z3.unsat
    assert len("".join(found.inequalities)) <= len("".join(published))
    assert found.ever_unitary is True


def test_case_1_has_its_particles():
    found = symbolic_spectrum("poincare-expanded", where=CASE_1).as_dict()
    assert [(pole["spin"], pole["parity"], pole["mass_squared"]) for pole in found["poles"]] == [
        (0, -1, "-t2/r2")
    ]
    assert (found["gauge_generators"], found["massless"]["polarisations"]) == (25, 2)


def test_proca_as_json(capsys):
    assert run(["spectrum", "vector", "--where", "t2=t1", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["poles"] == [{"spin": 1, "parity": -1, "mass_squared": "-t3/t1", "residue": "2/t1"}]
    assert (printed["format"], printed["inequalities"], printed["nonzero"]) == (
        1,
        ["t1", "-t3"],
        ["t1", "t3"],
    )


def test_an_empty_region_names_conditions_that_conflict(capsys):
    found = symbolic_spectrum("torsion")
    assert found.ever_unitary is False and found.example is None
    (first, one), (second, other) = found.conflict
    assert sympy.expand(f"{first} + {second}") == 0 and one != other
    assert run(["spectrum", "torsion"]) == 0
    assert f"{one} needs {first} > 0" in capsys.readouterr().out


def test_a_squared_mass_needs_no_inequality():
    theory = theory_of("d_a phi d^a phi/2 - m^2 phi^2/2", couplings="m", fields="phi = { rank = 0 }")
    found = symbolic_spectrum(theory)
    assert (found.poles[0].mass_squared, found.inequalities, found.nonzero) == ("m**2", (), ("m",))


def test_a_rational_substitution_keeps_the_residues_of_the_whole_theory():
    where = "t3 = -1/(1 + t1), t2 = t1"
    (pole,) = symbolic_spectrum("vector", where=where).poles
    assert (pole.mass_squared, pole.residue) == ("1/(t1*(t1 + 1))", "2/t1")
    assert spectrum("vector", "t1=1", where=where).poles[0].residue == 2


def test_latex_and_a_tachyons_residue(capsys):
    assert run(["spectrum", "fierz-pauli", "--latex"]) == 0
    assert r"m^2_{2^{+}} &= - \frac{2 t_{2}}{t_{1}}" in capsys.readouterr().out
    assert run(["spectrum", "vector", "--at", "1,3,-4"]) == 0
    assert "ghost, tachyon (PSALTer goes by the residue: positive" in capsys.readouterr().out


def test_formulas_past_the_limit_are_refused():
    with pytest.raises(InputError, match="--where"):
        symbolic_spectrum(named("general:rank3"))


def random_subfamily(seed):
    draw = random.Random(seed)
    theory = named(
        draw.choice(
            ["tensor", "general:scalar+vector", "general:scalar+scalar", "general:vector+vector", "poincare"]
        )
    )
    names = draw.sample(theory.couplings, len(theory.couplings))
    fixed, free = names[: draw.randrange(len(names) - 1)], names[-2:]
    values = ["0", "0", "0", free[0], f"-{free[1]}/2", f"{free[0]}^2/{free[1]}"]
    return subfamily(theory, [f"{name} = {draw.choice(values)}" for name in fixed] or None)


CASES = {
    **{str(seed): lambda seed=seed: random_subfamily(seed) for seed in range(24)},
    **{
        name: lambda name=name: named(name)
        for name in ("two-form", "stueckelberg", "general:scalar+scalar+scalar")
    },
    **{name: lambda theory=theory: theory for name, theory in AWKWARD.items()},
}


@pytest.mark.parametrize("case", CASES)
def test_the_formulas_agree_with_the_exact_spectrum(case):
    theory, draw = CASES[case](), random.Random(1)
    found, names = symbolic_spectrum(theory), theory.couplings
    points = [[Fraction(draw.randint(-40, 40), 7) for _ in names] for _ in range(5)]
    if found.example:
        example = [Fraction(x) for x in found.example.values()]
        assert spectrum(theory, example).unitary
        points += [[x + Fraction(draw.randint(-9, 9), 10) for x in example] for _ in range(5)]
    for point in points:
        if all(value(text, names, point) for text in found.nonzero):
            exact = spectrum(theory, point)
            assert exact.unitary == all(value(text, names, point) > 0 for text in found.inequalities)
            assert (exact.gauge_generators, exact.massless.helicities) == (
                found.gauge_generators,
                found.helicities,
            )
            assert sum(pole.order for pole in exact.poles) == len(found.poles)
            for pole in (
                each for each in found.poles if each.mass_squared and each.residue and exact.unitary
            ):
                mass, residue = (
                    float(value(text, names, point)) for text in (pole.mass_squared, pole.residue)
                )
                assert pytest.approx((mass, residue)) in [(p.mass_squared, p.residue) for p in exact.poles]


THREE_PARTICLES = [
    "4*t2**2 - 2*t2*t4 - t3**2 + t3*t4 + 2*t11**2 = 0",
    "4*t6*t8 + t6*t9 + 4*t7*t8 + t7*t9 + 16*t8**2 + 12*t8*t9 + 2*t9**2 + t14**2 = 0",
    "4*t5*t8 - 2*t5*t9 - t6*t9 - t7*t9 - 4*t8**2 - 4*t8*t9 - t9**2 + 12*t12**2 - 4*t12*t14 = 0",
]


def agrees_at(found, theory, point):
    """With the exact spectrum, whose verdict it returns."""
    exact = spectrum(theory, point)
    at = partial(sympy.sympify, locals={name: sympy.Rational(x) for name, x in point.items()})
    assert not any(map(at, found.equations)) and all(map(at, found.nonzero))
    assert sorted(at(p.mass_squared) for p in found.poles) == sorted(
        p.mass_squared_exact for p in exact.poles
    )
    assert exact.unitary == all(at(each) > 0 for each in found.inequalities)
    return exact.unitary


def test_three_healthy_particles_of_parity_violating_poincare_gravity_get_formulas():
    theory = action(geometry="riemann-cartan", parity_odd=True)
    found, family = symbolic_spectrum(theory, where=THREE_PARTICLES), substitution(theory, THREE_PARTICLES)
    draw, verdicts = random.Random(0), set()
    for size in (0, 1, 3, 10, 30, 100, 1000):
        free = [
            Fraction(found.example[x]) + Fraction(size * draw.randint(-99, 99), 9973) for x in family.free
        ]
        verdicts.add(
            agrees_at(found, theory, dict(zip(theory.couplings, family.parent_point(free), strict=True)))
        )
    assert verdicts == {True, False}


def test_a_subfamily_that_no_coupling_solves_gets_formulas_in_all_of_them(tmp_path):
    (path := tmp_path / "cone.toml").write_text(
        'name = "cone"\ncouplings = ["a", "b", "c"]\n'
        'lagrangian = "(a + c) d_i p d^i p + (a - c) d_i q d^i q + 2 b d_i p d^i q - a p p - a q q"\n'
        "[fields]\np = { rank = 0 }\nq = { rank = 0 }\n",
        encoding="utf-8",
    )
    found = symbolic_spectrum(path, where="a^2 = b^2 + c^2")
    assert found.couplings == ("a", "b", "c") and len(found.poles) == len(found.equations) == 1
    assert agrees_at(found, path, {"a": 5, "b": 4, "c": 3})
    assert not agrees_at(found, path, {"a": -13, "b": 5, "c": 12})


def test_a_chain_of_32_scalars_is_unitary_where_its_mass_matrix_is_definite(tmp_path):
    names = [f"p{n}" for n in range(32)]
    terms = [f"k d_a {p} d^a {p} - m {p} {p}" for p in names] + [f"g {p} {q}" for p, q in pairwise(names)]
    fields = "".join(f"{name} = {{ rank = 0 }}\n" for name in names)
    text = (
        f'name = "chain"\ncouplings = ["k", "m", "g"]\nlagrangian = "{" + ".join(terms)}"\n[fields]\n{fields}'
    )
    (path := tmp_path / "chain.toml").write_text(text, encoding="utf-8")
    found = symbolic_spectrum(path)
    assert len(found.poles) == 32
    # The masses are m - g cos(n pi / 33), and cos(pi / 33) is 0.9955.
    for m, is_unitary in ((996, True), (995, False)):
        values = (sympy.sympify(each, {"k": 1, "m": m, "g": 1000}) for each in found.inequalities)
        assert all(value > 0 for value in values) == is_unitary
