"""One run of a method: its limits, its clocks, its bounds and its result."""

import functools
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from bendersbench.errors import InputError, SolverError
from bendersbench.instances.problem import Problem, Vector
from bendersbench.parameters import at_least

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "infeasible", "unbounded", "time_limit", "memory_limit", "skipped", "error"]

ROUND_OFF = 1e-9  # relative; no gap closes further than the LPs are accurate
ACCURACY = 1e-6  # relative; a solver's bound and a fresh solve of its point can differ by this much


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
    """A row of the trace, in the user's sense. `time`, `cuts` and `nodes` are totals since the start."""

    iteration: int
    time: float
    objective: float | None
    bound: float | None
    time_master: float
    time_subproblem: float
    cuts: int = 0
    nodes: int = 0


class Form(NamedTuple):
    """A problem restated. `back` turns its solutions, x and then each y, into those of the problem before. `forth`
    turns an x of that one into its own. That one's objective is `unit` times its own. `shown` says that the user would
    know its first stage by name.
    """

    problem: Problem
    back: Callable[[Vector], Vector] = np.asarray
    forth: Callable[[Vector], Vector] = np.asarray
    unit: float = 1.0
    shown: bool = False


@dataclass(frozen=True, eq=False)
class Result:
    """How a run ended, in the user's sense.

    `x` has the binaries' values, `chosen` names those at 1, and `first_stage` has the whole first stage by name.
    `points` is |X| if it was counted. `blocks` and `split` say how the method divided the model, if it did.
    """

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
    cuts: int = 0
    nodes: int = 0
    blocks: int | None = None
    split: str = ""
    first_stage: dict[str, float] = field(default_factory=dict, repr=False)
    _solution: Vector | None = field(default=None, repr=False)  # x and then each scenario's y; NaN where not known

    @property
    def trace(self) -> "pd.DataFrame":
        """The bounds and times of each iteration."""
        import pandas as pd

        return pd.DataFrame(self.steps, columns=Step._fields).astype({"objective": float, "bound": float})

    def as_dict(self) -> dict[str, Any]:
        """Everything but the vectors and the trace, as strict JSON values."""
        return {name: value for name, value in vars(self).items() if name not in ("x", "steps", "_solution")}

    def point(self, problem: Problem) -> Vector | None:
        """The first stage of the solution, in the order of `problem.names`."""
        if self.x is None or problem.is_binary:
            return self.x
        return np.array([self.first_stage.get(name, math.nan) for name in problem.names])


