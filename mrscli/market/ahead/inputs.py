"""An input: a forecast of something else, such as wind, that is known before the day."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mrscli.aliases import Floats, Ints

MOST_LEADS = 28
"""Inputs are used for this many days ahead."""
FIGURES = range(3)
"""What is kept of each day: its mean, its mean from 18:00, and its highest value."""
MEAN = 0


@dataclass(frozen=True, eq=False)
class Input:
    """At lead 0 a day has the values that were known on its eve, at lead 1 a day sooner, and so on.

    Methods return a row a day and a column for each of `FIGURES`, with NaN for what is not known.
    """

    name: str
    first_day: int  # Counted from 1970.
    values: Floats  # (leads, days, figures)
    has_issue_times: bool

    def past(self, days: pd.Index, lead: int = 0) -> Floats:
        """Return past days at this lead. A day with no such early forecast has its earliest."""
        by_lead = self._on(days)[: lead + 1]
        earliest = (~np.isnan(by_lead[:, :, MEAN])).sum(axis=0).clip(min=1) - 1
        return np.asarray(by_lead[earliest, np.arange(len(days))])

    def ahead(self, days: pd.Index) -> Floats:
        """Return the days of a forecast, as they were known before the first of them began."""
        by_lead = self._on(days)
        known = np.full(by_lead.shape[1:], np.nan)
        if self.has_issue_times:
            leads = np.arange(min(len(days), len(by_lead)))
            known[leads] = by_lead[leads, leads]
        else:
            known[:MOST_LEADS] = by_lead[0, :MOST_LEADS]
        return known

    def known_after(self, days: pd.Index) -> Self:
        """Keep what a forecast could have used at the end of `days`, for a backtest."""
        numbers = _day_numbers(days)
        reach = MOST_LEADS if self.has_issue_times else 1
        first = max(numbers[0] - self.first_day, 0)
        stop = max(numbers[-1] + 1 + reach - self.first_day, 0)
        return replace(self, first_day=self.first_day + first, values=self.values[:, first:stop])

    def reaches(self, days: pd.Index) -> bool:
        """Say if any day of a forecast is known."""
        return not np.isnan(self.ahead(days)[:, MEAN]).all()

    def count_days(self, days: pd.Index) -> int:
        return int(np.count_nonzero(~np.isnan(self.past(days)[:, MEAN])))

    def _on(self, days: pd.Index) -> Floats:
        leads, length, figures = self.values.shape
        positions = _day_numbers(days) - self.first_day
        is_held = (positions >= 0) & (positions < length)
        values = np.full((leads, len(days), figures), np.nan)
        values[:, is_held] = self.values[:, positions[is_held]]
        return values


Inputs = tuple[Input, ...]


def _day_numbers(days: pd.Index) -> Ints:
    return np.asarray(days.to_numpy("M8[D]").astype(np.int64))
