"""The implicit master's view of one node: a bound from each cut alone, a good point, and the variable to branch on.

A node fixes some binaries. One row of X, the knapsack, has weights ≥ 0 and is part of every bound. X's other rows are
feasibility cuts, whose bound is +∞ if they cannot be met and −∞ if they can.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bendersbench.instances.problem import Vector
from bendersbench.solvers.compiled import kernel

Small = NDArray[np.int32]
State = NDArray[np.uint8]

ZERO, ONE, FREE = 0, 1, 2


class Cuts(NamedTuple):
    """`slopes[j, k]` is cut k's slope on binary j; `levels[k]` is 0 for a feasibility cut and +∞ for another.

    `order[starts[k]:starts[k + 1]]` lists the binaries that lower cut k, best for their weight first, and `gains`
    holds their slopes.
    """

    weights: Vector
    capacity: float
    constants: Vector
    levels: Vector
    slopes: Vector
    starts: NDArray[np.int64]
    order: Small
    gains: Vector


@kernel
def completion(cuts: Cuts, k: int, state: State, room: float) -> float:
    """The least that the free binaries can add to cut k, within `room`, if one of them may be fractional."""
    total, left = 0.0, room
    for e in range(cuts.starts[k], cuts.starts[k + 1]):
        j = cuts.order[e]
        weight = cuts.weights[j]
        if state[j] == FREE and weight <= room:
            if weight > left:
                return total + cuts.gains[e] * left / weight
            total, left = total + cuts.gains[e], left - weight
    return total


@kernel
def choose(cuts: Cuts, k: int, state: State, room: float, chosen: Small) -> int:
    """List in `chosen` the free binaries that a greedy packing for cut k takes, and return how many."""
    count = 0
    for e in range(cuts.starts[k], cuts.starts[k + 1]):
        j = cuts.order[e]
        if state[j] == FREE and cuts.weights[j] <= room:
            chosen[count], count, room = j, count + 1, room - cuts.weights[j]
    return count


@kernel
def add_slopes(cuts: Cuts, variables: Small, start: Vector, out: Vector, first: int, last: int) -> None:
    """Set `out[k]` to `start[k]` plus cut k's slopes on `variables`, for k from `first` to `last`."""
    target, source = out[first:last], start[first:last]
    for k in range(last - first):
        target[k] = source[k]
    for j in variables:
        slopes = cuts.slopes[j, first:last]
        for k in range(last - first):
            target[k] += slopes[k]


@kernel
def tighten(
    cuts: Cuts,
    state: State,
    room: float,
    fixed: Vector,
    values: Vector,
    first: int,
    last: int,
    bound: float,
    binding: int,
    cutoff: float,
) -> tuple[float, int]:
    """Raise `bound` by cuts `first` to `last`, newest first, and return it with the cut that gave it.

    `fixed` holds the cuts' values with every free binary at 0, and `values` those at some point of the node. A cut's
    bound is at most its value there, so most cuts are passed over.
    """
    for k in range(last - 1, first - 1, -1):
        if values[k] > min(bound, cuts.levels[k]):
            lowest = fixed[k] + completion(cuts, k, state, room)
            if lowest > cuts.levels[k]:
                return np.inf, binding
            if lowest > bound and cuts.levels[k] > 0:
                bound, binding = lowest, k
                if bound >= cutoff:
                    break
    return bound, binding


@kernel
def highest(cuts: Cuts, values: Vector, count: int) -> tuple[float, int]:
    """The master's value at the point where the cuts have `values`, and the cut that sets it."""
    value, cut = -np.inf, 0
    for k in range(count):
        if values[k] > cuts.levels[k]:
            return np.inf, k
        if values[k] > value and cuts.levels[k] > 0:
            value, cut = values[k], k
    return value, cut


@kernel
def branching_variable(cuts: Cuts, state: State, room: float, chosen: Small, binding: int, rival: int) -> int:
    """The free binary on which the binding cut and its rival, the highest cut at the chosen point, disagree most.

    Only binaries that can lower one of the two are looked at, so with sparse cuts the tree stays narrow.
    """
    best, variable = -1.0, -1
    for j in chosen:
        state[j] = ONE
        score = -cuts.slopes[j, binding] * max(cuts.slopes[j, rival] - cuts.slopes[j, binding], 0.0)
        if score > best:
            best, variable = score, j
    for k in (rival, binding):
        for e in range(cuts.starts[k], cuts.starts[k + 1] if k == rival or variable < 0 else 0):
            j = cuts.order[e]
            if state[j] == FREE and cuts.weights[j] <= room:
                score = -cuts.gains[e] * max(cuts.slopes[j, binding], 0.0)
                if score > best:
                    best, variable = score, j
    for j in chosen:
        state[j] = FREE
    return variable
