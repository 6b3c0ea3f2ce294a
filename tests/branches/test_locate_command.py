"""`locate` as users reach it."""

import json
import subprocess
import sys

from theory_atlas import locate
from theory_atlas.cli.main import run


def test_the_command(capsys):
    arguments = ["locate", "proca", "--where", "b=-2*a", "--at", "a=3", "--atlas", "bundled"]
    assert run([*arguments, "--signature", "mostly-plus", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["format"], printed["branches"], printed["known_as"]) == (1, ["vector.1-.2.a"], ["Proca"])
    assert printed["couplings"] == {"vector.1-.2.a": {"t1": "3", "t2": "3", "t3": "-6"}}
    assert run(arguments) == 0
    assert "No branch holds this Lagrangian. It is sick" in capsys.readouterr().out
    assert run(["locate", "proca", "--at", "a=1", "--atlas", "bundled"]) == 2


def test_it_falls_back_on_the_bundled_atlas_and_imports_no_jax(tmp_path):
    code = "import sys, theory_atlas as t; print(t.locate('proca', '1,2').branches, 'jax' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "['vector.1-.2.a'] False\n"


def test_a_larger_piece_is_not_taken_for_a_smaller_one_whose_equations_it_solves():
    label = "metric-affine.0-.15.a"
    assert locate(label, atlas="bundled").branches == [label]
