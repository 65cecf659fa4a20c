"""From the row duals of one block to a cut for any block of its kind."""

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.compiled import Indices, inlined, inner, kernel, private
from bendersbench.solvers.subproblem.blocks import Stack
from bendersbench.solvers.subproblem.oracles.gates import Gates

ROUND_OFF = 2.0**-49  # of the sizes of a cut's terms: what making the cut and evaluating it can lose together
LARGE_TERMS = 1e6  # below this, that loss is under every tolerance


@inner
def moved_bounds(
    stack: Stack, gate: Indices, block: int, x: Vector, row_lower: Vector, row_upper: Vector, upper: Vector
) -> None:
    """Fill in the bounds on D y and the upper bounds on y that hold in `block` at `x`."""
    top, left = stack.first_row[block], stack.first_column[block]
    for i in range(len(row_lower)):
        shift = 0.0
        for k in range(stack.link_starts[top + i], stack.link_starts[top + i + 1]):
            shift += stack.link_entries[k] * x[stack.link_columns[k]]
        row_lower[i], row_upper[i] = stack.row_lower[top + i] - shift, stack.row_upper[top + i] - shift
    for j in range(len(upper)):
        upper[j] = stack.upper[left + j] * (x[gate[left + j]] if gate[left + j] >= 0 else 1.0)


@kernel
def price_blocks(
    stack: Stack, gates: Gates, unit: Vector, blocks: Indices, like: Indices, rays: Vector, duals: Vector, cuts: Vector
) -> None:
    """Write the cut of each of `blocks` in its row of `cuts`, as the slope and then the constant.

    If `like` lists blocks, the one dual gives a cut to each of those instead. `rays[b]` is +∞ for a proof of
    infeasibility.
    """
    for k in range(len(blocks)):
        targets = like if len(like) else blocks[k : k + 1]
        _lagrangian(stack, gates, unit, blocks[k], targets, rays[blocks[k]] < np.inf, duals, cuts)


@inlined
def _lagrangian(
    stack: Stack, gates: Gates, unit: Vector, block: int, targets: Indices, costs: bool, duals: Vector, cuts: Vector
) -> None:
    """The rows are priced by the dual, and y is then minimised over its bounds and its gates alone. That is a lower
    bound at every x. A price on a side that is not bounded is round-off, and counts as zero.
    """
    top, left = stack.first_row[block], stack.first_column[block]
    m, n = stack.first_row[block + 1] - top, stack.first_column[block + 1] - left
    numbers, lists = np.empty(m + n), np.empty(3 * n + 2 * m + 2, np.int64)
    price, reduced = numbers[:m], numbers[m:]
    plain, items, packed = lists[:n], lists[n : 2 * n], lists[2 * n : 3 * n]
    rows, starts = lists[3 * n : 3 * n + m], lists[3 * n + m :]
    binary, knapsack, weight = gates.binary[left:], gates.row[left:], gates.weight[left:]
    for i in range(m):
        price[i] = duals[top + i]
    for j in range(n):
        reduced[j] = stack.cost[left + j] * costs
        if knapsack[j] >= 0:
            price[knapsack[j]] = 0.0
    priced = plains = packs = 0
    for i in range(m):
        if price[i] and abs(stack.row_lower[top + i] if price[i] > 0 else stack.row_upper[top + i]) < np.inf:
            rows[priced], priced = i, priced + 1
            for k in range(stack.starts[top + i], stack.starts[top + i + 1]):
                reduced[stack.columns[k]] -= price[i] * stack.entries[k]
    for j in range(n):
        if binary[j] >= 0 and reduced[j] >= 0:
            continue
        if knapsack[j] >= 0:
            items[packs], packs = j, packs + 1
        elif reduced[j] and abs(stack.lower[left + j] if reduced[j] > 0 else stack.upper[left + j]) < np.inf:
            plain[plains], plains = j, plains + 1
    if packs:
        _pack(items[:packs], knapsack, reduced, weight, packed, starts)

    for target in targets:
        top, left, cut = stack.first_row[target], stack.first_column[target], cuts[target]
        cut[:] = 0.0
        terms = 0.0
        for i in rows[:priced]:
            term = price[i] * (stack.row_lower[top + i] if price[i] > 0 else stack.row_upper[top + i])
            cut[-1] += term
            terms += abs(term)
            for k in range(stack.link_starts[top + i], stack.link_starts[top + i + 1]):
                cut[stack.link_columns[k]] -= price[i] * stack.link_entries[k]
        for j in plain[:plains]:  # with no gate, index −1 is the constant
            term = reduced[j] * (stack.lower[left + j] if reduced[j] > 0 else stack.upper[left + j])
            cut[binary[j]] += term
            terms += abs(term) * (binary[j] < 0)
        for i in range(m if packs else 0):
            if starts[i] == starts[i + 1]:
                continue
            room, gain = gates.capacity[top + i], 0.0
            for k in range(starts[i], starts[i + 1]):
                j = packed[k]
                if stack.upper[left + j] * weight[j] >= room:
                    gain += reduced[j] * room / weight[j]
                    break
                gain += reduced[j] * stack.upper[left + j]
                room -= stack.upper[left + j] * weight[j]
            cut[binary[packed[starts[i]]]] += gain
        if terms > LARGE_TERMS:  # an M in a side cancels against its binary's slope, and leaves its round-off behind
            cut[-1] -= ROUND_OFF * terms
        for j in range(len(cut) if unit[target] != unit[block] else 0):
            cut[j] *= unit[target] / unit[block]


@private
def _pack(items: Indices, knapsack: Indices, reduced: Vector, weight: Vector, packed: Indices, starts: Indices) -> None:
    """Put the items of knapsack i in `packed[starts[i] : starts[i + 1]]`, the most gain for a unit of room first."""
    for i in range(len(starts)):
        starts[i] = 0
    for j in items:
        starts[knapsack[j] + 2] += 1
    for i in range(2, len(starts)):
        starts[i] += starts[i - 1]
    for j in items:
        packed[starts[knapsack[j] + 1]] = j
        starts[knapsack[j] + 1] += 1
    for i in range(len(starts) - 2):
        first, gap = starts[i], starts[i + 1] - starts[i]
        while gap > 1:  # Shell's sort
            gap = max(1, gap * 5 // 11)
            for k in range(first + gap, starts[i + 1]):
                item, place = packed[k], k
                while place >= first + gap and (
                    reduced[packed[place - gap]] * weight[item] > reduced[item] * weight[packed[place - gap]]
                ):
                    packed[place], place = packed[place - gap], place - gap
                packed[place] = item
