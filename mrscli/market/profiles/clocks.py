"""Which clock a profile's times are on, beside that of the prices."""

from collections.abc import Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from mrscli.errors import DataError, Option
from mrscli.market.clock import DAY, HOUR, shown_day, shown_offset
from mrscli.market.columns.rows import PriceRows
from mrscli.market.history import History
from mrscli.market.intervals.timeline import Intervals
from mrscli.notes import warn
from mrscli.options.reading import ReadOptions

_SUNDAY = 3
"""In days from the first of 1970, a Thursday."""


def states_clock(rows: PriceRows) -> bool:
    stamps = rows.stamps
    assert stamps is not None
    has_offsets = stamps.offset is not None or stamps.utc is not None
    return has_offsets or bool(stamps.zone) or rows.table.publisher.offset is not None


def with_clock(options: ReadOptions, pieces: Sequence[PriceRows], history: History) -> ReadOptions:
    """Times that name no zone are on the market's clock."""
    file = pieces[0].table.file
    if history.zone is None and (options.timezone or any(map(states_clock, pieces))):
        raise DataError(
            f"{file} has a time zone and the prices have none, so they cannot be lined up; "
            "give the time zone of the prices too"
        )
    if options.timezone or history.zone is None:
        return options
    offsets = history.intervals("a profile").offset
    if isinstance(history.zone, ZoneInfo):
        return replace(options, timezone=history.zone.key)
    if np.ptp(offsets) and not all(map(states_clock, pieces)):
        raise DataError(
            f"{file} names no time zone, and the prices' clock changes; give ", Option("timezone")
        )
    return replace(options, timezone=shown_offset(offsets[-1]))


def name_clock(options: ReadOptions, pieces: Sequence[PriceRows], history: History) -> str:
    if all(states_clock(rows) for rows in pieces):
        return "the file's own clock"
    if options.timezone:
        return f"the clock of {options.zone}"
    zone = with_clock(options, pieces, history).timezone
    return f"the market's clock, {zone}" if zone else "the clock of the prices"


def warn_of_skipped_hour(intervals: Intervals) -> None:
    """A file on a local clock lacks an hour early on the Sunday that daylight saving starts."""
    gaps = intervals.start[1:] - intervals.end[:-1]
    day, clock = np.divmod((intervals.end + intervals.offset)[:-1], DAY)
    is_skipped = (gaps == HOUR) & (day % 7 == _SUNDAY) & (clock <= 3 * HOUR)
    if is_skipped.any():
        warn(
            f"the profile lacks one hour early on Sunday {shown_day(day[is_skipped][0])}, as a "
            "clock with daylight saving does; if it is on one, give ",
            Option("timezone"),
        )
