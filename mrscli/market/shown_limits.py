"""A floor or a cap that past prices plainly show, for a market whose limits are not known."""

import numpy as np

from mrscli.aliases import Bools, Floats
from mrscli.market.intervals.lengths import run_starts
from mrscli.market.intervals.timeline import Intervals

FEWEST_DAYS = 90
"""Zero is taken as the floor after this many days with no negative value."""
FEWEST_TOUCHES = 5
"""An extreme is taken as a limit once prices have stopped at it on this many days."""
NEARLY = 1e-3
"""Offers sit just inside a limit, as at 999.99 and 999.98."""

Peaks = tuple[tuple[int, float], ...]
"""Days, counted from 1970, each with its highest price."""


def shown_floor(lows: Floats) -> float | None:
    """`lows` has a value for each day."""
    lows = lows[~np.isnan(lows)]
    if (touched := shown_cap(-lows)) is not None:
        return 0.0 - touched  # A plain minus would show zero as -0.
    return 0.0 if lows.size >= FEWEST_DAYS and lows.min() >= 0 else None


def shown_cap(highs: Floats) -> float | None:
    """`highs` has a value for each day. A series that never leaves its extreme shows nothing."""
    highs = highs[~np.isnan(highs)]
    if not highs.size:
        return None
    highest = float(highs.max())
    touches = np.count_nonzero(_is_near(highs, highest))
    return highest if FEWEST_TOUCHES <= touches < highs.size else None


def find_peaks(intervals: Intervals) -> Peaks:
    """Return the days that reached the highest price so far, or none if no cap ever showed.

    These few days are enough to tell which cap was known on any later one, as a backtest must.
    """
    firsts = run_starts(intervals.day)
    highs = np.maximum.reduceat(intervals.price, firsts)
    is_peak = _is_near(highs, np.maximum.accumulate(highs))
    days, peaks = intervals.day[firsts][is_peak], highs[is_peak]
    # Peaks hardly ever fall, so those that touch one cap come in succession.
    if not _is_near(peaks[: 1 - FEWEST_TOUCHES], peaks[FEWEST_TOUCHES - 1 :]).any():
        return ()
    return tuple(zip(days.tolist(), peaks.tolist(), strict=True))


def _is_near(values: Floats, highest: Floats | float) -> Bools:
    return np.asarray(values >= highest - NEARLY * np.abs(highest))
