import numpy as np
import pytest

from bendersbench.errors import InputError
from bendersbench.harness.cli.compare import compare_command
from bendersbench.harness.compare import compare
from bendersbench.harness.store import read_results, write_results


def rows(times, value=100.0, instance="a", **more):
    run = {"instance": instance, "method": "bd", "status": "optimal", "objective": value, "bound": value}
    return [run | {"repeat": i, "time_total": float(time), **more} for i, time in enumerate(times)]


def folders(tmp_path, old, new):
    return write_results(tmp_path / "old", old), write_results(tmp_path / "new", new)


@pytest.mark.parametrize(
    ("old", "new", "change", "status"),
    [
        (rows([2]), rows([2.5]), "", 0),
        (rows([2]), rows([4]), "slower", 1),
        (rows([4]), rows([2]), "faster", 0),
        (rows([0.01]), rows([0.05]), "", 0),
        (rows([1, 1, 3]), rows([1, 3, 3]), "", 0),
        (rows([1, 1, 1.2]), rows([1.9, 2, 2]), "slower", 1),
        (rows([2]), rows([2], status="time_limit"), "lost solve", 1),
        (rows([2]), rows([0], None, status="error"), "lost solve", 1),
        (rows([2], status="time_limit"), rows([9]), "newly solved", 0),
        (rows([2], status="time_limit"), rows([9], status="time_limit"), "", 0),
        (rows([2]), rows([2], 100.009), "", 0),
        (rows([2]), rows([1], 100.02), "changed optimum", 1),
        (rows([2]), rows([2], None, status="infeasible"), "changed optimum", 1),
        (rows([2], None, status="infeasible"), rows([2], None, status="infeasible"), "", 0),
        (rows([2], lp_solves=148), rows([2], lp_solves=784), "more work", 1),
        (rows([2], iterations=20), rows([2], iterations=40), "more work", 1),
        (rows([2], nodes=100), rows([2], nodes=None), "", 0),
        (rows([2], iterations=2), rows([2], iterations=4), "", 0),
        (rows([2], lp_solves=784), rows([2], lp_solves=148), "", 0),
        (rows([4], lp_solves=148), rows([2], lp_solves=784), "faster", 0),
        (rows([2]), rows([2], wrong=True), "wrong", 1),
        (rows([2], key="k"), rows([4], instance="renamed", instance_key="a", method="other", key="k"), "slower", 1),
    ],
)
def test_what_counts_as_a_regression(tmp_path, capsys, old, new, change, status):
    paths = folders(tmp_path, old, new)
    assert compare(*map(read_results, paths)).pairs["change"].tolist() == [change]
    assert compare_command(*paths) == status
    assert change in capsys.readouterr().out


@pytest.mark.parametrize(("slowdown", "status"), [(1, 0), (2, 1)])
def test_many_short_runs_show_together_what_none_shows_alone(tmp_path, slowdown, status):
    rng = np.random.default_rng(0)
    old, new = (
        [row for i in range(15) for row in rows([0.01 * scale * rng.lognormal(0, 0.2)], instance=f"i{i}")]
        for scale in (1, slowdown)
    )
    paths = folders(tmp_path, old, new)
    assert set(compare(*map(read_results, paths)).pairs["change"]) == {""}
    assert compare_command(*paths) == status


def test_shared_cores_get_a_warning_and_a_skipped_run_no_time(tmp_path, capsys):
    skipped = rows([0.1], None, "b", status="skipped")
    paths = folders(tmp_path, rows([1]) + skipped, rows([1, 1], shared_cores=True) + rows([2], instance="b"))
    comparison = compare(*map(read_results, paths))
    assert comparison.warnings == ["NEW: 2 of 3 runs were timed with --share-cores, so their times are not comparable."]
    assert comparison.pairs["old_time"].isna().tolist() == [False, True]
    assert compare_command(*paths) == 0
    assert capsys.readouterr().err.count("--share-cores") == 1


@pytest.mark.parametrize("limit", ["time_limit", "memory_limit", "gap_limit", "abs_gap_limit"])
def test_any_changed_limit_gets_a_warning(tmp_path, limit):
    (warning,) = compare(*map(read_results, folders(tmp_path, rows([1]), rows([1], **{limit: 9.0})))).warnings
    assert "had different" in warning


def test_unlike_folders_get_warnings_and_unrelated_ones_are_refused(tmp_path, capsys):
    old, new = folders(tmp_path, rows([1], cpu="A") + rows([1], instance="b", cpu="A"), rows([1], cpu="B"))
    assert compare_command(old, new) == 0
    warnings = capsys.readouterr().err
    assert "only in OLD" in warnings and "different processors" in warnings
    with pytest.raises(InputError, match="no instance and method in common"):
        compare_command(old, write_results(tmp_path / "other", rows([1], instance="z")))
    with pytest.raises(InputError, match="factor"):
        compare_command(old, new, 0.5)


def test_a_permutation_is_compared_with_itself_and_its_instance_counts_once(tmp_path):
    old = [*rows([1], lp_solves=10), *rows([9], lp_solves=90, permutation=1)]
    new = [*rows([1], lp_solves=50), *rows([9], lp_solves=90, permutation=1)]
    comparison = compare(*map(read_results, folders(tmp_path, old, new)))
    assert comparison.pairs[["instance", "change", "counts"]].values.tolist() == [
        ["a", "more work", "LPs 10 to 50"],
        ["a permutation=1", "", ""],
    ]
    assert comparison.methods[["instances", "new_solved"]].values.tolist() == [[1, 1]]


def test_an_unfinished_folder_and_one_given_twice_are_named(tmp_path, capsys):
    pending = {"instance": "b", "method": "bd"}
    old, new = folders(tmp_path, rows([2]) + rows([2], instance="b"), [*rows([2]), pending])
    compare_command(old, new)
    printed = capsys.readouterr()
    assert "NEW is unfinished, with 1 run missing" in printed.err and "very same runs" not in printed.err
    assert printed.out.endswith("No regressions in 1 pair. NEW lacks 1 pair of OLD.\n")
    compare_command(old, old)
    assert "very same runs" in capsys.readouterr().err
    with pytest.raises(InputError, match="OLD starts with 'bd' on 'a', and NEW has no finished run"):
        compare_command(old, write_results(tmp_path / "none", [pending]))
