"""Run a method until its answer passes the check in the user's own numbers. What never passes is an error."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bendersbench.errors import InputError, SolverError, Unsuitable
from bendersbench.harness.campaigns.records import Limits
from bendersbench.harness.campaigns.verification import Finding, verify
from bendersbench.instances.problem import Problem, Vector
from bendersbench.solvers.forms.binary import to_binaries
from bendersbench.solvers.forms.stand_ins import relaxed_form
from bendersbench.solvers.peers.child import Died
from bendersbench.solvers.peers.extensive import Extensive
from bendersbench.solvers.protocols import Method
from bendersbench.solvers.run import Result, Run, Status, relative_gap

TRIED_AGAIN = "Tried again"
BY_HIGHS = "by HiGHS on the whole model"
LEAST_SEARCH_TIME = 2.0  # seconds to look for a point that refutes "infeasible"
SAME_VALUE = 1e-7  # relative; an objective further from its checked value is replaced by that


class WrongAnswer(SolverError):
    """The `result` of a method has failed the check, with the `finding`."""

    def __init__(self, result: Result, finding: Finding) -> None:
        super().__init__(f"the answer could not be confirmed: {finding.fault or finding.note}")
        self.result = result
        self.finding = finding

    def __reduce__(self) -> tuple[type, tuple[Result, Finding]]:
        return WrongAnswer, (self.result, self.finding)


def solve_checked(method: Method, problem: Problem, run: Run) -> Result:
    """All attempts are on the one clock, and their checks are off it."""
    failures: list[Exception] = []
    for solver, relaxes, description in _attempts(method):
        form = relaxed_form(problem) if relaxes else None
        if form and form.problem is problem:
            continue
        if failures:
            run.restart()
            if not isinstance(failures[-1], Unsuitable):
                run.notes.append(f"{TRIED_AGAIN} {description}, because {str(failures[-1]).rstrip('.!')}.")
        try:
            status = solve_in_its_form(solver, run.restate(form) if form else problem, run)
            if is_built_in(solver) and run.upper_bound > -math.inf and run.is_contradicted:
                raise SolverError("a bound could not be confirmed: a later solution is better than it allows.")
            with run.off_the_clock():
                return checked(problem, run.result(status), run)
        except Died:
            raise
        except SolverError as failure:
            failures.append(failure)
        except Exception as failure:  # a part may need the bounds that were left out
            if not relaxes or (isinstance(failure, InputError | MemoryError) and not isinstance(failure, Unsuitable)):
                raise
            failures.append(failure)
    own = failures[-1]
    if isinstance(own, WrongAnswer) and is_built_in(method):  # ours is withheld; a plug-in's is marked as wrong
        raise SolverError(str(own)) from None
    raise own


def solve_in_its_form(method: Method, problem: Problem, run: Run) -> Status:
    """A method that does not call itself `general` is handed binaries over an LP."""
    try:
        if not getattr(method, "general", False):
            problem = to_binaries(problem, run, "this method")
        return method.solve(problem, run)
    except MemoryError:
        return "memory_limit"


def checked(problem: Problem, result: Result, run: Run) -> Result:
    """The result with the solution that has passed the check; or `WrongAnswer`."""
    limits = Limits(run.settings.gap, run.abs_gap_asked, run.settings.time_limit)
    seconds = max(LEAST_SEARCH_TIME, result.time_total) if result.status == "infeasible" else None
    finding = verify(problem, result, limits, cold=False, seconds=seconds)
    if finding.fault or (finding.note and result.status == "unbounded"):
        raise WrongAnswer(result, finding)
    if finding.solution is None or finding.value is None or result.objective is None:
        return result
    return _with_solution(problem, result, finding.solution, finding.value)


def _with_solution(problem: Problem, result: Result, solution: Vector, value: float) -> Result:
    x = solution[: problem.size]
    first_stage = dict(zip(problem.names, x.tolist(), strict=True))
    first_stage |= {name: number for name, number in result.first_stage.items() if name not in first_stage}
    chosen = [name for name, on in zip(problem.names, problem.binary & (x == 1), strict=True) if on]
    result = replace(result, x=x[problem.binary], chosen=chosen, first_stage=first_stage, _solution=solution)
    if np.isclose(value, result.objective or 0.0, rtol=SAME_VALUE, atol=0):
        return result
    bound = None if result.bound is None else problem.sign * min(problem.sign * result.bound, problem.sign * value)
    return replace(result, objective=value, bound=bound, gap=relative_gap(value, bound))


def _attempts(method: Method) -> Iterator[tuple[Method, bool, str]]:
    """Who solves, whether the stand-ins for infinity are left out, and how a note says so."""
    if type(method).__module__.startswith("bendersbench."):  # a whole method of the user's gets the model as given
        yield method, True, ""
    yield method, False, "with every bound as given"
    if is_built_in(method) and method != Extensive():
        yield Extensive(), True, BY_HIGHS
        yield Extensive(), False, BY_HIGHS


def is_built_in(method: Method) -> bool:
    """A fault in a user's own part is theirs to see, so no other solver covers it up."""
    parts = getattr(method, "parts", None)
    return type(method).__module__.startswith("bendersbench.") and (
        not parts or all(part.is_built_in for part in parts.all())
    )
