"""Who ran on what and how it ended, with repeats and permutations reduced. Every table and figure starts from here."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bendersbench.errors import InputError, unknown
from bendersbench.harness import registry
from bendersbench.harness.campaigns.document import at
from bendersbench.harness.campaigns.records import VERDICTS
from bendersbench.harness.reports.columns import OF_THE_INSTANCE, check_columns, numeric_columns
from bendersbench.harness.reports.formatting import slugs
from bendersbench.harness.reports.layout import DEFAULT_COLUMNS, Layout
from bendersbench.harness.reports.selection import Group, named_groups, natural_groups
from bendersbench.harness.reports.statistics import RESOLUTION, shifted_geometric_mean
from bendersbench.harness.store import Results
from bendersbench.solvers.benders.parts import CALLS
from bendersbench.solvers.result import is_handed_over, relative_gap

STANDARD = "bd"
ENUMERATION = "bd-e"

# How a run ended, from the best to the worst. Only the first two have a time of their own to show.
SOLVED, TIMED_OUT, FAILED, SKIPPED = range(4)
_UNSOLVED = {"time_limit": TIMED_OUT, "late": TIMED_OUT, "skipped": SKIPPED}
_NOT_AVERAGED = ("objective", "bound", "gap", "verified", "repeat", "permutation", "threads", *OF_THE_INSTANCE)


class Block(NamedTuple):
    """Methods that have all run on all of some instances, and so can be ranked there."""

    methods: list[str]
    instances: list[str]


class Race:
    """`outcomes` has a row for each instance and method that has run; `times` and `solved` are the same as matrices.

    A missing run is NaN in `times` and is never charged. An unsolved one is charged its time limit, or `ceiling` if
    it had none. `permuted` has the median repeat of each permutation, and `outcomes` the means over those. A method
    has `solved` an instance if it solved most of its permutations, and its time is `censored` unless it solved all.
    A `status` may also be `wrong`, or `late` for a verdict that came after the time limit.

    The charge is for ranking, and is no measurement. `measured` marks what was solved or ran out of time; the rest
    was `skipped`, or `failed` in some other way, or is missing.

    Methods go by the layout's labels. `origin` gives the name that each has in its campaign.
    """

    def __init__(
        self, results: Results, baseline: str | None = None, shift: float = 1.0, layout: Layout | None = None
    ) -> None:
        if not (math.isfinite(shift) and shift >= 0):
            raise InputError(f"the shift must be a number of seconds, 0 or more, not {shift:g}.")
        if results.runs.empty:
            raise InputError(f"none of the {len(results.planned)} planned runs has finished: there is no report yet.")
        self.results = results
        self.shift = shift
        self.layout = layout or Layout()
        shown = {method: self.layout.labels.get(method, method) for method in results.planned["method"].unique()}
        self.origin = {label: method for method, label in shown.items()}
        self.enumeration = shown.get(ENUMERATION, "")
        late = results.runs["status"].isin(VERDICTS) & ~results.runs["solved"]
        runs = results.runs.assign(
            method=results.runs["method"].map(shown),
            status=results.runs["status"].mask(late, "late").mask(results.runs["wrong"], "wrong"),
            family=results.runs["family"].replace("", "other"),
            time_limit=results.runs["time_limit"].replace(math.inf, math.nan),
        )
        runs["ending"] = runs["status"].map(_UNSOLVED).fillna(FAILED).mask(runs["solved"], SOLVED)
        runs["handed_over"] = [is_handed_over(notes) for notes in runs["notes"]]
        runs.loc[runs["status"] == "late", "gap"] = _gaps_at_the_limit(results, runs[runs["status"] == "late"])
        runs["master_share"] = time_shares(runs)["master"]
        self.ceiling = float(runs[["time_limit", "time_total"]].max().max())
        self.runs = runs.assign(time=runs["time_total"].where(runs["solved"], runs["time_limit"].fillna(self.ceiling)))
        self.planned = results.planned.assign(method=results.planned["method"].map(shown))
        self.instances: list[str] = list(runs["instance"].unique())
        self.methods: list[str] = [name for name in self.origin if name in set(runs["method"])]
        self.permuted = _median_repeats(self.runs)
        self.outcomes = _mean_permutations(self.permuted, [*numeric_columns(results.runs), "master_share"], shift)
        self.times = self.matrix("time")
        self.solved = self.matrix("solved").eq(True)
        self.censored = self.matrix("censored").eq(True)
        endings = self.matrix("ending")
        self.measured = endings <= TIMED_OUT
        self.failed = endings == FAILED
        self.skipped = endings == SKIPPED
        self.about = runs.groupby("instance", sort=False)[["family", "parameters", *OF_THE_INSTANCE]].first()
        self.method_names: dict[str, str] = dict(zip(runs["method"], runs["method_name"], strict=True))
        self.baseline = self._default_baseline() if baseline is None else shown.get(baseline, baseline)
        if self.baseline not in self.methods:
            place = "the methods that the layout shows" if self.layout.methods else ""
            raise unknown("baseline", self.baseline, [self.origin[method] for method in self.methods], place)
        self.main, *self.subsets = self._blocks()
        self.own_methods = users_methods(runs)
        with at(self.layout.place):
            for table, names in self.layout.columns.items():
                check_columns(names, results.runs, "columns", only_numbers=table == "groups")
            check_columns(list(self.layout.headings), results.runs, "[headings]", only_numbers=False)
            check_columns(list(self.layout.sweep_measures), results.runs, "sweep_measures", only_numbers=True)

    def columns(self, table: str) -> tuple[str, ...]:
        """Those to show in the table of `instances` or of `groups`."""
        spread = ("spread",) * bool(self.outcomes["spread"].notna().any())
        return self.layout.columns.get(table, DEFAULT_COLUMNS[table] + spread)

    def matrix(self, column: str) -> pd.DataFrame:
        """A column of `outcomes`, with a row an instance and a column a method."""
        return self.outcomes[column].unstack().reindex(index=self.instances, columns=self.methods)

    def run_counts(self) -> tuple[int, int]:
        """How many runs were made, and how many were skipped."""
        skipped = int((self.runs["ending"] == SKIPPED).sum())
        return len(self.runs) - skipped, skipped

    def families(self) -> dict[str, list[str]]:
        """The instances of each family."""
        return {family: list(group.index) for family, group in self.about.groupby("family", sort=False)}

    def groups(self) -> list[Group]:
        if self.layout.groups:
            return named_groups(self.layout, self.planned, self.instances)
        return natural_groups(self.about)

    def keys(self) -> dict[str, str]:
        """What macros and figure coordinates call each method. A new label leaves it as it is."""
        by_origin = slugs(self.origin[method] for method in self.methods)
        return {method: by_origin[self.origin[method]] for method in self.methods}

    def complete(self, instances: Sequence[str], methods: Sequence[str]) -> list[str]:
        """Those of `instances` on which all of `methods` have run."""
        ran = self.times.loc[list(instances), list(methods)].notna().all(axis="columns")
        return list(ran.index[ran])

    def featured(self, instances: Sequence[str]) -> list[str]:
        """The methods for a figure on `instances`: all but the variants of a main method that ran on only some.

        A layout that picks the methods has them all.
        """
        names = {self.method_names[method] for method in self.main.methods}
        on_all = self.times.loc[list(instances)].notna().all()
        return [
            method
            for method in self.methods
            if self.layout.methods
            or on_all[method]
            or method in (*self.main.methods, self.baseline)
            or self.method_names[method] not in names
        ]

    def _default_baseline(self) -> str:
        counts = self.planned.groupby("method")["instance"].nunique()
        return max(
            self.methods, key=lambda m: (self.origin[m] == STANDARD, self.method_names[m] == STANDARD, counts[m])
        )

    def _blocks(self) -> list[Block]:
        """The widest block of two methods or more, then one for each smaller set that a method is planned on."""
        planned = {method: frozenset(group) for method, group in self.planned.groupby("method")["instance"]}
        sets = sorted(dict.fromkeys(planned[method] for method in self.methods), key=len, reverse=True)

        def block(wanted: frozenset[str]) -> Block:
            methods = [method for method in self.methods if planned[method] >= wanted]
            return Block(methods, self.complete([name for name in self.instances if name in wanted], methods))

        blocks = [block(wanted) for wanted in sets]
        main, *subsets = [b for b in blocks if len(b.methods) > 1] or [block(frozenset.intersection(*sets))]
        return [main, *(subset for subset in subsets if subset.instances)]


def time_shares(runs: pd.DataFrame) -> pd.DataFrame:
    """The master's and the subproblem's share of each run's time, or NaN where it has no whole account of them.

    A time-out has a cause only if it was killed, and then the part that it was stuck in went untimed.
    """
    parts = runs[["time_master", "time_subproblem"]].set_axis(["master", "subproblem"], axis="columns")
    killed = (runs["status"] == "time_limit") & (runs["cause"] != "")
    whole = (runs["ending"] <= TIMED_OUT) & ~killed & (parts.sum(axis="columns") > 0) & (runs["time_total"] > 0)
    return parts.div(runs["time_total"].where(whole), axis="index")


def _gaps_at_the_limit(results: Results, late: pd.DataFrame) -> np.ndarray:
    """A run that closed its gap too late has the gap that it had at its time limit, if its trace shows one."""
    gaps = np.full(len(late), np.nan)
    for place, run in enumerate(late.itertuples()):
        trace = results.trace(run.key)
        for step in trace[trace["time"] <= run.time_limit].tail(1).itertuples():
            gap = relative_gap(step.objective, step.bound)
            gaps[place] = gap if gap is not None and gap > run.gap_limit else np.nan
    return gaps


def users_methods(runs: pd.DataFrame) -> list[str]:
    """Those with a plug-in. Results from before format 3 tell it only by the names of a method and its parts."""
    found = []
    for run in runs.drop_duplicates("method").itertuples():
        named = [(role, name) for role in CALLS for name in str(run.options.get(role) or "").split("+") if name]
        has_packaged_parts = all(registry.is_packaged(*pair) for pair in named)
        is_packaged = has_packaged_parts and registry.is_packaged("method", run.method_name)
        if not is_packaged or any(plugin["of"] == "method" for plugin in run.plugins):
            found.append(run.method)
    return found


def _upper_medians(runs: pd.DataFrame, by: list[str], tie_break: str) -> pd.DataFrame:
    """With the unsolved sorted last, the upper median is solved just where more than half of the runs are."""
    ordered = runs.sort_values(["ending", "time", "gap", tie_break])
    groups = ordered.groupby(by, sort=False)
    return ordered[groups.cumcount() == groups["key"].transform("size") // 2].set_index(by).sort_index()


def _median_repeats(runs: pd.DataFrame) -> pd.DataFrame:
    by = ["instance", "method", "permutation"]
    groups = runs.groupby(by)
    return _upper_medians(runs, by, "repeat").assign(
        time=groups["time"].median(),
        wrong=groups["wrong"].any(),
        repeats=groups.size(),
        solved_repeats=groups["solved"].sum(),
    )


def _mean_permutations(permuted: pd.DataFrame, numeric: Sequence[str], shift: float) -> pd.DataFrame:
    """The time is a shifted geometric mean, and work an arithmetic one. All else is that of the median permutation."""
    by = ["instance", "method"]
    runs = permuted.reset_index()
    groups = runs.groupby(by)
    outcomes = _upper_medians(runs, by, "permutation").assign(
        wrong=groups["wrong"].any(),
        repeats=groups["repeats"].sum(),
        solved_repeats=groups["solved_repeats"].sum(),
        permutations=groups.size(),
        censored=~groups["solved"].all(),
        time_min=groups["time"].min(),
        time_max=groups["time"].max(),
    )
    has_several = outcomes["permutations"] > 1
    has_spread = has_several & groups["solved"].any() & (groups["ending"].max() <= TIMED_OUT)
    outcomes["spread"] = (outcomes["time_max"] / outcomes["time_min"].clip(lower=RESOLUTION)).where(has_spread)
    if not has_several.any():
        return outcomes
    times = groups["time"].agg(shifted_geometric_mean, shift).clip(outcomes["time_min"], outcomes["time_max"])
    outcomes["time"] = times.where(has_several, outcomes["time"])
    work = [name for name in numeric if name not in _NOT_AVERAGED]
    means = runs[runs["ending"] <= TIMED_OUT].set_index(by)[work].astype(float).groupby(by).mean()
    outcomes[work] = means.reindex(outcomes.index).fillna(outcomes[work].astype(float))
    return outcomes
