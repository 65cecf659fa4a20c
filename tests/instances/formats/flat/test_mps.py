import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bendersbench.errors import InputError
from bendersbench.instances.formats.recognise import read_problem
from tests.instances.formats.optima import assert_same_model, optimum, optimum_of_file, read

# Opening costs 3 and lets 4 be made at 1 each; buying costs 5; 3 are needed. The optimum is 6.
MODEL = """NAME plant
ROWS
 N cost
 L room
 G need
COLUMNS
 M 'MARKER' 'INTORG'
 open cost 3 room -4
 M 'MARKER' 'INTEND'
 make cost 1 room 1
 make need 1
 buy cost 5 need 1
RHS
 b need 3
BOUNDS
 UP bnd open 1
ENDATA
"""


def changed(folder, old, new):
    assert old in MODEL
    return read(folder, "model.mps", MODEL.replace(old, new))


def test_optimum_is_that_of_highs_reading_the_file(cases):
    path = cases / "ranges-and-free.mps"
    assert optimum(read_problem(path, {})) == pytest.approx(optimum_of_file(path)) == -21.5


def test_rows_and_columns_keep_their_order_and_names(tmp_path):
    problem = read(tmp_path, "plant.mps", MODEL)
    (scenario,) = problem.scenarios
    assert (problem.name, problem.names, scenario.probability) == ("plant", ("open",), 1)
    assert (scenario.names, scenario.row_names) == (("make", "buy"), ("room", "need"))
    np.testing.assert_array_equal(scenario.matrix.toarray(), [[1, 0], [1, 1]])


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        (" UP bnd open 1", " FX bnd open 0", 15),
        (" UP bnd open 1", " BV bnd open", 6),
        (" UP bnd open 1", " BV open\n UP open 1", 6),
        (" UP bnd open 1", " FX bnd open 2", 9),
        (" UP bnd open 1", " LO bnd open 0.2\n UP bnd open 0.8", None),
        ("BOUNDS\n UP bnd open 1\n", "", 6),
        (" b need 3", " need 0.3D1", 6),
        (" b need 3", " b need 3 $ units", 6),
        (" b need 3", " b need 3 cost -10", 16),
        (" b need 3", " b need 3 room 1e30", 3),
        ("ENDATA", "QUADOBJ\nENDATA", 6),
        ("ROWS", "OBJSENSE\n MAX\nROWS", None),
        ("ROWS\n N cost", "OBJNAME cost\nROWS\n N other\n N cost", 6),
        ("make", "RHS", 6),
        ("make", "NAME", 6),
        ("need", "RANGES", 6),
        ("buy", "achète", 6),
        (" N cost", " N cost\n E empty", 6),
        (" b need 3", " b need 3\n b need 3.0", 6),
        ("BOUNDS", "RANGES\n *r need 1\n *r need 1 cost 4\nBOUNDS", 6),
        ("ROWS", "OBJSENSE MIN\n MIN\nROWS", 6),
        (" b need 3", " *b need 3 $ units", 6),
        (" b need 3", " b need 3\n * b room 9\n *the need is fixed\n * step 2\n*b room 9", 6),
        ("need", "*need", 6),
        (" M '", " *M '", 6),
        ("bnd", "*bnd", 6),
        ("open 1", "open 1 $ at most", 6),
        ("ENDATA", "ENDDATA plant", 6),
        ("ENDATA", " LO bnd buy 1\n LO bnd buy 1\nENDATA", 10),
        ("ENDATA", " UP bnd buy -1\n LO bnd buy -1\nENDATA", 2),
    ],
)
def test_accepted_forms(tmp_path, old, new, value):
    assert optimum(changed(tmp_path, old, new)) == (value and pytest.approx(value))


@pytest.mark.parametrize(
    ("old", "new", "value", "note"),
    [
        ("ENDATA", "ENDATA\nBounds were tightened\nIMPORTANCES\n open 2", 6, "'Bounds were tightened' (line 18)"),
        ("ENDATA", "ENDATA\n" + MODEL.replace("need 3", "need 1"), 6, "follows ENDATA"),
        (" buy", " *buy", 6, "start with * are taken as columns"),
        ("ENDATA", " UP bnd open 0\nENDATA", 15, "'open' (line 17) gets the upper bound 0 after 1"),
        ("ENDATA", " FX bnd buy 2\n LO bnd buy 1\nENDATA", 10, "The last holds"),
        ("ENDATA", " UP bnd buy -1\nENDATA", 2, "'buy' (line 17) has a negative upper bound"),
        *(
            ("ENDATA", f" {bound}\nENDATA", 6, "'spare' (line 17) is in no row")
            for bound in ("BV bnd spare", "BV spare", "FR bnd spare", "UI bnd spare 9", "LO spare 2", "BV bnd spare 1")
        ),
    ],
)
def test_what_solvers_forgive_is_read_with_a_note(tmp_path, old, new, value, note):
    problem = changed(tmp_path, old, new)
    assert optimum(problem) == pytest.approx(value)
    assert [note in remark for remark in problem.notes] == [True]


