"""Where a table keeps its times: in columns, in its title, or as a column for each hour."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mrscli.errors import DataError, Message, Option, UsageError
from mrscli.reading import tables
from mrscli.reading.cells import (
    FEWEST_PERIODS,
    MOST_PERIODS,
    ORDERS,
    PERIODS_A_DAY,
    as_whole,
    first_of_month,
    holds_numbers,
    hour_titles,
    is_compact_date,
    is_range,
    looks_like_clock,
    looks_like_date,
    looks_like_number,
    parse_times,
    period_number,
)
from mrscli.reading.clock import DAY, shown_day
from mrscli.reading.headers import SUMMARY_WORD
from mrscli.reading.tables import (
    Column,
    Table,
    columns_like,
    named_column,
    split_line,
    squeezed,
    take_rows,
    titles_of,
    with_cells,
    with_labels,
)

_DATE_LIKE = re.compile(r"\d{4}[-/_]\d\d?[-/_]\d|\d\d?[-/_]\d\d?[-/_]\d{4}")
_PAST_MIDNIGHT = re.compile(r":(?!00)|[1-9]0?:")
_DELIVERY = re.compile("deliver|liefer|livraison|entrega|consegna|lever|flow")
_BOOKKEEPING = re.compile(
    "changed|updated|created|modified|publi|issue|retriev|download|ingest|loaded"
    "|trade|auction|handel|transaction|deal|asof"
)
_OTHER_END = re.compile(
    r"(date|time|datetime|valid|period|hour)?(to|until|stop|finish|fin|hasta)(date|time)?"
)
_LONGER_TERM = re.compile("week|month|quarterend|year|contract|expir")
_DATE_WORD = re.compile("dat[aeou]|fecha|year|month|yy")
_MAY_COUNT_TIME = re.compile("date|timestamp|^(start|end)(time)?$")
_CALENDAR_NAMES = (
    ("year", "yr", "ano", "anno", "annee", "jahr"),
    ("month", "mes", "mese", "mois", "monat"),
    ("day", "dia", "giorno", "jour", "tag"),
)
_CALENDAR_NUMBERS = (r"(19|20)\d\d", r"0?[1-9]|1[0-2]", r"0?[1-9]|[12]\d|3[01]")
_WITHIN_HOUR_NAME = re.compile(r"[a-z]*(interval|quarter|quarterhour|minutes?)|min")
_REPEAT_FLAG_NAMES = ("dstflag", "repeatedhourflag", "repeatedhour")


@dataclass(frozen=True)
class TimeColumns:
    """The positions at which a table keeps its times."""

    date: tuple[int, ...]  # One column, or those of the year, the month and the day.
    clock: int | None = None  # The time of day, if it stands apart.
    within_hour: int | None = None  # The minute, or the interval within that hour.
    utc: int | None = None  # The same times in UTC, which tell apart the hour that comes twice.
    passed_over: tuple[int, ...] = ()  # Other columns of dates.
    end_date: int | None = None  # These three give the ends of `date`, `clock` and `utc`.
    end_clock: int | None = None
    utc_end: int | None = None
    repeat_flag: int | None = None  # It marks the second of an hour that comes twice.
    names_months: bool = False  # Whether `date` holds months or quarters, like 2010-01.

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
    declared = [table.names.index(name) for name in table.publisher.time if name in table.names]
    if declared and asked is None:
        clock = declared[1] if declared[1:] else None
        return TimeColumns((declared[0],), clock, end_date=table.find([table.publisher.end]))
    dated = [at for at in range(len(table.header)) if holds_dates(table, at)]
    dated.sort(key=lambda at: _date_rank(table, at))
    if asked is not None:
        time = _named_by_user(table, asked, dated)
    elif date := _find_date(table, dated):
        time = _prefer_local(table, _with_clock(table, date), dated)
        time = _prefer_interval_ends(table, time, dated)
    else:
        return None
    in_utc = [at for at in dated if holds_utc(table, at) and _is_about_rows(table, at)]
    if in_utc and not holds_utc(table, time.date[0]):
        time = replace(time, utc=in_utc[0])
    time = replace(_with_ends(table, time, dated), repeat_flag=table.find(_REPEAT_FLAG_NAMES))
    rivals = [at for at in dated if asked is None and _is_rival(table, at, time)]
    return replace(time, passed_over=tuple(rivals))


def find_time_or_months(table: Table, asked: str | None) -> TimeColumns | None:
    """Like `find_time`, for a series whose rows may be months or quarters."""
    time = find_time(table, asked)
    if time is not None:
        is_lone = time.local == time.date[:1]
        return replace(time, names_months=is_lone and _holds_months(table, time.date[0]))
    has_days = table.find(_CALENDAR_NAMES[2]) is not None
    positions = range(len(table.header))
    if has_days or any(_holds_clocks(table, at) for at in positions):
        return None
    months = (at for at in positions if _holds_months(table, at) and not table.is_label(at))
    return next((TimeColumns((at,), names_months=True) for at in months), None)


def _holds_months(table: Table, position: int) -> bool:
    texts = list(dict.fromkeys(table.examples(position)))
    firsts = [first for first in map(first_of_month, texts) if first]
    if not firsts or len(firsts) < len(texts):
        return False
    # Days such as Jan-10 and Jan-11, and financial years such as 2010-11, seem a year apart.
    return len(firsts) == 1 or len({first.year for first in firsts}) < len(firsts)


def holds_dates(table: Table, position: int) -> bool:
    examples = table.examples(position)[:5]
    name = table.names[position]
    if examples and all(map(is_compact_date, examples)):
        return name not in (*tables.PRICE_NAMES, *tables.DEMAND_NAMES)
    if not any(map(looks_like_date, examples)):
        return False
    if not (tables.TIME_NAME.fullmatch(name) or _MAY_COUNT_TIME.search(name)):
        examples = [text for text in examples if not looks_like_number(text)]
    return 2 * sum(map(looks_like_date, examples)) > len(examples)


def _date_rank(table: Table, position: int) -> tuple[bool, ...]:
    """Order columns of dates: delivery before trade, start before end, and local before UTC."""
    name = table.names[position]
    return (
        not _is_about_rows(table, position),
        not _DELIVERY.search(name) or bool(tables.END_HINT.search(name)),
        name != "settlementdate",
        bool(tables.END_HINT.search(name)),
        "utc" in table.header[position].lower(),
        ":" not in table.examples(position)[0],
        not any(map(_PAST_MIDNIGHT.search, table.examples(position))),
    )


def _named_by_user(table: Table, asked: str, dated: list[int]) -> TimeColumns:
    titles = [asked] if columns_like(table, asked) else asked.split(",")
    positions = [named_column(table, title.strip(), "time_column") for title in titles]
    size = 3 if len(positions) >= 3 and _are_calendar(table, positions[:3]) else 1
    date = tuple(positions[:size])
    if len(positions) > size + 2:
        raise UsageError(
            Option("time_column"), " names too many columns; give a date, an hour and an interval"
        )
    if positions[size:]:
        is_named = len(positions) == size + 2
        within_hour = positions[-1] if is_named else _find_within_hour(table, positions)
        return TimeColumns(date, positions[size], within_hour)
    if size == 1 and _holds_clocks(table, date[0]) and (found := _find_date(table, dated)):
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
        if tables.TIME_NAME.fullmatch(name) and name != "day" and not counts_steps:
            return (position,)
        if examples and all(map(_DATE_LIKE.match, examples)):
            return (position,)
    return ()


def _find_calendar(table: Table) -> tuple[int, ...]:
    """Return the columns of the year, the month and the day, if the table has them."""
    named = [at for at in map(table.find, _CALENDAR_NAMES) if at is not None]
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


def _with_clock(table: Table, date: tuple[int, ...]) -> TimeColumns:
    if any(map(_PAST_MIDNIGHT.search, table.examples(date[0]))):
        return TimeColumns(date)
    others = [at for at in range(len(table.header)) if at not in date]
    clocks = [at for at in others if _holds_clocks(table, at)]
    if ":" in "".join(table.examples(date[0])):  # A folder named hour=0 only repeats these.
        clocks = [at for at in clocks if not table.is_label(at)]
    clocks.sort(key=lambda at: _clock_rank(table, at))
    following = max(date) + 1
    if not clocks and following in others and _counts_within_day(table, following):
        is_one_day = all(len(set(table.examples(at))) == 1 for at in date)
        clocks = [following] if is_one_day else []
    if not clocks:
        return TimeColumns(date)
    return TimeColumns(date, clocks[0], _find_within_hour(table, [*date, clocks[0]]))


def _holds_clocks(table: Table, position: int) -> bool:
    examples = table.examples(position)[:5]
    is_named = bool(tables.CLOCK_NAME.fullmatch(table.names[position]))
    return 2 * sum(looks_like_clock(text, is_named) for text in examples) > len(examples)


def _clock_rank(table: Table, position: int) -> tuple[bool, ...]:
    """Order columns of times of day, best first. A range is best, as it gives the end too."""
    return (
        not all(map(is_range, table.examples(position))),
        bool(_WITHIN_HOUR_NAME.fullmatch(table.names[position])),
    )


def _counts_within_day(table: Table, position: int) -> bool:
    """Say if a column of no known name counts up from 0 or 1, as the hours of a day do."""
    name = table.names[position]
    if name in (*tables.PRICE_NAMES, *tables.REGION_NAMES) or tables.CLOCK_NAME.fullmatch(name):
        return False
    numbers = [period_number(text) for text in table.examples(position)]
    is_count = numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    return is_count and len(numbers) > 5 and not tables.PLACE_NAME.fullmatch(name)


def _find_within_hour(table: Table, taken: list[int]) -> int | None:
    for position, name in enumerate(table.names):
        if position not in taken and _WITHIN_HOUR_NAME.fullmatch(name):
            return position if name != "quarter" or len(set(table.examples(position))) > 1 else None
    return None


def _prefer_local(table: Table, time: TimeColumns, dated: list[int]) -> TimeColumns:
    """In place of a column in UTC, take one that gives the local time of day, if there is one."""
    if holds_utc(table, time.date[0]):
        for position in dated:
            local = _with_clock(table, (position,))
            has_clock = local.clock is not None or ":" in table.examples(position)[0]
            if has_clock and _is_about_rows(table, position) and not holds_utc(table, position):
                return local
    return time


def _prefer_interval_ends(table: Table, time: TimeColumns, dated: list[int]) -> TimeColumns:
    """In place of a column that only labels each row's day, take one with its interval's end."""
    days = table.examples(time.date[0])
    if time.clock is not None or len(time.date) > 1 or ":" in "".join(days):
        return time
    for position in dated:
        ends = table.examples(position)
        is_finer = len(set(ends)) > len(set(days)) and any(map(_PAST_MIDNIGHT.search, ends))
        if is_finer and _names_an_end(table, position):
            return TimeColumns((position,))
    return time


def _with_ends(table: Table, time: TimeColumns, dated: list[int]) -> TimeColumns:
    """Add the columns that say when each row ends. Each is on the same clock as its start."""
    if any(_names_an_end(table, at) or table.names[at] == "settlementdate" for at in time.local):
        return time
    ends = [at for at in range(len(table.header)) if _names_an_end(table, at)]
    dates = [at for at in ends if at in dated and at != time.utc]
    is_utc = holds_utc(table, time.date[0])
    return replace(
        time,
        end_date=next((at for at in dates if holds_utc(table, at) == is_utc), None),
        end_clock=next((at for at in ends if at not in dated and _holds_clocks(table, at)), None),
        utc_end=next((at for at in dates if time.utc is not None and holds_utc(table, at)), None),
    )


def _names_an_end(table: Table, position: int) -> bool:
    name = table.names[position]
    is_end = tables.END_HINT.search(name) or _OTHER_END.fullmatch(name)
    return bool(is_end) and _is_about_rows(table, position) and not _LONGER_TERM.search(name)


def _is_rival(table: Table, position: int, chosen: TimeColumns) -> bool:
    """Say if another column of dates could have been meant as the rows' times."""
    name = table.names[position]
    if position in (*chosen.local, *chosen.ends) or table.is_label(position):
        return False
    describes_interval = table.names[chosen.date[0]] == "start" and name in ("end", "date")
    return not describes_interval and name != table.publisher.changed


