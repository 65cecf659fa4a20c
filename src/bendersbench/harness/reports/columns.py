"""The columns that a layout may ask for: how each is headed, averaged and written."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from bendersbench.errors import unknown
from bendersbench.harness.reports.formatting import NOTHING, count, number
from bendersbench.harness.reports.table import Cell
from bendersbench.harness.store import COLUMNS
from bendersbench.instances.sizes import SIZES


def _amount(value: float) -> str:
    return count(value) if value else NOTHING


def _any_number(value: float) -> str:
    return count(value) if abs(value) >= 1000 or float(value).is_integer() else number(value)


def _objective(value: float) -> str:
    return number(value, digits=7) if abs(value) < 1e6 or abs(value) >= 1e12 else f"{value:,.0f}"


def _percent(value: float) -> str:
    return number(round(100 * value, 4), digits=2)


class Measure(NamedTuple):
    """`words` are what a caption calls it. `source` is its column in the data, where that has another name."""

    head: str
    words: str
    text: Callable[[float], str] = _any_number
    source: str = ""


_MEASURES = {
    "solved": Measure("Sol.", "the number solved"),
    "time": Measure("Time", "the time in seconds"),
    "gap": Measure("Gap", "the gap left"),
    "points": Measure("|X|", "the number of points in X"),
    "iterations": Measure("Iter.", "the iterations", _amount),
    "cuts": Measure("Cuts", "the cuts added", _amount),
    "nodes": Measure("Nodes", "the tree nodes", _amount),
    "lp_solves": Measure("LPs", "the subproblem LPs solved", _amount),
    "master": Measure("Master", "the master problem's share of the time", "{:.0%}".format, "master_share"),
    "spread": Measure("Spread", "the slowest permutation's time over the fastest's", number),
    "objective": Measure("Objective", "the objective", _objective),
    "bound": Measure("Bound", "the bound", _objective),
    "optimum": Measure("Optimum", "the known optimum", _objective),
    "verified": Measure("Verified", "the verified objective", _objective),
    "root_bound": Measure("Root bound", "the root's bound", _objective),
    "root_gap": Measure("Root gap", "the root's gap to the best known value in percent", _percent),
    "time_root": Measure("Root time", "the seconds until the root's bound", number),
    "time_cpu": Measure("CPU", "the processor time in seconds", number),
    "time_total": Measure("Elapsed", "the seconds until the run ended", number),
    "time_master": Measure("Master (s)", "the seconds in the master problem", number),
    "time_subproblem": Measure("Sub. (s)", "the seconds in the subproblem", number),
    "peak_memory": Measure("MB", "the peak memory in MB", lambda value: count(value / 1e6)),
}
OF_THE_INSTANCE = ("points", "optimum", *SIZES)  # the same for every method, and so shown once
_DERIVED = ("time", "master", "spread")


def check_columns(names: list[str] | tuple[str, ...], runs: pd.DataFrame, key: str, only_numbers: bool) -> None:
    known = [*_DERIVED, *runs.columns]
    if only_numbers:
        known = [*_DERIVED, "solved", "points", *numeric_columns(runs)]
    for name in (name for name in names if name not in known):
        raise unknown("numeric column" if name in runs.columns else "column", name, known, key)


def numeric_columns(runs: pd.DataFrame) -> list[str]:
    """Those that are stored, the parts' own numbers among them."""
    return [name for name in runs.columns if COLUMNS.get(name, float) in (int, float, "Int64")]


def measure(name: str) -> Measure:
    found = _MEASURES.get(name) or Measure(name.replace("_", " ").capitalize(), name.replace("_", " "))
    return found._replace(source=found.source or name)


def cell(name: str, value: Any) -> Cell:
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    if isinstance(value, list):
        return Cell(" ".join(item["file"] if isinstance(item, dict) else str(item) for item in value) or NOTHING)
    if isinstance(value, str):
        return Cell(value or NOTHING)
    if pd.isna(value):
        return Cell(NOTHING)
    if name == "points":  # which may be too large for a float
        return Cell(count(value), math.log(value + 1))
    if COLUMNS.get(name) is bool:
        return Cell("yes" if value else "no")
    return Cell(measure(name).text(float(value)), float(value))
