"""A spike that lasts: whether the prices end in one, and the least that it leads us to expect."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mrscli.aliases import Bools, Floats
from mrscli.days import lagged, last_known
from mrscli.model.covariates import USUAL_DAYS, align
from mrscli.model.observations import name_step
from mrscli.prediction.tuning import TUNING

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
    seen = ~np.isnan(prices.to_numpy(np.float64))
    values = prices.to_numpy(np.float64)[seen]
    usual = _usual(values)
    is_high = values > TUNING.high_multiple * usual
    closes_high = np.zeros_like(is_high)
    latest = lagged(values, 1)  # With daily prices alone, the day before confirms the last.

    table = align(covariates, prices.index)
    if all(name in table for name in _CLOSING_FIGURES):
        closing, mean = (table[name].to_numpy(np.float64)[seen] for name in _CLOSING_FIGURES)
        high_price = TUNING.high_multiple * _usual(mean)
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
    by_day = np.zeros(len(prices))
    by_day[seen] = is_on
    by_day[~seen] = np.nan
    return Crisis(by_day[last_known(by_day)] == 1, float(level), float(values[-1] / usual[-1]))


def crisis_sentence(prices: pd.Series, covariates: pd.DataFrame | None, is_believed: bool) -> str:
    """Return a warning if the prices end in a crisis, and else nothing."""
    crisis = find_crisis(prices, covariates)
    if not crisis.level:
        return ""
    day = name_step(prices.dropna().index, -1)
    found = f"a spike is lasting: {day} was {crisis.multiple:,.0f} times the usual figure"
    if is_believed:
        return f"{found}; the bands rest on other crises, and this one may end or worsen abruptly"
    return f"{found}, and this model expects it to end"


def _usual(values: Floats) -> Floats:
    """Return the median of the weeks before each day, or NaN if there is no size to go by."""
    recent = pd.Series(values).rolling(USUAL_DAYS, min_periods=TUNING.run_days).median()
    sizes = np.abs(values[~np.isnan(values)])
    least = TUNING.least_usual * np.median(sizes) if sizes.size else np.nan
    usual = np.maximum(lagged(recent.to_numpy(), 1), least)
    return np.where(usual > 0, usual, np.nan)
