"""Find a file that a reader's parameter names."""

import os
from pathlib import Path
from typing import Any

from bendersbench.errors import InputError
from bendersbench.instances.formats.compression import COMPRESSIONS


class Pinned(str):
    """A path from the instance's folder, looked for nowhere else. It holds when both files are copied to a worker."""


def find_companion(parameter: str, value: Any, instance: Path, folder: Path = Path()) -> Path:
    """The file that `value` names in `folder`, or else beside the instance."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{parameter} must be the name of a file, not {value!r}.")
    name = value if isinstance(value, Pinned) else os.path.expanduser(value)
    folders = [instance.parent] if isinstance(value, Pinned) else [folder, instance.parent]
    for place in folders:
        for spelling in (name, name.replace("\\", "/"), *(name + suffix for suffix in COMPRESSIONS)):
            file = os.path.normpath(place / spelling) if isinstance(value, Pinned) else place / spelling
            if os.path.isfile(file):
                return Path(file)
    places = " or in ".join(dict.fromkeys(os.path.abspath(place) for place in folders))
    raise InputError(f"{parameter}: there is no file '{name}'" + ("." if os.path.isabs(name) else f" in {places}."))


def pin(parameter: str, value: Any, instance: Path, folder: Path) -> Pinned:
    file = find_companion(parameter, value, instance, folder)
    return Pinned(os.path.relpath(file, instance.parent))
