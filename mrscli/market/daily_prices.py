"""What models are fitted to: one figure a day, with all that says what the figure is."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats
from mrscli.market.aemo.regions import is_in_market
from mrscli.market.clock import day_number
from mrscli.market.measures.definitions import Measure
from mrscli.market.price_limits import PriceLimits
from mrscli.market.shown_limits import Extremes, floor_of_highs, shown_cap, shown_floor
from mrscli.options.reading import NO_LIMITS, GivenLimits


@dataclass(frozen=True, eq=False)
class DailyPrices:
    """One measure of one region, on each day."""

    prices: pd.Series  # NaN where missing; indexed by `date`, or by `t` if there are no dates.
    measure: Measure
    region: str | None = None
    holidays: tuple[str, ...] | None = None  # ISO dates, for a measure of working days.
    limits: GivenLimits = NO_LIMITS  # Those that the user states.
    peaks: Extremes = ()  # Of the interval prices, where they show a cap.
    troughs: Extremes = ()  # Of any interval prices, outside the NEM.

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

    def price_limits(self) -> PriceLimits:
        """Return the limits of the days after these."""
        return PriceLimits(self.measure, self.region, *self.limits, self._shown_limits())

    def _shown_limits(self) -> GivenLimits:
        """A mean of prices has the limits of the prices."""
        measure = self.measure
        if measure.is_share:
            return NO_LIMITS
        values = self.prices.to_numpy(np.float64)
        is_a_price = not (measure.is_difference or measure.is_mostly_zero)
        floor = floor_of_highs(values) if measure.is_highest else None
        if is_in_market(self.region):
            return GivenLimits(floor)
        # A limit shows only beside a day that is off it, and the extremes may all be at it.
        if is_a_price and floor is None:
            troughs = np.append(self._within(self.troughs), np.nanmax(values))
            floor = shown_floor(troughs if self.troughs else values, values, self.region)
        cap = shown_cap(np.append(self._within(self.peaks), np.nanmin(values)))
        return GivenLimits(floor, shown_cap(values) if cap is None and is_a_price else cap)

    def _within(self, extremes: Extremes) -> Floats:
        """Return the prices of those that fall on these days."""
        days = self.prices.index
        if not (extremes and isinstance(days, pd.DatetimeIndex)):
            return np.empty(0)
        first, last = day_number(days[0].date()), day_number(days[-1].date())
        return np.array([price for day, price in extremes if first <= day <= last])

    def take(self, rows: slice) -> Self:
        return replace(self, prices=self.prices.iloc[rows])
