"""The blocks' LPs by our own simplex method: many blocks in one compiled call."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.compiled import Indices, inlined, inner
from bendersbench.solvers.lp.highs import VIOLATED, TimeUp
from bendersbench.solvers.lp.simplex import (
    FACTORED,
    INFEASIBLE,
    OPTIMAL,
    PRIMAL,
    ROWS,
    WORK,
    Lp,
    new_lp,
    objective,
    slack_basis,
    solve,
    violation,
)
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.blocks import Blocks, Stack
from bendersbench.solvers.subproblem.oracles.highs import HighsOracle
from bendersbench.solvers.subproblem.oracles.kinds import Kinds
from bendersbench.solvers.subproblem.oracles.labels import find_lattices, label_blocks
from bendersbench.solvers.subproblem.oracles.loading import (
    load_bounds,
    load_costs,
    load_matrix,
    lp_heights,
    read_crossing,
    read_duals,
)
from bendersbench.solvers.subproblem.oracles.pricing import CLIPPED, ZERO

MOST_ROWS = 4000  # HiGHS is the faster on a larger block
STINT = 100_000_000  # operations between two looks at the clock
PROBE = 0.05  # the share of the work that goes to starting the dearer way, to see whether it still is
MOST_DOUBTS = 3  # for one block, and one more for every ten rounds, before it is left to HiGHS
CROSSED = 1e-9  # bounds that cross by less are equal, and by a thousand times more are infeasible
FINE = 1e-12  # the primal tolerance for a solution that owes some of its value to the usual one
UNSOLVED = 1.2345e300
SHAPE, KIND, BLOCK, CREDIT = range(4)


class Bench(NamedTuple):
    """One thread's LP, with the SHAPE, KIND and BLOCK that it holds.

    An LP can start from the basis of the like block before it, or from its own last basis, which must be factorised.
    `effort` has the recent work of each way, and the CREDIT is the work since the dearer was last tried.
    `sides` and `sources` are room for loading.
    """

    lp: Lp
    holds: Indices
    effort: Vector
    sides: Vector
    sources: Indices


class Bases(NamedTuple):
    """The last basis of each block that has one `saved`, columns first."""

    states: NDArray[np.int8]
    saved: NDArray[np.bool_]


class CompiledOracle(HighsOracle):
    """Each block's LP by a compiled simplex method, and by HiGHS where that is in doubt or the block is large."""

    def __init__(self, blocks: Blocks, run: Run, *, lift: bool = False, reuse_duals: bool = False) -> None:
        super().__init__(blocks, run, lift=lift, reuse_duals=reuse_duals)
        stack = self.stack
        sizes = np.vstack(
            [lp_heights(stack), np.diff([stack.first_column, stack.starts[stack.first_row], stack.first_row])]
        )
        self._doubts = np.where(sizes[0] > MOST_ROWS, np.inf, 0.0)
        self._allowed = float(MOST_DOUBTS)
        self._largest = sizes[:, sizes[0] <= MOST_ROWS].max(axis=1, initial=0).tolist()
        self._bases = Bases(np.empty(len(stack.cost) + len(stack.row_lower), np.int8), np.zeros(len(blocks), bool))
        self._lattices = find_lattices(stack, self.gates.binary, self.kinds.shape)
        self._has_lattices, self._misses = bool(self._lattices.sign.any()), np.zeros(len(blocks))
        self._benches: dict[int, Bench] = {}

    def solve_lane(self, lane: int, blocks: Indices, x: Vector, values: Vector) -> None:
        values[blocks] = UNSOLVED
        self._allowed += 0.1 * len(blocks) / len(values)
        if self._has_lattices and not len(blocks := self._label(blocks, x, values)):
            return
        self._pivot(lane, blocks[self._doubts[blocks] < self._allowed], x, values)
        if len(doubtful := blocks[values[blocks] == UNSOLVED]):
            super().solve_lane(lane, doubtful, x, values)
            self._doubts[doubtful] += 1

    def _label(self, blocks: Indices, x: Vector, values: Vector) -> Indices:
        """Solve those that are shortest-path problems, and return the rest."""
        own = blocks[(self._lattices.sign[blocks] != 0) & (self._misses[blocks] < 4 * self._allowed)]
        label_blocks(self.stack, self.gates.binary, self._lattices, own, x, values, self.primal, self.duals)
        self._misses[rest := blocks[values[blocks] == UNSOLVED]] += 1
        return rest

    def _pivot(self, lane: int, blocks: Indices, x: Vector, values: Vector) -> None:
        if (bench := self._benches.get(lane)) is None:
            rows, columns, entries, height = self._largest
            room = np.empty((2, height)), np.empty((3, columns + 1), np.int64)
            bench = Bench(new_lp(rows, columns, entries), np.array([-1, -1, -1, 0]), np.zeros(2), *room)
            self._benches[lane] = bench
        problem = self.stack, self.gates.binary, self.kinds
        while len(blocks):
            if not self.run.remaining:
                raise TimeUp
            done = solve_blocks(*problem, bench, self._bases, blocks, x, values, self.primal, self.duals)
            blocks = blocks[done:]


