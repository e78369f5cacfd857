"""Which columns hold the times."""

import re
from dataclasses import dataclass, replace

import numpy as np

from mrscli.errors import Message, Option, UsageError
from mrscli.market.columns.naming import columns_like, named_column, titles_of
from mrscli.market.tables import names
from mrscli.market.tables.dates import is_compact_date, looks_like_date
from mrscli.market.tables.hours import is_range, looks_like_clock, period_number
from mrscli.market.tables.numbers import as_whole, looks_like_number
from mrscli.market.tables.table import Table

_DATE_LIKE = re.compile(r"\d{4}[-/_]\d\d?[-/_]\d|\d\d?[-/_]\d\d?[-/_]\d{4}")
_PAST_MIDNIGHT = re.compile(r":(?!00)|[1-9]0?:")
_DELIVERY = re.compile("deliver|liefer|livraison|entrega|consegna|lever|flow")
BOOKKEEPING = re.compile(
    "changed|updated|created|modified|publi|issue|retriev|download|ingest|loaded"
    "|trade|auction|handel|transaction|deal|asof"
)
_OTHER_END = re.compile(
    r"(date|time|datetime|valid|period|hour)?(to|until|stop|finish|fin|hasta)(date|time)?"
)
_LONGER_TERM = re.compile("week|month|quarterend|year|contract|expir")
_DATE_WORD = re.compile("dat[aeou]|fecha|year|month|yy")
_MAY_COUNT_TIME = re.compile("date|timestamp|^(start|end)(time)?$")
_CALENDAR_NUMBERS = (r"(19|20)\d\d", r"0?[1-9]|1[0-2]", r"0?[1-9]|[12]\d|3[01]")


@dataclass(frozen=True)
class TimeColumns:
    """The positions at which a table keeps its times."""

    date: tuple[int, ...]  # One column, or those of the year, the month and the day.
    clock: int | None = None  # The time of day, if it stands apart.
    within_hour: int | None = None  # The minute, or the interval within that hour.
    utc: int | None = None  # The same times in UTC, which settle the hour that comes twice.
    passed_over: tuple[int, ...] = ()  # Other columns of dates.
    has_decimal_hours: bool = False  # Whether the clock is a number such as 14.25.
    end_date: int | None = None  # These three give the ends of `date`, `clock` and `utc`.
    end_clock: int | None = None
    utc_end: int | None = None
    repeat_flag: int | None = None  # It marks the second of an hour that comes twice.

    @property
    def local(self) -> tuple[int, ...]:
        return tuple(at for at in (*self.date, self.clock, self.within_hour) if at is not None)

    @property
    def positions(self) -> tuple[int, ...]:
        others = (self.utc, *self.ends, self.repeat_flag)
        return (*self.local, *(at for at in others if at is not None))

    @property
    def ends(self) -> tuple[int, ...]:
        return tuple(at for at in (self.end_date, self.end_clock, self.utc_end) if at is not None)


def find_time(table: Table, asked: str | None) -> TimeColumns | None:
    """Return the columns of the times, or None if the rows are only steps."""
    dated = [at for at in range(len(table.header)) if holds_dates(table, at)]
    dated.sort(key=lambda at: _date_rank(table, at))
    if asked is not None:
        time = _asked_for(table, asked, dated)
    elif own := _own_intervals_in_utc(table, dated):
        return own
    elif date := _find_date(table, dated):
        time = _prefer_local(table, _with_clock(table, date), dated)
        time = _prefer_interval_ends(table, time, dated)
    else:
        return None
    in_utc = [at for at in dated if _is_utc(table, at) and _is_about_rows(table, at)]
    if in_utc and not _is_utc(table, time.date[0]):
        time = replace(time, utc=in_utc[0])
    time = replace(_with_ends(table, time, dated), repeat_flag=table.find(names.REPEAT_FLAG_NAMES))
    rivals = [at for at in dated if asked is None and _is_rival(table, at, time)]
    return replace(time, passed_over=tuple(rivals))


def _with_ends(table: Table, time: TimeColumns, dated: list[int]) -> TimeColumns:
    """Add the columns that say when each row ends. Each is on the same clock as its start."""
    if any(_names_an_end(table, at) or table.names[at] == "settlementdate" for at in time.local):
        return time
    ends = [at for at in range(len(table.header)) if _names_an_end(table, at)]
    dates = [at for at in ends if at in dated and at != time.utc]
    is_utc = _is_utc(table, time.date[0])
    return replace(
        time,
        end_date=next((at for at in dates if _is_utc(table, at) == is_utc), None),
        end_clock=next((at for at in ends if at not in dated and holds_clocks(table, at)), None),
        utc_end=next((at for at in dates if time.utc is not None and _is_utc(table, at)), None),
    )


def _names_an_end(table: Table, position: int) -> bool:
    name = table.names[position]
    is_end = names.END_HINT.search(name) or _OTHER_END.fullmatch(name)
    return bool(is_end) and _is_about_rows(table, position) and not _LONGER_TERM.search(name)


