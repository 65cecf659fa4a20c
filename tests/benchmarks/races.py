"""The headline ratios: methods side by side in one process, on one thread.

Run as a program, with the names of some races or none for all, it measures them at full size. asv tracks each race
that needs no public file, on a smaller instance.
"""

import csv
import os
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import bendersbench as bb

DATA = Path(os.environ.get("BENDERSBENCH_DATA", "data"))
RIVALS = ("bd-e", "bd", "bd-subopt", "bd-lazy", "bd-bc")
RTS24, FACILITY, FIVE = DATA / "grid/pglib_opf_case24_ieee_rts.m", "facility-location", (1, 2, 3, 4, 5)


class Race(NamedTuple):
    """The first method is ours. "auto from MPS" is auto on the exported instance. `small` overrides for asv."""

    source: str | Path
    parameters: dict
    methods: tuple
    seeds: tuple = (None,)
    limit: float = 100
    small: dict | None = None
    clock: str = "time_total"
    repeats: int = 1


def sites(facilities, scenarios, **more):
    return {"facilities": facilities, "customers": 50, "scenarios": scenarios, **more}


SMALL = {"facilities": 12, "customers": 20, "scenarios": 8}
RACES = {
    "rts24-3": Race(RTS24, {"budget": 3}, RIVALS, repeats=7),
    "rts24-4": Race(RTS24, {"budget": 4}, RIVALS, repeats=7),
    "25x10": Race(FACILITY, sites(25, 10), RIVALS, (1,), small=SMALL),
    "25x50": Race(FACILITY, sites(25, 50), ("auto", "auto from MPS", "extensive"), FIVE, 60, SMALL),
    "25x50-strong": Race(FACILITY, sites(25, 50, formulation="strong"), ("auto", "extensive"), FIVE, 30, SMALL),
    "25x200": Race(FACILITY, sites(25, 200), ("auto", "extensive"), FIVE, 20, SMALL | {"scenarios": 20}),
    "30x10-master": Race(
        FACILITY, sites(30, 10), ("bd-e-implicit", "bd-e"), FIVE, 75, SMALL | {"facilities": 22}, "time_master"
    ),
    "40x10": Race(
        FACILITY, sites(40, 10), ("auto", "bd-e-implicit", "extensive"), FIVE, 30, SMALL | {"facilities": 18}
    ),
    "path": Race(
        "path-interdiction",
        {"rows": 10, "columns": 10, "budget": 8},
        ("auto", "bd", "extensive"),
        FIVE,
        15,
        {"rows": 5, "columns": 5, "budget": 3},
    ),
}


def solve(problem, method, limit, repeats=1):
    if method == "auto from MPS":
        with tempfile.TemporaryDirectory() as folder:
            problem, method = bb.load(bb.export(problem, Path(folder) / "model.mps")[0]), "auto"
    results = [bb.solve(problem, method, time_limit=limit)]
    while len(results) < repeats and results[0].time_total < 2:  # a short run feels every hiccup of the machine
        results.append(bb.solve(problem, method, time_limit=limit))
    return sorted(results, key=lambda result: result.time_total)[len(results) // 2]


def run(race, show=print):
    """Each method's geometric mean time. A run that meets the limit counts as it stands, and is marked."""
    times = {method: [] for method in race.methods}
    for seed in race.seeds:
        problem = bb.load(race.source, **race.parameters, **({"seed": seed} if seed else {}))
        results = {method: solve(problem, method, race.limit, race.repeats) for method in race.methods}
        optima = [result.objective for result in results.values() if result.status == "optimal"]
        assert max(optima) - min(optima) <= 2e-4 * abs(optima[0]), results
        for method, result in results.items():
            times[method].append(getattr(result, race.clock))
            show(f"  seed {seed} {method}: {result.status}, {result.iterations} iterations, {times[method][-1]:.3f} s")
    return {method: geometric_mean(values) for method, values in times.items()}


def public_files():
    """auto against extensive on the rows of optima.csv that have binaries: shift 0.1 s, limit 120 s."""
    times = []
    for row in csv.DictReader((DATA / "optima.csv").read_text().splitlines()):
        problem = bb.load(DATA / row["file"], **dict(pair.split("=") for pair in row["parameters"].split()))
        if problem.binaries:
            results = [solve(problem, method, 120) for method in ("auto", "extensive")]
            times.append([result.time_total for result in results])
            errors = [abs(result.objective / float(row["optimum"]) - 1) for result in results]
            print(
                f"  {row['file']} {row['parameters']}: ",
                f"{times[-1][0]:.3f} s, {times[-1][1]:.3f} s, off by {max(errors):.0e}",
            )
    means = [geometric_mean(time + 0.1 for time in column) - 0.1 for column in zip(*times, strict=True)]
    return dict(zip(("auto", "extensive"), means, strict=True))


class Races:
    params = tuple(name for name, race in RACES.items() if race.small)
    param_names = ("race",)

    def track_share_of_the_rivals_time(self, name):
        race = RACES[name]
        times = run(race._replace(parameters=race.parameters | race.small, seeds=(1,)), show=lambda line: None)
        return times[race.methods[0]] / times["bd" if "bd" in times else race.methods[-1]]

    track_share_of_the_rivals_time.unit = "ratio"


if __name__ == "__main__":
    for name in sys.argv[1:] or [*RACES, "public"]:
        means = public_files() if name == "public" else run(RACES[name])
        ours = next(iter(means.values()))
        print(f"{name}:", "; ".join(f"{method} {time:.3f} s ({time / ours:.1f}×)" for method, time in means.items()))
