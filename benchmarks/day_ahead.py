"""Forecasts with inputs, on the epftoolbox benchmark, beside its authors' published ones.

The folder has NAME.csv.xz for each market, with the hourly price as `OT` and two inputs, and
NAME-published.csv.xz with the forecasts of Lago, Marcjasz, De Schutter and Weron.
"""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

import mrscli
from benchmarks import pretrained
from benchmarks.boosting import INPUT, SETTINGS, boosted_backtest, read_days
from benchmarks.boosting_intervals import BY_INTERVAL, boosted_intervals
from benchmarks.inputs import Inputs
from benchmarks.timing import check

WINDOW, DAYS = 1095, 728
PRETRAINED_STEP, HOURLY_STEP = 3, 13
PUBLISHED = {"LEAR Ensemble": "LEAR", "DNN Ensemble": "its authors' neural network"}
BOOSTING = SETTINGS | {"num_iterations": 800, "min_data_in_leaf": 15, "extra_trees": True}
HOURLY_BOOSTING = BY_INTERVAL | {"num_iterations": 500, "min_data_in_leaf": 50, "extra_trees": True}
"""Both were chosen on the 364 days before those that are scored."""


def run(inputs: Inputs) -> Iterator[str]:
    if inputs.day_ahead is None:
        raise SystemExit("this section needs --day-ahead")
    folder = inputs.day_ahead
    names = [path.name.partition("-")[0] for path in sorted(folder.glob("*-published.csv.xz"))]
    markets = {name: _read_tables(folder / f"{name}.csv.xz") for name in names}
    yield from _by_hour(folder, markets)
    rows = pd.concat(_forecasts(folder, name, markets[name]) for name in names)
    check(rows.groupby(["name", "region"]).size().eq(DAYS).all(), "the days differ")
    yield from _table(rows, f"all {DAYS} days")
    if find_spec("chronos"):
        theirs, account = pretrained.chronos_backtest(markets, DAYS, PRETRAINED_STEP, 1)
        same_days = rows.merge(theirs[["region", "date"]])
        yield from _table(pd.concat([same_days, theirs]), "every third day")
        yield f"\n{account}"


def _by_hour(folder: Path, markets: dict[str, pretrained.Tables]) -> Iterator[str]:
    found = []
    for region, tables in markets.items():
        prices = folder / f"{region}.csv.xz"
        market = mrscli.read(prices, column="OT")
        ours = market.backtest_forecasts(interval="1h", window=WINDOW, days=DAYS, ahead=prices)
        own = [ours[ours["name"] == "adaptive"].assign(name="`adaptive`, with the inputs")]
        own.append(boosted_intervals({"": tables.hourly}, WINDOW, DAYS, HOURLY_BOOSTING))
        own += _published(folder, region, "h", "time")
        found.append(pd.concat(own).assign(region=region))
    rows = pd.concat(found, ignore_index=True)
    check(rows.groupby(["name", "region"]).size().eq(24 * DAYS).all(), "the hours differ")
    yield from _table(rows, "every hour")
    if find_spec("chronos"):
        hourly = {region: tables.hourly for region, tables in markets.items()}
        known_ahead = next(iter(markets.values())).known_ahead
        theirs, account = pretrained.chronos_intervals(hourly, DAYS, HOURLY_STEP, known_ahead)
        same_hours = rows.merge(theirs[["region", "time"]])
        yield from _table(pd.concat([same_hours, theirs]), "the hours of every 13th day")
        yield f"\n{account}"


def _published(folder: Path, region: str, step: str, label: str) -> list[pd.DataFrame]:
    path = folder / f"{region}-published.csv.xz"
    theirs = pd.read_csv(path, index_col=0, parse_dates=True).resample(step).mean()
    came = {label: theirs.index, "actual": theirs["Real price"]}
    return [
        pd.DataFrame({"name": name, **came, "q50": theirs[column]})
        for column, name in PUBLISHED.items()
    ]


def _read_tables(path: Path) -> pretrained.Tables:
    hourly = pd.read_csv(path, index_col=0, parse_dates=True).astype(float)
    hourly.columns = [f"{INPUT}1", f"{INPUT}2", "price"]
    within_day = read_days(path, column="OT")[["late_price", "closing_price"]]
    daily = hourly.resample("D").mean().join(within_day)
    return pretrained.Tables(daily, hourly, list(hourly.columns[:2]))


def _boosting_days(tables: pretrained.Tables) -> pd.DataFrame:
    """LightGBM sees the figures of each input that `adaptive` sees."""
    late = tables.hourly.between_time("18:00", "23:00")[list(tables.known_ahead)]
    highest = tables.hourly.resample("D").max().rename(columns={"price": "max_price"})
    highest = highest.rename(columns={name: f"{name}_max" for name in tables.known_ahead})
    return tables.daily.join(late.resample("D").mean().add_suffix("_late")).join(highest)


def _forecasts(folder: Path, region: str, tables: pretrained.Tables) -> pd.DataFrame:
    prices = folder / f"{region}.csv.xz"
    market = mrscli.read(prices, column="OT")
    found = []
    for name, ahead in {"`adaptive`, with the inputs": prices, "`adaptive`, without": None}.items():
        rows = market.backtest_forecasts("adaptive", window=WINDOW, days=DAYS, ahead=ahead)
        found.append(rows[rows["name"] == "adaptive"].assign(name=name))
    found.append(boosted_backtest({"": _boosting_days(tables)}, WINDOW, DAYS, 1, BOOSTING))
    found += _published(folder, region, "D", "date")
    return pd.concat(found, ignore_index=True).assign(region=region)


def _table(rows: pd.DataFrame, days: str) -> Iterator[str]:
    rows = rows.assign(error=(rows["q50"] - rows["actual"]).abs())
    errors = rows.groupby(["name", "region"], sort=False)["error"].mean().unstack()
    is_held = rows["actual"].between(rows["q05"], rows["q95"]).where(rows["q05"].notna())
    held = is_held.astype(float).groupby(rows["name"]).mean()
    yield f"\n| {days} | {' | '.join(errors.columns)} | mean | in the 90% band |"
    yield "|---" * (len(errors.columns) + 3) + "|"
    for name, ratios in (errors / errors.loc["LEAR"]).iterrows():
        cells = " | ".join(f"{ratio:.3f}" for ratio in [*ratios, ratios.mean()])
        yield f"| {name} | {cells} | {'' if pd.isna(held[name]) else f'{held[name]:.1%}'} |"
