"""Replace an earlier report in a folder, and touch nothing else there."""

import os
from collections.abc import Mapping
from pathlib import Path

from bendersbench.errors import InputError

MANIFEST = "manifest.txt"
HEADER = "# bendersbench wrote these files, and replaces or removes them with its next report."


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write `files`, keyed by relative path, and remove what the last call wrote and this one does not."""
    for place in (folder, *folder.parents, *{(folder / name).parent for name in files}):
        if place.exists() and not place.is_dir():
            raise InputError(f"cannot write the report in {place}: it is a file, not a folder.")
    earlier = _listed(folder)
    for name, content in files.items():
        path = folder / name
        if name not in earlier and os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise _foreign(path)
    folder.mkdir(parents=True, exist_ok=True)
    _record(folder, earlier | set(files))  # first, so that an interrupted report still knows its own files
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    for name in earlier - set(files):
        (folder / name).unlink(missing_ok=True)
    _record(folder, set(files))


def _listed(folder: Path) -> set[str]:
    path = folder / MANIFEST
    if not path.exists():
        return set()
    lines = path.read_text("utf-8", "replace").splitlines()
    if lines[:1] != [HEADER]:
        raise _foreign(path)
    paths = {name: (folder / name).resolve() for name in lines[1:]}
    return {name for name, path in paths.items() if path.is_relative_to(folder.resolve()) and not path.is_dir()}


def _record(folder: Path, names: set[str]) -> None:
    draft = folder / f".{MANIFEST}.{os.getpid()}"
    draft.write_text("\n".join([HEADER, *sorted(names)]) + "\n", "utf-8")
    draft.replace(folder / MANIFEST)


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not part of an earlier report and would be overwritten. Move it, or use --out.")
