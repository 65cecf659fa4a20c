"""The first cuts, which must bound the master: one for each group, and one across each ray along which it would fall.

Far along a ray d, a block's bounds no longer count: its value grows as that of the block with every finite bound at 0,
solved at d. The duals of that LP are feasible for the block itself, so they give a cut, and its slope along d is the
true one (Van Slyke and Wets, 1969).
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from bendersbench.instances.problem import Problem, Vector
from bendersbench.solvers.lp.cut_table import identity
from bendersbench.solvers.lp.highs import Verdict, new_model, solve_lp
from bendersbench.solvers.protocols import Cut
from bendersbench.solvers.run import Run, Settings
from bendersbench.solvers.subproblem.evaluation import Evaluator
from bendersbench.solvers.subproblem.floors import plain_floors
from bendersbench.solvers.subproblem.oracles.compiled import CompiledOracle
from bendersbench.solvers.subproblem.oracles.duals import price_blocks
from bendersbench.solvers.subproblem.oracles.pricing import NOBODY

FLAT = 1e-9  # a slope along a ray, relative to the sizes of its terms
FAR = 2.0**16  # the length at which a ray is followed, so that what a penalty sees of it is not lost in a tolerance


def bounding_cuts(subproblem: Evaluator, cuts: list[Cut], run: Run) -> list[Cut]:
    """`cuts` and what they lack. If nothing can bound the objective, `subproblem.bounded` is cleared."""
    problem, far = subproblem.problem, _FarAway(subproblem, run)
    has_rays, has_values = np.isinf(problem.box()).any(), any(cut.group is not None for cut in cuts)
    if subproblem.bounded and (has_rays or not has_values):
        floors = plain_floors(subproblem.blocks) if has_values else subproblem.floors
        if np.isfinite(floors).all():
            cuts = cuts + subproblem.optimality_cuts(np.column_stack([np.zeros((len(floors), problem.size)), floors]))
        elif not has_values:
            cuts = cuts + far.cuts(np.zeros(problem.size))
    while has_rays and subproblem.bounded and (ray := _falling_ray(problem, cuts, subproblem.groups, run)) is not None:
        across = far.cuts(FAR * ray)
        if not (across := [cut for cut in across if cut.group is not None or cut.slope @ ray > 0]):
            break
        if across[0].group is not None:
            slope = np.sum([cut.slope for cut in across], axis=0)
            subproblem.bounded = slope @ ray >= -FLAT / 2 * max(1.0, np.abs(slope) @ np.abs(ray))
        if {identity(cut) for cut in across} <= {identity(cut) for cut in cuts}:  # the ray is round-off
            break
        cuts = cuts + across
    if subproblem.bounded:
        return cuts
    level = [Cut(0.0, np.zeros(problem.size), group) for group in range(subproblem.groups)]
    return [cut for cut in cuts if cut.group is None] + level


class _FarAway:
    def __init__(self, subproblem: Evaluator, run: Run) -> None:
        self._subproblem, self._run = subproblem, run
        self._oracle: CompiledOracle | None = None

    def cuts(self, ray: Vector) -> list[Cut]:
        subproblem, blocks = self._subproblem, self._subproblem.blocks
        if self._oracle is None:
            sides: dict[str, Any] = {
                name: _at_zero(getattr(blocks.stack, name)) for name in ("lower", "upper", "row_lower", "row_upper")
            }
            zeroed = blocks.with_stack(blocks.stack._replace(**sides))
            gateless = replace(subproblem.problem, integer=False)
            limit = self._run.remaining if self._run.settings.time_limit is not None else None
            self._oracle = CompiledOracle(zeroed, Run(gateless, Settings(time_limit=limit)))
        oracle, table = self._oracle, np.zeros((len(blocks), blocks.size + 1))
        values = oracle.solve(ray).values
        self._run.lp_solves += len(blocks)
        if np.any(values == -np.inf):
            subproblem.bounded = False
            return []
        every = np.arange(len(blocks))
        price_blocks(blocks.stack, oracle.gates, oracle.kinds.unit, every, NOBODY, values, oracle.duals, table)
        if np.any(values == np.inf):
            return [subproblem.feasibility_cut(row) for row in table[values == np.inf]]
        return subproblem.optimality_cuts(table)


def _at_zero(bounds: Vector) -> Vector:
    return np.where(np.isfinite(bounds), 0.0, bounds)


def _falling_ray(problem: Problem, cuts: list[Cut], groups: int, run: Run) -> Vector | None:
    """A direction in which X goes on for ever and the cuts' sum falls. Optimality cuts come a round at a time."""
    own = [cut.slope for cut in cuts if cut.group is not None]
    sums = np.reshape(own, (-1, groups, problem.size)).sum(axis=1)
    walls = np.reshape([cut.slope for cut in cuts if cut.group is None], (-1, problem.size))
    sizes, (lower, upper) = np.abs(walls).max(axis=1, keepdims=True), problem.box()
    theta = np.concatenate([-np.ones(len(sums)), np.zeros(len(walls) + len(problem.row_lower))])[:, None]
    rows = sparse.vstack([sparse.csr_array(np.vstack([sums, walls / np.where(sizes, sizes, 1)])), problem.matrix])
    highs = new_model(
        np.eye(1, problem.size + 1, problem.size)[0],
        sparse.hstack([rows, sparse.csr_array(theta)], format="csr"),
        (
            np.append(np.full(len(sums) + len(walls), -np.inf), _at_zero(problem.row_lower)),
            np.append(np.zeros(len(sums) + len(walls)), _at_zero(problem.row_upper)),
        ),
        (np.append(-1.0 * np.isinf(lower), -np.inf), np.append(1.0 * np.isinf(upper), np.inf)),
        presolve="off",
        primal_feasibility_tolerance=1e-10,
        dual_feasibility_tolerance=1e-10,
    )
    if solve_lp(highs, run.remaining) != Verdict.kOptimal:
        return None
    ray = np.array(highs.getSolution().col_value[:-1])
    return ray if highs.getObjectiveValue() < -FLAT * max(1.0, (np.abs(sums) @ np.abs(ray)).min()) else None
