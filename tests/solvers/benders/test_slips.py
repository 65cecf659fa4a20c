"""A part with a natural slip gets a message that names it."""

import math

import numpy as np
import pytest

import bendersbench as bb
from bendersbench.solvers.benders.cut_management import CutManagement

SITES = bb.load("facility-location", facilities=4, customers=5, scenarios=3)
WEIGHTS = np.array([5.0, 7.0, 4.0])


def profit(x):
    return None if x.sum() > 2 else float(WEIGHTS @ x)


CHOICE = bb.Problem(
    cost=[-1.0, -2.0, -1.5], scenarios=[bb.Scenario.from_function(profit, 3, lower=0, upper=16)], maximise=True
)


def returning(call, answer):
    def init(self, context, run):
        self.context = context

    return type("Mine", (), {"__init__": init, call: lambda self, x, *_: answer(self.context, x)})


@pytest.mark.parametrize(
    ("role", "call", "answer", "message"),
    [
        ("cut_rule", "separate", lambda sub, x: sub.solve(x, blocks=[0]), "Mine.separate .* Return its .cuts"),
        ("cut_rule", "separate", lambda sub, x: None, "Mine.separate must return a list of Cuts, not None"),
        ("cut_rule", "separate", lambda sub, x: [sub.solve(x).cuts], "Mine.separate must return a list of Cuts"),
        ("cut_rule", "separate", lambda sub, x: sub.solve(x, blocks=1).cuts, "list of the blocks' numbers"),
        ("cut_rule", "separate", lambda sub, x: sub.solve(x, blocks=sub.blocks[:2]).cuts, "the blocks' numbers"),
        ("heuristic", "suggest", lambda sub, x: None, "Mine.suggest must return a list of points"),
        ("heuristic", "suggest", lambda sub, x: x.round(), "Mine.suggest must return a list of points, each of 4"),
        ("selector", "select", lambda scenarios, count: 1, "Mine.select must return a list"),
    ],
)
def test_an_answer_of_the_wrong_form_is_named(role, call, answer, message):
    with pytest.raises((bb.SolverError, bb.InputError), match=message):
        bb.solve(SITES, "bd-bc", **{role: returning(call, answer)})


class Exact:
    exact_values = True
    infeasible = math.inf
    constant = -16.0

    def __init__(self, blocks, run):
        (self.block,) = blocks

    def solve(self, x, goal):
        value = self.block.function(x)
        if value == math.inf:
            return bb.Round([self.infeasible], [0.0], [0 * x])
        return bb.Round([value], [self.constant], [0 * x])


def test_the_oracle_without_a_slip_finds_the_optimum():
    assert bb.solve(CHOICE, "bd-bc", oracle=Exact).objective == pytest.approx(5 + 7 - 1 - 2)


@pytest.mark.parametrize(
    ("slip", "start", "message"),
    [
        ({"infeasible": None}, "x0 x1 x2", "Give inf for an infeasible block"),
        ({"constant": 0.0}, "x0", "cut for block 0 is not valid"),
    ],
)
def test_an_exact_oracle_that_contradicts_itself_is_stopped(slip, start, message):
    with pytest.raises(bb.SolverError, match=message):
        bb.solve(CHOICE, "bd-bc", oracle=type("Slipping", (Exact,), slip), start=start)


def test_a_function_is_not_called_at_a_fractional_point():
    relaxed = type("Relaxed", (Exact,), {"exact_values": False})
    with pytest.raises(bb.SolverError, match="exact_values = True"):
        bb.solve(CHOICE, "bd-bc", oracle=relaxed, cut_rule="pareto")


def test_a_part_that_changes_a_block_changes_only_its_copy():
    def triple_costs(subproblem, x):
        block = subproblem.blocks[0]
        block.cost *= 3
        block.matrix.data *= 2
        return subproblem.solve(x).cuts

    result = bb.solve(SITES, "bd-bc", cut_rule=returning("separate", triple_costs))
    assert result.objective == pytest.approx(bb.solve(SITES, "brute-force").objective, rel=1e-4)
    assert not result.notes


class Scribbler:
    """A cut rule that writes over the point that it is given."""

    def __init__(self, subproblem, run):
        self.subproblem = subproblem

    def separate(self, x, theta):
        x *= 0.8
        x += 0.2 * self.subproblem.core
        return self.subproblem.solve(x).cuts


class ScribblingOracle:
    def __init__(self, blocks, run):
        self.inner = bb.part("oracle", "highs")(blocks, run)

    def solve(self, x, goal):
        answer = self.inner.solve(x, goal)
        x[:] = 0
        if goal is not None:
            goal.x[:] = 0
        return answer


@pytest.mark.parametrize("method", ["bd", "bd-bc", "bd-e"])
@pytest.mark.parametrize("parts", [{"cut_rule": Scribbler}, {"oracle": ScribblingOracle}])
def test_a_part_may_write_over_its_point(method, parts):
    optimum = bb.solve(SITES, "brute-force").objective
    assert bb.solve(SITES, method, **parts).objective == pytest.approx(optimum, rel=1e-4)


def test_a_cut_manager_that_writes_over_its_points_leaves_those_of_the_loop_whole(monkeypatch):
    update = CutManagement.update
    after_review = []

    def watched(self, master, cuts, points):
        update(self, master, cuts, points)
        after_review.extend(points)

    def scribble(self, cuts, points):
        for x in points:
            x[:] = -1
        return cuts, []

    monkeypatch.setattr(CutManagement, "update", watched)
    bb.solve(SITES, "bd", cut_manager=type("Mine", (Scribbler,), {"review": scribble}))
    assert np.concatenate(after_review).min() >= 0
