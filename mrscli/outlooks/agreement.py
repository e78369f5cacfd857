"""Matching the first weeks of the paths to the forecast of the same days."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.days import BASE, WEEK
from mrscli.market.ahead.inputs import MOST_LEADS
from mrscli.market.measures.definitions import find_measure
from mrscli.outlooks.moves import Lever, Moves
from mrscli.outlooks.past import PastDays
from mrscli.prediction.calibration.prices import unfitted_forecast
from mrscli.prediction.level import forecast_share

FORECAST_DAYS = MOST_LEADS
TOLERANCE = 0.08
"""The paths and the forecast use different information, so they may differ by this share."""
SIZE_PER_LEVEL = 4
"""Means differ mostly in their spikes, so those are moved farther than the level is."""
LARGEST_MOVE = 1.5
"""The largest move of the level, in logs."""
CLOSE_ENOUGH = 0.01
MOST_TRIALS = 6
_FIRST_DAYS = np.array([0, 2, WEEK])
"""The first day of each span whose mean is matched to the forecast's."""
_LENGTHS = np.diff(_FIRST_DAYS, append=FORECAST_DAYS)


def agree_with_forecast(
    past: PastDays, days: pd.DatetimeIndex, daily_means: Callable[[Moves], Floats]
) -> Moves:
    """Return the least moves that bring the mean of each span of days near the forecast's.

    `daily_means` gives the paths' mean on each of those days.
    """
    unmoved = _by_span(daily_means(Moves.none(len(days))))
    expected = _by_span(_forecast(past, days[:FORECAST_DAYS]))
    margin = TOLERANCE * np.abs(expected)
    targets = unmoved.clip(expected - margin, expected + margin)
    unit = 0.1 * past.daily_prices.abs().mean()  # A mean near zero has no ratio to another.
    amounts = np.zeros(len(targets))
    if np.isnan(targets).any() or not unit:
        return _moves(amounts, len(days))

    # The secant method. A move of the level, with its spikes, changes a mean nearly twice as much.
    slopes = np.full(len(targets), 1.7)
    gaps = np.arcsinh(targets / unit) - np.arcsinh(unmoved / unit)
    for _ in range(MOST_TRIALS):
        if np.abs(gaps).max() < CLOSE_ENOUGH:
            break
        earlier_amounts, earlier_gaps = amounts, gaps
        amounts = (amounts + gaps / slopes).clip(-LARGEST_MOVE, LARGEST_MOVE)
        means = _by_span(daily_means(_moves(amounts, len(days))))
        gaps = np.arcsinh(targets / unit) - np.arcsinh(means / unit)
        steps = amounts - earlier_amounts
        slopes = np.divide(earlier_gaps - gaps, steps, out=slopes, where=steps != 0).clip(min=0.5)
    return _moves(amounts, len(days))


def _by_span(daily: Floats) -> Floats:
    return np.asarray(np.add.reduceat(daily, _FIRST_DAYS) / _LENGTHS)


def _moves(by_span: Floats, horizon: int) -> Moves:
    fading = forecast_share(horizon - FORECAST_DAYS)
    amounts = np.append(by_span.repeat(_LENGTHS), by_span[-1] * fading)
    return Moves.none(horizon).plus(Lever.LEVEL, amounts).plus(Lever.SIZE, SIZE_PER_LEVEL * amounts)


def _forecast(past: PastDays, days: pd.DatetimeIndex) -> Floats:
    prices = past.daily_prices
    if not prices.abs().max() > 0:  # The trend has no unit to measure in.
        return np.full(len(days), np.nan)
    floor, cap = past.limits_of(find_measure(BASE), days, prices.to_numpy())
    return unfitted_forecast(prices, past.within_day, floor, cap).mean()
