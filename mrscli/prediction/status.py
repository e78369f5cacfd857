"""Where a region stands on its last whole day, for `status` and the report alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrscli.days import WEEK
from mrscli.estimation.result import Fit
from mrscli.market.ahead.inputs import Inputs
from mrscli.market.history import History
from mrscli.market.measures.definitions import CUMULATIVE, Measure, find_measure
from mrscli.market.prices import measure_days
from mrscli.market.strikes import tell_of_suspension
from mrscli.options.questions import QUANTILES
from mrscli.prediction.classification import classify, present
from mrscli.prediction.forecast import forecast
from mrscli.seasonal.parts import Parts


class Status(NamedTuple):
    date: pd.Timestamp
    price: float  # The base price, whatever the model's measure.
    regime: str
    probability: float
    days: int  # With a price, since the regime began.
    spike_chance: float  # On the next day. NaN if the model has no spikes.
    cumulative_share: float  # NaN where it is not known.


def find_status(
    parts: Parts,
    result: Fit,
    covariates: pd.DataFrame | None,
    history: History,
    inputs: Inputs | None,
) -> Status:
    """`parts` end on a whole day. The labels are filtered, so one night's agree with the next's."""
    now = present(classify(parts, result, covariates, "filtered"))
    date = pd.Timestamp(now.day)
    tell_of_suspension(parts.daily, pd.Index([date]))
    horizon = WEEK if parts.daily.measure.working_days_only else 1
    # A status shows no quantiles, and importing their root finder would take a tenth of its time.
    chances = spikes_ahead(parts, result, covariates, horizon, inputs, quantiles=())["spike_chance"]
    return Status(
        date=date,
        price=float(history.base_days.series()[date]),
        regime=now.regime,
        probability=float(now.chance),
        days=now.days,
        spike_chance=float(chances.iloc[0]) if len(chances) else math.nan,
        cumulative_share=_cumulative_share(history, date),
    )


def spikes_ahead(
    parts: Parts,
    result: Fit,
    covariates: pd.DataFrame | None,
    horizon: int,
    inputs: Inputs | None,
    quantiles: Sequence[float] = QUANTILES,
) -> pd.DataFrame:
    """Return a forecast with `spike_chance`: of a cap's spike day, or else of a spike regime."""
    spike_payout = parts.daily.measure.spike_payout
    ahead = forecast(parts, result, covariates, horizon, quantiles, spike_payout, inputs)
    if spike_payout:
        return ahead.assign(spike_chance=ahead["exceedance"])
    columns = [f"p_{name}" for name in result.model.spike_regimes]
    return ahead.assign(spike_chance=ahead[columns].sum(axis=1, min_count=1))


def mark_spike_days(history: History, cap: Measure) -> pd.Series:
    """Mark the days on which a cap paid enough. A day with few prices counts what it has paid."""
    assert cap.spike_payout
    daily = measure_days(history, cap, None)
    paid = np.where(daily.is_known, daily.value, daily.value * daily.covered / daily.expected)
    return pd.Series(paid, daily.index) >= cap.spike_payout


def _cumulative_share(history: History, date: pd.Timestamp) -> float:
    if not history.has_cumulative_price:
        return math.nan
    return float(measure_days(history, find_measure(CUMULATIVE), None).series()[date])
