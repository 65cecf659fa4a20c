"""The branch-and-bound search: best bound first, with a dive from each node. It pauses wherever it needs cuts."""

from typing import NamedTuple

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.active_cuts import Relaxed, relax
from bendersbench.solvers.lp.compiled import Indices, inlined, inner, private
from bendersbench.solvers.lp.simplex import DOUBT, OPTIMAL, WORK, Lp
from bendersbench.solvers.masters.tree.branching import Pseudocosts, choose, learn
from bendersbench.solvers.masters.tree.nodes import (
    HOLDERS,
    MOVE,
    OPEN,
    ROOT,
    SPARE,
    VARIABLE,
    Nodes,
    extend,
    narrow,
    pop,
    push,
    release,
)

DONE, WHOLE, FRACTIONAL, PAUSED, FULL, IN_DOUBT = range(6)  # why the search has returned
SOLVE, BRANCH, GIVEN, SETTLE, PARK, CLOSE = range(6)  # what it is to do with the node in hand
NODE, SOLVED, FRESH = range(3)
BOUND, SETTLED, ROOT_BOUND = range(3)
NONE = -1

INTEGRAL = 1e-6
DIVE = 0.5  # a dive ends once it has lost this share of the gap


class Tree(NamedTuple):
    """`marks` has the NODE in hand, the number SOLVED, and whether it is FRESH from a branch. `values` has its BOUND,
    the least bound of the nodes SETTLED below the cutoff, and the ROOT_BOUND. `root` has the root's lower and upper
    bounds, and its LP's solution and reduced costs.
    """

    nodes: Nodes
    costs: Pseudocosts
    integer: Indices
    root: Vector
    fractions: Vector
    marks: Indices
    values: Vector


@inner
def search(tree: Tree, r: Relaxed, cutoff: float, order: int, separate_at: int, pause_at: int) -> int:
    """Go on until a node's solution is WHOLE, or is FRACTIONAL once the LP's work has reached `separate_at`.

    The `order` for the node in hand is to SOLVE it; to solve it and BRANCH without asking for cuts; to take the
    solution GIVEN in the LP's x; to SETTLE it, because its whole solution got no cut; or to PARK or CLOSE it.
    """
    lp, nodes, marks, values = r.lp, tree.nodes, tree.marks, tree.values
    while True:
        if order == PARK:
            push(nodes, marks[NODE], values[BOUND])
        elif order == CLOSE and marks[NODE] != NONE:
            release(nodes, marks[NODE])
        if order in (PARK, CLOSE):
            marks[NODE], order = NONE, SOLVE
        if nodes.counts[SPARE] < len(tree.integer) + 4:
            return FULL
        if lp.size[WORK] > pause_at:
            return PAUSED
        if marks[NODE] == NONE:
            if not nodes.counts[OPEN] or nodes.bounds[0] >= cutoff:
                return DONE
            values[BOUND], marks[NODE], marks[FRESH] = nodes.bounds[0], pop(nodes), 1
            if not _enter(tree, lp, cutoff):
                order = CLOSE
                continue
        if order != GIVEN:
            outcome = _solve(tree, r, cutoff)
            if outcome == DOUBT:
                return IN_DOUBT
            if outcome != OPTIMAL or values[BOUND] >= cutoff:
                order = CLOSE
                continue
        if not _measure(tree, lp, 0.0 if order == SETTLE else INTEGRAL):
            if order != SETTLE:
                return WHOLE
            values[SETTLED], order = min(values[SETTLED], values[BOUND]), CLOSE
        elif order == SOLVE and lp.size[WORK] >= separate_at:
            return FRACTIONAL
        else:
            order = _branch(tree, r, cutoff, order != GIVEN)


