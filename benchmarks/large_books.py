"""`mrs risk` for a quarter, as a book grows to hundreds of profiles."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
import yaml

import mrscli
from benchmarks.inputs import Inputs
from benchmarks.processes import MRS, peak_megabytes
from benchmarks.timing import check, lone_row, row

COUNTS = (125, 500)
DAYS = 365


def run(inputs: Inputs) -> Iterator[str]:
    """Each has a file of a year's five-minute readings, less a day of its own. Half are loads."""
    market = mrscli.read(inputs.market_files)
    quarter = pd.Period(market.settle(measure="base").query("complete")["period"].max()) + 1
    eve = quarter.start_time - pd.Timedelta("1D")
    times = pd.date_range(end=eve + pd.Timedelta("23:55:00"), periods=DAYS * 288, freq="5min")
    rng = np.random.default_rng(0)
    positions = []
    for n in range(max(COUNTS)):
        readings = pd.DataFrame({"start": times, "MW": rng.uniform(0, 10, len(times))})
        is_read = np.arange(len(times)) // 288 != 1 + n % (DAYS - 2)
        readings[is_read].to_parquet(inputs.scratch / f"{n}.parquet")
        kind = ("generation", "load")[n % 2]
        region = market.regions[n % len(market.regions)]
        positions.append({"name": f"site {n}", "region": region, kind: f"{n}.parquet"})

    book, table = inputs.scratch / "large.yaml", inputs.scratch / "risk.csv"
    when = ["--end", f"{eve:%Y-%m-%d}", "--period", str(quarter)]
    risk = [*MRS, "risk", str(inputs.market_files), *when, "--book", str(book), "-o", str(table)]
    seconds, megabytes = [], []
    for count in (1, *COUNTS):  # The first compiles the kernels.
        book.write_text(yaml.safe_dump({"positions": positions[:count]}))
        began = time.perf_counter()
        megabytes.append(peak_megabytes(risk))
        seconds.append(time.perf_counter() - began)
        mwh = pd.read_csv(table)["mwh"][:-1] / (24 * (quarter.end_time - eve).days)
        check(len(mwh) == count and np.allclose(mwh, 5, rtol=0.02), "a site's mean is not 5 MW")
    few, many = COUNTS
    work = f"`mrs risk`, {many} profiles"
    yield row(work, seconds[-1], f"{few} profiles", seconds[-2])
    yield lone_row("the same, peak memory", megabytes[-1], "MB")
