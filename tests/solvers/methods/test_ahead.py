"""auto compiles on two cores, and leaves nothing running."""

import os
import subprocess
import sys

import numba
import psutil
import pytest

from bendersbench.solvers.methods.ahead import compiling_ahead

SIGNATURES = """
from bendersbench.solvers.masters.implicit.frontier import search
from bendersbench.solvers.methods import ahead, auto
from bendersbench.solvers.subproblem.oracles.compiled import solve_blocks

ahead.compile_implicit_master()
print(len(search.signatures), len(solve_blocks.signatures))
auto.Auto().prepare()
print(len(search.signatures), len(solve_blocks.signatures))
"""


@pytest.mark.parametrize(("cores", "helpers"), [({0}, 0), ({0, 1}, 1)])
def test_a_second_process_lives_from_the_first_compiling_to_the_end(monkeypatch, cores, helpers):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: cores, raising=False)
    before = set(psutil.Process().children())

    def started():
        return len(set(psutil.Process().children()) - before)

    with compiling_ahead():
        assert started() == 0
        assert [numba.njit(lambda x: 2 * x)(k) for k in (1, 2.5)] == [2, 5]
        assert started() == helpers
    assert started() == 0


def test_no_second_process_starts_if_it_could_not_hand_over_its_work(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    (tmp_path / "file").touch()
    monkeypatch.setenv("BENDERSBENCH_CACHE", str(tmp_path / "file"))
    before = set(psutil.Process().children())
    with compiling_ahead():
        assert numba.njit(lambda x: 2 * x)(1) == 2
        assert set(psutil.Process().children()) <= before


def test_it_compiles_the_search_that_auto_needs_and_not_the_simplex_method():
    assert subprocess.check_output([sys.executable, "-c", SIGNATURES], text=True) == "1 0\n1 1\n"
