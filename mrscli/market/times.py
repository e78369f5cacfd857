"""A table's times, with what its header says about them, and their place on the world's clock."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Ints
from mrscli.market import names
from mrscli.market.columns import TimeColumns
from mrscli.market.dates import DAY, HOUR, parse_stamps
from mrscli.market.hours import parse_hours
from mrscli.market.options import ReadOptions
from mrscli.market.table import Column

MARKET_OFFSET = 10 * HOUR
"""AEMO keeps UTC+10 in every region and season."""

_TITLE_ZONES = {
    r"CET ?/ ?CEST": "Europe/Brussels",
    r"EET ?/ ?EEST": "Europe/Athens",
    r"WET ?/ ?WEST": "Europe/Lisbon",
    r"UTC(?! ?[+-])": "UTC",
}
_NOT_A_TIME = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Times:
    """When each row is stamped."""

    wall: Ints
    """Seconds since 1970 on the writer's clock."""
    offset: Ints | None
    """Seconds by which that clock is ahead of UTC, if the cells say."""
    zone: tzinfo | None
    """The clock's zone, if the header says."""
    stamps: str | None
    """Which end of its row a time marks, if that is known."""
    has_clock: bool
    is_aemo: bool
    midnights: Ints | None = None
    """Given where numbered periods count from midnight, whatever the clocks then do."""
    report: str | None = None
    """Dispatch, trading or monthly, where AEMO's format fixes the lengths that rows can have."""

    def take(self, rows: Bools) -> Self:
        """Return these rows only."""
        return replace(
            self,
            wall=self.wall[rows],
            offset=None if self.offset is None else self.offset[rows],
            midnights=None if self.midnights is None else self.midnights[rows],
        )


def read_times(
    columns: dict[int, Column], where: TimeColumns, options: ReadOptions, *, is_aemo: bool
) -> Times:
    """Return the times in these columns."""
    date, *rest = (columns[position] for position in where.date)
    for part in rest:
        so_far = np.strings.add(np.strings.strip(date.cells), b"-")
        date = replace(date, cells=np.strings.add(so_far, np.strings.strip(part.cells)))
    written = parse_stamps(date, options.date_order)
    title = columns[where.positions[-1]].title
    zone = next((zone for mark, zone in _TITLE_ZONES.items() if re.search(mark, title, re.I)), None)
    times = Times(
        written.wall,
        written.offset,
        ZoneInfo(zone) if zone else None,
        "start" if written.is_range else options.stamps or _stamps_in(title, is_aemo),
        written.has_clock,
        is_aemo,
    )
    if where.clock is None or (written.wall % DAY).any():
        return times
    if len(np.unique(written.wall)) == len(written.wall) > 1:
        return times  # One row a day: "hours" is something else, such as sunshine.
    hours = parse_hours(columns[where.clock])
    return replace(
        times,
        wall=written.wall + hours.seconds,
        stamps="start" if hours.is_start else times.stamps,
        has_clock=True,
        midnights=written.wall if hours.is_elapsed else None,
    )


def _stamps_in(title: str, is_aemo: bool) -> str | None:
    if names.START_HINT.search(names.plain(title)):
        return "start"
    return "end" if is_aemo or names.END_HINT.search(names.plain(title)) else None


def offsets_at(instants: Ints, zone: tzinfo) -> Ints:
    """Return how far the zone's clocks are ahead of UTC at each instant."""
    local = _index(instants).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return _seconds(local) - instants


def midnights_in(days: Ints, zone: tzinfo) -> Ints:
    """Return the instant at which each day begins, given its midnight on the wall clock."""
    earlier = np.ones(len(days), np.bool_)
    return _seconds(_index(days).tz_localize(zone, ambiguous=earlier, nonexistent="shift_forward"))


def localise(wall: Ints, zone: tzinfo, stamps: str) -> tuple[Ints, Bools]:
    """Return the instant of each wall-clock time, and which of the times exist in the zone.

    A time that comes twice when the clocks go back is first summer time and then winter time.
    """
    turns = pd.Series(wall).groupby(wall)
    is_first = turns.cumcount().to_numpy() % 2 == 0
    instants = _localise(wall, zone, is_first)
    if stamps == "end":
        # The row that ends as the clocks change may be stamped by the old clock.
        by_old_clock = _localise(wall - 1, zone, is_first)
        comes_twice = turns.transform("size").to_numpy() > 1
        use_old = (instants == _NOT_A_TIME) | (comes_twice & is_first)
        instants = np.where(use_old & (by_old_clock != _NOT_A_TIME), by_old_clock + 1, instants)
    return instants, instants != _NOT_A_TIME


def _localise(wall: Ints, zone: tzinfo, earlier: Bools) -> Ints:
    return _seconds(_index(wall).tz_localize(zone, ambiguous=earlier, nonexistent="NaT"))


def _index(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("M8[s]"))


def _seconds(index: pd.DatetimeIndex) -> Ints:
    utc = index if index.tz is None else index.tz_convert(None)
    return utc.to_numpy("M8[s]").astype(np.int64)
