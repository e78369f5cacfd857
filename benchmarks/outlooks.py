"""The record of outlooks: by measure and distance, and for years beside the exchange's strips."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import mrscli
from benchmarks.inputs import Inputs
from benchmarks.timing import check
from mrscli.backtests.scores import score_outlooks
from mrscli.outlooks.periods import POOR_BY_LEAD, POOR_FOR_A_YEAR, SCORED

RUNS = {
    "next month": ("month", 0),
    "next quarter": ("quarter", 0),
    "second quarter": ("quarter", 1),
    "third quarter": ("quarter", 2),
    "fourth quarter": ("quarter", 3),
    "next calendar year": ("year", 0),
}
LATER = "2023"
SHOWN = ["base", "cap:300"]
LEAST_HELD = 0.8


def run(inputs: Inputs) -> Iterator[str]:
    market = mrscli.read(inputs.market_files)
    with ProcessPoolExecutor() as executor:
        options = {"measure": SCORED, "workers": mrscli.Workers(executor)}
        runs = {
            name: market.backtest_forecasts(by=by, lead=lead, **options)
            for name, (by, lead) in RUNS.items()
        }
    since = ("from 2020", f"from {LATER}")
    titles = [f"`{measure}` {years}" for years in since for measure in SHOWN]
    yield f"\n| period | {' | '.join(titles)} | poor for |"
    yield "|---" * (2 + len(titles)) + "|"
    poor = {name: _poor_measures(rows) for name, rows in runs.items()}
    for name, rows in runs.items():
        shown = pd.concat(scores.loc[SHOWN] for scores in _scores(rows))
        cells = " | ".join(f"{ratio:.2f}, {held:.0%}" for ratio, held in shown.to_numpy())
        yield f"| {name} | {cells} | {', '.join(f'`{each}`' for each in poor[name])} |"
    if inputs.strips:
        yield from _beside_strips(inputs, inputs.strips)
    for name, (by, lead) in RUNS.items():
        noted = POOR_FOR_A_YEAR if by == "year" else POOR_BY_LEAD.get(lead, ())
        check(poor[name] == noted, f"the outlook's note on the {name} names {noted}")


def _scores(forecasts: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the regions' mean scores by measure: for all the years, and then for the later ones."""
    for rows in (forecasts, forecasts[forecasts["period"] >= LATER]):
        scores = score_outlooks(rows).query("name == 'outlook'")
        scores["ratio"] = scores[["vs_history", "vs_persistence"]].max(axis=1)
        yield scores.groupby("measure")[["ratio", "coverage_90"]].mean()


def _poor_measures(forecasts: pd.DataFrame) -> tuple[str, ...]:
    """Scores are judged as they are printed, to two places."""
    scores = pd.concat(_scores(forecasts)).round(2)
    poor = scores[(scores["ratio"] > 1) | (scores["coverage_90"] < LEAST_HELD)]
    return tuple(name for name in SCORED if name in poor.index)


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
            quotes = {"the outlook's mean": {}, "the outlook, given the strip": {"base": price}}
            for name, quote in quotes.items():
                row = region.outlook(str(year), measure="base", quote=quote).iloc[0]
                rows.append({**row, "outlook": name, "strip": price, "actual": actual})
    table = pd.DataFrame(rows)
    yield "\n| base price | mean absolute error, $/MWh | in the 90% band |\n|---|---|---|"
    yield f"| the exchange's strip | {(table['strip'] - table['actual']).abs().mean():.1f} | |"
    for name, own in table.groupby("outlook", sort=False):
        error = (own["mean"] - own["actual"]).abs().mean()
        held = own["actual"].between(own["q05"], own["q95"]).sum()
        yield f"| {name} | {error:.1f} | {held} of {len(own)} |"
