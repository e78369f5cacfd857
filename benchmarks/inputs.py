"""The series and files that are timed: simulated, unless real ones are given."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import mrscli

DAYS = 1704
FIVE_MINUTES_FROM = "2022-01"
SPIKY = {
    "name": "m1-ln",
    "regimes": [
        {"name": "base", "type": "ar1", "alpha": -3.43, "phi": 0.595, "sigma2": 190.0},
        {"name": "spike", "type": "lognormal", "shift": 7.17, "mu": 3.85, "sigma2": 1.1},
    ],
    "transition": [[0.915, 0.085], [0.582, 0.418]],
    "initial": [0.5, 0.5],
}
"""m1-ln as fitted to South Australia."""


def draw(model: object, length: int, seed: int = 0) -> np.ndarray:
    return mrscli.simulate(model, length, seed=seed)["value"].to_numpy(copy=True)


@dataclass(frozen=True)
class Inputs:
    scratch: Path
    real_prices: Path | None
    real_market: Path | None
    day_ahead: Path | None = None
    strips: Path | None = None
    farms: Path | None = None

    @cached_property
    def price_files(self) -> Path:
        return self.real_prices or self._write_months(57)

    @cached_property
    def market_files(self) -> Path:
        return self.real_market or self._write_months(216)

    @cached_property
    def region_files(self) -> Path:
        """The first region of the market, if each has a folder or an archive of its own."""
        held = sorted(self.market_files.iterdir())
        regions = [path for path in held if path.is_dir() or ".tar" in path.suffixes]
        return regions[0] if regions else self.market_files

    @cached_property
    def five_minute_files(self) -> Path:
        if self.real_market:
            return self.region_files
        return self._write_months(40, FIVE_MINUTES_FROM, "5min", rows_a_draw=1)

    @cached_property
    def prices(self) -> pd.Series:
        return mrscli.load_prices(self.price_files).iloc[:DAYS]

    @cached_property
    def residual(self) -> np.ndarray:
        return mrscli.deseasonalise(self.prices)["residual"].dropna().to_numpy(copy=True)

    def _write_months(
        self, months: int, start: str = "2000-01", length: str = "30min", rows_a_draw: int = 48
    ) -> Path:
        folder, first = self.scratch / f"{months}-months", pd.Timestamp(start)
        folder.mkdir()
        starts = pd.date_range(first, first + pd.DateOffset(months=months), freq=length)[:-1]
        noise = np.random.default_rng(0).normal(0, 5, (2, len(starts)))
        levels = draw(SPIKY, len(starts) // rows_a_draw).repeat(rows_a_draw)
        rows = pd.DataFrame(
            {
                "REGION": "SIM1",
                "SETTLEMENTDATE": (starts + pd.Timedelta(length)).strftime("%Y/%m/%d %H:%M:%S"),
                "TOTALDEMAND": (1500 + 20 * noise[0]).round(2),
                "RRP": (60 + levels + noise[1]).round(2),
                "PERIODTYPE": "TRADE",
            }
        )
        for month, own in rows.groupby(starts.strftime("%Y%m")):
            own.to_csv(folder / f"PRICE_AND_DEMAND_{month}_SIM1.csv", index=False)
        return folder
