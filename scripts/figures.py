"""Rebuild the manual's measured tables from the campaigns in results/. With --check, only say whether they are current.

    python scripts/figures.py [--check]

A table stands between `<!-- figures: NAME -->` and `<!-- end -->`, where NAME is a function in TABLES. The pictures are
drawn again too, but not checked, since their bytes depend on matplotlib's version.
"""

import re
import sys
import textwrap
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import second_answers

import bendersbench as bb
from bendersbench.harness.reports.layout import read_layout
from bendersbench.harness.reports.selection import matching
from bendersbench.harness.store import read_results

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- figures: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
SHIFT = 0.1
TIE = 1.5
TIME_OUT = "†"
NO_BREAK = "\N{NO-BREAK SPACE}"
DUELS = "stochastic", "libraries", "literature", "weak"  # the campaigns of auto against HiGHS
RACES = {
    "pglib": "RTS-24 power grid, budget 4",
    "facility-location": "Facility location, 25 sites, 10 scenarios",
    "path-interdiction": "Path interdiction, 8 × 8, budget 4",
}
HIGHS = "extensive.*"  # on an LP, each of its methods has a run, and the fastest counts
ENTRANTS = {  # the rows of the reference study's tables, with their patterns
    "`auto`": "auto",
    "Best `bd-bc`": "bd-bc.*",
    **{f"`{name}`": name for name in ("bd-bc", "bd-e-implicit", "bd-e", "bd-subopt", "bd")},
    "HiGHS": HIGHS,
    **{f"`{name}`": name for name in ("scip-benders", "mpi-sppy")},
}
PERMUTED = {  # the rows of the table of permutations, with their patterns
    **{f"`{name}`": name for name in ("auto", "bd-bc lifted", "bd-e", "bd")},
    "HiGHS": HIGHS,
}
LP_METHODS = {"simplex": "Simplex", "ipm": "IPX", "hipo": "HiPO"}
UNTUNED = "bin-opening|index-tracking|modular-links|production-routing|relief-stocks|transmission-expansion"
SETS = {
    "Capacitated location, OR-Library": r"cap(\d+|a)$",
    "Uncapacitated location": r"Kcap",
    "p-median": r"pmed",
    "Network design, 1 or 16 scenarios": r"r0\d\.\d($|.*-16)",
    "Network design, 64 scenarios": r"r0.*-64",
    "Sensor placement (SNIP)": r"intd_arc",
    "Server location, with integer recourse": r"sslp\w+$",
    "Stochastic LPs": r"lands|chem|pltexp|storm|4node|20 |ssn",
    "Other stochastic programs": r"sslp.*relax|cap101_|cap41\.lp",
    "Grid and road interdiction": r"pglib|\w+_net",
    "MIPLIB 3": r"bell|dcmulti|egout|fixnet|misc|pp08|vpm",
    "Literature, tuned on": rf"literature(?!.*({UNTUNED}))",
    "Literature, not tuned on": rf"literature.*({UNTUNED})",
}
HOME_GROUNDS = {  # the first word of the methods' labels, and the instances' pattern
    "OR-Library location, `bd`": ("bd", r"cap"),
    "The same, `bd-bc`": ("bd-bc", r"cap"),
    "Stochastic LPs, `bd`": ("bd", r"4node|20 |ssn"),
    "The same, with a single cut": ("single", r"4node|20 |ssn"),
    "Network design, `bd-bc`": ("bd-bc", r"r04\.\d$"),
    "The same, with 16 scenarios": ("bd-bc", r"r04.*-16"),
    "Server location, `bd-bc`": ("bd-bc", r"sslp"),
}
CHEN_AND_LUEDTKE = {  # their seconds with Lagrangian cuts, for 50 and for 200 scenarios
    "sslp1_20_100": (611, 2381),
    "sslp1_30_70": (886, 3786),
    "sslp1_40_50": (1168, 4332),
    "sslp1_50_40": (1717, 4455),
    "sslp2_20_100": (770, 2321),
    "sslp2_30_70": (1712, 5009),
    "sslp2_40_50": (1696, 6412),
    "sslp2_50_40": (2195, 4424),
}


