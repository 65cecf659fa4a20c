"""What every solver of the whole model goes through: good units, a check of its solution, and the time limit."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bendersbench.errors import SolverError
from bendersbench.instances.problem import ExtensiveForm, Problem, Vector, whole_bounds
from bendersbench.solvers.judges.cold import ColdSolver
from bendersbench.solvers.lp.highs import TimeUp, rounded
from bendersbench.solvers.lp.implied_bounds import ImpliedBounds
from bendersbench.solvers.lp.mip import branches, column_reach, culprit, leakiest
from bendersbench.solvers.lp.propagation import tightened
from bendersbench.solvers.peers.child import run_in_child
from bendersbench.solvers.run import ACCURACY, Run, Status

FEASIBLE = 1e-6, 1e-9  # how far a solver's solution may miss a row: in all, and as a share of its continuous terms
NO_LEAK = 1e-11  # how far it may miss a row with a big M, where a miss is what the binary has let through
STEEP = 1e4  # an integer with such an entry may leak though it is shown as integral
LARGE = 20_000  # non-zeros; on a smaller model no step of a solver is long
GRACE = 0.5  # seconds past the limit, for a solver that has stopped to hand over its answer


class Answer(NamedTuple):
    """What a MIP solver says of a minimisation. "unbounded" may also mean infeasible, as solvers often leave it."""

    status: Status
    bound: float = -math.inf
    values: Vector | None = None  # of every variable, or of the first stage alone


class Whole(NamedTuple):
    """A minimisation. If it is `complete`, it is all that is left of the problem, so its bounds are the run's.

    A `careful` solver tightens its tolerances, because the usual ones have misled it or may have.
    """

    form: ExtensiveForm
    constant: float
    complete: bool = True
    careful: bool = False


Mip = Callable[[Whole, Run], Answer]


def solve_whole(problem: Problem, run: Run, mip: Mip, careful: bool = False) -> Status:
    """Solve a well-scaled problem by `mip`: in a process that can be stopped, if it might overrun its time limit."""
    with suppress(TimeUp):
        if run.supervised or math.isinf(run.remaining) or problem.entries < LARGE:
            _search(problem, run, mip, careful)
        else:
            run_in_child(run, partial(_search, problem, mip=mip, careful=careful), GRACE)
    return run.verdict()


def offer_as_given(problem: Problem, whole: Whole, values: Vector, run: Run) -> bool:
    """Offer a solver's solution with its integers rounded, if it has every variable and then still holds."""
    form = whole.form
    if len(values) < len(form.cost):
        return False
    values = rounded(values, form.integer).clip(form.lower, form.upper)
    activity = form.matrix @ values
    missed = np.maximum(form.row_lower - activity, activity - form.row_upper)
    rows = np.flatnonzero(missed > NO_LEAK)
    if len(rows):
        sizes = abs(form.matrix[rows])
        has_big_m = sizes @ form.integer >= STEEP
        allowed = np.where(has_big_m, NO_LEAK, FEASIBLE[0]) + FEASIBLE[1] * (sizes @ np.abs(values * ~form.integer))
        if np.any(missed[rows] > allowed):
            return False
    if not problem.contains(x := values[: problem.size]):
        return False
    run.offer(x, float(form.cost @ values) + whole.constant, values[problem.size :])
    return True


def _search(problem: Problem, run: Run, mip: Mip, careful: bool) -> None:
    """Believe no point that owes its value to the integrality tolerance.

    With a big M, a binary at 1e-7 opens a gate. Such a point is rounded and valued afresh. If the gap then opens, the
    solve is repeated with care, with the Ms as small as the incumbent allows, and after that on branches.
    """
    run.take_back_concessions()
    form = problem.extensive_form()
    lower, upper = whole_bounds(form.lower, form.upper, form.integer)
    left = [replace(form, cost=problem.sign * form.cost, lower=lower, upper=upper)] if np.all(lower <= upper) else []
    constant = problem.sign * problem.constant
    unbounded, bound = False, math.inf  # the least bound of the parts that are done
    while left and not run.closed:
        form = left.pop()
        form = tightened(form, run.upper_bound - constant) if careful and not unbounded else form
        form = replace(form, cost=0 * form.cost) if unbounded else form
        whole = Whole(form, constant, not left and bound == math.inf and not unbounded, careful)
        answer = mip(whole, run)
        if answer.status == "unbounded" and not unbounded:  # true, if any point is feasible
            left, unbounded = [*left, form], True
            continue
        least = math.inf if answer.status in ("infeasible", "unbounded") else -math.inf if unbounded else answer.bound
        if whole.complete:
            run.prove(least)
        if answer.values is not None:
            _offer(problem, whole, answer.values, least, run, unbounded)
        if answer.status == "optimal" and answer.values is not None and least < run.cutoff:
            is_round_off = run.cutoff - least <= ACCURACY / 2 * max(1.0, abs(least)) < math.inf
            rest = [] if is_round_off else _rest(problem, form, answer.values) if careful else [form]
            left, least = left + rest, math.inf if rest else run.cutoff
            careful = True
        bound = min(bound, least)
        if not left:
            run.prove(bound)
        run.log()
        if answer.status == "time_limit":
            return
    if not left:
        run.prove(bound)


def _offer(problem: Problem, whole: Whole, values: Vector, least: float, run: Run, unbounded: bool) -> None:
    """Where the solution does not hold as it is, or is worth less than the solver says, its x is valued afresh."""
    if not unbounded and offer_as_given(problem, whole, values, run) and (least >= run.cutoff or not run.remaining):
        return
    x = ImpliedBounds(problem).clip(rounded(values, problem.integer).clip(*problem.box()))
    if not problem.contains(x):
        return
    cold = ColdSolver(problem, well_scaled=True).solve(x, run.remaining + 0.5)
    if cold.objective is not None and not unbounded:
        run.offer(x, problem.sign * cold.objective, np.concatenate([np.empty(0), *cold.recourse]))
    elif cold.status != "infeasible":  # the ray may lie in the first stage
        run.offer(x, -math.inf)


def _rest(problem: Problem, form: ExtensiveForm, values: Vector) -> list[ExtensiveForm]:
    """Where to look again, after a solution that was not worth what the solver said."""
    own = slice(len(values))
    reach = column_reach(form.matrix, form.cost)[own]
    column = leakiest(values, form.integer[own], reach, form.lower[own], form.upper[own])
    if column is None and len(values) == len(form.cost):
        column = culprit(values, form.integer, form.matrix, (form.row_lower, form.row_upper), form.lower, form.upper)
    if column is None and problem.is_binary:  # x has been valued exactly, so a no-good cut may remove it
        x = rounded(values, problem.integer)
        row = sparse.csr_array(np.append(1 - 2 * x, np.zeros(len(form.cost) - len(x)))[None])
        matrix = sparse.vstack([form.matrix, row], format="csr")
        sides = np.append(form.row_lower, 1 - x.sum()), np.append(form.row_upper, np.inf)
        return [replace(form, matrix=matrix, row_lower=sides[0], row_upper=sides[1])] if problem.size else []
    if column is None:  # the solver may have rounded away the evidence
        reach = reach * (form.integer & (form.lower < form.upper))[own]
        column = int(reach.argmax()) if reach.max(initial=0) > STEEP else None
    if column is None:
        raise SolverError("the solver's solution could not be confirmed: it breaks the model by more than round-off.")
    boxes = branches(column, values[column].round(), form.lower, form.upper)
    return [replace(form, lower=lower, upper=upper) for lower, upper in boxes]
