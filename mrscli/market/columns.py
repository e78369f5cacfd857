"""Which column of a table holds what."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from mrscli.errors import DataError
from mrscli.market import names
from mrscli.market.dates import looks_like_date
from mrscli.market.hours import looks_like_clock
from mrscli.market.names import plain, squeezed
from mrscli.market.numbers import holds_numbers, looks_like_number
from mrscli.market.options import ReadOptions
from mrscli.market.problems import NoPricesError, listed, quoted
from mrscli.market.table import Table

_DATE_LIKE = re.compile(r"\d{4}[-/_]\d\d?[-/_]\d|\d\d?[-/_]\d\d?[-/_]\d{4}")
_PAST_MIDNIGHT = re.compile(r":(?!00)|[1-9]0?:")


@dataclass(frozen=True)
class TimeColumns:
    """Where a table keeps its times."""

    date: tuple[int, ...]
    """One column, or those of the year, the month and the day."""
    clock: int | None
    """A separate column for the time of day."""

    @property
    def positions(self) -> tuple[int, ...]:
        """All of these columns."""
        return self.date if self.clock is None else (*self.date, self.clock)


def named(table: Table, choices: Iterable[str]) -> int | None:
    """Return the position of the first of these plain names that the table has."""
    titles = [plain(title) for title in table.header]
    return next((titles.index(name) for name in choices if name in titles), None)


def find_price(table: Table, options: ReadOptions) -> int:
    """Return the position of the prices."""
    if options.column is not None:
        return _asked_for(table, options.column, "--column")
    titles = [plain(title) for title in table.header]
    best = next((name for name in names.PRICE_NAMES if name in titles), None)
    candidates = [position for position, title in enumerate(titles) if title == best]
    if len(candidates) == 1:
        return candidates[0]
    if options.region and squeezed(options.region) in titles:
        return titles.index(squeezed(options.region))
    time = find_time(table, None)
    numeric = [
        position
        for position, title in enumerate(table.header)
        if title and holds_numbers(table, position) and not (time and position in time.positions)
    ]
    if not candidates:
        candidates = [
            position
            for position in numeric
            if not table.has_header or names.PRICE_HINT.search(table.header[position])
        ]
    if len(candidates) == 1:
        return candidates[0]
    if not table.has_header:
        raise NoPricesError(
            f"{table.file} has no header to say which of its {len(titles)} columns is the price; "
            "add one, or give --column the column's number, from 1"
        )
    problem = "several columns that may be prices" if candidates else "no column named as a price"
    choices = _titles(table, candidates or numeric or range(len(titles)))
    raise NoPricesError(f"{table.file} has {problem}; give --column one of {choices}")


def find_time(table: Table, asked: str | None) -> TimeColumns | None:
    """Return the columns of the times, or None if the rows are only steps."""
    if asked is not None:
        parts = [asked] if _matches(table, asked) else asked.split(",", 1)
        date, *clock = (_asked_for(table, part, "--time-column") for part in parts)
        if not clock and _holds_clocks(table, date) and (found := _find_date(table)):
            return TimeColumns(found, date)
        return TimeColumns((date,), clock[0] if clock else _find_clock(table, (date,)))
    dates = _find_date(table)
    return TimeColumns(dates, _find_clock(table, dates)) if dates else None


def _find_date(table: Table) -> tuple[int, ...]:
    if (settlement := named(table, [names.AEMO_TIME_NAME])) is not None:
        return (settlement,)
    titles = [plain(title) for title in table.header]
    dated = [position for position in range(len(titles)) if _holds_dates(table, position)]
    if dated:
        # Local days are the ones that a market trades.
        return (min(dated, key=lambda at: _demerit(table, at)),)
    if {"year", "month", "day"} <= set(titles):
        return titles.index("year"), titles.index("month"), titles.index("day")
    # Dates in an unknown form must be refused, not taken for an undated table.
    for position, title in enumerate(titles):
        counts_steps = all(map(looks_like_number, table.examples(position))) and "date" not in title
        if names.TIME_NAME.fullmatch(title) and title != "day" and not counts_steps:
            return (position,)
        examples = table.examples(position)
        if examples and all(map(_DATE_LIKE.match, examples)):
            return (position,)
    return ()


def _demerit(table: Table, position: int) -> tuple[bool, ...]:
    title = plain(table.header[position])
    return (
        bool(re.search("changed|updated|created|modified|published", title)),
        bool(names.END_HINT.search(title)),
        "utc" in table.header[position].lower(),
        ":" not in table.examples(position)[0],
    )


def _holds_dates(table: Table, position: int) -> bool:
    examples = table.examples(position)[:5]
    title = plain(table.header[position])
    if not (names.TIME_NAME.fullmatch(title) or "date" in title):
        examples = [text for text in examples if not looks_like_number(text)]
    return 2 * sum(map(looks_like_date, examples)) > len(examples)


def _holds_clocks(table: Table, position: int) -> bool:
    examples = table.examples(position)[:5]
    numbered = bool(names.CLOCK_NAME.fullmatch(plain(table.header[position])))
    return 2 * sum(looks_like_clock(text, numbered) for text in examples) > len(examples)


def _find_clock(table: Table, date: tuple[int, ...]) -> int | None:
    if table.report or any(map(_PAST_MIDNIGHT.search, table.examples(date[0]))):
        return None
    others = (position for position in range(len(table.header)) if position not in date)
    return next((position for position in others if _holds_clocks(table, position)), None)


def _asked_for(table: Table, wanted: str, flag: str) -> int:
    matches = _matches(table, str(wanted))
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise DataError(
            f"{table.file} has several columns like {quoted(wanted)} ({_titles(table, matches)}); "
            f"give {flag} a whole name, or the column's number, from 1"
        )
    raise NoPricesError(
        f"{table.file} has no column {quoted(str(wanted))}; "
        f"give {flag} one of {_titles(table, range(len(table.header)))}"
    )


def _matches(table: Table, wanted: str) -> list[int]:
    """Return the columns that `wanted` names most closely: in full, by number, or by its start."""
    key = squeezed(wanted)
    columns = list(enumerate(table.header))
    return (
        [at for at, title in columns if title == wanted]
        or [at for at, title in columns if key and key in (squeezed(title), plain(title))]
        or [at for at, _ in columns if key == str(at + 1)]
        or [at for at, title in columns if key and key in _leading_words(title)]
    )


def _leading_words(title: str) -> set[str]:
    return {squeezed(title[: gap.start()]) for gap in re.finditer(r"[^\w.]", title[:200])}


def _titles(table: Table, positions: Iterable[int]) -> str:
    return listed(quoted(table.header[at], 30) for at in positions if table.header[at])
