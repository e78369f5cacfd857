"""The program: its commands, and what becomes of errors and signals."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from mrscli import __version__
from mrscli.cli import commands
from mrscli.cli.flags import with_flags
from mrscli.cli.invocation import BAD_INPUT, BAD_USAGE, INTERRUPTED, Invocation, say
from mrscli.errors import MrsError, UsageError

GROUPS = {
    "Where does the market stand today? Start here": ("status", "report"),
    "What comes next?": ("forecast", "outlook"),
    "What has happened?": ("settle", "classify"),
    "What does it mean for my own positions?": ("value", "stress", "risk"),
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
  mrs fetch --dir aemo
  mrs status aemo
  mrs report aemo -o report.html
  mrs outlook aemo --plot outlook.png

`mrs COMMAND --help` gives a command's options and examples.

Exit status: 0 done, 1 bad data or model or a failed download, 2 bad usage, 3 written but not
converged.
"""


def build_app(named: Sequence[str] = COMMANDS) -> typer.Typer:
    """Only the commands that are `named` get their flags, which take a while to set up."""
    app = typer.Typer(
        cls=GroupedCommands,
        epilog=_EPILOG,
        add_completion=False,
        rich_markup_mode=None,  # Plain help pages start in half the time.
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_top)
    for name in COMMANDS:
        command = getattr(commands, name)
        app.command(name, help=command.__doc__)(with_flags(command) if name in named else _unnamed)
    return app


def _unnamed() -> None:
    """Stands for a command that is only listed."""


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
    app = build_app([word for word in arguments if word in COMMANDS][:1])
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
