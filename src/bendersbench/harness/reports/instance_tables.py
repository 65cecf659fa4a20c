"""The tables that set the methods side by side: a row for each instance, or for each group of instances."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import pandas as pd

from bendersbench.harness.reports import measures, remarks
from bendersbench.harness.reports.columns import OF_THE_INSTANCE, cell, measure
from bendersbench.harness.reports.formatting import NOTHING, in_words, listing, number, plural
from bendersbench.harness.reports.race import Race
from bendersbench.harness.reports.table import Cell, Column, Section, Table

COUNTS = ("iterations", "cuts", "nodes")
_ALWAYS_SHOWN = {"solved", "time", "gap", "master", *COUNTS}
_OUT_OF_TIME = ("time_limit", "late")
_LATE = "A run that ended after its time limit is a time-out, with the gap that it had at the limit."


def instances_table(race: Race) -> Table:
    data = measures.by_instance(race)
    wanted = race.columns("instances")
    leading = [name for name in wanted if name in OF_THE_INSTANCE]
    shown = [name for name in wanted if name not in ("solved", *OF_THE_INSTANCE)]
    outcomes = {(row.instance, row.method): row for row in _records(data)}
    best = race.times.where(race.solved).min(axis="columns").where(race.times.count(axis="columns") > 1).to_dict()
    sections = []
    for family, names in race.families().items():
        heading, labels = factored(family, names)
        rows = []
        for name, label in zip(names, labels, strict=True):
            row = [Cell(label), *(cell(column, race.about.at[name, column]) for column in leading)]
            for method in race.methods:
                outcome = outcomes.get((name, method))
                row += _outcome(outcome, best[name], shown) if outcome else [Cell("")] * len(shown)
            rows.append(row)
        sections.append(Section(heading, rows))
    columns = [Column("Instance", numeric=False), *(Column(_head(race, name)) for name in leading)]
    columns += [Column(_head(race, name), method) for method in race.methods for name in shown]
    timed = "time" in shown
    late = data["status"].isin(_OUT_OF_TIME).any()
    has_permutations = "permutations" in data
    is_mixed = data["solved_repeats"].between(1, data["repeats"] - 1)
    notes = {
        "The best time of all methods is in bold.": timed and len(race.methods) > 1,
        "|X| is the number of first-stage points.": "points" in wanted,
        "A time-out shows its final gap in parentheses, with a dash if it had no finite gap.": (
            timed and late and "gap" not in shown
        ),
        "A time-out is marked limit.": timed and late and "gap" in shown,
        "The gap is in percent, with a dash if the instance was solved and ∞ if it had no finite gap.": "gap" in shown,
        "A count in parentheses is that of an unsolved run.": not timed and not data["solved"].all(),
        _LATE: (data["status"] == "late").any(),
        "Each entry is the median of its repeats.": (race.permuted["repeats"] > 1).any(),
        f"! Some of the {'runs' if has_permutations else 'repeats'} were unsolved or wrong, and some were solved.": (
            timed and is_mixed.any()
        ),
        "A time-out's gap is that of its median permutation.": has_permutations and late,
        "Counts and spreads include the permutations that timed out.": has_permutations and is_mixed.any(),
        _logged_iterations(race, race.methods, shown): True,
        "A blank entry was not run.": len(data) < race.times.size,
        _unrecorded(race, shown): True,
    }
    caption = f"For each instance and method, the table gives {in_words([measure(name).words for name in shown])}."
    table = Table(caption, [note for note, applies in notes.items() if applies], data, columns, sections)
    return _without_empty_columns(table, shown)


def groups_table(race: Race) -> Table | str:
    """The number solved is always shown, since a mean time misleads without it."""
    if (data := measures.by_group(race)).empty:
        return "no instance of the layout's groups has been run"
    leading = [name for name in race.columns("groups") if name in OF_THE_INSTANCE and name != "points"]
    wanted = [name for name in race.columns("groups") if name not in OF_THE_INSTANCE]
    shown = wanted if "solved" in wanted else ["solved", *wanted]
    instances = list(dict.fromkeys(name for group in race.groups() for name in group.instances))
    methods = _covering_methods(race, instances)
    rows = data[data["method"].isin(methods)]
    by_family: dict[str, dict[str, list[Cell]]] = defaultdict(dict)
    for (family, group, size), own in rows.groupby(["family", "group", "size"], sort=False):
        widest = own.loc[own["instances"].idxmax()]
        sizes = [cell(name, widest[name]) for name in leading]
        by_family[family][group] = [Cell(str(size), size), *sizes, *_group_cells(own, methods, shown)]
    sections: list[Section] = []
    for family, groups in by_family.items():
        heading, labels = factored(family, list(groups))
        if not family or len(groups) == 1:  # such rows need no heading
            heading = ""
            labels = [name if family in name else f"{family}: {name}" for name in groups]
        lines = [[Cell(label), *cells] for label, cells in zip(labels, groups.values(), strict=True)]
        if not heading and sections and not sections[-1].heading:
            sections[-1].rows.extend(lines)
        else:
            sections.append(Section(heading, lines))
    columns = [Column("Instances", numeric=False), Column("#"), *(Column(_head(race, name)) for name in leading)]
    columns += [Column(_head(race, name), method) for method in methods for name in shown]
    caption = (
        f"For {plural(len(instances), 'instance')} in {plural(sum(map(len, by_family.values())), 'group')}, the table"
        f" gives {in_words([measure(name).words for name in shown])}, for each method."
    )
    notes = [*_group_notes(race, rows, shown, methods), remarks.skips(race, instances, methods)]
    notes.append(remarks.partly_solved(race, instances, methods))
    if ungrouped := len(race.instances) - len(instances):
        notes.append(f"In no group, and so left out: {plural(ungrouped, 'instance')}.")
    if others := [method for method in race.methods if method not in methods]:
        notes.append(f"Variants that ran on only some of the instances are not shown: {listing(others, 3)}.")
    table = Table(caption, notes, data, columns, sections, methods=methods, least_scale=0.55)
    return _without_empty_columns(table, shown)


def _head(race: Race, name: str) -> str:
    return race.layout.headings.get(name, measure(name).head)


def _without_empty_columns(table: Table, shown: Sequence[str]) -> Table:
    """A method has no column for what it never records, such as another part's number, unless it would have none."""
    names = itertools.cycle(shown)
    rows = [row for section in table.sections for row in section.rows]
    is_kept = [
        not column.group or next(names) in _ALWAYS_SHOWN or any(row[place].text.strip(f"(){NOTHING}") for row in rows)
        for place, column in enumerate(table.columns)
    ]
    with_columns = {column.group for column in itertools.compress(table.columns, is_kept)}
    is_kept = [kept or column.group not in with_columns for column, kept in zip(table.columns, is_kept, strict=True)]
    sections = [
        Section(heading, [list(itertools.compress(row, is_kept)) for row in own]) for heading, own in table.sections
    ]
    return table._replace(columns=list(itertools.compress(table.columns, is_kept)), sections=sections)


