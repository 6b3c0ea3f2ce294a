"""Static forces, against closed forms from the literature and against changes that must not matter."""

import random
from dataclasses import replace
from fractions import Fraction
from math import pi

import numpy as np
import pytest
import sympy
from scipy.integrate import quad

from theory_atlas import InputError, force, load_theory, locate, spectrum, symbolic_spectrum
from theory_atlas.actions.couplings.substitution import subfamily
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.files.writers import theory_file_text
from theory_atlas.spectra.exchange.alphas import pole_alphas
from theory_atlas.spectra.exchange.on_branches import force_columns
from theory_atlas.wave.checks import require_surveyable

EINSTEIN = "(d_c @_{ab} d^c @^{ab} - 2 d_a @^{ab} d^c @_{cb} + 2 d_a @^{ab} d_b @^c_c - d_a @^b_b d^a @^c_c)"
MASS = "(@_{ab} @^{ab} - @^a_a @^b_b)"
MAXWELL = "(d_a @_b d^a @^b - d_a @^a d_b @^b)"
FIELDS = {"h": "rank = 2, symmetric = true", "A": "rank = 1", "B": "rank = 1", "phi": "rank = 0"}
FIELDS |= {"f": FIELDS["h"], "chi": FIELDS["phi"]}


def on(form, field):
    return form.replace("@", field)


def flat(lagrangian, fields, couplings="", signature="+---", define=(), **sources):
    lines = ['name = "t"', f'signature = "{signature}"', f"couplings = {couplings.split()}"]
    lines += [
        f"lagrangian = '{lagrangian}'",
        "[fields]",
        *(f"{f} = {{ {FIELDS[f]} }}" for f in fields.split()),
    ]
    for table, entries in (("define", dict(define)), ("sources", sources)):
        lines += [f"[{table}]", *(f"'{key}' = '{text}'" for key, text in entries.items())]
    return parse_theory("\n".join(lines))


def curved(lagrangian, couplings="", geometry="metric", more=""):
    head = f'name = "t"\ngeometry = "{geometry}"\ncouplings = {couplings.split()}'
    return parse_theory(f"{head}\nlagrangian = '{lagrangian}'\n{more}")


def same(text, expected):
    return sympy.simplify(sympy.sympify(text) - sympy.sympify(expected)) == 0


def alphas(found):
    return {term.label: term.alpha for term in found.yukawa}


@pytest.mark.parametrize(
    ("geometry", "lagrangian"),
    [
        *((name, "- k R") for name in ("metric", "riemann-cartan", "metric-affine", "torsion-free")),
        *((name, "- k RLC") for name in ("teleparallel", "symmetric-teleparallel")),
    ],
)
def test_einstein_gives_newton_in_every_geometry(geometry, lagrangian):
    found = force(curved(lagrangian, "k", geometry))
    assert (found.admits_matter, found.newton, found.gamma, found.yukawa) == (True, "1/(16*pi*k)", "1", ())


def test_a_written_pi_cancels():
    assert force(curved("- R/(16 pi G)", "G")).newton == "G"


def test_poincare():
    found = force("poincare")
    assert (found.newton, found.gamma) == ("1/(16*pi*lam)", "1")
    assert alphas(found) == {"0+": "t3/(3*(t3 - lam))", "2+": "-4*t1/(3*(t1 + lam))"}
    point = force("poincare", (1, 2, 3, 5, 7, 11, 13, 17, 19))
    assert [term.mass_squared for term in point.yukawa] == [-323 / 32, -209 / 60]
    assert alphas(point) == pytest.approx({"0+": -17 / 6, "2+": -22 / 45})


def test_new_general_relativity():
    for point, newton, gamma in [((1, -1, -1), 1 / (16 * pi), 1), ((1, 2, 0), 1 / (32 * pi), 0)]:
        found = force("new-general-relativity", point)
        assert (found.newton, found.gamma, found.yukawa) == (pytest.approx(newton), gamma, ())
    assert force("new-general-relativity", (3, 6, -4)).as_dict() == {
        "format": 1,
        "admits_matter": False,
        **dict.fromkeys(["newton", "gamma", "rising", "yukawa", "charge"]),
    }


def test_starobinsky_and_stelle():
    assert alphas(force("starobinsky")) == {"0+": "1/3"}
    assert alphas(force("quadratic-gravity")) == {"0+": "1/3", "2+": "-4/3"}
    degenerate = force(curved("- R + R^2/24 - (R_{ab} R^{ab} - R^2/3)/4"))
    assert [(term.mass_squared, term.alpha) for term in degenerate.yukawa] == [(4, 1 / 3), (4, -4 / 3)]


def test_fierz_pauli_is_a_third_stronger():
    theory = flat(f"k/4 {on(EINSTEIN, 'h')} - k m/4 {on(MASS, 'h')}", "h", "k m", mass="h_{ab}")
    massive, massless = force(theory), force(theory, where="m=0")
    assert (massive.newton, massive.gamma, massless.newton) == ("0", None, "1/(16*pi*k)")
    assert [(term.mass_squared, term.newton, term.alpha) for term in massive.yukawa] == [
        ("m", "1/(12*pi*k)", None)
    ]


