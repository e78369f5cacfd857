"""A backtest of `adaptive`, which learns afresh each day, against gradient boosting."""

from collections.abc import Iterator

import mrscli
from benchmarks.boosting import boosted_backtest, read_days
from benchmarks.inputs import Inputs
from benchmarks.timing import race, row

WINDOW, DAYS = 730, 112


def run(inputs: Inputs) -> Iterator[str]:
    table = read_days(inputs.region_files)
    market = mrscli.read(inputs.region_files)
    lengths = {"window": WINDOW, "days": DAYS}

    def adaptive() -> object:
        return market.backtest_forecasts("adaptive", horizon=7, **lengths)

    def boosted() -> object:
        return [boosted_backtest({"": table}, horizon=ahead, **lengths) for ahead in range(1, 8)]

    ours, theirs = race(adaptive, boosted, rounds=1)
    yield row(f"`backtest`, {DAYS} days, 7 ahead", ours, "LightGBM", theirs)
