"""The master problem as a HiGHS model, over the columns x, then z = Σ θ, then each θ if there are several."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from bendersbench.instances.problem import Problem, Vector
from bendersbench.solvers.highs import check, new_model
from bendersbench.solvers.protocols import Cut

NEGLIGIBLE = 1e-9  # HiGHS would drop such an entry without making up for it


def master_model(problem: Problem, groups: int, integer: bool, **options: Any) -> highspy.Highs:
    """Minimise z over X, with no cuts yet."""
    binaries, extra = problem.binaries, 1 + groups * (groups > 1)
    rows = problem.matrix
    highs = new_model(
        np.eye(1, binaries + extra, binaries)[0],
        sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=(rows.shape[0], binaries + extra)),
        (problem.row_lower, problem.row_upper),
        (np.append(np.zeros(binaries), np.full(extra, -np.inf)), np.append(np.ones(binaries), np.full(extra, np.inf))),
        binaries if integer else 0,
        **options,
    )
    if groups > 1:
        columns = np.arange(binaries, binaries + extra, dtype=np.int32)
        check(highs.addRow(0.0, 0.0, extra, columns, np.append(-1.0, np.ones(groups))), "sum the groups")
    return highs


def add_cut(highs: highspy.Highs, cut: Cut, groups: int) -> None:
    """Add the row  θ − slope·x ≥ constant."""
    kept = np.abs(cut.slope) > NEGLIGIBLE
    columns, entries = np.flatnonzero(kept), -cut.slope[kept]
    if cut.group is not None:
        columns = np.append(columns, len(cut.slope) + cut.group + (groups > 1))
        entries = np.append(entries, 1.0)
    constant = cut.constant + np.minimum(cut.slope[~kept], 0).sum()
    check(highs.addRow(constant, np.inf, len(columns), columns.astype(np.int32), entries), "take a cut this steep")


def rounded(values: Any, binaries: int) -> Vector:
    """The x of a solution, as exact zeros and ones."""
    return (np.array(values[:binaries]) > 0.5).astype(float)