def runs(campaign: str) -> pd.DataFrame:
    """An unsolved run is charged its time limit. Only the campaigns named here may skip runs or run out of memory."""
    rows = pd.read_csv(ROOT / "results" / campaign / "results.csv")
    endings = ["optimal", "time_limit"]
    if campaign in ("reference", "permutations"):
        rows = rows[rows["status"] != "skipped"]
    if campaign == "reference":
        endings.append("memory_limit")
    if rows["wrong"].any() or not rows["status"].isin(endings).all():
        sys.exit(f"results/{campaign} has a run that is wrong or that failed.")
    return rows.assign(time=rows["time_total"].where(rows["solved"], rows["time_limit"]))


def mean(times: pd.Series, shift: float = SHIFT) -> float:
    return float(np.exp(np.log(times + shift).mean()) - shift)


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


def seconds(time: float, solved: bool) -> str:
    return number(time) + TIME_OUT * (not solved)


def ratio(ours: pd.DataFrame, theirs: pd.DataFrame, shift: float = SHIFT) -> float:
    """Over the instances that both sides ran."""
    both = ours.index.intersection(theirs.index)
    return mean(theirs.loc[both, "time"], shift) / mean(ours.loc[both, "time"], shift)


def gain(ours: pd.DataFrame, theirs: pd.DataFrame, shift: float = SHIFT) -> str:
    both = ours.index.intersection(theirs.index)
    if both.empty:
        return "–"
    return seconds(ratio(ours, theirs, shift), ours.loc[both, "solved"].all() and theirs.loc[both, "solved"].all())


def mean_time(rows: pd.DataFrame, shift: float = SHIFT) -> str:
    return seconds(mean(rows["time"], shift), rows["solved"].all())


def paragraph(text: str) -> str:
    """The text in lines, none of which ends within backticks."""
    glued = re.sub("`[^`]*`", lambda code: code[0].replace(" ", NO_BREAK), text)
    return textwrap.fill(glued, 125, break_on_hyphens=False).replace(NO_BREAK, " ") + "\n"


def table(head: list[str], rows: list[list[str]], texts: tuple[int, ...] = (0,)) -> str:
    rule = "|" + "|".join("---" if k in texts else "--:" for k in range(len(head))) + "|\n"
    first, *rest = (f"| {' | '.join(row)} |\n" for row in [head, *rows])
    return first + rule + "".join(rest)


def fastest(rows: pd.DataFrame, methods: str) -> pd.DataFrame:
    """By instance, the fastest run of the methods that fit the pattern."""
    rows = rows[rows["method"].str.fullmatch(methods)]
    return rows.loc[rows.groupby("instance", sort=False)["time"].idxmin()].set_index("instance")


def duels(pattern: str = "") -> pd.DataFrame:
    rows = pd.concat([runs(campaign) for campaign in DUELS], ignore_index=True)
    return rows[rows["instance"].str.match(pattern)]


def duel(pattern: str = "") -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs of auto, and of the faster variant of extensive, by instance."""
    rows = duels(pattern)
    ours = fastest(rows, "auto")
    return ours, fastest(rows, HIGHS).loc[ours.index]


def over_permutations(campaign: str) -> pd.DataFrame:
    """The geometric mean of each method's times on each instance, and the slowest over the fastest."""
    permutations = runs(campaign).groupby(["instance", "method"], sort=False, as_index=False)
    return permutations.agg(
        orders=("permutation", "nunique"),
        time=("time", lambda times: mean(times, 0)),
        spread=("time", lambda times: times.max() / times.min()),
        solved=("solved", "all"),
        ever_solved=("solved", "any"),
    )


def sets() -> str:
    rows = []
    for name, pattern in SETS.items():
        ours, theirs = duel(pattern)
        sides = [text for side in (ours, theirs) for text in (str(side["solved"].sum()), mean_time(side))]
        handed = ours["notes"].str.contains("handed").sum()
        rows.append([name, str(len(ours)), *sides, gain(ours, theirs), str(handed)])
    head = ["Set", "Instances", "`auto` solves", "in seconds", "HiGHS solves", "in seconds", "Gain", "Handed over"]
    return table(head, rows)


def losses() -> str:
    lost = []
    for ours, theirs in zip(*(side.itertuples() for side in duel()), strict=True):
        if ours.time > TIE * theirs.time:
            name = ours.Index.split("kind=")[-1].split()[0]
            lost.append(f"`{name}` ({seconds(ours.time, ours.solved)} against {number(theirs.time)})")
    return paragraph(f"HiGHS beats `auto` on {len(lost)} of these instances: {', '.join(lost)}.")


