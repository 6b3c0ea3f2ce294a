"""Splitting into primes, and what `locate` says of them."""

import json
import random
import tomllib
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy

from searches import findings
from theory_atlas import load_theory, locate, spectrum
from theory_atlas.actions.couplings.substitution import substitution
from theory_atlas.actions.files.writers import at_point, with_source
from theory_atlas.branches.census.proof import prove
from theory_atlas.branches.primes.comparing import in_standard_fields
from theory_atlas.branches.primes.labels import labels_of, primes_at
from theory_atlas.branches.primes.parts import maps, pulled_back, weighted
from theory_atlas.branches.primes.writing import as_theory
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.cli.main import run
from theory_atlas.resources import bundled
from theory_atlas.store.atlas import open_atlas
from theory_atlas.surveying.tasks.classics import classics
from theory_atlas.surveying.tasks.primes import named_form, prime_columns
from theory_atlas.wave.forms import between_fields, form_at
from written import same_operator, theory_of

# Labels are permanent: none of these may ever change.
SCALAR, MAXWELL, PROCA = "prime.m0.S.521471", "prime.h1.V.2bc788", "prime.m1.V.8f0ef6"
EINSTEIN, FIERZ_PAULI = "prime.h2.HS.491775", "prime.m2.HS.8ac097"
TWO_FORM, MASSIVE_TWO_FORM = "prime.h0.B.172e37", "prime.m1.B.32bf70"
NAMED = tomllib.loads(bundled("surveys", "classics", "primes.toml").read_text(encoding="utf-8"))

VECTORS = "A = { rank = 1 }\nC = { rank = 1 }"
CURLS = "[define]\n'F_{ab}' = 'd_a A_b - d_b A_a'\n'G_{ab}' = 'd_a C_b - d_b C_a'"
MIXED = "-1/4 F_{ab} F^{ab} - 1/4 G_{ab} G^{ab} - 1/6 F_{ab} G^{ab} + 2 C_a C^a"
PALATINI = theory_of(
    "h^{ab} (d_c G^c_{ab} - d_a G^c_{cb}) - G^c_{ce} G^{ea}_a + G^{cae} G_{eca}",
    couplings="",
    fields="h = { rank = 2, symmetric = true }\nG = { rank = 3, symmetric = [2, 3] }",
)
PHOTONS = theory_of(MIXED, couplings="", fields=VECTORS, tail=CURLS)


def labels(theory, point=()):
    return labels_of(primes_at(theory, point))


@pytest.mark.parametrize(
    ("theory", "at", "expected"),
    [
        (PHOTONS, "", [MAXWELL, PROCA]),
        ("textbook/bimetric", "Mg=2, Mf=3, m=1", [EINSTEIN, FIERZ_PAULI]),
        ("textbook/bimetric", "", [EINSTEIN, FIERZ_PAULI]),
        ("textbook/einstein-cartan-gravity", "k=3", [EINSTEIN]),
        (PALATINI, "", [EINSTEIN]),
        ("new-general-relativity", "1, 1, -3", [TWO_FORM, EINSTEIN]),
        ("textbook/kalb-ramond", "a=1, b=5", [MASSIVE_TWO_FORM]),
    ],
)
def test_known_theories_come_apart_into_the_textbooks(theory, at, expected):
    found = locate(theory, at, "bundled")
    assert found.primes == expected
    assert all(each.same and each.known_as for each in found.summands)


def test_a_disguise_on_no_branch_has_its_name():
    found = locate(PALATINI, atlas="bundled")
    assert not found.branches and "linearised Einstein gravity" in found.known_as


def test_a_label_is_split_at_generic_couplings():
    row = open_atlas("bundled").branch("torsion.1+,1-.5.a")
    assert locate(row["branch"], atlas="bundled").primes == row["primes"]


def test_a_sick_theory_has_no_primes():
    assert locate("vector", "1, 2, 3", "bundled").primes is None
    found = locate("vector", atlas="bundled")
    assert (found.status, found.primes) == ("sick", None)


