"""MPS files, free or fixed."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from bendersbench.errors import InputError
from bendersbench.instances.formats.highs_reader import Screened, read_decomposed
from bendersbench.instances.formats.numerals import check_bounds, check_cost, check_entry, is_number, number
from bendersbench.instances.formats.text import fault
from bendersbench.instances.problem import Problem

_SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"}
_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    **dict.fromkeys(("LAZYCONS", "DELAYEDROWS", "USERCUTS", "MODELCUTS"), "pools of rows"),
    **dict.fromkeys(("GENCONS", "PWLOBJ", "PWLNAM", "PWLCON"), "nonlinear terms"),
    "CSECTION": "cones",
    "INDICATORS": "indicator rows",
}
HEADERS = _SECTIONS | set(_UNSUPPORTED) | {"ENDATA"}
_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}
_BARE_BOUNDS = {"FR": (-math.inf, math.inf), "MI": (-math.inf, None), "PL": (None, math.inf), "BV": (0.0, 1.0)}
_FIXED_LINE = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_STARRED_ENTRY = re.compile(r"\n[ \t]+(\*\S+)(?:[ \t]+\S+[ \t]+[-+.\d]\S*){1,2}[ \t]*$", re.MULTILINE)
_FIRST_WORD = re.compile(r"^[^\S\n]*([^*\s]\S*)", re.MULTILINE)


@dataclass
class Mps:
    """A mixed-binary linear model in MPS format."""

    title: ClassVar[str] = "MPS"

    @staticmethod
    def recognises(text: str) -> bool:
        return first_word(text) in ("NAME", "OBJSENSE", "OBJNAME", "ROWS")

    def read(self, path: Path, text: str) -> Problem:
        return read_decomposed(path, screen(path, text).screened)


def first_word(text: str) -> str:
    """The first word outside a comment, in capitals."""
    match = _FIRST_WORD.search(text)
    return match[1].upper() if match else ""


def records(path: Path, text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines before ENDATA, without comments and blank lines. ENDATA must be there, and be last."""
    if starred := _STARRED_ENTRY.search(text):
        raise fault(
            path,
            text.count("\n", 0, starred.end()) + 1,
            f"'{starred[1]}' could be a name or a comment. Rename it, or put the * at the very start of the line.",
        )
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.lstrip()[:1] not in ("", "*")]
    end = next((k for k, (_, line) in enumerate(lines) if line.strip().upper() == "ENDATA"), None)
    if end is None:
        raise fault(path, lines[-1][0] if lines else 1, "the file ends without ENDATA. Is it truncated?")
    for n, line in lines[end + 1 :]:
        if line.strip().upper() != "ENDATA":
            raise fault(path, n, f"'{line.strip()[:60]}' follows ENDATA, and would be ignored.")
    return iter(lines[:end])


def fixed_fields(line: str) -> list[str]:
    """The fields of a line in fixed format, where a name may hold spaces."""
    match = _FIXED_LINE.fullmatch(line.ljust(61))
    return [field.strip() for field in match.groups() if field.strip()] if match else line.split()


def screen(path: Path, text: str) -> "MpsScreen":
    """Check the file as free MPS, or failing that as fixed. The complaint is that of the reading that got further."""
    failures = []
    for split in (str.split, fixed_fields):
        attempt = MpsScreen(split)
        try:
            attempt.run(path, text)
        except InputError as error:
            failures.append((attempt.line, error))
        else:
            return attempt
    raise max(failures, key=lambda failure: failure[0])[1]


