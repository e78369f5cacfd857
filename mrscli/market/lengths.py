"""How long each row lasts. Files stamp one end only, and an absent row must stretch no other."""

import numpy as np

from mrscli.aliases import Ints
from mrscli.market.dates import DAY, HOUR, MINUTE
from mrscli.market.times import MARKET_OFFSET, Times

DISPATCH_LENGTH = 5 * MINUTE
OLD_TRADING_LENGTH = 30 * MINUTE
FIVE_MINUTE_START = int(np.datetime64("2021-10-01T00:00", "s").astype(np.int64)) - MARKET_OFFSET
"""The instant from which AEMO settles every five minutes."""

_MARKET_LENGTHS = (5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR)
_AEMO_LENGTHS = (DISPATCH_LENGTH, OLD_TRADING_LENGTH)
_SHORTEST_RUN = 6


def row_lengths(instants: Ints, stamps: str, times: Times) -> Ints:
    """Return the seconds that each row lasts."""
    if times.report == "dispatch":
        return np.full(len(instants), DISPATCH_LENGTH)
    if times.report == "trading":
        return np.where(instants > FIVE_MINUTE_START, DISPATCH_LENGTH, OLD_TRADING_LENGTH)
    lengths = _from_spacing(instants, stamps, times.is_aemo)
    if times.report == "monthly":
        longest = np.where(lengths < OLD_TRADING_LENGTH, DISPATCH_LENGTH, OLD_TRADING_LENGTH)
        return np.minimum(lengths, longest)
    return lengths


def _from_spacing(instants: Ints, stamps: str, is_aemo: bool) -> Ints:
    gaps = np.diff(instants)
    if len(gaps) >= _SHORTEST_RUN and gaps[0] > 0 and (gaps == gaps[0]).all():
        return np.full(len(instants), gaps[0])
    # Mirrored, a start stamp is an end stamp.
    ends, rows = np.unique(instants if stamps == "end" else -instants, return_inverse=True)
    gaps = np.diff(ends)
    lengths = _from_runs(ends, gaps, _AEMO_LENGTHS if is_aemo else _MARKET_LENGTHS)
    if lengths is None and is_aemo:
        on_half_hours = not (ends % OLD_TRADING_LENGTH).any()
        halves = on_half_hours and (len(ends) > 1 or ends[0] <= FIVE_MINUTE_START)
        lengths = np.full(len(ends), OLD_TRADING_LENGTH if halves else DISPATCH_LENGTH)
    elif lengths is None:
        lengths = np.full(len(ends), gaps.min() if len(gaps) else HOUR)
    elif is_aemo:
        lengths[ends >= _five_minutes_from(ends, lengths)] = DISPATCH_LENGTH
    lengths[1:] = np.minimum(lengths[1:], gaps)
    return lengths[rows]


def _five_minutes_from(ends: Ints, lengths: Ints) -> float:
    """Return the end from which rows last five minutes, so that wider gaps are absent rows.

    People keep half-hourly extracts of later prices, so the date alone does not settle it.
    """
    settled = ends[(ends > FIVE_MINUTE_START) & (lengths == DISPATCH_LENGTH)]
    if not len(settled):
        return np.inf
    follows_the_change = ends[0] <= FIVE_MINUTE_START and settled[0] < FIVE_MINUTE_START + DAY
    return FIVE_MINUTE_START + 1 if follows_the_change else int(settled[0])


def _from_runs(ends: Ints, gaps: Ints, usual: tuple[int, ...]) -> Ints | None:
    """Give each row the spacing of its run of evenly spaced rows, or of a run beside it."""
    if not len(gaps):
        return None
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    sizes = np.diff(firsts, append=len(gaps))
    steps = gaps[firsts]
    is_run = (sizes >= _SHORTEST_RUN) & (np.isin(steps, usual) | (steps == gaps.min()))
    if not is_run.any():
        return None
    firsts, sizes, steps = firsts[is_run], sizes[is_run], steps[is_run]
    lasts = firsts + sizes
    rows = np.arange(len(ends))
    before = (np.searchsorted(firsts, rows) - 1).clip(min=0)
    after = np.searchsorted(lasts, rows).clip(max=len(lasts) - 1)
    # Between two runs, a row belongs to the coarser one if it is on that one's grid.
    coarse = np.where(steps[before] >= steps[after], before, after)
    on_grid = (ends - ends[lasts[coarse]]) % steps[coarse] == 0
    lengths: Ints = np.where(on_grid, steps[coarse], np.minimum(steps[before], steps[after]))
    return lengths
