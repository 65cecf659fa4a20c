import contextlib

import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bendersbench.errors import InputError
from bendersbench.instances.formats.recognise import read_problem
from tests.instances.formats.optima import optimum, optimum_of_file, read, solved

# Opening costs 3 and lets 4 be made at 1 each; buying costs 5; 3 are needed. The optimum is 6.
MODEL = """Minimize
 cost: 3 open + make + 5 buy
Subject To
 room: make - 4 open <= 0
 need: make + buy >= 3
Bounds
 buy <= 10
Binary
 open
End
"""


def changed(folder, old, new):
    assert old in MODEL
    return read(folder, "model.lp", MODEL.replace(old, new))


def test_optima_are_those_of_highs_reading_the_files(cases):
    paths = [path for path in cases.glob("*.lp") if path.name != "general-integer.lp"]
    assert len(paths) > 10
    for path in paths:
        assert optimum(read_problem(path, {})) == pytest.approx(optimum_of_file(path)), path.name


def test_a_file_written_by_scip(data):
    problem = read_problem(data / "lp/cap41.lp", {})
    assert (problem.binaries, optimum(problem)) == (16, pytest.approx(1245180.68))


def test_files_written_by_highs_and_pyomo(tmp_path):
    solved(read(tmp_path, "model.lp", MODEL)).writeModel(str(tmp_path / "highs.lp"))
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var([1], domain=pyo.Binary), pyo.Var()
    model.cost = pyo.Objective(expr=model.x[1] + model.y + 4)
    model.band = pyo.Constraint(expr=(3, model.y + 2 * model.x[1], 8))
    model.write(str(tmp_path / "pyomo.lp"), io_options={"symbolic_solver_labels": True})
    for name in ("highs.lp", "pyomo.lp"):
        assert optimum(read_problem(tmp_path / name, {})) == pytest.approx(6)


def test_rows_of_binaries_go_to_the_master(tmp_path):
    problem = changed(tmp_path, "Bounds", " shut: open + 0 make <= 0\nBounds")
    assert (problem.row_names, problem.scenarios[0].row_names) == (("shut",), ("room", "need"))


def test_no_binaries_and_no_continuous_part(tmp_path, cases):
    assert optimum(changed(tmp_path, "Binary\n open\n", "")) == pytest.approx(5.25)
    assert read_problem(cases / "only-binaries.lp", {}).scenarios == ()


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("buy <= 10", "open = 0", 15),
        ("buy <= 10", "open <= 0", 15),
        ("buy <= 10", "2 >= make", 10),
        ("buy <= 10", "-inf <= buy <= +Infinity", 2),
        ("buy <= 10", "buy FREE", 2),
        ("buy <= 10\nBinary", "open <= 1\nGenerals", 6),
        ("buy >= 3", "buy + 1 >= 3", 5),
        ("make + buy >= 3", "3 <= make + buy", 6),
        ("make + buy >= 3", "-9 <= -make-buy <= -3", 6),
        ("make + buy >= 3", "make + make + buy => 3", 4.5),
        ("make + buy >= 3", "make\n + buy\n >=\n 30e-1 \\ units", 6),
        ("+ make + 5", "+ make - 2 + make + 1 + 5", 8),
        ("3 open", "3open", 6),
        ("3 open", "- -3 open", 6),
        ("Bounds", " never: >= 1\nBounds", None),
        ("buy", "inflow", 6),
        ("buy", "nanny", 6),
        ("buy", "buy[a,-1]", 6),
        ("buy", "e1", 6),
        ("buy", "achète", 6),
        ("need", "bounds", 6),
        ("End", "Semi-continuous\nSOS\nEnd", 6),
        ("Minimize\n cost:", "\\* title *\\\nMIN", 6),
    ],
)
def test_accepted_forms(tmp_path, old, new, value):
    assert optimum(changed(tmp_path, old, new)) == (value and pytest.approx(value))


@pytest.mark.parametrize(
    ("old", "new", "value", "note"),
    [
        ("buy <= 10", "make <= 9\n make <= 2", 10, "'make' (line 8) gets the upper bound 2 after 9"),
        ("buy <= 10", "make <= 2\n 0 <= make <= 9", 6, "The last holds"),
        ("buy <= 10", "buy >= 1\n buy free", 2, "The last holds"),
        ("End", "End\nWritten by hand: 3 >= 2", 6, "What follows End, from 'Written' (line 11)"),
        ("End", "General\n spare\nEnd", 6, "'spare' (line 11) is in no row"),
    ],
)
def test_what_solvers_forgive_is_read_with_a_note(tmp_path, old, new, value, note):
    problem = changed(tmp_path, old, new)
    assert optimum(problem) == pytest.approx(value)
    assert [note in remark for remark in problem.notes] == [True]


