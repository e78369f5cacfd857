"""Lets a command take a group of shared options as one argument."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from typing import Any

import typer

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.unused import warn_of_overridden, warn_of_repeats
from mrscli.files import replacing_together
from mrscli.market.files.head_start import decompressing_early

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def flatten(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` as typer needs it, with each dataclass spread into its own fields.

    The command's first argument is the `Invocation`.
    """
    _, *parameters = _parameters_of(command)

    def flat(context: typer.Context, **values: Any) -> None:
        run: Invocation = context.obj
        run.flags = _typed_flags(context)
        warn_of_overridden(run, values)
        prices = values.get("prices") or ()
        with decompressing_early(prices), run.listening(), replacing_together():
            warn_of_repeats(run, context)
            command(run, **_grouped(parameters, values))
        run.flush()

    own_first = sorted(parameters, key=lambda parameter: is_dataclass(parameter.annotation))
    listed = [inspect.Parameter("context", _KEYWORD, annotation=typer.Context), *_spread(own_first)]
    flat.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    flat.__doc__ = command.__doc__
    return flat


def _parameters_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())


def _spread(parameters: list[inspect.Parameter]) -> Iterator[inspect.Parameter]:
    for parameter in parameters:
        annotation = parameter.annotation
        if is_dataclass(annotation) and isinstance(annotation, type):
            yield from _spread(_parameters_of(annotation))
        else:
            yield parameter.replace(kind=_KEYWORD)


def _grouped(parameters: list[inspect.Parameter], values: dict[str, Any]) -> dict[str, Any]:
    """Undo `_spread`: return the value of each parameter."""
    arguments = {}
    for parameter in parameters:
        annotation = parameter.annotation
        if is_dataclass(annotation) and isinstance(annotation, type):
            arguments[parameter.name] = annotation(**_grouped(_parameters_of(annotation), values))
        else:
            arguments[parameter.name] = values[parameter.name]
    return arguments


def _typed_flags(context: typer.Context) -> dict[str, str]:
    """Return the flag of each option that is on the command line, by its parameter's name."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    typed = {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}
    return {
        option.name: option.opts[0] for option in context.command.params if option.name in typed
    }
