"""What every solver of the extensive form goes through: good units, a check of its solution, and the time limit."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bendersbench.errors import SolverError
from bendersbench.instances.problem import ExtensiveForm, Problem, Vector, integral_bounds
from bendersbench.solvers import tolerances as tol
from bendersbench.solvers.baselines.child import run_in_child
from bendersbench.solvers.kernels.arrays import Indices
from bendersbench.solvers.lp.highs import rounded
from bendersbench.solvers.lp.implied_bounds import ImpliedBounds
from bendersbench.solvers.lp.mip import branches, largest_by_column, trickle_variable, violating_variable
from bendersbench.solvers.lp.propagation import tighten_mip
from bendersbench.solvers.reference_solvers.from_scratch import ScratchSolver
from bendersbench.solvers.run import Run, Status, TimeUp

STEEP = 1e4  # an integer with such an entry may let a trickle through though it is shown as integral
LARGE = 20_000  # non-zeros; on a smaller model no step of a solver is long
GRACE = 0.5  # seconds past the limit, for a solver that has stopped to hand over its answer


class Answer(NamedTuple):
    """What a MIP solver says of a minimisation. "unbounded" may also mean infeasible, as solvers often leave it."""

    status: Status
    bound: float = -math.inf
    values: Vector | None = None  # of every variable, or of the first stage alone


class MipTask(NamedTuple):
    """A minimisation. If it is `complete`, it is all that is left of the problem, so its bounds are the run's.

    A `careful` solver tightens its tolerances, because the usual ones have misled it or may have.
    """

    form: ExtensiveForm
    constant: float
    complete: bool = True
    careful: bool = False

    def first_stage_rows(self, size: int) -> Indices:
        """The rows with no entry beyond the first `size` columns."""
        return np.flatnonzero(np.diff(self.form.matrix[:, size:].indptr) == 0)


Mip = Callable[[MipTask, Run], Answer]


def solve_extensive_form(problem: Problem, run: Run, mip: Mip, careful: bool = False) -> Status:
    """Solve a well-scaled problem by `mip`: in a process that can be stopped, if it might overrun its time limit."""
    with suppress(TimeUp):
        if run.supervised or math.isinf(run.remaining) or problem.entries < LARGE:
            _search(problem, run, mip, careful)
        else:
            run_in_child(run, partial(_search, problem, mip=mip, careful=careful), GRACE)
    return run.verdict()


def offer_as_given(problem: Problem, task: MipTask, values: Vector, run: Run) -> bool:
    """Offer a solver's solution with its integers rounded, if it has every variable and then still holds."""
    form = task.form
    if len(values) < len(form.cost):
        return False
    values = rounded(values, form.integer).clip(form.lower, form.upper)
    activity = form.matrix @ values
    missed = np.maximum(form.row_lower - activity, activity - form.row_upper)
    rows = np.flatnonzero(missed > tol.BIG_M_ROW)
    if len(rows):
        sizes = abs(form.matrix[rows])
        has_big_m = sizes @ form.integer >= STEEP
        continuous_terms = sizes @ np.abs(values * ~form.integer)
        allowed = np.where(has_big_m, tol.BIG_M_ROW, tol.HIGHS_COARSE) + tol.ROW_SHARE * continuous_terms
        if np.any(missed[rows] > allowed):
            return False
    x = values[: problem.size]
    if not problem.contains(x):
        return False
    run.offer(x, float(form.cost @ values) + task.constant, values[problem.size :])
    return True


