"""The past as cases to learn from: what was known on each eve, and what came some days later.

Values are on the adaptive trend's asinh axis, less the level that it had on that eve.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mrscli.aliases import Bools, Floats
from mrscli.days import WEEK, lagged, last_known
from mrscli.prediction.input_terms import CASE_DAYS
from mrscli.seasonal.tracking import FARTHEST, Track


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
    def of(cls, price: Floats, trend: Track, covariates: Mapping[str, Floats]) -> Self:
        """The terms are the last price and the model's covariates."""
        eves = price.size + 1
        unit, level, weekday, scale = (column[:eves] for column in trend)
        padded = np.append(price, np.nan)
        last = last_known(padded)
        last_price = np.arcsinh(lagged(padded[last], 1) / unit)
        terms = [last_price - level - lagged(weekday[last], 1)]
        for values in covariates.values():
            past = values[: price.size]
            terms.append(scale * (values[:eves] - past.mean()) / (past.std() or np.inf))
        # As in the trend, a spike counts for no more than a high day.
        clipped = np.nan_to_num(np.column_stack(terms)).clip(-FARTHEST, FARTHEST)
        return cls(price, trend, clipped)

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
        target = held.residuals(np.append(self.price[days], np.nan))[:-1]
        terms = np.column_stack([on_eve(self.terms), held.weekday])
        weekdays = np.eye(WEEK).take((eves + lead) % WEEK, axis=0)
        return Cases(held, terms, target, weekdays)
