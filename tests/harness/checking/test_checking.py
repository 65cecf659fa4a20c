"""`check` and `soak`: they pass what is right, and catch, shrink and write down what is wrong."""

import shlex
from collections import Counter

import numpy as np
import pytest
from typer.testing import CliRunner

import bendersbench as bb
from bendersbench.harness import registry
from bendersbench.harness.checking import practical, shrinking, soak
from bendersbench.harness.cli import check
from bendersbench.harness.cli.main import app
from bendersbench.solvers.judges.practical_problems import practical_problem
from tests.solvers.registered import METHODS

FAULTY = '''
import bendersbench as bb


class Steep(bb.part("cut_rule", "classical")):
    """Tight at x, and too high away from it."""

    def separate(self, x, theta):
        cuts = super().separate(x, theta)
        return [bb.Cut(cut.constant + 0.01 * x.sum(), cut.slope + 0.01 * (1 - 2 * x), cut.group) for cut in cuts]


class Dear(bb.part("oracle", "highs")):
    def solve(self, x, goal):
        values, constants, slopes = super().solve(x, goal)
        return bb.Round(values + 1, constants + 1, slopes)


class Zealous:
    def __init__(self, subproblem, run):
        pass

    def review(self, cuts, points):
        return cuts + [bb.Cut(-0.5, 0 * x + 1, None) for x in points[:1]], []


class Hasty(bb.part("master", "bd")):
    def solve(self, cutoff):
        found = super().solve(cutoff)
        return bb.Proposal(found.points, found.bound + 3)


class Content(bb.part("master", "bd-bc")):
    """Takes the first solution for the best."""

    def solve(self, cutoff):
        return bb.Proposal([], cutoff) if cutoff < float("inf") else super().solve(cutoff)


METHODS = {"content": Content}
CUT_RULES, ORACLES, CUT_MANAGERS, MASTERS = {"steep": Steep}, {"dear": Dear}, {"zealous": Zealous}, {"hasty": Hasty}
'''


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_from_files", {})
    monkeypatch.setattr(check, "PROBLEMS", 8)
    monkeypatch.setattr(check, "GENERAL_PROBLEMS", 3)
    (tmp_path / "faulty.py").write_text(FAULTY)
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


@pytest.mark.parametrize("name", ["pareto", "mis", "oracle=highs", "level", "covers"])
def test_check_passes_a_built_in_part(invoke, name):
    ran = invoke(f"check {name} -o cuts=multi")
    assert ran.exit_code == 0 and "agrees with brute force on 8 problems" in ran.output and "valid at all" in ran.output


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("steep", "a cut of cut_rule=steep is not valid"),
        ("dear", "oracle=dear values block 0 at"),
        ("zealous", "removes the feasible point"),
        ("hasty", "the optimum"),
    ],
)
def test_check_writes_the_smallest_failure_and_a_command_that_repeats_it(invoke, tmp_path, name, complaint):
    ran = invoke(f"check {name} -o cuts=single --plugin faulty.py")
    assert ran.exit_code == 1 and complaint in ran.output
    assert bb.load(tmp_path / f"{name}-failure.lp").extensive_form().matrix.shape[1] <= 2
    again = invoke(ran.output.splitlines()[-1].strip().removeprefix("bendersbench "))
    assert again.exit_code == 1 and "FAILS" in again.output


def test_check_takes_the_users_own_instance_and_says_when_it_samples(invoke):
    small = invoke("check pareto facility-location -p facilities=4 -p customers=3 -p scenarios=2 -o cuts=single")
    large = invoke("check bd-bc facility-location -p facilities=30 -p customers=3 -p scenarios=1 -o cuts=single")
    assert (small.exit_code, large.exit_code) == (0, 0)
    assert "valid at all" in small.output and "a sample of" in large.output and "HiGHS on the whole" in large.output


@pytest.mark.parametrize("first", range(0, 240, 40))
def test_a_slice_of_the_soak_finds_nothing(first):
    methods = [name for name in METHODS if name != "brute-force"]
    outcomes = [soak.soak_model(seed, methods, each=4) for seed in range(first, first + 40)]
    assert [outcome for outcome in outcomes if outcome.faults] == []
    assert sum(outcome.solved for outcome in outcomes) > 120


@pytest.mark.parametrize("first", range(0, 64, 16))
def test_a_slice_of_the_practical_soak_finds_nothing(first):
    methods = [name for name in METHODS if name != "brute-force"]
    for name in methods:
        getattr(registry.method(name, {}), "prepare", lambda: None)()
    outcomes = [practical.soak_practical_model(seed, methods, each=4) for seed in range(first, first + 16)]
    assert [outcome for outcome in outcomes if outcome.faults] == []
    assert sum(outcome.solved for outcome in outcomes) > 35


def test_the_practical_models_have_every_habit_alone_and_together():
    habits = Counter()
    for problem in map(practical_problem, range(160)):
        form = problem.extensive_form()
        assert 10 <= problem.size <= 60
        has_stand_in = bool(np.any((form.upper >= 1e6) & (form.upper < np.inf)))
        has_penalty = any(abs(scenario.cost).max() >= 1e4 for scenario in problem.scenarios)
        habits[bool(abs(form.matrix).max() >= 1e4), has_penalty, has_stand_in] += 1
    assert len(habits.keys() - {(False, False, False)}) == 7


def test_the_practical_soak_catches_a_false_bound_that_comes_with_a_feasible_point(invoke, monkeypatch):
    monkeypatch.setattr(shrinking, "PATIENCE", 0.0)
    ran = invoke("soak --practical --models 1 --each 1 -m content --plugin faulty.py")
    assert ran.exit_code == 1 and "but a checked point has the value" in ran.output and "1 wrong" in ran.output


def test_the_soak_draws_every_option_alone_and_mixed():
    drawn = [trial.options for seed in range(300) for trial in soak.trials(seed, ["bd"], each=2)]
    alone, mixed = (
        Counter(key for options in drawn if (len(options) > 1) == many for key in options) for many in (False, True)
    )
    assert alone.keys() >= {*soak.OPTIONS, "start"} <= mixed.keys()


def test_the_soak_catches_a_wrong_master_and_writes_a_model_that_shows_it(invoke, tmp_path):
    ran = invoke("soak --models 6 --each 1 -m hasty --plugin faulty.py")
    assert ran.exit_code == 1 and list((tmp_path / "soak").iterdir())
    command = next(line for line in ran.output.splitlines() if line.startswith("  bendersbench solve"))
    assert "status     optimal" in invoke(command.strip().removeprefix("bendersbench ")).output
