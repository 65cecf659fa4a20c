"""Integer recourse: a point's true value, from the blocks' MIPs."""

import functools
import hashlib
import math
from typing import NamedTuple

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.mip import Solved, solve_mip
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.evaluation import Evaluator

GAP_SHARE = 0.25  # of the run's tolerance, for all the MIPs of a point together


class _Known(NamedTuple):
    """A block's MIP, solved. Its solution has the `entries` in the `columns`, and is 0 elsewhere."""

    value: float
    bound: float
    columns: np.ndarray
    entries: Vector

    @classmethod
    def of(cls, solved: Solved, unit: float) -> "_Known":
        columns = np.flatnonzero(solved.values).astype(np.int32)
        return cls(unit * solved.value, unit * solved.bound, columns, solved.values[columns])


class IntegerRecourse:
    """A MIP that two blocks or two points have in common is solved once."""

    def __init__(self, subproblem: Evaluator, run: Run) -> None:
        self._subproblem, self._run, blocks = subproblem, run, subproblem.blocks
        self._blocks = np.flatnonzero(np.logical_or.reduceat(blocks.integer, blocks.stack.first_column[:-1]))
        self._rises = np.zeros(len(blocks))
        self._known: dict[bytes, _Known] = {}

    def settle(self, x: Vector) -> None:
        """Offer `x` at its true value, unless the MIPs show on the way that it cannot beat the incumbent."""
        subproblem, run = self._subproblem, self._run
        relaxed = subproblem.evaluate(x, None).value
        tolerance = run.settings.tolerance(relaxed if subproblem.bounded and relaxed < math.inf else 0.0)
        while (found := self._value(x, relaxed, GAP_SHARE * tolerance)) is not None:
            value, bound, solution = found
            if (
                not subproblem.bounded
                or value - bound <= run.settings.tolerance(value)
                or tolerance <= run.settings.tolerance(0.0)
            ):
                run.offer(x, value, solution[subproblem.blocks.places])
                run.concede(bound if subproblem.bounded else math.inf)
                return
            tolerance = run.settings.tolerance(0.0)  # the value is much nearer zero than the relaxation's

    def _value(self, x: Vector, relaxed: float, gap: float) -> tuple[float, float, Vector] | None:
        """The value of a solution at `x`, a bound within `gap` of it, and the solution."""
        subproblem, run, weights = self._subproblem, self._run, self._subproblem.blocks.probabilities
        value = bound = relaxed
        stack = subproblem.blocks.stack
        solution = np.full(len(stack.cost), np.nan) if subproblem.primal is None else subproblem.primal.copy()
        lps, threads = subproblem.block_values, run.settings.threads
        solve = functools.partial(self._solve, x, gap / max(weights[self._blocks].sum(), 1e-9))
        order = self._blocks[np.argsort(-self._rises[self._blocks], kind="stable")].tolist()  # the most telling first
        for start in range(0, len(order), threads):
            if bound >= run.upper_bound:
                return None
            wave = order[start : start + threads]
            for b, known in zip(wave, (map if threads == 1 else run.threads.map)(solve, wave), strict=True):
                if known.value == math.inf:
                    self._rises[b] = math.inf
                    return None
                own = solution[stack.columns_of(b, b)]
                own[:] = 0.0
                own[known.columns] = known.entries
                if subproblem.bounded:
                    self._rises[b] = weights[b] * max(0.0, known.bound - lps[b])
                    value += weights[b] * (known.value - lps[b])
                    bound += self._rises[b]
        return value, bound, solution

    def _solve(self, x: Vector, gap: float, b: int) -> _Known:
        blocks = self._subproblem.blocks
        stack, rows, columns = blocks.stack, blocks.stack.rows_of(b, b), blocks.stack.columns_of(b, b)
        shift, matrix = stack.link(b, b, blocks.size) @ x, stack.matrix(b, b)
        cost, integer = stack.cost[columns] * self._subproblem.bounded, blocks.integer[columns]
        sides, bounds = (
            (stack.row_lower[rows] - shift, stack.row_upper[rows] - shift),
            (stack.lower[columns], stack.upper[columns]),
        )
        parts = cost, integer, matrix.data, matrix.indices, matrix.indptr, *sides, *bounds
        key = hashlib.sha256(b"|".join(part.tobytes() for part in parts)).digest()
        if key not in self._known or self._known[key].value > self._known[key].bound + gap:
            unit = min(1.0, np.abs(cost).max() or 1.0)
            solved = solve_mip(cost / unit, matrix, sides, bounds, integer, self._run.remaining, gap / unit)
            self._known[key] = _Known.of(solved, unit)
        return self._known[key]
