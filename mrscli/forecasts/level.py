"""Where the price level is heading: over the months ahead, and while a crisis lasts.

A level is the log of a mean of prices, less their spikes and their negative parts. A spike here is
the part of a price above a ceiling, and not a regime. A crisis is a spell of high days that lasts.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mrscli.forecasts.tuning import TUNING
from mrscli.market.past_days import PastDays
from mrscli.model.covariates import USUAL_DAYS, YEAR, align
from mrscli.model.observations import name_step
from mrscli.series import Bools, Floats, Ints, lagged, last_known

FEWEST_DAYS = 700
"""The days that a level needs: about two years."""


class LevelTuning(NamedTuple):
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


LEVEL_TUNING = LevelTuning()


class Level:
    """The level ahead starts at that of the last days, and fades to the median of all past days."""

    def __init__(self, body: Floats, days: pd.DatetimeIndex) -> None:
        prices = pd.Series(np.maximum(body, 1e-300)) + 0.02 * body.mean()  # Zero has no log.
        around = prices.rolling(LEVEL_TUNING.local_days, 1, center=True)
        self.local: Floats = np.log(around.mean().to_numpy())
        self._first_day = days[0].day_of_year
        self._waves = self._waves_on(np.arange(len(days)))
        anomalies = self.local - pd.Series(self.local).rolling(365, 1, center=True).mean()
        season = np.linalg.lstsq(self._waves, anomalies.to_numpy())[0]
        self._season = LEVEL_TUNING.season_share * season

        recent = np.log(prices.ewm(halflife=LEVEL_TUNING.recent_half_life).mean().to_numpy())
        self._usual = np.log(prices.rolling(14, 1).mean().expanding().median().to_numpy())
        self._gap = recent - self._waves @ self._season - self._usual

    def ahead(self, horizon: int) -> Floats:
        days = np.arange(1, horizon + 1)
        season = self._waves_on(len(self.local) - 1 + days) @ self._season
        kept = np.exp(-days / LEVEL_TUNING.reversion_days)
        return np.asarray(self._usual[-1] + kept * self._gap[-1] + season)

    def past_errors(self, days_ahead: int) -> Floats:
        """Return the rule's error from each past day, oldest first.

        Under 30 days ahead, the local level would overlap known days, and understate the error.
        """
        origins = slice(LEVEL_TUNING.local_days // 2, len(self.local) - days_ahead)
        kept = np.exp(-days_ahead / LEVEL_TUNING.reversion_days)
        expected = self._usual[origins] + kept * self._gap[origins]
        came = (self.local - self._waves @ self._season)[origins.start + days_ahead :]
        return np.asarray(came - expected)

    def _waves_on(self, days: Ints) -> Floats:
        """Return the yearly and half-yearly waves, for days that count from the first past one."""
        turns = (self._first_day + days)[:, None] / YEAR * [1, 2]
        return np.hstack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)])


def forecast_share(days: int) -> Floats:
    """Return how much of a forecast's gap from this level is left, on each day after its last."""
    return np.exp(-np.arange(1, days + 1) / LEVEL_TUNING.handover_days)


class Split(NamedTuple):
    """Past prices, parted at a ceiling. Each array has a value a day."""

    ceiling: Floats  # The price above which a spike begins.
    body: Floats  # The day's mean of what lies between zero and the ceiling.
    spikes: Floats  # Its mean of what lies above.


def split_spikes(price: Floats, is_known: Bools) -> Split:
    """`price` has a row a day, and a column an interval."""

    def daily_means(values: Floats) -> pd.Series:
        return pd.Series(values.mean(axis=1)).where(is_known).ffill().bfill()

    positive = price.clip(min=0)
    usual = daily_means(positive).rolling(USUAL_DAYS, 1).median().to_numpy()
    ceiling = LEVEL_TUNING.spike_multiple * usual
    body = daily_means(np.minimum(positive, ceiling[:, None])).to_numpy()
    return Split(ceiling, body, np.where(is_known, (positive.mean(axis=1) - body).clip(min=0), 0))


_CLOSING_FIGURES = ("closing_price", "mean_price")
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


