"""Lets a command take a group of shared options as one argument."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any

import typer

from mrscli.cli.console import Invocation

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def flatten(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` as typer needs it, with each dataclass spread into its own fields.

    The command's first argument is the `Invocation`.
    """
    _, *parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    own = [parameter for parameter in parameters if parameter.name not in groups]

    def flat(context: typer.Context, **values: Any) -> None:
        invocation: Invocation = context.obj
        invocation.quiet = values.get("quiet", False)
        made = {
            name: group(**{key: values.pop(key) for key in members[name]})
            for name, group in groups.items()
        }
        with invocation.announcing_compilation():
            command(invocation, **made, **values)
        invocation.flush()

    listed = [*own, *(member for group in members.values() for member in group.values())]
    listed.insert(0, inspect.Parameter("context", _KEYWORD, annotation=typer.Context))
    flat.__signature__ = inspect.Signature([p.replace(kind=_KEYWORD) for p in listed])  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    flat.__doc__ = command.__doc__
    return flat
