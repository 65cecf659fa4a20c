"""Which code of the user's a run rests on: each plug-in's file, its hash and its git commit."""

import functools
import hashlib
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from bendersbench.harness.campaigns.provenance import commit_of
from bendersbench.harness.campaigns.records import Record
from bendersbench.harness.campaigns.task import Task


def describe_plugins(files: Iterable[Path], made: object) -> tuple[dict[str, str], ...]:
    """The plug-in `files`, and those of any installed package that defines the `made` method or family."""
    paths = list(files)
    parts = getattr(made, "parts", None)
    classes = [part.cls for part in parts.all()] if hasattr(parts, "all") and parts else [type(made)]
    for cls in classes:
        file = getattr(sys.modules.get(cls.__module__), "__file__", None)
        if file and not cls.__module__.startswith("bendersbench."):
            paths.append(Path(file))
    distinct = dict.fromkeys(path.absolute() for path in paths if path.is_file())
    return tuple(_described(path, path.read_bytes()) for path in distinct)


def changed_since(tasks: Iterable[Task], records: Mapping[str, Record]) -> list[str]:
    """The files that the tasks' stored runs used in another state, though the runs' keys are the same."""
    changed = set()
    for task in (task for task in tasks if task.run.key in records):
        now = {origin["sha256"] for origin in task.origins}
        changed |= {plugin["file"] for plugin in records[task.run.key].plugins if plugin["sha256"] not in now}
    return sorted(changed)


@functools.cache
def _described(path: Path, source: bytes) -> dict[str, str]:
    return {"file": path.name, "sha256": hashlib.sha256(source).hexdigest(), "commit": commit_of(path)}
