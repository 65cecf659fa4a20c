"""Find what got worse between two sets of results."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from bendersbench.errors import InputError
from bendersbench.harness.campaigns.contradictions import LP_TOLERANCE
from bendersbench.harness.campaigns.records import with_permutation
from bendersbench.harness.reports.formatting import plural
from bendersbench.harness.store import Results, count_pending

NOISE = 0.1  # seconds that any one run may gain or lose by chance
SIGNIFICANCE = 0.01
REGRESSIONS = ("wrong", "changed optimum", "lost solve", "slower", "more work")
COUNTS = {"iterations": "iterations", "lp_solves": "LPs", "nodes": "nodes"}
FEWEST_MORE = 5  # a count that rises by less has not changed

Cell = dict[str, np.ndarray]  # the columns of the repeats of one method on one instance


@dataclass(frozen=True, eq=False)
class Comparison:
    """`pairs` has a row for each instance and method in both, and `methods` one for each method.

    Both have `ratio`, the new time over the old where both solved, and `change`, which is empty for none. A pair's
    `counts` are those that have changed. Each permutation of an instance is a pair of its own. `missing` counts
    the pairs that only the old results have.
    """

    pairs: pd.DataFrame
    methods: pd.DataFrame
    warnings: list[str]
    missing: int = 0

    @property
    def regressions(self) -> int:
        return int(self.pairs["change"].isin(REGRESSIONS).sum() + self.methods["change"].isin(REGRESSIONS).sum())


def compare(old: Results, new: Results, factor: float = 1.5) -> Comparison:
    """`factor` is the least ratio of times, or of counts, that counts as a change."""
    if not 1 <= factor < math.inf:
        raise InputError(f"the factor must be a number of at least 1, not {factor:g}.")
    before, after = (_cells(runs) for runs in (_relabelled(old.runs, new.runs), new.runs))
    shared = [cell for cell in after if cell in before]
    if not shared:
        first, second = (_example(side, cells) for side, cells in (("OLD", before), ("NEW", after)))
        raise InputError(f"the two folders have no instance and method in common: {first}, and {second}.")
    pairs = pd.DataFrame(
        {"instance": cell[0], "method": cell[1], **_pair(before[cell], after[cell], factor)} for cell in shared
    )
    methods = pd.DataFrame([{"method": m, **_method(rows, factor)} for m, rows in pairs.groupby("method", sort=False)])
    pairs["instance"] = [with_permutation(instance, permutation) for instance, _, permutation in shared]
    warnings = [f"{side}: {warning}" for side, results in (("OLD", old), ("NEW", new)) for warning in results.warnings]
    warnings += [
        f"{side} is unfinished, with {plural(pending, 'run')} missing."
        for side, results in (("OLD", old), ("NEW", new))
        if (pending := count_pending(results))
    ]
    if old.runs.equals(new.runs):
        warnings.append("OLD and NEW hold the very same runs. Run each version with an --out of its own.")
    warnings += [
        f"Not compared: {plural(count, 'pair')} of instance and method only in {side}."
        for side, cells in (("OLD", before), ("NEW", after))
        if (count := len(cells) - len(shared))
    ]
    for column, what in (
        ("host", "ran on different hosts"),
        ("cpu", "ran on different processors"),
        ("threads", "had different numbers of threads"),
        ("time_limit", "had different time limits"),
        ("memory_limit", "had different memory limits"),
        ("gap_limit", "had different gaps"),
        ("abs_gap_limit", "had different absolute gaps"),
        ("instance_key", "are on instances that share a label but differ"),
    ):
        if count := sum({*map(str, before[c][column])} != {*map(str, after[c][column])} for c in shared):
            warnings.append(f"{count} of the pairs {what}.")
    return Comparison(pairs, methods, warnings, missing=len(before) - len(shared))


def _example(side: str, cells: dict[tuple[str, str, int], Cell]) -> str:
    for instance, method, _ in cells:
        return f"{side} starts with '{method}' on '{instance}'"
    return f"{side} has no finished run"


def _cells(runs: pd.DataFrame) -> dict[tuple[str, str, int], Cell]:
    columns = {name: runs[name].to_numpy() for name in runs.columns}
    groups = sorted(runs.groupby(["instance", "method", "permutation"]).indices.items(), key=lambda group: group[1][0])
    return {labels: {name: column[rows] for name, column in columns.items()} for labels, rows in groups}


def _relabelled(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """`old` under the labels that `new` gives to the same instances and methods."""
    instances = dict(zip(new["instance_key"], new["instance"], strict=True))
    by_key = dict(zip(new["key"], new["method"], strict=True))
    methods = {method: by_key[key] for key, method in zip(old["key"], old["method"], strict=True) if key in by_key}
    shared = {instances[key] for key in old["instance_key"] if key in instances}
    # A label that has passed to something else must not draw two different things into one cell.
    return old.assign(
        instance=[
            instances.get(key, f"{label} (old)" if label in shared else label)
            for key, label in zip(old["instance_key"], old["instance"], strict=True)
        ],
        method=[methods.get(m, f"{m} (old)" if m in methods.values() else m) for m in old["method"]],
    )


def _pair(old: Cell, new: Cell, factor: float) -> dict[str, object]:
    was, now = (bool(cell["solved"].mean() > 0.5) for cell in (old, new))
    times = [_times(old, was), _times(new, now)]
    old_time, new_time = (float(np.median(values)) if len(values) else math.nan for values in times)
    failures = [(cell["status"] == "error").mean() for cell in (old, new)]
    counts = _changed_counts(old, new, factor) if was and now else {}
    if new["wrong"].any():
        change = "wrong"
    elif _optimum_changed(old, new):
        change = "changed optimum"
    elif was and (not now or failures[1] > failures[0]):
        change = "lost solve"
    elif now and not was:
        change = "newly solved"
    elif was and _slower(times[0], times[1], factor):
        change = "slower"
    elif was and _slower(times[1], times[0], factor):
        change = "faster"
    elif any(after > before for before, after in counts.values()):
        change = "more work"
    else:
        change = ""
    return {
        "old_result": _result(old, was),
        "new_result": _result(new, now),
        "old_solved": was,
        "new_solved": now,
        "old_time": old_time,
        "new_time": new_time,
        "ratio": max(new_time, 1e-6) / max(old_time, 1e-6) if was and now else math.nan,
        "change": change,
        "counts": ", ".join(f"{name} {before:,.0f} to {after:,.0f}" for name, (before, after) in counts.items()),
    }


def _changed_counts(old: Cell, new: Cell, factor: float) -> dict[str, tuple[float, float]]:
    """The medians that differ by the factor, with no repeat of one side among those of the other."""
    found = {}
    for column, name in COUNTS.items():
        if column == "iterations" and "extensive" in new["method_name"]:  # they are only the rows of its trace
            continue
        before, after = (pd.Series(cell[column][cell["solved"]]).dropna().to_numpy(float) for cell in (old, new))
        if len(before) and len(after) and (after.min() > before.max() or before.min() > after.max()):
            fewer, more = sorted(np.median(values) for values in (before, after))
            if fewer and more > factor * fewer and more - fewer >= FEWEST_MORE:
                found[name] = (float(np.median(before)), float(np.median(after)))
    return found


def _times(cell: Cell, solved: bool) -> np.ndarray:
    """Those of the solved repeats, or else of all that ran."""
    return cell["time_total"][cell["solved"] if solved else cell["status"] != "skipped"]


def _slower(old: np.ndarray, new: np.ndarray, factor: float) -> bool:
    """By the factor, by more than a run's noise, and with every repeat slower than every earlier one."""
    before = np.median(old)
    after = np.median(new)
    return bool(after > factor * before and after - before > NOISE and new.min() > old.max())


