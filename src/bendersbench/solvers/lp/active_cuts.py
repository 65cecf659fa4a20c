"""The kernels of the master's LP relaxation, which holds only the cuts that have been of use lately.

Its columns are x and then each θ, in a unit of its own. Its rows are those of X and then the *active* cuts.
"""

from typing import NamedTuple

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.compiled import Indices, inner, private, signed
from bendersbench.solvers.lp.cut_table import REMOVED, Rows, height
from bendersbench.solvers.lp.factor import transpose
from bendersbench.solvers.lp.safe_bound import Proof, bound_from_duals, bound_from_ray
from bendersbench.solvers.lp.simplex import (
    BASIC,
    COLUMNS,
    CUT_OFF,
    DOUBT,
    FACTORED,
    INFEASIBLE,
    OPTIMAL,
    PRIMAL,
    ROWS,
    WORK,
    Lp,
    slack_basis,
    solve,
)

SIZE, OWN_ROWS, KEPT_ROWS, CUTS, SCANS = range(5)
CUT, AGE = 0, 1

ACTIVE = -1
LARGEST = 1024.0  # entry of a row
OLD = 6  # solves for which an active cut may be slack
FORGOTTEN = 60  # scans after which a cut that has been of no use is looked at only in a thorough one
THOROUGH = 40  # scans between those
PICKS = 6  # cuts that a scan may take, if there are fewer groups than that


class Relaxed(NamedTuple):
    """`counts` has the SIZE of x, the OWN_ROWS of X, the KEPT_ROWS that never leave, the CUTS and the SCANS so far.

    `active` has each row's CUT and AGE, and `scales` its factor. `idle` has each cut's scans since it was ACTIVE.
    `proof` is what the last solve's multipliers proved.
    """

    lp: Lp
    cuts: Rows
    counts: Indices
    unit: float
    active: Indices
    scales: Vector
    idle: Indices
    picks: Indices
    excess: Vector
    proof: Proof


@inner
def relax(r: Relaxed, cutoff: float, thorough: bool) -> int:
    """Solve over all cuts, by taking in those that the solution breaks. No outcome but DOUBT comes without a proof."""
    lp, doubts = r.lp, 0
    while True:
        limit = np.inf if doubts else cutoff / r.unit
        outcome = solve(lp, limit, 2000 + 10 * (lp.size[ROWS] + lp.size[COLUMNS]))
        if outcome == OPTIMAL:
            old, picks = _age(r), _scan(r, thorough)
            if picks or 3 * old >= lp.size[ROWS] + 30:
                exchange(r, picks)
                continue
        if outcome == INFEASIBLE and bound_from_ray(lp, r.counts[SIZE], r.unit, r.proof) >= cutoff:
            return INFEASIBLE
        if outcome in (OPTIMAL, CUT_OFF):
            bound = bound_from_duals(lp, r.counts[SIZE], r.unit, r.proof)
            if bound >= cutoff or (outcome == OPTIMAL and bound > -np.inf):
                return outcome
        if doubts:
            return DOUBT
        if outcome != CUT_OFF:
            slack_basis(lp)
        doubts += 1


@private
def _age(r: Relaxed) -> int:
    old = 0
    for i in range(r.counts[KEPT_ROWS], r.lp.size[ROWS]):
        slack = r.lp.state[r.lp.size[COLUMNS] + i] == BASIC
        r.active[i, AGE] = (r.active[i, AGE] + (OLD if r.cuts.groups[r.active[i, CUT]] == REMOVED else 1)) * slack
        old += r.active[i, AGE] >= OLD
    return old


@private
def _scale(cuts: Rows, k: int, unit: float) -> float:
    """What to multiply cut k by, for its row to have entries of a good size. `unit` is 0 for a feasibility cut."""
    largest = unit
    for e in range(cuts.starts[k], cuts.starts[k + 1]):
        largest = max(largest, abs(cuts.entries[e]))
    return 1 / max(largest / LARGEST, unit if unit else min(largest, 1.0) if largest else 1.0)


