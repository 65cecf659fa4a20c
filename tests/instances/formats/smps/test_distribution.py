"""Continuous distributions against their formulae, and probabilities that do not sum to 1."""

import numpy as np
import pytest
from scipy import stats

from bendersbench import InputError, export, load, solve
from bendersbench.harness.campaigns.campaign import read_campaign
from tests.instances.formats.optima import optimum
from tests.instances.formats.smps.test_smps import by_hand, smps, stoch


def test_the_newsvendor_with_normal_demand(cases):
    path = cases / "faults" / "normal-demand.sto"
    expected = -3 * 20 + 5 * 2 * stats.norm.pdf(stats.norm.ppf(3 / 5))
    assert solve(load(path, scenarios=1000), "extensive").objective == pytest.approx(expected, abs=0.7)
    with pytest.raises(InputError, match=r"line 3: 'RHS wanted' is NORMAL, .* add -p scenarios=1000"):
        load(path)


def need(scenario):
    return scenario.row_lower[1]


@pytest.mark.parametrize(
    ("body", "drawn", "law"),
    [
        ("INDEP NORMAL\n RHS need 20 LATER 9", need, stats.norm(20, 3)),
        ("INDEP NORMAL ADD\n RHS need 1 4", need, stats.norm(3 + 1, 2)),
        ("INDEP UNIFORM\n RHS need 10 LATER 30", need, stats.uniform(10, 20)),
        ("INDEP UNIFORM MULTIPLY\n open room 1 2", lambda scenario: scenario.link[0, 0], stats.uniform(-8, 4)),
        ("INDEP NORMAL MULTIPLY\n buy cost 2 0.25", lambda scenario: scenario.cost[1], stats.norm(10, 2.5)),
        ("INDEP UNIFORM\n UP bnd make 1 LATER 2", lambda scenario: scenario.upper[0], stats.uniform(1, 1)),
    ],
)
def test_a_sample_follows_its_law(tmp_path, body, drawn, law):
    problem = smps(tmp_path, {"scenarios": 1000}, sto=stoch(body))
    assert stats.kstest(list(map(drawn, problem.scenarios)), law.cdf).pvalue > 0.01


def test_factors_of_all_kinds_are_independent_and_a_larger_sample_extends_a_smaller(tmp_path):
    body = "INDEP NORMAL\n RHS need 9 1\nINDEP UNIFORM\n make cost 1 2\nINDEP\n buy cost 1 .5\n buy cost 2 .5"

    def draws(count):
        return [[need(part), *part.cost] for part in smps(tmp_path, {"scenarios": count}, sto=stoch(body)).scenarios]

    assert np.corrcoef(np.transpose(draws(1000))) == pytest.approx(np.eye(3), abs=0.1)
    assert draws(5) == draws(9)[:5]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("INDEP NORMAL\n RHS need 20 -4", "line 3: the variance of 'RHS need' is negative"),
        ("INDEP NORMAL\n RHS need 20", "line 3: expected a column, a row, the mean, a stage and the variance"),
        ("INDEP UNIFORM\n RHS need 20 4", "line 3: UNIFORM takes the lower end and then the upper"),
        ("INDEP UNIFORM\n RHS need 20 1e30", "line 3: the parameters of a UNIFORM distribution must be finite"),
        ("INDEP NORMAL\n RHS one 1 4", "line 3: 'RHS one' belongs to the first stage"),
        ("INDEP NORMAL\n RHS need 1 4\n RHS need 2 4", "line 4: 'RHS need' is already random, from line 3"),
    ],
)
def test_refusals_name_the_cause_and_the_line(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        smps(tmp_path, {"scenarios": 5}, sto=stoch(body))


def two_needs(low, high):
    return stoch(f"INDEP DISCRETE\n RHS need 1 {low}\n RHS need 6 {high}")


def plant_optimum(low, high):
    """The plant opens for 3. A need of 1 then costs 1, and a need of 6 costs 4 + 2 × 5."""
    return pytest.approx(3 + low * 1 + high * 14, rel=1e-9)


@pytest.mark.parametrize(("low", "high"), [(0.2501, 0.7501), (0.25001, 0.75001), (0.5, 0.4)])
def test_the_rule_for_probabilities_can_be_overridden(tmp_path, low, high):
    written = smps(tmp_path, {"probabilities": "as-written"}, sto=two_needs(low, high))
    assert optimum(written) == plant_optimum(low, high)
    assert "used as written" in written.notes[0]
    scaled = smps(tmp_path, {"probabilities": "scaled"}, sto=two_needs(low, high))
    assert optimum(scaled) == plant_optimum(low / (low + high), high / (low + high))
    assert "scaled to 1" in scaled.notes[0]


@pytest.mark.parametrize("method", ["extensive", "bd", "brute-force"])
def test_methods_keep_probabilities_as_written(tmp_path, method):
    problem = smps(tmp_path, {"probabilities": "as-written"}, sto=two_needs(0.5, 0.4))
    assert solve(problem, method, gap=0).objective == plant_optimum(0.5, 0.4)


@pytest.mark.parametrize("name", ["out.smps", "out.mps"])
def test_export_keeps_the_optimum_of_probabilities_as_written(tmp_path, name):
    export(smps(tmp_path, {"probabilities": "as-written"}, sto=two_needs(0.2501, 0.7501)), tmp_path / name)
    assert optimum(load(tmp_path / name)) == plant_optimum(0.2501, 0.7501)


def test_weights_can_be_scaled_unless_all_are_zero(tmp_path):
    problem = smps(tmp_path, {"probabilities": "scaled"}, sto=two_needs(25, 75))
    assert optimum(problem) == by_hand((0.25, {"need": 1}), (0.75, {"need": 6}))
    with pytest.raises(InputError, match="line 3: the probabilities of 'RHS need' sum to 0"):
        smps(tmp_path, {"probabilities": "scaled"}, sto=two_needs(0, 0))


def test_the_default_points_to_the_override(tmp_path):
    assert "-p probabilities=as-written" in smps(tmp_path, sto=two_needs(0.2501, 0.75)).notes[0]
    with pytest.raises(InputError, match=r"sum to 0\.9, not 1\. .*-p probabilities=scaled"):
        smps(tmp_path, sto=two_needs(0.5, 0.4))


def test_the_override_has_a_key_of_its_own(tmp_path):
    smps(tmp_path)
    instances = '{source = "plant.cor"}, {source = "plant.cor", probabilities = ["auto", "as-written", "scaled"]}'
    (tmp_path / "race.toml").write_text(f'instances = [{instances}]\nmethods = [{{name = "extensive"}}]')
    assert len({task.run.key for task in read_campaign(str(tmp_path / "race.toml")).tasks}) == 3
