"""The sums that every table of a book has: its net energy, and its worst week."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrscli.books.positions import PositionKind
from mrscli.series import WEEK, Floats


class Energy(NamedTuple):
    mwh: float
    at_spot: float  # What that energy comes to at the spot price.

    @property
    def price(self) -> float:
        return self.at_spot / self.mwh if self.mwh else np.nan


def net_energy(kinds: Sequence[PositionKind], mwh: Floats, at_spot: Floats) -> Energy:
    """Return the energy on which the book is paid the spot price, less that on which it pays.

    Where the two offset each other, a weighted price could be anything, so there is none.
    """
    signs = np.array([kind.sign * kind.is_energy for kind in kinds])
    is_counted = np.abs(signs * mwh) > 0
    signed = (signs * mwh)[is_counted]
    is_one_sided = np.unique(signed > 0).size == 1
    worth = (signs * at_spot)[is_counted].sum()
    return Energy(float(signed.sum()), float(worth) if is_one_sided else np.nan)


def worst_week(daily_cash: Floats) -> Floats:
    """Return the least cash of seven days in succession, or of them all if there are fewer.

    The days lie along the last axis.
    """
    days = min(WEEK, daily_cash.shape[-1])
    weeks = np.lib.stride_tricks.sliding_window_view(daily_cash, days, axis=-1)
    return np.asarray(weeks.sum(axis=-1).min(axis=-1))