@private
def _scan(r: Relaxed, thorough: bool) -> int:
    """List the most broken cuts in `picks`, and return how many. Each group has places of its own there."""
    lp, cuts, size = r.lp, r.cuts, r.counts[SIZE]
    groups, read = lp.size[COLUMNS] - size, 0
    places = max(1, PICKS // groups)
    r.counts[SCANS] += 1
    oldest = 2**62 if thorough or r.counts[SCANS] % THOROUGH == 0 else FORGOTTEN
    r.excess[:] = 0.0
    for k in range(r.counts[CUTS]):
        group = cuts.groups[k]
        if r.idle[k] == ACTIVE or r.idle[k] > oldest or group == REMOVED:
            continue
        r.idle[k], read = r.idle[k] + 1, read + cuts.starts[k + 1] - cuts.starts[k]
        excess = height(cuts, k, lp.x) - (r.unit * lp.x[size + group] if group < groups else 0.0)
        if excess <= 0:
            continue
        scale = _scale(cuts, k, r.unit * (group < groups))
        if excess * scale > 2 * lp.tolerances[PRIMAL] * (1 + 1e-3 * abs(cuts.constants[k] * scale)):
            weakest, r.idle[k] = group * places, 0
            for place in range(weakest, weakest + places if group < groups else len(r.picks)):
                weakest = place if r.excess[place] < r.excess[weakest] else weakest
            if excess > r.excess[weakest]:
                r.excess[weakest], r.picks[weakest] = excess, k
    found = 0
    for place in range(len(r.picks)):
        if r.excess[place] > 0:
            r.picks[found], found = r.picks[place], found + 1
    lp.size[WORK] += read + r.counts[CUTS]
    return found


@private
def exchange(r: Relaxed, picks: int) -> None:
    """Drop the old rows, or all slack ones if room is short, and add the first `picks` cuts of `r.picks`."""
    lp, cuts, rows, n, m = r.lp, r.cuts, r.lp.rows, r.lp.size[COLUMNS], r.counts[KEPT_ROWS]
    old, used = OLD if lp.size[ROWS] + picks <= len(lp.basis) else 1, signed(rows.starts[m])
    start = used
    for i in range(m, lp.size[ROWS]):
        first, start = start, signed(rows.starts[i + 1])
        if r.active[i, AGE] >= old:
            r.idle[r.active[i, CUT]] = 0
            continue
        for e in range(first, start):
            rows.indices[used], rows.entries[used], used = rows.indices[e], rows.entries[e], used + 1
        lp.state[n + m], lp.weights[n + m], lp.lower[n + m] = lp.state[n + i], lp.weights[n + i], lp.lower[n + i]
        r.active[m, CUT], r.active[m, AGE], r.scales[m] = r.active[i, CUT], r.active[i, AGE], r.scales[i]
        m += 1
        rows.starts[m] = used
    for k in r.picks[:picks]:
        theta = r.counts[SIZE] + cuts.groups[k]
        scale = _scale(cuts, k, r.unit * (theta < n))
        for e in range(cuts.starts[k], cuts.starts[k + 1]):
            rows.indices[used], rows.entries[used], used = cuts.indices[e], scale * cuts.entries[e], used + 1
        if theta < n:
            rows.indices[used], rows.entries[used], used = theta, -scale * r.unit, used + 1
        lp.state[n + m], lp.weights[n + m] = BASIC, 1.0
        lp.lower[n + m], lp.upper[n + m] = scale * cuts.constants[k], np.inf
        r.active[m, CUT], r.active[m, AGE], r.scales[m], r.idle[k] = k, 0, scale, ACTIVE
        m += 1
        rows.starts[m] = used
    lp.size[ROWS], lp.size[FACTORED], lp.size[WORK] = m, 0, lp.size[WORK] + 6 * used
    transpose(rows, m, lp.columns, n)