@pytest.mark.parametrize(
    "lazy",
    [
        "Lazy Constraints\n late: buy >= 1",
        "lazy constraints 3\n late: buy >= 1",
        "Lazy Constraints 2 buy >= 2",
        "Lazy Constraints\n 2 buy >= 1\nLazy Constraints 2\n 2\n buy >= 2",
    ],
)
def test_lazy_constraints_are_rows_like_any_other(tmp_path, lazy):
    problem = changed(tmp_path, "Bounds", f"{lazy}\nBounds")
    assert optimum(problem) == pytest.approx(3 + 2 + 5)
    assert not problem.notes


def test_user_cuts_are_left_out_with_a_note(tmp_path):
    problem = changed(tmp_path, "Bounds", "User Cuts\n hint: buy >= 1\nLazy Constraints\n buy >= 0.5\nBounds")
    assert optimum(problem) == pytest.approx(3 + 2.5 + 2.5)
    assert "User cuts, as 'hint', are left out" in problem.notes[0]


def test_a_misspelt_binary_is_remarked_on(tmp_path):
    assert "'opne' (line 9) is in no row" in changed(tmp_path, " open\nEnd", " opne\nEnd").notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End", "Semi-continuous\n buy\nEnd", "line 11: section Semi-continuous holds 'buy'"),
        ("End", "SOS\n pair: S1:: make:1 buy:2\nEnd", "line 11: section SOS holds 'pair'"),
        ("5 buy", "5 buy + [ buy ^ 2 ] / 2", "line 2: the objective has a product or a quadratic term"),
        ("make + buy", "make + [ make * buy ]", "line 5: row 'need' has a product"),
        ("make - 4 open <= 0", "open = 0 -> make <= 0", "line 4: row 'room' is an indicator row"),
        ("make + buy", "make buy", "line 5: expected .* in row 'need', not 'buy'"),
        ("make + buy", "–make + buy", "line 5: expected .* not '–make'"),
        (">= 3", ">= 3 open", "line 5: expected only a number on the right-hand side in row 'need'"),
        (">= 3", ">= 3,5", "line 5: expected a number in row 'need', not '3,5'"),
        ("4 open", "4.0.1 open", "line 4: .*'4.0.1'"),
        ("4 open", "nan open", "line 4: row 'room' holds 'nan'"),
        ("5 buy", "1e30 buy", "line 2: the cost of 'buy' is infinite"),
        ("make + buy >= 3", "1 <= make >= 3", "line 5: the two relations of row 'need'"),
        ("buy <= 10", "buy <= -1", "line 7: variable 'buy' has crossed bounds"),
        ("Subject To", "Subjekt To", "line 3: .*'Subjekt'"),
        ("Binary", "Binery", "line 9: .*'open'"),
        ("cost: 3 open + make + 5 buy\nSubject To", "gen\nSubject To\n low: gen >= 1", "line 2: 'gen' is both"),
        ("open", "bin", "line 9: 'bin' is both a variable and the start of a section"),
        ("open", "end", "line 9: 'end' is both a variable and the start of a section"),
        ("Bounds", "Maximize\n make\nBounds", "line 6: this is a second objective"),
        ("Minimize", "max: 3 x;", "line 1: an LP file starts with Minimize or Maximize"),
    ],
)
def test_refusals_name_the_cause_and_the_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        changed(tmp_path, old, new)


def test_no_truncation_is_read(tmp_path):
    for length in range(len(MODEL.rstrip())):
        with pytest.raises(InputError):
            read(tmp_path, "cut.lp", MODEL[:length])


@given(
    st.lists(st.tuples(st.integers(-9, 9), st.sampled_from(["u", "v", ""])), max_size=6),
    st.sampled_from(["", " ", "\n"]),
)
def test_terms_add_up(tmp_path, terms, space):
    expression = "w" + "".join(f"{space}{'-' if k < 0 else '+'}{space}{abs(k)}{space}{name}" for k, name in terms)
    total = {name: sum(k for k, other in terms if other == name) for name in ("u", "v", "")}
    (scenario,) = read(tmp_path, "sum.lp", f"min\n u + v\nst\n {expression} <= 1\nend").scenarios
    assert scenario.matrix.toarray().tolist() == [[total["u"], total["v"], 1]]
    assert scenario.row_upper == [1 - total[""]]


@given(st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, data):
    words = MODEL.replace("\n", " \n ").split(" ")
    for _ in range(data.draw(st.integers(1, 2))):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(st.sampled_from([*words, "inf", "=", "free", "["]))
    with contextlib.suppress(InputError):
        read(tmp_path, "model.lp", " ".join(words))
