"""What a paper's computational section needs, on results that can be worked out by hand."""

import numpy as np
import pytest

import bendersbench as bb
from bendersbench.harness.store import write_results
from bendersbench.instances.sizes import SIZES
from bendersbench.solvers.run import Step


def run(instance, method, time, **more):
    status = "time_limit" if time >= 63 else "optimal"
    return {"instance": instance, "method": method, "status": status, "time_total": time, "time_limit": 63.0, **more}


def report(tmp_path, rows, **layout):
    made = bb.Report(write_results(tmp_path / "results", rows), layout=layout)
    return made, lambda name: (made.write(tmp_path / "report").parent / f"{name}.md").read_text()


def test_permutations_are_averaged_and_are_no_instances(tmp_path):
    times = {"bd": [3, 15, 63], "bd-e": [0, 1, 3]}  # with the shift of 1, their means are 15 and 1
    rows = [
        run("a", method, time, permutation=seed, iterations=10 * (seed + 1), repeat=repeat)
        for method, own in times.items()
        for seed, time in enumerate(own)
        for repeat in (0, 1)
    ]
    made, text = report(tmp_path, rows)
    tables = made.tables()
    summary = tables["summary"].set_index("method")
    assert summary["instances"].tolist() == [1, 1] and summary["speedup_low"].isna().all()
    assert summary.loc["bd-e", ["sgm_time", "speedup"]].tolist() == pytest.approx([1, 15])
    assert summary.loc["bd-e", ["speedup_is", "common"]].tolist() == ["at least", 0]
    standard = tables["instances"].set_index("method").loc["bd"]
    assert standard[["iterations", "permutations", "spread", "solved"]].tolist() == [20, 3, 21, True]
    variability = tables["variability"].set_index("method").loc["bd"]
    assert variability[["time_spread", "iterations_spread", "timed_out"]].tolist() == pytest.approx([21, 2, 1])
    assert variability["own_order"] == pytest.approx(3 / (3 * 15 * 63) ** (1 / 3))
    assert "| 15.0! |" in text("instances") and "its mean over 3 permutations" in made.summary.notes[-1]


def test_methods_that_ran_unlike_permutations_get_a_warning(tmp_path):
    made, _ = report(tmp_path, [run("a", "bd", 1), run("a", "bd", 2, permutation=1), run("a", "bd-e", 1)])
    assert made.warnings == ["On 1 instance, the methods did not all run the same permutations."]


def test_a_layout_shows_any_stored_column_and_the_sizes_have_a_table(tmp_path):
    sizes = dict(zip(SIZES, [2, 1200, 9, 30, 3, 2, 3, 6, 3, 1198, 6, 24, 0], strict=True))
    rows = [
        run("a", "bd", 2, objective=-200.0, root_bound=-230.0, lp_solves=148, numbers={"lambda": 2.5}, sizes=sizes),
        run("a", "bd-e", 63, objective=-150.0, root_bound=-202.0, lp_solves=7, host="lab"),
    ]
    columns = ["rows", "root_gap", "objective", "lp_solves", "lambda"]
    made, text = report(
        tmp_path,
        rows,
        columns={"instances": [*columns, "time", "status"], "groups": columns},
        headings={"lambda": "Step"},
    )
    written = text("instances")
    assert "bd: Step" in written and "bd-e: Step" not in written
    assert "| a | 1,200 | 15 | -200.0000 | 148 | 2.50 | **2.00** | optimal | 1.0 | -150.0000 | 7 | (–) |" in written
    assert made.tables()["groups"]["root_gap"].tolist() == pytest.approx([0.15, 0.01])
    statistics = (tmp_path / "report" / "instance_statistics.md").read_text()
    assert "| a | 2 | – | 2 | 3 | 3 | 1,198 | 6 | 0 | 30 | -200.0000 |" in statistics


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"columns": ["time", "rot_gap"]}, "rot_gap.*root_gap"),
        ({"columns": {"groups": ["status"]}}, "numeric column 'status'"),
        ({"sweep_measures": ["calls"]}, "calls' for sweep_measures"),
        ({"trace_instance": "z"}, "trace_instance.*no instance matches"),
    ],
)
def test_a_column_or_an_instance_that_the_results_lack_is_refused(tmp_path, layout, message):
    with pytest.raises(bb.InputError, match=message):
        report(tmp_path, [run("a", "bd", 1)], **layout)


