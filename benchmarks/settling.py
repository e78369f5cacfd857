"""`mrs settle` on a whole market, against a script that only reads the same files with pandas."""

import io
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.inputs import Inputs
from benchmarks.processes import MRS, call
from benchmarks.timing import check, race, row

READ = """
import pathlib, sys
import pandas as pd

tables = [pd.read_csv(file) for file in pathlib.Path(sys.argv[1]).rglob("*.csv")]
for table in tables:
    table["SETTLEMENTDATE"] = pd.to_datetime(table["SETTLEMENTDATE"])
"""


def run(inputs: Inputs) -> Iterator[str]:
    folder = inputs.market_files
    files = sorted(folder.rglob("*.csv"))
    settle = [*MRS, "settle", str(folder), "--format", "csv"]

    months = pd.read_csv(io.StringIO(call([*settle, "--by", "month", "--measure", "cap:300"])))
    payouts = [(pd.read_csv(file)["RRP"] - 300).clip(lower=0).mean() for file in files]
    check(np.allclose(np.sort(months["value"]), np.sort(payouts)), "the caps differ from pandas'")

    read = [sys.executable, "-c", READ, str(folder)]
    ours, theirs = race(partial(call, settle), partial(call, read), rounds=5)
    work = f"`mrs settle`, {len(files)} monthly files"
    yield row(work, ours, "pandas only reading them", theirs)

    last_day = pd.Period(months["period"].max()).end_time.normalize()
    quarter = (last_day + pd.Timedelta("1D")).to_period("Q").start_time
    eve = f"{quarter - pd.Timedelta('1D'):%Y-%m-%d}"
    outlook = [*MRS, "outlook", str(folder), "--end", eve, "--period", str(quarter.to_period("Q"))]
    ours, theirs = race(partial(call, outlook), partial(call, settle), rounds=3)
    yield row("`mrs outlook`, the same files, one quarter", ours, "`mrs settle`", theirs)