def servers() -> str:
    by_instance = runs("servers").set_index("instance")
    published = pd.Series(
        {
            f"{stem}_{count}": time
            for stem, own in CHEN_AND_LUEDTKE.items()
            for count, time in zip((50, 200), own, strict=True)
        }
    )
    ours = by_instance.loc[published.index]
    by_hand = by_instance.loc["implied-rows instance=" + published.index]

    def span(values: pd.Series) -> str:
        return f"{number(values.min())} to {number(values.max())}"

    return paragraph(
        f"`auto` solves {ours['solved'].sum()} of Chen and Luedtke's {len(ours)} server-location instances, in"
        f" {span(ours['time'])} s and at most {ours['peak_memory'].max() / 1e9:.1f} GB. They report {span(published)} s"
        f" with Lagrangian cuts, on Gurobi 8 and other hardware. `auto` takes"
        f" {span(ours['time'] / by_hand['time'].values)} times as long as `bd-bc` on a model that has"
        " every on/off inequality written out and its recourse relaxed."
    )


def general() -> str:
    def cell(run: pd.Series) -> str:
        return seconds(run.time, True) if run.solved else f"{seconds(run.time, False)}, gap {number(100 * run.gap)}%"

    rows = runs("general")
    ours, theirs = fastest(rows, "auto|bd-bc.*").sort_index(), fastest(rows, "extensive")
    lines = [[name, cell(run), cell(theirs.loc[name])] for name, run in ours.iterrows()]
    return table(["Instance", "Our method", "HiGHS"], lines)


def against_lp_methods(*campaigns: str) -> str:
    """auto and the fastest of HiGHS's LP methods, from the instance that HiGHS finds easiest to the hardest."""
    rows = pd.concat([runs(campaign) for campaign in campaigns], ignore_index=True)
    ours, theirs = fastest(rows, "auto"), fastest(rows, HIGHS)
    lines = []
    for name in theirs.assign(own=ours["time"]).sort_values(["time", "own"]).index:
        own, rival = ours.loc[name], theirs.loc[name]
        by = LP_METHODS[rival.method.partition("=")[2]] if rival.solved else "–"
        times = seconds(own.time, own.solved), f"{own.peak_memory / 1e6:,.0f}", seconds(rival.time, rival.solved)
        lines.append([name, *times, by, gain(ours.loc[[name]], theirs.loc[[name]], 0)])
    return table(["Instance", "`auto`", "Its MB", "HiGHS", "By", "Gain"], lines, (0, 4))


def chained() -> str:
    return against_lp_methods("chained")


def multistage() -> str:
    return against_lp_methods("multistage", "largest-tree", "largest-lp")


def raced() -> dict[str, pd.DataFrame]:
    """The mean time of each method, by the instance's title."""
    times = over_permutations("races")
    return {title: times[times["instance"].str.startswith(start)] for start, title in RACES.items()}


def by_method(columns: dict[str, pd.DataFrame], with_spread: bool = False) -> str:
    """A row for each method, from the runs on one instance for each column."""

    def cell(run: pd.Series) -> str:
        return seconds(run.time, run.solved) + (f" ({number(run.spread)})" if with_spread else "")

    times = [{run.method: cell(run) for run in own.itertuples()} for own in columns.values()]
    return table(
        ["Method", *columns], [[f"`{name.lower()}`", *(own[name] for own in times)] for name in sorted(times[0])]
    )


def races() -> str:
    return by_method(raced(), with_spread=True)


def scenarios() -> str:
    seeds = runs("scenarios").groupby("instance")
    return by_method({f"Seed {name.rpartition('=')[2]}": own for name, own in seeds})


@cache
def reference_sets() -> dict[str, pd.DataFrame]:
    """The runs of the reference study that were not declined, by the article's sets. A star marks a tuned one."""
    rows, planned = runs("reference"), read_results(ROOT / "results" / "reference").planned
    groups = read_layout(ROOT / "studies" / "paper" / "all.toml").groups
    return {name: rows[rows["instance"].isin(matching(patterns, planned))] for name, patterns in groups.items()}


