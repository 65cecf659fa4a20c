"""Separate (x, θ) from a group's epigraph, which is the set of (x, θ) for which some y has cost·y ≤ θ.

The system is relaxed by extra columns that cost something. The duals at the least cost are a certificate that (x, θ) is
outside: a feasibility cut if the cost row's dual is zero, and an optimality cut if not. Rules differ in the columns.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bendersbench.errors import SolverError
from bendersbench.instances.problem import Mask, Vector
from bendersbench.parameters import at_least
from bendersbench.solvers.lp.highs import Verdict, check, new_model, solve_lp
from bendersbench.solvers.protocols import Cut, Subproblem
from bendersbench.solvers.run import Run

# A reduced cost that points to an infinite bound makes a cut invalid, unless it is round-off: this share of its terms,
CANCELLED = 1e-11
LEAST_DUAL = 1e-13  # or of the largest dual.
FLATTEST = 1e-7  # a mean slope below this is round-off, and no unit for θ
STEEPEST = 1e7  # a steeper cut comes from a cost row whose dual is all but zero, and would do a master harm


class System(NamedTuple):
    """matrix·y + link·x ≥ sides, and = in the rows that are `equal`. The last row, with θ added, is the cost row."""

    matrix: sparse.csr_array
    link: sparse.csr_array
    sides: Vector
    equal: np.ndarray
    lower: Vector
    upper: Vector


class Relaxing(NamedTuple):
    """Non-negative columns for a system, their costs, and rows ≤ 0 that tie them together."""

    columns: sparse.csr_array
    costs: Vector
    ties: sparse.csr_array | None = None


class EpigraphRule:
    """A subclass says how to relax the system. θ is measured in `theta_unit`; 0 means the first cut's mean slope."""

    def __init__(self, subproblem: Subproblem, run: Run, theta_unit: float) -> None:
        at_least(0, theta_unit=theta_unit)
        self.subproblem, self.run, self._unit = subproblem, run, theta_unit
        self._groups: list[_Separator] = []

    def relaxing(self, system: System) -> Relaxing:
        raise NotImplementedError

    def separate(self, x: Vector, theta: Vector) -> list[Cut]:
        if not np.isfinite(theta).all() or not len(self.subproblem.blocks):
            return []
        if not self._groups:
            slopes = {
                cut.group: np.abs(cut.slope).mean() for cut in ([] if self._unit or not len(x) else self._classical())
            }
            for group in range(self.subproblem.groups):
                unit = self._unit or (slopes[group] if slopes.get(group, 0.0) > FLATTEST else 1.0)
                system = _system(self.subproblem, group, unit)
                integer = self.subproblem.problem.integer
                self._groups.append(_Separator(system, self.relaxing(system), unit, group, integer))
        self.run.lp_solves += len(self._groups)
        cuts = (group.cut(x, level, self.run.remaining) for group, level in zip(self._groups, theta, strict=True))
        return [cut for cut in cuts if cut]

    def _classical(self) -> list[Cut]:
        return self.subproblem.solve(self.subproblem.core).cuts


def _system(subproblem: Subproblem, group: int, unit: float) -> System:
    problem = subproblem.problem
    blocks = [subproblem.blocks[b] for b in np.flatnonzero(np.equal(subproblem.group_of, group)).tolist()]
    matrix = sparse.csr_array(sparse.block_diag([block.matrix for block in blocks], format="csr"))
    link = sparse.vstack([block.link for block in blocks], format="csr")
    lower, upper = np.concatenate([b.row_lower for b in blocks]), np.concatenate([b.row_upper for b in blocks])
    equal = (lower == upper) & (np.diff(link.indptr) == 0)
    below, above = np.isfinite(lower), np.isfinite(upper) & ~equal
    cost = np.concatenate([block.probability * block.cost for block in blocks]) / unit
    first = problem.sign * (group == 0) / unit
    return System(
        sparse.vstack([matrix[below], -matrix[above], sparse.csr_array(-cost[None])], format="csr"),
        sparse.vstack([link[below], -link[above], sparse.csr_array(-first * problem.cost[None])], format="csr"),
        np.concatenate([lower[below], -upper[above], [first * problem.constant]]),
        np.concatenate([equal[below], np.zeros(above.sum() + 1, bool)]),
        np.concatenate([block.lower for block in blocks]),
        np.concatenate([block.upper for block in blocks]),
    )


class _Separator:
    def __init__(self, system: System, relaxing: Relaxing, unit: float, group: int, integer: Mask) -> None:
        self._system, self._unit, self._group, self._integer = system, unit, group, integer
        self._sizes = abs(system.matrix)
        extra, width = len(relaxing.costs), len(system.lower)
        ties = sparse.csr_array((0, extra)) if relaxing.ties is None else relaxing.ties
        below = sparse.hstack([sparse.csr_array((ties.shape[0], width)), ties], format="csr")
        matrix = sparse.vstack([sparse.hstack([system.matrix, relaxing.columns], format="csr"), below], format="csr")
        self._highs = new_model(
            np.append(np.zeros(width), relaxing.costs),
            matrix,
            (np.full(matrix.shape[0], -np.inf), np.zeros(matrix.shape[0])),
            (np.append(system.lower, np.zeros(extra)), np.append(system.upper, np.full(extra, np.inf))),
            presolve="off",
            dual_feasibility_tolerance=1e-9,
        )

    def cut(self, x: Vector, theta: float, seconds: float) -> Cut | None:
        """None if (x, θ) is inside, or if the duals are too rough to give a safe cut."""
        system, highs = self._system, self._highs
        sides = system.sides - system.link @ x
        sides[-1] -= theta / self._unit
        if np.abs(sides).max() > 1e15:
            return None
        rows = np.arange(len(sides), dtype=np.int32)
        check(highs.changeRowsBounds(len(rows), rows, sides, np.where(system.equal, sides, np.inf)), "move the point")
        try:
            if solve_lp(highs, seconds) != Verdict.kOptimal or highs.getObjectiveValue() <= 1e-9:
                return None
        except SolverError:
            return None
        dual = np.array(highs.getSolution().row_dual[: len(sides)])
        dual = np.where(system.equal, dual, dual.clip(min=0))
        reduced = -(dual @ system.matrix)
        bound = np.where(reduced > 0, system.lower, system.upper)
        row = np.append(-(dual @ system.link), dual @ system.sides + reduced @ np.where(np.isinf(bound), 0.0, bound))
        row *= (scale := self._unit / dual[-1] if dual[-1] else 1.0)
        if scale * np.abs(reduced[np.isinf(bound)]).max(initial=0) > 1e-10 * max(1.0, self._unit * bool(dual[-1])):
            return None
        noise = CANCELLED * (np.abs(dual) @ self._sizes) + LEAST_DUAL * np.abs(dual).max()
        if np.any(np.isinf(bound) & (np.abs(reduced) > noise)):
            return None
        if not dual[-1]:  # a continuous variable would use up any margin, and stand just outside the feasible set
            margin = 0.0 if row[:-1][~self._integer].any() else 1e-12 * np.abs(row).sum() + 1e-9
            return Cut(float(row[-1] - margin), row[:-1], None)
        steep = np.abs(row).max() > STEEPEST * max(1.0, abs(theta))
        return None if steep else Cut(float(row[-1] - 1e-14 * np.abs(row).sum()), row[:-1], self._group)
