import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

from bendersbench.instances.families.facility import FacilityLocation
from tests.instances.families.answers import optimum, pyomo_optimum, value_at


def facility_model(market, strong, domain=pyo.Binary):
    sites, customers = map(range, market.shipping.shape)
    scenarios = range(len(market.demand))
    m = pyo.ConcreteModel()
    m.open = pyo.Var(sites, domain=domain)
    m.ship = pyo.Var(scenarios, sites, customers, domain=pyo.NonNegativeReals)
    m.unmet = pyo.Var(scenarios, customers, domain=pyo.NonNegativeReals)
    m.budget = pyo.Constraint(expr=sum(market.build_cost[i] * m.open[i] for i in sites) <= market.budget)

    @m.Constraint(scenarios, customers)
    def demand(m, s, j):
        return sum(m.ship[s, i, j] for i in sites) + m.unmet[s, j] == market.demand[s, j]

    @m.Constraint(scenarios, sites)
    def capacity(m, s, i):
        return sum(m.ship[s, i, j] for j in customers) <= market.capacity[i] * m.open[i]

    @m.Constraint(scenarios, sites, customers)
    def serve(m, s, i, j):
        return m.ship[s, i, j] <= market.demand[s, j] * m.open[i] if strong else pyo.Constraint.Skip

    building = sum(market.build_cost[i] / 4 * m.open[i] for i in sites)
    shipping = sum(market.shipping[i, j] * m.ship[s, i, j] for s, i, j in m.ship)
    m.objective = pyo.Objective(expr=building + (shipping + 20 * sum(m.unmet.values())) / len(scenarios))
    return m


@pytest.mark.parametrize("formulation", ["weak", "strong"])
@pytest.mark.parametrize(("budget", "seed"), [(0.45, 1), (0.2, 2), (1, 3), (0, 4)])
def test_the_optimum_is_that_of_the_pyomo_model(formulation, budget, seed):
    family = FacilityLocation(6, 9, 3, budget, formulation, seed)
    expected = pyomo_optimum(facility_model(family.market(), formulation == "strong"))
    assert optimum(family.build())[0] == pytest.approx(expected)


def test_the_formulations_differ_at_a_fractional_point_as_the_pyomo_models_do():
    values = {}
    for formulation in ("weak", "strong"):
        family = FacilityLocation(6, 9, 3, formulation=formulation)
        model = facility_model(family.market(), formulation == "strong", pyo.UnitInterval)
        model.open.fix(0.4)
        values[formulation] = value_at(family.build(), np.full(6, 0.4))
        assert values[formulation] == pytest.approx(pyomo_optimum(model))
    assert values["strong"] > values["weak"] + 1


def test_the_data_follow_the_documented_distributions():
    market = FacilityLocation(facilities=400, customers=400, scenarios=1000).market()
    mean_demand = market.demand.mean(axis=0)
    assert stats.kstest(mean_demand, stats.uniform(5, 30).cdf).pvalue > 0.01
    assert np.log(market.demand / mean_demand).std() == pytest.approx(0.3, rel=0.01)
    assert market.capacity.sum() == pytest.approx(3 * mean_demand.sum(), rel=0.005)
    assert stats.kstest(market.capacity * 160 / market.capacity.max(), stats.uniform(10, 150).cdf).pvalue > 0.01
    root = np.sqrt(market.capacity)
    assert np.all((100 * root - 0.5 <= market.build_cost) & (market.build_cost <= 90.5 + 110 * root))
    assert np.mean(market.build_cost - 105 * root) == pytest.approx(45, abs=5)
    assert market.budget == pytest.approx(0.45 * market.build_cost.sum())
    across, up = market.site_positions[3] - market.customer_positions[7]
    assert market.shipping[3, 7] == pytest.approx(10 * np.hypot(across, up), abs=1e-6)


def test_more_scenarios_extend_an_instance():
    few, many = FacilityLocation(scenarios=2).market(), FacilityLocation(scenarios=5).market()
    assert np.array_equal(few.demand, many.demand[:2])
    assert np.array_equal(few.capacity, many.capacity)
