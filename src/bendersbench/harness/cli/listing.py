"""`bendersbench list`."""

import dataclasses
import inspect
import textwrap
import typing
from pathlib import Path

from bendersbench.errors import InputError
from bendersbench.harness import registry
from bendersbench.instances.formats.recognise import FORMATS
from bendersbench.parameters import settable
from bendersbench.solvers.options import Options

INDENT = " " * 21


def list_command(plugins: list[Path]) -> None:
    registry.load_plugins(plugins)
    print("Methods (-m), with their options (-o)")
    _list_kind("method")
    print(f"\n  Every bd method takes: {_settings(Options)}")
    print("\nFamilies, with their parameters (-p)")
    _list_kind("family")
    print("\nFile formats, recognised from their content, with their parameters (-p)")
    for reader in FORMATS:
        _entry(reader.title, _settings(reader))


def _list_kind(kind: registry.Kind) -> None:
    for name in registry.names(kind):
        try:
            cls = registry.find(kind, name)
        except InputError as error:
            _entry(name, f"not available: {error}")
        else:
            summary = inspect.cleandoc(cls.__doc__ or "").partition("\n")[0]
            _entry(name, summary, _settings(cls, shared=Options if issubclass(cls, Options) else object))


def _entry(name: str, *paragraphs: str) -> None:
    lines = [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 98, break_on_hyphens=False)]
    print(f"  {name:<18} " + f"\n{INDENT}".join(lines))


def _settings(cls: type, shared: type = object) -> str:
    """Each field that `shared` lacks as name=default, followed by its other choices."""
    texts = []
    for field in settable(cls):
        if not hasattr(shared, field.name):
            hint = typing.get_type_hints(cls)[field.name]
            choices = typing.get_args(hint) if typing.get_origin(hint) is typing.Literal else ()
            defaults = [] if field.default in (None, dataclasses.MISSING) else [field.default]
            values = [str(value).lower() if isinstance(value, bool) else str(value) for value in [*defaults, *choices]]
            texts.append(f"{field.name}={'|'.join(dict.fromkeys(values)) or '…'}")
    return " ".join(texts)