def test_a_family_is_split_at_a_healthy_point_that_is_not_special():
    family = theory_of(f"{MIXED} + a A_a A^a + b A_a C^a", couplings="ab", fields=VECTORS, tail=CURLS)
    found = locate(family, atlas="bundled")
    assert found.primes == [PROCA, PROCA]
    assert spectrum(family, found.at).unitary
    assert locate(family, where="a=b=0", atlas="bundled").primes == [MAXWELL, PROCA]
    assert locate(family, where="a=b^2/8", atlas="bundled").primes == [MAXWELL, PROCA]


def test_the_command_prints_the_labels_and_the_redefinition(capsys):
    assert run(["locate", "textbook/bimetric", "--atlas", "bundled", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["primes"] == [EINSTEIN, FIERZ_PAULI]
    assert run(["locate", "proca", "--at", "a=1,b=4", "--atlas", "bundled"]) == 0
    assert f"{PROCA} (Proca)" in (printed := capsys.readouterr().out)
    assert "A_a = A1_a" in printed


@pytest.mark.parametrize("signature", ["+---", "-+++"])
@pytest.mark.parametrize(
    ("name", "at"),
    [
        ("textbook/bimetric", "2, 3, 1"),
        ("poincare", "0,-1,0,0,0,-1,1,1,1"),
        ("poincare", "0,0,1,2,-2,1,-1,-1,1"),
    ],
)
def test_the_printed_redefinition_gives_the_printed_sum(name, at, signature):
    """The parser does the substitution, with none of the code that found it."""
    loaded = load_theory(name)
    plain = at_point(loaded, substitution(loaded, None).read_point(at))
    theory = with_source(
        replace(plain, signature=signature, signature_declared=True, interactions=(), sources=())
    )
    found = locate(theory, atlas="bundled")
    kinds = {name: kind for each in found.summands for name, kind in each.fields.items()}
    keys = {
        "symmetric": "symmetric = true",
        "antisymmetric": "antisymmetric = true",
        "traceless": "traceless = true",
    }
    fields = "\n".join(
        f"{name} = {{ {', '.join(keys.get(word, word.replace(' ', ' = ')) for word in kind.split(', '))} }}"
        for name, kind in kinds.items()
    )
    parts = {"couplings": "", "fields": fields, "top": f'signature = "{signature}"'}
    defined = "\n".join("'{}' = '{}'".format(*text.split(" = ")) for text in found.redefinition)
    substituted = theory_of(tomllib.loads(theory.source)["lagrangian"], **parts, tail=f"[define]\n{defined}")
    assert same_operator(
        substituted, theory_of(" + ".join(f"({each.lagrangian})" for each in found.summands), **parts)
    )


def test_irrational_masses_split_at_real_roots():
    scalars = "phi = { rank = 0 }\nchi = { rank = 0 }"
    theory = theory_of("(d phi)^2 + (d chi)^2 - phi^2 - 2 phi chi - 2 chi^2", couplings="", fields=scalars)
    found = locate(theory, atlas="bundled")
    (summand,) = found.summands
    assert (found.primes, summand.same) == ([SCALAR, SCALAR], True)
    family = theory_of(summand.lagrangian, couplings=["z1"], fields="phi1 = { rank = 0 }")
    roots = sympy.Poly(summand.roots).nroots(30)
    masses = sorted(spectrum(family, [Fraction(str(z))]).poles[0].mass_squared for z in roots)
    assert masses == pytest.approx([(3 - 5**0.5) / 2, (3 + 5**0.5) / 2])


def test_a_first_order_action_has_two_dual_forms():
    fields = "A = { rank = 1 }\nB = { rank = 2, antisymmetric = true }"
    theory = theory_of("B_{ab} B^{ab} + 4 B^{ab} d_a A_b + A_a A^a", couplings="", fields=fields)
    (summand,) = locate(theory, atlas="bundled").summands
    assert (summand.prime, summand.duals) == (PROCA, [MASSIVE_TWO_FORM])


def test_a_multiplier_removes_its_field():
    fields = "phi = { rank = 0 }\nchi = { rank = 0 }\nx = { rank = 0 }"
    theory = theory_of(
        "(d phi)^2 - phi^2 + 3 d_a phi d^a chi + (d chi)^2 + x chi", couplings="", fields=fields
    )
    assert labels(theory) == [SCALAR]


def test_a_vector_and_an_axial_vector_beside_one_hook_give_different_primes():
    """Both are a massive 2+ with the same ranks in every sector."""
    fields = "T = { rank = 3, antisymmetric = [2, 3], traceless = true, hook = true }\nV = { rank = 1 }"
    curl, square = "(d_a V_b d^a V^b - d_a V^a d_b V^b)", "d_a T^a_{bc} d_e T^{ebc}"
    crossed = "d_a T_b^a_c d_e T^{bec}"
    axial = f"-{square}/2 + {crossed} + 2 epsilon_{{abce}} d_f T^{{abf}} d^c V^e + 2 {curl}"
    polar = f"-{square}/2 + 2 {crossed} + 6 d_a T^a_{{bc}} d^b V^c + 9 {curl}"
    one, other = (
        theory_of(text, couplings="", fields=fields)
        for text in (
            f"{axial} - T_{{abc}} T^{{abc}}/9 - 4/3 V_a V^a",
            f"{polar} - T_{{abc}} T^{{abc}} + 27 V_a V^a",
        )
    )
    assert [[pole.label for pole in spectrum(each).poles] for each in (one, other)] == [["2+"], ["2+"]]
    assert labels(one) == NAMED["classic"]["Curtright"]["primes"] != labels(other)
    assert in_standard_fields(primes_at(one, ())[0], other) is None


def test_members_of_one_family_are_the_same_at_any_couplings():
    theory, target = load_theory("torsion"), "0+,1-"
    (row,) = open_atlas("bundled").rows("branches", branch=f"torsion.{target}.6.a")
    cell = prove(theory, target).cell_of(StoredPiece.from_row(row, theory.couplings))
    generic = primes_at(theory, cell.generic_point)[0]
    small = next(
        x for point in cell.exact_points() for x in primes_at(theory, point) if x.label == generic.label
    )
    ratios = [x.spectrum.poles[0].mass_squared / x.spectrum.poles[1].mass_squared for x in (generic, small)]
    assert ratios[0] != pytest.approx(ratios[1], rel=1e-12)
    (moved,) = in_standard_fields(generic, small.theory)
    assert pulled_back(form_at(theory, cell.generic_point), moved.origin) == moved.form


def test_a_point_with_a_square_root_has_the_primes_of_one_conjugate():
    """Proca with m^2 = 1 + sqrt(5) has a tachyon for its conjugate. The photon splits off rationally."""
    theory = theory_of(
        "- 1/2 (d_a A_b d^a A^b - d_a A^a d_b A^b) + (1 + sqrt(5))/2 A_a A^a"
        " - (3 + sqrt(5)) (d_a B_b d^a B^b - d_a B^a d_b B^b)"
        " + (2 + sqrt(5)) (d_a phi d^a phi - phi^2) + d_a phi d^a phi",
        couplings=(),
        fields="A = { rank = 1 }\nB = { rank = 1 }\nphi = { rank = 0 }",
    )
    found = primes_at(theory, ())
    assert labels_of(found) == ["prime.h1.V.2bc788", "prime.m0.S.521471", "prime.m1.V.8f0ef6"]
    (proca,) = (each.healthy_theory for each in found if each.massive_spins == [1])
    assert spectrum(with_source(proca)).poles[0].mass_squared == pytest.approx(1 + 5**0.5)


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("general-symmetric-rank3+scalar.3-.4.a", "Singh-Hagen"),
        ("poincare.0-,2-,g16.4.a", "Lin-Hobson-Lasenby 46"),
    ],
)
def test_a_name_reaches_members_whose_subspaces_are_turned(label, name):
    """By the unit of mass in the first, and by an essential coupling in the second."""
    family = load_theory(label, atlas="bundled")
    point = [x + Fraction(1, 101 + n) for n, x in enumerate(locate(family, atlas="bundled").at.values())]
    (summand,) = locate(family, point, "bundled").summands
    assert (summand.same, summand.known_as) == (True, [name])