def _covering_methods(race: Race, instances: Sequence[str]) -> list[str]:
    """The featured methods, and all that ran on an instance which those would leave out."""
    ran = race.times.loc[list(instances)].notna()
    featured = race.featured(instances)
    left_out = ran[~ran[featured].any(axis="columns")]
    return [m for m in race.methods if ran[m].any() and (m in featured or left_out[m].any())]


def _records(data: pd.DataFrame) -> list[Any]:
    """Rows whose fields may have any name, as those of `itertuples` may not."""
    return [SimpleNamespace(**row) for row in data.to_dict("records")]


def _group_notes(race: Race, rows: pd.DataFrame, shown: Sequence[str], methods: Sequence[str]) -> list[str]:
    gaps = {_group_gap(row).text for row in rows.itertuples()} if "gap" in shown else set()
    means = {*shown} - {"solved", "time", "gap", "master", "spread"}
    notes = {
        "# is the number of instances, and Sol. the number solved.": True,
        f"Times are shifted geometric means (shift {race.shift:g} s), with the best in bold. {remarks.charge(race)}": (
            "time" in shown
        ),
        "The gap is the mean over the unsolved instances, in percent.": "gap" in shown,
        "∞ means that none of them had a finite gap.": "∞" in gaps,
        "A gap of skip means that the method skipped all of them.": "skip" in gaps,
        "† Leaves out unsolved instances that had no finite gap.": any(gap.endswith("†") for gap in gaps),
        _LATE: rows["late"].any(),
        f"{'Counts' if means <= {*COUNTS} else 'Other values'} are arithmetic means over the runs that were solved or"
        " timed out.": bool(means),
        _other_times(race, shown): "time" in shown,
        _logged_iterations(race, methods, shown): True,
        "Spread is the slowest permutation's time over the fastest's, as a geometric mean.": "spread" in shown,
        "* Run on only some of the group's instances.": (rows["instances"] < rows["size"]).any(),
        "A blank entry was not run.": len(rows) < len(methods) * len(rows.groupby(["family", "group"])),
        _unrecorded(race, shown): True,
    }
    return [note for note, applies in notes.items() if applies]


