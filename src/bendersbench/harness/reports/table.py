"""A table as it is shown, whatever the format, and its Markdown and CSV forms."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd


class Cell(NamedTuple):
    """`order` is what a numeric column sorts by."""

    text: str
    order: float | None = None
    bold: bool = False


class Column(NamedTuple):
    """Neighbours of one `group` stand under a common heading."""

    head: str
    group: str = ""
    numeric: bool = True


class Section(NamedTuple):
    heading: str
    rows: list[list[Cell]]


class Table(NamedTuple):
    """`data` holds the numbers unrounded, and `sections` shows them. `notes` say how to read them."""

    caption: str
    notes: list[str]
    data: pd.DataFrame
    columns: list[Column]
    sections: list[Section]


def to_markdown(table: Table) -> str:
    return "\n".join(_markdown_lines(table)) + "\n"


def to_csv(data: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run gets an apostrophe; accents get the byte-order mark that Excel needs."""
    shown = data.copy()
    for name in data.select_dtypes(exclude=["number", "bool"]):
        shown[name] = pd.Series([_inert(value) for value in data[name]], index=data.index, dtype=object)
    text = shown.to_csv(index=False, float_format="%.12g", lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _inert(value: Any) -> Any:
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value


def _markdown_lines(table: Table) -> Iterator[str]:
    heads = [f"{column.group}: {column.head}" if column.group else column.head for column in table.columns]
    yield _escape(table.caption)
    for section in table.sections:
        if section.heading:
            yield f"\n**{_escape(section.heading)}**"
        yield "\n| " + " | ".join(map(_escape, heads)) + " |"
        yield "|" + "|".join("--:" if column.numeric else ":--" for column in table.columns) + "|"
        for row in section.rows:
            yield "| " + " | ".join(f"**{_escape(c.text)}**" if c.bold else _escape(c.text) for c in row) + " |"
    for note in table.notes:
        yield "\n" + _escape(note)


def _escape(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$#~])", r"\\\1", " ".join(text.split()))
