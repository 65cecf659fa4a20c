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
from bendersbench.solvers.lp.mip import branches, column_reach, culprit, leakiest
from bendersbench.solvers.peers.child import run_in_child
from bendersbench.solvers.run import ACCURACY, Run, Status

FEASIBLE = 1e-8
BIG_M = 1e4
LARGE = 20_000  # non-zeros; on a smaller model no step of a solver is long
GRACE = 0.5  # seconds past the limit, for a solver that has stopped to hand over its answer


class Answer(NamedTuple):
    """What a MIP solver says of a minimisation. "unbounded" may also mean infeasible, as solvers often leave it."""

    status: Status
    bound: float = -math.inf
    values: Vector | None = None  # of every variable, or of the first stage alone


class Whole(NamedTuple):
    """A minimisation. If it is `complete`, it is all that is left of the problem, so its bounds are the run's."""

    form: ExtensiveForm
    constant: float
    complete: bool = True


Mip = Callable[[Whole, Run], Answer]


def solve_whole(problem: Problem, run: Run, mip: Mip) -> Status:
    """Solve a well-scaled problem by `mip`: in a process that can be stopped, if it might overrun its time limit."""
    with suppress(TimeUp):
        if run.supervised or math.isinf(run.remaining) or problem.entries < LARGE:
            _search(problem, run, mip)
        else:
            run_in_child(run, partial(_search, problem, mip=mip), GRACE)
    return run.verdict()


def value_as_given(problem: Problem, whole: Whole, values: Vector) -> float | None:
    """The value of a solver's solution with its integers rounded, if that is a whole solution and feasible."""
    form = whole.form
    if len(values) < len(form.cost):
        return None
    values = rounded(values, form.integer).clip(form.lower, form.upper)
    activity = form.matrix @ values
    slack = FEASIBLE if problem.is_binary else 10 * FEASIBLE  # a cold solve would not mend a continuous first stage
    holds = np.all((activity >= form.row_lower - slack) & (activity <= form.row_upper + slack))
    return float(form.cost @ values) + whole.constant if holds else None


def _search(problem: Problem, run: Run, mip: Mip) -> None:
    """Believe no point that owes its value to the integrality tolerance.

    With a big M, a binary at 1e-7 opens a gate. Such a point is rounded and valued afresh. If the gap then opens, the
    solve is repeated on what is left without it.
    """
    form = problem.extensive_form()
    lower, upper = whole_bounds(form.lower, form.upper, form.integer)
    left = [replace(form, cost=problem.sign * form.cost, lower=lower, upper=upper)] if np.all(lower <= upper) else []
    unbounded, bound = False, math.inf  # the least bound of the parts that are done
    while left and not run.closed:
        form = left.pop()
        form = replace(form, cost=0 * form.cost) if unbounded else form
        whole = Whole(form, problem.sign * problem.constant, not left and bound == math.inf and not unbounded)
        answer = mip(whole, run)
        if answer.status == "unbounded" and not unbounded:  # true, if any point is feasible
            left, unbounded = [*left, form], True
            continue
        least = math.inf if answer.status in ("infeasible", "unbounded") else -math.inf if unbounded else answer.bound
        if whole.complete:
            run.prove(least)
        if answer.values is not None:
            _offer(problem, whole, answer.values, run, unbounded)
        if answer.status == "optimal" and answer.values is not None and least < run.cutoff:
            rest = _rest(problem, form, answer.values, least, run)
            left, least = left + rest, math.inf if rest else run.cutoff
        bound = min(bound, least)
        if not left:
            run.prove(bound)
        run.log()
        if answer.status == "time_limit":
            return
    if not left:
        run.prove(bound)


def _offer(problem: Problem, whole: Whole, values: Vector, run: Run, unbounded: bool) -> None:
    x = rounded(values, problem.integer).clip(*problem.box())
    if not problem.contains(x):
        return
    if (value := value_as_given(problem, whole, values)) is not None and not unbounded:
        run.offer(x, value)
        return
    cold = ColdSolver(problem, well_scaled=True).solve(x, run.remaining + 0.5)
    if cold.status != "infeasible":
        run.offer(x, -math.inf if cold.objective is None else problem.sign * cold.objective)
        if unbounded and not problem.is_binary:  # the ray may lie in the first stage
            run.offer(x, -math.inf)


def _rest(problem: Problem, form: ExtensiveForm, values: Vector, least: float, run: Run) -> list[ExtensiveForm]:
    """Where to look again, after a solution that was not worth what the solver said."""
    if problem.is_binary:
        x = rounded(values, problem.integer)
        if not problem.size:
            return []
        row = sparse.csr_array(np.append(1 - 2 * x, np.zeros(len(form.cost) - len(x)))[None])
        matrix = sparse.vstack([form.matrix, row], format="csr")
        sides = np.append(form.row_lower, 1 - x.sum()), np.append(form.row_upper, np.inf)
        return [replace(form, matrix=matrix, row_lower=sides[0], row_upper=sides[1])]
    own = slice(len(values))
    reach = column_reach(form.matrix, form.cost)[own]
    column = leakiest(values, form.integer[own], reach, form.lower[own], form.upper[own])
    if column is None and len(values) == len(form.cost):
        column = culprit(values, form.integer, form.matrix, (form.row_lower, form.row_upper), form.lower, form.upper)
    is_round_off = run.cutoff - least <= ACCURACY * max(1.0, abs(least)) < math.inf
    if column is None and not is_round_off:  # the solver may have rounded away the evidence
        reach = reach * (form.integer & (form.lower < form.upper))[own]
        column = int(reach.argmax()) if reach.max(initial=0) > BIG_M else None
    if column is not None:
        boxes = branches(column, values[column].round(), form.lower, form.upper)
        return [replace(form, lower=lower, upper=upper) for lower, upper in boxes]
    if not is_round_off:
        raise SolverError("the solver's solution breaks the model by more than round-off. Is it badly scaled?")
    return []
