"""Running totals: readings that each give all the energy so far, as a meter's dial does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrscli.errors import DataError, Option, counted
from mrscli.market.profiles.profile import Profile
from mrscli.market.profiles.units import Unit
from mrscli.reading.clock import HOUR
from mrscli.reading.intervals import Intervals
from mrscli.reading.rows import PriceRows
from mrscli.series import Bools, Floats

_FEWEST_RISES = 10
_MOST_FALLS = 0.2
"""For each rise. A load falls as often as it rises, and a running total only when it is reset."""
_SMALL_RISE = 0.05
"""As a share of the reading. Even a few rises that are all so small show a total."""


def refuse_running_total(intervals: Intervals) -> None:
    readings = np.abs(intervals.price[intervals.price != 0])  # Loggers write zero when they sleep.
    steps = np.diff(readings)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    creeps_up = rises > 2 and not falls and steps.max() < _SMALL_RISE * readings[0]
    if creeps_up or (rises >= _FEWEST_RISES and falls <= _MOST_FALLS * rises):
        raise DataError(
            f"{intervals.tables[0].file} looks like a running total: its readings rise "
            f"{counted(rises, 'time')} and fall {counted(falls, 'time')}; give ",
            Option("running_total", "true"),
            " to take the rises, or false if each is its own row's energy",
        )


def stamped_at_ends(rows: PriceRows) -> PriceRows:
    """A total is read at its time, or where a row has a length, at its end."""
    stamps = rows.stamps
    assert stamps is not None
    if stamps.length is not None or stamps.period is not None:
        return rows
    return replace(rows, stamps=replace(stamps, marks="end", marks_reason="it is a running total"))


def rises_of(readings: Intervals, units: Sequence[Unit]) -> Profile:
    """Spread each rise evenly since the reading before. Where the total was reset, it is a gap."""
    if power := next((unit for unit in units if not unit.is_energy), None):
        raise DataError(f"a running total is not in {power.name}; give its ", Option("unit"))
    totals = readings.price * np.array([unit.megawatts for unit in units])[readings.table]
    is_sound = ~_dropouts(totals)
    rises, times = np.diff(totals[is_sound]), readings.end[is_sound]
    if not (rises >= 0).any():
        problem = f"{readings.tables[0].file} has no reading that follows a lower one; leave out "
        raise DataError(problem, Option("running_total"))
    mw = np.where(rises >= 0, rises, np.nan) * HOUR / np.diff(times)
    return Profile.of(times[:-1], times[1:], mw)


def _dropouts(totals: Floats) -> Bools:
    """Mark the readings from a fall until a leap back. After a reset, a total climbs instead."""
    is_dropout = np.zeros(totals.size, np.bool_)
    for last in np.flatnonzero(np.diff(totals) < 0):
        back = last + 1 + (totals[last + 1 :] >= totals[last]).argmax()
        leap = totals[back] - totals[back - 1]
        if totals[back] >= totals[last] and leap >= (totals[last] - totals[last + 1]) / 2:
            is_dropout[last + 1 : back] = True
    # A file may open in one too. Its first total is then far above any later rise.
    first = (totals > 0).argmax()
    later = np.diff(totals[first:][~is_dropout[first:]])
    is_dropout[:first] = _SMALL_RISE * totals[first] > later.max(initial=0)
    return is_dropout
