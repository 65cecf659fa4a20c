"""The files of a results folder.

`campaign.json` is replaced whole. `runs.jsonl` only grows, by one synced line a run, and a line counts once its
newline is there: so a reader, or a command killed at any moment, sees each run entirely or not at all.

A line is never rewritten. A later format only adds fields, so the lines of an earlier one stay as they are beside it.
"""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock

from bendersbench.errors import InputError
from bendersbench.harness.campaigns.records import Planned, Record

FORMAT = 3

_FOLDERS_OF_PATH = re.compile(
    r"""(?<=["'])(?:/|[A-Za-z]:[\\/])[^"'\n]*[\\/]"""  # in quotes, a path may hold spaces
    r"""|(?<![^\s=(\[,;])(?:/|[A-Za-z]:[\\/])[^\s"']+[\\/]"""
)


@dataclass(frozen=True)
class Contents:
    """`records` holds the latest record of every run ever stored, planned or not."""

    name: str
    campaign: str
    planned: list[Planned]
    records: dict[str, Record]
    provenance: dict[str, dict[str, Any]]


def is_results_folder(path: Path) -> bool:
    return (path / "campaign.json").is_file()


def read_folder(path: Path) -> Contents:
    if not is_results_folder(path):
        fault = "it has no campaign.json" if path.is_dir() else "there is no such folder"
        if path.is_file():
            fault = "it is a file. Give the folder that `run` wrote"
        raise InputError(f"{path} is not a results folder: {fault}.")
    with _parsing(path / "campaign.json"):
        head = json.loads((path / "campaign.json").read_bytes())
        if head["format"] > FORMAT:
            raise InputError(
                f"{path} has format version {head['format']}, and this bendersbench reads up to {FORMAT}: upgrade it."
            )
        contents = Contents(head["name"], head["campaign"], [Planned(**run) for run in head["planned"]], {}, {})
    journal = path / "runs.jsonl"
    *lines, _unfinished = (journal.read_bytes() if journal.exists() else b"").split(b"\n")
    for number, line in enumerate(lines, start=1):
        with _parsing(f"{journal}, line {number},"):
            entry = json.loads(line)
            if "key" in entry:
                contents.records[entry["key"]] = Record(**entry)
            else:
                contents.provenance[entry["id"]] = entry
    return contents


class Writer:
    """The one writer that a folder has at a time. The system frees the lock however the process ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = filelock.FileLock(path / ".lock", blocking=False)
        self._provenance: set[str] = set()

    def __enter__(self) -> "Writer":
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, so it cannot be the results folder.")
        with self._writing():
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire()
            except filelock.Timeout:
                raise InputError(f"another command is writing to {self.path}: wait, or choose another --out.") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def begin(self, name: str, campaign: str, planned: Sequence[Planned]) -> Contents:
        """Set the plan, keeping every stored run, and return what the folder now holds."""
        before = read_folder(self.path) if is_results_folder(self.path) else None
        head = _json({"format": FORMAT, "name": name, "campaign": campaign})
        runs = ",\n".join(_json(vars(run)) for run in planned)
        self.replace("campaign.json", f'{head[:-1]},"planned":[\n{runs}\n]}}\n')
        self.replace(".gitignore", ".lock\n*.partial\n")
        with self._writing(), open(self.path / "runs.jsonl", "a+b") as journal:
            journal.seek(0)
            content = journal.read()
            if not content.endswith(b"\n"):
                journal.truncate(content.rfind(b"\n") + 1)
        before = before or read_folder(self.path)
        self._provenance = set(before.provenance)
        return Contents(name, campaign, list(planned), before.records, before.provenance)

    def add(self, record: Record, provenance: dict[str, Any], log: str = "") -> None:
        record.provenance = hashlib.sha256(_json(provenance).encode()).hexdigest()[:12]
        entries = [] if record.provenance in self._provenance else [{"id": record.provenance, **provenance}]
        entries.append(vars(record))
        log_name = f"logs/{record.key}.log"
        if log:
            self.replace(log_name, without_folders(log))
        with self._writing(), open(self.path / "runs.jsonl", "ab") as journal:
            if not log:
                (self.path / log_name).unlink(missing_ok=True)
            journal.write("".join(_json(entry) + "\n" for entry in entries).encode())
            journal.flush()
            os.fsync(journal.fileno())
        self._provenance.add(record.provenance)

    def replace(self, name: str, text: str) -> None:
        """Write a whole file, or leave the old one. A file that would not change keeps its date."""
        target = self.path / name
        partial = self.path / f"{name}.partial"
        content = text.encode(errors="replace")
        with self._writing():
            if target.is_file() and target.read_bytes() == content:
                return
            target.parent.mkdir(exist_ok=True)
            with open(partial, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(
                f"cannot write to {self.path}: {error.strerror or error}. "
                "The runs stored so far are safe; put that right and run the same command again."
            ) from error


def without_folders(text: str) -> str:
    """Cut each absolute path down to its last part, so that a folder can be published."""
    return _FOLDERS_OF_PATH.sub(".../", text) if "/" in text or "\\" in text else text


def _json(entry: dict[str, Any]) -> str:
    def scrubbed(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: item if name in ("trace", "chosen") else scrubbed(item) for name, item in value.items()}
        if isinstance(value, list):
            return [scrubbed(item) for item in value]
        return without_folders(value) if isinstance(value, str) else value

    return json.dumps(scrubbed(entry), separators=(",", ":"), default=str)


@contextlib.contextmanager
def _parsing(place: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{place} is damaged ({type(error).__name__}: {error}).") from None
