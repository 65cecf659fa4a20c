"""A Benders method: its parts put together and run on a problem."""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import numpy as np

from bendersbench.errors import SolverError, Unsuitable
from bendersbench.instances.problem import Problem
from bendersbench.solvers.benders.confirmation import iterate_and_confirm
from bendersbench.solvers.benders.holdings import Holdings
from bendersbench.solvers.benders.loop import iterate
from bendersbench.solvers.benders.options import Options
from bendersbench.solvers.benders.parts import Part, Parts
from bendersbench.solvers.benders.rehearsal import rehearsal_problem
from bendersbench.solvers.benders.separation import Separation, Stalled
from bendersbench.solvers.benders.start import first_point
from bendersbench.solvers.forms.binary import to_binaries
from bendersbench.solvers.forms.linking import linked_form
from bendersbench.solvers.forms.scaled import scaled_form
from bendersbench.solvers.lp.compiled import announced_compiling
from bendersbench.solvers.lp.highs import TimeUp, fresh_scheduler
from bendersbench.solvers.run import ACCURACY, Run, Settings, Status
from bendersbench.solvers.subproblem.big_ms import tamed
from bendersbench.solvers.subproblem.blocks import Blocks, find_blocks
from bendersbench.solvers.subproblem.evaluation import Evaluator
from bendersbench.solvers.subproblem.oracles.highs import HighsOracle

MOST_NAMED = 8
SECONDS_AN_ENTRY = 1e-7  # the least that a step of setting up takes, for each non-zero of the model
GRACE = 0.5  # seconds
_prepared: set[str] = set()


@dataclass(frozen=True)
class Benders(Options):
    general: ClassVar[bool] = True

    parts: Parts = field(kw_only=True)

    def keyed(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """What names a run: the shared `settings`, and the parts' options that are not at their defaults."""
        shared = {field.name for field in fields(Options)}
        own = {
            f"{part.role}_{key}": value
            for part in self.parts.all()
            for key, value in part.changes().items()
            if key not in shared
        }
        return {key: value for key, value in settings.items() if key in shared} | own

    def screen(self, problem: Problem, settings: Settings) -> None:
        """Refuse what can be refused at once, so that a refusal need not wait for the compiler."""
        if problem.integer_recourse and not problem.is_binary:
            name = problem.names[int(problem.binary.argmin())]
            raise Unsuitable(
                f"{self.parts.master} solves integer recourse only over a binary first stage, and '{name}' is not "
                "binary. Use extensive, or auto."
            )
        for part in self.parts.all():
            getattr(part.cls, "screen", lambda *_: None)(problem, settings)

    def prepare(self) -> None:
        """Compile and load all that a run can need, before its clock starts."""
        if (
            key := repr((replace(self, start=None, cuts="single"), [id(part.cls) for part in self.parts.all()]))
        ) in _prepared:
            return
        _, *others = self.parts.all()
        special = not all(part.is_built_in for part in others)  # such a part may not expect the rehearsal's problem
        by_highs = replace(self.parts, oracle=Part("oracle", "highs", HighsOracle))
        for method in (replace(self, cuts="single"), replace(self, cuts="multi", parts=by_highs)):
            problem = rehearsal_problem()
            with announced_compiling(), suppress(Exception if special else Unsuitable), Run(problem, Settings()) as run:
                replace(method, start=None).solve(problem, run)
        _prepared.add(key)

    def solve(self, problem: Problem, run: Run) -> Status:
        self.screen(problem, run.settings)
        with run.timing("subproblem"):
            start = first_point(problem, self.start)
            if getattr(self.parts.master.cls, "general", False):
                problem = run.restate(linked_form(problem))
            else:
                problem = to_binaries(problem, run, str(self.parts.master), keep_integer_recourse=True)
            if _is_too_late(problem, run):
                return run.verdict()
            problem = run.restate(scaled_form(problem))
            if _is_too_late(problem, run):
                return run.verdict()
            blocks = find_blocks(problem, pack=getattr(self.parts.oracle.cls, "packs", False))
            if _is_too_late(problem, run):
                return run.verdict()
        return self.decompose(problem, blocks, run, run.forward(start) if self.start else None)

    def decompose(self, problem: Problem, blocks: Blocks, run: Run, start: np.ndarray | None = None) -> Status:
        """Solve a well-scaled problem, in the form that the master needs."""
        fresh_scheduler()
        parts, run.blocks, run.split = self.parts, len(blocks), describe_split(problem, len(blocks))
        if not problem.cost.any() and not any(scenario.cost.any() for scenario in problem.scenarios):
            run.prove(problem.sign * problem.constant)
        is_out_of_time = False
        start = first_point(problem, None) if start is None else start
        try:
            with run.timing("subproblem"):
                blocks = tamed(blocks, problem)
                subproblem = Evaluator(problem, blocks, parts.oracle(blocks, run), self._group_of(blocks), run)
                separation = Separation(subproblem, parts.cut_rule(subproblem, run), self.warm_start, run)
            with run.timing("master"):
                master, stabiliser = parts.master(problem, subproblem.groups, run), parts.stabiliser(subproblem, run)
                managers = [manager(subproblem, run) for manager in parts.cut_managers]
            holdings = Holdings(subproblem, managers, separation.kept, run)
            cuts = separation.begin(start)
            if getattr(master, "gives_no_proof", False):
                iterate_and_confirm(master, stabiliser, separation, holdings, subproblem, start, cuts, run)
            else:
                iterate(master, stabiliser, separation, holdings, [start], cuts, run)
        except TimeUp:
            is_out_of_time = True
        except Stalled:
            pass
        if not run.closed and not is_out_of_time and run.remaining:
            _forgive_round_off(run)
        if not run.closed and (is_out_of_time or not run.time_left):
            run.notes += _unbounded_integers(problem)
        return run.verdict()

    def _group_of(self, blocks: Blocks) -> Sequence[int]:
        count = len(blocks)
        groups = 1 if self.cuts == "single" else count if self.cuts == "multi" else min(count, int(self.cuts))
        return np.arange(count) * groups // max(1, count)  # type: ignore[return-value]


def describe_split(problem: Problem, blocks: int) -> str:
    kinds = {
        "binary": problem.binaries,
        "general integer": int(problem.integer.sum()) - problem.binaries,
        "continuous": int((~problem.integer).sum()),
    }
    master = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count) or "no"
    recourse = " with integers" * problem.integer_recourse
    return f"{master} variables in the master; {blocks:,} block{'s' * (blocks != 1)}{recourse}"


def _is_too_late(problem: Problem, run: Run) -> bool:
    """Whether the next step of setting up, which cannot be stopped, would end well past the time limit."""
    return run.time_left < SECONDS_AN_ENTRY * problem.entries - GRACE


def _unbounded_integers(problem: Problem) -> list[str]:
    """A note for a run that may never have ended: cuts and branches need not exhaust an integer that has no bound."""
    endless = problem.integer & (np.isinf(problem.lower) | np.isinf(problem.upper))
    names = [f"'{name}'" for name in itertools.compress(problem.names, endless)]
    listed = ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
    advice = "With such integers the gap may never close. Give them close bounds, or use auto."
    return [f"These integers have no bound, or only a huge one: {listed}. {advice}"] if names else []


def _forgive_round_off(run: Run) -> None:
    """The master has nothing left to try. A gap no wider than the LPs' tolerances then counts as closed."""
    if not run.cutoff - run.lower_bound <= ACCURACY * max(1.0, abs(run.upper_bound)) < math.inf:
        raise SolverError("the bound could not be confirmed: the master keeps to a point that no cut removes.")
    run.prove(run.cutoff)
