"""Stamped rows to intervals: stretches of real time, each with its values and its source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mrscli.aliases import Bools, Floats, Ints
from mrscli.errors import DataError
from mrscli.market.dates import DAY, HOUR, MINUTE, shown_time
from mrscli.market.lengths import DISPATCH_LENGTH, FIVE_MINUTE_START, row_lengths
from mrscli.market.options import ReadOptions
from mrscli.market.rows import Rows
from mrscli.market.times import MARKET_OFFSET, Times, localise, midnights_in, offsets_at

_SHORTEST_DAY = 23 * HOUR


@dataclass(frozen=True)
class Intervals:
    """Parallel arrays, with one entry for each interval. Instants are seconds since 1970, UTC."""

    start: Ints
    end: Ints
    offset: Ints
    """Seconds by which the clock that counts the days is ahead of UTC."""
    values: Floats
    is_dispatch: Bools
    revision: Ints
    file: Ints
    line: Ints

    @property
    def arrays(self) -> list[NDArray[Any]]:
        """Every field."""
        return list(vars(self).values())

    @property
    def day(self) -> Ints:
        """The day in which each interval begins, counted from 1970."""
        return (self.start + self.offset) // DAY

    def take(self, rows: Bools | Ints) -> Self:
        """Return these intervals only."""
        if rows.dtype == np.bool_ and rows.all():
            return self
        return type(self)(*(array[rows] for array in self.arrays))

    def in_order(self) -> Self:
        """Return the intervals by their starts, and otherwise as they came."""
        if (self.start[1:] >= self.start[:-1]).all():
            return self
        return self.take(np.argsort(self.start, kind="stable"))


def to_intervals(parts: Sequence[Rows], options: ReadOptions) -> tuple[Intervals, list[str]]:
    """Return the intervals of dated tables, and a note of anything that had to be assumed."""
    times = [part.times for part in parts if part.times]
    is_daily = [_is_daily(each) for each in times]
    unknown = [
        each.wall for each, daily in zip(times, is_daily, strict=True) if not (each.stamps or daily)
    ]
    guess = _guess_stamps(np.concatenate(unknown)) if unknown else "start"
    other = "end" if guess == "start" else "start"
    notes = [f"took each time as the {guess} of its row; if not, give --stamps {other}"]
    home = MARKET_OFFSET if any(each.is_aemo for each in times) else 0

    pieces = []
    for file, (part, each, daily) in enumerate(zip(parts, times, is_daily, strict=True)):
        if daily:
            start, end, offset = _whole_days(part, each, options, home)
        else:
            part, start, end, offset = _parts_of_days(part, each, options.zone, guess, home)
        is_dispatch = np.full(len(start), part.is_dispatch)
        if each.is_aemo:
            is_dispatch |= (end - start == DISPATCH_LENGTH) & (end <= FIVE_MINUTE_START)
        revision = np.zeros_like(start) if part.revisions is None else part.revisions
        source = np.full(len(start), file)
        piece = Intervals(
            start, end, offset, part.values, is_dispatch, revision, source, part.lines
        )
        pieces.append(piece.in_order().arrays)
    joined = Intervals(*map(np.concatenate, zip(*pieces, strict=True)))
    return joined, notes if unknown else []


def _is_daily(times: Times) -> bool:
    if not times.has_clock:
        return True
    if times.report:
        return False
    gaps = np.abs(np.diff(times.wall))
    if ((gaps > 0) & (gaps < _SHORTEST_DAY)).any():
        return False
    gaps = np.diff(np.unique(times.wall))
    if not len(gaps):
        return not times.is_aemo and times.wall[0] % DAY == 0
    return bool(gaps.min() >= _SHORTEST_DAY)


def _guess_stamps(wall: Ints) -> str:
    """Take times for ends only if they stop at midnight and did not begin there."""
    return "end" if (wall.max() + 1) % DAY <= 1 and wall.min() % DAY else "start"


def _whole_days(
    rows: Rows, times: Times, options: ReadOptions, home: int
) -> tuple[Ints, Ints, Ints]:
    wall, zone = times.wall, options.zone
    if zone and times.offset is not None:
        wall = wall - times.offset + offsets_at(wall - times.offset, zone)
    if times.has_clock and options.stamps == "end":
        wall = wall - 1
    midnight = wall // DAY * DAY
    gaps = np.diff(np.unique(midnight))
    if len(gaps) > 2 and gaps.min() >= 7 * DAY:
        raise DataError(
            f"{rows.file} has rows at least {gaps.min() // DAY} days apart, as weekly or monthly "
            "figures are; give one row a day, or finer"
        )
    if zone is None:
        return midnight - home, midnight - home + DAY, np.full(len(wall), home)
    start = midnights_in(midnight, zone)
    return start, midnights_in(midnight + DAY, zone), midnight - start


def _parts_of_days(
    rows: Rows, times: Times, zone: tzinfo | None, guess: str, home: int
) -> tuple[Rows, Ints, Ints, Ints]:
    stamps = times.stamps or guess
    # Spreadsheets leave times a second short of the minute.
    times = replace(times, wall=times.wall + (times.wall % MINUTE == MINUTE - 1))
    rows, instants = _instants(rows, times, zone, stamps, home)
    lengths = row_lengths(instants, stamps, times)
    start = instants - lengths if stamps == "end" else instants
    if day_zone := zone or (None if times.is_aemo else times.zone):
        offset = offsets_at(start, day_zone)
    elif times.offset is not None and not times.is_aemo:
        offset = times.offset
    else:
        offset = np.full(len(start), home)
    return rows, start, start + lengths, offset


def _instants(
    rows: Rows, times: Times, zone: tzinfo | None, stamps: str, home: int
) -> tuple[Rows, Ints]:
    """Return when each row is stamped, leaving out the blank rows of an hour that is skipped."""
    if times.offset is not None:
        return rows, times.wall - times.offset
    clock = times.zone or (None if times.is_aemo else zone)
    if clock is None:
        return rows, times.wall - home
    if times.midnights is not None:
        return rows, midnights_in(times.midnights, clock) + times.wall - times.midnights
    instants, exists = localise(times.wall, clock, stamps)
    impossible = ~exists & ~np.isnan(rows.values[:, 0])
    if impossible.any():
        row = impossible.argmax()
        raise DataError(
            f"{rows.file}, line {rows.lines[row]}: {shown_time(times.wall[row])} does not exist in "
            f"{clock}, where the clocks skip it; check --timezone and --stamps"
        )
    return rows.take(exists), instants[exists]
