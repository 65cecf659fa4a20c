import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp

from bendersbench.errors import InputError
from bendersbench.instances.formats.pyomo.model import from_pyomo
from bendersbench.instances.formats.pyomo.scenarios import from_pyomo_scenarios, load_solution
from bendersbench.instances.formats.recognise import read_problem, source_files
from tests.instances.formats.optima import optimum, read, solved


def plant(need=3, price=5):
    model = pyo.ConcreteModel()
    model.need = pyo.Param(initialize=need, mutable=True)
    model.open = pyo.Var(["a", "b"], domain=pyo.Binary)
    model.site = pyo.Block()
    model.site.make = pyo.Var(bounds=(0, None))
    model.site.room = pyo.Constraint(expr=model.site.make <= 4 * model.open["a"] + 8 * model.open["b"])
    model.buy = pyo.Var(domain=pyo.NonNegativeReals)
    model.meet = pyo.Constraint(expr=(model.need, model.site.make + model.buy, model.need + 2))
    model.one = pyo.Constraint(expr=sum(model.open.values()) <= 1)
    model.cost = pyo.Objective(expr=3 * model.open["a"] + 7 * model.open["b"] + model.site.make + price * model.buy + 1)
    return model


def pyomo_optimum(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    return pytest.approx(pyo.value(next(model.component_data_objects(pyo.Objective, active=True))))


def solution(problem):
    values = np.array(solved(problem).getSolution().col_value)
    x, *recourse = np.split(values, np.cumsum([problem.binaries, *(len(s.cost) for s in problem.scenarios)])[:-1])
    return x, recourse


def with_disjunction(model):
    model.choice = gdp.Disjunction(expr=[[model.buy >= 1], [model.site.make <= 1]])


def with_transformed_disjunction(model):
    with_disjunction(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=50)


def with_new_objective(model):
    model.cost.deactivate()
    model.gain = pyo.Objective(expr=model.buy - model.open["b"] + 2, sense=pyo.maximize)


def with_fixed_product(model):
    model.trucks = pyo.Var(domain=pyo.Integers)
    model.trucks.fix(2)
    model.carry = pyo.Constraint(expr=model.trucks**2 * model.site.make <= 6)


CHANGES = {
    "plain": lambda model: None,
    "mutable": lambda model: model.need.set_value(7),
    "fixed-on": lambda model: model.open["b"].fix(1),
    "fixed-off": lambda model: model.open["a"].fix(0),
    "bounded-binary": lambda model: model.open["b"].setlb(1),
    "fixed-continuous": lambda model: model.buy.fix(1.5),
    "block-off": lambda model: model.site.deactivate(),
    "row-off": lambda model: model.meet.deactivate(),
    "relaxed": lambda model: setattr(model.open, "domain", pyo.UnitInterval),
    "unused-integer": lambda model: model.add_component("spare", pyo.Var(domain=pyo.Integers)),
    "maximise": with_new_objective,
    "fixed-product": with_fixed_product,
    "disjunction": with_transformed_disjunction,
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_model_means_what_it_means_to_pyomo_and_takes_its_solution_back(change):
    model = plant()
    CHANGES[change](model)
    expected, problem = pyomo_optimum(model.clone()), from_pyomo(model)
    assert optimum(problem) == expected
    load_solution(model, problem, *solution(problem))
    assert pyo.value(next(model.component_data_objects(pyo.Objective, active=True))) == expected
    assert all(row.slack() > -1e-7 for row in model.component_data_objects(pyo.Constraint, active=True))


def with_spare(**declaration):
    return lambda model: model.add_component("spare", pyo.Var(**declaration))


def with_fixed_variable_of_an_inactive_block(model):
    model.site.deactivate()
    model.site.make.fix(-1, skip_validation=True)


IMPOSSIBLE = {
    "'spare' has crossed bounds: lower 7, upper 2": with_spare(bounds=(7, 2)),
    "'spare' has crossed bounds: lower 0, upper -1": with_spare(domain=pyo.NonNegativeReals, bounds=(None, -1)),
    "'spare' is integer, but no integer": with_spare(domain=pyo.Integers, bounds=(0.2, 0.8)),
    "'spare' has an empty domain": with_spare(domain=pyo.RangeSet(1, 0)),
    "'buy' has crossed bounds": lambda model: model.buy.setub(-1),
    "'open[b]' has crossed bounds": lambda model: model.open["b"].setlb(2),
    "'buy' is fixed at -1, outside its bounds": lambda model: model.buy.fix(-1, skip_validation=True),
    "'open[a]' is fixed at -1, outside its bounds": lambda model: model.open["a"].fix(-1, skip_validation=True),
    "'open[a]' is fixed at 0.5, outside its domain": lambda model: model.open["a"].fix(0.5, skip_validation=True),
    "'open[a]' is fixed at 1, outside its bounds": lambda model: (model.open["a"].fix(1), model.open["a"].setub(0)),
    "'site.make' is fixed at -1": with_fixed_variable_of_an_inactive_block,
}


@pytest.mark.parametrize("note", IMPOSSIBLE)
def test_a_variable_that_can_take_no_value_makes_the_model_infeasible(note):
    model = plant()
    IMPOSSIBLE[note](model)
    pair = [plant(), model]
    problems = [from_pyomo(model), from_pyomo_scenarios(pair), from_pyomo_scenarios(pair, first_stage="open")]
    for problem in problems:
        assert solved(problem).getModelStatus().name == "kInfeasible"
        assert note in " ".join(problem.notes)


def test_round_off_and_what_is_deactivated_make_nothing_infeasible():
    model = plant()
    model.open["a"].fix(1 - 1e-9, skip_validation=True)
    model.buy.fix(-1e-9, skip_validation=True)
    model.site.make.bounds = (3 + 4e-16, 3)
    model.old = pyo.Block()
    model.old.spare = pyo.Var(bounds=(7, 2))
    model.old.deactivate()
    model.later = pyo.Param(mutable=True)
    model.spare = pyo.Var(bounds=(model.later, 2))
    problem = from_pyomo(model)
    assert (optimum(problem), problem.notes) == (pytest.approx(3 + 3 + 1), ())


def test_a_row_that_fixing_makes_false_is_kept():
    model = plant()
    model.open.fix(1)
    assert optimum(from_pyomo(model)) is None


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.buy * m.open["a"] <= 1), "constraint 'extra' is quadratic or nonlinear in"),
        (lambda m: pyo.Constraint(expr=pyo.exp(m.buy) <= 9), "'extra' is quadratic or nonlinear in 'buy'"),
        (lambda m: pyo.Constraint(expr=(m.buy, m.site.make, 9)), "constraint 'extra' cannot be evaluated"),
        (lambda m: pyo.Constraint(expr=float("nan") * m.buy <= 9), "'extra'.*nan"),
        (lambda m: pyo.SOSConstraint(var=m.open, sos=1), "'extra' is a SOSConstraint"),
        (lambda m: pyo.LogicalConstraint(expr=pyo.BooleanConstant(False)), "'extra' is a LogicalConstraint"),
        (lambda m: gdp.Disjunction(expr=[[m.buy >= 1], [m.buy <= 0]]), "'extra.*' is a Disjunct"),
        (lambda m: dae.ContinuousSet(bounds=(0, 1)), "'extra' is a ContinuousSet"),
        (lambda m: pyo.Objective(expr=m.buy), "one active objective, and has 2"),
    ],
)
def test_what_is_outside_the_form_is_refused_by_name(component, message):
    model = plant()
    model.extra = component(model)
    with pytest.raises(InputError, match=message):
        from_pyomo(model)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        (pyo.RangeSet(0, 10, 5), "'buy' has the domain"),
        (pyo.RangeSet(0.5, 1.5), "'buy' has the domain"),
        (pyo.SetOf(["a", "b"]), "'buy' has the domain"),
        (pyo.RangeSet(1, 0), "'buy' has an empty domain"),
        (pyo.SetOf([]), "'buy' has an empty domain"),
        (pyo.PositiveReals & pyo.NegativeReals, "'buy' has an empty domain"),
    ],
)
def test_other_domains_are_refused(domain, message):
    model = plant()
    model.buy.domain = domain
    with pytest.raises(InputError, match=message):
        from_pyomo(model)


