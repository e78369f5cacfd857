"""Rows that stand for whole days: which day each is of."""

import numpy as np

from mrscli.aliases import Bools, Ints
from mrscli.errors import DataError, Message, Option
from mrscli.market.choices import AS_GIVEN, record
from mrscli.market.clock import DAY, HOUR, MINUTE, first_instants, offsets_at, shown_time
from mrscli.market.intervals.blocks import Stretches, repeat_rows
from mrscli.market.intervals.pools import Pool
from mrscli.options.reading import ReadOptions

NOON = DAY // 2


def whole_days(
    pool: Pool, lengths: Ints | None, options: ReadOptions, market_offset: int
) -> tuple[Stretches, list[Message]]:
    """`lengths` are those that the rows state. A row of several days gives its price to each."""
    midnight, notes = _days_of(pool, options)
    gaps = np.diff(np.unique(midnight))
    if len(gaps) > 2 and gaps.min() >= 7 * DAY:
        raise DataError(
            f"{pool.first_table.file} has rows at least {gaps.min() // DAY} days apart, as weekly "
            "or monthly figures are; give one row a day, or finer"
        )
    if lengths is None:
        record("row length", "1 day", "no two rows are less than a day apart")
    else:
        record("row length", "1 day", "each row gives its end")
        days = np.maximum((lengths + NOON) // DAY, 1)
        rows, day = repeat_rows(days, pool)
        pool = pool.take(rows)
        midnight = midnight[rows] + DAY * day

    zone = options.zone
    if zone is None:
        record("clock", "as written", "each row is a whole day")
        start = midnight - market_offset
        return Stretches(pool, start, start + DAY, np.full(len(pool), market_offset)), notes
    record("clock", str(zone), AS_GIVEN, options.timezone)
    start = first_instants(midnight, zone)
    return Stretches(pool, start, first_instants(midnight + DAY, zone), midnight - start), notes


def _days_of(pool: Pool, options: ReadOptions) -> tuple[Ints, list[Message]]:
    """Return the midnight that opens each row's day, and a note if that was a guess."""
    stamps = pool.stamps
    wall = stamps.wall
    if not stamps.has_clock:
        record("stamps", "day", "the dates have no time of day")
        return wall, []
    offset = stamps.offset
    if offset is None and stamps.zone:
        offset = wall - first_instants(wall, stamps.zone)
    is_in_utc = offset is not None and not offset.any()
    is_converted = options.zone is not None and offset is not None
    if options.zone and offset is not None:
        wall = wall - offset + offsets_at(wall - offset, options.zone)

    if options.stamps == "end":
        record("stamps", "end", AS_GIVEN, "end")
        return (wall - (NOON if is_in_utc and not is_converted else 1)) // DAY * DAY, []
    is_late = _opens_late(wall)
    # Noon and the close of the day are usual labels, so a late time alone proves nothing.
    is_start = stamps.marks == "start" or (stamps.marks is None and (is_in_utc or _moves(wall)))
    if not (is_start and is_late.any()):
        record("stamps", "day", "each row is of the day on which it is stamped")
        return wall // DAY * DAY, []
    time = shown_time(wall[is_late.argmax()])[-5:]
    record("stamps", "start", f"a day that starts at {time} lies mostly on the next date")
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
    earliest = NOON - HOUR if set(np.unique(clock)) == {NOON - HOUR, NOON} else NOON + 1
    return np.asarray((clock >= earliest) & (clock % (15 * MINUTE) == 0))


def _moves(wall: Ints) -> bool:
    """Say if the time of day takes two values an hour apart, as midnight does in another zone."""
    clocks = np.unique(wall % DAY)
    return len(clocks) == 2 and (clocks[1] - clocks[0]) in (HOUR, DAY - HOUR)
