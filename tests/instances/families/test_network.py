import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from bendersbench.instances.families.network import FlowInterdiction, Network, PathInterdiction
from tests.instances.families.answers import attacks, optimum, pyomo_optimum, value_at


def attacker_model(network, budget):
    m = pyo.ConcreteModel()
    m.arcs = pyo.RangeSet(0, len(network.tails) - 1)
    m.nodes = pyo.RangeSet(0, len(network.nodes) - 1)
    m.scenarios = pyo.RangeSet(0, len(network.length) - 1)
    m.attack = pyo.Var(m.arcs, domain=pyo.Binary)
    m.budget = pyo.Constraint(expr=sum(network.attack_cost[k] * m.attack[k] for k in m.arcs) <= budget)
    return m


def path_model(network, budget):
    """Stretch the distance labels as far as the arcs' lengths allow."""
    m = attacker_model(network, budget)
    m.distance = pyo.Var(m.scenarios, m.nodes, bounds=lambda m, s, i: (0, 0 if network.sources[i] else None))
    m.shortest = pyo.Var(m.scenarios)

    @m.Constraint(m.scenarios, m.arcs)
    def arc(m, s, k):
        length = network.length[s, k] + network.delay[s, k] * m.attack[k]
        return m.distance[s, network.heads[k]] <= m.distance[s, network.tails[k]] + length

    @m.Constraint(m.scenarios, np.flatnonzero(network.sinks).tolist())
    def nearest_sink(m, s, i):
        return m.shortest[s] <= m.distance[s, i]

    m.objective = pyo.Objective(expr=sum(m.shortest.values()) / len(m.scenarios), sense=pyo.maximize)
    return m


def flow_model(network, budget):
    """Choose a cut, and pay for each arc across it that is not removed."""
    m = attacker_model(network, budget)
    m.beyond = pyo.Var(
        m.scenarios, m.nodes, bounds=lambda m, s, i: (int(network.sinks[i]), int(not network.sources[i]))
    )
    m.paid = pyo.Var(m.scenarios, m.arcs, domain=pyo.NonNegativeReals)

    @m.Constraint(m.scenarios, m.arcs)
    def across(m, s, k):
        return m.paid[s, k] + m.attack[k] >= m.beyond[s, network.heads[k]] - m.beyond[s, network.tails[k]]

    m.objective = pyo.Objective(expr=sum(network.capacity[s, k] * m.paid[s, k] for s, k in m.paid) / len(m.scenarios))
    return m


def shortest_path(network, x):
    """The mean over the scenarios, by Bellman and Ford."""
    may_leave, values = (network.through | network.sources)[network.tails], []
    for length in network.length + network.delay * x:
        distance = np.where(network.sources, 0, np.inf)
        for _ in network.nodes:
            np.minimum.at(distance, network.heads[may_leave], (distance[network.tails] + length)[may_leave])
        values.append(distance[network.sinks].min())
    return np.mean(values)


def largest_flow(network, x):
    """The mean over the scenarios, by augmenting paths, with all sources merged and all sinks merged."""
    nodes = len(network.nodes)
    merged = np.where(network.sources, nodes, np.where(network.sinks, nodes + 1, np.arange(nodes)))
    ends, values = (merged[network.tails], merged[network.heads]), []
    for capacity in network.capacity * (1 - x) * (network.through | network.sources)[network.tails]:
        graph = sparse.csr_matrix((capacity.astype(np.int32), ends), shape=(nodes + 2, nodes + 2))
        values.append(maximum_flow(graph, nodes, nodes + 1).flow_value)
    return np.mean(values)


@pytest.mark.parametrize(
    ("kind", "model", "answer", "best"),
    [(PathInterdiction, path_model, shortest_path, max), (FlowInterdiction, flow_model, largest_flow, min)],
)
@pytest.mark.parametrize(
    "parameters",
    [
        {"rows": 3, "columns": 4, "budget": 2},
        {"rows": 2, "columns": 4, "budget": 4, "scenarios": 3, "max_cost": 3, "seed": 2},
        {"rows": 3, "columns": 2, "budget": 2, "scenarios": 2},
        {"rows": 1, "columns": 3, "budget": 5},
        {"budget": 0},
    ],
    ids=str,
)
def test_the_optimum_is_that_of_the_pyomo_model_and_of_trying_every_attack(kind, model, answer, best, parameters):
    family = kind(**parameters)
    network, (value, _) = family.network(), optimum(family.build())
    assert value == pytest.approx(pyomo_optimum(model(network, family.budget)), abs=1e-5)
    assert value == pytest.approx(best(answer(network, x) for x in attacks(network.attack_cost, family.budget)))


@settings(max_examples=60)
@given(st.integers(2, 7), st.integers(1, 25), st.integers(0, 10**6))
def test_any_attack_on_any_network_has_the_operators_value(nodes, arcs, seed):
    """The networks have loops, parallel arcs, zero lengths and nodes closed to through traffic."""
    random = np.random.RandomState(seed)
    tails, heads = random.randint(nodes, size=(2, arcs))
    length, delay, capacity = random.randint(5, size=(3, 2, arcs)).astype(float)
    network = Network(
        nodes=range(nodes),
        sources=np.arange(nodes) == 0,
        sinks=np.arange(nodes) == 1,
        through=random.rand(nodes) < 0.7,
        tails=tails,
        heads=heads,
        attack_cost=np.ones(arcs),
        length=length,
        delay=delay,
        capacity=capacity,
    )
    x = (random.rand(arcs) < 0.3).astype(float)
    assert network.has_route() == np.isfinite(shortest_path(network, x))
    assume(network.has_route())
    assert value_at(network.path_problem(arcs, "path"), x) == pytest.approx(shortest_path(network, x))
    assert value_at(network.flow_problem(arcs, "flow"), x) == pytest.approx(largest_flow(network, x))
    assert network.traffic(x, flow=True) @ network.sinks[heads] == pytest.approx(largest_flow(network, x))


def test_arcs_run_up_down_right_and_along_both_right_diagonals():
    names = PathInterdiction(rows=3, columns=3).build().names
    assert {name[-4:] for name in names if name.startswith("arc_r2c2")} == {"r1c2", "r3c2", "r1c3", "r2c3", "r3c3"}
    assert {name[-4:] for name in names if name.startswith("arc_r1c1")} == {"r1c2", "r2c2"}
    assert not any(name.startswith("arc_r2c3") for name in names)


def test_the_data_are_the_documented_integers_and_vary_by_scenario():
    network = PathInterdiction(rows=10, columns=10, scenarios=2, max_cost=4).network()
    assert set(network.attack_cost) == {1, 2, 3, 4}
    for data in (network.length, network.delay, network.capacity):
        assert set(data.ravel()) == set(range(1, 11))
        assert not np.array_equal(*data)
