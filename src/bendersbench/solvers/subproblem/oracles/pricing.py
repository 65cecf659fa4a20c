"""What the LP oracles share: gates, and the step from duals to cuts, with or without a pool."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import ClassVar

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.compiled import Indices
from bendersbench.solvers.protocols import Goal, Round
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.blocks import Blocks, Stack
from bendersbench.solvers.subproblem.oracles.duals import price_blocks
from bendersbench.solvers.subproblem.oracles.gates import fold_gates
from bendersbench.solvers.subproblem.oracles.kinds import find_kinds
from bendersbench.solvers.subproblem.oracles.pool import Pool

LANES = 4  # sets of blocks, each solved in order. They do not depend on the threads, so neither do the duals.
CLIPPED = 1e-10  # relative; a solution whose value moves by more once it is within its bounds is solved more finely
ZERO = 1e-12  # a smaller value is round-off, which a penalty would turn into a cost
NOBODY = np.empty(0, np.int64)


class LpOracle(ABC):
    """An oracle that gets its cuts from duals. A subclass solves the LPs."""

    packs: ClassVar[bool] = True

    def __init__(self, blocks: Blocks, run: Run, *, lift: bool = False, reuse_duals: bool = False) -> None:
        self.stack, self.gates = fold_gates(blocks.stack, run.problem, lift)
        self.kinds = find_kinds(self.stack, self.gates)
        self.duals = np.zeros(len(self.stack.row_lower))
        self.primal = np.zeros(len(self.stack.cost))
        self.run, self._weights, self._size = run, blocks.probabilities, blocks.size
        self._order = np.lexsort((*_likeness(self.stack), self.kinds.shape))
        self._pool = Pool(self.kinds.kind, blocks.size) if reuse_duals and len(blocks) else None
        self._turn = 0
        self.lanes = min(len(blocks), run.settings.threads if reuse_duals else LANES) or 1
        self._map: Callable[..., Iterable[None]] = map
        if run.settings.threads > 1 and self.lanes > 1:
            self._map = run.threads.map

    @abstractmethod
    def solve_lane(self, lane: int, blocks: Indices, x: Vector, values: Vector) -> None:
        """Fill in the `values` of `blocks` at `x`, their `primal` solutions, and their `duals`: optimal ones, or a
        proof of infeasibility.
        """

    def solve(self, x: Vector, goal: Goal | None = None) -> Round:
        x, values = np.array(x, dtype=float), np.full(len(self._weights), np.nan)
        if self._pool is None:
            cuts = np.zeros((len(values), self._size + 1))
            self._solve(self._order, x, values)
            self.price(self._order, values, cuts)
        else:
            cuts = self._solve_with_pool(self._pool, x, goal, values)
        return Round(values, cuts[:, -1], cuts[:, :-1])

    def price(self, blocks: Indices, values: Vector, cuts: Vector, like: Indices = NOBODY) -> None:
        price_blocks(self.stack, self.gates, self.kinds.unit, blocks, like, values, self.duals, cuts)

    def _solve(self, blocks: Indices, x: Vector, values: Vector) -> None:
        def solve_lane(lane: int) -> None:
            if len(own := blocks[lane * len(blocks) // self.lanes : (lane + 1) * len(blocks) // self.lanes]):
                self.solve_lane(lane, own, x, values)

        list(self._map(solve_lane, range(self.lanes)))
        self.run.lp_solves += len(blocks) + int(np.count_nonzero(values[blocks] == np.inf))

    def _solve_with_pool(self, pool: Pool, x: Vector, goal: Goal | None, values: Vector) -> Vector:
        """Solve blocks only until the best cuts known for all of them reach the goal, or one is infeasible."""
        best, fresh = pool.recall(x), np.empty((len(values), self._size + 1))
        target = np.append(goal.x if goal else x, 1.0)
        for wave in self._waves():
            if goal and pool.is_complete and self._weights @ (best @ target) >= goal.height:
                break
            self._solve(wave, x, values)
            solved = wave[np.isfinite(values[wave])]
            for block in (shared := pool.worth_sharing(solved)):
                like = pool.like(block)
                self.price(np.array([block]), values, fresh, like)
                pool.add(like, fresh, best)
            if len(rest := wave[~np.isin(wave, shared)] if len(shared) < len(wave) else NOBODY):
                self.price(rest, values, fresh)
                pool.add_own(rest[np.isfinite(values[rest])], fresh, best)
            if len(infeasible := wave[values[wave] == np.inf]):
                best[infeasible] = fresh[infeasible]
                break
        return best

    def _waves(self) -> Iterator[Indices]:
        """The blocks, in the lots that are solved between two looks at the goal. Each point starts somewhere new."""
        order, done = np.roll(self._order, -self._turn), 0
        while done < len(order):
            wave = order[done : done + self.lanes * (1 + done // 4)]
            done, self._turn = done + len(wave), (self._turn + len(wave)) % len(order)
            yield wave


def _likeness(stack: Stack) -> tuple[Vector, Vector]:
    """Keys that put blocks with like bounds, and then with the same link, next to each other."""

    def sums(values: Vector, starts: Indices) -> Vector:
        return np.add.reduceat(np.append(values, 0.0), starts[:-1]) * (np.diff(starts) > 0)

    sides = np.where(np.isfinite(stack.row_lower), stack.row_lower, np.nan_to_num(stack.row_upper, posinf=0.0))
    return sums(sides, stack.first_row), sums(stack.link_entries, stack.link_starts[stack.first_row])
