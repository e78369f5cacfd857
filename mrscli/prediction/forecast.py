"""The distribution of the price on each day ahead."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrscli.aliases import Floats
from mrscli.errors import Option, UsageError
from mrscli.market.ahead.inputs import Inputs
from mrscli.market.measures.within_day import ROOT_TIME_ABOVE
from mrscli.market.problems import listed
from mrscli.model.catalogue import ModelLike
from mrscli.model.covariates import SURPRISE, align
from mrscli.model.model import Model
from mrscli.notes import warn
from mrscli.options.questions import QUANTILES
from mrscli.prediction.crisis import crisis_sentence
from mrscli.prediction.days_ahead import DaysAhead, look_ahead
from mrscli.prediction.input_notes import tell_of_inputs
from mrscli.prediction.payouts import can_forecast_price
from mrscli.prediction.price_distribution import Distribution, price_distributions
from mrscli.seasonal.parts import Parts


def forecast(
    parts: Parts,
    model: ModelLike,
    covariates: pd.DataFrame | None,
    horizon: int,
    quantiles: Sequence[float] = QUANTILES,
    threshold: float | None = None,
    inputs: Inputs | None = None,
) -> pd.DataFrame:
    """Return a row for each day ahead on which the measure exists.

    `quantiles` have passed `check_quantiles`, or are empty if none is wanted.
    `inputs` is None if the user gave none, and is empty if none of theirs is for this region.
    """
    levels = np.unique(np.array(quantiles, dtype=np.float64))
    check_threshold(threshold)
    ahead = look_ahead(parts, model, horizon, covariates, inputs or ())
    tell_of_inputs(ahead, model, inputs or ())
    batches = price_distributions(ahead)
    table = pd.concat(_summarise(batch, ahead, levels, threshold) for batch in batches)
    if ahead.projected is not None:
        table["covariates"] = np.where(ahead.projected, "projected", "given")
    if inputs is not None and ahead.model.ahead:
        table["inputs"] = ahead.input_names
    return table[parts.daily.has_figure(table.index)]


def check_quantiles(quantiles: Sequence[float]) -> Floats:
    """Return the levels in order."""
    levels = np.unique(np.array(quantiles, dtype=np.float64))
    if not (levels.size and ((levels > 0) & (levels < 1)).all()):
        raise UsageError(
            Option("quantiles"), " must lie strictly between 0 and 1, such as 0.05,0.5,0.95"
        )
    return levels


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not math.isfinite(threshold):
        raise UsageError(Option("threshold"), f" must be a price, not {threshold}")


def _summarise(
    prices: Distribution, ahead: DaysAhead, levels: Floats, threshold: float | None
) -> pd.DataFrame:
    """Return the forecast's rows for one batch of days."""
    columns = {"horizon": prices.days + 1, "mean": prices.mean()}
    if levels.size:
        columns |= zip(map(quantile_name, levels), prices.quantiles(levels).T, strict=True)
    for name, probability in zip(ahead.model.names, prices.probabilities.T, strict=True):
        columns[f"p_{name}"] = probability
    if threshold is not None:
        columns["exceedance"] = prices.exceedance(threshold)
        columns["expected_excess"] = prices.excess(threshold)
    return pd.DataFrame(columns, ahead.index[prices.days])


def forecast_notes(parts: Parts, ahead: pd.DataFrame, model: Model) -> list[str]:
    """Say what a reader of a forecast should know of how it was made."""
    notes = ["None of the days ahead is a working day."] if ahead.empty else []
    if unlisted := parts.daily.years_without_holidays(ahead.index):
        notes.append(
            f"No holiday is known in {listed(map(str, unlisted))}, so every weekday counts then."
        )
    if "covariates" in ahead and _could_be_given(model):
        projected = int((ahead["covariates"] == "projected").sum())
        notes.append(
            f"Covariates are given for {len(ahead) - projected} of the days ahead, "
            f"and projected from the past alone for {projected}."
        )
    if not np.isfinite(ahead["mean"]).all():
        notes.append("A regime's tail is so heavy that the mean does not exist; the quantiles do.")
    return notes


def tell_of_forecast(parts: Parts, model: Model, covariates: pd.DataFrame | None) -> None:
    """Say what these prices in particular do to a forecast: their limits, and any crisis."""
    parts.limits.tell_of_shown(parts.columns["price"])
    if warning := crisis_warning(parts, model, covariates):
        warn(warning)


def crisis_warning(parts: Parts, model: Model, covariates: pd.DataFrame | None) -> str:
    """Return a warning if the prices end in a spike that is lasting, and else nothing."""
    if parts.daily.measure.strike is not None:
        table = align(covariates, parts.index)
        if "mean_price" not in table:
            return ""
        return crisis_sentence(table["mean_price"], table, can_forecast_price(table))
    if model.has_zeros or not parts.seasonal.enabled:
        return ""
    return crisis_sentence(parts.daily.prices, covariates, model.calibrated)


def _could_be_given(model: Model) -> bool:
    """Say if the model has a covariate whose future a user might know."""
    unknowable = (SURPRISE, ROOT_TIME_ABOVE)
    return any(not name.startswith(unknowable) and name != "weekend" for name in model.covariates)


def quantile_name(level: float) -> str:
    """Return q05 for 0.05, and q97.5 for 0.975."""
    whole, _, fraction = f"{100 * level:.10f}".rstrip("0").partition(".")
    return f"q{whole:0>2}.{fraction}".removesuffix(".")
