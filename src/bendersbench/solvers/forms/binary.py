"""Any problem as binaries over an LP, which is the form that enumeration needs and that a plug-in may assume."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import sparse

from bendersbench.errors import Unsuitable
from bendersbench.instances.problem import Problem, Scenario, Vector
from bendersbench.solvers.run import Form, Run

MOST_VALUES = 2**20  # of one integer


def to_binaries(problem: Problem, run: Run, who: str, keep_integer_recourse: bool = False) -> Problem:
    """Restate the run's problem, if it is not in that form. `who` is named in a refusal."""
    if not problem.integer.all() or (problem.integer_recourse and not keep_integer_recourse):
        problem = run.restate(fused_form(problem))
    return problem if problem.is_binary else run.restate(expanded_form(problem, who))


def fused_form(problem: Problem) -> Form:
    """Every integer in the first stage, and every continuous variable in one scenario."""
    whole = problem.extensive_form()
    integer = whole.integer
    link = whole.matrix[:, integer]
    matrix = whole.matrix[:, ~integer] if integer.any() else whole.matrix
    own = np.diff(matrix.indptr) == 0
    scenario = Scenario(
        cost=whole.cost[~integer],
        link=link[~own],
        matrix=_without_empty_rows(matrix),
        row_lower=whole.row_lower[~own],
        row_upper=whole.row_upper[~own],
        lower=whole.lower[~integer],
        upper=whole.upper[~integer],
    )
    fused = replace(
        problem,
        cost=whole.cost[integer],
        scenarios=[] if integer.all() else [scenario],
        matrix=link[own],
        row_lower=whole.row_lower[own],
        row_upper=whole.row_upper[own],
        lower=whole.lower[integer],
        upper=whole.upper[integer],
        integer=True,
        names=_integer_names(problem),
        row_names=None,
        meaning=None,
    )

    def back(solution: Vector) -> Vector:
        values = np.empty(len(integer))
        values[integer] = solution[: fused.size]
        values[~integer] = solution[fused.size :]
        return values

    recourse = np.clip(0.0, *fused.box())[problem.integer.sum() :]
    return Form(fused, back, lambda x: np.append(x[problem.integer], recourse))


def expanded_form(problem: Problem, who: str) -> Form:
    """Each general integer as its lower bound plus binary digits. The binaries keep their names."""
    lower, upper = problem.box()
    for j in np.flatnonzero(~(upper - lower < MOST_VALUES))[:1]:
        raise Unsuitable(
            f"{who} takes only binaries, and cannot write the general integer '{problem.names[j]}', from {lower[j]:g} "
            f"to {upper[j]:g}, as a few of them. Give it closer bounds, or use bd-bc."
        )
    spans = (upper - lower).astype(np.int64)
    digits = [(j, k) for j, span in enumerate(spans.tolist()) for k in range(max(span, 0).bit_length())]
    variables, powers = np.reshape(digits, (-1, 2)).astype(np.int64).T
    worth = sparse.csr_array((2.0**powers, (variables, np.arange(len(digits)))), (problem.size, len(digits)))
    capped, binary = np.flatnonzero((spans < 0) | (spans & (spans + 1) != 0)), problem.binary

    def moved(part: Problem | Scenario, matrix: sparse.csr_array) -> tuple[sparse.csr_array, Vector, Vector]:
        return matrix @ worth, part.row_lower - matrix @ lower, part.row_upper - matrix @ lower

    scenarios = []
    for scenario in problem.scenarios:
        link, low, high = moved(scenario, scenario.link)
        scenarios.append(replace(scenario, link=link, row_lower=low, row_upper=high))
    rows, low, high = moved(problem, problem.matrix)
    expanded = replace(
        problem,
        cost=problem.cost @ worth,
        constant=problem.constant + float(problem.cost @ lower),
        scenarios=scenarios,
        matrix=sparse.vstack([rows, worth[capped]], format="csr"),
        row_lower=np.append(low, np.full(len(capped), -np.inf)),
        row_upper=np.append(high, spans[capped]),
        lower=0.0,
        upper=1.0,
        names=[problem.names[j] + ("" if binary[j] else f"#digit{k}") for j, k in digits],
        row_names=None,
        meaning=None,
    )

    def back(solution: Vector) -> Vector:
        return np.append(lower + worth @ solution[: len(digits)], solution[len(digits) :])

    return Form(expanded, back, lambda x: (x - lower)[variables] // 2.0**powers % 2)


def _without_empty_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    starts = np.append(0, matrix.indptr[1:][np.diff(matrix.indptr) > 0]).astype(matrix.indptr.dtype)
    return sparse.csr_array((matrix.data, matrix.indices, starts), (len(starts) - 1, matrix.shape[1]))


def _integer_names(problem: Problem) -> list[str]:
    names = list(itertools.compress(problem.names, problem.integer))
    for number, scenario in enumerate(problem.scenarios if problem.integer_recourse else (), start=1):
        for j in np.flatnonzero(scenario.integer).tolist():
            names.append(f"{scenario.names[j] if scenario.names else f'y{j}'}#{number}")
    return names
