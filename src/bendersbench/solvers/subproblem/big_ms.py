"""Shrink the big Ms that are absurdly larger than they need be.

A MIP solver's presolve does this, but no presolve sees both stages of a decomposition, and the cuts of such a block are
too steep for a master's tolerances.
"""

import numpy as np

from bendersbench.instances.problem import Problem
from bendersbench.solvers.subproblem.blocks import Blocks
from bendersbench.solvers.subproblem.oracles.gates import activity_bounds, implied_upper

WASTEFUL = 1000.0  # times what is needed. A formulation that is merely weak is the user's choice, and stays.


def tamed(blocks: Blocks, problem: Problem) -> Blocks:
    """Blocks with the same value at every point of X."""
    stack = blocks.stack
    big = np.flatnonzero(np.abs(stack.link_entries) > WASTEFUL)
    rows = np.searchsorted(stack.link_starts, big, side="right") - 1
    one_sided = problem.binary[stack.link_columns[big]] & (
        np.isinf(stack.row_lower[rows]) != np.isinf(stack.row_upper[rows])
    )
    if not one_sided.any():
        return blocks
    order = np.flatnonzero(one_sided)[np.argsort(-np.abs(stack.link_entries[big[one_sided]]), kind="stable")]
    rows, first = np.unique(rows[order], return_index=True)  # the largest entry of each row
    big = big[order[first]]
    implied = np.where(stack.lower == 0, implied_upper(stack, problem), stack.upper)
    bounded = stack._replace(upper=np.where(blocks.integer, np.minimum(stack.upper, np.ceil(implied)), implied))
    least, most = activity_bounds(bounded, problem)
    sign = np.where(np.isinf(stack.row_lower[rows]), 1.0, -1.0)
    side = np.where(sign > 0, stack.row_upper[rows], stack.row_lower[rows])
    excess = sign * (np.where(sign > 0, most[rows], least[rows]) - side)
    entry, needed = stack.link_entries[big], np.maximum(excess, 0.0) * (1 + 1e-9) + 1.0
    if not np.any(wasteful := WASTEFUL * needed < np.abs(entry)):
        return blocks
    rows, big, sign, entry, needed = (part[wasteful] for part in (rows, big, sign, entry, needed))
    entries, lower, upper = stack.link_entries.copy(), stack.row_lower.copy(), stack.row_upper.copy()
    entries[big] = np.sign(entry) * needed
    for sides in (lower, upper):  # a row that the binary switches on must say the same where that is 1
        sides[rows] -= (entry - entries[big]) * (sign * entry > 0)
    stack = bounded._replace(link_entries=entries, row_lower=lower, row_upper=upper)
    return blocks.with_stack(stack)
