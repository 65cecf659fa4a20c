"""`bendersbench solve`."""

import json
import os
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from bendersbench.harness import api, registry
from bendersbench.instances.problem import Problem
from bendersbench.parameters import configure
from bendersbench.solvers.run import Result, Settings, Step
from bendersbench.solvers.subproblem.blocks import find_blocks

MOST_NAMES = 40


class StatusLine:
    """The latest bounds. The display's own thread draws them, so the run only has to store a step."""

    def __init__(self, method: str) -> None:
        self._method = method
        self._step: Step | None = None

    def watch(self, step: Step) -> None:
        self._step = step

    def __rich__(self) -> Text:
        if (step := self._step) is None:
            return Text(f"{self._method} is running (its first run after an install compiles for some seconds)")
        objective, bound = ("none" if value is None else f"{value:.7g}" for value in (step.objective, step.bound))
        return Text(f"{step.time:.0f} s, iteration {step.iteration:,}: objective {objective}, bound {bound}")


def solve_command(
    instance: str,
    parameters: Mapping[str, str],
    method_name: str,
    options: Mapping[str, str],
    limits: Mapping[str, Any],
    as_json: bool,
    plot: Path | None,
    plugins: list[Path],
) -> None:
    with redirect_stdout(sys.stderr if as_json else sys.stdout):  # a user's model or plug-in may print
        registry.load_plugins(plugins)
        method, settings = registry.method(method_name, options), configure(Settings, limits, "solve", "limit")
        if plot:
            from bendersbench.harness.reports.solution import check_plot_path, plot_solution

            check_plot_path(plot)
        problem = api.build(instance, parameters)
        print(describe(problem), *(f"note: {note}" for note in problem.notes), sep="\n", flush=True)
        line = StatusLine(method_name)
        try:
            with Live(line, console=Console(stderr=True), transient=True, refresh_per_second=2, redirect_stdout=False):
                # In another thread, because Python cannot act on Ctrl-C in one that is inside a solver.
                result = ThreadPoolExecutor(1).submit(api.execute, problem, method, settings, line.watch).result()
        except KeyboardInterrupt:
            print(f"Interrupted. {line.__rich__()}", file=sys.stderr, flush=True)
            os._exit(130)
    print(json.dumps(result.as_dict(), allow_nan=False) if as_json else summarise(result))
    if plot:
        plot_solution(problem, result, None if result.x is None else api.recourse(problem, result), plot)
        print(f"Wrote {plot}", file=sys.stderr)


def describe(problem: Problem) -> str:
    return (
        f"{problem.name} ({'maximise' if problem.maximise else 'minimise'})\n"
        f"binaries: {problem.binaries:,}, master rows: {problem.matrix.shape[0]:,}, "
        f"blocks: {len(find_blocks(problem)):,}, points: {api.points(problem)}"
    )


def summarise(result: Result) -> str:
    more = len(result.chosen) - MOST_NAMES
    names = " ".join(result.chosen[:MOST_NAMES]) + (f" and {more} more (see --json)" if more > 0 else "")
    lines = {
        "status": result.status + (" (integer recourse relaxed)" if result.relaxed else ""),
        "objective": None if result.objective is None else f"{result.objective:.10g}",
        "bound": None if result.bound is None else f"{result.bound:.10g}",
        "gap": None if result.gap is None else f"{result.gap:.4%}",
        "chosen": None if result.objective is None else names or "none",
        "iterations": f"{result.iterations:,}, with {result.lp_solves:,} subproblem LPs",
        "time": f"{result.time_total:.3f} s (master {result.time_master:.3f}, subproblem {result.time_subproblem:.3f})",
    }
    shown = [f"{name:<11}{text}" for name, text in lines.items() if text is not None]
    return "\n".join([*(f"note: {note}" for note in result.notes), *shown])
