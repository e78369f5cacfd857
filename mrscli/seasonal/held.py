"""The level and weekday effects that a forecast on the wavelet trend holds for the days ahead.

The wavelet trend's last value will not do. It gives the last day a weight of up to a seventh, so
one spike there would stay in every day of the forecast.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import WEEK
from mrscli.seasonal.tuning import TREND_TUNING


class HeldSeasonal(NamedTuple):
    residual: Floats  # Of the days known. The recent ones are measured from the level held.
    ahead: Floats  # The seasonal part of each day ahead.


def hold_seasonal(
    parts: Mapping[str, Floats], horizon: int, usual_residual: float | None = None
) -> HeldSeasonal:
    """Return a level and weekday effects that ignore spikes, and the residuals that suit them.

    A usual day gets `usual_residual`, which is by default that of all the days.
    """
    residual = parts["residual"]
    if not (parts["trend"].any() or parts["weekday"].any()) or np.isnan(residual).all():
        return HeldSeasonal(residual, np.zeros(horizon))
    known = residual.size
    weekly = _weekday_effects(parts["price"]) if parts["weekday"].any() else np.zeros(WEEK)
    weekday = np.resize(weekly, known + horizon)
    adjusted = parts["price"] - weekday[:known]
    days = np.flatnonzero(~np.isnan(adjusted))
    weights = 0.5 ** ((days[-1] - days) / TREND_TUNING.held_half_life)
    recent_median = np.quantile(adjusted[days], 0.5, weights=weights, method="inverted_cdf")
    if usual_residual is None:
        # The fitted trend holds some of the spikes, so the model expects a residual below zero.
        usual_residual = float(np.nanmedian(residual))
    level = recent_median - usual_residual

    restated = residual.copy()
    last_days = slice(-TREND_TUNING.restated_days, None)
    restated[last_days] = adjusted[last_days] - level
    return HeldSeasonal(restated, level + weekday[known:])


def _weekday_effects(price: Floats) -> Floats:
    """Return an effect for each of the first seven days, centred on zero.

    The fitted effects are means, which the second of two large spikes can still distort.
    """
    usual = pd.Series(price).rolling(4 * WEEK + 1, min_periods=1, center=True).median()
    deviations = price - usual.to_numpy()
    effects = np.full(WEEK, np.nan)
    for day in range(WEEK):
        own = deviations[day::WEEK]
        if not np.isnan(own).all():
            effects[day] = np.nanmedian(own)
    return np.asarray(np.nan_to_num(effects - np.nanmean(effects)))
