"""A backtest that refits every day, against a quantile regression and gradient boosting."""

from collections.abc import Iterator

import numpy as np
from statsmodels.regression.quantile_regression import QuantReg

import mrscli
from benchmarks.boosting import boosted_backtest, read_days
from benchmarks.inputs import Inputs
from benchmarks.timing import check, race, row
from mrscli.backtests.baselines import regression_table, typical_size
from mrscli.options.questions import QUANTILES

WINDOW, DAYS = 730, 112


def run(inputs: Inputs) -> Iterator[str]:
    prices = inputs.prices.to_numpy()

    def regress(day: int) -> list[float]:
        window = prices[day - WINDOW : day]
        scale = typical_size(window)
        design, target = regression_table(window / scale, 1)
        usable = ~np.isnan(target + design.sum(axis=1))
        model = QuantReg(target[usable], design[usable])
        return [scale * np.sinh(model.fit(level).params @ design[-1]) for level in QUANTILES]

    def regress_daily() -> object:
        return [regress(day) for day in range(prices.size - DAYS, prices.size)]

    def backtest() -> object:
        return mrscli.read(inputs.prices).backtest_forecasts("m2-ln", window=WINDOW, days=DAYS)

    first = backtest().query("name == 'quantile-regression'").iloc[0]
    median = regress(prices.size - DAYS)[2]
    check(np.isclose(first["q50"], median, rtol=0.01), "the two quantile regressions differ")
    ours, theirs = race(backtest, regress_daily, rounds=3)
    work = f"`backtest`, `m2-ln` refitted on each of {DAYS} days, baselines included"
    yield row(work, ours, "statsmodels' `QuantReg` daily, five levels", theirs)
    yield _against_boosting(inputs)


def _against_boosting(inputs: Inputs) -> str:
    table = read_days(inputs.region_files)
    market = mrscli.read(inputs.region_files)
    lengths = {"window": WINDOW, "days": DAYS}

    def adaptive() -> object:
        return market.backtest_forecasts("adaptive", horizon=7, **lengths)

    def boosted() -> object:
        return [boosted_backtest({"": table}, horizon=ahead, **lengths) for ahead in range(1, 8)]

    ours, theirs = race(adaptive, boosted, rounds=1)
    work = f"`backtest`, `adaptive` on each of {DAYS} days, 7 ahead"
    return row(work, ours, "LightGBM every 14 days, five levels", theirs)
