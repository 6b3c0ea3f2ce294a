"""Real decisions, on systems whose answer is known by hand."""

import random
from itertools import combinations_with_replacement

import pytest
import z3
from flint import fmpq

from theory_atlas.algebra.cells.arcs import curve_ends
from theory_atlas.algebra.cells.cell import Cell
from theory_atlas.algebra.cells.charts import Chart
from theory_atlas.algebra.cells.solving import refine
from theory_atlas.algebra.polynomials.basics import Budget, ring
from theory_atlas.algebra.polynomials.evaluation import as_polynomial, float_value
from theory_atlas.algebra.real import deciding as real
from theory_atlas.algebra.real.projection import in_plane, projections
from theory_atlas.algebra.real.shortening import conflict, shortened
from theory_atlas.algebra.real.signs import positive

x, y, z, w = ring(4).gens()


def system(*polynomials):
    return [positive(each) for each in polynomials]


def test_a_narrow_region_is_found_exactly():
    inequalities = system(x, 10**9 * y - 314159265 * x, 314159266 * x - 10**9 * y)
    point = real.solution(inequalities, 4)
    assert all(each.holds(point) for each in inequalities)


def test_an_empty_region_is_proved_so():
    assert real.solution(system(x, -y, x * y - z * z), 4) is None


@pytest.mark.parametrize("seed", range(3))
def test_taking_variables_out_agrees_with_z3(seed):
    draw, verdicts = random.Random(seed), set()
    monomials = [a * b for a, b in combinations_with_replacement((x, y, z), 2)]
    for _ in range(25):
        forms = [
            sum(draw.choice([-2, -1, 1, 3]) * each for each in draw.sample(monomials, 3)) for _ in range(4)
        ]
        inequalities = system(*forms)
        found = [real.solution(each, 4) for each in projections(inequalities, 0)]
        solver = z3.SolverFor("QF_NRA")
        solver.from_string(real.as_smtlib(inequalities, 4))
        assert any(found) == (solver.check() == z3.sat)
        verdicts.add(any(found))
    assert verdicts == {True, False}


@pytest.mark.parametrize("margin", [-1, 1])
def test_a_plane_is_searched_down_to_its_smallest_region(margin):
    # The two cubics meet at one irrational point.
    inequalities = system(margin - 10**12 * ((x**3 - x - 2) ** 2 + (y**3 + x) ** 2), x - y**3 * x)
    found = real.solution(inequalities, 4)
    assert bool(found and all(each.holds(found) for each in inequalities)) == (margin > 0)


def test_the_regions_of_a_plane_agree_with_z3():
    draw, verdicts = random.Random(0), set()
    monomials = [x**a * y**b for a in range(4) for b in range(4 - a)]
    for _ in range(40):
        forms = (sum(draw.choice([-2, -1, 1, 3]) * m for m in draw.sample(monomials, 3)) for _ in range(5))
        inequalities, solver = system(*forms), z3.SolverFor("QF_NRA")
        solver.from_string(real.as_smtlib(inequalities, 4))
        found = any(all(each.holds(point) for each in inequalities) for point in in_plane(inequalities, 4))
        assert found == (solver.check() == z3.sat)
        verdicts.add(found)
    assert verdicts == {True, False}


def test_squares_and_implied_conditions_go():
    found = shortened(system(x * z**2, x * y, x + y, (x * x + w * w) * w), 4)
    assert set(found) == set(system(x, y, w))


def test_a_conflict_has_nothing_to_spare():
    assert set(conflict(system(w, x, y, -x - y, z - w), 4)) == set(system(x, y, -x - y))


def test_an_equation_with_no_linear_variable_is_parametrised():
    equation = (x * (y - z)) ** 2 + 2 * x * w * w * (y + z) + w**4
    charts = map(Chart.whole([x, y, z, w]).on, refine(Cell(), [equation], Budget(10_000)))
    assert max(chart.dimension for chart in charts) == 3
    assert not any(chart.cell.remaining or equation.compose(*chart.numerators) for chart in charts)


def test_a_sum_of_fourth_powers_has_only_its_thin_zeros():
    (chart,) = map(
        Chart.whole([x, y, z, w]).on,
        refine(Cell(), [x**4 + y**4 + (x * z) ** 2 + (y * z) ** 2], Budget(10_000)),
    )
    assert chart.numerators == (0, 0, z, w)


def test_a_curve_reaches_the_umbrellas_top_but_not_its_handle():
    """x^2 w = y^2 z holds on all of x = y = 0, but for w > 0 it has real points around it only where z >=
    0."""
    whole = Chart.whole([x, y, z, w])
    chart = max(
        map(whole.on, refine(Cell(), [x * x * w - y * y * z], Budget(1000))),
        key=lambda chart: chart.dimension,
    )
    top, handle = (tuple(map(fmpq, (0, 0, height, 1))) for height in (1, -1))
    assert next(curve_ends(chart, [], top, top))[:2] == (0, 0)
    assert all(end[2] >= 0 for end in curve_ends(chart, [], handle, handle))


def test_stored_formulas_are_read_and_never_run():
    assert float_value("(-(a) + sqrt(2*det(Matrix([[a, 1], [1, 3/2]]))))/4", {"a": 6.0}) == pytest.approx(
        -0.5
    )
    assert as_polynomial("-a*(b - 2*a) ** 2", list("abcd")) == -x * (y - 2 * x) ** 2
    for text in (
        "__import__('os')",
        "a +",
        "a**b",
        "1/a",
        "a b",
        "a/0",
        "a/(b - b)",
        "a**101",
        "a**9**9",
        "1.5*a",
        "x0",
    ):
        with pytest.raises(ValueError):
            as_polynomial(text, ["a", "b"])
