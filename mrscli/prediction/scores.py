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


def score_day(quantiles: Floats, actual: float) -> dict[str, float]:
    """Return the default quantiles of a forecast on GRID, their mean pinball loss, and the CRPS."""
    errors = actual - quantiles
    losses = np.maximum(GRID * errors, (GRID - 1) * errors)
    row = dict(zip(map(quantile_name, QUANTILES), quantiles[_DEFAULTS].tolist(), strict=True))
    # CRPS is twice the pinball loss integrated over all levels, and that loss is 0 at both ends.
    return row | {
        "pinball": float(losses[_DEFAULTS].mean()),
        "crps": float(2 * GRID[0] * losses.sum()),
    }


def score_backtest(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Sum up what `backtest` returned, in one row a region, model and horizon.

    Columns: `region`, `name`, `horizon`, `n`, `pinball`, `coverage_90`, `crps`; then, against each
    baseline, the ratio of pinball losses and Diebold and Mariano's statistic and two-sided p-value.
    """
    groups = dict(iter(forecasts.groupby(["region", "name", "horizon"], sort=False)))
    rows = []
    for (region, name, horizon), days in groups.items():
        inside = days["actual"].between(days["q05"], days["q95"])
        row = {"region": region, "name": name, "horizon": horizon, "n": len(days)}
        row |= {
            "pinball": days["pinball"].mean(),
            "coverage_90": inside.mean(),
            "crps": days["crps"].mean(),
        }
        for short, baseline in (("naive", NAIVE), ("regression", REGRESSION)):
            theirs = groups[region, baseline, horizon]["pinball"].to_numpy()
            statistic, p_value = diebold_mariano(
                days["pinball"].to_numpy() - theirs, int(str(horizon))
            )
            ratio = days["pinball"].mean() / theirs.mean() if theirs.any() else math.nan
            row |= {f"vs_{short}": ratio, f"dm_{short}": statistic, f"dm_{short}_p": p_value}
        rows.append(row)
    return pd.DataFrame(rows)


def diebold_mariano(differences: Floats, horizon: int) -> tuple[float, float]:
    """Test that loss differences have mean 0, with a Newey-West variance. Negative favours ours."""
    from scipy.special import stdtr

    n, centred = differences.size, differences - differences.mean()
    lags = min(max(horizon - 1, math.floor(n ** (1 / 3))), n - 1)
    products = [
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    ]
    variance = (centred @ centred + 2 * sum(products)) / n**2
    if not variance > 0:
        return math.nan, math.nan
    statistic = float(differences.mean() / math.sqrt(variance))
    return statistic, float(2 * stdtr(n - 1, -abs(statistic)))
