"""The errors that a user is meant to read."""

import difflib
import re
from collections.abc import Iterable


class InputError(ValueError):
    """Input that is refused. The message names the cause and the place; the command line exits with 2."""


class Unsuitable(InputError):
    """A method declines a valid problem, as BD-E does one too large to store. A campaign records `skipped`."""


class SolverError(RuntimeError):
    """A solver failed, or gave an answer that cannot be trusted."""


def unknown(kind: str, name: str, valid: Iterable[str], place: str = "") -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    names = sorted(valid)
    message = f"unknown {kind} '{name}'" + (f" for {place}" if place else "") + "."
    words = _words(name)
    holding = [other for other in names if words and words <= _words(other)]
    for nearest in difflib.get_close_matches(name.lower(), holding or names, n=1, cutoff=0 if holding else 0.4):
        message += f" Did you mean '{nearest}'?"
    return InputError(message + (f" Choose from: {', '.join(names)}." if names else " There are none to set."))


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\s_]+", name.lower()))
