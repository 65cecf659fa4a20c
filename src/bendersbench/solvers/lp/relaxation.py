"""The master's LP relaxation."""

import math

import numpy as np
from scipy import sparse

from bendersbench.instances.problem import Problem, Vector
from bendersbench.solvers.lp.active_cuts import (
    CUT,
    CUTS,
    KEPT_ROWS,
    LARGEST,
    OWN_ROWS,
    PICKS,
    Relaxed,
    exchange,
    relax,
)
from bendersbench.solvers.lp.compiled import inner
from bendersbench.solvers.lp.cut_table import REMOVED, CutTable
from bendersbench.solvers.lp.master_lp import Solution, solve_master_lp
from bendersbench.solvers.lp.safe_bound import new_proof, raise_floors
from bendersbench.solvers.lp.simplex import (
    BASIC,
    COLUMNS,
    DOUBT,
    FACTORED,
    OPTIMAL,
    PRICES,
    ROWS,
    WORK,
    Lp,
    new_lp,
)
from bendersbench.solvers.protocols import Cut
from bendersbench.solvers.run import Run

THETA_RANGE = 2.0**7, 2.0**28  # of the cutoff, in θ's unit; outside it the LP's tolerances mean too much or too little
THETA_SIZE = 2.0**17  # what a new unit makes of the cutoff


