"""The lines that MPS files, and the time and stoch files of SMPS, are made of."""

import re
from collections.abc import Callable, Collection
from pathlib import Path

from bendersbench.instances.formats.flat.numerals import is_number
from bendersbench.instances.formats.text import fault

_FIXED_LINE = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_FIRST_WORD = re.compile(r"^[^\S\n]*([^*\s]\S*)", re.MULTILINE)
_END = re.compile(r"^[^\S\n]*ENDD?ATA(?:[^\S\n]+\S+)?[^\S\n]*$", re.MULTILINE | re.IGNORECASE)

Split = Callable[[str], list[str]]


def first_words(text: str, count: int) -> list[str]:
    """The first word of each of the first lines that are no comments, in capitals."""
    return [match[1].upper() for _, match in zip(range(count), _FIRST_WORD.finditer(text), strict=False)]


def fixed_fields(line: str) -> list[str]:
    """The fields of a line in fixed format, where a name may hold spaces."""
    match = _FIXED_LINE.fullmatch(line.ljust(61))
    return [field.strip() for field in match.groups() if field.strip()] if match else line.split()


def has_endata(text: str) -> bool:
    return _END.search(text) is not None


def records(
    path: Path, text: str, is_entry: Callable[[str], bool], too_late: Collection[str]
) -> tuple[list[tuple[int, str]], list[str]]:
    """The numbered lines before ENDATA, without comments and blank lines, and notes on the file.

    A `*` in the margin starts a comment. Further in it may start a name, and `is_entry` tells which. What follows
    ENDATA is ignored, unless it opens one of the sections that would be `too_late` there.
    """
    end = _END.search(text)
    lines = _filled(text[: end.start()] if end else text, 1)
    if end is None:
        raise fault(path, lines[-1][0] if lines else 1, "the file ends without ENDATA. Is it truncated?")
    margin = next((_indent(line) for _, line in lines if line.lstrip()[0] != "*"), 0)
    lines = [(n, line) for n, line in lines if line.lstrip()[0] != "*" or (_indent(line) > margin and is_entry(line))]

    rest = _filled(text[end.end() :], text.count("\n", 0, end.end()) + 1)
    rest = [(n, line.strip()) for n, line in rest if line.lstrip()[0] != "*" and line.strip().upper() != "ENDATA"]
    for n, line in rest:
        word, *others = line.split()
        if word.upper() in too_late and (not others or (word.isupper() and len(others) < 3)):
            raise fault(path, n, f"'{line[:60]}' follows ENDATA, so it is not clear whether it is part of the model.")
    return lines, [
        f"What follows ENDATA in {path.name}, from '{line[:40]}' (line {n}), is ignored." for n, line in rest[:1]
    ]


def has_values(fields: list[str]) -> bool:
    """Whether the fields are a name and then one or two pairs of a name and a number."""
    return len(fields) in (3, 5) and all(map(is_number, fields[2::2]))


def _filled(text: str, first: int) -> list[tuple[int, str]]:
    return [(n, line) for n, line in enumerate(text.split("\n"), first) if line and not line.isspace()]


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
