"""The time file of SMPS: which rows and columns of the core belong to the second stage."""

from collections.abc import Container
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bendersbench.errors import InputError
from bendersbench.instances.formats.flat.model import Mask
from bendersbench.instances.formats.flat.records import has_endata, records
from bendersbench.instances.formats.smps.core import Core
from bendersbench.instances.formats.text import fault, plain, read_text

Entry = tuple[int, list[str]]  # the number and the fields of a line


@dataclass(frozen=True, eq=False)
class Stages:
    """The masks are true in the second stage. Without `ended`, the file had no ENDATA, and may have lost a stage."""

    columns: Mask
    rows: Mask
    names: list[str]
    notes: list[str]
    ended: bool = True


def read_time(path: Path, core: Core) -> Stages:
    """Unlike the other two files, this one can do without ENDATA: it is whole once everything has its stage."""
    text = plain(read_text(path))
    if has_endata(text):
        return _stages(path, text, core)
    try:
        stages = _stages(path, text + "\nENDATA", core)
    except InputError as error:
        raise InputError(f"{error} The file ends without ENDATA. Is it truncated?") from None
    note = f"{path.name} ends without ENDATA. It gives two stages, and is taken as whole."
    return replace(stages, notes=[*stages.notes, note], ended=False)


def _stages(path: Path, text: str, core: Core) -> Stages:
    lines, notes = records(path, text, lambda line: _is_entry(core.split(line), core), too_late=())
    sections = _sections(path, lines, core)
    periods = sections["PERIODS"]
    explicit = bool(sections["ROWS"] or sections["COLUMNS"])
    names = [_stage_name(fields, core) for _, fields in periods]
    if len(periods) > 2:
        raise fault(
            path, periods[2][0], f"PERIODS has {len(periods)} stages, the third '{names[2]}'. Only two are supported."
        )
    if len(periods) < 2:
        raise InputError(f"{path}: PERIODS must give two stages, not {len(periods)}.")
    if explicit:
        return Stages(
            columns=_explicit(path, sections["COLUMNS"], names, core.columns, core.unused),
            rows=_explicit(path, sections["ROWS"], names, core.rows, core.kinds),
            names=names,
            notes=notes,
        )
    if _start(path, *periods[0], core) != (0, 0):
        order = " In LP format, the columns come in the order of their first use." * core.is_lp
        raise fault(path, periods[0][0], f"the first stage must start at the core's first column and first row.{order}")
    column, row = _start(path, *periods[1], core)
    if column == 0:
        raise fault(path, periods[1][0], "the second stage must start at a later column than the first.")
    if core.is_lp:
        notes.append(
            "The core is in LP format, so its columns come in the order of their first use. "
            f"The first stage is those before '{core.model.names[column]}': {column:,} of {len(core.columns):,}."
        )
    return Stages(
        columns=np.arange(len(core.columns)) >= column, rows=np.arange(len(core.rows)) >= row, names=names, notes=notes
    )


def _sections(path: Path, lines: list[tuple[int, str]], core: Core) -> dict[str, list[Entry]]:
    sections: dict[str, list[Entry]] = {"PERIODS": [], "ROWS": [], "COLUMNS": []}
    section = ""
    for line, text in lines:
        fields = core.split(text)
        word = fields[0].upper()
        is_name = fields[0] in core.rows or fields[0] in core.columns
        if word in sections and not (is_name and len(fields) > 1 and text[0].isspace()):
            section = word
        elif section:
            sections[section].append((line, fields))
        elif word not in ("TIME", "NAME"):
            raise fault(path, line, f"expected PERIODS, not '{text.strip()[:60]}'.")
    return sections


def _is_entry(fields: list[str], core: Core) -> bool:
    return fields[0] in core.columns or fields[0] in core.kinds


def _stage_name(fields: list[str], core: Core) -> str:
    """The rest of a line of PERIODS, after the column and the row if it has them. It may hold spaces."""
    has_start = len(fields) > 2 and (fields[0] in core.columns or fields[1] in core.kinds)
    return _spaced(fields[2:] if has_start else fields)


def _spaced(fields: list[str]) -> str:
    return " ".join(word for field in fields for word in field.split())


def _start(path: Path, line: int, fields: list[str], core: Core) -> tuple[int, int]:
    """The first column and row of a stage. An N row stands for the first constraint after it."""
    if len(fields) < 3:
        raise fault(path, line, f"a stage is a column, a row and a name, not '{' '.join(fields)}'.")
    column, row, *_ = fields
    if column not in core.columns:
        raise fault(path, line, f"column '{column}' is not in the core file.")
    if row not in core.kinds:
        raise fault(path, line, f"row '{row}' is not in the core file.")
    order = list(core.kinds)
    before = sum(name in core.rows for name in order[: order.index(row)])
    return core.columns[column], 0 if row == core.objective and before == len(core.rows) else before


def _explicit(
    path: Path, entries: list[Entry], periods: list[str], index: dict[str, int], free: Container[str]
) -> Mask:
    stage: dict[str, int] = {}
    for line, fields in entries:
        name = fields[0]
        period = _spaced(fields[1:])
        if period not in periods or not (name in index or name in free):
            raise fault(path, line, f"expected a name from the core file and a stage, not '{' '.join(fields)}'.")
        if stage.setdefault(name, periods.index(period)) != periods.index(period):
            raise fault(path, line, f"'{name}' is given two stages.")
    for name in index:
        if name not in stage:
            raise InputError(f"{path} gives no stage for '{name}'.")
    return np.array([stage[name] for name in index], dtype=bool)
