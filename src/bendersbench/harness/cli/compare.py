"""`bendersbench compare`."""

import sys
from pathlib import Path

import pandas as pd

from bendersbench.harness.compare import compare
from bendersbench.harness.reports.formatting import plural
from bendersbench.harness.store import read_results

MOST_ROWS = 50  # past this, the pairs with no change are left out


def compare_command(old: Path, new: Path, factor: float = 1.5) -> int:
    """Returns the exit status."""
    comparison = compare(read_results(old), read_results(new), factor)
    pairs = comparison.pairs.drop(columns=["old_solved", "new_solved"])
    if not pairs["counts"].any():
        pairs = pairs.drop(columns="counts")
    if len(pairs) > MOST_ROWS:
        pairs = pairs[pairs["change"] != ""]
    if len(pairs):
        print(_table(pairs), end="\n\n")
    print(_table(comparison.methods), end="\n\n")
    for warning in comparison.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    count = comparison.regressions
    found = plural(count, "regression") if count else "No regressions"
    rest = f" NEW lacks {plural(comparison.missing, 'pair')} of OLD." * bool(comparison.missing)
    print(f"{found} in {plural(len(comparison.pairs), 'pair')}.{rest}")
    return int(count > 0)


def _table(rows: pd.DataFrame) -> str:
    headed = rows.rename(columns=lambda name: name.replace("_", " ").replace("time", "time (s)"))
    return headed.to_string(index=False, na_rep="", float_format="{:.3g}".format)
