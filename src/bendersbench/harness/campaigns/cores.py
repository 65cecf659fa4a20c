"""Give each run cores that no other run has, whichever of the user's campaigns or Dask workers started it."""

import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import filelock
import psutil

from bendersbench.harness.campaigns.supervisor import Stopped

Block = tuple[int, ...]


def usable_cores() -> list[int]:
    """The processors that we may run on, with one from each physical core before any second hardware thread."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    seen: dict[str, int] = {}
    ranked = []
    for core in sorted(allowed):
        physical = _physical(core)
        seen[physical] = seen.get(physical, -1) + 1
        ranked.append((seen[physical], core))
    return [core for _, core in sorted(ranked)]


def physical_cores() -> int:
    return len({_physical(core) for core in usable_cores()})


class Cores:
    """A core is taken by locking a file, which the system unlocks however the holder ends."""

    def __init__(self) -> None:
        self.usable = usable_cores()
        self._folder = Path(tempfile.gettempdir()) / f"bendersbench-cores-{os.getuid()}-{os.uname().nodename}"
        # Other programs take no locks, so start from the cores that they are leaving alone.
        busy = dict(enumerate(psutil.cpu_percent(0.05, percpu=True)))
        first = physical_cores()
        self.usable[:first] = sorted(self.usable[:first], key=lambda core: busy.get(core, 0) > 50)

    @contextlib.contextmanager
    def claim(self, threads: int, warm: Collection[Block], stop: Callable[[], bool]) -> Iterator[Block]:
        """Wait for `threads` free cores, preferring the blocks in `warm`."""
        blocks = [tuple(self.usable[i : i + threads]) for i in range(0, len(self.usable) - threads + 1, threads)]
        blocks.sort(key=lambda block: block not in warm)
        self._folder.mkdir(mode=0o700, exist_ok=True)
        with contextlib.ExitStack() as held:
            # Only the holder of the queue takes cores, so a wide run is not passed for ever by narrow ones.
            with contextlib.ExitStack() as queue:
                while not self._take(["queue"], queue):
                    _pause(stop)
                while (block := next((b for b in blocks if self._take(b, held)), None)) is None:
                    _pause(stop)
            yield block

    def _take(self, names: Collection[int | str], holder: contextlib.ExitStack) -> bool:
        with contextlib.ExitStack() as taken, contextlib.suppress(filelock.Timeout):
            for name in names:
                taken.enter_context(filelock.FileLock(self._folder / f"{name}.lock", blocking=False))
            holder.push(taken.pop_all())
            return True
        return False


def _pause(stop: Callable[[], bool]) -> None:
    if stop():
        raise Stopped
    time.sleep(0.02)


def _physical(core: int) -> str:
    try:
        return Path(f"/sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list").read_text()
    except OSError:
        return str(core)
