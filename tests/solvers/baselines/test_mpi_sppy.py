import json
import subprocess
import sys

import pytest

import bendersbench as bb

pytest.importorskip("mpisppy")

PROBLEM = bb.load("facility-location", facilities=5, customers=6, scenarios=3)


@pytest.mark.parametrize("options", [{}, {"root_scenario": False}, {"time_limit": 100}])
def test_it_finds_the_optimum_by_itself(options):
    result = bb.solve(PROBLEM, "mpi-sppy", **options)
    assert result.objective == pytest.approx(bb.solve(PROBLEM, "brute-force").objective, rel=1e-4)
    assert (result.status, result.notes, result.nodes) == ("optimal", [], None)
    assert result.cuts > 0 and result.lp_solves >= result.iterations > 1


def test_it_prints_nothing_into_the_result():
    command = [sys.executable, "-m", "bendersbench", "solve", "path-interdiction", "-m", "mpi-sppy", "--json"]
    printed = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    assert printed["objective"] == pytest.approx(bb.solve("path-interdiction", "extensive").objective)


def test_it_refuses_the_integer_recourse_that_it_would_relax():
    scenario = bb.Scenario(cost=[1], link=[[1]], matrix=[[2]], row_lower=2, integer=True)
    with pytest.raises(bb.Unsuitable, match="would relax integer recourse"):
        bb.solve(bb.Problem(cost=[0.6], scenarios=[scenario]), "mpi-sppy")


@pytest.mark.parametrize("root_scenario", [True, False])
def test_an_empty_row_does_not_leave_the_model_to_highs(root_scenario):
    """Each unit costs 1 now or 3 later, and the demand is 2 or 4. So 4 are bought now."""
    scenarios = [
        bb.Scenario(cost=[3], link=[[1], [0]], matrix=[[1], [0]], row_lower=[demand, -1], probability=0.5)
        for demand in (2, 4)
    ]
    problem = bb.Problem(cost=[1], upper=10, integer=False, scenarios=scenarios)
    result = bb.solve(problem, "mpi-sppy", root_scenario=root_scenario)
    assert (result.objective, result.notes) == (pytest.approx(4), [])