def _optimum_changed(old: Cell, new: Cell) -> bool:
    if not (old["solved"].any() and new["solved"].any()):
        return False
    if set(old["status"][old["solved"]]) != set(new["status"][new["solved"]]):
        return True
    before, after = (cell["objective"][cell["solved"]] for cell in (old, new))
    size = np.abs(np.r_[before, after]).max()
    # Both lie on the same side of the true optimum, so they differ by no more than the wider gap.
    gap = max(max(cell["abs_gap_limit"].max(), cell["gap_limit"].max() * size) for cell in (old, new))
    return bool(np.abs(before[:, None] - after).max() > gap + 2 * LP_TOLERANCE * max(1.0, size))


def _result(cell: Cell, solved: bool) -> str:
    if cell["wrong"].any():
        return "wrong"
    typical = int(np.argmax(cell["solved"] == solved))
    status = str(cell["status"][typical])
    if status == "optimal":
        return f"{cell['objective'][typical]:.8g}" if solved else "late"
    return status


def _method(pairs: pd.DataFrame, factor: float) -> dict[str, object]:
    """Runs too short to judge one by one can still all point one way: a sign test on their ratios tells."""
    ratios = pairs.dropna(subset="ratio").groupby("instance")["ratio"].agg(stats.gmean).to_numpy(float)
    ratio = float(stats.gmean(ratios)) if len(ratios) else math.nan
    change = ""
    for name, beyond, agreeing in (("slower", ratio > factor, ratios > 1), ("faster", ratio < 1 / factor, ratios < 1)):
        if beyond and stats.binomtest(int(agreeing.sum()), len(ratios), alternative="greater").pvalue < SIGNIFICANCE:
            change = name
    by_instance = pairs.groupby("instance")
    solved = {column: int((by_instance[column].mean() > 0.5).sum()) for column in ("old_solved", "new_solved")}
    return {"instances": len(by_instance), **solved, "ratio": ratio, "change": change}
