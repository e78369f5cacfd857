"""Beyond the days that it has learnt, a forecast hands over to the level that outlooks follow."""

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import WEEK
from mrscli.market.ahead.inputs import MOST_LEADS
from mrscli.prediction.level import FEWEST_DAYS, MOST_DAYS, Level, forecast_share, split_spikes
from mrscli.prediction.tuning import TUNING


def follow_level(grid: Floats, weights: Floats, prices: pd.Series) -> Floats:
    """Shift each far day's quantiles on an asinh axis, so that its mean follows the level.

    `grid` has a row a day, and `weights` give its mean. `prices` are past base prices.
    """
    if len(grid) <= MOST_LEADS:
        return grid
    past = prices.iloc[-MOST_DAYS:]
    has_level = isinstance(past.index, pd.DatetimeIndex) and past.count() >= FEWEST_DAYS
    if not has_level or not past.tail(FEWEST_DAYS).mean() > 0:
        return grid
    unit = past.abs().mean()
    targets = _far_means(grid @ weights, past) / unit

    # After a shift, the mean is size * sinh(shift + a constant).
    far = np.arcsinh(grid[MOST_LEADS:] / unit)
    means = np.sinh(far) @ weights
    sizes = np.sqrt((np.exp(far) @ weights) * (np.exp(-far) @ weights))
    shifts = np.arcsinh(targets / sizes) - np.arcsinh(means / sizes)
    return np.vstack([grid[:MOST_LEADS], unit * np.sinh(far + shifts[:, None])])


def _far_means(means: Floats, past: pd.Series) -> Floats:
    body = split_spikes(past.to_numpy()[:, None], past.notna().to_numpy()).body
    level = Level(body, pd.DatetimeIndex(past.index))
    with_spikes = past.tail(FEWEST_DAYS).mean() / np.exp(level.local[-FEWEST_DAYS:]).mean()
    # The level's errors are in logs, so the mean price lies above it.
    upside = min(np.exp(level.past_errors(90).var() / 2), TUNING.most_upside)
    long_run = upside * with_spikes * np.exp(level.ahead(means.size))

    far = np.arange(MOST_LEADS, means.size)
    last_week = slice(MOST_LEADS - WEEK, MOST_LEADS)
    weekdays = means[last_week] - means[last_week].mean()
    gap = means[last_week].mean() - long_run[last_week].mean()
    return np.asarray(long_run[far] + weekdays[far % WEEK] + gap * forecast_share(far.size))
