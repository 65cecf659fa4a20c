import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from bendersbench.instances.families.interdiction import Operator, interdiction_problem, pair_labels
from tests.instances.families.answers import value_at


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans())
def test_the_dual_has_the_value_of_the_operators_lp(seed, maximise):
    """Rows of every kind surround a known point, and a box of rows keeps the LP bounded."""
    random = np.random.RandomState(seed)
    free = random.rand(5) < 0.3
    point = random.rand(5) - free
    matrix = np.vstack([random.randint(-3, 4, (4, 5)), np.eye(5)])
    below = np.append(random.choice([0, 1, np.inf], 4), np.full(5, 4))
    above = np.append(random.choice([0, 1, np.inf], 4), np.full(5, 4))
    cap = np.where(free | (random.rand(5) < 0.4), np.inf, 1)
    operator = Operator(
        costs=list(random.randn(2, 5)),
        effects=[sparse.csr_array(random.randint(-2, 3, (5, 3)).astype(float))],
        uppers=[cap, 2 * cap],
        free=free,
        matrix=sparse.csr_array(matrix),
        row_lower=matrix @ point - below,
        row_upper=matrix @ point + above,
        names=list("abcde"),
        row_names=list("fghijklmn"),
        maximise=maximise,
    )
    problem = interdiction_problem(operator, targets="xyz", attack_cost=np.ones(3), budget=3, name="", meaning=None)
    x, sign = random.randint(2, size=3), -1 if maximise else 1
    rows = LinearConstraint(matrix, operator.row_lower, operator.row_upper)
    values = [
        milp(sign * (cost + operator.effects[0] @ x), constraints=rows, bounds=Bounds(np.where(free, -np.inf, 0), top))
        for cost, top in zip(operator.costs, operator.uppers, strict=True)
    ]
    assert problem.maximise != maximise
    assert value_at(problem, x) == pytest.approx(sign * np.mean([value.fun for value in values]), abs=1e-7)


def test_parallel_arcs_get_names_of_their_own():
    assert pair_labels([1, 2, 1, 1], [2, 1, 2, 2]) == ["1_2", "2_1", "1_2_p2", "1_2_p3"]