def test_what_has_no_value_is_named():
    model = plant()
    model.buy.fix()
    with pytest.raises(InputError, match="'buy' is fixed, but has no value"):
        from_pyomo(model)
    model = plant()
    model.later = pyo.Expression()
    model.extra = pyo.Constraint(expr=model.buy + model.later <= 9)
    with pytest.raises(InputError, match="constraint 'extra' cannot be evaluated"):
        from_pyomo(model)


def test_what_is_no_concrete_model_is_refused():
    with pytest.raises(InputError, match="create_instance"):
        from_pyomo(pyo.AbstractModel())
    with pytest.raises(InputError, match="ConcreteModel, not list"):
        from_pyomo([plant()])


def whole(models, probabilities):
    """The extensive form, built in Pyomo."""
    top = pyo.ConcreteModel()
    top.same = pyo.ConstraintList()
    parts = [model.clone() for model in models]
    for number, part in enumerate(parts):
        top.add_component(f"s{number}", part)
        part.cost.deactivate()
        for site in part.open if number else ():
            top.same.add(part.open[site] == parts[0].open[site])
    top.cost = pyo.Objective(expr=sum(p * part.cost.expr for p, part in zip(probabilities, parts, strict=True)))
    return top


@pytest.mark.parametrize("change", ["plain", "fixed-on", "fixed-off", "block-off", "fixed-continuous", "fixed-product"])
def test_scenario_models_give_the_expectation(change):
    models, probabilities = [plant(2), plant(6, price=2), plant(5)], [0.5, 0.3, 0.2]
    models[2].cost.expr += 4 * models[2].open["a"] + 10
    CHANGES[change](models[1])
    expected, problem = pyomo_optimum(whole(models, probabilities)), from_pyomo_scenarios(models, probabilities)
    assert optimum(problem) == expected
    assert problem.row_names.count("one") == (2 if change in ("fixed-on", "fixed-off") else 1)
    assert problem.scenarios[0].matrix is problem.scenarios[2].matrix
    load_solution(models, problem, *solution(problem))
    assert np.dot(probabilities, [pyo.value(model.cost) for model in models]) == expected


