"""A branch's Lagrangian with its equations solved in, and the LaTeX of branches and queries."""

import json
import random
import re
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction

import jax
import numpy as np
import pytest
import sympy
from flint import fmpq, fmpq_mat

from published import EINSTEIN, FIERZ_PAULI, MAXWELL, PRIOR, PROCA
from theory_atlas import (
    action,
    batched_spectrum,
    export,
    load_theory,
    locate,
    mass_dimensions,
    spectrum,
    sql,
    survey,
)
from theory_atlas.actions.files.theory_file import parse_theory
from theory_atlas.actions.files.writers import theory_file_text
from theory_atlas.actions.psalter.reader import parse_script
from theory_atlas.actions.psalter.writer import fits_psalter
from theory_atlas.actions.tensor_words import transformation_pieces
from theory_atlas.actions.tensors.constants import split_constants
from theory_atlas.branches.families.stored import branch_substitution
from theory_atlas.branches.relations.stored_piece import StoredPiece
from theory_atlas.releases.classic_points import classic_points
from theory_atlas.releases.curved_action import curved_action
from theory_atlas.releases.exports.family import branch_family, rational_witness
from theory_atlas.releases.exports.samples import branch_samples
from theory_atlas.releases.records import theory_record
from theory_atlas.releases.site.downloads import branch_downloads
from theory_atlas.store.atlas import open_atlas
from theory_atlas.wave.build import wave_operator
from written import same_operator

PDFLATEX = shutil.which("pdflatex")


@pytest.fixture(scope="module")
def families(census):
    records = [theory_record(open_atlas(census), name) for name in ("tensor", "plus")]
    return [
        (each.theory, row, branch_family(each.theory, row))
        for each in records
        for row in each.branches.values()
    ]


def particles(found):
    return (
        found.unitary,
        [(pole.label, pole.mass_squared_exact) for pole in found.poles],
        found.massless.helicities,
    )


def test_a_solved_family_is_its_branch(families):
    draw = random.Random(0)
    solved = [each for each in families if not each[2].remaining]
    assert FIERZ_PAULI in [row["branch"] for _, row, _ in solved]
    for theory, row, family in solved:
        assert len(family.theory.couplings) == row["dimension"]
        witness = rational_witness(row)
        free = {name: witness[name] for name in family.theory.couplings}
        symbols = {name: sympy.Rational(value) for name, value in free.items()}
        others = {name: sympy.sympify(text, symbols) for name, text in family.solved.items()}
        assert symbols | others == {name: sympy.Rational(value) for name, value in witness.items()}
        assert particles(spectrum(family.theory, free)) == particles(spectrum(theory, witness))
        nearby = spectrum(
            family.theory, {n: v + Fraction(draw.randint(1, 99), 10**6) for n, v in free.items()}
        )
        assert nearby.unitary and list(nearby.massless.helicities) == row["massless_helicities"]
        assert [pole.label for pole in nearby.poles] == [
            w for w in row["target"].split(",") if w[0].isdigit()
        ]


@pytest.mark.parametrize("latex", [False, True])
def test_the_printed_lagrangian_reads_back(families, latex):
    for _, _, family in families:
        empty = theory_file_text(replace(family.theory, terms=()))
        text = empty.replace("'''\n  0\n'''", json.dumps(" ".join(family.lagrangian(latex=latex))))
        assert same_operator(parse_theory(text), family.theory)


def test_solving_never_divides_by_what_vanishes_on_the_branch(families):
    theory = families[0][0]
    point = dict.fromkeys(theory.couplings, "1") | {"t1": "0", "t2": "0"}
    witness = json.dumps({"kind": "rational", "point": point})
    row = {"equations": ["t1*t3 - t2*t4", "t1*t5 - t2*t6"], "nonzero": [], "dimension": 4, "witness": witness}
    assert branch_family(theory, row).solved == {"t1": "0", "t2": "0"}


def test_each_download_gives_the_particles_of_its_page():
    kinds = {}
    for name in ("general-rank2", "general-symmetric-rank3+vector"):
        record = theory_record(open_atlas("bundled"), name)
        for label, row in list(record.branches.items())[:30]:
            family = branch_family(record.theory, row)
            kind = (
                bool(family.remaining),
                family.whole and fits_psalter(family.whole),
                not rational_witness(row),
            )
            kinds.setdefault(kind, (record, label, family))
    assert {(False, True, False), (False, False, False), (True, None, False)} <= kinds.keys()
    for record, label, family in kinds.values():
        files = branch_downloads(record, label, family)
        script = parse_script(files.texts["m"]).theory
        for theory in (parse_theory(files.texts["toml"]), script):
            found = spectrum(theory, files.at if theory.couplings else ())
            assert particles(found) == particles(spectrum(label, atlas="bundled")), label
        as_psalter_sees_it = parse_script(re.sub(r"\(\*.*\*\)", "", files.texts["m"])).theory
        couplings = (split_constants(term.monomial)[1] for term in as_psalter_sees_it.terms)
        assert all([power for _, power in each] == [1] for each in couplings)


