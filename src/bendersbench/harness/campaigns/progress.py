"""Show what is running and how long the rest will take: a bar on a terminal, plain lines in a log."""

import datetime
import time
from collections.abc import Iterable, Sequence

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from bendersbench.harness.campaigns.records import Record
from bendersbench.harness.campaigns.task import Task
from bendersbench.solvers.compile_progress import ANNOUNCEMENT
from bendersbench.solvers.kernels import cache_folder


def duration(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(min(seconds, 1e12))))


class _Pace:
    """How fast runs finish. The time and the runs are left out from the start of a run that compiles to its end."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._runs = 0
        self._counted_until = time.monotonic()
        self._held_up: set[str] = set()

    def compiling(self, running: Iterable[str]) -> None:
        """One of the `running` runs has started the compiler, and the others may wait for their cores."""
        self._held_up.update(running)

    def finished(self, key: str) -> None:
        now = time.monotonic()
        if not self._held_up:
            self._seconds += now - self._counted_until
            self._runs += 1
        self._counted_until = now
        self._held_up.discard(key)

    def seconds_a_run(self) -> float | None:
        waited = 0.0 if self._held_up else time.monotonic() - self._counted_until
        return (self._seconds + waited) / self._runs if self._runs else None


class Progress:
    def __init__(self, tasks: Sequence[Task], stored: int) -> None:
        self._tasks = {task.run.key: task for task in tasks}
        self._stored = stored
        self._finished = 0
        self._has_compiled = False
        self._pace = _Pace()
        self._running: dict[str, float] = {}
        self._start = time.monotonic()
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._live = Live(console=self._console, get_renderable=self._render, refresh_per_second=1, transient=True)

    def __enter__(self) -> "Progress":
        if self._console.is_interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def remark(self, text: str) -> None:
        self._console.print(text)

    def compiling(self) -> None:
        self._pace.compiling(self._running.copy())
        if not self._has_compiled:
            self._has_compiled = True
            self.remark(ANNOUNCEMENT)
            if not cache_folder.is_writable():
                self.remark(
                    f"The kernel cache in {cache_folder.location()} cannot be written, so each worker compiles."
                )

    def started(self, task: Task) -> None:
        self._running[task.run.key] = time.monotonic()
        if not self._console.is_interactive:
            self._console.print(f"started {self._name(task.run.key)}")

    def finished(self, record: Record) -> None:
        self._running.pop(record.key, None)
        self._finished += 1
        self._pace.finished(record.key)
        alarming = record.wrong or record.status == "error"
        if alarming or not self._console.is_interactive:
            ending = f"{'WRONG' if record.wrong else record.status} in {record.time_total:.3g} s"
            cause = f" ({record.cause})" if record.cause else ""
            line = f"[{self._count()}] {self._name(record.key)}: {ending}{cause}{self._left()}"
            self._console.print(line, style="bold red" if alarming else None)

    def _name(self, key: str) -> str:
        return self._tasks[key].run.title

    def _count(self) -> str:
        return f"{self._stored + self._finished}/{self._stored + len(self._tasks)}"

    def _left(self) -> str:
        """The order is shuffled, so the runs so far are a fair sample of the rest."""
        left = len(self._tasks) - self._finished
        pace = self._pace.seconds_a_run()
        return "" if not left or pace is None else f"; about {duration(pace * left)} left"

    def _render(self) -> RenderableType:
        now = time.monotonic()
        table = Table.grid(padding=(0, 1))
        bar = ProgressBar(self._stored + len(self._tasks), self._stored + self._finished, width=30)
        table.add_row(bar, Text(f"{self._count()} runs in {duration(now - self._start)}{self._left()}"))
        lines = [f"{duration(now - since)}  {self._name(key)}" for key, since in self._running.copy().items()]
        return Group(table, *(Text(line, overflow="ellipsis", no_wrap=True) for line in lines[:12]))
