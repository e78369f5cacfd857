"""The program: its commands, and what becomes of errors and signals."""

import gc
import inspect
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperGroup

from mrscli import __version__
from mrscli.cli import commands
from mrscli.cli.commands import read_quotes
from mrscli.cli.invocation import BAD_INPUT, BAD_USAGE, INTERRUPTED, Invocation, say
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

# --- The commands, in the groups in which `mrs --help` lists them.


GROUPS = {
    "Where does the market stand today? Start here": ("status", "report"),
    "What comes next?": ("forecast", "outlook"),
    "What has happened?": ("settle", "classify"),
    "What does it mean for my own positions?": ("value", "risk"),
    "How do I get prices, and check how they are read?": ("fetch", "inspect", "prepare"),
    "Which model suits these prices?": ("models", "fit", "compare", "diagnose", "backtest"),
    "How does a model behave?": ("simulate", "study"),
}
COMMANDS = tuple(name for names in GROUPS.values() for name in names)


class GroupedCommands(TyperGroup):
    """Lists each command under its question, with its whole summary."""

    # Typer keeps the types of these arguments private.
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for question, names in GROUPS.items():
            formatter.write_paragraph()
            formatter.write_text(question)
            with formatter.indentation():
                formatter.write_dl([(name.ljust(width), self._summary(name)) for name in names])

    def _summary(self, name: str) -> str:
        return (self.commands[name].help or "").partition("\n")[0]


_EPILOG = """\b
Examples:
  mrs fetch --region SA1 --start 2018-01 --dir aemo
  mrs status aemo
  mrs report aemo -o report.html
  mrs outlook aemo --plot outlook.png

`mrs COMMAND --help` gives a command's options and examples.

Exit status: 0 done, 1 bad data or model or a failed download, 2 bad usage, 3 written but not
converged.
"""


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        cls=GroupedCommands,
        epilog=_EPILOG,
        add_completion=False,
        rich_markup_mode=None,  # Plain help pages start in half the time.
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_top)
    for name in names:
        app.command(name)(with_flags(getattr(commands, name)))
    return app


def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Find the regimes in electricity prices, and say what they mean for contracts."""
    if version:
        typer.echo(f"mrs {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(BAD_USAGE)


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    invocation = Invocation(tuple(arguments))
    # Setting up only the command that was named saves a twentieth of a short run.
    app = build_app([name for name in arguments[:1] if name in COMMANDS] or COMMANDS)
    try:
        status = app(list(arguments), "mrs", standalone_mode=False, obj=invocation)
    except typer.TyperException as error:
        where = getattr(getattr(error, "ctx", None), "command_path", "mrs")
        say(f"error: {' '.join(error.format_message().split())} See `{where} --help`.")
        return BAD_USAGE
    except MrsError as error:
        say(f"error: {error.message.for_shell()}")
        return BAD_USAGE if isinstance(error, UsageError) else BAD_INPUT
    except MemoryError:
        say("error: out of memory; use a shorter series, a lower --memory or fewer --jobs")
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    return int(status or invocation.status)


def _stop_on_signals() -> None:
    """Treat a kill or a hang-up like Ctrl-C, so that a half-written file is removed."""
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)  # No system has all three.
        if number and signal.getsignal(number) != signal.SIG_IGN:  # As it is under nohup.
            signal.signal(number, signal.default_int_handler)


def main() -> None:
    # The matrices here are tiny: more threads would only slow the start and vary the last digit.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(500_000)  # Imports make about half that many objects, and little garbage.
    _stop_on_signals()
    status = run(sys.argv[1:])
    if status == INTERRUPTED:
        say("interrupted")
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except (OSError, AttributeError):  # Or Python would complain of it again as it exits.
            with suppress(OSError, AttributeError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    if status == INTERRUPTED:
        os._exit(status)  # Without waiting for the starts that other threads are running.
    gc.freeze()  # Spares the exit a search of every module for garbage.
    sys.exit(status)


# --- From records of options to flags, and from the flags that were typed back to those records.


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
            _flag_name(declared[name]): values[name] for name in values if is_set(values[name])
        }
        run.given = given
        with run.listening(), replacing_together():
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


def _flag_name(parameter: Parameter) -> str:
    flag = _declaration(parameter)
    if isinstance(flag, Flag) and flag.names:
        return flag.names[0].removeprefix("--").replace("-", "_")
    return parameter.name


def _for_typer(parameter: Parameter) -> Parameter:
    """A flag that is not typed arrives as None, so that its default stays in its record."""
    parameter = parameter.replace(kind=Parameter.KEYWORD_ONLY)
    flag = _declaration(parameter)
    if not isinstance(flag, Flag):
        return parameter
    text = help_of(parameter) + (" Repeat for more." if flag.repeats else "")
    names = flag.names or [Option(parameter.name).for_shell()]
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
        return read_quotes(text)
    if parameter.name == "model" and text == "":  # As from a shell's variable that is not set.
        return None
    if not (isinstance(flag, Flag) and flag.commas):
        return text
    try:
        return [flag.commas(item.strip()) for each in text for item in each.split(",")]
    except ValueError as error:
        problem = f" takes numbers with commas between, not {','.join(text)!r}"
        raise UsageError(Option(_flag_name(parameter)), problem) from error


def _warn_of_repeats(run: Invocation, context: typer.Context) -> None:
    """The parser keeps the last value of an option that takes one, and drops the others."""
    words = list(run.arguments[run.arguments.index(context.info_name) + 1 :])
    _, _, typed = context.command.make_parser(context).parse_args(words)
    for option, times in Counter(typed).items():
        if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
            flag = option.opts[0]
            kept = context.params[str(option.name)]
            warn(f"{flag} takes one value, and was given {times}; the last, {kept}, is used")
