"""Chvátal–Gomory rounding of a feasibility cut."""

import numpy as np

from bendersbench.solvers.protocols import Cut


def rounded_row(cut: Cut) -> Cut:
    """The same binary points, in whole numbers and as tight as they allow, if the slopes are multiples of one unit.

    Twelve sites of 5,000 meet a demand of 58,268; an LP that may open 11.65 of them has to branch through every tie.
    """
    sizes = np.abs(cut.slope[cut.slope != 0])
    if not len(sizes) or sizes.sum() > 1e9 * sizes.min():
        return cut
    whole = sizes.min() >= 1 and sizes.sum() < 2**52 and np.all(sizes == sizes.round())
    unit = float(np.gcd.reduce(sizes.astype(np.int64))) if whole else float(sizes.min())
    slope = cut.slope / unit
    error = float(np.abs(slope - slope.round()).sum())
    return Cut(float(np.ceil(cut.constant / unit - error)), slope.round(), None) if error < 1e-12 * len(sizes) else cut
