from theory_atlas.api.sql import sql
from theory_atlas.api.survey import survey


def test_sql_can_ask_which_tunings_are_stable(make_theory, tmp_path):
    theory = make_theory(
        {"A": "rank = 1"},
        "t1 t2 t3 g lam",
        "-t1/2 d_a A_b d^a A^b + t2/2 d_a A^a d_b A^b - t3/2 A_a A^a",
        "g A_a A^a d_b A^b + lam A_a A^a A_b A^b",
    )
    survey(theory, atlas=tmp_path, targets="1-", samples=50, progress=False)
    rows = sql(
        "select term, bool_and(is_stable) as stable, count(*) as n from loop_shifts group by 1", tmp_path
    )
    # The cubic vertex gives t1 and t2 different shifts; the quartic shifts only the mass.
    assert {tuple(row.values()) for row in rows.to_pylist()} == {("g^2", False, 50), ("lam", True, 50)}
