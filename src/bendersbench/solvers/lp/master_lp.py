"""The master's LP from nothing by HiGHS, for when the compiled simplex method proves nothing.

HiGHS's word is not taken either: the bound is the one that its duals prove.
"""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bendersbench.errors import SolverError
from bendersbench.instances.problem import ExtensiveForm, Problem, Vector
from bendersbench.solvers.lp.certificates import ROUND_OFF, dual_bound, is_proved_infeasible
from bendersbench.solvers.lp.cut_table import REMOVED, TOLERANCE, CutTable
from bendersbench.solvers.lp.highs import Verdict, new_model, solve_lp
from bendersbench.solvers.lp.safe_bound import BOUND_SHARE, NOISE
from bendersbench.solvers.run import Run

UNITS = 2.0**12, 2.0**24  # for θ: tried after the compiled LP's own, and 1
AGREED = 1e-9  # relative; a proved bound this near HiGHS's value ends the tries


class Solution(NamedTuple):
    """A proved lower bound, and a point at which the LP seems to be least, if one was found."""

    value: float
    x: Vector | None


class _Rows(NamedTuple):
    """lower ≤ matrix·x − θ[group] ≤ upper,  over the x that are not fixed. A row with no θ has the group −1."""

    matrix: sparse.csr_array
    lower: Vector
    upper: Vector
    group: np.ndarray


def solve_master_lp(problem: Problem, table: CutTable, box: tuple[Vector, Vector], unit: float, run: Run) -> Solution:
    free = box[0] < box[1]
    rows = _rows(problem, table, np.where(free, 0.0, box[0]), free)
    lower, upper = box[0][free], box[1][free]
    best = Solution(_bound_from_single_rows(rows, lower, upper, table.groups), None if free.any() else box[0].copy())
    if best.value == math.inf or not free.any():
        return best
    may_be_infeasible = True
    for tried in dict.fromkeys([unit, 1.0, *UNITS]):
        with suppress(SolverError):
            value, bound, values = _solve(rows, lower, upper, table.groups, tried, run)
            if values is not None and (best.x is None or bound > best.value):
                x = box[0].copy()
                x[free] = values
                best = Solution(max(best.value, bound), x)
            if values is not None and value - best.value <= AGREED * max(1.0, abs(value)):
                break
        if best.x is None and may_be_infeasible:
            may_be_infeasible = False
            own = rows.group < 0
            zeros = np.zeros(len(lower))
            walls = ExtensiveForm(zeros, rows.matrix[own], rows.lower[own], rows.upper[own], lower, upper, zeros > 0)
            if is_proved_infeasible(walls, run.remaining):
                return Solution(math.inf, None)
    return best


def _rows(problem: Problem, table: CutTable, fixed: Vector, free: np.ndarray) -> _Rows:
    cuts, count = table.rows, len(table)
    used, groups = cuts.starts[count], cuts.groups[:count]
    parts = cuts.entries[:used], cuts.indices[:used], cuts.starts[: count + 1]
    live = groups != REMOVED
    matrix = sparse.vstack([problem.matrix, sparse.csr_array(parts, (count, problem.size))[live]], format="csr")
    on_integers = abs(problem.matrix) @ ~problem.integer == 0  # a continuous variable would use up any wider limit
    own_lower, own_upper = np.where(on_integers, problem.row_limits(), (problem.row_lower, problem.row_upper))
    shift = matrix @ fixed
    round_off = ROUND_OFF * (abs(matrix) @ np.abs(fixed))
    return _Rows(
        matrix=sparse.csr_array(matrix[:, free]),
        lower=np.append(own_lower, np.full(live.sum(), -np.inf)) - shift - round_off,
        upper=np.append(own_upper, -cuts.constants[:count][live]) - shift + round_off,
        group=np.append(np.full(len(own_lower), -1), np.where(groups < table.groups, groups, -1)[live]),
    )


def _bound_from_single_rows(rows: _Rows, lower: Vector, upper: Vector, groups: int) -> float:
    """The sum over the groups of the most that one cut is sure to ask; +∞ if some row cannot hold."""
    matrix = rows.matrix
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    ends = matrix.data * np.array([lower[matrix.indices], upper[matrix.indices]])
    least = np.bincount(row, ends.min(axis=0), matrix.shape[0])
    most = np.bincount(row, ends.max(axis=0), matrix.shape[0])
    own = rows.group < 0
    if np.any(own & ((least > rows.upper + TOLERANCE) | (most < rows.lower - TOLERANCE))):
        return math.inf
    theta = np.full(groups, -np.inf)
    np.maximum.at(theta, rows.group[~own], least[~own] - rows.upper[~own])
    return float(theta.sum())


def _solve(
    rows: _Rows, lower: Vector, upper: Vector, groups: int, unit: float, run: Run
) -> tuple[float, float, Vector | None]:
    """HiGHS's value, the bound that is proved, and x; with θ in `unit`."""
    cuts = np.flatnonzero(rows.group >= 0)
    scales = np.where(rows.group >= 0, 1 / unit, 1.0)
    thetas = sparse.csr_array((-np.ones(len(cuts)), (cuts, rows.group[cuts])), (len(scales), groups))
    lp = ExtensiveForm(
        cost=np.append(np.zeros(len(lower)), np.ones(groups)),
        matrix=sparse.hstack([sparse.diags_array(scales) @ rows.matrix, thetas], format="csr"),
        row_lower=scales * rows.lower,
        row_upper=scales * rows.upper,
        lower=np.append(lower, np.full(groups, -np.inf)),
        upper=np.append(upper, np.full(groups, np.inf)),
        integer=np.zeros(len(lower) + groups, bool),
    )
    tolerances: dict[str, Any] = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    highs = new_model(
        lp.cost, lp.matrix, (lp.row_lower, lp.row_upper), (lp.lower, lp.upper), presolve="off", **tolerances
    )
    if solve_lp(highs, run.remaining) != Verdict.kOptimal:
        return math.inf, -math.inf, None
    solution = highs.getSolution()
    duals, values = np.array(solution.row_dual), np.array(solution.col_value)
    weights = duals[cuts].clip(max=0)
    sums = -np.bincount(rows.group[cuts], weights, groups)
    duals[cuts] = weights / np.where(sums > 0, sums, 1.0)[rows.group[cuts]]  # so that θ has no reduced cost
    value = highs.getObjectiveValue()
    noise = NOISE * min(1.0, max(1 / unit, BOUND_SHARE * abs(value)))
    return unit * value, unit * dual_bound(lp, duals, values, noise), values[: len(lower)]