def test_a_gravity_branch_exports_its_action_and_conventions():
    text = export("poincare.0+,0-.6.a", "bundled", format="latex")
    assert r"S = \int d^4x \sqrt{-g} \, \bigl[ - {\lambda} R" in text and "lam}" not in text
    assert r"+ \frac{2}{3} ( r_{1} - r_{2} ) R^{ijkl} R_{ikjl}" in text.replace(" \\\\\n&\\quad", "")
    assert r"T_{i}{}^{ji}" in text
    lines = curved_action(load_theory("metric-affine")).latex
    assert [r"\mathrm{Rco}_{ab} = R_{a}{}^{c}{}_{bc}"] in lines


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (
            r"S = \int d^4x \sqrt{-g} \left[ \frac{k}{2} \mathcal{R} + \tfrac12 {\cal R}^2 \right] + S_m",
            r"\frac{k}{2} {\mathcal{R}} + \frac{1}{2} {\mathcal{R}}^{2} + \mathcal{L}_{\mathrm{m}}",
        ),
        (
            r"{1 \over 2k} \int d^4x\, e^{-2\phi} R^{\mu}{}_\mu",
            r"\frac{1}{2 k} e^{-2{\phi}} R^{{\mu}}{}_{{\mu}}",
        ),
        (r"\input{x} = k R \label{\input{y}} % \input{z}", "k R"),
    ],
)
def test_a_pasted_action_is_written_anew(written, expected):
    head = 'name = "x"\ngeometry = "metric"\ncouplings = ["k"]\nfields.phi.rank = 0\n'
    action = curved_action(parse_theory(f"{head}lagrangian = '''{written}\n'''"))
    assert " ".join(action.latex[0]) == rf"S = \int d^4x \sqrt{{-g}} \, \bigl[ {expected} \bigr]"


@pytest.mark.parametrize("body", [r"x_{^^5cinput y}", r"x_{\input y}", r"x_{\frac}", "x_{<b>}"])
def test_a_function_that_is_never_called_smuggles_nothing(body):
    head = 'name = "x"\ngeometry = "metric"\ncouplings = []\nlagrangian = "R"\n'
    lines = curved_action(parse_theory(f"{head}define.'f(x)' = '{body}'")).latex or []
    assert not lines or lines[1][0].startswith("f ( x ) =")
    assert not re.search(r"\^\^|\\input|<", "".join(term for line in lines for term in line))


def test_each_classic_is_shown_at_a_point_that_is_known_by_its_name(census, families):
    named = [(theory, row) for theory, row, _ in families if row["known_as"]]
    assert sum(len(classic_points(*pair)) for pair in named) == 7
    for theory, row in named:
        points = classic_points(theory, row)
        assert {each.name for each in points} <= set(row["known_as"])
        for each in points:
            assert row["branch"] in locate(theory, each.at, census).branches
    einstein, unimodular = classic_points(*next(pair for pair in named if pair[1]["branch"] == EINSTEIN))
    assert [each.point["t5"] / each.point["t6"] for each in (einstein, unimodular)] == [2, 1]


@pytest.mark.parametrize(
    "label",
    [
        "general-scalar+symmetric-rank2.2+.7.a",
        "general-symmetric-rank2+symmetric-rank2.2+.12.a",
        "general-symmetric23-rank3.0+.9.d",
    ],
)
def test_a_branch_with_no_short_solution_is_a_family_in_new_couplings(label):
    """From a cell, from a cell of flags, and from one whose last equation is a quadric."""
    atlas = open_atlas("bundled")
    row = atlas.branch(label)
    parent = theory_record(atlas, row["theory"]).theory
    family, draw = branch_substitution(parent, row), random.Random(0)
    point = [fmpq(draw.randrange(2**20)) for _ in family.free]
    couplings = tuple(each.numerator(*point) for each in family.values)
    assert StoredPiece.from_row(row, parent.couplings).holds(wave_operator(parent), couplings)
    slopes = [[each.numerator.derivative(n)(*point) for each in family.values] for n in range(len(point))]
    assert fmpq_mat(slopes).rank() == len(point) == row["dimension"]
    function = batched_spectrum(family.theory)
    assert function.spins == (int(row["target"][0]),)
    assert function(np.random.default_rng(0).normal(size=(100, len(point)))).unitary.mean() > 0.1


@pytest.mark.parametrize("label", ["poincare.0+,0-.6.a", "tensor.2+.3.a"])
def test_a_label_is_a_theory_that_jax_differentiates(label):
    family = load_theory(label, atlas="bundled")
    samples = branch_samples(atlas := open_atlas("bundled"), atlas.branch(label))
    points, function = samples.couplings[:, samples.columns(family.couplings)], batched_spectrum(family)
    found = jax.jit(jax.vmap(function))(points)
    assert found.unitary.all()
    np.testing.assert_allclose(found.mass_squared, samples.masses_squared, 1e-6)
    np.testing.assert_allclose(found.residue, samples.residues, 1e-6)
    # Squared masses have dimension 2, and residues go inversely as the Lagrangian.
    slopes = jax.jit(jax.jacrev(lambda x: (function(x).mass_squared, function(x).residue)))(points[0])
    np.testing.assert_allclose(slopes[0] @ (points[0] * mass_dimensions(family)), 2 * found.mass_squared[0])
    np.testing.assert_allclose(slopes[1] @ points[0], -found.residue[0])


