"""Using a fit on a series that may not be the one that it was made on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mrscli.estimation.fitting import fit_parts
from mrscli.estimation.result import Fit
from mrscli.market.daily_prices import DailyPrices
from mrscli.market.tables.names import same_region
from mrscli.model.model import Model
from mrscli.model.observations import Observations
from mrscli.notes import warn
from mrscli.seasonal.parts import Parts

NEVER_LEFT = 1 - 1e-6


def is_fit_of(result: Fit, residual: pd.Series) -> bool:
    return Observations.of(residual).checksum == result.data.get("sha256")


def model_for(result: Fit, residual: pd.Series) -> Model:
    """An estimated initial distribution is a statement about one day, and suits no other."""
    first = residual.index[0]
    same_day = isinstance(first, pd.Timestamp) and f"{first:%Y-%m-%d}" == result.data.get("start")
    if result.spec.initial != "estimate" or same_day or is_fit_of(result, residual):
        return result.model
    return replace(result.model, initial="stationary")


def with_ways_out(result: Fit) -> Fit:
    """Let a regime end that the series never left, as when its only spikes are its last days.

    The likeliest chance of leaving is then zero, and a forecast would spike for ever. Laplace's
    rule of succession gives 1 / (n + 1) after n days. It is shared among the other regimes.
    """
    transition = np.array(result.model.transition)
    shares = np.array(result.shares)
    is_stuck = (transition.diagonal() > NEVER_LEFT) & (shares > 0) & (shares < 0.5)
    if "transition" in result.model.fixed or not result.options.max_iter or not is_stuck.any():
        return result
    for regime in np.flatnonzero(is_stuck):
        others = shares * result.spec.allowed[regime] * (np.arange(len(shares)) != regime)
        if others.any():
            leaving = 1 / (shares[regime] * result.n_obs + 1)
            transition[regime] = leaving * others / others.sum()
            transition[regime, regime] = 1 - leaving
    model = replace(result.model, transition=tuple(map(tuple, transition.tolist())))
    return replace(result, model=model)


def rescored(result: Fit, parts: Parts, covariates: pd.DataFrame | None) -> Fit:
    """Score a fit's values as they now stand. What it knew of its own maximum no longer holds."""
    options = replace(result.options, method="em", max_iter=0)
    scored = fit_parts(parts, model_for(result, parts.residual), covariates, options)
    return replace(scored, seasonal=result.seasonal, measure=result.measure, limits=result.limits)


def warn_of_other_region(result: Fit, daily: DailyPrices) -> None:
    region = result.data.get("region")
    suits_any_region = result.model.has_zeros and result.spec.is_fixed
    is_other_region = region and daily.region and not same_region(str(region), daily.region)
    if is_other_region and not suits_any_region:
        warn(f"the saved fit is of {region}, and these prices are of {daily.region}")
