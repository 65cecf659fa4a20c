"""Branch-and-cut: one search tree that lives through all iterations."""

import math
from collections import Counter
from typing import ClassVar

import numpy as np

from bendersbench.instances.problem import Problem, Vector
from bendersbench.solvers.lp.active_cuts import Relaxed
from bendersbench.solvers.lp.highs import rounded
from bendersbench.solvers.lp.in_out import RootRounds, core_point
from bendersbench.solvers.lp.relaxation import Relaxation
from bendersbench.solvers.lp.simplex import COLUMNS, WORK
from bendersbench.solvers.masters.tree import search as s
from bendersbench.solvers.masters.tree.branching import Pseudocosts
from bendersbench.solvers.masters.tree.guesses import Guesses
from bendersbench.solvers.masters.tree.nodes import OPEN, ROOT, new_nodes
from bendersbench.solvers.masters.tree.strengthening import Strengthening
from bendersbench.solvers.masters.tree.walls import Walls
from bendersbench.solvers.protocols import Cut, Proposal
from bendersbench.solvers.run import ACCURACY, Run

STINT = 50_000_000  # operations between two looks at the clock
NEVER = 2**62
ROOT_PROGRESS = 2e-5  # relative
MOST_ROOT_ROUNDS = 1000
MOST_PROPOSALS = 2  # of one point from one node, with no cut between
ROUND_WORK = 400_000, 40  # what a round of cuts is taken to cost: in any case, and for each non-zero of the blocks
WORTHWHILE = 0.02  # the share of a node's gap that its cuts must close, for more to be sought
EFFORT = 1 / 16, 64.0  # the least and the most work for fractional cuts, as a multiple of the tree's own


