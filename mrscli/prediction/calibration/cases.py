"""The past as cases to learn from: what was known on each eve, and what came some days later.

Values are on the adaptive trend's asinh axis, less the level that it had on that eve.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import WEEK, lagged, last_known
from mrscli.order_statistics import trailing_medians
from mrscli.prediction.input_terms import CASE_DAYS
from mrscli.seasonal.tracking import FARTHEST, LEAST_SCALE, Track

MEDIAN_DAYS = (14, 91)
LAST_HOURS = ("late_price", "closing_price")
_FIGURES = ("mean_price", *LAST_HOURS, "late_demand")
WEEK_HALF_LIFE = 7
DEMAND_EFFECT = 2
"""Demand moves less than prices do, and its term would otherwise be shrunk harder than theirs."""
ERROR_SHARE = 0.3
"""The weight of recent errors in the spread, beside the trend's scale."""


class Cases(NamedTuple):
    """At one lead. Arrays have a row for each past day as the day forecast, and last for the next.

    Rows without an eve are NaN.
    """

    held: Track  # The trend on the eve, with the weekday effect of the day forecast.
    spread: Floats  # How large an error to expect.
    terms: Floats
    target: Floats  # Of the past days alone.
    weekdays: Floats  # Seven columns of 0 or 1.


@dataclass(frozen=True)
class Eves:
    """Arrays have a row for each past day, and for the first day ahead, as a forecast's first."""

    price: Floats  # Of the past days alone.
    trend: Track  # This alone runs on through the days ahead.
    spread: Floats
    terms: Floats

    @classmethod
    def of(
        cls, price: Floats, trend: Track, covariates: Mapping[str, Floats], table: pd.DataFrame
    ) -> Self:
        """`covariates` are the model's own. `table` has past figures from within the day."""
        eves = price.size + 1
        unit, level, weekday, scale = (column[:eves] for column in trend)
        padded = np.append(price, np.nan)

        def from_level(prices: Floats) -> Floats:
            return np.asarray(np.arcsinh(prices / unit) - level)

        last = last_known(padded)
        terms = [from_level(lagged(padded[last], 1)) - lagged(weekday[last], 1)]
        for days in MEDIAN_DAYS:
            terms.append(from_level(lagged(trailing_medians(padded, days), 1)))
        for values in covariates.values():
            past = values[: price.size]
            terms.append(scale * (values[:eves] - past.mean()) / (past.std() or np.inf))
        terms += [lagged(np.append(values, np.nan), 1) for values in _from_within_day(table)]
        # As in the trend, a spike counts for no more than a high day.
        clipped = np.nan_to_num(np.column_stack(terms)).clip(-FARTHEST, FARTHEST)

        errors = pd.Series(np.abs(from_level(padded) - weekday).clip(max=FARTHEST))
        recent = lagged(errors.ewm(halflife=WEEK_HALF_LIFE, ignore_na=True).mean().to_numpy(), 1)
        spread = scale ** (1 - ERROR_SHARE) * (recent + LEAST_SCALE) ** ERROR_SHARE
        return cls(price, trend, spread, clipped)

    def cases(self, lead: int) -> Cases:
        known = self.price.size
        days = np.arange(known)[-CASE_DAYS:]
        eves = np.append(days - lead, known)
        too_early = np.count_nonzero(eves < 0)
        known_eves = np.maximum(eves, 0)

        def on_eve(values: Floats, later: int = 0) -> Floats:
            rows: Floats = values[later:].take(known_eves, axis=0)
            rows[:too_early] = np.nan
            return rows

        unit, level, weekday, scale = self.trend
        # A weekday's effect changes only on that weekday, so the first after the eve has it.
        held = Track(on_eve(unit), on_eve(level), on_eve(weekday, lead % WEEK), on_eve(scale))
        target = (held.residuals(np.append(self.price[days], np.nan)) * held.scale)[:-1]
        terms = np.column_stack([on_eve(self.terms), held.weekday, held.scale])
        weekdays = np.eye(WEEK).take((eves + lead) % WEEK, axis=0)
        return Cases(held, on_eve(self.spread), terms, target, weekdays)


def _from_within_day(table: pd.DataFrame) -> Iterator[Floats]:
    """Yield how far each day's last hours lay from its mean, and how high demand has been."""
    names = [name for name in table.columns.tolist() if name in _FIGURES]
    figures = {name: table[name].to_numpy(np.float64) for name in names}
    if unit := _mean_size(figures.get("mean_price")):
        mean = np.arcsinh(figures["mean_price"] / unit)
        for name in names:
            if name in LAST_HOURS:
                yield np.arcsinh(figures[name] / unit) - mean
    if usual := _mean_size(figures.get("late_demand")):
        recent = pd.Series(figures["late_demand"]).ewm(halflife=WEEK_HALF_LIFE).mean().to_numpy()
        yield DEMAND_EFFECT * (recent / usual - 1)


def _mean_size(values: Floats | None) -> float:
    if values is None or np.isnan(values).all():
        return 0.0
    return float(np.abs(values[~np.isnan(values)]).mean())
