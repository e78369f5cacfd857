"""Stamped rows to intervals: each row's place on the world's clock, and its length."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Ints
from mrscli.errors import DataError, Message, Option
from mrscli.market.clock import (
    DAY,
    MINUTE,
    SHORTEST_DAY,
    first_instants,
    localise,
    offsets_at,
    shown_time,
)
from mrscli.market.columns.rows import PriceRows
from mrscli.market.columns.stamps import Stamps
from mrscli.market.intervals.lengths import lengths_by_spacing
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.options import ReadOptions
from mrscli.market.tables.publisher import Publisher


class _Placed(NamedTuple):
    rows: PriceRows
    start: Ints
    end: Ints
    offset: Ints


def place_rows(dated: Sequence[PriceRows], options: ReadOptions) -> tuple[Intervals, list[Message]]:
    """Return the intervals of dated tables, and a note of anything that had to be assumed."""
    stamps = [_with_midnights_last(rows.stamps) for rows in dated if rows.stamps]
    publishers = [rows.table.publisher for rows in dated]
    are_daily = list(map(_is_daily, stamps, publishers))
    finer = [each for each, is_daily in zip(stamps, are_daily, strict=True) if not is_daily]
    guess, notes = _guess_marks(finer, options)
    # Times that name no zone are on the clock of the market whose own files they are joined to.
    home = next((each.offset for each in publishers if each.offset is not None), 0)

    pieces = []
    for number, (rows, own) in enumerate(zip(dated, stamps, strict=True)):
        if are_daily[number]:
            placed = _whole_days(rows, own, options, home)
        else:
            placed = _parts_of_days(rows, own, own.marks or guess, options.zone, home)
        pieces.append(_as_intervals(placed, number))
    return Intervals.joined(pieces, [rows.table for rows in dated]), notes


def _as_intervals(placed: _Placed, table: int) -> Intervals:
    rows = placed.rows
    return Intervals(
        start=placed.start,
        end=placed.end,
        offset=placed.offset,
        price=rows.price,
        demand=rows.demand,
        is_provisional=rows.table.publisher.are_provisional(placed.start, placed.end),
        revision=rows.revision,
        table=np.full(len(rows.lines), table),
        line=rows.lines,
    ).in_order()


def _with_midnights_last(stamps: Stamps) -> Stamps:
    """Read 0:00 as 24:00 if it always follows the last hour of its own date, as in Excel."""
    wall = stamps.wall
    is_midnight = wall % DAY == 0
    step_back = (np.roll(wall, 1) - wall)[is_midnight]
    if is_midnight[0] or not ((step_back >= SHORTEST_DAY) & (step_back < DAY)).all():
        return stamps
    return replace(stamps, wall=wall + DAY * is_midnight)


def _is_daily(stamps: Stamps, publisher: Publisher) -> bool:
    if not stamps.has_clock:
        return True
    gaps = np.abs(np.diff(stamps.wall))
    if publisher.has_fixed_format or ((gaps > 0) & (gaps < SHORTEST_DAY)).any():
        return False
    gaps = np.diff(np.unique(stamps.wall))
    if not len(gaps):
        return not publisher.is_operator and stamps.wall[0] % DAY == 0
    return bool(gaps.min() >= SHORTEST_DAY)


def _guess_marks(tables: list[Stamps], options: ReadOptions) -> tuple[str, list[Message]]:
    """Take times for ends only if they stop at midnight and did not begin there."""
    unmarked = [each for each in tables if each.marks is None]
    judged = unmarked or [each for each in tables if each.marks == "end"]
    if not judged or options.stamps:
        return "start", []
    first = min(each.wall.min() for each in judged) % DAY
    last = max(each.wall.max() for each in judged) % DAY
    if unmarked:
        guess = "end" if first and last in (0, DAY - 1) else "start"
    elif not first and last >= SHORTEST_DAY:
        guess = "end"  # As the files imply, but they would make whole days as starts.
    else:
        return "start", []
    other = Option("stamps", "end" if guess == "start" else "start")
    return guess, [Message(f"took each time as the {guess} of its row; if not, give ", other)]


def _whole_days(rows: PriceRows, stamps: Stamps, options: ReadOptions, home: int) -> _Placed:
    wall = stamps.wall
    zone = options.zone
    if zone and stamps.offset is not None:
        wall = wall - stamps.offset + offsets_at(wall - stamps.offset, zone)
    if stamps.has_clock and options.stamps == "end":
        wall = wall - 1
    midnight = wall // DAY * DAY
    gaps = np.diff(np.unique(midnight))
    if len(gaps) > 2 and gaps.min() >= 7 * DAY:
        raise DataError(
            f"{rows.table.file} has rows at least {gaps.min() // DAY} days apart, as weekly or "
            "monthly figures are; give one row a day, or finer"
        )
    if zone is None:
        return _Placed(rows, midnight - home, midnight - home + DAY, np.full(len(wall), home))
    start = first_instants(midnight, zone)
    return _Placed(rows, start, first_instants(midnight + DAY, zone), midnight - start)


def _parts_of_days(
    rows: PriceRows, stamps: Stamps, marks: str, zone: tzinfo | None, home: int
) -> _Placed:
    publisher = rows.table.publisher
    has_own_clock = publisher.offset is not None
    # Spreadsheets leave times a second short of the minute.
    stamps = replace(stamps, wall=stamps.wall + (stamps.wall % MINUTE == MINUTE - 1))
    if stamps.offset is not None:
        instants = stamps.wall - stamps.offset
    elif written_in := stamps.zone or (None if has_own_clock else zone):
        rows, instants = _instants_in(written_in, rows, stamps, marks)
    else:
        instants = stamps.wall - home

    lengths = publisher.row_lengths(instants, marks)
    if lengths is None:
        lengths = lengths_by_spacing(instants, marks)
    start = instants - lengths if marks == "end" else instants

    if counted_in := zone or (None if has_own_clock else stamps.zone):
        offset = offsets_at(start, counted_in)
    elif stamps.offset is not None and not has_own_clock:
        offset = stamps.offset
    else:
        offset = np.full(len(start), home)
    return _Placed(rows, start, start + lengths, offset)


def _instants_in(
    zone: tzinfo, rows: PriceRows, stamps: Stamps, marks: str
) -> tuple[PriceRows, Ints]:
    """Return when each row is stamped, leaving out the blank rows of an hour that is skipped."""
    is_priced = ~np.isnan(rows.price)
    if stamps.midnights is not None:
        # Some markets number the hours as they pass, and others by the clock, with a gap or twice.
        opens = first_instants(stamps.midnights, zone)
        closes = first_instants(stamps.midnights + DAY, zone)
        elapsed = opens + stamps.wall - stamps.midnights
        overruns = is_priced & (elapsed >= closes) & (closes - opens < DAY)
        repeats = pd.Series(elapsed).duplicated().to_numpy()
        is_long = closes - opens > DAY
        repeats_an_hour = repeats[is_long].any() and not repeats[~is_long].any()
        if not (overruns.any() or repeats_an_hour):
            return rows, elapsed
    instants, exists = localise(stamps.wall, zone, marks)
    impossible = is_priced & ~exists
    if impossible.any():
        row = impossible.argmax()
        raise DataError(
            f"{rows.table.place(rows.lines[row])}: {shown_time(stamps.wall[row])} does not exist "
            f"in {zone}, where the clocks skip it; check ",
            Option("timezone"),
            " and ",
            Option("stamps"),
        )
    return rows.take(exists), instants[exists]
