"""Pass an iteration's cuts through the cut managers to the master."""

import math
from collections.abc import Sequence
from typing import Any

from bendersbench.errors import Unsuitable
from bendersbench.instances.problem import Vector
from bendersbench.solvers import tolerances as tol
from bendersbench.solvers.protocols import Cut, CutManager
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.evaluation import Evaluator


class CutManagement:
    """No manager can stop the loop from ending. Protected cuts stay; and where points are not binary, and so need
    never repeat, cuts leave only once the bound has risen since the last ones left.
    """

    def __init__(self, subproblem: Evaluator, managers: Sequence[CutManager], run: Run) -> None:
        self.removed: list[Cut] = []
        self._subproblem = subproblem
        self._pool = subproblem.pool
        self._managers = managers
        self._run = run
        self._leaving: list[Cut] = []
        self._bound_at_last_removal = -math.inf

    def update(self, master: Any, cuts: list[Cut], points: list[Vector]) -> None:
        """The `cuts` are in the pool already."""
        if self._managers and self._subproblem.is_bounded:
            cuts = self._reviewed(cuts, points)
            if self._leaving and self._may_remove():
                self._remove(master)
        for cut in cuts:
            master.add(cut)
        self._run.cuts += len(cuts)

    def _reviewed(self, cuts: list[Cut], points: list[Vector]) -> list[Cut]:
        """The cuts that the master is to get. The others leave the pool."""
        pool = self._pool
        new = {pool.id_of(cut): cut for cut in cuts}
        for manager in self._managers:
            cuts, old = manager.review(list(cuts), [x.copy() for x in points])
            new |= {pool.id_of(cut): cut for cut in pool.add_new(cuts)}
            self._leaving += old
        self._leaving = [cut for cut in self._leaving if pool.id_of(cut) not in new]
        passed = {pool.id_of(cut): cut for cut in cuts}
        for cut_id, cut in new.items():
            if pool.is_protected(cut_id):
                passed.setdefault(cut_id, cut)
            elif cut_id not in passed:
                pool.remove(cut)
        return [cut for cut_id, cut in passed.items() if cut_id in new]

    def _may_remove(self) -> bool:
        bound = self._run.lower_bound
        has_risen = math.isfinite(bound) and bound > self._bound_at_last_removal + tol.ACCURACY * max(1.0, abs(bound))
        return has_risen or self._subproblem.problem.is_binary

    def _remove(self, master: Any) -> None:
        if not hasattr(master, "remove"):
            raise Unsuitable("the cut manager removes cuts, and this master has no `remove`.")
        for cut in self._leaving:
            cut_id = self._pool.id_of(cut)
            if cut_id is not None and not self._pool.is_protected(cut_id):
                self._pool.remove(cut)
                master.remove(cut)
                self.removed.append(cut)
        self._leaving = []
        self._bound_at_last_removal = self._run.lower_bound
