"""What the results say, and what a reader must know before trusting it, in sentences and as macros."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bendersbench.harness.reports import latex, measures, remarks
from bendersbench.harness.reports.formatting import NOTHING, listing, number, plural
from bendersbench.harness.reports.race import Race
from bendersbench.harness.reports.table import Table
from bendersbench.harness.store import count_pending

_LIMITS = {
    "time_limit": "time limits (s)",
    "memory_limit": "memory limits (bytes)",
    "gap_limit": "relative gaps",
    "abs_gap_limit": "absolute gaps",
}


def caveats(race: Race) -> list[str]:
    """What bears on every number, and so travels with each table and figure."""
    runs = race.runs
    found = list(race.results.warnings)
    if pending := count_pending(race.results):
        idle = [method for method in race.planned["method"].unique() if method not in race.methods]
        found.append(
            f"The campaign is unfinished, with {pending:,} of {len(race.planned):,} runs missing; these count neither"
            " as solved nor as failed." + (f" No run has finished for {listing(idle)}." if idle else "")
        )
    for column, limits in _LIMITS.items():
        if len(values := sorted(runs[column].fillna(math.inf).unique())) > 1:
            found.append(
                f"These results mix {limits}: {listing('none' if v == math.inf else f'{v:g}' for v in values)}."
            )
    seeds = race.planned.groupby(["instance", "method"])["permutation"].agg(frozenset)
    if unlike := int((seeds.groupby("instance").nunique() > 1).sum()):
        found.append(f"On {plural(unlike, 'instance')}, the methods did not all run the same permutations.")
    if unlimited := int((~runs["solved"] & runs["time_limit"].isna()).sum()):
        found.append(
            f"With no time limit to count at, {plural(unlimited, 'unsolved run')} took the longest time or limit"
            f" in these results, {number(race.ceiling)} s."
        )
    for noun, faulty in (("a wrong answer", runs["wrong"]), ("an error", runs["status"] == "error")):
        if faulty.any():
            methods = listing(runs["method"][faulty].unique())
            found.append(f"{plural(int(faulty.sum()), 'run')} of {methods} ended in {noun}, counted as unsolved.")
    if relaxed := runs["instance"][runs["relaxed"]].nunique():
        found.append(f"Integer recourse was relaxed in {plural(relaxed, 'instance')}.")
    return found


def coverage(race: Race) -> list[str]:
    """Warnings about the methods that have not run on every instance."""
    found = list(filter(None, [remarks.skips(race, race.instances, race.methods)]))
    if partial := [method for method in race.methods if race.times[method].isna().any()]:
        found.append(
            f"Not every method has run on all {len(race.instances)} instances. Methods are compared only on instances"
            f" that they share, and the summary marks these with *: {listing(partial, 3)}."
        )
    return found


def findings(race: Race, tables: Mapping[str, Table]) -> Iterator[str]:
    if not race.solved.any(axis=None):
        yield "No method solved any instance, so none can be called the fastest."
        return
    if not race.main.instances:
        yield "No instance has been run by all the methods, so they cannot be ranked."
        return
    ranking = measures.ranking(race, race.main.instances, race.main.methods)
    yield from _ranking(race, ranking, tables)
    for row in tables["summary"].data.itertuples():
        if row.method in (ranking["method"][0], race.enumeration) and row.method != race.baseline and row.speedup > 0:
            yield _against_baseline(race, row)
    yield from extremes(race)
    if len(families := race.families()) > 1 and len(ranking) > 1:
        winners = []
        for family, names in families.items():
            if members := race.complete(names, race.main.methods):
                first = measures.ranking(race, members, race.main.methods).iloc[0]
                winners.append(f"{first['method'] if first['solved'] else 'none'} on {family}")
        yield f"The least mean time by family: {'; '.join(winners)}."
    if unsolved := int((~race.solved.any(axis="columns")).sum()):
        yield f"{plural(unsolved, 'instance')} of {len(race.instances)} went unsolved by every method that ran."
    said = remarks.threads(race, race.methods), remarks.handovers(race, race.methods), remarks.permutations(race)
    yield from filter(None, said)


def extremes(race: Race) -> Iterator[str]:
    """The least and the greatest speed-up of BD-E and of the fastest method, which their means hide."""
    ranked = measures.ranking(race, race.main.instances, race.main.methods)["method"] if race.main.instances else []
    times = race.times.where(race.solved & ~race.censored & (race.times > 0))
    for method in dict.fromkeys([*ranked[:1], race.enumeration]):
        if method in race.methods and method != race.baseline:
            ratios = (times[race.baseline] / times[method]).dropna()
            if len(ratios) > 1:
                yield (
                    f"On the {len(ratios)} instances that both solved, the speed-up of {method} over {race.baseline}"
                    f" runs from {number(ratios.min())} ({ratios.idxmin()})"
                    f" to {number(ratios.max())} ({ratios.idxmax()})."
                )


def credits(race: Race) -> list[str]:
    """Whom a paper must cite for its public instances."""
    public = race.runs[race.runs["credit"] != ""].drop_duplicates("family")
    return [f"The {run.family} instances are due to: {run.credit}." for run in public.itertuples()]


def headline_macros(race: Race, summary: pd.DataFrame, warnings: list[str]) -> str:
    """A qualified speed-up carries its words, so that a paper's text cannot drop them."""
    limits = race.runs["time_limit"].unique()
    made, skipped = race.run_counts()
    totals = {
        "Instances": str(len(race.instances)),
        "Methods": str(len(race.methods)),
        "Runs": f"{made:,}",
        "SkippedRuns": f"{skipped:,}",
        "Baseline": race.baseline,
        "Shift": f"{race.shift:g}",
        "TimeLimit": " or ".join("none" if math.isnan(limit) else f"{limit:g}" for limit in limits),
    }
    columns = {
        "Ran": lambda row: str(row.instances),
        "Solved": lambda row: str(row.solved),
        "Skipped": lambda row: str(row.skipped),
        "HandedOver": lambda row: str(row.handed_over),
        "Time": lambda row: number(row.sgm_time),
        "Speedup": _speedup,
        "SpeedupLow": lambda row: number(row.speedup_low),
        "SpeedupHigh": lambda row: number(row.speedup_high),
        "Common": lambda row: str(row.common),
        "TimeCommon": lambda row: number(row.sgm_time_common),
        "SpeedupCommon": lambda row: number(row.speedup_common),
    }
    keys = race.keys()
    rows = list(summary.itertuples())
    by_method = {name: {keys[row.method]: text(row) for row in rows} for name, text in columns.items()}
    return latex.macros(totals, by_method, warnings)


