"""A quick track record: one-day forecasts of the last weeks, from one fit made before them."""

from dataclasses import replace

import pandas as pd

from mrscli.errors import DataError
from mrscli.estimation.reuse import with_ways_out
from mrscli.estimation.starts import warm_start
from mrscli.model.model import Model
from mrscli.notes import muted
from mrscli.options.modelling import FitOptions
from mrscli.workflow.backtests.windows import Schedule, replay_days
from mrscli.workflow.steps import ModelData, Prepared

RECORD_DAYS = 56
FEWEST_FITTED_DAYS = 180
MOST_FITTED_DAYS = 730


def track_record(prepared: Prepared, spec: Model) -> pd.DataFrame:
    """Return a backtest's rows, with the naive baseline's. `spec` is a model before any fit."""
    data = ModelData(prepared.parts.daily, prepared.covariates, prepared.inputs)
    seasonal = prepared.parts.seasonal
    days = len(data.daily.prices)
    window = min(days - RECORD_DAYS, MOST_FITTED_DAYS)
    if window < FEWEST_FITTED_DAYS:
        raise DataError(f"it needs {FEWEST_FITTED_DAYS + RECORD_DAYS} days, and there are {days}")
    with muted():
        before = data.take(slice(-RECORD_DAYS - window, -RECORD_DAYS)).prepare(seasonal)
        earlier = before.fit(spec, FitOptions(starts=1, tol=1e-4))
    frozen = replace(warm_start(earlier.spec, with_ways_out(earlier).model), name="model")
    schedule = Schedule(window, RECORD_DAYS)
    as_given = FitOptions(max_iter=0)
    return replay_days({"": data}, [frozen], schedule, seasonal, as_given, n_baselines=1)
