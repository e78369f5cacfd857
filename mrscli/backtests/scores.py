"""How good past forecasts and outlooks were, and the baselines that they have to beat."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from mrscli.compiled import inline, kernel
from mrscli.errors import DataError, Option
from mrscli.forecasts.forecast import quantile_name
from mrscli.market.measures import Measure
from mrscli.options.questions import QUANTILES
from mrscli.series import WEEK, Floats, Ints, lagged, last_known

# --- How good a set of past forecasts was, of days or of periods.


GRID = np.arange(1, 20) / 20
"""The levels that every forecast gives. They hold the five default quantiles."""
_DEFAULTS = np.isin(GRID, QUANTILES)
_DEFAULT_NAMES = [quantile_name(level) for level in QUANTILES]


def pinball_losses(quantiles: Floats, levels: Floats, actual: Floats | float) -> Floats:
    errors = actual - quantiles
    return np.maximum(levels * errors, (levels - 1) * errors)


def score_quantiles(quantiles: Floats, actual: float) -> dict[str, float]:
    """Return a row of either backtest: `actual`, the default quantiles, and their pinball loss."""
    losses = pinball_losses(quantiles, np.array(QUANTILES), actual)
    return {
        "actual": actual,
        **dict(zip(_DEFAULT_NAMES, quantiles.tolist(), strict=True)),
        "pinball": float(losses.sum() / losses.size),
    }


def score_day(quantiles: Floats, actual: float) -> dict[str, float]:
    """Score a forecast on GRID, which is fine enough to give the CRPS too."""
    # Twice the pinball loss integrated over all levels; that loss is 0 at both ends.
    crps = float(2 * GRID[0] * pinball_losses(quantiles, GRID, actual).sum())
    return score_quantiles(quantiles[_DEFAULTS], actual) | {"crps": crps}


class Record(NamedTuple):
    """One forecaster's past forecasts of one thing in one region, beside the baselines' of it."""

    key: dict[str, Any]
    rows: pd.DataFrame
    baseline_losses: dict[str, Floats]

    def scores(self) -> dict[str, Any]:
        is_held = self.rows["actual"].between(self.rows["q05"], self.rows["q95"])
        loss = self.rows["pinball"].mean()
        return self.key | {"n": len(self.rows), "pinball": loss, "coverage_90": is_held.mean()}

    def loss_ratio(self, baseline: str) -> float:
        theirs = self.baseline_losses[baseline]
        return float(self.rows["pinball"].mean() / theirs.mean()) if theirs.any() else math.nan


def records(forecasts: pd.DataFrame, subject: str, baselines: Iterable[str]) -> Iterator[Record]:
    """Yield the rows of each region and forecaster, for each value of the column `subject`."""
    columns = ["region", "name", subject]
    groups = dict(iter(forecasts.groupby(columns, sort=False)))
    for key, rows in groups.items():
        region, _, value = key
        rivals = {name: groups.get((region, name, value), rows[:0]) for name in baselines}
        losses = {name: theirs["pinball"].to_numpy() for name, theirs in rivals.items()}
        yield Record(dict(zip(columns, key, strict=True)), rows, losses)


def score_backtest(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Sum up a backtest.

    Args:
        forecasts: The rows from `Market.backtest_forecasts`.

    Returns:
        A row a region, model and horizon: `region`, `name`, `horizon`, `n`, `pinball`,
        `coverage_90` and `crps`. Then, for each baseline, the ratio of pinball losses, Diebold and
        Mariano's statistic, and its two-sided p-value. A ratio under 1 and a negative statistic
        favour the model. With a threshold, `brier` is the mean squared error of `exceedance`, and
        `vs_frequency` its ratio to that of the window's own frequency.
        For a series with zeros, `exponential` takes the place of `regression`. Where forecasts
        have means, `mean_ratio` is their sum over the sum of what came.
    """
    has_zeros = "mean" in forecasts and (forecasts["name"] == EXPONENTIAL).any()
    second = {"exponential": EXPONENTIAL} if has_zeros else {"regression": REGRESSION}
    baselines = {"naive": NAIVE} | second
    rows = []
    for record in records(forecasts, "horizon", baselines.values()):
        days = record.rows
        row = record.scores() | {"crps": days["crps"].mean()}
        for label, baseline in baselines.items():
            differences = days["pinball"].to_numpy() - record.baseline_losses[baseline]
            row[f"vs_{label}"] = record.loss_ratio(baseline)
            test = diebold_mariano(differences, int(record.key["horizon"]))
            row[f"dm_{label}"], row[f"dm_{label}_p"] = test
        if "threshold" in days:
            row |= _brier_scores(days)
        if "mean" in days:
            paid = days["actual"].sum()
            row["mean_ratio"] = days["mean"].sum(min_count=1) / paid if paid else math.nan
        rows.append(row)
    return pd.DataFrame(rows)


