"""SUB(x): the value of a point, and the classical cuts that it yields."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from bendersbench.errors import SolverError
from bendersbench.instances.problem import Problem, Vector
from bendersbench.solvers.lp.cut_table import CutTable
from bendersbench.solvers.lp.highs import VIOLATED
from bendersbench.solvers.lp.in_out import core_point
from bendersbench.solvers.lp.rounding import flattened, is_steep, rounded_row
from bendersbench.solvers.protocols import Cut, Evaluation, Goal, Oracle, Round
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.blocks import Blocks
from bendersbench.solvers.subproblem.floors import block_floors
from bendersbench.solvers.subproblem.oracles.pricing import LpOracle

DEPTH = 1e-2  # relative; at a point outside X, a cut this much deeper than those known is enough


class Evaluator:
    """The `Subproblem` that parts are given. Inside, a cut is one row: its slope and then its constant.

    `held` has the master's cuts. While `bounded` is false, only feasibility is in question.
    """

    def __init__(self, problem: Problem, blocks: Blocks, oracle: Oracle, group_of: Sequence[int], run: Run) -> None:
        self.problem, self.blocks, self.group_of = problem, blocks, group_of
        self.groups = int(max(group_of, default=0)) + 1
        self.core = core_point(problem)
        self.held = CutTable(problem.size, self.groups)
        self.bounded = True
        self.block_values = np.empty(0)
        self._oracle, self._run = oracle, run
        self._starts = np.searchsorted(group_of, np.arange(self.groups))
        self._first_stage = problem.sign * np.append(problem.cost, problem.constant)
        self._box, self._relaxed = problem.box(), problem.integer_recourse
        self._binary = problem.binary
        self._last: tuple[tuple[bytes, bool], Evaluation] | None = None

    def theta(self, x: Vector) -> Vector:
        return self.held.evaluate(x)[1][:-1]

    def estimate(self, x: Vector) -> float:
        return self.held.estimate(x)

    def is_whole(self, x: Vector) -> bool:
        return bool(np.all((x == x.round()) | ~self.problem.integer))

    def has_solved(self, x: Vector) -> bool:
        """Whether `x` is the last point that was solved as itself."""
        return self._last is not None and self._last[0] == (x.tobytes(), self.bounded)

    def solve(self, x: Vector, judged_at: Vector | None = None) -> Evaluation:
        x = np.asarray(x, dtype=float) + 0.0
        if judged_at is not None:
            return self.evaluate(x, self._goal(judged_at))
        if self._last is None or not self.has_solved(x):
            evaluation = self.evaluate(x, self._goal(x))
            self._last = (x.tobytes(), self.bounded), evaluation
        return Evaluation(self._last[1].value, list(self._last[1].cuts))

    def evaluate(self, x: Vector, goal: Goal | None) -> Evaluation:
        """With no goal, the value is exact. With integer recourse it is the relaxation's, and is not offered."""
        values, table = self._ask(x, goal)
        self.block_values = values
        if np.isfinite(values).all() and self.bounded:
            value = float(self.blocks.probabilities @ values + self._first_stage[:-1] @ x + self._first_stage[-1])
            cuts = self.optimality_cuts(table)
        elif (infeasible := values == np.inf).any():
            value, cuts = math.inf, [self.feasibility_cut(row) for row in table[infeasible]]
            if self.groups > 1 and self.bounded and len(self.held):  # a group whose blocks are all feasible has its cut
                sound = np.logical_and.reduceat(np.isfinite(values), self._starts)
                table[~np.isfinite(values)] = 0.0
                cuts += itertools.compress(self.optimality_cuts(table), sound) if sound.any() else []
        elif (values == -np.inf).any() or not self.bounded:
            self.bounded = False
            if np.isnan(values).any():
                return self.evaluate(x, None)
            value, cuts = -math.inf, []
        else:
            value, cuts = math.inf, self.optimality_cuts(table)
        if value < self._run.upper_bound and not self._relaxed and self.is_whole(x) and self.problem.contains(x):
            self._run.offer(x, value, None if (primal := self.primal) is None else primal[self.blocks.places])
        return Evaluation(value, cuts)

    @property
    def primal(self) -> Vector | None:
        """The blocks' solutions at the last point, if the oracle keeps them."""
        return self._oracle.primal if isinstance(self._oracle, LpOracle) else None

    def optimality_cuts(self, table: Vector) -> list[Cut]:
        """A cut for each group, from one for each block."""
        if is_steep(table, self._box):
            table = flattened(table, self.floors, self._box, self.problem.integer)
        rows = table * self.blocks.probabilities[:, None]
        if len(rows) != self.groups:
            rows = rows.sum(axis=0, keepdims=True) if self.groups == 1 else np.add.reduceat(rows, self._starts)
        rows[0] += self._first_stage
        return [
            Cut(constant, slope, g)
            for g, (constant, slope) in enumerate(zip(rows[:, -1].tolist(), rows[:, :-1], strict=True))
        ]

    def feasibility_cut(self, row: Vector) -> Cut:
        """The cut, moved back so that it strikes no point that is feasible but for round-off, its own or the data's."""
        if is_steep(row[None], self._box):
            row = flattened(row[None], np.full(1, -1.0), self._box, self.problem.integer)[0]
        on_integers = not row[:-1][~self.problem.integer].any()
        cut = Cut(float(row[-1] - (1e-12 * np.abs(row).sum() + VIOLATED / 2) * on_integers), row[:-1], None)
        return rounded_row(cut) if not row[:-1][~self._binary].any() else cut

    @functools.cached_property
    def floors(self) -> Vector:
        return block_floors(self.blocks, self.problem, self._run)

    def _goal(self, x: Vector) -> Goal | None:
        height = self._run.cutoff
        if not self.is_whole(x) and len(self.held):
            known = float(self.theta(x).sum())
            height = known + DEPTH * abs(known)
        height -= self._first_stage[:-1] @ x + self._first_stage[-1]
        return Goal(x, float(height)) if self.bounded and math.isfinite(height) else None

    def _ask(self, x: Vector, goal: Goal | None) -> tuple[Vector, Vector]:
        count, size = len(self.blocks), self.problem.size
        if not count:
            return np.empty(0), np.empty((0, size + 1))
        values, constants, slopes = (np.asarray(part, dtype=float) for part in Round(*self._oracle.solve(x, goal)))
        if values.shape != (count,) or constants.shape != (count,) or slopes.shape != (count, size):
            raise SolverError(
                f"the oracle must give {count} values, {count} constants and {count} × {size} slopes, "
                f"not arrays of the shapes {values.shape}, {constants.shape} and {slopes.shape}."
            )
        table = np.concatenate([slopes, constants[:, None]], axis=1)
        if np.isnan(table).any():
            raise SolverError(f"the oracle's cut for block {np.isnan(table).any(axis=1).argmax()} holds a NaN.")
        return values, table
