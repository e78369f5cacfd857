"""How good a set of past outlooks was."""

import pandas as pd

from mrscli.outlooks.baselines import BASELINES
from mrscli.prediction.scores import records


def score_outlooks(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Sum up a backtest of outlooks.

    Args:
        forecasts: The rows from `backtest_outlooks`.

    Returns:
        A row a region, forecaster and measure: `region`, `name`, `measure`, `n`, `pinball`,
        `coverage_90`, and the ratios of pinball losses `vs_history` and `vs_persistence`.

    Example:
        >>> import pandas as pd
        >>> days = pd.Series(range(800), pd.date_range("2018", periods=800), name="price") % 9
        >>> rows = mrscli.backtest_outlooks(days, by="month", paths=50)
        >>> mrscli.score_outlooks(rows)["name"].tolist()
        ['outlook', 'history', 'persistence']
    """
    rows = []
    for record in records(forecasts, "measure", BASELINES):
        ratios = {f"vs_{baseline}": record.loss_ratio(baseline) for baseline in BASELINES}
        rows.append(record.scores() | ratios)
    return pd.DataFrame(rows)
