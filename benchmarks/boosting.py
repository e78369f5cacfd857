"""The rival forecaster: LightGBM's quantile regression, trained on all regions together.

It sees what `adaptive` sees, and the day's highest price and mean demand besides. It is also lent
the adaptive trend, which it forecasts better with. Its settings were chosen on 2021 to 2023.
"""

from collections.abc import Mapping
from typing import Any

import lightgbm
import numpy as np
import pandas as pd

from mrscli.backtests.scores import pinball_losses
from mrscli.forecasts.forecast import quantile_name
from mrscli.market.history import every_history
from mrscli.market.market_file import market_settings
from mrscli.market.measures import ROOT_TIME_ABOVE, WITHIN_DAY, find_measure
from mrscli.market.price_series import take_measure
from mrscli.options.questions import QUANTILES
from mrscli.options.reading import ReadOptions
from mrscli.seasonal.adaptive import track
from mrscli.seasonal.trend import Track

REFIT_DAYS = 14
SETTINGS = {
    "objective": "quantile",
    "num_iterations": 150,
    "learning_rate": 0.05,
    "num_leaves": 7,
    "min_data_in_leaf": 40,
    "feature_fraction": 0.6,
    "max_bin": 63,
    "num_threads": 1,
    "verbosity": -1,
    "seed": 0,
}
INPUT = "input_"
NAMES = [quantile_name(level) for level in QUANTILES]


def read_days(sources: Any, measure: str = "base", **options: Any) -> pd.DataFrame:
    """Return a row a day: the measure as `price`, demand and the figures from within the day."""
    (history,) = every_history(market_settings(sources, ReadOptions(**options)))
    measured = take_measure(history, find_measure(measure))
    names = [name for name in WITHIN_DAY if name != ROOT_TIME_ABOVE or measure != "base"]
    columns = [measured.prices.rename("price"), measured.demand, measured.within_day(names)]
    return pd.concat(columns, axis=1)


def boosted_backtest(
    markets: Mapping[str, pd.DataFrame],
    window: int,
    days: int,
    horizon: int,
    settings: Mapping[str, object] = SETTINGS,
) -> pd.DataFrame:
    """Return the forecasts made `horizon` days ahead, for the days that a backtest takes.

    A column whose name begins with `INPUT` is known for the day forecast too.
    """
    tables = [
        _cases(table, horizon).assign(region=region, region_number=number)
        for number, (region, table) in enumerate(markets.items())
    ]
    cases = pd.concat(tables).dropna(subset="target")
    features = cases.columns.drop(["region", "actual", "target", *Track._fields])
    origins = next(iter(markets.values())).index[-days - 1 : -horizon]
    forecasts = []
    for origin in origins[::REFIT_DAYS]:
        age = (origin - cases.index).days
        known = cases[(age >= horizon) & (age < window)]
        asked = cases[(age <= 0) & (age > -REFIT_DAYS)]
        data = lightgbm.Dataset(known[features], known["target"], params=dict(settings))
        boosters = (lightgbm.train({**settings, "alpha": level}, data) for level in QUANTILES)
        residuals = np.sort([booster.predict(asked[features]) for booster in boosters], axis=0)
        unit, level, weekday, scale = asked[list(Track._fields)].to_numpy().T
        prices = unit * np.sinh(level + weekday + scale * residuals)
        quantiles = dict(zip(NAMES, prices, strict=True))
        forecasts.append(asked[["region", "actual"]].assign(**quantiles))
    rows = pd.concat(forecasts).shift(horizon, freq="D").reset_index()
    return with_pinball(rows).assign(name="LightGBM", horizon=horizon)


def with_pinball(rows: pd.DataFrame) -> pd.DataFrame:
    losses = pinball_losses(rows[NAMES].to_numpy(), np.array(QUANTILES), rows[["actual"]].values)
    return rows.assign(pinball=losses.mean(axis=1))


def _cases(table: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Return a row for each forecast origin: what was known, and what came of it."""
    price = table["price"]
    tomorrow = pd.DataFrame(track(price.to_numpy(), price.index)._asdict(), price.index).shift(-1)
    # The latest effect of the right weekday that is known at the origin.
    cases = tomorrow.assign(weekday=tomorrow["weekday"].shift(-(horizon - 1) % 7))
    held = Track(*cases.to_numpy().T)
    cases["actual"] = price.shift(-horizon)
    cases["target"] = held.residuals(cases["actual"].to_numpy())

    for name, column in table.items():
        surprise = track(column.to_numpy(), column.index).residuals(column.to_numpy())
        cases[f"{name}_surprise"] = surprise
        if name.startswith(INPUT):
            on_the_day = column.shift(-horizon)
            cases[f"{name}_ahead"] = on_the_day
            cases[f"{name}_move"] = (on_the_day - column.ewm(halflife=7).mean()) / cases["scale"]
            cases[f"{name}_change"] = (on_the_day - column) / cases["scale"]
        if name.endswith("price"):
            cases[f"{name}_today"] = held.residuals(column.to_numpy())
    for lag in (1, 2, 7 - horizon % 7):
        cases[f"price_lag{lag}"] = held.residuals(price.shift(lag).to_numpy())
    for span in (7, 28, 91):
        cases[f"median_{span}"] = held.residuals(price.rolling(span, 1).median().to_numpy())
    cases["recent_errors"] = cases["price_surprise"].abs().rolling(7, 1).mean()
    cases["volatility"] = cases["scale"]
    cases["height"] = cases["level"]
    cases["day_of_week"] = price.index.day_of_week
    cases["day_of_year"] = price.index.day_of_year
    return cases