def test_a_quadric_that_is_linear_in_no_coupling_gets_new_ones(tmp_path):
    label = "general-rank2.2+,g1.3.a"
    export(label, "bundled", out=tmp_path / "family.toml", family=True)
    family = load_theory(tmp_path / "family.toml")
    assert len(family.couplings) == 3 and family.terms == load_theory(label, atlas="bundled").terms
    found = spectrum(family, [3, 5, 7])
    assert [pole.label for pole in found.poles] == ["2+"] and found.gauge_generators == 1


def test_a_branch_exports_as_a_family(census):
    text = export("plus.1-.2.a", census, format="latex")
    assert r"- \frac{1}{2} \mu_{2} A_{\mu} A^{\mu}" in text and "(-,+,+,+)" in text and "(Proca)" in text
    assert r"m_{1^{-}}^2 &= \frac{\mu_{2}}{\mathrm{kinetic}}" in text and r"\mathrm{kinetic} > 0" in text
    assert r"\delta A_{\mu} = \partial_{\mu} \xi" in export(MAXWELL, census, format="latex")


def test_formulas_in_a_query_are_typeset_and_names_are_not(census):
    query = f"""
        select mass_formula, mass_formula as renamed, 'general-rank2' as name, 'a - b' as description,
            ['-t1*(t1 + 4*t2)'] as inequalities, '\\input{{x}}*2' as equations
        from branches where branch = '{FIERZ_PAULI}'
    """
    assert export(atlas=census, query=query, format="latex").splitlines()[4].split(" & ") == [
        *[r"$- \frac{t_{1}}{t_{6}}$"] * 2,
        "general-rank2",
        "a - b",
        r"$- t_{1} \left({t_{1} + 4 t_{2}}\right) > 0$",
        r"\textbackslash{}input\{x\}{*}2 \\",
    ]


def test_a_transformation_keeps_its_indices_and_its_words():
    text = (
        "δK_{abc} = the hook part of d_{[a} xi_{|b|c]} - 1/2 (m_a + 2*t2) eta_{ab} box d^e xi_{ce}, "
        "δphi_a = m_a xi, where xi_{abc} is antisymmetric in bc and a traceless hook, and d^a xi_{abc} = 0"
    )
    latex = "".join("".join(transformation_pieces(text, {"phi_a", "m_a"})).replace(r"\ {}", "").split())
    assert r"\partial_{[\mu}\xi_{|\nu|\rho]}-\frac{1}{2}(m_{a}+2t_{2})\eta_{\mu\nu}\partial^{2}" in latex
    assert r"\delta\phi_{a}=m_{a}\xi" in latex
    assert r"\textrm{isantisymmetricin}\nu\rho\\textrm{andatracelesshook}" in latex
    assert transformation_pieces("δphi = (a - b)**2 (a + b + c - d) xi") == [
        r"\delta \phi = (a - b)^{2} (a",
        "+ b",
        "+ c",
        r"- d) \xi",
    ]
    with pytest.raises(ValueError, match="no formula"):
        transformation_pieces(r"δA_a = \input{x}")


@pytest.mark.skipif(PDFLATEX is None, reason="there is no pdflatex on PATH")
def test_tex_compiles_families_within_the_margins_and_queries(census, atlas, tmp_path):
    longest = """
        select branch from branches qualify row_number() over (partition by theory
            order by length(equations::text) desc, branch) = 1 order by dimension desc, branch limit 6
    """
    branches = [(label, census) for label in sql("select branch from branches", census)[0].to_pylist()]
    branches += [(PROCA, atlas), (PRIOR, atlas)]
    pair = survey(action("scalar", "scalar"), targets="0+,0+", samples=10, jobs=1, atlas=tmp_path / "pair")
    assert not pair.failures
    branches += [("general-scalar+scalar.0+,0+.6.a", tmp_path / "pair")]  # Its masses have a square root.
    branches += [(label, "bundled") for label in sql(longest, "bundled")[0].to_pylist()]
    query = "select branch, mass_formula, equations, inequalities, gauge_transformations from branches"
    tables = [
        export(atlas=census, query=query, format="latex"),
        export(atlas="bundled", query=f"{query} order by dimension desc, branch limit 16", format="latex"),
    ]
    for name, parts in (
        ("families", [export(*each, format="latex") for each in branches]),
        ("tables", tables),
    ):
        preamble = "\\documentclass{article}" + "\\usepackage{amsmath}" * (name == "families")
        document = "\n\n".join([preamble, "\\begin{document}", *parts, "\\end{document}"])
        (tmp_path / f"{name}.tex").write_text(document, encoding="utf-8")
        command = [PDFLATEX, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace", timeout=120)
        assert result.returncode == 0, result.stdout[-2000:]
    log = (tmp_path / "families.log").read_text(errors="replace")
    assert not [line for line in log.splitlines() if line.startswith("Overfull") and "paragraph" not in line]
