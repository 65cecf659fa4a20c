"""The implicit master's work at one node: a bound, a good point, and the binary to branch on.

A node fixes some binaries. One row of X, the knapsack, has weights ≥ 0; X's other rows are feasibility cuts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bendersbench.instances.problem import Vector
from bendersbench.solvers.compiled import inner, kernel
from bendersbench.solvers.masters.simplex import (
    TINY,
    Small,
    Tableau,
    enter,
    express,
    most_telling,
    new_tableau,
    start,
    stray_row,
)

State = NDArray[np.uint8]

ZERO, ONE, FREE = 0, 1, 2
TIE = 1e-10  # relative; values this close differ by round-off
PIVOTS = 200


class Cuts(NamedTuple):
    """Cut k is  theta[k]·θ ≥ constants[k] + Σ_j slopes[j, k] x_j,  with `theta[k]` 0 for a feasibility cut, else 1.

    `rises[k]` sums its positive slopes, and `noise[k]` is its round-off. `whole` says that every value of θ is whole.
    """

    weights: Vector
    capacity: float
    constants: Vector
    theta: Vector
    slopes: Vector
    rises: Vector
    noise: Vector
    whole: bool


class Node(NamedTuple):
    """Room for the node in hand, over its `free` binaries: `fixed` has each cut's value with all those at 0.

    No slope of cut k counts for less than `floors[k]`, which already takes the cut down to the node's bound.
    """

    free: Small
    weights: Vector
    point: Vector
    slope: Vector
    blend: Vector
    fixed: Vector
    floors: Vector
    values: Vector
    tableau: Tableau


@kernel
def new_node(binaries: int, count: int) -> Node:
    short, long = np.empty((4, binaries)), np.empty((3, count))
    free = np.empty(binaries, np.int32)
    return Node(free, short[0], short[1], short[2], short[3], long[0], long[1], long[2], new_tableau(binaries))


@inner
def examine(
    cuts: Cuts, state: State, bound: float, binding: int, cutoff: float, node: Node, best: Vector, x: Vector
) -> tuple[float, int, int]:
    """Raise a node's `bound`, starting from the cut `binding`, and try a point of it against `best[0]` and `x`.

    Returns the bound, the binding cut, and a binary to branch on: −1 if the bound is attained or at the cutoff.
    """
    free, room = _load(cuts, state, bound, node)
    if room < 0:
        return np.inf, binding, -1
    ray = _optimise(cuts, node, free, room, binding, cutoff)
    proved, binding = _dual_bound(cuts, node, free, room, ray, binding)
    if cuts.whole and abs(proved) < np.inf:
        proved = np.ceil(proved - 1e-6 - TIE * abs(proved))
    bound = max(bound, proved)
    if bound >= cutoff:
        return bound, binding, -1

    value, rival = _try_rounded(cuts, node, free, room, best, x)
    if value < np.inf and value <= bound + TIE * max(1.0, abs(value)):
        return max(bound, value), binding, -1
    place = most_telling(node.tableau, free)
    if place < 0:  # round-off has spoilt the LP: branch on the cut that is highest at the point
        steepest = 0.0
        for f in range(free):
            if abs(cuts.slopes[node.free[f], rival]) > steepest:
                place, steepest = f, abs(cuts.slopes[node.free[f], rival])
    return (bound, binding, node.free[place]) if place >= 0 else (max(bound, value), binding, -1)


@inner
def _load(cuts: Cuts, state: State, bound: float, node: Node) -> tuple[int, float]:
    """Fill in `node` from two bits a binary. Returns how many binaries are free and fit, and the knapsack's room."""
    fixed, room, free = node.fixed, cuts.capacity, 0
    for k in range(len(fixed)):
        fixed[k] = cuts.constants[k]
    for j in range(len(node.point)):
        node.point[j] = (state[j >> 2] >> (2 * (j & 3))) & 3 == ONE
        if node.point[j]:
            room, slopes = room - cuts.weights[j], cuts.slopes[j]
            for k in range(len(fixed)):
                fixed[k] += slopes[k]
    for j in range(len(node.point)):
        if (state[j >> 2] >> (2 * (j & 3))) & 3 == FREE and cuts.weights[j] <= room:
            node.free[free], node.weights[free], free = j, cuts.weights[j], free + 1
    for k in range(len(fixed)):
        node.floors[k] = min(0.0, (bound if cuts.theta[k] else 0.0) - fixed[k] - cuts.rises[k])
    return free, room


@inner
def _gather(cuts: Cuts, node: Node, k: int, slope: Vector) -> Vector:
    for f in range(len(slope)):
        slope[f] = max(cuts.slopes[node.free[f], k], node.floors[k])
    return slope