def _search(problem: Problem, run: Run, mip: Mip, careful: bool) -> None:
    """Believe no point that owes its value to the integrality tolerance.

    With a big M, a binary at 1e-7 lets a trickle flow through. Such a point is rounded and valued afresh. If the gap
    then opens, the solve is repeated with care, with the Ms that the incumbent allows, and after that on branches.
    """
    run.lift_bound_limit()
    form = problem.extensive_form()
    lower, upper = integral_bounds(form.lower, form.upper, form.integer)
    root = replace(form, cost=problem.sign * form.cost, lower=lower, upper=upper)
    waiting = [root] if np.all(lower <= upper) else []
    constant = problem.sign * problem.constant
    has_ray = False  # from then on the problem is unbounded if any point is feasible
    bound = math.inf  # the least of the branches that are done
    while waiting and not run.closed:
        form = waiting.pop()
        if has_ray:
            form = replace(form, cost=0 * form.cost)
        elif careful:
            form = tighten_mip(form, run.upper_bound - constant)
        is_all_that_is_left = not waiting and bound == math.inf and not has_ray
        task = MipTask(form, constant, is_all_that_is_left, careful)
        answer = mip(task, run)
        run.leave_root()
        if answer.status == "unbounded" and not has_ray:
            has_ray = True
            waiting.append(form)
            continue
        own_bound = -math.inf if has_ray else answer.bound
        if answer.status in ("infeasible", "unbounded"):
            own_bound = math.inf
        if task.complete:
            run.prove(own_bound)
        if answer.values is not None:
            _offer(problem, task, answer.values, own_bound, run, has_ray)
        if answer.status == "optimal" and answer.values is not None and own_bound < run.cutoff:
            is_round_off = run.cutoff - own_bound <= tol.ACCURACY / 2 * max(1.0, abs(own_bound)) < math.inf
            again = []
            if not is_round_off:
                again = _where_to_look_again(problem, form, answer.values) if careful else [form]
            waiting += again
            own_bound = math.inf if again else run.cutoff
            careful = True
        bound = min(bound, own_bound)
        if not waiting:
            run.prove(bound)
        run.log()
        if answer.status == "time_limit":
            return
    if not waiting:
        run.prove(bound)


def _offer(problem: Problem, task: MipTask, values: Vector, least: float, run: Run, unbounded: bool) -> None:
    """Where the solution does not hold as it is, or is worth less than the solver says, its x is valued afresh."""
    if not unbounded and offer_as_given(problem, task, values, run) and (least >= run.cutoff or not run.remaining):
        return
    offer_afresh(problem, values, run, unbounded)


def offer_afresh(problem: Problem, values: Vector, run: Run, unbounded: bool = False) -> None:
    """Offer the first stage of a solver's `values`, with its recourse solved from scratch."""
    x = ImpliedBounds(problem).clip(rounded(values, problem.integer).clip(*problem.box()))
    if not problem.contains(x):
        return
    solved = ScratchSolver(problem, well_scaled=True).solve(x, run.remaining + GRACE)
    if solved.objective is not None and not unbounded:
        run.offer(x, problem.sign * solved.objective, np.concatenate([np.empty(0), *solved.recourse]))
    elif solved.status != "infeasible":  # the ray may lie in the first stage
        run.offer(x, -math.inf)


def _where_to_look_again(problem: Problem, form: ExtensiveForm, values: Vector) -> list[ExtensiveForm]:
    """Branches, or the model with a no-good cut, after a solution that was not worth what the solver said."""
    own = slice(len(values))
    largest = largest_by_column(form.matrix, form.cost)[own]
    column = trickle_variable(values, form.integer[own], largest, form.lower[own], form.upper[own])
    if column is None and len(values) == len(form.cost):
        column = violating_variable(
            values, form.integer, form.matrix, (form.row_lower, form.row_upper), form.lower, form.upper
        )
    if column is None and problem.is_binary:  # x has been valued exactly, so a no-good cut may remove it
        x = rounded(values, problem.integer)
        row = sparse.csr_array(np.append(1 - 2 * x, np.zeros(len(form.cost) - len(x)))[None])
        matrix = sparse.vstack([form.matrix, row], format="csr")
        sides = np.append(form.row_lower, 1 - x.sum()), np.append(form.row_upper, np.inf)
        return [replace(form, matrix=matrix, row_lower=sides[0], row_upper=sides[1])] if problem.size else []
    if column is None:  # the solver may have rounded away the evidence
        largest = largest * (form.integer & (form.lower < form.upper))[own]
        column = int(largest.argmax()) if largest.max(initial=0) > STEEP else None
    if column is None:
        raise SolverError("the solver's solution could not be confirmed: it breaks the model by more than round-off.")
    boxes = branches(column, values[column].round(), form.lower, form.upper)
    return [replace(form, lower=lower, upper=upper) for lower, upper in boxes]
