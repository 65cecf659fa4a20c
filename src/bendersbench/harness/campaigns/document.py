"""The TOML of a campaign file: its tables, their keys, and sweeps."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bendersbench.errors import InputError, unknown
from bendersbench.instances.formats.text import read_text
from bendersbench.parameters import at_least, configure, settable
from bendersbench.solvers.run import Settings

BUILTIN = Path(__file__).parent / "builtin"
MOST_RUNS = 1_000_000
LEAST_MEMORY = 100e6

_UNITS = {"": 1e6, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_LISTS = ("instances", "methods", "plugins")
_ONLY_AT_THE_TOP = {"time_limit", "memory_limit", "gap", "abs_gap", "repeats", "plugins"}


@dataclass(frozen=True)
class Limits:
    """The top of the file. `memory_limit` is in bytes by now."""

    time_limit: float | None = None
    memory_limit: float | None = None
    gap: float = Settings.gap
    abs_gap: float = Settings.abs_gap
    threads: int = 1
    repeats: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        Settings(self.gap, self.abs_gap, self.time_limit, self.memory_limit, self.threads)
        at_least(1, repeats=self.repeats)


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    limits: Limits
    plugins: list[str]
    instances: list[dict[str, Any]]
    methods: list[dict[str, Any]]


def read_document(campaign: str) -> Document:
    """`campaign` is a file, or the name of a built-in campaign."""
    path = _locate(campaign)
    text = read_text(path)
    with at(str(path)):
        try:
            top = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}.") from None
        keys = [*_LISTS, *(field.name for field in settable(Limits))]
        for key in top.keys() - keys:
            raise unknown("key", key, keys)
        instances, methods, plugins = _tables(top, "instances"), _tables(top, "methods"), texts(top, "plugins") or []
        if "memory_limit" in top:
            top["memory_limit"] = _bytes(top["memory_limit"])
        if top.get("time_limit") == math.inf:
            del top["time_limit"]
    return Document(path, text, configure(Limits, top, str(path), "key"), plugins, instances, methods)


def sweep(table: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Every combination of the values in `table`, where a list offers several."""
    choices = {key: value if isinstance(value, list) else [value] for key, value in table.items()}
    for key in choices:
        if not choices[key]:
            raise InputError(f"{key} is an empty list, which leaves nothing to run.")
    require_few(math.prod(len(values) for values in choices.values()), "combinations")
    return (dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values()))


def require_few(count: int, what: str) -> None:
    if count > MOST_RUNS:
        raise InputError(f"it asks for {count:,} {what}, and a campaign holds at most {MOST_RUNS:,} runs.")


def texts(table: dict[str, Any], key: str) -> list[str] | None:
    """Take out a key that holds a text or a list of them."""
    if key not in table:
        return None
    value = table.pop(key)
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str) and item.strip() for item in values):
        raise InputError(f"{key} must be text in quotes, or a list of that, not {value!r}.")
    return values


def take(table: dict[str, Any], key: str, kind: type | tuple[type, ...], wanted: str) -> Any:
    """Take out a key that holds a single value; None if it is absent."""
    value = table.pop(key, None)
    if value is not None and (not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool)):
        raise InputError(f"{key} must be {wanted}, not {value!r}.")
    return value


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` in front of any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _locate(campaign: str) -> Path:
    path = Path(campaign)
    builtin = {file.stem: file for file in BUILTIN.glob("*.toml")}
    if campaign in builtin and not path.is_file():
        return builtin[campaign]
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown("campaign", campaign, [*builtin, *(file.name for file in Path().glob("*.toml"))])
    return path


def _tables(top: dict[str, Any], key: str) -> list[dict[str, Any]]:
    tables = top.pop(key, None)
    if not (tables and isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise InputError(f"it needs at least one [[{key}]] table, written with double brackets.")
    for table in tables:
        for limit in sorted(table.keys() & _ONLY_AT_THE_TOP):
            raise InputError(f"{limit} belongs at the top of the file, above the first [[table]].")
    return tables


def _bytes(value: Any) -> float:
    match = re.fullmatch(r"(\d+\.?\d*) *([a-z]*)", str(value).strip().lower())
    unit = match and _UNITS.get(match[2], _UNITS.get(f"{match[2]}b"))
    if not (match and unit):
        raise InputError(f'memory_limit must be a size such as "4GB", or a number of MB, not {value!r}.')
    if float(match[1]) * unit < LEAST_MEMORY:
        raise InputError(f"memory_limit is {value!r}, under the 100 MB that a worker needs. A plain number is in MB.")
    return float(match[1]) * unit
