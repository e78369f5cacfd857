"""Write the sample book's profiles: a SIMULATED solar farm and two shops, for 13 months.

Usage: python data/make_book.py [FOLDER]
"""

import gzip
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SEED = 2019
DAYS = pd.date_range("2018-12-01", "2019-12-31")
HOURS = np.arange(48) / 2 + 0.25
FARM_MW = 30
SHOPS = {"SIM0000001": 900, "SIM0000002": 500}
"""The kW that each takes while it is open."""
ROOF_KW = 400


def sample_days() -> tuple[Floats, Floats]:
    """Return the sample's prices and demand on `DAYS`, each of shape (days, 48)."""
    rows = pd.read_csv(next((Path(__file__).parent / "sample").iterdir())).tail(48 * len(DAYS))
    prices, demand = (rows[name].to_numpy().reshape(-1, 48) for name in ("RRP", "TOTALDEMAND"))
    return prices, demand


def sunshine(rng: np.random.Generator, prices: Floats) -> Floats:
    """Return output as a share of capacity. The sunniest days are those with the lowest noon."""
    noon = prices[:, 22:28].mean(axis=1) / np.median(prices, axis=1)
    clearness = 1 - 0.6 * pd.Series(noon).rank(pct=True).to_numpy()
    daylight = 12 + 2 * np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() + 10) / 365.25)
    height = np.cos(np.pi * ((HOURS - 12.5) / daylight[:, None]).clip(-0.5, 0.5))
    return np.asarray(clearness[:, None] * height * rng.uniform(0.9, 1, prices.shape))


def farm_text(sun: Floats) -> str:
    starts = pd.date_range(DAYS[0], periods=sun.size, freq="30min")
    table = pd.DataFrame({"start": starts, "output (MW)": FARM_MW * sun.ravel()})
    return table.to_csv(
        index=False, float_format="%.1f", date_format="%Y-%m-%d %H:%M", lineterminator="\n"
    )


def shops_text(sun: Floats, demand: Floats) -> str:
    """Return a NEM12 file. The shops shut on Sundays, and the first has panels on its roof."""
    is_open = (DAYS.day_of_week < 6)[:, None] & (HOURS > 8) & (HOURS < 20)
    use = np.where(is_open, 1, 0.25) * demand / demand.mean()
    lines = ["100,NEM12,202001010000,SIMULATED,SIMULATED"]
    for number, (meter, kw) in enumerate(SHOPS.items()):
        kwh = (kw * use - (0 if number else ROOF_KW * sun)) / 2
        channels = {"E1": kwh.clip(min=0)} | ({} if number else {"B1": (-kwh).clip(min=0)})
        for suffix, readings in channels.items():
            lines.append(f"200,{meter},{''.join(channels)},{suffix},{suffix},,1,kWh,30,")
            for day, own in zip(DAYS, readings, strict=True):
                lines.append(f"300,{day:%Y%m%d},{','.join(f'{v:z.0f}' for v in own)},A,,,,")
    return "\n".join([*lines, "900", ""])


def profile_texts() -> dict[str, str]:
    prices, demand = sample_days()
    sun = sunshine(np.random.default_rng(SEED), prices)
    return {
        "SIMULATED_farm.csv.gz": farm_text(sun),
        "SIMULATED_shops.csv.gz": shops_text(sun, demand),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "book"
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in profile_texts().items():
        (folder / name).write_bytes(gzip.compress(text.encode(), mtime=0))