def time_notes(table: Table, time: TimeColumns | None, values: list[int]) -> list[Message]:
    """Say which dates were chosen, or that some were not understood."""
    if time is None:
        others = (at for at in range(len(table.header)) if at not in values)
        if doubtful := [at for at in others if _may_be_dates(table, at)]:
            problem = f"did not understand {titles_of(table, doubtful)} as dates"
            return [Message(f"{problem}, so rows are steps; check ", Option("time_column"))]
        return []
    if time.has_decimal_hours:
        return []
    is_guess = time.clock is not None and _counts_within_day(table, time.clock)
    if not (time.passed_over or is_guess):
        return []
    chosen = f"took the times from {titles_of(table, time.local) or 'the index'}"
    rivals = f", not {titles_of(table, time.passed_over)}" if time.passed_over else ""
    return [Message(f"{chosen}{rivals}; if that is wrong, give ", Option("time_column"))]


def _own_intervals_in_utc(table: Table, dated: list[int]) -> TimeColumns | None:
    """Know a table from `load_intervals` whose local time is only in `date` and `clock_hour`."""
    start, date, hour = (table.find((name,)) for name in ("start", "date", "clockhour"))
    if start is None or date is None or hour is None:
        return None
    if start not in dated or not _is_utc(table, start):
        return None
    return TimeColumns((date,), hour, utc=start, has_decimal_hours=True)


def _is_rival(table: Table, position: int, chosen: TimeColumns) -> bool:
    """Say if another column of dates could have been meant as the rows' times."""
    name = table.names[position]
    if position in (*chosen.local, *chosen.ends) or table.is_label(position):
        return False
    # Our own table of intervals has each row's `date` beside its `start`.
    describes_interval = table.names[chosen.date[0]] == "start" and name in ("end", "date")
    return not describes_interval and name != "lastchanged"


def _may_be_dates(table: Table, position: int) -> bool:
    """Say if a column is headed as dates, or holds whole numbers as long as 240131 or longer."""
    examples = table.examples(position) or [""]
    are_long = all(re.fullmatch(r"\d{6,14}", text) for text in examples)
    is_measured = table.names[position] in names.DEMAND_NAMES
    return bool(_DATE_WORD.match(table.names[position])) or (are_long and not is_measured)


def _asked_for(table: Table, asked: str, dated: list[int]) -> TimeColumns:
    titles = [asked] if columns_like(table, asked) else asked.split(",")
    positions = [named_column(table, title.strip(), "time_column") for title in titles]
    size = 3 if len(positions) >= 3 and _are_calendar(table, positions[:3]) else 1
    date = tuple(positions[:size])
    if len(positions) > size + 2:
        raise UsageError(
            Option("time_column"), " names too many columns; give a date, an hour and an interval"
        )
    if positions[size:]:
        time = TimeColumns(date, positions[size])
        is_named = len(positions) == size + 2
        return replace(
            time, within_hour=positions[-1] if is_named else _find_within_hour(table, time)
        )
    if size == 1 and holds_clocks(table, date[0]) and (found := _find_date(table, dated)):
        return TimeColumns(found, date[0])
    return _with_clock(table, date)


def _find_date(table: Table, dated: list[int]) -> tuple[int, ...]:
    calendar = _find_calendar(table)
    if dated and not (calendar and _contradicts(table, dated[0], calendar)):
        return (dated[0],)
    if calendar:
        return calendar
    # Dates in an unknown form must be refused, not taken for an undated table.
    for position, name in enumerate(table.names):
        examples = table.examples(position)
        counts_steps = all(map(looks_like_number, examples)) and "date" not in name
        if names.TIME_NAME.fullmatch(name) and name != "day" and not counts_steps:
            return (position,)
        if examples and all(map(_DATE_LIKE.match, examples)):
            return (position,)
    return ()


def _find_calendar(table: Table) -> tuple[int, ...]:
    """Return the columns of the year, the month and the day, if the table has them."""
    named = [at for at in map(table.find, names.CALENDAR_NAMES) if at is not None]
    if len(named) == 3:
        return tuple(named)
    is_bare = not table.has_header and len(table.header) > 3
    return (0, 1, 2) if is_bare and _are_calendar(table, [0, 1, 2]) else ()


def _are_calendar(table: Table, positions: list[int]) -> bool:
    return all(
        re.fullmatch(pattern, as_whole(text))
        for pattern, position in zip(_CALENDAR_NUMBERS, positions, strict=True)
        for text in table.examples(position)[:5] or [""]
    )


def _contradicts(table: Table, position: int, calendar: tuple[int, ...]) -> bool:
    """Say if ISO times stray days from the calendar, as when quarter hours were added as hours."""
    columns = table.read([position, calendar[2]])
    written = columns[position].cells.to_pandas().str.extract(r"^\d{4}-\d\d-(\d\d)")[0]
    stated = columns[calendar[2]].cells.to_pandas().str.extract(r"^(\d\d?)$")[0]
    apart = np.abs(written.astype(float) - stated.astype(float))
    return bool(apart.between(2, 26).any()) and stated.nunique() > 7


