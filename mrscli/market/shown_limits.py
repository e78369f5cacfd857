"""A floor or a cap that past prices plainly show, for a market whose limits are not known."""

import numpy as np

from mrscli.aliases import Bools, Floats
from mrscli.market.intervals.lengths import run_starts
from mrscli.market.intervals.timeline import Intervals

FEWEST_DAYS = 90
"""A day's highest price is taken to stay above zero after this many days on which it has."""
NEAR_FLOOR = 0.05
"""A value is near the floor within this share of the median's height above it."""
FEWEST_TOUCHES = 5
"""An extreme is taken as a limit once prices have stopped at it on this many days."""
NEARLY = 1e-3
"""Offers sit just inside a limit, as at 999.99 and 999.98."""
_NO_NEGATIVE_OFFERS = ("NZ", "NEW ZEALAND")
"""A dry year there can pass with no price near zero, so the prices alone would not show it."""

Extremes = tuple[tuple[int, float], ...]
"""Days, counted from 1970, each with its highest price or each with its lowest."""


def shown_floor(lows: Floats, means: Floats, region: str | None = None) -> float | None:
    """Return the lowest price if prices keep stopping there, or zero if they pile up just above it.

    `lows` are of single days. A market that has merely had no negative price shows no floor.
    """
    lows = lows[~np.isnan(lows)]
    if (touched := shown_cap(-lows)) is not None:
        return 0.0 - touched  # A plain minus would show zero as -0.
    days_near_zero = np.count_nonzero(lows <= NEAR_FLOOR * np.nanmedian(means))
    stops_at_zero = days_near_zero >= FEWEST_TOUCHES or region in _NO_NEGATIVE_OFFERS
    return 0.0 if stops_at_zero and lows.min() >= 0 else None


def floor_of_highs(highs: Floats) -> float | None:
    """A day's highest price is seldom negative, even in a market whose prices often are."""
    highs = highs[~np.isnan(highs)]
    return 0.0 if highs.size >= FEWEST_DAYS and highs.min() >= 0 else None


def shown_cap(highs: Floats) -> float | None:
    """`highs` has a value for each day. A series that never leaves its extreme shows nothing."""
    highs = highs[~np.isnan(highs)]
    if not highs.size:
        return None
    highest = float(highs.max())
    touches = np.count_nonzero(_is_near(highs, highest))
    return highest if FEWEST_TOUCHES <= touches < highs.size else None


def find_peaks(intervals: Intervals) -> Extremes:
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


def find_troughs(intervals: Intervals) -> Extremes:
    """Return the days that can show a floor: enough to tell which was known on any later one."""
    firsts = run_starts(intervals.day)
    lows = np.minimum.reduceat(intervals.price, firsts)
    lowest = np.minimum.accumulate(lows)
    sizes = np.abs(intervals.price).cumsum() / np.arange(1, len(intervals) + 1)
    may_be_near_zero = (lowest >= 0) & (lows <= 4 * NEAR_FLOOR * sizes[firsts])
    is_trough = _is_near(-lows, -lowest) | may_be_near_zero
    days = intervals.day[firsts][is_trough]
    return tuple(zip(days.tolist(), lows[is_trough].tolist(), strict=True))


def _is_near(values: Floats, highest: Floats | float) -> Bools:
    return np.asarray(values >= highest - NEARLY * np.abs(highest))
