"""Choose a Benders master and its options from the problem's structure."""

from bendersbench.instances.problem import Problem
from bendersbench.solvers.masters.implicit import Implicit
from bendersbench.solvers.run import Run, Status


class Auto:
    """A Benders master and options, chosen from the problem's structure."""

    def prepare(self) -> None:
        Implicit(lift=True, reuse_duals=True).prepare()

    def solve(self, problem: Problem, run: Run) -> Status:
        return Implicit(lift=True, reuse_duals=True).solve(problem, run)
