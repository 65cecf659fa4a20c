"""The numbers of a report, on campaigns small enough to work out by hand. The limit is 63 s and the shift 1 s."""

import math
import re

import pytest

from bendersbench.errors import InputError
from bendersbench.harness.cli.report import report_command
from bendersbench.harness.reports import findings
from bendersbench.harness.reports.race import Race
from bendersbench.harness.reports.report import Report
from bendersbench.harness.reports.tables import make_tables
from bendersbench.harness.store import read_results, write_results
from bendersbench.solvers.run import Step


def summary(*folders, **options):
    return Report(*folders, **options).tables()["summary"].set_index("method")


def shown(path, name):
    table = make_tables(Race(read_results(path)), [])[0][name]
    return [row for section in table.sections for row in section.rows]


def said(path):
    race = Race(read_results(path))
    return " ".join(findings.findings(race, make_tables(race, [])[0]))


def test_the_summary_of_two_methods(folder):
    table = summary(folder({"bd": [3, 24], "bd-e": [0, 15]}))
    assert table["sgm_time"].to_dict() == pytest.approx({"bd-e": 3, "bd": 9})
    assert table.loc["bd-e", ["solved", "speedup", "speedup_is"]].tolist() == [2, pytest.approx(3), ""]


def test_the_least_and_the_greatest_speedup_are_named_and_rest_on_no_time_out(folder, capsys):
    path = folder({"bd": [50, 1, 6, "time_limit"], "bd-e": [0.5, 4, 3, 0.1]})
    most, least = Report(path).runs["instance"].unique()[:2]
    sentence = f"3 instances that both solved, the speed-up of bd-e over bd runs from 0.250 ({least}) to 100 ({most})."
    report_command([path])
    assert said(path).count(sentence) == capsys.readouterr().out.count(sentence) == 1


def test_every_method_that_was_skipped_is_named(folder):
    warnings = Report(folder({f"m{k}": [1, "skipped"] for k in range(8)})).warnings
    assert all(f"m{k} on 1 instance" in " ".join(warnings) for k in range(8))


def test_the_shift_and_the_baseline_can_be_chosen(folder):
    report = Report(folder({"bd": [0, 30], "bd-e": [5, 5]}), baseline="bd-e", shift=10)
    assert report.tables()["summary"].set_index("method")["speedup"]["bd"] == pytest.approx(5 / 10)
    assert "shift 10 s" in report.summary.notes[0]


@pytest.mark.parametrize("failure", ["time_limit", "memory_limit", "skipped", "error", "wrong", 70])
def test_any_failure_counts_at_the_time_limit(folder, failure):
    row = summary(folder({"bd": [3, failure], "bd-e": [1, 1]})).loc["bd"]
    assert row[["solved", "sgm_time", "common", "sgm_time_common"]].tolist() == pytest.approx([1, 15, 1, 3])


def test_a_speedup_says_which_way_a_time_out_bends_it(folder):
    out = "time_limit"
    path = folder({"bd": [3, out], "sure": [0, 15], "unsure": [out, 0]})
    assert summary(path)["speedup_is"].to_dict() == {"sure": "at least", "unsure": "undetermined", "bd": ""}
    assert summary(path, baseline="sure")["speedup_is"]["bd"] == "at most"
    assert [row[3].text for row in shown(path, "summary")] == ["≥5.00", "(2.14)", "1.00"]
    assert "over bd is at least 5.00" in said(path)


def test_repeats_are_reduced_to_their_median_and_a_majority_must_solve(folder):
    out = "time_limit"
    path = folder({"odd": [[1, 50, 2]], "even": [[1, 2, 4, 9]], "most": [[out, 1, 5]], "half": [[1, out]]})
    table = summary(path)
    assert table["sgm_time"].to_dict() == pytest.approx({"odd": 2, "even": 3, "most": 5, "half": 32})
    assert table["solved"].to_dict() == {"odd": 1, "even": 1, "most": 1, "half": 0}
    assert [cell.text for cell in shown(path, "instances")[0][2::3]] == ["2.00", "3.00", "5.00!", "(–)!"]


@pytest.mark.parametrize("missing", [None, "pending"])
def test_a_missing_run_is_neither_charged_nor_an_advantage(folder, missing):
    path = folder({"bd": [3, 24, 48], "bd-e": [2, 2, 2], "easy only": [1, missing, missing]})
    report = Report(path)
    row = report.tables()["summary"].iloc[-1]
    assert row[["method", "instances", "on_all"]].tolist() == ["easy only", 1, False]
    assert row[["sgm_time", "speedup"]].tolist() == pytest.approx([1, 3])
    assert [(row[0].text, row[2].bold) for row in shown(path, "summary")] == [
        ("bd-e", True),
        ("bd", False),
        ("easy only*", False),
    ]
    assert "easy only" in report.warnings[-1]
    assert any("unfinished, with 2 of 9" in note for note in report.summary.notes) == (missing == "pending")
    assert report.tables()["failures"].empty


