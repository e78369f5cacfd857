"""How long each row lasts. Files stamp one end only, and a gap must not lengthen a row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Ints
from mrscli.market.clock import HOUR, MINUTE

USUAL_LENGTHS = (5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR)
_SHORTEST_RUN = 6


class _Runs(NamedTuple):
    """Runs of evenly spaced rows: each one's first row, last row and spacing."""

    firsts: Ints
    lasts: Ints
    steps: Ints

    def before(self, rows: Ints) -> Ints:
        """Return the last run to begin before each row, or else the first run."""
        return np.asarray((np.searchsorted(self.firsts, rows) - 1).clip(min=0))

    def after(self, rows: Ints) -> Ints:
        """Return the first run to end at or after each row, or else the last run."""
        return np.asarray(np.searchsorted(self.lasts, rows).clip(max=len(self.lasts) - 1))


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
    if not (ends[1:] > ends[:-1]).all():
        # Asking for the index selects the stable sort, which is quick on rows nearly in order.
        ends, _, rows = np.unique(ends, return_index=True, return_inverse=True)
    gaps = np.diff(ends)
    lengths = if_uneven(ends, gaps)
    lengths[1:] = np.minimum(lengths[1:], gaps)
    return lengths[rows]


def run_starts(values: Ints) -> Ints:
    """Return the row at which each run of equal values begins."""
    return np.flatnonzero(np.append(len(values) > 0, values[1:] != values[:-1]))


def lengths_of_runs(ends: Ints, gaps: Ints, usual: tuple[int, ...]) -> Ints | None:
    """Give each row the spacing of its run of evenly spaced rows, or of a run beside it."""
    if not len(gaps):
        return None
    firsts = run_starts(gaps)
    sizes = np.diff(firsts, append=len(gaps))
    steps = gaps[firsts]
    is_run = (sizes >= _SHORTEST_RUN) & (np.isin(steps, usual) | (steps == gaps.min()))
    if not is_run.any():
        return None
    runs = _Runs(firsts[is_run], (firsts + sizes)[is_run], steps[is_run])
    lengths: Ints = np.repeat(np.append(0, steps * is_run), np.append(1, sizes))
    outside = np.flatnonzero(lengths == 0)
    lengths[outside] = _lengths_between_runs(ends, outside, runs)
    # A row that opens the series, or follows a hole, reaches back only as far as the grid.
    opening = np.append(0, np.flatnonzero(gaps > 2 * lengths[1:]) + 1)
    off_grid = (ends[opening] - ends[runs.lasts[runs.after(opening)]]) % lengths[opening]
    lengths[opening] = np.where(off_grid > 0, off_grid, lengths[opening])
    return lengths


def _lengths_between_runs(ends: Ints, rows: Ints, runs: _Runs) -> Ints:
    """A row belongs to the coarser of the runs beside it if it is on that one's grid."""
    before, after, steps = runs.before(rows), runs.after(rows), runs.steps
    coarse = np.where(steps[before] >= steps[after], before, after)
    on_grid = (ends[rows] - ends[runs.lasts[coarse]]) % steps[coarse] == 0
    return np.where(on_grid, steps[coarse], np.minimum(steps[before], steps[after]))
