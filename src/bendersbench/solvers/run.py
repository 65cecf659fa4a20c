"""One run of a method: its limits, its clocks, its bounds and its result."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from bendersbench.errors import InputError
from bendersbench.instances.problem import Problem, Vector
from bendersbench.parameters import at_least

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "infeasible", "unbounded", "time_limit", "memory_limit", "skipped", "error"]

ROUND_OFF = 1e-9  # relative; no gap closes further than the LPs are accurate


@dataclass(frozen=True)
class Settings:
    """The limits that every method shares. Times are in seconds and memory is in bytes."""

    gap: float = 1e-4
    abs_gap: float = 1e-6
    time_limit: float | None = None
    memory_limit: float | None = None
    threads: int = 1

    def __post_init__(self) -> None:
        at_least(0, gap=self.gap, abs_gap=self.abs_gap, time_limit=self.time_limit, memory_limit=self.memory_limit)
        at_least(1, threads=self.threads)
        if self.gap >= 1 or math.isinf(self.abs_gap):
            raise InputError("gap must be below 1 (it is a fraction, not a percentage) and abs_gap finite.")

    def tolerance(self, objective: float) -> float:
        """How far a bound may lie from `objective` for that to count as optimal."""
        return max(self.abs_gap, self.gap * abs(objective), ROUND_OFF * max(1.0, abs(objective)))


class Step(NamedTuple):
    """A row of the trace, in the user's sense. `time` is since the start; the other two times are this step's own."""

    iteration: int
    time: float
    objective: float | None
    bound: float | None
    time_master: float
    time_subproblem: float


@dataclass(frozen=True, eq=False)
class Result:
    """How a run ended, in the user's sense. `chosen` names the binaries at 1; `points` is |X| if it was counted."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    chosen: list[str] = field(default_factory=list)
    points: int | None = None
    iterations: int = 0
    lp_solves: int = 0
    time_total: float = 0.0
    time_master: float = 0.0
    time_subproblem: float = 0.0
    relaxed: bool = False
    notes: list[str] = field(default_factory=list)
    x: Vector | None = field(default=None, repr=False)
    steps: list[Step] = field(default_factory=list, repr=False)

    @property
    def trace(self) -> "pd.DataFrame":
        """The bounds and times of each iteration."""
        import pandas as pd

        return pd.DataFrame(self.steps, columns=Step._fields).astype({"objective": float, "bound": float})

    def as_dict(self) -> dict[str, Any]:
        """Everything but `x` and the trace, as strict JSON values."""
        return {name: value for name, value in vars(self).items() if name not in ("x", "steps")}


class Run:
    """What a method reports to, and asks whether to stop. Its values are to be minimised: `problem.sign` × the user's.

    The clock starts when it is made. `watch` is called with each new row of the trace.
    """

    def __init__(self, problem: Problem, settings: Settings, watch: Callable[[Step], None] | None = None) -> None:
        self.problem = problem
        self.settings = settings
        self.incumbent: Vector | None = None
        self.upper_bound = math.inf
        self.lower_bound = -math.inf
        self.points: int | None = None
        self.iterations = 0
        self.lp_solves = 0
        self.notes: list[str] = []
        self._watch = watch
        self._steps: list[Step] = []
        self._spent = {"master": 0.0, "subproblem": 0.0}
        self._logged = dict(self._spent)
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        """Seconds left; infinite with no limit, and never negative."""
        limit = self.settings.time_limit
        return math.inf if limit is None else max(0.0, limit - self.elapsed)

    @property
    def cutoff(self) -> float:
        """The value that a point must be below to beat the incumbent by the tolerance."""
        best = self.upper_bound
        return best if math.isinf(best) else best - self.settings.tolerance(best)

    @property
    def closed(self) -> bool:
        """The stopping test: the bound has reached the cutoff."""
        return self.lower_bound >= self.cutoff

    @contextmanager
    def timing(self, part: Literal["master", "subproblem"]) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self._spent[part] += time.perf_counter() - start

    def offer(self, x: Vector, value: float) -> None:
        """Report a feasible point and its true value."""
        if value < self.upper_bound:
            self.incumbent, self.upper_bound = x.copy(), float(value)

    def prove(self, bound: float) -> None:
        """Report that no point better than the incumbent is valued below `bound`."""
        self.lower_bound = max(self.lower_bound, float(bound))

    def log(self) -> None:
        """End an iteration."""
        self.iterations += 1
        master, subproblem = (self._spent[part] - self._logged[part] for part in ("master", "subproblem"))
        self._logged = dict(self._spent)
        self._steps.append(Step(self.iterations, self.elapsed, *self._user_bounds(), master, subproblem))
        if self._watch:
            self._watch(self._steps[-1])

    def verdict(self) -> Status:
        """The status that the bounds support, for a method that has stopped."""
        if not self.closed:
            return "time_limit"
        return "infeasible" if self.incumbent is None else "optimal"

    def result(self, status: Status) -> Result:
        elapsed = self.elapsed
        has_values = status not in ("infeasible", "unbounded")
        objective, bound = self._user_bounds() if has_values else (None, None)
        x = self.incumbent if has_values else None
        return Result(
            status=status,
            objective=objective,
            bound=bound,
            gap=relative_gap(objective, bound),
            chosen=[] if x is None else [name for name, value in zip(self.problem.names, x, strict=True) if value],
            points=None if self.points is None else int(self.points),
            iterations=self.iterations,
            lp_solves=int(self.lp_solves),
            time_total=elapsed,
            time_master=self._spent["master"],
            time_subproblem=self._spent["subproblem"],
            relaxed=self.problem.relaxed,
            notes=self.notes,
            x=x,
            steps=self._steps,
        )

    def _user_bounds(self) -> tuple[float | None, float | None]:
        def shown(value: float) -> float | None:
            return self.problem.sign * value + 0.0 if math.isfinite(value) else None

        return shown(self.upper_bound), shown(min(self.lower_bound, self.upper_bound))


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """|objective − bound| / |objective|, or None where that has no finite value."""
    if objective is None or bound is None:
        return None
    if objective == 0:
        return 0.0 if abs(bound) <= ROUND_OFF else None
    return abs(objective - bound) / abs(objective)
