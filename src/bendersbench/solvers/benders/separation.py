"""Step 1, made safe: whatever the parts do, a point that comes back gets its classical cuts, and then is struck out."""

import math
from collections import Counter

import numpy as np

from bendersbench.errors import SolverError
from bendersbench.instances.problem import Vector
from bendersbench.solvers.benders.warm_start import relaxation_cuts
from bendersbench.solvers.lp.cut_table import TOLERANCE, identity
from bendersbench.solvers.lp.implied_bounds import ImpliedBounds
from bendersbench.solvers.protocols import Cut, CutRule
from bendersbench.solvers.run import ACCURACY, Run
from bendersbench.solvers.subproblem.capped_penalties import CappedPenalties
from bendersbench.solvers.subproblem.evaluation import Evaluator
from bendersbench.solvers.subproblem.integer import IntegerRecourse
from bendersbench.solvers.subproblem.recession import bounding_cuts

MOST_VISITS = 20  # to one point, before the cut rule's say is over
MOST_IDLE = 12  # visits in a row to one point that no cut can remove


class Stalled(Exception):
    """The master keeps returning a point at which nothing is left to learn."""


class Separation:
    """`kept` has the identities of the cuts that the loop needs if it is to end, which no manager may take away."""

    def __init__(self, subproblem: Evaluator, rule: CutRule, warm_start: bool, run: Run) -> None:
        self._subproblem, self._rule, self._warm_start, self._run = subproblem, rule, warm_start, run
        self._problem, self._is_binary = subproblem.problem, subproblem.problem.is_binary
        self._integer = IntegerRecourse(subproblem, run) if self._problem.integer_recourse else None
        self._implied = ImpliedBounds(subproblem.problem)
        self._capped = CappedPenalties(subproblem, run)
        self._visits: Counter[bytes] = Counter()
        self._values: dict[bytes, float] = {}
        self._struck: set[bytes] = set()
        self._idle: tuple[bytes, int] = b"", 0
        self.kept: set[int] = set()

    def begin(self, x: Vector) -> list[Cut]:
        """The cuts of the first point, and any more that it takes to bound the master."""
        subproblem, run = self._subproblem, self._run
        with run.timing("subproblem"):
            cuts = self._rule.separate(x, np.full(subproblem.groups, -np.inf))
            if not _is_round(cuts, subproblem.groups) or not (subproblem.has_solved(x) or run.cutoff < math.inf):
                extra, cuts = cuts, subproblem.solve(x).cuts
            else:
                extra = []
            self._note(x)
            if not self._problem.size and not self._integer:
                run.prove(math.inf)  # X has no other point
            cuts = bounding_cuts(subproblem, cuts, run)
        self.kept.update(map(identity, cuts))
        if subproblem.bounded:
            cuts = (
                relaxation_cuts(cuts + extra, subproblem, run) if self._warm_start and not run.closed else cuts + extra
            )
        else:  # from here on any feasible point will do, this one too
            self._visits.clear()
            self._values.clear()
            if run.incumbent is not None:
                run.offer(run.incumbent, -math.inf)
        return [cut for cut in cuts if subproblem.held.add(cut)]

    def prove(self, bound: float) -> None:
        if self._subproblem.bounded or bound == math.inf:
            self._run.prove(bound)

    def visit(self, point: Vector) -> list[Cut]:
        """Offer the point as an incumbent, and return its new cuts."""
        subproblem, x = self._subproblem, self._cleaned(point)
        key, whole = x.tobytes(), subproblem.is_whole(x)
        visits, strikable = self._visits[key], whole and self._is_binary
        highest = subproblem.held.evaluate(x)[1]
        if strikable and visits and self._is_exhausted(key, highest):
            return self._strike(x)
        cuts = self._rule.separate(x, highest[:-1].copy()) if visits < MOST_VISITS and subproblem.bounded else []
        deep = _deep(cuts, x, highest)
        if not deep and (whole or not cuts or not subproblem.has_solved(x)):
            cuts = cuts + subproblem.solve(x).cuts
            deep = _deep(cuts, x, highest)
        if not deep and visits and subproblem.bounded and self._falls_short(x, highest):
            deep = _deep(self._capped.cuts(x), x, highest)
            cuts = cuts + deep
        cuts = [cut for cut in (cuts if strikable else deep) if subproblem.held.add(cut)]
        if whole and not subproblem.has_solved(x) and key not in self._values and self._may_be_best(x):
            subproblem.solve(x)
        if whole:
            self._note(x)
        if visits:
            self.kept.update(map(identity, cuts))
        if strikable and visits and not (deep and cuts):
            return cuts + self._strike(x)
        self._idle = key, 0 if cuts or key != self._idle[0] else self._idle[1] + 1
        if self._idle[1] > MOST_IDLE:
            raise Stalled
        return cuts

    def _cleaned(self, point: Vector) -> Vector:
        x = np.asarray(point, dtype=float)
        if x.shape != (self._problem.size,):
            raise SolverError(f"a point of {self._problem.size} values was expected, not one of the shape {x.shape}.")
        nearest = np.where(self._problem.integer, x.round(), x)
        return (self._implied.clip(nearest) if np.abs(nearest - x).max(initial=0) <= 1e-6 else x) + 0.0

    def _note(self, x: Vector) -> None:
        self._visits[x.tobytes()] += 1
        if self._subproblem.has_solved(x) and (value := self._subproblem.solve(x).value) < math.inf:
            self._values[x.tobytes()] = value

    def _may_be_best(self, x: Vector) -> bool:
        return not self._integer and self._subproblem.estimate(x) < self._run.cutoff and self._problem.contains(x)

    def _falls_short(self, x: Vector, highest: Vector) -> bool:
        """Whether the cuts value `x`, which has just been solved, below what it is worth by more than round-off."""
        value = self._subproblem.solve(x).value
        return bool(value < math.inf and highest[:-1].sum() < value - ACCURACY / 10 * max(1.0, abs(value)))

    def _is_exhausted(self, key: bytes, highest: Vector) -> bool:
        """Whether the master's cuts already say all that the LPs can about the point."""
        value = min(self._values.get(key, math.inf), self._run.cutoff)
        return bool(highest[-1] > TOLERANCE or highest[:-1].sum() >= value - 1e-9 * max(1.0, min(abs(value), 1e300)))

    def _strike(self, x: Vector) -> list[Cut]:
        """Remove `x` alone, once its true value has been offered."""
        key, subproblem = x.tobytes(), self._subproblem
        if key in self._struck:
            self._idle = key, self._idle[1] + 1 if key == self._idle[0] else 1
            if self._idle[1] > MOST_IDLE:
                raise Stalled
        elif self._problem.contains(x):
            if self._integer:
                self._integer.settle(x)
            elif subproblem.bounded:
                self._prove_value(x)
            else:
                subproblem.evaluate(x, None)
        self._struck.add(key)
        cut = Cut(1.0 - x.sum(), 2.0 * x - 1.0, None)
        self.kept.add(identity(cut))
        subproblem.held.add(cut)
        return [cut]

    def _prove_value(self, x: Vector) -> None:
        """A no-good cut must hide nothing: where no cut bears out the point's value, the run's bound allows for it."""
        subproblem, run = self._subproblem, self._run
        value = self._values.get(x.tobytes())
        bound = subproblem.estimate(x)
        if value is None or bound < min(value, run.cutoff) - ACCURACY * max(1.0, abs(value)):
            value, cuts = subproblem.evaluate(x, None)
            if value < math.inf and _is_round(cuts, subproblem.groups):
                bound = max(bound, sum(cut.at(x) for cut in cuts))
        if math.isfinite(value) and bound < min(value, run.cutoff) - ACCURACY * max(1.0, abs(value)):
            run.concede(bound)


def _is_round(cuts: list[Cut], groups: int) -> bool:
    """Whether the optimality cuts are one for each group, in order."""
    return [cut.group for cut in cuts] == list(range(groups))


def _deep(cuts: list[Cut], x: Vector, highest: Vector) -> list[Cut]:
    """Those that cut off `x` with the θ in `highest`."""
    if not cuts:
        return []
    groups = [-1 if cut.group is None else cut.group for cut in cuts]
    levels = np.append(highest[:-1], 0.0)[groups]
    heights = np.array([cut.slope for cut in cuts]) @ x + [cut.constant for cut in cuts]
    margins = 1e-10 * np.abs(heights) + 1e-11
    return [cut for cut, deep in zip(cuts, (heights > levels + margins).tolist(), strict=True) if deep]
