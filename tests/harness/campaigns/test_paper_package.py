"""From a repository with one plug-in file: what its results record, its archive, and asv across its commits."""

import hashlib
import os
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import bendersbench as bb
from bendersbench.harness.archive.package import write_archive
from bendersbench.harness.asv.setup import write_suite
from bendersbench.harness.campaigns.campaign import read_campaign

RULE = """
import bendersbench as bb


class Mine:
    def __init__(self, subproblem, run, share: float = 0.25):
        self.subproblem, self.run = subproblem, run

    def separate(self, x, theta):
        self.run.numbers["calls"] += 1
        cuts = self.subproblem.solve(x).cuts
        return cuts


CUT_RULES = {"mine": Mine}
"""
SLOWER = RULE.replace("return cuts", "[self.subproblem.solve(x * k / 9) for k in range(4)]\n        return cuts")
WRONG = RULE.replace("return cuts", "return [bb.Cut(cut.constant + 1e4, cut.slope, cut.group) for cut in cuts]")
DECLINING = RULE.replace("return cuts", 'raise bb.Unsuitable("not for this.")')
FACILITIES = 'source = "facility-location", facilities = 6, customers = 8, scenarios = 2'
METHOD = '{name = "bd-e", cut_rule = "mine"}'


def git(*arguments):
    who = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    return subprocess.run(["git", *who, *arguments], capture_output=True, text=True, check=True).stdout.strip()


def commit(rule):
    Path("mine.py").write_text(rule)
    git("add", "mine.py")
    git("commit", "-qm", "A cut rule")