def test_a_swept_option_gets_a_figure_for_each_measure(tmp_path):
    rows = [
        run(instance, f"{master} share={share}", time, options={"share": share}, lp_solves=int(100 * share) + extra)
        for master in ("bd", "bd-bc")
        for share in (0.5, 0.1, 0.2)
        for instance, time, extra in (("a", 0, 0), ("b", 3, 2))
    ]
    figures = report(tmp_path, rows, sweep_measures=["time", "lp_solves"])[0].figures()
    line = figures["option_share_lp-solves"].axes[0].lines[0]
    assert (line.get_xdata().tolist(), line.get_ydata().tolist()) == ([0.1, 0.2, 0.5], [11, 21, 51])
    assert figures["option_share_time"].axes[0].lines[0].get_ydata() == pytest.approx([1, 1, 1])
    assert [text.get_text() for text in figures["option_share_time"].legends[0].texts] == ["bd", "bd-bc"]


def steps(count, first=1e9):
    values = [first, *np.linspace(120, 100, count - 1)]
    return [Step(k, k / count, value, 100 - 20 * (1 - k / count), 0.01, 0.01) for k, value in enumerate(values, 1)]


def test_the_plots_of_convergence_keep_the_users_method_and_no_first_solution_flattens_them(tmp_path):
    built_in = ["bd", "bd-e", "bd-bc", "bd-lazy", "bd-subopt", "auto", "extensive", "bd-e-par", "bd-e-implicit"]
    rows = [run("a", method, 1, steps=steps(5), iterations=5) for method in built_in]
    rows += [run("a", "bd cut_rule=mine", 50, steps=steps(4), iterations=4, options={"cut_rule": "mine"})]
    figures = report(tmp_path, rows)[0].figures()
    for name in ("bounds", "convergence"):
        assert "bd cut_rule=mine" in [text.get_text() for text in figures[name].legends[0].texts]
    low, high = figures["bounds"].axes[0].get_ylim()
    assert 70 < low < 85 and 120 < high < 135
    assert figures["convergence"].axes[0].lines[0].get_ydata()[:2] == pytest.approx([100, 100 * 32 / 120])


def test_a_stored_trace_is_a_data_frame(tmp_path):
    rows = [run("a", "bd", 1, steps=steps(4, first=130 + seed), permutation=seed) for seed in (0, 1)]
    made, _ = report(tmp_path, rows, labels={"bd": "BD"})
    assert made.trace("a", "BD", permutation=1)["objective"].tolist() == [131, 120, 110, 100]
    assert made.trace("a", "bd").columns.tolist() == bb.Result("optimal").trace.columns.tolist()
    with pytest.raises(bb.InputError, match="method 'bd-e'"):
        made.trace("a", "bd-e")


def test_a_run_that_closed_its_gap_too_late_has_the_gap_at_its_limit(tmp_path):
    trace = [Step(1, 60, 100, 80, 0, 0), Step(2, 64, 100, 100, 0, 0)]
    made, text = report(tmp_path, [run("a", "bd", 64, status="optimal", objective=100.0, bound=100.0, steps=trace)])
    assert made.tables()["groups"][["solved", "gap"]].values.tolist() == [[0, pytest.approx(0.2)]]
    assert "| 0 | 63.0 | 20 |" in text("groups") and "| (20%) |" in text("instances")


def test_the_table_of_groups_has_every_instance_that_it_counts(tmp_path):
    rows = [run(name, method, 1, family=name) for name in "ab" for method in ("bd", "bd-e")]
    rows += [run("c", "bd cuts=multi", 7, family="c")]
    written = report(tmp_path, rows)[1]("groups")
    assert written.startswith("For 3 instances in 3 groups") and "| 7.00 |" in written


def test_an_instance_that_only_some_permutations_solve_is_marked_either_way(tmp_path):
    times = {"bd": [3, 63, 63], "bd-e": [1, 1, 63]}
    rows = [
        run("a", method, time, permutation=seed, objective=100.0, bound=80.0 if time == 63 else 100.0)
        for method, own in times.items()
        for seed, time in enumerate(own)
    ]
    _, text = report(tmp_path, rows)
    assert "(20%)!" in text("instances") and "median permutation" in text("instances")
    for table in ("summary", "groups"):
        assert "not in every permutation: bd-e on 1 instance" in text(table)


def test_tables_say_what_they_leave_out_and_have_no_empty_column(tmp_path):
    rows = [run(name, "extensive", 2, iterations=3, time_cpu=2.0) for name in "ab"]
    rows += [run(name, "bd", 1, iterations=3, time_cpu=1.0, numbers={"extra": 4.0}) for name in "ab"]
    columns = {"instances": ["time_cpu", "extra"], "groups": ["time", "time_cpu", "iterations"]}
    _, text = report(tmp_path, rows, columns=columns, groups={"First": ["a"]})
    assert "bd: Extra" in text("instances") and "extensive: Extra" not in text("instances")
    for note in ("left out: 1 instance", "CPU may exceed Time", "iterations of extensive are only the rows"):
        assert note in text("groups")
