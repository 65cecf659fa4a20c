"""Results folders as one tidy table."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bendersbench.harness.campaigns import traces
from bendersbench.harness.campaigns.contradictions import contradictions
from bendersbench.harness.campaigns.folder import Writer, read_folder
from bendersbench.harness.campaigns.provenance import differences
from bendersbench.harness.campaigns.records import VERDICTS, Planned, Record
from bendersbench.instances.sizes import SIZES
from bendersbench.solvers.run import Step, relative_gap

COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("key", "instance", "method"), str),
    "repeat": int,
    "status": str,
    **dict.fromkeys(("objective", "bound", "gap"), float),
    "chosen": object,  # a list of names
    "points": object,  # a Python int, which may pass 2**63, or None
    **dict.fromkeys(("iterations", "lp_solves"), int),
    **dict.fromkeys(("time_total", "time_master", "time_subproblem"), float),
    "family": str,
    "parameters": object,
    "method_name": str,
    "options": object,
    "threads": int,
    "time_limit": float,
    **dict.fromkeys(("maximise", "relaxed"), bool),
    "peak_memory": float,  # bytes
    **dict.fromkeys(("wrong", "solved"), bool),
    **dict.fromkeys(("cause", "host", "cpu", "version", "commit"), str),
    **dict.fromkeys(("memory_limit", "gap_limit", "abs_gap_limit", "optimum", "verified", "load"), float),
    **dict.fromkeys(("started", "instance_key"), str),
    "notes": object,
    "shared_cores": bool,
    **dict.fromkeys(("cuts", "nodes", "blocks"), "Int64"),  # missing where they were not recorded
    "first_stage": object,  # the values that are neither binary nor zero, by name
    "credit": str,
    "permutation": int,
    **dict.fromkeys(("time_cpu", "root_bound", "time_root"), float),
    "root_gap": float,  # relative, from the root's bound to the best value known for the instance
    **dict.fromkeys(SIZES, "Int64"),
    "plugins": object,  # a list of dicts
}
# What reports call their own columns. A part's number of such a name, or of one in `COLUMNS`, gets the ending `_own`.
_TAKEN = {"time", "master", "master_share", "ending", "handed_over", "repeats", "solved_repeats", "permutations"}
_TAKEN |= {"spread", "censored", "group", "size", "instances", "skipped", "sgm_time", "no_gap", "late", "time_min"}
_TAKEN |= {"time_max", "numbers", "sizes", "trace", "provenance", "unit", "ray", "crashed"}
_MACHINE = ("host", "cpu", "version", "commit")


@dataclass(frozen=True, eq=False)
class Results:
    """What one or more results folders hold.

    `runs` has a row for each finished run, with `COLUMNS` and then the parts' own numbers, in the campaign's order.
    `planned` has a row for each run asked for,
    with the fields of `Planned`; the keys that `runs` lacks are still to do. `provenance` has one dict for
    each machine and version of the code that ran something. `campaigns` maps each campaign's name to its text.
    `warnings` says where unlike results are mixed or times are unfair, and must be shown with them.
    """

    runs: pd.DataFrame
    planned: pd.DataFrame
    provenance: list[dict[str, Any]]
    campaigns: dict[str, str]
    warnings: list[str]
    _traces: dict[str, str] = field(repr=False)

    def trace(self, key: str) -> pd.DataFrame:
        """A run's iterations, with the fields of `Step`. A long trace is a sample of its rows, each unchanged."""
        return pd.DataFrame(traces.unpack(self._traces[key])).astype(dict.fromkeys(Step._fields[1:], float))

    def to_csv(self) -> str:
        """`runs` as text that a spreadsheet opens without taking any name for a formula."""
        table = self.runs.assign(
            chosen=[" ".join(names) for names in self.runs["chosen"]],
            notes=[" ".join(notes) for notes in self.runs["notes"]],
            plugins=["; ".join(map(_plugin_text, plugins)) for plugins in self.runs["plugins"]],
            **{
                column: [" ".join(f"{name}={value}" for name, value in pairs.items()) for pairs in self.runs[column]]
                for column in ("parameters", "options", "first_stage")
            },
        )
        for column, kind in COLUMNS.items():
            if kind in (str, object) and column != "points":
                table[column] = [f"'{text}" if text.startswith(tuple("=+-@\t\r")) else text for text in table[column]]
        return table.to_csv(index=False, lineterminator="\r\n")


def count_pending(results: Results) -> int:
    """The runs that are planned and have not finished."""
    return len(results.planned) - len(results.runs)


