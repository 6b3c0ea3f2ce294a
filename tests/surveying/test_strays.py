"""Withhold a branch from a survey's workers, and see `--method nested` give it away."""

import re
from fractions import Fraction

from theory_atlas import sql, survey, verify
from theory_atlas.cli.main import run

WITHHOLD = """
from dataclasses import replace
from theory_atlas.branches import search

honest = search.find_branches
search.find_branches = lambda *arguments: replace(honest(*arguments), branches=())
"""
"""The proof still closes, so the search would say that Proca's theory is proved sick."""


def test_a_withheld_branch_is_reported_until_a_survey_finds_it(tmp_path, monkeypatch, capsys):
    atlas = tmp_path / "atlas"

    def surveyed(*options):
        assert run(["survey", "vector", "--target", "1-", "-j", "1", "--atlas", str(atlas), *options]) == 0
        (search,) = sql("select * from searches", atlas).to_pylist()
        return search, capsys.readouterr().err

    (tmp_path / "sitecustomize.py").write_text(WITHHOLD)
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        by_nested = surveyed("--method", "nested", "--live-points", "100")
        by_project = surveyed("--samples", "20")
    points = set()
    for search, errors in (by_nested, by_project):
        assert (search["status"], search["proved"], search["missed_share"]) == ("none_found", False, None)
        assert "A HEALTHY POINT ON NO KNOWN BRANCH" in search["reason"] and search["reason"] in errors
        assert search["attempts"] == sum(dict(search["dropped"]).values())
        points.add(re.search(r"certified it: ([^ ;]+)", search["reason"])[1])
    (point,) = points
    assert verify(atlas, deep=True).problems == ()
    t1, t2, t3 = (Fraction(pair.split("=")[1]) for pair in point.split(","))
    assert t1 == t2 > 0 > t3  # Proca's action.

    search, errors = surveyed("--samples", "30")
    assert (search["status"], search["proved"], search["reason"]) == ("found", True, None)
    assert "missing a branch" not in errors


def test_a_census_by_nested_reports_a_withheld_gauge_branch(tmp_path, monkeypatch, caplog):
    (tmp_path / "sitecustomize.py").write_text(WITHHOLD)
    monkeypatch.syspath_prepend(tmp_path)
    settings = {"method": "nested", "live_points": 50, "jobs": 1, "progress": False}
    result = survey("vector", census=True, where="t2=t1", atlas=tmp_path / "atlas", **settings)
    (search,) = (row for row in result.searches.to_pylist() if row["target"] == "h1,g1")
    assert (search["status"], search["proved"]) == ("none_found", False)
    assert "A HEALTHY POINT ON NO KNOWN BRANCH" in search["reason"] and search["reason"] in caplog.text
    point = re.search(r"certified it: ([^ ;]+)", search["reason"])[1]
    kinetic, mass = (Fraction(pair.split("=")[1]) for pair in point.split(","))
    assert kinetic > 0 == mass  # Maxwell's action.
    assert result.censuses["complete"].to_pylist() == [False]
