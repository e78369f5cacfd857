"""Times as whole seconds since 1970, and their passage between a wall clock and UTC."""

from datetime import date, tzinfo

import numpy as np
import pandas as pd

from mrscli.errors import counted
from mrscli.series import Bools, Ints

MINUTE = 60
HALF_HOUR = 1_800
HOUR = 3_600
DAY = 86_400
SHORTEST_DAY = 23 * HOUR

_NOT_A_TIME = np.iinfo(np.int64).min


def day_number(day: date) -> int:
    """Return the days since 1970."""
    return day.toordinal() - date(1970, 1, 1).toordinal()


def shown_day(day: int | np.integer) -> str:
    return str(np.datetime64(int(day), "D"))


def shown_time(wall: int | np.integer) -> str:
    return str(np.datetime64(int(wall), "s").astype("M8[m]")).replace("T", " ")


def shown_offset(seconds: int | np.integer) -> str:
    hours, minutes = divmod(abs(int(seconds)) // MINUTE, 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def as_index(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("M8[s]"))


def as_seconds(index: pd.DatetimeIndex) -> Ints:
    utc = index if index.tz is None else index.tz_convert(None)
    return utc.to_numpy("M8[s]").astype(np.int64)


def offsets_at(instants: Ints, zone: tzinfo) -> Ints:
    """Return how far the zone's clocks are ahead of UTC at each instant."""
    local = as_index(instants).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return as_seconds(local) - instants


def first_instants(wall: Ints, zone: tzinfo) -> Ints:
    """Return the instant at which the zone's clocks first reach each time."""
    earlier = np.ones(len(wall), np.bool_)
    index = as_index(wall).tz_localize(zone, ambiguous=earlier, nonexistent="shift_forward")
    return as_seconds(index)


def localise(wall: Ints, zone: tzinfo, marks: str, is_repeat: Bools | None) -> tuple[Ints, Bools]:
    """Return the instant of each wall-clock time, and which of the times exist in the zone.

    A time that comes twice when the clocks go back is first summer time and then winter time,
    unless `is_repeat` says which is which.
    """
    turns = pd.Series(wall).groupby(wall)
    oldest_first = bool(wall[0] <= wall[-1])
    is_first = turns.cumcount(ascending=oldest_first).to_numpy() % 2 == 0
    if is_repeat is not None:
        is_first = ~is_repeat
    instants = _localise(wall, zone, is_first)
    if marks == "end":
        # The row that ends as the clocks change may be stamped by the old clock.
        by_old_clock = _localise(wall - 1, zone, is_first)
        comes_twice = turns.transform("size").to_numpy() > 1
        use_old = (instants == _NOT_A_TIME) | (comes_twice & is_first)
        instants = np.where(use_old & (by_old_clock != _NOT_A_TIME), by_old_clock + 1, instants)
    return instants, instants != _NOT_A_TIME


def _localise(wall: Ints, zone: tzinfo, earlier: Bools) -> Ints:
    return as_seconds(as_index(wall).tz_localize(zone, ambiguous=earlier, nonexistent="NaT"))


def duration(seconds: float) -> str:
    """Return "20 hours", "1 hour 35 minutes" or "5 minutes"."""
    if seconds < 30:
        return counted(round(seconds), "second")
    hours, minutes = divmod(round(seconds / 60), 60)
    if not hours:
        return counted(minutes, "minute")
    return counted(hours, "hour") + (f" {counted(minutes, 'minute')}" if minutes else "")


def long_duration(seconds: float) -> str:
    """Return "61 days", or a `duration` if it is under two."""
    days = seconds / DAY
    return duration(seconds) if days < 2 else counted(round(days), "day")