def put_on_path(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")]))


@pytest.fixture
def repository(lab):
    git("init", "-q")
    commit(RULE)
    return lab


def test_a_permutation_is_another_run_of_the_same_instance_and_0_is_no_change(repository):
    def runs(more):
        campaign = repository.write(METHOD, f"{{{FACILITIES}, optimum = 5{more}}}", plugins='["mine.py"]')
        return [task.run for task in read_campaign(campaign).tasks]

    (plain,), (own, permuted) = runs(""), runs(", permutation = [0, 4]")
    assert own == plain and permuted.key != plain.key
    assert (permuted.instance, permuted.instance_key, permuted.optimum) == (plain.instance, plain.instance_key, 5)


def test_results_record_their_plug_in_and_an_archive_runs_elsewhere(repository, tmp_path_factory):
    outside = tmp_path_factory.mktemp("data") / "small.mps"
    problem = bb.load("facility-location", facilities=4, customers=5, scenarios=2)
    bb.export(problem, outside)
    instances = f'{{{FACILITIES}, permutation = [0, 1]}}, {{source = "{outside}"}}'
    repository.write(METHOD, instances, plugins='["mine.py"]')
    Path("paper.toml").write_text('columns = ["time", "calls"]\n')
    assert repository.run() == 0
    runs = repository.runs()
    origin = {"file": "mine.py", "sha256": hashlib.sha256(RULE.encode()).hexdigest(), "of": "method"}
    assert runs["plugins"][0] == [origin | {"commit": git("rev-parse", "--short=12", "HEAD")}]
    assert runs["options"][0]["share"] == 0.25 and (runs["calls"] > 1).all() and (runs["time_cpu"] > 0).all()
    assert runs["objective"][0] == pytest.approx(runs["objective"][1]) and runs["solved"].all()
    whole = problem.extensive_form().matrix
    assert runs.loc[2, ["rows", "columns", "nonzeros", "columns_first"]].tolist() == [*whole.shape, whole.nnz, 4]

    write_archive(repository.out, Path("paper.zip"), None, [])
    top = tmp_path_factory.mktemp("referee")
    zipfile.ZipFile("paper.zip").extractall(top)
    package = top / "paper"
    outside.unlink()
    assert str(outside.parent) not in (package / "campaign" / "race.toml").read_text()
    assert f"numpy=={sys.modules['numpy'].__version__}\n" in (package / "requirements.txt").read_text()
    assert "report results --layout layouts/paper.toml" in (package / "README.md").read_text()
    rebuilt = bb.Report(package / "results", layout=package / "layouts" / "paper.toml").tables()["instances"]
    assert rebuilt.equals(bb.Report(repository.out, layout="paper.toml").tables()["instances"])
    assert [task.run.key for task in read_campaign(str(package / "campaign" / "race.toml")).tasks] == list(runs["key"])
    (wheel,) = package.glob("software/*.whl")
    with zipfile.ZipFile(wheel) as software:
        assert "bendersbench/harness/reports/templates/index.html.jinja" in software.namelist()

    bb.export(problem, outside)
    Path("mine.py").write_text(SLOWER)
    before = Path("paper.zip").read_bytes()
    with pytest.raises(bb.InputError, match=rf"mine\.py has changed.*commit {git('rev-parse', '--short=12', 'HEAD')}"):
        write_archive(repository.out, Path("paper.zip"), None, [])
    assert Path("paper.zip").read_bytes() == before


def test_asv_catches_a_planted_regression_and_fails_on_a_wrong_answer(repository):
    pytest.importorskip("asv")
    write_suite(Path(repository.write(METHOD, f"{{{FACILITIES}}}", plugins='["mine.py"]')))

    def asv(*arguments):
        home = (
            "import os, asv.machine as m; m.MachineCollection.get_machine_file_path = lambda: os.path.abspath('m.json')"
        )
        command = [sys.executable, "-c", f"{home}; import asv.main; asv.main.main()", *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    asv("machine", "--yes")
    commit(SLOWER)
    status, printed = asv("continuous", "--factor", "3", "--bench", "track_lps", "HEAD~1", "HEAD")
    assert status == 1 and "PERFORMANCE DECREASED" in printed, printed
    commit(DECLINING)
    status, printed = asv("continuous", "--factor", "3", "--bench", "track_unsolved", "HEAD~1", "HEAD")
    assert status == 1 and "PERFORMANCE DECREASED" in printed, printed
    Path("mine.py").write_text(WRONG)  # which no other method of this campaign contradicts
    suite = runpy.run_path("asv_benchmarks/campaign.py")
    benchmark = suite["Campaign"]()
    with pytest.raises(RuntimeError, match="WRONG: its bound"):
        benchmark.setup(benchmark.setup_cache(), *suite["INSTANCES"], *suite["METHODS"])


def test_asv_init_loses_nothing_and_needs_a_repository(repository):
    campaign = Path(repository.write(METHOD, f"{{{FACILITIES}}}", plugins='["mine.py"]'))
    Path("asv.conf.json").write_text("{}")
    with pytest.raises(bb.InputError, match="another suite"):
        write_suite(campaign)
    assert Path("asv.conf.json").read_text() == "{}" and not os.path.exists("asv_benchmarks")
    shutil.rmtree(".git")
    with pytest.raises(bb.InputError, match="not in a git repository"):
        write_suite(campaign)


def test_the_asv_suite_refuses_an_instance_that_has_changed_since_init(repository):
    bb.export(bb.load("facility-location", facilities=4, customers=5), "own.mps")
    write_suite(Path(repository.write(METHOD, '{source = "own.mps"}', plugins='["mine.py"]')))
    bb.export(bb.load("facility-location", facilities=4, customers=6), "own.mps")
    with pytest.raises(RuntimeError, match=r"own\.mps has changed"):
        runpy.run_path("asv_benchmarks/campaign.py")["run_campaign"]()


def test_an_archive_sets_the_path_for_a_plug_ins_helper_and_names_a_faulty_layout(repository, monkeypatch, capsys):
    Path("beside_mine.py").write_text("")
    commit("import beside_mine\n" + RULE)
    repository.write(f'{METHOD}, {{name = "bd-e"}}', f"{{{FACILITIES}}}", plugins='["mine.py"]')
    repository.run()
    assert capsys.readouterr().err.splitlines()[-1].startswith("INCOMPLETE")
    put_on_path(repository.folder, monkeypatch)
    repository.run()
    assert "only your own methods" not in capsys.readouterr().err
    Path("column.toml").write_text('columns = ["time", "call"]')
    Path("key.toml").write_text('baseline = "bd-e"\nlabel = 1')
    *warnings, _ = write_archive(repository.out, Path("paper.zip"), None, [])
    assert [warning.split()[3] for warning in warnings] == ["column.toml", "key.toml"]
    assert 'export PYTHONPATH="$PWD"/campaign ' in zipfile.ZipFile("paper.zip").read("paper/README.md").decode()


def test_a_bound_that_no_other_run_can_contradict_gets_a_warning(repository, capsys):
    repository.write(METHOD, f"{{{FACILITIES}}}", plugins='["mine.py"]')
    repository.run()
    assert "only your own methods solved 1 instance" in capsys.readouterr().err


def test_a_changed_helper_is_named_on_resuming_and_refused_by_an_archive(repository, monkeypatch, capsys):
    helper = Path("my_constants.py")
    helper.write_text("EXTRA = 0")
    commit("import my_constants\n" + RULE)
    repository.write(f'{METHOD}, {{name = "bd-e"}}', f"{{{FACILITIES}}}", plugins='["mine.py"]')
    put_on_path(repository.folder, monkeypatch)
    repository.run()
    (plugins,) = filter(None, repository.runs()["plugins"])
    assert {plugin["file"]: plugin["sha256"] for plugin in plugins} == {
        name: hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in ("mine.py", helper.name)
    }

    helper.write_text("EXTRA = 6")
    capsys.readouterr()
    repository.run()
    said = capsys.readouterr().err
    assert "0 to do" in said and "my_constants.py has changed" in said
    with pytest.raises(bb.InputError, match=r"my_constants\.py has changed"):
        write_archive(repository.out, Path("paper.zip"), None, [])

    helper.write_text("EXTRA = 0")
    assert len(write_archive(repository.out, Path("paper.zip"), None, [])) == 1  # no warning

    without_path = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [sys.executable, "-P", "-m", "bendersbench", "archive", repository.out, "paper.zip"]
    refusal = subprocess.run(command, env=without_path, capture_output=True, text=True).stderr.splitlines()[-1]
    assert "PYTHONPATH" in refusal and "has changed" not in refusal
