"""Find methods, parts and families by name: in the entry points, and in the user's plug-in files."""

import functools
import hashlib
import importlib.machinery
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterable, Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Literal, Protocol

from bendersbench.errors import InputError, unknown
from bendersbench.instances.problem import Problem
from bendersbench.parameters import configure
from bendersbench.solvers.benders.parts import CALLS
from bendersbench.solvers.protocols import Method

Kind = Literal["method", "family", "master", "oracle", "cut_rule", "stabiliser", "heuristic", "cut_manager", "selector"]

# A kind's entry-point group, which in capitals is its table in a plug-in file. A master is listed among the methods.
GROUPS: dict[Kind, str] = {"method": "methods", "family": "families", **{role: f"{role}s" for role in CALLS}}
_NEEDED: dict[Kind, str] = {"method": "solve", "family": "build", **CALLS}  # type: ignore[dict-item]
_NEWEST: tuple[Kind, ...] = ("heuristic", "selector")
_from_files: dict[Kind, dict[str, type]] = {}
_MAY_BE_REPLACED: dict[Kind, set[str]] = {  # a plug-in may have had the name first
    "cut_rule": {"batch", "strengthened", "lagrangian"},
    "family": {"capacity-expansion"},
    "method": {"mpi-sppy"},
    "master": {"mpi-sppy"},
}
_files: dict[tuple[Path, bytes], dict[Kind, dict[str, type]]] = {}


class Family(Protocol):
    """A generator of instances. If it is a dataclass, its fields are its parameters."""

    def build(self) -> Problem: ...


def method(name: str | type, options: Mapping[str, Any]) -> Method:
    """The method of that name or class. A master becomes a Benders method."""
    cls = find("method", name)
    label = name if isinstance(name, str) else name.__name__
    if not is_master(cls):
        return configure(cls, options, label, "option")
    from bendersbench.solvers.benders.assembly import assemble

    return assemble(label, cls, options, find)


def is_master(cls: type) -> bool:
    return hasattr(cls, "add")


def family(name: str, parameters: Mapping[str, Any]) -> Family:
    return configure(find("family", name), parameters, name)


def method_names() -> list[str]:
    return names("method")


def family_names() -> list[str]:
    return names("family")


def master_names() -> list[str]:
    return [name for name in method_names() if installed(name) and is_master(find("method", name))]


def names(kind: Kind) -> list[str]:
    return master_names() if kind == "master" else sorted({*_entry_points(kind), *_from_files.get(kind, ())})


def is_packaged(kind: Kind, name: str) -> bool:
    listed_as: Kind = "method" if kind == "master" else kind
    return name in _entry_points(listed_as) and name not in _from_files.get(listed_as, ())


def installed(name: str) -> bool:
    """Whether the method is known, and all that it imports is there."""
    try:
        find("method", name)
    except InputError:
        return False
    return True


def find(kind: Kind, name: str | type) -> type:
    """The class of that name. Only this one is imported, so a broken plug-in stops nothing else."""
    if not isinstance(name, str):
        return _checked(kind, name)
    if kind == "master":
        return _checked(kind, find("method", name))
    if name in _from_files.get(kind, ()):
        return _from_files[kind][name]
    if name not in _entry_points(kind):
        raise unknown(kind.replace("_", " "), name, names(kind))
    try:
        return _checked(kind, _entry_points(kind)[name].load())
    except (Exception, SystemExit) as error:
        raise InputError(f"the {kind} '{name}' could not be loaded: {error}") from None


def load_plugins(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Register the tables of each file. A file that fails is reported, and the messages returned."""
    failures = []
    for path in map(Path, paths):
        try:
            for kind, classes in _read_plugin(path).items():
                _from_files.setdefault(kind, {}).update(classes)
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            place = f"{path}, line {lines[-1]}," if lines else path
            failures.append(f"the plug-in {place} failed to load: {cause}{_import_hint(path, error)}")
            print(f"warning: {failures[-1]}", file=sys.stderr)
    return failures


def _import_hint(path: Path, error: BaseException) -> str:
    if isinstance(error, ModuleNotFoundError) and error.name:
        beside = path.parent / error.name
        if beside.is_dir() or beside.with_suffix(".py").is_file():
            return ". It lies beside the plug-in, so put that folder on PYTHONPATH."
    return ""


@functools.cache
def _entry_points(kind: Kind) -> dict[str, EntryPoint]:
    groups = [GROUPS[kind], *[GROUPS["master"]] * (kind == "method")]
    return {point.name: point for group in groups for point in entry_points(group=f"bendersbench.{group}")}


def _read_plugin(path: Path) -> dict[Kind, dict[str, type]]:
    source = path.read_bytes()
    if (path.resolve(), source) not in _files:
        name = f"bendersbench_plugin_{hashlib.sha256(source).hexdigest()[:16]}"
        module = sys.modules[name] = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
        module.__file__ = str(path)
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        _files[path.resolve(), source] = _tables(module, path)
    return _files[path.resolve(), source]


def _tables(module: object, path: Path) -> dict[Kind, dict[str, type]]:
    """A file may use the name of a later release's table for something else. That gets a warning."""
    found: dict[Kind, dict[str, type]] = {kind: {} for kind in GROUPS}
    for kind in sorted(GROUPS, key=lambda kind: kind in _NEWEST):
        group = GROUPS[kind]
        listed_as: Kind = "method" if kind == "master" else kind
        try:
            classes = {name: _checked(kind, cls) for name, cls in dict(getattr(module, group.upper(), {})).items()}
            for taken in classes.keys() & _entry_points(listed_as).keys() - _MAY_BE_REPLACED.get(kind, set()):
                raise InputError(f"an installed {listed_as.replace('_', ' ')} is already named '{taken}'.")
        except (TypeError, ValueError) as error:
            if kind in ("method", "family") or not any(found[other] for other in _older_than(kind)):
                raise
            print(f"warning: {group.upper()} in the plug-in {path} is passed over: {error}", file=sys.stderr)
        else:
            found[listed_as] = classes | found[listed_as]
    if not any(found.values()):
        others = ", ".join(group.upper() for group in list(GROUPS.values())[2:])
        raise InputError(f'it has neither METHODS = {{"name": class}} nor FAMILIES, nor any of {others}.')
    return found


def _older_than(kind: Kind) -> list[Kind]:
    return [other for other in GROUPS if other not in _NEWEST] if kind in _NEWEST else ["method", "family"]


def _checked(kind: Kind, cls: type) -> type:
    if not isinstance(cls, type) or not hasattr(cls, _NEEDED[kind]):
        raise InputError(f"{cls!r} is not a class with a `{_NEEDED[kind]}` method.")
    return cls
