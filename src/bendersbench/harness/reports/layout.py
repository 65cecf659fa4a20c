"""What an author asks of a report: which methods and instances, under which names, in which columns."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from matplotlib.mathtext import MathTextParser

from bendersbench.errors import InputError, unknown
from bendersbench.harness.campaigns.document import at, parse_toml, take, texts
from bendersbench.harness.reports import mathematics
from bendersbench.harness.reports.columns import OF_THE_INSTANCE
from bendersbench.instances.formats.text import plain, read_text

TOP_KEYS = ("methods", "instances", "columns", "baseline", "shift", "figure_width", "sweep_measures", "trace_instance")
KEYS = (*TOP_KEYS, "labels", "headings", "groups", "captions")
DEFAULT_COLUMNS = {"instances": ("points", "time", "iterations", "master"), "groups": ("solved", "time", "gap")}
WIDTHS = 50, 300  # mm; in less, an axis has no room for its labels

_NAMED_LIKE_A_KEY = (("captions", "instances"), ("headings", "columns"))
_PER_INCH = {"": 25.4, "mm": 25.4, "cm": 2.54, "in": 1.0, "pt": 72.27}
_BACKSLASHES = "Put LaTeX in single quotes, as in 'BD$_{\\beta}$': in double quotes a backslash starts an escape."


@dataclass(frozen=True)
class Layout:
    """`place` names it in a message. Labels, captions and the names of groups have their mathematics marked."""

    place: str = "the layout"
    methods: list[str] | None = None
    instances: list[str] | None = None
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # for the tables that have a list
    baseline: str | None = None
    shift: float | None = None
    figure_width: float | None = None  # inches
    labels: dict[str, str] = field(default_factory=dict)
    groups: dict[str, list[str]] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)
    sweep_measures: Sequence[str] = ("time", "iterations")
    trace_instance: str | None = None
    headings: dict[str, str] = field(default_factory=dict)


def read_layout(source: str | os.PathLike[str] | Mapping[str, Any] | None) -> Layout:
    """`source` is a TOML file, or a mapping with the same content."""
    if source is None:
        return Layout()
    if isinstance(source, Mapping):
        with at(Layout.place):
            return _layout(dict(source), Layout.place)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a layout is the path of a TOML file or a dict, not {type(source).__name__}.")
    text = read_text(Path(source))
    with at(str(source)):
        try:
            top = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            if "\\" in str(error) or "hex value" in str(error):
                raise InputError(f"not valid TOML: {error}. {_BACKSLASHES}") from None
            top = parse_toml(text, [])
        return _layout(top, str(source))


def looks_like_a_layout(path: Path) -> bool:
    """Whether the file is a layout, or a faulty one: it sets a key that no campaign has."""
    try:
        return read_layout(path) != Layout(place=str(path))
    except InputError:
        own_keys = "|".join(key for key in KEYS if key not in ("methods", "instances"))
        text = path.read_text("utf-8", "replace") if path.is_file() else ""
        is_campaign = re.search(r"\bsource *=", text)
        return bool(re.search(rf"^\[?({own_keys})\b", text, re.MULTILINE)) and not is_campaign


def _layout(top: dict[str, Any], place: str) -> Layout:
    for key in (key for key in top if key not in KEYS):
        raise unknown("key", str(key), KEYS)
    labels, groups, captions = (_table(top, key) for key in ("labels", "groups", "captions"))
    shift = take(top, "shift", (int, float), "a number of seconds")
    if shift is not None and not 0 <= shift < float("inf"):
        raise InputError(f"shift must be a number of seconds, 0 or more, not {shift:g}.")
    with at("[groups]"):
        rows = {_text(name, name): _list(groups, name) or [] for name in list(groups)}
    with at("[labels]"):
        labels = {plain(method): _label(method, label) for method, label in labels.items()}
    with at("[captions]"):
        captions = {name: _text(name, caption) for name, caption in captions.items()}
    with at("[headings]"):
        headings = {name: _label(name, heading) for name, heading in _table(top, "headings").items()}
    return Layout(
        place=place,
        headings=headings,
        methods=_list(top, "methods"),
        instances=_list(top, "instances"),
        columns=_columns(top),
        baseline=take(top, "baseline", str, "a method's name in quotes"),
        shift=shift,
        figure_width=_inches(top["figure_width"]) if "figure_width" in top else None,
        labels=labels,
        groups=rows,
        captions=captions,
        sweep_measures=_list(top, "sweep_measures") or Layout.sweep_measures,
        trace_instance=take(top, "trace_instance", str, "an instance's name in quotes"),
    )


def _table(top: dict[str, Any], key: str) -> dict[str, Any]:
    table = dict(take(top, key, Mapping, f"a table, headed [{key}]") or {})
    for name, value in table.items():
        if name in TOP_KEYS and ((key, name) not in _NAMED_LIKE_A_KEY or not isinstance(value, str)):
            raise InputError(f"{name} belongs at the top of the file, above [{key}].")
        if isinstance(value, Mapping):
            raise InputError(f"[{key}]: put a name that holds a dot in quotes, not as {name}.{next(iter(value), '')}.")
    return table


def _list(table: dict[str, Any], key: str) -> list[str] | None:
    if isinstance(table.get(key), tuple):
        table[key] = list(table[key])
    if (values := texts(table, key)) is None:
        return None
    if not values:
        raise InputError(f"{key} is an empty list, which leaves nothing to show.")
    for twice in (value for place, value in enumerate(values) if value in values[:place]):
        raise InputError(f"{key} lists '{twice}' twice.")
    return [plain(value) for value in values]


def _columns(top: dict[str, Any]) -> dict[str, tuple[str, ...]]:
    """One list for both tables, or a list for either. Only the results can tell which names there are."""
    given = top.get("columns", {})
    chosen = {}
    for table in given if isinstance(given, Mapping) else DEFAULT_COLUMNS:
        if table not in DEFAULT_COLUMNS:
            raise unknown("table", table, DEFAULT_COLUMNS, "[columns]")
        key, value = (f"columns.{table}", given[table]) if isinstance(given, Mapping) else ("columns", given)
        names = _list({key: value}, key) or []
        if table == "instances" and {*names} <= {"solved", *OF_THE_INSTANCE}:
            raise InputError(f"{key} leaves the table of instances with no column for a method. Add 'time'.")
        chosen[table] = tuple(names)
    return chosen


def _inches(value: Any) -> float:
    match = re.fullmatch(r"(\d+\.?\d*) *([a-z]*)", str(value).strip().lower())
    if not match or match[2] not in _PER_INCH:
        raise InputError(f'figure_width must be a length in mm, cm, in or pt, such as "84mm", not {value!r}.')
    inches = float(match[1]) / _PER_INCH[match[2]]
    if not WIDTHS[0] <= round(25.4 * inches, 6) <= WIDTHS[1]:
        raise InputError(
            f"figure_width must lie between {WIDTHS[0]} and {WIDTHS[1]} mm, not {25.4 * inches:.3g} mm."
            + ' A plain number is in mm: for inches write "3.3in".' * (not match[2])
        )
    return inches


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be text in quotes, not {value!r}.")
    with at(key):
        # In double quotes TOML reads \beta, \frac, \rho, \tau and \nu as control characters.
        if re.search(r"[\x00-\x08\x0b-\x1f]", value) or re.search(r"[\t\n][a-z]", "$".join(value.split("$")[1::2])):
            raise InputError(f"it holds a control character. {_BACKSLASHES}")
        return mathematics.marked(" ".join(value.split()))


def _label(method: str, value: Any) -> str:
    """A label is drawn in the figures too, by matplotlib, which knows only a part of LaTeX."""
    label = _text(method, value)
    for formula in mathematics.formulas(label):
        try:
            MathTextParser("path").parse(f"${formula}$")
        except ValueError as error:
            cause = re.sub(r"^\w+Exception: |\s*\(at char.*", "", str(error).strip().splitlines()[-1])
            raise InputError(f"{method}: the figures cannot draw ${formula}$: {cause}.") from None
    return label
