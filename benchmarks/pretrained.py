"""A pretrained rival: Amazon's Chronos-2, in whichever form of input suits it best.

It needs the `rivals` extra, and downloads the model on its first run. Each form is tried on the
year before the days that are scored.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.boosting import NAMES, with_pinball
from mrscli.options.questions import QUANTILES

NAME = "Chronos-2"
HOURS = 24
TRIAL_STEP = 8
"""Every eighth day of a year is tried, which takes in each weekday."""
INTERVAL_TRIAL_STEP = 29
CONTEXTS = (2048, 8192)
"""By interval. The second is the most that it takes."""
BAND_SHARES = (0.4, 0.55, 0.7, 0.85, 1.0, 1.2)
"""The mean of 24 hours' bands is not the band of their mean, so a share of it is chosen too."""


class Tables(NamedTuple):
    """One market. Both tables have `price`, and covariates in their other columns."""

    daily: pd.DataFrame
    hourly: pd.DataFrame
    known_ahead: Sequence[str] = ()  # The covariates that are given for the days ahead too.


class Form(NamedTuple):
    is_hourly: bool
    has_covariates: bool

    @property
    def context(self) -> int:
        return 2048 if self.is_hourly else 512

    def __str__(self) -> str:
        steps = "hours" if self.is_hourly else "daily means"
        return f"{self.context:,} {steps}{' with covariates' if self.has_covariates else ''}"


def chronos_backtest(
    markets: Mapping[str, Tables], days: int, step: int, horizon: int
) -> tuple[pd.DataFrame, str]:
    """Forecast from every `step`th of the last `days`. Also says how each form did in its trial."""
    trial = slice(-days - 365, -days - horizon, TRIAL_STEP)
    trials = {}
    for form in (Form(*choice) for choice in product((False, True), repeat=2)):
        rows = _forecasts(markets, form, trial, horizon)
        for share in BAND_SHARES:
            by_market = _scored(rows, share).groupby("region")["pinball"].mean()
            trials[form, share] = np.exp(np.log(by_market).mean())
    losses = pd.Series(list(trials.values()), [str(form) for form, _ in trials])
    ratios = losses.groupby(level=0).min().sort_values() / losses.min()
    account = "; ".join(f"{form}, {ratio:.3f}" for form, ratio in ratios.items())

    form, share = min(trials, key=trials.__getitem__)
    rows = _forecasts(markets, form, slice(-days, None, step), horizon)
    return _scored(rows, share), f"{NAME}'s loss in its trial, as a share of its best: {account}."


def chronos_intervals(
    markets: Mapping[str, pd.DataFrame], days: int, step: int, known_ahead: Sequence[str] = ()
) -> tuple[pd.DataFrame, str]:
    """Forecast the intervals of every `step`th of the last `days`, each from its midnight."""
    trial = slice(-days - 365, -days, INTERVAL_TRIAL_STEP)
    losses = {}
    for context, has_covariates in product(CONTEXTS, (False, True)):
        rows = _interval_forecasts(markets, trial, context, has_covariates, known_ahead)
        losses[context, has_covariates] = np.exp(
            np.log(rows.groupby("region")["pinball"].mean()).mean()
        )
    best = min(losses, key=losses.__getitem__)
    account = "; ".join(
        f"{context:,} steps{' with covariates' * has_covariates}, {loss / losses[best]:.3f}"
        for (context, has_covariates), loss in losses.items()
    )
    rows = _interval_forecasts(markets, slice(-days, None, step), *best, known_ahead)
    return rows, f"{NAME}'s loss in its trial, as a share of its best: {account}."


def _interval_forecasts(
    markets: Mapping[str, pd.DataFrame],
    firsts: slice,
    context: int,
    has_covariates: bool,
    known_ahead: Sequence[str],
) -> pd.DataFrame:
    rows = []
    for region, table in markets.items():
        for first in table.index.normalize().unique()[firsts]:
            came = table.loc[f"{first:%F}", "price"]
            seen = table if has_covariates else table[["price"]]
            task = _task(seen, context, first, len(came), known_ahead if has_covariates else ())
            (quantiles,), _ = _pipeline().predict_quantiles([task], len(came), list(QUANTILES))
            own = pd.DataFrame(quantiles.numpy()[0], columns=NAMES, dtype=np.float64)
            rows.append(own.assign(region=region, time=came.index, actual=came.to_numpy()))
    return with_pinball(pd.concat(rows, ignore_index=True)).assign(name=NAME)


def _forecasts(
    markets: Mapping[str, Tables], form: Form, firsts: slice, horizon: int
) -> pd.DataFrame:
    steps_a_day = HOURS if form.is_hourly else 1
    rows = []
    for region, tables in markets.items():
        for first in tables.daily.index[firsts]:
            table = tables.hourly if form.is_hourly else tables.daily
            seen = table if form.has_covariates else table[["price"]]
            known_ahead = tables.known_ahead if form.has_covariates else ()
            task = _task(seen, form.context, first, horizon * steps_a_day, known_ahead)
            (by_step,), _ = _pipeline().predict_quantiles(
                [task], horizon * steps_a_day, list(QUANTILES)
            )
            by_day = by_step.numpy().reshape(horizon, steps_a_day, -1).mean(axis=1)
            dates = pd.date_range(first, periods=horizon)
            own = pd.DataFrame(by_day, columns=NAMES, dtype=np.float64)
            own = own.assign(region=region, horizon=np.arange(1, horizon + 1), date=dates)
            rows.append(own.assign(actual=tables.daily["price"].reindex(dates).to_numpy()))
    return pd.concat(rows, ignore_index=True).dropna(subset="actual")


def _task(
    table: pd.DataFrame, context: int, first: pd.Timestamp, steps: int, known_ahead: Sequence[str]
) -> dict[str, Any]:
    past = table[table.index < first].tail(context)
    task: dict[str, Any] = {"target": past["price"].to_numpy(copy=True)}
    if len(names := past.columns.drop("price")):
        task["past_covariates"] = {name: past[name].to_numpy(copy=True) for name in names}
    if known_ahead:
        ahead = table[table.index >= first].head(steps)
        task["future_covariates"] = {name: ahead[name].to_numpy(copy=True) for name in known_ahead}
    return task


def _scored(rows: pd.DataFrame, band_share: float) -> pd.DataFrame:
    median = rows[["q50"]].to_numpy()
    scaled = rows.assign(name=NAME)
    scaled[NAMES] = median + band_share * (rows[NAMES].to_numpy() - median)
    return with_pinball(scaled)


@cache
def _pipeline() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2")
