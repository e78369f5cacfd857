"""Reading files, and whole commands from start to exit."""

import os
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import mrscli
from benchmarks.inputs import Inputs, draw
from benchmarks.processes import MRS, call, peak_megabytes
from benchmarks.timing import check, lone_row, race, row
from mrscli.errors import counted

IMPORTS = [sys.executable, "-c", "import pandas, numba, pywt, typer"]


def run(inputs: Inputs) -> Iterator[str]:
    yield _reading(inputs.monthly_files)
    ranking = call([*MRS, "compare", str(inputs.price_files)])
    check(ranking.count(" yes ") == 4, "mrs compare did not fit four models")
    files = len(list(inputs.price_files.iterdir()))
    region = [str(inputs.region_files), "-o", str(inputs.scratch / "out")]
    market = str(inputs.market_files)
    regions = counted(len(mrscli.read(market).regions), "region")
    every_region = [market, "-o", str(inputs.scratch / "out")]
    backtest = ["backtest", *region, "--horizon", "7", "--jobs", "1", "--model"]
    by_interval = ["--interval", "30min"]
    commands = {
        "`mrs --help`": (["--help"], 9),
        f"`mrs status`, {regions}": (["status", market], 7),
        f"`mrs forecast`, {regions}": (["forecast", *every_region], 7),
        "`mrs forecast --interval 30min`, the same": (["forecast", *every_region, *by_interval], 7),
        f"`mrs report`, {regions}": (["report", *every_region], 5),
        f"`mrs compare`, {files} files": (["compare", str(inputs.price_files)], 15),
        "`mrs compare --all`, the same": (["compare", str(inputs.price_files), "--all"], 5),
        "`mrs report`, one region": (["report", *region], 5),
        "`mrs backtest`, `m2-ln`, 365 days, 7 ahead, one process": ([*backtest, "m2-ln"], 3),
        "`mrs backtest`, `adaptive`, the same": ([*backtest, "adaptive"], 3),
        "`mrs backtest --interval 30min`, 365 days": (["backtest", *region, *by_interval], 3),
    }
    for work, (words, rounds) in commands.items():
        ours, theirs = race(partial(call, [*MRS, *words]), partial(call, IMPORTS), rounds=rounds)
        yield row(work, ours, "the imports", theirs)
    yield _first_run(["report", *region], inputs.scratch)
    yield from _long_series(inputs.scratch)


def _first_run(words: list[str], scratch: Path) -> str:
    def compile_and_run() -> None:
        with patch.dict(os.environ, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=scratch)):
            call([*MRS, *words])

    ours, theirs = race(compile_and_run, partial(call, IMPORTS), rounds=3)
    return row("the first `mrs report`, one region, which compiles", ours, "the imports", theirs)


def _reading(folder: Path) -> str:
    files = sorted(folder.rglob("*.csv"))

    def with_pandas() -> list[pd.DataFrame]:
        tables = [pd.read_csv(file) for file in files]
        for table in tables:
            table["SETTLEMENTDATE"] = pd.to_datetime(table["SETTLEMENTDATE"])
        return tables

    rows, daily = pd.concat(with_pandas(), ignore_index=True), mrscli.load_prices(folder).dropna()
    means = rows["RRP"].groupby((rows["SETTLEMENTDATE"] - pd.Timedelta("1s")).dt.normalize()).mean()
    check(
        np.allclose(daily, means[daily.index], rtol=0, atol=1e-8),
        "the daily means differ from pandas'",
    )
    ours, theirs = race(lambda: mrscli.load_prices(folder), with_pandas, rounds=9)
    return row(f"{len(files)} monthly files to daily means", ours, "pandas, reading only", theirs)


def _long_series(scratch: Path) -> Iterator[str]:
    """Fit and classify with Model 1, whose counters are all alive."""
    x, commands = draw("model-1", 10**6), {}
    for steps in (10**3, 10**5, 10**6):
        source = scratch / f"{steps}.csv"
        pd.Series(x[:steps], name="value").rename_axis("t").to_csv(source)
        options = ["--no-seasonal", "--model", "model-1", "--memory", "56", "--starts", "1"]
        commands[steps] = [*MRS, "classify", str(source), *options, "-o", str(scratch / "out.csv")]
    small, large = (peak_megabytes(commands[steps]) for steps in (10**3, 10**6))
    check(
        len(pd.read_csv(scratch / "out.csv")) == 10**6, "rows are missing from the classification"
    )
    yield lone_row(
        "`mrs classify`, a million steps: memory beyond that for 1,000",
        large - small,
        "MB",
    )
    ours, theirs = race(partial(call, commands[10**6]), partial(call, commands[10**5]), rounds=3)
    yield row("`mrs classify`, a million steps", ours, "100,000 steps", theirs)