def test_relative_parities_matter_but_an_overall_one_does_not():
    def of(target):
        (row,) = open_atlas("bundled").rows("branches", branch=f"torsion.{target}.6.a")
        theory = load_theory("torsion")
        cell = prove(theory, target).cell_of(StoredPiece.from_row(row, theory.couplings))
        return labels(theory, cell.generic_point)

    assert of("0+,1+") == of("0-,1-") != of("0+,1-")


@pytest.mark.parametrize("seed", range(25))
def test_a_sum_of_primes_comes_apart_after_any_redefinition(seed):
    draw = random.Random(seed)
    known = [each for each in classics() if len(each.ranks) == 1 and each.name != "Hayashi-Shirafuji"]
    chosen = draw.choices(known, k=3)
    theories = [each.lagrangian.theory for each in chosen]
    kinds = [replace(each.fields[0], name=f"X{n}") for n, each in enumerate(theories)]
    forms, units = [form_at(each, ()) for each in theories], [draw.randint(1, 2) for _ in theories]
    total = {
        power: between_fields(
            kinds,
            kinds,
            {(n, n): form[power] * units[n] ** power for n, form in enumerate(forms) if power in form},
        )
        for power in set().union(*forms)
    }
    basis = maps(tuple(kinds), tuple(kinds))
    while not (mixing := weighted([draw.randint(-3, 3) for _ in basis], basis)).det():
        pass
    primes = primes_at(as_theory(kinds, pulled_back(total, {0: mixing})), ())
    standards = {NAMED["classic"][each.name]["primes"][0]: each for each in chosen}
    assert labels_of(primes) == sorted(NAMED["classic"][each.name]["primes"][0] for each in chosen)
    for prime in primes:
        standard = primes_at(standards[prime.label].lagrangian.theory, ())[0].theory
        assert in_standard_fields(prime, standard)


