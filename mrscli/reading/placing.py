"""Placing stamped rows in real time: each row's start in UTC, and its length.

Tables of one layout are pooled first, so that a series reads the same however it is split.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import tzinfo
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.errors import DataError, Message, Option, listed
from mrscli.options.reading import ReadOptions
from mrscli.reading import limits
from mrscli.reading.cells import FEWEST_PERIODS, MOST_PERIODS, PERIODS_A_DAY
from mrscli.reading.choices import A_GUESS, AS_GIVEN, record_choice
from mrscli.reading.clock import (
    DAY,
    HOUR,
    MINUTE,
    SHORTEST_DAY,
    duration,
    first_instants,
    localise,
    offsets_at,
    shown_offset,
    shown_time,
)
from mrscli.reading.intervals import (
    USUAL_LENGTHS,
    Intervals,
    TracedPrices,
    lengths_by_spacing,
    lengths_of_runs,
    run_starts,
)
from mrscli.reading.publisher import Publisher
from mrscli.reading.rows import PriceRows
from mrscli.reading.stamps import Stamps
from mrscli.reading.tables import Table
from mrscli.series import WEEK, Bools, Ints, repeat_rows
from mrscli.step import are_weeks_apart

OF_PRICED_ROWS = "only rows that far apart have a price"
WITHOUT_MIDNIGHT = f"{A_GUESS}: the times do not stop at midnight"

_NOON = DAY // 2
_FINEST_STEP = 5 * MINUTE
_INTERVALS_AN_HOUR = np.array([1, 2, 4, 6, 12])
_MOST_SHARED_STAMPS = 12
"""Files of one series can share this many: the five-minute rows of an hour that comes twice."""
_MOST_OVERRUNS = 0.1
"""If a larger share of rows end after the next starts, their ends are of something else."""


class Placed(NamedTuple):
    intervals: Intervals
    notes: list[Message]  # One for each guess that the user should check.
    zone: tzinfo | None  # One that a header names.
    has_offsets: bool  # Whether some rows say how far their clock is from UTC.
    has_long_steps: bool  # Whether the rows are weeks or longer. Each is then placed on its date.


def place_rows(
    dated: Sequence[PriceRows], options: ReadOptions, *, takes_long_steps: bool = False
) -> Placed:
    """Return the intervals of one region's dated tables."""
    pools = _pools_of(dated)
    has_long_steps = takes_long_steps and _have_long_steps(pools)
    # Times that name no zone are on the clock of the market whose own files they are joined to.
    offsets = (pool.publisher.offset for pool in pools)
    market_offset = next((offset for offset in offsets if offset is not None), 0)

    pieces = []
    notes = []
    finer = []
    for pool in pools:
        is_daily = _daily_rows(pool) | has_long_steps
        if is_daily.any():
            daily = pool.take(is_daily)
            days, assumed = _place_days(daily, options, market_offset, has_long_steps)
            pieces.append(days)
            notes += assumed
        if not is_daily.all():
            finer.append(_with_publishers_marks(pool.take(~is_daily)))

    guess, reason, assumed = _guess_marks(finer, options)
    for pool in finer:
        marks = pool.stamps.marks or guess
        record_choice("stamps", marks, pool.stamps.marks_reason or reason, marks)
        for series in _separate_series(pool):
            pieces.append(_spread_prices(_place_within_days(series, marks, options, market_offset)))
    return Placed(
        Intervals.joined([piece.in_order() for piece in pieces]),
        [*notes, *assumed],
        zone=next((pool.stamps.zone for pool in pools if pool.stamps.zone), None),
        has_offsets=any(pool.stamps.offset is not None for pool in pools),
        has_long_steps=has_long_steps,
    )


# Pools, and their times on the writer's clock.


