"""The memory of a process that forks."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from bendersbench.harness.campaigns import footprint

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux is sure to tell which pages are shared")

BLOCK = 100_000_000  # bytes; far more than an interpreter takes
# It holds a block and forks. The last of its line runs each statement that it is sent.
WORKER = f"""
import os, sys
block = bytearray(b"x") * {BLOCK}
def fork():
    if os.fork():
        os.wait()
        os._exit(0)
fork()
for line in sys.stdin:
    exec(line)
    print(flush=True)
"""


@pytest.fixture
def worker(monkeypatch):
    monkeypatch.setattr(footprint, "FIRST_CENSUS", 0.0)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-S", "-c", WORKER], process_group=0, **pipes) as process:
        tell(process, "pass")
        yield process
        os.killpg(process.pid, signal.SIGKILL)


def tell(worker, statement):
    worker.stdin.write(f"{statement}\n".encode())
    worker.stdout.readline()


def blocks(meter, limit=float("inf")):
    meter.measure()  # finds the descendants
    return round(meter.measure(limit) / BLOCK)


def test_a_shared_page_counts_once_and_a_forks_own_pages_count_too(worker, monkeypatch):
    monkeypatch.setattr(footprint, "CENSUS_INTERVAL", 0.0)
    monkeypatch.setattr(footprint, "WALK_SHARE", float("inf"))
    meter = footprint.Footprint(worker.pid)
    assert blocks(meter) == 1
    tell(worker, "block[::4096] = bytes(len(block[::4096]))")  # copy on write
    assert blocks(meter) == 2
    tell(worker, "more = block * 2; fork()")  # three blocks, which the worker does not hold
    assert blocks(meter) >= 3


def test_page_tables_are_walked_only_for_a_new_process_or_before_a_kill(worker, monkeypatch):
    monkeypatch.setattr(footprint, "CENSUS_INTERVAL", 1e9)
    walked = []
    walk = psutil.Process.memory_full_info
    monkeypatch.setattr(psutil.Process, "memory_full_info", lambda self: walked.append(self.pid) or walk(self))
    meter = footprint.Footprint(worker.pid)
    assert blocks(meter) == 1
    tell(worker, "more = bytes(block)")
    assert (blocks(meter), len(walked)) == (2, 1)
    assert (blocks(meter, limit=1.5 * BLOCK), len(walked)) == (2, 2)
    assert worker.pid not in walked
