"""The level and weekday effects that a forecast on the wavelet trend holds for the days ahead.

The wavelet trend's last value will not do. It gives the last day a weight of up to a seventh, so
one spike there would stay in every day of the forecast.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mrscli.aliases import Floats
from mrscli.compiled import kernel
from mrscli.days import WEEK
from mrscli.order_statistics import trailing_medians

HALF_LIFE = 14
"""In days. Of 7 to 21, it forecast best from one to seven days ahead on 2017 to 2021."""
RECENT_DAYS = 28
BIWEIGHT_LIMIT = 4.685 * 1.4826
"""In median absolute deviations: Tukey's constant, for 95% efficiency on normal values."""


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
    weights = 0.5 ** (np.arange(known)[::-1] / HALF_LIFE)
    if usual_residual is None:
        # The fitted trend holds some of the spikes, so the model expects a residual below zero.
        usual_residual = biweight_mean(residual)
    level = biweight_mean(adjusted, weights) - usual_residual

    restated = residual.copy()
    restated[-RECENT_DAYS:] = adjusted[-RECENT_DAYS:] - level
    return HeldSeasonal(restated, level + weekday[known:])


def _weekday_effects(prices: Floats) -> Floats:
    """Return an effect for each of the first seven days, centred on zero."""
    half = RECENT_DAYS // 2
    centred_medians = trailing_medians(np.append(prices, [np.nan] * half), 2 * half + 1)[half:]
    deviations = prices - centred_medians
    effects = np.array([biweight_mean(deviations[day::WEEK]) for day in range(WEEK)])
    return np.asarray(np.nan_to_num(effects - np.nanmean(effects)))


def biweight_mean(values: Floats, weights: Floats | None = None) -> float:
    """Return Tukey's mean, in which a value far from the median has no weight. NaN is skipped."""
    seen = ~np.isnan(values)
    if not seen.any():
        return np.nan
    values = values[seen]
    weights = np.ones(values.size) if weights is None else weights[seen]
    mean = _weighted_median(values, weights)
    limit = BIWEIGHT_LIMIT * _weighted_median(np.abs(values - mean), weights)
    for _ in range(10 if limit else 0):
        mean = _reweighted_mean(values, weights, mean, limit)
    return mean


@kernel
def _reweighted_mean(values: Floats, weights: Floats, mean: float, limit: float) -> float:
    total = 0.0
    total_weight = 0.0
    for n in range(values.size):
        distance = (values[n] - mean) / limit
        closeness = max(1 - distance * distance, 0.0)
        weight = weights[n] * closeness * closeness
        total += weight * values[n]
        total_weight += weight
    return total / total_weight


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    running = weights[order].cumsum()
    return float(values[order[np.searchsorted(running, running[-1] / 2)]])
