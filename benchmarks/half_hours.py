"""Forecasts of half hours beside LightGBM's and Chronos-2's, and what the day so far adds."""

from collections.abc import Iterator
from importlib.util import find_spec

import pandas as pd

import mrscli
from benchmarks import pretrained
from benchmarks.boosting_intervals import boosted_intervals
from benchmarks.inputs import Inputs
from benchmarks.timing import check
from mrscli.backtests.scores import PROFILE

WINDOW, DAYS, DAYS_FROM_2024 = 730, 851, 486
THRESHOLD, SPIKE = 300, 1000
PRETRAINED_STEP = 13
USUAL_DAYS = (28, 91, 365)
"""The usual frequency of a high price is taken over whichever of these suits a region best."""


def run(inputs: Inputs) -> Iterator[str]:
    market = mrscli.read(inputs.market_files)
    tables = {region: _half_hours(inputs, region) for region in market}
    from_midnight = _backtest(market, DAYS)
    rows = pd.concat([from_midnight, boosted_intervals(tables, WINDOW, DAYS)])
    yield from loss_table(rows, "every day")
    if find_spec("chronos"):
        theirs, account = pretrained.chronos_intervals(tables, DAYS, PRETRAINED_STEP)
        same_times = rows.merge(theirs[["region", "time"]])
        yield from loss_table(pd.concat([same_times, theirs]), "every 13th day")
        yield f"\n{account}"

    yield f"\n| | {' | '.join(market.regions)} | mean |" + "\n" + "|---" * (len(tables) + 2) + "|"
    later = _evening_loss(_backtest(market, DAYS, "15:00"))
    earlier = _evening_loss(from_midnight)
    yield _row("15:00 to 21:00: the loss from 15:00, over that from midnight", later / earlier)
    yield from _next_half_hour(market, tables)


def _half_hours(inputs: Inputs, region: str) -> pd.DataFrame:
    intervals = mrscli.load_intervals(inputs.market_files, region=region)
    return intervals[["price", "demand"]].tz_localize(None).resample("30min").mean()


def _backtest(market: mrscli.Market, days: int, at: str = "00:00") -> pd.DataFrame:
    rows = market.backtest_forecasts(
        interval="30min", at=at, window=WINDOW, days=days, threshold=THRESHOLD
    )
    return rows.assign(time=rows["time"].dt.tz_localize(None))


def _row(title: str, figures: pd.Series, spec: str = ".3f") -> str:
    return f"| {title} | {' | '.join(format(x, spec) for x in [*figures, figures.mean()])} |"


def loss_table(rows: pd.DataFrame, days: str) -> Iterator[str]:
    rows = rows.assign(held=rows["actual"].between(rows["q05"], rows["q95"]))
    groups = rows.groupby(["name", "region"], sort=False)
    check(groups.size().groupby("region").nunique().eq(1).all(), "the half hours differ")
    losses = groups["pinball"].mean().unstack()
    yield f"\n| {days} | {' | '.join(losses.columns)} | mean | in the 90% band |"
    yield "|---" * (len(losses.columns) + 3) + "|"
    for name, held in rows.groupby("name", sort=False)["held"].mean().items():
        yield f"{_row(name, losses.loc[name] / losses.loc[PROFILE])} {held:.1%} |"


def _evening_loss(rows: pd.DataFrame) -> pd.Series:
    own = rows[(rows["name"] == "adaptive") & rows["time"].dt.hour.between(15, 20)]
    return own.groupby("region")["pinball"].mean()


def _next_half_hour(market: mrscli.Market, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    """Score the first half hour of a forecast from each half hour."""
    firsts = []
    for at in pd.date_range("00:00", "23:30", freq="30min").time:
        rows = _backtest(market, DAYS_FROM_2024, str(at)).query("name == 'adaptive'")
        firsts.append(rows[rows["time"].dt.time == at])
    rows = pd.concat(firsts).set_index(["region", "time"])
    prices = pd.concat({region: table["price"] for region, table in tables.items()})

    def brier(chances: pd.Series) -> pd.Series:
        errors = chances.reindex(rows.index) - (rows["actual"] > THRESHOLD)
        return (errors**2).groupby("region").mean()

    same_time = (prices > THRESHOLD).groupby(lambda label: (label[0], label[1].time()))
    usual = [
        same_time.transform(lambda own, n=n: own.shift().rolling(n).mean()) for n in USUAL_DAYS
    ]
    best = pd.concat(map(brier, usual), axis=1).min(axis=1)
    title = f"over {THRESHOLD} in the next half hour: Brier score over the usual frequency's"
    yield _row(title, brier(rows["exceedance"]) / best)

    is_held = rows["actual"].between(rows["q05"], rows["q95"])
    yield _row("that half hour in the 90% band", is_held.groupby("region").mean(), ".1%")
    after_spike = is_held[prices.groupby(level=0).shift().reindex(rows.index) > SPIKE]
    yield f"\nIt held {after_spike.mean():.1%} of {len(after_spike)} after one over {SPIKE:,}."
