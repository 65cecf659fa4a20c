"""SCIP's own Benders decomposition, as an outside peer."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from bendersbench.errors import SolverError, Unsuitable
from bendersbench.instances.problem import Problem, Scenario, Vector
from bendersbench.solvers.run import Run, Status
from bendersbench.solvers.subproblem.blocks import find_blocks

try:
    import pyscipopt
except ImportError:
    raise ImportError("it needs PySCIPOpt: pip install 'bendersbench[scip]'") from None

# As in the Benders example of PySCIPOpt's documentation. Dual reductions are not valid while the master lacks cuts.
SETTINGS = {"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "benders/copybenders": False}


class ScipBenders:
    """SCIP's default Benders: branch-and-cut, with a subproblem for each block."""

    def solve(self, problem: Problem, run: Run) -> Status:
        blocks = find_blocks(problem)
        master = pyscipopt.Model()
        master.hideOutput()
        x = _binaries(master, problem.sign * problem.cost)
        _add_rows(master, problem.matrix, x, problem.row_lower, problem.row_upper)
        master.addObjoffset(problem.sign * problem.constant)
        master.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        master.setParams(SETTINGS | {"limits/gap": run.settings.gap, "limits/absgap": run.settings.abs_gap})
        subproblems = {number: _subproblem(block, problem.sign) for number, block in enumerate(blocks)}
        if subproblems:
            master.initBendersDefault(subproblems)
        master.setParam("limits/time", min(run.remaining, 1e20))
        master.optimize()
        return _verdict(master, x, problem, run)


def _verdict(master: Any, x: list[Any], problem: Problem, run: Run) -> Status:
    ending = master.getStatus()
    if ending == "userinterrupt":
        raise KeyboardInterrupt
    if ending in ("unbounded", "inforunbd"):
        raise Unsuitable("SCIP's Benders needs subproblems that are bounded. Use auto.")
    if ending not in ("optimal", "gaplimit", "timelimit", "infeasible"):
        raise SolverError(f"SCIP ended with '{ending}'.")
    bound = master.getDualbound()
    run.prove(math.copysign(math.inf, bound) if master.isInfinity(abs(bound)) else bound)
    if master.getNSols():
        point = np.array([master.getVal(variable) > 0.5 for variable in x], dtype=float)
        value = master.getPrimalbound()
        run.offer(point, value)
        if ending != "timelimit":  # SCIP measures its gap against the smaller of the two bounds
            run.prove(run.cutoff)
    run.log()
    return run.verdict()


def _subproblem(block: Scenario, sign: float) -> Any:
    """SCIP ties a subproblem's variables to the master's by name."""
    model = pyscipopt.Model()
    model.hideOutput()
    x = _binaries(model, np.zeros(block.link.shape[1]))
    costs = sign * block.probability * block.cost
    y = [
        model.addVar(f"y{j}", lb=_finite(lower), ub=_finite(upper), obj=cost)
        for j, (lower, upper, cost) in enumerate(zip(block.lower, block.upper, costs, strict=True))
    ]
    _add_rows(model, sparse.hstack([block.link, block.matrix], format="csr"), x + y, block.row_lower, block.row_upper)
    return model


def _binaries(model: Any, costs: Vector) -> list[Any]:
    return [model.addVar(f"x{j}", vtype="B", obj=cost) for j, cost in enumerate(costs)]


def _add_rows(model: Any, matrix: sparse.csr_array, variables: list[Any], lower: Vector, upper: Vector) -> None:
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    columns, entries, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    for r in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)):
        body = pyscipopt.Expr({terms[columns[k]]: entries[k] for k in range(starts[r], starts[r + 1])})
        model.addCons(pyscipopt.ExprCons(body, _finite(lower[r]), _finite(upper[r])))


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
