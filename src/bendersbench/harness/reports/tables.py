"""Lay the measures out as tables, each with the notes that it needs to be read alone."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from bendersbench.harness.reports import measures, remarks
from bendersbench.harness.reports.formatting import NOTHING, listing, number, plural, qualified
from bendersbench.harness.reports.further_tables import statistics_table, variability_table
from bendersbench.harness.reports.instance_tables import groups_table, instances_table
from bendersbench.harness.reports.race import Race
from bendersbench.harness.reports.statistics import FEWEST_FOR_INTERVAL, FEWEST_FOR_TEST
from bendersbench.harness.reports.table import Cell, Column, Section, Table


def make_tables(race: Race, caveats: list[str]) -> tuple[dict[str, Table], dict[str, str]]:
    """The tables by name, and the reason for each that is left out. `caveats` go under every table."""
    made = {
        "summary": _overall(race),
        "summary_by_family": _by_family(race),
        "summary_by_difficulty": _by_difficulty(race),
        "summary_by_subset": _by_subset(race),
        "groups": groups_table(race),
        "instances": instances_table(race),
        "primal_dual": _integrals(race),
        "wilcoxon": _tests(race),
        "instance_statistics": statistics_table(race),
        "variability": variability_table(race),
    }
    tables = {}
    for name, table in made.items():
        if isinstance(table, Table):
            methods = table.methods or table.data.get("method", race.methods)
            caption = race.layout.captions.get(name, table.caption)
            notes = [*table.notes, remarks.threads(race, methods), remarks.handovers(race, methods)]
            notes += [remarks.permutations(race) * (name != "variability"), *caveats]
            if name == "instance_statistics":  # which says nothing of methods
                notes = table.notes
            tables[name] = table._replace(caption=caption, notes=list(filter(None, notes)))
    return tables, {name: reason for name, reason in made.items() if isinstance(reason, str)}


def _overall(race: Race) -> Table:
    data = measures.summary(race, race.instances)
    parts = [("" if on_all else "Run on fewer instances", rows) for on_all, rows in data.groupby("on_all", sort=False)]
    methods = plural(len(race.methods), "method")
    instances = plural(len(race.instances), "instance")
    caption = f"The table gives {_contents(race)} for {methods} on {instances}."
    return _summary(race, caption, data, parts, race.instances)


def _by_family(race: Race) -> Table:
    data = measures.by_family(race)
    families = race.families()
    parts = _parts(data, "family", lambda family, _: f"{family}: {plural(len(families[family]), 'instance')}")
    return _summary(
        race, f"For each family of instances, the table gives {_contents(race)}.", data, parts, race.instances
    )


def _by_difficulty(race: Race) -> Table | str:
    data = measures.by_difficulty(race)
    if data.empty:
        return "no instance has been run by all the methods and solved by one"
    parts = _parts(data, "bracket", lambda least, size: f"Slowest method takes {least:g} s or more: {size}")
    caption = f"For ever harder subsets of the instances that some method solved, the table gives {_contents(race)}."
    table = _summary(race, caption, data, parts, list(measures.slowest_times(race).index))
    if not race.measured.loc[race.main.instances, race.main.methods].all(axis=None):
        table.notes.append("The slowest method is among those that solved the instance or timed out.")
    return table


def _by_subset(race: Race) -> Table | None:
    if not race.subsets:
        return None
    data = measures.by_subset(race)
    families = [listing(race.about.loc[subset.instances, "family"].unique()) for subset in race.subsets]
    parts = _parts(data, "subset", lambda index, size: f"Subset {index}: {size} of {families[index - 1]}")
    instances = list(dict.fromkeys(name for subset in race.subsets for name in subset.instances))
    caption = f"Some methods were run on a subset of the instances. For each subset, the table gives {_contents(race)}."
    return _summary(race, caption, data, parts, instances)


def _contents(race: Race) -> str:
    return f"the number solved, the mean time and the speed-up over {race.baseline}"


def _parts(data: pd.DataFrame, column: str, heading: Callable[[Any, str], str]) -> list[tuple[str, pd.DataFrame]]:
    groups = data.groupby(column, sort=False)
    return [(heading(value, plural(rows["instances"].max(), "instance")), rows) for value, rows in groups]


def _summary(
    race: Race, caption: str, data: pd.DataFrame, parts: list[tuple[str, pd.DataFrame]], instances: Sequence[str]
) -> Table:
    columns = [
        Column("Method", numeric=False),
        *(Column(head, "All its instances") for head in ("Solved", "Time (s)", "Speed-up", "95% interval")),
        *(Column(head, "Solved by all") for head in ("Count", "Time (s)", "Speed-up")),
    ]
    sections = [Section(heading, list(_summary_rows(rows))) for heading, rows in parts]
    methods = [method for method in race.methods if method in set(data["method"])]
    notes = [remarks.skips(race, instances, methods), remarks.partly_solved(race, instances, methods)]
    return Table(caption, [*_summary_notes(race, data), *notes], data, columns, sections)


def _summary_rows(rows: pd.DataFrame) -> Iterable[list[Cell]]:
    ranked = rows[rows["on_all"]]
    for row in rows.itertuples():
        rivalled = row.on_all and row.solved > 0 and len(ranked) > 1
        best, best_common = (
            rivalled and getattr(row, column) == ranked[column].min() for column in ("sgm_time", "sgm_time_common")
        )
        interval = f"[{number(row.speedup_low)}, {number(row.speedup_high)}]"
        yield [
            Cell(row.method + ("" if row.on_all else "*")),
            Cell(f"{row.solved}/{row.instances}", row.solved),
            Cell(number(row.sgm_time), row.sgm_time, best),
            Cell(qualified(row.speedup, row.speedup_is), row.speedup),
            Cell(NOTHING if math.isnan(row.speedup_low) else interval, row.speedup_low),
            Cell(str(row.common), row.common),
            Cell(number(row.sgm_time_common), row.sgm_time_common, best_common),
            Cell(number(row.speedup_common), row.speedup_common),
        ]


def _summary_notes(race: Race, data: pd.DataFrame) -> list[str]:
    rivals = data[data["method"] != race.baseline]
    signs = set(data["speedup_is"])
    notes = {
        f"Times are shifted geometric means (shift {race.shift:g} s). {remarks.charge(race)}": True,
        f"Speed-ups are over {race.baseline}, with a bootstrap-t interval over instances.": len(rivals),
        "≥ means at least: the baseline has unsolved runs.": "at least" in signs,
        "≤ means at most: the method has unsolved runs.": "at most" in signs,
        "In parentheses, both have unsolved runs, so the true ratio may lie on either side.": "undetermined" in signs,
        "* Run on only some of the instances, so its times do not compare with the other rows'.": (
            not data["on_all"].all()
        ),
        "A speed-up is over the instances that both the method and the baseline ran.": (
            not data["on_all"].all() or (data["paired"] < data["instances"]).any()
        ),
        f"An interval needs {FEWEST_FOR_INTERVAL} instances.": (rivals["paired"] < FEWEST_FOR_INTERVAL).any(),
    }
    return [note for note, applies in notes.items() if applies]


def _integrals(race: Race) -> Table | str:
    data = measures.integrals(race)
    if data.empty:
        return "no instance has been run by all the methods"
    columns = [Column("Method", numeric=False), *map(Column, ("Mean (s)", "Shifted mean (s)", "Traced"))]
    rows = [
        [
            Cell(row.method),
            Cell(number(row.mean_integral), row.mean_integral),
            Cell(number(row.sgm_integral), row.sgm_integral),
            Cell(f"{row.traced}/{row.instances}", row.traced),
        ]
        for row in data.itertuples()
    ]
    notes = [
        "The relative gap between the bounds, integrated until the run is solved or its time is up; less is better.",
        f"The means are arithmetic and shifted geometric (shift {race.shift:g} s).",
        "Traced counts the instances with bounds logged during the run. On the others the gap counts as 1 until the"
        " run ends, which overstates the integral of a method that keeps its bounds to itself.",
    ]
    if skips := remarks.tally(race.skipped.loc[race.main.instances, race.main.methods]):
        notes.append(f"Skipped rather than run, and counted with a gap of 1 up to the time limit: {skips}.")
    scope = plural(len(race.main.instances), "instance")
    caption = f"The mean primal-dual integral over {scope} shows how quickly each method closes the gap."
    return Table(caption, notes, data, columns, [Section("", rows)])


def _tests(race: Race) -> Table | str:
    data = measures.signed_rank_tests(race)
    if data.empty:
        return "there is only one method"
    tested = data[data["left_out"] == ""]
    if tested.empty:
        return f"no two methods differ on {FEWEST_FOR_TEST} instances, and with fewer no p can fall below 0.05"
    columns = [Column("Second method", numeric=False), *map(Column, ("Instances", "First faster", "Second faster"))]
    columns += [Column("p"), Column("Holm p"), Column("Faster", numeric=False)]
    sections = [
        Section(f"First method: {first}", [_test_row(row) for row in rows.itertuples()])
        for first, rows in tested.groupby("first", sort=False)
    ]
    notes = [
        f"Two-sided tests on ln(time + {race.shift:g} s), over the instances that both methods ran.",
        remarks.charge(race),
        f"Holm's correction is over all {plural(len(tested), 'test')}; the faster is named at {measures.LEVEL:g}.",
        remarks.skips(race, race.instances, race.methods),
    ]
    if pairs := [f"{row.first} against {row.second}" for row in data.itertuples() if row.left_out]:
        notes.append(f"Left out, as they differ on fewer than {FEWEST_FOR_TEST} instances: {listing(pairs, 3)}.")
    caption = "For each pair of methods, a Wilcoxon signed-rank test asks whether one is faster across the instances."
    return Table(caption, notes, data, columns, sections)


def _test_row(row: Any) -> list[Cell]:
    return [
        Cell(row.second),
        *(Cell(str(amount), amount) for amount in (row.instances, row.first_faster, row.second_faster)),
        *(Cell(number(p, digits=2), p) for p in (row.p, row.p_holm)),
        Cell({row.first: "first", row.second: "second"}.get(row.faster, NOTHING)),
    ]
