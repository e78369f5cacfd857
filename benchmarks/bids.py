"""A battery's record: hindsight beside HiGHS, bids beside a timetable, and the band of its risk."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

import mrscli
from benchmarks.inputs import Inputs
from benchmarks.risk import FIRST_SCORED, LATER, bands, eve_of, holds
from mrscli.books.batteries import Battery, Costs, Timeline
from mrscli.books.hindsight import best_moves
from mrscli.reading.clock import DAY
from tests.books.programme import best_cash

BATTERY = {"name": "store", "battery": 1, "mwh": 2}
SHAPE_DAYS = 28
TIMETABLES = list(product((1, 6, 12), (300, 1000, 3000, np.inf), (0, 15), (False, True)))
"""Each has the intervals that it smooths over, the highest price that it heeds, the least spread
that it trades, and whether weekends have times of their own."""


def run(inputs: Inputs) -> Iterator[str]:
    folder = inputs.market_files
    market = mrscli.read(folder)
    real = pd.concat(
        market[region]
        .value(_book())
        .query("complete and position != 'total'")
        .assign(region=region)
        for region in market
    )
    quarters = real["period"].unique()[FIRST_SCORED - 1 :]  # The first is spent on learning.
    with ProcessPoolExecutor() as executor:
        least = min(executor.map(partial(_least_share_of_highs, folder), market.regions))
        yield f"\n`hindsight` made at least {least:.2%} of HiGHS's linear programme."
        shares = executor.map(partial(_shares, folder), market.regions)
        yield from _table(pd.DataFrame(list(shares), market.regions).T)
        by_quarter = executor.map(partial(_band, folder, real), quarters)
        rows = pd.DataFrame([row for own in by_quarter for row in own])
    yield from bands(rows, "real quarters")


def _book(**keys: Any) -> dict[str, Any]:
    return {"positions": [BATTERY | keys]}


def _table(shares: pd.DataFrame) -> Iterator[str]:
    yield f"\n| share of `hindsight` | {' | '.join(shares)} | mean |"
    yield "|---" * (2 + shares.shape[1]) + "|"
    for name, own in shares.iterrows():
        yield f"| {name} | {' | '.join(f'{share:.2f}' for share in [*own, own.mean()])} |"


def _least_share_of_highs(folder: Path, region: str) -> float:
    """Try a year of half hours and one of five-minute prices, each with and without wear."""
    shares = []
    for (year, minutes), wear in product((("2020", 30), ("2024", 5)), (0, 20)):
        span = {"region": region, "start": year, "end": year}
        book = _book(wear=wear, strategy="hindsight")
        cash = mrscli.read(folder, **span).value(book, by="year").at[0, "cash"]
        prices = mrscli.load_intervals(folder, **span)["price"]
        shares.append(cash / best_cash(prices, minutes / 60, book["positions"][0]))
    return min(shares)


def _shares(folder: Path, region: str) -> dict[str, float]:
    """The timetable is the best of `TIMETABLES` on these very years, which favours it."""
    prices = mrscli.load_intervals(folder, region=region)["price"]
    period = f"{LATER}-01-01..{prices.index[-1]:%Y-%m-%d}"
    market = mrscli.read(folder, region=region)

    def earned(**keys: Any) -> pd.Series:
        table = market.value(_book(period=period, **keys), by="year")
        return table.query("position != 'total'")[["cash", "hindsight"]].sum()

    cash, ceiling = earned()
    days = prices[f"{pd.Timestamp(LATER) - pd.Timedelta(days=SHAPE_DAYS):%Y-%m-%d}" :]
    by_timetable = max(_timetable_cash(days, *each) for each in TIMETABLES)
    shares = {"`bids`": cash / ceiling, "a timetable": by_timetable / ceiling}
    for mwh in (1, 4):
        cash, ceiling = earned(mwh=mwh)
        shares[f"`bids`, {mwh}-hour battery"] = cash / ceiling
    return shares | {"`bids`, from 28 days of prices": _share_from_four_weeks(prices)}


def _share_from_four_weeks(prices: pd.Series) -> float:
    """Value each month from the fewest earlier prices that bids can do with."""
    sums = np.zeros(2)
    for month in pd.period_range(LATER, f"{prices.index[-1]:%Y-%m}", freq="M"):
        own = prices[f"{month.start_time - pd.Timedelta(days=28):%Y-%m-%d}" : str(month)]
        table = mrscli.read(own).value(_book(period=str(month)), by="month")
        sums += table.loc[0, ["cash", "hindsight"]].to_numpy(np.float64)
    return float(sums[0] / sums[1])


def _timetable_cash(
    prices: pd.Series, smoothing: int, highest: float, spread: float, has_weekends: bool
) -> float:
    """Each midnight, fix the times that would be best if two days had the last 28 days' shape."""
    days = prices.to_numpy().reshape(-1, 288)
    is_weekend = np.asarray(prices.index[::288].day_of_week >= 5) & has_weekends
    heeded = uniform_filter1d(days.clip(max=highest), smoothing, axis=1, mode="wrap")
    battery = Battery(BATTERY["battery"], BATTERY["mwh"])
    wall = np.arange(0, 2 * DAY, 300)
    timeline = Timeline.of(battery, wall, np.full(wall.size, 300), pd.notna)
    costs = Costs(battery.efficiency, spread, np.inf)
    cash = stored = 0.0
    for day in range(SHAPE_DAYS, len(days)):
        past = np.arange(day - SHAPE_DAYS, day)
        kinds = is_weekend[[day, day - 6]]  # Tomorrow's is that of six days ago.
        shapes = [heeded[past[is_weekend[past] == kind]].mean(axis=0) for kind in kinds]
        moves = best_moves(np.concatenate(shapes), timeline, costs, stored)[:288]
        cash += battery.sent_out(moves) @ days[day]
        stored += moves.sum()
    return cash


def _band(folder: Path, real: pd.DataFrame, quarter: str) -> list[dict[str, Any]]:
    market = mrscli.read(folder, end=eve_of(quarter))
    rows = []
    for region in market:
        cash = real.query("region == @region and period == @quarter")["cash"].item()
        ahead = market[region].risk(_book(), quarter).iloc[0]
        row = {"region": region, "period": quarter, "in the 90% band": holds(ahead, cash)}
        row["above it"] = bool(cash > ahead["q95"])
        row["above the median"] = bool(cash > ahead["q50"])
        rows.append(row)
    return rows
