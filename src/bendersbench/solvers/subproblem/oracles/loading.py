"""Put a block into the simplex method's arrays, and read its duals back.

A row with one entry is only a bound that moves with x, so it stays out of the LP. If that bound is the one that holds
its variable, the row gets the variable's reduced cost as its dual.
"""

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.compiled import Indices, inlined
from bendersbench.solvers.lp.factor import transpose
from bendersbench.solvers.lp.simplex import BASIC, COLUMNS, DUAL, PRICED, PRICES, ROWS, Lp, slack_basis
from bendersbench.solvers.subproblem.blocks import Stack
from bendersbench.solvers.subproblem.oracles.duals import moved_bounds


def lp_heights(stack: Stack) -> Indices:
    return np.diff(np.append(0, np.cumsum(np.diff(stack.starts) != 1))[stack.first_row])


@inlined
def load_matrix(stack: Stack, block: int, lp: Lp) -> None:
    rows, m, used = lp.rows, 0, 0
    for i in range(stack.first_row[block], stack.first_row[block + 1]):
        if stack.starts[i + 1] - stack.starts[i] != 1:
            for e in range(stack.starts[i], stack.starts[i + 1]):
                rows.indices[used], rows.entries[used], used = stack.columns[e], stack.entries[e], used + 1
            m += 1
            rows.starts[m] = used
    lp.size[ROWS], lp.size[COLUMNS] = m, stack.first_column[block + 1] - stack.first_column[block]
    transpose(rows, m, lp.columns, lp.size[COLUMNS])
    slack_basis(lp)


@inlined
def load_costs(cost: Vector, factor: float, lp: Lp) -> None:
    largest = 0.0
    for j in range(lp.size[COLUMNS] + lp.size[ROWS]):
        lp.cost[j] = factor * cost[j] if j < len(cost) else 0.0
        largest = max(largest, abs(lp.cost[j]))
    lp.tolerances[DUAL], lp.size[PRICED] = 1e-9 + 1e-14 * largest, 0


@inlined
def load_bounds(stack: Stack, gate: Indices, block: int, x: Vector, lp: Lp, sides: Vector, sources: Indices) -> float:
    """`sources` gets the row, or −1, that sets each variable's lower and upper bound.

    Returns the most by which a variable's bounds cross, and notes that variable in `sources[2, 0]`.
    """
    top, left, n = stack.first_row[block], stack.first_column[block], lp.size[COLUMNS]
    height, slack, worst = stack.first_row[block + 1] - top, n, 0.0
    moved_bounds(stack, gate, block, x, sides[0][:height], sides[1][:height], lp.upper[:n])
    for j in range(n):
        lp.lower[j], sources[0, j], sources[1, j] = stack.lower[left + j], -1, -1
    for i in range(height):
        e = stack.starts[top + i]
        if stack.starts[top + i + 1] - e != 1:  # a slack is the negative of its row
            lp.lower[slack], lp.upper[slack], slack = -sides[1, i], -sides[0, i], slack + 1
            continue
        j, a = stack.columns[e], stack.entries[e]
        lower, upper = sides[int(a < 0), i] / a, sides[int(a > 0), i] / a
        if lower > lp.lower[j]:
            lp.lower[j], sources[0, j] = lower, top + i
        if upper < lp.upper[j]:
            lp.upper[j], sources[1, j] = upper, top + i
        if lp.lower[j] - lp.upper[j] > worst:
            worst, sources[2, 0] = lp.lower[j] - lp.upper[j], j
    for j in range(n if worst else 0):
        lp.lower[j] = min(lp.lower[j], lp.upper[j])
    return worst


@inlined
def read_duals(stack: Stack, block: int, lp: Lp, sources: Indices, unit: float, costs: bool, duals: Vector) -> None:
    """After an optimal solve, with `costs`; or after an infeasible one, without."""
    m, columns = 0, lp.columns
    for i in range(stack.first_row[block], stack.first_row[block + 1]):
        inside = stack.starts[i + 1] - stack.starts[i] != 1
        duals[i], m = unit * lp.desk[PRICES, m] if inside else 0.0, m + inside
    for j in range(lp.size[COLUMNS]):
        is_at_bound = not costs or lp.state[j] != BASIC  # an M would multiply the noise in a basic one's reduced cost
        if is_at_bound and (sources[0, j] >= 0 or sources[1, j] >= 0):
            reduced = lp.cost[j] * costs
            for e in range(columns.starts[j], columns.starts[j + 1]):
                reduced -= columns.entries[e] * lp.desk[PRICES, columns.indices[e]]
            row = sources[int(reduced < 0), j]
            if row >= 0 and abs(reduced) > 1e-13:
                duals[row] = unit * reduced / stack.entries[stack.starts[row]]


@inlined
def read_crossing(stack: Stack, block: int, sources: Indices, duals: Vector) -> None:
    """The ray that sets the two bounds that cross most against each other."""
    for i in range(stack.first_row[block], stack.first_row[block + 1]):
        duals[i] = 0.0
    for side in range(2):
        row = sources[side, sources[2, 0]]
        if row >= 0:
            duals[row] += (1 - 2 * side) / stack.entries[stack.starts[row]]