@private
def _enter(tree: Tree, lp: Lp, cutoff: float) -> bool:
    """Set the bounds of the node in hand, with those that the root's reduced costs now give every node."""
    lower, upper, x, reduced = tree.root[0], tree.root[1], tree.root[2], tree.root[3]
    for j in tree.integer:
        if reduced[j] and cutoff < np.inf:
            steps = np.floor(max(0.0, cutoff - tree.values[ROOT_BOUND]) / abs(reduced[j]) + 1e-9)
            if reduced[j] > 0:
                upper[j] = min(upper[j], x[j] + steps)
            else:
                lower[j] = max(lower[j], x[j] - steps)
        lp.lower[j], lp.upper[j] = lower[j], upper[j]
    return narrow(tree.nodes, tree.marks[NODE], lp.lower, lp.upper)


@inlined
def _solve(tree: Tree, r: Relaxed, cutoff: float) -> int:
    outcome = OPTIMAL
    for attempt in range(2):  # a whole solution is held against every cut
        outcome = relax(r, cutoff, attempt > 0)
        if outcome != OPTIMAL or _measure(tree, r.lp, INTEGRAL):
            break
    value, node = r.proof.bound[0] if outcome == OPTIMAL else cutoff, tree.marks[NODE]
    if outcome == DOUBT:
        return outcome
    if tree.marks[FRESH]:
        tree.marks[FRESH], tree.marks[SOLVED] = 0, tree.marks[SOLVED] + 1
        move = tree.nodes.narrowing[node, MOVE]
        if move and value < np.inf:
            gain = (value - tree.values[BOUND]) / r.unit
            learn(tree.costs, tree.nodes.links[node, VARIABLE], move, gain)
        tree.nodes.narrowing[node, MOVE] = 0.0
    tree.values[BOUND] = max(tree.values[BOUND], value)
    return outcome


@private
def _measure(tree: Tree, lp: Lp, tolerance: float) -> bool:
    """Fill in the integers' fractions, and say whether there are any."""
    found = False
    for j in tree.integer:
        fraction = lp.x[j] - np.floor(lp.x[j])
        strictly = tolerance < fraction < 1 - tolerance and lp.lower[j] < lp.x[j] < lp.upper[j]
        tree.fractions[j], found = fraction * strictly, found or strictly
    return found


@inlined
def _branch(tree: Tree, r: Relaxed, cutoff: float, priced: bool) -> int:
    """Fix by reduced cost, queue one child and take the other in hand. Returns the order for that one."""
    lp, nodes, node, bound = r.lp, tree.nodes, tree.marks[NODE], tree.values[BOUND]
    if priced:
        value, at_root = r.proof.bound[0], node == ROOT
        tree.values[ROOT_BOUND] = value if at_root else tree.values[ROOT_BOUND]
        for j in tree.integer:
            reduced = r.unit * r.proof.reduced[j]
            corner = lp.lower[j] if reduced > 0 else lp.upper[j]
            if lp.x[j] != corner or abs(reduced) <= 1e-9 * r.unit:
                reduced = 0.0
            if at_root:
                tree.root[2, j], tree.root[3, j] = lp.x[j], reduced
            steps = np.floor(max(0.0, cutoff - value) / abs(reduced) + 1e-9) if reduced else np.inf
            if steps < lp.upper[j] - lp.lower[j]:
                lp.lower[j] = corner - steps * (reduced < 0)
                lp.upper[j] = corner + steps * (reduced > 0)
                node = node if at_root else extend(nodes, node, j, lp.lower[j], lp.upper[j], 0.0)
    j = choose(tree.costs, lp, tree.fractions, cutoff / r.unit, priced)
    below = np.floor(lp.x[j])
    nodes.links[node, HOLDERS] += 1
    down = extend(nodes, node, j, lp.lower[j], below, below - lp.x[j])
    up = extend(nodes, node, j, below + 1, lp.upper[j], below + 1 - lp.x[j])
    if lp.x[j] - below >= 0.3:
        tree.marks[NODE], lp.lower[j] = up, below + 1
        push(nodes, down, bound)
    else:
        tree.marks[NODE], lp.upper[j] = down, below
        push(nodes, up, bound)
    tree.marks[FRESH] = 1
    return PARK if bound - nodes.bounds[0] > DIVE * (cutoff - nodes.bounds[0]) else SOLVE
