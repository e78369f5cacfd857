"""What every question about prices starts from: their parts, and a model ready for them."""

import warnings
from collections.abc import Sequence

import pandas as pd

from mrscli.days import measure_of, with_every_day
from mrscli.errors import DataError, MrsWarning
from mrscli.estimation.result import Fit
from mrscli.estimation.reuse import model_for
from mrscli.market.prices import DailyPrices
from mrscli.model.catalogue import ModelLike, load_model
from mrscli.model.covariates import names_any
from mrscli.model.model import Model
from mrscli.seasonal import Seasonal, deseasonalise

Parts = pd.DataFrame | pd.Series
"""What `deseasonalise` returns, or a series that has no seasonal part."""


def check_inputs(parts: Parts, model: ModelLike) -> tuple[pd.DataFrame, Model]:
    """Return the table of parts, and a model that has all its values."""
    if not isinstance(parts, pd.DataFrame):
        parts = deseasonalise(parts, Seasonal(enabled=False))
    if not {"price", "trend", "weekday", "residual"} <= set(parts.columns):
        raise DataError(
            "the table lacks the columns that deseasonalise returns; pass that, or a Series"
        )
    if isinstance(model, Fit) and model.measure != measure_of(parts):
        problem = (
            f"the fit is of the measure {model.measure}, and these prices of {measure_of(parts)}"
        )
        warnings.warn(problem, MrsWarning, stacklevel=3)
    parts = with_every_day(parts)
    loaded = model_for(model, parts["residual"]) if isinstance(model, Fit) else load_model(model)
    loaded.require_values()
    return parts, loaded


def with_demand(
    daily: DailyPrices, own: pd.DataFrame | None, models: Sequence[Model]
) -> pd.DataFrame | None:
    """Join the files' demand to the user's own columns. Where both give it, the user's holds."""
    is_needed = names_any(models, pd.Index(["demand"])) and (own is None or "demand" not in own)
    if daily.history.demand_error and not is_needed:
        return own
    if (demand := daily.demand) is None:
        return own
    table = demand.to_frame("demand")
    if own is None:
        return table
    return own.combine_first(table) if type(own.index) is type(table.index) else own
