"""Files that are compressed with gzip, bzip2 or xz.

A Python may be built without `bz2` or `lzma`, so each is imported only for a file that needs it.
"""

import gzip
import importlib
import io
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from bendersbench.errors import InputError

CHUNK = 1 << 24  # bytes


class Compression(NamedTuple):
    name: str
    module: str
    magic: re.Pattern[bytes]


COMPRESSIONS = {
    ".gz": Compression("gzip", "gzip", re.compile(rb"\x1f\x8b")),
    ".bz2": Compression("bzip2", "bz2", re.compile(rb"BZh[1-9]")),
    ".xz": Compression("xz", "lzma", re.compile(rb"\xfd7zXZ")),
}


def compression_suffix(path: Path) -> str:
    """The last extension in lower case, if it is that of a compression, and otherwise nothing."""
    suffix = path.suffix.lower()
    return suffix if suffix in COMPRESSIONS else ""


def chunks(path: Path, file: io.BufferedReader) -> Iterator[bytes]:
    """The content of the open `file`, unpacked if its first bytes are those of a compression, whatever its name."""
    head = file.peek(8)
    compression = next((known for known in COMPRESSIONS.values() if known.magic.match(head)), None)
    if compression is None:
        yield from iter(lambda: file.read(CHUNK), b"")
        return
    module = _module(path, compression)
    try:
        if module is gzip:
            stream = gzip.GzipFile(fileobj=file)
            yield from iter(lambda: stream.read(CHUNK), b"")
        elif compression.name == "bzip2":
            yield from _streams(file, module.BZ2Decompressor)
        else:
            yield from _streams(file, module.LZMADecompressor)
    except (EOFError, OSError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        if getattr(error, "errno", None):  # the disk's fault, not the content's
            raise
        raise InputError(f"{path}: the {compression.name} file is truncated or damaged ({error}).") from None


def compressing(path: Path, file: BinaryIO) -> Any:
    """A stream into the open `file` that compresses as the name of `path` says."""
    suffix = compression_suffix(path)
    if suffix == ".gz":  # with no name and no time in the header, one problem always gives the same bytes
        return gzip.GzipFile("", "wb", 6, file, mtime=0)
    return _module(path, COMPRESSIONS[suffix]).open(file, "wb") if suffix else file


def _module(path: Path, compression: Compression) -> Any:
    try:
        return importlib.import_module(compression.module)
    except ImportError:
        raise InputError(
            f"{path} needs {compression.name}, but this Python was built without its module {compression.module}."
        ) from None


def _streams(file: io.BufferedReader, new_decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """Unpack stream after stream. `bz2.open` and `lzma.open` would take a damaged later one for the end of the file."""
    packed = file.read(CHUNK)
    while packed:
        decompressor = new_decompressor()
        yield decompressor.decompress(packed, CHUNK)
        while not decompressor.eof:
            packed = file.read(CHUNK) if decompressor.needs_input else b""
            if decompressor.needs_input and not packed:
                raise EOFError("it ends before its end-of-stream marker")
            yield decompressor.decompress(packed, CHUNK)
        packed = decompressor.unused_data.lstrip(b"\0")  # zeros may pad a stream
        while not packed and (more := file.read(CHUNK)):
            packed = more.lstrip(b"\0")