def _ranking(race: Race, ranking: pd.DataFrame, tables: Mapping[str, Table]) -> Iterator[str]:
    first, *others = ranking.itertuples()
    scope = plural(first.instances, "instance")
    score = f"solved {first.solved} in a shifted geometric mean of {number(first.sgm_time)} s (shift {race.shift:g} s)"
    if not others:
        yield f"Of {scope}, {first.method} {score}."
        return
    if not first.solved:
        yield f"On the {scope} that {len(ranking)} methods share, time-outs decide the means, and none ranks first."
        return
    second = others[0]
    verdict = "The instances are too few to test the difference."
    if "wilcoxon" in tables:
        tests = tables["wilcoxon"].data
        pair = [first.method, second.method]
        test = tests[tests["first"].isin(pair) & tests["second"].isin(pair)].iloc[0]
        if not test["left_out"]:
            wins, losses = (test["first_faster"], test["second_faster"])[:: 1 if test["first"] == first.method else -1]
            outcome = f"favours {test['faster']}" if test["faster"] else "is not significant"
            wider = f" of the {test['instances']} that both ran" if test["instances"] != first.instances else ""
            verdict = (
                f"The first is faster on {wins} and the second on {losses}{wider}; a signed-rank test {outcome}"
                f" (p = {number(test['p'], digits=2)}, or {number(test['p_holm'], digits=2)} after Holm's correction)."
            )
    lead = "ties for the least time" if first.sgm_time == second.sgm_time else "took the least time"
    yield (
        f"Of {len(ranking)} methods on {scope}, {first.method} {lead}: it {score}."
        f" Next is {second.method}, which solved {second.solved} in {number(second.sgm_time)} s. {verdict}"
    )


def _against_baseline(race: Race, row: Any) -> str:
    text = f"The speed-up of {row.method} over {race.baseline} is {_speedup(row)}"
    if not math.isnan(row.speedup_low):
        text += f" (95% interval {number(row.speedup_low)} to {number(row.speedup_high)})"
    if row.paired < len(race.instances):
        text += f" on the {plural(row.paired, 'instance')} that both ran"
    if row.speedup_is:
        text += ", with unsolved runs counted at the time limit"
        shared = race.complete(race.instances, [row.method, race.baseline])
        if skips := remarks.tally(race.skipped.loc[shared, [row.method, race.baseline]]):
            text += f", as are skipped ones ({skips})"
        pair = (race.solved & ~race.censored)[[row.method, race.baseline]].all(axis="columns")
        if both := list(pair.index[pair]):
            ratio = measures.summary(race, both, [row.method])["speedup"][0]
            text += f". On the {plural(len(both), 'instance')} that both solved it is {number(ratio)}"
    return text + "."


def _speedup(row: Any) -> str:
    if math.isnan(row.speedup):
        return NOTHING
    words = "nominally" if row.speedup_is == "undetermined" else row.speedup_is
    return f"{words} {number(row.speedup, row.speedup_is)}".strip()