def test_a_subset_is_ranked_apart_with_every_method_on_the_same_instances(folder):
    path = folder({"bd": [3, 24], "bd-e": [2, 2], "bd-e cuts=multi": [1, None]})
    subset = Report(path).tables()["summary_by_subset"]
    assert dict(zip(subset["method"], subset["sgm_time"], strict=True)) == pytest.approx(
        {"bd-e cuts=multi": 1, "bd-e": 2, "bd": 3}
    )
    assert "Of 2 methods on 2 instances, bd-e took the least time" in said(path)


def test_methods_that_share_no_instance_are_not_compared(folder):
    path = folder({"bd": [3, None], "bd-e": [None, 1]})
    assert math.isnan(summary(path)["speedup"]["bd-e"])
    assert "cannot be ranked" in said(path)


def test_with_no_limit_a_skipped_run_is_not_fast(folder):
    report = Report(folder({"bd": [8, 8], "bd-e": ["skipped", "skipped"]}, time_limit=None))
    assert report.tables()["summary"].set_index("method")["sgm_time"]["bd-e"] == pytest.approx(8)
    assert "no time limit" in report.warnings[0]


def test_a_skipped_run_is_named_wherever_it_is_ranked_and_is_not_counted_as_a_run(folder, tmp_path):
    declined = {"status": "skipped", "time_total": 0.1, "time_master": 0.09}
    path = folder({"bd": [2, 3, 4, 5, 6, 7], "bd-e": [1, 1, 1, 1, 1, declined]})
    report, tables = Report(path), make_tables(Race(read_results(path)), [])[0]
    texts = [*(" ".join(table.notes) for name, table in tables.items() if name != "instances"), *report.warnings]
    assert len(texts) == 7
    for text in (*texts, *report.captions().values(), said(path)):
        assert "bd-e on 1 instance" in text
    assert [cell.text for cell in shown(path, "instances")[-1][-3:]] == ["skipped", "–", "–"]
    assert report.tables()["summary_by_difficulty"]["bracket"].max() < 10
    page = report.write(tmp_path / "report").read_text("utf-8")
    assert "11 runs and 1 skipped" in page and "0 unsolved runs and 1 skipped" in page


def test_shared_cores_and_extra_threads_are_stated_with_every_table_and_figure(folder, tmp_path):
    path = folder({"bd": [3, {"time_total": 4, "shared_cores": True}], "par": [{"time_total": 1, "threads": 2}] * 2})
    written = Report(path).write(tmp_path / "report").parent
    texts = {file.name: file.read_text("utf-8") for file in (*written.glob("*.md"), *written.glob("*.tex"))}
    assert len(texts) > 10
    for name, text in (texts | Report(path).captions()).items():
        assert re.search(r"1 of 4 runs were timed with \S+share-cores", text), name
        assert "more than one thread: par" in text or name == "macros.tex", name
    assert not Report(folder({"bd": [3, 4]})).warnings


def test_runs_handed_to_highs_are_counted_with_every_table_and_figure(folder):
    handed = {"time_total": 2.0, "notes": ["auto picked bd-bc", "auto handed the model to HiGHS after 3 rounds"]}
    path = folder({"bd": [3, 4, 5], "auto": [handed, handed, {"time_total": 1.0, "notes": ["auto picked bd-bc"]}]})
    assert summary(path)["handed_over"].to_dict() == {"auto": 2, "bd": 0}
    notes = [" ".join(table.notes) for table in make_tables(Race(read_results(path)), [])[0].values()]
    for text in (*notes, *Report(path).captions().values(), said(path)):
        assert "Handed the whole model to HiGHS: auto in 2 of its 3 runs." in text


def test_merged_folders_call_out_their_limits_and_machines_under_every_table(folder):
    report = Report(folder({"bd": [3]}, host="ant"), folder({"bd-e": [1]}, host="bee", time_limit=10.0))
    assert report.tables()["summary"]["speedup"].tolist() == pytest.approx([3, 1])
    for text in (report.warnings, report.summary.notes, [report.captions()["profile"]]):
        assert "hosts (ant, bee)" in " ".join(text)
        assert "time limits (s): 10, 63" in " ".join(text)


def test_families_and_brackets(folder):
    def run(time, family):
        return {"time_total": time, "family": family}

    lost = {"status": "time_limit", "family": "b"}
    path = folder(
        {"bd": [run(0, "a"), run(3, "a"), run(1, "b"), lost], "e": [run(0, "a"), run(0, "a"), run(15, "b"), lost]}
    )
    tables = Report(path).tables()
    by_family = tables["summary_by_family"].set_index(["family", "method"])["sgm_time"]
    assert [by_family["a", "bd"], by_family["b", "e"]] == pytest.approx([1, 31])
    brackets = tables["summary_by_difficulty"].query("method == 'e'")
    assert brackets[["bracket", "instances"]].to_numpy().tolist() == [[0, 3], [0.1, 2], [10, 1]]
    assert brackets["sgm_time"].tolist() == pytest.approx([16 ** (1 / 3) - 1, 3, 15])


