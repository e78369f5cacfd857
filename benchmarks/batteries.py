"""A battery's year against HiGHS, and its risk against `mrs outlook` on the same paths."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
import yaml

import mrscli
from benchmarks.inputs import Inputs
from benchmarks.processes import MRS, call
from benchmarks.timing import check, race, row
from tests.books.programme import best_cash

BATTERY = {"name": "store", "battery": 50, "mwh": 100}


def run(inputs: Inputs) -> Iterator[str]:
    files = inputs.five_minute_files
    market = mrscli.read(files)
    year = market.settle(by="year", measure="base").query("complete")["period"].max()
    prices = mrscli.load_intervals(files, start=year, end=year)["price"]

    def value() -> float:
        book = {"positions": [BATTERY | {"strategy": "hindsight", "period": year}]}
        return float(market.value(book, by="year").at[0, "cash"])

    bound = best_cash(prices, 1 / 12, BATTERY)
    check(0.997 * bound <= value() <= bound + 1, "hindsight is not what HiGHS finds")
    by_highs = partial(best_cash, prices, 1 / 12, BATTERY)
    ours, theirs = race(value, by_highs, rounds=3)
    yield row("`value`, a battery's year with `hindsight`", ours, "HiGHS", theirs)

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
    yield row("`mrs risk`, one battery", seconds[0], "`mrs outlook`", seconds[1])
    (slowly,) = race(partial(call, commands["hindsight"]), rounds=1)
    yield row("the same, with `hindsight`", slowly, "`mrs outlook`", seconds[1])
