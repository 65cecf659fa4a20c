"""Turn a file, however it was saved, into text with plain line ends."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from bendersbench.errors import InputError
from bendersbench.memory import available_bytes, format_bytes

_MEMORY_PER_BYTE = 10  # a parser holds about this many bytes for each byte of text
_CHUNK = 1 << 24
_MARKS = (  # UTF-32 comes first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh91AY": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: Path) -> str:
    """The text of `path`, which may be gzipped, and in UTF-8, UTF-16, UTF-32 or cp1252. Lines end in a line feed."""
    text = _decode(path, _read_bytes(path))
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")  # DOS ends a file with ^Z
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise fault(path, line, f"this is not a text file: it holds the byte {ord(control[0]):#04x}.")
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    return text


def fault(path: Path, line: int, cause: str) -> InputError:
    """The error for what is wrong at a line of a file."""
    return InputError(f"{path}, line {line}: {cause}" + "." * (not cause.endswith((".", "?"))))


def ending(path: Path) -> str:
    """The extension in lower case, looking past `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem(path: Path) -> str:
    """The file's name without its extension and `.gz`."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        with path.open("rb") as file:
            return _drain(path, gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip file is truncated or damaged ({error}).") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _drain(path: Path, stream: io.BufferedIOBase) -> bytes:
    chunks = [stream.read(_CHUNK)]
    room = available_bytes() if len(chunks[0]) == _CHUNK else _CHUNK * _MEMORY_PER_BYTE
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        if (size := (len(chunks) - 1) * _CHUNK) * _MEMORY_PER_BYTE > room:
            raise InputError(
                f"{path} holds over {format_bytes(size)} of text, too much to read in {format_bytes(room)} of memory."
            )
    return b"".join(chunks)


def _decode(path: Path, raw: bytes) -> str:
    for magic, kind in _ARCHIVES.items():
        if raw.startswith(magic):
            raise InputError(f"{path} is a {kind} archive: unpack it first. Only gzip is read directly.")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked_utf16(raw[:400])
    if encoding:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(f"{path} is truncated or damaged {encoding.upper()}, at byte {error.start}.") from None
    raw = raw.removeprefix(codecs.BOM_UTF8)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        pass
    try:
        return raw.decode("cp1252")
    except UnicodeDecodeError:  # cp1252 leaves five bytes undefined
        return raw.decode("latin-1")


def _unmarked_utf16(head: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
