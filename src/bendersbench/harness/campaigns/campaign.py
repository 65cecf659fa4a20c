"""Turn a campaign file into runs, each named by what it is, checking all of it on the way."""

import functools
import glob
import hashlib
import json
import math
import os
import random
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from bendersbench.errors import InputError, unknown
from bendersbench.harness import api, registry
from bendersbench.harness.campaigns.cores import usable_cores
from bendersbench.harness.campaigns.document import (
    Document,
    at,
    parse_document,
    placing_permutation,
    read_document,
    require_few,
    sweep,
    take,
    texts,
)
from bendersbench.harness.campaigns.plugin_origins import describe_plugins
from bendersbench.harness.campaigns.records import Planned
from bendersbench.harness.campaigns.task import Files, Task
from bendersbench.instances.formats.pyomo.file import local_modules
from bendersbench.instances.formats.recognise import configured, pinned_files, reader, source_files
from bendersbench.instances.formats.text import plain
from bendersbench.instances.problem import checked_permutation
from bendersbench.instances.public import catalogue
from bendersbench.instances.public.reading import fetch, known_optimum
from bendersbench.parameters import configure, settable, unkeyed
from bendersbench.solvers.benders.assembly import NAMED, part_names
from bendersbench.solvers.benders.options import Options
from bendersbench.solvers.benders.parts import Parts
from bendersbench.solvers.run import Settings


@dataclass(frozen=True)
class Campaign:
    """`tasks` are in the file's order. `remarks` say what was left out or guessed, and `failures` which plug-ins
    did not load. `modules` has, for each plug-in, its file and then those beside it that it imports.
    """

    name: str
    text: str
    seed: int
    tasks: list[Task]
    remarks: list[str]
    plugins: Sequence[Files] = ()
    failures: Sequence[str] = ()
    modules: Sequence[tuple[Path, ...]] = ()

    def shuffled(self) -> list[Task]:
        """An order in which a drift in the machine's speed favours no method, and which ignores the file's order."""
        tasks = sorted(self.tasks, key=lambda task: task.run.key)
        random.Random(self.seed).shuffle(tasks)
        return tasks


@dataclass(frozen=True)
class _Entry:
    """One instance or one method. `given` is what the file sets, and `settings` that with the defaults filled in."""

    key: str
    label: str
    name: str
    given: dict[str, Any]
    settings: dict[str, Any]
    plugins: tuple[Files, ...]
    origins: tuple[dict[str, str], ...]


@dataclass(frozen=True)
class _Instance(_Entry):
    files: Files | None = None
    optimum: float | None = None
    methods: list[str] | None = None
    credit: str = ""
    permutation: int = 0


@dataclass(frozen=True)
class _Method(_Entry):
    threads: int = 1
    aliases: set[str] = field(default_factory=set)


E = TypeVar("E", _Instance, _Method)
Source = tuple[str | Path, dict[str, Any]]  # a family or a file, and its parameters


def read_campaign(campaign: str, plugins_from: Path | None = None) -> Campaign:
    """`campaign` is a TOML file, or the name of a built-in campaign. Its plug-ins' paths may start from elsewhere."""
    return _Planner(read_document(campaign), plugins_from).plan()


def stored_campaign(name: str, text: str, folder: Path) -> Campaign:
    """The campaign of this text, as if its file lay in `folder`."""
    return _Planner(parse_document(folder / f"{name}.toml", text, [])).plan()


def stored_instances(text: str, folder: Path) -> tuple[dict[str, Source], list[str]]:
    """By key, the instances of a campaign whose file lay in `folder`; and why any others cannot be found."""
    return _Planner(parse_document(folder / "campaign.toml", text, [])).instances_alone()


