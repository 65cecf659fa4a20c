"""Pass an iteration's cuts through the cut managers to the master."""

import math
from collections.abc import Sequence
from typing import Any

from bendersbench.errors import Unsuitable
from bendersbench.instances.problem import Vector
from bendersbench.solvers.lp.cut_table import identity
from bendersbench.solvers.protocols import Cut, CutManager
from bendersbench.solvers.run import Run
from bendersbench.solvers.subproblem.evaluation import Evaluator


class Holdings:
    """No manager can stop the loop from ending. The cuts in `kept` stay; and where points are not binary, and so need
    never repeat, cuts leave only once the bound has risen since the last ones left.
    """

    def __init__(self, subproblem: Evaluator, managers: Sequence[CutManager], kept: set[int], run: Run) -> None:
        self._subproblem, self._managers, self._kept, self._run = subproblem, managers, kept, run
        self._leaving: list[Cut] = []
        self._bound = -math.inf
        self.removed: list[Cut] = []

    def update(self, master: Any, cuts: list[Cut], points: list[Vector]) -> None:
        if self._managers and self._subproblem.bounded:
            cuts = self._managed(cuts, points)
            self._remove(master)
        for cut in cuts:
            master.add(cut)
        self._run.cuts += len(cuts)

    def _managed(self, new: list[Cut], points: list[Vector]) -> list[Cut]:
        cuts, held = list(new), self._subproblem.held
        for manager in self._managers:
            cuts, old = manager.review(cuts, points)
            self._leaving += old
        passed, given = {identity(cut): cut for cut in cuts}, {identity(cut): cut for cut in new}
        for key in given.keys() - passed.keys():
            if key in self._kept:
                passed[key] = given[key]
            else:
                held.remove(given[key])
        self._leaving = [cut for cut in self._leaving if identity(cut) not in given]
        return [cut for key, cut in passed.items() if held.add(cut) or key in given]

    def _remove(self, master: Any) -> None:
        bound, held = self._run.lower_bound, self._subproblem.held
        has_risen = bound > self._bound + 1e-6 * max(1.0, min(abs(bound), 1e300))
        if not self._leaving or not (has_risen or self._subproblem.problem.is_binary):
            return
        if not hasattr(master, "remove"):
            raise Unsuitable("the cut manager removes cuts, and this master has no `remove`.")
        for cut in self._leaving:
            if cut in held and identity(cut) not in self._kept:
                held.remove(cut)
                master.remove(cut)
                self.removed.append(cut)
        self._leaving, self._bound = [], bound
