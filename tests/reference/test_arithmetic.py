"""The rule by which a solution holds: in any units, and with no scale set by an M or an idle bound."""

import numpy as np
import pytest
from scipy import sparse

from bendersbench.instances.problem import ExtensiveForm
from bendersbench.reference.arithmetic import checked, is_ray, leak

UNITS = [1e-7, 1e-3, 1.0, 1e4, 1e7]


def model(rows, lower, upper, integer, cost=None, bounds=(0, np.inf)):
    width = len(integer)
    return ExtensiveForm(
        cost=np.array(cost or [0.0] * width, float),
        matrix=sparse.csr_array(np.array(rows, float)),
        row_lower=np.array(lower, float),
        row_upper=np.array(upper, float),
        lower=np.where(integer, 0.0, bounds[0]),
        upper=np.where(integer, 1.0, bounds[1]),
        integer=np.array(integer, bool),
    )


def holds(form, values):
    """Clearing noise may turn a point that fails into another that holds, which does not count here."""
    given = np.array(values, float)
    solution = checked(form, given)
    return solution is not None and np.abs(solution - given)[~form.integer].max(initial=0) <= 1e-6 * given.max()


def site(unit, big):
    """y ≤ M x, and y + bought ≥ 7."""
    return model([[-big * unit, 1, 0], [0, 1, 1]], [-np.inf, 7 * unit], [0, np.inf], [1, 0, 0], bounds=(0, 1e18))


@pytest.mark.parametrize("big", [1e4, 1e9])
@pytest.mark.parametrize("unit", UNITS)
def test_a_binary_that_is_nearly_zero_opens_nothing(unit, big):
    form = site(unit, big)
    assert holds(form, [1, 7 * unit, 0]) and holds(form, [0, 0, 7 * unit])
    assert not holds(form, [1e-8, 7 * unit, 0])
    assert not holds(form, [0, 0, 0])
    assert not holds(form, [0, 7e-4 * unit, 6.9993 * unit])


@pytest.mark.parametrize("unit", UNITS)
def test_a_solvers_noise_passes(unit):
    assert holds(site(unit, 1e6), [1e-9, 3e-10 * unit, 7 * unit * (1 - 1e-9)])


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e4])
def test_an_m_that_cancels_against_its_side_excuses_nothing(unit):
    form = model([[1e9 * unit, 1]], [-np.inf], [(1e9 + 5) * unit], [1, 0])  # y ≤ 5 where x is 1
    assert holds(form, [1, 5 * unit]) and holds(form, [0, 6 * unit])
    assert not holds(form, [1, 5.001 * unit])


def test_terms_that_cancel_at_an_idle_bound_do_not_excuse_a_demand():
    form = model([[1, -1]], [5], [5], [0, 0], bounds=(0, 1e9))
    assert holds(form, [1e9, 1e9 - 5]) and not holds(form, [1e9, 1e9])


def test_rows_over_integers_allow_only_round_off():
    assert holds(model([[0.1, 0.2]], [-np.inf], [0.3], [1, 1]), [1, 1])
    assert not holds(model([[1e9, 1]], [-np.inf], [1e9], [1, 1]), [1, 1])


def test_what_is_not_a_number_does_not_hold():
    assert not holds(site(1, 100), [1, np.nan, 7]) and not holds(model([[1]], [0], [np.inf], [0]), [np.inf])


def test_a_ray_that_slips_past_a_penalty_is_none():
    form = model([[1, -1]], [-np.inf], [3], [0, 0], cost=[-1, 5e7])  # x − over ≤ 3
    assert not is_ray(form, np.array([1.0, 1.0])) and not is_ray(form, np.array([1e-8, 0.0]))
    assert is_ray(model([[1, -1]], [-np.inf], [3], [0, 0], cost=[-1, 0.5]), np.array([1.0, 1.0]))


def test_the_leak_is_what_mending_a_row_would_cost():
    form = model([[1, 2]], [5], [np.inf], [0, 0], cost=[1, 1e9])
    assert leak(form, np.array([5 - 1e-8, 0])) == pytest.approx(5, rel=1e-6)
    assert leak(form, np.array([5.0, 0])) == 0
