"""The simple forecasts that ours have to beat. Each sees only its window of past days."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.backtests.scores import EXPONENTIAL, GRID, NAIVE, OUTLOOK_BASELINES
from mrscli.compiled import inline, kernel
from mrscli.errors import DataError, Option
from mrscli.estimation.stages import ModelData
from mrscli.forecasts.weighted import Weighted
from mrscli.market.measures import Measure
from mrscli.model.observations import extend_index
from mrscli.notes import muted
from mrscli.series import WEEK, Floats, Ints, lagged, last_known

LAGS = (1, 2, 7)
MEDIAN_DAYS = 28
FEWEST_CASES = 24

HALF_LIFE = 7
OTHER_DAYS = 5.0
"""How many days the whole window counts as, so that a rare kind of day still has a forecast."""

HISTORY_DAYS = 1095

FLAT = 1e-8
"""The simplex stops once no edge lowers the loss faster than this."""
JITTER = 1e-10
"""This is added to the targets, so that no two cases tie and the simplex cannot cycle."""


class Prediction(NamedTuple):
    """One forecast. Each array or list has a row for each day ahead."""

    quantiles: Floats  # At the levels of GRID.
    converged: bool = True
    exceedance: Floats | None = None  # The baselines of prices give none.
    mean: Floats | None = None  # Only for a series with zeros, or from a calibrated model.
    inputs: list[str] | None = None  # Only if some were given to the model.


@dataclass(frozen=True)
class Baseline:
    """A baseline of daily forecasts. The regression is fitted on the first window alone."""

    name: str
    has_zeros: bool
    threshold: float | None

    def predict(self, windows: Iterable[ModelData], horizon: int) -> Iterator[Prediction]:
        days_ahead = range(1, horizon + 1)
        for step, window in enumerate(windows):
            values = window.series.prices.to_numpy(np.float64)
            if self.name == EXPONENTIAL:
                yield self._from_weights([recent_days(values)] * horizon)
            elif self.has_zeros:
                large = window.series.measure.spike_payout
                yield self._from_weights([after_like_days(values, n, large) for n in days_ahead])
            elif self.name == NAIVE:
                yield _within_limits([_naive_quantiles(values, n) for n in days_ahead], window)
            else:
                if step == 0:
                    regressions = [_QuantileRegression.fit(values, n) for n in days_ahead]
                yield _within_limits([each.quantiles(values, step) for each in regressions], window)

    def _from_weights(self, by_day: list[Weighted]) -> Prediction:
        exceedance = None
        if self.threshold is not None:
            exceedance = np.array([day.exceedance(self.threshold) for day in by_day])
        quantiles = np.array([day.quantiles(GRID) for day in by_day])
        return Prediction(quantiles, True, exceedance, np.array([day.mean() for day in by_day]))


def _within_limits(by_day: list[Floats], window: ModelData) -> Prediction:
    """Hold a baseline's quantiles to the limits that a model has."""
    prices = window.series.prices
    days = extend_index(prices.index, len(by_day))[len(prices) :]
    limits = window.series.price_limits()
    with muted():
        floor, cap = limits.on(days, prices.to_numpy(np.float64))
    return Prediction(np.clip(by_day, floor[:, None], cap[:, None]))


def _naive_quantiles(window: Floats, horizon: int) -> Floats:
    """Return the last price plus the window's quantiles of changes over as many days."""
    last = int(np.flatnonzero(~np.isnan(window))[-1])
    days = horizon + window.size - 1 - last
    changes = window[days:] - window[:-days]
    changes = np.sort(changes[~np.isnan(changes)])
    if not changes.size:
        raise _too_many_missing()
    places = GRID * (changes.size - 1)
    return np.asarray(window[last] + np.interp(places, np.arange(changes.size), changes))


class _QuantileRegression(NamedTuple):
    """A linear quantile regression in asinh(price / scale), for one horizon."""

    horizon: int
    scale: float
    coefficients: Floats  # A row for each level.

    @classmethod
    def fit(cls, window: Floats, horizon: int) -> Self:
        scale = typical_size(window)
        design, target = regression_table(window / scale, horizon)
        usable = ~np.isnan(target + design.sum(axis=1))
        if usable.sum() < FEWEST_CASES:
            raise _too_many_missing()
        return cls(horizon, scale, regression_quantiles(design[usable], target[usable], GRID))

    def quantiles(self, window: Floats, days_later: int) -> Floats:
        """Forecast from a window that is `days_later` than the one fitted."""
        recent = np.arcsinh(window[last_known(window)][-MEDIAN_DAYS:] / self.scale)
        weekday = np.arange(WEEK) == (days_later + window.size - 1 + self.horizon) % WEEK
        usual = np.median(recent)
        regressors = np.concatenate([recent[[-lag for lag in LAGS]], [usual], weekday])
        # The lines of separate levels can cross.
        return np.asarray(self.scale * np.sinh(np.sort(self.coefficients @ regressors)))


