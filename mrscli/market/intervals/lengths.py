"""How long each row lasts. Files stamp one end only, and an absent row must stretch no other."""

from collections.abc import Callable

import numpy as np

from mrscli.aliases import Ints
from mrscli.market.clock import HOUR, MINUTE

USUAL_LENGTHS = (5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR)
_SHORTEST_RUN = 6


def _of_any_market(ends: Ints, gaps: Ints) -> Ints:
    lengths = lengths_of_runs(ends, gaps, USUAL_LENGTHS)
    return np.full(len(ends), gaps.min() if len(gaps) else HOUR) if lengths is None else lengths


def lengths_by_spacing(
    instants: Ints, marks: str, if_uneven: Callable[[Ints, Ints], Ints] = _of_any_market
) -> Ints:
    """Return the seconds that each row lasts. `if_uneven` gets the distinct ends and their gaps."""
    gaps = np.diff(instants)
    if len(gaps) >= _SHORTEST_RUN and gaps[0] > 0 and (gaps == gaps[0]).all():
        return np.full(len(instants), gaps[0])
    # Mirrored, a start stamp is an end stamp.
    ends = instants if marks == "end" else -instants
    rows: Ints | slice = slice(None)
    if not (np.diff(ends) > 0).all():
        ends, rows = np.unique(ends, return_inverse=True)
    gaps = np.diff(ends)
    lengths = if_uneven(ends, gaps)
    lengths[1:] = np.minimum(lengths[1:], gaps)
    return lengths[rows]


def lengths_of_runs(ends: Ints, gaps: Ints, usual: tuple[int, ...]) -> Ints | None:
    """Give each row the spacing of its run of evenly spaced rows, or of a run beside it."""
    if not len(gaps):
        return None
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    sizes = np.diff(firsts, append=len(gaps))
    steps = gaps[firsts]
    is_run = (sizes >= _SHORTEST_RUN) & (np.isin(steps, usual) | (steps == gaps.min()))
    if not is_run.any():
        return None
    lasts = (firsts + sizes)[is_run]
    firsts = firsts[is_run]
    steps = steps[is_run]
    rows = np.arange(len(ends))
    before = (np.searchsorted(firsts, rows) - 1).clip(min=0)
    after = np.searchsorted(lasts, rows).clip(max=len(lasts) - 1)
    # Between two runs, a row belongs to the coarser one if it is on that one's grid.
    coarse = np.where(steps[before] >= steps[after], before, after)
    on_grid = (ends - ends[lasts[coarse]]) % steps[coarse] == 0
    lengths: Ints = np.where(on_grid, steps[coarse], np.minimum(steps[before], steps[after]))
    # A row that opens the series, or follows a hole, reaches back only as far as the grid.
    opening = np.append(0, np.flatnonzero(gaps > 2 * lengths[1:]) + 1)
    off_grid = (ends[opening] - ends[lasts[after[opening]]]) % lengths[opening]
    lengths[opening] = np.where(off_grid > 0, off_grid, lengths[opening])
    return lengths
