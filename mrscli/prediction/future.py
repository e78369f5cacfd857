"""The days ahead: their seasonal part and their covariates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrscli.aliases import Bools, Floats
from mrscli.errors import UsageError
from mrscli.model.covariates import USUAL_DAYS, align, build, observe, source_of
from mrscli.model.model import Model
from mrscli.model.observations import Observations, extend_index

WEEK = 7
LONGEST_HORIZON = 3660


@dataclass(frozen=True)
class Future:
    model: Model  # Resolved on the past alone.
    past: Observations
    extended: Observations  # The past, then the days ahead as missing steps.
    seasonal: Floats  # For each day ahead.
    # Whether a day ahead rests on a guessed covariate; None if it needs none.
    projected: Bools | None

    @property
    def index(self) -> pd.Index:
        return self.extended.index[len(self.past) :]


def check_horizon(horizon: int) -> None:
    if not 1 <= horizon <= LONGEST_HORIZON:
        raise UsageError(f"--horizon must be from 1 to {LONGEST_HORIZON} days, not {horizon}")


def look_ahead(
    parts: pd.DataFrame, model: Model, horizon: int, covariates: pd.DataFrame | None
) -> Future:
    """Hold the trend at its last value, repeat the weekdays, and fill in absent covariates."""
    check_horizon(horizon)
    past = observe(parts["residual"], model, covariates)
    index, known = extend_index(past.index, horizon), len(past)
    weekdays = np.resize(parts["weekday"].to_numpy()[-WEEK:], horizon)
    seasonal = parts["trend"].iloc[-1] + weekdays

    table, projected = align(covariates, index).copy(), None
    given = table.iloc[known:].notna()
    for name in model.covariates:
        source, lag = source_of(name, table.columns)
        if source is not None:
            guessed = np.append(np.full(lag, False), ~given[source].to_numpy())[:horizon]
            projected = np.logical_or.accumulate(guessed) | (
                False if projected is None else projected
            )
            guesses = np.append(
                np.full(known, np.nan), project(table[source].iloc[:known], horizon)
            )
            table[source] = table[source].fillna(pd.Series(guesses, index))
    columns = build(model.covariates, index, table, np.full(len(index), False))
    extended = Observations(np.append(past.values, np.full(horizon, np.nan)), index, columns)
    return Future(model.resolved(past), past, extended, seasonal, projected)


def project(past: pd.Series, horizon: int) -> Floats:
    """Carry a covariate forward: its recent mean, its weekly pattern and its fading surprise."""
    values = past.ffill().bfill().to_numpy(dtype=np.float64)
    usual = pd.Series(values).rolling(USUAL_DAYS, min_periods=1).mean().to_numpy()
    days = np.arange(values.size + horizon) % WEEK
    seen, ahead = days[: values.size], days[values.size :]
    pattern = np.bincount(seen, values - usual, WEEK) / np.maximum(
        np.bincount(seen, minlength=WEEK), 1
    )
    surprise = values - usual - pattern[seen]
    fade = surprise[1:] @ surprise[:-1] / (surprise @ surprise or 1.0)
    return np.asarray(usual[-1] + pattern[ahead] + surprise[-1] * fade ** np.arange(1, horizon + 1))
