"""`bendersbench verify`. Commit e8c951e wrote the folder big-ms/stored, and got five of its six runs wrong."""

import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bendersbench.harness.cli.main import app

HERE = Path(__file__).parent
MODELS = "big-m-location.lp", "steep-cut.lp", "no-limit.lp"


def verify(*arguments):
    ran = CliRunner().invoke(app, ["verify", *map(str, arguments)], catch_exceptions=False)
    return ran.exit_code, ran.output


@pytest.fixture
def held(tmp_path, cases, monkeypatch):
    """The results folder, with its models in another."""
    shutil.copytree(HERE / "big-ms" / "stored", tmp_path / "out")
    (tmp_path / "models").mkdir()
    for name in MODELS:
        shutil.copy(cases / "faults" / name, tmp_path / "models")
    (tmp_path / "models" / "race.toml").touch()
    monkeypatch.chdir(tmp_path)
    return tmp_path / "out"


def test_it_lists_the_wrong_answers_of_an_earlier_release_and_changes_nothing(held):
    before = {file.name: file.read_bytes() for file in held.iterdir()}
    code, output = verify(held)
    wrong = {line.split(": ")[1] for line in output.splitlines() if line.startswith("WRONG")}
    every = {f"{method} on {name}" for method in ("auto", "extensive") for name in MODELS}
    assert code == 1 and wrong == every - {"extensive on steep-cut.lp"}
    assert {file.name: file.read_bytes() for file in held.iterdir()} == before


def test_a_false_bound_with_no_rival_is_refuted_by_the_verifiers_own_search(held):
    lines = (held / "runs.jsonl").read_text().splitlines(keepends=True)
    (held / "runs.jsonl").write_text("".join(line for line in lines if '"objective":1.86' not in line))
    assert "contradicts the solution of the verifier's own search, 1.8668" in verify(held)[1]
    assert "steep-cut" not in verify(held, "--search", "0")[1]


def test_models_that_are_missing_or_changed_are_not_checked_and_do_not_pass(held, tmp_path):
    shutil.move(tmp_path / "models", tmp_path / "far" / "away")
    code, output = verify(held)
    assert code == 2 and "6 could not be checked" in output and "--campaign" in output
    with (tmp_path / "far" / "away" / "no-limit.lp").open("a") as file:
        file.write("\\ edited\n")
    code, output = verify(held, "--campaign", tmp_path / "far" / "away" / "race.toml")
    assert code == 1 and "NOT CHECKED: no-limit.lp: its file or its plug-in has changed" in output


def test_the_first_releases_right_answers_pass():
    code, output = verify(HERE / "released" / "stored")
    assert code == 0 and "21 runs checked, 0 wrong." in output
