import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import psutil
import pytest

from bendersbench.harness import registry
from bendersbench.harness.cli import report
from bendersbench.harness.cli.run import run_command
from bendersbench.harness.store import read_results

PATIENCE = 120  # seconds; only a test that is failing waits this long


class Lab:
    """A folder with the test plug-in, in which campaigns run. Every process started from it carries its mark."""

    def __init__(self, folder):
        self.folder, self.out, self.mark = folder, folder / "out", uuid.uuid4().hex
        self.started = []
        shutil.copy(Path(__file__).with_name("plugin.py"), folder)

    def write(self, methods, instances='{source = "choice"}', top="", plugins='["plugin.py"]'):
        text = f"{top}\nplugins = {plugins}\ninstances = [{instances}]\nmethods = [{methods}]\n"
        (self.folder / "race.toml").write_text(text)
        return str(self.folder / "race.toml")

    def run(self, **flags):
        return run_command(str(self.folder / "race.toml"), self.out, **flags)

    def start(self, *arguments, module="bendersbench", log="stderr", cwd=None):
        with open(self.folder / log, "w") as stderr:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *arguments],
                cwd=cwd or self.folder,
                stdout=subprocess.DEVNULL,
                stderr=stderr,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        self.started.append(process)
        return process

    def start_campaign(self, *flags):
        return self.start("run", "race.toml", "--out", "out", *flags)

    def runs(self):
        return read_results(self.out).runs

    def text(self, name):
        return (self.folder / name).read_text() if (self.folder / name).exists() else ""

    def diary(self):
        """The offset, process and parent process of each run that has started."""
        return [tuple(map(int, line.split())) for line in self.text("diary").split("\n")[:-1]]

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.pid != os.getpid() and process.environ().get("LAB_MARK") == self.mark:
                    found.append(process)
        return found

    def workers(self):
        found = []
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                found += [process] if "bendersbench.harness.campaigns.worker" in process.cmdline() else []
        return found

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)


@pytest.fixture
def lab(tmp_path, tmp_path_factory, monkeypatch):
    lab = Lab(tmp_path)
    (tmp_path / "tmp").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LAB_MARK", lab.mark)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))  # so that no test waits for the cores of another
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(registry, "_from_files", {"method": {}, "family": {}})
    monkeypatch.setattr(report, "report_command", lambda *_: None)
    if sys.dont_write_bytecode:  # each of many processes would compile its libraries anew
        monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp() / "bytecode"))
    yield lab
    for process in lab.started:
        process.kill()
        process.wait()