def test_an_instance_row_bolds_ties_and_shows_a_gap(folder):
    solved = {"time_total": 2.0, "time_master": 0.5, "iterations": 12, "points": 10**400}
    stopped = {"status": "time_limit", "objective": 8.0, "bound": 7.0}
    (row,) = shown(folder({"a": [stopped], "b": [solved], "c": [2], "d": ["wrong"], "e": [2.001]}), "instances")
    assert [cell.text for cell in row[1:8]] == ["1.0×10⁴⁰⁰", "(12%)", "–", "–", "2.00", "12", "25%"]
    assert [cell.bold for cell in row[2::3]] == [False, True, True, False, False]
    assert row[11].text == "wrong"


def test_the_integral_holds_a_time_outs_last_gap_and_gives_a_liar_no_credit(folder):
    steps = [Step(1, 1.0, 10.0, 5.0, 0, 0), Step(2, 3.0, 8.0, 6.0, 0, 0)]
    solved = {"steps": steps, "time_total": 7.0, "objective": 8.0, "bound": 8.0}
    stopped = solved | {"status": "memory_limit", "bound": 7.0}
    path = folder({"solved": [solved], "stopped": [stopped], "liar": [solved | {"wrong": True}], "mute": [5]})
    table = Report(path).tables()["primal_dual"].set_index("method")
    assert table["mean_integral"].to_dict() == pytest.approx(
        {"solved": 3, "stopped": 3 + 56 / 8, "liar": 63, "mute": 5}
    )
    assert table["traced"]["mute"] == 0


def test_signed_rank_tests_are_corrected_and_left_out_where_pairs_are_few(folder):
    out = "time_limit"
    path = folder(
        {
            "bd": [*range(11, 19), out],
            "fast": [*range(1, 9), "skipped"],
            "twin": [*range(11, 17), 1, 1, out],
            "few": [20, 30],
        }
    )
    tests = Report(path).tables()["wilcoxon"].set_index(["first", "second"])
    # Two tests are made. Eight wins in eight have p = 2/2⁸, which Holm doubles.
    assert tests.loc[("bd", "fast"), ["p", "p_holm", "faster"]].tolist() == [2 / 256, 4 / 256, "fast"]
    assert tests["left_out"]["bd", "twin"].startswith("2 untied pairs")
    assert tests["p"].count() == 2
    assert "faster on 6 and the second on 2" in said(path)  # fast, then twin


def test_the_default_baseline_without_bd(folder):
    assert Report(folder({"a": [1, None], "b": [1, 1], "c": [1, 1]})).baseline == "b"
    assert Report(folder({"a": [1], "bd cuts=multi": [1]})).baseline == "bd cuts=multi"


@pytest.mark.parametrize(
    ("outcome", "options", "message"),
    [
        (1, {"baseline": "bdd"}, "Did you mean 'bd'"),
        (1, {"shift": -1}, "shift"),
        (1, {"shift": math.nan}, "shift"),
        ("pending", {}, "none of the 1 planned runs"),
    ],
)
def test_bad_input_is_refused(folder, outcome, options, message):
    with pytest.raises(InputError, match=message):
        Report(folder({"bd": [outcome]}), **options)


@pytest.mark.parametrize(
    ("outcomes", "finding"),
    [
        ({"bd": [0]}, "Of 1 instance, bd solved 1"),
        ({"bd": ["time_limit", "error"], "bd-e": ["skipped", "wrong"]}, "No method solved any instance"),
        ({"bd": [1, "pending"], "bd-e": ["pending", 2], "auto": ["pending"]}, "cannot be ranked"),
        ({"bd": [1, None, None], "a": [None, 2, 3], "b": [None, 2, 3]}, "ties for the least time"),
    ],
)
def test_a_bare_campaign_gets_a_sensible_report(folder, tmp_path, outcomes, finding):
    page = Report(folder(outcomes)).write(tmp_path / "report").read_text("utf-8")
    assert finding in page
    assert ">nan" not in page and " nan " not in page


def test_a_report_is_reproducible_and_holds_no_absolute_path(tmp_path):
    cause = f'File "{tmp_path}/plug/in.py", line 3'
    rows = [
        {"instance": f"{tmp_path}/{place}.txt", "method": "bd", "status": status, "cause": cause, "time_total": 1}
        for place, status in (("a", "optimal"), ("b", "error"))
    ]
    path = write_results(tmp_path / "results", rows)
    first, second = (Report(path).write(tmp_path / name).parent for name in ("first", "second"))
    files = {file.relative_to(first): file.read_bytes() for file in first.rglob("*.*")}
    assert {file.suffix for file in files} >= {".pdf", ".svg", ".png", ".tex", ".html"}
    assert files == {file.relative_to(second): file.read_bytes() for file in second.rglob("*.*")}
    assert not any(str(tmp_path).encode() in content for content in files.values())
    assert "in.py" in (first / "failures.csv").read_text()
