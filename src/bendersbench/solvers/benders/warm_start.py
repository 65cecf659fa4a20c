"""Cuts from the LP relaxation, found with in-out separation."""

import numpy as np

from bendersbench.solvers.lp.in_out import RootRounds
from bendersbench.solvers.lp.relaxation import Relaxation
from bendersbench.solvers.protocols import Cut, Goal
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.evaluation import DEPTH, Evaluator

ROUNDS = 200
PROGRESS = 1e-4  # relative


def relaxation_cuts(first: list[Cut], subproblem: Evaluator, run: Run) -> list[Cut]:
    """Run Benders on the relaxation of X, from the cuts `first`, and return the cuts that are worth keeping."""
    problem, rounds, cuts = subproblem.problem, RootRounds(subproblem.core, PROGRESS), first
    relaxation, box = Relaxation(problem, subproblem.groups, run), problem.box()
    if np.any(box[0] > box[1]):
        return first
    for _ in range(ROUNDS):
        with run.timing("master"):
            for cut in cuts:
                relaxation.table.add(cut)
            solution = relaxation.solve()
        run.prove(solution.value)
        if solution.x is None or run.closed or (x := rounds.next(solution.value, solution.x.clip(*box))) is None:
            break
        with run.timing("subproblem"):
            known = relaxation.table.envelope(x).at(x)
            height = known + DEPTH * abs(known) - problem.sign * (problem.cost @ x + problem.constant)
            cuts = subproblem.evaluate(x, Goal(x, float(height))).cuts
        run.log()
    binding = [] if run.closed else relaxation.binding()
    return [*first, *(cut for cut, _ in binding), *_blends(binding)]


def _blends(binding: list[tuple[Cut, float]]) -> list[Cut]:
    """Each group's cuts, averaged by their duals. The blend carries the whole LP bound in one cut."""
    groups: dict[int, list[tuple[Cut, float]]] = {}
    for cut, dual in binding:
        if cut.group is not None:
            groups.setdefault(cut.group, []).append((cut, dual))
    blends = []
    for group, members in groups.items():
        if len(members) > 1:
            rows = [np.append(cut.slope, cut.constant) for cut, _ in members]
            row = np.average(rows, axis=0, weights=[dual for _, dual in members])
            blends.append(Cut(float(row[-1]), row[:-1], group))
    return blends
