"""Inputs of the kinds that other tools write, each with its right value."""

import subprocess
import sys

import pytest

from bendersbench import load, solve

ORDINARY = [
    ("sized_plant.py", {}, 22.9, "as the models declare"),
    ("assigned_jobs.py", {}, 12, "as the models declare"),
    ("cfg_model.py", {"num_scens": "3"}, 26, "as the models declare"),
    ("sixths.cor", {}, 6, "scaled to 1"),
    ("thirds.cor", {}, 20 / 3, "scaled to 1"),
    ("same-rhs-twice.cor", {}, 6, None),
    ("name-header.cor", {}, 6, None),
    ("bound-bare.cor", {}, 6, None),
    ("after-endata.mps", {}, 6, "follows ENDATA"),
    ("star-rhs.mps", {}, 6, None),
    ("unused-binary.mps", {}, 6, "is in no row"),
    ("negative-up.mps", {}, 8, "Solvers differ"),
    ("bound-twice.lp", {}, 8, "The last holds"),
    ("roundoff-coefficient.lp", {}, 6, "round-off"),
    ("scattered-column.mps", {}, 18, "taken as one variable"),
    ("lazy-rows.lp", {}, 7, None),
    ("open-time.cor", {}, -35, "ends without ENDATA"),
    ("spaced-stages.cor", {}, -35, None),
    ("no-random-data.cor", {}, -30, "no random data"),
    ("lp-core.cor", {}, -35, None),
    ("closed-road_net.tntp", {"problem": "path", "source": 1, "sink": 4, "budget": 1}, 12, "closed"),
    ("fraction.m", {"budget": 1}, 85, None),
]


@pytest.mark.parametrize(("name", "parameters", "value", "note"), ORDINARY, ids=[row[0] for row in ORDINARY])
def test_the_optimum_is_right_and_a_liberty_is_noted(cases, name, parameters, value, note):
    problem = load(cases / "faults" / name, **parameters)
    assert solve(problem, "bd", gap=0).objective == pytest.approx(value)
    assert note in " ".join(problem.notes) if note else not problem.notes


@pytest.mark.parametrize("method", ["extensive", "bd"])
@pytest.mark.parametrize(("name", "variable"), [("crossed_spare.py", "spare"), ("fixed_past_bound.py", "size")])
def test_impossible_bounds_are_infeasible_with_a_note(cases, name, variable, method):
    problem = load(cases / "faults" / name)
    assert solve(problem, method).status == "infeasible"
    assert f"infeasible: variable '{variable}'" in problem.notes[0]


def test_an_empty_domain_is_one_message_and_exit_status_2(cases):
    command = [sys.executable, "-m", "bendersbench", "solve", cases / "faults" / "empty_domain.py"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "variable 'buy' has an empty domain" in done.stderr