class TreeMaster:
    """Branch-and-cut: one compiled tree, with cuts at the root, at integer nodes and, while they pay, at the others."""

    general: ClassVar[bool] = True

    def __init__(self, problem: Problem, groups: int, run: Run, *, fractional_cuts: bool = True) -> None:
        self._problem, self._run, self._relaxation = problem, run, Relaxation(problem, groups, run)
        self._guesses, self._tree = Guesses(problem, self._relaxation.table), _new_tree(problem)
        self._box, self._is_binary, self._integer_recourse = problem.box(), problem.is_binary, problem.integer_recourse
        self._root = RootRounds(core_point(problem), ROOT_PROGRESS) if fractional_cuts and problem.scenarios else None
        self._separate_at = 0 if self._root else NEVER
        self._round_work = ROUND_WORK[0] + ROUND_WORK[1] * sum(scenario.matrix.nnz for scenario in problem.scenarios)
        self._effort, self._rounds = 4.0, 0
        self._proposed: Counter[tuple[int, bytes]] = Counter()  # by node and point, since the last new cut
        self._separated: Vector | None = None
        self._strengthening = Strengthening(problem, self._relaxation.table)
        self._walls = Walls(problem)
        self._last = s.DONE, -1, -math.inf  # why, where and at what bound we paused
        self._unit = 1.0  # of θ, and so of the pseudocosts

    def add(self, cut: Cut) -> None:
        self._relaxation.table.add(cut)
        self._proposed.clear()  # a point that still gets cuts is not stuck, even if they do not move the LP
        if cut.group is None:
            self._walls.add(cut)

    def remove(self, cut: Cut) -> None:
        self._relaxation.table.remove(cut)

    def take_first_cuts(self) -> None:
        """Build the LP on the cuts so far, which must bound it. Later ones enter it only where they are violated."""
        self._relaxation.current()

    def solve(self, cutoff: float) -> Proposal:
        if not len(self._tree.integer):  # an LP's own bound is better than the cutoff, and costs no more
            cutoff = math.inf
        if np.any(self._box[0] > self._box[1]):
            return Proposal([], math.inf)
        if self._walls.count and self._run.incumbent is None and (points := self._guesses.generous(cutoff)):
            return Proposal(points, self._bound(cutoff))
        order = s.SOLVE
        while self._run.remaining:
            r, tree = self._current(), self._tree
            solved = tree.marks[s.SOLVED]
            reason = s.search(tree, r, float(cutoff), order, self._separate_at, r.lp.size[WORK] + STINT)
            self._run.nodes += tree.marks[s.SOLVED] - solved
            if reason == s.DONE:
                break
            order, points = self._attend(reason, r, cutoff)
            if points:
                return Proposal(points, self._bound(cutoff))
        return Proposal([], self._bound(cutoff))

    def _attend(self, reason: int, r: Relaxed, cutoff: float) -> tuple[int, list[Vector]]:
        """The search's next order, or the points that it needs cuts at."""
        if reason == s.FULL:
            self._tree = self._tree._replace(nodes=new_nodes(2 * len(self._tree.nodes.heap), self._tree.nodes))
        if reason in (s.FULL, s.PAUSED):
            return s.SOLVE, []
        if reason == s.IN_DOUBT:
            return self._ask_highs(r, cutoff), []
        x = r.lp.x[: self._problem.size].clip(*self._box)
        x = rounded(x, self._problem.integer) if reason == s.WHOLE else x
        last, self._last = self._last, (reason, self._tree.marks[s.SOLVED], self._tree.values[s.BOUND])
        if reason == s.WHOLE:
            return self._at_whole_node(x, r, cutoff)
        if self._rounds > 3 or not self._root:
            theta, bound = r.unit * r.lp.x[len(x) : r.lp.size[COLUMNS]], self._tree.values[s.BOUND]
            self._run.cuts += self._strengthening.add_cuts(x, theta, min(cutoff - bound, 0.05 * abs(bound)))
        if self._root and self._tree.marks[s.NODE] == ROOT:
            return self._at_root(self._root, x, cutoff)
        return self._at_fractional_node(x, last[2] if last[:2] == self._last[:2] else None, r, cutoff)

    def _at_whole_node(self, x: Vector, r: Relaxed, cutoff: float) -> tuple[int, list[Vector]]:
        """A binary point that comes back is for the loop to strike out. With integer recourse that is dear, so it waits
        until no open node is better.
        """
        if self._is_stuck(x):
            is_round_off = cutoff - self._tree.values[s.BOUND] <= ACCURACY / 2 * max(1.0, abs(cutoff)) < math.inf
            return s.SETTLE if is_round_off else self._ask_highs(r, cutoff), []
        self._proposed[self._tree.marks[s.SOLVED], x.tobytes()] += 1
        nodes, dear = self._tree.nodes, not self._guesses.is_new(x) and self._integer_recourse
        outdone = nodes.counts[OPEN] and nodes.bounds[0] < self._tree.values[s.BOUND]
        return (s.PARK, []) if dear and outdone and self._run.incumbent is not None else (s.SOLVE, [x])

    def _at_root(self, root: RootRounds, x: Vector, cutoff: float) -> tuple[int, list[Vector]]:
        if not self._rounds and self._walls.count and self._run.incumbent is not None:
            root.inner = self._run.incumbent  # the middle of the box may well be infeasible
        self._rounds += 1
        table, last, bound = self._relaxation.table, self._separated, self._tree.values[s.BOUND]
        feasible = not self._walls.count or (last is not None and table.estimate(last) < math.inf)
        point = root.next(bound, x, feasible, cutoff) if self._rounds < MOST_ROOT_ROUNDS else None
        self._separated = point = self._walls.inside(point) if point is not None and root.is_stabilised else point
        guesses = self._guesses.near(x, cutoff) if point is None or self._rounds % 8 == 0 else []
        guesses += self._strengthening.lowest_corner() if self._rounds == 2 else []
        if point is None:
            self._root = None
            return s.BRANCH, guesses
        return s.SOLVE, [point, *guesses]

    def _at_fractional_node(
        self, x: Vector, before: float | None, r: Relaxed, cutoff: float
    ) -> tuple[int, list[Vector]]:
        """Seek cuts again while they close the node's gap, and at more nodes or fewer as they have paid."""
        if before is not None:
            gap = cutoff - before if cutoff < math.inf else 0.05 * abs(before)
            if self._tree.values[s.BOUND] - before <= WORTHWHILE * gap:
                self._effort = max(EFFORT[0], self._effort * 0.8)
                self._separate_at = int(r.lp.size[WORK] + self._round_work / self._effort)
                return s.BRANCH, []
            self._effort = min(EFFORT[1], self._effort * 1.5)
        self._rounds += 1
        return s.SOLVE, [self._walls.inside(x), *(self._guesses.near(x, cutoff) if self._rounds % 4 == 0 else [])]

    def _is_stuck(self, x: Vector) -> bool:
        """Whether `x` keeps coming back from the node in hand, with no new cut and no no-good cut to remove it."""
        return not self._is_binary and self._proposed[self._tree.marks[s.SOLVED], x.tobytes()] >= MOST_PROPOSALS

    def _ask_highs(self, r: Relaxed, cutoff: float) -> int:
        """Where that gives no new point either, branch on any integer that is not fixed. Only a proof closes a node."""
        solution, values, size = self._relaxation.solve_by_highs(), self._tree.values, self._problem.size
        values[s.BOUND] = max(values[s.BOUND], solution.value)
        if values[s.BOUND] >= cutoff:
            return s.CLOSE
        lower, upper = r.lp.lower[:size], r.lp.upper[:size]
        x = r.lp.x[:size]
        x[:] = (np.zeros(size) if solution.x is None else solution.x).clip(lower, upper)
        point = rounded(x, self._problem.integer)
        free = np.flatnonzero(self._problem.integer & (lower < upper))
        is_new = not self._is_stuck(point) or np.abs(x - point).max(initial=0) > s.INTEGRAL
        if is_new and (solution.x is not None or not len(free)):
            return s.GIVEN
        if not len(free):
            values[s.SETTLED] = min(values[s.SETTLED], values[s.BOUND])
            return s.CLOSE
        j = free[np.abs(x - point)[free].argmax()]
        x[j] = point[j] + (0.5 if point[j] < upper[j] else -0.5)
        return s.GIVEN

    def _current(self) -> Relaxed:
        r, costs = self._relaxation.current(), self._tree.costs
        if r.unit != self._unit:
            costs.gains[:] *= self._unit / r.unit
            self._unit = r.unit
        if costs.saved.shape[1] < len(r.lp.x):
            costs = costs._replace(saved=np.empty((4, len(r.lp.x))), saved_basis=np.empty(len(r.lp.x) + 8, np.int64))
            self._tree = self._tree._replace(costs=costs)
        return r

    def _bound(self, cutoff: float) -> float:
        nodes, _, _, _, _, marks, values = self._tree
        in_hand = values[s.BOUND] if marks[s.NODE] != s.NONE else math.inf
        return float(min(cutoff, in_hand, values[s.SETTLED], nodes.bounds[0] if nodes.counts[OPEN] else math.inf))


def _new_tree(problem: Problem) -> s.Tree:
    size = problem.size
    return s.Tree(
        nodes=new_nodes(1024 + 4 * size),
        costs=Pseudocosts(
            np.zeros((2, size + 1)),
            np.zeros((2, size + 1)),
            np.zeros(1, np.int64),
            np.empty((4, 0)),
            np.empty(0, np.int64),
        ),
        integer=np.flatnonzero(problem.integer),
        root=np.array([*problem.box(), np.zeros(size), np.zeros(size)]),
        fractions=np.zeros(size),
        marks=np.array([ROOT, 0, 1]),
        values=np.array([-math.inf, math.inf, -math.inf]),
    )