@dataclass(frozen=True, kw_only=True)
class _Pool(TracedPrices):
    """One region's rows from tables of one layout. Each table's rows lie together."""

    stamps: Stamps
    midnights: Ints | None = None  # Given where periods are numbered from midnight.

    @property
    def first_table(self) -> Table:
        return self.tables[int(self.table[0])]

    @property
    def publisher(self) -> Publisher:
        return self.first_table.publisher

    @property
    def firsts(self) -> Ints:
        """The row at which each table begins."""
        return run_starts(self.table)

    def with_wall(self, wall: Ints) -> Self:
        return replace(self, stamps=replace(self.stamps, wall=wall))

    def as_intervals(self, start: Ints, end: Ints, offset: Ints) -> Intervals:
        prices = {field.name: getattr(self, field.name) for field in fields(TracedPrices)}
        rule = self.publisher.provisional
        provisional = rule(start, end) if rule else np.zeros(len(start), np.bool_)
        return Intervals(**prices, start=start, end=end, offset=offset, is_provisional=provisional)


def _pools_of(dated: Sequence[PriceRows]) -> list[_Pool]:
    """Join the tables of each layout, with each row's whole time on the writer's clock."""
    tables = [rows.table for rows in dated]
    layouts = defaultdict(list)
    for number, rows in enumerate(dated):
        assert rows.stamps is not None
        layouts[rows.table.layout, rows.stamps.form].append(number)
    pools = []
    for numbers in layouts.values():
        own = [dated[number] for number in numbers]
        pool = _Pool(
            stamps=Stamps.joined([rows.stamps for rows in own if rows.stamps]),
            price=np.concatenate([rows.price for rows in own]),
            demand=np.concatenate([rows.demand for rows in own]),
            revision=np.concatenate([rows.revision for rows in own]),
            table=np.repeat(numbers, [len(rows.lines) for rows in own]),
            line=np.concatenate([rows.lines for rows in own]),
            tables=tables,
        )
        pool = _with_times_of_day(pool)
        pool = _with_offsets(pool)
        pool = _with_midnights_last(pool)
        pools.append(replace(pool, stamps=replace(pool.stamps, length=_usable_lengths(pool))))
    return pools


def _with_times_of_day(pool: _Pool) -> _Pool:
    stamps = pool.stamps
    days = stamps.wall
    if stamps.clock is None and stamps.period is None:
        return pool
    if len(np.unique(days)) == len(days) > 1:
        # One row a day: "hours" is something else, such as sunshine.
        return replace(pool, stamps=replace(stamps, length=None))
    seconds = stamps.clock
    if stamps.period is not None:
        seconds = _count_periods(stamps.period, days)
        if not (seconds % HOUR).any():
            seconds = seconds + _within_hours(stamps.clock, stamps.interval)
    assert seconds is not None
    return replace(
        pool,
        stamps=replace(stamps, wall=days + seconds, has_clock=True),
        midnights=None if stamps.period is None else days,
    )


