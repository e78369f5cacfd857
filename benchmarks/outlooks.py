"""The record of outlooks: by measure and distance, and for years beside the exchange's strips."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import mrscli
from benchmarks.inputs import Inputs
from mrscli.backtests.scores import score_outlooks
from mrscli.outlooks.periods import SCORED

RUNS = {
    "next month": ("month", 0),
    "next quarter": ("quarter", 0),
    "second quarter": ("quarter", 1),
    "third quarter": ("quarter", 2),
    "fourth quarter": ("quarter", 3),
    "next calendar year": ("year", 0),
}
LATER = "2023"


def run(inputs: Inputs) -> Iterator[str]:
    market = mrscli.read(inputs.market_files)
    with ProcessPoolExecutor() as executor:
        options = {"measure": SCORED, "workers": mrscli.Workers(executor)}
        runs = {
            name: market.backtest_forecasts(by=by, lead=lead, **options)
            for name, (by, lead) in RUNS.items()
        }
    for title, first in (("all years", ""), (f"from {LATER}", LATER)):
        columns = {name: _cells(rows[rows["period"] >= first]) for name, rows in runs.items()}
        yield f"\n| {title} | {' | '.join(columns)} |"
        yield "|---" * (1 + len(columns)) + "|"
        for label, cells in pd.DataFrame(columns).iterrows():
            yield f"| {label} | {' | '.join(cells)} |"
    yield from _beside_forecasts(inputs)
    if inputs.strips:
        yield from _beside_strips(inputs, inputs.strips)


def _cells(forecasts: pd.DataFrame) -> dict[str, str]:
    scores = score_outlooks(forecasts).query("name == 'outlook'")
    scores["ratio"] = scores[["vs_history", "vs_persistence"]].max(axis=1)
    means = scores.groupby("measure")[["ratio", "coverage_90"]].mean()
    cells = {"periods": str(scores.query("measure == 'base'")["n"].sum())}
    for name in SCORED:
        ratio, held = means.loc[name]
        cells[f"`{name}`"] = f"{ratio:.2f}, {held:.0%}"
    return cells


def _beside_forecasts(inputs: Inputs) -> Iterator[str]:
    """From the eve of each quarter, compare the means for its first month and for all of it."""
    ratios = []
    settled = mrscli.read(inputs.market_files).settle(measure="base")
    for name in settled.loc[settled["complete"], "period"].unique()[8:]:
        quarter = pd.Period(name)
        market = mrscli.read(inputs.market_files, end=(quarter - 1).end_time.date())
        month = quarter.asfreq("M", "start")
        for region in market:
            days = (quarter.end_time - quarter.start_time).days + 1
            forecast = market[region].fit("adaptive", starts=1).forecast(horizon=days)["mean"]
            outlook = market[region].outlook([str(month), name], measure="base")["mean"]
            ratios.append([forecast[: month.days_in_month].mean(), forecast.mean()] / outlook)
    gaps = (pd.DataFrame(ratios) - 1).abs()
    yield "\n| forecast and outlook | periods | median gap | within 15% | largest gap |"
    yield "|---" * 5 + "|"
    for name, (_, own) in zip(("first month", "quarter"), gaps.items(), strict=True):
        within = (own <= 0.15).sum()
        yield f"| {name} | {len(own)} | {own.median():.0%} | {within} | {own.max():.0%} |"


def _beside_strips(inputs: Inputs, file: Path) -> Iterator[str]:
    """Make each year's outlook on the day of the last strip that was quoted before the year."""
    strips = pd.read_csv(file, parse_dates=["Quote Date"]).sort_values("Quote Date")
    strips = strips[strips["Quote Date"].dt.year == strips["Year"] - 1].groupby("Year").last()
    settled = mrscli.read(inputs.market_files).settle(by="year", measure="base")
    actuals = settled[settled["complete"]].set_index(["region", "period"])["value"]
    rows = []
    for year, quoted in strips.iterrows():
        if str(year) not in actuals.index.get_level_values("period"):
            continue
        market = mrscli.read(inputs.market_files, end=quoted["Quote Date"].date())
        for state, price in quoted.drop("Quote Date").items():
            region = market[str(state)]
            actual = actuals[region.regions[0], str(year)]
            for name, quote in (("alone", {}), ("centred on the strip", {"base": price})):
                row = region.outlook(str(year), measure="base", quote=quote).iloc[0]
                rows.append({**row, "outlook": name, "strip": price, "actual": actual})
    table = pd.DataFrame(rows)
    yield "\n| outlook | years | strip's miss | mean's | median's | in the band | q95 / q05 |"
    yield "|---" * 7 + "|"
    for name, own in table.groupby("outlook"):
        misses = own[["strip", "mean", "q50"]].sub(own["actual"], axis=0).abs().mean()
        held = own["actual"].between(own["q05"], own["q95"]).sum()
        cells = " | ".join(f"{miss:.1f}" for miss in misses)
        width = (own["q95"] / own["q05"]).median()
        yield f"| {name} | {len(own)} | {cells} | {held} | {width:.1f} |"
