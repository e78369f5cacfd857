"""Where the price level is heading in the months ahead, and how wrong that rule has been before.

A level is the log of a mean of prices, less their spikes and their negative parts.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats, Ints
from mrscli.model.covariates import USUAL_DAYS, YEAR

FEWEST_DAYS = 700
MOST_DAYS = 1826
"""Older prices say little of those to come."""


class LevelChoices(NamedTuple):
    """The level's tuned constants, which were chosen on the five regions of the NEM."""

    spike_multiple: int = 5
    """What lies above this many times the usual price of the last four weeks is a spike."""
    local_days: int = 61
    """A past day's level is the mean of so many days around it, which evens out the weather."""
    recent_half_life: int = 4
    """In days. Today's level follows the last few, since a move of fuel prices lasts."""
    reversion_days: int = 180
    """The time in which a gap from the usual level fades to about a third."""
    season_share: float = 2 / 3
    """A few years give a noisy estimate of the seasonal pattern, so it is shrunk."""
    handover_days: int = 14
    """As `reversion_days`, for a forecast's gap from the level, so that far days have no step."""


LEVEL_CHOICES = LevelChoices()


def forecast_share(days: int) -> Floats:
    """Return how much of a forecast's gap from this level is left, on each day after its last."""
    return np.exp(-np.arange(1, days + 1) / LEVEL_CHOICES.handover_days)


class Split(NamedTuple):
    """Each has a value for each past day."""

    ceiling: Floats  # The price above which a spike begins.
    body: Floats  # The day's mean of what lies between zero and the ceiling.
    spikes: Floats  # Its mean of what lies above.


def split_spikes(price: Floats, is_known: Bools) -> Split:
    """`price` has a row a day, and a column an interval."""

    def daily_means(values: Floats) -> pd.Series:
        return pd.Series(values.mean(axis=1)).where(is_known).ffill().bfill()

    positive = price.clip(min=0)
    usual = daily_means(positive).rolling(USUAL_DAYS, 1).median().to_numpy()
    ceiling = LEVEL_CHOICES.spike_multiple * usual
    body = daily_means(np.minimum(positive, ceiling[:, None])).to_numpy()
    return Split(ceiling, body, np.where(is_known, (positive.mean(axis=1) - body).clip(min=0), 0))


class Level:
    """It starts at that of the last days, and fades to the median of all the past ones."""

    def __init__(self, body: Floats, days: pd.DatetimeIndex) -> None:
        prices = pd.Series(np.maximum(body, 1e-300)) + 0.02 * body.mean()  # Zero has no log.
        around = prices.rolling(LEVEL_CHOICES.local_days, 1, center=True)
        self.local: Floats = np.log(around.mean().to_numpy())
        self._first_day = days[0].day_of_year
        self._waves = self._waves_on(np.arange(len(days)))
        anomalies = self.local - pd.Series(self.local).rolling(365, 1, center=True).mean()
        season = np.linalg.lstsq(self._waves, anomalies.to_numpy())[0]
        self._season = LEVEL_CHOICES.season_share * season

        recent = np.log(prices.ewm(halflife=LEVEL_CHOICES.recent_half_life).mean().to_numpy())
        self._usual = np.log(prices.rolling(14, 1).mean().expanding().median().to_numpy())
        self._gap = recent - self._waves @ self._season - self._usual

    def ahead(self, horizon: int) -> Floats:
        days = np.arange(1, horizon + 1)
        season = self._waves_on(len(self.local) - 1 + days) @ self._season
        kept = np.exp(-days / LEVEL_CHOICES.reversion_days)
        return np.asarray(self._usual[-1] + kept * self._gap[-1] + season)

    def past_errors(self, days_ahead: int) -> Floats:
        """Return the rule's error from each past day, oldest first.

        Under 30 days ahead, the local level would overlap known days, and understate the error.
        """
        eves = slice(LEVEL_CHOICES.local_days // 2, len(self.local) - days_ahead)
        kept = np.exp(-days_ahead / LEVEL_CHOICES.reversion_days)
        expected = self._usual[eves] + kept * self._gap[eves]
        came = (self.local - self._waves @ self._season)[eves.start + days_ahead :]
        return np.asarray(came - expected)

    def _waves_on(self, days: Ints) -> Floats:
        """Return the yearly and half-yearly waves, for days that count from the first past one."""
        turns = (self._first_day + days)[:, None] / YEAR * [1, 2]
        return np.hstack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)])
