"""Write asv's configuration and a suite for a campaign.

asv only checks each commit out. Nothing is built or installed, so the repository need not be a package.
"""

import itertools
import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import jinja2

from bendersbench.errors import InputError, SolverError
from bendersbench.harness import api
from bendersbench.harness.campaigns.campaign import Campaign, read_campaign, try_instances
from bendersbench.harness.campaigns.provenance import commit_of
from bendersbench.harness.campaigns.records import VERDICTS
from bendersbench.harness.reports.formatting import plural
from bendersbench.solvers.run import Result

CONFIGURATION = "asv.conf.json"
SUITE = "asv_benchmarks"
SIGNATURE = "`bendersbench asv init` wrote this file"
SET_UP = 600.0  # seconds for compiling, and for the report
EACH_RUN = 60.0  # seconds, on top of its time limit
WITHOUT_A_LIMIT = 3600.0  # seconds
LEAST_SOLVE = 60.0  # seconds that `auto` may take on an instance


def write_suite(path: Path) -> list[str]:
    """Returns what there is to tell the user."""
    if not path.is_file():
        raise InputError(f"there is no file {path}. asv init takes a campaign file that lies in your git repository.")
    root = Path(_git(path.parent, "rev-parse", "--show-toplevel"))
    campaign = read_campaign(str(path))
    try_instances(campaign.tasks)
    configuration = root / CONFIGURATION
    suite = root / SUITE / "campaign.py"
    if configuration.exists() and f'"{SUITE}"' not in configuration.read_text("utf-8", "replace"):
        raise InputError(f"{configuration} is that of another suite, and would be lost. Move it first.")
    if suite.exists() and SIGNATURE not in suite.read_text("utf-8", "replace"):
        raise InputError(f"{suite} was not written by asv init, and would be lost. Move it first.")
    lines = _warnings(campaign, root)
    attained = _attained_values(campaign, lines)
    source = _suite(campaign, (path.parent.resolve() / path.name).relative_to(root.resolve()), attained)
    if not configuration.exists():  # it may hold the user's own changes
        configuration.write_text(json.dumps(_configuration(root), indent=4) + "\n", "utf-8")
    suite.parent.mkdir(exist_ok=True)
    (suite.parent / "__init__.py").touch()
    suite.write_text(source, "utf-8")
    (root / ".asv").mkdir(exist_ok=True)
    (root / ".asv" / ".gitignore").write_text("*\n")
    (root / ".asv" / "python.txt").write_text(sys.executable, "utf-8")
    pairs = {(task.run.instance, task.run.method) for task in campaign.tasks}
    return [
        *lines,
        f"{os.path.relpath(suite)} and {os.path.relpath(configuration)} now track {plural(len(pairs), 'pair')} of"
        " instance and method. Commit them. Then, from the top of the repository:",
        "  asv machine --yes",
        "  asv continuous -e --factor 1.5 HEAD~1 HEAD   # fails on a regression or a wrong answer",
    ]


def _git(folder: Path, *arguments: str) -> str:
    try:
        done = subprocess.run(["git", "-C", str(folder), *arguments], capture_output=True, text=True)
    except OSError:
        raise InputError("asv init needs git, which is not installed.") from None
    if done.returncode:
        raise InputError(f"{folder.absolute()} is not in a git repository, and asv compares commits. Run `git init`.")
    return done.stdout.strip()


def _warnings(campaign: Campaign, root: Path) -> list[str]:
    found = list(campaign.remarks)
    for plugin in (files.paths[0] for files in campaign.plugins):
        if not plugin.resolve().is_relative_to(root.resolve()):
            raise InputError(f"the plug-in {plugin} lies outside the repository {root}, so no commit holds it.")
        if not commit_of(plugin):
            found.append(f"warning: {plugin.name} is in no commit yet, and asv runs only what is committed.")
    if not find_spec("asv"):
        found.append("warning: asv is not installed: pip install 'bendersbench[asv]'.")
    return found


def _attained_values(campaign: Campaign, warnings: list[str]) -> dict[str, float]:
    """For each instance with no known optimum, the value of a solution by `auto`, which no right bound can pass.

    A campaign's runs are held against each other, and that cannot expose a fault that they all share.
    """
    values = {}
    for instance, task in {task.run.instance: task for task in campaign.tasks if task.run.optimum is None}.items():
        run = task.run
        problem = api.build(task.local_source, task.parameters)
        seconds = max(LEAST_SOLVE, run.time_limit or 0)
        try:
            result = api.solve(problem, "auto", gap=run.gap_limit, abs_gap=run.abs_gap_limit, time_limit=seconds)
        except (InputError, SolverError):
            result = Result("error")
        if result.objective is not None:
            values[instance] = result.objective
        if result.status not in VERDICTS:
            warnings.append(f"warning: auto did not solve {instance}. Give its optimum, or a wrong one may pass.")
    return values


def _configuration(root: Path) -> dict[str, object]:
    return {
        "version": 1,
        "project": root.name,
        "repo": ".",
        "branches": [_git(root, "branch", "--show-current") or "HEAD"],
        "environment_type": "virtualenv",
        "build_command": [],
        "install_command": [],
        "uninstall_command": [],
        "benchmark_dir": SUITE,
        "env_dir": ".asv/env",
        "results_dir": ".asv/results",
        "html_dir": ".asv/html",
    }


def _suite(campaign: Campaign, place: Path, attained: dict[str, float]) -> str:
    runs = [task.run for task in campaign.tasks]
    instances = list(dict.fromkeys(run.instance for run in runs))
    methods = list(dict.fromkeys(run.method for run in runs))
    planned = {(run.instance, run.method) for run in runs}
    seconds = sum(EACH_RUN + (WITHOUT_A_LIMIT if run.time_limit is None else run.time_limit) for run in runs)
    fixed = [task.run for task in campaign.tasks if all(origin["of"] != "instance" for origin in task.origins)]
    template = jinja2.Template(
        Path(__file__).with_name("suite.py.jinja").read_text("utf-8"), trim_blocks=True, keep_trailing_newline=True
    )
    return template.render(
        campaign=repr(place.as_posix()),
        instances=list(map(repr, instances)),
        methods=list(map(repr, methods)),
        attained={repr(instance): repr(value) for instance, value in attained.items()},
        keys={repr(run.instance): run.instance_key for run in fixed},
        not_planned=repr(tuple(pair for pair in itertools.product(instances, methods) if pair not in planned)),
        timeout=round(SET_UP + seconds),
    )