def test_brans_dicke():
    found = force(curved("- (1 + phi) R + w d_a phi d^a phi", "w", more="[fields]\nphi = { rank = 0 }"))
    assert same(found.gamma, "(1 + w)/(2 + w)")
    assert same(found.newton, "(4 + 2*w)/(3 + 2*w)/(16*pi)")


def test_bimetric():
    lagrangian = f"- Mg^2/8 {on(EINSTEIN, 'h')} - Mf^2/8 {on(EINSTEIN, 'f')} - m^4/8 {on(MASS, 'D')}"
    found = force(flat(lagrangian, "h f", "Mg Mf m", "-+++", {"D_{ab}": "h_{ab} - f_{ab}"}, mass="h_{ab}"))
    assert same(found.newton, "1/(8*pi*(Mg**2 + Mf**2))")
    assert (found.gamma, alphas(found)) == ("1", {"2+": "4*Mf**2/(3*Mg**2)"})


def test_weyl_gravity_rises_once_a_trace_is_allowed():
    theory = curved("- a C_{abcd} C^{abcd} + b R^2", "a b")
    assert force(theory, where="b=0").mass.forbidden == (0,)
    # The limit of Stelle's potential as k goes to 0, with the masses k/(2 a) and k/(6 b).
    k, a, b, r = sympy.symbols("k a b r", positive=True)
    stelle = (
        1 - 4 * sympy.exp(-r * sympy.sqrt(k / (2 * a))) / 3 + sympy.exp(-r * sympy.sqrt(k / (6 * b))) / 3
    ) / (16 * sympy.pi * k)
    found = force(theory)
    assert (found.newton, found.gamma, found.yukawa, found.mass.rising[0]) == ("0", None, (), "0")
    assert same(found.mass.rising[1], str(stelle.diff(r, 2).subs(r, 0) / 2))


@pytest.mark.parametrize(
    ("operator", "function"),
    [
        ("(box + 4)^3", lambda s: (4 - s) ** 3),
        ("(box^2 + box + 1)", lambda s: s * s - s + 1),
        ("(box^2 + 3 box + 1)", lambda s: s * s - 3 * s + 1),
    ],
)
def test_multiple_complex_and_irrational_poles_match_the_fourier_integral(operator, function):
    text = theory_file_text(flat("phi^2", "phi", mass="2 phi eta_{ab}")).replace(
        "phi phi", f"- phi {operator} phi/2"
    )
    terms, r = force(parse_theory("derivatives = 6\n" + text)).yukawa, 0.7
    total = sum(
        np.polyval([*term.rising[::-1], term.newton], r) * np.exp(-np.sqrt(term.mass_squared) * r)
        for term in terms
    )
    integral = quad(lambda q: q / function(-q * q), 0, np.inf, weight="sin", wvar=r)[0] / (2 * pi**2)
    assert total == pytest.approx(integral, rel=1e-6)


def test_a_double_pole_as_formulas():
    (term,) = force(flat("- phi (box + m)^2 phi/2", "phi", "m", mass="2 phi eta_{ab}")).yukawa
    assert term.newton == "0"
    assert same(term.rising[0], "1/(8*pi*sqrt(m))")


def test_a_dark_photon():
    mixing = "- e (d_a A_b d^a B^b - d_a A^a d_b B^b)"
    lagrangian = f"- {on(MAXWELL, 'A')}/2 - {on(MAXWELL, 'B')}/2 {mixing} + m/2 B_a B^a"
    found = force(flat(lagrangian, "A B", "e m", charge="A_a"))
    (term,) = found.charge.yukawa
    assert (found.admits_matter, found.charge.strength, term.label) == (None, "1/(4*pi)", "1-")
    assert same(term.mass_squared, "m/(1 - e**2)")
    assert same(term.alpha, "e**2/(1 - e**2)")


def test_a_theory_without_sources_is_told_how_to_give_them():
    with pytest.raises(InputError, match=r'\[sources\]\n  mass = "H_\{ab\}"'):
        force("tensor")
    with pytest.raises(InputError, match=r"line 4: .* unknown name 'J'.*\[sources\]"):
        flat("A_a A^a - A_a J^a", "A")


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        ({"mass": "A_a"}, "it needs 2"),
        ({"mass": "eta_{ab} + h_{ab}"}, "must hold one field"),
        ({"mass": "d_a A_b - d_b A_a"}, "identically zero"),
        ({"matter": "h_{ab}"}, "unknown key"),
    ],
)
def test_bad_sources_are_refused_at_their_line(sources, cause):
    with pytest.raises(InputError, match=f"line 10: .*{cause}"):
        flat("A_a A^a + h_{ab} h^{ab}", "h A", **sources)


