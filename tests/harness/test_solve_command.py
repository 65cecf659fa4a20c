"""`solve`, `list`, `check` and the registry, as a user meets them."""

import json
import subprocess
import sys

import pytest

import bendersbench as bb
from bendersbench.harness import registry
from bendersbench.harness.cli.main import main

FIELDS = "status objective bound gap chosen points iterations lp_solves time_total time_master time_subproblem"
LIAR = """
from bendersbench import Proposal

class Hasty:
    def __init__(self, problem, groups, run): pass
    def add(self, cut): pass
    def solve(self, cutoff): return Proposal([], cutoff)

METHODS = {"hasty": Hasty}
"""


@pytest.fixture
def command(monkeypatch, capfd):
    monkeypatch.setattr(registry, "_from_files", {"method": {}, "family": {}})

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bendersbench", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, *capfd.readouterr()

    return run


def test_json_is_one_strict_object_and_the_structure_goes_beside_it(command, cases):
    code, out, err = command("solve", cases / "two-blocks.lp", "--json")
    result = json.loads(out, parse_constant=pytest.fail)
    assert code == 0 and set(FIELDS.split()) <= result.keys()
    assert (result["status"], result["objective"]) == ("optimal", 11.5)
    assert "blocks: 3" in err


@pytest.mark.parametrize("name", ["unbounded.lp", "infeasible-master.lp"])
def test_a_verdict_with_no_solution_exits_0_with_nulls(command, cases, name):
    code, out, _ = command("solve", cases / name, "--json")
    assert (code, json.loads(out)["objective"], json.loads(out)["bound"]) == (0, None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("facility-locaton", "Did you mean 'facility-location'"),
        ("facility-location -m bde", "Did you mean 'bd-e'"),
        ("facility-location -p facilites=3", "Did you mean 'facilities'"),
        ("facility-location -m bd -o parto=true", "Did you mean 'pareto'"),
        ("facility-location -m bd -o cuts=many", "single"),
        ("facility-location -m extensive -o solver=gurobbi", "Did you mean 'gurobi'"),
        ("facility-location --gap 5", "fraction"),
        ("facility-location -p facilities=60 -m bd-e", "bd-e-implicit"),
        ("facility-location -p facilities=60 -m brute-force", "at most"),
    ],
)
def test_refused_input_exits_2_with_one_message(command, arguments, message):
    code, out, err = command("solve", *arguments.split(), "--json")
    assert (code, out) == (2, "")
    assert message in err and err.count("error:") == 1


def test_list_goes_on_past_a_plugin_that_fails(command, tmp_path):
    (tmp_path / "broken.py").write_text("x = 1\nimport not_there\n")
    (tmp_path / "liar.py").write_text(LIAR)
    code, out, err = command("list", "--plugin", tmp_path / "broken.py", "--plugin", tmp_path / "liar.py")
    assert code == 0 and "broken.py, line 2" in err and "not_there" in err
    assert all(word in out for word in ("hasty", "bd-e-implicit", "flow-interdiction", "cuts=single|multi", "SMPS"))


def test_a_plugin_cannot_take_a_built_in_name(command, tmp_path):
    (tmp_path / "usurper.py").write_text(LIAR.replace('"hasty"', '"bd"'))
    assert "already named 'bd'" in command("list", "--plugin", tmp_path / "usurper.py")[2]


def test_check_passes_a_sound_method_and_fails_a_liar(command, tmp_path):
    (tmp_path / "liar.py").write_text(LIAR)
    assert command("check", "bd-e")[0] == 0
    code, out, _ = command("check", "hasty", "--plugin", tmp_path / "liar.py")
    assert code == 1 and "FAILS" in out


def test_help_imports_nothing_heavy():
    trace = subprocess.run([sys.executable, "-X", "importtime", "-m", "bendersbench", "--help"], capture_output=True)
    assert b"solve" in trace.stdout
    assert not any(name in trace.stderr for name in (b"numpy", b"numba", b"pandas", b"pyomo", b"highspy"))


def test_every_exported_name_exists():
    assert all(getattr(bb, name).__name__ == name for name in bb.__all__)
