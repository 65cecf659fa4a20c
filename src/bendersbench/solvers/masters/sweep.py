"""BD-E's kernels. `values` holds the points of `runs` in order; each run is a head, a first tail and a length."""

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.compiled import kernel
from bendersbench.solvers.masters.subsets import Small


@kernel
def raise_values(values: Vector, runs: Small, heads: Vector, tails: Vector) -> tuple[float, int]:
    """Update (11): raise each value to the cut's, heads[h] + tails[t]. Returns the least value and its first place.

    A run only counts its values below the least so far, which vectorises; the few runs with any are read again.
    """
    least, place, offset = np.inf, -1, 0
    for k in range(len(runs)):
        head, first, length = heads[runs[k, 0]], runs[k, 1], runs[k, 2]
        stored, table, below = values[offset : offset + length], tails[first : first + length], 0
        for i in range(length):
            value = max(stored[i], head + table[i])
            stored[i] = value
            below += value < least
        if below:
            for i in range(length):
                if stored[i] < least:
                    least, place = stored[i], offset + i
        offset += length
    return least, place


@kernel
def strike_values(values: Vector, runs: Small, heads: Vector, tails: Vector) -> tuple[float, int]:
    """Set to +∞ each value whose point breaks the feasibility cut. Returns the least value and its first place."""
    least, place, offset = np.inf, -1, 0
    for k in range(len(runs)):
        head, first, length = heads[runs[k, 0]], runs[k, 1], runs[k, 2]
        for i in range(length):
            if head + tails[first + i] > 0:
                values[offset + i] = np.inf
            elif values[offset + i] < least:
                least, place = values[offset + i], offset + i
        offset += length
    return least, place


@kernel
def least_sum(values: Vector, start: int, stop: int) -> tuple[float, int]:
    """The least column sum of `values` from `start` to `stop`, and its first place counted from `start`."""
    least, place, sums = np.inf, -1, np.empty(2048)
    for offset in range(start, stop, len(sums)):
        length = min(len(sums), stop - offset)
        sums[:] = 0.0
        for group in range(len(values)):
            stored = values[group, offset : offset + length]
            for i in range(length):
                sums[i] += stored[i]
        for i in range(length):
            if sums[i] < least:
                least, place = sums[i], offset + i - start
    return least, place
