"""Turn an attacker-operator game into a `Problem` by dualising the operator's LP.

For an attack x the operator solves

    min (f + G x)·y   with  lo ≤ M y ≤ hi  and  0 ≤ y ≤ u,  or y free.

The attack changes only the costs, so it enters only the right-hand side of the dual

    max lo·π⁺ − hi·π⁻ − u·β   with  Mᵀ(π⁺ − π⁻) − β − G x ≤ f  (= f where y is free)  and  π⁺, π⁻, β ≥ 0,

and the attacker maximises over x and the dual together. No product of variables is left, hence no big-M.

A further bound on a dual variable is a further column for the operator. Even a valid one can weaken the Benders cuts:
with node prices in [0, 1], a flow may wander off and be dumped, and each arc on its way looks worth attacking.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bendersbench.instances.problem import Meaning, Problem, Scenario, Vector

Indices = NDArray[np.intp]
T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class Operator:
    """The operator's LP: `costs` is f, `effects` is G, `uppers` is u and `matrix` is M.

    Each of the three lists has one entry a scenario, or one entry for all; the scenarios are equally likely. The same
    variables have a finite upper bound in every scenario, and `free` ones have none. With `maximise` the operator
    maximises (f + G x)·y and the attacker minimises.
    """

    costs: Sequence[Vector]
    effects: Sequence[sparse.csr_array]
    uppers: Sequence[Vector]
    free: NDArray[np.bool_]
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    names: Sequence[str]
    row_names: Sequence[str]
    maximise: bool = False


def interdiction_problem(
    operator: Operator,
    *,
    targets: Sequence[str],
    attack_cost: Vector,
    budget: int,
    name: str,
    meaning: Meaning,
    notes: Sequence[str] = (),
) -> Problem:
    """The attacker's problem: one binary a target, one budget row, and the operator's dual as recourse."""
    return Problem(
        cost=np.zeros(len(targets)),
        matrix=sparse.csr_array(attack_cost[np.newaxis]),
        row_upper=min(budget, float(attack_cost.sum())),
        scenarios=dualise(operator),
        maximise=not operator.maximise,
        names=targets,
        row_names=["budget"],
        name=name,
        notes=notes,
        meaning=meaning,
    )


def dualise(operator: Operator) -> list[Scenario]:
    """The dual of each scenario's LP, with the same optimal value. An equation gets one free price, not two."""
    sign = -1.0 if operator.maximise else 1.0
    equation = operator.row_lower == operator.row_upper
    floors = np.flatnonzero(np.isfinite(operator.row_lower))
    has_ceiling = np.isfinite(operator.row_upper) & ~equation
    ceilings = np.flatnonzero(has_ceiling)
    capped = np.flatnonzero(np.isfinite(operator.uppers[0]))

    caps = sparse.eye_array(len(operator.free), format="csr")[capped]
    matrix = sparse.csr_array(sparse.vstack([operator.matrix[floors], -operator.matrix[ceilings], -caps]).T.tocsr())
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    lower = np.zeros(matrix.shape[1])
    lower[: len(floors)][equation[floors]] = -np.inf
    upper = np.full(matrix.shape[1], np.inf)
    names = (
        *(f"{'floor' if has_ceiling[i] else 'price'}_{operator.row_names[i]}" for i in floors.tolist()),
        *(f"ceiling_{operator.row_names[i]}" for i in ceilings.tolist()),
        *(f"cap_{operator.names[j]}" for j in capped.tolist()),
    )

    row_prices = np.concatenate([operator.row_lower[floors], -operator.row_upper[ceilings]])
    costs = [sign * np.concatenate([row_prices, -bound[capped]]) for bound in operator.uppers]
    links = [-sign * effect for effect in operator.effects]
    row_uppers = [sign * cost for cost in operator.costs]
    no_floor = np.full(len(operator.free), -np.inf)
    row_lowers = [np.where(operator.free, side, no_floor) for side in row_uppers] if operator.free.any() else [no_floor]
    count = max(len(costs), len(links), len(row_uppers))
    return [
        Scenario(
            cost=_of_scenario(costs, number),
            link=_of_scenario(links, number),
            matrix=matrix,
            row_lower=_of_scenario(row_lowers, number),
            row_upper=_of_scenario(row_uppers, number),
            lower=lower,
            upper=upper,
            probability=1 / count,
            names=names,
            row_names=operator.names,
        )
        for number in range(count)
    ]


def incidence(tails: Indices, heads: Indices, nodes: int) -> sparse.csr_array:
    """The matrix that maps the flows on arcs to each node's inflow less its outflow."""
    arcs = np.arange(len(tails))
    entries = np.repeat([1.0, -1.0], len(arcs)), (np.concatenate([heads, tails]), np.tile(arcs, 2))
    return sparse.csr_array(entries, shape=(nodes, len(arcs)))


def pair_labels(tails: Iterable[object], heads: Iterable[object]) -> list[str]:
    """`3_7` for an arc from 3 to 7, then `3_7_p2`, `3_7_p3` for those parallel to it."""
    seen: Counter[str] = Counter()
    labels = []
    for tail, head in zip(tails, heads, strict=True):
        label = f"{tail}_{head}"
        seen[label] += 1
        labels.append(label if seen[label] == 1 else f"{label}_p{seen[label]}")
    return labels


def _of_scenario(values: Sequence[T], number: int) -> T:
    return values[number if len(values) > 1 else 0]
