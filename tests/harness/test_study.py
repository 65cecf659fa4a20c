"""The stored campaigns are whole, and the manual's tables follow from their runs."""

import io
import itertools
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from bendersbench.harness.reports.layout import read_layout
from bendersbench.harness.reports.selection import matching
from bendersbench.harness.store import read_results

ROOT = Path(__file__).parents[2]
QUOTED = sorted(study.stem for study in (ROOT / "studies").glob("*.toml"))


@pytest.mark.parametrize("name", QUOTED)
def test_every_planned_run_is_stored_and_none_is_wrong(name):
    results = read_results(ROOT / "results" / name)
    assert len(results.runs) == len(results.planned) > 0
    assert not results.runs.wrong.any()
    also = {"memory_limit"} if name == "reference" else set()  # SCIP's Benders on SNIP and rand2
    assert set(results.runs.status) <= {"optimal", "time_limit", "skipped"} | also


@pytest.mark.parametrize("name", QUOTED)
def test_results_csv_is_what_the_stored_runs_give(name):
    folder = ROOT / "results" / name
    stored, rebuilt = (
        pd.read_csv(source, dtype=str, keep_default_na=False)
        for source in (folder / "results.csv", io.StringIO(read_results(folder).to_csv()))
    )
    pd.testing.assert_frame_equal(rebuilt.iloc[:, : len(stored.columns)], stored)  # a later format adds columns


def test_the_manuals_tables_are_what_the_stored_runs_give():
    checked = subprocess.run([sys.executable, ROOT / "scripts/figures.py", "--check"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_the_articles_sets_hold_each_instance_once_and_star_those_that_auto_was_tuned_on():
    planned = read_results(ROOT / "results" / "reference").planned
    everything, untuned = (read_layout(ROOT / "studies" / "paper" / f"{name}.toml") for name in ("all", "untuned"))
    sets = {name: matching(patterns, planned) for name, patterns in everything.groups.items()}
    assert sorted(itertools.chain(*sets.values())) == sorted(planned["instance"].unique())
    unstarred = {instance for name, own in sets.items() if not name.endswith("*") for instance in own}
    assert unstarred == set(matching(untuned.instances, planned))
    for name in set(QUOTED) - {"reference", "permutations"}:
        assert unstarred.isdisjoint(read_results(ROOT / "results" / name).planned["instance"])


def test_the_permutations_are_of_the_reference_studys_instances():
    reference, permuted = (read_results(ROOT / "results" / name).planned for name in ("reference", "permutations"))
    assert set(permuted["instance_key"]) == set(reference["instance_key"])
    assert set(permuted.groupby(["instance", "method"])["permutation"].agg(frozenset)) == {frozenset({0, 1, 2})}
