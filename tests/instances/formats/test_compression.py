"""gzip, bzip2 and xz, as the standard library packs them."""

import bz2
import gzip
import lzma
import sys
import tarfile

import pytest

from bendersbench.errors import InputError
from bendersbench.instances.formats import compression, text
from bendersbench.instances.formats.recognise import read_problem, source_files
from bendersbench.instances.formats.text import read_text
from tests.instances.formats.optima import assert_same_model, optimum

PACK = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}
NAMES = {".gz": "gzip", ".bz2": "bzip2", ".xz": "xz"}
LINES = "".join(f"line {k}\n" for k in range(60))

every_compression = pytest.mark.parametrize("suffix", PACK)


def packed(file, folder, suffix):
    copy = folder / (file.name + suffix)
    copy.write_bytes(PACK[suffix](file.read_bytes()))
    return copy


@every_compression
def test_a_model_is_unpacked_whatever_its_name(tmp_path, cases, suffix):
    path = packed(cases / "ranges-and-free.mps", tmp_path, suffix)
    assert read_problem(path, {}).name == "ranges-and-free"
    assert optimum(read_problem(path.rename(tmp_path / "model.mps"), {})) == -21.5


@pytest.mark.parametrize("suffixes", [[".bz2"] * 3, [".xz"] * 3, [".xz", ".gz", ".bz2"]])
def test_each_smps_file_finds_the_other_two(tmp_path, cases, suffixes):
    originals = [cases / "faults" / f"sixths.{ending}" for ending in ("cor", "tim", "sto")]
    files = [packed(file, tmp_path, suffix) for file, suffix in zip(originals, suffixes, strict=True)]
    for file in files:
        assert optimum(read_problem(file, {})) == pytest.approx(6)
        assert set(source_files(file)) == set(files)


@every_compression
@pytest.mark.parametrize(
    ("names", "parameters"),
    [
        (["canad/r04.1.dow", "canad/r04-0-16"], {"demands": "r04-0-16"}),
        (["snip/intd_arc0.txt", "snip/arcgain0.txt", "snip/Scenarios.txt"], {}),
    ],
)
def test_a_library_file_finds_its_companions(tmp_path, data, suffix, names, parameters):
    files = [packed(data / name, tmp_path, suffix) for name in names]
    assert set(source_files(files[0], parameters)) == set(files)
    if parameters:
        assert_same_model(read_problem(files[0], parameters), read_problem(data / names[0], parameters))


@every_compression
@pytest.mark.parametrize("chunk", [7, 1 << 24])
def test_several_streams_are_one_text(tmp_path, monkeypatch, suffix, chunk):
    monkeypatch.setattr(compression, "CHUNK", chunk)
    stream = PACK[suffix](LINES.encode())
    (tmp_path / "file").write_bytes(stream + stream + bytes(16))
    assert read_text(tmp_path / "file") == 2 * LINES


@every_compression
def test_no_truncation_is_read(tmp_path, suffix):
    path = tmp_path / f"model{suffix}"
    whole = PACK[suffix](LINES.encode())
    for length in range(6, len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=rf"model\{suffix}: the {NAMES[suffix]} file is truncated or damaged"):
            read_text(path)


@every_compression
def test_a_damaged_byte_in_either_stream_is_refused_or_changes_nothing(tmp_path, suffix):
    path = tmp_path / f"model{suffix}"
    whole = 2 * PACK[suffix](LINES.encode())
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert read_text(path) == 2 * LINES
        except InputError as error:
            assert "damaged" in str(error) and f"{NAMES[suffix]} file" in str(error)


@pytest.mark.parametrize("suffix", [".bz2", ".xz"])
def test_unpacking_stops_when_memory_would_run_out(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(text, "available_bytes", lambda: 10**6)
    (tmp_path / "big").write_bytes(20 * PACK[suffix](b" " * 1_000_000))
    with pytest.raises(InputError, match="too much to read in 1 MB"):
        read_text(tmp_path / "big")


def test_a_tar_archive_is_named_as_one(tmp_path, cases):
    with tarfile.open(tmp_path / "all.tar.xz", "w:xz") as archive:
        archive.add(cases / "maximise.lp", "maximise.lp")
    with pytest.raises(InputError, match="is a tar archive: unpack it first"):
        read_text(tmp_path / "all.tar.xz")


def test_a_python_without_lzma_says_so(tmp_path, cases, monkeypatch):
    path = packed(cases / "maximise.lp", tmp_path, ".xz")
    monkeypatch.setitem(sys.modules, "lzma", None)
    with pytest.raises(InputError, match="built without its module lzma"):
        read_text(path)
