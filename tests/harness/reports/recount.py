"""The measures of docs/measures.md, worked out from results.csv in plain Python, apart from the report's code."""

import csv
import math
import random
import re
import statistics
from collections import Counter, defaultdict
from itertools import combinations
from typing import NamedTuple

from scipy.stats import t as student

NAN = math.nan


class Entry(NamedTuple):
    """A method on an instance. `time` is what a ranking counts, and `row` is the median repeat."""

    ending: str
    time: float
    row: dict
    repeats: list[dict]


def ending(row):
    if row["solved"] == "True":
        return "solved"
    if row["wrong"] == "True" or row["status"] in ("error", "memory_limit"):
        return "failed"
    return "skipped" if row["status"] == "skipped" else "timed out"


def charge(row):
    return float(row["time_total" if ending(row) == "solved" else "time_limit"])


def mean(times, shift=1.0):
    return statistics.geometric_mean([time + shift for time in times]) - shift if times else NAN


def shares(row):
    master, subproblem, total = (float(row[f"time_{part}"]) for part in ("master", "subproblem", "total"))
    if ending(row) in ("solved", "timed out") and "killed" not in row["cause"] and master + subproblem:
        return master / total, subproblem / total
    return None


class Recount:
    """Of a finished campaign with a time limit, whose baseline is `bd`."""

    def __init__(self, folder):
        with open(folder / "results.csv", newline="", encoding="utf-8") as file:
            self.rows = list(csv.DictReader(file))
        repeats = defaultdict(list)
        for row in self.rows:
            repeats[row["method"], row["instance"]].append(row)
        self.entries = defaultdict(dict)
        order = ["solved", "timed out", "failed", "skipped"]
        for (method, instance), rows in repeats.items():
            rows.sort(key=lambda row: (order.index(ending(row)), charge(row), float(row["gap"] or "inf")))
            middle = rows[len(rows) // 2]
            self.entries[method][instance] = Entry(ending(middle), statistics.median(map(charge, rows)), middle, rows)
        self.about = {row["instance"]: row for row in self.rows}
        self.instances = list(self.about)
        self.main = self.on_all(self.instances)

    def on_all(self, instances):
        return [method for method, own in self.entries.items() if set(instances) <= set(own)]

    def where(self, method, *endings):
        return {instance for instance, entry in self.entries[method].items() if entry.ending in endings}

    def times(self, method, instances):
        return [self.entries[method][instance].time for instance in instances]

    def speedup(self, method, instances, over="bd"):
        return mean(self.times(over, instances)) / mean(self.times(method, instances))

    def families(self):
        found = defaultdict(list)
        for instance, row in self.about.items():
            found[row["family"]].append(instance)
        return found

    def subsets(self):
        sets = dict.fromkeys(frozenset(own) for own in self.entries.values() if len(own) < len(self.instances))
        return [sorted(members) for members in sorted(sets, key=len, reverse=True)]

    def brackets(self):
        slowest = {}
        for instance in self.instances:
            entries = [self.entries[method][instance] for method in self.main]
            if any(entry.ending == "solved" for entry in entries):
                slowest[instance] = max(entry.time for entry in entries if entry.ending in ("solved", "timed out"))
        found = {}
        for least in (0, 0.1, 1, 10, 100):
            members = [instance for instance, time in slowest.items() if time >= least]
            if members and members not in found.values():
                found[least] = members
        return found

    def summary(self, instances, methods=None):
        easy = [i for i in instances if all(own[i].ending == "solved" for own in self.entries.values() if i in own)]
        found = {}
        for method in methods or self.entries:
            if not (own := [i for i in instances if i in self.entries[method]]):
                continue
            common = [i for i in easy if i in own]
            slow, fast = (not set(own) <= self.where(one, "solved") for one in ("bd", method))
            words = "undetermined" if slow and fast else "at least" if slow else "at most" if fast else ""
            found[method] = {
                "instances": len(own),
                "on_all": len(own) == len(instances),
                "solved": len(self.where(method, "solved") & set(own)),
                "skipped": len(self.where(method, "skipped") & set(own)),
                "sgm_time": mean(self.times(method, own)),
                "speedup": self.speedup(method, own),
                "speedup_is": "" if method == "bd" else words,
                "paired": len(own),
                "common": len(common),
                "sgm_time_common": mean(self.times(method, common)),
                "speedup_common": self.speedup(method, common),
            }
        return found

    def interval(self, method):
        own, draw = list(self.entries[method]), random.Random(1)

        def estimate(sample):
            rest = [math.log(self.speedup(method, sample[:k] + sample[k + 1 :])) for k in range(len(sample))]
            return math.log(self.speedup(method, sample)), math.sqrt((len(rest) - 1) * statistics.pvariance(rest))

        centre, error = estimate(own)
        resampled = [estimate(draw.choices(own, k=len(own))) for _ in range(300)] if len(own) < 30 else []
        studentised = [abs(other - centre) / spread for other, spread in resampled if spread > 1e-9]
        multiple = student.ppf(0.975, len(own) - 1)
        if studentised:
            multiple = max(multiple, statistics.quantiles(studentised, n=20)[-1])
        farthest = max(abs(math.log(self.speedup(method, [name])) - centre) for name in own)
        reach = max(student.ppf(0.975, len(own) - 1) * error, min(multiple * error, farthest))
        return math.exp(centre - reach), math.exp(centre + reach)

    def signed_rank_tests(self):
        found = {}
        for pair in combinations(sorted(self.entries), 2):
            first, second = (self.entries[method] for method in pair)
            both = [(first[i], second[i]) for i in first if i in second]
            differences = [
                round(math.log((b.time + 1) / (a.time + 1)), 12) for a, b in both if "solved" in (a.ending, b.ending)
            ]
            differences = [difference for difference in differences if difference]
            wins = sum(difference > 0 for difference in differences)
            p, lead = signed_rank(differences) if len(differences) >= 6 else (NAN, 0)
            found[pair] = {"instances": len(both), "wins": (wins, len(differences) - wins), "p": p, "lead": lead}
        made = sorted((test for test in found.values() if test["p"] == test["p"]), key=lambda test: test["p"])
        for k, test in enumerate(made):
            test["p_holm"] = min(1, max((len(made) - j) * made[j]["p"] for j in range(k + 1)))
        return found

    def solving_times(self, method, instances):
        return {i: self.entries[method][i].time for i in instances if i in self.where(method, "solved")}

    def ratios_to_fastest(self, instances):
        times = {method: self.solving_times(method, instances) for method in self.on_all(instances)}
        best = {i: min((own[i] for own in times.values() if i in own), default=NAN) for i in instances}
        return {method: [time / best[i] for i, time in own.items()] for method, own in times.items()}

    def time_split(self):
        timed = {m: {i: s for i, e in self.entries[m].items() if (s := shares(e.row))} for m in self.main}
        timed = {method: own for method, own in timed.items() if own}
        common = set.intersection(*map(set, timed.values()))
        means = {m: [100 * statistics.fmean(own[i][k] for i in common) for k in (0, 1)] for m, own in timed.items()}
        return len(common), {method: [*parts, 100 - sum(parts)] for method, parts in means.items()}

    def by_points(self, instances):
        """The instances within each half of a power of ten, by their mean number of points."""
        points = {row["instance"]: int(row["points"]) for row in self.rows if row["points"]}
        bins = defaultdict(list)
        for instance in (instance for instance in instances if 0 < points.get(instance, 0) < 10**300):
            bins[len(str(points[instance] ** 2))].append(instance)
        return {statistics.geometric_mean([points[instance] for instance in own]): own for own in bins.values()}

    def sweeps(self, instances):
        """By parameter and value, the instances that have a twin which differs in that parameter alone."""
        twins = defaultdict(dict)
        for instance in instances:
            words = self.about[instance]["parameters"].split()
            for word in words:
                if match := re.fullmatch(r"(?!seed=)(\w+)=(\d+)", word):
                    twins[match[1], instance.split()[0], frozenset(words) - {word}][int(match[2])] = instance
        found = defaultdict(lambda: defaultdict(list))
        for (name, *_), series in twins.items():
            for value, instance in series.items() if len(series) > 1 else ():
                found[name][value].append(instance)
        return found

    def scaling(self, groups):
        """For each method shown, its points as x, y and whether the marker is hollow."""
        found = {}
        for method in self.on_all([instance for members in groups.values() for instance in members]):
            measured, solved = self.where(method, "solved", "timed out"), self.where(method, "solved")
            if points := [
                (x, mean(self.times(method, members)), not set(members) <= solved)
                for x, members in sorted(groups.items())
                if set(members) <= measured
            ]:
                found[method] = points
        return found


def signed_rank(differences):
    """The two-sided p, and a number whose sign is that of the larger rank sum.

    It is exact for up to 13 pairs, or up to 50 with no ties, and otherwise by the normal approximation.
    """
    sizes, n = sorted(map(abs, differences)), len(differences)
    ties = Counter(sizes)
    doubled = {size: 2 * sizes.index(size) + count + 1 for size, count in ties.items()}  # twice the mid-rank
    lead = sum(doubled[difference] for difference in differences if difference > 0) - n * (n + 1) // 2
    if n > (50 if len(ties) == n else 13):
        variance = sum(doubled[size] ** 2 for size in sizes) / 4
        return math.erfc(abs(lead) / math.sqrt(2 * variance)), lead
    ways = Counter([0])
    for size in sizes:
        ways += Counter({total + doubled[size]: count for total, count in ways.items()})
    return sum(count for total, count in ways.items() if abs(total - n * (n + 1) // 2) >= abs(lead)) / 2**n, lead


def integral(row, steps):
    """`steps` holds the time, objective and bound of each logged iteration."""
    end = charge(row)
    if row["wrong"] == "True" or row["status"] == "skipped":
        return end
    total = float(row["time_total"])
    area, since, gap = 0.0, 0.0, 1.0
    for time, objective, bound in [*steps, (total, float(row["objective"] or NAN), float(row["bound"] or NAN))]:
        now = min(time, total, end)
        area, since = area + gap * (now - since), now
        known = objective * bound > 0
        gap = 0 if objective == bound else abs(objective - bound) / max(abs(objective), abs(bound)) if known else 1
    return area + gap * (end - since)