def reference(tuned_on: bool) -> pd.DataFrame:
    return pd.concat(rows for name, rows in reference_sets().items() if name.endswith("*") == tuned_on)


def standings(rows: pd.DataFrame) -> str:
    """Each method on the instances that it accepts, and its gain over two rivals on those."""
    rivals = fastest(rows, "bd"), fastest(rows, HIGHS)
    lines = []
    for name, pattern in ENTRANTS.items():
        own = fastest(rows, pattern)
        gains = ("–" if own.equals(rival) else gain(own, rival) for rival in rivals)
        lines.append([name, str(len(own)), str(own["solved"].sum()), mean_time(own), *gains])
    return table(["Method", "Accepts", "Solves", "Mean seconds", "Gain over `bd`", "Gain over HiGHS"], lines)


def untuned() -> str:
    return standings(reference(tuned_on=False))


def by_set() -> str:
    def cell(own: pd.DataFrame, instances: int) -> str:
        if len(own) < instances:
            return "–"
        return mean_time(own)

    shown = "`auto`", "Best `bd-bc`", "`bd-e-implicit`", "`bd-e`", "`bd`", "HiGHS", "`scip-benders`", "`mpi-sppy`"
    lines = []
    for name, rows in reference_sets().items():
        count = rows["instance"].nunique()
        cells = (cell(fastest(rows, ENTRANTS[method]), count) for method in shown)
        lines.append([name.replace("*", r"\*"), str(count), *cells])
    return table(["Set", "Instances", *shown], lines)


def orders(tuned_on: bool) -> list[list[str]]:
    """For each method, its gain over HiGHS in each order, on the instances that it accepts in all; and its spread."""
    instances = reference(tuned_on)["instance"]
    means = over_permutations("permutations")
    means = means[means["instance"].isin(instances)]
    by_order = [rows for _, rows in runs("permutations").groupby("permutation")]
    lines = []
    for name, pattern in PERMUTED.items():
        own = fastest(means, pattern)
        accepted = own[own["orders"] == len(by_order)]
        sides = [(fastest(rows, pattern).loc[accepted.index], fastest(rows, HIGHS)) for rows in by_order]
        gains = ["–" if pattern == HIGHS else gain(ours, theirs) for ours, theirs in sides]
        measured = own[own["ever_solved"]]
        widest = measured.loc[measured["spread"].idxmax()]
        mean_spread = seconds(mean(measured["spread"], 0), measured["solved"].all())
        counts = str(len(accepted)), str(accepted["solved"].sum())
        lines.append([name + r"\*" * tuned_on, *counts, *gains, mean_spread, seconds(widest.spread, widest.solved)])
    return lines


def permutations() -> str:
    gains = "Gain over HiGHS in the given order", "in permutation 1", "in permutation 2"
    head = ["Method", "Accepts", "Solves", *gains, "Mean spread", "Largest spread"]
    return table(head, orders(tuned_on=False) + orders(tuned_on=True))


def headline() -> str:
    public = reference(tuned_on=False)
    grid, _, path = raced().values()

    def times(rows: pd.DataFrame, ours: str, theirs: str, shift: float = 0.0) -> str:
        return number(float(f"{ratio(fastest(rows, ours), fastest(rows, theirs), shift):.2g}"))

    standard = "bd( oracle=highs)?"
    tree = "bd-bc( fractional_cuts=false)?"
    miplib = reference_sets()["MIPLIB 3"]
    on_mips = ratio(fastest(miplib, "auto"), fastest(miplib, HIGHS))
    outcome = "it tied with HiGHS" if 1 / TIE <= on_mips <= TIE else f"its gain over HiGHS was {number(on_mips)}"
    default = paragraph(
        f"On {public['instance'].nunique()} public instances, the default method, `auto`, was about"
        f" {times(public, 'auto', 'bd', SHIFT)} times as fast as standard Benders and"
        f" {times(public, 'auto', HIGHS, SHIFT)} times as fast as HiGHS, with time-outs counted at their limit."
        f" On the general MIPs among them, {outcome}. It was not tuned on these instances, but on others from most of"
        " their sets."
    )
    enumeration = paragraph(
        f"BD-E is {times(grid, 'bd-e', standard)} times as fast as standard Benders on the RTS-24 power grid, but"
        f" branch-and-cut is {times(grid, tree, 'bd-e')} times as fast as BD-E. Where the master has many points and"
        " few iterations are needed, BD-E loses: on path interdiction, standard Benders is"
        f" {times(path, standard, 'bd-e')} times as fast. Standard Benders counts with the faster of two LP"
        " solvers, and branch-and-cut with or without cuts at fractional points, whichever is faster."
    )
    return f"{default}\n{enumeration}"


