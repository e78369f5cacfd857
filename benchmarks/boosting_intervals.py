"""LightGBM's quantile regression by interval, trained on all regions and times of day together.

It is lent an axis like ours, which it forecasts better with, and it sees demand besides.
Its settings were chosen on 2022, and for the day-ahead markets on the year before their test.
"""

from collections.abc import Mapping

import lightgbm
import numpy as np
import pandas as pd

from benchmarks.boosting import INPUT, NAMES, SETTINGS, with_pinball
from mrscli.options.questions import QUANTILES

REFIT_DAYS = 28
BY_INTERVAL = SETTINGS | {
    "num_iterations": 200,
    "learning_rate": 0.06,
    "num_leaves": 15,
    "min_data_in_leaf": 400,
    "feature_fraction": 0.4,
}
_NOT_FEATURES = ["region", "time", "day", "actual", "target", "centre", "level", "scale"]


def boosted_intervals(
    markets: Mapping[str, pd.DataFrame],
    window: int,
    days: int,
    settings: Mapping[str, object] = BY_INTERVAL,
) -> pd.DataFrame:
    """Forecast each of the last days at its midnight. The tables have whole days, and no zone.

    A column whose name begins with `INPUT` is known for the day forecast too.
    """
    tables = [
        _cases(table).assign(region=region, region_number=number)
        for number, (region, table) in enumerate(markets.items())
    ]
    cases = pd.concat(tables, ignore_index=True).dropna(subset="target")
    features = cases.columns.drop(_NOT_FEATURES)
    end = cases["day"].max() + 1
    forecasts = []
    for first in range(end - days, end, REFIT_DAYS):
        age = first - cases["day"]
        known = cases[(age > 0) & (age <= window)]
        asked = cases[(age <= 0) & (age > -REFIT_DAYS)]
        weights = 0.5 ** ((first - known["day"]) / 365)
        data = lightgbm.Dataset(
            known[features], known["target"], weight=weights, params=dict(settings)
        )
        boosters = (lightgbm.train({**settings, "alpha": level}, data) for level in QUANTILES)
        residuals = np.sort([booster.predict(asked[features]) for booster in boosters], axis=0)
        centre, level, scale = asked[["centre", "level", "scale"]].to_numpy().T
        quantiles = dict(zip(NAMES, level + scale * np.sinh(centre + residuals), strict=True))
        forecasts.append(asked[["region", "time", "actual"]].assign(**quantiles))
    return with_pinball(pd.concat(forecasts)).assign(name="LightGBM")


def _cases(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row an interval: what was known at its midnight, and what came of it."""
    days = table.index.normalize().unique()

    def by_day(name: str) -> pd.DataFrame:
        return pd.DataFrame(table[name].to_numpy().reshape(len(days), -1))

    came = by_day("price")
    price = came.shift()
    level = price.median(axis=1).rolling(28, 1).median()
    distance = price.sub(level, axis=0).abs().median(axis=1) + 1e-3 * level.abs()
    scale = 2 * np.exp(np.log(distance).ewm(halflife=14).mean())

    def on_axis(prices: pd.DataFrame) -> pd.DataFrame:
        return np.arcsinh(prices.sub(level, axis=0).div(scale, axis=0))

    tamed = price.clip(level - 3.5 * scale, level + 3.5 * scale, axis=0)
    centre = on_axis(tamed.ewm(halflife=5).mean())
    surprise = on_axis(price) - centre
    target = on_axis(came) - centre
    slots = came.shape[1]
    by_slot = {"actual": came, "target": target, "centre": centre, "height": centre}
    by_slot |= {f"lag{lag}": on_axis(came.shift(lag)) - centre for lag in (1, 2, 7)}
    by_slot["around"] = surprise.T.rolling(5, 1, center=True).mean().T
    for share in (0.05, 0.25, 0.5, 0.75, 0.95):
        by_slot[f"month_{share}"] = on_axis(price.rolling(28, 7).quantile(share)) - centre
    by_slot["week_high"] = on_axis(price.rolling(7, 1).max()) - centre
    by_slot["errors"] = target.abs().shift().ewm(halflife=7).mean()
    whole_day = {
        "level": level,
        "scale": scale,
        "relative_scale": scale / level.abs(),
        "day": pd.Series(np.arange(len(days))),
        "last": surprise[slots - 1],
        "last_price": on_axis(price)[slots - 1],
        "mean": surprise.mean(axis=1),
        "highest": surprise.max(axis=1),
        "lowest": surprise.min(axis=1),
        "peak": centre.max(axis=1),
        "recent_errors": target.abs().mean(axis=1).shift().ewm(halflife=2).mean(),
        "day_of_week": pd.Series(days.day_of_week),
        "day_of_year": pd.Series(days.day_of_year),
    }
    for hours in (2, 6):
        whole_day[f"last_{hours}"] = surprise.iloc[:, -hours * slots // 24 :].mean(axis=1)
    for name in table.columns.drop("price"):
        values = by_day(name)
        usual = values.shift().ewm(halflife=5).mean()
        moves = {"before": values.shift() - usual}
        if name.startswith(INPUT):
            moves |= {"ahead": values - usual, "change": values - values.shift()}
            by_slot[name] = values
        for kind, move in moves.items():
            by_slot[f"{name}_{kind}"] = move.div(scale, axis=0) / values.to_numpy().std()
            whole_day[f"{name}_{kind}_mean"] = by_slot[f"{name}_{kind}"].mean(axis=1)
        whole_day[f"{name}_last"] = by_slot[f"{name}_before"][slots - 1]

    columns = {name: values.to_numpy().ravel() for name, values in by_slot.items()}
    columns |= {name: values.to_numpy().repeat(slots) for name, values in whole_day.items()}
    return pd.DataFrame(columns | {"time": table.index, "slot": np.arange(len(table)) % slots})
