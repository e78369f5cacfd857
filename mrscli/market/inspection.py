"""What `mrs inspect` adds to the reader's choices: the price limits and the holidays.

It can also save all the choices as a market file, so that later runs need not guess.
"""

import os
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from mrscli.errors import DataError, Message, MrsError, UsageError, counted, listed, printable
from mrscli.market.calendars import OwnHolidays
from mrscli.market.history import History, every_history
from mrscli.market.market_file import MarketSettings, key_of, spelled_as_keys
from mrscli.market.measures import find_measure
from mrscli.market.price_limits import HEADROOM, PriceLimits
from mrscli.market.price_series import take_measure
from mrscli.options.reading import NO_LIMITS, GivenLimits, Limits, holiday_date
from mrscli.publishers import aemo_rules
from mrscli.publishers.aemo_rules import find_region
from mrscli.reading.choices import AS_GIVEN, OPTION_OF, Choice
from mrscli.reading.clock import DAY, as_index
from mrscli.reading.files import STANDARD_INPUT, Source, home_path, name_of
from mrscli.reading.intervals import Intervals
from mrscli.series import BASE, Bools, Floats

_WIDTH = 100
_CHOICE_OF = {option: name for name, option in OPTION_OF.items() if option}


@dataclass(frozen=True)
class Inspection:
    """The choices made about some files, and the error that stopped the reading, if any."""

    choices: Sequence[Choice]
    failure: DataError | None = None
    is_of_prices: bool = True  # Otherwise its options are keys of a book, and no flags.

    @property
    def open_choice(self) -> str | None:
        """The choice that the error asks the user to make, or "table" if it names no option."""
        if self.failure is None:
            return None
        asked = (_CHOICE_OF[option] for option in self.failure.options if option in _CHOICE_OF)
        return next(asked, "table")

    def in_order(self) -> list[Choice]:
        """Return each choice once, though it was made for many files and regions."""
        names = list(OPTION_OF)
        return sorted(dict.fromkeys(self.choices), key=lambda choice: names.index(choice.name))

    def table(self, spell: Callable[[Message], str] = str) -> pd.DataFrame:
        rows = [(choice.name, choice.value, choice.reason) for choice in self.in_order()]
        if self.failure:
            spell = spell if self.is_of_prices else spelled_as_keys
            rows.append((str(self.open_choice), "open", spell(self.failure.message)))
        return pd.DataFrame(dict.fromkeys(rows).keys(), columns=["choice", "value", "reason"])


def limit_choices(histories: Sequence[History]) -> Iterator[Choice]:
    """Yield the floor and the cap that the days after these prices would have."""
    given = histories[0].limits
    in_market = [history for history in histories if _has_aemo_limits(history)]
    others = [history for history in histories if not _has_aemo_limits(history)]
    shown = list(map(_shown_limits, others))
    if given.floor is not None:
        yield _given_limit("price floor", given.floor, _prices_of(histories) < given.floor)
    else:
        if in_market:
            yield Choice("price floor", _amount(aemo_rules.FLOOR), "AEMO's market floor price")
        for floor in dict.fromkeys(limits.floor for limits in shown):
            if floor is None:
                yield _unknown_limit(
                    "price floor", f"lowest is {_amount(_prices_of(others).min())}"
                )
            else:
                yield Choice("price floor", _amount(floor), "prices stop there, and none is lower")
    if given.cap is not None:
        yield _given_limit("price cap", given.cap, _prices_of(histories) > given.cap)
    else:
        yield from map(_aemo_cap, in_market)
        for cap in dict.fromkeys(limits.cap for limits in shown):
            if cap is None:
                yield _unknown_limit("price cap", f"highest is {_amount(_prices_of(others).max())}")
            else:
                yield Choice("price cap", _amount(cap), "prices keep stopping there")


def _given_limit(name: str, limit: float, is_beyond: Bools) -> Choice:
    reason = AS_GIVEN
    if is_beyond.any():
        reason += f", though it is passed by {counted(int(is_beyond.sum()), 'price')}"
    return Choice(name, _amount(limit), reason)


def _unknown_limit(name: str, extreme: str) -> Choice:
    reason = (
        f"none is known, so forecasts stay within {HEADROOM} times the largest price; the {extreme}"
    )
    return Choice(name, "from the data", reason)


def _shown_limits(history: History) -> GivenLimits:
    try:
        return take_measure(history).series.price_limits().shown
    except DataError:  # No day is whole.
        return NO_LIMITS


def _aemo_cap(history: History) -> Choice:
    day = _next_day(history)
    cap = aemo_rules.market_price_caps(day)[0]
    if day[0] <= aemo_rules.LAST_KNOWN_DAY:
        return Choice("price cap", _amount(cap), f"AEMO's market price cap on {day[0]:%Y-%m-%d}")
    reason = (
        f"AEMO's rules, indexed by {aemo_rules.INDEXATION:.0%} a year, or any higher price seen"
    )
    return Choice("price cap", _amount(max(cap, _prices_of([history]).max())), reason)


def _has_aemo_limits(history: History) -> bool:
    if not isinstance(history.prices, Intervals):
        return False
    limits = PriceLimits(find_measure(BASE), history.region)
    return limits.are_those_of_aemo(_next_day(history), history.prices.price)


def _next_day(history: History) -> pd.DatetimeIndex:
    last = history.dated_rows("a price cap").day[-1:]
    return as_index((last + 1) * DAY)


def _prices_of(histories: Iterable[History]) -> Floats:
    prices: Floats = np.concatenate([history.prices.price for history in histories])
    return prices[~np.isnan(prices)]


def _amount(price: float) -> str:
    return f"{price:.2f}".removesuffix(".00")


def holiday_choices(histories: Sequence[History], own: OwnHolidays | None) -> Iterator[Choice]:
    if own is not None:
        counts = (
            f"{counted(len(own.days_in(history.region)), 'day')} for {history.label}"
            for history in histories
        )
        yield Choice("holidays", own.source, f"{AS_GIVEN}: {listed(counts)}")
        return
    states = [state for history in histories if (state := find_region(history.region).state)]
    if states:
        yield Choice("holidays", listed(states), "peak skips the public holidays of each state")
    elif any(history.has_intervals for history in histories):
        yield Choice("holidays", "none", "no calendar is known here, and only peak needs one")


def market_file_text(
    inspection: Inspection, settings: MarketSettings, histories: Sequence[History], folder: Path
) -> str:
    """Return a market file for `folder`: a comment on each choice, and any key that makes it."""
    keys = _safe_guesses(inspection, settings, histories) | _given_keys(settings, folder)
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


def _given_keys(settings: MarketSettings, folder: Path) -> dict[str, Any]:
    given = settings.options.given()
    for option in ("start", "end"):
        if isinstance(given.get(option), date):
            given[option] = f"{given[option]:%Y-%m-%d}"
    if moment := settings.options.last_moment:
        given["end"] = moment.isoformat(" ")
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
    """Return the guesses that read the same as keys. A key, unlike a guess, binds every file."""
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
    if real.parts[:2] != home.parts[:2]:  # So far apart, they will not be moved together.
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
