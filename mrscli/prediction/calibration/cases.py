"""The past as cases to learn from: what was known on each eve, and what came some days later.

Values are on the adaptive trend's asinh axis, less the level that it had on that eve.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats
from mrscli.days import WEEK, lagged, last_known
from mrscli.prediction.tuning import TUNING
from mrscli.seasonal.tracking import Track
from mrscli.seasonal.tuning import TREND_TUNING

LAST_HOURS = ("late_price", "closing_price")


class Cases(NamedTuple):
    """At one lead. Arrays have a row for each past day as the day forecast, and last for the next.

    Rows without an eve are NaN.
    """

    held: Track  # The trend on the eve, with the weekday effect of the day forecast.
    terms: Floats
    target: Floats  # Of the past days alone, and divided by the trend's scale.
    weekdays: Floats  # Seven columns of 0 or 1.

    @property
    def is_known(self) -> Bools:
        return np.asarray(~np.isnan(self.target))


@dataclass(frozen=True)
class Eves:
    """Arrays have a row for each past day, and for the first day ahead, as a forecast's first."""

    price: Floats  # Of the past days alone.
    trend: Track  # This alone runs on through the days ahead.
    terms: Floats

    @classmethod
    def of(
        cls, price: Floats, trend: Track, covariates: Mapping[str, Floats], table: pd.DataFrame
    ) -> Self:
        """`covariates` are the model's own. `table` has past figures from within the day."""
        eves = price.size + 1
        unit, level, weekday, scale = (column[:eves] for column in trend)
        padded = np.append(price, np.nan)
        last = last_known(padded)
        last_price = lagged(padded[last], 1)
        usual_price = pd.Series(padded).rolling(TUNING.median_days, min_periods=1).median().shift()
        terms = [
            np.arcsinh(last_price / unit) - level - lagged(weekday[last], 1),
            np.arcsinh(usual_price.to_numpy() / unit) - level,
        ]
        for values in covariates.values():
            past = values[: price.size]
            terms.append(scale * (values[:eves] - past.mean()) / (past.std() or np.inf))
        terms += [np.append(np.nan, gaps) for gaps in _last_hours(table)]
        # As in the trend, a spike counts for no more than a high day.
        clipped = np.nan_to_num(np.column_stack(terms)).clip(
            -TREND_TUNING.farthest, TREND_TUNING.farthest
        )
        return cls(price, trend, clipped)

    def cases(self, lead: int) -> Cases:
        known = self.price.size
        days = np.arange(known)[-TUNING.case_days :]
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
        target = held.residuals(np.append(self.price[days], np.nan))[:-1]
        terms = np.column_stack([on_eve(self.terms), held.weekday])
        weekdays = np.eye(WEEK).take((eves + lead) % WEEK, axis=0)
        return Cases(held, terms, target, weekdays)


def _last_hours(table: pd.DataFrame) -> list[Floats]:
    """Return how far each day's evening, and its last hour, lay from its mean price."""
    if "mean_price" not in table:
        return []
    mean_price = table["mean_price"].to_numpy(np.float64)
    if not np.nan_to_num(mean_price).any():
        return []
    unit = np.nanmean(np.abs(mean_price))
    mean = np.arcsinh(mean_price / unit)
    hours = [table[name].to_numpy(np.float64) for name in LAST_HOURS if name in table]
    return [np.arcsinh(prices / unit) - mean for prices in hours]
