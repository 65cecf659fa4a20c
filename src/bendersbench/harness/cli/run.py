"""`bendersbench run`."""

import contextlib
import math
import os
import signal
import sys
from collections.abc import Generator, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

from bendersbench.errors import InputError
from bendersbench.harness.campaigns import provenance
from bendersbench.harness.campaigns.campaign import Campaign, read_campaign, try_instances
from bendersbench.harness.campaigns.cores import physical_cores, usable_cores
from bendersbench.harness.campaigns.folder import Contents, Writer, is_results_folder, read_folder
from bendersbench.harness.campaigns.plugin_origins import changed_since
from bendersbench.harness.campaigns.pool import run_here
from bendersbench.harness.campaigns.progress import Progress, duration
from bendersbench.harness.campaigns.records import with_permutation
from bendersbench.harness.campaigns.supervisor import GRACE
from bendersbench.harness.campaigns.task import Outcome, Task
from bendersbench.harness.reports.formatting import plural
from bendersbench.harness.reports.race import users_methods
from bendersbench.harness.store import Results, read_results

INTERRUPTED = 130
MOST_LISTED = 20
SLOW_TO_REPORT = 1000  # runs; past this, a report is not made again while it is up to date


def run_command(
    campaign: str,
    out: Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    dry_run: bool = False,
    retry: bool = False,
    share_cores: bool = False,
    plugins_from: Path | None = None,
) -> int:
    """Returns the exit status."""
    _check_flags(jobs, scheduler)
    try:
        with _terminate_as_interrupt():
            plan = read_campaign(campaign, plugins_from)
            return _run(plan, out or Path("results", plan.name), jobs, scheduler, dry_run, retry, share_cores)
    except KeyboardInterrupt:
        _say("Interrupted. Every finished run is stored: run the same command again to go on.")
        return INTERRUPTED


def _run(plan: Campaign, out: Path, jobs: int, scheduler: str | None, dry_run: bool, retry: bool, share: bool) -> int:
    for remark in plan.remarks:
        _say(remark)
    missing = _missing(plan, read_folder(out) if is_results_folder(out) else None, retry)
    try_instances(missing)
    if dry_run:
        _list(plan, missing, jobs)
        return 0
    if missing and not (scheduler or share):
        _check_cores(missing, jobs)
    with Writer(out) as writer:
        contents = writer.begin(plan.name, plan.text, [task.run for task in plan.tasks])
        missing = _missing(plan, contents, retry)  # another command may have stored more before we took the lock
        stored = len(plan.tasks) - len(missing)
        _say(f"{plan.name}: {plural(len(plan.tasks), 'run')}, {stored} already in {out}, {len(missing)} to do.")
        _warn_about_stored(plan, contents, here=bool(missing) and not scheduler)
        if missing and share:
            _say("warning: times taken with --share-cores are not comparable, and every report on them will say so.")
        if missing:
            with (
                Progress(missing, stored) as progress,
                contextlib.closing(_outcomes(missing, jobs, scheduler, share, progress)) as outcomes,
            ):
                origins = {task.run.key: task.origins for task in missing}
                for outcome in outcomes:
                    outcome.record.plugins = list(origins[outcome.record.key])
                    writer.add(outcome.record, outcome.provenance, outcome.log)
                    progress.finished(outcome.record)
        results = read_results(out)
        writer.replace("results.csv", results.to_csv())
        try:
            _report(out, len(plan.tasks))
        finally:
            sys.stdout.flush()
            _warn_about_unchecked(results)
            status = _judge(results, out)
            for failure in plan.failures:
                _say(f"INCOMPLETE: what a plug-in defines is left out of these results, since {failure}")
    return status


def _report(out: Path, runs: int) -> None:
    page = out / "report" / "index.html"
    changed = max((out / name).stat().st_mtime_ns for name in ("campaign.json", "runs.jsonl"))
    if runs > SLOW_TO_REPORT and page.exists() and page.stat().st_mtime_ns > changed:
        print(f"The report is up to date: {page}. For its summary: bendersbench report {out}")
        return
    from bendersbench.harness.cli.report import report_command

    report_command([out], None, None, 1.0)


def _outcomes(
    tasks: Sequence[Task], jobs: int, scheduler: str | None, share_cores: bool, progress: Progress
) -> Generator[Outcome, None, None]:
    if not scheduler:
        return run_here(tasks, jobs, share_cores, progress)
    from bendersbench.harness.campaigns.cluster import run_on_cluster

    return run_on_cluster(tasks, scheduler, share_cores, progress)


def _missing(plan: Campaign, contents: Contents | None, retry: bool) -> list[Task]:
    records = contents.records if contents else {}
    done = {key for key, record in records.items() if not (retry and record.crashed)}
    return [task for task in plan.shuffled() if task.run.key not in done]


