import gzip
import subprocess
import sys

import pytest

from bendersbench.errors import InputError
from bendersbench.instances.formats import text as text_module
from bendersbench.instances.formats.recognise import read_problem, reader, source_files
from bendersbench.instances.formats.text import read_text
from tests.instances.formats.optima import assert_same_model, read

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "dos-end": lambda text: text.encode() + b"\x1a",
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}
TYPED = {
    "tabs": lambda text: text.replace(" ", "\t"),
    "blank-lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no-final-newline": str.rstrip,
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "not-indented": lambda text: "\n".join(line.strip() for line in text.split("\n")),
}


@pytest.mark.parametrize("way", SAVED)
def test_text_is_the_same_however_it_was_saved(tmp_path, way):
    text = "* Günlük – 5 €\nNAME a\n"
    (tmp_path / "file").write_bytes(SAVED[way](text))
    assert read_text(tmp_path / "file") == text


@pytest.mark.parametrize("way", TYPED)
@pytest.mark.parametrize("name", ["maximise.lp", "ranges-and-free.mps"])
def test_layout_and_file_name_do_not_change_a_model(tmp_path, cases, name, way):
    for saved_as in (f"mon modèle {name.upper()}", "no-ending", "wrong.lp"):
        assert_same_model(read(tmp_path, saved_as, TYPED[way](read_text(cases / name))), read_problem(cases / name, {}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (b"a\nb\n\x00\x01\x02 and the rest", "line 3: this is not a text file"),
        (gzip.compress(b"NAME a\n" * 100)[:-6], "gzip file is truncated"),
        ("NAME a".encode("utf-16")[:-1], "truncated or damaged UTF-16"),
        (b"PK\x03\x04rest", "zip archive"),
        (b"Dear reader,\n", "starts with 'Dear reader,', and is in none of the formats: MPS"),
    ],
    ids=["empty", "blank", "binary", "gzip", "utf-16", "zip", "prose"],
)
def test_what_is_no_model_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        reader(tmp_path / "file")


def test_missing_file_and_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.lp")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_unpacking_stops_when_memory_would_run_out(tmp_path, monkeypatch):
    monkeypatch.setattr(text_module, "available_bytes", lambda: 10**6)
    (tmp_path / "big.gz").write_bytes(gzip.compress(b" " * 20_000_000, 1))
    with pytest.raises(InputError, match="too much to read in 1 MB"):
        read_text(tmp_path / "big.gz")


def test_a_format_with_no_parameters_refuses_them(cases):
    with pytest.raises(InputError, match="unknown parameter 'seed' for the LP file"):
        read_problem(cases / "maximise.lp", {"seed": 1})
    assert source_files(cases / "maximise.lp") == [cases / "maximise.lp"]


def test_reading_prints_nothing_and_leaves_heavy_libraries_alone(cases):
    script = """import pathlib, sys
from bendersbench.instances.formats.recognise import read_problem
for name in sys.argv[1:]:
    read_problem(pathlib.Path(name), {})
assert not {"pyomo", "pandas", "matplotlib"} & set(sys.modules)"""
    files = [cases / "maximise.lp", cases / "ranges-and-free.mps"]
    done = subprocess.run([sys.executable, "-c", script, *files], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
