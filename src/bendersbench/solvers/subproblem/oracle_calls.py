"""Every call of the oracle goes through here, so that all oracles are checked, counted and timed alike."""

import functools
import inspect
from typing import Any, NamedTuple

import numpy as np

from bendersbench.errors import SolverError
from bendersbench.solvers import tolerances as tol
from bendersbench.solvers.blocks.blocks import Blocks
from bendersbench.solvers.capabilities import capabilities
from bendersbench.solvers.kernels.arrays import Indices, Vector
from bendersbench.solvers.oracles.elastic import ElasticOracle
from bendersbench.solvers.oracles.lp_oracle import CompiledOracle, LpOracle
from bendersbench.solvers.oracles.tightened import TightenedOracle
from bendersbench.solvers.protocols import Goal, Oracle, Round
from bendersbench.solvers.run import Run


class BlockCuts(NamedTuple):
    """A `Round` with its cuts as the rows of one table: the slope and then the constant."""

    values: Vector
    table: Vector


class OracleCalls:
    """An oracle with exact values is asked at integral points alone. Elsewhere the LP relaxations are solved."""

    def __init__(self, oracle: Oracle, blocks: Blocks, run: Run) -> None:
        self.is_exact = capabilities(type(oracle)).exact_values
        self._oracle = oracle
        self._blocks = blocks
        self._run = run

    @functools.cached_property
    def takes_some_blocks(self) -> bool:
        return "blocks" in inspect.signature(self._oracle.solve).parameters

    @property
    def primal(self) -> Vector | None:
        """Each block's last solution, if the oracle keeps them."""
        if isinstance(self._oracle, TightenedOracle):
            return self._oracle.solutions.primal
        return self._oracle.primal if isinstance(self._oracle, LpOracle | ElasticOracle) and not self.is_exact else None

    def evaluate(self, x: Vector, is_integral: bool, goal: Goal | None, blocks: Indices | None = None) -> BlockCuts:
        """The values and cuts of `blocks`, or of all. It changes nothing but the count of solves."""
        count = len(self._blocks if blocks is None else blocks)
        if not count:
            return BlockCuts(np.empty(0), np.empty((0, len(x) + 1)))
        oracle: Any = self._oracle if is_integral or not self.is_exact else self._relaxations
        solves_before = self._run.lp_solves
        if goal is not None:
            goal = Goal(goal.x.copy(), goal.height)  # an oracle may write over the points that it is given
        answer = oracle.solve(x.copy(), goal) if blocks is None else oracle.solve(x.copy(), goal, blocks=blocks)
        checked = _checked(Round(*answer), count, len(x))
        if self.is_exact and is_integral:
            _check_against_values(checked, x, np.arange(count) if blocks is None else blocks)
        solved = count - int(np.count_nonzero(np.isnan(checked.values)))
        self._run.lp_solves = max(self._run.lp_solves, solves_before + solved)  # an oracle may have counted its own
        return checked

    @functools.cached_property
    def _relaxations(self) -> Oracle:
        return CompiledOracle(self._blocks, self._run)


def _checked(answer: Round, count: int, size: int) -> BlockCuts:
    if np.asarray(answer.values).dtype == object and None in list(answer.values):
        raise SolverError(
            "the oracle gives None as a value. Give inf for an infeasible block, and NaN for one unsolved."
        )
    values = np.array(answer.values, dtype=float)
    constants = np.asarray(answer.constants, dtype=float)
    slopes = np.asarray(answer.slopes, dtype=float)
    if values.shape != (count,) or constants.shape != (count,) or slopes.shape != (count, size):
        raise SolverError(
            f"the oracle must give {count} values, {count} constants and {count} × {size} slopes, "
            f"not arrays of the shapes {values.shape}, {constants.shape} and {slopes.shape}."
        )
    table = np.concatenate([slopes, constants[:, None]], axis=1)
    if np.isnan(table).any():
        raise SolverError(f"the oracle's cut for block {np.isnan(table).any(axis=1).argmax()} holds a NaN.")
    return BlockCuts(values, table)


def _check_against_values(found: BlockCuts, x: Vector, blocks: Indices) -> None:
    """A cut that lies above its block's true value would give a false bound."""
    values, table = found
    point = np.append(x, 1.0)
    at_x = table @ point
    is_invalid = np.isfinite(values) & (at_x > values + tol.ACCURACY * (1 + np.abs(table) @ np.abs(point)))
    if is_invalid.any():
        k = is_invalid.argmax()
        raise SolverError(
            f"the oracle's cut for block {blocks[k]} is not valid: it comes to {at_x[k]:g} at a point where the oracle "
            f"values the block at {values[k]:g}. The values of a maximisation are negated."
        )