def _is_about_rows(table: Table, position: int) -> bool:
    """Say if a column dates the prices, and not the trade or the download."""
    return not _BOOKKEEPING.search(table.names[position])


def holds_utc(table: Table, position: int) -> bool:
    if re.search(r"(utc|gmt)(?! ?[+-]\d)", table.header[position], re.IGNORECASE):
        return True
    return all(text.endswith(("Z", "+00:00", "+0000")) for text in table.examples(position) or [""])


def time_notes(table: Table, time: TimeColumns | None, values: list[int]) -> list[Message]:
    """Say which dates were chosen, or that some were not understood."""
    if time is None:
        others = (at for at in range(len(table.header)) if at not in values)
        if doubtful := [at for at in others if _may_be_dates(table, at)]:
            problem = f"did not understand {titles_of(table, doubtful)} as dates"
            return [Message(f"{problem}, so rows are steps; check ", Option("time_column"))]
        return []
    is_guess = time.clock is not None and _counts_within_day(table, time.clock)
    if not (time.passed_over or is_guess):
        return []
    chosen = f"took the times from {titles_of(table, time.local) or 'the index'}"
    rivals = f", not {titles_of(table, time.passed_over)}" if time.passed_over else ""
    return [Message(f"{chosen}{rivals}; if that is wrong, give ", Option("time_column"))]


