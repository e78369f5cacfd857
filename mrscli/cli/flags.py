"""From records of options to flags, and from the flags that were typed back to those records."""

import inspect
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from mrscli.cli.invocation import Invocation
from mrscli.errors import MrsError, Option, UsageError
from mrscli.files import replacing_together
from mrscli.notes import warn
from mrscli.options.idle import refuse_a_second_fit, warn_of_idle
from mrscli.options.keywords import (
    Flag,
    Options,
    PythonOnly,
    help_of,
    is_set,
    make,
    parameters_of,
    type_of,
)

Parameter = inspect.Parameter


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` as typer needs it, with a flag for each field of its records.

    A command takes the `Invocation`, and then any arguments, single flags and records of options.
    """
    _, *parameters = inspect.signature(command).parameters.values()
    declared = {each.name: each for parameter in parameters for each in _spread(parameter)}

    def run_command(context: typer.Context, **texts: Any) -> None:
        run: Invocation = context.obj
        values = {name: _value(declared[name], text) for name, text in texts.items()}
        # The table of idle options knows `--memory` as `memory`, whatever its keyword is.
        given = {
            _shell_names(declared[name])[0]: values[name] for name in values if is_set(values[name])
        }
        run.given = given
        with run.listening(), replacing_together(), _explaining_the_cache():
            if command.__name__ != "study":  # Its saved fit is the truth, and it fits again.
                refuse_a_second_fit(given)
            arguments = {each.name: _argument(each, values) for each in parameters}
            warn_of_idle(given, command.__name__)
            _warn_of_repeats(run, context)
            command(run, **arguments)
        run.flush()

    context = Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context)
    listed = [context, *map(_for_typer, declared.values())]
    run_command.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    run_command.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    run_command.__doc__ = command.__doc__
    return run_command


@contextmanager
def _explaining_the_cache() -> Iterator[None]:
    """A damaged cache or a full disk makes numba raise errors of many kinds, and name no file."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        if not any(Path(frame.filename).match("numba/core/caching.py") for frame in frames):
            raise
        from mrscli.compiled import cache_folder

        raise MrsError(
            f"the cache of compiled kernels cannot be used ({error}); delete {cache_folder()}, "
            "and check that its disk has room"
        ) from error


def _is_record(parameter: Parameter) -> bool:
    return isinstance(parameter.annotation, type) and issubclass(parameter.annotation, Options)


def _declaration(parameter: Parameter) -> Any:
    """Return its `Flag`, its `PythonOnly`, or typer's own description of an argument."""
    return get_args(parameter.annotation)[1]


def _spread(parameter: Parameter) -> Iterator[Parameter]:
    for each in parameters_of(parameter.annotation) if _is_record(parameter) else [parameter]:
        if not isinstance(_declaration(each), PythonOnly):
            yield each


def _argument(parameter: Parameter, values: Mapping[str, Any]) -> Any:
    if _is_record(parameter):
        own = {each.name: values[each.name] for each in _spread(parameter)}
        return make(parameter.annotation, own)
    value = values[parameter.name]
    return parameter.default if value is None else value


def _shell_names(parameter: Parameter) -> tuple[str, ...]:
    flag = _declaration(parameter)
    return flag.names if isinstance(flag, Flag) and flag.names else (parameter.name,)


def _for_typer(parameter: Parameter) -> Parameter:
    """A flag that is not typed arrives as None, so that its default stays in its record."""
    parameter = parameter.replace(kind=Parameter.KEYWORD_ONLY)
    flag = _declaration(parameter)
    if not isinstance(flag, Flag):
        return parameter
    text = help_of(parameter) + (" Repeat for more." if flag.repeats else "")
    names = [
        f"-{name}" if len(name) == 1 else Option(name).for_shell()
        for name in _shell_names(parameter)
    ]
    option = typer.Option(*names, metavar=flag.metavar, help=text, show_default=False)
    kind = list[str] if flag.repeats or flag.commas else type_of(parameter)
    may_be_none = type(None) in get_args(get_args(parameter.annotation)[0])
    is_required = parameter.default is Parameter.empty and not may_be_none
    return parameter.replace(
        annotation=Annotated[kind | None, option], default=Parameter.empty if is_required else None
    )


def _value(parameter: Parameter, text: Any) -> Any:
    """Read a flag that takes a list with commas. Typer has read the others."""
    flag = _declaration(parameter)
    if not is_set(text):
        return None
    if parameter.name == "quote":
        return _read_quotes(text)
    if parameter.name == "hedge_range":
        return _read_ranges(text)
    if parameter.name == "model" and text == "":  # As from a shell's variable that is not set.
        return None
    if not (isinstance(flag, Flag) and flag.commas):
        return text
    try:
        return [flag.commas(item.strip()) for each in text for item in each.split(",")]
    except ValueError as error:
        problem = f" takes numbers with commas between, not {','.join(text)!r}"
        raise UsageError(Option(_shell_names(parameter)[0]), problem) from error


def _warn_of_repeats(run: Invocation, context: typer.Context) -> None:
    """The parser keeps the last value of an option that takes one, and drops the others."""
    words = list(run.arguments[run.arguments.index(context.info_name) + 1 :])
    _, _, typed = context.command.make_parser(context).parse_args(words)
    for option, times in Counter(typed).items():
        if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
            flag = option.opts[0]
            kept = context.params[str(option.name)]
            warn(f"{flag} takes one value, and was given {times}; the last, {kept}, is used")


def _read_quotes(texts: list[str]) -> dict[str, float]:
    """A comma may part two quotes. A bare number after one is a decimal or a thousands comma."""
    quotes: dict[str, float] = {}
    for text in texts:
        items = text.split(",")
        if any("=" not in item for item in items[1:]):
            raise UsageError(
                f"--quote {text!r} has a comma inside a price, or two prices for one contract; "
                "write one price with no comma, as in base=95.50 or base=1200"
            )
        for name, price in map(_read_quote, items):
            if name in quotes and quotes[name] != price:
                both = f"{quotes[name]:g} and {price:g}"
                raise UsageError(f"--quote gives two prices for {name}, {both}; keep one")
            quotes[name] = price
    return quotes


def _read_quote(text: str) -> tuple[str, float]:
    name, _, price = text.rpartition("=")
    try:
        return name.strip() or "base", float(price)
    except ValueError as error:
        raise UsageError(f"--quote {text!r} needs a measure and a price, as in base=95") from error


def _read_ranges(texts: list[str]) -> dict[str, str]:
    ranges: dict[str, str] = {}
    for text in texts:
        name, equals, ends = text.rpartition("=")
        if not equals:
            raise UsageError(f"--hedge-range {text!r} needs a kind and its MW, as in cap=0:40")
        if ranges.setdefault(name, ends) != ends:
            raise UsageError(f"--hedge-range gives two ranges for {name}; keep one")
    return ranges
