"""The blocks' LPs, kept warm in HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.compiled import Indices
from bendersbench.solvers.lp.highs import TimeUp, Verdict, check, failure, new_model, options_set, solve_lp
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.blocks import Blocks
from bendersbench.solvers.subproblem.oracles.duals import moved_bounds
from bendersbench.solvers.subproblem.oracles.pricing import CLIPPED, ZERO, LpOracle

# Presolve would discard the basis. Devex weights cost nothing to set up, which suits solves of a few pivots.
OPTIONS: dict[str, Any] = {
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
    "dual_feasibility_tolerance": 1e-9,
}
SECOND_TRIES: tuple[dict[str, Any], ...] = (
    {"primal_feasibility_tolerance": 1e-10},
    {"presolve": "on"},
    {"primal_feasibility_tolerance": 1e-6},
)
SETUP = 6e-7  # seconds for each non-zero, in which HiGHS sets up an LP and does not look at its clock
GRACE = 0.5  # seconds


class HighsOracle(LpOracle):
    """Each block's LP by HiGHS, with a warm model for each kind of block."""

    def __init__(self, blocks: Blocks, run: Run, *, lift: bool = False, reuse_duals: bool = False) -> None:
        super().__init__(blocks, run, lift=lift, reuse_duals=reuse_duals)
        self._models: dict[tuple[int, int, bool], highspy.Highs] = {}

    def solve_lane(self, lane: int, blocks: Indices, x: Vector, values: Vector) -> None:
        for block in blocks.tolist():
            if not self.run.remaining:
                raise TimeUp
            values[block], self.duals[self.stack.rows_of(block, block)] = self._solve_block(lane, block, x)

    def _solve_block(self, lane: int, block: int, x: Vector) -> tuple[float, Vector | float]:
        """An answer that its own numbers do not bear out is sought again from nothing, in other ways."""
        highs, bounds = self._placed(lane, block, x, elastic=False)
        columns = self.stack.columns_of(block, block)
        unit = self.kinds.unit[block]
        answer: tuple[float, Vector] | None = None
        for options in ({}, *SECOND_TRIES):
            if options:
                highs.clearSolver()
            with options_set(highs, **options):
                verdict = solve_lp(highs, self.run.remaining)
                solution, objective = highs.getSolution(), unit * highs.getObjectiveValue()
            if verdict == Verdict.kOptimal:
                primal = np.clip(solution.col_value, *bounds)
                self.primal[columns] = primal * (np.abs(primal) > ZERO)
                value = float(self.stack.cost[columns] @ self.primal[columns])
                answer = value, unit * np.array(solution.row_dual)
                if options or abs(value - objective) <= CLIPPED * (1 + abs(value)):
                    return answer
            elif answer:
                return answer
            elif verdict == Verdict.kUnbounded:
                if options:
                    return -np.inf, 0.0
            elif (ray := self._farkas_ray(lane, block, x)) is not None:
                return np.inf, ray
        raise failure(highs, "a block that is not infeasible")

    def _farkas_ray(self, lane: int, block: int, x: Vector) -> Vector | None:
        """The duals of the least total violation, if that is above zero. They exist where HiGHS offers no ray."""
        highs, _ = self._placed(lane, block, x, elastic=True)
        if solve_lp(highs, self.run.remaining) != Verdict.kOptimal:
            raise failure(highs, "the search for a feasibility cut")
        return np.array(highs.getSolution().row_dual) if highs.getObjectiveValue() > 0 else None

    def _placed(self, lane: int, block: int, x: Vector, elastic: bool) -> tuple[highspy.Highs, tuple[Vector, Vector]]:
        """The block's model at `x`, and the bounds on its y there."""
        stack, key = self.stack, (lane, int(self.kinds.kind[block]), elastic)
        lower, height = stack.lower[stack.columns_of(block, block)], stack.first_row[block + 1] - stack.first_row[block]
        rows, upper = (np.empty(height), np.empty(height)), np.empty(len(lower))
        moved_bounds(stack, self.gates.binary, block, x, *rows, upper)
        if (highs := self._models.get(key)) is None:
            if self.run.time_left + GRACE < SETUP * np.diff(stack.starts[stack.first_row[block : block + 2]])[0]:
                raise TimeUp
            highs = self._models[key] = self._build(block, rows, (lower, upper), elastic)
            return highs, (lower, upper)
        check(highs.changeRowsBounds(height, np.arange(height, dtype=np.int32), *rows), "move a block's rows")
        check(highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper), "move bounds")
        return highs, (lower, upper)

    def _build(
        self, block: int, rows: tuple[Vector, Vector], columns: tuple[Vector, Vector], elastic: bool
    ) -> highspy.Highs:
        matrix, cost = self.stack.matrix(block, block), self.stack.cost[self.stack.columns_of(block, block)]
        if not elastic:
            return new_model(cost / self.kinds.unit[block], matrix, rows, columns, **OPTIONS)
        identity, slacks = sparse.eye_array(len(rows[0]), format="csr"), 2 * len(rows[0])
        return new_model(
            np.append(np.zeros(len(cost)), np.ones(slacks)),
            sparse.hstack([matrix, identity, -identity], format="csr"),
            rows,
            (np.append(columns[0], np.zeros(slacks)), np.append(columns[1], np.full(slacks, np.inf))),
            **OPTIONS,
        )
