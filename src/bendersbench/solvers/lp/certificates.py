"""What a vector of duals from HiGHS proves about an LP, by arithmetic (Neumaier and Shcherbina, 2004).

For any π,  c·v = π·(A v) + (c − πA)·v,  and each term is at least its value at a side of its row or a bound of its
variable. With c = 0, a sum above zero proves that there is no point (Farkas).
"""

import math

import numpy as np
from scipy import sparse

from bendersbench.instances.problem import ExtensiveForm, Vector
from bendersbench.solvers.lp.highs import Verdict, new_model, solve_lp

ROUND_OFF = 2.0**-50  # of the sizes of the terms of a sum
# A reduced cost that points to an infinite bound spoils the proof, unless it is noise: this share of its own terms,
CANCELLED = 1e-10
NOISE = 2e-9  # or this much in all.


def dual_bound(lp: ExtensiveForm, duals: Vector, values: Vector, noise: float = NOISE) -> float:
    """A lower bound on the LP's minimum, or −∞. Reduced costs that are noise are charged at its solution, `values`."""
    sides = np.where(duals > 0, lp.row_lower, lp.row_upper)
    duals = np.where(np.isfinite(sides), duals, 0.0)
    sides = np.where(np.isfinite(sides), sides, 0.0)
    reduced = lp.cost - duals @ lp.matrix
    terms = np.abs(lp.cost) + np.abs(duals) @ abs(lp.matrix)
    corners = np.where(reduced > 0, lp.lower, lp.upper)
    endless = np.isinf(corners)
    if np.any(endless & (np.abs(reduced) > CANCELLED * terms + noise)):
        return -math.inf
    corners = np.where(endless | (np.abs(reduced) <= ROUND_OFF * terms), values, corners)
    sizes = np.abs(duals) @ np.abs(sides) + terms @ np.abs(values)
    return float(duals @ sides + reduced @ corners - ROUND_OFF * sizes)


def is_proved_infeasible(lp: ExtensiveForm, seconds: float) -> bool:
    """Whether the duals of the least total violation are a Farkas ray."""
    height, width = lp.matrix.shape
    identity = sparse.eye_array(height, format="csr")
    highs = new_model(
        np.append(np.zeros(width), np.ones(2 * height)),
        sparse.hstack([lp.matrix, identity, -identity], format="csr"),
        (lp.row_lower, lp.row_upper),
        (np.append(lp.lower, np.zeros(2 * height)), np.append(lp.upper, np.full(2 * height, np.inf))),
        presolve="off",
        primal_feasibility_tolerance=1e-10,
        dual_feasibility_tolerance=1e-10,
    )
    if not height or solve_lp(highs, seconds) != Verdict.kOptimal or highs.getObjectiveValue() <= 0:
        return False
    solution = highs.getSolution()
    without_costs = ExtensiveForm(
        np.zeros(width), lp.matrix, lp.row_lower, lp.row_upper, lp.lower, lp.upper, lp.integer
    )
    return dual_bound(without_costs, np.array(solution.row_dual), np.array(solution.col_value[:width])) > 0
