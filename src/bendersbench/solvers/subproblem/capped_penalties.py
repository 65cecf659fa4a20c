"""Cuts from the blocks with their penalties capped, for a point at which the classical cuts are lost in round-off.

Where a point just avoids a shortage, the penalty is still an optimal dual. The cut then has terms of 1e10 that cancel
to a value of 10. Lowering the cost of a variable that starts at 0 is a relaxation, so its cuts are valid. They are
also tight wherever the cap is high enough to keep that variable at 0, and their terms are small.
"""

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.protocols import Cut
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.evaluation import Evaluator
from bendersbench.solvers.subproblem.oracles.compiled import CompiledOracle

CAPS = 2.0**8, 2.0**14, 2.0**20  # in the units of a well-scaled problem


class CappedPenalties:
    def __init__(self, subproblem: Evaluator, run: Run) -> None:
        self._subproblem = subproblem
        self._run = run
        self._oracles: dict[float, CompiledOracle | None] = {}

    def cuts(self, x: Vector) -> list[Cut]:
        cuts = []
        for cap in CAPS:
            if cap not in self._oracles:
                self._oracles[cap] = self._oracle(cap)
            if oracle := self._oracles[cap]:
                values, constants, slopes = oracle.solve(x)
                if np.isfinite(values).all():
                    cuts += self._subproblem.optimality_cuts(np.column_stack([slopes, constants]))
        return cuts

    def _oracle(self, cap: float) -> CompiledOracle | None:
        blocks = self._subproblem.blocks
        stack = blocks.stack
        cost = np.where(stack.lower >= 0, stack.cost.clip(max=cap), stack.cost)
        cost = np.where(stack.upper <= 0, cost.clip(min=-cap), cost)
        if np.array_equal(cost, stack.cost):
            return None
        return CompiledOracle(blocks.with_stack(stack._replace(cost=cost)), self._run)
