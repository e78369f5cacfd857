"""Writes the reader's choices as a market file, so that later runs need not guess."""

import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mrscli.errors import MrsError, UsageError, printable
from mrscli.market.choices import OPTION_OF
from mrscli.market.files.paths import STANDARD_INPUT, Source, home_path, name_of
from mrscli.market.history import History, every_history
from mrscli.market.inspection import Inspection
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.market_file import MarketSettings, key_of, spelled_as_keys
from mrscli.options.reading import Limits, holiday_date

_WIDTH = 100


def market_file_text(
    inspection: Inspection, settings: MarketSettings, histories: Sequence[History], folder: Path
) -> str:
    """Return a file for `folder`: a comment for each choice, and a key where one makes it."""
    keys = _safe_guesses(inspection, settings, histories) | _given(settings, folder)
    sources = [_path_from(folder, source) for source in settings.sources]
    blocks = [_line("sources", sources)]
    choices = inspection.in_order()
    for name, option in OPTION_OF.items():
        own = [choice for choice in choices if choice.name == name]
        lines = [_comment(f"{name}: {choice.value} ({choice.reason})") for choice in own]
        if option in keys:
            lines.append(_line(option, keys.pop(option)))
        if inspection.failure and name == inspection.open_choice:
            lines.append(_comment(f"OPEN: {spelled_as_keys(inspection.failure.message)}"))
            lines += [f"# {key_of(option)}:\n"] if option else []
        blocks.append("".join(lines))
    blocks.append("".join(_line(option, value) for option, value in keys.items()))
    return "\n".join(filter(None, blocks))


def check_has_paths(sources: Sequence[Source]) -> None:
    for source in sources:
        if not isinstance(source, str | os.PathLike) or source == STANDARD_INPUT:
            name = "standard input" if isinstance(source, str) else name_of(source)
            raise UsageError(f"a market file cannot name {name}; save the prices in a file first")


def _given(settings: MarketSettings, folder: Path) -> dict[str, Any]:
    given = settings.options.given()
    for option in ("start", "end"):
        if isinstance(given.get(option), date):
            given[option] = f"{given[option]:%Y-%m-%d}"
    if "region" in given:
        given["region"] = settings.options.regions
    if "where" in given:
        given["where"] = settings.options.conditions
    holidays = settings.options.holidays
    if isinstance(holidays, str | os.PathLike):
        given["holidays"] = _path_from(folder, holidays)
    elif holidays is not None:
        given["holidays"] = list(map(holiday_date, holidays))
    return given | {name: float(limit) for name, limit in settings.options.given_of(Limits).items()}


def _safe_guesses(
    inspection: Inspection, settings: MarketSettings, histories: Sequence[History]
) -> dict[str, str]:
    """Return the guesses that can be made keys. A key holds for every file, as a guess need not."""
    if inspection.failure:
        return {}
    given = settings.options.given()
    guesses: dict[str, str] = {}
    for name, option in OPTION_OF.items():
        if option is None or option in given:
            continue
        values = {choice.setting for choice in inspection.choices if choice.name == name}
        if len(values) == 1 and (value := values.pop()):
            guesses[option] = value
    if _reads_the_same(settings, guesses, histories):
        return guesses
    safe: dict[str, str] = {}
    for option, value in guesses.items():
        if _reads_the_same(settings, safe | {option: value}, histories):
            safe[option] = value
    return safe


def _reads_the_same(
    settings: MarketSettings, guesses: Mapping[str, Any], histories: Sequence[History]
) -> bool:
    pinned = replace(settings, options=replace(settings.options, **guesses))
    try:
        again = every_history(pinned)
    except MrsError:
        return False
    return len(again) == len(histories) and all(map(_is_same, again, histories))


def _is_same(one: History, other: History) -> bool:
    if one.region != other.region or type(one.prices) is not type(other.prices):
        return False
    times = ["start", "end", "day"] if isinstance(one.prices, Intervals) else []
    return all(
        np.array_equal(getattr(one.prices, name), getattr(other.prices, name), equal_nan=True)
        for name in ["price", "demand", *times]
    )


def _path_from(folder: Path, source: Source) -> str:
    path = home_path(str(source))
    # The system follows links before it goes up a folder.
    real = path.parent.resolve() / path.name
    home = folder.resolve()
    if real.parts[:2] != home.parts[:2]:  # They will not be moved together.
        return real.as_posix()
    return Path(os.path.relpath(real, home)).as_posix()


def _line(option: str, value: object) -> str:
    style = None if isinstance(value, list | dict) else False
    entry = {key_of(option): value}
    return yaml.safe_dump(entry, default_flow_style=style, allow_unicode=True, width=_WIDTH)


def _comment(text: str) -> str:
    lines = textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent="# ",
        subsequent_indent="#   ",
        break_on_hyphens=False,
    )
    return "".join(f"{line}\n" for line in lines)
