"""The forecasts of `adaptive` beside LightGBM's and Chronos-2's: their loss and their bands."""

from collections.abc import Iterator
from importlib.util import find_spec

import pandas as pd

import mrscli
from benchmarks import pretrained
from benchmarks.boosting import boosted_backtest, read_days
from benchmarks.inputs import Inputs
from benchmarks.timing import check
from mrscli.backtests.scores import NAIVE, REGRESSION

WINDOW, DAYS = 1095, 1216
MODELS = ["adaptive", "m2-ln"]
HORIZONS = (1, 7)
FIRST_UNSEEN_YEAR = 2024
PRETRAINED_STEP = 5


def run(inputs: Inputs) -> Iterator[str]:
    market = mrscli.read(inputs.market_files)
    tables = {region: read_days(inputs.market_files, region=region) for region in market}
    ours = market.backtest_forecasts(MODELS, window=WINDOW, days=DAYS, horizon=7)
    ours = ours[ours["horizon"].isin(HORIZONS) & (ours["name"] != NAIVE)]
    boosted = [boosted_backtest(tables, WINDOW, DAYS, horizon) for horizon in HORIZONS]
    rows = pd.concat([ours, *boosted], ignore_index=True)
    yield from _table(rows, "every day")
    if find_spec("chronos"):
        markets = {region: _for_pretrained(inputs, region, tables[region]) for region in market}
        theirs, account = pretrained.chronos_backtest(markets, DAYS, PRETRAINED_STEP, 7)
        theirs = theirs[theirs["horizon"].isin(HORIZONS)]
        same_days = rows.merge(theirs[["region", "horizon", "date"]])
        yield from _table(pd.concat([same_days, theirs]), "every fifth day")
        yield f"\n{account}"


def _for_pretrained(inputs: Inputs, region: str, days: pd.DataFrame) -> pretrained.Tables:
    intervals = mrscli.load_intervals(inputs.market_files, region=region)
    hourly = intervals[["price", "demand"]].tz_localize(None).resample("h").mean()
    return pretrained.Tables(days[["price", "late_price", "closing_price", "late_demand"]], hourly)


def _table(rows: pd.DataFrame, days: str) -> Iterator[str]:
    rows = rows.assign(held=rows["actual"].between(rows["q05"], rows["q95"]))
    counts = rows.groupby(["name", "horizon", "region"]).size()
    check(counts.groupby(["horizon", "region"]).nunique().eq(1).all(), "the days differ")
    ratios = _loss_ratios(rows)
    later = _loss_ratios(rows[rows["date"].dt.year >= FIRST_UNSEEN_YEAR])
    held = rows.groupby(["horizon", "name"])["held"].mean()
    titles = f"mean | worst region | from {FIRST_UNSEEN_YEAR} | in the 90% band"
    yield f"\n| {days} | days ahead | {titles} |"
    yield "|---" * 6 + "|"
    for (horizon, name), own in ratios.iterrows():
        figures = own.mean(), own.max(), later.loc[horizon, name].mean()
        cells = " | ".join(f"{figure:.3f}" for figure in figures)
        yield f"| {name} | {horizon} | {cells} | {held[horizon, name]:.1%} |"


def _loss_ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the loss over the regression's, with a column for each region."""
    losses = rows.pivot_table("pinball", ["horizon", "name"], "region")
    ratios = losses.div(losses.xs(REGRESSION, level="name"), level="horizon")
    return ratios.drop(REGRESSION, level="name")
