"""mpi-sppy's L-shaped method (Knueven and others, 2023), as an outside baseline.

It is set up as its manual and its examples have it: persistent solvers on one thread, a valid lower bound on each η,
and one scenario in the root problem. There a second process values the root's points. Here the one process does, and
only once the bound has slowed, since that is on the clock.
"""

import contextlib
import functools
import importlib.util
import io
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from bendersbench.errors import SolverError, Unsuitable
from bendersbench.instances.problem import Problem, Scenario, Vector
from bendersbench.solvers.baselines.child import run_in_child
from bendersbench.solvers.baselines.extensive_form import GRACE, Answer, MipTask, offer_afresh, solve_extensive_form
from bendersbench.solvers.baselines.pyomo_solver import add_rows, linear, quiet, solver_limits
from bendersbench.solvers.baselines.second_opinion import confirmed_verdict
from bendersbench.solvers.blocks.blocks import find_blocks, has_recourse
from bendersbench.solvers.blocks.recourse_bounds import least_over_box
from bendersbench.solvers.kernels.arrays import Indices
from bendersbench.solvers.lp.highs import fresh_scheduler
from bendersbench.solvers.presolve.chain import presolve
from bendersbench.solvers.presolve.linking import move_linking_columns
from bendersbench.solvers.presolve.scaling import scale
from bendersbench.solvers.run import Run, Status

if not importlib.util.find_spec("mpisppy"):
    raise ImportError("it needs mpi-sppy: pip install 'bendersbench[mpi-sppy]'")

SLOW_RISE = 0.01  # relative; the root's point is valued once an iteration raises the bound by less
ROOT_GAP = 0.5  # of the run's gap, for the root problem
MOST_IDLE_ITERATIONS = 20  # that move neither the point nor the bound
CAUTION = 10.0  # its cuts multiply Ms by costs, so smaller ones mislead it than do a solver of the whole model


