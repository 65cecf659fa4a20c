"""Solve a model of widely ranging numbers a second time, before the bound of a solver of the whole model is believed.

A MIP solver gives no certificate, and among big Ms and penalties it sometimes cuts off the optimum. The second solve is
by HiGHS on another path: from the incumbent, with the Ms that this allows, finer tolerances and, on a small model,
no presolve. It is a check, and so off the clock, unless it changes the answer.
"""

import functools
import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bendersbench.errors import SolverError
from bendersbench.solvers.lp.propagation import has_wide_range
from bendersbench.solvers.peers.highs_solver import highs_mip
from bendersbench.solvers.peers.whole import solve_whole
from bendersbench.solvers.run import ACCURACY, Run, Status

LEAST_SECONDS = 1.0
NEEDS_PRESOLVE = 5000  # non-zeros
# HiGHS's options for the second solve. Each is tried if the one before it fails.
WAYS: tuple[dict[str, Any], ...] = (
    {"presolve": "off"},
    {"random_seed": 1},
    {"random_seed": 2, "mip_feasibility_tolerance": 1e-6, "primal_feasibility_tolerance": 1e-7},
)


def confirmed_verdict(run: Run, lp_is_proved: bool = False, caution: float = 1.0) -> Status:
    """The verdict of a run whose bound is a solver's word. `lp_is_proved` says that an LP's duals have been checked."""
    problem = run.problem
    is_lp = not problem.integer.any() and not problem.integer_recourse
    if (is_lp and lp_is_proved and run.incumbent is not None) or min(run.lower_bound, run.upper_bound) == -math.inf:
        return run.verdict()
    started = time.perf_counter()
    with run.off_the_clock():
        if not has_wide_range(problem.extensive_form(), caution):
            return run.verdict()
        limit = run.settings.time_limit
        seconds = None if limit is None else max(run.time_left, run.elapsed if run.closed else 0.0, LEAST_SECONDS)
        second = _solved_again(run, seconds)
    claimed = min(run.lower_bound, run.upper_bound)
    noise = ACCURACY / 2 * max(1.0, abs(second.upper_bound)) if math.isfinite(second.upper_bound) else 0.0
    is_refuted = second.upper_bound < claimed - noise
    if second.incumbent is not None and (is_refuted or not run.closed):
        run.offer(second.incumbent, second.upper_bound, second.recourse)
    if is_refuted:
        run.notes.append("A second solve refuted the solver's bound, so the answer and its time are those of both.")
    if is_refuted or (run.closed and not second.closed):
        run.charge(time.perf_counter() - started)
    run.retract(run.upper_bound)
    if is_refuted or not second.closed:
        run.retract(min(second.lower_bound, second.upper_bound))
    return run.verdict()


def _solved_again(run: Run, seconds: float | None) -> Run:
    problem = run.problem
    for options in WAYS[problem.entries > NEEDS_PRESOLVE :]:
        second = Run(problem, replace(run.settings, time_limit=seconds))
        if run.incumbent is not None:
            second.offer(run.incumbent, run.upper_bound, run.recourse)
        with suppress(SolverError):
            solve_whole(problem, second, functools.partial(highs_mip, **options), careful=True)
            return second
    raise SolverError("the solver's bound could not be confirmed: HiGHS failed to solve the model a second time.")
