"""The resident memory of a worker and the processes that it starts, with a page that they share counted once.

    footprint = the worker's resident pages + Σ over its descendants (resident pages − shared pages)

Resident pages are a counter, which is free to read. To find the shared ones, the system must walk a process's page
tables, which takes 5 to 10 ms for each GB and can hold up its allocations. So that is done seldom, and never to the
worker itself.
"""

import contextlib
import math
import time

import psutil

FIRST_CENSUS = 0.5  # seconds into a run
CENSUS_INTERVAL = 1.0  # seconds between searches for descendants, and the least between walks
WALK_SHARE = 0.005  # the most of the time that routine walks may take


class Footprint:
    def __init__(self, pid: int) -> None:
        self._worker = psutil.Process(pid)
        self.reset()

    def reset(self) -> None:
        """Begin a run."""
        self._found: list[psutil.Process] = []
        self._shared: dict[psutil.Process, int] = {}  # bytes of each descendant, at the last walk
        self._proportional = 0  # the descendants' bytes at the last walk, each page divided among those that hold it
        self._next_census = time.monotonic() + FIRST_CENSUS
        self._next_walk = 0.0

    def measure(self, limit: float = math.inf) -> int:
        """In bytes. A figure above `limit` never rests on an old walk."""
        now = time.monotonic()
        size = self._estimate()
        if size > limit or now >= self._next_walk or set(self._found) != set(self._shared):
            self._walk()
            size = self._estimate()
        # What is found now counts from the next call on: until its exec, a new program shows its parent's memory.
        if now >= self._next_census:
            self._next_census = now + CENSUS_INTERVAL
            with contextlib.suppress(psutil.Error):
                self._found = self._worker.children(recursive=True)
        return size

    def _estimate(self) -> int:
        resident = {process: _resident(process) for process in self._shared}
        private = sum(max(0, resident[process] - shared) for process, shared in self._shared.items())
        # The proportional sum is the larger where descendants share much with each other, and not with the worker.
        proportional = min(self._proportional, sum(resident.values()))
        return max(_resident(self._worker) + private, proportional)

    def _walk(self) -> None:
        start = time.thread_time()
        self._shared = dict.fromkeys(self._found, 0)
        self._proportional = 0
        for process in self._found:
            with contextlib.suppress(psutil.Error):  # it has ended, or the system does not tell, as macOS may not
                memory = process.memory_full_info()
                self._shared[process] = max(0, memory.rss - memory.uss)
                self._proportional += getattr(memory, "pss", 0)
        cost = time.thread_time() - start
        self._next_walk = time.monotonic() + max(CENSUS_INTERVAL, cost / WALK_SHARE)


def _resident(process: psutil.Process) -> int:
    with contextlib.suppress(psutil.Error):
        return int(process.memory_info().rss)
    return 0