def read_results(*folders: str | os.PathLike[str]) -> Results:
    """Read and merge results folders, checking the runs on each instance against each other."""
    planned: dict[str, Planned] = {}
    records: dict[str, Record] = {}
    machines: dict[str, dict[str, Any]] = {}
    campaigns = {}
    warnings = []
    for number, folder in enumerate(folders, start=1):
        contents = read_folder(Path(folder))
        campaigns[contents.name] = contents.campaign
        machines |= contents.provenance
        found = {run.key: contents.records[run.key] for run in contents.planned if run.key in contents.records}
        if twice := len(found.keys() & records.keys()):
            warnings.append(f"{twice} runs of folder {number} are also in an earlier folder, whose results are used.")
        records = found | records
        planned |= {run.key: run for run in _newcomers(contents.planned, planned, number)}
    finished = [(run, records[key]) for key, run in planned.items() if key in records]
    by_instance = defaultdict(list)
    for run, record in finished:
        by_instance[run.instance_key].append((run, record))
    faults = {key: fault for group in by_instance.values() for key, fault in contradictions(group).items()}
    rows = [_row(run, record, faults.get(run.key), machines.get(record.provenance, {})) for run, record in finished]
    _add_what_instances_share(rows)
    numbers = {name: float for row in rows for name in row["numbers"]}
    used = {record.provenance for record in records.values()}
    provenance = [machine for name, machine in machines.items() if name in used]
    warnings += [f"These results mix {difference}." for difference in differences(provenance)]
    timed = [row for row in rows if row["status"] != "skipped"]
    if shared := sum(row["shared_cores"] for row in timed):
        warnings.append(
            f"{shared:,} of {len(timed):,} runs were timed with --share-cores, so their times are not comparable."
        )
    return Results(
        runs=pd.DataFrame(
            {name: pd.Series([row.get(name) for row in rows], dtype=kind) for name, kind in (COLUMNS | numbers).items()}
        ),
        planned=pd.DataFrame([vars(run) for run in planned.values()], columns=[f.name for f in fields(Planned)]),
        provenance=provenance,
        campaigns=campaigns,
        warnings=warnings,
        _traces={key: record.trace for key, record in records.items()},
    )


def write_results(folder: str | os.PathLike[str], rows: Iterable[Mapping[str, Any]], name: str = "results") -> Path:
    """Make a results folder from rows measured elsewhere.

    A row needs `instance` and `method`. It may have any field of `Planned` or `Record`, `steps` (a list of `Step`),
    `host`, `cpu`, `version`, `commit` and `shared_cores`. A row with no `status` is planned and not yet run.
    """
    planned = []
    finished = []
    for given in rows:
        row = {"instance_key": given["instance"], "method_name": given["method"].split()[0], **given}
        identity = (row["instance"], row["method"], row.get("repeat", 0), *filter(None, [row.get("permutation")]))
        row.setdefault("key", hashlib.sha256(repr(identity).encode()).hexdigest()[:20])
        row.setdefault("gap", relative_gap(row.get("objective"), row.get("bound")))
        row["trace"] = traces.pack(row.pop("steps", []))
        machine = {part: row.pop(part, "") for part in _MACHINE}
        if row.pop("shared_cores", False):
            machine["shared_cores"] = True
        planned.append(Planned(**{f.name: row.pop(f.name) for f in fields(Planned) if f.name in row}))
        if "status" in row:
            finished.append((Record(key=planned[-1].key, **row), machine))
    with Writer(Path(folder)) as writer:
        writer.begin(name, "", planned)
        for record, machine in finished:
            writer.add(record, machine)
        writer.replace("results.csv", read_results(folder).to_csv())
    return Path(folder)


def _row(run: Planned, record: Record, contradiction: str | None, machine: dict[str, Any]) -> dict[str, Any]:
    wrong = record.wrong or contradiction is not None
    cause = contradiction if contradiction and not record.wrong else record.cause
    late = record.status in VERDICTS and run.time_limit is not None and record.time_total > run.time_limit
    numbers = {name + "_own" * (name in COLUMNS or name in _TAKEN): value for name, value in record.numbers.items()}
    return {
        **vars(run),
        **vars(record),
        **numbers,
        "numbers": numbers,
        **{part: machine.get(part) or "" for part in _MACHINE},
        "shared_cores": machine.get("shared_cores", False),
        "wrong": wrong,
        "solved": record.status in VERDICTS and not wrong and not late,
        "cause": cause or ("its verdict came after the time limit" if late else ""),
    }


def _add_what_instances_share(rows: list[dict[str, Any]]) -> None:
    """The sizes, which a run that was killed has not recorded, and the root's gap to the best value of any run."""
    by_instance = defaultdict(list)
    for row in rows:
        by_instance[row["instance_key"]].append(row)
    for group in by_instance.values():
        sizes: dict[str, int] = next((row["sizes"] for row in group if row["sizes"]), {})
        values = [row["optimum"] for row in group if row["optimum"] is not None]
        values = values or [row["objective"] for row in group if row["objective"] is not None and not row["wrong"]]
        best = (max if any(row["maximise"] for row in group) else min)(values, default=None)
        for row in group:
            row.update(sizes, root_gap=relative_gap(best, row["root_bound"]))


def _plugin_text(plugin: Mapping[str, str]) -> str:
    return f"{plugin['file']} sha256={plugin['sha256']}" + f" commit={plugin['commit']}" * bool(plugin["commit"])


def _newcomers(runs: list[Planned], earlier: dict[str, Planned], number: int) -> list[Planned]:
    """The runs not met before. A label that an earlier folder uses for something else gets the folder's number."""
    labels = {run.instance_key: run.instance for run in earlier.values()}
    taken = set(labels.values())
    new = [run for run in runs if run.key not in earlier]
    for i, run in enumerate(new):
        label = labels.get(run.instance_key, f"{run.instance} [{number}]" if run.instance in taken else run.instance)
        new[i] = run if label == run.instance else replace(run, instance=label)
    cells = {(run.instance, run.method, run.repeat, run.permutation) for run in earlier.values()}
    clashes = {run.method for run in new if (run.instance, run.method, run.repeat, run.permutation) in cells}
    return [replace(run, method=f"{run.method} [{number}]") if run.method in clashes else run for run in new]
