"""The estimate of a campaign's time left."""

import time
from types import SimpleNamespace

from bendersbench.harness.campaigns.progress import Progress
from bendersbench.harness.campaigns.records import Record


def test_it_leaves_out_the_runs_that_compile(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    tasks = [SimpleNamespace(run=SimpleNamespace(key=str(k), title="m on i")) for k in range(10)]
    progress = Progress(tasks, stored=0)
    for task, seconds in zip(tasks, [60, 2, 30, 4], strict=False):
        progress.started(task)
        if seconds >= 30:
            progress.compiling()
        now[0] += seconds
        progress.finished(Record(key=task.run.key, status="optimal"))
    lines = [line for line in capsys.readouterr().err.splitlines() if line.startswith("[")]
    assert [line.partition("about ")[2] for line in lines] == ["", "0:00:16 left", "0:00:14 left", "0:00:18 left"]
