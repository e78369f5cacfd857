"""The help pages: the commands by purpose, and each command's options in groups."""

from collections.abc import Sequence
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from mrscli.cli.streams import print_text
from mrscli.options.keywords import names_in
from mrscli.options.modelling import ModelInputs, Stopping, TrendOptions
from mrscli.options.reading import MarketFacts, ReadOptions

# Typer keeps the types of its contexts, formatters and parameters private, so they are `Any` here.

COMMAND_GROUPS = {
    "Find the regimes": ("fit", "compare", "classify"),
    "Watch the market today": ("status", "report"),
    "Look ahead, and back": ("forecast", "outlook", "settle"),
    "Value your own positions": ("value", "stress", "risk"),
    "Get prices, and check how they are read": ("fetch", "inspect", "prepare"),
    "Examine a model": ("models", "diagnose", "backtest", "simulate", "study"),
}
COMMANDS = tuple(name for names in COMMAND_GROUPS.values() for name in names)

MAIN_OPTIONS = {
    "fit": "--model --region --start --end --measure --interval --output",
    "compare": "--model --all --region --start --end --plot --output",
    "classify": "--model --fit --region --interval --episodes --plot --output",
    "status": "--region --alert --seen --max-age --end --output",
    "report": "--output --region --book --curve --horizon --end",
    "forecast": "--region --horizon --interval --measure --threshold --ahead --plot --output",
    "outlook": "--region --period --measure --quote --curve --plot --output",
    "settle": "--by --measure --region --start --end --plot --output",
    "value": "--book --by --start --end --episodes --dispatch --plot --output",
    "stress": "--book --replay --period --output",
    "risk": "--book --period --curve --quote --hedge --plot --output",
    "fetch": "--dir --region --start --end --live",
    "inspect": "--column --time-column --timezone --stamps --date-order --where --output",
    "prepare": "--region --measure --interval --trend --plot --output",
    "models": "--output --format",
    "diagnose": "--model --fit --region --residuals --plot --output",
    "backtest": "--model --region --horizon --days --threshold --interval --by --output",
    "simulate": "--model --fit --length --paths --seed --output",
    "study": "--model --fit --length --repeats --method --plot --output",
}
"""The options that each command's page opens with."""

_WHICH_PRICES = ("region", "start", "end", "max_age")
_SHARED = {
    "Reading files": [name for name in names_in(ReadOptions) if name not in _WHICH_PRICES],
    "The market": names_in(MarketFacts),
    "The model": ("model", "all", "fit", "memory", *names_in(ModelInputs)),
    "The trend": (*names_in(TrendOptions), "no_seasonal"),
    "Fitting": ("method", "starts", *names_in(Stopping)),
    "Running": ("seed", "jobs", "scheduler", "journal"),
}
"""The options that many commands have and few runs need. Help names them, and with --verbose it
describes them."""
_MAIN, _MORE, _OUTPUT = "Main options", "More options", "Output"
_GROUPS = {_OUTPUT: ("output", "format", "plot", "quiet", "verbose", "help"), **_SHARED}
_GROUP_OF = {name: group for group in _GROUPS for name in _GROUPS[group]}
_WIDEST_FLAG = 22
"""A flag and its value that are wider than this get a line of their own."""


def _show_help(context: Any, _option: Any, is_asked: bool) -> None:
    if is_asked:
        print_text(context.get_help())
        raise typer.Exit


def _as_ours(help_option: Any) -> Any:
    """Print help as results are printed, since typer's own way has no error for a full disk."""
    help_option.callback = _show_help
    help_option.help = "Show this help."
    return help_option


class ProgramHelp(TyperGroup):
    """Lists each command under its purpose, with its whole summary."""

    def get_help_option(self, ctx: Any) -> Any:
        return _as_ours(super().get_help_option(ctx))

    def format_options(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for purpose, names in COMMAND_GROUPS.items():
            with formatter.section(purpose):
                formatter.write_dl([(name.ljust(width), self._summary(name)) for name in names])
        _describe("Options", self.get_params(ctx), ctx, formatter)

    def _summary(self, name: str) -> str:
        return (self.commands[name].help or "").partition("\n")[0]


class CommandHelp(TyperCommand):
    """Opens with the main options, and puts the rest in groups."""

    def get_help_option(self, ctx: Any) -> Any:
        return _as_ours(super().get_help_option(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(str(each.metavar) for each in self._arguments()), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for argument in self._arguments():
            with formatter.section("Argument"):
                formatter.write_dl([(argument.metavar.strip("[.]"), argument.help)])

        # Help is shown before any other flag is read.
        is_verbose = not {"-v", "--verbose"}.isdisjoint(ctx.obj.arguments)
        only_named = []
        for group, options in self._grouped_options(ctx).items():
            if group in _SHARED and not is_verbose:
                only_named.append((group, [option.opts[0] for option in options]))
            else:
                _describe(group, options, ctx, formatter)
        if only_named:
            with formatter.section(f"Seldom needed (`{ctx.command_path} -h -v` describes them)"):
                formatter.write_dl([(group, " ".join(flags)) for group, flags in only_named])

    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]

    def _grouped_options(self, ctx: Any) -> dict[str, list[Any]]:
        options = [each for each in self.get_params(ctx) if each.param_type_name == "option"]
        by_flag = {option.opts[0]: option for option in options}
        groups: dict[str, list[Any]] = {group: [] for group in (_MAIN, _MORE, *_GROUPS)}
        for flag in MAIN_OPTIONS[str(self.name)].split():
            groups[_MAIN].append(by_flag.pop(flag))
        for option in by_flag.values():
            groups[_GROUP_OF.get(option.name, _MORE)].append(option)
        return {group: members for group, members in groups.items() if members}


def _describe(heading: str, options: Sequence[Any], ctx: Any, formatter: Any) -> None:
    with formatter.section(heading):
        formatter.write_dl([option.get_help_record(ctx) for option in options], _WIDEST_FLAG)