def _brier_scores(days: pd.DataFrame) -> dict[str, float]:
    came = days["actual"] > days["threshold"]
    ours, theirs = (((days[name] - came) ** 2).mean() for name in ("exceedance", "frequency"))
    return {"brier": ours, "vs_frequency": ours / theirs if theirs else math.nan}


def diebold_mariano(differences: Floats, horizon: int) -> tuple[float, float]:
    """Test that loss differences have mean 0. Returns the statistic and its two-sided p-value.

    Forecasts some days ahead overlap, so their losses move together. The variance of the mean is
    therefore taken from the slowest cosine waves of the differences, and the statistic follows
    Student's t with as many degrees of freedom as there are waves. A Newey-West variance is too
    small and too noisy on a year of days, and rejects up to five times too often.
    """
    from scipy.fft import dct
    from scipy.special import stdtr

    n = differences.size
    if n < 2 * horizon or not np.ptp(differences) > 0:
        return math.nan, math.nan
    # Only waves much longer than the forecasts' overlap estimate the long-run variance well.
    waves = max(1, min(int(0.4 * n ** (2 / 3)), n // (3 * horizon)))
    amplitudes = dct(differences, norm="ortho")[1 : waves + 1]
    statistic = float(differences.mean() / np.sqrt(np.mean(amplitudes**2) / n))
    return statistic, float(2 * stdtr(waves, -abs(statistic)))


# --- How good a set of past outlooks was.


def score_outlooks(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Sum up the rows of a backtest of outlooks, for each region, forecaster and measure.

    `vs_history` and `vs_persistence` are ratios of pinball losses.
    """
    rows = []
    for record in records(forecasts, "measure", BASELINES):
        ratios = {f"vs_{baseline}": record.loss_ratio(baseline) for baseline in BASELINES}
        rows.append(record.scores() | ratios)
    return pd.DataFrame(rows)


# --- The two simple forecasts that a model has to beat. Each sees only its window of prices.


NAIVE = "naive"
REGRESSION = "quantile-regression"
LAGS = (1, 2, 7)
MEDIAN_DAYS = 28
FEWEST_CASES = 24


def naive_quantiles(window: Floats, horizon: int, levels: Floats) -> Floats:
    """Return the last price plus the window's quantiles of changes over as many days."""
    last = int(np.flatnonzero(~np.isnan(window))[-1])
    days = horizon + window.size - 1 - last
    changes = window[days:] - window[:-days]
    changes = np.sort(changes[~np.isnan(changes)])
    if not changes.size:
        raise _too_many_missing()
    places = levels * (changes.size - 1)
    return np.asarray(window[last] + np.interp(places, np.arange(changes.size), changes))


class QuantileRegression(NamedTuple):
    """A linear quantile regression in asinh(price / scale), for one horizon.

    A window's `first_step` is its place in the series, which fixes its weekdays.
    """

    horizon: int
    scale: float
    coefficients: Floats  # A row for each level.

    @classmethod
    def fit(cls, window: Floats, first_step: int, horizon: int, levels: Floats) -> Self:
        scale = typical_size(window)
        design, target = regression_table(window / scale, horizon, first_step)
        usable = ~np.isnan(target + design.sum(axis=1))
        if usable.sum() < FEWEST_CASES:
            raise _too_many_missing()
        return cls(horizon, scale, regression_quantiles(design[usable], target[usable], levels))

    def quantiles(self, window: Floats, first_step: int) -> Floats:
        """Forecast from the window's last day. Sorted, since separate regressions can cross."""
        recent = np.arcsinh(_filled_forward(window)[-MEDIAN_DAYS:] / self.scale)
        weekday = np.arange(WEEK) == (first_step + window.size - 1 + self.horizon) % WEEK
        usual = np.median(recent)
        regressors = np.concatenate([recent[[-lag for lag in LAGS]], [usual], weekday])
        return np.asarray(self.scale * np.sinh(np.sort(self.coefficients @ regressors)))


def typical_size(prices: Floats) -> float:
    """Return the size below which asinh should be linear, in whatever unit the prices have.

    In raw dollars, asinh is so steep at zero that a few negative days wreck a regression.
    """
    sizes = np.abs(prices[~np.isnan(prices)])
    return float(np.median(sizes) or sizes.mean() or 1.0)


def regression_table(scaled: Floats, horizon: int, first_step: int) -> tuple[Floats, Floats]:
    """Return the regressors and the target, for each day of the window as the last one known."""
    prices = np.arcsinh(scaled)
    filled = _filled_forward(prices)
    usual = pd.Series(filled).rolling(MEDIAN_DAYS).median().to_numpy()
    weekdays = np.eye(WEEK)[(first_step + horizon + np.arange(scaled.size)) % WEEK]
    design = np.column_stack([*(lagged(filled, lag - 1) for lag in LAGS), usual, weekdays])
    return design, np.append(prices, np.full(horizon, np.nan))[horizon:]


def _filled_forward(values: Floats) -> Floats:
    return values[last_known(values)]


def _too_many_missing() -> DataError:
    return DataError("too many of its days are missing; use a longer ", Option("window"))


# --- The two baselines for a series that is mostly zero. Each gives weights to its window's days.


EXPONENTIAL = "exponential-mean"
HALF_LIFE = 7
OTHER_DAYS = 5.0
"""How many days the whole window counts as, so that a rare kind of day still has a forecast."""


class Weighted(NamedTuple):
    """Past values as a distribution. The weights add up to 1."""

    values: Floats
    weights: Floats

    def quantiles(self, levels: Floats) -> Floats:
        return np.quantile(self.values, levels, weights=self.weights, method="inverted_cdf")

    def exceedance(self, threshold: float) -> float:
        return float(self.weights[self.values > threshold].sum())

    def mean(self) -> float:
        return float(self.weights @ self.values)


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
    return _weighted(window, weights)


def recent_days(window: Floats) -> Weighted:
    """Weight the days by their age. A chance is then an exponential mean of what has happened."""
    ages = np.arange(window.size)[::-1]
    return _weighted(window, 0.5 ** (ages / HALF_LIFE))


def _weighted(window: Floats, weights: Floats) -> Weighted:
    seen = ~np.isnan(window)
    return Weighted(window[seen], weights[seen] / weights[seen].sum())


# --- The two simple outlooks that ours has to beat. Both rest on the period's rolling past figures.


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


# --- Linear quantile regression by the simplex method, each level starting from the one before.
#
# A best line passes through as many cases as it has coefficients: its *basis*. Each step lets one
# of them go, tilts the line for as long as the loss falls, and takes in the case at which it stops.
# SciPy's `linprog` must start every level afresh, and makes a backtest three or four times as long.


FLAT = 1e-8
JITTER = 1e-10
"""Added to the targets, so that no two cases tie and the search cannot go round in circles."""


class _Line(NamedTuple):
    coefficients: Floats
    residuals: Floats  # By case.
    basis: Ints  # By place: its case, or -1 while the place only holds a coefficient at zero.
    edges: Floats  # By place: the change of coefficients that moves the line there alone, by 1.
    pulls: Floats  # By coefficient: how fast the loss falls as it rises.
    rises: Floats  # By case: how far the edge that was chosen moves the line there.
    reaches: Floats  # By case: how far along that edge the line meets it.


def regression_quantiles(design: Floats, target: Floats, levels: Floats) -> Floats:
    """Return the coefficients for each level. A column that adds nothing gets zero."""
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
    for k in range(line.pulls.size):
        line.pulls[k] = 0.0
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
    for case in range(rises.size):
        rises[case] = 0.0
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
        entering = _lowest(reaches)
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
def _lowest(values: Floats) -> int:
    best = 0
    lowest = values[0]
    for n in range(1, values.size):
        if values[n] < lowest:
            best = n
            lowest = values[n]
    return best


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