@dataclass(frozen=True)
class MpiSppy:
    """mpi-sppy's L-shaped method: a cut for each scenario, through Pyomo."""

    general: ClassVar[bool] = True

    solver: str = "highs"
    root_scenario: bool = True

    def prepare(self) -> None:
        _l_shaped_method()
        solver_limits(self.solver)

    def solve(self, problem: Problem, run: Run) -> Status:
        if problem.integer_recourse:
            raise Unsuitable("mpi-sppy's L-shaped method would relax integer recourse. Use extensive, or a bd method.")
        run.knows_nodes = False
        problem = presolve(problem, run, move_linking_columns, scale)
        if not problem.size or not any(map(has_recourse, problem.scenarios)):
            raise Unsuitable("mpi-sppy needs two stages, and this model has one. Use extensive.")
        work = functools.partial(solve_extensive_form, problem, mip=self._l_shaped)
        if run.supervised or math.isinf(run.remaining):
            work(run)
        else:  # it has no time limit of its own
            run_in_child(run, work, GRACE)
        return confirmed_verdict(run, caution=CAUTION)

    def _l_shaped(self, task: MipTask, run: Run) -> Answer:
        problem = run.problem
        fresh_scheduler()
        blocks = find_blocks(problem, "scenarios" if len(problem.scenarios) > 1 else "components")
        names = [f"scenario{number}" for number in range(len(blocks))]
        weights = [float(task.form.cost.any()) * block.probability for block in blocks]  # none, if only feasibility
        least = [weight and weight * least_over_box(blocks, b, problem, run) for b, weight in enumerate(weights)]
        if -math.inf in least:
            raise Unsuitable("mpi-sppy needs a lower bound on each scenario. Bound the first stage, or use bd-bc.")
        limits = solver_limits(self.solver)
        settings = run.settings
        options: dict[str, Any] = {
            "root_solver": self.solver,
            "sp_solver": self.solver,
            "root_solver_options": limits(ROOT_GAP * settings.gap, settings.abs_gap, run.remaining, settings.threads),
            "sp_solver_options": limits(None, None, math.inf, settings.threads),
            "valid_eta_lb": dict(zip(names, least, strict=True)),
            "max_iter": sys.maxsize,
            "verbose": False,
        }
        if "highs" in self.solver:  # whose warnings would go to standard output
            options["root_solver_options"]["output_flag"] = False
            options["sp_solver_options"]["output_flag"] = False
        if kept := self.root_scenario and len(names) > 1:
            options["root_scenarios"] = [names[len(names) // 2]]

        own = task.first_stage_rows(problem.size)

        def scenario_creator(name: str) -> pyo.ConcreteModel:
            number = int(name.removeprefix("scenario"))
            return _scenario_model(problem, task, own, blocks[number], len(names) * weights[number])

        progress = _Progress(task, run, subproblems=len(names) - kept)
        with quiet(), contextlib.redirect_stdout(io.StringIO()), _on_one_process():
            try:
                method = _l_shaped_method()(options, names, scenario_creator)
                method.lshaped_algorithm(progress.watching)
                return progress.answer(method)
            except Exception as error:
                if not run.remaining:
                    return Answer("time_limit", progress.bound)
                first_sentence = " ".join(str(error).split()).partition(". ")[0]
                raise SolverError(f"mpi-sppy failed: {first_sentence}") from error


class _Progress:
    """A converger, in mpi-sppy's terms. It is asked after each iteration that has added cuts."""

    def __init__(self, task: MipTask, run: Run, subproblems: int) -> None:
        self.bound = -math.inf
        self._task = task
        self._run = run
        self._subproblems = subproblems
        self._x = np.empty(0)
        self._idle = 0

    def watching(self, method: Any, *_ranks: int) -> "_Progress":
        self._method = method
        return self

    def convergence_value(self) -> None:
        run = self._run
        earlier_bound = self.bound
        earlier_x = self._x
        self._read(self._method)
        is_new = not np.array_equal(self._x, earlier_x)
        self._idle = 0 if is_new or self.bound > earlier_bound else self._idle + 1
        if self._task.complete:
            run.prove(self.bound)
            if self.bound - earlier_bound < SLOW_RISE * abs(self.bound):
                offer_afresh(run.problem, self._x, run)
        if not self.is_converged():  # the last iteration is logged with the answer
            run.log()

    def is_converged(self) -> bool:
        return self._run.closed or not self._run.remaining or self._idle >= MOST_IDLE_ITERATIONS

    def answer(self, method: Any) -> Answer:
        if self.is_converged() and len(self._x):
            return Answer("optimal" if self._run.closed or self._run.remaining else "time_limit", self.bound, self._x)
        self._read(method)
        return Answer("optimal", self.bound, self._x)

    def _read(self, method: Any) -> None:
        self._x = np.array([variable.value for variable in method.root_vars], dtype=float)
        self.bound = max(self.bound, float(method._LShaped_bound) + self._task.constant)
        self._run.lp_solves += self._subproblems
        self._run.cuts = len(method.root.bender.cuts)


def _l_shaped_method() -> Any:
    """mpi-sppy's class. It announces itself when it is first imported."""
    with contextlib.redirect_stdout(io.StringIO()):
        from mpisppy.opt.lshaped import LShapedMethod
    return LShapedMethod


def _scenario_model(problem: Problem, task: MipTask, own: Indices, block: Scenario, weight: float) -> pyo.ConcreteModel:
    """One of equally likely scenarios, with the first stage's `own` rows of the extensive form.

    `weight` on its recourse makes up for the block's probability.
    """
    from mpisppy.utils.sputils import attach_root_node

    form = task.form
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(problem.size),
        within=lambda _, j: pyo.Integers if form.integer[j] else pyo.Reals,
        bounds=lambda _, j: (float(form.lower[j]), float(form.upper[j])),
    )
    model.y = pyo.Var(range(len(block.cost)), bounds=lambda _, j: (float(block.lower[j]), float(block.upper[j])))
    x = list(model.x.values())
    y = list(model.y.values())
    model.rows = pyo.ConstraintList()
    zero = linear(np.zeros(1), x[:1])
    add_rows(model.rows, form.matrix[own], x, (form.row_lower[own], form.row_upper[own]), zero)
    rows = sparse.hstack([block.link, block.matrix], format="csr")
    add_rows(model.rows, rows, x + y, (block.row_lower, block.row_upper), zero)
    first_stage_cost: Vector = form.cost[: problem.size]
    model.objective = pyo.Objective(expr=linear(first_stage_cost, x) + linear(weight * block.cost, y))
    attach_root_node(model, linear(first_stage_cost, x), [model.x])
    model._mpisppy_probability = "uniform"
    return model


@contextlib.contextmanager
def _on_one_process() -> Iterator[None]:
    """Pyomo's cut generator asks for mpi4py, which one process does not need. mpi-sppy's stand-in will do."""
    import mpisppy.MPI
    from pyomo.contrib.benders import benders_cuts

    benders_cuts.solver_dual_sign_convention.setdefault("highs", -1)  # older releases of Pyomo lack it
    module = vars(benders_cuts)
    before = {name: module[name] for name in ("MPI", "mpi4py_available")}
    module.update(MPI=mpisppy.MPI, mpi4py_available=True)
    try:
        yield
    finally:
        module.update(before)
