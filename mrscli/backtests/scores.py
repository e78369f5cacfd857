"""How good past forecasts and outlooks were, beside their baselines."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from mrscli.forecasts.forecast import quantile_name
from mrscli.options.questions import QUANTILES
from mrscli.series import Floats, day_numbers

NAIVE = "naive"
REGRESSION = "quantile-regression"
EXPONENTIAL = "exponential-mean"
PROFILE = "profile"
OUTLOOK_BASELINES = ("history", "persistence")

GRID = np.arange(1, 20) / 20
"""The levels that every forecast gives. They hold the five default quantiles."""
_DEFAULTS = np.isin(GRID, QUANTILES)
_DEFAULT_NAMES = [quantile_name(level) for level in QUANTILES]


def pinball_losses(quantiles: Floats, levels: Floats, actual: Floats | float) -> Floats:
    errors = actual - quantiles
    return np.maximum(levels * errors, (levels - 1) * errors)


def score_quantiles(quantiles: Floats, actual: Floats | float) -> dict[str, Any]:
    """Return `actual`, the default quantiles and their pinball loss: of a row, or as columns."""
    came = np.asarray(actual)
    losses = pinball_losses(quantiles, np.array(QUANTILES), came[..., None])
    return {
        "actual": came.tolist(),
        **dict(zip(_DEFAULT_NAMES, quantiles.T.tolist(), strict=True)),
        "pinball": (losses.sum(axis=-1) / len(QUANTILES)).tolist(),
    }


def score_on_grid(quantiles: Floats, actual: Floats | float) -> dict[str, Any]:
    """Score quantiles on GRID, which is fine enough to give the CRPS too."""
    # Twice the pinball loss integrated over all levels; that loss is 0 at both ends.
    crps = 2 * GRID[0] * pinball_losses(quantiles, GRID, np.asarray(actual)[..., None]).sum(axis=-1)
    return score_quantiles(quantiles[..., _DEFAULTS], actual) | {"crps": crps.tolist()}


class TrackRecord(NamedTuple):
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


def records(
    forecasts: pd.DataFrame, subject: str, baselines: Iterable[str]
) -> Iterator[TrackRecord]:
    """Yield the rows of each region and forecaster, for each value of the column `subject`."""
    columns = ["region", "name", subject]
    groups = dict(iter(forecasts.groupby(columns, sort=False)))
    for key, rows in groups.items():
        region, _, value = key
        rivals = {name: groups.get((region, name, value), rows[:0]) for name in baselines}
        losses = {name: theirs["pinball"].to_numpy() for name, theirs in rivals.items()}
        yield TrackRecord(dict(zip(columns, key, strict=True)), rows, losses)


def score_backtest(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Sum up a backtest of days or intervals, for each region, forecaster and day ahead."""
    baselines = {"naive": NAIVE}
    if "time" in forecasts:
        baselines["profile"] = PROFILE
    elif "mean" in forecasts and (forecasts["name"] == EXPONENTIAL).any():
        baselines["exponential"] = EXPONENTIAL
    else:
        baselines["regression"] = REGRESSION
    rows = []
    for record in records(forecasts, "horizon", baselines.values()):
        days = record.rows
        row = record.scores() | {"crps": days["crps"].mean()}
        for label, baseline in baselines.items():
            differences = days["pinball"].to_numpy() - record.baseline_losses[baseline]
            if "time" in days:  # One day's intervals are far from separate trials.
                dates = day_numbers(pd.Index(days["time"]))
                differences = np.asarray(pd.Series(differences).groupby(dates).mean())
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
    from scipy.fft import dct  # Here, since a report needs no such test.

    n = differences.size
    if n < 2 * horizon or not np.ptp(differences) > 0:
        return math.nan, math.nan
    # Only waves much longer than the forecasts' overlap estimate the long-run variance well.
    waves = max(1, min(int(0.4 * n ** (2 / 3)), n // (3 * horizon)))
    amplitudes = dct(differences, norm="ortho")[1 : waves + 1]
    statistic = float(differences.mean() / np.sqrt(np.mean(amplitudes**2) / n))
    return statistic, float(2 * stdtr(waves, -abs(statistic)))


def score_outlooks(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Sum up the rows of a backtest of outlooks, for each region, forecaster and measure."""
    rows = []
    for record in records(forecasts, "measure", OUTLOOK_BASELINES):
        ratios = {f"vs_{baseline}": record.loss_ratio(baseline) for baseline in OUTLOOK_BASELINES}
        rows.append(record.scores() | ratios)
    return pd.DataFrame(rows)