@inner
def solve_blocks(
    stack: Stack,
    gate: Indices,
    kinds: Kinds,
    bench: Bench,
    bases: Bases,
    blocks: Indices,
    x: Vector,
    values: Vector,
    primal: Vector,
    duals: Vector,
) -> int:
    """Solve blocks until a stint's work is done, and return how many. A value in doubt is set to UNSOLVED."""
    lp, end = bench.lp, bench.lp.size[WORK] + STINT
    for k in range(len(blocks)):
        block, before = blocks[k], lp.size[WORK]
        if before > end:
            return k
        top, left = stack.first_row[block], stack.first_column[block]
        n, warm = stack.first_column[block + 1] - left, bench.holds[SHAPE] == kinds.shape[block]
        if not warm:
            load_matrix(stack, block, lp)
        m, own, way = lp.size[ROWS], bases.states[top + left :], -1
        if not warm or bench.holds[KIND] != kinds.kind[block]:
            load_costs(stack.cost[left : left + n], 1 / kinds.unit[block], lp)
        if bases.saved[block] and bench.holds[BLOCK] != block:
            probe = warm and PROBE * bench.holds[CREDIT] > max(bench.effort[0], bench.effort[1])
            way = int(not warm or (bench.effort[1] <= bench.effort[0]) != probe)
            bench.holds[CREDIT] *= not probe
        if way == 1:
            for j in range(m + n):
                lp.state[j], lp.weights[j] = own[j], 1.0
            lp.size[FACTORED] = 0
        bench.holds[SHAPE], bench.holds[KIND], bench.holds[BLOCK] = kinds.shape[block], kinds.kind[block], block
        crossing = load_bounds(stack, gate, block, x, lp, bench.sides, bench.sources)
        if crossing > CROSSED:
            values[block] = np.inf if crossing > 1e3 * CROSSED else UNSOLVED
            read_crossing(stack, block, bench.sources, duals)
            continue
        outcome, value = _solve_block(lp, primal[left : left + n])
        if outcome == OPTIMAL or (outcome == INFEASIBLE and violation(lp) > 2 * VIOLATED):
            unit = kinds.unit[block] if outcome == OPTIMAL else 1.0
            values[block] = unit * value if outcome == OPTIMAL else np.inf
            read_duals(stack, block, lp, bench.sources, unit, outcome == OPTIMAL, duals)
        else:
            values[block] = UNSOLVED
            slack_basis(lp)
        for j in range(m + n):
            own[j] = lp.state[j]
        bases.saved[block] = True
        if warm and way >= 0:
            bench.holds[CREDIT] += lp.size[WORK] - before
            share = 0.15 if bench.effort[way] else 1.0
            bench.effort[way] += share * (lp.size[WORK] - before - bench.effort[way])
    return len(blocks)


@inlined
def _solve_block(lp: Lp, primal: Vector) -> tuple[int, float]:
    """The outcome, and the value of the solution, which goes to `primal` within its bounds.

    A shortage of −1e-9 is within tolerance, and yet earns 1 at a penalty of 1e9. Such an LP is solved on more finely
    or, if that fails, from nothing.
    """
    usual = lp.tolerances[PRIMAL]
    outcome, value = OPTIMAL, 0.0
    for attempt in range(3):
        lp.tolerances[PRIMAL] = FINE if attempt == 1 else usual
        outcome = solve(lp, np.inf, 1000 + 20 * lp.size[ROWS])
        lp.tolerances[PRIMAL] = usual
        if outcome != OPTIMAL and attempt == 1:
            slack_basis(lp)
            continue
        if outcome != OPTIMAL:
            break
        value = 0.0
        for j in range(len(primal)):
            primal[j] = min(max(lp.x[j], lp.lower[j]), lp.upper[j])
            primal[j] *= abs(primal[j]) > ZERO
            value += lp.cost[j] * primal[j]
        if attempt or abs(value - objective(lp)) <= CLIPPED * (1 + abs(value)):
            break
    return outcome, value