def _may_be_dates(table: Table, position: int) -> bool:
    """Say if a column is headed as dates, or holds whole numbers as long as 240131 or longer."""
    examples = table.examples(position) or [""]
    are_long = all(re.fullmatch(r"\d{6,14}", text) for text in examples)
    is_measured = table.names[position] in tables.DEMAND_NAMES
    return bool(_DATE_WORD.match(table.names[position])) or (are_long and not is_measured)


_FOOTER = re.compile(
    r"(?!\W*(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W+\d)"
    r"(?!\w+day\b)(\W*[^\W\d]{2,}\b|[*©=`-]|\(?\d+ (rows|records))",
    re.IGNORECASE,
)
_MOST_FOOTER_ROWS = 10


class Body(NamedTuple):
    columns: dict[int, Column]
    footer_rows: int


def read_body(
    table: Table, time: TimeColumns | None, values: list[int], others: Iterable[int] = ()
) -> Body:
    """Read the times, the `values` and any other columns, without empty rows or a footer."""
    step = table.find(["t"])
    key = time.date[-1] if time else step
    if key is None:
        return Body(table.read([*values, *others]), 0)
    columns = table.read([*values, *others, *(time.positions if time else [key])])
    kept = columns[key].filled
    if not kept.all():
        kept |= np.any([columns[position].filled for position in values], axis=0)
    footer_rows = table.summary_rows
    for row in np.flatnonzero(kept)[:0:-1][:_MOST_FOOTER_ROWS]:
        # A total or a credit has words where its time would be, or else in its first cell.
        label = columns[key].text(row) or table.column(0).text(row)
        clock = columns[time.clock].text(row) if time and time.clock is not None else ""
        if not (_FOOTER.match(label) or SUMMARY_WORD.match(clock)):
            break
        kept[row] = False
        footer_rows += 1
    return Body(take_rows(columns, kept), footer_rows)


