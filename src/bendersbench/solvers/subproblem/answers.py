"""Check the form of what a part returns, so that a slip is named where it is made."""

import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from bendersbench.errors import SolverError
from bendersbench.instances.problem import Scenario, Vector
from bendersbench.solvers.protocols import Cut, CutRule, Evaluation


def ask_rules(rules: Iterable[CutRule], x: Vector, theta: Vector) -> list[Cut]:
    """Each rule gets copies, which it may write over."""
    return [cut for rule in rules for cut in checked_cuts(rule.separate(x.copy(), theta.copy()), rule)]


def checked_cuts(answer: Any, rule: object) -> list[Cut]:
    wanted = "separate must return a list of Cuts"
    if isinstance(answer, Evaluation):
        raise SolverError(f"{type(rule).__name__}.{wanted}, not an Evaluation. Return its .cuts.")
    cuts = _listed(answer, rule, wanted)
    if not all(isinstance(cut, Cut) for cut in cuts):
        raise _slip(rule, wanted, cuts)
    return cuts


def checked_points(answer: Any, heuristic: object, size: int) -> list[Vector]:
    wanted = f"suggest must return a list of points, each of {size} values"
    points = _listed(answer, heuristic, wanted)
    if not all(np.shape(point) == (size,) for point in points):
        raise _slip(heuristic, wanted, answer)
    return points


def checked_selection(answer: Any, selector: object) -> list[int | Scenario]:
    return _listed(answer, selector, "select must return a list of numbers and Scenarios")


def _listed(answer: Any, part: object, wanted: str) -> list[Any]:
    if not isinstance(answer, Iterable):
        raise _slip(part, wanted, answer)
    return list(answer)


def _slip(part: object, wanted: str, answer: Any) -> SolverError:
    return SolverError(f"{type(part).__name__}.{wanted}, not {reprlib.repr(answer)}.")
