"""Turn the parameters that a user typed into arguments for the functions of a Pyomo file."""

import ast
import dataclasses
import inspect
from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Any

from bendersbench.parameters import configure

SCALARS = {kind.__name__: kind for kind in (bool, int, float, str)}


def checked_arguments(
    builder: Callable[..., Any], given: Mapping[str, Any], place: str, without: str = ""
) -> dict[str, Any]:
    """`given`, checked against the builder's signature. Text gets the type of the annotation, or of the default."""
    parameters = inspect.signature(builder).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name != without]
    hints = {p.name: _hint(p) for p in named}
    fields = [(p.name, hints[p.name], field() if p.default is p.empty else field(default=None)) for p in named]
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        fields += [(name, Any, field()) for name in given if name not in hints and name.isidentifier()]
    values = {name: _literal(value) if hints.get(name, Any) is Any else value for name, value in given.items()}
    checked: Any = configure(dataclasses.make_dataclass("Arguments", fields, kw_only=True), values, place)
    return {name: getattr(checked, name) for name in given}


def converted(name: str, value: Any, like: inspect.Parameter | type | None, place: str) -> Any:
    """One value, with the type that `like` is or has. Without one, text is read as a Python literal."""
    hint = _hint(like) if isinstance(like, inspect.Parameter) else like or Any
    if hint is Any:
        return _literal(value)
    return getattr(configure(dataclasses.make_dataclass("Argument", [(name, hint)]), {name: value}, place), name)


def _hint(parameter: inspect.Parameter) -> Any:
    if parameter.annotation is not parameter.empty:
        return SCALARS.get(getattr(parameter.annotation, "__name__", str(parameter.annotation)), Any)
    kind = type(parameter.default)
    return kind if kind in (bool, float, str) else Any  # a default of 10 does not rule out 12.5


def _literal(value: Any) -> Any:
    try:
        return ast.literal_eval(value) if isinstance(value, str) else value
    except (ValueError, SyntaxError):
        return {"true": True, "false": False}.get(value.lower(), value)
