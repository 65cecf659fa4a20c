"""What the multipliers of the master's LP prove, whatever their round-off (Neumaier and Shcherbina, 2004).

Weights w ≥ 0 on the cuts and on the sides of X's rows add up to one valid inequality,

    Σ_g s_g θ_g ≥ constant + reduced·x,      where s_g is the sum of the weights on group g's cuts.

Its right side is at least its minimum over the bounds on x. Duals are divided by s_g first, which leaves Σ θ on the
left; or a θ that sits at its lower bound makes up the rest of its weight from that. A Farkas ray with every s_g = 0
proves infeasibility. One with some s_g > 0 does not: the simplex method has overlooked θ's tiny entry in a steep cut.
With a lower bound on each θ, it still bounds Σ θ.
"""

from typing import NamedTuple

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.compiled import inner, private, signed
from bendersbench.solvers.lp.cut_table import Rows
from bendersbench.solvers.lp.simplex import BASIC, COLUMNS, PRICES, ROWS, Lp

ROUND_OFF = 2.0**-50  # of the sizes of the terms of a sum
# A reduced cost that points to an infinite bound spoils the proof, unless it is noise. That is the share CANCELLED of
# its own terms, and NOISE times the larger of 1 and BOUND_SHARE of the bound.
CANCELLED = 1e-11
NOISE = 1e-8
BOUND_SHARE = 1e-3


class Proof(NamedTuple):
    """`bound[0]` is the last bound proved, and `reduced` has the reduced costs of x that go with it, in θ's unit.

    `floors` has a lower bound on each θ. `terms` and `weights` are workspace, for each x and each group.
    """

    bound: Vector
    reduced: Vector
    floors: Vector
    terms: Vector
    weights: Vector


def new_proof(size: int, groups: int) -> Proof:
    return Proof(np.zeros(1), np.zeros(size), np.full(groups, -np.inf), np.zeros(size), np.zeros(groups))


@inner
def raise_floors(cuts: Rows, first: int, last: int, box: Vector, floors: Vector) -> None:
    """No θ is below the least that one of its cuts can be within the bounds on x."""
    for k in range(first, last):
        group = cuts.groups[k]
        if 0 <= group < len(floors):
            least = cuts.constants[k]
            for e in range(cuts.starts[k], cuts.starts[k + 1]):
                least += cuts.entries[e] * box[int(cuts.entries[e] < 0), cuts.indices[e]]
            floors[group] = max(floors[group], least - ROUND_OFF * (abs(cuts.constants[k]) + abs(least)))


@private
def bound_from_duals(lp: Lp, size: int, unit: float, proof: Proof) -> float:
    """A lower bound on Σ θ. The first `size` columns of the LP are x, and the others are θ / `unit`."""
    _sum_weights(lp, size, proof.weights)
    unproved = 0.0
    for group in range(len(proof.weights)):
        weight = proof.weights[group]
        if weight <= 0 or (weight < 1 and lp.state[size + group] != BASIC and lp.lower[size + group] > -np.inf):
            unproved += (1 - weight) * proof.floors[group]
            proof.weights[group] = 1.0
        else:
            proof.weights[group] = 1 / weight
    proof.bound[0] = unit * _least(lp, size, unit, proof) + unproved
    return proof.bound[0]


@private
def bound_from_ray(lp: Lp, size: int, unit: float, proof: Proof) -> float:
    """+∞ if the ray proves the LP infeasible without the optimality cuts, and otherwise a lower bound on Σ θ."""
    weights = proof.weights
    weights[:] = 0.0
    if _least(lp, size, 1.0, proof) > 0:
        return np.inf
    _sum_weights(lp, size, weights)
    heaviest = 0.0
    for group in range(len(weights)):
        heaviest = max(heaviest, weights[group])
    if not heaviest:
        return -np.inf
    rest = 0.0
    for group in range(len(weights)):
        if weights[group] < heaviest:
            rest += (1 - weights[group] / heaviest) * proof.floors[group]
        weights[group] = 1.0
    return unit * _least(lp, size, unit / heaviest, proof) / heaviest + rest


@private
def _group(lp: Lp, size: int, row: int) -> int:
    """The group of a row that is an optimality cut, whose last entry is θ's; and otherwise a negative number."""
    end = signed(lp.rows.starts[row + 1])
    return signed(lp.rows.indices[end - 1]) - size if end > lp.rows.starts[row] else -1


@private
def _sum_weights(lp: Lp, size: int, weights: Vector) -> None:
    weights[:] = 0.0
    for i in range(lp.size[ROWS]):
        group = _group(lp, size, i) if lp.desk[PRICES, i] < 0 else -1
        if group >= 0:
            weights[group] += lp.desk[PRICES, i] * lp.rows.entries[signed(lp.rows.starts[i + 1]) - 1]


@private
def _least(lp: Lp, size: int, unit: float, proof: Proof) -> float:
    """The least of the inequality's right side, with the weights of each group's cuts multiplied by `proof.weights`.

    Row i is  a·x + slack = 0,  and a weight takes the slack's bound on its own side. One that has none counts as zero.
    The result is worth `unit` times as much in the objective.
    """
    rows, reduced, terms = lp.rows, proof.reduced, proof.terms
    reduced[:] = 0.0
    terms[:] = 0.0
    total = 0.0
    sizes = 0.0
    for i in range(lp.size[ROWS]):
        weight = -lp.desk[PRICES, i]
        side = lp.lower[lp.size[COLUMNS] + i] if weight > 0 else lp.upper[lp.size[COLUMNS] + i]
        if not weight or abs(side) == np.inf:
            continue
        group = _group(lp, size, i)
        if group >= 0:
            weight *= proof.weights[group]
        total += weight * side
        sizes += abs(weight * side)
        for e in range(rows.starts[i], np.uint32(signed(rows.starts[i + 1]) - (group >= 0))):
            term = weight * rows.entries[e]
            reduced[rows.indices[e]] += term
            terms[rows.indices[e]] += abs(term)
    noise = 0.0
    for j in range(size):
        corner = lp.lower[j] if reduced[j] > 0 else lp.upper[j]
        if abs(corner) == np.inf:
            noise = max(noise, abs(reduced[j]) - CANCELLED * terms[j])
            corner = lp.x[j]
        total += reduced[j] * corner
        sizes += terms[j] * abs(lp.x[j] if abs(lp.x[j]) < abs(corner) else corner)
    if noise > NOISE * min(1.0, max(1 / unit, BOUND_SHARE * abs(total))):
        return -np.inf
    return total - ROUND_OFF * sizes
