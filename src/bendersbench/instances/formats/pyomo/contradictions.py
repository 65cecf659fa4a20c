"""Variables that can take no value, which make a Pyomo model infeasible.

The matrix would not show them: it has no column for a variable that is fixed, or that no row holds.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from bendersbench.instances.problem import FEASIBILITY

ROUNDOFF = 1e-9  # relative; bounds that cross by no more are equal


def contradictions(model: Any, expressions: Sequence[Any]) -> dict[int, str]:
    """By the `id` of each such variable, what is wrong with it. `expressions` are the active ones of the model."""
    causes = ((variable, _cause(variable)) for variable in _variables(model, expressions))
    return {id(variable): f"variable '{variable.name}' {cause}" for variable, cause in causes if cause}


def _variables(model: Any, expressions: Sequence[Any]) -> Iterator[Any]:
    """Those of the active blocks, and those of other blocks that the expressions use."""
    from pyomo.core import Block, Var
    from pyomo.core.expr import identify_variables
    from pyomo.gdp import Disjunct

    yield from model.component_data_objects(Var, active=True)
    blocks = model.block_data_objects(descend_into=(Block, Disjunct))
    if model is not model.model() or not all(block.active for block in blocks):
        for expression in expressions:
            yield from identify_variables(expression)


def _cause(variable: Any) -> str:
    """Nothing, if the variable can take a value or if that cannot be told."""
    try:
        if variable.domain.isfinite() and not len(variable.domain):
            return "has an empty domain"
        lower, upper = variable.bounds
        lower = -math.inf if lower is None else float(lower)
        upper = math.inf if upper is None else float(upper)
        integer = variable.is_integer()
    except (ValueError, TypeError, LookupError, ArithmeticError):
        return ""
    bounds = f"lower {lower:.12g}, upper {upper:.12g}"
    if lower > upper and not math.isclose(lower, upper, rel_tol=ROUNDOFF):
        return f"has crossed bounds: {bounds}"
    if not variable.fixed:
        bounded = math.isfinite(lower) and math.isfinite(upper)
        if integer and bounded and math.ceil(lower - ROUNDOFF) > math.floor(upper + ROUNDOFF):
            return f"is integer, but no integer is within its bounds: {bounds}"
        return ""
    value = variable.value
    if value is None or not math.isfinite(value):
        return ""
    slack = FEASIBILITY + ROUNDOFF * abs(value)  # it may have been fixed at a solver's answer
    if not lower - slack <= value <= upper + slack:
        return f"is fixed at {value:.12g}, outside its bounds: {bounds}"
    if variable.domain.isdiscrete() and value not in variable.domain:
        nearest = round(value)
        if abs(value - nearest) > FEASIBILITY or nearest not in variable.domain:
            return f"is fixed at {value:.12g}, outside its domain {variable.domain}"
    return ""