# Tables that keep their date in a title, or have a column for each hour.


_TITLE_DATE = "date in the title"
_DATE = re.compile(
    r"(?<![\w.-])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|(?:19|20)\d{6}"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d{4}|[A-Za-z]{3,9} \d\d?,? \d{4})(?!\d)"
)
_OF_THE_FILE = re.compile(
    "emisi|saved|export|generated|printed|run(at|on|date|time)|erstellt|stand"
)


def with_title_date(table: Table, date_order: str | None) -> Table:
    """Add a column of dates to a table of one day's hours, if only its title gives the date."""
    if not (table.lines_above or table.sheet) or not table.has_header:
        return table
    delivery, others = _dates_in_titles(table)
    if len(set(delivery)) != 1 or find_time(table, None) or not _holds_one_day(table):
        return table
    date = delivery[0] if date_order else _year_first(delivery[0], others, table)
    return with_labels(table, {_TITLE_DATE: date})


def _dates_in_titles(table: Table) -> tuple[list[str], list[str]]:
    """Return the dates that may be of delivery, and those on which the file was made."""
    delivery: list[str] = []
    others: list[str] = []
    for line in table.lines_above:
        text = ", ".join(filter(None, split_line(line, table.delimiter)))
        start = 0
        for match in _DATE.finditer(text):
            words = squeezed(text[start : match.start()])[-30:]
            start = match.end()
            is_other = _OF_THE_FILE.search(words) or _BOOKKEEPING.search(words)
            if looks_like_date(match[1]):
                (others if is_other else delivery).append(match[1])
    return delivery or list(filter(looks_like_date, _DATE.findall(table.sheet))), others


