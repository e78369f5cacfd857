"""Paths beside the prices that came: from the eve of each of the last eight whole quarters."""

from collections.abc import Iterator

import pandas as pd

import mrscli
from benchmarks.inputs import Inputs
from mrscli.market.measures import USUAL_STRIKE

QUARTERS, PATHS = 8, 100


def run(inputs: Inputs) -> Iterator[str]:
    regions = mrscli.read(inputs.market_files).regions
    real = pd.DataFrame(
        {name: mrscli.load_intervals(inputs.market_files, region=name)["price"] for name in regions}
    )
    last = (real.index[-1].tz_localize(None) + pd.Timedelta("1h")).to_period("Q") - 1
    came, drawn = [], []
    for quarter in pd.period_range(end=last, periods=QUARTERS):
        own = real.loc[str(quarter.start_time) : str(quarter.end_time)]
        came.append(_features(own))
        eve = quarter.start_time.date() - pd.Timedelta("1D")
        paths = mrscli.read(inputs.market_files, end=eve).outlook_paths(
            period=str(quarter), paths=PATHS
        )
        by_path = [
            _features(path.pivot(index="time", columns="region", values="price"))
            for piece in paths.scenarios()
            for _, path in piece.groupby("path")
        ]
        drawn.append(pd.concat(by_path).groupby(level=0, sort=False).median())
    came, drawn = (pd.concat(each).groupby(level=0, sort=False).mean() for each in (came, drawn))
    yield f"\n| simulated/real | {' | '.join(real.columns)} |"
    yield "|---" * (1 + real.shape[1]) + "|"
    for name in came.index:
        pairs = (f"{drawn.loc[name, each]:.0f}/{came.loc[name, each]:.0f}" for each in real)
        yield f"| {name} | {' | '.join(pairs)} |"


def _features(prices: pd.DataFrame) -> pd.DataFrame:
    is_high = prices > USUAL_STRIKE
    runs = (is_high & ~is_high.shift(fill_value=False)).sum()
    hours = prices.index.hour
    ranks = prices.resample("D").mean().corr("spearman")
    features = {
        "negative intervals, %": 100 * (prices < 0).mean(),
        "runs above $300 in a quarter": runs,
        "median price, 16:00 to 21:00": prices[(hours >= 16) & (hours < 21)].median(),
        "rank correlation with other regions, %": 100 * (ranks.sum() - 1) / (len(ranks) - 1),
    }
    return pd.DataFrame(features).T
