"""Stamped rows to intervals: each row's start in UTC, and its length."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Ints
from mrscli.errors import DataError, Message, Option
from mrscli.market.choices import AS_GIVEN, record
from mrscli.market.clock import (
    DAY,
    HOUR,
    MINUTE,
    SHORTEST_DAY,
    first_instants,
    localise,
    offsets_at,
    shown_offset,
    shown_time,
)
from mrscli.market.columns.rows import PriceRows
from mrscli.market.intervals.blocks import (
    Stretches,
    are_whole_days,
    real_lengths,
    split_blocks,
    spread_prices,
    usable_lengths,
)
from mrscli.market.intervals.days import whole_days
from mrscli.market.intervals.lengths import lengths_by_spacing
from mrscli.market.intervals.pools import Pool, as_one_table, daily_rows, pools_of, separate_series
from mrscli.market.intervals.timeline import Intervals
from mrscli.market.intervals.wall_times import with_wall_times
from mrscli.market.problems import duration, listed
from mrscli.options.reading import ReadOptions


class Placed(NamedTuple):
    intervals: Intervals
    notes: list[Message]  # Of what had to be assumed.
    zone: tzinfo | None  # One that a header names.
    has_offsets: bool  # Whether some rows say how far their clock is from UTC.


def place_rows(dated: Sequence[PriceRows], options: ReadOptions) -> Placed:
    """Return the intervals of one region's dated tables."""
    pools = list(map(with_wall_times, pools_of(dated)))
    # Times that name no zone are on the clock of the market whose own files they are joined to.
    offsets = (pool.publisher.offset for pool in pools)
    market_offset = next((offset for offset in offsets if offset is not None), 0)

    pieces = []
    notes = []
    finer = []
    for pool in pools:
        lengths = usable_lengths(pool)
        pool = replace(pool, stamps=replace(pool.stamps, length=lengths))
        is_daily = (
            daily_rows(pool)
            if lengths is None
            else np.full(len(pool), are_whole_days(pool, lengths))
        )
        if is_daily.any():
            days, assumed = whole_days(pool.take(is_daily), lengths, options, market_offset)
            pieces.append(days)
            notes += assumed
        if not is_daily.all():
            finer.append(_with_publishers_marks(pool.take(~is_daily)))

    guess, reason, assumed = _guess_marks(finer, options)
    for pool in finer:
        marks = pool.stamps.marks or guess
        record("stamps", marks, pool.stamps.marks_reason or reason, marks)
        for series in separate_series(pool):
            pieces.append(spread_prices(_parts_of_days(series, marks, options, market_offset)))
    return Placed(
        Intervals.joined(list(map(_as_intervals, pieces)), pools[0].tables),
        [*notes, *assumed],
        zone=next((pool.stamps.zone for pool in pools if pool.stamps.zone), None),
        has_offsets=any(pool.stamps.offset is not None for pool in pools),
    )


def _as_intervals(stretches: Stretches) -> Intervals:
    pool, start, end, offset = stretches
    return Intervals(
        start=start,
        end=end,
        offset=offset,
        price=pool.price,
        demand=pool.demand,
        is_provisional=pool.publisher.are_provisional(start, end),
        revision=pool.revision,
        table=pool.table,
        line=pool.line,
    ).in_order()


def _with_publishers_marks(pool: Pool) -> Pool:
    if pool.stamps.marks or not (marks := pool.publisher.marks(pool.stamps.wall)):
        return pool
    reason = f"{pool.publisher.name} stamps its rows so"
    return replace(pool, stamps=replace(pool.stamps, marks=marks, marks_reason=reason))


def _guess_marks(pools: list[Pool], options: ReadOptions) -> tuple[str, str, list[Message]]:
    """Take times for ends only if they stop at midnight and did not begin there.

    Returns the marks for the pools that give none, the reason, and a note of any doubt.
    """
    unmarked = [pool.stamps for pool in pools if pool.stamps.marks is None]
    judged = unmarked or [pool.stamps for pool in pools if pool.stamps.marks == "end"]
    if not judged or options.stamps:
        return "start", "", []
    first = min(each.wall.min() for each in judged) % DAY
    last = max(each.wall.max() for each in judged) % DAY
    if not unmarked:
        # They are ends, as the files imply, but they would make whole days as starts.
        return "end", "", [_doubt("end")] if not first and last >= SHORTEST_DAY else []
    if first and last in (0, DAY - 1):
        return "end", "a guess: the times stop at midnight, and do not begin there", [_doubt("end")]
    reason = "the times do not stop at midnight" if first else "the times begin at midnight"
    return "start", f"a guess: {reason}", [_doubt("start")]


def _doubt(marks: str) -> Message:
    other = Option("stamps", "end" if marks == "start" else "start")
    return Message(f"took each time as the {marks} of its row; if not, give ", other)


