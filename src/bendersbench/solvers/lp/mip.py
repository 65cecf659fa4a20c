"""A MIP solved by HiGHS, with no solution that owes its value to the integrality tolerance.

Behind a big M, an integer at 1e-7 opens a gate. Where rounding a solution breaks a row, we branch on the integer that
did the harm: below its rounded value, at it, and above it.
"""

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from bendersbench.instances.problem import ExtensiveForm, Mask, Vector, whole_bounds
from bendersbench.solvers.lp.highs import (
    TimeUp,
    Verdict,
    check,
    failure,
    is_infeasible,
    new_model,
    rounded,
    set_options,
    solve_lp,
)
from bendersbench.solvers.lp.propagation import has_wide_range, tightened

HARMLESS = 1e-8  # how far rounding may move a row
BROKEN = 2e-6
WORTH_PRESOLVING = 100  # columns
LARGE_ROW = 2.0**8  # a row's smallest entry

# What HiGHS does once for a hard model does not pay on a small one that is solved hundreds of times. Its presolve is
# off for another reason: it can call a model infeasible when a bound is close to a point's value.
SMALL_MIP: dict[str, Any] = {
    "presolve": "off",
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_allow_cut_separation_at_nodes": False,
}


class Solved(NamedTuple):
    """`value` is +∞ if the MIP is infeasible and −∞ if it is unbounded. `bound` lies below it by the gap allowed."""

    value: float
    bound: float
    values: Vector


def leakiest(values: Vector, integer: Mask, reach: Vector, lower: Vector, upper: Vector) -> int | None:
    """The integer whose rounding moves a row most, if that matters. `reach` has each column's largest entry."""
    harm = np.abs(values - values.round()) * reach * (integer & (lower < upper))
    return int(harm.argmax()) if harm.max(initial=0) > HARMLESS else None


def culprit(
    values: Vector, integer: Mask, matrix: sparse.csr_array, rows: tuple[Vector, Vector], lower: Vector, upper: Vector
) -> int | None:
    """The integer with the largest entry in a row that `values` break. HiGHS may have rounded away the evidence."""
    activity = matrix @ values
    broken = np.maximum(rows[0] - activity, activity - rows[1]) > BROKEN
    if not broken.any():
        return None
    sizes = column_reach(matrix[broken], np.zeros(len(values))) * (integer & (lower < upper))
    return int(sizes.argmax()) if sizes.any() else None


def branches(column: int, value: float, lower: Vector, upper: Vector) -> list[tuple[Vector, Vector]]:
    """The boxes below `value`, above it and at it, in that order, less those that are empty."""
    boxes = []
    for low, high in ((lower[column], value - 1), (value + 1, upper[column]), (value, value)):
        if low <= high:
            boxes.append((lower.copy(), upper.copy()))
            boxes[-1][0][column], boxes[-1][1][column] = low, high
    return boxes


def column_reach(matrix: sparse.csr_array, cost: Vector) -> Vector:
    reach = np.abs(cost)
    np.maximum.at(reach, matrix.indices, np.abs(matrix.data))
    return reach


def shrunk_rows(
    matrix: sparse.csr_array, rows: tuple[Vector, Vector], columns: Mask
) -> tuple[sparse.csr_array, tuple[Vector, Vector]]:
    """Divide by a power of two each row that lies within `columns` and whose entries are all large, but not all whole.

    On such a row over integers, HiGHS's presolve can lose the optimum.
    """
    sizes, height = np.abs(matrix.data), matrix.shape[0]
    if sizes.max(initial=0) <= LARGE_ROW:
        return matrix, rows
    row_of, smallest = np.repeat(np.arange(height), np.diff(matrix.indptr)), np.full(height, np.inf)
    np.minimum.at(smallest, row_of, np.where(sizes > 0, sizes * columns[matrix.indices], np.inf))
    chosen = (smallest > LARGE_ROW) & (np.bincount(row_of, sizes != sizes.round(), height) > 0)
    factors = 2.0 ** -np.ceil(np.log2(np.where(chosen, smallest / LARGE_ROW, 1.0)))
    shrunk = sparse.csr_array((matrix.data * factors[row_of], matrix.indices, matrix.indptr), matrix.shape)
    return shrunk, (factors * rows[0], factors * rows[1])


