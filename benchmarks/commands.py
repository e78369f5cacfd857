"""Reading files, and whole commands from start to exit."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mrscli
from benchmarks.inputs import Inputs, draw
from benchmarks.processes import MRS, call, peak_megabytes
from benchmarks.timing import check, race, row

IMPORTS = [sys.executable, "-c", "import pandas, numba, pywt, typer"]


def run(inputs: Inputs) -> Iterator[str]:
    yield _reading(inputs.monthly_files)
    compare = partial(call, [*MRS, "compare", str(inputs.price_files)])
    check(compare().count(" yes ") == 4, "mrs compare did not fit four models")
    ours, help_page, theirs = race(
        compare, partial(call, [*MRS, "--help"]), partial(call, IMPORTS), rounds=15
    )
    yield row(
        f"`mrs compare`, {len(list(inputs.price_files.iterdir()))} files, whole command",
        ours,
        "the imports",
        theirs,
        2,
    )
    yield row("`mrs --help`", help_page, "the imports", theirs, 0.4)
    yield from _long_series(inputs.scratch)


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
    return row(
        f"{len(files)} monthly files to daily means", ours, "pandas, reading only", theirs, 1
    )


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
    yield row(
        "`mrs classify`, a million steps: memory beyond that for 1,000",
        large - small,
        "the limit",
        400,
        1,
        "MB",
    )
    ours, theirs = race(partial(call, commands[10**6]), partial(call, commands[10**5]), rounds=3)
    yield row("`mrs classify`, a million steps", ours, "100,000 steps", theirs, 11)