def typical_size(prices: Floats) -> float:
    """Return the size below which asinh should be linear, in whatever unit the prices have.

    In raw dollars, asinh is so steep at zero that a few negative days wreck a regression.
    """
    sizes = np.abs(prices[~np.isnan(prices)])
    return float(np.median(sizes) or sizes.mean() or 1.0)


def regression_table(scaled: Floats, horizon: int) -> tuple[Floats, Floats]:
    """Return the regressors and the target, for each day of the window as the last one known."""
    prices = np.arcsinh(scaled)
    filled = prices[last_known(prices)]
    usual = pd.Series(filled).rolling(MEDIAN_DAYS).median().to_numpy()
    weekdays = np.eye(WEEK)[(horizon + np.arange(scaled.size)) % WEEK]
    design = np.column_stack([*(lagged(filled, lag - 1) for lag in LAGS), usual, weekdays])
    return design, np.append(prices, np.full(horizon, np.nan))[horizon:]


def _too_many_missing() -> DataError:
    return DataError("too many of its days are missing; use a longer ", Option("window"))


# For a series that is mostly zero, the baselines give weights to the days of their window.


def after_like_days(window: Floats, horizon: int, large: float | None) -> Weighted:
    """Take what came `horizon` days after each day like the last: zero, small, or large.

    Without a size that counts as `large`, it is the median of the values above zero.
    """
    seen = ~np.isnan(window)
    last = int(np.flatnonzero(seen)[-1])
    days = horizon + window.size - 1 - last
    if large is None:
        large = float(np.median(window[window > 0])) if (window > 0).any() else np.inf
    kinds = np.where(seen, (window > 0).astype(np.int64) + (window >= large), -1)
    weights = np.full(window.size, OTHER_DAYS / seen.sum())
    weights[days:] += kinds[:-days] == kinds[last]
    return Weighted.of(window, weights)


def recent_days(window: Floats) -> Weighted:
    """Weight the days by their age. A chance is then an exponential mean of what has happened."""
    ages = np.arange(window.size)[::-1]
    return Weighted.of(window, 0.5 ** (ages / HALF_LIFE))


# By interval, the baselines take `recent`, whose rows are the spans of 24 hours that end now.


def profile_intervals(recent: Floats, count: int, threshold: float | None) -> Prediction:
    """Forecast so many intervals by the prices at the same time on the last four weeks' days."""
    weeks = pd.DataFrame(recent[-MEDIAN_DAYS:])
    columns = np.arange(count) % recent.shape[1]
    exceedance = None
    if threshold is not None:
        exceedance = ((weeks > threshold).sum() / weeks.count()).to_numpy()[columns]
    return Prediction(weeks.quantile(GRID).to_numpy().T[columns], exceedance=exceedance)


def naive_intervals(recent: Floats, count: int) -> Prediction:
    """Take the last price at the same time of day, plus its past changes over as many days."""
    table = pd.DataFrame(recent)
    last = table.ffill().iloc[-1]
    spans = range(1, math.ceil(count / recent.shape[1]) + 1)
    by_span = [(last + table.diff(days).iloc[days:].quantile(GRID)).to_numpy().T for days in spans]
    return Prediction(np.vstack(by_span)[:count])


# The baselines of outlooks rest on rolling past figures, over as many days as the period has.


