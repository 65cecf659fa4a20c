"""SCIP's own Benders decomposition, as an outside baseline."""

import math
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from bendersbench.errors import SolverError, Unsuitable
from bendersbench.instances.problem import ExtensiveForm, Problem, Scenario, Vector
from bendersbench.solvers import tolerances as tol
from bendersbench.solvers.baselines.extensive_form import Answer, MipTask, solve_extensive_form
from bendersbench.solvers.baselines.second_opinion import confirmed_verdict
from bendersbench.solvers.blocks.big_ms import tighten_big_ms
from bendersbench.solvers.blocks.blocks import find_blocks
from bendersbench.solvers.blocks.recourse_bounds import recourse_lower_bounds
from bendersbench.solvers.lp.highs import fresh_scheduler
from bendersbench.solvers.lp.mip import shrunk_rows
from bendersbench.solvers.presolve.chain import presolve
from bendersbench.solvers.presolve.linking import move_linking_columns
from bendersbench.solvers.presolve.scaling import scale
from bendersbench.solvers.run import Run, Status

try:
    import pyscipopt
except ImportError:
    raise ImportError("it needs PySCIPOpt: pip install 'bendersbench[scip]'") from None

# Dual reductions are not valid while the master lacks cuts. The one round of presolve is the Benders handler's own, as
# in SCIP's stochastic facility location example: it bounds each θ from below. A steep cut's dual is tiny, so the LP
# solver's presolve and its usual dual tolerance can each lead to a bound that is too high.
MASTER = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "benders/copybenders": False,
    "presolving/maxrounds": 1,
    "lp/presolving": False,
    "numerics/dualfeastol": tol.DUAL,
    "constraints/benders/maxprerounds": 1,
}
# A subproblem's copies of x may look symmetric to it, but the master fixes each to a value of its own.
SUBPROBLEM = {"misc/usesymmetry": 0}
CAUTION = 10.0  # its cuts multiply Ms by costs, so smaller ones mislead it than do a solver of the whole model
LARGEST_COST = 2.0**17  # larger ones give cuts whose slopes dwarf θ's coefficient of 1


class ScipBenders:
    """SCIP's default Benders: branch-and-cut, with a subproblem for each block."""

    general: ClassVar[bool] = True

    def solve(self, problem: Problem, run: Run) -> Status:
        if problem.integer_recourse:
            raise Unsuitable("scip-benders is not set up for integer recourse. Use extensive, or a bd method.")
        fresh_scheduler()  # HiGHS finds the recourse lower bounds
        solve_extensive_form(presolve(problem, run, move_linking_columns, scale), run, _scip_benders)
        return confirmed_verdict(run, caution=CAUTION)


class _RootWatcher(pyscipopt.Eventhdlr):
    def __init__(self, run: Run, unit: float) -> None:
        self._run = run
        self._unit = unit

    def eventinit(self) -> None:
        self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.NODESOLVED, self)

    def eventexec(self, event: Any) -> None:
        bound = self.model.getDualboundRoot()
        if not self.model.isInfinity(-bound):
            self._run.report_root(self._unit * bound)
        self._run.leave_root()
        self.model.dropEvent(pyscipopt.SCIP_EVENTTYPE.NODESOLVED, self)


