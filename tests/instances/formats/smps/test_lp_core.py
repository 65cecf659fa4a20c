"""A core in LP format, against the same model in MPS and against sums done by hand."""

import pytest

from bendersbench.errors import InputError
from bendersbench.instances.formats.recognise import read_problem, source_files
from tests.instances.formats.optima import assert_same_model, optimum, read
from tests.instances.formats.smps.test_smps import CORE, EXPLICIT, PLAIN, STOCH, TIME, by_hand, smps, stoch

LP = """\\* Source Pyomo model name=plant *\\

min
cost:
+3 open
+1 make
+5 buy

s.t.
one: open <= 1
room: make - 4 open <= 0
need: make + buy >= 3
binary
 open
end
"""


@pytest.mark.parametrize(
    "body",
    [
        "INDEP DISCRETE ADD\n RHS need -2 .25\n RHS need 3 .75\n RHS room 1 1",
        "INDEP DISCRETE MULTIPLY\n open room .5 .5\n open room 2 .5\n buy cost 3 1",
        "SCENARIOS\n SC a ROOT .5 LATER\n UP bnd make 1\n SC b ROOT .5 LATER\n RHS cost -4",
    ],
)
@pytest.mark.parametrize("time", [TIME, EXPLICIT])
def test_it_is_the_model_that_the_mps_core_gives(tmp_path, time, body):
    expected = smps(tmp_path, cor=CORE, tim=time, sto=stoch(body))
    problem = smps(tmp_path, cor=LP, tim=time, sto=stoch(body))
    assert_same_model(problem, expected)
    assert ["those before 'make': 1 of 3" in note for note in problem.notes] == [True] * (time is TIME)


@pytest.mark.parametrize("core", ["plant.cor", "plant.core", "plant.lp"])
def test_any_of_the_files_leads_to_the_others(tmp_path, core):
    texts = {core: LP, "plant.tim": EXPLICIT, "plant.sto": STOCH}
    texts["all.smps"] = "\n".join(texts)
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    for name in texts:
        assert optimum(read_problem(tmp_path / name, {})) == PLAIN
        assert {file.name for file in source_files(tmp_path / name)} == {name, core, "plant.tim", "plant.sto"}


def test_a_core_alone_is_not_solved_as_a_model(tmp_path):
    with pytest.raises(InputError, match=r"its time file, plant\.tim, is not beside it"):
        read(tmp_path, "plant.cor", LP)


@pytest.mark.parametrize(("name", "text"), [("plant.lp", LP), ("plant.mps", CORE)])
def test_a_stoch_file_is_not_passed_over_in_silence(tmp_path, name, text):
    (tmp_path / "plant.sto").write_text(STOCH)
    assert "plant.sto is not read" in read(tmp_path, name, text).notes[0]
    smps(tmp_path)
    beside_another_core = read(tmp_path, name, text)
    assert (optimum(beside_another_core), beside_another_core.notes) == (6, ())


@pytest.mark.parametrize("row", ["3 <= make + buy <= 9", "make + buy + 1 >= 4"])
def test_a_row_with_two_constants_may_have_random_coefficients_only(tmp_path, row):
    core = LP.replace("make + buy >= 3", row)
    problem = smps(tmp_path, cor=core, sto=stoch("INDEP DISCRETE\n make need 2 .5\n make need 1 .5"))
    assert optimum(problem) == by_hand((0.5, {"rate": 2}), (0.5, {}))
    with pytest.raises(InputError, match="line 4: row 'need' has two constants"):
        smps(tmp_path, cor=core)


def test_rows_of_one_name_are_refused(tmp_path):
    with pytest.raises(InputError, match="two rows are named 'room'"):
        smps(tmp_path, cor=LP.replace("need:", "room:"))
