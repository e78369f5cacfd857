"""Write the sample: two years of SIMULATED half-hourly prices, in the format of AEMO's files.

Usage: python data/make_sample.py [FOLDER]
"""

import gzip
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SEED = 2019
REGION = "SIM1"
DAYS = pd.date_range("2018-01-01", "2019-12-31")
FILE_NAME = "SIMULATED_PRICE_AND_DEMAND_2018_2019_SIM1.csv.gz"

BASE, SPIKE, DROP = range(3)
TRANSITION = np.array([[0.89, 0.06, 0.05], [0.58, 0.40, 0.02], [0.68, 0.02, 0.30]])
SPIKE_ODDS_PER_SD_OF_DEMAND = 2.5
WEEKDAY_PRICE = np.array([2.0, 3.0, 3.5, 3.0, 1.0, -5.0, -7.5])
WEEKDAY_DEMAND = np.array([30.0, 45.0, 45.0, 45.0, 25.0, -80.0, -110.0])
PRICE_CAP = 14_500.0
HOURS = np.arange(48) / 2 + 0.25


def ar1(rng: np.random.Generator, phi: float, sd: float, length: int) -> Floats:
    """Return a stationary AR(1) series with mean zero, whose shocks have this deviation."""
    series = rng.normal(0.0, sd, length)
    series[0] /= np.sqrt(1 - phi**2)
    for step in range(1, length):
        series[step] += phi * series[step - 1]
    return series


def bump(hour: float, width: float) -> Floats:
    """Return a bell over the half hours of a day, with mean zero."""
    bell = np.exp(-0.5 * ((HOURS - hour) / width) ** 2)
    return np.asarray(bell - bell.mean())


def daily_demand(rng: np.random.Generator) -> Floats:
    """Return MW that peak in summer and in winter, with spells of weather."""
    seasons = 110 * np.cos(4 * np.pi * (DAYS.day_of_year.to_numpy() - 20) / 365.25)
    return np.asarray(
        1400 + seasons + WEEKDAY_DEMAND[DAYS.day_of_week] + ar1(rng, 0.7, 85, len(DAYS))
    )


def daily_regimes(rng: np.random.Generator, demand: Floats) -> NDArray[np.int64]:
    """Return a Markov chain in which high demand makes a spike likelier."""
    regimes = np.full(len(demand), BASE)
    pressure = (demand - demand.mean()) / demand.std()
    for day in range(1, len(demand)):
        odds = TRANSITION[regimes[day - 1]].copy()
        odds[SPIKE] *= SPIKE_ODDS_PER_SD_OF_DEMAND ** pressure[day]
        regimes[day] = rng.choice(3, p=odds / odds.sum())
    return regimes


def half_hourly(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return prices and demand, each of shape (days, 48)."""
    count = len(DAYS)
    demand = daily_demand(rng)
    regimes = daily_regimes(rng, demand)
    years = np.arange(count) / 365.25
    usual = (
        72 + 6 * years + 10 * np.cos(2 * np.pi * (years - 0.05)) + WEEKDAY_PRICE[DAYS.day_of_week]
    )
    base = ar1(rng, 0.6, 8.0, count)
    spike = 12 + rng.lognormal(3.6, 0.9, count)
    drop = -10 - rng.lognormal(2.9, 0.5, count)
    residual = np.choose(regimes, [base, spike, drop])

    noise = ar1(rng, 0.7, 4.0, count * 48).reshape(count, 48)
    noise -= noise.mean(axis=1, keepdims=True)

    # Each shape has mean zero, so it moves no daily mean.
    routine = 0.5 * bump(7.5, 1.3) + bump(18.5, 1.8) - 0.5 * bump(3.5, 2.0)
    shape = routine - sunshine(rng)[:, None] * bump(12.5, 2.4)
    events = residual[:, None] * event_shapes(rng, regimes)
    prices = usual[:, None] * (1 + 0.55 * shape) + events + noise
    return np.minimum(prices, PRICE_CAP), demand[:, None] * (1 + 0.25 * shape) + 3 * noise


def sunshine(rng: np.random.Generator) -> Floats:
    """Return the depth of each day's solar trough: deepest in November, and shallow under cloud."""
    seasons = 1.3 + 0.5 * np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() - 320) / 365.25)
    return np.asarray(seasons * rng.beta(4, 1.5, len(DAYS)))


def event_shapes(rng: np.random.Generator, regimes: NDArray[np.int64]) -> Floats:
    """Return how each day's residual is spread over its half hours, with a mean of one."""
    shapes = np.ones((len(regimes), 48))
    noon = bump(12.5, 2.0)
    shapes[regimes == DROP] = noon - noon.min()
    for day in np.flatnonzero(regimes == SPIKE):
        first = rng.integers(34, 39)  # From 17:00 to 19:00.
        length = rng.integers(2, 5)
        shapes[day, first : first + length] += rng.uniform(30, 90, length)
    return np.asarray(shapes / shapes.mean(axis=1, keepdims=True))


def sample_text() -> str:
    """Return the file's text. As in AEMO's files, a row is stamped with its end."""
    prices, demand = half_hourly(np.random.default_rng(SEED))
    ends = pd.date_range(DAYS[0], periods=prices.size + 1, freq="30min")[1:]
    columns = {
        "REGION": REGION,
        "SETTLEMENTDATE": ends.strftime("%Y/%m/%d %H:%M:%S"),
        "TOTALDEMAND": demand.ravel(),
        "RRP": prices.ravel(),
        "PERIODTYPE": "TRADE",
    }
    return pd.DataFrame(columns).to_csv(index=False, float_format="%.2f", lineterminator="\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "sample"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / FILE_NAME).write_bytes(gzip.compress(sample_text().encode(), mtime=0))
