"""How good a set of past outlooks was."""

import math

import pandas as pd

from mrscli.outlooks.baselines import BASELINES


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
    held = forecasts.assign(held=forecasts["actual"].between(forecasts["q05"], forecasts["q95"]))
    scores = held.groupby(["region", "name", "measure"], sort=False).agg(
        n=("held", "size"), pinball=("pinball", "mean"), coverage_90=("held", "mean")
    )
    scores = scores.reset_index()
    for baseline in BASELINES:
        theirs = scores["pinball"].where(scores["name"] == baseline)
        theirs = theirs.groupby([scores["region"], scores["measure"]]).transform("max")
        scores[f"vs_{baseline}"] = scores["pinball"] / theirs.replace(0, math.nan)
    return scores
