"""Campaigns on a real Dask scheduler and two Dask workers, all on loopback."""

import ast
import json
import os
import re
import shutil
import signal
from pathlib import Path

import psutil
import pytest

from bendersbench.errors import InputError

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard")
MANUAL = Path(__file__).parents[3] / "docs" / "clusters.md"

# The manual's recipe, with one local worker for its 20 jobs.
LOCAL_RECIPE = """
import subprocess, sys, dask, distributed
dask.config.set({{"distributed.deploy.lost-worker-timeout": "0.1s", "distributed.adaptive.interval": "0.1s"}})
local = dict(host="127.0.0.1", scheduler_kwargs=dict(dashboard=False), dashboard_address="127.0.0.1:0")
if __name__ == "__main__":
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, processes=True, **local) as cluster:
        {scaling}
        open("address", "w").write(cluster.scheduler_address)
        command = ["run", "race.toml", "--out", "out", "--share-cores", "--scheduler", cluster.scheduler_address]
        subprocess.run([sys.executable, "-m", "bendersbench", *command], check=True)
"""


def start_scheduler(lab):
    flags = ("--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json")
    scheduler = lab.start("scheduler", *LOOPBACK, *flags, module="dask", log="scheduler.log")
    lab.until(lambda: lab.text("scheduler.json").rstrip().endswith("}"))
    return scheduler, json.loads(lab.text("scheduler.json"))["address"]


def start_worker(lab, address, name, *more):
    (lab.folder / name).mkdir()
    flags = ("--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0", *more)
    return lab.start("worker", address, *LOOPBACK, *flags, module="dask", log=f"{name}.log", cwd=lab.folder / name)


def test_a_campaign_survives_a_killed_dask_worker_and_needs_no_shared_files(lab, cases):
    scheduler, address = start_scheduler(lab)
    shutil.copy(cases / "maximise.lp", lab.folder)
    gate = lab.folder / "gate"
    lab.write(
        f'{{name = "honest", diary = "{lab.folder / "diary"}", gate = "{gate}"}}, {{name = "compiled"}},'
        '{name = "bad", how = "segfault"}',
        '{source = "choice", offset = [0, 1, 2, 3], methods = "honest"}, {source = "choice", methods = "bad"},'
        '{source = "maximise.lp", methods = "compiled"}',
    )
    campaign = lab.start_campaign("--scheduler", address, "--share-cores")
    lab.until(lambda: "Waiting for Dask workers" in lab.text("stderr"))
    for name in ("plugin.py", "maximise.lp"):
        (lab.folder / name).rename(lab.folder / f"{name}.hidden")
    victim, _ = (start_worker(lab, address, name) for name in ("first", "second"))
    lab.until(lambda: len(lab.diary()) == 2)  # both are now mid-run, held at the gate
    victim.kill()
    gate.touch()
    assert campaign.wait(120) == 0, lab.text("stderr")
    assert lab.text("stderr").count("Compiling the kernels") == 1
    runs = lab.runs()
    assert runs["status"].tolist() == ["optimal"] * 4 + ["error", "optimal"]
    assert runs["objective"][runs["solved"]].tolist() == [1, 2, 3, 4, 17]
    (lost,) = (offset for offset, _, parent in lab.diary() if parent == victim.pid)
    assert sorted(offset for offset, _, _ in lab.diary()) == sorted([0, 1, 2, 3, lost])
    lab.until(lambda: not lab.workers())

    for name in ("plugin.py", "maximise.lp"):
        (lab.folder / f"{name}.hidden").rename(lab.folder / name)
    assert lab.run() == 0 and len(lab.diary()) == 5  # the same folder resumes without the cluster

    lab.write('{name = "bad", how = "hang"}')
    campaign = lab.start_campaign("--scheduler", address)
    lab.until(lab.workers)
    campaign.kill()
    lab.until(lambda: not lab.workers())

    campaign = lab.start_campaign("--scheduler", address)
    lab.until(lab.workers)
    scheduler.kill()
    assert campaign.wait(120) == 1
    assert "lost the Dask scheduler" in lab.text("stderr")
    assert lab.runs().empty


def test_dask_workers_divide_their_hosts_memory_and_tidy_up_at_the_end(lab):
    _, address = start_scheduler(lab)
    start_worker(lab, address, "unlimited", "--memory-limit", "0")
    start_worker(lab, address, "limited", "--memory-limit", "500MB")
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)

    def run_side_by_side(top):
        """Leaves the campaign with a run held on each Dask worker."""
        for name in ("diary", "gate"):
            (lab.folder / name).unlink(missing_ok=True)
        method = f'{{name = "rationed", diary = "{lab.folder / "diary"}", gate = "{lab.folder / "gate"}"}}'
        lab.write(method, '{source = "choice", offset = [0, 1]}', top)
        campaign = lab.start_campaign("--scheduler", address, "--share-cores")
        lab.until(lambda: len(lab.diary()) == 2)
        return campaign

    def limits(top):
        campaign = run_side_by_side(top)
        (lab.folder / "gate").touch()
        assert campaign.wait(120) == 0, lab.text("stderr")
        assert not lab.workers() and "never awaited" not in lab.text("stderr")
        assert lab.runs()["shared_cores"].all()
        return sorted(float(notes[0]) for notes in lab.runs()["notes"])

    limited, unlimited = limits("")
    assert limited == 0.95 * 500e6 < unlimited <= 0.95 * psutil.virtual_memory().total / 2
    assert limits('memory_limit = "600MB"') == [600e6, 600e6]

    campaign = run_side_by_side("time_limit = 600")
    campaign.send_signal(signal.SIGINT)
    assert campaign.wait(120) == 130
    lab.until(lambda: not lab.workers())
    assert len(lab.diary()) == 2 and lab.runs().empty


def test_the_manuals_recipe_replaces_a_worker_that_retires_and_no_run_inherits_dasks_tuning(lab, monkeypatch):
    (scaling,) = re.findall(r"^    (cluster\.\w+\(.*\))", MANUAL.read_text(), re.MULTILINE)
    (lab.folder / "recipe.py").write_text(LOCAL_RECIPE.format(scaling=scaling.replace("20", "1")))
    names = [*dask.config.get("distributed.nanny.pre-spawn-environ"), "PYTHONHASHSEED"]
    for name in names:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PYTHONPATH", str(lab.folder), prepend=os.pathsep)
    gate = lab.folder / "gate"
    lab.write(f'{{name = "surrounded", names = "{" ".join(names)}", diary = "diary", gate = "{gate}"}}')
    recipe = lab.start(module="recipe")
    lab.until(lab.diary)
    with distributed.Client(lab.text("address")) as client:  # what a worker does at the end of its --lifetime
        client.run(lambda dask_worker: dask_worker.loop.add_callback(dask_worker.close_gracefully), on_error="ignore")
    lab.until(lambda: len(lab.diary()) == 2)
    gate.touch()
    assert recipe.wait(120) == 0, lab.text("stderr")
    assert len({dask_worker for _, _, dask_worker in lab.diary()}) == 2
    (notes,) = lab.runs()["notes"]
    inherited = {name for name, value in ast.literal_eval(notes[0]).items() if value is not None}
    assert inherited == {"OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"}  # which every run gets


def test_a_bad_address_is_refused(lab):
    lab.write('{name = "honest"}')
    with pytest.raises(InputError, match="no Dask scheduler answers at tpc://"):
        lab.run(scheduler="tpc://127.0.0.1:0")
