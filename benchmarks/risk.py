"""The record of `mrs risk`: a region's demand on past quarters, its hedges, and six farms."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import mrscli
from benchmarks.inputs import Inputs

FIRST_SCORED = 8
"""The quarters before it are the history that the first outlook needs."""
LATER = "2023"
FARMS = ("HDWF1", "SNOWTWN1", "HALLWF1", "LKBONNY2", "BNGSF1", "TBSF1")
FARM_MONTHS = {
    "March to June, in sample": ("2025-03", "2025-04", "2025-05", "2025-06"),
    "July to September, out of sample": ("2025-07", "2025-08", "2025-09"),
    "October, in sample": ("2025-10",),
}


def run(inputs: Inputs) -> Iterator[str]:
    market = mrscli.read(inputs.market_files)
    real = pd.concat(
        market[region].value(_book()).query("complete").assign(region=region) for region in market
    )
    quarters = real["period"].unique()[FIRST_SCORED:]
    with ProcessPoolExecutor() as executor:
        by_quarter = executor.map(partial(_score, inputs.market_files, real), quarters)
        rows = pd.DataFrame([row for own in by_quarter for row in own])
    yield from bands(rows, "in the 90% band")
    yield from _hedges(rows)
    if inputs.farms:
        yield from _farms(inputs.farms)


def _book() -> dict[str, Any]:
    """The demand, and 1 MW of each contract, all at no price."""
    kinds = {"load": "demand", "swap": 1, "cap": 1}
    return {"positions": [{"name": kind, kind: size} for kind, size in kinds.items()]}


def _score(folder: Path, real: pd.DataFrame, quarter: str) -> list[dict[str, Any]]:
    """The load is sold at the price that its outlook expects, so any gain or loss is a surprise."""
    eve = eve_of(quarter)
    market = mrscli.read(folder, end=eve)
    rows = []
    for region in market:
        came = real.query("region == @region and period == @quarter").set_index("position")
        ahead = market[region].risk(_book(), quarter).set_index("position")
        tariff = ahead.at["load", "price"]
        sold = {"positions": [{"name": "load", "load": "demand", "price": tariff}]}
        hedged = market[region].risk(sold, quarter, hedge=True).set_index("position")

        unhedged = came.at["load", "cash"] + tariff * came.at["load", "mwh"]
        swap, cap = (came["cash"] - ahead["mean"])[["swap", "cap"]]
        swaps, caps = hedged.loc[["hedge:swap", "hedge:cap"], "mw"]
        mean_load = ahead.at["load", "mwh"] / ahead.at["swap", "mwh"]
        cash = {
            "no hedge": unhedged,
            "a flat swap of the mean load": unhedged + mean_load * swap,
            "`--hedge`": unhedged + swaps * swap + caps * cap,
        }
        row = {name: amount / ahead.at["load", "mwh"] for name, amount in cash.items()}
        row |= {"region": region, "period": quarter}
        row["the bill at spot"] = holds(ahead.loc["load"], came.at["load", "cash"])
        row["sold at a fixed price"] = holds(hedged.loc["load"], unhedged)
        row["the same, hedged"] = holds(hedged.loc["total"], cash["`--hedge`"])
        rows.append(row)
    return rows


def eve_of(period: str) -> date:
    return (pd.Period(period) - 1).end_time.date()


def holds(band: pd.Series, cash: float) -> bool:
    return bool(band["q05"] <= cash <= band["q95"])


def bands(rows: pd.DataFrame, title: str) -> Iterator[str]:
    """Say how often each column of booleans is true."""
    later = rows[rows["period"] >= LATER]
    yield f"\n| {title} | all {len(rows)} | the {len(later)} from {LATER} | by region |"
    yield "|---" * 4 + "|"
    for name in rows.select_dtypes(bool):
        by_region = rows.groupby("region")[name].mean()
        span = f"{by_region.min():.0%} to {by_region.max():.0%}"
        yield f"| {name} | {rows[name].mean():.0%} | {later[name].mean():.0%} | {span} |"


def _hedges(rows: pd.DataFrame) -> Iterator[str]:
    yield f"\n| margin, $/MWh | standard deviation | the same, from {LATER} | mean | worst 5% |"
    yield "|---" * 5 + "|"
    for name in rows.columns[:3]:
        cash = rows[name]
        later = cash[rows["period"] >= LATER]
        worst = cash.nsmallest(round(0.05 * len(cash))).mean()
        yield f"| {name} | {cash.std():.1f} | {later.std():.1f} | {cash.mean():.1f} | {worst:.1f} |"


def _farms(folder: Path) -> Iterator[str]:
    farms = [
        {"name": name, "generation": folder / f"{name}_2025.parquet", "stamps": "start"}
        for name in FARMS
    ]
    yield "\n| 2025 | mean miss | its mean size | cash in the 90% band | the same, hedged |"
    yield "|---" * 5 + "|"
    for title, months in FARM_MONTHS.items():
        rows = pd.concat(_score_farms(folder / "prices", farms, month) for month in months)
        misses = f"{rows['miss'].mean():.2f} | {rows['miss'].abs().mean():.2f}"
        held, hedged = (f"{rows[name].sum()} of {len(rows)}" for name in ("held", "hedged"))
        yield f"| {title} | {misses} | {held} | {hedged} |"


def _score_farms(prices: Path, farms: list[dict[str, Any]], month: str) -> pd.DataFrame:
    """Set each farm's captured price, in paths from the month's eve, beside the real one.

    The paths are centred on what the swap and the cap really settled at, so that only the link
    between output and prices is scored.
    """
    book = {"positions": [*farms, {"name": "flat", "swap": 1}, {"name": "cap", "cap": 1}]}
    real = mrscli.read(prices).value(book, by="month")
    came = real[real["period"] == month].set_index("position")
    settled = came["cash"] / came["mwh"]
    quote = {"base": settled["flat"], "cap:300": settled["cap"]}
    before = mrscli.read(prices, end=eve_of(month))
    ahead = before.risk(book, month, quote=quote).set_index("position")
    scores = {
        "miss": (ahead["price"] - came["price"])[list(FARMS)] / settled["flat"],
        "held": [holds(ahead.loc[name], came.at[name, "cash"]) for name in FARMS],
        "hedged": [_holds_hedged(before, farm, month, came) for farm in farms],
    }
    return pd.DataFrame(scores)


def _holds_hedged(
    market: mrscli.Market, farm: dict[str, Any], period: str, came: pd.DataFrame
) -> bool:
    """The hedge is made without quotes, as the loads' are."""
    ahead = market.risk({"positions": [farm]}, period, hedge=True).set_index("position")
    hedges = ahead.loc[["hedge:swap", "hedge:cap"]].set_axis(["flat", "cap"])
    gains = hedges["mw"] * (came["cash"] - hedges["premium"] * came["mwh"])
    return holds(ahead.loc["total"], came.at[farm["name"], "cash"] + gains.sum())