def _check_flags(jobs: int, scheduler: str | None) -> None:
    if os.name != "posix":
        raise InputError("campaigns need Linux or macOS; on Windows, use WSL.")
    if jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {jobs}.")
    if scheduler and jobs != 1:
        raise InputError("--jobs has no meaning with --scheduler: each thread of a Dask worker does one run at a time.")
    if scheduler and not find_spec("distributed"):
        raise InputError("--scheduler needs Dask: pip install 'bendersbench[dask]'.")


def _check_cores(tasks: Sequence[Task], jobs: int) -> None:
    cores = len(usable_cores())
    widest = max((task.run for task in tasks), key=lambda run: run.threads)
    if max(jobs, widest.threads) > cores:
        asker = f"--jobs {jobs}" if jobs > cores else f"the method {widest.method}, on {widest.threads} threads,"
        raise InputError(
            f"{asker} needs more than the {cores} cores here, and runs that share a core are timed unfairly. "
            "Ask for fewer, or insist with --share-cores."
        )
    if min(jobs * widest.threads, cores) > (physical := physical_cores()):
        _say(f"warning: there are only {physical} physical cores, so some threads will be hyperthreads of one core.")


def _warn_about_stored(plan: Campaign, contents: Contents, here: bool) -> None:
    keys = {task.run.key for task in plan.tasks}
    if others := len(contents.records.keys() - keys):
        _say(f"{others} stored runs are not part of this campaign now: they are kept, and left out of its tables.")
    for name in changed_since(plan.tasks, contents.records):
        _say(f"warning: {name} has changed since stored runs used it, and they are not run again. Use another --out.")
    if here:
        used = {record.provenance for key, record in contents.records.items() if key in keys}
        earlier = [machine for name, machine in contents.provenance.items() if name in used]
        for difference in provenance.differences([*earlier, provenance.describe()]) if earlier else []:
            _say(f"warning: going on will mix {difference}. Use another --out to keep them apart.")


def _list(plan: Campaign, missing: Sequence[Task], jobs: int) -> None:
    keys = {task.run.key for task in missing}
    instances, methods = (max(len(getattr(t.run, part)) for t in plan.tasks) for part in ("instance", "method"))
    for run in (task.run for task in plan.tasks):
        state = "to do " if run.key in keys else "stored"
        order = f"  permutation {run.permutation}" * bool(run.permutation)
        print(f"{state}  {run.instance:{instances}}  {run.method:{methods}}  repeat {run.repeat}{order}")
    limits = [math.inf if task.run.time_limit is None else task.run.time_limit + GRACE for task in missing]
    # A run on several threads may have to wait for all the others, and then hold all the cores.
    narrow = [limit for limit, task in zip(limits, missing, strict=True) if task.run.threads == 1]
    wide = len(limits) - len(narrow)
    rounds = min(len(limits), math.ceil(len(narrow) / jobs) + 2 * wide)
    worst = rounds * max(limits, default=0)
    time = f"{duration(worst)} with --jobs {jobs}, plus set-up" if worst < math.inf else "no end, with no time_limit"
    print(f"{plural(len(plan.tasks), 'run')}, {len(missing)} to do. Worst case: {time}.")


def _warn_about_unchecked(results: Results) -> None:
    """A solution is always verified. A bound from a user's part can only be contradicted, by another run."""
    solved = results.runs[results.runs["solved"] & results.runs["optimum"].isna()]
    is_own = solved["method"].isin(users_methods(solved))
    only_own = is_own.groupby(solved["instance"]).all()
    if count := int(only_own.sum()):
        _say(
            f"warning: only your own methods solved {plural(count, 'instance')}, so a false bound could pass there."
            " Add a built-in method, or give the optimum."
        )


def _judge(results: Results, out: Path) -> int:
    """Say what went wrong, last of all so that it is seen."""
    runs = results.runs
    failed = runs[runs["status"] == "error"]
    wrong = runs[runs["wrong"]]
    headings = (
        (failed, "FAILED", f"Logs are in {out / 'logs'}; --retry runs them again."),
        (wrong, "WRONG", "They failed verification, and do not count as solved."),
    )
    for rows, word, advice in headings:
        for run in rows.head(MOST_LISTED).itertuples():
            instance = with_permutation(run.instance, run.permutation)
            _say(f"{word}: {run.method} on {instance} ({run.key}): {run.cause}")
        if len(rows):
            _say(f"{word}: {len(rows)} of {len(runs)} runs. {advice}")
    return int(len(wrong) > 0 or 0 < len(failed) == (runs["status"] != "skipped").sum())


@contextlib.contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """A batch system's SIGTERM ends a campaign as Ctrl-C does."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
