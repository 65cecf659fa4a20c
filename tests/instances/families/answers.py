"""Ways to a problem's value that use none of the project's solvers."""

import itertools

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, LinearConstraint, milp


def optimum(problem):
    """The optimal value and binaries, from the extensive form. The HiGHS inside older SciPy gets some of them wrong."""
    form, binaries = problem.extensive_form(), problem.binaries
    highspy.Highs.resetGlobalScheduler(True)  # an earlier test may have asked for another number of threads
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(option, value)
    columns, matrix = np.arange(len(form.cost)), form.matrix
    highs.addVars(len(columns), form.lower, form.upper)
    highs.changeColsCost(len(columns), columns, problem.sign * form.cost)
    highs.changeColsIntegrality(binaries, columns[:binaries], np.ones(binaries, dtype=np.uint8))
    highs.addRows(
        matrix.shape[0], form.row_lower, form.row_upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    )
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    x = np.abs(np.round(highs.getSolution().col_value[:binaries]))
    return value_at(problem, x), x


def recourse(problem, x):
    """Each scenario's best y at `x`."""
    return [
        milp(
            problem.sign * s.cost,
            constraints=LinearConstraint(s.matrix.toarray(), s.row_lower - s.link @ x, s.row_upper - s.link @ x),
            bounds=Bounds(s.lower, s.upper),
        ).x
        for s in problem.scenarios
    ]


def value_at(problem, x):
    terms = (s.probability * s.cost @ y for s, y in zip(problem.scenarios, recourse(problem, x), strict=True))
    return problem.cost @ x + sum(terms)


def pyomo_optimum(model):
    highspy.Highs.resetGlobalScheduler(True)
    outcome = pyo.SolverFactory("appsi_highs").solve(model, options={"threads": 1, "mip_rel_gap": 0})
    pyo.assert_optimal_termination(outcome)
    return pyo.value(model.objective)


def attacks(costs, budget):
    """Every 0-1 vector within the budget; each cost is at least 1."""
    for size in range(budget + 1):
        for chosen in itertools.combinations(range(len(costs)), size):
            x = np.zeros(len(costs))
            x[list(chosen)] = 1
            if costs @ x <= budget:
                yield x
