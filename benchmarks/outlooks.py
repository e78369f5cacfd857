"""The record of outlooks: by measure and distance, and for years beside the exchange's strips."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import mrscli
from benchmarks.inputs import Inputs

MEASURES = [
    "base",
    "peak",
    "morning",
    "evening",
    "10:00-14:00",
    "cap:300",
    "spread:2",
    "negative",
    "max",
]
RUNS = {
    "the next month": ("month", 0),
    "the next quarter": ("quarter", 0),
    "the second quarter": ("quarter", 1),
    "the third quarter": ("quarter", 2),
    "the fourth quarter": ("quarter", 3),
    "the next calendar year": ("year", 0),
}
LATER = "2023"


def run(inputs: Inputs) -> Iterator[str]:
    yield f"\n| outlook for | n | {' | '.join(MEASURES)} |"
    yield "|---" * (2 + len(MEASURES)) + "|"
    with ProcessPoolExecutor() as executor:
        workers = mrscli.Workers(executor=executor)
        for name, (by, lead) in RUNS.items():
            rows = mrscli.backtest_outlooks(
                inputs.market_files, by=by, lead=lead, measure=MEASURES, workers=workers
            )
            yield _row(name, rows)
            yield _row(f"the same, from {LATER}", rows[rows["period"] >= LATER])
    if inputs.strips:
        yield from _beside_strips(inputs, inputs.strips)


def _row(name: str, forecasts: pd.DataFrame) -> str:
    scores = mrscli.score_outlooks(forecasts).query("name == 'outlook'")
    scores["ratio"] = scores[["vs_history", "vs_persistence"]].max(axis=1)
    means = scores.groupby("measure")[["ratio", "coverage_90"]].mean().loc[MEASURES]
    cells = [f"{ratio:.2f}, {held:.0%}" for ratio, held in means.to_numpy()]
    count = scores.query("measure == 'base'")["n"].sum()
    return f"| {name} | {count} | {' | '.join(cells)} |"


def _beside_strips(inputs: Inputs, file: Path) -> Iterator[str]:
    """Make each year's outlook on the day of the last strip that was quoted before the year."""
    strips = pd.read_csv(file, parse_dates=["Quote Date"]).sort_values("Quote Date")
    strips = strips[strips["Quote Date"].dt.year == strips["Year"] - 1].groupby("Year").last()
    settled = mrscli.settle(inputs.market_files, by="year", measure="base")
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