def _date_rank(table: Table, position: int) -> tuple[bool, ...]:
    """Order columns of dates, best first. A market trades local days, and delivers on them."""
    name = table.names[position]
    return (
        not _is_about_rows(table, position),
        not _DELIVERY.search(name) or bool(names.END_HINT.search(name)),
        name != "settlementdate",
        bool(names.END_HINT.search(name)),
        "utc" in table.header[position].lower(),
        ":" not in table.examples(position)[0],
        not any(map(_PAST_MIDNIGHT.search, table.examples(position))),
    )


def _prefer_local(table: Table, time: TimeColumns, dated: list[int]) -> TimeColumns:
    """Turn from a column in UTC to one that gives the local time of day, if there is one."""
    if _is_utc(table, time.date[0]):
        for position in dated:
            local = _with_clock(table, (position,))
            has_clock = local.clock is not None or ":" in table.examples(position)[0]
            if has_clock and _is_about_rows(table, position) and not _is_utc(table, position):
                return local
    return time


def _prefer_interval_ends(table: Table, time: TimeColumns, dated: list[int]) -> TimeColumns:
    """Turn from a column that only labels each row's day to one that gives its interval's end."""
    days = table.examples(time.date[0])
    if time.clock is not None or len(time.date) > 1 or ":" in "".join(days):
        return time
    for position in dated:
        ends = table.examples(position)
        is_finer = len(set(ends)) > len(set(days)) and any(map(_PAST_MIDNIGHT.search, ends))
        if is_finer and _names_an_end(table, position):
            return TimeColumns((position,))
    return time


def _is_about_rows(table: Table, position: int) -> bool:
    """Say if a column dates the prices, and not the trade or the download."""
    return not BOOKKEEPING.search(table.names[position])


def _is_utc(table: Table, position: int) -> bool:
    if re.search(r"(utc|gmt)(?! ?[+-]\d)", table.header[position], re.IGNORECASE):
        return True
    return all(text.endswith(("Z", "+00:00", "+0000")) for text in table.examples(position) or [""])


def holds_dates(table: Table, position: int) -> bool:
    examples = table.examples(position)[:5]
    name = table.names[position]
    if examples and all(map(is_compact_date, examples)):
        return name not in (*names.PRICE_NAMES, *names.DEMAND_NAMES)
    if not any(map(looks_like_date, examples)):
        return False
    if not (names.TIME_NAME.fullmatch(name) or _MAY_COUNT_TIME.search(name)):
        examples = [text for text in examples if not looks_like_number(text)]
    return 2 * sum(map(looks_like_date, examples)) > len(examples)


def _with_clock(table: Table, date: tuple[int, ...]) -> TimeColumns:
    if any(map(_PAST_MIDNIGHT.search, table.examples(date[0]))):
        return TimeColumns(date)
    others = [at for at in range(len(table.header)) if at not in date]
    clocks = [at for at in others if holds_clocks(table, at)]
    if ":" in "".join(table.examples(date[0])):  # A folder named hour=0 only repeats these.
        clocks = [at for at in clocks if not table.is_label(at)]
    clocks.sort(key=lambda at: _clock_rank(table, at))
    following = max(date) + 1
    if not clocks and following in others and _counts_within_day(table, following):
        is_one_day = all(len(set(table.examples(at))) == 1 for at in date)
        clocks = [following] if is_one_day else []
    if not clocks:
        return TimeColumns(date)
    time = TimeColumns(date, clocks[0])
    return replace(time, within_hour=_find_within_hour(table, time))


def _clock_rank(table: Table, position: int) -> tuple[bool, ...]:
    """Order columns of times of day, best first. A range says the most."""
    return (
        not all(map(is_range, table.examples(position))),
        bool(names.WITHIN_HOUR_NAME.fullmatch(table.names[position])),
    )


def _find_within_hour(table: Table, time: TimeColumns) -> int | None:
    for position, name in enumerate(table.names):
        if position not in time.local and names.WITHIN_HOUR_NAME.fullmatch(name):
            return position if name != "quarter" or len(set(table.examples(position))) > 1 else None
    return None


def holds_clocks(table: Table, position: int) -> bool:
    examples = table.examples(position)[:5]
    is_named = bool(names.CLOCK_NAME.fullmatch(table.names[position]))
    return 2 * sum(looks_like_clock(text, is_named) for text in examples) > len(examples)


def _counts_within_day(table: Table, position: int) -> bool:
    """Say if a column of no known name counts up from 0 or 1, as the hours of a day do."""
    name = table.names[position]
    if name in (*names.PRICE_NAMES, *names.REGION_NAMES) or names.CLOCK_NAME.fullmatch(name):
        return False
    numbers = [period_number(text) for text in table.examples(position)]
    is_count = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    return is_count and len(numbers) > 5 and not names.PLACE_NAME.fullmatch(name)
