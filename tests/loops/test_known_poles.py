"""Published and textbook poles."""

import random
from fractions import Fraction as F

import pytest

from theory_atlas.api.loop import loop

SCALAR = {"phi": "rank = 0"}
KLEIN_GORDON = "z/2 d_a phi d^a phi - M/2 phi^2"


def paper_shifts(a, b, t7, t8, t9, t10, t11, t12, t13, t14):
    """arXiv:2606.30785, appendix on interactions; a and b are the two Fierz-Pauli couplings."""
    mass = (
        F(55, 36) * b**2 - F(65, 9) * b * t7 + F(20, 27) * b * t8 + F(5, 6) * t7**2 + F(20, 9) * t7 * t8
        + F(20, 9) * t8**2 - F(95, 9) * b * t10 - F(220, 9) * b * t12,
        -F(5, 72) * b**2 - F(35, 18) * b * t7 - F(140, 27) * b * t8 + F(125, 48) * t7**2
        + F(125, 18) * t7 * t8 + F(40, 9) * t8**2 - F(10, 9) * b * t10 - F(15, 2) * b * t11
        + F(10, 9) * b * t12 - 10 * b * t13,
    )  # fmt: skip
    kinetic = (
        (F(35, 216), -F(65, 72), -F(155, 54), F(85, 96), F(25, 9), F(25, 9)),
        (-F(5, 36), F(55, 18), F(20, 9), F(25, 12), -F(20, 9), 0),
        (F(5, 27), -F(35, 12), -F(25, 54), F(15, 8), F(40, 9), -F(20, 27)),
        (F(55, 72), -F(65, 18), -F(10, 9), -F(5, 16), 0, -F(10, 27)),
    )
    products = (b, t7, t8, t7**2 / b, t7 * t8 / b, t8**2 / b)
    return [x / a**2 for x in mass] + [
        sum(c * x for c, x in zip(row, products, strict=True)) / a for row in kinetic
    ]


@pytest.mark.parametrize("seed", range(12))
def test_the_papers_six_formulas_are_eight_times_the_result(seed):
    draws = random.Random(seed)
    point = [F(draws.choice([-1, 1]) * draws.randint(1, 999), draws.randint(1, 999)) for _ in range(10)]
    point[1] /= 10 ** (3 * seed)  # down to very small masses
    found = loop("fierz-pauli-interacting", point, basis="tensor")
    assert [8 * x for x in found.exact_shifts.values()] == paper_shifts(*point)


def test_einstein_hilbert_shifts_vanish_with_the_mass():
    found = loop("fierz-pauli-interacting", "t1=-1,t2=1/2", basis="tensor")
    assert list(map(str, found.exact_shifts.values())) == [
        "55/1152",
        "-5/2304",
        "-35/3456",
        "5/576",
        "-5/432",
        "-55/1152",
    ]
    assert (found.mass_power, found.detuning_mass_power, found.is_stable) == (2, 2, True)
    light = loop("fierz-pauli-interacting", "t1=-1,t2=1e-20", basis="tensor")
    assert 0 < max(map(abs, light.shifts.values())) < 1e-20


def test_phi_to_the_fourth(make_theory):
    theory = make_theory(SCALAR, "z M lam", KLEIN_GORDON, "-lam/24 phi^4")
    found = loop(theory, "z=1,M=3,lam=5", basis=theory)
    # lam M / 32 times phi^2, and the operator of M is -phi^2/2
    assert found.exact_shifts == {"z": 0, "M": -2 * F(5 * 3, 32)}
    assert (found.outside, found.detuning_norm, found.mass_power) == ((), 0, 2)


def test_phi_cubed(make_theory):
    theory = make_theory(SCALAR, "z M g", KLEIN_GORDON, "-g/6 phi^3")
    found = loop(theory, "z=2,M=3,g=5", basis=theory)
    assert found.exact_shifts == {"z": 0, "M": -2 * F(5**2, 32 * 2**2)}


@pytest.mark.parametrize("masses", [(2, 7), (0, 7), (0, 0), (5, 5)])
def test_two_scalars(make_theory, masses):
    theory = make_theory(
        {"phi": "rank = 0", "chi": "rank = 0"},
        "M N g lam h",
        "1/2 d_a phi d^a phi - M/2 phi^2 + 1/2 d_a chi d^a chi - N/2 chi^2",
        "-g/2 phi^2 chi - lam/4 phi^2 chi^2 - h/6 phi^3 chi",
    )
    (m, n), g, lam, h = masses, 3, 11, 13
    found = loop(theory, [m, n, g, lam, h])
    by_operator = {found.operators[name]: x for name, x in found.exact_shifts.items() if x}
    # The pole of the Coleman-Weinberg potential is tr(M^4)/32, for the field-dependent mass matrix.
    expected = {
        "phi phi": F(2 * g**2 + lam * n, 32),
        "chi chi": F(g**2 + lam * m, 32),
        "phi chi": F(2 * h * m, 32),
    }
    assert by_operator == {name: x for name, x in expected.items() if x}


def test_scalar_electrodynamics_has_the_textbook_vacuum_polarisation(make_theory):
    theory = make_theory(
        {"A": "rank = 1", "u": "rank = 0", "v": "rank = 0"},
        "e M",
        "-1/2 d_a A_b d^a A^b + 1/2 (d_a u d^a u + d_a v d^a v) - M/2 (u^2 + v^2)",
        "e A^a (u d_a v - v d_a u) + e^2/2 A_a A^a (u^2 + v^2)",
    )
    basis = make_theory(
        {"A": "rank = 1", "u": "rank = 0"},
        "maxwell gauge photon z",
        "-maxwell/2 (d_a A_b d^a A^b - d_a A^a d_b A^b)"
        "+ gauge d_a A^a d_b A^b + photon A_a A^a + z/2 d_a u d^a u",
    )
    # Counterterms cancel these: Z3 = 1 - e^2/(24 pi^2 eps); Z2 = 1 + e^2/(4 pi^2 eps) in Feynman gauge.
    assert loop(theory, "e=1,M=5", basis).exact_shifts == {
        "maxwell": F(1, 24),
        "gauge": 0,
        "photon": 0,
        "z": F(-1, 4),
    }


def test_higher_derivative_terms_are_reported_outside(make_theory):
    theory = make_theory(SCALAR, "z M g", KLEIN_GORDON, "g/2 phi d_a phi d^a phi")
    found = loop(theory, "z=1,M=0,g=4", basis=theory)
    # Canonically normalising leaves a free field with a source term, whose pole is (g box phi / 2)^2 / 32.
    assert [(term.derivatives, term.value) for term in found.outside] == [(4, 4 / 32)]
    assert not any(found.shifts.values())


def test_a_four_derivative_propagator(make_theory):
    theory = make_theory(SCALAR, "a M lam", "a/2 box phi box phi - M/2 phi^2", "-lam/24 phi^4")
    assert loop(theory, "a=2,M=1,lam=3", basis=theory).exact_shifts == {"a": 0, "M": -2 * F(3, 32 * 2)}


def test_huge_rational_coefficients_stay_exact(make_theory):
    big = 10**30 + 57
    theory = make_theory(SCALAR, "z M", KLEIN_GORDON, f"{big}/2 phi d_a phi d^a phi + 1/7 phi^2 box phi")
    merged = make_theory(SCALAR, "z M g", KLEIN_GORDON, "g phi d_a phi d^a phi")
    assert loop(theory, [1, 3]).exact_shifts == loop(merged, [1, 3, F(big, 2) - F(2, 7)]).exact_shifts
