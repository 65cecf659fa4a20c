"""What a table or figure must say about the methods that it shows. Each remark is empty where it does not apply."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from bendersbench.harness.reports.formatting import listing, plural
from bendersbench.harness.reports.race import Race


def skips(race: Race, instances: Sequence[str], methods: Sequence[str]) -> str:
    """For a ranking, in which a method must not gain by declining the hard instances."""
    counts = tally(race.skipped.loc[list(instances), list(methods)])
    return f"Skipped rather than run, and counted as unsolved: {counts}." if counts else ""


def gaps(race: Race, instances: Sequence[str], methods: Sequence[str]) -> str:
    """For a figure of measured times, which has nothing to show for these runs."""
    causes = {"Skipped": race.skipped, "Crashed, out of memory or wrong": race.failed}
    counts = {cause: tally(marks.loc[list(instances), list(methods)]) for cause, marks in causes.items()}
    return " ".join(f"{cause}: {count}." for cause, count in counts.items() if count)


def partly_solved(race: Race, instances: Sequence[str], methods: Sequence[str]) -> str:
    counts = tally((race.solved & race.censored).loc[list(instances), list(methods)])
    return f"Counted as solved, though not in every permutation: {counts}." if counts else ""


def threads(race: Race, methods: Iterable[str]) -> str:
    most = race.runs[race.runs["method"].isin(set(methods))].groupby("method", sort=False)["threads"].max()
    if most.nunique() < 2:
        return ""
    return f"Times are by the wall clock, and these had more than one thread: {listing(most.index[most > 1])}."


def handovers(race: Race, methods: Iterable[str]) -> str:
    """A time that is really HiGHS's must not pass for that of a decomposition."""
    runs = race.runs[race.runs["method"].isin(set(methods))].groupby("method", sort=False)["handed_over"]
    counts = [
        f"{method} in {marks.sum():,} of its {plural(len(marks), 'run')}" for method, marks in runs if marks.any()
    ]
    return f"Handed the whole model to HiGHS: {listing(counts, len(counts))}." if counts else ""


def permutations(race: Race) -> str:
    counts = race.outcomes["permutations"]
    if counts.max() == 1:
        seeds = sorted(set(race.runs["permutation"]) - {0})
        return f"Rows and columns were permuted, with the seed {listing(map(str, seeds))}." if seeds else ""
    many = str(counts.max()) if counts.min() == counts.max() else f"up to {counts.max()}"
    return f"Each instance counts once, with its mean over {many} permutations of its rows and columns."


def charge(race: Race) -> str:
    """What an unsolved run counts as in a mean."""
    limits = race.runs["time_limit"].unique()
    if race.runs["solved"].all():
        return "Every run was solved."
    if len(limits) == 1 and not math.isnan(limits[0]):
        return f"An unsolved run counts at the time limit, {limits[0]:g} s."
    return "An unsolved run counts at its time limit."


def tally(marks: pd.DataFrame) -> str:
    """On how many instances each method is marked."""
    return ", ".join(f"{method} on {plural(int(count), 'instance')}" for method, count in marks.sum().items() if count)


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
