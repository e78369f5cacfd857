"""`mrs value` for many sites that share one meter file, against one position for the whole file."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.inputs import Inputs
from benchmarks.processes import MRS, call, peak_megabytes
from benchmarks.timing import check, lone_row, race, row

SITES = 200
DAYS = pd.date_range("2024-01-01", "2024-12-31")


def run(inputs: Inputs) -> Iterator[str]:
    for minutes in (30, 5):
        folder = inputs.scratch / f"meters-{minutes}"
        folder.mkdir()
        expected = _write_files(folder, minutes)
        value = [*MRS, "value", str(folder / "prices.csv"), "--by", "year", "--format", "csv"]
        sites, whole = (
            [*value, "--book", str(folder / name)] for name in ("sites.yaml", "one.yaml")
        )
        cash = pd.read_csv(io.StringIO(call(sites))).query("position != 'total'")["cash"]
        check(np.allclose(cash, expected), "a site's cash is not its readings at the prices")

        seconds = race(partial(call, sites), partial(call, whole), rounds=3)
        work = (
            f"`mrs value`, {SITES} sites for a year of {minutes}-minute readings in one NEM12 file"
        )
        yield row(work, seconds[0], "one position for them all", seconds[1])
        yield lone_row("the same, peak memory", peak_megabytes(sites), "MB")


def _write_files(folder: Path, minutes: int) -> list[float]:
    """Write five-minute prices, the meter file and both books. Return each site's cash."""
    rng = np.random.default_rng(0)
    ends = pd.date_range(DAYS[0], periods=len(DAYS) * 288, freq="5min").shift(1)
    prices = rng.uniform(-50, 300, len(ends)).round(2)
    table = pd.DataFrame({"REGION": "SA1", "SETTLEMENTDATE": ends, "RRP": prices})
    table.to_csv(folder / "prices.csv", index=False)
    means = prices.reshape(-1, minutes // 5).mean(axis=1)

    names = [f"2001{number:06}" for number in range(SITES)]
    cash = []
    with (folder / "meters.csv").open("w") as file:
        file.write("100,NEM12,202501020000,FROM,TO\n")
        for name in names:
            kwh = rng.uniform(0, 90, (len(DAYS), 1440 // minutes)).round(3)
            cash.append(-kwh.ravel() @ means / 1000)
            file.write(f"200,{name},E1,1,E1,N1,SERIAL,kWh,{minutes},\n")
            for day, readings in zip(DAYS.strftime("%Y%m%d"), kwh.tolist(), strict=True):
                file.write(f"300,{day},{','.join(map(str, readings))},A,,,20250101000000,\n")
        file.write("900\n")
    sites = [{"name": name, "load": "meters.csv", "where": {"NMI": name}} for name in names]
    for book, positions in {"sites": sites, "one": [{"name": "all", "load": "meters.csv"}]}.items():
        (folder / f"{book}.yaml").write_text(yaml.safe_dump({"positions": positions}))
    return cash