class Relaxation:
    """Keeps the arrays that the kernels work on large enough for the cuts so far."""

    def __init__(self, problem: Problem, groups: int, run: Run) -> None:
        self.table = CutTable(problem.size, groups)
        self._problem, self._groups, self._run = problem, groups, run
        self._box = np.array(problem.box())
        self._relaxed: Relaxed | None = None
        self._most_active = 0
        self._has_steep_cuts = False

    def current(self) -> Relaxed:
        """The arrays, brought up to date with the table, and with θ in a unit that suits the incumbent."""
        if self._relaxed is None:
            self._relaxed = self._first()
        r, rows, count = self._relaxed, self.table.rows, len(self.table)
        if count > r.counts[CUTS]:
            if len(rows.constants) > len(r.idle) or len(rows.entries) > len(r.cuts.entries):
                r = self._larger(r)
            r = self._relaxed = r._replace(cuts=rows)
            raise_floors(rows, r.counts[CUTS], count, self._box, r.proof.floors)
            r.counts[CUTS] = count
        size = abs(self._run.upper_bound) / r.unit
        if THETA_RANGE[1] < size < math.inf or (size < THETA_RANGE[0] and r.unit > 1):
            r = self._relaxed = self._in_unit(
                r, max(1.0, 2.0 ** round(math.log2(max(1.0, size * r.unit) / THETA_SIZE)))
            )
            self._has_steep_cuts = True
        if self._has_steep_cuts:  # their entry for θ may be too small to hold it up
            floors = r.proof.floors / r.unit
            r.lp.lower[self._problem.size : r.lp.size[COLUMNS]] = np.where(floors > -THETA_RANGE[1], floors, -np.inf)
        return r

    def solve(self) -> Solution:
        """The optimum over all cuts. Its value is infinite if there is no point."""
        r = self.current()
        outcome = relax(r, np.inf, True)
        if outcome == DOUBT:
            return self.solve_by_highs()
        if outcome == OPTIMAL:
            return Solution(r.proof.bound[0], r.lp.x[: self._problem.size].copy())
        return Solution(math.inf, None)

    def solve_by_highs(self) -> Solution:
        """The same from nothing, between the LP's present bounds."""
        self._has_steep_cuts = True
        r, size = self.current(), self._problem.size
        return solve_master_lp(self._problem, self.table, (r.lp.lower[:size], r.lp.upper[:size]), r.unit, self._run)

    def binding(self) -> list[tuple[Cut, float]]:
        """The cuts that hold up the last optimum, with their duals."""
        r = self.current()
        own = slice(r.counts[OWN_ROWS], r.lp.size[ROWS])
        duals = -r.lp.desk[PRICES, own] * r.scales[own]
        return [(self.table.cut(k), dual) for k, dual in zip(r.active[own, CUT], duals, strict=True) if dual > 0]

    def _first(self) -> Relaxed:
        """X's rows, and all the cuts so far: together they bound the LP."""
        problem, cuts, count = self._problem, self.table.rows, len(self.table)
        is_optimality = np.repeat(cuts.groups[:count] < self._groups, np.diff(cuts.starts[: count + 1]))
        sizes = np.abs(cuts.entries[: cuts.starts[count]][is_optimality])
        size = float(np.quantile(sizes, 0.9)) if len(sizes) else 1.0
        unit = 2.0 ** round(math.log2(max(size / LARGEST, min(size, 1.0), 1e-6)))
        self._most_active = 3 * (problem.size + self._groups) + 100 + count
        r = self._with_rows(np.flatnonzero(cuts.groups[:count] != REMOVED), unit)
        if np.isinf(self._box).any():
            r.counts[KEPT_ROWS] = r.lp.size[ROWS]
        return r

    def _in_unit(self, old: Relaxed, unit: float) -> Relaxed:
        """The same LP with θ in another unit. Cuts that have been removed leave it, or give way to their group's."""
        size, groups = self._problem.size, old.cuts.groups
        active = old.active[old.counts[OWN_ROWS] : old.lp.size[ROWS], CUT]
        active = active[groups[active] != REMOVED]
        present, firsts = np.unique(groups[: len(self.table)], return_index=True)
        lacking = firsts[~np.isin(present, [REMOVED, self._groups, *groups[active]])]
        r = self._with_rows(np.append(active, lacking), unit)
        r.counts[KEPT_ROWS] = min(old.counts[KEPT_ROWS], r.lp.size[ROWS])
        r.lp.size[WORK] = old.lp.size[WORK]
        r.lp.lower[:size] = old.lp.lower[:size]
        r.lp.upper[:size] = old.lp.upper[:size]
        return r

    def _with_rows(self, active: np.ndarray, unit: float) -> Relaxed:
        """A new LP over X's rows and the `active` cuts."""
        problem, cuts, count = self._problem, self.table.rows, len(self.table)
        n, m, matrix = problem.size + self._groups, len(problem.row_lower), problem.matrix
        lp = self._new_lp()
        picks = self._groups * max(1, PICKS // self._groups) + 3 * PICKS
        counts = np.array([problem.size, m, m, count, 0])
        proof = new_proof(problem.size, self._groups)
        raise_floors(cuts, 0, count, self._box, proof.floors)
        r = Relaxed(lp, cuts, counts, unit, *self._bookkeeping(lp), active, np.zeros(picks), proof)
        lp.size[ROWS], lp.size[COLUMNS], lp.cost[problem.size : n] = m, n, 1.0
        lp.rows.starts[: m + 1], lp.rows.indices[: matrix.nnz] = matrix.indptr, matrix.indices
        scales = _row_scales(matrix)
        lp.rows.entries[: matrix.nnz] = matrix.data * np.repeat(scales, np.diff(matrix.indptr))
        lp.state[n : n + m], lp.weights[:] = BASIC, 1.0
        (lower, upper), thetas = self._box, np.full(self._groups, np.inf)
        lp.lower[: n + m] = np.concatenate([lower, -thetas, -scales * problem.row_upper])
        lp.upper[: n + m] = np.concatenate([upper, thetas, -scales * problem.row_lower])
        _exchange(r, len(active))
        return r._replace(picks=np.zeros(picks, np.int64))

    def _new_lp(self) -> Lp:
        """Room for as many cuts as the table has room for, but for no more than a few bases' worth."""
        problem, cuts = self._problem, self.table.rows
        n, m = problem.size + self._groups, len(problem.row_lower)
        active = min(len(cuts.constants), self._most_active)
        entries = problem.matrix.nnz + active + min(len(cuts.entries), active * problem.size)
        return new_lp(m + active, n, entries, tolerance=1e-9)

    def _bookkeeping(self, lp: Lp) -> tuple[np.ndarray, Vector, np.ndarray]:
        rows = len(lp.basis)
        return np.zeros((rows, 2), np.int64), np.ones(rows), np.zeros(len(self.table.rows.constants), np.int64)

    def _larger(self, old: Relaxed) -> Relaxed:
        lp = self._new_lp()
        new = Relaxed(lp, old.cuts, old.counts, old.unit, *self._bookkeeping(lp), old.picks, old.excess, old.proof)
        pairs = [
            (getattr(old.lp, name), getattr(lp, name))
            for name in ("size", "cost", "lower", "upper", "weights", "state")
        ]
        pairs += [*zip(old.lp.rows, lp.rows, strict=True), *zip(old.lp.columns, lp.columns, strict=True)]
        for source, target in [*pairs, (old.active, new.active), (old.scales, new.scales), (old.idle, new.idle)]:
            target[: len(source)] = source
        lp.size[FACTORED] = 0
        return new


def _row_scales(matrix: sparse.csr_array) -> Vector:
    """Powers of two that bring large rows down to the size of a cut's. Their duals would vanish in the tolerance."""
    largest = np.full(matrix.shape[0], LARGEST)
    np.maximum.at(largest, np.repeat(np.arange(len(largest)), np.diff(matrix.indptr)), np.abs(matrix.data))
    return 2.0 ** np.floor(np.log2(LARGEST / largest))


@inner
def _exchange(r: Relaxed, picks: int) -> None:
    exchange(r, picks)
