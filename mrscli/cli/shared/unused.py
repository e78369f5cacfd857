"""Options that other options leave with nothing to do. The library finds the rest."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import typer

from mrscli.cli.shared.invocation import Invocation
from mrscli.cli.shared.options import FitFlags
from mrscli.notes import note, warn

_OF_THE_WAVELET = ("wavelet", "level", "rfp_sd", "rfp_passes")
_OVERRIDES = (
    # An option, the value that it has, and the options which then have no effect.
    ("no_seasonal", True, ("trend", *_OF_THE_WAVELET)),
    ("rfp_passes", 0, ("rfp_sd",)),
    ("max_iter", 0, ("starts", "tol", "method", "methods")),
)


def warn_of_overridden(run: Invocation, values: Mapping[str, Any]) -> None:
    """Check the rules that hold for every command."""
    for name, value, unused in _OVERRIDES:
        if name in run.flags and values[name] == value:
            shown = "" if value is True else f" {value}"
            run.warn_unused(unused, f"with {run.flags[name]}{shown}")
    if "scheduler" in run.flags:
        run.warn_unused(["jobs"], "on a cluster, whose workers set their own threads")


def warn_of_repeats(run: Invocation, context: typer.Context) -> None:
    """The parser keeps the last value of an option that takes one, and drops the others."""
    words = list(run.arguments[run.arguments.index(context.info_name) + 1 :])
    _, _, typed = context.command.make_parser(context).parse_args(words)
    for option, times in Counter(typed).items():
        if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
            flag = option.opts[0]
            kept = context.params[str(option.name)]
            warn(f"{flag} takes one value, and was given {times}; the last, {kept}, is used")


def warn_of_unused_seed(run: Invocation, flags: FitFlags) -> None:
    """For the commands in which only the starts of EM are random."""
    if "fit" in run.flags or flags.max_iter == 0 or flags.starts == 1:
        run.warn_unused(["seed"], "when there is no random start of EM")


def tell_of_inputs_to_past_days(run: Invocation) -> None:
    """For the commands that forecast nothing."""
    if "ahead" in run.flags:
        note(
            "adaptive and scarcity use --ahead in their forecasts alone. It changes this result "
            "only if a model names an input as a regressor or a driver."
        )


def warn_of_unused_limits(run: Invocation) -> None:
    """For commands whose `Analysis` is not asked to forecast."""
    run.warn_unused(["price_floor", "price_cap"], "when nothing is forecast")
