"""The stored study is the built-in campaign, whole, and its report follows from its runs."""

from pathlib import Path

import pandas as pd

import bendersbench as bb
from bendersbench.harness.store import read_results

ROOT = Path(__file__).parents[2]
STUDY = ROOT / "results" / "study"


def test_every_planned_run_is_stored_and_none_is_wrong():
    results = read_results(STUDY)
    assert len(results.runs) == len(results.planned) > 0
    assert not results.runs.wrong.any()
    assert set(results.runs.status) <= {"optimal", "time_limit", "skipped"}


def test_the_stored_summary_is_rebuilt_from_the_stored_runs():
    columns = ["method", "solved", "sgm_time"]
    rebuilt, stored = bb.Report(STUDY).tables()["summary"], pd.read_csv(STUDY / "report" / "summary.csv")
    pd.testing.assert_frame_equal(rebuilt[columns].reset_index(drop=True), stored[columns], check_dtype=False)
