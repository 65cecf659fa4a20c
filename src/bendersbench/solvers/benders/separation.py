"""Step 1, made safe: whatever the parts do, the loop ends, and no point is lost unseen.

At each point, the first of these that makes progress is taken:

1. The cut rule's cuts.
2. The classical cuts. Only here are blocks solved that no part has asked for.
3. For a binary point that has come back: evaluate it exactly, and exclude it with an integer cut.
"""

import functools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bendersbench.errors import SolverError
from bendersbench.instances.problem import Vector
from bendersbench.solvers import tolerances as tol
from bendersbench.solvers.benders.incumbents import Incumbents
from bendersbench.solvers.benders.integer_cuts import LShapedCuts, no_good_cut
from bendersbench.solvers.benders.warm_start import warm_start
from bendersbench.solvers.lp.cut_table import CutValues
from bendersbench.solvers.lp.implied_bounds import ImpliedBounds
from bendersbench.solvers.protocols import Cut, CutRule, Heuristic, Proposal
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.answers import ask_rules, checked_points
from bendersbench.solvers.subproblem.capped_penalties import CappedPenalties
from bendersbench.solvers.subproblem.evaluation import Evaluator
from bendersbench.solvers.subproblem.recession import bounding_cuts
from bendersbench.solvers.subproblem.repair import Repair

MOST_VISITS = 20  # to one point, after which the cut rules are no longer asked there
MOST_IDLE_VISITS = 12  # in a row to one point, with no new cut


class Stalled(Exception):
    """The master keeps returning a point at which nothing is left to learn."""