def test_a_subfamily_and_its_file_keep_the_force():
    part = parse_theory(subfamily(load_theory("quadratic-gravity"), "k = 1/(a + b)").source)
    assert force(part) == force("quadratic-gravity", where="k = 1/(a + b)")


def scalar_tensor(draw, *, change=None):
    """Gravity, a photon that mixes with a massive vector, and two scalars, in other variables if asked."""
    a, b, c, e, m, n = (Fraction(draw.randint(1, 9), 10) for _ in range(6))
    x, y, z = (Fraction(draw.randint(1, 9), 7) for _ in range(3))
    sign, unit = -1 if change == "signature" else 1, 3 if change == "units" else 1
    define = {"H_{ab}": "h_{ab}", "V_a": "A_a", "P": "phi"}
    if change == "fields":
        define = {
            "H_{ab}": f"{x} h_{{ab}} + {y} eta_{{ab}} (h^c_c + chi) + {z} d_{{(a}} B_{{b)}}",
            "V_a": f"A_a + {y} B_a + {x} d_a chi",
            "P": f"phi + {z} chi + {x} d^a B_a",
        }
    kinetic = f"{sign * a} {on(EINSTEIN, 'H')} + {sign} (d_a P d^a P + {b} d_a P d^a chi + d_a chi d^a chi)"
    kinetic += f" - {on(MAXWELL, 'V')} - {on(MAXWELL, 'B')} + {e} (d_a V_b d^a B^b - d_a V^a d_b B^b)"
    if change == "gauge":
        kinetic += f" + {x} (d^a V_a)^2 + {y} (d^a H_{{ab}} + {z} d_b H^c_c)^2"
    lagrangian = f"{kinetic} + {unit**2} ({sign * m} B_a B^a - {n} chi^2)"
    mass = f"H_{{ab}} + {sign * c} (P + chi) eta_{{ab}}"
    signature = "-+++" if sign < 0 else "+---"
    found = force(flat(lagrangian, "h A B phi chi", "", signature, define, mass=mass, charge="V_a"))
    terms = (*found.yukawa, *found.charge.yukawa)
    assert len(terms) == 2
    strengths = [found.newton, found.gamma, found.charge.strength, *(term.strength for term in terms)]
    return [*strengths, *(term.mass_squared / unit**2 for term in terms)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("change", ["fields", "gauge", "units", "signature"])
def test_the_exchange_does_not_depend_on_how_the_theory_is_written(seed, change):
    expected = scalar_tensor(random.Random(seed))
    assert scalar_tensor(random.Random(seed), change=change) == pytest.approx(expected, rel=1e-13)


def sampled_alphas(theory, points):
    found = [spectrum(theory, point) for point in points]
    rows = [(n, p.spin, p.parity, p.mass_squared) for n, each in enumerate(found) for p in each.poles]
    poles = dict(zip(("sample", "spin", "parity", "mass_squared"), zip(*rows, strict=True), strict=True))
    gauge = [modes.label for modes in found[0].gauge for _ in range(modes.multiplets)]
    branch = force_columns(theory) | {"gauge_sectors": gauge}
    return pole_alphas(theory, branch, np.array(points, dtype=float), poles).tolist()


def test_alpha_at_the_doubles_nearest_to_a_gauge_branch():
    theory, third = load_theory("poincare"), Fraction(1, 3)
    # A 0+ and a 0-, with extra gauge symmetry. Its masses span sixteen orders of magnitude.
    for r in (third, third / 10**8, third * 10**8):
        point = (0, -r, r, 2 * r, -2 * r / 7, 0, third, 5 * third, Fraction(1, 7))
        assert sampled_alphas(theory, [point, point])[:2] == [pytest.approx(35 / 96, rel=1e-12), 0]


def test_alpha_of_degenerate_and_idle_poles():
    scalars = "(d_a phi d^a phi + 3 d_a chi d^a chi - a phi^2 - 3 b chi^2)"
    lagrangian = f"{on(EINSTEIN, 'h')}/4 + {scalars}"
    theory = flat(lagrangian, "h phi chi", "a b", mass="h_{ab} + (phi + chi) eta_{ab}")
    assert sampled_alphas(theory, [(1, 2), (2, 2)]) == pytest.approx([1 / 2, 1 / 6, 2 / 3, 0])
    idle = replace(theory, sources=theory.sources[:2])
    assert sampled_alphas(idle, [(1, 2)]) == [pytest.approx(1 / 2), 0]


def test_the_scale_of_a_source_is_never_taken_to_be_zero():
    dilaton = flat("a/2 (d phi)^2 - b/2 phi^2", "phi", "a b M", mass="2 phi/M eta_{ab}")
    formulas = symbolic_spectrum(dilaton)
    assert "M" in formulas.nonzero
    assert force(dilaton, formulas.example).yukawa[0].newton > 0
    assert locate(dilaton, atlas="bundled").known_as == ["Klein-Gordon"]
    with pytest.raises(InputError, match='--where "M=1"'):
        require_surveyable(dilaton)
    require_surveyable(subfamily(dilaton, "M=1"))
