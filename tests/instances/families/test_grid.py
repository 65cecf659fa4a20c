from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bendersbench.instances.families.grid import Grid, GridInterdiction
from tests.instances.families.answers import attacks, optimum, pyomo_optimum, value_at


def operator_model(grid, removed, penalty=None):
    """The least load shed after an attack: with the `penalty`, or exactly if there is none."""
    buses, branches = range(len(grid.buses)), range(len(grid.tails))
    m = pyo.ConcreteModel()
    m.shed = pyo.Var(buses, bounds=lambda m, i: (0, grid.load[i]))
    m.generation = pyo.Var(buses, bounds=lambda m, i: (0, grid.supply[i]))
    m.angle = pyo.Var(buses)
    m.flow = pyo.Var(branches, bounds=lambda m, k: (-grid.limit[k], grid.limit[k]))
    m.violation = pyo.Var(branches, bounds=(0, None if penalty else 0))

    @m.Constraint(buses)
    def balance(m, i):
        arriving = sum(m.flow[k] for k in branches if grid.heads[k] == i)
        leaving = sum(m.flow[k] for k in branches if grid.tails[k] == i)
        return m.generation[i] + arriving - leaving == grid.load[i] - m.shed[i]

    @m.Constraint(branches, [1, -1])
    def physics(m, k, sign):
        due = 0 if removed[k] else (m.angle[grid.tails[k]] - m.angle[grid.heads[k]]) / grid.reactance[k]
        return sign * (m.flow[k] - due) <= m.violation[k]

    m.objective = pyo.Objective(expr=sum(m.shed.values()) + (penalty or 0) * sum(m.violation.values()))
    return m


@pytest.fixture
def triangle():
    """A tenth of what bus 1 sends to bus 2 goes by way of bus 3, where a branch can take 10 MW; so 100 MW arrive."""
    return Grid(
        buses=[1, 2, 3],
        load=np.array([0, 300.0, 0]),
        supply=np.array([500.0, 0, 0]),
        tails=np.array([0, 0, 2]),
        heads=np.array([1, 2, 1]),
        reactance=np.array([0.1, 0.05, 0.85]),
        limit=np.array([np.inf, 10, np.inf]),
    )


@pytest.mark.parametrize(("buses", "budget", "penalty", "seed"), [(5, 2, 1, 1), (9, 1, 0.3, 2), (3, 3, 5, 3)])
def test_the_optimum_is_the_worst_attack_on_the_pyomo_model(buses, budget, penalty, seed):
    family = GridInterdiction(buses, budget, penalty, seed)
    grid = family.grid()
    sheds = [pyomo_optimum(operator_model(grid, x, penalty)) for x in attacks(np.ones(len(grid.tails)), budget)]
    assert optimum(family.build())[0] == pytest.approx(max(sheds))


@pytest.mark.parametrize("seed", range(8))
def test_any_attack_on_a_congested_grid_has_the_pyomo_models_value(seed):
    """Some limits are absent, and one reactance is negative."""
    random = np.random.RandomState(seed)
    grid = GridInterdiction(buses=10, seed=seed).grid()
    limit = random.choice([20, 60, 150, np.inf], len(grid.tails))
    grid = replace(grid, limit=limit, reactance=grid.reactance * np.where(np.arange(len(limit)) == 2, -0.5, 1))
    x = (random.rand(len(limit)) < 0.2).astype(float)
    for penalty in (0.2, 1):
        expected = pyomo_optimum(operator_model(grid, x, penalty))
        assert value_at(grid.problem(3, penalty, "grid"), x) == pytest.approx(expected)
    assert grid.dispatch(x)[0].sum() == pytest.approx(pyomo_optimum(operator_model(grid, x)))


def test_review_warns_where_the_penalty_understates_the_shed(triangle):
    x = np.zeros(3)
    understated = value_at(triangle.problem(0, 1, "triangle"), x)
    assert understated == pytest.approx(20 / 0.85)  # the cheapest equation to break is that of the long branch
    (warning,) = triangle.review(x, understated)
    assert "sheds 200 MW" in warning and "23.529412 MW" in warning and "larger penalty" in warning


def test_review_is_silent_once_the_penalty_is_large_enough(triangle):
    x = np.zeros(3)
    value = value_at(triangle.problem(0, 10, "triangle"), x)
    assert value == pytest.approx(200)
    assert triangle.review(x, value) == []


@pytest.mark.parametrize("buses", [3, 4, 7, 24, 200])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_generated_grid_is_connected_has_no_spurs_and_sheds_nothing(buses, seed):
    grid = GridInterdiction(buses, seed=seed).grid()
    graph = sparse.csr_matrix((grid.reactance, (grid.tails, grid.heads)), shape=(buses, buses))
    assert connected_components(graph, directed=False)[0] == 1
    assert np.bincount(np.concatenate([grid.tails, grid.heads])).min() >= 2
    assert grid.dispatch(np.zeros(len(grid.tails)))[0].sum() == pytest.approx(0, abs=1e-6)
