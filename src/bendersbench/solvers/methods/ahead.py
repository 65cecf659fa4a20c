"""Compile the implicit master on a spare core, while this process compiles the simplex method and the tree.

numba compiles on one thread, so the work goes to a second process, which hands it over through the kernel cache.
Nothing waits for that process: what it has not finished is compiled here.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from numba.core import event

from bendersbench.solvers.benders.parts import Part
from bendersbench.solvers.lp import cache_folder
from bendersbench.solvers.methods.recipes import recipe
from bendersbench.solvers.subproblem.oracles.highs import HighsOracle


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The second process starts only if something has to be compiled, and is gone before any clock starts."""
    starter = _Starter()
    try:
        with event.install_listener("numba:compile", starter):
            yield
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()


def compile_implicit_master() -> None:
    """With HiGHS as its oracle, so that the simplex method is not compiled twice."""
    if hasattr(os, "nice"):
        os.nice(19)  # take no core from a run that is being timed
    method = recipe("bd-e-implicit", reuse_duals=True, lift=True)
    oracle = Part("oracle", "highs", HighsOracle, method.parts.oracle.options)
    replace(method, parts=replace(method.parts, oracle=oracle)).prepare()


class _Starter(event.Listener):
    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, event: event.Event) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        if self.process is None and cores > 1 and sys.executable and cache_folder.is_writable():
            command = [sys.executable, "-P", "-c", f"import {__name__} as ahead; ahead.compile_implicit_master()"]
            quiet = subprocess.DEVNULL
            with suppress(OSError):
                self.process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, event: event.Event) -> None:
        pass