def _group_cells(rows: pd.DataFrame, methods: Sequence[str], shown: Sequence[str]) -> list[Cell]:
    ranked = rows[rows["instances"] == rows["size"]]
    best = ranked["sgm_time"][ranked["solved"] > 0].min() if len(ranked) > 1 else math.nan
    by_method = {}
    for row in _records(rows):
        whole = row.instances == row.size
        skipped = row.skipped == row.instances
        by_method[row.method] = {
            "solved": Cell(str(row.solved) if whole else f"{row.solved}/{row.instances}*", row.solved),
            "time": Cell("skip")
            if skipped
            else Cell(number(row.sgm_time), row.sgm_time, whole and row.sgm_time == best),
            "gap": _group_gap(row),
            **_work(row, shown),
        }
    return [by_method[method][name] if method in by_method else Cell("") for method in methods for name in shown]


def _group_gap(row: Any) -> Cell:
    if row.solved and row.skipped and row.solved + row.skipped == row.instances:
        return Cell("skip")
    gap = _gap(row.gap, row.instances in (row.solved, row.skipped))
    return gap._replace(text=gap.text + "†") if row.no_gap and not math.isnan(row.gap) else gap


def _outcome(row: Any, best: float, shown: Sequence[str]) -> list[Cell]:
    if row.solved:
        time = Cell(number(row.time), row.time, row.time == best)
    elif row.status not in _OUT_OF_TIME:
        time = Cell(row.status.removesuffix("_limit"))
    else:
        gap = NOTHING if math.isnan(row.gap) else f"{number(100 * row.gap, digits=2)}%"
        time = Cell("limit" if "gap" in shown else f"({gap})")
    if 0 < row.solved_repeats < row.repeats:
        time = time._replace(text=time.text + "!")
    work = _work(row, shown)
    if not (row.solved or "time" in shown):
        work = {name: own._replace(text=f"({own.text})") for name, own in work.items()}
    gap_left = _gap(math.nan if row.status == "wrong" else row.gap, row.solved or row.status == "skipped")
    cells = {"time": time, "gap": gap_left, **work}
    return [cells[name] for name in shown]


def _work(row: Any, shown: Sequence[str]) -> dict[str, Cell]:
    others = [name for name in shown if name not in ("solved", "time", "gap")]
    return {name: cell(name, getattr(row, measure(name).source)) for name in others}


def _gap(gap: float, is_moot: bool) -> Cell:
    if is_moot:
        return Cell(NOTHING, 0)
    return Cell("∞") if math.isnan(gap) else Cell(number(100 * gap, digits=2), gap)


def _unrecorded(race: Race, shown: Sequence[str]) -> str:
    runs = race.runs[race.runs["status"] != "skipped"]
    lacking = runs[[name for name in ("cuts", "nodes") if name in shown]].isna()
    missing = int(lacking.any(axis="columns").sum())
    names = " and ".join(lacking.columns[lacking.any()]).capitalize()
    return f"{names} were not recorded for {plural(missing, 'run')}, and show as a dash." if missing else ""


def _other_times(race: Race, shown: Sequence[str]) -> str:
    heads = [_head(race, name) for name in shown if name.startswith("time_")]
    return f"So {in_words(heads)} may exceed {_head(race, 'time')}." if heads else ""


def _logged_iterations(race: Race, methods: Sequence[str], shown: Sequence[str]) -> str:
    solvers = [method for method in methods if race.method_names[method] == "extensive"]
    return f"The iterations of {listing(solvers)} are only the rows of its trace." * bool(
        solvers and "iterations" in shown
    )


def factored(family: str, names: list[str]) -> tuple[str, list[str]]:
    """A heading with the family and the settings that all its instances' names share, and what is left of each."""
    shared = [w for w in names[0].split() if (w == family or "=" in w) and all(w in name.split() for name in names)]
    labels = [" ".join(word for word in name.split() if word not in shared) for name in names]
    if not all(labels):
        return family, names
    return " ".join([family, *(word for word in shared if word != family)]), labels
