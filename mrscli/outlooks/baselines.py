"""The two simple outlooks that ours has to beat. Both rest on the period's rolling past figures."""

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.market.measures.definitions import Measure
from mrscli.prediction.baselines import typical_size

BASELINES = ("history", "persistence")
HISTORY_DAYS = 1095


def baseline_samples(
    value: Floats, weight: Floats, ahead: range, measure: Measure, prices: Floats
) -> dict[str, Floats]:
    """Return each baseline's outcomes for the days `ahead`, all equally likely.

    `value` and `weight` are of each past day, and `prices` give the size of a usual price.
    """
    length = len(ahead)
    if measure.is_highest:
        rolling = pd.Series(value).rolling(length, 1).max()
    else:
        totals = pd.Series(np.nan_to_num(value * weight)).rolling(length).sum()
        rolling = totals / pd.Series(weight).rolling(length).sum().replace(0, np.nan)
    history = rolling.iloc[length - 1 :].ffill().tail(HISTORY_DAYS).dropna().to_numpy()

    unit = 1.0 if measure.is_share else typical_size(prices)
    scaled = np.arcsinh(history / unit)
    # A short history has few changes at this lag, so scale up shorter ones, as in a random walk.
    lag = max(min(ahead.stop, history.size // 2), 1)
    changes = (scaled[lag:] - scaled[:-lag]) * np.sqrt(ahead.stop / lag)
    persistence = unit * np.sinh(scaled[-1] + changes)
    if measure.is_mostly_zero or measure.is_difference:
        # A rolling sum of zeros can keep rounding error from values that have left it.
        history, persistence = (np.where(q < 1e-12 * unit, 0, q) for q in (history, persistence))
    return dict(zip(BASELINES, (history, persistence), strict=True))