class MpsScreen:
    """One pass over an MPS file. `kinds`, `sides`, `ranges` and `sets` are kept for SMPS, which refers to them."""

    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.split = split
        self.screened = Screened(".mps")
        self.line = 0
        self.section = ""
        self.objective = ""
        self.rows: dict[str, int] = {}  # the constraints, without the objective and other free rows
        self.kinds: dict[str, str] = {}
        self.sides: dict[str, float] = {}
        self.ranges: dict[str, float] = {}
        self.sets: dict[str, str] = {}
        self._sense: bool | None = None
        self._column = ""
        self._column_rows: set[str] = set()
        self._column_lines: list[str] = []
        self._cost_line = 0
        self._in_integers = False
        self._bounds: tuple[dict[int, float], dict[int, float]] = ({}, {})
        self._bound_lines: dict[int, int] = {}

    def run(self, path: Path, text: str) -> None:
        handlers = {
            "OBJSENSE": self._objective_sense,
            "OBJNAME": self._objective_name,
            "ROWS": self._row,
            "COLUMNS": self._entries,
            "RHS": self._sides,
            "RANGES": self._sides,
            "BOUNDS": self._bound,
        }
        lines = records(path, text)
        try:
            for self.line, line in lines:
                fields = self.split(line)
                if self._is_header(fields):
                    self.section = fields[0].upper()
                    if self.section in ("OBJSENSE", "OBJNAME") and fields[1:]:
                        handlers[self.section](fields[1:])
                elif len(fields) == 1 and self.section not in ("OBJSENSE", "OBJNAME", *_UNSUPPORTED):
                    raise InputError(f"'{fields[0]}' is neither a known section nor a whole entry.")
                else:
                    handlers.get(self.section, self._stray)(fields)
            self._settle_sense(text)
            self._restate()
        except InputError as error:
            raise fault(path, self.line, str(error)) from None

    def _is_header(self, fields: list[str]) -> bool:
        """Headers may be indented and entries need not be, so an entry is known by ending in a number or a marker."""
        if fields[0].upper() not in HEADERS or (self.section == "OBJNAME" and not self.objective):
            return False
        if len(fields) == 1 or not self.section:
            return True
        return not is_number(fields[-1]) and (len(fields) == 2 or fields[0].upper() in ("NAME", *_UNSUPPORTED))

    def _stray(self, fields: list[str]) -> None:
        entry = " ".join(fields)[:60]
        if self.section in _UNSUPPORTED:
            raise InputError(f"section {self.section} holds '{entry}': {_UNSUPPORTED[self.section]} are not supported.")
        raise InputError(f"expected a section such as ROWS, not '{entry}'.")

    def _objective_sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in _SENSES or self._sense is not None:
            raise InputError(f"OBJSENSE takes one MIN or MAX, not '{' '.join(fields)}'.")
        self._sense = _SENSES[fields[0].upper()]

    def _objective_name(self, fields: list[str]) -> None:
        if len(fields) != 1 or self.objective:
            raise InputError("OBJNAME takes one name, and comes before ROWS.")
        self.objective = fields[0]

    def _row(self, fields: list[str]) -> None:
        fields = fields[:2] if fields[2:] and fields[2].startswith("$") else fields
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise InputError(f"a row is N, L, G or E and then a name, not '{' '.join(fields)}'.")
        kind, name = fields[0].upper(), fields[1]
        if name in self.kinds:
            raise InputError(f"row '{name}' is declared twice.")
        self.kinds[name] = kind
        if kind != "N":
            self.rows[name] = len(self.rows)
        elif not self.objective:
            self.objective = name
        elif name != self.objective and not self.screened.notes:
            self.screened.notes.append(f"The objective is '{self.objective}'. Other N rows, as '{name}', bind nothing.")

    def _pairs(self, fields: list[str]) -> Iterator[tuple[str, float]]:
        for k in range(0, len(fields), 2):
            if fields[k] not in self.kinds:
                if k and fields[k].startswith("$"):  # a comment
                    return
                raise InputError(f"row '{fields[k]}' is not in ROWS.")
            if k + 1 == len(fields):
                raise InputError(f"row '{fields[k]}' has no value.")
            yield fields[k], number(fields[k + 1])

    def _entries(self, fields: list[str]) -> None:
        if "'MARKER'" in fields or (fields[1] == "MARKER" and fields[1] not in self.kinds):
            marker = fields[-1].strip("'")
            if marker not in ("INTORG", "INTEND"):
                raise InputError(f"the marker {marker} is not supported: only INTORG and INTEND are.")
            self._in_integers = marker == "INTORG"
            return
        name, columns = fields[0], self.screened.columns
        if name != self._column:
            if name in columns:
                raise InputError(f"column '{name}' appears again after other columns. Keep its entries together.")
            if self._in_integers:
                self.screened.integers[len(columns)] = self.line
            self._column, self._column_rows = name, set()
            self._column_lines.append(f" c{len(columns)} cost 0")  # declares the column; a cost replaces the line
            self._cost_line = len(self._column_lines) - 1
            columns[name] = len(columns)
        column = columns[name]
        for row, value in self._pairs(fields[1:]):
            if row in self._column_rows:
                raise InputError(f"column '{name}' has a second coefficient in row '{row}'.")
            self._column_rows.add(row)
            if row == self.objective:
                check_cost(value, name)
                self._column_lines[self._cost_line] = f" c{column} cost {value!r}"
            elif value and row in self.rows:
                check_entry(value, name, row)
                self._column_lines.append(f" c{column} r{self.rows[row]} {value!r}")
                self.screened.entries += 1

    def _one_set(self, name: str) -> None:
        if self.sets.setdefault(self.section, name) != name:
            raise InputError(f"{self.section} has a second set, '{name}', after '{self.sets[self.section]}'. Keep one.")

    def _sides(self, fields: list[str]) -> None:
        if fields[0] not in self.kinds or (len(fields) % 2 and fields[1] in self.kinds):
            if is_number(fields[1]) and fields[1] not in self.kinds:
                raise InputError(f"row '{fields[0]}' is not in ROWS.")
            self._one_set(fields.pop(0))
        values = self.sides if self.section == "RHS" else self.ranges
        for row, value in self._pairs(fields):
            if row in values:
                raise InputError(f"row '{row}' is in {self.section} twice.")
            values[row] = value
            if row in self.rows:
                bounds = row_bounds(self.kinds[row], self.sides.get(row, 0.0), self.ranges.get(row))
                check_bounds(*bounds, f"row '{row}'")
            elif self.section == "RANGES" or (row == self.objective and math.isinf(value)):
                raise InputError(f"the N row '{row}' cannot have {value:g} in {self.section}.")

    def _bound(self, fields: list[str]) -> None:
        kind, rest, columns = fields[0].upper(), fields[1:], self.screened.columns
        bare = kind in _BARE_BOUNDS
        if len(rest) == 3 or (bare and len(rest) == 2 and (rest[1] in columns or rest[0] not in columns)):
            self._one_set(rest.pop(0))
        if kind in ("SC", "SI"):
            raise InputError(f"variable '{rest[0]}' is semicontinuous, which is not supported. Use a binary.")
        if not bare and kind not in ("LO", "UP", "FX", "LI", "UI"):
            raise InputError(f"'{fields[0]}' is not a type of bound.")
        if len(rest) > 2 or not (bare or (len(rest) == 2 and (rest[0] in columns or rest[1] not in columns))):
            raise InputError(f"a bound is a type, a set, a column and a value, not '{' '.join(fields)}'.")
        if rest[0] not in columns:
            raise InputError(f"column '{rest[0]}' is not in COLUMNS.")
        column, value = columns[rest[0]], number(rest[1]) if rest[1:] else None
        pair = _BARE_BOUNDS.get(kind) or (None if kind[0] == "U" else value, None if kind[0] == "L" else value)
        for known, bound in zip(self._bounds, pair, strict=True):
            if bound is not None and known.setdefault(column, bound) != bound:
                raise InputError(f"column '{rest[0]}' gets the bound {bound:g} after {known[column]:g}. Keep one.")
        self._bound_lines[column] = self.line
        if kind in ("BV", "LI", "UI"):
            self.screened.integers[column] = self.line

    def _settle_sense(self, text: str) -> None:
        """Some writers give the sense only in a comment, or on the NAME line, where a solver does not look."""
        head = text[:2000]
        self.screened.maximise = bool(self._sense)
        if self._sense is None and re.search(r"^\*SENSE:Maximize", head, re.MULTILINE):
            self.screened.maximise = True
            self.screened.notes.append("Maximising, as the comment *SENSE:Maximize says.")
        elif self._sense is None and (match := re.search(r"^\s*NAME.*\(MAX\)", head, re.MULTILINE)):
            self.line = head.count("\n", 0, match.end()) + 1
            raise InputError("the name says (MAX), but MPS minimises by default. Add OBJSENSE MAX or OBJSENSE MIN.")
        if self.objective and self.kinds.get(self.objective) != "N":
            raise InputError(f"OBJNAME gives '{self.objective}', which is not an N row.")

    def _restate(self) -> None:
        lines, names = self.screened.lines, list(self.screened.columns)
        self.screened.row_names = list(self.rows)
        lines += ["NAME", "ROWS", " N cost", *(f" {self.kinds[row]} r{i}" for row, i in self.rows.items())]
        lines += ["COLUMNS", *self._column_lines, "RHS", f" b cost {self.sides.get(self.objective, 0.0)!r}"]
        lines += [f" b r{self.rows[row]} {spell(value)}" for row, value in self.sides.items() if row in self.rows]
        lines += ["RANGES", *(f" b r{self.rows[row]} {spell(value)}" for row, value in self.ranges.items()), "BOUNDS"]
        for column, line in self._bound_lines.items():
            self.line = line
            lower, upper = self._bounds[0].get(column, 0.0), self._bounds[1].get(column, math.inf)
            check_bounds(lower, upper, f"variable '{names[column]}'")
            lines += [f" LO b c{column} {spell(lower)}", f" UP b c{column} {spell(upper)}"]
        if unbounded := [column for column in self.screened.integers if column not in self._bound_lines]:
            lines += [f" UP b c{column} 1" for column in unbounded]
            self.screened.notes.append(
                f"Integer columns with no bounds, as '{names[unbounded[0]]}', are binary, by the convention of MPS."
            )
        lines.append("ENDATA")


def row_bounds(kind: str, side: float, width: float | None) -> tuple[float, float]:
    """The bounds of a row, from its type, its right-hand side and its entry in RANGES."""
    if width is None:
        return -math.inf if kind == "L" else side, math.inf if kind == "G" else side
    return (side - abs(width), side) if kind == "L" or (kind == "E" and width < 0) else (side, side + abs(width))


def spell(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(value).removesuffix(".0").replace("inf", "1e+30")
