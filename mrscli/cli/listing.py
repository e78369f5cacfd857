"""The commands, in the groups in which `mrs --help` lists them."""

from typing import Any

from typer.core import TyperGroup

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
