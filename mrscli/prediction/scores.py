"""How good a set of past forecasts was."""

import math

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.prediction.baselines import NAIVE, REGRESSION
from mrscli.prediction.forecast import QUANTILES, quantile_name

GRID = np.arange(1, 20) / 20
"""The levels that every forecast gives. They hold the five default quantiles."""
_DEFAULTS = np.isin(GRID, QUANTILES)


def pinball_losses(quantiles: Floats, levels: Floats, actual: Floats | float) -> Floats:
    errors = actual - quantiles
    return np.maximum(levels * errors, (levels - 1) * errors)


def score_day(quantiles: Floats, actual: float) -> dict[str, float]:
    """Return the default quantiles of a forecast on GRID, their mean pinball loss, and the CRPS."""
    losses = pinball_losses(quantiles, GRID, actual)
    return {
        "actual": actual,
        **dict(zip(map(quantile_name, QUANTILES), quantiles[_DEFAULTS].tolist(), strict=True)),
        "pinball": float(losses[_DEFAULTS].mean()),
        # Twice the pinball loss integrated over all levels; that loss is 0 at both ends.
        "crps": float(2 * GRID[0] * losses.sum()),
    }


def score_backtest(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Sum up a backtest.

    Args:
        forecasts: The rows from `backtest`.

    Returns:
        A row a region, model and horizon: `region`, `name`, `horizon`, `n`, `pinball`,
        `coverage_90` and `crps`. Then, for each baseline, the ratio of pinball losses, Diebold and
        Mariano's statistic, and its two-sided p-value. A ratio under 1 and a negative statistic
        favour the model. With a threshold, `brier` is the mean squared error of `exceedance`, and
        `vs_frequency` its ratio to that of the window's own frequency.

    Example:
        >>> rows = mrscli.backtest(prices, ["m1-ln"], window=200, days=3, starts=1)
        >>> mrscli.score_backtest(rows)["n"].tolist()
        [3, 3, 3]
    """
    groups = dict(iter(forecasts.groupby(["region", "name", "horizon"], sort=False)))
    rows = []
    for (region, name, horizon), days in groups.items():
        ours = days["pinball"].to_numpy()
        row = {
            "region": region,
            "name": name,
            "horizon": horizon,
            "n": len(days),
            "pinball": days["pinball"].mean(),
            "coverage_90": days["actual"].between(days["q05"], days["q95"]).mean(),
            "crps": days["crps"].mean(),
        }
        for label, baseline in {"naive": NAIVE, "regression": REGRESSION}.items():
            theirs = groups[region, baseline, horizon]["pinball"].to_numpy()
            row[f"vs_{label}"] = ours.mean() / theirs.mean() if theirs.any() else math.nan
            test = diebold_mariano(ours - theirs, int(str(horizon)))
            row[f"dm_{label}"], row[f"dm_{label}_p"] = test
        rows.append(row | _brier_scores(days) if "threshold" in days else row)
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