def worth(columns: dict[str, pd.DataFrame]) -> str:
    """A row for each option, from the runs of one master for each column. A label is the master and then the option."""

    def option(label: str) -> str:
        return label.partition(" ")[2].lower() or "none"

    def cell(rows: pd.DataFrame, name: str) -> str:
        rows = rows.set_index("instance")
        own, plain = (rows[rows["method"].map(option) == wanted] for wanted in (name, "none"))
        if own.empty:
            return "–"
        figure = f"{mean_time(own, 0)} s" if name == "none" else gain(own, plain, 0)
        return f"{figure} ({mean(own['iterations'].clip(lower=1), 0):,.0f})"

    options = pd.concat(columns.values())["method"].map(option).unique()
    lines = [[f"`{name}`", *(cell(rows, name) for rows in columns.values())] for name in options]
    return table(["Option", *columns], lines)


def on_families(master: str) -> str:
    rows = runs("techniques")
    families = rows[rows["method_name"] == master].groupby("family", sort=False)
    return worth({name.replace("-", " ").capitalize(): own for name, own in families})


def standard() -> str:
    return on_families("bd")


def tree() -> str:
    return on_families("bd-bc")


def home_ground() -> str:
    rows = runs("home-ground")
    masters = rows["method"].str.split().str[0]
    columns = {
        title: rows[(masters == master) & rows["instance"].str.match(pattern)]
        for title, (master, pattern) in HOME_GROUNDS.items()
    }
    return worth(columns)


def answers() -> str:
    def listed(names: list[str]) -> str:
        return ", ".join(f"`{name}`" for name in names)

    confirmed, unconfirmed, unsolved = second_answers.review()
    total = len(confirmed) + len(unconfirmed) + len(unsolved)
    return paragraph(
        f"On {len(confirmed)} of the {total} public instances, every run agrees with a published value or a second"
        " solver."
        + f" Our optimum stands alone on {listed(unconfirmed)}." * bool(unconfirmed)
        + f" No method solves {listed(unsolved)}." * bool(unsolved)
    )


def bill() -> str:
    """What 100,000 runs like those of the reference study would cost, with its limit and with one of an hour."""
    ran = runs("reference")
    stopped = ran["status"] == "time_limit"
    cases = {
        f"{ran['time_limit'].max():.0f} s": ran["time_total"],
        f"1 hour, if the {stopped.mean():.0%} that time out still do": ran["time_total"].mask(stopped, 3600),
    }
    hours = {limit: times.mean() * 1e5 / 3600 for limit, times in cases.items()}
    rows = [[limit, number(float(f"{total:.2g}")), number(total / 200)] for limit, total in hours.items()]
    return table(["Limit", "Core-hours", "Hours on 200 cores"], rows)


TABLES = {
    build.__name__: build
    for build in (
        *(sets, losses, races, scenarios, untuned, by_set, headline, standard, tree, bill),
        *(servers, general, chained, multistage, home_ground, answers, permutations),
    )
}


def draw() -> None:
    layout = {"methods": ["bd", "bd-e"], "instances": ["pglib*"]}
    figure = bb.Report(ROOT / "results" / "races", layout=layout).figures()["master_time"]
    figure.savefig(ROOT / "docs" / "master_time.png", dpi=200)


def main() -> int:
    stale = []
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        old = page.read_text(encoding="utf-8")
        if (new := BLOCK.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n{found[3]}", old)) != old:
            stale.append(page.name)
            if "--check" not in sys.argv:
                page.write_text(new, encoding="utf-8")
    if "--check" not in sys.argv:
        draw()
    print(f"Differed from results/: {', '.join(stale)}" if stale else "Every table agrees with results/.")
    return int(bool(stale) and "--check" in sys.argv)


if __name__ == "__main__":
    sys.exit(main())
