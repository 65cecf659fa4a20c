"""Files for mpi-sppy's generic driver, whose options go through `inparser_adder` and `kw_creator`."""

import sys
from pathlib import Path

import mpisppy
import pytest

from bendersbench import InputError, load
from tests.instances.formats.optima import optimum, read


def by_hand(*demands):
    """A unit of size costs 3, and a unit that is short costs 6."""
    costs = (3 * size + 6 * sum(max(0, demand - size) for demand in demands) / len(demands) for size in demands)
    return pytest.approx(min(costs))


@pytest.fixture
def text(cases):
    return (cases / "faults" / "cfg_model.py").read_text()


def with_option(text, domain, default, demand):
    option = f'    cfg.add_to_config("extra", description="", domain={domain}, default={default})\n'
    text = text.replace("    cfg.add_to_config", option + "    cfg.add_to_config")
    return "from pyomo.common.config import ListOf, PositiveInt\n" + text.replace(
        "demand = 2 +", f"demand = {demand} +"
    )


def test_options_have_their_defaults_until_they_are_given(tmp_path, text):
    assert optimum(read(tmp_path, "model.py", text, num_scens=4)) == by_hand(2, 6, 10, 14)
    assert optimum(read(tmp_path, "model.py", text, num_scens="3", step="1.5")) == by_hand(2, 3.5, 5)


@pytest.mark.parametrize(
    ("domain", "default", "demand", "given", "lowest"),
    [
        ("bool", True, "(7 if cfg.extra else 1)", "false", 1),
        ("str", None, "len(cfg.extra)", "12345", 5),
        ("ListOf(int)", None, "sum(cfg.extra)", "3 4", 7),
        ("ListOf(int)", None, "sum(cfg.extra)", "3,4", 7),
        ("PositiveInt", 1, "cfg.extra", "6", 6),
    ],
)
def test_an_option_gets_the_type_that_it_is_declared_with(tmp_path, text, domain, default, demand, given, lowest):
    problem = read(tmp_path, "model.py", with_option(text, domain, default, demand), num_scens=2, extra=given)
    assert optimum(problem) == by_hand(lowest, lowest + 4)


def test_the_driver_s_seed_can_be_set(tmp_path, text):
    seeded = text.replace("demand = 2 +", "demand = cfg.seed +")
    assert optimum(read(tmp_path, "model.py", seeded, num_scens=2, seed="9")) == by_hand(9, 13)


def test_the_names_may_have_a_default_number_under_any_name(tmp_path, text):
    text = text.replace("(num_scens, start=None)", "(count=2)").replace("range(num_scens)", "range(count)")
    assert optimum(read(tmp_path, "model.py", text)) == by_hand(2, 6)
    assert optimum(read(tmp_path, "model.py", text, num_scens=3)) == by_hand(2, 6, 10)


def test_the_farmer_that_ships_with_mpi_sppy_has_the_textbook_optimum():
    path = Path(mpisppy.__file__).parent / "tests" / "examples" / "farmer.py"
    assert optimum(load(path, num_scens="3")) == pytest.approx(-108390)
    assert optimum(load(path, num_scens="3", crops_multiplier="2", seedoffset="1")) == pytest.approx(-2 * 108390)
    assert load(path, num_scens="3", use_integer="true").integer.all()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "needs the parameter 'num_scens'"),
        ({"num_scens": "many"}, "num_scens must be a whole number, not 'many'"),
        ({"num_scens": 3, "stpe": 1}, "unknown parameter 'stpe'.*Did you mean 'step'"),
        ({"num_scens": 3, "time_limit": 1}, "unknown parameter 'time_limit'"),
        ({"num_scens": 3, "extra": "-1"}, "invalid value for configuration 'extra'"),
    ],
)
@pytest.mark.parametrize("count", ["required", "optional"])
def test_a_bad_parameter_is_named(tmp_path, text, count, parameters, message):
    text = with_option(text, "PositiveInt", 1, 2).replace("required", count)
    with pytest.raises(InputError, match=message):
        read(tmp_path, "model.py", text, **parameters)


def test_without_mpi_sppy_the_message_says_what_to_install(tmp_path, text, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpisppy.utils.config", None)
    with pytest.raises(InputError, match="pip install mpi-sppy"):
        read(tmp_path, "model.py", text, num_scens=3)
