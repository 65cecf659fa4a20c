"""The campaign behind a results folder, with the files that it reads, laid out so that it runs anywhere."""

import glob
import itertools
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from bendersbench.errors import InputError
from bendersbench.harness.campaigns.campaign import Campaign, stored_campaign
from bendersbench.harness.campaigns.folder import Contents
from bendersbench.harness.campaigns.plugin_origins import changed_since
from bendersbench.harness.campaigns.reverifying import campaign_folders
from bendersbench.harness.campaigns.task import Files
from bendersbench.instances.formats.text import plain, read_text

HOME = PurePosixPath("campaign")  # in the package
ELSEWHERE = "elsewhere"  # beside the campaign's file, for what that names by an absolute path


class Sources(NamedTuple):
    """`folder` is where the campaign's file lay."""

    campaign: Campaign
    folder: Path


class Placed(NamedTuple):
    """Each path is within the package. `text` is that of the campaign's file, with no absolute path left in it.
    `import_folders` are those of the plug-ins that import a file beside them.
    """

    campaign: PurePosixPath
    text: str
    files: dict[PurePosixPath, Path]
    import_folders: list[PurePosixPath]


def find_sources(results: Path, contents: Contents, given: Path | None) -> Sources:
    """A run's key is a digest of its files and plug-ins, so only those that gave the results can pass."""
    if not contents.campaign:
        raise InputError(f"{results} does not hold its campaign's text, so nobody could run it again.")
    if given and not given.exists():
        raise InputError(f"there is no file {given}.")
    wanted = {run.key for run in contents.planned}
    troubles = []
    for folder in campaign_folders(results, contents.name, given):
        file = given if given and given.is_file() else folder / f"{contents.name}.toml"
        for text in dict.fromkeys([contents.campaign, *([read_text(file)] if file.is_file() else [])]):
            try:
                campaign = stored_campaign(contents.name, text, folder.absolute())
            except InputError as error:
                troubles.append(f"{error} If the campaign file lies elsewhere, name it with --campaign.")
                continue
            if wanted <= {task.run.key for task in campaign.tasks}:
                _require_same_imports(results, campaign, contents)
                return Sources(campaign, Path(os.path.abspath(folder)))
            troubles.insert(0, _what_changed(campaign, contents))
    raise InputError(f"the files behind {results} were not found as they were. {troubles[0]}")


def plugin_names(campaign: Campaign) -> set[str]:
    """Those of its plug-in files, and of the files beside them that they import."""
    return {path.name for paths in campaign.modules for path in paths}


def _require_same_imports(results: Path, campaign: Campaign, contents: Contents) -> None:
    """A file that a plug-in imports is no part of a run's key."""
    wanted = {run.key for run in contents.planned}
    tasks = [task for task in campaign.tasks if task.run.key in wanted]
    for name in sorted(plugin_names(campaign).intersection(changed_since(tasks, contents.records))):
        raise InputError(
            f"{name} has changed since the runs in {results}. Put it back, or run the campaign with another --out."
        )


def _what_changed(campaign: Campaign, contents: Contents) -> str:
    for failure in campaign.failures:
        return failure[0].upper() + failure[1:]
    now = {origin["sha256"] for task in campaign.tasks for origin in task.origins}
    records = [contents.records[run.key] for run in contents.planned if run.key in contents.records]
    for plugin in (plugin for record in records for plugin in record.plugins if plugin["sha256"] not in now):
        where = f", as commit {plugin['commit']} has it" if re.fullmatch("[0-9a-f]+", plugin["commit"]) else ""
        return f"{plugin['file']} has changed since the runs. Put it back{where}, or run the campaign again."
    keys = {task.run.key for task in campaign.tasks}
    lost = next(run for run in contents.planned if run.key not in keys)
    return " ".join([f"The run of {lost.method} on {lost.instance} would now be another.", *campaign.remarks])


def place(sources: Sources) -> Placed:
    """Files keep their places relative to the campaign's. Public instances are left out: they are downloaded."""
    campaign = sources.campaign
    instances = [task.source for task in campaign.tasks if isinstance(task.source, Files) and not task.run.credit]
    groups = [files.paths for files in dict.fromkeys(instances)]
    groups += campaign.modules

    text = campaign.text
    stand_ins: dict[Path, Path] = {}  # for the folder of each absolute path, one beside the campaign's file
    moved: dict[str, Path] = {}  # each file that such a path names, and that folder
    for name in sorted(_absolute_paths(tomllib.loads(plain(text)))):
        path = Path(os.path.abspath(os.path.expanduser(name)))
        base = Path(*itertools.takewhile(lambda part: set(part).isdisjoint("*?["), path.parent.parts))
        stand_in = stand_ins.setdefault(base, Path(ELSEWHERE, str(len(stand_ins) + 1), base.name))
        relative = (stand_in / path.relative_to(base)).as_posix()
        text = text.replace(f'"{name}"', f'"{relative}"').replace(f"'{name}'", f"'{relative}'")
        moved |= dict.fromkeys([str(path), *glob.glob(str(path), recursive=True)], base)

    places = []
    for group in groups:
        old = moved.get(os.path.abspath(group[0]))
        new = sources.folder / stand_ins[old] if old else sources.folder
        for file in group:  # those that are read with the first stay beside it
            places.append((Path(os.path.abspath(new / os.path.relpath(file, old or sources.folder))), file))
    top = os.path.commonpath([sources.folder, *(new.parent for new, _ in places)])

    def within(path: Path) -> PurePosixPath:
        return HOME / path.relative_to(top).as_posix()

    files = {within(new): old for new, old in places}
    importing = {plugin for plugin, *imported in campaign.modules if imported}
    import_folders = sorted({new.parent for new, old in files.items() if old in importing})
    return Placed(within(sources.folder / f"{campaign.name}.toml"), text, files, import_folders)


def _absolute_paths(document: dict[str, Any]) -> set[str]:
    return {text for text in _texts(document) if os.path.isabs(os.path.expanduser(text))}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