def try_instances(tasks: Iterable[Task]) -> None:
    """Build the instances once, so that a bad file is refused now and not in the night. One seed stands for all."""
    distinct = {repr((t.source, t.parameters | {"seed": 0})): t for t in tasks}
    for task in distinct.values():
        with at(f"instance {task.run.instance}"):
            try:
                api.build(task.local_source, task.parameters)
            except InputError:
                raise
            except Exception as error:
                raise InputError(f"building it raised {type(error).__name__}: {error}") from None


class _Planner:
    def __init__(self, document: Document, plugins_from: Path | None = None) -> None:
        self._plugins_from = plugins_from
        self._document = document
        self._folder = document.path.parent
        self._remarks = list(document.remarks)
        self._declared: set[str] = set()
        self._left_out: set[str] = set()
        self._reader = functools.cache(reader)
        self._files: dict[tuple[Any, ...], Files] = {}
        self._plugins: list[Files] = []
        self._modules: dict[Files, tuple[Path, ...]] = {}
        self._failures: list[str] = []

    def plan(self) -> Campaign:
        document = self._document
        methods: list[_Method] = []
        instances: list[_Instance] = []
        with at(str(document.path)):
            self._load_plugins(document.plugins)
            for number, table in enumerate(document.methods, start=1):
                with at(f"[[methods]] table {number}"), placing_permutation():
                    methods += self._methods(dict(table))
            for number, table in enumerate(document.instances, start=1):
                with at(f"[[instances]] table {number}"), placing_permutation():
                    instances += self._instances(dict(table))
            require_few(len(instances) * len(methods) * document.limits.repeats, "runs")
            runs = self._tasks(self._labelled(instances, "instance"), self._labelled(methods, "method"))
            tasks = list({task.run.key: task for task in runs}.values())
            if not tasks:
                raise InputError(" ".join(["nothing is left to run.", *self._remarks]))
        remarks = list(dict.fromkeys(self._remarks))
        seed = document.limits.seed
        modules = list(self._modules.values())
        return Campaign(document.path.stem, document.text, seed, tasks, remarks, self._plugins, self._failures, modules)

    def instances_alone(self) -> tuple[dict[str, Source], list[str]]:
        sources: dict[str, Source] = {}
        failures = []
        for name in self._document.plugins:
            try:
                self._load_plugins([name])
            except InputError as error:
                failures.append(str(error))
        tables = [(table, texts(dict(table), "source") or []) for table in self._document.instances]
        for table in (table | {"source": name} for table, names in tables for name in names):
            table.pop("methods", None)
            try:
                for instance in self._instances(table):
                    sources[instance.key] = instance.files.paths[0] if instance.files else instance.name, instance.given
            except InputError as error:
                failures.append(str(error))
        return sources, failures

    def _load_plugins(self, names: Sequence[str]) -> None:
        for name in names:
            path = self._path(name, self._plugins_from)
            if not path.is_file():
                raise InputError(f"plugins: there is no file {path}.")
            if failures := registry.load_plugins([path]):
                self._failures += failures
            else:
                plugin = Files.of([path])
                self._plugins.append(plugin)
                self._modules[plugin] = tuple(local_modules(plugin.paths[0]))

    def _methods(self, table: dict[str, Any]) -> Iterator[_Method]:
        names = texts(table, "name")
        label = take(table, "label", str, "text")
        optional = take(table, "optional", bool, "true or false")
        if not names:
            raise InputError('it needs a name, such as name = "bd-e".')
        threads = {"threads": table.pop("threads")} if "threads" in table else {}
        options = (take(table, "options", dict, "a table") or {}) | table
        self._declared |= {label} if label else {*names}
        for name in names:
            known = name in registry.method_names()
            if (optional and not registry.installed(name)) or (self._failures and not known):
                reason = "it is not installed" if optional else "it is unknown, and a plug-in failed to import"
                self._remarks.append(f"The method {name} is left out: {reason}.")
                self._left_out |= {name, label or name}
                continue
            for given in sweep(options):
                if self._failures and (part := _unknown_part(given)):
                    reason = "no plug-in that loaded has that part"
                    self._remarks.append(f"The method {name} with {part} is left out: {reason}.")
                    self._left_out |= {name, label or name}
                    continue
                method = self._method(name, given, options)
                settings = _settings(method, given)
                plugins = self._origin("method", name, method)
                origins = describe_plugins(self._with_imports(plugins), method)
                for chosen in sweep(threads):
                    count = configure(Settings, {"threads": self._document.limits.threads} | chosen, name).threads
                    key = _key(name, _keyed(method, settings), count, [plugin.digest for plugin in plugins])
                    stem = f"{label} {name}" if label and len(names) > 1 else label
                    shown = _label(stem, name, given | chosen, options | threads)
                    self._declared.add(shown)
                    if optional and count > len(usable_cores()):
                        self._remarks.append(f"The method {shown} is left out: it needs {count} cores.")
                        self._left_out |= {shown, label or name}
                        continue
                    aliases = {shown, label or name}
                    yield _Method(
                        key, shown, name, given, _with_defaults(method, settings), plugins, origins, count, aliases
                    )

    def _method(self, name: str, given: Mapping[str, Any], options: Mapping[str, Any]) -> object:
        """One setting of a sweep of `options`. A refusal says what in the campaign's file may be at fault."""
        try:
            return registry.method(name, given)
        except InputError as error:
            swept = [f"{role}={given[role]}" for role in NAMED if isinstance(options.get(role), list)]
            if name not in registry.method_names() or _unknown_part(given):
                hint = ' If it is your own, add plugins = ["FILE.py"] at the top.' * (not self._document.plugins)
                raise InputError(f"{error}{hint}") from None
            raise type(error)(f"with {' and '.join(swept)}: {error}" if swept else str(error)) from None

    def _instances(self, table: dict[str, Any]) -> Iterator[_Instance]:
        sources = texts(table, "source")
        label = take(table, "label", str, "text")
        optimum = take(table, "optimum", (int, float), "a number")
        only = texts(table, "methods")
        only = only and [plain(name) for name in only]  # as the labels are
        if not sources:
            raise InputError('it needs a source: a family, such as source = "facility-location", or a file.')
        if optimum is not None and not math.isfinite(optimum):
            raise InputError(f"optimum must be finite, not {optimum}.")
        if only == []:
            raise InputError("methods is an empty list, which leaves nothing to run.")
        for name in only or []:
            if name not in self._declared and name.split()[0] not in self._left_out:
                raise unknown("method", name, self._declared)
        parameters = (take(table, "parameters", dict, "a table") or {}) | table
        found = [source for text in sources for source in self._resolved(text, parameters)]
        require_few(len(found) * sum(1 for _ in sweep(parameters)), "instances")
        for source, public in found:
            files = None
            pinned = {}
            known = optimum
            credit = ""
            plugins: tuple[Files, ...] = ()
            swept = dict(parameters)
            seeds = 0 if api.has_own_permutation(source) else swept.pop("permutation", 0)
            permutations = [checked_permutation(*one.values()) for one in sweep({"permutation": seeds})]
            for asked in sweep(swept):
                given = {**public.parameters, **asked} if public else asked
                if isinstance(source, str):
                    name = stem = source
                    described = registry.family(source, given)
                    plugins = self._origin("family", source, described)
                else:
                    cls = self._reader(source)
                    name = cls.title
                    stem = source.name
                    described = configured(cls, source, given)
                    pinned = pinned_files(cls, source, given, self._folder)
                    if (group := (source, *pinned.values())) not in self._files:
                        self._files[group] = Files.of(path.absolute() for path in source_files(source, pinned))
                    files = self._files[group]
                    if public:
                        name = public.set.name
                        stem = public.name
                        credit = public.set.acknowledgement
                        listed = known_optimum(public, source, given)
                        known = listed.value if listed and optimum is None else optimum
                settings = _settings(described, given)
                digests = [plugin.digest for plugin in plugins]
                key = _key(files.digest if files else name, _keyed(described, settings), digests)
                shown = _label(f"{label} {stem}" if label and len(found) > 1 else label, stem, asked, parameters)
                origins = describe_plugins(self._with_imports(plugins), described)
                entry = _Instance(
                    key, shown, name, given | pinned, settings, plugins, origins, files, known, only, credit
                )
                yield from (replace(entry, permutation=seed) for seed in permutations)

    def _resolved(self, text: str, parameters: Mapping[str, Any]) -> list[tuple[str | Path, catalogue.Instance | None]]:
        """Each family or file that `text` names, with its entry in the catalogue if it is named as public."""
        if not catalogue.is_public(text):
            return [(source, None) for source in self._sources(text)]
        instances = catalogue.matching(text)
        paths = fetch(instances, sorted({str(value) for given in sweep(parameters) for value in given.values()}))
        return list(zip(paths, instances, strict=True))

    def _sources(self, text: str) -> Sequence[str | Path]:
        families = registry.family_names()
        path = self._path(text)
        if text in families:
            return [text]
        if path.exists():
            return [path]
        if any(character in text for character in "*?["):
            matches = sorted(glob.glob(os.path.expanduser(text), root_dir=self._folder, recursive=True))
            if files := [file for match in matches if (file := self._path(match)).is_file()]:
                return files
            raise InputError(f"no file matches '{text}' in {self._folder.absolute()}.")
        if path.suffix or len(Path(text).parts) > 1:
            raise InputError(f"there is no file {path}. A source is relative to the campaign file.")
        if not self._failures:
            raise unknown("family or file", text, families)
        self._remarks.append(f"The family {text} is left out: it is unknown, and a plug-in failed to import.")
        return []

    def _path(self, text: str, folder: Path | None = None) -> Path:
        """The file that `text` names. Its accents may be stored joined or apart, and Windows writes \\ for /."""
        spellings = [text, plain(text), unicodedata.normalize("NFD", text), text.replace("\\", "/")]
        paths = [
            Path(os.path.abspath((folder or self._folder) / os.path.expanduser(spelling))) for spelling in spellings
        ]
        return next(filter(os.path.exists, paths), paths[0])

    def _origin(self, kind: registry.Kind, name: str, made: object) -> tuple[Files, ...]:
        """The plug-in files that define `made` or its parts, or all that might. Their content helps to name a run."""
        parts = (
            getattr(made, "parts", None) if kind == "method" and registry.is_master(registry.find(kind, name)) else None
        )
        classes = [(part.role, part.name, part.cls) for part in parts.all()] if parts else [(kind, name, type(made))]
        found: dict[Files, None] = {}
        for role, own_name, cls in classes:
            file = getattr(sys.modules.get(cls.__module__), "__file__", None)
            own = [plugin for plugin in self._plugins if file == str(plugin.paths[0])]
            found |= dict.fromkeys([] if registry.is_packaged(role, own_name) else own or self._plugins)
        return tuple(found)

    def _with_imports(self, plugins: Iterable[Files]) -> list[Path]:
        return [path for plugin in plugins for path in self._modules[plugin]]

    def _labelled(self, entries: list[E], kind: str) -> list[E]:
        """One label a key and one key a label. An entry that is listed again takes the label that it had first."""
        first: dict[str, E] = {}
        for entry in entries:
            if (twin := first.setdefault(entry.key, entry)).label != entry.label:
                self._remarks.append(f"The {kind} {entry.label} is the same as {twin.label}, and is run once.")
        uses = Counter(entry.label for entry in first.values())
        labels = {}
        for key, entry in first.items():
            files = entry.files if isinstance(entry, _Instance) and uses[entry.label] > 1 else None
            by_name = files and entry.label.startswith(files.paths[0].name)
            labels[key] = f"{files.paths[0].parent.name}/{entry.label}" if files and by_name else entry.label
        for label, count in Counter(labels.values()).most_common(1):
            if count > 1:
                raise InputError(f"{count} different {kind}s are labelled '{label}': give each its own label.")
        return [replace(entry, label=labels[entry.key]) for entry in entries]

    def _tasks(self, instances: list[_Instance], methods: list[_Method]) -> Iterator[Task]:
        limits = self._document.limits
        optima: dict[str, float] = {}
        for instance in instances:
            if instance.optimum is not None and optima.setdefault(instance.key, instance.optimum) != instance.optimum:
                raise InputError(f"the instance {instance.label} is given two different optima.")
        for instance in instances:
            for method in methods:
                if instance.methods is not None and method.aliases.isdisjoint(instance.methods):
                    continue
                for repeat in range(limits.repeats):
                    stops = limits.time_limit, limits.memory_limit, limits.gap, limits.abs_gap
                    run = Planned(
                        key=_key(instance.key, method.key, stops, repeat, *filter(None, [instance.permutation])),
                        instance=instance.label,
                        method=method.label,
                        repeat=repeat,
                        instance_key=instance.key,
                        family=instance.name,
                        parameters=instance.settings,
                        optimum=optima.get(instance.key),
                        method_name=method.name,
                        options=method.settings,
                        threads=method.threads,
                        time_limit=limits.time_limit,
                        memory_limit=limits.memory_limit,
                        gap_limit=limits.gap,
                        abs_gap_limit=limits.abs_gap,
                        credit=instance.credit,
                        permutation=instance.permutation,
                    )
                    source = instance.files or instance.name
                    plugins = instance.plugins + method.plugins
                    origins = {"instance": instance.origins, "method": method.origins}
                    roles = tuple({**one, "of": kind} for kind, own in origins.items() for one in own)
                    yield Task(run, source, instance.given, method.given, plugins, roles)


