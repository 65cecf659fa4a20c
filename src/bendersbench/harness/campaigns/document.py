"""The TOML of a campaign file: its tables, their keys, and sweeps."""

import contextlib
import itertools
import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bendersbench.errors import InputError, unknown
from bendersbench.instances.formats.text import guess_note, guessed_words, plain, read_text
from bendersbench.parameters import at_least, configure, settable
from bendersbench.solvers.run import Settings

BUILTIN = Path(__file__).parent / "builtin"
MOST_RUNS = 1_000_000
LEAST_MEMORY = 100e6

_UNITS = {"": 1e6, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[\x80-\x9f]")  # what other scripts turn into when read as cp1252
_SLIPS = {
    "[“”„‘’]": 'Use straight quotes, as in name = "bd".',
    r'"[^"]*\\': "Write a path with / or in single quotes: in double quotes a backslash starts an escape.",
    r"=\s*-?\d+,\d": "Write a number with a decimal point and no commas, and a list in square brackets.",
    r"\b(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false|inf|nan)[\d. ]*[A-Za-df-z]": "Put text in quotes.",
}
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
    remarks: list[str]


def read_document(campaign: str) -> Document:
    """`campaign` is a file, or the name of a built-in campaign."""
    path = _locate(campaign)
    text = read_text(path)
    with at(str(path)):
        guessed = guessed_words(path)
    return parse_document(path, text, guessed)


def parse_document(path: Path, text: str, guessed: list[tuple[int, str]]) -> Document:
    """`text` is, or was, that of the file at `path`. `guessed` has its words that were not UTF-8."""
    with at(str(path)), placing_permutation():
        top = parse_toml(text, guessed)
        remarks = _check_guesses(path, top, guessed)
        keys = [*_LISTS, *(field.name for field in settable(Limits))]
        for key in top.keys() - keys:
            raise unknown("key", key, keys)
        instances = _tables(top, "instances")
        methods = _tables(top, "methods")
        plugins = texts(top, "plugins") or []
        if "memory_limit" in top:
            top["memory_limit"] = _bytes(top["memory_limit"])
        if top.get("time_limit") == math.inf:
            del top["time_limit"]
    return Document(path, text, configure(Limits, top, str(path), "key"), plugins, instances, methods, remarks)


@contextlib.contextmanager
def placing_permutation() -> Iterator[None]:
    """Where `permutation` is misplaced or misspelt, the nearest other key would be a misleading hint."""
    try:
        yield
    except InputError as error:
        if found := re.search(r"unknown \w+ 'permutations?'", str(error)):
            raise InputError(f"{found[0]}. Write permutation = [0, 1, 2] in each [[instances]] table.") from None
        raise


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
    return plain(value) if isinstance(value, str) else value


@contextlib.contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` in front of any refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def parse_toml(text: str, guessed: list[tuple[int, str]]) -> dict[str, Any]:
    """A refusal quotes the line, with advice on the usual slips. `guessed` has the words that were not UTF-8."""
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(plain(text))  # text that is copied from a web page has no-break spaces
    except tomllib.TOMLDecodeError as error:
        cause = f"not valid TOML: {error}."
    for number in map(int, re.findall(r"at line (\d+)", cause)[-1:]):
        line = text.split("\n")[number - 1].strip()
        cause += f" The line is: `{line[:80]}`."
        if any(number == place for place, _ in guessed) and not re.search("[“”„‘’]", line):
            cause += " It is not UTF-8: save the file as UTF-8."
        else:
            cause += next((f" {advice}" for slip, advice in _SLIPS.items() if re.search(slip, line)), "")
    raise InputError(cause)


def _check_guesses(path: Path, top: dict[str, Any], guessed: list[tuple[int, str]]) -> list[str]:
    """Remark on a value that is not UTF-8. Refuse one that cannot be cp1252 either. Comments do not matter."""
    values = json.dumps(top, ensure_ascii=False, default=str)
    used = [(line, word) for line, word in guessed if word in values or "\\" in word]
    for line, word in used:
        if _NOT_WESTERN.search(word):
            raise InputError(f"line {line} is not UTF-8, and in cp1252 it would read '{word}'. Save the file as UTF-8.")
    return [guess_note(path, line, word) for line, word in used[:1]]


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