def baseline_samples(
    value: Floats, weight: Floats, ahead: range, measure: Measure, prices: Floats
) -> dict[str, Floats]:
    """Return the outcomes for the days `ahead` by each baseline of outlooks, all equally likely.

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
    return dict(zip(OUTLOOK_BASELINES, (history, persistence), strict=True))


# Linear quantile regression.


class _Line(NamedTuple):
    coefficients: Floats
    residuals: Floats  # By case.
    basis: Ints  # By place: its case, or -1 while the place only holds a coefficient at zero.
    edges: Floats  # By place: the change of coefficients that moves the line there alone, by 1.
    pulls: Floats  # By coefficient: how fast the loss falls as it rises.
    rises: Floats  # By case: how far the edge that was chosen moves the line there.
    reaches: Floats  # By case: how far along that edge the line meets it.


def regression_quantiles(design: Floats, target: Floats, levels: Floats) -> Floats:
    """Return the coefficients for each level, by the simplex method. A useless column gets zero.

    A best line passes through as many cases as it has coefficients: its basis. Each step lets one
    go, tilts the line for as long as the loss falls, and takes in the case at which it stops.
    """
    # Each level starts from the line of the one before. SciPy's `linprog` must start every level
    # afresh, and makes a backtest three or four times as long.
    cases, size = design.shape
    line = _Line(
        coefficients=np.zeros(size),
        residuals=target + JITTER * np.sin(1.0 + np.arange(cases) ** 2),
        basis=np.full(size, -1, np.int64),
        edges=np.eye(size),
        pulls=np.empty(size),
        rises=np.empty(cases),
        reaches=np.empty(cases),
    )
    columns = np.array(design.T, order="C")
    found = np.empty((levels.size, size))
    for row, level in zip(found, levels, strict=True):
        _descend(columns, level, line)
        row[:] = line.coefficients
    return found


@kernel
def _descend(columns: Floats, level: float, line: _Line) -> None:
    line.pulls.fill(0.0)
    for case in range(line.residuals.size):
        if line.residuals[case] != 0:
            _add_pull(columns, line, case, level - (line.residuals[case] < 0))
    for _ in range(10 * line.residuals.size):
        place, sign, slope = _steepest_edge(level, line)
        if slope > -FLAT:
            return
        _follow_edge(columns, level, line, place, sign, slope)


@inline
def _add_pull(columns: Floats, line: _Line, case: int, weight: float) -> None:
    for k in range(line.pulls.size):
        line.pulls[k] += weight * columns[k, case]


@inline
def _steepest_edge(level: float, line: _Line) -> tuple[int, float, float]:
    """Return the place to let go, the way to move the line there, and the slope of the loss."""
    best = (0, 1.0, 0.0)
    for place in range(line.basis.size):
        pull = 0.0
        for k in range(line.pulls.size):
            pull += line.pulls[k] * line.edges[place, k]
        sign = 1.0 if pull > 0 else -1.0
        own_loss = 0.0 if line.basis[place] < 0 else abs(level - (sign > 0))
        if own_loss - abs(pull) < best[2]:
            best = (place, sign, own_loss - abs(pull))
    return best


@inline
def _follow_edge(
    columns: Floats, level: float, line: _Line, place: int, sign: float, slope: float
) -> None:
    residuals, rises, reaches = line.residuals, line.rises, line.reaches
    rises.fill(0.0)
    for k in range(line.pulls.size):
        change = sign * line.edges[place, k]
        for case in range(rises.size):
            rises[case] += change * columns[k, case]
    for other in range(line.basis.size):  # The line stays on the rest of the basis, exactly.
        if other != place and line.basis[other] >= 0:
            rises[line.basis[other]] = 0.0
    for case in range(rises.size):
        reach = residuals[case] / rises[case]
        reaches[case] = reach if reach > 0 else math.inf

    entering = 0
    while slope < -FLAT / 2:  # Each case that the line passes pulls the other way from then on.
        entering = int(reaches.argmin())
        reaches[entering] = math.inf
        slope += abs(rises[entering])
        _add_pull(columns, line, entering, -math.copysign(1.0, residuals[entering]))
    _add_pull(columns, line, entering, (residuals[entering] > 0) - level)
    if line.basis[place] >= 0:
        _add_pull(columns, line, line.basis[place], level - (sign > 0))

    distance = residuals[entering] / rises[entering]
    for k in range(line.pulls.size):
        line.coefficients[k] += distance * sign * line.edges[place, k]
    for case in range(rises.size):
        residuals[case] -= distance * rises[case]
    residuals[entering] = 0.0
    _exchange(columns, line, place, entering)


@inline
def _exchange(columns: Floats, line: _Line, place: int, case: int) -> None:
    """Put a case in the basis, and mend the edges by one step of Gauss and Jordan."""
    size = line.basis.size
    line.basis[place] = case
    for offset in range(size):  # Its own edge comes first, since the others need it.
        other = (place + offset) % size
        rise = 0.0
        for k in range(size):
            rise += line.edges[other, k] * columns[k, case]
        for k in range(size):
            if other == place:
                line.edges[place, k] /= rise
            else:
                line.edges[other, k] -= rise * line.edges[place, k]
