"""The program: its commands, and what becomes of errors and signals."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from mrscli import __version__
from mrscli.cli import commands
from mrscli.cli.flags import with_flags
from mrscli.cli.help import COMMANDS, CommandHelp, ProgramHelp
from mrscli.cli.invocation import BAD_INPUT, BAD_USAGE, INTERRUPTED, Invocation
from mrscli.cli.streams import flush_for_exit, print_text, say
from mrscli.errors import MrsError, UsageError

_EPILOG = """\b
Examples:
  mrs fetch --dir aemo
  mrs compare aemo --region SA1
  mrs classify aemo --region SA1 --plot regimes.png
  mrs report aemo -o report.html

`mrs COMMAND --help` gives a command's options and examples.

Exit status: 0 done, 1 bad data or model or a failed download, 2 bad usage, 3 written but not
converged.
"""


def build_app(named: Sequence[str] = COMMANDS) -> typer.Typer:
    """Only the commands that are `named` get their flags, which take a while to set up."""
    app = typer.Typer(
        cls=ProgramHelp,
        epilog=_EPILOG,
        add_completion=False,
        rich_markup_mode=None,  # Plain help pages start in half the time.
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_top)
    for name in COMMANDS:
        command = getattr(commands, name)
        register = app.command(name, cls=CommandHelp, help=command.__doc__)
        register(with_flags(command) if name in named else _unnamed)
    return app


def _unnamed() -> None:
    """Stands for a command that is only listed."""


def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Find the regimes in electricity prices, and what they mean for contracts."""
    if version:
        print_text(f"mrs {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        for line in context.get_help().splitlines():
            say(line)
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
    flush_for_exit()
    if status == INTERRUPTED:
        os._exit(status)  # Without waiting for the starts that other threads are running.
    gc.freeze()  # Spares the exit a search of every module for garbage.
    sys.exit(status)
