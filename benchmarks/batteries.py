"""A battery's year against HiGHS, and its risk against `mrs outlook` on the same paths."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
import yaml

import mrscli
from benchmarks.inputs import Inputs
from benchmarks.processes import MRS, call, peak_megabytes
from benchmarks.timing import check, lone_row, race, row
from tests.books.programme import best_cash

BATTERY = {"name": "store", "battery": 50, "mwh": 100}


def run(inputs: Inputs) -> Iterator[str]:
    files = inputs.five_minute_files
    market = mrscli.read(files)
    year = market.settle(by="year", measure="base").query("complete")["period"].max()
    prices = mrscli.load_intervals(files, start=year, end=year)["price"]

    def value(strategy: str) -> float:
        book = {"positions": [BATTERY | {"strategy": strategy, "period": year}]}
        return float(market.value(book, by="year").at[0, "cash"])

    bound = best_cash(prices, 1 / 12, BATTERY)
    check(0.997 * bound <= value("hindsight") <= bound + 1, "hindsight is not what HiGHS finds")
    by_highs = partial(best_cash, prices, 1 / 12, BATTERY)
    seconds = race(partial(value, "hindsight"), partial(value, "bids"), by_highs, rounds=3)
    work = "a battery's year of five-minute prices"
    yield row(f"{work}, with `hindsight`", seconds[0], "HiGHS's linear programme", seconds[2])
    yield lone_row(f"{work}, with `bids`", seconds[1])

    quarter = pd.Period(market.settle(measure="base").query("complete")["period"].max()) + 1
    eve = quarter.start_time - pd.Timedelta("1D")
    shared = [str(files), "--end", f"{eve:%Y-%m-%d}", "--period", str(quarter)]
    commands = {}
    for strategy in ("bids", "hindsight"):
        book = inputs.scratch / f"{strategy}.yaml"
        book.write_text(yaml.safe_dump({"positions": [BATTERY | {"strategy": strategy}]}))
        commands[strategy] = [*MRS, "risk", *shared, "--book", str(book)]
    outlook = partial(call, [*MRS, "outlook", *shared])
    seconds = race(partial(call, commands["bids"]), outlook, rounds=5)
    yield row("`mrs risk`, a battery, one quarter", seconds[0], "`mrs outlook`", seconds[1])
    yield lone_row("`mrs risk`, a battery, peak memory", peak_megabytes(commands["bids"]), "MB")
    (slowly,) = race(partial(call, commands["hindsight"]), rounds=1)
    yield row("`mrs risk`, a battery with `hindsight`", slowly, "`mrs outlook`", seconds[1])