def _holds_one_day(table: Table) -> bool:
    if hour_titles(table.header):
        return True
    clocks = [at for at in range(len(table.header)) if _holds_clocks(table, at)]
    counts = [len(column.distinct()[0]) for column in map(table.column, clocks)]
    return any(((n >= FEWEST_PERIODS) & (n <= MOST_PERIODS)).any() for n in counts)


def _year_first(date: str, others: list[str], table: Table) -> str:
    """Write the date with its year first, if another date or the file's name shows its order."""
    cells = Column(table, _TITLE_DATE, pa.array([date, *others]), np.zeros(1 + len(others), int))
    with suppress(DataError):
        return shown_day(parse_times(cells, None).wall[0] // DAY)
    digits = re.sub(r"[-_.]", "", PurePath(table.file).name)
    alone = Column(table, _TITLE_DATE, pa.array([date]), np.zeros(1, int))
    with suppress(DataError):
        days = [shown_day(parse_times(alone, order).wall[0] // DAY) for order in ORDERS]
        named = [day for day in days if day.replace("-", "") in digits]
        return named[0] if len(named) == 1 else date
    return date


def with_a_row_an_hour(table: Table) -> Table:
    """Reshape a table that has a column for each hour and none of prices. Leave any other."""
    hours = hour_titles(table.header) if table.has_header else {}
    price = table.find(tables.PRICE_NAMES)
    if not hours or (price is not None and holds_numbers(table, price)):
        return table
    time = find_time(table, None)
    columns, _ = read_body(table, time, list(hours), table.short_columns)
    has_words_first = 0 in columns and not table.header[0] and not holds_numbers(table, 0)
    if has_words_first and time and 0 not in time.positions:
        columns = _with_rows_named(columns, hours)
    lines = columns[min(hours)].lines
    day, hour = np.divmod(np.arange(len(lines) * len(hours)), len(hours))
    prices = pa.concat_arrays([columns[at].cells for at in hours]).take(hour * len(lines) + day)
    labels = list(hours.values())

    # The columns of a repeated hour are empty on every day but one.
    day_length = PERIODS_A_DAY[len(labels) >= FEWEST_PERIODS].max(initial=24)
    is_spare = np.array([label in labels[:n] for n, label in enumerate(labels)])
    is_spare[day_length + is_spare.sum() :] = True
    is_filled = np.column_stack([columns[at].filled for at in hours])
    kept = (is_filled | (~is_spare & is_filled.any(axis=1, keepdims=True))).ravel()

    others = [column for at, column in columns.items() if at not in hours]
    header = (*(column.title for column in others), "period", "price")
    cells = [*(column.cells.take(day) for column in others), pa.array(labels).take(hour), prices]
    long = with_cells(table, header, [each.filter(kept) for each in cells], lines[day][kept])
    return replace(long, is_reshaped=True)


def _with_rows_named(columns: dict[int, Column], hours: dict[int, str]) -> dict[int, Column]:
    """Read an untitled first column of words as the rows' names: places, or prices and volumes."""
    has_figures = np.any([columns[at].filled for at in hours], axis=0)
    is_price = columns[0].where(tables.PRICE_HINT.search)
    kept = is_price if is_price.any() else has_figures
    columns = take_rows(columns, kept)
    texts, positions = columns[0].distinct()
    places = [_place_in(text, columns[0].table) for text in texts]
    if is_price.any() and places == texts and len(texts) == 1:
        return columns
    cells = pa.array(places, pa.string()).take(positions)
    return columns | {0: replace(columns[0], title="region", cells=cells)}


def _place_in(label: str, table: Table) -> str:
    places = (place for words, place in table.publisher.places if words in squeezed(label))
    return next(places, label)
