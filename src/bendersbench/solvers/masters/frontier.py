"""The implicit master's search: best first, over a frontier of nodes that is kept from one iteration to the next.

Cuts only raise bounds and the cutoff only falls, so a stored bound stays valid and a dropped node stays dropped. A node
meets each cut once, and only if it comes to the front.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bendersbench.instances.problem import Vector
from bendersbench.solvers.compiled import kernel
from bendersbench.solvers.masters.bounding import (
    FREE,
    ONE,
    ZERO,
    Cuts,
    Small,
    State,
    add_slopes,
    branching_variable,
    choose,
    completion,
    highest,
    tighten,
)

SOLVED, PAUSED, FULL = 0, 1, 2
SEEN, BINDING, DEPTH = 0, 1, 2


class Frontier(NamedTuple):
    """A node is a slot: `states[slot]` holds two bits a binary, and `marks[slot]` its SEEN, BINDING and DEPTH.

    The first `size[0]` of `slots` are a heap by `bounds`, deeper first among equals; the rest are unused slots. The
    first `size[1]` rows of `stack` are the nodes of a depth-first search below `slots[0]`, for when no slot is left.
    """

    states: State
    marks: Small
    slots: Small
    bounds: Vector
    size: NDArray[np.int64]
    stack: State
    stack_marks: Small


class Scratch(NamedTuple):
    state: State
    ones: Small
    chosen: Small
    fixed: Vector
    values: Vector


@kernel
def search(
    cuts: Cuts, count: int, frontier: Frontier, cutoff: float, best: Vector, x: Vector, work: int, may_grow: bool
) -> int:
    """Lower `best[0]`, the value of the point `x`, until no node's bound is below both it and `cutoff`.

    Returns early with PAUSED after `work` nodes, or with FULL if it needs a slot and more can be had.
    """
    binaries, size = len(x), frontier.size
    lists = np.empty(binaries, np.int32), np.empty(binaries, np.int32)
    scratch = Scratch(np.empty(binaries, np.uint8), lists[0], lists[1], np.empty(count), np.empty(count))
    for _ in range(work):
        if size[1]:
            _descend(cuts, count, frontier, scratch, cutoff, best, x)
            continue
        if not size[0] or frontier.bounds[0] >= min(cutoff, best[0]):
            return SOLVED
        if size[0] == len(frontier.slots) and may_grow:
            return FULL
        slot, bound = frontier.slots[0], frontier.bounds[0]
        if size[0] == len(frontier.slots):
            frontier.stack[0], frontier.stack_marks[0], size[1] = frontier.states[slot], frontier.marks[slot], 1
            continue
        second = min(frontier.bounds[1] if size[0] > 1 else np.inf, frontier.bounds[2] if size[0] > 2 else np.inf)
        node, marks = frontier.states[slot], frontier.marks[slot]
        bound, variable, side = _examine(cuts, count, node, marks, bound, second, cutoff, scratch, best, x)
        if variable >= 0:
            other = frontier.slots[size[0]]
            _branch(node, marks, frontier.states[other], frontier.marks[other], variable, side)
        _settle(frontier, bound, cutoff)
        if variable >= 0:
            _rise(frontier, bound)
    return PAUSED


@kernel
def _examine(
    cuts: Cuts,
    count: int,
    node: State,
    marks: Small,
    bound: float,
    second: float,
    cutoff: float,
    scratch: Scratch,
    best: Vector,
    x: Vector,
) -> tuple[float, int, int]:
    """Bring a node's bound up to date. If that stays at most `second`, try its greedy point and pick a branch.

    Returns the bound, the variable to branch on or −1, and the side of it that the greedy point is on.
    """
    state, fixed, values = scratch.state, scratch.fixed, scratch.values
    room, set_bits = cuts.capacity, 0
    for j in range(len(state)):
        state[j] = (node[j >> 2] >> (2 * (j & 3))) & 3
        if state[j] == ONE:
            scratch.ones[set_bits], set_bits, room = j, set_bits + 1, room - cuts.weights[j]
    ones, first, binding = scratch.ones[:set_bits], marks[SEEN], np.int64(marks[BINDING])
    if not first:  # a new node: its parent's cut often settles it
        add_slopes(cuts, ones, cuts.constants, fixed, binding, binding + 1)
        bound = max(bound, fixed[binding] + completion(cuts, binding, state, room))
        if bound > second or bound >= cutoff:
            return bound, -1, 0
    chosen = scratch.chosen[: choose(cuts, binding, state, room, scratch.chosen)]
    add_slopes(cuts, ones, cuts.constants, fixed, first, count)
    add_slopes(cuts, chosen, fixed, values, first, count)
    bound, tightest = tighten(cuts, state, room, fixed, values, first, count, bound, binding, cutoff)
    marks[SEEN], marks[BINDING] = count, tightest
    if bound > second or bound >= min(cutoff, best[0]):
        return bound, -1, 0

    add_slopes(cuts, ones, cuts.constants, fixed, 0, first)
    if tightest != binding:
        chosen, first = scratch.chosen[: choose(cuts, tightest, state, room, scratch.chosen)], count
    add_slopes(cuts, chosen, fixed, values, 0, first)
    value, rival = highest(cuts, values, count)
    if value < best[0]:
        best[0], x[:] = value, 0.0
        x[ones], x[chosen] = 1.0, 1.0
    if value <= bound:
        return bound, -1, 0
    variable = branching_variable(cuts, state, room, chosen, tightest, rival)
    if variable < 0:  # nothing can lower the rival, so the greedy point is the node's best
        return value, -1, 0
    return bound, variable, ONE if cuts.slopes[variable, rival] < 0 else ZERO


@kernel
def _branch(node: State, marks: Small, other: State, other_marks: Small, variable: int, side: int) -> None:
    """Turn `node` into its child on `side`, and `other` into the other child."""
    marks[SEEN], marks[DEPTH] = 0, marks[DEPTH] + 1
    for i in range(len(marks)):
        other_marks[i] = marks[i]
    for i in range(len(node)):
        other[i] = node[i]
    node[variable >> 2] ^= (FREE ^ side) << (2 * (variable & 3))
    other[variable >> 2] ^= (FREE ^ side ^ 1) << (2 * (variable & 3))


@kernel
def _descend(
    cuts: Cuts, count: int, frontier: Frontier, scratch: Scratch, cutoff: float, best: Vector, x: Vector
) -> None:
    """One step of the depth-first search. At its end, nothing below the front node is under the cutoff and `best`."""
    top, stack, marks = frontier.size[1] - 1, frontier.stack, frontier.stack_marks
    limit = min(cutoff, best[0])
    _, variable, side = _examine(
        cuts, count, stack[top], marks[top], frontier.bounds[0], np.inf, limit, scratch, best, x
    )
    if variable >= 0:
        _branch(stack[top], marks[top], stack[top + 1], marks[top + 1], variable, side ^ 1)
    frontier.size[1] += 1 if variable >= 0 else -1
    if not frontier.size[1]:
        _settle(frontier, max(frontier.bounds[0], min(cutoff, best[0])), cutoff)


@kernel
def _before(frontier: Frontier, bound: float, slot: int, place: int) -> bool:
    if bound != frontier.bounds[place]:
        return bound < frontier.bounds[place]
    return frontier.marks[slot, DEPTH] >= frontier.marks[frontier.slots[place], DEPTH]


@kernel
def _settle(frontier: Frontier, bound: float, cutoff: float) -> None:
    """Give the front node its new bound and sift it down, or free its slot if the bound has reached the cutoff."""
    slots, bounds = frontier.slots, frontier.bounds
    frontier.size[0] -= bound >= cutoff
    slot, place, size = slots[0], 0, frontier.size[0]
    if bound >= cutoff:
        slot, bound, slots[size] = slots[size], bounds[size], slot
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and not _before(frontier, bounds[child], slots[child], child + 1):
            child += 1
        if _before(frontier, bound, slot, child):
            break
        slots[place], bounds[place], place = slots[child], bounds[child], child
    slots[place], bounds[place] = slot, bound


@kernel
def _rise(frontier: Frontier, bound: float) -> None:
    """Take the first unused slot into the heap."""
    slots, bounds, place = frontier.slots, frontier.bounds, frontier.size[0]
    slot = slots[place]
    frontier.size[0] += 1
    while place and _before(frontier, bound, slot, (place - 1) // 2):
        parent = (place - 1) // 2
        slots[place], bounds[place], place = slots[parent], bounds[parent], parent
    slots[place], bounds[place] = slot, bound
