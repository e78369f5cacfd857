"""The record of `mrs risk`: a region's demand on past quarters, its hedges, and six farms."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import mrscli
from benchmarks.inputs import Inputs

FIRST_SCORED = 8
"""The quarters before it are the history that the first outlook needs."""
LATER = "2023"
YEAR = timedelta(days=364)
WIND = ("HDWF1", "SNOWTWN1", "HALLWF1", "LKBONNY2")
FARMS = dict.fromkeys(WIND, "wind") | dict.fromkeys(("BNGSF1", "TBSF1"), "solar")
FARM_PERIODS = ("2025Q3", *(f"2025-{month:02}" for month in range(3, 11)))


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
        row |= {"swaps": swaps / mean_load, "caps": caps / mean_load}
        row["the bill at spot"] = holds(ahead.loc["load"], came.at["load", "cash"])
        row["sold at a fixed price"] = holds(hedged.loc["load"], unhedged)
        row["the same, hedged"] = holds(hedged.loc["total"], cash["`--hedge`"])

        demand = mrscli.load_intervals(folder, region=region, start=eve - YEAR, end=eve)["demand"]
        sold["positions"][0]["load"] = demand.rename("MW").rename_axis("start")
        of_a_year = market[region].risk(sold, quarter, hedge=True).set_index("position")
        swaps, caps = of_a_year.loc[["hedge:swap", "hedge:cap"], "mw"]
        came_to = unhedged + swaps * swap + caps * cap
        row["the same, from one year of readings"] = holds(of_a_year.loc["total"], came_to)
        rows.append(row)
    return rows


def eve_of(period: str) -> date:
    return (pd.Period(period) - 1).end_time.date()


def holds(band: pd.Series, cash: float) -> bool:
    return bool(band["q05"] <= cash <= band["q95"])


def bands(rows: pd.DataFrame, title: str) -> Iterator[str]:
    groups = {"all": rows, f"from {LATER}": rows[rows["period"] >= LATER]}
    groups |= {str(region): own for region, own in rows.groupby("region")}
    yield f"\n| {title} | {' | '.join(groups)} |"
    yield "|---" * (1 + len(groups)) + "|"
    yield f"| quarters | {' | '.join(str(len(own)) for own in groups.values())} |"
    for name in rows.select_dtypes(bool):
        yield f"| {name} | {' | '.join(f'{own[name].mean():.0%}' for own in groups.values())} |"


def _hedges(rows: pd.DataFrame) -> Iterator[str]:
    yield f"\n| $/MWh | standard deviation | the same, from {LATER} | mean | worst 5% |"
    yield "|---" * 5 + "|"
    for name in rows.columns[:3]:
        cash = rows[name]
        later = cash[rows["period"] >= LATER]
        worst = cash.nsmallest(round(0.05 * len(cash))).mean()
        yield f"| {name} | {cash.std():.1f} | {later.std():.1f} | {cash.mean():.1f} | {worst:.1f} |"
    for name in ("swaps", "caps"):
        low, median, high = rows[name].quantile([0, 0.5, 1])
        yield f"\nThe {name} were {median:.2f} times the mean load ({low:.2f} to {high:.2f})."


def _farms(folder: Path) -> Iterator[str]:
    """Set each farm's share of the mean price, in paths from a period's eve, beside the real one.

    The paths are centred on what the swap and the cap really settled at, so that only the link
    between output and prices is scored.
    """
    positions = [
        {"name": name, "generation": folder / f"{name}_2025.parquet", "stamps": "start"}
        for name in FARMS
    ]
    book = {"positions": [*positions, {"name": "flat", "swap": 1}, {"name": "cap", "cap": 1}]}
    market = mrscli.read(folder / "prices")
    real = pd.concat(market.value(book, by=kind) for kind in ("month", "quarter"))
    names = " | ".join(f"{name} ({kind})" for name, kind in FARMS.items())
    yield f"\n| paths / real | {names} | bias | mean miss | in the 90% band | the same, hedged |"
    yield "|---" * (5 + len(FARMS)) + "|"
    for period in FARM_PERIODS:
        came = real[real["period"] == period].set_index("position")
        settled = (came["cash"] / came["mwh"])[["flat", "cap"]]
        quote = dict(zip(("base", "cap:300"), settled, strict=True))
        before = mrscli.read(folder / "prices", end=eve_of(period))
        ahead = before.risk(book, period, quote=quote).set_index("position")
        drawn, actual = (own["price"][list(FARMS)] / settled["flat"] for own in (ahead, came))
        pairs = (f"{drawn[name]:.2f} / {actual[name]:.2f}" for name in FARMS)
        misses = drawn - actual
        held = sum(holds(ahead.loc[name], came.at[name, "cash"]) for name in FARMS)
        hedged = sum(_holds_hedged(before, each, period, came) for each in positions)
        scores = f"{misses.mean():.3f} | {misses.abs().mean():.3f} | {held} | {hedged}"
        yield f"| {period} | {' | '.join(pairs)} | {scores} |"


def _holds_hedged(
    market: mrscli.Market, farm: dict[str, Any], period: str, came: pd.DataFrame
) -> bool:
    """The hedge is made without quotes, as the loads' are."""
    ahead = market.risk({"positions": [farm]}, period, hedge=True).set_index("position")
    hedges = ahead.loc[["hedge:swap", "hedge:cap"]].set_axis(["flat", "cap"])
    gains = hedges["mw"] * (came["cash"] - hedges["premium"] * came["mwh"])
    return holds(ahead.loc["total"], came.at[farm["name"], "cash"] + gains.sum())
