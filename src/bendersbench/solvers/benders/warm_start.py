"""Cuts from the LP relaxation, found with in-out separation."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bendersbench.instances.problem import Vector
from bendersbench.solvers import tolerances as tol
from bendersbench.solvers.lp.in_out import RootRounds, inner_point
from bendersbench.solvers.lp.relaxation import Relaxation
from bendersbench.solvers.protocols import Cut, CutRule, Goal
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.answers import ask_rules
from bendersbench.solvers.subproblem.evaluation import DEEP_ENOUGH, Evaluator

MOST_ROUNDS = 200
ROUNDING_EVERY = 10  # rounds, once there is an incumbent
LEAST_PROGRESS = 1e-4  # relative


def warm_start(
    first_cuts: list[Cut], subproblem: Evaluator, rules: Sequence[CutRule], run: Run
) -> tuple[list[Cut], Vector | None]:
    """Run Benders on the relaxation of X. Returns `first_cuts` with those worth keeping, and the last LP solution.

    With no `rules`, it takes the classical cuts.
    """
    problem = subproblem.problem
    lower, upper = problem.box()
    if np.any(lower > upper):
        return first_cuts, None
    relaxation = Relaxation(problem, subproblem.groups, run)
    rounds = RootRounds(inner_point(problem, subproblem.box), LEAST_PROGRESS)
    cuts = first_cuts
    for count in range(1, MOST_ROUNDS + 1):
        with run.timing("master"):
            for cut in cuts:
                relaxation.table.add(cut)
            solution = relaxation.solve()
        run.prove(solution.value)
        run.report_root(solution.value)
        if run.closed:
            return first_cuts, None
        outer = None if solution.x is None else solution.x.clip(lower, upper)
        x = None if outer is None else rounds.next(solution.value, outer)
        if outer is None or x is None:
            break
        known = relaxation.table.envelope(x).at(x)
        goal = Goal(x, known + DEEP_ENOUGH * abs(known) - subproblem.aggregator.first_stage_cost(x))
        theta = relaxation.table.evaluate(x).theta
        cuts = ask_rules(rules, x, theta)
        cuts = cuts or subproblem.solve_to_goal(x, goal).cuts
        if subproblem.is_tightened or rules:
            _try_rounding_up(outer, count, subproblem, run)
        run.log()
    binding = relaxation.binding_cuts()
    return [*first_cuts, *(cut for cut, _ in binding), *_surrogate_cuts(binding)], outer


def _try_rounding_up(x: Vector, rounds: int, subproblem: Evaluator, run: Run) -> None:
    """Rounds with MIPs or with tightening may take most of the run, which should not go so long without a solution."""
    point = np.where(subproblem.problem.integer, np.ceil(x - tol.INTEGRALITY), x) + 0.0
    if (rounds % ROUNDING_EVERY and run.incumbent is not None) or not subproblem.problem.contains(point):
        return
    if subproblem.gives_relaxed_values:
        subproblem.evaluate_exactly(point, "solution")
    else:
        subproblem.value(point)


def _surrogate_cuts(binding: list[tuple[Cut, float]]) -> list[Cut]:
    """Each group's cuts, averaged by their duals. Together these carry the whole LP bound."""
    by_group: defaultdict[int, list[tuple[Cut, float]]] = defaultdict(list)
    for cut, dual in binding:
        if cut.group is not None:
            by_group[cut.group].append((cut, dual))
    surrogates = []
    for group, members in by_group.items():
        if len(members) > 1:
            rows = [np.append(cut.slope, cut.constant) for cut, _ in members]
            row = np.average(rows, axis=0, weights=[dual for _, dual in members])
            surrogates.append(Cut(float(row[-1]), row[:-1], group))
    return surrogates