class Separation:
    def __init__(
        self, subproblem: Evaluator, rules: Sequence[CutRule], heuristic: Heuristic, run: Run, l_shaped: bool = False
    ) -> None:
        self._uses_l_shaped_cuts = l_shaped
        self._subproblem = subproblem
        self._problem = subproblem.problem
        self._rules = rules
        self._heuristic = heuristic
        self._run = run
        self._is_binary = subproblem.problem.is_binary
        self._implied_bounds = ImpliedBounds(subproblem.problem)
        self._capped_penalties = CappedPenalties(subproblem, run)
        self._incumbents = Incumbents(subproblem, run) if subproblem.gives_relaxed_values else None
        self._repair = Repair(subproblem, run) if subproblem.is_elastic else None
        self._visits: Counter[bytes] = Counter()  # of integral points
        self._values: dict[bytes, float] = {}  # as the oracle gave them
        self._excluded: set[bytes] = set()
        self._raised: set[bytes] = set()  # by L-shaped cuts
        self._idle_point = b""
        self._idle_visits = 0

    def begin(self, x: Vector, warm_start_rules: Sequence[CutRule] | None) -> tuple[list[Vector], list[Cut]]:
        """Step 0: the points and the cuts to start with, which bound the master. A warm start may follow, with these
        rules or, given none, with the classical cuts.
        """
        subproblem = self._subproblem
        run = self._run
        with run.timing("subproblem"):
            bounding = ask_rules(self._rules, x, np.full(subproblem.groups, -np.inf))
            others = []
            has_incumbent_or_value = subproblem.has_solved(x) or run.cutoff < math.inf
            if not (_is_one_for_each_group(bounding, subproblem.groups) and has_incumbent_or_value):
                others = bounding
                bounding = subproblem.solve(x).cuts
            self._count_visit(x)
            if not self._problem.size and not subproblem.gives_relaxed_values:
                run.prove(math.inf)  # X has no other point
            bounding = bounding_cuts(subproblem, bounding, run)
        cuts = bounding + others
        lp_solution = None
        if not subproblem.is_bounded:  # from here on any feasible point will do, this one too
            cuts = bounding
            self._visits.clear()
            self._values.clear()
            if run.incumbent is not None:
                run.offer(run.incumbent, -math.inf)
        elif warm_start_rules is not None and not run.closed:
            cuts, lp_solution = warm_start(cuts, subproblem, warm_start_rules, run)
            subproblem.at_root = False
        cuts = self._subproblem.pool.add_new(cuts)
        self._subproblem.pool.protect(bounding)
        points, more_cuts = self._run_heuristic(x if lp_solution is None else lp_solution)
        return [x, *points], cuts + more_cuts

    def forget_visits(self) -> None:
        """For a new box, in which a point may get new cuts."""
        self._visits.clear()
        self._idle_visits = 0

    def prove(self, bound: float) -> None:
        if self._subproblem.is_bounded or bound == math.inf:
            self._run.prove(bound)

    def separate(self, proposal: Proposal) -> tuple[list[Vector], list[Cut]]:
        """The master's points and then the heuristic's, and all their new cuts."""
        if proposal.at_root:
            self._run.report_root(proposal.bound)
        else:
            self._run.leave_root()
        if not proposal.points:
            return [], []
        self._subproblem.at_root = proposal.at_root
        cuts = []
        with self._run.timing("subproblem"):
            for point in proposal.points:
                if not self._run.closed:
                    cuts += self.visit(point)
        points, more_cuts = self._run_heuristic(
            proposal.points[0] if proposal.lp_solution is None else proposal.lp_solution
        )
        return [*proposal.points, *points], cuts + more_cuts

    def visit(self, point: Vector) -> list[Cut]:
        """The new cuts at one of the master's points."""
        x = self.cleaned(point)
        key = x.tobytes()
        is_binary = self._is_binary and self._subproblem.is_integral(x)
        may_exclude = is_binary and key in self._visits
        known = self._subproblem.pool.evaluate(x)
        if may_exclude and self._is_exhausted(key, known):
            return self._exclude(x)
        cuts, has_violated = self._new_cuts(x, known, keep_all=is_binary)
        if may_exclude and not (has_violated and cuts):
            return cuts + self._exclude(x)
        self._watch_for_stall(key, is_idle=not cuts)
        if self._incumbents:
            is_new = self._visits[key] == 1 and self._problem.contains(x)
            self._incumbents.note(x, self._subproblem.estimate(x) if is_new else math.inf)
        return cuts

    def _new_cuts(self, x: Vector, known: CutValues, keep_all: bool) -> tuple[list[Cut], bool]:
        """Separate x, and put the violated cuts, or all, in the pool. Returns the new ones, and if any was violated."""
        subproblem = self._subproblem
        is_integral = subproblem.is_integral(x)
        visits = self._visits[x.tobytes()]
        cuts = ask_rules(self._rules, x, known.theta) if visits < MOST_VISITS and subproblem.is_bounded else []
        violated = _violated(cuts, x, known)
        if not violated and (is_integral or not cuts or not subproblem.has_solved(x)):
            cuts = cuts + subproblem.solve(x).cuts
            violated = _violated(cuts, x, known)
        if not violated and visits and subproblem.is_bounded and self._is_undervalued(x, known):
            violated = _violated(self._capped_penalties.cuts(x), x, known)
            cuts = cuts + violated
        new = self._subproblem.pool.add_new(cuts if keep_all else violated)
        if visits:
            self._subproblem.pool.protect(new)
        if is_integral:
            self._count_visit(x)
        if self._repair:
            new += self._repair.attend(x, has_new_cuts=bool(new))
        return new, bool(violated)

    def _run_heuristic(self, x: Vector) -> tuple[list[Vector], list[Cut]]:
        """Its points that are new, and their cuts. Those that may beat the incumbent are evaluated exactly."""
        subproblem = self._subproblem
        run = self._run
        points: list[Vector] = []
        cuts: list[Cut] = []
        if run.closed:
            return points, cuts
        with run.timing("master"):
            suggested = checked_points(self._heuristic.suggest(np.array(x, dtype=float)), self._heuristic, len(x))
        for point in map(self.cleaned, suggested):
            if run.closed or point.tobytes() in self._visits:
                continue
            points.append(point)
            with run.timing("subproblem"):
                is_binary = self._is_binary and subproblem.is_integral(point)
                cuts += self._new_cuts(point, self._subproblem.pool.evaluate(point), keep_all=is_binary)[0]
                if not self._problem.contains(point) or subproblem.estimate(point) >= run.cutoff:
                    continue
                if subproblem.gives_relaxed_values:
                    subproblem.evaluate_exactly(point, "solution")
                else:
                    subproblem.solve(point)
        return points, cuts

    def _exclude(self, x: Vector) -> list[Cut]:
        """Offer the binary point at its true value, and return the integer cuts that keep the master from it."""
        subproblem = self._subproblem
        key = x.tobytes()
        is_in_x = self._problem.contains(x)
        cuts: list[Cut] = []
        if key in self._excluded:
            self._watch_for_stall(key, is_idle=True)
        elif is_in_x and subproblem.gives_relaxed_values:
            exact = subproblem.evaluate_exactly(x)
            if self._uses_l_shaped_cuts and subproblem.is_bounded and key not in self._raised:
                self._raised.add(key)  # should it come back all the same, it gets a no-good cut
                cuts = subproblem.pool.add_new(self._l_shaped_cuts.at(x, exact.block_bounds))
            if subproblem.is_bounded and not cuts:
                self._run.limit_bound(exact.bound)
        elif is_in_x:
            self._evaluate_before_excluding(x)
        if not cuts:
            self._excluded.add(key)
            cuts = [no_good_cut(x)]
            subproblem.pool.add(cuts[0])
        subproblem.pool.protect(cuts)
        return cuts

    @functools.cached_property
    def _l_shaped_cuts(self) -> LShapedCuts:
        return LShapedCuts(self._subproblem, self._run)

    def _evaluate_before_excluding(self, x: Vector) -> None:
        """A no-good cut must hide nothing: where no proof bears out the point's value, the bound allows for it."""
        subproblem = self._subproblem
        run = self._run
        if subproblem.has_exact_oracle or not subproblem.is_bounded:  # the oracle's word is all the proof there is
            if x.tobytes() not in self._values:
                subproblem.solve_to_goal(x, None)
            return

        def is_unproved(value: float, bound: float) -> bool:
            return bound < min(value, run.cutoff) - tol.ACCURACY * max(1.0, abs(value))

        value = self._values.get(x.tobytes())
        bound = subproblem.estimate(x)
        if value is None or is_unproved(value, bound):
            value, cuts = subproblem.solve_to_goal(x, None)
            if value < math.inf and _is_one_for_each_group(cuts, subproblem.groups):
                bound = max(bound, sum(cut.at(x) for cut in cuts))
        if math.isfinite(value) and is_unproved(value, bound):
            run.limit_bound(bound)

    def cleaned(self, point: Vector) -> Vector:
        """A point that is integral but for round-off is made so, and moved inside the bounds that this implies."""
        x = np.asarray(point, dtype=float)
        if x.shape != (self._problem.size,):
            raise SolverError(f"a point of {self._problem.size} values was expected, not one of the shape {x.shape}.")
        rounded = np.where(self._problem.integer, x.round(), x)
        if np.abs(rounded - x).max(initial=0) <= tol.INTEGRALITY:
            x = self._implied_bounds.clip(rounded)
        return x + 0.0

    def _count_visit(self, x: Vector) -> None:
        self._visits[x.tobytes()] += 1
        if self._subproblem.has_solved(x):
            value = self._subproblem.solve(x).value
            if value < math.inf:
                self._values[x.tobytes()] = value

    def _watch_for_stall(self, key: bytes, is_idle: bool) -> None:
        self._idle_visits = self._idle_visits + 1 if is_idle and key == self._idle_point else 0
        self._idle_point = key
        if self._idle_visits > MOST_IDLE_VISITS:
            raise Stalled

    def _is_undervalued(self, x: Vector, known: CutValues) -> bool:
        """Whether the pool values `x`, which has just been solved, below what it is worth by more than round-off."""
        value = self._subproblem.solve(x).value
        return bool(value < math.inf and known.theta.sum() < value - tol.ACCURACY / 10 * max(1.0, abs(value)))

    def _is_exhausted(self, key: bytes, known: CutValues) -> bool:
        """Whether the pool already says all that the oracle can about the point, or rules it out."""
        value = min(self._values.get(key, math.inf), self._run.cutoff)
        if known.is_cut_off or value == math.inf:
            return known.is_cut_off
        return bool(known.theta.sum() >= value - tol.SAME_VALUE * max(1.0, abs(value)))


def _is_one_for_each_group(cuts: list[Cut], groups: int) -> bool:
    return [cut.group for cut in cuts] == list(range(groups))


def _violated(cuts: list[Cut], x: Vector, known: CutValues) -> list[Cut]:
    """Those that cut off `x` with the θ that the pool gives it."""
    if not cuts:
        return []
    left_sides = np.append(known.theta, 0.0)[[-1 if cut.group is None else cut.group for cut in cuts]]
    right_sides = np.array([cut.slope for cut in cuts]) @ x + [cut.constant for cut in cuts]
    margins = tol.VIOLATION * np.abs(right_sides) + tol.VIOLATION_NEAR_ZERO
    is_violated = right_sides > left_sides + margins
    return [cut for cut, verdict in zip(cuts, is_violated.tolist(), strict=True) if verdict]
