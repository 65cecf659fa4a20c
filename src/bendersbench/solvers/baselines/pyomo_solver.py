"""The extensive form, handed to a solver that Pyomo drives."""

import functools
import logging
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy import sparse

from bendersbench.errors import InputError, SolverError, unknown
from bendersbench.instances.problem import ExtensiveForm, Vector
from bendersbench.solvers.baselines.extensive_form import Answer, MipTask
from bendersbench.solvers.lp.highs import Bounds, fresh_scheduler
from bendersbench.solvers.run import Run

# Each solver's own names for the relative gap, the absolute gap, the time limit and the threads.
LIMIT_NAMES = {
    "highs": ("mip_rel_gap", "mip_abs_gap", "time_limit", "threads"),
    "gurobi": ("MIPGap", "MIPGapAbs", "TimeLimit", "Threads"),
    "cplex": ("mip_tolerances_mipgap", "mip_tolerances_absmipgap", "timelimit", "threads"),
    "xpress": ("miprelstop", "mipabsstop", "timelimit", "threads"),
    "scip": ("limits/gap", "limits/absgap", "limits/time", None),
    "cbc": ("ratioGap", "allowableGap", "sec", "threads"),
    "glpk": ("mipgap", None, "tmlim", None),
}
STOPPED = ("maxTimeLimit", "feasible", "intermediateNonInteger", "userInterrupt")

Limits = Callable[[float | None, float | None, float, int], dict[str, Any]]  # from those four to a solver's options


class PyomoMip:
    """Building the Pyomo model is on the clock, as building its own model is for every method."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._limits = solver_limits(name)

    def __call__(self, task: MipTask, run: Run) -> Answer:
        form = task.form
        constant = task.constant
        model = _model(form, constant)
        fresh_scheduler()
        settings = run.settings
        limits = self._limits(settings.gap, settings.abs_gap, run.remaining, settings.threads)
        if not limits:
            run.notes.append(f"The limits are not passed to '{self._name}': it ran with its own gap and threads.")
        with quiet():
            solver = pyo.SolverFactory(self._name)
            try:
                if hasattr(solver, "set_instance"):  # a persistent solver must be given its model first
                    solver.set_instance(model)
                results = solver.solve(model, load_solutions=False, options=limits)
            except Exception as error:
                raise SolverError(f"the solver '{self._name}' failed: {error}") from error
            ending = str(results.solver.termination_condition)
            if ending == "infeasible":
                return Answer("infeasible")
            if ending in ("unbounded", "infeasibleOrUnbounded") or (ending == "other" and "glpk" in self._name):
                return Answer("unbounded")
            if ending != "optimal" and ending not in STOPPED:
                raise SolverError(f"the solver '{self._name}' ended with '{ending}'.")
            values = None
            if len(results.solution) and ending != "intermediateNonInteger":
                model.solutions.load_from(results)
                values = np.array([variable.value or 0.0 for variable in model.v.values()]).clip(form.lower, form.upper)
        bound = results.problem.lower_bound
        bound = float(bound) if isinstance(bound, int | float) and math.isfinite(bound) else -math.inf
        if values is not None and (ending == "optimal" or run.remaining):  # some solvers do not say their bound
            value = float(form.cost @ values) + constant
            if ending == "optimal" or "glpk" in self._name:  # GLPK calls a closed gap "feasible"
                gap = run.settings.tolerance(value) if form.integer.any() else 0.0
                return Answer("optimal", max(bound, value - gap), values)
        return Answer("time_limit", bound, values)


def solver_limits(name: str) -> Limits:
    """How the limits are put to the solver of that name, which must be installed."""
    with quiet():
        if not pyo.SolverFactory(name).available(exception_flag=False):
            if name in pyo.SolverFactory:
                raise InputError(f"Pyomo knows the solver '{name}', but it is not installed.")
            raise unknown("solver", name, (known for known in pyo.SolverFactory if not known.startswith("_")))
    return functools.partial(_options, name)


def _options(solver: str, gap: float | None, abs_gap: float | None, seconds: float, threads: int) -> dict[str, Any]:
    names = next((names for kind, names in LIMIT_NAMES.items() if kind in solver), None)
    if names is None:
        return {}
    time_limit = None if math.isinf(seconds) else max(1, math.ceil(seconds))
    limits = zip(names, (gap, abs_gap, time_limit, threads), strict=True)
    clock = {"timeMode": "elapsed"} if "cbc" in solver else {}  # CBC would count CPU time
    return clock | {name: value for name, value in limits if name and value is not None}


def _model(form: ExtensiveForm, constant: float) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.v = pyo.Var(
        range(len(form.cost)),
        within=lambda _, j: pyo.Integers if form.integer[j] else pyo.Reals,
        bounds=lambda _, j: (float(form.lower[j]), float(form.upper[j])),
    )
    model.one = pyo.Var(bounds=(1, 1))  # keeps an empty row, or an empty objective, from being no expression at all
    variables = list(model.v.values())
    model.objective = pyo.Objective(expr=linear(form.cost, variables) + constant * model.one)
    model.rows = pyo.ConstraintList()
    model.rows.add(model.one >= 1)
    add_rows(model.rows, form.matrix, variables, (form.row_lower, form.row_upper), zero=model.one - 1)
    return model


def linear(entries: Vector, variables: list[Any]) -> Any:
    return LinearExpression(linear_coefs=entries.tolist(), linear_vars=variables)


def add_rows(rows: Any, matrix: sparse.csr_array, variables: list[Any], sides: Bounds, zero: Any) -> None:
    """Add to a `ConstraintList`. `zero` is the expression for an empty row."""
    for r, (lower, upper) in enumerate(zip(sides[0].tolist(), sides[1].tolist(), strict=True)):
        own = slice(*matrix.indptr[r : r + 2])
        body = linear(matrix.data[own], [variables[j] for j in matrix.indices[own]]) if own.stop > own.start else zero
        if lower == upper:
            rows.add(body == lower)
        elif math.isfinite(lower) or math.isfinite(upper):
            rows.add((lower, body, upper))


@contextmanager
def quiet() -> Iterator[None]:
    """Pyomo logs to standard output, which belongs to the result."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        logger.setLevel(level)
