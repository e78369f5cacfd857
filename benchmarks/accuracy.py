"""The forecasts of `adaptive` beside LightGBM's: their loss and their bands."""

from collections.abc import Iterator

import pandas as pd

import mrscli
from benchmarks.boosting import boosted_backtest, read_days
from benchmarks.inputs import Inputs
from benchmarks.timing import check
from mrscli.prediction.baselines import REGRESSION

WINDOW, DAYS = 1095, 1216
HORIZONS = (1, 7)


def run(inputs: Inputs) -> Iterator[str]:
    regions = mrscli.settle(inputs.market_files, measure="base")["region"].unique()
    markets = {region: read_days(inputs.market_files, region) for region in regions}
    prices = {region: table.pop("price") for region, table in markets.items()}
    ours = mrscli.backtest(
        prices, ["adaptive"], window=WINDOW, days=DAYS, horizon=7, covariates=markets
    )
    tables = {region: table.assign(price=prices[region]) for region, table in markets.items()}
    boosted = [boosted_backtest(tables, WINDOW, DAYS, horizon) for horizon in HORIZONS]
    rows = pd.concat([ours[ours["horizon"].isin(HORIZONS)], *boosted], ignore_index=True)
    rows["held"] = rows["actual"].between(rows["q05"], rows["q95"])
    groups = rows.groupby(["name", "horizon", "region"])
    check(groups.size().groupby(["horizon", "region"]).nunique().eq(1).all(), "the days differ")

    scores = groups[["pinball", "held"]].mean()
    yield f"\n| forecast | days ahead | {' | '.join(regions)} | mean | in the 90% band |"
    yield "|---" * (len(regions) + 4) + "|"
    for horizon in HORIZONS:
        for name in ("adaptive", "LightGBM"):
            own = scores.loc[name, horizon]
            ratios = own["pinball"] / scores.loc[REGRESSION, horizon]["pinball"]
            cells = " | ".join(f"{ratio:.3f}" for ratio in [*ratios, ratios.mean()])
            yield f"| {name} | {horizon} | {cells} | {own['held'].mean():.1%} |"
