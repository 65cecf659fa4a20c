"""Blocks that are shortest-path problems in disguise, solved by correcting labels.

If every row has at most two entries, of opposite signs, then each says that one variable is at least an increasing
function of another. Such a system has a least solution, which is optimal for any costs that are not negative. So blocks
that differ only in their costs share one solve. For costs that are not positive, the same holds of −y.
"""

from typing import NamedTuple

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.compiled import Indices, inlined, kernel
from bendersbench.solvers.subproblem.blocks import Stack
from bendersbench.solvers.subproblem.oracles.duals import moved_bounds

WORTH_SHARING = 30  # rows
HEAD, TAIL, ROW = range(3)
GAIN, OFFSET, PRICE = range(3)


class Lattices(NamedTuple):
    """A block's `sign` is 1 if its least solution is optimal, −1 if its greatest is, and 0 if it is no such block.
    Its `twin` is the first block with the same constraints and sign.
    """

    sign: Vector
    twin: Indices


def find_lattices(stack: Stack, gate: Indices, shape: Indices) -> Lattices:
    count, lengths = len(shape), np.diff(stack.starts)
    misfit, pairs = lengths > 2, np.flatnonzero(lengths == 2)
    misfit[pairs] = stack.entries[stack.starts[pairs]] * stack.entries[stack.starts[pairs] + 1] >= 0
    fits = np.diff(np.append(0, np.cumsum(misfit))[stack.first_row]) == 0
    sign, twin = np.zeros(count), np.arange(count)
    if not fits.any():
        return Lattices(sign, twin)
    costs = stack.cost * (stack.lower < stack.upper)
    least, most = (extreme.reduceat(costs, stack.first_column[:-1]) for extreme in (np.minimum, np.maximum))
    sign = fits * np.where(least >= 0, 1.0, np.where(most <= 0, -1.0, 0.0))
    firsts: dict[tuple[object, ...], int] = {}
    for b in np.flatnonzero((sign != 0) & (np.diff(stack.first_row) > WORTH_SHARING)).tolist():
        rows, columns = stack.rows_of(b, b), stack.columns_of(b, b)
        starts = stack.link_starts[rows.start : rows.stop + 1]
        own = slice(starts[0], starts[-1])
        link = starts - starts[0], stack.link_columns[own], stack.link_entries[own]
        bounds = stack.row_lower[rows], stack.row_upper[rows], stack.lower[columns], stack.upper[columns], gate[columns]
        twin[b] = firsts.setdefault((shape[b], sign[b], *(part.tobytes() for part in (*link, *bounds))), b)
    return Lattices(sign, twin)


@kernel
def label_blocks(
    stack: Stack,
    gate: Indices,
    lattices: Lattices,
    blocks: Indices,
    x: Vector,
    values: Vector,
    primal: Vector,
    duals: Vector,
) -> None:
    """Fill in the value, y and duals of each block whose labels settle, are feasible, and agree with those duals.

    Each side of a row is an arc:  label[HEAD] ≥ OFFSET + GAIN · label[TAIL].  Label n is 0, and stands for no variable.
    """
    rows = columns = 0
    for block in blocks:
        rows = max(rows, stack.first_row[block + 1] - stack.first_row[block])
        columns = max(columns, stack.first_column[block + 1] - stack.first_column[block])
    ends, numbers = np.empty((2 * rows, 3), np.int64), np.empty((2 * rows, 3))
    desk, parent = np.empty((4, max(rows, columns) + 1)), np.empty(columns + 1, np.int64)
    label, held, settled = desk[3], -1, False
    for block in blocks:
        top, left, sign = stack.first_row[block], stack.first_column[block], lattices.sign[block]
        m, n = stack.first_row[block + 1] - top, stack.first_column[block + 1] - left
        if held != lattices.twin[block]:
            held = lattices.twin[block]
            moved_bounds(stack, gate, block, x, desk[0][:m], desk[1][:m], desk[2][:n])
            for j in range(n):
                label[j] = stack.lower[left + j] if sign > 0 else -desk[2, j]
                desk[2, j] = desk[2, j] if sign > 0 else -stack.lower[left + j]
            label[n] = desk[2, n] = 0.0
            arcs = _list_arcs(stack, top, m, n, sign, desk, ends, numbers)
            settled = _correct(ends, numbers, arcs, n, label, desk[2], parent)
        if not settled:
            continue
        for i in range(m):
            duals[top + i] = 0.0
        value = error = size = 0.0
        for j in range(n):
            amount, at, steps = sign * stack.cost[left + j], j, 0
            primal[left + j] = sign * label[j]
            if not amount:
                continue
            value, size, error = value + amount * label[j], size + abs(amount * label[j]), error + amount * label[j]
            while parent[at] >= 0 and steps <= n:
                arc, steps = parent[at], steps + 1
                duals[top + ends[arc, ROW]] += amount * numbers[arc, PRICE]
                error, amount, at = error - amount * numbers[arc, OFFSET], amount * numbers[arc, GAIN], ends[arc, TAIL]
            error = error - amount * label[at] if parent[at] < 0 else 1e300
        if abs(error) <= 1e-11 * size + 1e-13:
            values[block] = value


@inlined
def _list_arcs(
    stack: Stack, top: int, m: int, n: int, sign: float, sides: Vector, ends: Indices, numbers: Vector
) -> int:
    arcs = 0
    for i in range(m):
        for side in range(2):
            if abs(sides[side, i]) < np.inf:
                turn, head, tail, own, other = 1.0 - 2 * side, n, n, 1.0, 0.0
                for e in range(stack.starts[top + i], stack.starts[top + i + 1]):
                    if turn * sign * stack.entries[e] > 0:
                        head, own = stack.columns[e], abs(stack.entries[e])
                    elif stack.entries[e]:
                        tail, other = stack.columns[e], abs(stack.entries[e])
                ends[arcs, HEAD], ends[arcs, TAIL], ends[arcs, ROW] = head, tail, i
                numbers[arcs, GAIN], numbers[arcs, PRICE] = other / own, turn / own
                numbers[arcs, OFFSET], arcs = turn * sides[side, i] / own, arcs + 1
    return arcs


@inlined
def _correct(ends: Indices, numbers: Vector, arcs: int, n: int, label: Vector, upper: Vector, parent: Indices) -> bool:
    """Bellman and Ford's sweeps, forward and back in turn. False if they go on too long or find no finite solution."""
    for j in range(n + 1):
        parent[j] = -1
    sweeps, moved = 0, True
    while moved and sweeps * sweeps < 900 + 16 * n:
        sweeps, moved = sweeps + 1, False
        for k in range(arcs):
            arc = k if sweeps % 2 else arcs - 1 - k
            head, needed = ends[arc, HEAD], numbers[arc, OFFSET] + numbers[arc, GAIN] * label[ends[arc, TAIL]]
            if needed > label[head] and needed - 1e-14 * abs(needed) - 1e-15 > label[head]:
                label[head], parent[head], moved = needed, arc, True
                if needed > upper[head]:
                    return False
    for j in range(n):
        moved = moved or not -np.inf < label[j] <= upper[j]
    return not moved