def _parts_of_days(pool: Pool, marks: str, options: ReadOptions, market_offset: int) -> Stretches:
    zone = options.zone
    has_own_clock = pool.publisher.offset is not None
    # Spreadsheets leave times a second short of the minute.
    pool = pool.with_wall(pool.stamps.wall + (pool.stamps.wall % MINUTE == MINUTE - 1))
    if pool.stamps.offset is not None:
        instants = pool.stamps.wall - pool.stamps.offset
    elif written_in := pool.stamps.zone or (None if has_own_clock else zone):
        pool, instants = _instants_in(written_in, as_one_table(pool), marks)
    else:
        instants = pool.stamps.wall - market_offset

    stamps = pool.stamps
    lengths = _row_lengths(pool, instants, marks)
    start = instants - lengths if marks == "end" else instants
    offset = (
        np.full(len(start), market_offset)
        if stamps.offset is None or has_own_clock
        else stamps.offset
    )
    stretches = Stretches(pool, start, start + lengths, offset)
    if stamps.length is not None:
        stretches = split_blocks(stretches)
    _record_clock(pool, options, market_offset)
    if counted_in := zone or (None if has_own_clock else stamps.zone):
        return stretches._replace(offset=offsets_at(stretches.start, counted_in))
    return stretches


def _row_lengths(pool: Pool, instants: Ints, marks: str) -> Ints:
    lengths = pool.publisher.row_lengths(instants, marks)
    if lengths is None:
        lengths = lengths_by_spacing(instants, marks)
    reason = "the spacing of the rows"
    if pool.stamps.length is not None:
        stated = real_lengths(pool.stamps.length, pool.stamps.wall, instants)
        lengths = np.where(stated > 0, stated, lengths)
        reason = "each row gives its end"
    commonest = pd.Series(lengths).value_counts().index
    record("row length", listed(map(duration, commonest), 3), reason)
    return lengths


def _record_clock(pool: Pool, options: ReadOptions, market_offset: int) -> None:
    stamps = pool.stamps
    if options.timezone:
        record("clock", str(options.zone), AS_GIVEN, options.timezone)
    elif pool.publisher.offset is not None:
        record("clock", shown_offset(market_offset), f"{pool.publisher.name} keeps it all year")
    elif stamps.zone:
        record("clock", str(stamps.zone), "the header names it")
    elif stamps.offset is not None:
        offsets = listed(map(shown_offset, np.unique(stamps.offset)), 3)
        record("clock", offsets, "the rows give their offsets, and days are counted by them")
    elif market_offset:
        record(
            "clock", shown_offset(market_offset), "that of the market's own files, read with these"
        )
    else:
        record("clock", "as written", "no zone is named, so every day has 24 hours")


def _instants_in(zone: tzinfo, pool: Pool, marks: str) -> tuple[Pool, Ints]:
    """Return when each row is stamped, leaving out the blank rows of an hour that is skipped."""
    wall = pool.stamps.wall
    is_priced = ~np.isnan(pool.price)
    is_repeat = _marked_repeats(pool)
    if pool.midnights is not None and is_repeat is None:
        # Some markets number the hours as they pass, and others by the clock, with a gap or twice.
        opens = first_instants(pool.midnights, zone)
        closes = first_instants(pool.midnights + DAY, zone)
        elapsed = opens + wall - pool.midnights
        overruns = is_priced & (elapsed >= closes) & (closes - opens < DAY)
        repeats = pd.Series(elapsed).duplicated().to_numpy()
        is_long = closes - opens > DAY
        has_25th_hour = (wall - pool.midnights >= DAY)[is_long].any()
        is_copied = repeats[~is_long].sum() > (~is_long).sum() / 4
        repeats_an_hour = repeats[is_long].any() and not (has_25th_hour or is_copied)
        if not (overruns.any() or repeats_an_hour):
            return pool, elapsed
    instants, exists = localise(wall, zone, marks, is_repeat)
    impossible = is_priced & ~exists
    if pool.publisher.pads_with_zeros:
        impossible &= pool.price != 0
    if impossible.any():
        row = impossible.argmax()
        raise DataError(
            f"{pool.place(row)}: {shown_time(wall[row])} does not exist "
            f"in {zone}, where the clocks skip it; check ",
            Option("timezone"),
            " and ",
            Option("stamps"),
        )
    return pool.take(exists), instants[exists]


def _marked_repeats(pool: Pool) -> Bools | None:
    """Return the rows that are marked as a repeated hour. Some flags mark all summer instead."""
    is_repeat = pool.stamps.is_repeat
    if is_repeat is None or not is_repeat.any():
        return None
    marked = pd.Series(pool.stamps.wall[is_repeat])
    by_day = marked.groupby(marked // DAY)
    return is_repeat if (by_day.max() - by_day.min()).max() <= HOUR else None