def test_the_listed_primes_are_those_of_the_classics():
    assert {each.name: {"primes": labels(each.lagrangian.theory)} for each in classics()} == NAMED["classic"]
    assert list(NAMED["classic"]) == list(dict.fromkeys(each.name for each in classics()))


def test_every_classic_is_shown_to_be_its_own_primes():
    for each in classics():
        assert all(in_standard_fields(x, named_form(x.label)) for x in primes_at(each.lagrangian.theory, ()))


def test_the_listed_primes_are_those_of_the_published_cases():
    poincare = load_theory("poincare")
    for case in (case for group in NAMED["published"].values() for case in group["cases"].values()):
        at = dict(zip(poincare.couplings, case["at"].split(","), strict=True))
        point = substitution(poincare, case["where"]).read_point(at)
        assert spectrum(poincare, point).unitary
        assert labels(poincare, point) == case["primes"]


def test_a_trial_that_has_lost_its_particle_does_not_cost_a_branch_its_primes():
    """Small random flags of these pieces often have no pole at all, and so are healthy."""
    for branch in findings("general:symmetric23-rank3", "3-").branches:
        assert [summand["massive_spins"] for summand in prime_columns(branch)["summands"]].count([3]) == 1


def test_an_action_in_very_long_numbers_has_its_label_and_stays_undecided():
    (row,) = open_atlas("bundled").rows("branches", ["primes"], branch="metric-affine.0+.14.a")
    found = locate("metric-affine.0+.14.a", atlas="bundled")
    assert (found.primes, [each.same for each in found.summands]) == (row["primes"], [None])
