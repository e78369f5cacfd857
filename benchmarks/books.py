"""`mrs risk` for twenty positions in five regions, against `mrs outlook` on the same paths."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import mrscli
from benchmarks.inputs import Inputs
from benchmarks.processes import MRS, call, peak_megabytes
from benchmarks.timing import check, lone_row, race, row
from mrscli.errors import counted


def run(inputs: Inputs) -> Iterator[str]:
    folder = inputs.market_files
    market = mrscli.read(folder)
    quarter = pd.Period(market.settle(measure="base").query("complete")["period"].max()) + 1
    eve = quarter.start_time - pd.Timedelta("1D")
    book = _write_book(inputs.scratch, market.regions, eve)
    shared = [str(folder), "--end", f"{eve:%Y-%m-%d}", "--period", str(quarter), "--format", "csv"]
    outlook = [*MRS, "outlook", *shared]
    risk = [*MRS, "risk", *shared, "--book", str(book)]

    prices = pd.read_csv(io.StringIO(call(outlook))).query("measure == 'base'")
    positions = pd.read_csv(io.StringIO(call(risk))).query("position != 'total'")
    swaps = positions[positions["position"].str.endswith("swap")]
    check(np.allclose(swaps["q95"] / swaps["mwh"], prices["q95"]), "a swap is not the outlook")

    hedged = [*risk, "--hedge"]
    ours, theirs = race(partial(call, hedged), partial(call, outlook), rounds=3)
    regions = counted(len(market.regions), "region")
    work = f"`mrs risk --hedge`, {len(positions)} positions in {regions}"
    yield row(work, ours, "`mrs outlook`", theirs)
    yield lone_row("the same, peak memory", peak_megabytes(hedged), "MB")


def _write_book(folder: Path, regions: list[str], eve: pd.Timestamp) -> Path:
    """Each region has two files of a year's five-minute readings, its demand, and a swap."""
    rng = np.random.default_rng(0)
    times = pd.date_range(end=eve + pd.Timedelta("23:55:00"), periods=365 * 288, freq="5min")
    positions = []
    for region in regions:
        for kind in ("generation", "load"):
            name = f"{region}-{kind}"
            readings = pd.DataFrame({"start": times, "MW": rng.uniform(0, 100, len(times))})
            readings.to_csv(folder / f"{name}.csv", index=False, float_format="%.3f")
            positions.append({"name": name, "region": region, kind: f"{name}.csv", "price": 90})
        positions.append({"name": f"{region}-demand", "region": region, "load": "demand"})
        positions.append({"name": f"{region}-swap", "region": region, "swap": 1})
    book = folder / "book.yaml"
    book.write_text(yaml.safe_dump({"positions": positions}))
    return book