def _count_periods(numbers: Ints, midnights: Ints) -> Ints:
    """Return each period's start in seconds. Markets change its length, so each day has its own."""
    by_day = pd.Series(numbers).groupby(midnights)
    highest = by_day.max()
    first = pd.Series(min(numbers.min(), 1), highest.index)
    if not numbers.min():  # Some of the files may yet count from 1.
        first[(by_day.min() == 1) & highest.isin(PERIODS_A_DAY)] = 1
    used = (highest - first + 1).clip(upper=MOST_PERIODS[-1])
    least = pd.Series(PERIODS_A_DAY[np.searchsorted(MOST_PERIODS, used)], used.index)
    is_whole = used >= FEWEST_PERIODS[np.searchsorted(MOST_PERIODS, used)]
    # A day that stops early takes the count of the next whole one. No market has grown coarser.
    counts = least.where(is_whole).bfill().fillna(least.max()).clip(lower=least).cummax()
    day = np.searchsorted(highest.index, midnights)
    from_zero = numbers - first.to_numpy(np.int64)[day]
    return np.asarray(from_zero * (DAY // counts.to_numpy(np.int64)[day]))


def _within_hours(seconds: Ints | None, intervals: Ints | None) -> Ints | int:
    """Return the seconds that minutes add, or intervals that are numbered afresh in each hour."""
    if intervals is None:
        return 0 if seconds is None else seconds
    from_zero = intervals - min(intervals.min(), 1)
    counts = _INTERVALS_AN_HOUR[from_zero.max() < _INTERVALS_AN_HOUR]
    return from_zero * (HOUR // counts[0]) if len(counts) else 0


def _with_offsets(pool: _Pool) -> _Pool:
    """Take the clock's offsets from a column that gives the same times in UTC, if it does."""
    local = pool.stamps
    if local.utc is None or not local.has_clock:
        return pool
    offset = local.wall - local.utc
    if pool.midnights is not None:
        # A 25th hour has no time on the wall, and is on the clock of the hours after it.
        usual = pd.Series(offset).where(local.wall - pool.midnights < DAY)
        in_order = usual.iloc[local.utc.argsort()]
        offset = in_order.bfill().ffill().fillna(DAY).sort_index().to_numpy(np.int64)
    is_one_zone = np.abs(offset).max() <= 14 * HOUR and np.ptp(offset) <= HOUR
    if not is_one_zone or (offset % (15 * MINUTE)).any():
        return pool
    stamps = replace(local, wall=local.utc + offset, offset=offset, zone=None)
    if local.marks is None and local.utc_marks:
        reason = "the name of the column in UTC says so"
        stamps = replace(stamps, marks=local.utc_marks, marks_reason=reason)
    return replace(pool, stamps=stamps, midnights=None)


def _with_midnights_last(pool: _Pool) -> _Pool:
    """Read 0:00 as 24:00 in a table where it always follows its date's last hour, as in Excel."""
    wall = pool.stamps.wall
    midnights = np.flatnonzero(wall % DAY == 0)
    step_back = wall[midnights - 1] - wall[midnights]
    comes_last = (step_back >= SHORTEST_DAY) & (step_back < DAY) & (midnights > 0)
    # Where it opens a table, the row before may be from another copy of the same day.
    step_on = wall[np.minimum(midnights + 1, len(wall) - 1)] - wall[midnights]
    comes_last &= ~(np.isin(midnights, pool.firsts) & (step_on > 0) & (step_on < DAY))
    moved = midnights[~np.isin(pool.table[midnights], pool.table[midnights[~comes_last]])]
    if not len(moved):
        return pool
    wall = wall.copy()
    wall[moved] += DAY
    return pool.with_wall(wall)


def _usable_lengths(pool: _Pool) -> Ints | None:
    """Return the lengths that the rows state, with 0 for none, or None if they are implausible."""
    stated = pool.stamps.length
    if stated is None:
        return None
    gaps = _gaps_to_next(pool.stamps.wall)
    judged = (gaps > 0) & (stated >= 0)
    slack = int(np.median((gaps - stated)[judged])) if judged.any() else 0
    # An end may be the last day or hour that the row covers, and not the first after it.
    if slack > 0 and ((stated == 0).mean() > 0.1 or (slack == DAY and not pool.stamps.has_clock)):
        stated = stated + slack * (stated >= 0)
    overruns = (stated > gaps)[judged]
    if not (stated > 0).any() or overruns.sum() > max(_MOST_OVERRUNS * judged.sum(), 2):
        return None
    return stated.clip(min=0)


def _gaps_to_next(times: Ints) -> Ints:
    """Return the seconds from each time to the next later one, or 0 for the last."""
    distinct, rows = np.unique(times, return_inverse=True)
    return np.diff(distinct, append=distinct[-1])[rows]


# Rows that stand for whole days, or for longer steps.


def _have_long_steps(pools: Sequence[_Pool]) -> bool:
    """Say if the rows are weeks, months or the like. Such rows cannot be joined to finer ones."""
    is_long = [pool.stamps.are_months or _are_far_apart([pool]) for pool in pools]
    if not any(is_long):
        return False
    finer = [pool for pool, long in zip(pools, is_long, strict=True) if not long]
    if finer and not _are_far_apart(pools):
        raise DataError(
            f"{pools[is_long.index(True)].first_table.file} has rows a week or more apart, and "
            f"{finer[0].first_table.file} has finer ones; give only one kind"
        )
    return True


def _are_far_apart(pools: Sequence[_Pool]) -> bool:
    # The stable sort is quick on rows that are nearly in order.
    times = np.sort(np.concatenate([pool.stamps.wall for pool in pools]), kind="stable")
    return are_weeks_apart(times[run_starts(times)] // DAY)


def _daily_rows(pool: _Pool) -> Bools:
    """Mark the rows of the tables that have a row a day, since daily and finer files can mix."""
    wall = pool.stamps.wall
    if pool.stamps.length is not None:
        return np.full(len(pool), _are_whole_days(wall, pool.stamps.length))
    if not pool.stamps.has_clock or pool.publisher.has_fixed_format:
        return np.full(len(pool), not pool.stamps.has_clock)
    distinct, of_row = np.unique(wall, return_inverse=True)
    if len(distinct) == 1:
        return np.full(len(pool), not pool.publisher.is_operator and wall[0] % DAY == 0)
    is_wide = np.diff(distinct) >= SHORTEST_DAY
    if is_wide.all() or len(pool.firsts) == 1 or not is_wide.any():
        return np.full(len(pool), is_wide.all())
    # A file of one hour from each day is not daily, and shows it by the rows around its own.
    stands_alone = (np.append(True, is_wide) & np.append(is_wide, True))[of_row]
    is_daily = np.zeros(len(pool), np.bool_)
    for table in np.unique(pool.table[stands_alone]):
        own = pool.table == table
        gaps = np.diff(np.unique(wall[own]))
        is_daily[own] = gaps.min() >= SHORTEST_DAY if len(gaps) else wall[own][0] % DAY == 0
    return is_daily


def _are_whole_days(wall: Ints, lengths: Ints) -> bool:
    """Say if every row that states its length is of one or more days, from one time of day."""
    stated = lengths[lengths > 0]
    moved = (wall - wall[0] + HOUR) % DAY
    is_days = (stated >= DAY - HOUR) & ((stated + HOUR) % DAY <= 2 * HOUR)
    return bool(is_days.all() and (moved <= 2 * HOUR).all())


def _place_days(
    pool: _Pool, options: ReadOptions, market_offset: int, has_long_steps: bool
) -> tuple[Intervals, list[Message]]:
    """Place daily rows. A row that states a length of a few days gives its price to each."""
    midnight, notes = _days_of(pool, options)
    gaps = np.diff(np.unique(midnight))
    if has_long_steps:
        record_choice("row length", "one step", "the rows are a week or more apart")
    elif pool.stamps.are_months or (len(gaps) > 2 and gaps.min() >= WEEK * DAY):
        raise DataError(
            f"{pool.first_table.file} has rows a week or more apart, as weekly or monthly figures "
            "are; give one row a day, or finer"
        )
    elif pool.stamps.length is None:
        record_choice("row length", "1 day", "no two rows are less than a day apart")
    else:
        record_choice("row length", "1 day", "each row gives its end")
        days = np.maximum((pool.stamps.length + _NOON) // DAY, 1)
        rows, day = _repeat_rows(days, pool)
        pool = pool.take(rows)
        midnight = midnight[rows] + DAY * day

    zone = options.zone
    if zone is None:
        record_choice("clock", "as written", "each row is a whole day")
        start = midnight - market_offset
        return pool.as_intervals(start, start + DAY, np.full(len(pool), market_offset)), notes
    record_choice("clock", str(zone), AS_GIVEN, options.timezone)
    start = first_instants(midnight, zone)
    return pool.as_intervals(start, first_instants(midnight + DAY, zone), midnight - start), notes


def _days_of(pool: _Pool, options: ReadOptions) -> tuple[Ints, list[Message]]:
    """Return the midnight that opens each row's day, and a note if that was a guess."""
    stamps = pool.stamps
    wall = stamps.wall
    if not stamps.has_clock:
        record_choice("stamps", "day", "the dates have no time of day")
        return wall, []
    offset = stamps.offset
    if offset is None and stamps.zone:
        offset = wall - first_instants(wall, stamps.zone)
    is_in_utc = offset is not None and not offset.any()
    is_converted = options.zone is not None and offset is not None
    if options.zone and offset is not None:
        wall = wall - offset + offsets_at(wall - offset, options.zone)

    if options.stamps == "end":
        record_choice("stamps", "end", AS_GIVEN, "end")
        return (wall - (_NOON if is_in_utc and not is_converted else 1)) // DAY * DAY, []
    is_late = _opens_late(wall)
    # Noon and the close of the day are usual labels, so a late time alone proves nothing.
    is_start = stamps.marks == "start" or (
        stamps.marks is None and (is_in_utc or _follows_summer_time(wall))
    )
    if not (is_start and is_late.any()):
        record_choice("stamps", "day", "each row is of the day on which it is stamped")
        return wall // DAY * DAY, []
    time = shown_time(wall[is_late.argmax()])[-5:]
    record_choice("stamps", "start", f"a day that starts at {time} lies mostly on the next date")
    guess = Message(
        f"took each daily row that starts late, as at {time}, to be of the next date; "
        "to be sure, give the market's ",
        Option("timezone"),
    )
    return (wall // DAY + is_late) * DAY, [] if is_converted else [guess]


def _opens_late(wall: Ints) -> Bools:
    """Mark the times that are midnight in some zone further east."""
    clock = wall % DAY
    # New Zealand's days begin at noon, UTC, and in its summer an hour before.
    earliest = _NOON - HOUR if set(np.unique(clock)) == {_NOON - HOUR, _NOON} else _NOON + 1
    return np.asarray((clock >= earliest) & (clock % (15 * MINUTE) == 0))


def _follows_summer_time(wall: Ints) -> bool:
    """Say if the time of day takes two values an hour apart, as midnight does in another zone."""
    clocks = np.unique(wall % DAY)
    return len(clocks) == 2 and (clocks[1] - clocks[0]) in (HOUR, DAY - HOUR)


# Rows within days.


def _with_publishers_marks(pool: _Pool) -> _Pool:
    if pool.stamps.marks or not (marks := pool.publisher.marks(pool.stamps.wall)):
        return pool
    reason = "by the publisher's rule"
    return replace(pool, stamps=replace(pool.stamps, marks=marks, marks_reason=reason))


def _guess_marks(pools: list[_Pool], options: ReadOptions) -> tuple[str, str, list[Message]]:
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
        # The files imply ends. Say so if the times would make whole days as starts.
        return "end", "", [_marks_note("end")] if not first and last >= SHORTEST_DAY else []
    if first and last in (0, DAY - 1):
        return (
            "end",
            f"{A_GUESS}: the times stop at midnight, and do not begin there",
            [_marks_note("end")],
        )
    reason = WITHOUT_MIDNIGHT if first else f"{A_GUESS}: the times begin at midnight"
    return "start", reason, [_marks_note("start")]


def _marks_note(marks: str) -> Message:
    other = Option("stamps", "end" if marks == "start" else "start")
    return Message(f"took each time as the {marks} of its row; if not, give ", other)


def _separate_series(pool: _Pool) -> list[_Pool]:
    """Set apart each table that repeats others' times, since it cannot be part of their series."""
    wall = pool.stamps.wall
    opens = np.minimum.reduceat(wall, pool.firsts)
    closes = np.maximum.reduceat(wall, pool.firsts)
    order = np.argsort(opens)
    if (opens[order][1:] >= np.maximum.accumulate(closes[order])[:-1]).all():
        return [pool]
    stamps = pd.DataFrame({"table": pool.table, "wall": wall}).drop_duplicates()
    shared = stamps["table"][stamps["wall"].duplicated(keep=False)].value_counts()
    apart = sorted(shared.index[shared > _MOST_SHARED_STAMPS])
    is_piece = ~np.isin(pool.table, apart)
    series = [pool.take(pool.table == table) for table in apart]
    return [*series, pool.take(is_piece)] if is_piece.any() else series


def _place_within_days(
    pool: _Pool, marks: str, options: ReadOptions, market_offset: int
) -> Intervals:
    zone = options.zone
    has_own_clock = pool.publisher.offset is not None
    # Spreadsheets leave times a second short of the minute.
    pool = pool.with_wall(pool.stamps.wall + (pool.stamps.wall % MINUTE == MINUTE - 1))
    if pool.stamps.offset is not None:
        instants = pool.stamps.wall - pool.stamps.offset
    elif written_in := pool.stamps.zone or (None if has_own_clock else zone):
        pool, instants = _instants_in(written_in, _in_order_of_days(pool), marks)
    else:
        instants = pool.stamps.wall - market_offset

    stamps = pool.stamps
    lengths = _row_lengths(pool, instants, marks)
    start = instants - lengths if marks == "end" else instants
    offset = stamps.offset
    if offset is None or has_own_clock:
        offset = np.full(len(start), market_offset)
    if stamps.length is None:
        intervals = pool.as_intervals(start, start + lengths, offset)
    else:
        intervals = _split_blocks(pool, start, start + lengths, offset)
    _record_clock(pool, options, market_offset)
    if counted_in := zone or (None if has_own_clock else stamps.zone):
        return replace(intervals, offset=offsets_at(intervals.start, counted_in))
    return intervals


def _in_order_of_days(pool: _Pool) -> _Pool:
    """Sort the tables by day, forwards or backwards as their rows run. Ties keep their order."""
    days = pool.stamps.wall // DAY
    firsts = pool.firsts
    steps = np.delete(np.sign(np.diff(pool.stamps.wall)), firsts[1:] - 1)
    signed = days if steps.sum() >= 0 else -days
    sizes = np.diff(firsts, append=len(pool))
    opens = np.minimum.reduceat(signed, firsts).repeat(sizes)
    closes = np.maximum.reduceat(signed, firsts).repeat(sizes)
    return pool.take(np.lexsort((closes, opens)))


def _instants_in(zone: tzinfo, pool: _Pool, marks: str) -> tuple[_Pool, Ints]:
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
        # As an end, 03:00 is the same instant as 02:00, and its row is the last of the padding.
        is_same_end = pd.Series(instants).duplicated() & ~pd.Series(wall).duplicated()
        exists &= ~(is_same_end.to_numpy() & (pool.price == 0))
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


def _marked_repeats(pool: _Pool) -> Bools | None:
    """Return the rows that are marked as a repeated hour. Some flags mark all summer instead."""
    is_repeat = pool.stamps.is_repeat
    if is_repeat is None or not is_repeat.any():
        return None
    marked = pd.Series(pool.stamps.wall[is_repeat])
    by_day = marked.groupby(marked // DAY)
    return is_repeat if (by_day.max() - by_day.min()).max() <= HOUR else None


def _row_lengths(pool: _Pool, instants: Ints, marks: str) -> Ints:
    lengths = (pool.publisher.row_lengths or lengths_by_spacing)(instants, marks)
    reason = "the spacing of the rows"
    if pool.stamps.length is not None:
        stated = _real_lengths(pool.stamps.length, pool.stamps.wall, instants)
        lengths = np.where(stated > 0, stated, lengths)
        reason = "each row gives its end"
    commonest = pd.Series(lengths).value_counts().index
    record_choice("row length", listed(map(duration, commonest), 3), reason)
    return lengths


def _real_lengths(stated: Ints, wall: Ints, instants: Ints) -> Ints:
    """A row that ends as the next one starts lasts until then, though the clocks change in it."""
    _, firsts, rows = np.unique(instants, return_index=True, return_inverse=True)
    following = firsts[np.minimum(rows + 1, len(firsts) - 1)]
    meets_next = (stated > 0) & (wall + stated == wall[following])
    return np.where(meets_next, instants[following] - instants, stated)


def _split_blocks(pool: _Pool, start: Ints, end: Ints, offset: Ints) -> Intervals:
    """Cut each block into rows of its day's usual length, so that no window or midnight cuts it."""
    day, _ = pd.factorize((start + offset) // DAY)
    steps = np.full(day.max() + 1, HOUR)
    np.gcd.at(steps, day, end - start)
    step = np.where(steps % _FINEST_STEP, _FINEST_STEP, steps)[day]
    counts = (end - start + step - 1) // step  # Rounded up.
    if counts.max() == 1:
        return pool.as_intervals(start, end, offset)
    rows, number = _repeat_rows(counts, pool)
    opens = start[rows] + number * step[rows]
    closes = np.minimum(opens + step[rows], end[rows])
    return pool.take(rows).as_intervals(opens, closes, offset[rows])


def _repeat_rows(counts: Ints, pool: _Pool) -> tuple[Ints, Ints]:
    """Like `repeat_rows`, but refuse a row whose end must be wrong."""
    if counts.sum() > limits.MAX_TABLE_LINES or counts.max() > limits.MAX_BLOCK_ROWS:
        raise DataError(
            f"{pool.place(counts.argmax())}: the row ends too long after it starts; "
            "mend its end, or remove that column"
        )
    return repeat_rows(counts)


def _record_clock(pool: _Pool, options: ReadOptions, market_offset: int) -> None:
    stamps = pool.stamps
    market_clock = shown_offset(market_offset)
    if options.timezone:
        record_choice("clock", str(options.zone), AS_GIVEN, options.timezone)
    elif pool.publisher.offset is not None:
        record_choice("clock", market_clock, "the publisher keeps it all year")
    elif stamps.zone:
        record_choice("clock", str(stamps.zone), "the file names it")
    elif stamps.offset is not None:
        offsets = listed(map(shown_offset, np.unique(stamps.offset)), 3)
        record_choice("clock", offsets, "the rows give their offsets, and days are counted by them")
    elif market_offset:
        record_choice("clock", market_clock, "that of the market's own files, read with these")
    else:
        record_choice("clock", "as written", "no zone is named, so every day has 24 hours")


def _spread_prices(intervals: Intervals) -> Intervals:
    """Where only every nth row has a price, as beside a finer demand, give it to the others."""
    priced = np.flatnonzero(~np.isnan(intervals.price))
    if len(priced) == len(intervals):
        return intervals
    ends, firsts = np.unique(intervals.end[priced], return_index=True)
    priced = priced[firsts]
    lengths = lengths_of_runs(ends, np.diff(ends), USUAL_LENGTHS)
    if lengths is None:
        return intervals
    is_coarse = (lengths > intervals.seconds[priced]) & np.isin(lengths, USUAL_LENGTHS)
    price = intervals.price
    for length in np.unique(lengths[is_coarse]):
        own = priced[is_coarse & (lengths == length)]
        slot = intervals.start - intervals.clock % length
        of_slot = pd.Series(intervals.price[own], slot[own]).groupby(level=0).first()
        price = np.where(np.isnan(price), of_slot.reindex(slot), price)
        record_choice("row length", duration(length), OF_PRICED_ROWS)
    return replace(intervals, price=price)