def test_probabilities_go_by_key_or_are_equal():
    models = {"low": plant(1), "high": plant(6)}
    assert [s.probability for s in from_pyomo_scenarios(models, {"high": 0.9, "low": 0.1}).scenarios] == [0.1, 0.9]
    assert [s.probability for s in from_pyomo_scenarios(models).scenarios] == [0.5, 0.5]


def test_probabilities_with_few_decimals_are_scaled():
    problem = from_pyomo_scenarios([plant(1), plant(3), plant(6)], [0.333] * 3)
    assert [s.probability for s in problem.scenarios] == pytest.approx([1 / 3] * 3)
    assert "scaled to 1" in problem.notes[1]


def test_scenario_models_that_disagree_are_refused():
    for probabilities, message in (([0.5, 0.4], "sum to 0.9"), ([1], "1 probabilities for 2"), ([2, -1], "between 0")):
        with pytest.raises(InputError, match=message):
            from_pyomo_scenarios([plant(), plant()], probabilities)
    for change, message in (("maximise", "differ in sense"), ("relaxed", "not of scenario 1")):
        other = plant()
        CHANGES[change](other)
        with pytest.raises(InputError, match=message):
            from_pyomo_scenarios([plant(), other])


def test_a_solution_is_not_loaded_into_another_model():
    problem, other = from_pyomo(plant()), plant()
    other.del_component("buy")
    with pytest.raises(InputError, match="no variable 'buy'"):
        load_solution(other, problem, *solution(problem))
    assert other.open["a"].value is None


SCRIPT = """import pyomo.environ as pyo
print("chatter")

def make(need):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, None))
    m.meet = pyo.Constraint(expr=m.y + 4 * m.x >= need)
    m.cost = pyo.Objective(expr=3 * m.x + 2 * m.y)
    return m

if __name__ == "__main__":
    raise SystemExit
"""


@pytest.mark.parametrize(
    ("tail", "parameters", "value"),
    [
        ("model = make(1)", {}, 2),
        ("anything = make(5)", {}, 5),
        ("models, probabilities = [make(1), make(6)], [0.75, 0.25]", {}, 4),
        ("def build(need=1): return make(need)", {}, 2),
        ("def build(need=1): return make(need)", {"need": "4.5"}, 4),
        ("def build(need: int, twice=True): return make(need * (1 + twice))", {"need": "5", "twice": "false"}, 5),
        ("def build(**data): return [make(n) for n in data['needs']], [0.5, 0.5]", {"needs": "[1, 6]"}, 5),
    ],
)
def test_a_python_file(tmp_path, capsys, tail, parameters, value):
    assert optimum(read(tmp_path, "mon modèle.PY", SCRIPT + tail, **parameters)) == pytest.approx(value)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("tail", "parameters", "message"),
    [
        ("", {}, "must define a function build"),
        ("model = make(", {}, "line 13: SyntaxError"),
        ("model = make(1 / 0)", {}, "line 13: ZeroDivisionError"),
        ("model = make(1)", {"need": 2}, "unknown parameter 'need'.*no function build"),
        ("def build(need=1): return make(need)", {"ned": 2}, "Did you mean 'need'"),
        ("def build(need: int): return make(need)", {}, "needs the parameter 'need'"),
        ("def build(need: int): return make(need)", {"need": "2.5"}, "need must be a whole number"),
        ("def build(): make(1)", {}, "ConcreteModel, not NoneType"),
    ],
)
def test_a_bad_python_file_is_refused(tmp_path, tail, parameters, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "model.py", SCRIPT + tail, **parameters)


def test_a_file_is_run_only_if_its_name_says_python(tmp_path):
    with pytest.raises(InputError, match="none of the formats"):
        read(tmp_path, "model.txt", SCRIPT + "model = make(1)")


def test_each_file_imports_the_modules_beside_it(tmp_path):
    for need, value in ((1, 2), (5, 5)):
        folder = tmp_path / str(need)
        folder.mkdir()
        (folder / "figures.py").write_text(f"NEED = {need}")
        (folder / "model.py").write_text(SCRIPT + "from figures import NEED\nmodel = make(NEED)", encoding="utf-16")
        assert optimum(read_problem(folder / "model.py", {})) == pytest.approx(value)
        assert source_files(folder / "model.py") == [folder / "model.py", folder / "figures.py"]
