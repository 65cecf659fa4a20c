"""Results folders with invented times, whose reports can be worked out by hand."""

import itertools

import numpy as np
import pytest

from bendersbench.harness.store import write_results
from bendersbench.solvers.run import Step


@pytest.fixture
def folder(tmp_path):
    """Make a folder from each method's outcomes on i0, i1, ...

    An outcome is a time, a status, a dict of fields, a list of repeats, "pending", or None if it is not planned.
    """
    numbers = itertools.count()

    def make(outcomes, **shared):
        rows = []
        for method, entries in outcomes.items():
            for index, entry in enumerate(entries):
                for repeat, outcome in enumerate(entry if isinstance(entry, list) else [entry]):
                    if outcome is not None:
                        row = {"instance": f"i{index}", "method": method, "repeat": repeat, "time_limit": 63.0}
                        rows.append(row | shared | _fields(outcome))
        return write_results(tmp_path / f"results{next(numbers)}", rows)

    return make


@pytest.fixture(scope="session")
def study():
    return invent_study


def _fields(outcome):
    if isinstance(outcome, dict):
        return {"status": "optimal"} | outcome
    if outcome == "pending":
        return {}
    if outcome == "wrong":
        return {"status": "optimal", "wrong": True, "time_total": 0.5}
    if isinstance(outcome, str):
        return {"status": outcome, "time_total": 64.0 if outcome == "time_limit" else 0.0}
    return {"status": "optimal", "time_total": float(outcome)}


def invent_study(path, methods, families, sizes, seeds, variants=(), repeats=1):
    """A campaign with sweeps, traces and time-outs. The `variants` run on the first family alone."""
    random, rows = np.random.default_rng(0), []
    for family, size, seed, repeat in itertools.product(families, sizes, range(seeds), range(repeats)):
        parameters = {"facilities": size, "customers": 50, "scenarios": 10, "seed": seed}
        for rank, method in enumerate([*methods, *(variants if family == families[0] else ())]):
            time = 10 ** ((size - 14) / (5 + rank) - rank % 4 * 0.6 + random.normal(0, 0.2))
            count = int(random.integers(20, 90))
            master = np.arange(1.0, count + 1) ** (rank % 4 == 0) * random.lognormal(0, 0.1, count)
            master *= 0.7 * time / master.sum()
            subproblem = 0.25 * time / count
            steps = [
                Step(
                    k + 1,
                    end,
                    100 + 30 * (1 - (k + 1) / count) ** 6,
                    100 - 60 * (1 - (k + 1) / count) ** 2,
                    own,
                    subproblem,
                )
                for k, (own, end) in enumerate(zip(master, np.cumsum(master + subproblem), strict=True))
                if end < 60 or k == 0
            ]
            rows.append(
                {
                    "instance": " ".join([family, *(f"{key}={value}" for key, value in parameters.items())]),
                    **{"method": method, "repeat": repeat, "family": family, "parameters": parameters},
                    **{"status": "optimal" if time < 60 else "time_limit", "time_total": min(time, 60.0)},
                    **{"objective": steps[-1].objective, "bound": steps[-1].bound, "time_limit": 60.0},
                    **{"time_master": 0.7 * min(time, 60), "time_subproblem": 0.25 * min(time, 60)},
                    **{"iterations": len(steps), "steps": steps, "points": 4**size + seed, "host": "bench"},
                    "threads": 2 if "threads=2" in method else 1,
                }
            )
    return write_results(path, rows)
