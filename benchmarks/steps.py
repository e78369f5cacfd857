"""The records of steps other than days: the regimes of half hours, and forecasts of longer ones."""

from collections.abc import Iterator

import pandas as pd

import mrscli
from benchmarks.inputs import Inputs

FIRST, EARLIER_FIRST = "2023-06", "2022-01"
CRISIS = slice("2022-05", "2022-08")
STRIKE = 300
HORIZONS = (1, 7)


def run(inputs: Inputs) -> Iterator[str]:
    market, longer = (mrscli.read(inputs.market_files, start=day) for day in (FIRST, EARLIER_FIRST))
    table = pd.DataFrame({region: _record(market[region], longer[region]) for region in market})
    table["mean"] = table.mean(axis=1)
    yield f"\n| half hours | {' | '.join(table)} |"
    yield "|---" * (1 + table.shape[1]) + "|"
    for name, figures in table.iterrows():
        yield f"| {name} | {' | '.join(f'{figure:.0%}' for figure in figures)} |"

    yield "\n| steps from 2023 | steps ahead | forecasts | in the 90% band |\n|---|---|---|---|"
    days = [mrscli.load_prices(inputs.market_files, region=region) for region in market]
    for steps, freq in (("weeks", "W"), ("months", "MS")):
        held = pd.concat(_band_held(each.resample(freq).mean()) for each in days)
        for horizon in HORIZONS:
            own = held[horizon].dropna()
            yield f"| {steps} | {horizon} | {len(own):,} | {own.mean():.0%} |"


def _record(market: mrscli.Market, longer: mrscli.Market) -> dict[str, float]:
    steps, from_earlier = (
        each.fit("m2-ln", interval="30min").classify().set_index("time")
        for each in (market, longer)
    )
    is_spike, is_drop = steps["regime"] == "spike", steps["regime"] == "drop"
    return {
        "in the spike regime": is_spike.mean(),
        "their share of cap payouts": _share_of_payouts(steps),
        "the same, May to August 2022": _share_of_payouts(from_earlier.loc[CRISIS]),
        "negative prices that were drops": is_drop[steps["price"] < 0].mean(),
    }


def _share_of_payouts(steps: pd.DataFrame) -> float:
    payouts = (steps["price"] - STRIKE).clip(lower=0)
    return payouts[steps["regime"] == "spike"].sum() / payouts.sum()


def _band_held(prices: pd.Series) -> pd.DataFrame:
    """Return a row for each forecast, and a column for each horizon."""
    rows = []
    for first in prices["2023":].index:
        ahead = mrscli.read(prices[prices.index < first]).fit(to_forecast=True).forecast()
        actual = prices.reindex(ahead["date"]).to_numpy()
        held = (ahead["q05"] <= actual) & (actual <= ahead["q95"])
        rows.append(held.astype(float).mask(pd.isna(actual)).set_axis(ahead["horizon"]))
    return pd.DataFrame(rows)