class Run:
    """What a method reports to, and asks whether to stop. Its values are to be minimised: `problem.sign` × the user's.

    The clock starts when it is made. `watch` is called with each new row of the trace. A run is `supervised` if
    whoever started it will end it when it overruns; `pausing` tells them of work that is off the clock.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        watch: Callable[[Step], None] | None = None,
        supervised: bool = False,
    ) -> None:
        self.problem = problem
        self.settings = settings
        self.abs_gap_asked = settings.abs_gap  # in the user's units, where that of `settings` follows the problem's
        self.incumbent: Vector | None = None
        self.recourse: Vector | None = None  # the incumbent's, if the method gave it
        self.upper_bound = math.inf
        self.lower_bound = -math.inf
        self.points: int | None = None
        self.iterations = 0
        self.lp_solves = 0
        self.cuts = 0
        self.nodes = 0
        self.blocks: int | None = None
        self.split = ""
        self.notes: list[str] = []
        self.supervised = supervised
        self.is_over = False
        self.interlude: Callable[[], bool] | None = None
        self._thread, self._lent = threading.get_ident(), 0.0
        self.pausing: Callable[[], AbstractContextManager[object]] = nullcontext
        self._given = problem
        self._paused_at: float | None = None
        self._forms: list[Form] = []
        self._unit = 1.0
        self._conceded = math.inf
        self._watch = watch
        self._steps: list[Step] = []
        self._spent = {"master": 0.0, "subproblem": 0.0}
        self._logged = dict(self._spent)
        self._start = time.perf_counter()

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        if "threads" in vars(self):
            self.threads.shutdown()

    @functools.cached_property
    def threads(self) -> ThreadPoolExecutor:
        """As many threads as the settings allow, which last until the end of the run's `with` block."""
        return ThreadPoolExecutor(self.settings.threads)

    @property
    def elapsed(self) -> float:
        return (self._paused_at or time.perf_counter()) - self._start

    @property
    def is_paused(self) -> bool:
        return self._paused_at is not None

    @property
    def time_left(self) -> float:
        limit = self.settings.time_limit
        return math.inf if limit is None else max(0.0, limit - self.elapsed)

    @property
    def remaining(self) -> float:
        """Seconds left; infinite with no limit, and never negative. It is 0 once the method is to stop for any reason.

        An `interlude` gets to run here, off the master's and the subproblem's clocks, and says whether to go on.
        """
        if self.interlude and threading.get_ident() == self._thread:
            start, going_on = time.perf_counter(), self.interlude()
            self._lent += time.perf_counter() - start
            if not going_on:
                return 0.0
        return self.time_left

    @property
    def cutoff(self) -> float:
        """The value that a point must be below to beat the incumbent by the tolerance."""
        best = self.upper_bound
        return best if math.isinf(best) else best - self.settings.tolerance(best)

    @property
    def closed(self) -> bool:
        """The stopping test: the bound has reached the cutoff."""
        return self.lower_bound >= self.cutoff

    @property
    def is_contradicted(self) -> bool:
        """Whether a bound in the trace lies past the incumbent."""
        limit = self._unit * (self.upper_bound + ACCURACY * max(1.0, abs(self.upper_bound)))
        return any(step.bound is not None and self.problem.sign * step.bound > limit for step in self._steps)

    @contextmanager
    def timing(self, part: Literal["master", "subproblem"]) -> Iterator[None]:
        """Charge the time spent in a `with` block to the master or to the subproblem."""
        start = time.perf_counter() - self._lent
        try:
            yield
        finally:
            self._spent[part] += time.perf_counter() - self._lent - start

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """Stop the clock for a `with` block that checks the answer."""
        self._paused_at = paused_at = time.perf_counter()
        try:
            with self.pausing():
                yield
        finally:
            self._start += time.perf_counter() - paused_at
            self._paused_at = None

    def charge(self, seconds: float) -> None:
        """Put on the clock a check that has turned out to be part of the solve."""
        self._start -= seconds

    def restart(self) -> None:
        """Go back to the user's problem, and forget an answer that could not be confirmed. The clock runs on."""
        self.is_over = False
        self.problem = self._given
        self.settings = replace(self.settings, abs_gap=self.abs_gap_asked)
        self.incumbent = self.recourse = self.interlude = None
        self.upper_bound = self._conceded = math.inf
        self.lower_bound = -math.inf
        self._forms = []
        self._unit = 1.0
        self._steps = [step._replace(objective=None, bound=None) for step in self._steps]

    def retract(self, bound: float) -> None:
        """Take back what was proved above `bound`, in the trace too, because a second solver has refuted it."""
        if bound >= self.lower_bound:
            return
        self.lower_bound = float(bound)
        sign = self.problem.sign
        self._steps = [
            step._replace(bound=self._shown(bound))
            if step.bound is not None and sign * step.bound > self._unit * bound
            else step
            for step in self._steps
        ]

    def restate(self, form: Form) -> Problem:
        """Go on with `form.problem`, before anything has been reported. The result is given in the user's terms."""
        if form.problem is not self.problem:
            self._forms.append(form)
            self.problem, self._unit = form.problem, self._unit * form.unit
            # The absolute gap follows a tiny objective down, or the answer would depend on its unit.
            self.settings = replace(self.settings, abs_gap=self.settings.abs_gap / max(1.0, form.unit))
        return self.problem

    def forward(self, x: Vector) -> Vector:
        """A point of the user's problem, as a point of the problem as it has been restated."""
        for form in self._forms:
            x = form.forth(x)
        return x + 0.0

    def offer(self, x: Vector, value: float, recourse: Vector | None = None) -> None:
        """Report a feasible point and its true value. Each scenario's y, end to end, spares the check finding them."""
        if value < self.upper_bound:
            self.incumbent = x.copy()
            self.recourse = None if recourse is None else recourse.copy()
            self.upper_bound = float(value)

    def prove(self, bound: float) -> None:
        """Report that no point better than the incumbent is valued below `bound`."""
        self.lower_bound = max(self.lower_bound, min(float(bound), self._conceded))

    def concede(self, bound: float) -> None:
        """Report that a point has been set aside which may be worth as little as `bound`. No proof goes above that."""
        self._conceded = min(self._conceded, float(bound))

    def take_back_concessions(self) -> None:
        """For a solver that searches the whole model, and so also the points that were set aside."""
        self._conceded = math.inf

    def log(self) -> None:
        """End an iteration."""
        self.iterations += 1
        master, subproblem = (self._spent[part] - self._logged[part] for part in ("master", "subproblem"))
        self._logged = dict(self._spent)
        counts = int(self.cuts), int(self.nodes)
        self._steps.append(Step(self.iterations, self.elapsed, *self._user_bounds(), master, subproblem, *counts))
        if self._watch:
            self._watch(self._steps[-1])

    def verdict(self) -> Status:
        """The status that the bounds support, for a method that has stopped."""
        if self.upper_bound == -math.inf:
            return "unbounded"
        if not self.closed:
            return "time_limit"
        return "infeasible" if self.incumbent is None else "optimal"

    def result(self, status: Status) -> Result:
        elapsed = self.elapsed
        self.is_over = True
        has_values = status not in ("infeasible", "unbounded")
        objective, bound = self._user_bounds() if has_values else (None, None)
        solution, first_stage = self._user_solution() if has_values else (None, {})
        x = None if solution is None else solution[: self._given.size][self._given.binary]
        binaries = itertools.compress(self._given.names, self._given.binary)
        return Result(
            status=status,
            objective=objective,
            bound=bound,
            gap=relative_gap(objective, bound),
            chosen=[] if x is None else [name for name, value in zip(binaries, x, strict=True) if value],
            points=None if self.points is None or not self._given.is_binary else int(self.points),
            iterations=self.iterations,
            lp_solves=int(self.lp_solves),
            time_total=elapsed,
            time_master=self._spent["master"],
            time_subproblem=self._spent["subproblem"],
            relaxed=self._given.relaxed,
            notes=list(self.notes),
            x=x,
            steps=list(self._steps),
            cuts=int(self.cuts),
            nodes=int(self.nodes),
            blocks=self.blocks,
            split=self.split,
            first_stage=first_stage,
            _solution=solution,
        )

    def _user_solution(self) -> tuple[Vector | None, dict[str, float]]:
        if self.incumbent is None:
            return None, {}
        if np.shape(self.incumbent) != (self.problem.size,):
            raise SolverError(f"a point of {self.problem.size} values was expected, not {np.size(self.incumbent)}.")
        unknown = np.full(sum(len(scenario.cost) for scenario in self.problem.scenarios), math.nan)
        solution = np.append(self.incumbent, unknown if self.recourse is None else self.recourse) + 0.0
        named: dict[str, float] = {}
        for form in reversed(self._forms):
            named |= _first_stage(form.problem, solution) if form.shown else {}
            solution = form.back(solution) + 0.0
        return solution, _first_stage(self._given, solution) | named

    def _user_bounds(self) -> tuple[float | None, float | None]:
        return self._shown(self.upper_bound), self._shown(min(self.lower_bound, self.upper_bound))

    def _shown(self, value: float) -> float | None:
        return self.problem.sign * self._unit * value + 0.0 if math.isfinite(value) else None


def _first_stage(problem: Problem, solution: Vector) -> dict[str, float]:
    pairs = zip(problem.names, solution[: problem.size].tolist(), strict=True)
    return {name: value for name, value in pairs if not math.isnan(value)}


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """|objective − bound| / |objective|, or None where that has no finite value."""
    if objective is None or bound is None:
        return None
    if objective == 0:
        return 0.0 if abs(bound) <= ROUND_OFF else None
    return abs(objective - bound) / abs(objective)