def test_a_comment_stays_one_in_a_file_that_is_indented_as_a_whole(tmp_path):
    text = "  " + MODEL.replace("RHS", "*gift cost 0 need 1\nRHS").replace("\n", "\n  ")
    assert optimum(read(tmp_path, "model.mps", text)) == pytest.approx(6)


def test_the_right_hand_side_of_a_second_free_row_is_no_constant(tmp_path):
    text = MODEL.replace(" L room", " N spare\n L room").replace(" b need 3", " b need 3 spare 100")
    assert optimum(read(tmp_path, "model.mps", text)) == pytest.approx(6)


@pytest.mark.parametrize("head", ["*SENSE:Maximize\nNAME plant", "NAME plant (MAX)\nOBJSENSE MAXIMIZE"])
def test_sense_is_found(tmp_path, head):
    assert changed(tmp_path, "NAME plant", head).maximise


def test_a_small_coefficient_is_kept(tmp_path):
    assert changed(tmp_path, "make need 1", "make need 1e-11").scenarios[0].matrix[1, 0] == 1e-11


def test_fixed_format_may_have_spaces_in_names(tmp_path):
    text = """NAME          FIXED
ROWS
 N  THE COST
 G  ROW 1
COLUMNS
    COL 1     THE COST            2.   ROW 1               4.
RHS
              ROW 1              10.
BOUNDS
 UP BND 1     COL 1               9.
ENDATA"""
    problem = read(tmp_path, "fixed.mps", text)
    assert (problem.binaries, problem.scenarios[0].names, optimum(problem)) == (0, ("COL 1",), 5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA", " SC bnd make 7\nENDATA", "line 17: variable 'make' is semicontinuous"),
        ("ENDATA", "QUADOBJ\n make make 2\nENDATA", "line 18: section QUADOBJ holds 'make make 2': quadratic"),
        ("ENDATA", "QCMATRIX room\n make make 2\nENDATA", "section QCMATRIX"),
        ("ENDATA", "SOS\n S1 SOS set\n make 1\nENDATA", "section SOS"),
        ("ENDATA", "INDICATORS\n IF room open 1\nENDATA", "section INDICATORS holds 'IF room open 1'"),
        ("ENDATA", "ENDATA\nQMATRIX\n make make 2\nENDATA", "line 18: 'QMATRIX' follows ENDATA"),
        (" b need", " * need", r"line 14: '\*' could be a name or a comment"),
        (" b need", " *b neat", "line 14: row 'neat' is not in ROWS"),
        (" b need 3", " *b need 3,5", "line 14: '3,5' is not a number"),
        ("ENDATA", " LO bnd make 0\n UP bnd make -1\nENDATA", "line 18: variable 'make' has crossed bounds"),
        ("ENDATA", " UP bnd 1\nENDATA", "line 17: a bound is a type"),
        ("BOUNDS", "BOUNDZ", "line 15: 'BOUNDZ' is neither a known section"),
        ("'INTORG'", "'SOSORG'", "line 7: the marker SOSORG"),
        ("make need 1", "make neat 1", "line 11: row 'neat' is not in ROWS"),
        ("b need 3", "b neat 3", "line 14: row 'neat' is not in ROWS"),
        ("open 1", "open", "line 16: a bound is a type"),
        ("make need 1", "make need", "line 11: row 'need' has no value"),
        ("make need 1", "make need 1,5", "line 11: '1,5' is not a number"),
        ("make need 1", "make need nan", "line 11: 'nan' is not a number"),
        ("make need 1", "make need 1e20", "line 11: 'make' has the coefficient"),
        ("cost 5", "cost 1e25", "line 12: the cost of 'buy' is infinite"),
        ("make need 1", "make room 1", "line 11: column 'make' has a second coefficient in row 'room'"),
        ("RHS", " make cost 1\nRHS", "line 13: column 'make' has a second coefficient in row 'cost'"),
        ("RHS", " open need 1\n make need 2\nRHS", "line 14: column 'make' has a second coefficient in row 'need'"),
        ("RHS", " open need 1\n buy room 1\n open need 1\nRHS", "line 15: column 'open' has a second coefficient"),
        ("ENDATA", "ENDATA\nLAZYCONS\n G late", "line 18: 'LAZYCONS' follows ENDATA"),
        (" G need", " G need\n L need", "line 6: row 'need' is declared twice"),
        ("b need 3", "b need 3\n c room 1", "line 15: RHS has a second set, 'c'"),
        ("b need 3", "b need 3 need 4", "line 14: row 'need' is in RHS twice"),
        ("b need 3", "b need 1e30", "line 14: row 'need' has crossed bounds"),
        ("ROWS", "OBJSENSE\n MAXX\nROWS", "line 3: OBJSENSE takes one MIN or MAX"),
        ("ROWS", "OBJNAME need\nROWS", "OBJNAME gives 'need', which is not an N row"),
        ("plant", "plant (MAX)", r"line 1: the name says \(MAX\)"),
    ],
)
def test_refusals_name_the_cause_and_the_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        changed(tmp_path, old, new)


