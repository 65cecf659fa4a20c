"""A report replaces its own files and no others."""

import pytest

from bendersbench.errors import InputError
from bendersbench.harness.reports.folder import MANIFEST, replace_files


def test_stale_files_go_and_the_users_stay(tmp_path):
    replace_files(tmp_path, {"a.csv": b"1", "figures/old.pdf": b"2"})
    (tmp_path / "figures/mine.pdf").write_bytes(b"3")
    replace_files(tmp_path, {"a.csv": b"4"})
    assert sorted(path.name for path in tmp_path.rglob("*.*")) == ["a.csv", MANIFEST, "mine.pdf"]
    assert (tmp_path / "a.csv").read_bytes() == b"4"


@pytest.mark.parametrize("name", ["report.tex", MANIFEST, "figures"])
def test_a_users_file_in_the_way_stops_the_report_before_it_writes(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        replace_files(tmp_path, {"a.csv": b"", "report.tex": b"", "figures/b.pdf": b""})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_edited_manifest_removes_nothing_outside_the_folder(tmp_path):
    (tmp_path / "mine").touch()
    replace_files(tmp_path / "report", {})
    with (tmp_path / "report" / MANIFEST).open("a") as manifest:
        manifest.write("../mine\n\n")
    replace_files(tmp_path / "report", {})
    assert (tmp_path / "mine").exists()
