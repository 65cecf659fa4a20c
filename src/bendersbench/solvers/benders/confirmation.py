"""Have a second solver confirm the bound of a master that gives no proof of it.

HiGHS's MIP solver gives a bound and no certificate, and among steep cuts that bound can be too high. So when the loop
ends, the tree of `bd-bc`, which prunes only on proofs, solves the last master problem again. If it finds a point below
the bound, the bound is taken back and the tree is the master from then on.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bendersbench.instances.problem import Problem, Vector
from bendersbench.solvers.benders.holdings import Holdings
from bendersbench.solvers.benders.loop import iterate
from bendersbench.solvers.benders.separation import Separation, Stalled
from bendersbench.solvers.benders.stabilisers.none import Unstabilised
from bendersbench.solvers.lp.highs import TimeUp
from bendersbench.solvers.masters.mip.master import MasterFailure, MipMaster
from bendersbench.solvers.masters.tree.master import TreeMaster
from bendersbench.solvers.protocols import Cut, Master, Proposal, Stabiliser
from bendersbench.solvers.run import ACCURACY, Run
from bendersbench.solvers.subproblem.evaluation import Evaluator

TOOK_OVER = "The tree of bd-bc took over as the master"
REFUTED = "The master gave a bound past the optimum of its cuts, which has been taken back."
LEAST_SECONDS = 2.0  # for the tree, which otherwise gets as long as the run has taken
AFTER_THE_LIMIT = 0.3  # seconds, for a run that is out of time
STEEP = 1e5  # times the bound; HiGHS's word is not taken among cuts with larger numbers


def iterate_and_confirm(
    master: Master,
    stabiliser: Stabiliser,
    separation: Separation,
    holdings: Holdings,
    subproblem: Evaluator,
    start: Vector,
    cuts: list[Cut],
    run: Run,
) -> None:
    """The loop with `master`, and then with the tree if that master fails, stalls or is refuted."""
    proved = run.lower_bound
    cause = "HiGHS kept to a point that the cuts remove."
    is_out_of_time = False
    try:
        iterate(master, stabiliser, separation, holdings, [start], cuts, run)
    except MasterFailure as failure:
        cause = str(failure)
    except TimeUp:
        is_out_of_time = True
    except Stalled:
        pass
    whole = MasterProblem(subproblem.problem, subproblem.groups, cuts, subproblem.held.cuts() + holdings.removed)
    stands = whole.confirm(run, proved) if subproblem.bounded or run.lower_bound == math.inf else True
    if is_out_of_time:
        raise TimeUp
    if run.closed or not run.remaining:
        return
    run.notes.append(f"{TOOK_OVER}: {cause if stands else 'it could not confirm the bound.'}")
    with run.timing("master"):
        tree = whole.tree(run)
    iterate(
        tree, Unstabilised(subproblem, run), separation, Holdings(subproblem, [], separation.kept, run), [], [], run
    )


class MasterProblem:
    """The master problem over every cut of a run. The `first` cuts are those that bound it."""

    def __init__(self, problem: Problem, groups: int, first: Sequence[Cut], later: Sequence[Cut]) -> None:
        self._problem = problem
        self._groups = groups
        self._first = first
        self._later = later

    def tree(self, run: Run) -> TreeMaster:
        tree = TreeMaster(self._problem, self._groups, run, fractional_cuts=False)
        for cut in self._first:
            tree.add(cut)
        tree.take_first_cuts()
        for cut in self._later:
            tree.add(cut)
        return tree

    def confirm(self, run: Run, proved: float) -> bool:
        """Whether the run's bound stands. If not, it is lowered to what the tree proves, or to what was `proved`."""
        if run.is_contradicted:
            run.notes.append(REFUTED)
        run.retract(run.upper_bound)
        claimed = run.lower_bound
        level = claimed if math.isinf(claimed) else claimed - ACCURACY / 2 * max(1.0, abs(claimed))
        if level <= proved:
            return True
        started = time.perf_counter()
        with run.off_the_clock():
            seconds = max(LEAST_SECONDS, run.elapsed) if run.time_left else AFTER_THE_LIMIT
            found = self._below(level, self.tree(own := self._own_run(run, seconds)))
            if found.bound >= level:
                return True
            is_too_hard = not found.points and not own.remaining and not self._is_steep(level)
            if is_too_hard and not run.closed:  # a bound at the time limit, among cuts that HiGHS is sound on
                return True
            if is_too_hard and self._below(level, self._other_highs(self._own_run(run, seconds))).bound >= level:
                return True
        run.charge(time.perf_counter() - started)
        if any(self._value(x) < level - ACCURACY * max(1.0, min(abs(level), 1e300)) for x in found.points):
            run.notes.append(REFUTED)
        run.retract(max(proved, found.bound))
        return False

    def _own_run(self, run: Run, seconds: float) -> Run:
        own = Run(self._problem, replace(run.settings, time_limit=seconds))
        if run.incumbent is not None:
            own.offer(run.incumbent, run.upper_bound)
        return own

    def _other_highs(self, run: Run) -> Master:
        """For a master problem that is too hard for the tree: HiGHS again, by another path."""
        master = _PresolvedMaster(self._problem, self._groups, run)
        for cut in (*self._first, *self._later):
            master.add(cut)
        return master

    def _below(self, level: float, master: Master) -> Proposal:
        try:
            return master.solve(level)
        except (TimeUp, MasterFailure):
            return Proposal([], -math.inf)

    def _value(self, x: np.ndarray) -> float:
        theta = np.full(self._groups, -np.inf)
        for cut in (*self._first, *self._later):
            if cut.group is not None:
                theta[cut.group] = max(theta[cut.group], cut.at(x))
            elif cut.at(x) > 0:
                return math.inf
        return float(theta.sum())

    def _is_steep(self, level: float) -> bool:
        largest = max(np.abs(cut.slope).max(initial=abs(cut.constant)) for cut in (*self._first, *self._later))
        return bool(largest > STEEP * (max(1.0, abs(level)) if math.isfinite(level) else 1.0))


class _PresolvedMaster(MipMaster):
    settings = {"presolve": "on", "random_seed": 1}  # noqa: RUF012
