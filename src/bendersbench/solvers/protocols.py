"""What a plug-in implements: a whole method, or just a master."""

from dataclasses import dataclass
from typing import Protocol

from bendersbench.instances.problem import Problem, Vector
from bendersbench.solvers.run import Run, Status


@dataclass(frozen=True, eq=False)
class Cut:
    """`θ[group] ≥ constant + slope·x`; or, where `group` is None, the feasibility cut `0 ≥ constant + slope·x`.

    A master always minimises Σ θ[group] over X. The cuts carry the whole objective: c·x, the constant and the sense.
    """

    constant: float
    slope: Vector
    group: int | None = 0

    def at(self, x: Vector) -> float:
        return self.constant + float(self.slope @ x)


@dataclass(frozen=True, eq=False)
class Proposal:
    """The points to evaluate next, and a lower bound on the master's minimum.

    With no points, the master is done: `bound` is at least the cutoff (infinite if no point is left), or time is up.
    """

    points: list[Vector]
    bound: float


class Master(Protocol):
    """The master problem. Every group has a cut before the first `solve`."""

    def __init__(self, problem: Problem, groups: int, run: Run) -> None: ...

    def add(self, cut: Cut) -> None: ...

    def solve(self, cutoff: float) -> Proposal:
        """Points valued at `cutoff` or more are of no interest. The cutoff never rises."""


class Method(Protocol):
    """A way to solve a problem. If it is a dataclass, its fields are its options."""

    def solve(self, problem: Problem, run: Run) -> Status:
        """Report solutions and bounds to `run` as they are found, and return the verdict."""
