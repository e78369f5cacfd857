"""How good a set of past outlooks was."""

import pandas as pd

from mrscli.outlooks.baselines import BASELINES
from mrscli.prediction.scores import records


def score_outlooks(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Sum up the rows of a backtest of outlooks, for each region, forecaster and measure.

    `vs_history` and `vs_persistence` are ratios of pinball losses.
    """
    rows = []
    for record in records(forecasts, "measure", BASELINES):
        ratios = {f"vs_{baseline}": record.loss_ratio(baseline) for baseline in BASELINES}
        rows.append(record.scores() | ratios)
    return pd.DataFrame(rows)
