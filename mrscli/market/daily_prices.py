"""What models are fitted to: one figure a day, with all that says what the figure is."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mrscli.aliases import Bools
from mrscli.market.measures.definitions import Measure
from mrscli.market.price_limits import NO_LIMITS, GivenLimits


@dataclass(frozen=True, eq=False)
class DailyPrices:
    """One measure of one region, on each day."""

    prices: pd.Series  # NaN where missing; indexed by `date`, or by `t` if there are no dates.
    measure: Measure
    region: str | None = None
    holidays: tuple[str, ...] | None = None  # ISO dates, for a measure of working days.
    limits: GivenLimits = NO_LIMITS  # Those of a market file.

    def calendar(self) -> np.busdaycalendar | None:
        """Return the working days, if the measure counts only those."""
        if self.holidays is None:
            return None
        return np.busdaycalendar(holidays=np.array(self.holidays, "M8[D]"))

    def has_figure(self, days: pd.Index) -> Bools:
        """Mark the days on which the measure exists: for peak, the working days."""
        calendar = self.calendar()
        if calendar is None or not isinstance(days, pd.DatetimeIndex):
            return np.ones(len(days), np.bool_)
        return np.asarray(np.is_busday(days.to_numpy("M8[D]"), busdaycal=calendar))

    def years_without_holidays(self, days: pd.Index) -> list[int]:
        """Return the years of `days` that the calendar does not reach."""
        if not self.holidays or not isinstance(days, pd.DatetimeIndex):
            return []
        listed = {int(day[:4]) for day in self.holidays}
        return [int(year) for year in days.year.unique() if year not in listed]

    def take(self, rows: slice) -> Self:
        return replace(self, prices=self.prices.iloc[rows])