def solve_mip(
    cost: Vector,
    matrix: sparse.csr_array,
    rows: tuple[Vector, Vector],
    columns: tuple[Vector, Vector],
    integer: Mask,
    seconds: float,
    abs_gap: float = 1e-9,
) -> Solved:
    """Minimise, to within `abs_gap`. Where the numbers range widely, the bound is the lower of two solves: the second
    has its Ms tightened by the first one's value, and the other setting of presolve.
    """
    deadline = time.perf_counter() + seconds
    form = ExtensiveForm(cost, matrix, *rows, *columns, integer)
    presolve = len(cost) > WORTH_PRESOLVING
    first = _solve_once(form, deadline, abs_gap, presolve)
    if first.value == -math.inf or not has_wide_range(form):
        return first
    second = _solve_once(tightened(form, first.value), deadline, abs_gap, not presolve)
    return min(first, second, key=lambda solved: solved.value)._replace(bound=min(first.bound, second.bound))


def _solve_once(form: ExtensiveForm, deadline: float, abs_gap: float, presolve: bool) -> Solved:
    cost, matrix, integer = form.cost, form.matrix, form.integer
    rows, columns = (form.row_lower, form.row_upper), (form.lower, form.upper)
    best = Solved(math.inf, math.inf, np.empty(0))
    boxes = [whole_bounds(*columns, integer)]
    if np.any(boxes[0][0] > boxes[0][1]):
        return best
    relaxation = new_model(cost, matrix, rows, boxes[0], presolve="off", dual_feasibility_tolerance=1e-9)
    if (verdict := solve_lp(relaxation, deadline - time.perf_counter())) == Verdict.kInfeasible:
        return best
    if verdict == Verdict.kUnbounded:  # so is the MIP, if it has a point
        feasible = _solve_once(replace(form, cost=0 * cost), deadline, abs_gap, presolve)
        return best if feasible.value == math.inf else Solved(-math.inf, -math.inf, np.empty(0))
    reach, values = column_reach(matrix, cost), np.array(relaxation.getSolution().col_value)
    if leakiest(values, integer, reach.clip(min=1), *boxes[0]) is None:
        values = rounded(values, integer).clip(*boxes[0])
        if culprit(values, integer, matrix, rows, *boxes[0]) is None:
            return Solved(float(cost @ values), min(float(cost @ values), relaxation.getObjectiveValue()), values)
    limits: dict[str, Any] = {"mip_rel_gap": 0.0, "mip_abs_gap": abs_gap, "mip_feasibility_tolerance": 1e-8}
    limits["presolve"] = "on" if presolve else "off"
    highs = new_model(cost, *shrunk_rows(matrix, rows, integer), boxes[0], integer, **SMALL_MIP | limits)
    bound = math.inf
    while boxes:
        lower, upper = boxes.pop()
        if (found := _optimum(highs, lower, upper, deadline)) is None:
            continue
        least, column = highs.getInfo().mip_dual_bound, leakiest(found, integer, reach, lower, upper)
        values = rounded(found, integer).clip(lower, upper)
        column = culprit(values, integer, matrix, rows, lower, upper) if column is None else column
        if column is not None and least < best.value:
            boxes += branches(column, values[column], lower, upper)
            continue
        bound = min(bound, least)
        if column is None and cost @ values < best.value:
            best = Solved(float(cost @ values), bound, values)
    return best._replace(bound=min(bound, best.value))


def _optimum(highs: highspy.Highs, lower: Vector, upper: Vector, deadline: float) -> Vector | None:
    check(highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper), "take a branch")
    highs.clearSolver()  # or the last solution, which is within tolerance of this branch too, would be kept
    set_options(highs, time_limit=max(0.0, deadline - time.perf_counter()))
    highs.run()
    verdict = highs.getModelStatus()
    if verdict == Verdict.kOptimal:
        return np.array(highs.getSolution().col_value)
    if verdict == Verdict.kTimeLimit:
        raise TimeUp
    if highs.getOptionValue("presolve")[1] != "off":  # no other verdict is taken from presolve
        set_options(highs, presolve="off")
        return _optimum(highs, lower, upper, deadline)
    if verdict in (Verdict.kInfeasible, Verdict.kUnboundedOrInfeasible):  # the relaxation is bounded
        return None
    if is_infeasible(highs, deadline - time.perf_counter()):
        return None
    raise failure(highs, "a MIP")