def _unknown_part(options: Mapping[str, Any]) -> str | None:
    for role in NAMED:
        for name in part_names(role, options[role], registry.find) if role in options else ():
            if name not in registry.names(role):
                return f"{role}={name}"
    return None


def _settings(made: object, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a configured dataclass that plain text can hold, so that writing out a default changes no key."""
    values = {field.name: getattr(made, field.name) for field in settable(type(made))}
    return dict(given) | {name: value for name, value in values.items() if isinstance(value, str | int | float)}


def _with_defaults(method: object, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with every part's options that plain text can hold, under the names that a user would give."""
    parts = getattr(method, "parts", None)
    if not isinstance(parts, Parts):
        return dict(settings)
    shared = {field.name for field in settable(Options)}
    uses = Counter(key for part in parts.all() for key in part.defaults())
    found = {}
    for part in parts.all():
        for key, value in (part.defaults() | dict(part.options)).items():
            longer = [f"{parts.prefix(part)}_{key}", f"{part.role}_{key}", f"{part.name}_{key}"]
            is_set = key in shared or not settings.keys().isdisjoint([key, *longer])
            if not is_set and isinstance(value, str | int | float):
                found[key if uses[key] == 1 else longer[0]] = value
    return dict(settings) | found


def _keyed(made: object, settings: Mapping[str, Any]) -> dict[str, Any]:
    left_out = unkeyed(made)
    kept = {name: value for name, value in settings.items() if name not in left_out}
    return getattr(made, "keyed", lambda settings: settings)(kept)


def _key(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:20]


def _label(label: str | None, name: str, given: Mapping[str, Any], table: Mapping[str, Any]) -> str:
    """The name with every value given; or the user's own label, with only those that are swept."""
    swept = {key for key, value in table.items() if isinstance(value, list) and len(value) > 1}
    shown = {key: value for key, value in given.items() if not label or key in swept}
    pairs = (f"{key}={str(value).lower() if isinstance(value, bool) else value}" for key, value in shown.items())
    return " ".join([label or name, *pairs])