@inner
def _optimise(cuts: Cuts, node: Node, free: int, room: float, binding: int, cutoff: float) -> int:
    """Run the dual simplex method, always on the most broken row. The knapsack is the row after the last cut.

    Returns −1; or, if the LP is infeasible, the row that showed it, which is two after the last cut for a bound on x.
    """
    t, knapsack, weights = node.tableau, len(node.fixed), node.weights[:free]
    start(t, binding, node.fixed[binding], _gather(cuts, node, binding, node.slope[:free]), weights, room, knapsack)
    for _ in range(PIVOTS):
        if t.levels[0] >= cutoff + TINY * abs(cutoff) or t.size[0] == len(t.rows) - 1 <= free:
            break
        stray = stray_row(t, free)
        if stray:
            if not enter(t, free, t.basic[stray], stray):
                return knapsack + 1
            continue
        load = 0.0
        for f in range(free):
            load += weights[f] * t.x[f]
        if load > room * (1 + TINY):
            row = knapsack
            express(t, -room, weights, 0.0)
        else:
            row = _most_broken(cuts, node, free)
            if row < 0:
                break
            express(t, node.fixed[row], _gather(cuts, node, row, node.slope[:free]), cuts.theta[row])
        if not enter(t, free, ~row, 0):
            return row
    return -1


@inner
def _most_broken(cuts: Cuts, node: Node, free: int) -> int:
    values, floors, t = node.values, node.floors, node.tableau
    level = t.levels[0]
    for k in range(len(values)):
        values[k] = node.fixed[k] - cuts.theta[k] * level - cuts.noise[k]
    for f in range(free):
        amount, slopes = t.x[f], cuts.slopes[node.free[f]]
        for k in range(len(values) if amount else 0):
            values[k] += amount * max(slopes[k], floors[k])
    row, worst = -1, 0.0
    for k in range(len(values)):
        if values[k] > worst:
            row, worst = k, values[k]
    return row


@inner
def _dual_bound(cuts: Cuts, node: Node, free: int, room: float, ray: int, binding: int) -> tuple[float, int]:
    """The least of the rows' weighted sum over the unit cube, and the cut with the most weight.

    The weights are the tableau's multipliers. Those of a ray leave θ out, and the bound is then +∞ or −∞.
    """
    t, knapsack, blend = node.tableau, len(node.fixed), node.blend[:free]
    blend[:], total, theta, size, heaviest = 0.0, 0.0, 0.0, 0.0, 0.0
    for c in range(free + 2):
        row = ~t.holder[c] if c <= free else ray
        weight = 1.0 if c > free else t.rows[0, c] if ray < 0 else -t.rows[-1, c]
        if not 0 <= row <= knapsack or weight <= 0 or (ray >= 0 and row < knapsack and cuts.theta[row]):
            continue
        constant = -room if row == knapsack else node.fixed[row]
        slope = node.weights[:free] if row == knapsack else _gather(cuts, node, row, node.slope[:free])
        total, size = (
            total + weight * constant,
            size + weight * (abs(constant) + (cuts.rises[row] if row < knapsack else 0.0)),
        )
        for f in range(free):
            blend[f] += weight * slope[f]
        if row < knapsack and cuts.theta[row]:
            theta += weight
            if weight > heaviest:
                binding, heaviest = row, weight
    for f in range(free):
        total += min(blend[f], 0.0)
    total -= 1e-14 * size
    return total / theta if theta > 0 else np.inf if total > 0 else -np.inf, binding


@inner
def _try_rounded(cuts: Cuts, node: Node, free: int, room: float, best: Vector, x: Vector) -> tuple[float, int]:
    """The master's value at the LP's point, rounded within the knapsack, and the cut that sets it."""
    values = node.values
    for k in range(len(values)):
        values[k] = node.fixed[k]
    for threshold in (0.99, 0.5):
        for f in range(free):
            j = node.free[f]
            if node.tableau.x[f] >= threshold and not node.point[j] and node.weights[f] <= room:
                node.point[j], room, slopes = 1.0, room - node.weights[f], cuts.slopes[j]
                for k in range(len(values)):
                    values[k] += slopes[k]
    value, rival = -np.inf, 0
    for k in range(len(values)):
        if not cuts.theta[k] and values[k] > 0:
            return np.inf, k
        if cuts.theta[k] and values[k] > value:
            value, rival = values[k], k
    if value < best[0]:
        best[0] = value
        for j in range(len(x)):
            x[j] = node.point[j]
    return value, rival
