"""The law of the price on each day ahead."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrscli.errors import UsageError
from mrscli.inference.sweep import Sweep
from mrscli.model.model import Model
from mrscli.prediction.future import look_ahead
from mrscli.prediction.mixture import predictive_laws
from mrscli.prediction.subject import Fitted, Parts, prepare

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def forecast(
    parts: Parts,
    model: Fitted,
    horizon: int = 7,
    *,
    quantiles: Sequence[float] = QUANTILES,
    threshold: float | None = None,
    covariates: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return one row a day ahead, in prices: `horizon`, `mean`, `q05` and so on, and `p_NAME`.

    `threshold` adds `exceedance`, the chance of a higher price, and `expected_excess`. A model that
    uses columns of `covariates` takes the days ahead from there, or else projects them from the
    past; the column `covariates` says which.
    """
    levels = np.unique(np.array(quantiles, dtype=np.float64))
    if not (levels.size and ((levels > 0) & (levels < 1)).all()):
        raise UsageError("--quantiles must lie strictly between 0 and 1, such as 0.05,0.5,0.95")
    if threshold is not None and not math.isfinite(threshold):
        raise UsageError(f"--threshold must be a price, not {threshold}")
    future = look_ahead(*prepare(parts, model), horizon, covariates)
    past, batches = future.past, []
    for law in predictive_laws(Sweep(future.extended).load(future.model), len(past)):
        ahead = law.steps - len(past)
        seasonal = future.seasonal[ahead]
        columns = {"horizon": ahead + 1, "mean": seasonal + law.mean()}
        prices = seasonal + law.quantiles(levels, past.centre, past.scale or 1.0).T
        columns |= dict(zip(map(quantile_name, levels), prices, strict=True))
        columns |= {
            f"p_{name}": p for name, p in zip(future.model.names, law.chances.T, strict=True)
        }
        if threshold is not None:
            residual = (threshold - seasonal)[:, None]
            columns |= {
                "exceedance": 1 - law.cdf(residual)[:, 0],
                "expected_excess": law.excess(residual)[:, 0],
            }
        if future.projected is not None:
            columns["covariates"] = np.where(future.projected[ahead], "projected", "given")
        batches.append(pd.DataFrame(columns, future.index[ahead]))
    return pd.concat(batches)


def forecast_notes(ahead: pd.DataFrame, model: Model) -> list[str]:
    """Say what a reader of a forecast should know of how it was made."""
    notes = []
    if "covariates" in ahead:
        projected = int((ahead["covariates"] == "projected").sum())
        known = len(ahead) - projected
        notes.append(
            f"Covariates are given for {known} of the days ahead, "
            f"and projected from the past alone for {projected}."
        )
    if not np.isfinite(ahead["mean"]).all():
        notes.append("A regime's tail is so heavy that the mean does not exist; the quantiles do.")
    if model.dependence == "dependent" and len(ahead) > 1:
        notes.append("After the first day, a dependent regime is forecast by its stationary law.")
    return notes


def quantile_name(level: float) -> str:
    """Return q05 for 0.05, and q97.5 for 0.975."""
    whole, _, fraction = f"{100 * level:.10f}".rstrip("0").partition(".")
    return f"q{whole:0>2}" + (f".{fraction}" if fraction else "")