@pytest.mark.parametrize(
    ("header", "value"),
    [("LAZYCONS", 10), ("LAZYCONS 2", 10), ("DELAYEDROWS", 10), ("USERCUTS", 6), ("MODELCUTS", 6)],
)
def test_lazy_rows_bind_and_user_cuts_are_left_out(tmp_path, header, value):
    text = MODEL.replace("COLUMNS", f"{header}\n G late\nCOLUMNS").replace("RHS", " buy late 1\nRHS\n b late 1")
    problem = read(tmp_path, "model.mps", text)
    assert optimum(problem) == pytest.approx(value)
    assert ["User cuts, as 'late'" in note for note in problem.notes] == [True] * (value == 6)


@settings(max_examples=25)
@given(st.permutations(["open cost 3", "open room -4", "make cost 1 room 1", "make need 1", "buy cost 5 need 1"]))
def test_the_entries_may_come_in_any_order(tmp_path, entries):
    marked = "M 'MARKER' 'INTORG'\n open room -4\n M 'MARKER' 'INTEND'"
    columns = "\n ".join(["COLUMNS", *entries]).replace("open room -4", marked)
    problem = changed(tmp_path, MODEL[MODEL.index("COLUMNS") : MODEL.index("\nRHS")], columns)
    assert (optimum(problem), problem.names) == (6, ("open",))


def test_no_truncation_is_read(tmp_path):
    for length in range(len(MODEL.rstrip())):
        with pytest.raises(InputError):
            read(tmp_path, "cut.mps", MODEL[:length])


@settings(max_examples=40)
@given(kind=st.sampled_from("LGE"), width=st.integers(-3, 3), bound=st.sampled_from(["MI", "FR", "PL", "LO", "FX"]))
def test_ranges_and_bounds_mean_what_they_mean_to_highs(tmp_path, kind, width, bound):
    line = f" {bound} bnd buy" + (" 1" if bound in ("LO", "FX") else "")
    text = MODEL.replace(" G need", f" {kind} need").replace("BOUNDS", f"RANGES\n r need {width}\nBOUNDS\n{line}")
    assert optimum(read(tmp_path, "model.mps", text)) == pytest.approx(optimum_of_file(tmp_path / "model.mps"))


@given(st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, data):
    words = MODEL.replace("\n", " \n ").split(" ")
    for _ in range(data.draw(st.integers(1, 2))):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(st.sampled_from([*words, "inf", "$", "RANGES"]))
    with contextlib.suppress(InputError):
        read(tmp_path, "model.mps", " ".join(words))


def test_case_of_keywords_does_not_matter(tmp_path):
    text = (
        MODEL.lower()
        .replace("'marker' 'intorg'", "'MARKER' 'INTORG'")
        .replace("'marker' 'intend'", "'MARKER' 'INTEND'")
    )
    assert_same_model(read(tmp_path, "lower.mps", text), read(tmp_path, "upper.mps", MODEL))


def test_a_public_file_with_text_after_endata(data):
    assert optimum(read_problem(data / "miplib/dcmulti.gz", {}), relax=True) == pytest.approx(183975.5397)


@pytest.mark.parametrize(
    ("old", "new", "binaries"),
    [("open 1", "open 2", 0), (" UP bnd open 1", " LO bnd open 0", 0), ("ENDATA", " UI bnd make 7\nENDATA", 1)],
)
def test_a_general_integer_is_in_the_first_stage(tmp_path, old, new, binaries):
    problem = read(tmp_path, "model.mps", MODEL.replace(old, new).replace("b need 3", "b need 6.5"))
    assert (problem.binaries, problem.size) == (binaries, binaries + 1)
    assert optimum(problem) == pytest.approx(optimum_of_file(tmp_path / "model.mps"))