class Crisis(NamedTuple):
    is_on: Bools  # At the end of each day.
    level: float  # At the end of the last, or 0 if there is no crisis then.
    multiple: float  # The last day's figure, over the usual one.

    @property
    def is_deep(self) -> Bools:
        """Mark the days of each crisis after its first."""
        return np.asarray(self.is_on & np.append(False, self.is_on[:-1]))

    def least_prices(self, scores: Floats, horizon: int) -> Floats:
        """Return a row a day: the least that the quantile at each normal score can be."""
        known = ndtri(_LEVELS)
        logs = np.log(TUNING.crisis_multiples)
        slopes = np.diff(logs) / np.diff(known)
        below, above = (scores - known[0]).clip(max=0), (scores - known[-1]).clip(min=0)
        multiples = np.exp(np.interp(scores, known, logs) + slopes[0] * below + slopes[-1] * above)
        return np.asarray(
            self.level * TUNING.crisis_fading ** np.arange(horizon)[:, None] * multiples
        )


def find_crisis(prices: pd.Series, covariates: pd.DataFrame | None) -> Crisis:
    """A high day is in a crisis if its last hour was high too, or it is the third in succession."""
    values = prices.to_numpy(np.float64)
    seen = ~np.isnan(values)
    values = values[seen]
    usual = _usual(values)
    is_high = values > TUNING.high_multiple * usual
    closes_high = np.zeros_like(is_high)
    latest = lagged(values, 1)  # With daily prices alone, the day before confirms the last.

    table = align(covariates, prices.index)
    if all(name in table for name in _CLOSING_FIGURES):
        closing, mean = (table[name].to_numpy(np.float64)[seen] for name in _CLOSING_FIGURES)
        usual_mean = usual if np.array_equal(mean, values) else _usual(mean)
        high_price = TUNING.high_multiple * usual_mean
        # A measure such as the day's highest price can be high for days on brief spikes alone.
        is_high &= ~(mean <= high_price)
        closes_high = closing > high_price
        shares = np.divide(closing, mean, out=np.full(mean.size, np.nan), where=mean > 0)
        latest = np.where(np.isnan(shares), latest, values * shares)
    ends_run = np.convolve(is_high, np.ones(TUNING.run_days))[: is_high.size] == TUNING.run_days
    is_on = (is_high & closes_high) | ends_run

    level = 0.0
    if is_on[-1]:
        # A fall lowers the level. A last hour above the day is often one brief spike, and does not.
        level = np.sqrt(values[-1] * np.fmin(np.fmax(latest[-1], usual[-1]), values[-1]))
    by_day = np.full(len(prices), np.nan)
    by_day[seen] = is_on
    return Crisis(by_day[last_known(by_day)] == 1, float(level), float(values[-1] / usual[-1]))


def _usual(values: Floats) -> Floats:
    """Return the median of the weeks before each day, or NaN if there is no size to go by."""
    recent = pd.Series(values).rolling(USUAL_DAYS, min_periods=TUNING.run_days).median()
    sizes = np.abs(values[~np.isnan(values)])
    least = TUNING.least_usual * np.median(sizes) if sizes.size else np.nan
    usual = np.maximum(lagged(recent.to_numpy(), 1), least)
    return np.where(usual > 0, usual, np.nan)


def lasting_spike(prices: pd.Series, covariates: pd.DataFrame | None) -> str:
    """Say so if daily prices end in a crisis."""
    crisis = find_crisis(prices, covariates)
    if not crisis.level:
        return ""
    day = name_step(prices.dropna().index, -1)
    return f"a spike is lasting: {day} was {crisis.multiple:,.0f} times the usual figure"


def lasting_spike_by_interval(past: PastDays) -> str:
    """Say so if most of the last 24 hours were high. That moves slowly, whatever the hour."""
    typical = np.median(np.nan_to_num(past.last_24_hours))
    usual = _usual(np.append(past.price[past.is_known].mean(axis=1), typical))[-1]
    if not typical > TUNING.high_multiple * usual:
        return ""
    return (
        f"a spike is lasting: for half of the last 24 hours, the price was {typical / usual:,.0f} "
        "times the usual one or more"
    )