def _scip_benders(task: MipTask, run: Run, careful: bool = False) -> Answer:
    """If SCIP gives up on an LP, it gets one more try, with its `careful` settings for numerical trouble."""
    form = task.form
    constant = task.constant
    problem = run.problem
    master = pyscipopt.Model()
    unit = _cost_unit(form.cost)
    master.hideOutput()
    x = _first_stage(master, form.cost[: problem.size] / unit, form)
    own = task.first_stage_rows(problem.size)
    _add_rows(master, form.matrix[own], x, form.row_lower[own], form.row_upper[own])
    master.addObjoffset(constant / unit)
    if careful:
        master.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.NUMERICS)
    master.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    master.setParams(MASTER | {"limits/gap": run.settings.gap, "limits/absgap": run.settings.abs_gap / unit})
    blocks = find_blocks(problem)
    has_unbounded_block = form.cost.any() and -np.inf in recourse_lower_bounds(blocks, problem, run)
    if has_unbounded_block:  # SCIP takes no such subproblem
        if np.isinf(problem.box()).any():
            raise Unsuitable("scip-benders needs a lower bound on each block. Bound the first stage, or use bd-bc.")
        return Answer("unbounded")
    weight = float(form.cost.any()) / unit  # with no costs, only feasibility is asked
    subproblems = {
        number: _subproblem(block, weight, form) for number, block in enumerate(tighten_big_ms(blocks, problem))
    }
    if subproblems:
        master.initBendersDefault(subproblems)
    master.setParam("limits/time", min(run.remaining, 1e20))
    if task.complete:
        master.includeEventhdlr(_RootWatcher(run, unit), "root", "reports the root's bound")
    try:
        master.optimizeNogil()
    except Exception as error:
        if not careful:
            return _scip_benders(task, run, careful=True)
        raise SolverError(f"SCIP failed: {error}") from error
    run.nodes += master.getNTotalNodes()
    ending = master.getStatus()
    bound = master.getDualbound()
    if ending == "userinterrupt":
        raise KeyboardInterrupt
    if ending in ("unbounded", "inforunbd") and np.isinf(problem.box()).any():  # it may only lack cuts
        raise Unsuitable(
            "scip-benders cannot go on from a master that is unbounded. Bound the first stage, or use bd-bc."
        )
    if ending in ("infeasible", "unbounded", "inforunbd"):
        return Answer("infeasible" if ending == "infeasible" else "unbounded")
    if ending not in ("optimal", "gaplimit", "timelimit"):
        raise SolverError(f"SCIP ended with '{ending}'.")
    values = np.array([master.getVal(variable) for variable in x]) if master.getNSols() else None
    bound = -math.inf if master.isInfinity(abs(bound)) else unit * bound
    if task.complete:  # it may have stopped within the root
        run.report_root(bound)
    return Answer("time_limit" if ending == "timelimit" else "optimal", bound, values)


def _cost_unit(costs: Vector) -> float:
    """The power of two that brings the largest cost into range, or as near as leaves the typical one at 1."""
    sizes = np.abs(costs[costs != 0])
    excess = min(sizes.max() / LARGEST_COST, np.median(sizes)) if len(sizes) else 1.0
    return 2.0 ** math.floor(math.log2(max(1.0, excess)))


def _subproblem(block: Scenario, weight: float, form: ExtensiveForm) -> Any:
    """SCIP ties a subproblem's variables to the master's by name."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams(SUBPROBLEM)
    x = _first_stage(model, np.zeros(block.link.shape[1]), form)
    costs = weight * block.probability * block.cost
    y = [
        model.addVar(f"y{j}", lb=_finite(lower), ub=_finite(upper), obj=cost)
        for j, (lower, upper, cost) in enumerate(zip(block.lower, block.upper, costs, strict=True))
    ]
    matrix = sparse.hstack([block.link, block.matrix], format="csr")
    matrix, rows = shrunk_rows(matrix, (block.row_lower, block.row_upper), np.ones(matrix.shape[1], bool))
    _add_rows(model, matrix, x + y, *rows)
    return model


def _first_stage(model: Any, costs: Vector, form: ExtensiveForm) -> list[Any]:
    variables = []
    for j, cost in enumerate(costs):
        lower = form.lower[j]
        upper = form.upper[j]
        kind = "C"
        if form.integer[j]:
            kind = "B" if (lower, upper) == (0, 1) else "I"
        variables.append(model.addVar(f"x{j}", vtype=kind, lb=_finite(lower), ub=_finite(upper), obj=cost))
    return variables


def _add_rows(model: Any, matrix: sparse.csr_array, variables: list[Any], lower: Vector, upper: Vector) -> None:
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    columns = matrix.indices.tolist()
    entries = matrix.data.tolist()
    starts = matrix.indptr.tolist()
    for r in np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)):
        body = pyscipopt.Expr({terms[columns[k]]: entries[k] for k in range(starts[r], starts[r + 1])})
        model.addCons(pyscipopt.ExprCons(body, _finite(lower[r]), _finite(upper[r])))


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
